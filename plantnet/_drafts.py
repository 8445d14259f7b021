"""Any batches as lots to start from, also those that fit neither their recipes nor each other."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..petri._interface import NEAR, Activity, HybridNet, Lot, later, pausing, timed
from ..plant import Batch
from ._batches import grouped, lot_size_of, source_of
from ._compile import CompiledPlant
from ._pins import loose_lots, on_pins


def drafts_of(compiled: CompiledPlant, batches: Iterable[Batch]) -> list[Lot]:
    """Each has a size that its modes allow, and times that keep its own lags. The lots of pinned
    batches are those of the net's pins. A task that the net lacks is left out."""
    lots, left_over = grouped(compiled, batches)
    drafts = [_whole(compiled.net, lot) for lot, _ in lots]
    for activity, members in loose_lots(compiled, left_over):
        drafts += [_rebuilt(compiled, activity, members)] if activity else []
    return on_pins(compiled.net, drafts)


def _whole(net: HybridNet, lot: Lot) -> Lot:
    lot = replace(lot, size=min(max(lot.size, lot.sizes[0]), lot.sizes[1]))
    for mode, lag in ((m, g) for m in lot.modes for g in m.lags):
        due = later(pausing(net, mode, lag), lot.times[lag.first], lot.duration(lag))
        shared = any(g.number == lag.number for m in lot.modes if m is not mode for g in m.lags)
        wait, near = lot.times[lag.second] - due, 10 * NEAR * max(1.0, due)
        if wait < -near or (wait > lag.spare + near and not (lag.fouling or shared)):
            return timed(net, lot, {0: lot.times[0]})
    return lot


def _rebuilt(compiled: CompiledPlant, activity: Activity, members: Sequence[Batch]) -> Lot:
    """A lot at the time and the size of one of its batches: a pinned one, or else the first."""
    by_task, modes = {batch.task: batch for batch in members}, []
    for role in activity.roles:
        batch = by_task.get(source_of(role[0]).operation.task)
        same = (mode for mode in role if batch and source_of(mode).operation.unit == batch.unit)
        modes.append(next(same, role[0]))
    leader = max(members, key=lambda batch: batch.pinned)
    mode = next(mode for mode in modes if source_of(mode).operation.task == leader.task)
    lot = Lot(activity, tuple(modes), activity.sizes[1], ())
    if (size := lot_size_of((mode, leader))) is not None:
        size /= compiled.scales.sizes[activity.name]
        lot = replace(lot, size=min(max(size, lot.sizes[0]), lot.sizes[1]))
    start = leader.start / compiled.scales.time - lot.timed({0: 0.0}).times[mode.enter]
    return timed(compiled.net, lot, {0: max(0.0, start)})
