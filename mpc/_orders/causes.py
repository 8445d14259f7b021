"""Why an order is late or short: the one thing whose easing lets it be ready soonest."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ...inputs._interface import listed
from ...plant._interface import clock_of, slack
from .missing import Missing
from .moves import DELIVERY
from .network import Easing, Times
from .pegging import Pegging
from .precedence import Precedence, easings_of
from .status import Cause

_BY_CHOICE = Easing("cost", "", "choice")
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
    once for each thing that may be eased. The `barred` units may not be used any more."""

    def __init__(self, pegging: Pegging, barred: Collection[str]) -> None:
        plant, self._barred = pegging.plant, barred
        self._pegging, self._plant, self._clock = pegging, plant, clock_of(plant)
        with self._clock.reading():
            others = list(dict.fromkeys(easings_of(plant, pegging.batches)))
            queues = [Easing("unit", name, "queue") for name in plant.units]
            speeds = [Easing("unit", name, "speed") for name in plant.units]
            self._easings, self._units = [*others, *queues, *speeds], len(queues)
            cases = [(), *([easing] for easing in self._easings)]
            cases += [others, *([*others, queue] for queue in queues)]
            self._precedence = Precedence(pegging, [frozenset(case) for case in cases], barred)

    @cached_property
    def _missing(self) -> Missing:
        return Missing(self._precedence, self._barred)

    def of(self, number: int) -> Cause:
        """That of the order at a position, which is short when it is due."""
        order, served = self._pegging.orders[number], self._pegging.served[number]
        due, hard = math.inf if order.due is None else order.due, order.late_cost is None
        if served.ready is not None:
            parts = (self._precedence.released(order.material, move) for move in served.supplies)
            times = np.max(list(parts), axis=0)
            chosen = self._most(times, 0.0 if hard else served.ready - times[0], due)
            late = f"{served.ready - due:.3g} {self._plant.time_unit}"
            return self._worded(chosen, number, f"The order is {late} late")
        end = min(due if hard else math.inf, self._plant.horizon or math.inf)
        more = self._missing.more(order.material)
        chosen = more if isinstance(more, Easing) else self._most(more, 0.0, end)
        return self._worded(chosen, number, f"The order lacks {served.open:.5g} at the end")

    def _most(self, times: Times, chosen_wait: float, limit: float) -> Easing:
        """Only an easing that gains by itself counts. A unit's queue is then measured with all
        else eased, so that it does not get the nights and the weekends that it spans. A pin that is
        all that keeps the order from its time comes first, since the planner can just undo it."""
        count, units, near = len(self._easings), self._units, 10 * slack(times[0])
        if times[0] <= limit + near:
            return _BY_CHOICE
        for easing, time in zip(self._easings, times[1:], strict=False):
            if easing.kind == "pin" and time <= limit + near:
                return easing
        gains = times[0] - times[1 : count + 1]
        gains[gains <= near] = 0.0
        queue, speed = gains[-2 * units : -units], gains[-units:]
        waits = times[count + 1] - times[count + 2 :]
        scores = gains.copy()
        scores[-2 * units : -units] = np.where(queue + speed > 0, np.maximum(waits, queue / 100), 0)
        if chosen_wait > max(near, scores.max()):
            return _BY_CHOICE
        if scores.max() > 0:
            return self._easings[int(scores.round(9).argmax())]
        return Easing("", "", "")

    def _worded(self, easing: Easing, number: int, lead: str) -> Cause:
        kind, name, rule = easing if easing.kind else self._last_to_come(number)
        if kind == "cost":
            return Cause("cost", None, f"{lead} by choice: {self._choice(number)}.")
        if kind == "pin":
            reason = f"the batch {rule} is pinned"
        elif kind == "tank":
            materials = set(self._plant.tanks[name].materials)
            alike = [k for k, tank in self._plant.tanks.items() if set(tank.materials) == materials]
            reason = f"there is no room in the tank{'s' * (len(alike) > 1)} {listed(alike)}"
        elif rule == "deliveries" and (time := self._last_delivery(number, name)) is not None:
            stamp = self._clock.stamp(time) or f"{time:.6g} {self._plant.time_unit}"
            reason = f"it has to wait for the delivery of {name!r} at {stamp}"
        else:
            reason = _REASONS[rule].format(name=name)
        return Cause(kind, name, f"{lead} because {reason}.")  # type: ignore[arg-type]

    def _choice(self, number: int) -> str:
        if self._pegging.orders[number].late_cost is None:
            return "the search has found no plan that keeps it and delivers as much in time"
        if self._plant.objective == "makespan":
            return "the plan has the shortest makespan that was found, in which lateness is free"
        return "it could be served sooner, but no plan was found in which that pays"

    def _last_to_come(self, number: int) -> Easing:
        """Where no one easing helps, as when the work is done or two things hold it up alike."""
        name, served = self._pegging.orders[number].material, self._pegging.served[number]
        last = max(served.supplies, key=lambda move: move.end + move.wait, default=None)
        if served.ready is not None and last and last.owner >= 0:
            return Easing("unit", self._pegging.batches[last.owner].unit, "speed")
        makers: Sequence[str] = () if served.ready is not None else self._missing.units_for(name)
        return Easing("unit", makers[0], "speed") if makers else Easing("material", name, "stock")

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
