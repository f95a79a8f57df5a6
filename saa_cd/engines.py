"""Where independent tasks run."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def run_tasks(
    work: Callable[[Item], Outcome], items: Iterable[Item], *, n_jobs: int = 1, scheduler: Any = None
) -> Iterator[tuple[Item, Outcome]]:
    """Yield each item with its outcome, in the order in which they finish."""
    if scheduler is not None:
        raise ValueError("scheduler is not supported")
    if n_jobs == 1:
        return ((item, work(item)) for item in items)
    from joblib import Parallel, delayed

    paired = delayed(lambda item: (item, work(item)))
    return Parallel(n_jobs, return_as="generator_unordered")(paired(item) for item in items)
