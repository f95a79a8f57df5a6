"""A stochastic program, and the sample averages that estimate its objective."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .arguments import Array, Matrix
from .objectives import Function, Objective, Quadratic
from .objectives.function import checked_lipschitz, require_callbacks, returned
from .polyhedra.polyhedron import Polyhedron, require_polyhedron
from .sampling import Sample, as_law, as_sample
from .sampling.sample import CHUNK_NUMBERS


class Problem:
    """Minimise E g(x, ξ) over a polyhedron, for a g that is smooth and convex in x.

    Parameters
    ----------
    X : Polyhedron
    value : callable
        ``value(x, xi)`` returns g for each of q draws, (q,).
    gradient : callable
        ``gradient(x, xi)`` returns (q, m).
    hessian : callable, optional
        ``hessian(x, xi)`` returns the draws' mean Hessian, (m, m). If it also takes ``weights=``, it is given
        those of weighted scenarios. The default takes differences of the gradient.
    sampler : callable, SciPy law, list of laws, or table
        A function is called as ``sampler(rng, q)`` and returns (q, ...).
    lipschitz : float or array, optional
        A Lipschitz constant or matrix of the gradient, for ``scaling="lipschitz"``.
    names : list of str, optional
        The variables' names.

    Examples
    --------
    >>> problem = Problem(
    ...     Polyhedron(2, lb=0),
    ...     value=lambda x, xi: ((x - xi) ** 2).sum(axis=1) / 2,
    ...     gradient=lambda x, xi: x - xi,
    ...     sampler=lambda rng, q: rng.normal([1, -1], size=(q, 2)),
    ... )
    >>> problem.estimator([[1, 0], [3, 0]]).gradient(np.zeros(2))
    array([-2.,  0.])
    """

    smooth = True
    caveats: tuple[str, ...] = ()  # what a summary must say of the model itself
    maximize = False  # the objective is then the negative of the user's, and public results mirror

    def __init__(
        self,
        X: Polyhedron,
        *,
        value: Callable[[Array, Array], Any],
        gradient: Callable[[Array, Array], Any],
        sampler: Any,
        hessian: Callable[..., Any] | None = None,
        lipschitz: Any = None,
        names: Sequence[str] | None = None,
    ) -> None:
        require_callbacks(value, gradient, hessian)
        self._describe(X, sampler, names)
        self._value, self._gradient, self._hessian = value, gradient, hessian
        self._lipschitz = None if lipschitz is None else checked_lipschitz(lipschitz)
        self._weighs = hessian is not None and "weights" in inspect.signature(hessian).parameters

    def _describe(self, X: Polyhedron, sampler: Any, names: Sequence[str] | None) -> None:
        """Set what every problem has. A model calls this in place of ``__init__``."""
        self.feasible_set, self.law = require_polyhedron(X), as_law(sampler)
        self.parameters: dict[str, Any] = {}  # a model's own numbers, which a stored study checks
        self.names = [f"x[{j}]" for j in range(X.size)] if names is None else [str(name) for name in names]
        if len(self.names) != X.size or len(set(self.names)) != X.size:
            raise ValueError(f"names must be {X.size} different names, one for each variable")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} over {self.feasible_set!r}>"

    def values(self, x: Array, xi: Array) -> Array:
        """g(x, ξ) for each draw, (q,)."""
        return returned(self._value(x, xi), (len(xi),), "value")

    def gradients(self, x: Array, xi: Array) -> Array:
        """∇g(x, ξ) for each draw, (q, m)."""
        return returned(self._gradient(x, xi), (len(xi), len(x)), "gradient")

    def estimator(self, sample: Any, weights: Any = None) -> Objective:
        """The mean of g over a sample, (q, ...), as an objective. ``weights`` are its probabilities."""
        sample = as_sample(sample, weights)
        if (
            len(sample.pieces) > 1
            and sample.in_memory
            and sample.size * self.feasible_set.size <= CHUNK_NUMBERS
        ):
            sample = Sample([sample.whole()])
        if len(sample.pieces) == 1:
            return self._average(*next(sample.chunks()))
        share, f = next(parts := self._parts(sample))
        if not isinstance(f, Quadratic):
            return Mixture([(share, f), *parts] if sample.in_memory else lambda: self._parts(sample), f)
        H, c, constant = share * f.H, share * f.c, share * f.constant
        for share, f in parts:
            H, c, constant = H + share * f.H, c + share * f.c, constant + share * f.constant
        return Quadratic.unchecked(H, c, constant)

    def _parts(self, sample: Sample) -> Iterator[tuple[float, Any]]:
        return ((share, self._average(xi, weights)) for share, xi, weights in sample.parts())

    def _average(self, xi: Array, weights: Array | None) -> Objective:
        """The estimator of one chunk. A model overrides this with its compiled one."""
        shares = np.full(len(xi), 1 / len(xi)) if weights is None else weights
        options = {"weights": shares} if self._weighs else {}
        callback = self._hessian if weights is None or self._weighs else None
        f = Function(
            lambda x: shares @ self.values(x, xi),
            lambda x: shares @ self.gradients(x, xi),
            None if callback is None else lambda x: callback(x, xi, **options),
            lipschitz=self._lipschitz,
        )
        f.size = self.feasible_set.size
        return f

    def hessian_draws(self, size: int) -> int:
        """How many of a sample's draws the automatic choice spends on the Hessian."""
        if getattr(self, "_hessian", True) is not None:
            return size
        return min(size, max(2000, 40 * self.feasible_set.size, size // 8))


Parts = list[tuple[float, Objective]] | Callable[[], Iterator[tuple[float, Objective]]]


class Mixture(Objective):
    """A weighted sum of the estimators of a sample's chunks: listed, or built anew for each pass."""

    def __init__(self, parts: Parts, first: Objective) -> None:
        self._parts = parts
        self._known: tuple[Array, Matrix] | None = None  # a point and its Hessian
        self.size, self.smooth, self.has_hessian = first.size, first.smooth, first.has_hessian

    def _terms(self) -> Iterator[tuple[float, Objective]]:
        return self._parts() if callable(self._parts) else iter(self._parts)

    def value(self, x: Array) -> float:
        return sum(share * f.value(x) for share, f in self._terms())

    def gradient(self, x: Array) -> Array:
        return sum((share * f.gradient(x) for share, f in self._terms()), np.zeros(len(x)))

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        # Where a pass draws the sample again, a small Hessian costs less than the next pass for it would.
        along = callable(self._parts) and self.has_hessian and len(x) <= 100
        value, gradient, H = 0.0, np.zeros(len(x)), 0.0
        for share, f in self._terms():
            own_value, own_gradient = f.value_and_gradient(x)
            value += share * own_value
            gradient += share * own_gradient
            H = H + share * f.hessian(x) if along else H
        self._known = (np.array(x), H) if along else None
        return value, gradient

    def hessian(self, x: Array) -> Matrix:
        if self._known is not None and np.array_equal(x, self._known[0]):
            return self._known[1]
        return sum(share * f.hessian(x) for share, f in self._terms())

    def lipschitz(self) -> Matrix:
        return sum(share * f.lipschitz() for share, f in self._terms())


def require_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem or a model, not {type(problem).__name__}")
    return problem
