"""What batches take from the stocks and give to them, at once or evenly over their work."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ._deviation import NONE, arrivals
from ._plant import Operation, Plant
from ._schedule import Batch, StepRun
from ._steps import Step
from ._work import Span, duration_of, step_spans, working_spans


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
        operation = plant._operations[batch.task, batch.unit]
        if not operation.continuous:
            found = _at_once(operation, batch)
        elif operation.steps and batch.steps:
            found = _over_steps(plant, operation, batch)
        else:
            found = _over_work(plant, operation, batch)
        for name, flow in found:
            flows[name].append(flow)
    return flows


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
    size = batch.size
    if deviation.stopped:
        size *= _share_done(spans, (duration_of(operation, batch) or 0.0) + deviation.delay)
    for name, share in operation.consumes.items():
        yield from _evenly(name, -share * size, spans, batch.start)
    yield from _outputs(operation, batch, size, spans, batch.start)


def _over_steps(plant: Plant, operation: Operation, batch: Batch) -> Iterator[tuple[str, Flow]]:
    """The task's own inputs go with its first step, and its outputs with its last."""
    for run, step in zip(batch.steps, operation.steps, strict=False):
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
