"""Choose a table's columns, settle its decimal mark, and read its numbers."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..text import FileError, listing, note, quote, suggestion
from .numbers import Cell, could_be_value, is_number, to_number, to_numbers

_LABELS = {"date", "datum", "datetime", "timestamp", "id"}
_COUNTERS = {"", "unnamed: 0", "#", "no", "nr", "index", "row", "scenario", "period", "day", "week", "year"}
_REMARKS = {"", "note", "notes", "comment", "comments", "remark", "remarks"}


@dataclass
class Column:
    name: str
    position: int
    cells: list[Cell]

    def __str__(self) -> str:
        return f"column {quote(self.name or self.position + 1)}"


def folded(name: str) -> str:
    """What is left of a name when case, padding and the spelling of accents do not count."""
    return unicodedata.normalize("NFC", " ".join(name.split())).casefold()


def position(name: str, names: Sequence[str]) -> int:
    """Find a column by its name. An exact match goes before one in another letter case."""
    found = [k for k, other in enumerate(names) if other == name]
    found = found or [k for k, other in enumerate(names) if folded(other) == folded(name)]
    if len(found) > 1:
        raise ValueError(f"columns {found[0] + 1} and {found[1] + 1} are both named {quote(name)}")
    if not found:
        raise ValueError(
            f"no column {quote(name)} among {listing(filter(None, names))}{suggestion(name, names)}"
        )
    return found[0]


def observed(path: Path, columns: list[Column], named: bool) -> list[Column]:
    """Return the columns that hold observations, and note the others."""
    kept = []
    for column in columns:
        if reason := _why_not(column, named):
            if column.name or any(cell != "" for cell in column.cells):
                note(path, f"left out {column}, which {reason}")
        elif named and not column.name:
            raise FileError(
                path, f"{column} has numbers and no name; name it, or choose others with columns="
            )
        else:
            kept.append(column)
    if not kept:
        raise FileError(path, "no column holds observations; choose some with columns=")
    return kept


def _why_not(column: Column, named: bool) -> str | None:
    name, cells = folded(column.name), column.cells
    if not is_number(cells[0]) and not any(map(is_number, set(cells))):
        if first := next((cell for cell in cells if cell != ""), None):
            return f"holds labels such as {quote(first)}"
        return "is empty" if name in _REMARKS else None
    if name in _LABELS:
        return "by its name labels the rows"
    if named and name in _COUNTERS and (np.diff(to_numbers(cells, ".")) == 1).all():
        return "counts the rows"
    return None


def decimal_mark(path: Path, columns: list[Column], rows: list[int], delimiter: str) -> str:
    """Let the first number that only one mark can read decide; 1.234 and 1,234 cannot."""
    doubt = None
    for column, row, cell in _marked(columns, rows):
        point, comma = to_number(cell, "."), to_number(cell, ",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
        if point != comma:
            doubt = doubt or (column, row, cell, point, comma)
            if "," in cell and "," not in doubt[2]:
                doubt = column, row, cell, point, comma
    if doubt is None:
        return "."
    column, row, cell, point, comma = doubt
    question = f"{column}: {quote(cell)} may be {point:.15g} or {comma:.15g}"
    if "," not in cell and delimiter == ",":
        return "."
    if delimiter != ";" and all("." in str(cell) for cell in column.cells):
        note(path, f"{question}, and is read as the first; if that is wrong, give decimal=','", row, "row")
        return "."
    raise FileError(
        path, f"{question}; give decimal='.' for the first or decimal=',' for the second", row, "row"
    )


def _marked(columns: list[Column], rows: list[int]) -> Iterator[tuple[Column, int, str]]:
    for k, row in enumerate(rows):
        for column in columns:
            if isinstance(cell := column.cells[k], str) and ("." in cell or "," in cell):
                yield column, row, cell


def to_values(path: Path, columns: list[Column], rows: list[int], decimal: str) -> np.ndarray:
    """Return the numbers, (rows, columns), or name the first cell that is none."""
    values = np.column_stack([to_numbers(column.cells, decimal) for column in columns])
    missing = np.isnan(values)
    if not missing.any():
        return values
    i, j = np.unravel_index(missing.argmax(), missing.shape)
    cell = columns[j].cells[i]
    if cell == "":
        cause = "the cell is empty; fill it in or delete the row"
    elif is_number(cell):
        cause = f"{quote(cell)} does not fit the table's decimal mark, {decimal!r}"
    else:
        cause = f"{quote(cell)} is not a number"
    if missing[:, j].mean() > 0.5:
        cause += " (columns= can leave the column out)"
    elif i == 0 and missing[0].all() and not could_be_value(cell):
        cause += f" (if this row is the header, give header={rows[0]})"
    raise FileError(path, f"{columns[j]}: {cause}", rows[i], "row")
