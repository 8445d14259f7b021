"""The changeovers and the tanks of a schedule in the token game's terms, and those of a run."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..petri._interface import NEAR, Filling, Game, Lot, Stay, later
from ..plant import Batch, ChangeoverRun, TankUse
from ._batches import source_of, tidy
from ._compile import CompiledPlant

_SAME = 2e-6
"""A changeover that ends so little after a batch starts, relative above 1, is the one before it."""


def with_changeovers(
    compiled: CompiledPlant, lots: Sequence[Lot], changeovers: Iterable[ChangeoverRun]
) -> list[Lot]:
    """The lots, with the start of each changeover before the role that next enters its unit."""
    net, scale = compiled.net, compiled.scales.time
    if not any(unit.setup_claims for unit in net.units):
        return list(lots)
    runs, setups = defaultdict(list), [dict(lot.setups) for lot in lots]
    for run in sorted(changeovers, key=lambda run: (run.end, run.start), reverse=True):
        runs[run.unit].append(run)
    stays = (
        (lot.times[mode.enter], lot.times[mode.leave], k, role)
        for k, lot in enumerate(lots)
        for role, mode in enumerate(lot.modes)
    )
    for enters, _, k, role in sorted(stays):
        operation = source_of(lots[k].modes[role]).operation
        waiting, latest = runs[operation.unit], enters * scale + _SAME * max(1.0, enters * scale)
        while waiting and waiting[-1].end <= latest:
            if (run := waiting.pop()).to == operation.task and run.end > run.start:
                setups[k][role] = run.start / scale
    return [replace(lot, setups=own) for lot, own in zip(lots, setups, strict=True)]


def fillings_of(compiled: CompiledPlant, uses: Iterable[TankUse]) -> list[Filling]:
    net, scale = compiled.net, compiled.scales.time
    tanks = {tank.name: number for number, tank in enumerate(net.tanks)}
    places = {net.places[k].name: k for tank in net.tanks for k in tank.places}
    return [
        Filling(tanks[use.tank], places[use.material], use.start / scale, use.end / scale)
        for use in uses
        if use.tank in tanks and use.material in places
    ]


def end_of(game: Game) -> float:
    """The horizon of a game that has ended, or else its makespan."""
    horizon = game.flat.net.horizon
    return horizon if horizon < math.inf else game.clock.makespan


def tanks_in(compiled: CompiledPlant, game: Game) -> list[TankUse] | None:
    """What they held in a game that was recorded to its end; None if there are no tanks."""
    net, scale, last = compiled.net, compiled.scales.time, end_of(game)
    if not net.tanks or game.history is None:
        return None
    return [
        TankUse(
            net.tanks[each.tank].name,
            net.places[each.place].name,
            tidy(min(each.start, last) * scale),
            tidy(min(each.end, last) * scale),
        )
        for each in game.history.fillings
        if each.start < each.end and each.start <= last + NEAR * max(1.0, last)
    ]


def changeovers_in(
    compiled: CompiledPlant, stays: Iterable[Stay], done: Sequence[Batch] = ()
) -> list[ChangeoverRun] | None:
    """Those before the stays of a game, which follow the batches that are `done`.

    None if no changeover borrows anything, so that any time does.
    """
    net, plant, scale, found = compiled.net, compiled.plant, compiled.scales.time, []
    if not any(unit.setup_claims for unit in net.units):
        return None
    last = {b.unit: (b.task, b.end / scale) for b in sorted(done, key=lambda batch: batch.end)}
    for stay in stays:
        task, unit = source_of(stay.mode).operation.task, net.units[stay.mode.unit]
        before, left = last.get(unit.name, (None, 0.0))
        last[unit.name] = task, stay.left
        switch = plant._switches(unit.name).between(before, task) if before else None
        if before and switch and (switch.duration or switch.cost or switch.uses):
            start = left if stay.setup is None else stay.setup
            end = later(unit.calendar, start, switch.duration / scale)
            if unit.calendar and end > start:
                start = next(unit.calendar.open_spans(start, end))[0]
            found.append(
                ChangeoverRun(unit.name, before, task, tidy(start * scale), tidy(end * scale))
            )
    return found
