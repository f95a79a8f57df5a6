"""A problem that a user's Python file defines."""

import contextlib
import sys
import traceback
import types
from collections.abc import Iterator
from pathlib import Path

from ..errors import EmptyError
from ..problem import Problem
from .text import MEGABYTE, FileError, quote, read_bytes, suggestion

SIZE_LIMIT = 10 * MEGABYTE


def read_script(path: Path, name: str) -> Problem:
    """Run the file, and return its `name`: a problem, or a function of no arguments that makes one."""
    source = read_bytes(path, SIZE_LIMIT)
    with _private_module(path) as module:
        with _reported(path):
            exec(compile(source, str(module.__file__), "exec", dont_inherit=True), vars(module))
        if name not in vars(module):
            problems = [key for key, value in vars(module).items() if isinstance(value, Problem)]
            advice = suggestion(name, vars(module)) or "".join(f"; it has {key!r}" for key in problems[:1])
            raise FileError(path, f"the file defines no {quote(name)}{advice}")
        found = vars(module)[name]
        if callable(found) and not isinstance(found, Problem):
            with _reported(path):
                found = found()
    if not isinstance(found, Problem):
        raise FileError(
            path, f"{name} must be a Problem or a function that returns one, and gives {quote(found)}"
        )
    return found


@contextlib.contextmanager
def _private_module(path: Path) -> Iterator[types.ModuleType]:
    """A module that can import its neighbours, and is forgotten with them afterwards.

    cloudpickle sends by value what it cannot find in ``sys.modules``, so workers need none of these files.
    """
    module = types.ModuleType("_saa_cd_model")
    module.__file__, folder = str(path.resolve()), path.resolve().parent
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(folder))
    try:
        with contextlib.redirect_stdout(sys.stderr):  # standard output is for the result
            yield module
    finally:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        sys.modules.pop(module.__name__, None)
        for name in set(sys.modules) - before:
            top = name.partition(".")[0]
            origin = Path(getattr(sys.modules[name], "__file__", None) or "")
            beside = origin == folder / f"{top}.py" or origin.is_relative_to(folder / top)
            if beside and top not in before:
                del sys.modules[name]


@contextlib.contextmanager
def _reported(path: Path) -> Iterator[None]:
    """Turn an error in the user's code into a message with its line."""
    try:
        yield
    except EmptyError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path.resolve())]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        raise FileError(path, f"{type(error).__name__}: {error}", line) from error
