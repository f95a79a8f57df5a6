"""Schedules: how many draws the sample of step k has."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import Array, between, whole_number

MAX_DRAWS = 10**11
MAX_ITERATIONS = 10**7
DEFAULT_ITERATIONS = 30


def _ceiling(size: float) -> int:
    """Round up, but not for rounding error: 50 · 1.1 is 55."""
    return math.ceil(size * (1 - 1e-14))


@dataclass(frozen=True)
class Constant:
    """q(k) = size.

    Examples
    --------
    >>> Constant(100)(7)
    100
    """

    size: int

    def __post_init__(self) -> None:
        whole_number(self.size, "size")

    def __call__(self, k: int) -> int:
        return int(self.size)


@dataclass(frozen=True)
class Polynomial:
    """q(k) = ⌈first · (k + 1)^power⌉.

    Examples
    --------
    >>> [Polynomial(10, 2)(k) for k in range(3)]
    [10, 40, 90]
    """

    first: float
    power: float

    def __post_init__(self) -> None:
        between(self.first, "first")
        if self.power != 0:
            between(self.power, "power")

    def __call__(self, k: int) -> int:
        return _ceiling(self.first * float(k + 1) ** self.power)


@dataclass(frozen=True)
class Geometric:
    """q(k) = ⌈first · growth^k⌉.

    Examples
    --------
    >>> [Geometric(50, 1.2)(k) for k in range(4)]
    [50, 60, 72, 87]
    """

    first: float
    growth: float

    def __post_init__(self) -> None:
        between(self.first, "first")
        if self.growth != 1:
            between(self.growth, "growth", 1)

    def __call__(self, k: int) -> int:
        return _ceiling(self.first * float(self.growth) ** k)


@dataclass(frozen=True)
class Adaptive:
    """A schedule that grows the sample only when noise rivals the projected step.

    Parameters
    ----------
    first : int
        The first sample's size; at least 16.
    growth : float
        The factor by which the sample grows when a step is held back.
    signal : float
        A step is taken if its squared length exceeds its noise's by this factor. Otherwise x stays.

    Examples
    --------
    >>> Adaptive(first=100)
    Adaptive(first=100, growth=1.5, signal=2.0)
    """

    first: int = 64
    growth: float = 1.5
    signal: float = 2.0

    def __post_init__(self) -> None:
        whole_number(self.first, "first", 16)
        between(self.growth, "growth", 1)
        between(self.signal, "signal")


def sample_sizes(
    schedule: Any, iterations: int | None = None, *, budget: int | None = None, nested: bool = False
) -> Array:
    """q(0) … q(K−1) of a fixed schedule. A budget ends it at the last sample that fits."""
    rule: Callable[[int], Any]
    if isinstance(schedule, Adaptive):
        raise ValueError("an Adaptive schedule's sizes depend on the draws, so they are not known beforehand")
    if callable(schedule):
        rule, count = schedule, iterations
    elif np.ndim(schedule) == 1 and len(schedule):
        rule, count = list(schedule).__getitem__, len(schedule) if iterations is None else iterations
    else:
        raise ValueError(f"schedule must be a schedule, a list of sizes or a function of k, not {schedule!r}")
    if count is not None or budget is None:
        count = whole_number(DEFAULT_ITERATIONS if count is None else count, "iterations")
        if not callable(schedule) and count > len(schedule):
            raise ValueError(f"schedule lists {len(schedule)} sizes, fewer than iterations={count}")
    sizes: list[int] = []
    total = 0
    while len(sizes) != count:
        k = len(sizes)
        if max(k, count or 0) > MAX_ITERATIONS:
            raise ValueError(f"the schedule would run for more than {MAX_ITERATIONS:,} iterations")
        try:
            size = whole_number(rule(k), f"the schedule's size at k={k}")
        except OverflowError:
            size = MAX_DRAWS + 1
        if nested and sizes and size < sizes[-1]:
            raise ValueError(f"nested samples cannot shrink, but the schedule's size falls at k={k}")
        total = size if nested else total + size
        if budget is not None and total > budget:
            if not sizes:
                raise ValueError(f"budget={budget} is less than the first sample's {size} draws")
            break
        if total > MAX_DRAWS:
            raise ValueError(
                f"the schedule passes {MAX_DRAWS:.0e} draws at k={k}; lower its growth or the iterations"
            )
        sizes.append(size)
    return np.array(sizes)
