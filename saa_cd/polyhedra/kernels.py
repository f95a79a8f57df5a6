"""The exact projection on a box with at most one row, under a diagonal metric."""

import numpy as np
from numba import njit

from ..arguments import Array


@njit(cache=True, nogil=True)
def _shifted(z: Array, slope: Array, row: Array, lb: Array, ub: Array, shift: float, y: Array) -> float:
    total = 0.0
    for j in range(len(z)):
        y[j] = min(max(z[j] - shift * slope[j], lb[j]), ub[j])
        total += row[j] * y[j]
    return total


@njit(cache=True, nogil=True)
def project_on_row(
    z: Array, metric: Array, lb: Array, ub: Array, row: Array, low: float, high: float
) -> Array:
    """The point nearest z in the metric with lb ≤ y ≤ ub and low ≤ row·y ≤ high.

    It is y(s) = clip(z − s·row/metric) for the row's multiplier s. As row·y(s) is piecewise linear and
    falls with s, bisection over its breakpoints finds the piece, on which s is explicit.
    """
    size = len(z)
    y = np.empty(size)
    slope = row / metric
    total = _shifted(z, slope, row, lb, ub, 0.0, y)
    if low <= total <= high:
        return y
    target = high if total > high else low
    first, last = np.full(size, np.inf), np.full(size, np.inf)  # variable j is free between these shifts
    for j in range(size):
        if row[j] != 0:
            one, other = (z[j] - lb[j]) / slope[j], (z[j] - ub[j]) / slope[j]
            first[j], last[j] = min(one, other), max(one, other)
    points = np.concatenate((first, last, np.zeros(1)))
    points = np.sort(points[np.isfinite(points)])
    left, right = -1, len(points)
    while right - left > 1:
        middle = (left + right) // 2
        if _shifted(z, slope, row, lb, ub, points[middle], y) > target:
            left = middle
        else:
            right = middle
    start = points[left] if left >= 0 else -np.inf
    end = points[right] if right < len(points) else np.inf
    free = (first <= start) & (last >= end) & (row != 0)
    excess = _shifted(z, slope, row, lb, ub, start if abs(start) < abs(end) else end, y) - target
    if free.any():
        for _ in range(2):  # the second pass removes the rounding of a long first one
            shift = excess / (row * slope)[free].sum()
            excess = -target
            for j in range(size):
                if free[j]:
                    y[j] = min(max(y[j] - shift * slope[j], lb[j]), ub[j])
                excess += row[j] * y[j]
    return y


@njit(cache=True, nogil=True)
def project_blocks(
    blocks: Array,
    members: Array,
    starts: Array,
    z: Array,
    metric: Array,
    lb: Array,
    ub: Array,
    row: Array,
    low: Array,
    high: Array,
    y: Array,
) -> None:
    """Write into y the projections of z on the listed blocks, each a box with at most one row."""
    for block in blocks:
        at = members[starts[block] : starts[block + 1]]
        y[at] = project_on_row(z[at], metric[at], lb[at], ub[at], row[at], low[block], high[block])
