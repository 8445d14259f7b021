"""The stocks that bind: those that something waits for, and those that have no room."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..plant import Batch, Plant
from ..plant._interface import Stock, moved_by, open_spans, slack
from ._gantt import Timeline
from ._periods import preparations, within_batch

_MOMENT = 1e-4
"""What holds for this share of a batch's length before it starts has kept it waiting."""


class _Levels:
    """A stock at any time: all of it, and what is released."""

    def __init__(self, stock: Stock) -> None:
        self._times, self.levels, waiting = np.array(stock.corners() or [(0.0, 0.0, 0.0)]).T
        self._released = self.levels - waiting

    def at(self, time: float) -> float:
        return float(np.interp(time, self._times, self.levels))

    def released(self, time: float) -> float:
        return float(np.interp(time, self._times, self._released))

    def peaks(self) -> list[tuple[float, float]]:
        """Times at which it has just risen, with its level."""
        risen = np.diff(self.levels, prepend=0.0) > 0
        return list(zip(self._times[risen].tolist(), self.levels[risen].tolist(), strict=True))


def binding(line: Timeline, stocks: Mapping[str, Stock]) -> dict[str, str]:
    """Each stock that binds, with the reasons in words. Those that matter most come first."""
    plant = line.plant
    limited = [name for name in stocks if plant.materials[name].initial < math.inf]
    levels = {name: _Levels(stocks[name]) for name in limited}
    causes = (order.cause for order in line.orders if order.cause)
    blamed = Counter(cause.name for cause in causes if cause.kind == "material")
    late = Counter(order.material for order in line.orders if order.short)
    waiting, held = Counter(_awaited(line, levels)), Counter(_without_room(line, levels))
    found = {}
    for name in limited:
        full = any(
            level >= _room(line, name, time) - slack(level) for time, level in levels[name].peaks()
        )
        reasons = [
            _counted(blamed[name], "holds up {} order", "holds up {} orders"),
            _counted(late[name], "{} order waits for it", "{} orders wait for it"),
            _counted(waiting[name], "{} batch waits for it", "{} batches wait for it"),
            _counted(held[name], "{} batch waits for room", "{} batches wait for room"),
            "full" * full,
            "expires" * bool(stocks[name].expired),
            "below its safety stock" * (stocks[name].safety_cost > 0),
        ]
        if any(reasons):
            weight = -blamed[name], -late[name], -waiting[name] - held[name] - full
            found[name] = weight, ", ".join(filter(None, reasons))
    return {name: found[name][1] for name in sorted(found, key=lambda name: found[name][0])}


def _counted(count: int, one: str, many: str) -> str:
    return (one if count == 1 else many).format(count) * bool(count)


def _awaited(line: Timeline, levels: Mapping[str, _Levels]) -> Iterator[str]:
    """A material for each time that a batch, whose unit was ready, had too little of it."""
    for batch, times in _ends_of_waits(line.plant, line.batches):
        for name, flow in moved_by(line.plant, batch):
            if flow.amount < 0 and name in levels and flow.start in times:
                there = levels[name].released(flow.start - _MOMENT * (batch.end - batch.start))
                needed = -flow.amount if flow.end == flow.start else 0.0
                if there < needed - slack(needed) or there <= slack(-flow.amount):
                    yield name


def _ends_of_waits(plant: Plant, batches: Sequence[Batch]) -> Iterator[tuple[Batch, set[float]]]:
    """Batches with the starts of their steps that follow a wait, and their own if it does."""
    on_unit = defaultdict[str, list[Batch]](list)
    for batch in batches:
        on_unit[batch.unit].append(batch)
    for unit, own in on_unit.items():
        taken = [batch.end for batch in own] + [out.end for out in plant.units[unit].outages]
        taken += [period.end for period in preparations(plant, unit, own, ())]
        ends = np.sort([0.0, *taken])
        for batch in own:
            last = np.searchsorted(ends, batch.start + slack(batch.start), "right") - 1
            before = batch.start - _MOMENT * (batch.end - batch.start)
            idle = ends[last] < before and open_spans(plant._calendar(unit), before, batch.start)
            marks = within_batch(plant, batch) if batch.steps else ()
            waits = (m for m in marks if m.kind == "waiting" and m.end - m.start > slack(m.end))
            if times := {wait.end for wait in waits} | ({batch.start} if idle else set()):
                yield batch, times


def _without_room(line: Timeline, levels: Mapping[str, _Levels]) -> Iterator[str]:
    """A material for each finished batch that stays in its unit while it would not fit."""
    for batch in line.batches:
        for mark in within_batch(line.plant, batch):
            if mark.kind != "held" or mark.end - mark.start <= slack(mark.end):
                continue
            time = batch.end - min(_MOMENT * (batch.end - batch.start), (mark.end - mark.start) / 2)
            for name, flow in moved_by(line.plant, batch):
                if flow.amount > 0 and name in levels and flow.start > time:
                    level = levels[name].at(time) + flow.amount
                    if level > _room(line, name, time) + slack(level):
                        yield name


def _room(line: Timeline, name: str, time: float) -> float:
    """Its own storage, and those of its tanks that no other material has or has just left."""
    plant = line.plant
    free = {key: tank for key, tank in plant.tanks.items() if name in tank.materials}
    for use in line.verdict.tanks if free and line.verdict else ():
        if use.material != name and use.tank in free:
            cleaning = free[use.tank].cleaning
            if use.start - cleaning < time < use.end + cleaning:
                del free[use.tank]
    return plant._storage(name) + sum(tank.capacity for tank in free.values())
