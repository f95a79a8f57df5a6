"""The compiled sweep on a quadratic, for blocks whose projection has a closed form.

H comes as flat rows: CSR arrays, or dense data with ``columns`` None, which Numba resolves when it compiles.
"""

import numpy as np
from numba import njit

from ..arguments import Array
from ..polyhedra.kernels import project_on_row
from .armijo import ROUNDING, SHORTEST, sufficient
from .scaling import FLAT, REACH, SLACK

_sufficient = njit(cache=True, nogil=True)(sufficient)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _add_row(data: Array, columns: Array | None, pointers: Array, i: int, factor: float, out: Array) -> None:
    row = data[pointers[i] : pointers[i + 1]]
    if columns is None:
        for j in range(len(row)):
            out[j] += factor * row[j]
    else:
        for j in range(len(row)):
            out[columns[pointers[i] + j]] += factor * row[j]


@njit(cache=True, nogil=True)
def _curvature(data: Array, columns: Array | None, pointers: Array, index: Array, step: Array) -> float:
    """stepᵀ H step for a step in the sorted variables ``index``."""
    total = 0.0
    for a, i in enumerate(index):
        if columns is None:
            for b, j in enumerate(index):
                total += step[a] * data[pointers[i] + j] * step[b]
        else:
            for entry in range(pointers[i], pointers[i + 1]):
                b = int(np.searchsorted(index, columns[entry]))
                if b < len(index) and index[b] == columns[entry]:
                    total += step[a] * data[entry] * step[b]
    return total


@njit(cache=True, nogil=True)
def _usable(curvature: float, gradient: float, x: float) -> float:
    floor = abs(gradient) / (REACH * (1 + abs(x)))
    return curvature if curvature > FLAT * floor else floor


@njit(cache=True, nogil=True)
def sweep_scalars(
    variables: Array,
    data: Array,
    columns: Array | None,
    pointers: Array,
    diagonal: Array,
    metrics: Array,
    guard: bool,
    lb: Array,
    ub: Array,
    sigma: float,
    beta: float,
    x: Array,
    gradient: Array,
) -> float:
    """Step in each listed variable, updating x and the gradient. Returns the least step size."""
    least = 1.0
    for i in variables:
        slope, old = gradient[i], x[i]
        if slope == 0:
            continue
        metric = _usable(metrics[i], slope, old) if guard else metrics[i]
        size = 1.0
        while True:
            new = min(max(old - size * slope / metric, lb[i]), ub[i])
            step = new - old
            if abs(step) <= ROUNDING * abs(old) or size <= SHORTEST:
                break
            noise, length = ROUNDING * abs(slope * old), metric * step * step / size
            if _sufficient(-slope * step, noise, length, diagonal[i] * step * step / 2, sigma):
                break
            size *= beta
        if step != 0:
            x[i] = new
            _add_row(data, columns, pointers, i, step, gradient)
        least = min(least, size)
    return least


@njit(cache=True, nogil=True)
def sweep_blocks(
    blocks: Array,
    data: Array,
    columns: Array | None,
    pointers: Array,
    diagonal: Array,
    metrics: Array,
    guard: bool,
    lb: Array,
    ub: Array,
    sigma: float,
    beta: float,
    x: Array,
    gradient: Array,
    members: Array,
    starts: Array,
    row: Array,
    low: Array,
    high: Array,
) -> float:
    """The same for blocks that are boxes with at most one row."""
    least = 1.0
    for block in blocks:
        at = members[starts[block] : starts[block + 1]]
        slope, old, metric = gradient[at], x[at], metrics[at]
        if guard:
            for j in range(len(at)):
                metric[j] = _usable(metric[j], slope[j], old[j])
            if metric.min() <= 0:
                metric[metric <= 0] = (
                    max(SLACK * metric[metric > 0].min(), 1e-300) if metric.max() > 0 else 1.0
                )
        size = 1.0
        while True:
            z = old - size * slope / metric
            new = project_on_row(z, metric, lb[at], ub[at], row[at], low[block], high[block])
            step = new - old
            if (np.abs(step) <= ROUNDING * np.abs(old)).all() or size <= SHORTEST:
                break
            noise, length = ROUNDING * np.abs(slope * old).sum(), (metric * step * step).sum() / size
            excess = _curvature(data, columns, pointers, at, step) / 2
            if _sufficient(-(slope * step).sum(), noise, length, excess, sigma):
                break
            size *= beta
        for j, i in enumerate(at):
            if step[j] != 0:
                x[i] = new[j]
                _add_row(data, columns, pointers, i, step[j], gradient)
        least = min(least, size)
    return least
