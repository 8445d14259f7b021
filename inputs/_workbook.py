"""A sheet of a workbook as rows of text, named as `FILE` or `FILE#SHEET`."""

import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from ._errors import InputError, in_file, listed, unknown
from ._limits import COLUMNS, ROWS, UNPACKED_BYTES, VALUES
from ._notes import note
from ._sheet import ErrorCell, Merge, Rows, Sheet, cell_text
from ._text import ENCRYPTED, FilePath, plain, read_bytes, require_no_old_workbook

HEAD_ROWS = 100
"""The header is among so many rows that are not empty."""
_NAMED = re.compile(r"(.*?\.(?:xls[xmb]?|ods))(?:#([^/\\]*))?", re.IGNORECASE | re.DOTALL)
_MERGE = re.compile(rb"""[<:]mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_TAG = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_OTHER_KINDS = {"content.xml": "an OpenDocument file (.ods)", "xl/workbook.bin": "binary (.xlsb)"}
_LAST_ROW = 2**20
"""That of a spreadsheet, which may save formats for every row."""


def split_sheet(name: str) -> tuple[str, str | None]:
    """The file, and the sheet if one is named."""
    match = _NAMED.fullmatch(name)
    return (match[1], match[2]) if match else (name, None)


def names_workbook(path: FilePath) -> bool:
    return bool(_NAMED.fullmatch(os.fspath(path)))


def read_sheet(path: FilePath, fits: Callable[[Sheet], bool] | None = None) -> Sheet | None:
    """The named sheet, or else one that is not hidden. None if `path` is no workbook.

    That is the first one, unless only another `fits`, which is asked of each sheet's first rows.
    """
    if not names_workbook(path):
        return None
    file, title = split_sheet(os.fspath(path))
    if not (data := read_bytes(file)).startswith(b"PK"):
        require_no_old_workbook(data)
        if title is None:
            return None
        raise InputError("is no workbook with sheets; save it as .xlsx, or name no sheet.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            book = _Book(data, file)
            chosen, *alike = [book.titled(title)] if title else book.fitting(fits)
            sheet = book.sheet(chosen)
    except InputError:
        raise
    except Exception:  # a damaged archive can make the library raise anything
        cause = "is a damaged workbook. Save it again from a spreadsheet, or save it as CSV."
        raise InputError(cause) from None
    if alike:
        note(
            f"Of {file}, only the sheet {chosen!r} is read, though the same columns are in "
            f"{listed(alike)}. To choose, write {os.path.basename(file)}#{chosen}."
        )
    return sheet if title else replace(sheet, others=[n for n in book.visible if n != chosen])


def _require_readable(archive: zipfile.ZipFile) -> None:
    UNPACKED_BYTES.require(sum(part.file_size for part in archive.infolist()))
    if any(part.flag_bits & 1 for part in archive.infolist()):
        raise InputError(ENCRYPTED)
    for part in _OTHER_KINDS.keys() & archive.namelist():
        raise InputError(f"is {_OTHER_KINDS[part]}, which is not read. Save it as .xlsx or CSV.")


class _Book:
    """openpyxl's `load_workbook` gives either results or formulas, and merges only with all cells
    in memory. Its steps are therefore taken one by one, and a sheet is parsed just once.
    """

    def __init__(self, data: bytes, file: str) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        self._file, self._archive = file, zipfile.ZipFile(io.BytesIO(data))
        _require_readable(self._archive)
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        self._strings, self._book = reader.shared_strings, reader.wb
        settings = self._content(reader.parser.workbook_part_name)
        if b"purl.oclc.org/ooxml/spreadsheetml" in settings:
            raise InputError("is saved as Strict Open XML. Save it as a usual .xlsx workbook.")
        self._calculated = not _NOT_CALCULATED.search(settings)
        found = [pair for pair in reader.parser.find_sheets() if "chartsheet" not in pair[1].Type]
        self._parts = {plain(sheet.name): link.target for sheet, link in found}
        self.visible = [plain(sheet.name) for sheet, _ in found if sheet.state == "visible"]

    def _content(self, part: str) -> bytes:
        with self._archive.open(part) as file:
            return file.read(self._archive.getinfo(part).file_size)

    def titled(self, title: str) -> str:
        """A spreadsheet tells sheets apart without regard to letter case."""
        for other in self._parts:
            if other.strip().casefold() == plain(title).strip().casefold():
                return other
        raise unknown("sheet", title, self._parts)

    def fitting(self, fits: Callable[[Sheet], bool] | None) -> list[str]:
        """The sheet to read, and after it those that would do as well."""
        found = []
        for title in self.visible if fits and len(self.visible) > 1 else ():
            with suppress(Exception):  # what is wrong with a sheet counts only if it is read
                found += [title] if fits and fits(self.sheet(title, whole=False)) else []
        if len(found) > 1 and found[0] != self.visible[0]:
            choices = listed((f"#{title}" for title in found), "or")
            raise InputError(f"has several sheets with the needed columns. Add {choices}.")
        return found or self.visible[:1]

    def sheet(self, title: str, whole: bool = True) -> Sheet:
        from openpyxl.utils import range_boundaries

        name, xml = f"{self._file}#{title}", self._content(self._parts[title])
        hidden, results, rows = set[int](), dict[tuple[int, int], object](), Rows()
        with in_file(name):
            VALUES.require(xml.count(b"<c ") + xml.count(b"<c>"))
            for row in self._rows(xml, hidden, results):
                rows.append(row)
                if not whole and len(rows) > HEAD_ROWS:
                    break
        ranges = (range_boundaries(match.decode()) for match in _MERGE.findall(xml))
        merges = [Merge(top, bottom, left - 1, right - 1) for left, top, right, bottom in ranges]
        # A program that cannot calculate writes no result, or 0 for each and asks for them anew.
        stand_ins = not self._calculated and all(value == 0 for value in results.values())
        sheet = Sheet(name, rows, [], merges, hidden, list(results) if stand_ins else [])
        for cell in (cell for cell, value in results.items() if whole and value is None):
            raise sheet.without_result(*cell)
        return sheet

    def _rows(
        self, xml: bytes, hidden: set[int], results: dict[tuple[int, int], object]
    ) -> Iterator[tuple[int, list[str]]]:
        """The rows that are not empty. It fills in the `hidden` ones, and formulas' `results`."""
        count = 0
        for element, line, cells in self._parsed(xml):
            if line > _LAST_ROW:
                raise ROWS.error()
            texts: list[str] = []
            for written, cell in zip(element, cells, strict=True):
                place, value = cell["column"] - 1, cell["value"]
                if written.find(_TAG + "f") is not None:
                    is_empty_text = value is None and cell["data_type"] != "n"
                    results[line, place] = "" if is_empty_text else value
                if text := cell_text(value, line):
                    texts += [""] * (place + 1 - len(texts))
                    texts[place] = ErrorCell(text) if cell["data_type"] == "e" else text
            if texts:
                ROWS.require(line)
                COLUMNS.require(len(texts), line=line)
                VALUES.require(count := count + len(texts), line=line)
                if element.get("hidden") in ("1", "true"):
                    hidden.add(line)
                yield line, texts

    def _parsed(self, xml: bytes) -> Iterator[tuple[ElementTree.Element, int, list[Any]]]:
        from openpyxl.worksheet._reader import WorkSheetParser
        from openpyxl.xml.functions import iterparse as guarded

        # Entities are declared before the first element. From there on, the quick parser is safe.
        next(guarded(io.BytesIO(xml), events=("start",)))
        parser = WorkSheetParser(
            None,
            self._strings,
            data_only=True,
            epoch=self._book.epoch,
            date_formats=self._book._date_formats,
            timedelta_formats=self._book._timedelta_formats,
        )
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            if element.tag == _TAG + "row":
                line, cells = parser.parse_row(element)
                yield element, line, cells
                element.clear()
