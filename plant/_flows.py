"""What batches take from the stocks and give to them, at once or evenly over their work."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..inputs._interface import when
from ._deviation import NONE, Flowed, arrivals
from ._plant import Operation, Plant
from ._schedule import Batch, StepRun
from ._steps import Step
from ._work import Span, duration_of, step_spans, working_spans

_SLACK = 2e-6
"""On the times of a stated flow, relative above 1, and on the sum of its parts."""


class Flow(NamedTuple):
    """A stock gains an `amount` evenly from `start` to `end`, or at once if they are the same."""

    start: float
    end: float
    amount: float

    def before(self, time: float) -> "Flow | None":
        """The part that has happened just before anything happens at `time`."""
        if self.start >= time:
            return None
        if self.end <= time:
            return self
        return Flow(self.start, time, self.amount * (time - self.start) / (self.end - self.start))

    def after(self, time: float) -> "Flow | None":
        """The part that is then still to come."""
        if self.start >= time:
            return self
        if self.end <= time:
            return None
        return Flow(time, self.end, self.amount * (self.end - time) / (self.end - self.start))


Flows = dict[str, list[Flow]]
"""Those of each material."""


def flows_of(plant: Plant, batches: Iterable[Batch]) -> Flows:
    """The flows of `batches`, which must be operations of the plant."""
    flows: Flows = {name: [] for name in plant.materials}
    for batch in batches:
        for name, flow in moved_by(plant, batch):
            flows[name].append(flow)
    return flows


def moved_by(plant: Plant, batch: Batch) -> Iterator[tuple[str, Flow]]:
    """Each flow of one batch, with its material."""
    operation = plant._operations[batch.task, batch.unit].of(batch)
    if not operation.continuous:
        return _at_once(operation, batch)
    if operation.steps and batch.steps:
        return _over_steps(plant, operation, batch)
    return _over_work(plant, operation, batch)


def _at_once(operation: Operation, batch: Batch) -> Iterator[tuple[str, Flow]]:
    for name, share in operation.consumes.items():
        yield name, Flow(batch.start, batch.start, -share * batch.size)
    for name, time, amount in arrivals(operation, batch):
        yield name, Flow(time, time, amount)
    for run, step in zip(batch.steps, operation.steps, strict=False):
        for name, share in step.consumes.items():
            yield name, Flow(run.start, run.start, -share * batch.size)
        for name, share in () if run.cut else step.produces.items():
            yield name, Flow(run.end, run.end, share * batch.size * run.share)


def _over_work(plant: Plant, operation: Operation, batch: Batch) -> Iterator[tuple[str, Flow]]:
    """A continuous batch that is stopped has moved only the share that ran."""
    deviation, spans = batch.deviation or NONE, working_spans(plant, batch)
    if deviation.flowed:
        outputs = {name: output.share for name, output in operation.produces.items()}
        yield from _as_stated(deviation.flowed, batch.size, operation.consumes, outputs)
        return
    size = batch.size
    if deviation.stopped:
        size *= _share_done(spans, (duration_of(operation, batch) or 0.0) + deviation.delay)
    for name, share in operation.consumes.items():
        yield from _evenly(name, -share * size, spans, batch.start)
    yield from _outputs(operation, batch, size, spans, batch.start)


def _over_steps(plant: Plant, operation: Operation, batch: Batch) -> Iterator[tuple[str, Flow]]:
    """The task's own inputs go with its first step, and its outputs with its last."""
    for run, step in zip(batch.steps, operation.steps, strict=False):
        if periods := [p for p in (batch.deviation or NONE).flowed if p.step == run.name]:
            inputs = operation.consumes if step is operation.steps[0] else {}
            outputs = operation.produces if step is operation.steps[-1] else {}
            shares = {name: output.share for name, output in outputs.items()}
            yield from _as_stated(periods, batch.size, inputs, shares)
            yield from _as_stated(periods, batch.size, step.consumes, step.produces)
            continue
        spans, size = step_spans(plant, batch, run, step), batch.size
        if run.cut:
            size *= _share_done(spans, _length(run, step, batch.size))
        own = operation.consumes.items() if step is operation.steps[0] else ()
        for name, share in (*own, *step.consumes.items()):
            yield from _evenly(name, -share * size, spans, run.start)
        for name, share in step.produces.items():
            yield from _evenly(name, share * size * run.share, spans, run.start)
        if step is operation.steps[-1]:
            yield from _outputs(operation, batch, size, spans, run.start)


def _as_stated(
    periods: Sequence[Flowed],
    size: float,
    inputs: Mapping[str, float],
    outputs: Mapping[str, float],
) -> Iterator[tuple[str, Flow]]:
    for period in periods:
        for shares, factor in ((inputs, -1.0), (outputs, period.yield_)):
            for name, share in shares.items():
                yield name, Flow(period.start, period.end, factor * share * size * period.part)


def broken_periods(plant: Plant, batch: Batch) -> Iterator[str]:
    """What is wrong with the periods in which a batch says that it flowed."""
    operation, deviation = plant._operations[batch.task, batch.unit], batch.deviation or NONE
    if not operation.continuous:
        yield "says when it 'flowed', but its task is not 'continuous'"
        return
    works: dict[str | None, tuple[list[Span], bool]] = {
        run.name: (step_spans(plant, batch, run, step), run.cut)
        for run, step in zip(batch.steps, operation.steps, strict=False)
    } or {None: (working_spans(plant, batch), bool(deviation.stopped))}
    totals = dict[str | None, float]()
    for period in deviation.flowed:
        totals[period.step] = totals.get(period.step, 0.0) + period.part
        start, end, slack = period.start, period.end, _SLACK * max(1.0, period.end)
        spans = works[period.step][0] if period.step in works else []
        at_work = any(a - slack <= start <= end <= b + slack for a, b in spans)
        if period.step not in works or (period.part and not at_work):
            what = f"its step {period.step!r}" if period.step else "it"
            yield f"flows from {when(start)} to {when(end)}, when {what} is not at work"
    for name, total in totals.items():
        if name in works and (total > 1 + _SLACK or (total < 1 - _SLACK and not works[name][1])):
            yield f"moves {total:g} times its size in the periods in which it 'flowed'"


def _length(run: StepRun, step: Step, size: float) -> float:
    """How long a step that was cut off would have worked, by its own duration and its delay."""
    return (run.controls.duration if run.controls else step._length(size)) + run.delay


def _outputs(
    operation: Operation, batch: Batch, size: float, spans: Sequence[Span], start: float
) -> Iterator[tuple[str, Flow]]:
    """An output whose arrival is stated flows until that time."""
    deviation = batch.deviation or NONE
    for name, output in operation.produces.items():
        if stated := deviation.outputs.get(name):
            until = [(a, min(b, stated.time)) for a, b in spans if a < stated.time]
            yield from _evenly(name, stated.amount, until, stated.time)
        else:
            yield from _evenly(name, output.share * size * deviation.yield_, spans, start)


def _share_done(spans: Sequence[Span], length: float) -> float:
    worked = sum(end - start for start, end in spans)
    return worked / length if worked < length else 1.0


def _evenly(
    name: str, amount: float, spans: Sequence[Span], otherwise: float
) -> Iterator[tuple[str, Flow]]:
    """Work that takes no time moves its amount at once, at the time `otherwise`."""
    if not spans:
        yield name, Flow(otherwise, otherwise, amount)
    total = sum(end - start for start, end in spans)
    for start, end in spans:
        yield name, Flow(start, end, amount * (end - start) / total)
