"""Logistic regression in 60 correlated variables, x ≥ 0, beside L-BFGS-B and CVXPY. Drawing is left out."""

import numpy as np
from scipy import linalg, optimize, special
from threadpoolctl import threadpool_limits
from timing import medians, require, show

import saa_cd as sc

SIZE, SEEDS = 60, 8
X = sc.Polyhedron(SIZE, lb=0)
ROOT = linalg.cholesky(linalg.toeplitz(0.7 ** np.arange(SIZE)))
TRUTH = np.random.default_rng(0).permutation(np.append(np.linspace(0.05, 0.4, 36), np.zeros(24)))


def sample(count, seed):
    rng = np.random.default_rng(seed)
    features = rng.standard_normal((count, SIZE)) @ ROOT
    return np.column_stack([features, rng.random(count) < special.expit(features @ TRUTH)])


def ours(rows):
    used = 0

    def hand_out(rng, q):
        nonlocal used
        rng.random()  # a sampler that leaves its generator alone is warned of
        used += q
        return rows[used - q : used]

    return sc.solve(sc.models.logistic(hand_out, X), budget=len(rows), rng=0).x


def lbfgsb(features, targets, **options):
    def loss(x):
        margins = features @ x
        value = np.logaddexp(0, margins).sum() - targets @ margins
        return value / len(targets), (special.expit(margins) - targets) @ features / len(targets)

    bounds = optimize.Bounds(0, np.inf)
    return optimize.minimize(
        loss, np.zeros(SIZE), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def clarabel(features, targets):
    import cvxpy

    x = cvxpy.Variable(SIZE, nonneg=True)
    loss = cvxpy.sum(cvxpy.logistic(features @ x)) - (targets @ features) @ x
    cvxpy.Problem(cvxpy.Minimize(loss / len(targets))).solve(solver="CLARABEL", max_threads=1)
    return x.value


def race(count, peer, name, runs):
    """Errors are compared over several samples, against each one's own minimiser."""
    squares = np.zeros(2)
    for seed in range(SEEDS):
        rows = sample(count, seed)
        parts = np.ascontiguousarray(rows[:, :-1]), rows[:, -1].copy()
        squares += [((x - TRUTH) ** 2).sum() for x in (ours(rows), lbfgsb(*parts))]
    times, (_, x) = medians(lambda: ours(rows), lambda: peer(*parts), runs=runs)
    require(np.linalg.norm(x - lbfgsb(*parts)) < 0.1 * np.linalg.norm(x - TRUTH), "the peer did not converge")
    require((ratio := np.sqrt(squares[0] / squares[1])) <= 1.3, f"our error is {ratio:.2f} times the peer's")
    show(f"{count:,} draws, at {ratio:.2f} times the peer's error", *times, name)


if __name__ == "__main__":
    with threadpool_limits(1):
        race(600_000, lbfgsb, "L-BFGS-B", 5)
        race(10_000, clarabel, "CVXPY with Clarabel", 3)
