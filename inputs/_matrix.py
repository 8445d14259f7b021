"""A table of times from each of some names to each of them, such as a matrix of changeovers."""

import re
import unicodedata
from collections.abc import Collection
from datetime import datetime

from ._clock import LENGTH, SECONDS
from ._errors import InputError, shown
from ._limits import MATRIX
from ._numbers import is_number
from ._sheet import Sheet
from ._table import Row, Table, as_typed, known_as
from ._text import FilePath
from ._titles import WITH_UNIT, header_row

_NOTHING = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
_ANY, _WORDS = "|".join(SECONDS), "|".join(unit for unit in SECONDS if len(unit) > 1)
_UNIT = re.compile(
    rf"[(\[] ?({_ANY}) ?[)\]]|\bin ({_ANY})\b|(?:^|[ _])({_WORDS})\.?$", re.IGNORECASE
)
_SAME = "A matrix has the same names in its first row and in its first column."


def _unit_in(text: str) -> str:
    """The unit of time that a title names, if any."""
    match = _UNIT.search(unicodedata.normalize("NFKC", text))
    return "".join(match.groups("")) if match else ""


class Matrix(Table):
    """`names` head the columns, and each of them one row. `known` names help to find the header.

    The cell in the corner may give the unit of all times, as in `from / to (min)`.
    """

    def __init__(self, path: FilePath, known: Collection[str], time_unit: str | None) -> None:
        folded = {name.casefold() for name in known}

        def likeness(cells: list[str]) -> tuple[int, int]:
            texts = {cell for cell in cells if cell not in _NOTHING}
            words = (cell for cell in texts if not is_number(cell) and not LENGTH.fullmatch(cell))
            return len(folded.intersection(self._title(cell)[0].casefold() for cell in texts)), sum(
                1 for _ in words
            )

        def fits(sheet: Sheet) -> bool:
            """Whether the first row below the header has the name of one of the columns."""
            header, titles = header_row(sheet, likeness)
            names = {known_as(self._title(title)[0], known) for title in titles}
            below = next((cells for line, cells in sheet.rows if line > header), [])
            name = known_as(as_typed(next(filter(None, below), "")), known)
            return bool(name) and name in names and (name in known or not known)

        self._known, self._time_unit = known, time_unit
        self._open(path, None, likeness, fits)
        if self._sheet:
            self._line, self._titles = header_row(self._sheet, likeness)
        self._take_rows(across=True)
        filled = (next(k for k, cell in enumerate(row.cells) if cell) for row in self)
        self._corner = min(filled, default=0)
        self._places, self._units = {}, {}
        if len(self) > MATRIX.most or sum(map(bool, self._titles)) > MATRIX.most + 1:
            raise self.error(MATRIX.error().cause)
        self._find_columns()
        self.names = self.columns = self._numbers = list(self._places)
        self.rows = self._named_rows()
        self._require_results()
        self._require_fitting_rows(self.names)

    def _find_columns(self) -> None:
        corner = _unit_in("".join(self._titles[self._corner : self._corner + 1]))
        for place, title in enumerate(self._titles):
            if title and place > self._corner:
                name, unit = self._title(title)
                name = known_as(name, self._known)
                if name in self._places:
                    raise self.error(f"has two columns {shown(name)}; delete one.")
                self._places[name], self._units[name] = place, unit or corner
        if not self._places or not len(self):
            raise self.error(f"holds no matrix. {_SAME}")
        own = SECONDS.get((self._time_unit or "").lower())
        for stated in filter(None, map(_unit_in, self._above)):
            if SECONDS[stated.lower()] != own and not all(self._units.values()):
                raise self.error(
                    f"a title speaks of {stated!r}, but plain numbers are in {self._time_unit}. "
                    f"Put the unit into the corner cell, as in 'from / to ({stated})'."
                )

    def _title(self, cell: str) -> tuple[str, str]:
        """The name and the unit of time that head a column."""
        with_unit = WITH_UNIT.fullmatch(title := as_typed(cell))
        if title not in self._known and with_unit and with_unit[2].lower() in SECONDS:
            return with_unit[1], with_unit[2]
        return title, ""

    def _named_rows(self) -> dict[str, Row]:
        rows: dict[str, Row] = {}
        for row in self:
            with row.locating():
                if not (name := known_as(as_typed(row.cells[self._corner]), self._known)):
                    raise InputError(f"the row has no name. {_SAME}")
                if name in rows:
                    first = rows[name].line
                    raise InputError(f"{shown(name)} has a row already, on line {first}.")
                if name not in self._places:
                    raise InputError(f"the row {shown(name)} has no column. {_SAME}")
                rows[name] = row
        for name in (name for name in self._places if name not in rows):
            raise self.error(f"the column {shown(name)} has no row. {_SAME}")
        return rows

    def time(self, row: Row, name: str) -> float | str | datetime | None:
        """What a row has under a name, as records take it. An empty cell and a dash give None."""
        return None if row.text(name) in _NOTHING else row.time(name, self._time_unit)
