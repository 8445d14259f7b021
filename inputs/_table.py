"""The one reader of tables, as people and spreadsheets save them (docs/files.md)."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from functools import cached_property
from typing import NewType

from ._clock import LENGTH, SECONDS
from ._csv import SEPARATORS, csv_header, records
from ._dates import as_datetime, day_comes_first, is_date
from ._errors import InputError, in_file, listed, shown, under
from ._limits import COLUMNS, ROWS, VALUES, Limit
from ._notes import note
from ._numbers import NUMBER_IN_TEXT, as_number, decimal_marks
from ._sheet import ErrorCell, NumberCell, Sheet, address, cell_at
from ._text import FilePath, read_text
from ._titles import Likeness, Titles, folded, header_of
from ._workbook import read_sheet

FORMULA_STARTS = ("=", "+", "-", "@", "'")
"""A CSV name that starts with one of these is written after an apostrophe, to stay text."""
TABLE_NAME = r"\.(?:csv|CSV|tsv|txt|xls|ods|(?:xls[xm]|XLS[XM])(?:#.*)?)$"
TableName = NewType("TableName", str)
"""For a schema: the name of a table, where a number may stand as well."""
_USUAL_MARK = {",": ".", ";": ","}
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum)\b", re.IGNORECASE)
_DAY_NUMBER = re.compile(r"4[3-9]\d{3}(?:[.,]\d+)?|20[1-4]\d(?:0[1-9]|1[0-2])[0-3]\d")
"""The years 2017 to 2036 in a spreadsheet's days, or a date such as 20260302."""
_LONGEST_ENDING = 300
_MISSING_KEY = re.compile(r"the key '(\w+)' is missing")


def names_table(value: object) -> bool:
    """Whether a value, which may as well be a number written badly, names a file."""
    if isinstance(value, str):
        return bool(re.search(TABLE_NAME, value[-_LONGEST_ENDING:], re.IGNORECASE))
    return isinstance(value, os.PathLike)


