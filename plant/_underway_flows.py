"""What the running batches of a snapshot have taken and given, and what they still will."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ._deviation import NONE, Deviation, arrivals
from ._flows import Flow, Flows, flows_of
from ._plant import Plant
from ._schedule import Batch
from ._stocks import slack
from ._underway import Underway


def past_flows(
    plant: Plant, done: Sequence[Batch], running: Sequence[Underway], now: float
) -> Flows:
    """Those of the batches that are done, and those of the running ones that have happened."""
    flows = flows_of(plant, done)
    for underway in running:
        for name, flow in _so_far(plant, underway, now):
            flows[name].append(flow)
    return flows


def _listed(plant: Plant, batch: Batch) -> list[tuple[str, Flow]]:
    flows = flows_of(plant, [batch]).items()
    return [(name, flow) for name, own in flows for flow in own if flow.amount]


def _so_far(plant: Plant, underway: Underway, now: float) -> Iterator[tuple[str, Flow]]:
    batch, due = underway.batch, {name for name, _, _ in underway.due}
    operation = plant._operations[batch.task, batch.unit]
    if operation.continuous:
        for name, flow in _listed(plant, batch):
            if part := flow if flow.end <= now else flow.before(now):
                yield name, part
        return
    if batch.steps:  # as if it were stopped now
        steps = (*batch.steps[:-1], replace(batch.steps[-1], cut=not underway.waiting))
        yield from _listed(plant, replace(batch, steps=steps, deviation=Deviation(stopped="cut")))
        return
    for name, share in operation.of(batch).consumes.items():
        yield name, Flow(batch.start, batch.start, -share * batch.size)
    for name, time, amount in arrivals(operation, batch):
        if name not in due:
            yield name, Flow(time, time, amount)


def coming_flows(
    plant: Plant, underway: Underway, batch: Batch, now: float
) -> Iterator[tuple[str, Flow]]:
    """Those that are left of a running batch, if it goes on as `batch` says."""
    operation = plant._operations[batch.task, batch.unit]
    if not (operation.continuous or operation.steps):
        due = {name for name, _, _ in underway.due}
        for name, time, amount in arrivals(operation, batch):
            if name in due:
                yield name, Flow(max(now, time), max(now, time), amount)
        return
    until, count = now, len(underway.batch.steps)
    if operation.continuous and not underway.waiting:
        until = batch.steps[count - 1].end if 0 < count <= len(batch.steps) else batch.end
    begun = defaultdict[tuple[str, bool], list[Flow]](list)
    for name, flow in _listed(plant, batch):
        if flow.end <= until + slack(until):
            begun[name, flow.amount > 0].append(flow)
        else:
            yield name, Flow(max(now, flow.start), flow.end, flow.amount)
    left = defaultdict(float, {key: sum(f.amount for f in own) for key, own in begun.items()})
    for name, flow in _so_far(plant, underway, now):
        left[name, flow.amount > 0] -= flow.amount
    for (name, gives), rest in left.items():
        parts = [part for f in begun[name, gives] if (part := f.after(max(now, underway.resumes)))]
        whole = sum(part.amount for part in parts)
        if operation.continuous and whole and rest / whole > 0:
            yield from ((name, part._replace(amount=part.amount * rest / whole)) for part in parts)
        elif abs(rest) > 0 and not (operation.continuous and (batch.deviation or NONE).stopped):
            yield name, Flow(now, now, rest)
