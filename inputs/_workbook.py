"""A sheet of a workbook as rows of text, named as `FILE` or `FILE#SHEET`."""

import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

from ._errors import InputError, unknown
from ._limits import CELL, ROWS, UNPACKED_BYTES, VALUES
from ._text import FilePath, plain, read_bytes

Rows = list[tuple[int, list[str]]]
"""The rows that are not empty, each with its number."""
_NAMED = re.compile(r"(.*?\.xls[xm])(?:#([^/\\]*))?", re.IGNORECASE | re.DOTALL)
_FORMULA = re.compile(rb"[<:]f[ >/]")
_LAST_ROW = 2**20
"""That of a spreadsheet, which may save formats for every row."""


class NumberCell(str):
    """The text of a cell that holds a number, whose point is a decimal one beyond doubt."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Sheet:
    """`name` is what messages call it. If it was not asked for, `others` might have been meant."""

    name: str
    rows: Rows
    others: list[str]


def split_sheet(name: str) -> tuple[str, str | None]:
    """The file, and the sheet if one is named."""
    match = _NAMED.fullmatch(name)
    return (match[1], match[2]) if match else (name, None)


def read_sheet(path: FilePath) -> Sheet | None:
    """The named sheet, or else the first that is not hidden. None if `path` is no workbook."""
    if not _NAMED.fullmatch(os.fspath(path)):
        return None
    file, title = split_sheet(os.fspath(path))
    if not (data := read_bytes(file)).startswith(b"PK"):
        if title is None:
            return None
        raise InputError("is no workbook with sheets; save it as .xlsx, without a password.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            return _sheet(data, file, title)
    except InputError:
        raise
    except Exception:  # a damaged archive can make the library raise anything
        cause = "is a damaged workbook. Save it again from a spreadsheet, or save it as CSV."
        raise InputError(cause) from None


def _sheet(data: bytes, file: str, title: str | None) -> Sheet:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        UNPACKED_BYTES.require(sum(part.file_size for part in archive.infolist()))
        parts = (part for part in archive.infolist() if "worksheets/" in part.filename)
        has_formulas = any(_FORMULA.search(_content(archive, part)) for part in parts)

    def opened(results: bool) -> Any:
        return load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)

    with closing(opened(results=True)) as book:
        sheets = {plain(sheet.title): sheet for sheet in book.worksheets}
        shown = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
        chosen = _titled(title, list(sheets)) if title else shown[0]
        name, formulas = f"{file}#{chosen}", set[tuple[int, int]]()
        try:
            if has_formulas:
                with closing(opened(results=False)) as written:
                    formulas = _formulas(written[sheets[chosen].title])
            rows = list(_rows(sheets[chosen], formulas))
        except InputError as error:
            raise InputError(error.cause, file=name, line=error.line) from None
    return Sheet(name, rows, [] if title else shown[1:])


def _content(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    with archive.open(part) as file:
        return file.read(part.file_size)


def _titled(title: str, titles: list[str]) -> str:
    """A spreadsheet tells sheets apart without regard to letter case."""
    for other in titles:
        if other.strip().casefold() == plain(title).strip().casefold():
            return other
    raise unknown("sheet", title, titles)


def _cells(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # the size that a sheet states may be far too large, or too small
    count = 0
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        if line > _LAST_ROW:
            raise ROWS.error()
        VALUES.require(count := count + len(cells), line=line)
        if cells:
            yield line, cells


def _formulas(sheet: Any) -> set[tuple[int, int]]:
    cells = (cell for _, row in _cells(sheet) for cell in row)
    return {(cell.row, cell.column) for cell in cells if cell.data_type == "f"}


def _rows(sheet: Any, formulas: set[tuple[int, int]]) -> Iterator[tuple[int, list[str]]]:
    for line, cells in _cells(sheet):
        for column, cell in enumerate(cells if formulas else (), start=1):
            if (line, column) in formulas and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"the formula in {cell.coordinate} has no result yet. Open the workbook in a "
                    "spreadsheet, and save it.",
                    line=line,
                )
        if any(texts := [_text(cell.value, line) for cell in cells]):
            ROWS.require(line)
            yield line, texts


def _text(value: object, line: int) -> str:
    if isinstance(value, str):
        CELL.require(len(value), line=line)
        return plain(value).strip()
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, int | float):
        return NumberCell(repr(value).removesuffix(".0"))
    if isinstance(value, datetime):  # it is kept as a number of days, and so has round-off
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        hours = f"{'-' * (value.days < 0)}{minutes // 60:.0f}"
        return f"{hours}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return str(value)
