"""Calendars: when a unit is open, as people write it and as a timetable."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import time as time_of_day
from typing import Annotated, Any, Self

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
    PERIODS,
    SECONDS,
    AnyMoment,
    Clock,
    PositiveDuration,
    Record,
    clock_in_force,
    listed,
    shown,
    when,
)
from ._summer_time import SummerTime
from ._timetable import Timetable

Span = tuple[float, float]
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHORT_DAYS = tuple(day[:3] for day in _DAYS)
_DAY, _WEEK = SECONDS["day"], SECONDS["week"]
_TIME_OF_DAY = re.compile(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?")
_DASH = re.compile("[-\N{EN DASH}]")
_TOUCHING = 1e-13
"""Ends that differ by this share of their size are one end, written with round-off."""


def _weekday(text: str) -> int:
    name = text.strip().lower()
    for number, day in enumerate(_DAYS):
        if len(name) >= len("mon") and day.startswith(name):
            return number
    raise InputError(
        f"expected a weekday or a range such as mon-fri, not {shown(text)}. "
        f"The days are {listed(_SHORT_DAYS)}."
    )


def _weekdays(value: Any) -> tuple[str, ...]:
    numbers = set[int]()
    for item in value if isinstance(value, list | tuple) else [value]:
        if not isinstance(item, str):
            raise InputError(f"expected a weekday or a range such as mon-fri, not {shown(item)}.")
        for part in item.split(","):
            ends = [_weekday(end) for end in _DASH.split(part, maxsplit=1)]
            numbers |= {(ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1)}
    if not numbers:
        raise InputError("names no day; write one, or a range such as mon-fri.")
    return tuple(_SHORT_DAYS[number] for number in sorted(numbers))


def _seconds(text: str) -> int:
    hours, minutes, seconds = map(int, [*text.split(":"), "0"][:3])
    return 3600 * hours + 60 * minutes + seconds


def _time_of_day(value: Any) -> str:
    text = f"{value:%H:%M:%S}" if isinstance(value, time_of_day) else value
    if not isinstance(text, str) or not _TIME_OF_DAY.fullmatch(text) or _seconds(text) > _DAY:
        raise InputError(f'expected a time of day from "00:00" to "24:00", not {shown(value)}.')
    return text


Weekdays = Annotated[tuple[str, ...], BeforeValidator(_weekdays)]
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]


class ClosedPeriod(Record):
    """The time from `start` to `end`, which may begin before the plant's own start."""

    start: AnyMoment
    end: AnyMoment

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        _require_ordered(self.start, self.end)
        return self


def _require_ordered(start: float, end: float) -> None:
    if end <= start:
        cause = (
            f"the period ends at {when(end)}, not after its start at {when(start)}. "
            "Its end is the first moment that is no longer part of it."
        )
        raise InputError(cause, ("end",))


class OpenPeriod(Record):
    """Open time: from `start` to `end`, or on some `days` of each week `from` one time `to` one."""

    start: AnyMoment | None = None
    end: AnyMoment | None = None
    days: Weekdays | None = None
    from_: TimeOfDay | None = Field(default=None, alias="from")
    to: TimeOfDay | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = "a period has 'start' and 'end', or else 'days', 'from' and 'to'"
        if self.days is None:
            if self.from_ or self.to:
                raise InputError(f"the key 'days' is missing: {forms}.")
            if self.start is None or self.end is None:
                missing = "start" if self.start is None else "end"
                raise InputError(f"the key {missing!r} is missing: {forms}.")
            _require_ordered(self.start, self.end)
        elif self.start is not None or self.end is not None:
            raise InputError(f"{forms}.", ("end" if self.start is None else "start",))
        elif (self.from_ is None) != (self.to is None):
            missing = "to" if self.from_ else "from"
            raise InputError(f"the key {missing!r} is missing. For whole days, leave out both.")
        return self

    def _in_week(self) -> Iterator[tuple[int, int]]:
        """Its starts and its ends, in seconds since Monday began."""
        opens, closes = _seconds(self.from_ or "00:00"), _seconds(self.to or "24:00")
        length = (closes - opens) % _DAY or _DAY
        for day in self.days or ():
            start = _SHORT_DAYS.index(day) * _DAY + opens
            yield start, start + length


