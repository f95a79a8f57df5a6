"""A sheet of an xlsx workbook to rows of cells."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from ..text import MEGABYTE, FileError, listing, note, quote, too_large
from .delimited import Row
from .layout import CELL_LIMIT
from .numbers import Cell, is_number

UNPACKED_LIMIT = 200 * MEGABYTE


def read_sheet(path: Path, content: bytes, sheet: str | None) -> list[Row]:
    """Return the rows of the named sheet, or of the only visible one that holds numbers."""
    sheets = _load(path, content, sheet)
    tables = [name for name, rows in sheets.items() if any(is_number(c) for _, cells in rows for c in cells)]
    if not tables:
        raise FileError(path, "found no numbers")
    if len(tables) > 1:
        raise FileError(path, f"several sheets hold numbers: {listing(tables)}; choose one with sheet=")
    if any(rows for name, rows in sheets.items() if name != tables[0]):
        note(path, f"read sheet {quote(tables[0])}, the only one with numbers")
    return sheets[tables[0]]


def _load(path: Path, content: bytes, sheet: str | None) -> dict[str, list[Row]]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > UNPACKED_LIMIT:
            raise too_large(path, UNPACKED_LIMIT)
        with warnings.catch_warnings(action="ignore"):  # about styles and other features that are not read
            pages = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
            if sheet is None:
                return {page.title: _rows(path, page) for page in pages if page.sheet_state == "visible"}
            for page in pages:
                if page.title.strip().casefold() == str(sheet).strip().casefold():
                    return {page.title: _rows(path, page)}
        raise FileError(path, f"no sheet {quote(sheet)}; the sheets are {listing(p.title for p in pages)}")
    except FileError:
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile and the XML parser raise
        raise FileError(path, f"not an xlsx workbook, or a damaged one ({quote(error)})") from error


def _rows(path: Path, page: Any) -> list[Row]:
    page.reset_dimensions()  # the size that a sheet states is often wrong
    rows, count = [], 0
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        count += len(values) or 1
        if count > CELL_LIMIT:
            raise FileError(path, f"the sheet is too large: the limit is {CELL_LIMIT:,} cells")
        if values:
            rows.append((number, [_cell(value) for value in values]))
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value).strip()
