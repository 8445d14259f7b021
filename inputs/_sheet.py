"""A sheet as rows of text, whether its values come from a workbook or from a DataFrame."""

import sys
from bisect import bisect_left, bisect_right
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

from ._errors import InputError, in_file
from ._limits import CELL, COLUMNS, VALUES
from ._text import plain

Rows = list[tuple[int, list[str]]]
"""The rows that are not empty, each with its number."""
_FRAME = "DataFrame"


class NumberCell(str):
    """The text of a cell that holds a number, whose point is a decimal one beyond doubt."""

    __slots__ = ()


class ErrorCell(str):
    """What a formula shows when it fails, such as `#N/A`."""

    __slots__ = ()


class Merge(NamedTuple):
    """Merged cells: the numbers of their first and last rows, and the places of their columns."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(frozen=True, slots=True)
class Sheet:
    """`name` is what messages call it. If it was not asked for, `others` might have been meant.

    Only the first cell of a merge has its text. `unsure` has the row and the place of each formula
    whose result only stands in for one. A DataFrame has its header in row 0, and an `index`.
    """

    name: str
    rows: Rows
    others: list[str]
    merges: Sequence[Merge] = ()
    hidden: Container[int] = ()
    unsure: Sequence[tuple[int, int]] = ()
    index: Sequence[object] | None = field(default=None, repr=False)

    def spot(self, line: int, place: int | None) -> str | None:
        """What a message calls a cell, where the number of its row does not say enough."""
        if self.index is not None:
            return f"row {self.index[line - 1]!r}" if line else None
        return None if place is None else f"cell {address(line, place)}"

    def error(self, cause: str, line: int, place: int | None = None) -> InputError:
        return InputError(cause, (), self.name, line or None, self.spot(line, place))

    def without_result(self, line: int, place: int) -> InputError:
        cause = (
            f"the formula in {address(line, place)} has no result yet. Open the workbook in a "
            "spreadsheet, let it calculate, and save it."
        )
        return self.error(cause, line, place)

    def below(self, header: int, across: bool, but: Container[int] = ()) -> Rows:
        """The rows below the `header`, each with the text of the cells that are merged down to it.

        The places in `but` are left as they are. Only with `across` does a text spread sideways.
        """
        rows = [(line, list(cells)) for line, cells in self.rows if line > header]
        lines, count = [line for line, _ in rows], 0
        for merge in (merge for merge in self.merges if merge.left not in but):
            first, end = bisect_left(lines, merge.top), bisect_right(lines, merge.bottom)
            if first == end or lines[first] != merge.top:
                continue
            if not (text := cell_at(rows[first][1], merge.left)):
                continue
            right = merge.right if across else merge.left
            VALUES.require(count := count + (end - first) * (right + 1 - merge.left))
            for _, cells in rows[first:end]:
                cells += [""] * (right + 1 - len(cells))
                cells[merge.left : right + 1] = [text] * (right + 1 - merge.left)
        return rows


def cell_at(cells: Sequence[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def address(line: int, place: int) -> str:
    """Such as `D17`."""
    letters, number = "", place + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{line}"


def cell_text(value: object, line: int) -> str:
    """A cell's value as CSV would have it."""
    if isinstance(value, str):
        CELL.require(len(value), line=line)
        return plain(value).strip()
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, datetime):  # it is kept as a number of days, and so has round-off
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, int | float | Real | Decimal):
        return NumberCell(str(value).removesuffix(".0"))
    if isinstance(value, time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        hours = f"{'-' * (value.days < 0)}{minutes // 60:.0f}"
        return f"{hours}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return str(value)


def is_frame(value: object) -> bool:
    """Whoever has a DataFrame has imported pandas, so it is never imported here."""
    return isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def frame_sheet(frame: Any) -> Sheet:
    """A DataFrame's columns, and before them its index, if that has a name or holds names."""
    with in_file(_FRAME):
        COLUMNS.require(len(frame.columns))
        VALUES.require(frame.size)
        titles = [_frame_title(title) for title in frame.columns]
        columns = [frame.iloc[:, place] for place in range(len(titles))]
        for level in reversed(range(frame.index.nlevels)):
            values = frame.index.get_level_values(level)
            if title := _index_title(values, titles):
                titles, columns = [title, *titles], [values, *columns]
        cells = zip(*map(_frame_cells, columns), strict=True)
        rows = [(line, list(row)) for line, row in enumerate(cells, start=1) if any(row)]
    return Sheet(_FRAME, [(0, titles), *rows], [], index=frame.index.tolist())


def _frame_title(title: object) -> str:
    parts = title if isinstance(title, tuple) else [title]
    return " ".join(cell_text(part, 0) for part in parts).strip()


def _index_title(values: Any, titles: Sequence[str]) -> str | None:
    """Without a name, whole numbers are only the positions that the rows once had."""
    if values.name is not None:
        title = _frame_title(values.name)
    elif all(isinstance(value, Integral) for value in values):
        return None
    else:
        title = "id" if all(isinstance(value, str) for value in values) else "index"
    return None if title.casefold() in map(str.casefold, titles) else title


def _frame_cells(column: Any) -> list[str]:
    pandas, texts = sys.modules["pandas"], []
    kinds = {"datetime64": pandas.Timestamp, "timedelta64": pandas.Timedelta}
    for line, (value, empty) in enumerate(zip(column.array, column.isna(), strict=True), start=1):
        if kind := kinds.get(type(value).__name__):
            value = kind(value)
        if isinstance(value, timedelta):  # beyond doubt, unlike 1:30:00 in a plant with a start
            value = f"{value.total_seconds():.15g} s"
        texts.append("" if empty else cell_text(value, line))
    return texts
