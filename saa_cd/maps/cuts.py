"""What an objective tells a cutting-plane method at one point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Cuts:
    """The objective as a sum of convex parts, each with its value (k,) and a subgradient (k, m).

    If the objective has a ``curvature``, part 0 is smooth and its Hessian is included there.
    """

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


def cuts_at(f: Any, x: np.ndarray) -> Cuts | Fences:
    """Ask ``f.cuts`` if there is one; any other objective is a single part."""
    if hasattr(f, "cuts"):
        return f.cuts(x)
    value, gradient = f.value_and_gradient(x)
    return Cuts(np.array([value], dtype=float), np.array([gradient], dtype=float))
