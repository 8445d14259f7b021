"""A value that changes in steps over time: a calendar, a price or a limit of a hybrid net."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

from ._tolerances import TIME_EPS

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Series:
    """Each of the `values` holds from its time until the next, and the first also before it.

    From the position `repeats` on, the steps come again after `every`. A calendar is 1 while it is
    open and 0 while it is closed, so its integral is the working time.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    every: float = math.inf
    repeats: int = 0

    @cached_property
    def sums(self) -> list[float]:
        """The integral up to each time, and then up to the end of the first cycle, if any."""
        ends = [*self.times[1:], *[self.times[self.repeats] + self.every] * (self.every < math.inf)]
        steps = zip(self.times, ends, self.values, strict=False)
        return list(accumulate((value * (b - a) for a, b, value in steps), initial=0.0))

    @cached_property
    def lowest(self) -> float:
        return min(self.values)

    @cached_property
    def highest(self) -> float:
        return max(self.values)

    @cached_property
    def _ends_steady(self) -> bool:
        """Whether the last value holds for ever."""
        return self.every == math.inf or len(set(self.values[self.repeats :])) == 1

    def _locate(self, time: float) -> tuple[int, float]:
        """The position of the step that holds at a time, and by how much its cycle is later."""
        since, offset = time - self.times[self.repeats], 0.0
        if since >= self.every:
            offset = self.every * (since // self.every)
        lowest = self.repeats if offset else 0
        return max(lowest, bisect_right(self.times, time - offset) - 1), offset

    def at(self, time: float) -> float:
        return self.values[self._locate(time)[0]]

    def _total(self, time: float) -> float:
        k, offset = self._locate(time)
        cycles = offset and offset / self.every * (self.sums[-1] - self.sums[self.repeats])
        return cycles + self.sums[k] + self.values[k] * (time - offset - self.times[k])

    def integral(self, start: float, end: float) -> float:
        return self._total(end) - self._total(start)

    def after(self, start: float, work: float) -> float:
        """When a calendar has been open for so long since `start`; infinite if it never has.

        Work that lacks only rounding noise at a closing time ends then.
        """
        if work <= TIME_EPS or start == -math.inf:
            return start + work
        goal, offset, sums = self._total(start) + work, 0.0, self.sums
        if self.every < math.inf and goal - TIME_EPS > sums[-1]:
            if not (gain := sums[-1] - sums[self.repeats]):
                return math.inf
            cycles = math.ceil((goal - TIME_EPS - sums[-1]) / gain)
            goal, offset = goal - cycles * gain, cycles * self.every
        k = min(max(0, bisect_left(sums, goal - TIME_EPS) - 1), len(self.times) - 1)
        return offset + self.times[k] + goal - sums[k] if self.values[k] else math.inf

    def pieces(self, start: float, end: float) -> Iterator[tuple[float, float, float]]:
        """The start, the end and the value of each stretch. Equal neighbours are one."""
        k, offset = self._locate(start)
        last = len(self.times) - 1
        steady = self._ends_steady
        while start < end:
            value, until = self.values[k], start
            while until < end and self.values[k] == value:
                if k == last and steady:
                    until = math.inf
                    break
                k, offset = (k + 1, offset) if k < last else (self.repeats, offset + self.every)
                until = self.times[k] + offset
            if until > start:
                yield start, min(until, end), value
                start = until

    def open_spans(self, start: float, end: float) -> Iterator[Span]:
        """The periods of a calendar between two times."""
        return ((a, b) for a, b, value in self.pieces(start, end) if value)

    def stretch_at(self, time: float) -> tuple[float, float, float]:
        """The start, the end and the value of the stretch that has this time."""
        start, end, value = next(self.pieces(time, math.inf))
        for _ in range(len(self.times) + 1):
            k, offset = self._locate(start - TIME_EPS)
            if self.values[k] != value:
                break
            if not (k or offset):
                return -math.inf, end, value
            start = self.times[k] + offset
        return start, end, value

    def period_at(self, time: float) -> Span | None:
        """The open period that has this time, from then on; None if the calendar is closed."""
        start, end, value = next(self.pieces(time, math.inf))
        return (start, end) if value else None

    @cached_property
    def longest_period(self) -> float:
        """That of a calendar. An open period that lasts for ever is infinite."""
        if self._ends_steady and self.values[-1]:
            return math.inf
        cycle = max(0.0, self.times[self.repeats])  # on a later clock it lies before 0
        last = self.times[-1] if self._ends_steady else cycle + 2 * self.every
        return max((end - start for start, end in self.open_spans(0.0, last)), default=0.0)

    def scaled(self, time: float, value: float = 1.0) -> "Series":
        """In which so much time, and so much of its value, are 1."""
        times, values = tuple(t / time for t in self.times), tuple(v / value for v in self.values)
        return Series(times, values, self.every / time, self.repeats)

    def since(self, time: float) -> "Series":
        """On a clock that starts at this time."""
        return replace(self, times=tuple(t - time for t in self.times))
