"""SciPy's laws as samplers."""

from typing import Any

import numpy as np

from ..arguments import Array
from .laws import Law


def wrap(law: Any) -> Law:
    if hasattr(law, "ppf") or hasattr(law, "icdf"):
        return Univariate(law)
    return (
        MultivariateNormal(law) if type(law).__name__ == "multivariate_normal_frozen" else Multivariate(law)
    )


class Univariate(Law):
    """A law with a quantile function. Array parameters give independent components."""

    def __init__(self, law: Any) -> None:
        self.law = law
        self._quantile = law.ppf if hasattr(law, "ppf") else law.icdf
        try:
            median = np.asarray(self._quantile(0.5))
        except TypeError as error:
            raise ValueError(f"the sampler is a SciPy law without its parameters: {error}") from None
        if np.isnan(median).any():
            raise ValueError("the sampler is a SciPy law whose parameters are not valid")
        self._shape = median.shape
        self.dimension = self.width = median.size

    def _independent(self, rng: np.random.Generator, q: int) -> Array:
        if hasattr(self.law, "rvs"):
            return self.law.rvs(size=(q, *self._shape), random_state=rng)
        return self.law.sample(q, rng=rng)

    def transform(self, u: Array) -> Array:
        return self._quantile(u.reshape(len(u), *self._shape))

    def mean(self) -> Array | None:
        mean = np.asarray(self.law.mean())
        return mean if np.isfinite(mean).all() else None


class MultivariateNormal(Law):
    """Its leading principal direction takes the first uniform, where Sobol' points are most even."""

    def __init__(self, law: Any) -> None:
        self._mean = np.asarray(law.mean, dtype=float)
        self.dimension = self.width = len(self._mean)
        values, vectors = np.linalg.eigh(law.cov)
        # The signs of eigenvectors vary between LAPACK builds, and draws must not.
        vectors *= np.sign(vectors[np.abs(vectors).round(9).argmax(axis=0), np.arange(len(values))])
        order = np.argsort(-values, kind="stable")
        self._factor = np.ascontiguousarray((vectors * np.sqrt(values.clip(0))).T[order])

    def _independent(self, rng: np.random.Generator, q: int) -> Array:
        return self._mean + rng.standard_normal((q, len(self._mean))) @ self._factor

    def transform(self, u: Array) -> Array:
        from scipy.special import ndtri

        return self._mean + ndtri(u) @ self._factor

    def mean(self) -> Array:
        return self._mean


class Multivariate(Law):
    """Any other law with ``rvs``."""

    def __init__(self, law: Any) -> None:
        self.law = law

    def _independent(self, rng: np.random.Generator, q: int) -> Array:
        return self.law.rvs(size=max(q, 2), random_state=rng)[:q]  # SciPy drops the axis of a single draw
