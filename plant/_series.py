"""Utilities, whose price and limit are numbers or change in time."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ..inputs import InputError
from ..inputs._interface import (
    SERIES_STEPS,
    Limit,
    Moment,
    Name,
    PositiveDuration,
    Record,
    Where,
    _amount,
    number,
    under,
    when,
)
from ._timetable import Timetable


def _level(value: Any) -> float:
    return math.inf if value in ("unlimited", math.inf) else number(value)


Level = Annotated[float, BeforeValidator(_level)]
"""A price or a limit."""


class SeriesStep(Record):
    """The `value` that holds `from` a time until the next step."""

    from_: Moment = Field(alias="from")
    value: Level


class Series(Record):
    """`steps` that repeat `every` so long, or the values while a `calendar` is open and closed."""

    _limits: ClassVar[Mapping[str, Limit]] = {"steps": SERIES_STEPS}

    every: PositiveDuration | None = None
    steps: tuple[SeriesStep, ...] = ()
    calendar: Name | None = None
    open: Level | None = None
    closed: Level | None = None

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
        if first := self.steps[0].from_:
            cause = f"the first step is from {when(first)}; add one with 'from: 0' before it."
            raise InputError(cause, ("steps", 0, "from"))
        for position, (before, step) in enumerate(pairwise(self.steps), start=1):
            with under("steps", position, "from"):
                require_later(before.from_, step.from_)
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

    def _timetable(self, calendars: Mapping[str, Timetable]) -> Timetable:
        if self.calendar is None:
            times = tuple(step.from_ for step in self.steps)
            values = tuple(step.value for step in self.steps)
            return Timetable(times, values, self.every or math.inf)
        table = calendars[self.calendar]
        values = tuple((self.open if is_open else self.closed) or 0.0 for is_open in table.values)
        return Timetable(table.times, values, table.every, table.repeats)


def require_later(before: float, time: float) -> None:
    if time <= before:
        raise InputError(
            f"the step from {when(time)} follows the one from {when(before)}. "
            "Put the steps in the order of their times, and give each time once."
        )


def _series(value: Any) -> Series | None:
    if isinstance(value, list | tuple):
        raise InputError("expected a number or a series; write the list as {steps: [...]}.")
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

    price: Annotated[float | Series, PlainValidator(_price)] = 0.0
    limit: Annotated[float | Series, PlainValidator(_limit)] = math.inf


def timetable_of(value: float | Series, calendars: Mapping[str, Timetable]) -> Timetable:
    return value._timetable(calendars) if isinstance(value, Series) else Timetable.constant(value)