class Table:
    """The rows below a header that names the `required` columns, in CSV or in a workbook.

    The known columns hold `texts`, `numbers` or `times`. The cells of the last two kinds together
    show the decimal mark and the order of day and month. `Titles` explains the further titles.
    A cell that is merged down counts in each of its rows, but among the `numbers` only in the
    `shared` columns: an amount must not count twice.
    """

    def __init__(
        self,
        path: FilePath | Sheet,
        text: str | None = None,
        *,
        required: Sequence[str],
        numbers: Sequence[str],
        times: Sequence[str],
        texts: Sequence[str] = (),
        aliases: Mapping[str, str] | None = None,
        fallbacks: Mapping[str, str] | None = None,
        guesses: Mapping[str, str] | None = None,
        chosen: Mapping[str, str] | None = None,
        shared: Sequence[str] = (),
    ) -> None:
        self._numbers, self._chosen = [*times, *numbers], chosen or {}
        known = [*texts, *self._numbers]
        titles = self._known_titles = Titles(known, required, aliases, fallbacks, guesses, chosen)
        self._open(path, text, titles.likeness, lambda s: titles.suffice(header_of(s, titles)[1]))
        if self._sheet:
            self._line, self._titles = header_of(self._sheet, titles)
        try:
            found = titles.places(self._titles)
        except InputError as error:
            raise self.error(error.cause) from None
        self._places = {column: place for column, (place, _) in found.items()}
        self._units = {column: unit for column, (_, unit) in found.items()}
        self.columns = [name for name in known if name in self._places]
        single = {self._places.get(name, -1) for name in numbers if name not in shared}
        self._take_rows(across=False, but=single)
        for column in (name for name in titles.required if name not in self._places):
            raise self.missing(column, required)
        self._require_results()
        self._require_fitting_rows(required)
        self._require_no_day_numbers([column for column in times if column in self._places])

    def _open(
        self,
        path: FilePath | Sheet,
        text: str | None,
        likeness: Likeness,
        fits: Callable[[Sheet], bool],
    ) -> None:
        """Get the sheet, or else the header and the rows of CSV. `_above` has its title rows."""
        self._sheet, self._separator = path if isinstance(path, Sheet) else None, ""
        if not isinstance(path, Sheet):
            with in_file(path):
                self._sheet = read_sheet(path, fits) if text is None else None
                if self._sheet is None:
                    self._split(read_text(path) if text is None else text, likeness)
        self._file = self._sheet.name if self._sheet else str(path)

    def _take_rows(self, across: bool, but: Collection[int] = ()) -> None:
        """Take a sheet's rows, once its header is known."""
        with in_file(self._file):
            if sheet := self._sheet:
                above = (cells for line, cells in sheet.rows if line < self._line)
                self._above = [cell for cells in above for cell in cells]
                self._rows = [Row(self, *row) for row in sheet.below(self._line, across, but)]
                width = max((len(row.cells) for row in self), default=0)
                self._titles = self._titles + [""] * (width - len(self._titles))
                if hidden := [str(row.line) for row in self if row.line in sheet.hidden]:
                    lines = listed(hidden, most=6).replace("'", "")
                    note(f"In {self._file}, hidden and filtered rows are read too: {lines}.")
            VALUES.require(len(self._rows) * sum(map(bool, self._titles)))

    def _require_results(self) -> None:
        places = set(self._places.values())
        for line, place in self._sheet.unsure if self._sheet else ():
            if self._sheet and line > self._line and place in places:
                raise self._sheet.without_result(line, place)

    def _split(self, text: str, likeness: Likeness) -> None:
        filled = text.find("\n", len(text.rstrip(SEPARATORS + "\n ")))
        text = text[:filled] if filled > 0 else text  # a spreadsheet may save a million empty rows
        ROWS.require(text.count("\n"))
        _, self._separator, self._line = csv_header(text, likeness)
        VALUES.require(text.count(self._separator))
        *above, table = text.split("\n", self._line - 1)
        self._above = [cell.strip('" ') for line in above for cell in line.split(self._separator)]
        rows = records("\n" * len(above) + table, self._separator, strict=True)
        self._titles = next(rows, (1, []))[1]
        COLUMNS.require(len(self._titles), line=self._line)
        self._rows = [Row(self, line, cells) for line, cells in rows]

    def _require_fitting_rows(self, required: Sequence[str]) -> None:
        """Refuse a row that a separator inside a cell, as in a bare `1,5`, may have shifted."""
        named = max(place for place, title in enumerate(self._titles, start=1) if title)
        usual = max(len(self._titles), min((len(row.cells) for row in self), default=0))
        spare = all(self._places[column] != named - 1 for column in required)
        for row in self:
            last = row.cells[named - 1 if spare and len(row.cells) > usual else named :]
            shifted = self._separator == "," and last and last[0].isdecimal()
            if shifted or any(row.cells[len(self._titles) :]):
                cause = (
                    f"the row has {len(row.cells)} cells, but there are {named} columns. "
                    f"A cell that holds a {self._separator!r} needs quotes."
                )
                raise InputError(cause, (), self._file, row.line)

    def _require_no_day_numbers(self, times: Sequence[str]) -> None:
        """A date that lost its format is saved as the days since 1900, and looks like a time."""
        cells = [cell for name in times for cell in self._cells_at(self._places[name]) if cell]
        if cells and all(map(_DAY_NUMBER.fullmatch, cells)) and not self._units[times[0]]:
            raise self.error(
                f"times such as {cells[0]} may be a spreadsheet's numbers for dates. Format those "
                f"cells as dates, or put their unit in the header, as in '{times[0]} (s)'."
            )

    def __iter__(self) -> Iterator["Row"]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def error(self, cause: str) -> InputError:
        """An error at the header."""
        return InputError(cause, (), self._file, self._line or None)

    def require_within(self, limit: Limit) -> None:
        with in_file(self._file):
            limit.require(len(self))

    def missing(self, column: str, required: Sequence[str]) -> InputError:
        near = self.resembling(self._chosen.get(column, column))
        hint = f"Is it {shown(near)}?" if near else f"A row must name {listed(required)}."
        if column in self._chosen and not near:
            hint = f"The likeliest header has {listed(filter(None, self._titles))}."
        if self._sheet and (others := self._sheet.others):
            hint += f" For another sheet, add {listed(('#' + s for s in others), 'or')}."
        return self.error(f"has no column for {self._known_titles.wanted(column)}. {hint}")

    def others(self) -> Iterator[tuple[str, Iterator[str]]]:
        """The title and the cells of each column that is not a known one."""
        known = set(self._places.values())
        for place, title in enumerate(self._titles):
            if title and place not in known:
                yield title, self._cells_at(place)

    def untitled(self) -> list[int]:
        """The places of the columns that hold something, but have no title."""
        return [k for k, title in enumerate(self._titles) if not title and any(self._cells_at(k))]

    def cells(self, column: str) -> Iterator[str]:
        return self._cells_at(self._places[column]) if column in self._places else iter(())

    def unit(self, column: str) -> str:
        """What follows the column's title in brackets."""
        return self._units.get(column, "")

    def resembling(self, column: str) -> str | None:
        """The title of an unknown column that may be meant for `column`."""
        others = {folded(title[:200]): title for title, _ in self.others()}
        within = [title for title in others if f" {folded(column)} " in f" {title} "]
        near = get_close_matches(folded(column), others, n=1, cutoff=0.65) or within
        return others[near[0]] if near else None

    def _cells_at(self, place: int) -> Iterator[str]:
        return (row.cells[place] if place < len(row.cells) else "" for row in self)

    def _figures(self) -> set[str]:
        places = (self._places[column] for column in self._numbers if column in self._places)
        cells = (cell for place in places for cell in self._cells_at(place))
        return {cell for cell in cells if not isinstance(cell, NumberCell)}

    @cached_property
    def _marks(self) -> set[str]:
        cells = (cell for cell in self._figures() if not is_date(cell) and ":" not in cell)
        return decimal_marks(
            part
            for cell in cells
            for part in (NUMBER_IN_TEXT.findall(cell) if LENGTH.search(cell) else [cell])
        )

    @cached_property
    def _day_first(self) -> bool | None:
        return day_comes_first(self._figures())

    def _number(self, text: str) -> float | None:
        if isinstance(text, NumberCell):
            return float(text)
        with suppress(InputError):
            return as_number(text, None)
        if self._marks:
            return as_number(text, min(self._marks) if len(self._marks) == 1 else None)
        usual = _USUAL_MARK.get(self._separator)
        return as_number(text, usual if usual and usual in text else None)


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table. An empty cell, and one of a column that is not there, gives None."""

    table: Table
    line: int
    cells: list[str]

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give each `InputError` raised inside the file's name, this row's line, and its cell."""
        try:
            yield
        except InputError as error:
            missing = _MISSING_KEY.match(error.cause)
            column = error.where[0] if error.where else missing and missing[1]
            table, place = self.table, self.table._places.get(str(column))
            cause = error.cause + (self._advice_on(place) or self._advice())
            spot = table._sheet.spot(self.line, place) if table._sheet else None
            raise InputError(cause, error.where, table._file, self.line, spot) from None

    def _advice_on(self, place: int | None) -> str:
        if place is None or not self.table._sheet:
            return ""
        if isinstance(cell := cell_at(self.cells, place), ErrorCell):
            return " The cell's formula has failed; mend it, or type a value."
        for top, bottom, left, right in () if cell else self.table._sheet.merges:
            if top <= self.line <= bottom and left <= place <= right:
                return f" The cell is merged with {address(top, left)}; give it a value of its own."
        return ""

    def _advice(self) -> str:
        figures = "".join(map(self.text, self.table._numbers))
        if _TOTAL.match(next(filter(None, self.cells))):
            return " If this row holds totals, delete it."
        if self is self.table._rows[-1] and 2 * sum(map(bool, self.cells)) < len(
            self.table.columns
        ):
            return " If this row holds totals or a footer, delete it."
        if self is self.table._rows[0] and figures and not re.search(r"[\d#]", figures):
            return " If this row holds units, put them in the header, as in 'due (h)'."
        return ""

    def text(self, column: str) -> str:
        """The cell, without an apostrophe that keeps a spreadsheet from taking it for a formula."""
        place = self.table._places.get(column, len(self.cells))
        return as_typed(self.cells[place]) if place < len(self.cells) else ""

    def name(self, column: str, known: Collection[str]) -> str | None:
        """The one of `known` that the cell names, if it lost blanks or leading zeros on the way."""
        return known_as(self.text(column), known) or None

    def number(self, column: str) -> float | None:
        if not (cell := self.text(column)):
            return None
        with under(column):
            if (value := self.table._number(cell)) is None:
                raise InputError(f"expected a number, not {shown(cell)}.")
        return value

    def time(self, column: str, time_unit: str | None) -> float | str | datetime | None:
        """A number of `time_unit`, a date, or a length of time with its unit, as records take."""
        if not (cell := self.text(column)):
            return None
        with under(column):
            if (value := self.table._number(cell)) is not None:
                return self._with_unit(value, self.table._units[column], time_unit)
            if is_date(cell):
                return as_datetime(cell, self.table._day_first)
            if not LENGTH.search(cell):
                return re.sub(r"(?<=:\d\d),(?=\d)", ".", cell)
            return NUMBER_IN_TEXT.sub(lambda match: self._with_point(match[0]), cell)

    def _with_point(self, text: str) -> str:
        value = None if text.isdecimal() else self.table._number(text)
        return text if value is None else repr(value)

    @staticmethod
    def _with_unit(value: float, unit: str, time_unit: str | None) -> float | str:
        if unit.lower() in ("", (time_unit or "").lower()):
            return value
        if unit.lower() not in SECONDS:
            raise InputError(f"the header's unit {shown(unit)} is not s, min, h, d or week.")
        return f"{value!r} {unit}"


def as_typed(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell


def known_as(cell: str, known: Collection[str]) -> str:
    if not cell or cell in known:
        return str(cell)
    alike = [name for name in known if _as_kept(name) == _as_kept(cell)]
    return alike[0] if len(alike) == 1 else str(cell)


def _as_kept(name: str) -> str:
    return name.lstrip("0") if name.isdecimal() else " ".join(name.split())
