"""The error of a map that is run without noise, on the reference objective."""

import numpy as np

from ..arguments import Array
from ..errors import Stop
from ..maps.linear import Linearisation, RandomLinearisation
from ..objectives import Quadratic
from ..polyhedra.face import active_sides
from ..solver.escape import check_size, size_limit
from ..solver.sampled import Procedure
from .reference import Reference

RUNS_QUADRATIC, RUNS = 1000, 100  # noise-free runs of the random map


def squared_transient(
    plan: Procedure, reference: Reference, linear: Linearisation, rng: np.random.Generator
) -> Array:
    """E‖x^k − x*‖² for k = 0 … K. Each run is followed until the linear model can take over exactly."""
    X, f, K = plan.problem.feasible_set, reference.objective, plan.iterations
    E, is_linear = reference.local.basis, _LinearTest(reference)
    runs = 1
    if isinstance(linear, RandomLinearisation) and not is_linear(plan.start):
        runs = RUNS_QUADRATIC if isinstance(f, Quadratic) else RUNS
    squares, limit = np.zeros(K + 1), size_limit(plan.start)
    handed: dict[int, list[Array]] = {}
    for _ in range(runs):
        walk, unit = plan.method.start(f, X, plan.start, rng), isinstance(linear, RandomLinearisation)
        for k in range(K + 1):
            error = walk.x - reference.x
            if unit and is_linear(walk.x):
                handed.setdefault(k, []).append(E.T @ error)
                break
            squares[k] += error @ error
            try:
                for _ in range(plan.steps if k < K else 0):
                    walk.advance()
                    check_size(f, plan.start, walk.x, limit)
                    unit = unit and walk.step_size == 1
            except Stop:
                squares[k + 1 :] = np.inf
                break
    moment = np.zeros((E.shape[1],) * 2)
    for k in range(min(handed, default=K + 1), K + 1):
        if k in handed:
            moment = moment + np.transpose(handed[k]) @ handed[k]
        squares[k] += moment.trace()
        for _ in range(plan.steps):
            moment = linear.second_moment(moment)
    return squares / runs


class _LinearTest:
    """Whether x is on the solution's face, f is quadratic there, and no descent meets a constraint."""

    def __init__(self, reference: Reference) -> None:
        face, self.reference = reference.local.face, reference
        reach = np.maximum(face.variances(reference.local.response), 1e-100)
        self.room = np.min((face.slacks(reference.x) ** 2 / reach)[face.sides == 0], initial=np.inf)

    def __call__(self, x: Array) -> bool:
        local, error = self.reference.local, x - self.reference.x
        pull = local.hessian @ error
        if error @ pull > self.room or (active_sides(local.face.region, x) != local.face.sides).any():
            return False
        mismatch = local.response @ self.reference.objective.gradient(x) - error
        return bool(mismatch @ mismatch <= 1e-3 * (error @ error) + 1e-24 * (x @ x))
