"""The order of the batches on each unit, once those that wait needlessly have gone to a like unit.

Where something else holds a batch up, a search may as well queue it on one unit and leave its twin
idle. That queue is then no cause.
"""

import math
from collections import deque
from collections.abc import Collection, Iterator, Sequence

from ...plant import Batch, Plant
from ...plant._interface import slack, time_after


def sequences_of(
    plant: Plant, batches: Sequence[Batch], now: float, barred: Collection[str]
) -> dict[str, list[int]]:
    """By the batches' indices. Each keeps its times, on the unit that is ready for it the soonest.
    None moves to a `barred` unit, or if it has begun by `now`."""
    in_turn = sorted(range(len(batches)), key=lambda k: batches[k].start + batches[k].end)
    coming = {name: deque[Batch]() for name in plant.units}
    for number in in_turn:
        coming[batches[number].unit].append(batches[number])
    found = {name: list[int]() for name in plant.units}

    def ready(unit: str, before: Batch | None, task: str) -> float:
        if before is None:
            return 0.0
        gap = plant._preparation(unit, before.task, task, 0)[0]
        return time_after(plant._calendar(unit), before.end, gap)

    def fits(unit: str, before: Batch | None) -> bool:
        after = coming[unit][0] if coming[unit] else None
        return not after or ready(unit, before, after.task) <= after.start + slack(after.start)

    for number in in_turn:
        batch = coming[batches[number].unit].popleft()
        last = {
            unit: batches[found[unit][-1]] for unit in plant.tasks[batch.task].units if found[unit]
        }
        chosen, since = batch.unit, ready(batch.unit, last.get(batch.unit), batch.task)
        if not batch.pinned and batch.start >= now and fits(batch.unit, last.get(batch.unit)):
            for unit in like_units(plant, batch):
                free = ready(unit, last.get(unit), batch.task)
                if unit not in barred and free < since - slack(since) and fits(unit, batch):
                    chosen, since = unit, free
        found[chosen].append(number)
    return found


def like_units(plant: Plant, batch: Batch) -> Iterator[str]:
    """Those that would run the batch in the same way at the same times."""
    own, size = plant._operations[batch.task, batch.unit], batch.size
    for name in plant.tasks[batch.task].units:
        other, unit = plant._operations[batch.task, name], plant.units[name]
        if (
            name == batch.unit
            or unit.cleaning
            or unit.wear
            or any(c.uses for c in unit.changeovers)
        ):
            continue
        keys = ("calendar", "breaks", "hold", "uses", "steps", "model", "consumes", "produces")
        lengths = (o.duration.evaluate({"size": size}) if o.duration else 0.0 for o in (own, other))
        if (
            math.isclose(*map(float, lengths))
            and other.sizes[0] - slack(size) <= size <= other.sizes[1] + slack(size)
            and all(getattr(own, key) == getattr(other, key) for key in keys)
            and not any(out.start < batch.end and batch.start < out.end for out in unit.outages)
        ):
            yield name
