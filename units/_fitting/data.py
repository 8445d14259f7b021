"""The rows of a file of lab data, as batches with their controls and readings."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby, pairwise

import numpy as np

from ...inputs import InputError
from ...inputs._interface import (
    Clock,
    FilePath,
    Row,
    as_datetime,
    doubts_after,
    is_date,
    listed,
    note,
    noting,
    number,
    time_option,
    told,
    under,
)
from .._model import Model
from .._simulate import Vector
from .columns import Columns

_DASHES = ("-", "--", "\u2013", "\u2014")
_NO_READING = ("", "nan", "na", "n/a", "#n/a", "n.a.", "null", *_DASHES)
_SUMS = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")
_MOST_LINES = 6

Start = float | str | datetime | None


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """Rows in the order of their `time`. A row of the file has one for each replicate column.

    `readings`, `deviations` and `weights` have a line for each measured variable, and NaN where
    the file says nothing. `constants` and `starts` replace the model's values.
    """

    name: str
    start: float
    time: Vector
    lines: Vector
    controls: Mapping[str, Vector]
    readings: Vector
    deviations: Vector
    weights: Vector
    constants: Mapping[str, float]
    starts: Mapping[str, float]


@dataclass(frozen=True, slots=True, eq=False)
class LabData:
    """A file's `batches`. Unless it is `batched`, it has one, which has no name."""

    outputs: Sequence[str]
    batches: Sequence[Batch]
    batched: bool
    notes: Sequence[str]

    def joined(self, key: str) -> Vector:
        """One of the batches' arrays, for all rows."""
        return np.concatenate([getattr(batch, key) for batch in self.batches], axis=-1)


def read_data(
    path: FilePath,
    model: Model,
    time_unit: str | None,
    fitted: Collection[str] = (),
    start: Start = None,
    ignore: Sequence[str] = (),
) -> LabData:
    """The batches in the file at `path`, with a note on all that was not taken as it stands."""
    with noting() as notes:
        data = _Reader(Columns(path, model, fitted, ignore), model, time_unit, start).read()
    return replace(data, notes=[*data.notes, *notes])


def lines_of(lines: Collection[int]) -> str:
    """`line 4`, or `lines 4, 7 and 9`."""
    text = listed(map(str, sorted(set(lines))), most=_MOST_LINES).replace("'", "")
    return f"line{'s' * (len(set(lines)) > 1)} {text}"


