"""How fast a map converges near a solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arguments import Array, dense, vector
from ..errors import warn
from ..maps.base import Map, require_objective
from ..maps.linear import Linearisation, RandomLinearisation
from ..objectives import Objective
from ..polyhedra import Polyhedron
from ..solver.minimize import choose_map


@dataclass(frozen=True, eq=False)
class Rate:
    """The outcome of `rate`."""

    linearisation: Linearisation
    warnings: tuple[str, ...]

    @cached_property
    def matrix(self) -> Array:
        E = dense(self.linearisation.face.basis)
        return E @ self.linearisation.matrix @ E.T

    @cached_property
    def radius(self) -> float:
        linear = self.linearisation
        if isinstance(linear, RandomLinearisation):
            size = len(linear.matrix)
            units = np.eye(size**2).reshape(-1, size, size)
            operator = [linear.second_moment((S + S.T) / 2).ravel() for S in units]
            return float(np.abs(np.linalg.eigvals(np.array(operator))).max(initial=0) ** 0.5)
        return float(np.abs(np.linalg.eigvals(linear.matrix)).max(initial=0))

    @property
    def value_rate(self) -> float:
        return self.radius**2

    @cached_property
    def value_bound(self) -> float:
        linear = self.linearisation
        H = dense(linear.H)
        return float(np.linalg.eigvals(linear.second_moment(np.linalg.inv(H)) @ H).real.max(initial=0))

    def summary(self) -> str:
        return "\n".join([f"radius {self.radius:.6g}", *self.warnings])


def rate(
    f: Objective, X: Polyhedron, *, method: Map, at: Any, hessians: Any = None, convexity: Any = None
) -> Rate:
    """The rate of a map near the solution ``at``."""
    require_objective(f, X)
    result = quiet_rate(f, X, choose_map(method, f.smooth, X), vector(at, X.size, "at"))
    for message in result.warnings:
        warn(message)
    return result


def quiet_rate(f: Objective, X: Polyhedron, method: Map, x: Array) -> Rate:
    """`rate` for checked arguments, without warning."""
    return Rate(method.linearise(f, X, x, X.face(x, f.gradient(x))), ())
