"""Why an order is late or short: the one thing whose easing lets it be ready soonest."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from ...inputs._interface import listed
from ...plant import Batch
from ...plant._interface import clock_of, slack
from ...recipes import Recipe
from .missing import Missing
from .moves import DELIVERY
from .network import Easing, Times
from .pegging import Pegging
from .precedence import Precedence, easings_of
from .status import Cause, Kind

_LONG_WAIT = 2.0
"""A long wait takes so many times the order's own work, and half of all its time."""
_REASONS = {
    "queue": "the unit {name!r} is busy with other batches",
    "speed": "the unit {name!r} needs too long for its batches",
    "down": "the unit {name!r} is out of service when it is needed",
    "wear": "the unit {name!r} is too worn for another batch",
    "risk": "the unit {name!r} can fail, and the plan may take no more risk",
    "closed": "the work has to wait while the calendar {name!r} is closed",
    "limit": "there is not enough of the utility {name!r} to do the work sooner",
    "deliveries": "it has to wait for a delivery of {name!r}",
    "quarantine": "{name!r} has to wait in quarantine",
    "shelf_life": "{name!r} does not keep for long enough",
    "storage": "there is too little room to store {name!r}",
    "stock": "there is not enough {name!r}",
}


class Causes:
    """All batches are moved as early as they can be, in the same order: once as the plant is, and
    once for each thing that may be eased. The `barred` units may not be used any more. The
    `frozen` batches are pinned in the pegging."""

    def __init__(
        self,
        pegging: Pegging,
        barred: Collection[str],
        recipes: Sequence[Recipe],
        frozen: Sequence[Batch],
    ) -> None:
        plant, self._barred = pegging.plant, barred
        self._unit = plant.time_unit
        self._pegging, self._plant, self._clock = pegging, plant, clock_of(plant)
        with self._clock.reading():
            self._frozen = set(map(str, frozen))
            others = list(dict.fromkeys(easings_of(plant, pegging.batches)))
            queues = [Easing("unit", name, "queue") for name in plant.units]
            speeds = [Easing("unit", name, "speed") for name in plant.units]
            self._easings, self._units = [*others, *queues, *speeds], len(queues)
            self._deliveries = [k for k, each in enumerate(others) if each.rule == "deliveries"]
            cases: list[Collection[Easing]] = [(), *([easing] for easing in self._easings)]
            cases += [others, *([*others, queue] for queue in queues)]
            free = {*others, *queues}
            cases += [free, *(free - {others[k]} for k in self._deliveries)]
            self._precedence = Precedence(
                pegging, [frozenset(case) for case in cases], barred, recipes
            )

    @cached_property
    def _missing(self) -> Missing:
        return Missing(self._precedence, self._barred)

    def of(self, number: int) -> Cause:
        """That of the order at a position, which is short when it is due."""
        served = self._pegging.served[number]
        return self._lacking(number) if served.ready is None else self._late(number, served.ready)

    def _late(self, number: int, ready: float) -> Cause:
        order, supplies = self._pegging.orders[number], self._pegging.served[number].supplies
        times = np.max([self._precedence.released(order.material, s) for s in supplies], axis=0)
        due = order.due or 0.0
        scores, lead = self._scores(times, due), f"The order is {ready - due:.3g} {self._unit} late"
        needless = 0.0 if order.late_cost is None else ready - times[0]
        if _is_by(times[0], due) or needless > max(scores.max(), 10 * slack(ready)):
            return self._by_choice(number, lead, "no rule of the plant holds it up so long")
        served = self._pegging.through_all_stages(self._pegging.served[number])
        easing = self._most(times, scores, due, {self._pegging.batches[k].unit for k in served})
        if easing is None:
            last = max(supplies, key=lambda move: move.end + move.wait).owner
            unit = self._pegging.batches[last].unit if last >= 0 else None
            return self._worded(_otherwise(order.material, unit), number, lead)
        score, late = scores[self._easings.index(easing)], ready - due
        only_speed = not scores[: -self._units].any()
        if not (_is_by(late, score) or only_speed or easing.kind == "pin"):
            lead += ", mostly" if score >= late / 2 else ", partly"
        return self._worded(easing, number, lead)

    def _lacking(self, number: int) -> Cause:
        """Of the easings, those count first that let one more batch come before it is too late."""
        order, served = self._pegging.orders[number], self._pegging.served[number]
        hard = order.late_cost is None and order.due is not None
        end = min(order.due or 0.0 if hard else math.inf, self._plant.horizon or math.inf)
        times, obstacles = self._missing.more(order.material)
        lead = f"The order lacks {served.open:.5g} at the end"
        last = self._pegging.traffic[order.material].supplies[-1:]
        if any(not _is_by(move.end + move.wait, self._plant.horizon or math.inf) for move in last):
            return self._worded(Easing("material", order.material, "quarantine"), number, lead)
        if obstacles:
            alone = len(obstacles) == 1 and bool(_is_by(times[0], end))
            return self._worded(obstacles[0], number, lead, alone)
        if _is_by(times[0], end):
            return self._by_choice(number, lead, "there seems to be time to make more")
        scores, enough = self._scores(times, end), _is_by(times[1 : len(self._easings) + 1], end)
        easing = self._most(times, scores * enough if enough.any() else scores, end, ())
        easing = easing or _otherwise(order.material, self._missing.units_for(order.material)[0])
        return self._worded(easing, number, lead, alone=bool(enough.any()))

    def _scores(self, times: Times, due: float) -> Times:
        """What each easing gains by itself, or the time that it takes when all else is eased.

        The latter counts for a unit that gains, so that its queue does not get the nights that it
        spans. It also counts for a long wait for a delivery that alone makes the order late: the
        order then stands late in the queues only because it has to wait anyway.
        """
        count, units = len(self._easings), self._units
        gains = times[0] - times[1 : count + 1]
        gains[gains <= 10 * slack(times[0])] = 0.0
        queues, speeds = gains[-2 * units : -units], gains[-units:]
        waits = times[count + 1] - times[count + 2 : count + 2 + units]
        slow = np.where((speeds > 0) & (queues == 0), np.maximum(waits, speeds), speeds)
        busy = np.where(queues > 0, np.maximum(waits, queues / 100), 0.0)
        least, alone = times[count + 2 + units], times[count + 3 + units :]
        long = max((times[0] - least) / 2, _LONG_WAIT * (least - self._precedence.now))
        hidden = np.where(~_is_by(alone, due) & (alone - least >= long), alone - least, 0.0)
        others = gains[: -2 * units]
        others[self._deliveries] = np.maximum(others[self._deliveries], hidden)
        return np.concatenate([others, busy, slow])

    def _most(
        self, times: Times, scores: Times, due: float, used: Collection[str]
    ) -> Easing | None:
        """A pin that alone keeps the order from its time comes first: the planner can undo it. Of
        units that gain alike, one that is `used` for the order does."""
        for easing, time in zip(self._easings, times[1:], strict=False):
            if easing.kind == "pin" and _is_by(time, due):
                return easing
        if scores.max() <= 0:
            return None
        best = (self._easings[k] for k in np.flatnonzero(_is_by(scores.max(), scores)))
        return min(best, key=lambda easing: easing.kind == "unit" and easing.name not in used)

    def _by_choice(self, number: int, lead: str, could: str) -> Cause:
        order, reason = (
            self._pegging.orders[number],
            "the plan puts its costs or other orders first",
        )
        if (order.due or 0.0) >= (self._plant.horizon or math.inf):
            reason = "it is not due before the end of the plan"
        elif order.late_cost is not None and self._plant.objective == "makespan":
            reason = "lateness does not count in a makespan"
        return Cause("cost", None, f"{lead} by choice: {could}, but {reason}.")

    def _worded(self, easing: Easing, number: int, lead: str, alone: bool = True) -> Cause:
        """Unless it is `alone` in the way, the sentence says so."""
        kind, name, rule = easing
        if kind == "pin":
            reason = f"the batch {rule} is {'frozen' if rule in self._frozen else 'pinned'}"
        elif kind == "tank":
            materials = set(self._plant.tanks[name].materials)
            alike = [k for k, tank in self._plant.tanks.items() if set(tank.materials) == materials]
            reason = f"there is no room in the tank{'s' * (len(alike) > 1)} {listed(alike)}"
        elif rule == "deliveries" and (time := self._last_delivery(number, name)) is not None:
            stamp = self._clock.stamp(time) or f"{time:.6g} {self._unit}"
            reason = f"it has to wait for the delivery of {name!r} at {stamp}"
        else:
            reason = _REASONS[rule].format(name=name)
        more = "" if alone else ", and more than that is in the way"
        return Cause(cast(Kind, kind), name, f"{lead} because {reason}{more}.")

    def _last_delivery(self, number: int, name: str) -> float | None:
        """Of those that the order has something from."""
        pegging, served = self._pegging, self._pegging.served[number]
        own = served.supplies if pegging.orders[number].material == name else []
        times = [move.end for move in own if move.owner == DELIVERY]
        times += [self._delivered.get((name, k), -1.0) for k in pegging.through_all_stages(served)]
        return max((time for time in times if time >= 0), default=None)

    @cached_property
    def _delivered(self) -> dict[tuple[str, int], float]:
        """The last delivery of each material that each batch takes from."""
        links = (link for link in self._pegging.links if link.supply.owner == DELIVERY)
        return {(name, use.owner): supply.end for name, supply, use in links}


def _is_by(times: Any, limit: Any) -> Any:
    """For one time, or for each of several."""
    return times <= limit + 10 * slack() * np.maximum(1.0, limit)


def _otherwise(material: str, unit: str | None) -> Easing:
    """Where no one easing helps, as when the work is done or two things hold it up alike."""
    return Easing("unit", unit, "speed") if unit else Easing("material", material, "stock")
