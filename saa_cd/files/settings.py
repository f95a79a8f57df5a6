"""TOML files, with their keys and values checked."""

import math
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .text import MEGABYTE, FileError, decode, listing, note, quote, read_bytes, suggestion

SIZE_LIMIT = 10 * MEGABYTE

# Text pasted from a document brings no-break spaces, which TOML allows only in strings and comments.
_PASTED_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*'|#.*)|\xa0""")


class Kind(NamedTuple):
    """What a key's value must be: in words, and as a test."""

    description: str
    accepts: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return (type(value) is int and abs(value) < 2**63) or (type(value) is float and not math.isnan(value))


def list_of(kind: Kind, description: str) -> Kind:
    return Kind(
        description, lambda value: isinstance(value, list) and bool(value) and all(map(kind.accepts, value))
    )


TEXT = Kind("text in quotes", lambda value: isinstance(value, str) and "\0" not in value)
FLAG = Kind("true or false", lambda value: isinstance(value, bool))
INTEGER = Kind("a whole number", lambda value: type(value) is int)
NUMBER = Kind("a number", _is_number)
TABLE = Kind("a table", lambda value: isinstance(value, dict))
NAMES = list_of(TEXT, "a list of names in quotes")
_ROW = list_of(NUMBER, "a list of numbers")
VECTOR = Kind("a number or a list of numbers", lambda value: _is_number(value) or _ROW.accepts(value))
MATRIX = Kind(
    "a list of equally long rows of numbers, such as [[1, 2], [3, 4]]",
    lambda value: list_of(_ROW, "").accepts(value) and len(set(map(len, value))) == 1,
)


def load_toml(path: Path) -> dict[str, Any]:
    """Return a model file's tables: ``problem``, and ``study`` if it has one. Their keys are not checked."""
    text, guessed = decode(path, read_bytes(path, SIZE_LIMIT))
    try:
        document = tomllib.loads(_PASTED_SPACE.sub(lambda match: match[1] or " ", text))
    except (ValueError, RecursionError) as error:
        hint = "; write a path with / or in 'single quotes'" if "\\" in text else ""
        raise FileError(path, f"not valid TOML: {error}{hint}") from None
    if guessed and not repr(document).isascii():
        note(path, "the file is not UTF-8, and is read as Windows-1252")
    if "problem" not in document and not any(isinstance(value, dict) for value in document.values()):
        raise FileError(path, "the file needs the line [problem], above the model's keys")
    check_keys(path, "the file", document, {"problem": TABLE, "study": TABLE}, required=["problem"])
    return document


def check_keys(
    path: Path,
    where: str,
    table: Mapping[str, Any],
    kinds: Mapping[str, Kind],
    required: Collection[str] = (),
) -> None:
    """Refuse a key that is unknown, missing or of the wrong kind. `where` names the table in messages."""
    for key, value in table.items():
        if key not in kinds:
            advice = suggestion(key, kinds) or f"; the keys are {', '.join(kinds)}"
            raise FileError(path, f"unknown key {quote(key)} in {where}{advice}")
        if not kinds[key].accepts(value):
            raise FileError(path, f"{key} in {where} must be {kinds[key].description}, not {quote(value)}")
    if missing := [key for key in required if key not in table]:
        raise FileError(path, f"{where} needs {listing(missing)}")


def choose(path: Path, key: str, value: Any, choices: Collection[str]) -> str:
    """Return the choice that a key's value names, in any letter case."""
    name = str(value).strip().lower().replace("-", "_")
    if name not in choices:
        advice = suggestion(name, choices) or f"; the choices are {', '.join(choices)}"
        raise FileError(path, f"unknown {key} {quote(value)}{advice}")
    return name
