"""The package's errors and its warning."""

import warnings


class EmptyError(ValueError):
    """The constraints admit no point."""


class NotFiniteError(ValueError):
    """A callback returned NaN or infinity."""


class SolverWarning(UserWarning):
    """A run stopped short, an assumption fails, or input was adjusted."""


class Stop(Exception):
    """Raised by a map that cannot go on; the loop turns it into a result that says why.

    ``status`` is one of "unbounded", "infeasible", "diverged" and "stalled".
    """

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(status, reason)
        self.status = status
        self.reason = reason

    def __str__(self) -> str:
        return self.reason


def warn(message: str) -> None:
    """Issue a SolverWarning at the line that called the calling function."""
    warnings.warn(message, SolverWarning, stacklevel=3)
