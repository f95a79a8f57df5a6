"""The second stages of a whole sample: shared active sets first, a solver for the rest."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

from .linear import Simplex
from .pieces import Piece, curvature
from .quadratic import ActiveSet
from .stage import Limits, Stage

# A scenario always goes to the same lane, with its own solver, so the number of threads changes no result.
_LANES = 4
_THREAD_EFFORT = 120.0
_MEMORY = 2e8
_LARGEST_PIECE = 400


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each different row first occurs, and which of those each row equals."""
    keys = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


class Recourse:
    """Solves the second stage for fixed draws ``xi`` at one x after another.

    Attributes
    ----------
    values : (q,) array
        At the last x: inf where infeasible, -inf where unbounded, nan where ``halt`` cut the work short.
    prices : (q, len(stage.links)) array
        The multipliers of the linking rows.
    solves : int
        Calls of a solver so far; the other scenarios were priced by a shared active set.
    """

    def __init__(self, stage: Stage, xi: np.ndarray) -> None:
        self.stage, self.xi = stage, xi
        r, n = stage.W.shape
        # Solvers' tolerances are absolute, so data much smaller than 1 are scaled up.
        quantity, price = stage.magnitudes(xi)
        self.units = min(quantity, 1.0), min(price, 1.0)
        self.solver = Simplex if stage.P is None else ActiveSet
        self.effort = self.solver.effort(stage)
        self.threaded = stage.P is None and self.effort > _THREAD_EFFORT
        self.starts: Any = {} if stage.P is not None or len(xi) * (n + r + 200) < _MEMORY else None
        self.lanes: dict[int, Simplex | ActiveSet] = {}
        self.crossed = stage.crossed(xi)
        self.solves = 0

        # Efforts are rough microseconds from sizes, not from a clock, so that runs repeat exactly.
        order, d = (2 * min(r, n) if stage.P is None else r + min(n, 2 * r)), 1 + stage.width
        self.build_effort = 150 + 3 * n + 1e-4 * order**3
        self.fixed_effort = 80 + d * (2e-4 * (order**2 + 3 * n * r) + 0.02 * (n + r))
        self.draw_effort = 0.02 + (r if stage.P is None else n + r) * (1e-3 + 1e-4 * d)
        self.capacity = int(_MEMORY / (8 * order**2 + 1e5))
        self.sharing = not len(stage.random["W"]) and order <= _LARGEST_PIECE and n * (r + d) < 1e6
        self.draws = np.vstack([np.ones(len(xi)), xi.T]) if self.sharing else xi
        self.members: dict[Piece, np.ndarray] = {}

    def inherit(self, other: Recourse) -> None:
        """Start from the active sets found on another sample."""
        if other.stage is not self.stage or other is self or self.solves:
            return
        self.members = dict.fromkeys(other.members, np.arange(0))
        if self.threaded and self.starts is not None and other.starts:
            bases = {other.xi[k].tobytes(): basis for k, basis in other.starts.items()}
            self.starts.update(
                {k: bases[key] for k, xi in enumerate(self.xi) if (key := xi.tobytes()) in bases}
            )

    def solve(self, x: np.ndarray, *, halt: bool = False) -> None:
        """Solve every scenario at x; with ``halt``, give up once one is infeasible."""
        self.values = np.where(self.crossed, np.inf, np.nan)
        self.prices = np.zeros((len(self.xi), len(self.stage.links)))
        limits = self.stage.limits(x)
        if self.sharing:
            self._share(limits, halt)
        if halt and np.isposinf(self.values).any():
            return
        pending = np.flatnonzero(np.isnan(self.values))
        self.solves += len(pending)
        count = _LANES if self.threaded else 1
        jobs = [(self._lane(k), part) for k in range(count) if len(part := pending[pending % count == k])]

        def work(job: tuple[Simplex | ActiveSet, np.ndarray]) -> None:
            job[0].solve(limits, self.xi, job[1], self.values, self.prices, halt)

        threads = min(len(jobs), _cores()) if len(pending) * self.effort > 5e3 else 1
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(work, jobs))
        else:
            for job in jobs:
                work(job)

    def slopes(self, mix: sparse.csr_array) -> np.ndarray:
        """``mix @ gradients`` at the last x."""
        return self.stage.slopes(self.prices, self.xi, mix)

    def hessian(self, weights: np.ndarray) -> np.ndarray:
        """The weighted sum of the scenarios' Hessians at the last x, for a quadratic stage."""
        stage, (W, P), T = self.stage, self.stage.dense, self.stage.T.toarray()
        sides = np.zeros((len(self.xi), sum(W.shape)), dtype=np.int8)
        alone = np.ones(len(self.xi), dtype=bool)
        for piece, members in self.members.items():
            sides[members], alone[members] = piece.sides, False
        if alone.any():
            sides[alone] = [self.starts[k] for k in np.flatnonzero(alone).tolist()]
        # Scenarios with one active set and the same matrices have one Hessian.
        columns = np.concatenate([stage.random["T"].column, stage.random["W"].column])
        matrices = np.ascontiguousarray(self.xi[:, columns]).view(np.uint8)
        first, group = distinct(np.hstack([np.packbits(sides != 0, axis=1), matrices]))
        sides, weights, xi = sides[first], np.bincount(group, weights), self.xi[first]
        batches = np.arange(len(first)).reshape((-1, 1) if len(columns) else (1, -1))
        total = sum(
            curvature(stage.matrix("W", W, xi[k[0]]), P, stage.matrix("T", T, xi[k[0]]), sides[k], weights[k])
            for k in batches
        )
        return (total + np.transpose(total)) / 2

    def _lane(self, k: int) -> Simplex | ActiveSet:
        if k not in self.lanes:
            self.lanes[k] = self.solver(self.stage, self.units, self.starts)
        return self.lanes[k]

    def _share(self, limits: Limits, halt: bool) -> None:
        """Try each scenario's last active set, then the other known ones, then new ones, while that pays."""
        known = sorted(self.members.items(), key=lambda item: -len(item[1]))[: self.capacity]
        self.members = {
            old: self._price(old, limits, members if self._pays(len(members)) else members[:0])
            for old, members in known
        }
        pending = np.flatnonzero(np.isnan(self.values))
        for untried in [old for old, _ in reversed(known)], None:
            # A tenth of what the solver would take may be lost on tries; successes earn it back.
            credit = allowance = 0.1 * self.effort * len(pending)
            while len(pending) and untried != []:
                price = self.fixed_effort + self.draw_effort * len(pending)
                credit -= price if untried else price + self.build_effort
                if credit < 0:
                    break
                piece: Piece | None
                if untried:
                    piece = untried.pop()
                else:
                    # The middle one, since the scenarios of a finite law come sorted, extremes first.
                    scenario = pending[len(pending) // 2]
                    piece = self._discover(limits, scenario)
                    if halt and self.values[scenario] == np.inf:
                        return
                if piece is not None:
                    priced = self._price(piece, limits, pending)
                    self.members[piece] = np.concatenate([self.members.get(piece, priced[:0]), priced])
                    credit = min(credit + self.effort * len(priced), allowance)
                pending = pending[np.isnan(self.values[pending])]

    def _pays(self, scenarios: int) -> bool:
        return scenarios * self.effort > self.fixed_effort

    def _price(self, piece: Piece, limits: Limits, scenarios: np.ndarray) -> np.ndarray:
        """Price those of the scenarios for which the piece is optimal, and return them."""
        if not len(scenarios):
            return scenarios
        fits, values, prices = piece.solve(limits, self.draws.take(scenarios, axis=1), self.units)
        priced = scenarios[fits]
        self.values[priced], self.prices[priced] = values, prices
        return priced

    def _discover(self, limits: Limits, scenario: int) -> Piece | None:
        """Solve one scenario, and make a piece of its active set."""
        lane = self._lane(0)
        lane.solve(limits, self.xi, np.array([scenario]), self.values, self.prices, False)
        self.solves += 1
        sides = lane.sides(scenario) if np.isfinite(self.values[scenario]) else None
        try:
            return None if sides is None else Piece(self.stage, sides)
        except np.linalg.LinAlgError:
            return None
