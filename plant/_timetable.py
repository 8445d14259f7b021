"""A value that changes in steps over time, and may repeat: open time, a price or a limit."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

Piece = tuple[float, float, float]
"""A start, an end, and the value between them."""


@dataclass(frozen=True)
class Timetable:
    """`values[k]` holds from `times[k]` until the next time. The first time is 0.

    From `repeats` on, which is one of the times, the pattern of the length `every` repeats for
    ever, and no time lies past its first cycle. If `every` is infinite, the last value stays.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    every: float = math.inf
    repeats: float = 0.0

    @classmethod
    def constant(cls, value: float) -> "Timetable":
        return cls((0.0,), (value,))

    @cached_property
    def lowest(self) -> float:
        return min(self.values)

    @cached_property
    def highest(self) -> float:
        return max(self.values)

    @property
    def is_constant(self) -> bool:
        return self.lowest == self.highest

    @cached_property
    def mean(self) -> float:
        """The mean over a cycle. Without one, the last step counts as one of the mean length."""
        if self.is_constant:
            return self.values[0]
        if self.every < math.inf:
            return self.mean_over(self.repeats, self.repeats + self.every)
        return self.mean_over(0.0, self.times[-1] * len(self.times) / (len(self.times) - 1))

    def mean_over(self, start: float, end: float) -> float:
        """The mean in a period of finite length."""
        if self.is_constant or end <= start:
            return self.at(start)
        return sum((b - a) * value for a, b, value in self.pieces(start, end)) / (end - start)

    @cached_property
    def _first_repeated(self) -> int:
        return bisect_right(self.times, self.repeats) - 1

    @cached_property
    def _settles(self) -> bool:
        """Whether the last value holds for ever."""
        return self.every == math.inf or len(set(self.values[self._first_repeated :])) == 1

    def _step_at(self, time: float) -> tuple[int, int]:
        """The cycle and the position of the step that holds at `time`."""
        if self._settles or time < self.repeats:
            return 0, max(0, bisect_right(self.times, time) - 1)
        cycle, first = math.floor((time - self.repeats) / self.every), self._first_repeated
        # Round-off must not put a time on the other side of an end that `pieces` has given.
        if self.repeats + cycle * self.every > time:
            cycle -= 1
        elif self.repeats + (cycle + 1) * self.every <= time:
            cycle += 1
        shift = cycle * self.every
        return cycle, max(first, bisect_right(self.times, time, first, key=lambda t: t + shift) - 1)

    def at(self, time: float) -> float:
        """The value at `time`. Before 0 it is the first one."""
        return self.values[self._step_at(time)[1]]

    def pieces(self, start: float, end: float) -> Iterator[Piece]:
        """The longest periods of one value between `start` and `end`, which may be infinite."""
        if end <= start:
            return
        cycle, position = self._step_at(start)
        value = self.values[position]
        while position + 1 < len(self.times) or not self._settles:
            position += 1
            if position == len(self.times):
                cycle, position = cycle + 1, self._first_repeated
            time = self.times[position] + (cycle * self.every if cycle else 0.0)
            if time >= end:
                break
            if self.values[position] != value:
                if time > start:
                    yield start, time, value
                start, value = max(start, time), self.values[position]
        yield start, end, value
