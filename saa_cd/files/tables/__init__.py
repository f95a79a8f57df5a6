"""Tables of observations, as people save them."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ...sampling import Table
from ..text import MEGABYTE, FileError, blamed_on, decode, listing, note, quote, read_bytes
from .columns import Column, decimal_mark, observed, position, to_values
from .delimited import split
from .layout import header_and_data
from .workbook import read_sheet

SIZE_LIMIT = 50 * MEGABYTE


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    sheet: str | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read observations, one to a row, from a CSV, TSV or xlsx file.

    The layout is found from the file, and the options settle what the file leaves open.
    Every row or column that is left out gets a `SolverWarning`.

    Parameters
    ----------
    path : path-like
        A file of at most 50 MB. Text may be gzipped.
    columns : sequence of str, optional
        The columns to take, in this order; case and padding do not count. By default, all but the labels.
    sheet : str, optional
        The sheet of a workbook in which several hold numbers.
    header : int, optional
        The row of the names, counted from 1, or 0 if there is none.
    delimiter : str, optional
        The character between the cells.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The code page of text that is not Unicode. By default Windows-1252, with a warning if a name needs it.

    Returns
    -------
    Table
        The values, (rows, columns), and the names.

    Raises
    ------
    ValueError
        With row and column, if a cell is empty, not a number or ambiguous.

    Examples
    --------
    >>> import saa_cd as sc
    >>> table = sc.read_table("examples/demand.csv", columns=["rye", "baguette"])
    >>> table.values.shape
    (364, 2)
    """
    path = Path(path)
    _check_options(columns, header, delimiter, decimal)
    content, guessed = read_bytes(path, SIZE_LIMIT), False
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(path, "an xls or encrypted workbook cannot be read; save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        rows, delimiter = read_sheet(path, content, sheet), ""
    elif sheet is not None:
        raise FileError(path, "sheet= is given, but the file is not an xlsx workbook")
    else:
        text, guessed = decode(path, content, encoding)
        rows, delimiter = split(path, text, delimiter)

    names, data = header_and_data(path, rows, header)
    numbers, named = [number for number, _ in data], any(names)

    def column(name: str, k: int) -> Column:
        return Column(name, k, [cells[k] for _, cells in data])

    if columns is None:
        chosen = observed(path, [column(name, k) for k, name in enumerate(names)], named)
    else:
        with blamed_on(path):
            chosen = [column(name.strip(), position(name, names)) for name in columns]
    for name, count in Counter(column.name for column in chosen if named).items():
        if count > 1:
            raise FileError(path, f"{count} columns are named {quote(name)}")
    if guessed and (doubtful := [column.name for column in chosen if not column.name.isascii()]):
        note(path, f"read the names {listing(doubtful)} as Windows-1252; if they look wrong, give encoding=")
    values = to_values(path, chosen, numbers, decimal or decimal_mark(path, chosen, numbers, delimiter))
    return Table(values, [column.name for column in chosen] if named else None)


def _check_options(
    columns: Sequence[str] | None, header: int | None, delimiter: str | None, decimal: str | None
) -> None:
    if columns is not None and (
        isinstance(columns, str) or not len(columns) or not all(isinstance(name, str) for name in columns)
    ):
        raise ValueError(f"columns must be a list of one or more names, not {quote(columns)}")
    if header is not None and (not isinstance(header, int) or header < 0):
        raise ValueError(f"header must be a row's number, counted from 1, or 0 for none; not {quote(header)}")
    if delimiter is not None and (
        not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n'
    ):
        raise ValueError(f"delimiter must be one character, and no quote or line end; not {quote(delimiter)}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {quote(decimal)}")
