"""Sparse convex quadratic programs on PIQP."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse


class QuadraticProgram:
    """``min cost'y + y'Py/2`` over ``lower <= (y, rows @ y) <= upper``, for changing costs and limits.

    ``equal`` marks the rows whose two limits always agree.
    """

    def __init__(self, P: Any, rows: Any, equal: np.ndarray) -> None:
        rows = sparse.csr_array(rows)
        self.matrices = {
            name: sparse.csc_matrix(matrix)
            for name, matrix in (("P", P), ("A", rows[equal]), ("G", rows[~equal]))
        }
        self.equal = equal
        self.solver: Any = None

    def solve(
        self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The solution and the value's derivatives in the active limits (0 in the others), or None."""
        import piqp

        n, equal = len(cost), self.equal
        vectors = {
            "c": cost,
            "b": lower[n:][equal],
            "h_l": lower[n:][~equal],
            "h_u": upper[n:][~equal],
            "x_l": lower[:n],
            "x_u": upper[:n],
        }
        if self.solver is None:
            self.solver = piqp.SparseSolver()
            self.solver.setup(**self.matrices, **vectors)
        else:
            self.solver.update(**vectors)
        settings = self.solver.settings
        for tolerance in 1e-11, 1e-8:
            settings.eps_abs = settings.eps_duality_gap_abs = tolerance
            settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 10
            if self.solver.solve() == piqp.PIQP_SOLVED:
                break
        else:
            return None
        result = self.solver.result
        multipliers = np.zeros(len(lower))
        multipliers[:n] = _active(result.z_bl - result.z_bu, result.x - lower[:n], upper[:n] - result.x)
        multipliers[n:][equal] = -result.y
        level = self.matrices["G"] @ result.x
        multipliers[n:][~equal] = _active(
            result.z_l - result.z_u, level - vectors["h_l"], vectors["h_u"] - level
        )
        return np.array(result.x), multipliers


def _active(multipliers: np.ndarray, above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """An interior method leaves no multiplier at exactly 0: clear those that are smaller than their slack."""
    return np.where(np.abs(multipliers) > np.where(multipliers > 0, above, below), multipliers, 0.0)
