"""A stock of a hybrid net once its demands have taken: its level, its write-offs and its cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._curve import Floats
from ._hybrid import AMOUNT_TOLERANCE, Demand
from ._stock_course import Course, has_choice
from ._tolerances import AMOUNT_EPS
from ._working import Flow


@dataclass(frozen=True)
class Ledger:
    """`served` has a row for each queue of the `course`: all that it has taken up to each node."""

    course: Course
    served: Floats

    @cached_property
    def _taken(self) -> Floats:
        return (
            self.course.taken + self.served.sum(axis=0) if len(self.served) else self.course.taken
        )

    @cached_property
    def written_off(self) -> Floats:
        """Up to each node. The oldest is taken first, so this is what has aged beyond all takes."""
        course, total = self.course, 0.0
        found = np.zeros(len(course.times))
        if course.perishable[-1]:
            excess, may = course.aged - self._taken, np.diff(course.perishable, prepend=0.0)
            for k in np.flatnonzero((may > 0) & (excess > AMOUNT_EPS)):
                found[k] = min(may[k], max(0.0, excess[k] - total))
                total += found[k]
        return found.cumsum() if total else found

    @cached_property
    def gone(self) -> Floats:
        return self._taken + self.written_off

    @cached_property
    def levels(self) -> Floats:
        """With what is not released yet."""
        return self.course.arrived - self.gone

    @cached_property
    def fault(self) -> str | None:
        course, name = self.course, self.course.place.name
        beyond = np.maximum(self.gone - course.released, self.levels - course.room)
        rows = zip(course.queues, course.wanted, self.served, strict=True)
        short = (wanted[-1] - served[-1] for queue, wanted, served in rows if queue.binding)
        if max([beyond.max(), *short]) > AMOUNT_TOLERANCE:
            return f"the level of {name!r}"
        if course.aged[-1] and (course.aged - self.gone).max() > AMOUNT_TOLERANCE:
            return f"the age of {name!r}"
        return None

    @cached_property
    def late_cost(self) -> float:
        """That of the demands which wait, or go without."""
        course, cost = self.course, 0.0
        for queue, waiting in zip(course.queues, course.wanted - self.served, strict=True):
            cost += queue.late_cost and queue.late_cost * course.integral(waiting)
            if not queue.binding and waiting[-1] > AMOUNT_TOLERANCE:
                cost += (queue.worth - queue.late_cost * course.times[-1]) * waiting[-1]
        return float(cost)

    @cached_property
    def cost(self) -> float:
        course, place = self.course, self.course.place
        cost = self.late_cost + place.price * sum(amount for _, amount in self.write_offs())
        cost += place.holding_cost and place.holding_cost * course.integral(self.levels)
        return cost + (place.safety_cost and place.safety_cost * self._lack())

    def _lack(self) -> float:
        """The integral of what the level lacks of the safety stock."""
        lack = self.course.place.safety - self.levels
        low, high = np.minimum(lack[1:], lack[:-1]), np.maximum(lack[1:], lack[:-1]).clip(0.0)
        crossing = high**2 / np.maximum(high - low, AMOUNT_EPS)
        return float(np.diff(self.course.times) @ np.where(low < 0, crossing, low + high)) / 2

    def write_offs(self) -> list[tuple[float, float]]:
        """The time and the amount of each, before the end."""
        course = self.course
        found = [(0.0, course.stale)] if course.stale else []
        if self.written_off[-1]:
            amounts = np.diff(self.written_off[: course.nodes_until(course.end)], prepend=0.0)
            found += [(float(course.times[k]), float(amounts[k])) for k in amounts.nonzero()[0]]
        return found

    def takes(self) -> Iterator[tuple[Demand, list[Flow]]]:
        """What each demand takes and when, in positive amounts."""
        course = self.course
        for demand in (demand for demand in course.demands if not has_choice(demand)):
            yield demand, [Flow(demand.opens, demand.opens, demand.amount)]
        for queue, served in zip(course.queues, self.served, strict=True):
            before = 0.0
            for demand in queue.demands:
                yield demand, list(self._flows(served, before, before + demand.amount))
                before += demand.amount

    def _flows(self, totals: Floats, low: float, high: float) -> Iterator[Flow]:
        """Those by which a running total passes from `low` to `high`."""
        times, within = self.course.times, totals.clip(low, high)
        for k in np.flatnonzero(np.diff(within) > AMOUNT_EPS):
            start, end = np.interp(within[k : k + 2], totals[k : k + 2], times[k : k + 2])
            yield Flow(float(start), float(end), float(within[k + 1] - within[k]))

    def last_release(self) -> float:
        """When the last stock is released that a demand which must be met takes, or a lot."""
        course = self.course
        needs = course.taken + self.served[[queue.binding for queue in course.queues]].sum(axis=0)
        if not len(taking := np.flatnonzero(np.diff(needs) > AMOUNT_EPS)):
            return 0.0
        needed = self._taken[taking[-1] + 1] + self.written_off[taking[-1]]
        k = int(course.released.searchsorted(needed - AMOUNT_TOLERANCE))
        k = min(max(k, 1), len(course.times) - 1)
        return float(np.interp(needed, course.released[k - 1 : k + 1], course.times[k - 1 : k + 1]))
