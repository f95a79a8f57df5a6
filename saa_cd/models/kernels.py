"""Compiled passes over the draws. ``weights`` None stands for equal ones."""

import math

import numpy as np
from numba import njit

from ..arguments import Array

SUMS = {"reassoc", "contract", "nsz", "nnan"}  # lets sums and clips be vectorised


@njit(cache=True, nogil=True, fastmath=SUMS)
def mean_ramp(level: float, draws: Array, weights: Array | None, width: float) -> tuple[float, float, float]:
    """The mean of `ramp` at level − draw, with its slope and curvature in the level."""
    value = slope = inside = 0.0
    for k in range(len(draws)):
        weight = 1.0 if weights is None else weights[k]
        past = (level - draws[k]) / width + 0.5
        share = min(max(past, 0.0), 1.0)
        value += weight * share * (past - share / 2)
        slope += weight * share
        inside += weight * ((past > 0) & (past <= 1))
    count = len(draws) if weights is None else 1
    return value * width / count, slope / count, inside / width / count


@njit(cache=True, nogil=True)
def update_ramps(levels: Array, columns: Array, weights: Array | None, widths: Array, state: Array) -> None:
    """Bring the rows of ``state`` (level, value, slope, curvature) up to date where a level has changed."""
    for j in range(len(levels)):
        if levels[j] != state[0, j]:
            state[0, j] = levels[j]
            state[1, j], state[2, j], state[3, j] = mean_ramp(levels[j], columns[j], weights, widths[j])


@njit(cache=True, nogil=True)
def logistic_pass(margins: Array, targets: Array, weights: Array | None) -> tuple[float, Array, Array]:
    """The mean loss, and each draw's weighted first and second derivative in its margin."""
    count = len(margins)
    loss, slopes, curvatures = 0.0, np.empty(count), np.empty(count)
    for k in range(count):
        weight = 1 / count if weights is None else weights[k]
        sign = 1 - 2 * targets[k]
        wrong = sign * margins[k]
        odds = math.exp(-abs(wrong))
        likelier = 1 / (1 + odds)
        loss += weight * (max(wrong, 0.0) + math.log1p(odds))
        slopes[k] = weight * sign * (likelier if wrong > 0 else odds * likelier)
        curvatures[k] = weight * odds * likelier * likelier
    return loss, slopes, curvatures
