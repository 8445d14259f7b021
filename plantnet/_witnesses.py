"""When a run's changeovers are worked and what its tanks hold, for the checker to verify."""

import math
from collections.abc import Sequence

from ..petri._interface import Lot, replay, setups_of, visits_of
from ..plant import ChangeoverRun, TankUse
from ._batches import plant_time, tidy
from ._compile import CompiledPlant


def changeovers_of(
    compiled: CompiledPlant, lots: Sequence[Lot], since: float = 0.0
) -> list[ChangeoverRun] | None:
    """In a net that starts at the time `since`. None if they borrow nothing, so any time does."""
    net, plant, found = compiled.net, compiled.plant, []
    if not any(unit.setup_claims for unit in net.units):
        return None
    tasks: dict[str, list[str]] = {name: [] for name in plant.units}
    for task, name in plant._operations:
        tasks[name].append(task)
    for setup in setups_of(net, lots, visits_of(net, lots)):
        unit = setup.unit
        before, after = (tasks[unit.name][colour] for colour in setup.colours)
        switch = plant._switches(unit.name).between(before, after)
        if switch and (switch.duration or switch.cost or switch.uses):
            start = lots[setup.lot].setups.get(setup.role, setup.left)
            end = setup.end(start)
            if unit.calendar and end > start:
                start = next(unit.calendar.open_spans(start, end))[0]
            start, end = (tidy(since + time * compiled.scales.time) for time in (start, end))
            found.append(ChangeoverRun(unit.name, before, after, start, end))
    return found


def tanks_of(
    compiled: CompiledPlant, lots: Sequence[Lot], since: float = 0.0
) -> list[TankUse] | None:
    """In a net that starts at the time `since`. None if it has no tanks, or the lots are no run."""
    net = compiled.net
    if not net.tanks or (result := replay(net, lots)).fault:
        return None
    last = net.horizon if net.horizon < math.inf else result.cost
    return [
        TankUse(
            net.tanks[each.tank].name,
            net.places[each.place].name,
            since + plant_time(compiled, each.start),
            since
            + plant_time(compiled, each.end if each.end < math.inf else max(each.start, last)),
        )
        for each in result.fillings
    ]
