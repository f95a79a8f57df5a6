"""One active set of the second stage, solved for all the scenarios in which it is optimal.

With W fixed, the solution and the multipliers of an active set are affine in the draw. So one matrix
product tests it on many scenarios. For a linear program the active set is a simplex basis.

An active set is a vector ``sides`` over the bounds and then the rows: -1 at the lower limit, +1 at the
upper one, 0 between them.
"""

from __future__ import annotations

import numpy as np

from .stage import Limits, Stage

_TOLERANCE = 1e-9
_WORST_CONDITION = 1e10


def _kkt(W: np.ndarray, P: np.ndarray | None) -> np.ndarray:
    """The matrix that multiplies y and minus the multipliers, for free variables and active rows."""
    r, n = W.shape
    return np.block([[np.zeros((n, n)) if P is None else P, W.T], [W, np.zeros((r, r))]])


def curvature(
    W: np.ndarray, P: np.ndarray | None, T: np.ndarray, sides: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The weighted sum of the Hessians in x that the second stage's value has on some active sets."""
    (r, n), m = W.shape, T.shape[1]
    # Where y is not unique the system is singular, but the part of its inverse needed here has a limit.
    kkt = _kkt(W, P)
    bend = np.abs(kkt[:n, :n]).max() or 1.0
    kkt += np.diag(np.repeat([1e-13 * bend, -1e-13 / bend], [n, r]))
    load = np.vstack([np.zeros((n, m)), T])
    unknown = np.hstack([sides[:, :n] == 0, sides[:, n:] != 0])
    counts, total = unknown.sum(axis=1), np.zeros((m, m))
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for batch in np.array_split(alike, 1 + len(alike) * count * (count + m) // 10**6):
            index = np.nonzero(unknown[batch])[1].reshape(-1, count)
            response = np.linalg.solve(kkt[index[:, :, None], index[:, None, :]], load[index])
            total -= (load[index] * weights[batch, None, None]).reshape(-1, m).T @ response.reshape(-1, m)
    return total


class Piece:
    """An active set with its inverted system. Raises ``LinAlgError`` if that does not fix the solution."""

    def __init__(self, stage: Stage, sides: np.ndarray) -> None:
        W, P = stage.dense
        n = W.shape[1]
        self.stage, self.sides = stage, sides
        self.free, self.held = np.flatnonzero(sides[:n] == 0), np.flatnonzero(sides[:n])
        self.rows = np.flatnonzero(sides[n:])
        matrix = _kkt(W[self.rows][:, self.free], None if P is None else P[self.free][:, self.free])
        self.inverse = np.linalg.inv(matrix)
        if not np.abs(self.inverse).max(initial=0) * np.abs(matrix).max(initial=0) < _WORST_CONDITION:
            raise np.linalg.LinAlgError("the active set is nearly singular")

    def solve(
        self, limits: Limits, draws: np.ndarray, units: tuple[float, float]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Say for which draws this set is optimal, and give their values and linking rows' multipliers.

        ``draws`` is (1 + d, q): a row of ones above the transposed draws. Every matrix below multiplies it.
        """
        W, P = self.stage.dense
        n, k = W.shape[1], len(self.free)
        cost, lower, upper = self.stage.cost.matrix, limits.lower.matrix, limits.upper.matrix
        active = np.where(self.sides[:, None] < 0, lower, upper)
        y = np.zeros_like(cost)
        y[self.held] = active[self.held]
        pull = cost if P is None else cost + P @ y
        solution = self.inverse @ np.concatenate([-pull[self.free], (active[n:] - W @ y)[self.rows]])
        y[self.free] = solution[:k]
        prices = np.zeros((len(W), len(draws)))
        prices[self.rows] = -solution[k:]
        pull = cost if P is None else cost + P @ y

        between, level = self.sides == 0, np.concatenate([y, W @ y])
        signed = -self.sides[:, None] * np.concatenate([pull - W.T @ prices, prices])
        slacks = np.concatenate(
            [
                (level - lower)[between & np.isfinite(lower[:, 0])] / units[0],
                (upper - level)[between & np.isfinite(upper[:, 0])] / units[0],
                signed[~between & ~limits.equal] / units[1],
            ]
        )
        varying = slacks[:, 1:].any(axis=1)
        if (slacks[~varying, 0] < -_TOLERANCE).any():
            fits = np.zeros(draws.shape[1], dtype=bool)
        else:
            fits = (slacks[varying] @ draws).min(axis=0, initial=0.0) >= -_TOLERANCE
        draws = draws.compress(fits, axis=1)
        values = np.einsum("ij,ij->j", ((cost + pull).T @ y / 2) @ draws, draws)
        return fits, values, draws.T @ prices[self.stage.links].T
