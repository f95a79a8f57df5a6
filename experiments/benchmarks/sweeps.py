"""200 cyclic sweeps on a dense quadratic in 1,000 variables, x ≥ 0, beside scikit-learn and skglm."""

import warnings

import numpy as np
from sklearn.linear_model import ElasticNet
from threadpoolctl import threadpool_limits
from timing import medians, require, show

import saa_cd as sc

SIZE, SWEEPS, PENALTY = 1000, 200, 1e-6

rng = np.random.default_rng(0)
features = np.asfortranarray(rng.standard_normal((2 * SIZE, SIZE)) + rng.standard_normal((2 * SIZE, 1)) / 3)
targets = features @ rng.standard_normal(SIZE).clip(0) + rng.standard_normal(2 * SIZE)
gram, count = np.ascontiguousarray(features.T @ features), len(targets)
f = sc.Quadratic(gram / count, PENALTY - targets @ features / count)
X = sc.Polyhedron(SIZE, lb=0)


def ours():
    return sc.minimize(f, X, method=sc.Cyclic(), tol=0, max_iter=SWEEPS).x


def scikit_learn():
    options = {"precompute": gram, "positive": True, "fit_intercept": False, "copy_X": False}
    model = ElasticNet(PENALTY, l1_ratio=1, max_iter=SWEEPS, tol=0, **options)
    require(model.fit(features, targets, check_input=False).n_iter_ == SWEEPS, "scikit-learn stopped early")
    return model.coef_


def skglm():
    from skglm.penalties import L1
    from skglm.solvers import GramCD

    solver = GramCD(max_iter=SWEEPS, tol=0, greedy_cd=False, fit_intercept=False)
    return solver.solve(features, targets, None, L1(PENALTY, positive=True))[0]


with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
    times, (x, *others, _) = medians(ours, scikit_learn, skglm, lambda: features.T @ features, runs=9)
for other in others:
    require(np.abs(x - other).max() < 1e-8, "the iterates differ")
show(f"{SWEEPS} sweeps", times[0], times[1], "ElasticNet")
show(f"{SWEEPS} sweeps", times[0], times[2] - times[3], "skglm's GramCD, less the forming of its Gram matrix")
