"""The one reader of tables, as people and spreadsheets save them (docs/files.md)."""

import csv
import io
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from functools import cached_property, partial
from itertools import islice
from typing import NewType

from ._clock import LENGTH, SECONDS
from ._dates import as_datetime, day_comes_first, is_date
from ._errors import InputError, in_file, listed, shown, under
from ._limits import CELL, COLUMNS, ROWS, VALUES
from ._numbers import NUMBER_IN_TEXT, as_number, decimal_marks
from ._text import FilePath, read_text
from ._workbook import NumberCell, Sheet, read_sheet

FORMULA_STARTS = ("=", "+", "-", "@", "'")
"""A CSV name that starts with one of these is written after an apostrophe, to stay text."""
TABLE_NAME = r"\.(?:csv|CSV|tsv|txt|xls|ods|(?:xls[xm]|XLS[XM])(?:#.*)?)$"
TableName = NewType("TableName", str)
"""For a schema: the name of a table, where a number may stand as well."""
_SEPARATORS = ",;\t|"
_USUAL_MARK = {",": ".", ";": ","}
_ANNOUNCED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
WITH_UNIT = re.compile(r"(.{1,200}?) ?[(\[] ?([^()\[\]]{0,40}?) ?[)\]]")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum)\b", re.IGNORECASE)
_DAY_NUMBER = re.compile(r"4[3-9]\d{3}(?:[.,]\d+)?|20[1-4]\d(?:0[1-9]|1[0-2])[0-3]\d")
"""The years 2017 to 2036 in a spreadsheet's days, or a date such as 20260302."""
_LONGEST_ENDING = 300
_HEAD_ROWS, _HEAD_LETTERS = 100, 100_000
Likeness = Callable[[list[str]], tuple[int, int]]
"""How much a row looks like the header."""


def _folded(title: str) -> str:
    return " ".join(re.sub("[_-]", " ", title).casefold().split())


class _Titles:
    """Tells which column a cell of the header names, whatever its case and its blanks."""

    def __init__(self, columns: Collection[str], aliases: Mapping[str, str]) -> None:
        self._exact, self._loose = set(columns), dict[str, set[str]]()
        for title, column in ({name: name for name in columns} | dict(aliases)).items():
            self._loose.setdefault(_folded(title), set()).add(column)

    def column(self, cell: str) -> tuple[str | None, str]:
        """The column, and the unit that follows its name in brackets."""
        title = " ".join(cell.split())
        with_unit = WITH_UNIT.fullmatch(title)
        for name, unit in [(title, ""), *([with_unit.groups()] if with_unit else [])]:
            alike = {name} if name in self._exact else self._loose.get(_folded(name), ())
            if len(alike) == 1:
                return next(iter(alike)), unit
        return None, ""

    def likeness(self, required: Collection[str], cells: list[str]) -> tuple[int, int]:
        """How many of the `required` columns the cells name, and how many in all."""
        named = {self.column(cell)[0] for cell in cells} - {None}
        return len(named.intersection(required)), len(named)


