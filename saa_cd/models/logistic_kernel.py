"""The logistic model's compiled passes over the draws. ``weights`` None stands for equal ones."""

import math

import numpy as np
from numba import njit

from ..arguments import Array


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


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def loss_and_gradient(rows: Array, x: Array) -> tuple[float, Array]:
    """For equal weights, reading each row once. The logarithms of many draws are taken as one."""
    size, loss, product = len(x), 0.0, 1.0
    gradient = np.zeros(size)
    for row in rows:
        margin, sign = 0.0, 1 - 2 * row[size]
        for j in range(size):
            margin += row[j] * x[j]
        wrong = sign * margin
        odds = math.exp(-abs(wrong))
        slope = sign * (1.0 if wrong > 0 else odds) / (1 + odds)
        for j in range(size):
            gradient[j] += slope * row[j]
        loss += max(wrong, 0.0) + (0.0 if odds > 1e-3 else math.log1p(odds))
        product *= 1 + odds if odds > 1e-3 else 1.0
        if product > 1e100:
            loss, product = loss + math.log(product), 1.0
    return (loss + math.log(product)) / len(rows), gradient / len(rows)
