"""How soon more of a material could be made, by the smallest batches that fit between the
others."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...plant._interface import Operation, capacity_after, slack
from .network import Easing, Times, shifted
from .precedence import Precedence, room_easing

_SMALLEST = 1e-3
"""A batch that may have any size gets this share of the largest."""


class Making(NamedTuple):
    """When more could be there in each case, if not for the `obstacles` that no time removes."""

    times: Times
    obstacles: tuple[Easing, ...] = ()


class Missing:
    """The `barred` units may not be used any more."""

    def __init__(self, precedence: Precedence, barred: Collection[str]) -> None:
        self._precedence, self._plant, self._barred = precedence, precedence.plant, barred
        self._pegging, self._known = precedence.pegging, dict[str, Making]()
        self._now = precedence.network.zero + precedence.now
        self._makers: dict[str, list[Operation]] = {}
        for operation in self._plant._operations.values():
            for name in _outputs(operation):
                self._makers.setdefault(name, []).append(operation)

    def more(self, name: str) -> Making:
        """When another batch of a material could be released."""
        if name in self._known:
            return self._known[name]
        expires = any(expiry.material == name for expiry in self._pegging.verdict.expired)
        lack = Easing("material", name, "shelf_life" if expires else "stock")
        self._known[name] = Making(self._now, (lack,))
        if ways := [self._made(operation, name) for operation in self._makers.get(name, ())]:
            ways = [way for way in ways if not way.obstacles] or ways[:1]
            eased = self._precedence.eased("material", name, "quarantine")
            wait = np.where(eased, 0.0, self._plant.materials[name].quarantine)
            times = np.min([way.times for way in ways], axis=0) + wait
            self._known[name] = Making(times, ways[0].obstacles)
        return self._known[name]

    def units_for(self, name: str) -> list[str]:
        return [operation.unit for operation in self._makers.get(name, ())]

    def _left(self, name: str) -> float:
        supplies = self._pegging.traffic[name].supplies
        return sum(move.amount for move in supplies) - self._pegging.takes[name].total

    def _input(self, name: str, amount: float) -> Making:
        if (traffic := self._pegging.traffic.get(name)) is None:
            return Making(self._now)
        if traffic.supplies and self._left(name) >= amount - traffic.noise > 0:
            return Making(self._precedence.released(name, traffic.supplies[-1]))
        return self.more(name)

    def _made(self, operation: Operation, name: str) -> Making:
        """With the batches that are tied to it, each on the first of its units."""
        plant, ready, obstacles = self._plant, self._now, list[Easing]()
        tasks = next((t.tasks for t in plant._trains if operation.task in t.tasks), ())
        others = (task for task in tasks if task != operation.task)
        tied = [plant._operations[task, next(iter(plant.tasks[task].units))] for task in others]
        for each in (*tied, operation):
            size = max(each.sizes[0], _SMALLEST * min(each.sizes[1], 1e6))
            obstacles += self._obstacles(each, size, name)
            for material, share in _inputs(each).items():
                there = self._input(material, share * size)
                ready = np.maximum(ready, there.times)
                obstacles += there.obstacles
            ready, end = self._placed(each, size, ready)
        return Making(end, tuple(dict.fromkeys(obstacles)))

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
        for name, share in _outputs(operation).items():
            tanks = (plant.tanks[tank].capacity for tank in plant._tanks_of(name))
            if name not in self._pegging.traffic or (room := plant._storage(name)) == math.inf:
                continue
            takers = [each for each in plant._operations.values() if name in _inputs(each)]
            if takers and not operation.continuous:
                room += 0.0 if plant.materials[name].quarantine else _at_once(takers, name)
            elif takers or name == wanted:
                continue
            if self._left(name) * (not takers) + share * size > room + sum(tanks) + slack(size):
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


def _at_once(takers: Sequence[Operation], name: str) -> float:
    """The most that some operations can take of a material at one instant."""
    most: dict[str, float] = {}
    for each in (each for each in takers if not each.continuous):
        most[each.unit] = max(most.get(each.unit, 0.0), _inputs(each)[name] * each.sizes[1])
    return sum(most.values())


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