class Calendar(Record):
    """The periods that are `open`, which repeat `every` so long, less those that are `closed`."""

    every: PositiveDuration | None = None
    open: tuple[OpenPeriod, ...] | None = None
    closed: tuple[ClosedPeriod, ...] = ()

    @field_validator("open", mode="wrap")
    @classmethod
    def _by_cycle(cls, value: Any, read: ValidatorFunctionWrapHandler, keys: ValidationInfo) -> Any:
        with clock_in_force().in_cycle(keys.data.get("every")).reading():
            return read(value)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.open is None and (self.every or not self.closed):
            example = "open: [{start: 6, end: 14}]"
            raise InputError(f"the key 'open' is missing; add the periods, as in '{example}'.")
        if self.every and any(period.days for period in self.open or ()):
            raise InputError("weekdays repeat each week by themselves; leave it out.", ("every",))
        return self

    def _timetable(self, summer: SummerTime) -> Timetable:
        """1 while it is open, and 0 while it is closed."""
        dated = [
            (p.start, p.end) for p in self.open or () if p.start is not None and p.end is not None
        ]
        closed = [(period.start, period.end) for period in self.closed]
        if self.every:
            return _tabulated(_in_cycle(dated, self.every), self.every, [], closed, summer)
        if any(period.days for period in self.open or ()):
            return _tabulated(*self._weekly(summer.clock), dated, closed, summer)
        once = [(0.0, math.inf)] if self.open is None else dated
        return _tabulated([], math.inf, once, closed, summer)

    def _weekly(self, clock: Clock) -> tuple[list[Span], float]:
        """The open spans in the week that begins with the plant's start, and a week's length."""
        periods = self.open or ()
        if (start := clock.start) is None:
            cause = "weekdays need the plant's 'start'; add one, as in 'start: 2027-01-04 06:00'."
            first = next(k for k, period in enumerate(periods) if period.days)
            raise InputError(cause, ("open", first, "days"))
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        begun = start.weekday() * _DAY + (start - midnight).total_seconds()
        spans = {(a - begun, b - begun) for period in periods for a, b in period._in_week()}
        unit = SECONDS[(clock.unit or "").lower()]
        return [(a / unit, b / unit) for a, b in _in_cycle(spans, _WEEK)], _WEEK / unit


def _touch(earlier: float, later: float) -> bool:
    return later - earlier <= _TOUCHING * abs(earlier)


def _merged(spans: Iterable[Span]) -> list[Span]:
    """The same time from 0 on, as spans in order that do not touch."""
    found: list[Span] = []
    for start, end in sorted(span for span in spans if span[1] > 0):
        if found and _touch(found[-1][1], start):
            found[-1] = found[-1][0], max(found[-1][1], end)
        else:
            found.append((max(0.0, start), end))
    return found


def _in_cycle(spans: Iterable[Span], every: float) -> list[Span]:
    """What repeating spans cover of the first cycle. One that passes its end also begins it."""
    parts: list[Span] = []
    for start, end in spans:
        shift = start - start % every if not 0 <= start < every else 0.0
        start, end = start - shift, end - shift
        parts.append((start, every if _touch(end, every) else end))
        if not _touch(every, end):
            parts.append((0.0, min(every, end - every)))
    return _merged(parts)


def _without(spans: list[Span], gaps: list[Span]) -> Iterator[Span]:
    """What lies outside the `gaps`. Both lists are merged."""
    first = 0
    for start, end in spans:
        while first < len(gaps) and gaps[first][0] < end:
            if not _touch(start, gaps[first][0]):
                yield start, gaps[first][0]
            start = max(start, gaps[first][1])
            if start >= end:
                break
            first += 1
        if not _touch(start, end):
            yield start, end


def _steps(spans: Iterable[Span], start: float, end: float) -> dict[float, float]:
    steps = {start: 0.0}
    for opens, closes in spans:
        steps[opens] = 1.0
        if not _touch(closes, end) and closes < math.inf:
            steps[closes] = 0.0
    return steps


def _tabulated(
    cycle: list[Span], every: float, once: list[Span], closed: list[Span], summer: SummerTime
) -> Timetable:
    """The cycles are written out as far as periods do not repeat, or the clocks change."""
    once, closed = _merged(once), _merged(closed)
    if cycle == [(0.0, every)]:
        cycle, once = [], [(0.0, math.inf)]
    if not cycle:
        steps = _steps(_without(once, closed), 0.0, math.inf)
        return Timetable(tuple(steps), tuple(steps.values()))
    last = max((end for _, end in (*once, *closed)), default=0.0)
    if last / every * len(cycle) > PERIODS.most:
        cause = (
            f"{PERIODS.error().cause} The repeated ones count up to the last that does not "
            f"repeat, which ends at {when(last)}."
        )
        raise InputError(cause)
    ends = [end for span in cycle for end in span]
    wall = summer.wall(every, ends[1:-1] if (ends[0], ends[-1]) == (0.0, every) else ends)
    count = math.ceil(max(last + wall.leads[-1], wall.settled) / every) + bool(wall.times)
    repeats = wall.elapsed(count * every)
    shown = ((k * every + a, k * every + b) for k in range(count) for a, b in cycle)
    spans = ((wall.elapsed(a), wall.elapsed(b)) for a, b in shown)
    written = [(a, b) for a, b in spans if a < b]
    steps = _steps(_without(_merged([*written, *once]), closed), 0.0, repeats) if count else {}
    steps = {time: value for time, value in steps.items() if time < repeats}
    steps |= {repeats + time: value for time, value in _steps(cycle, 0.0, every).items()}
    return Timetable(tuple(steps), tuple(steps.values()), every, repeats)
