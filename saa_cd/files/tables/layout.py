"""Tell a table's title, header, data and total apart."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..text import FileError, listing, note, quote
from .delimited import Row
from .numbers import Cell, could_be_value, is_number, to_number

CELL_LIMIT = 10_000_000

_SAMPLE = 200
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt):?", re.IGNORECASE)


def header_and_data(path: Path, rows: list[Row], header: int | None) -> tuple[list[str], list[Row]]:
    """Return the names, of which some may be empty, and the rows of data. Whatever is left out is noted."""
    filled = [(number, cells) for number, cells in rows if cells.count("") < len(cells)]
    if header is None:
        header = _header_row(path, filled)
    data = [row for row in filled if row[0] > header]
    if not data:
        raise FileError(path, "there are no rows of data")
    above = filled[: len(filled) - len(data)]
    if header and not (above and above[-1][0] == header):
        raise FileError(path, "the header is empty", header, "row")
    names = [_name(cell) for cell in above.pop()[1]] if header else [""] * len(data[0][1])
    if above:
        title = next(cell for cell in above[0][1] if cell != "")
        note(path, f"left out {_rows(len(above))} above the header, from {quote(title)}", above[0][0], "row")

    empty = [n for n, cells in rows if header < n < data[-1][0] and cells.count("") == len(cells)]
    if empty:
        note(path, f"left out {_rows(len(empty))} without content, the first here", empty[0], "row")
    if len(data) > 1 and (label := _total(data[-1][1])):
        note(path, f"left out the last row, labelled {quote(label)}", data.pop()[0], "row")
    del names[1 + max(_last(names), *(_last(cells) for _, cells in data)) :]
    if len(names) * len(data) > CELL_LIMIT:
        raise FileError(path, f"the table is too large: the limit is {CELL_LIMIT:,} cells")
    for number, cells in data:
        if _last(cells) >= len(names):
            cause = f"{len(cells)} cells, where the table has {len(names)} columns"
            raise FileError(path, f"{cause}; is the delimiter also used in a number or label?", number, "row")
        if label := _total(cells):
            raise FileError(
                path, f"a row labelled {quote(label)} is not an observation; delete it", number, "row"
            )
        cells += [""] * (len(names) - len(cells))
    return names, data


def _last(cells: Sequence[Cell]) -> int:
    """The position of the last cell that is not empty, or -1."""
    k = len(cells) - 1
    while k >= 0 and cells[k] == "":
        k -= 1
    return k


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def _name(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.removeprefix("# ").split())


def _total(cells: list[Cell]) -> Cell | None:
    first = next(cell for cell in cells if cell != "")
    return first if isinstance(first, str) and _TOTAL.fullmatch(first) else None


def _header_row(path: Path, rows: list[Row]) -> int:
    """Return the number of the row that names the columns of numbers, or 0 if there is none."""
    found = [[k for k, cell in enumerate(cells) if is_number(cell)] for _, cells in rows[:_SAMPLE]]
    counts = Counter(k for columns in found for k in columns)
    if not counts:
        raise FileError(path, "found no numbers" if rows else "the file is empty")
    numeric = [k for k, count in counts.items() if 2 * count > max(counts.values())]

    lead = []
    for number, cells in rows[:_SAMPLE]:
        under = [cells[k] for k in numeric if k < len(cells) and cells[k] != ""]
        if 2 * sum(map(is_number, under)) > len(numeric):
            break
        if sum(not is_number(cell) for cell in under) * 2 >= len(numeric):
            lead.append((number, cells, under))
    if not lead:
        return _without_header(path, rows, number, cells)

    return _first_full_row(lead)


def _first_full_row(lead: list[tuple[int, list[Cell], list[Cell]]]) -> int:
    """Choose among rows of text, each given with its number and its cells over the columns of numbers.

    The first of the fullest is taken, so that a bad first observation cannot pass for the header.
    A title as wide as the table gives itself away by an empty row below, a number, or being one phrase.
    """
    widths = [1 + sum(cell != "" for cell in cells[1:]) for _, cells, _ in lead]  # an index may have no name
    widest = max(widths)
    (best, cells, _), *others = (row for row, width in zip(lead, widths, strict=True) if width == widest)
    for number, following, under in others:
        words = [cell for cell in cells if cell != ""]
        is_title = (
            number > best + 1 or any(map(is_number, words)) or (len(words) == 1 and " " in str(words[0]))
        )
        if is_title and not any(map(could_be_value, under)):
            best, cells = number, following
    return best


def _without_header(path: Path, rows: list[Row], number: int, cells: list[Cell]) -> int:
    """Accept a table of nothing but numbers, unless its first row counts like names: 0, 1, 2 or years."""
    values = [value for cell in cells if (value := to_number(cell, ".") or to_number(cell, ",")) is not None]
    counting = len(values) > 1 and all(b - a == 1 for a, b in zip(values, values[1:], strict=False))
    if number != rows[0][0] or len(values) < len(cells) or counting:
        raise FileError(
            path,
            f"cannot tell whether {listing(cells)} are names or data; "
            f"give header={number} if they are names, and header=0 if the file has none",
            number,
            "row",
        )
    note(
        path,
        f"there is no header, so this row is read as data; if it names the columns, give header={number}",
        number,
        "row",
    )
    return 0
