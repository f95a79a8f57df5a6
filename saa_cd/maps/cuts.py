"""What an objective tells a cutting-plane method."""

from dataclasses import dataclass

import numpy as np

from ..objectives import Objective


@dataclass(frozen=True)
class Cuts:
    """The objective at one point as a sum of convex parts: their values (k,) and subgradients (k, m)."""

    values: np.ndarray
    slopes: np.ndarray

    @property
    def value(self) -> float:
        return float(self.values.sum())


@dataclass(frozen=True)
class Fences:
    """Why the objective is infinite at x: wherever it is finite, ``violations + slopes @ (y - x) <= 0``.

    ``causes`` names the scenario behind each inequality.
    """

    violations: np.ndarray
    slopes: np.ndarray
    causes: list[str]


class Cuttable(Objective):
    """An objective that says more than one value and one subgradient.

    ``typical`` and ``extent`` are the usual and the largest size of the quantities in its data.
    """

    typical = 1.0
    extent = 1.0

    def cuts(self, x: np.ndarray) -> Cuts | Fences:
        raise NotImplementedError

    def curvature(self, x: np.ndarray) -> np.ndarray | None:
        """The Hessian between kinks, unless it is always 0. Part 0 of the cuts then has no kink."""
        return None

    def inherit(self, other: "Cuttable") -> None:
        """Take over what was learnt on another sample."""


class OnePart(Cuttable):
    """Any other objective."""

    def __init__(self, f: Objective) -> None:
        self.f = f

    def value(self, x: np.ndarray) -> float:
        return self.f.value(x)

    def cuts(self, x: np.ndarray) -> Cuts:
        value, gradient = self.f.value_and_gradient(x)
        return Cuts(np.array([value], dtype=float), np.array([gradient], dtype=float))

    def curvature(self, x: np.ndarray) -> np.ndarray | None:
        return self.f.hessian(x) if self.f.smooth and self.f.has_hessian else None
