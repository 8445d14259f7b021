"""Pinned batches in a net: each is an activity that is fixed in time, and must fire once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ..petri._interface import NEAR, Activity, Arc, Demand, HybridNet, Lot, Mode, Place
from ..plant import Batch
from ._batches import grouped, lot_size_of, source_of
from ._compile import CompiledPlant

_SAME_SIZE = 10 * NEAR


def with_pins(compiled: CompiledPlant, batches: Sequence[Batch]) -> CompiledPlant:
    """The net in which those of some `batches` that are pinned have to run as they are."""
    if not any(batch.pinned for batch in batches):
        return compiled
    net = pinned_net(compiled, compiled.net, batches, 0.0)
    tokens = (1.0,) * (len(net.places) - len(compiled.net.places))
    scales = replace(compiled.scales, amounts=(*compiled.scales.amounts, *tokens))
    return replace(compiled, net=net, scales=scales)


def pinned_net(
    compiled: CompiledPlant, net: HybridNet, batches: Sequence[Batch], origin: float
) -> HybridNet:
    """For a `net` with the modes of the `compiled` one, whose clock starts at the `origin`.

    The activity of a pin takes the one token of a place, and gives one that is due. If no mode
    fits the pin, that token is never given.
    """
    places, demands, activities = list(net.places), list(net.demands), list(net.activities)
    free = {each.name: each for each in net.activities}
    for name, members in _lots_with_pins(compiled, batches):
        begun, done = len(places), len(places) + 1
        places += Place(f"\0{members[0]}", 1.0), Place(f"\0{members[0]}", 0.0)
        demands.append(Demand(done, 1.0))
        if name in free and (roles := _roles(compiled, free[name], members, origin)):
            roles[0] = tuple(_with_tokens(mode, begun, done) for mode in roles[0])
            activities.append(replace(free[name], roles=tuple(roles), fixed=True))
    return replace(net, places=tuple(places), demands=tuple(demands), activities=tuple(activities))


def _with_tokens(mode: Mode, begun: int, done: int) -> Mode:
    tokens = Arc(begun, mode.enter, 0.0, -1.0), Arc(done, mode.leave, 0.0, 1.0)
    return replace(mode, arcs=(*mode.arcs, *tokens))


def _lots_with_pins(
    compiled: CompiledPlant, batches: Sequence[Batch]
) -> Iterator[tuple[str, list[Batch]]]:
    """The name of each activity, with those of its batches that are pinned."""
    lots, left_over = grouped(compiled, batches)
    for lot, members in lots:
        if pinned := [batch for batch in members if batch.pinned]:
            yield lot.activity.name, pinned
    for activity, members in loose_lots(compiled, left_over):
        if pinned := [batch for batch in members if batch.pinned]:
            yield activity.name if activity else "", pinned


def loose_lots(
    compiled: CompiledPlant, batches: Iterable[Batch]
) -> Iterator[tuple[Activity | None, list[Batch]]]:
    """Batches whose times or sizes make no lot, grouped by their lot numbers or else in turn."""
    activities = {
        source_of(role[0]).operation.task: each
        for each in compiled.net.activities
        for role in each.roles
    }
    groups, turns = defaultdict[object, list[Batch]](list), defaultdict[object, int](int)
    for batch in sorted(batches, key=lambda batch: batch.start):
        turns[batch.task, batch.lot] += 1
        kind = activities.get(batch.task, batch.task)
        groups[kind, batch.lot, turns[batch.task, batch.lot]].append(batch)
    return ((activities.get(members[0].task), members) for members in groups.values())


def _roles(
    compiled: CompiledPlant, activity: Activity, pins: Sequence[Batch], origin: float
) -> list[tuple[Mode, ...]] | None:
    """Each role in modes of its own, at the size of the pins; None if one has no such mode."""
    scales, by_task = compiled.scales, {batch.task: batch for batch in pins}
    own = [by_task.get(source_of(role[0]).operation.task) for role in activity.roles]
    sized = [
        (role[0], pin)
        for role, pin in zip(activity.roles, own, strict=True)
        if pin and not source_of(role[0]).operation.restores
    ]
    stated = (size for size in map(lot_size_of, sized) if size is not None)
    sizes = [size / scales.sizes[activity.name] for size in stated]

    def held(mode: Mode, pin: Batch | None) -> Mode | None:
        low, high = mode.sizes
        if any(not low - _SAME_SIZE <= size <= high + _SAME_SIZE for size in sizes):
            return None
        size = min(max(sizes[0], low), high) if sizes else None
        mode = replace(mode, sizes=mode.sizes if size is None else (size, size))
        if pin is None:
            return mode
        time = pin.start / scales.time - origin
        windows = (*mode.windows, (mode.enter, time, time))
        fits = source_of(mode).operation.unit == pin.unit and time > -NEAR
        return replace(mode, windows=windows) if fits else None

    roles = [
        tuple(filter(None, (held(mode, pin) for mode in role)))
        for role, pin in zip(activity.roles, own, strict=True)
    ]
    return roles if all(roles) and max(sizes or [0]) - min(sizes or [0]) <= _SAME_SIZE else None


def on_pins(net: HybridNet, lots: Sequence[Lot]) -> list[Lot]:
    """The `lots`, of which the nearest to each pin has the activity of that pin."""
    pairs, found = list[tuple[float, int, int, Lot]](), list(lots)
    by_name = defaultdict[str, list[int]](list)
    for position, lot in enumerate(lots):
        by_name[lot.activity.name].append(position)
    for number, activity in enumerate(net.activities):
        for position in by_name[activity.name] if activity.fixed else ():
            if twin := _twin(lots[position], activity):
                pairs.append((_distance(twin, lots[position].size), number, position, twin))
    taken = set[tuple[str, int]]()
    for _, number, position, twin in sorted(pairs, key=lambda pair: pair[:3]):
        if taken.isdisjoint(keys := [("pin", number), ("lot", position)]):
            taken.update(keys)
            found[position] = twin
    return found


def _twin(lot: Lot, activity: Activity) -> Lot | None:
    modes = [
        next((each for each in role if each.source == mode.source), None)
        for role, mode in zip(activity.roles, lot.modes, strict=True)
    ]
    if not all(modes):
        return None
    twin = replace(lot, activity=activity, modes=tuple(filter(None, modes)))
    size = min(max(lot.size, twin.sizes[0]), twin.sizes[1])
    return replace(twin, size=size, slacks=lot.slacks_for(twin.modes))


def _distance(twin: Lot, size: float) -> float:
    windows = (window for mode in twin.modes for window in mode.windows)
    times = (abs(twin.times[k] - first) for k, first, last in windows if last < math.inf)
    return sum(times) + abs(twin.size - size)
