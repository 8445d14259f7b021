"""The checker's account of each unit: one batch at a time, changeovers, down times and wear."""

from collections.abc import Iterable, Iterator, Sequence

from ..inputs._interface import when
from ._deviation import NONE
from ._disturbance import Disturbance, down_times, in_order
from ._opening import Opening, capacity_after
from ._plant import Plant
from ._schedule import Batch
from ._stocks import TOLERANCE, slack
from ._tolerances import NO_TIME, ROUNDING
from ._work import open_time


def preparation_costs(plant: Plant, name: str, batches: Iterable[Batch], fouled: int = 0) -> float:
    """Those of changeovers and cleaning between a unit's batches."""
    unit, total = plant.units[name], 0.0
    if not (unit.changeovers or unit.cleaning):
        return total
    on_unit = sorted((b for b in batches if b.unit == name), key=lambda b: b.start + b.end)
    for before, batch in zip([None, *on_unit], on_unit, strict=False):
        total += plant._preparation(name, before.task if before else None, batch.task, fouled)[1]
        fouled = unit.fouling_of(fouled) + 1
    return total


def follow_unit(
    plant: Plant,
    name: str,
    batches: Sequence[Batch],
    opening: Opening | None,
    disturbances: Sequence[Disturbance],
) -> Iterator[str]:
    """What the `batches` of one unit break. They are in the order of their starts."""
    unit, last, begun = plant.units[name], None, None
    down = [(period.start, period.end) for period in down_times(disturbances, name)]
    capacity = opening.capacity[name] if opening else plant._capacity(name)
    losses = [e for e in in_order(disturbances) if e.unit == name and e.capacity_lost]
    fouled = opening.fouled.get(name, 0) if opening else 0
    if opening:
        last = opening.last.get(name)
        down.append((opening.time, opening.down.get(name, 0.0)))
        begun = batches[0] if name in opening.running and batches else None
    for batch in batches:
        operation = plant._operations[batch.task, name]
        for outage in unit.outages:
            inside = batch.end > outage.start + slack(outage.start)
            if inside and batch.start < outage.end - slack(outage.end):
                period = f"from {when(outage.start)} to {when(outage.end)}"
                yield f"{batch} runs into the outage {period}."
        # Capacity that is lost during maintenance comes back with the rest.
        while losses and losses[0].time <= (
            batch.end - ROUNDING if operation.restores else batch.start
        ):
            capacity = max(0.0, capacity - (losses.pop(0).capacity_lost or 0.0))
        if batch is not begun:
            yield from _too_soon(plant, batch, last, fouled, down)
            too_large = (
                capacity + slack(capacity) < batch.size <= operation.sizes[1] * (1 + TOLERANCE)
            )
            if too_large and not operation.restores:
                yield f"{batch} has the size {batch.size:g}, but the capacity is {capacity:g}."
        capacity, fouled = capacity_after(plant, batch, capacity), unit.fouling_of(fouled) + 1
        if (batch.deviation or NONE).stopped == "terminated" and operation.termination:
            down.append((batch.end, batch.end + operation.termination.downtime))
        if last is None or batch.end >= last[1] - slack(last[1]):
            last = batch.task, batch.end


def _too_soon(
    plant: Plant,
    batch: Batch,
    last: tuple[str, float] | None,
    fouled: int,
    down: list[tuple[float, float]],
) -> Iterator[str]:
    allowed = slack(batch.start)
    for start, end in down:
        if start - NO_TIME <= batch.start < end - allowed:
            yield f"{batch} starts while the unit is down, until {when(end)}."
    if last is not None:
        (task, left), calendar = last, plant._calendar(batch.unit)
        needed = plant._preparation(batch.unit, task, batch.task, fouled)[0]
        if (gap := batch.start - left) < -allowed:
            yield f"{batch} overlaps {task!r}, which is there until {when(left)}."
        elif needed and (free := open_time(calendar, left, batch.start)) < needed - allowed:
            changing = plant._preparation(batch.unit, task, batch.task, 0)[0]
            kind = "cleaning" if needed > changing else "changeover"
            short = f", and its calendar is open for only {free:g} of that" * (free < gap - allowed)
            yield (
                f"{batch} starts {max(0.0, gap):g} after {task!r} ends, but the "
                f"{kind} takes {needed:g}{short}."
            )
