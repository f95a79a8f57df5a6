"""Linear second stages, solved one after another by warm-started simplex."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..backends.simplex import linear_program, set_tolerance, solve_linear
from ..errors import Stop
from .entries import spell
from .stage import Limits, Stage

_CHUNK = 256


class Simplex:
    """One HiGHS model. ``starts`` maps a scenario to its last optimal basis, or is None to keep none."""

    def __init__(self, stage: Stage, units: tuple[float, float], starts: dict[int, Any] | None) -> None:
        self.stage, self.starts = stage, starts
        self.quantity, self.price = units
        r, n = stage.W.shape
        free = np.full(n + r, np.inf)
        self.model = linear_program(stage.cost.base / self.price, stage.W, -free, free)
        # Exact edge weights cost more to set up for each new basis than the few pivots that follow save.
        self.model.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self.limits: Limits | None = None
        self.random_costs = np.flatnonzero(stage.cost.varying).astype(np.int32)
        self.cost = stage.cost.part(self.random_costs)

    @staticmethod
    def effort(stage: Stage) -> float:
        """Rough microseconds for one solve."""
        return 70 + 0.12 * (stage.W.nnz + sum(stage.W.shape))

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
        if limits is not self.limits:
            self._move(limits)
        model, links, entries = self.model, self.stage.links, self.stage.random["W"]
        columns, rows, costs, k = self.columns, self.rows, self.random_costs, len(self.columns)
        for first in range(0, len(scenarios), _CHUNK):
            chunk = scenarios[first : first + _CHUNK]
            draws = xi[chunk]
            lowers, uppers = self.lower.at(draws) / self.quantity, self.upper.at(draws) / self.quantity
            data = chunk.tolist(), lowers, uppers, self.cost.at(draws) / self.price, entries.values(draws)
            for scenario, lower, upper, cost, coefficients in zip(*data, strict=True):
                if k:
                    model.changeColsBounds(k, columns, lower[:k], upper[:k])
                if len(rows):
                    model.changeRowsBounds(len(rows), rows, lower[k:], upper[k:])
                if len(costs):
                    model.changeColsCost(len(costs), costs, cost)
                if len(entries):
                    for i, j, coefficient in zip(entries.i, entries.j, coefficients, strict=True):
                        model.changeCoeff(i, j, coefficient)
                if self.starts and scenario in self.starts:
                    model.setBasis(self.starts[scenario])
                status = solve_linear(model)
                if status == "optimal":
                    values[scenario] = model.getObjectiveValue() * self.quantity * self.price
                    prices[scenario] = np.array(model.getSolution().row_dual)[links] * self.price
                    if self.starts is not None:
                        self.starts[scenario] = model.getBasis()
                elif status == "failed":
                    raise Stop("stalled", f"HiGHS failed on the draw {spell(xi[scenario])}; rescale the data")
                else:
                    values[scenario] = np.inf if status == "infeasible" else -np.inf
                    if halt and status == "infeasible":
                        return

    def sides(self, scenario: int) -> np.ndarray | None:
        """The active set of the scenario just solved, unless a free variable is outside the basis."""
        basis = self.model.getBasis()
        # HiGHS numbers the statuses 0 at lower, 1 basic, 2 at upper, 3 free at zero.
        sides = np.array([status.value for status in basis.col_status + basis.row_status], dtype=np.int8) - 1
        return sides if basis.valid and sides.max() <= 1 else None

    def _move(self, limits: Limits) -> None:
        """Set the limits that all scenarios share, and find those that vary."""
        r, n = self.stage.W.shape
        lower, upper = limits.lower.base / self.quantity, limits.upper.base / self.quantity
        varying = np.flatnonzero(limits.lower.varying | limits.upper.varying).astype(np.int32)
        lower[varying], upper[varying] = -np.inf, np.inf
        self.model.changeColsBounds(n, np.arange(n, dtype=np.int32), lower[:n], upper[:n])
        self.model.changeRowsBounds(r, np.arange(r, dtype=np.int32), lower[n:], upper[n:])
        set_tolerance(self.model, 1e-8, limits.reach / self.quantity)
        self.columns, self.rows = varying[varying < n], varying[varying >= n] - n
        self.limits, self.lower, self.upper = limits, limits.lower.part(varying), limits.upper.part(varying)
