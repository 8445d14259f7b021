"""A file's unit of time and its start, which turn `90 min` and dates into plain numbers."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from datetime import MAXYEAR, MINYEAR, datetime, timedelta
from zoneinfo import ZoneInfo

from ._dates import as_datetime, is_date
from ._errors import InputError, no_number, shown
from ._zones import doubts_after, in_zone, instant, instants, told

SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86_400),
    **dict.fromkeys(["wk", "week", "weeks"], 604_800),
}
_NEAR = 31 * SECONDS["day"]
"""So long after the start, an hour may well decide a plan."""
_KNOWN = "s, min, h, d or week"
_PART = re.compile(
    r"((?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?)\s*+"
    rf"({'|'.join(SECONDS)})(?![^\W0-9]|\s*\()",
    re.IGNORECASE | re.ASCII,
)
LENGTH = re.compile(rf"(?<![\w.])(?:{_PART.pattern}\s*+)++", _PART.flags)
"""A length of time with its units, such as `90 min` or `1 h 30 min`."""
_STOPWATCH = re.compile(r"([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
_ONE_NUMBER = re.compile(r"[-+]?[0-9]++(?:[.,][0-9]++)?\s*+[^\W\d]*+|[-+]?[0-9]++(?::[0-9.]++)++")


@dataclass(frozen=True, slots=True)
class Clock:
    """Times are numbers of `unit`, counted from `start`. Either may be unknown.

    Times are elapsed time, and dates are local times of the `zone`, in which `start` has its
    offset. `by_wall` counts as the clock on the wall does. A `wary` clock reads a plant's own file.
    """

    unit: str | None = None
    start: datetime | None = None
    zone: ZoneInfo | None = None
    by_wall: bool = False
    wary: bool = False

    def __post_init__(self) -> None:
        if self.start is not None:
            self._seconds("a 'start'")

    def _seconds(self, purpose: str) -> int:
        if self.unit is None:
            raise InputError(
                f"{purpose} needs a 'time_unit', and none is known here; give a plain number, "
                "or read it together with its plant."
            )
        if self.unit.lower() not in SECONDS:
            raise InputError(f"{purpose} needs a 'time_unit' of {_KNOWN}, not {shown(self.unit)}.")
        return SECONDS[self.unit.lower()]

    def duration(self, text: str) -> float:
        """The number for a length of time that has its units, or is hours:minutes:seconds."""
        words = " ".join(text.split())
        sign, body = (-1, words[1:].lstrip()) if words.startswith("-") else (1, words)
        if LENGTH.fullmatch(body := body.removeprefix("+")):
            parts = [(float(n), SECONDS[unit.lower()]) for n, unit in _PART.findall(body)]
        elif (match := _STOPWATCH.fullmatch(body)) and match[3]:
            parts = [(3600 * int(match[1]) + 60 * int(match[2]) + float(match[3]), 1)]
        elif match:
            one, other = int(match[1]), int(match[2])
            fix = f"'{one} h {other} min' or '{one} min {other} s'"
            raise InputError(f"{shown(text)} may be hours or minutes; write {fix}.")
        else:
            raise no_number(text, f"A time may have a unit, {_KNOWN}, as in '1.5 h'.")
        file_unit = self._seconds(shown(text))
        return sign * sum(n if unit == file_unit else n * unit / file_unit for n, unit in parts)

    def moment(self, value: object) -> float:
        """The number for a date, or for a length of time since the start."""
        if isinstance(value, str) and not is_date(value):
            if self.start and (time := _STOPWATCH.fullmatch(value.strip())) and int(time[1]) <= 24:
                day = f"{self.start.date()} {value.strip()}"
                raise InputError(f"{shown(value)} lacks its day; write a date, such as {day}.")
            if self.start and not LENGTH.search(value) and not _ONE_NUMBER.fullmatch(value.strip()):
                like = f"{self.start:%Y-%m-%d %H:%M}"
                raise InputError(
                    f"expected a date, such as {like}, or a time since the start, such as 36 h, "
                    f"not {shown(value)}."
                )
            return self.duration(value)
        date = as_datetime(value)
        if self.start is None:
            raise InputError(f"a date, such as {shown(str(value))}, needs a plant with a 'start'.")
        if date.tzinfo and not self.start.tzinfo:
            cause = "has a time zone, but the plant has none; add its 'time_zone'."
            raise InputError(f"{shown(str(value))} {cause}")
        if self.zone and self.by_wall:
            local = instant(date, self.zone) if date.tzinfo else date
            date = local.replace(tzinfo=None)
        elif self.zone:
            date = instant(date, self.zone)
        since = date.replace(tzinfo=date.tzinfo or self.start.tzinfo) - self.start
        return since.total_seconds() / self._seconds("a date")

    def readings(self, date: datetime) -> list[float]:
        """The two times of a date that the clocks show twice; for any other date, none."""
        if not self.zone or self.by_wall or date.tzinfo or not MINYEAR < date.year < MAXYEAR:
            return []
        found = instants(date, self.zone)
        return [self.moment(each) for each in found] if len(found) > 1 else []

    def follows_wall(self, every: float | None) -> bool:
        """Whether a cycle keeps to the time of day, as one of whole days does in a time zone."""
        if not self.zone or not every or every == math.inf:
            return False
        days = every * self._seconds("a date") / SECONDS["day"]
        return math.isclose(days, round(days))

    def in_cycle(self, every: float | None) -> "Clock":
        """The clock for the dates within a cycle of this length."""
        return replace(self, by_wall=self.follows_wall(every))

    def require_certain(self, value: object, time: float) -> None:
        """Refuse a near date that lacks an offset, if that of the start most likely is wrong."""
        if not (self.wary and self.start and self.start.tzinfo) or self.zone:
            return
        if (seconds := time * self._seconds("a date")) > _NEAR or as_datetime(value).tzinfo:
            return
        for doubt in (doubt for doubt in doubts_after(self.start, seconds) if doubt.likely):
            raise InputError(
                f"{shown(str(value))} may be an hour off: it has no offset, and {told([doubt])}. "
                f"Name the plant's zone, as in 'time_zone: {doubt.zone}', or add the offset."
            )

    def doubts(self, end: float) -> list[str]:
        """A note, if the zone is unknown and the clocks may change before the time `end`."""
        if self.start is None or self.zone:
            return []
        if not (found := doubts_after(self.start, end * self._seconds("a date") + SECONDS["h"])):
            return []
        return [
            f"The {told(found)}. If the plant's do too, later dates, shifts and clock times are "
            f"an hour off. Name its zone, as in 'time_zone: {found[0].zone}'."
        ]

    def at(self, time: float) -> datetime | None:
        """The date of `time`, to the second. None without a start, and beyond the calendar."""
        if self.start is None:
            return None
        seconds = time * self._seconds("a date")
        try:
            date = self.start + timedelta(seconds=round(seconds))
            return in_zone(date, self.zone) if self.zone else date
        except (OverflowError, ValueError):
            return None

    def stamp(self, time: float | None) -> str | None:
        """The date and the time of day: to the minute, unless the unit of time is below an hour."""
        if time is None or (date := self.at(time)) is None:
            return None
        if self._seconds("a date") < 3600:
            return self.written(date)
        later = self.at(time + 30 / self._seconds("a date"))
        return self.written(later or date, "minutes")

    def written(self, date: datetime, timespec: str = "seconds") -> str:
        """A date of this clock as text that reads back: with its offset only if it occurs twice."""
        local = date.replace(tzinfo=None)
        return (date if self.readings(local) else local).isoformat(" ", timespec)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Let the records and the messages that are made inside go by this clock."""
        token = _IN_FORCE.set(self)
        try:
            yield
        finally:
            _IN_FORCE.reset(token)


_IN_FORCE = ContextVar[Clock]("clock")


def clock_in_force() -> Clock:
    return _IN_FORCE.get(Clock())


def when(time: float, digits: int = 6) -> str:
    """An instant in a message: `12`, or under a clock with a start `12 h (2026-03-02 18:00)`."""
    clock = clock_in_force()
    date = clock.stamp(time)
    return f"{time:.{digits}g}" + (f" {clock.unit} ({date})" if date else "")
