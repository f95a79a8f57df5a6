"""What a study runs: every method with every schedule, checked and labelled."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arguments import Array, vector, whole_number
from ..maps.base import Map
from ..problem import Problem, require_problem
from ..sampling.streams import child_seed
from ..solver.minimize import choose_map
from ..solver.sampled import Procedure, procedure

MAX_REPLICATIONS = 10**7
MAX_PATH_NUMBERS = 10**8  # in one replication


@dataclass(frozen=True, eq=False)
class Setup:
    """``labels[c]`` is the (method, schedule) of ``plans[c]``."""

    labels: list[tuple[str, str]]
    plans: list[Procedure]
    x_star: Array | None
    reference_draws: int | None
    intervals: bool

    @property
    def problem(self) -> Problem:
        return self.plans[0].problem


def make_setup(
    problem: Problem,
    methods: Any,
    schedules: Any,
    x_star: Any,
    reference_draws: int | None,
    intervals: bool,
    **options: Any,
) -> Setup:
    X = require_problem(problem).feasible_set
    maps = _labelled(methods, "methods", lambda method: _method_label(choose_map(method, problem.smooth, X)))
    rules = _labelled(schedules, "schedules", _schedule_label)
    labels = [(method, schedule) for method in maps for schedule in rules]
    plans = [procedure(problem, method=maps[a], schedule=rules[b], **options) for a, b in labels]
    if len(plans) * max(plan.iterations for plan in plans) * X.size > MAX_PATH_NUMBERS:
        raise ValueError(f"one replication's paths are limited to {MAX_PATH_NUMBERS:.0e} numbers")
    if x_star is not None and not X.contains(x_star := vector(x_star, X.size, "x_star"), tol=1e-6):
        raise ValueError("x_star lies outside the polyhedron")
    if reference_draws is not None:
        reference_draws = whole_number(reference_draws, "reference_draws", 100)
    return Setup(labels, plans, x_star, reference_draws, bool(intervals))


def replication_count(replications: Any) -> int:
    if (count := whole_number(replications, "replications", 2)) > MAX_REPLICATIONS:
        raise ValueError(f"replications is limited to {MAX_REPLICATIONS:,}")
    return count


def replication_seed(root: np.random.SeedSequence, number: int) -> np.random.SeedSequence:
    """All methods and schedules share it: these are their common random numbers."""
    return child_seed(root, "replication", number)


class Labelled(NamedTuple):
    """A method or schedule in a list, with the label that a file gives it."""

    label: str | None
    item: Any


def _labelled(items: Any, name: str, label: Callable[[Any], str]) -> dict[str, Any]:
    if not isinstance(items, Mapping | list | tuple) or not items:
        raise ValueError(f"{name} must be a list, or a dict from labels, with at least one entry")
    if isinstance(items, Mapping):
        if not all(isinstance(key, str) for key in items):
            raise ValueError(f"the labels of {name} must be text")
        return dict(items)
    pairs = [own if isinstance(own, Labelled) else Labelled(None, own) for own in items]
    labels = [own.label or label(own.item) for own in pairs]
    while len(counts := Counter(labels)) < len(labels):
        labels = [text if counts[text] == 1 else f"{text} #{place}" for place, text in enumerate(labels, 1)]
    return {text: own.item for text, own in zip(labels, pairs, strict=True)}


def changed_settings(method: Any) -> dict[str, Any]:
    """The fields of a map or schedule that are not at their defaults."""
    values = {field: getattr(method, field.name) for field in dataclasses.fields(method) if field.init}
    return {
        field.name: value
        for field, value in values.items()
        if not (isinstance(value, str | int | float | None) and value == field.default)
    }


def _method_label(method: Map) -> str:
    settings = [
        f"{name}={value}" if isinstance(value, str | int | float) else f"own {name}"
        for name, value in changed_settings(method).items()
    ]
    return f"{method.name}({', '.join(settings)})" if settings else method.name


def _schedule_label(schedule: Any) -> str:
    if dataclasses.is_dataclass(schedule) and type(schedule).__module__.startswith("saa_cd."):
        return f"{type(schedule).__name__.lower()}({', '.join(f'{v:.10g}' for v in vars(schedule).values())})"
    return getattr(schedule, "__name__", "function").strip("<>") if callable(schedule) else "listed sizes"
