"""A decision beside the best one, on one batch of draws."""

from dataclasses import dataclass, replace

import numpy as np

from ..arguments import Array
from ..problem import Problem
from ..sampling import Sample
from ..solver.finite import solve_average, solve_finite
from ..twostage.entries import spell

_LARGE = 2000  # from this size, solving subsamples first pays even from a good start


@dataclass(frozen=True)
class Batch:
    """The mean and variance of g(x, ·) on a batch, and a lower bound on the batch's minimum.

    ``infeasible`` counts the draws with no recourse at x, of which ``culprit`` spells the first.
    ``failure`` says why ``least`` is infinite, if it is.
    """

    value: float
    variance: float
    least: float
    size: int
    infeasible: int
    culprit: str
    failure: str

    @property
    def gap(self) -> float:
        finite = np.isfinite(self.value) and np.isfinite(self.least)
        return max(self.value - self.least, 0.0) if finite else np.inf


def evaluate(problem: Problem, x: Array, sample: Sample) -> Batch:
    """The cost of x on the sample, without a solve."""
    costs, shares, culprits = [], [], []
    for xi, weights in sample.chunks():
        weights = np.full(len(xi), 1 / sample.size) if weights is None else weights
        xi, weights = xi[weights > 0], weights[weights > 0]
        costs.append(problem.values(x, xi))
        shares.append(weights)
        culprits += [spell(draw.ravel()) for draw in xi[np.isposinf(costs[-1])][:1]]
    cost, share = np.concatenate(costs), np.concatenate(shares)
    value = np.inf if culprits else float(share @ cost)
    variance = float(share @ (cost - value) ** 2) if np.isfinite(value) else 0.0
    return Batch(
        value, variance, -np.inf, sample.size, int(np.isposinf(cost).sum()), "".join(culprits[:1]), ""
    )


def compare(problem: Problem, x: Array, sample: Sample, tol: float) -> Batch:
    """The cost of x on the sample, and the sample's minimum to the relative accuracy ``tol``."""
    batch = evaluate(problem, x, sample)
    if sample.size < _LARGE:
        run = solve_average(problem.estimator(sample), problem.feasible_set, x, tol)
    else:
        run = solve_finite(problem, sample, tol=tol, x0=x)
    if run.lower is not None:
        return replace(batch, least=min(run.lower, batch.value))
    return replace(batch, least=np.inf if run.status == "infeasible" else -np.inf, failure=run.reason)


def faults(batches: list[Batch]) -> list[str]:
    """A sentence on the infeasible draws, and one on the failed solves, where there are any."""
    sentences = []
    if infeasible := [batch for batch in batches if batch.infeasible]:
        count, draws = sum(batch.infeasible for batch in batches), sum(batch.size for batch in batches)
        share = f"{count:,} of {draws:,} draws"
        sentences.append(
            f"The decision has no feasible recourse in {share}, such as {infeasible[0].culprit}."
        )
    if failures := [batch.failure for batch in batches if batch.failure]:
        sentences.append(f"{len(failures)} of {len(batches)} batches gave no minimum: {failures[0]}.")
    return sentences
