"""How much time a unit, or how much use a renewable place, has to give up to some end."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..petri._interface import Series


@dataclass(frozen=True, slots=True)
class Load:
    """A `row` for the time of what runs one at a time, or for the use of `capacity` of a place.

    Nothing of it runs before the `head`, in the `outages`, or within `tail` of the end. Before the
    end, a lot that has given something may still have the `overhang` to go.

    A `series` has what there is at each moment, which is at most the capacity. If it is a calendar,
    work may go on for the `overrun` after each of its periods.
    """

    row: int
    name: str
    head: float
    tail: float
    capacity: float = 1.0
    outages: Sequence[tuple[float, float]] = ()
    overhang: float = 0.0
    series: Series | None = None
    overrun: float = 0.0

    def room(self, end: float, final: bool) -> float:
        """What there is for the lots that count by the `end`. Unless it is `final`, they go on."""
        time = self._time_until(end - self.tail) if final else self._time_until(end) + self.overhang
        return self.capacity * time if time else 0.0

    def _time_until(self, end: float) -> float:
        down = (self._time(max(self.head, a), min(end, b)) for a, b in self.outages)
        return max(0.0, self._time(self.head, end) - (0.0 if self.overrun else sum(down)))

    def _time(self, start: float, end: float) -> float:
        """That at the full capacity which would give as much."""
        if (series := self.series) is None or end <= start:
            return max(0.0, end - start)
        if end == math.inf:
            if any(series.values[series.repeats if series.every < math.inf else -1 :]):
                return math.inf
            end = max(start, series.times[-1]) + self.overrun
        if self.overrun:
            return sum(self._prolonged(series, start, end))
        return series.integral(start, end) / (self.capacity or 1.0)

    def _prolonged(self, calendar: Series, start: float, end: float) -> Iterator[float]:
        """A lot that is under way may also begin with closed time."""
        pieces = calendar.pieces(start, end)
        return (b - a if is_open else min(b - a, self.overrun) for a, b, is_open in pieces)