class _Reader:
    def __init__(self, columns: Columns, model: Model, time_unit: str | None, start: Start) -> None:
        self._columns, self._model, self._unit, self._start = columns, model, time_unit, start
        self._notes, self._late = list(columns.notes), dict[str, float]()
        self._remarks: dict[str, list[int]] = {}
        """Each note on rows, with `{}` for their lines."""

    def read(self) -> LabData:
        columns, table = self._columns, self._columns.table
        groups = self._grouped()
        if len(table) < 2:
            for rows in groups.values():
                self._times(rows)
            raise table.error("needs at least two rows of numbers.")
        empty = [
            name
            for name, titles in columns.readings.items()
            if all(_is_missing(row, title) for title in titles for row in table)
        ]
        self._outputs = [name for name in columns.readings if name not in empty]
        if not self._outputs:
            raise table.error(f"has no reading of {listed(empty)}.")
        if empty:
            self._notes.append(f"There is no reading of {listed(empty)}.")
        if len(groups) > 1 and self._start_is_date():
            cause = "one date cannot start several batches. Give each a first row at its start."
            raise InputError(cause, ("start",))
        batches = [self._batch(name, rows) for name, rows in groups.items()]
        self._notes += [text.replace("{}", lines_of(at)) for text, at in self._remarks.items()]
        if self._late:
            firsts = [f"{time:g}" + f" in {n}" * bool(n) for n, time in self._late.items()]
            times = listed(firsts, most=_MOST_LINES).replace("'", "")
            self._notes.insert(
                0,
                f"The model starts at the first row, which is not at time 0 but at {times}. "
                "If the true start is at 0, use --start 0.",
            )
        return LabData(self._outputs, batches, columns.batched, self._notes)

    def _start_is_date(self) -> bool:
        return isinstance(self._start, datetime) or is_date(self._start)

    def _remark(self, text: str, row: Row) -> None:
        self._remarks.setdefault(text, []).append(row.line)

    def _grouped(self) -> dict[str, list[Row]]:
        groups, name = dict[str, list[Row]](), ""
        for row in self._columns.table:
            if self._columns.batched and not row.text("batch"):
                if not name:
                    with row.locating():
                        raise InputError("the first row must name its batch.", ("batch",))
                self._remark("A row without a batch belongs to the one above: {}.", row)
            elif self._columns.batched:
                name = row.text("batch")
                if name.lower().rstrip(":") in _SUMS:
                    with row.locating():
                        raise InputError(f"{name!r} sums up rows, and is no batch.", ("batch",))
            groups.setdefault(name, []).append(row)
        for one, other in pairwise(sorted(groups, key=str.casefold)):
            if one.casefold() == other.casefold():
                self._notes.append(f"{one!r} and {other!r} are taken as two batches.")
        return groups

    def _times(self, rows: Sequence[Row]) -> list[float]:
        """Dates count from the batch's start."""
        cells, times = [], []
        for row in rows:
            with row.locating():
                cells.append(row.time("time", self._unit))
        first = cells[0] if isinstance(cells[0], datetime) else None
        if self._start_is_date():
            if first is None:
                raise InputError("is a date, but the file's times are not.", ("start",))
            with under("start"):
                first = as_datetime(self._start)
        for row, cell in zip(rows, cells, strict=True):
            with row.locating(), under("time"):
                written = isinstance(cell, str | datetime)
                times.append(number(Clock(self._unit, first).moment(cell) if written else cell))
        _note_change_of_clocks([cell for cell in (first, *cells) if isinstance(cell, datetime)])
        shift = min(times) if first and not self._start_is_date() else 0.0
        return [time - shift for time in times]

    def _batch(self, name: str, rows: list[Row]) -> Batch:
        columns, times = self._columns, self._times(rows)
        for (before, time), row in zip(pairwise(times), rows[1:], strict=True):
            if time < before and not columns.batched:
                self._remark(
                    "The time falls in {}. All rows are sorted, and taken as one batch. If they "
                    "are several, add a column 'batch'.",
                    row,
                )
        order = np.argsort(times, kind="stable").tolist()
        rows, times = [rows[k] for k in order], [times[k] for k in order]
        start = self._batch_start(name, rows[0], times[0])
        controls = {
            control: self._control(control, rows, times) for control in self._model.controls
        }
        width = max(len(columns.readings[output]) for output in self._outputs)
        cells = np.full((3, len(self._outputs), len(rows), width), math.nan)
        for k, row in enumerate(rows):
            with row.locating():
                for v, output in enumerate(self._outputs):
                    for r, title in enumerate(columns.readings[output]):
                        cells[:, v, k, r] = self._reading(row, output, title)
        readings, deviations, weights = cells.reshape(3, len(self._outputs), -1)
        if np.isnan(readings).all():
            self._notes.append(f"The batch {name!r} has no reading.")
        return Batch(
            name, start, np.repeat(times, width), np.repeat([row.line for row in rows], width),
            {control: np.repeat(values, width) for control, values in controls.items()},
            readings, deviations, weights, self._constants({c: c for c in columns.constants}, rows),
            self._constants(columns.starts, rows),
        )  # fmt: skip

    def _batch_start(self, name: str, first: Row, time: float) -> float:
        if self._start is None:
            if time != 0:
                self._late[name] = time
            return time
        start = 0.0
        if not self._start_is_date():
            given = time_option("start", self._start, Clock(self._unit))
            with under("start"):
                start = number(given)
        if time < start:
            with first.locating():
                raise InputError(f"{time:g} is before the start, which is at {start:g}.", ("time",))
        if time > start and self._model.controls:
            self._remark("From the start to the first row, the controls are those of {}.", first)
        return start

    def _control(self, name: str, rows: Sequence[Row], times: Sequence[float]) -> list[float]:
        """A control's value in each row. Rows of the same time must agree on it."""
        values: list[float] = []
        for time, group in groupby(zip(times, rows, strict=True), key=lambda pair: pair[0]):
            same = [row for _, row in group]
            stated = [(row, _value(row, name)) for row in same if not _is_missing(row, name)]
            for row, value in stated:
                if value != stated[0][1]:
                    cause = (
                        f"must rise where a control changes, but {name!r} is {value:g} here and "
                        f"{stated[0][1]:g} in line {stated[0][0].line}, both at {time:g}. "
                        "Separate batches need their own names in a column 'batch'."
                    )
                    with row.locating():
                        raise InputError(cause, ("time",))
            if not stated and not values:
                with same[0].locating():
                    raise InputError("expected a number in a batch's first row.", (name,))
            if not stated:
                self._remark(f"{name!r} is empty in {{}}, and keeps its last value.", same[0])
            values += [stated[0][1] if stated else values[-1]] * len(same)
        return values

    def _reading(self, row: Row, output: str, title: str) -> tuple[float, float, float]:
        """A reading, its standard deviation and its weight."""
        if _is_missing(row, title):
            self._remark(f"There is no reading of {title!r} in {{}}.", row)
            return math.nan, math.nan, math.nan
        try:
            value = _number(row, title)
        except InputError as error:
            advice = " Leave the cell empty if there is no reading."
            raise InputError(error.cause + advice, error.where) from None
        deviation = weight = math.nan
        if column := self._columns.deviations.get(output):
            deviation = _number(row, column)
            if deviation <= 0:
                raise InputError(f"must be above 0, not {deviation:g}.", (column,))
        if column := self._columns.weights.get(output):
            weight = _number(row, column)
            if weight < 0:
                raise InputError(f"must be at least 0, not {weight:g}.", (column,))
            if weight == 0:
                self._remark(f"{title!r} has the weight 0 in {{}}, and is left out there.", row)
                return math.nan, math.nan, math.nan
        return value, deviation, weight

    def _constants(self, titles: Mapping[str, str], rows: Sequence[Row]) -> dict[str, float]:
        """What the columns give once for a batch, in any of its rows."""
        found: dict[str, float] = {}
        for name, title in titles.items():
            for row in (row for row in rows if not _is_missing(row, title)):
                if found.setdefault(name, value := _value(row, title)) != value:
                    cause = (
                        f"must be the same throughout a batch, but is {value:g} after "
                        f"{found[name]:g}. Separate batches need their own names in a column "
                        "'batch', and what changes in a batch is a control."
                    )
                    with row.locating():
                        raise InputError(cause, (title,))
            if name not in found:
                self._remark(f"{title!r} is not given for the batch that begins in {{}}.", rows[0])
        return found


def _note_change_of_clocks(dates: Sequence[datetime]) -> None:
    if local := [date for date in dates if not date.tzinfo]:
        seconds = (max(local) - min(local)).total_seconds()
        if doubts := doubts_after(min(local), seconds):
            note(
                f"The {told(doubts)}. If the lab's did too, later times are an hour off; give "
                "each date its offset, such as +02:00."
            )


def _is_missing(row: Row, title: str) -> bool:
    return row.text(title).lower() in _NO_READING


def _number(row: Row, title: str) -> float:
    value = row.number(title)
    with under(title):
        return number(value)


def _value(row: Row, title: str) -> float:
    with row.locating():
        return _number(row, title)
