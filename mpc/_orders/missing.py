"""How soon more of a material could be made, by the smallest batches that fit between the
others."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from ...plant._interface import Operation, capacity_after
from .network import Easing, Times, shifted
from .precedence import Precedence, room_easing

_SMALLEST = 1e-3
"""A batch that may have any size gets this share of the largest."""


class Missing:
    """Each answer is a time for each case, or else what rules a batch out whatever the time.

    The `barred` units may not be used any more.
    """

    def __init__(self, precedence: Precedence, barred: Collection[str]) -> None:
        self._precedence, self._plant, self._barred = precedence, precedence.plant, barred
        self._pegging, self._known = precedence.pegging, dict[str, Times | Easing]()
        self._makers: dict[str, list[Operation]] = {}
        for operation in self._plant._operations.values():
            for name in _outputs(operation):
                self._makers.setdefault(name, []).append(operation)

    def more(self, name: str) -> Times | Easing:
        """When another batch of a material could be released."""
        if name not in self._known:
            self._known[name] = lacking = Easing("material", name, "stock")
            ways = [self._made(operation, name) for operation in self._makers.get(name, ())]
            if times := [way for way in ways if not isinstance(way, Easing)]:
                eased = self._precedence.eased("material", name, "quarantine")
                wait = np.where(eased, 0.0, self._plant.materials[name].quarantine)
                self._known[name] = np.min(times, axis=0) + wait
            else:
                self._known[name] = ways[0] if ways else lacking
        return self._known[name]

    def units_for(self, name: str) -> list[str]:
        return [operation.unit for operation in self._makers.get(name, ())]

    def _left(self, name: str) -> float:
        supplies = self._pegging.traffic[name].supplies
        return sum(move.amount for move in supplies) - self._pegging.takes[name].total

    def _input(self, name: str, amount: float) -> Times | Easing:
        if name not in self._pegging.traffic:
            return self._precedence.network.zero
        traffic = self._pegging.traffic[name]
        if traffic.supplies and self._left(name) >= amount - traffic.noise > 0:
            return self._precedence.released(name, traffic.supplies[-1])
        for expiry in self._pegging.verdict.expired:
            if expiry.material == name and name not in self._makers:
                return Easing("material", name, "shelf_life")
        return self.more(name)

    def _made(self, operation: Operation, name: str) -> Times | Easing:
        """With the batches that are tied to it, each on the first of its units."""
        plant, precedence = self._plant, self._precedence
        tasks = next((t.tasks for t in plant._trains if operation.task in t.tasks), ())
        others = (task for task in tasks if task != operation.task)
        tied = [plant._operations[task, next(iter(plant.tasks[task].units))] for task in others]
        ready = precedence.network.zero + precedence.now
        for each in (*tied, operation):
            size = max(each.sizes[0], _SMALLEST * min(each.sizes[1], 1e6))
            for obstacle in self._obstacles(each, size, name):
                return obstacle
            for material, share in _inputs(each).items():
                if isinstance(there := self._input(material, share * size), Easing):
                    return there
                ready = np.maximum(ready, there)
            start, end = self._placed(each, size, ready)
            ready = start
        return end

    def _obstacles(self, operation: Operation, size: float, wanted: str) -> Iterator[Easing]:
        plant, unit = self._plant, operation.unit
        if unit in self._barred:
            yield Easing("unit", unit, "risk")
        capacity = plant._capacity(unit)
        for stay in self._precedence.on_units[unit]:
            capacity = capacity_after(plant, stay.batch, capacity)
        restored = any(o.restores for o in plant._operations.values() if o.unit == unit)
        if capacity < size and not restored:
            yield Easing("unit", unit, "wear")
        for utility, rate in _peaks(operation, size).items():
            if rate > plant._limit(utility).highest:
                yield Easing("utility", utility, "limit")
        taken = {name for each in plant._operations.values() for name in _inputs(each)}
        for name, share in _outputs(operation).items():
            if name != wanted and name not in taken and name in self._pegging.traffic:
                tanks = (plant.tanks[tank].capacity for tank in plant._tanks_of(name))
                if self._left(name) + share * size > plant._storage(name) + sum(tanks):
                    yield room_easing(plant, name)

    def _length(self, operation: Operation, size: float) -> float:
        """A model takes as long as its shortest batch in the schedule."""
        if operation.duration:
            return float(operation.duration.evaluate({"size": size}))
        stays = self._precedence.on_units[operation.unit]
        alike = (stay for stay in stays if stay.batch.task == operation.task)
        seen = [sum(float(work.length[0]) for work, _ in stay.works) for stay in alike]
        return min(seen, default=sum(step._length(size) for step in operation.steps))

    def _placed(self, operation: Operation, size: float, ready: Times) -> tuple[Times, Times]:
        """Its earliest start and end in a gap on its unit, which delays no batch."""
        plant, precedence, unit = self._plant, self._precedence, operation.unit
        stays, shifts = precedence.on_units[unit], precedence.shifts(unit)
        length = self._length(operation, size) * precedence.speed(unit)
        gaps = [plant._preparation(unit, s.batch.task, operation.task, 0)[0] for s in stays]
        left = np.array([precedence.network.zero, *(stay.leaves.start for stay in stays)])
        free = shifted(shifts, left, np.array([0.0, *gaps])[:, None])
        alone = precedence.eased("unit", unit, "queue")
        start, pauses = np.maximum(ready, np.where(alone, 0.0, free)), operation.breaks == "pause"
        gates = [(shifts, length * (operation.breaks == "avoid" and not operation.steps))]
        gates.append((precedence.uptime(unit), length))
        for utility, rate in _peaks(operation, size).items():
            if utility in plant._contested:
                start = np.maximum(start, precedence.spare(utility, rate))
                gates.append((precedence.supplied(utility, rate), length * (not pauses)))
        for calendar, span in gates * 3:
            start = calendar.fit(start, span) if calendar else start
        end = shifted(shifts if pauses else None, start, length)
        after = [plant._preparation(unit, operation.task, s.batch.task, 0)[0] for s in stays]
        prepared = shifted(shifts, end, np.array([*after, 0.0])[:, None])
        following = np.array([*(stay.batch.start for stay in stays), math.inf])[:, None]
        fits = alone | (prepared <= following * (1 + 1e-6))
        return np.where(fits, start, np.inf).min(axis=0), np.where(fits, end, np.inf).min(axis=0)


def _inputs(operation: Operation) -> dict[str, float]:
    parts = [*operation.consumes.items(), *(x for s in operation.steps for x in s.consumes.items())]
    return {name: share for name, share in parts if share}


def _outputs(operation: Operation) -> dict[str, float]:
    parts = [(name, output.share) for name, output in operation.produces.items()]
    parts += [pair for step in operation.steps for pair in step.produces.items()]
    return {name: share for name, share in parts if share}


def _peaks(operation: Operation, size: float) -> dict[str, float]:
    found: dict[str, float] = {}
    for uses in (operation.rates(size), *(step.rates(size) for step in operation.steps)):
        for name, rates in uses.items():
            found[name] = max(found.get(name, 0.0), *(rate for _, rate in rates))
    return found