def _records(text: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with its first line."""
    # Unless it is strict, a quote that is left open swallows the rows below it.
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise CELL.error(line=line) from None
        cause = f"not valid CSV: {error}. Check the quotes in this row."
        raise InputError(cause, line=line) from None


def _header(text: str, likeness: Likeness) -> tuple[int, str, int]:
    """How many required columns the likeliest header has, its separator, and its line."""
    announced = _ANNOUNCED.match(text)
    best = (-1, 0), ",", 1
    for separator in announced[1] if announced and announced[1] in _SEPARATORS else _SEPARATORS:
        with suppress(InputError):
            for line, cells in islice(_records(text[:_HEAD_LETTERS], separator, False), _HEAD_ROWS):
                if (score := likeness(cells)) > best[0]:
                    best = score, separator, line
    return best[0][0], best[1], best[2]


def names_table(value: object) -> bool:
    """Whether a value, which may as well be a number written badly, names a file."""
    if isinstance(value, str):
        return bool(re.search(TABLE_NAME, value[-_LONGEST_ENDING:], re.IGNORECASE))
    return isinstance(value, os.PathLike)


def has_columns(text: str, columns: Collection[str]) -> bool:
    """Whether `text` is a table with all of these columns."""
    return _header(text, partial(_Titles(columns, {}).likeness, columns))[0] == len(columns)


class Table:
    """The rows below a header that names the `required` columns, in CSV or in a workbook.

    The known columns hold `texts`, `numbers` or `times`, and `aliases` are further titles for them.
    `fallbacks` are titles that count only if their column is missing otherwise.
    The cells of the last two kinds together show the decimal mark and the order of day and month.
    """

    def __init__(
        self,
        path: FilePath,
        text: str | None = None,
        *,
        required: Sequence[str],
        numbers: Sequence[str],
        times: Sequence[str],
        texts: Sequence[str] = (),
        aliases: Mapping[str, str] | None = None,
        fallbacks: Mapping[str, str] | None = None,
    ) -> None:
        self._numbers = [*times, *numbers]
        titles = _Titles([*texts, *self._numbers], aliases or {})
        self._read(path, text, partial(titles.likeness, required))
        self._places: dict[str, int] = {}
        self._units: dict[str, str] = {}
        for place, (column, unit) in enumerate(map(titles.column, self._titles)):
            if column in self._places:
                raise self.error(f"needs one column {column!r}, but has two.")
            if column:
                self._places[column], self._units[column] = place, unit
        for place, (column, unit) in enumerate(
            map(_Titles((), fallbacks or {}).column, self._titles)
        ):
            if column and column not in self._places:
                self._places[column], self._units[column] = place, unit
        self.columns = [name for name in (*texts, *self._numbers) if name in self._places]
        for column in (name for name in required if name not in self._places):
            raise self.missing(column, required)
        self._require_fitting_rows(required)
        self._require_no_day_numbers([column for column in times if column in self._places])

    def _read(self, path: FilePath, text: str | None, likeness: Likeness) -> None:
        """Find the header and the rows. `_above` gets the text of the title rows."""
        self._file, self._other_sheets = str(path), list[str]()
        with in_file(path):
            if text is None and (sheet := read_sheet(path)):
                self._take(sheet, likeness)
            else:
                self._split(read_text(path) if text is None else text, likeness)
            VALUES.require(len(self._rows) * sum(map(bool, self._titles)))

    def _take(self, sheet: Sheet, likeness: Likeness) -> None:
        self._file, self._other_sheets, self._separator = sheet.name, sheet.others, ""
        head = sheet.rows[:_HEAD_ROWS] or [(1, [])]
        self._line, titles = max(head, key=lambda row: likeness(row[1]))
        self._above = [cell for line, cells in head if line < self._line for cell in cells]
        self._rows = [Row(self, line, cells) for line, cells in sheet.rows if line > self._line]
        width = max((len(row.cells) for row in self), default=0)
        self._titles = titles + [""] * (width - len(titles))

    def _split(self, text: str, likeness: Likeness) -> None:
        filled = text.find("\n", len(text.rstrip(_SEPARATORS + "\n ")))
        text = text[:filled] if filled > 0 else text  # a spreadsheet may save a million empty rows
        ROWS.require(text.count("\n"))
        _, self._separator, self._line = _header(text, likeness)
        VALUES.require(text.count(self._separator))
        *above, table = text.split("\n", self._line - 1)
        self._above = [cell.strip('" ') for line in above for cell in line.split(self._separator)]
        records = _records("\n" * len(above) + table, self._separator, strict=True)
        self._titles = next(records, (1, []))[1]
        COLUMNS.require(len(self._titles), line=self._line)
        self._rows = [Row(self, line, cells) for line, cells in records]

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
        return InputError(cause, (), self._file, self._line)

    def missing(self, column: str, required: Sequence[str]) -> InputError:
        near = self.resembling(column)
        hint = f"Is it {shown(near)}?" if near else f"A row must name {listed(required)}."
        if self._other_sheets:
            hint += (
                f" For another sheet, add {listed(('#' + s for s in self._other_sheets), 'or')}."
            )
        return self.error(f"has no column for {column!r}. {hint}")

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
        others = {_folded(title[:200]): title for title, _ in self.others()}
        within = [title for title in others if f" {_folded(column)} " in f" {title} "]
        near = get_close_matches(_folded(column), others, n=1, cutoff=0.65) or within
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
        """Give each `InputError` raised inside the file's name and this row's line."""
        try:
            yield
        except InputError as error:
            cause = error.cause + self._advice()
            raise InputError(cause, error.where, self.table._file, self.line) from None

    def _advice(self) -> str:
        figures = "".join(map(self.text, self.table._numbers))
        if _TOTAL.match(next(filter(None, self.cells))):
            return " If this row holds totals, delete it."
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
