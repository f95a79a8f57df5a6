"""Signs that the iterates run away."""

import numpy as np

from ..arguments import Array
from ..errors import NotFiniteError, Stop
from ..objectives import Objective
from ..polyhedra import Polyhedron

FAR = 1e30
UNBOUNDED = "the problem is unbounded: the objective keeps falling along a feasible ray"
DIVERGED = "the map diverges: its steps raise the objective; use a line search or another map"


def check_size(f: Objective, start: Array, x: Array, limit: float) -> None:
    """Stop where x has passed ``limit``, before it overflows."""
    if not np.vdot(x, x) < limit * limit:
        falling = np.isfinite(x).all() and f.value(x) < f.value(start)
        raise Stop("unbounded", UNBOUNDED) if falling else Stop("diverged", DIVERGED)


def size_limit(start: Array) -> float:
    return FAR * (1 + float(np.abs(start).max()))


def check_ray(f: Objective, X: Polyhedron, start: Array, x: Array, step: Array) -> None:
    """Stop where the last step points along a feasible ray on which f's slope stays negative."""
    if not f.smooth or not step.any():
        return
    ray = step / np.abs(step).max()
    far = x + 1e4 * (1 + np.abs(x).max()) * ray
    if not X.contains(far, tol=1e-6):
        return
    slope = f.gradient(x) @ ray
    if slope >= 0 or -slope <= 1e-6 * np.abs(f.gradient(start)).max():
        return
    try:
        with np.errstate(all="ignore"):
            steady = f.gradient(far) @ ray < slope / 2
    except NotFiniteError:
        return
    if steady:
        raise Stop("unbounded", UNBOUNDED)
