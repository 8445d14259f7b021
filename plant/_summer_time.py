"""Letting what repeats by the day follow summer time, and the notes on what may not."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING

from ..inputs._interface import PERIODS, SECONDS, Clock, changes, when
from ._timetable import Timetable

if TYPE_CHECKING:
    from ._plant import Plant

_YEAR = 366 * SECONDS["day"]
_AHEAD = 3 * _YEAR
"""Without a horizon, summer time is followed for so long after the last order or delivery."""


@dataclass(frozen=True)
class WallClock:
    """Turns times as the clock on the wall counts them from the start into elapsed times.

    The clocks change at `times`. The wall is ahead by `leads`: before each, and after the last.
    """

    times: tuple[float, ...] = ()
    leads: tuple[float, ...] = (0.0,)

    @cached_property
    def _shown(self) -> list[float]:
        """What the wall shows when each change comes."""
        return [time + lead for time, lead in zip(self.times, self.leads, strict=False)]

    @property
    def settled(self) -> float:
        """From this reading on, the wall keeps its last lead."""
        return self.times[-1] + max(self.leads[-2:]) if self.times else 0.0

    def elapsed(self, shown: float) -> float:
        """A time that is skipped comes with the change, and one that is repeated comes first."""
        passed = bisect_right(self._shown, shown)
        return max(self.times[passed - 1], shown - self.leads[passed]) if passed else shown

    def is_unclear(self, shown: float) -> bool:
        """Whether the wall skips this time, or shows it twice."""
        passed = bisect_right(self._shown, shown)
        for k in range(max(0, passed - 1), min(len(self.times), passed + 1)):
            low, high = sorted(self.times[k] + lead for lead in self.leads[k : k + 2])
            if low < shown < high or (shown == low and self.leads[k + 1] < self.leads[k]):
                return True
        return False


class SummerTime:
    """The changes of a plant's clocks, for the cycles that follow them.

    `missed` is the first change that some cycle does not follow, since it is too far ahead.
    `unclear` is the first step of a cycle that lies in a skipped or a repeated hour.
    """

    def __init__(self, plant: "Plant", clock: Clock) -> None:
        self.clock, self.missed, self.unclear = clock, math.inf, math.inf
        self._times, self._leads, self._until = list[float](), [0.0], 0.0
        if clock.zone and clock.start:
            unit, own = SECONDS[str(clock.unit).lower()], clock.start.utcoffset() or timedelta()
            ahead = SECONDS["week"] if plant.horizon else _AHEAD
            self._until = (plant.horizon or _last_date(plant)) + ahead / unit
            for change in changes(clock.zone, clock.start, self._until * unit + _YEAR):
                self._times.append((change.instant - clock.start).total_seconds() / unit)
                self._leads.append((change.after - own).total_seconds() / unit)

    def wall(self, every: float, steps: list[float]) -> WallClock:
        """The clock for a cycle with these `steps`, which are written out to its last change."""
        if not self.clock.follows_wall(every) or not steps:
            return WallClock()
        count = bisect_right(self._times, min(self._until, PERIODS.most / len(steps) * every / 2))
        self.missed = min([self.missed, *self._times[count:]])
        wall = WallClock(tuple(self._times[:count]), tuple(self._leads[: count + 1]))
        for time in wall.times:
            cycle = math.floor(time / every)
            near = (k * every + step for k in (cycle - 1, cycle, cycle + 1) for step in steps)
            unclear = (wall.elapsed(step) for step in near if step > 0 and wall.is_unclear(step))
            self.unclear = min([self.unclear, *unclear])
        return wall

    def series(self, table: Timetable) -> Timetable:
        """Steps that repeat from time 0, at the same times of day all year."""
        wall = self.wall(table.every, [] if table.is_constant else _switches(table))
        if not wall.times:
            return table
        count = math.floor(wall.settled / table.every) + 1
        steps = {
            wall.elapsed(cycle * table.every + time): value
            for cycle in range(count + 1)
            for time, value in zip(table.times, table.values, strict=True)
        }
        repeats = wall.elapsed(count * table.every)
        return Timetable(tuple(steps), tuple(steps.values()), table.every, repeats)


def _switches(table: Timetable) -> list[float]:
    """The times of a cycle, without its beginning if the value is the same before that."""
    return list(table.times[table.values[0] == table.values[-1] :])


def _last_date(plant: "Plant") -> float:
    deliveries = (each.time for spec in plant.materials.values() for each in spec.deliveries)
    return max([0.0, *(order.due or 0.0 for order in plant.orders), *deliveries])


def clock_notes(plant: "Plant", makespan: float = 0.0) -> list[str]:
    """What may be an hour off in a plan that lasts so long."""
    summer = plant._rules.summer_time
    if (clock := summer.clock).start is None:
        return []
    end = plant.horizon or max(makespan, _last_date(plant))
    if clock.zone is None:
        return clock.doubts(end)
    notes = []
    with clock.reading():
        if summer.unclear <= end:
            notes.append(
                f"A shift or a series changes in an hour that the clocks skip or repeat. That is "
                f"taken to happen at {when(summer.unclear)}."
            )
        if summer.missed <= (plant.horizon or makespan):
            notes.append(
                f"From {when(summer.missed)} on, shifts and series no longer follow summer time."
                + " To plan so far ahead, give the plant a 'horizon'." * (plant.horizon is None)
            )
    return notes
