"""The ``saa-cd`` command. Exit status: 0 done, 1 stopped short, 2 bad input, 130 interrupted."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import EmptyError, SolverWarning
from .options import make_parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = make_parser().parse_args(arguments)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # names need not fit the terminal's code page
    with warnings.catch_warnings():
        warnings.simplefilter("default", SolverWarning)
        warnings.showwarning = _show_warning
        try:
            status = importlib.import_module(f".{options.command}", __name__).run(options)
            sys.stdout.flush()
            return status
        except KeyboardInterrupt:
            return _stop(options, "interrupted", 130)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except EmptyError as error:
            return _stop(options, f"infeasible: {error}", 1)
        except (ValueError, FileNotFoundError, FileExistsError, NotADirectoryError, PermissionError) as error:
            return _stop(options, str(error), 2)
        except (OSError, MemoryError) as error:
            return _stop(options, str(error) or "out of memory", 1)
        except Exception as error:
            if (place := _in_users_code(error)) is None:
                raise
            return _stop(options, f"{place}: {type(error).__name__}: {error}", 2)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _stop(options: Any, reason: str, status: int) -> int:
    if options.command == "study" and status != 2:
        reason += "; the finished replications are kept, and the same command goes on from them"
    print(f"saa-cd: {reason}", file=sys.stderr)
    return status


def _in_users_code(error: Exception) -> str | None:
    """The last line of a user's model on the way to an error, which is then theirs to mend."""
    place, trace = None, error.__traceback__
    while trace is not None:
        if trace.tb_frame.f_globals.get("__name__") == "_saa_cd_model":
            place = f"{trace.tb_frame.f_code.co_filename}, line {trace.tb_lineno}"
        trace = trace.tb_next
    return place
