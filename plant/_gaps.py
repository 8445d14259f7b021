"""The gap in which a changeover must lie, and the room that a utility has for it over time."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, pairwise

from ._plant import Plant
from ._schedule import ChangeoverRun
from ._stocks import slack
from ._switches import Switch
from ._timetable import Piece
from ._tolerances import ROUNDING
from ._work import Span, open_spans, pieces

OVERLAP = 1.8
"""A changeover may lack room for so many slacks on times. The check of limits allows a bit more."""
_SLIVER = 0.25
"""Less than so many slacks of work at either end of a changeover are round-off, and dropped."""


class Room:
    """What is left of a utility: `left[k]` from `times[k]` to the next time."""

    def __init__(self, times: list[float], left: list[float]) -> None:
        self._times, self._left = times, left

    def part(self, start: float, end: float) -> "Room":
        """A copy, which is right between two times."""
        first, last = self._position(start), self._position(end) + 1
        return Room(self._times[first:last], self._left[first:last])

    def _position(self, time: float) -> int:
        return max(0, bisect_right(self._times, time) - 1)

    def at(self, time: float) -> float:
        return self._left[self._position(time)]

    def pieces(self, start: float, end: float) -> Iterator[Piece]:
        times, position = self._times, self._position(start)
        while start < end:
            until = min(end, times[position + 1]) if position + 1 < len(times) else end
            yield start, until, self._left[position]
            start, position = until, position + 1

    def lacking(self, rate: float, start: float, end: float) -> list[Span]:
        """The periods in which less than `rate` is left, for longer than an instant."""
        short = merged((a, b) for a, b, left in self.pieces(start, end) if left < rate)
        return [(a, b) for a, b in short if b - a > OVERLAP * slack(b)]

    def take(self, rate: float, start: float, end: float) -> None:
        for position in range(self._cut(start), self._cut(end)):
            self._left[position] -= rate

    def _cut(self, time: float) -> int:
        position = self._position(time)
        if self._times[position] < time:
            position += 1
            self._times.insert(position, time)
            self._left.insert(position, self._left[position - 1])
        return position


Rooms = Mapping[str, Room]


def merged(spans: Iterable[Span]) -> list[Span]:
    """Spans that are sorted by their starts, with those that touch or overlap joined."""
    found: list[Span] = []
    for start, end in spans:
        if found and start <= found[-1][1]:
            found[-1] = found[-1][0], max(end, found[-1][1])
        else:
            found.append((start, end))
    return found


class Gap:
    """The time between two batches of a unit, in which their changeover is worked in one piece.

    A place in the gap is its `offset`: the open time that passes before the changeover begins.
    """

    def __init__(
        self, plant: Plant, unit: str, tasks: tuple[str, str], between: Span, switch: Switch
    ) -> None:
        self.unit, (self.after, self.to), (self.start, self.end) = unit, tasks, between
        self.duration, self.uses = switch.duration, switch.uses
        self.calendar = plant._calendar(unit)
        self.spans = open_spans(self.calendar, self.start, self.end)
        self.offsets = list(accumulate((b - a for a, b in self.spans), initial=0.0))
        self.last = max(0.0, self.offsets[-1] - self.duration)
        """The latest offset."""
        self.fits = self.offsets[-1] >= self.duration - slack(self.end)
        uses = self.uses if self.duration and self.spans and self.fits else {}
        self.limited = {n: rate for n, rate in uses.items() if plant._limit(n).lowest < math.inf}
        self._prices = [(plant._price(name), rate) for name, rate in uses.items()]
        self.is_priced = not all(price.is_constant for price, _ in self._prices)
        self.bends, self._paid = self._tariff() if self.is_priced else ([], [])
        """The offsets at which a price changes, and what work up to each would cost."""

    def __str__(self) -> str:
        return str(self.run_at(0.0))

    def _tariff(self) -> tuple[list[float], list[float]]:
        bends, paid = [0.0], [0.0]
        for (start, end), offset in zip(self.spans, self.offsets, strict=False):
            changes = {a for price, _ in self._prices for a, _, _ in pieces(price, start, end)}
            for a, b in pairwise([*sorted(changes), end]):
                bends.append(offset + b - start)
                paid.append(paid[-1] + (b - a) * sum(p.at(a) * rate for p, rate in self._prices))
        return bends, paid

    def _paid_until(self, offset: float) -> float:
        k = min(bisect_right(self.bends, offset), len(self.bends) - 1)
        length = self.bends[k] - self.bends[k - 1]
        share = (offset - self.bends[k - 1]) / length if length else 0.0
        return self._paid[k - 1] + min(1.0, share) * (self._paid[k] - self._paid[k - 1])

    def cost_at(self, offset: float) -> float:
        """That of its uses; 0 where the place makes no difference."""
        if not self.is_priced:
            return 0.0
        return self._paid_until(offset + self.duration) - self._paid_until(offset)

    def work_at(self, offset: float) -> list[Span]:
        """The clock periods in which it is worked."""
        first = max(0, bisect_right(self.offsets, offset) - 1)
        last = min(bisect_left(self.offsets, offset + self.duration), len(self.spans))
        found = []
        for k in range(first, last):
            (start, end), begun = self.spans[k], offset - self.offsets[k]
            found.append((start + max(0.0, begun), min(end, start + begun + self.duration)))
        for side in (0, -1):
            if len(found) > 1 and found[side][1] - found[side][0] < _SLIVER * slack(found[side][1]):
                del found[side]
        return found

    def run_at(self, offset: float) -> ChangeoverRun:
        work = self.work_at(offset) or [(self.start, self.start)]
        return ChangeoverRun(self.unit, self.after, self.to, work[0][0], work[-1][1])

    def free_ranges(self, rooms: Rooms) -> list[Span]:
        """The ranges of offsets at which each utility has room for it throughout."""
        blocked = sorted(
            (offset + a - start, offset + b - start, b)
            for (start, end), offset in zip(self.spans, self.offsets, strict=False)
            for name, rate in self.limited.items()
            if name in rooms
            for a, b in rooms[name].lacking(rate, start, end)
        )
        ranges, free = [], 0.0
        for begin, finish, time in [*blocked, (self.offsets[-1], math.inf, self.end)]:
            if begin > free and begin - free >= self.duration - slack(time):
                ranges.append((free, max(free, begin - self.duration)))
            free = max(free, finish)
        return ranges

    def corners(self, low: float, high: float, marks: list[float]) -> list[float]:
        """The ends of a range, and the offsets in it at which it begins or ends on a mark."""
        found = {low, high}
        for shift in (0.0, self.duration):
            first, last = bisect_right(marks, low + shift), bisect_left(marks, high + shift)
            found.update(min(high, max(low, mark - shift)) for mark in marks[first:last])
        return sorted(found)

    def best(self, rooms: Rooms, priced: bool) -> float | None:
        """The earliest offset that has room, or the earliest of the cheapest ones."""
        ranges = self.free_ranges(rooms)
        if not (ranges and priced and self.is_priced):
            return ranges[0][0] if ranges else None
        offsets = [x for low, high in ranges for x in self.corners(low, high, self.bends)]
        least = min(map(self.cost_at, offsets))
        return next(x for x in offsets if self.costs_only(x, least))

    def costs_only(self, offset: float, cost: float) -> bool:
        return self.cost_at(offset) <= cost + ROUNDING * max(map(abs, [*self._paid[-1:], cost]))

    def take(self, rooms: Rooms, offset: float) -> None:
        for start, end in self.work_at(offset):
            for name, rate in self.limited.items():
                rooms[name].take(rate, start, end)
