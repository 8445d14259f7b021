"""Utilities, whose price and limit are numbers or change in time."""

import math
import os
from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from ..inputs import InputError
from ..inputs._interface import (
    SERIES_STEPS,
    Limit,
    Moment,
    Name,
    PositiveDuration,
    Record,
    Row,
    Table,
    Where,
    _amount,
    beside,
    clock_in_force,
    is_date,
    names_table,
    note,
    number,
    time_option,
    under,
    when,
)
from ._summer_time import SummerTime
from ._timetable import Timetable

_ALIASES = dict.fromkeys(["from", "start", "date", "timestamp"], "time")
_ALIASES |= dict.fromkeys(["price", "limit"], "value")


def _level(value: Any) -> float:
    return math.inf if value in ("unlimited", math.inf) else number(value)


Level = Annotated[float, BeforeValidator(_level)]
"""A price or a limit."""


class SeriesStep(Record):
    """The `value` that holds `from` a time until the next step."""

    from_: Moment = Field(alias="from")
    value: Level


def _read_steps(name: Any, from_the_start: bool) -> list[SeriesStep]:
    """With `from_the_start`, of the rows with earlier dates only the one still in force counts."""
    path = beside(os.fspath(name))
    table = Table(
        path,
        required=("time", "value"),
        numbers=("value",),
        times=("time",),
        aliases=_ALIASES,
        shared=("value",),
    )
    table.require_within(SERIES_STEPS)
    if not len(table):
        raise table.error("has no rows; a series needs at least one, from the time 0.")
    steps, before = list[SeriesStep](), -math.inf
    for row in table:
        with row.locating():
            time, value = _time_and_value(row, before)
            with under("time"):
                _require_later(before, time)
                if not steps:
                    _require_first(time)
            if time <= 0 and from_the_start and is_date(row.text("time")):
                steps = [SeriesStep(**{"from": 0.0, "value": value})]
            else:
                steps.append(SeriesStep(**{"from": time, "value": value}))
        before = time
    return steps


def _time_and_value(row: Row, before: float) -> tuple[float, float]:
    """A time that the clocks show twice is the first of them that comes after the row `before`."""
    clock = clock_in_force()
    for column in (column for column in ("time", "value") if not row.text(column)):
        raise InputError("is empty; fill it in, or delete the row.", (column,))
    cell = row.time("time", clock.unit)
    if isinstance(cell, datetime) and (twice := clock.readings(cell)):
        time = twice[twice[0] <= before]
        note(f"A series has times that occur twice on {cell.date()}; they count in their order.")
    else:
        time = time_option("time", cell, clock, instant=True)
    unlimited = row.text("value").lower() == "unlimited"
    return time, math.inf if unlimited else row.number("value") or 0.0


def _listed_or_filed(value: Any) -> Any:
    return _read_steps(value, from_the_start=False) if names_table(value) else value


class Series(Record):
    """`steps` that repeat `every` so long, or the values while a `calendar` is open and closed."""

    _most_entries: ClassVar[Mapping[str, Limit]] = {"steps": SERIES_STEPS}

    every: PositiveDuration | None = None
    steps: Annotated[tuple[SeriesStep, ...], BeforeValidator(_listed_or_filed)] = ()
    calendar: Name | None = None
    open: Level | None = None
    closed: Level | None = None

    @field_validator("steps", mode="wrap")
    @classmethod
    def _by_cycle(cls, value: Any, read: ValidatorFunctionWrapHandler, keys: ValidationInfo) -> Any:
        with clock_in_force().in_cycle(keys.data.get("every")).reading():
            return read(value)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = "a series has 'steps', or else a 'calendar' with the values 'open' and 'closed'"
        by_calendar = {"calendar": self.calendar, "open": self.open, "closed": self.closed}
        given = [key for key, value in by_calendar.items() if value is not None]
        if self.steps and given:
            raise InputError(f"{forms}.", (given[0],))
        if self.steps:
            self._check_steps()
        elif len(given) < len(by_calendar):
            missing = next(key for key in by_calendar if key not in given) if given else "steps"
            raise InputError(f"the key {missing!r} is missing: {forms}.")
        elif self.every:
            raise InputError("the calendar says how this repeats; leave it out.", ("every",))
        return self

    def _check_steps(self) -> None:
        with under("steps", 0, "from"):
            _require_first(self.steps[0].from_)
        for position, (before, step) in enumerate(pairwise(self.steps), start=1):
            with under("steps", position, "from"):
                _require_later(before.from_, step.from_)
        if self.every and (last := self.steps[-1].from_) >= self.every:
            cause = (
                f"the step from {when(last)} lies outside a cycle of {self.every:g}. "
                "Leave it out, or raise 'every'."
            )
            raise InputError(cause, ("steps", len(self.steps) - 1, "from"))

    def _levels(self) -> Iterator[tuple[Where, float]]:
        yield from ((("steps", k, "value"), step.value) for k, step in enumerate(self.steps))
        if self.open is not None and self.closed is not None:
            yield from ((("open",), self.open), (("closed",), self.closed))

    def _timetable(self, calendars: Mapping[str, Timetable], summer: SummerTime) -> Timetable:
        if self.calendar is None:
            times = tuple(step.from_ for step in self.steps)
            values = tuple(step.value for step in self.steps)
            return summer.series(Timetable(times, values, self.every or math.inf))
        table = calendars[self.calendar]
        values = tuple((self.open if is_open else self.closed) or 0.0 for is_open in table.values)
        return Timetable(table.times, values, table.every, table.repeats)


def _require_first(time: float) -> None:
    if time > 0:
        raise InputError(f"the first step is from {when(time)}; add one from 0 before it.")


def _require_later(before: float, time: float) -> None:
    if time <= before:
        raise InputError(
            f"the step from {when(time)} follows the one from {when(before)}. "
            "Put the steps in the order of their times, and give each time once."
        )


def _series(value: Any) -> Series | None:
    if isinstance(value, list | tuple):
        raise InputError("expected a number or a series; write the list as {steps: [...]}.")
    if names_table(value):
        return Series(steps=tuple(_read_steps(value, from_the_start=True)))
    if isinstance(value, dict):
        return Series(**{str(key): part for key, part in value.items()})
    return value if isinstance(value, Series) else None


def _price(value: Any) -> float | Series:
    if (series := _series(value)) is None:
        return number(value)
    for where, level in series._levels():
        if level == math.inf:
            raise InputError("a price is a number, and cannot be unlimited.", where)
    return series


def _limit(value: Any) -> float | Series:
    if (series := _series(value)) is None:
        return _amount(value)
    for where, level in series._levels():
        if level < 0:
            raise InputError(f"must not be negative, but is {level:g}.", where)
    return series


class Utility(Record):
    """The price of one unit of use, and the `limit` on the whole plant's rate of use."""

    price: Annotated[float | Series, BeforeValidator(_price)] = 0.0
    limit: Annotated[float | Series, BeforeValidator(_limit)] = math.inf


def timetable_of(
    value: float | Series, calendars: Mapping[str, Timetable], summer: SummerTime
) -> Timetable:
    if isinstance(value, Series):
        return value._timetable(calendars, summer)
    return Timetable.constant(value)
