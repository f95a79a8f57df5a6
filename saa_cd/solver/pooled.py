"""The automatic method: a pilot solved to the end, then one gradient for each further sample.

Sample k, of weight w_k, gives its gradient g_k at the current point x_k. With H the pooled Hessian,
Σ w_k (g_k + H(x − x_k)) estimates the gradient at any x as well as all the draws together would. The next
point minimises that quadratic model. No draw is wasted, each is read once, and conditioning does not matter.
"""

import numpy as np
from scipy import sparse

from ..arguments import Array, Matrix
from ..errors import Stop
from ..maps.scaling import usable_matrix
from ..objectives import Objective, Quadratic
from ..problem import Problem
from ..sampling import Sample, Source
from ..sampling.designs import STRATIFIED, Design
from ..sampling.sample import Recent
from .minimize import NEWTON_VARIABLES, descend

GROWTH = 0.5  # each sample's size, relative to all draws before it
LARGEST_PILOT = 20_000
BATCHES = 32  # the least number of equal samples into which a stratified design splits its budget


def smallest_pilot(problem: Problem) -> int:
    return min(max(500, 30 * problem.feasible_set.size), LARGEST_PILOT)


def power_of_two(limit: float) -> int:
    """The largest power of two that is at most ``limit``."""
    return 1 << max(int(limit), 1).bit_length() - 1


class Pool:
    """The automatic method's state. ``x`` is the best estimate from all draws so far."""

    def __init__(self, problem: Problem, design: Design, start: Array, rng: np.random.Generator) -> None:
        self.problem, self.X = problem, problem.feasible_set
        self.source, self.recent = Source(problem.law, design, rng, self.X.size), Recent()
        self.stratified = design in STRATIFIED
        self.x, self.path = start, [start]
        self.sizes: list[int] = []
        self.hessian: Matrix = 0.0
        self._hessian_draws = 0
        self._tangents: list[tuple[Array, float, Array]] = []

    @property
    def draws(self) -> int:
        return self.source.draws

    def _even(self, size: float) -> int:
        """A size at which the design is at its best."""
        return power_of_two(size) if self.stratified else max(int(size) // 2 * 2, 1)

    def pilot(self, size: int, budget: int) -> None:
        """Solve a first sample, and enlarge it while it is too small to have a minimum."""
        sample = self.source.sample(self._even(min(size, budget)))
        while True:
            f = self.problem.estimator(sample)
            run = descend(
                f, self.X, self.x, tol=1e-5, max_iter=500 if self.X.size <= NEWTON_VARIABLES else 10_000
            )
            room = min(3 * sample.size, min(budget, 64 * size) - sample.size)
            if run.converged or room < 2:
                break
            sample = Sample(sample.pieces + self.source.sample(self._even(room)).pieces)
        self.x = run.x
        if not run.converged:
            self.path.append(self.x)
            self.sizes.append(sample.size)
            raise Stop(run.status, f"on a sample of {sample.size:,} draws, {run.reason}")
        self._absorb(sample, f, sample.size)

    def grow(self, total: int, batch: int | None = None) -> None:
        """Add samples until there are ``total`` draws: growing ones, or equal ones of size ``batch``."""
        while (left := total - self.draws) >= (batch or 1):
            size = batch or (left if left <= 1.3 * GROWTH * self.draws else self._even(GROWTH * self.draws))
            sample = self.source.sample(size)
            self._absorb(sample, self.problem.estimator(sample), self.problem.hessian_draws(size))

    def spend(self, budget: int) -> None:
        """Run from the start to the end of a budget."""
        batch = self._even(max(budget / BATCHES, 16)) if self.stratified else None
        share = 2 * batch if batch else min(budget // 64, LARGEST_PILOT)
        self.pilot(max(smallest_pilot(self.problem), share), budget)
        self.grow(budget, batch)

    def _absorb(self, sample: Sample, f: Objective, hessian_draws: int) -> None:
        self.recent.add(sample)
        self.sizes.append(sample.size)
        self._tangents.append((self.x, *f.value_and_gradient(self.x)))
        if not isinstance(f, Quadratic) and (hessian_draws < sample.size or not sample.in_memory):
            xi, weights = sample.head(hessian_draws)
            f, hessian_draws = self.problem.estimator(Sample([(xi, weights)])), len(xi)
        self._hessian_draws += hessian_draws
        share = hessian_draws / self._hessian_draws
        own = f.hessian(self.x)
        self.hessian = own if share == 1 else (1 - share) * self.hessian + share * own
        self.x = self._minimise_model(f)
        self.path.append(self.x)

    def tangents(self) -> tuple[Array, Array]:
        """The samples' weights, and each one's estimate of the gradient and, last, the value at x."""
        points, values, gradients = (np.array(column) for column in zip(*self._tangents, strict=True))
        offsets = self.x - points
        pulls = (self.hessian @ offsets.T).T
        values = values + ((gradients + pulls / 2) * offsets).sum(axis=1)
        return np.array(self.sizes) / sum(self.sizes), np.column_stack([gradients + pulls, values])

    def _minimise_model(self, witness: Objective) -> Array:
        """The model's minimiser, stiffened for as long as the last sample shows it to be far too flat."""
        weights, estimates = self.tangents()
        x, gradient = self.x, weights @ estimates[:, :-1]
        metric = usable_matrix(self.hessian, gradient, x)
        before = None if isinstance(witness, Quadratic) else witness.gradient(x)
        for _ in range(60):
            y = self._project(gradient, metric)
            step = y - x
            if before is None or np.abs(step).max() <= 1e-9 * np.abs(x).max():
                break
            if (witness.gradient(y) - before) @ step <= 4 * step @ (
                metric * step if metric.ndim == 1 else metric @ step
            ):
                break
            metric = 4 * metric
        return y

    def _project(self, gradient: Array, metric: Matrix) -> Array:
        if metric.ndim == 1:
            return self.X.descend(self.x, gradient, metric)
        if self.X.size <= NEWTON_VARIABLES:
            return self.X.whole.descend(self.x, gradient, metric)
        metric = sparse.csr_array(metric) if sparse.issparse(metric) else metric
        return descend(Quadratic.unchecked(metric, gradient - metric @ self.x), self.X, self.x, tol=1e-7).x
