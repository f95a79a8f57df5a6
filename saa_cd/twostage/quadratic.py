"""Quadratic second stages: DAQP where they are small, PIQP where they are large or DAQP fails."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..backends.interior import QuadraticProgram
from ..backends.simplex import linear_program, solve_linear
from ..errors import Stop
from .entries import spell
from .stage import Limits, Stage

_CHUNK = 256
_DENSE_LIMIT = 100


class ActiveSet:
    """One DAQP model. ``starts`` gets a row for each scenario solved: its active set."""

    def __init__(self, stage: Stage, units: tuple[float, float], starts: np.ndarray) -> None:
        assert stage.P is not None
        self.stage, self.starts = stage, starts
        self.quantity, self.price = units
        self.P = stage.P * (self.quantity / self.price)
        self.model: Any = None
        self.program: QuadraticProgram | None = None

    @staticmethod
    def effort(stage: Stage) -> float:
        """Rough microseconds for one solve."""
        r, n = stage.W.shape
        return 8 + 0.003 * n * (n + r) if n <= _DENSE_LIMIT else 500 + stage.W.nnz

    def solve(
        self,
        limits: Limits,
        xi: np.ndarray,
        scenarios: np.ndarray,
        values: np.ndarray,
        prices: np.ndarray,
        halt: bool,
    ) -> None:
        """Fill in ``values`` and ``prices`` at ``scenarios``; with ``halt``, up to an infeasible one."""
        stage, n = self.stage, len(self.stage.q)
        for first in range(0, len(scenarios), _CHUNK):
            chunk = scenarios[first : first + _CHUNK]
            draws = xi[chunk]
            costs = stage.cost.at(draws) / self.price
            lowers, uppers = limits.lower.at(draws) / self.quantity, limits.upper.at(draws) / self.quantity
            y, multipliers = np.zeros_like(costs), np.zeros_like(lowers)
            faults = np.zeros(len(chunk))
            for k, data in enumerate(zip(costs, lowers, uppers, draws, strict=True)):
                found = self._dense(*data) if n <= _DENSE_LIMIT else None
                found = found or self._sparse(*data, equal=stage.equal[n:])
                if found:
                    y[k], multipliers[k] = found
                    continue
                faults[k] = self._diagnose(*data)
                if halt and faults[k] > 0:
                    values[chunk[k]] = np.inf
                    return
            own = np.einsum("ij,ij->i", costs + (self.P @ y.T).T / 2, y)
            values[chunk] = own * self.quantity * self.price + faults
            prices[chunk] = multipliers[:, n + stage.links] * self.price
            sides = -np.sign(multipliers).astype(np.int8)
            sides[:, stage.equal] = -1
            self.starts[chunk] = sides

    def sides(self, scenario: int) -> np.ndarray | None:
        return self.starts[scenario].copy()

    def _dense(
        self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, xi: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        random = self.stage.random
        if self.model is None or len(random["W"]):
            import daqp

            self.model = daqp.Model()
            self.model.settings = {"primal_tol": 1e-9}
            W = self.stage.matrix("W", self.stage.dense[0], xi)
            flag, _ = self.model.setup(self.P.toarray(), cost, W, upper, lower)
        else:
            flag = self.model.update(f=cost if len(random["q"]) else None, bupper=upper, blower=lower)
        if flag >= 0:
            y, _, flag, info = self.model.solve()
            if flag == 1:
                return y, -info["lam"]
        self.model = None
        return None

    def _sparse(
        self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, xi: np.ndarray, equal: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        if self.program is None or len(self.stage.random["W"]):
            self.program = QuadraticProgram(self.P, self._rows(xi), equal)
        return self.program.solve(cost, lower, upper)

    def _rows(self, xi: np.ndarray) -> sparse.csr_array:
        W, entries = self.stage.W, self.stage.random["W"]
        if not len(entries):
            return W
        return W + sparse.csr_array((entries.values(xi), (entries.i, entries.j)), shape=W.shape)

    def _diagnose(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, xi: np.ndarray) -> float:
        """The value of a program without a solution: inf if it is infeasible, -inf if unbounded."""
        W, flat = self._rows(xi), np.zeros(len(cost))
        if solve_linear(linear_program(flat, W, lower, upper)) == "infeasible":
            return np.inf
        # It is unbounded if the cost falls along a feasible ray on which P vanishes.
        cone = [np.concatenate([np.where(np.isfinite(side), 0.0, side), flat]) for side in (lower, upper)]
        if solve_linear(linear_program(cost, sparse.vstack([W, self.P]), *cone)) == "unbounded":
            return -np.inf
        raise Stop("stalled", f"PIQP failed on the draw {spell(xi)}; rescale the data")
