"""The end and the steps of a batch of which only the task, unit, size and start are given."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..inputs import InputError
from ._plant import Operation, Plant
from ._schedule import Batch, StepRun, read_batch
from ._steps import Step
from ._timetable import Timetable
from ._work import duration_of, pausing, time_after


class Draft(NamedTuple):
    """A batch whose end or whose steps are still to be worked out.

    Where it `needs_steps`, those that it has only lend their controls to the new ones.
    """

    batch: Batch
    needs_end: bool = False
    needs_steps: bool = False


def read_draft(data: object, plant: Plant | None) -> Draft:
    """The keys of a batch, among which the `end` may be lacking."""
    if not isinstance(data, dict) or any(data.get(key) is not None for key in ("end", "end_clock")):
        return Draft(read_batch(data, plant))
    batch = read_batch(data | {"end": 0.0}, plant)
    return Draft(replace(batch, end=batch.start), True, not batch.steps)


def require_plant(draft: Draft, plant: Plant | None) -> Draft:
    if draft.needs_end and plant is None:
        raise InputError("the key 'end' is missing, and follows only from the schedule's plant.")
    return draft


def completed(plant: Plant | None, drafts: Sequence[Draft]) -> tuple[Batch, ...]:
    """Each batch leaves as soon as its work is done, and its steps follow back to back.

    Work on a model takes no time unless it has controls, since only a recipe knows its length.
    """
    batches = [draft.batch for draft in drafts]
    if plant is None or not any(draft.needs_end or draft.needs_steps for draft in drafts):
        return tuple(batches)
    fouled = dict.fromkeys(plant.units, 0)
    for k in sorted(range(len(drafts)), key=lambda k: batches[k].start):
        batch, needs_end, needs_steps = drafts[k]
        count = plant.units[batch.unit].fouling_of(fouled[batch.unit])
        fouled[batch.unit] = count + 1
        if (operation := plant._operations.get((batch.task, batch.unit))) is None:
            continue  # the checker says on which units the task runs
        if needs_steps:
            batch = replace(batch, steps=tuple(_steps(plant, operation, batch, count)))
        batches[k] = replace(batch, end=_end(operation, batch)) if needs_end else batch
    return tuple(batches)


def _end(operation: Operation, batch: Batch) -> float:
    if batch.steps:
        return batch.steps[-1].end
    if (duration := duration_of(operation, batch)) is None:
        return batch.start
    if batch.deviation:
        return _after(pausing(operation), batch.start, duration + batch.deviation.delay)
    return _after(pausing(operation), batch.start, max(duration, operation.last_early_output))


def _after(calendar: Timetable | None, start: float, work: float) -> float:
    """A finite time, also for a size that has no duration and a unit that never opens again."""
    work = work if 0 < work < math.inf else 0.0
    end = time_after(calendar, start, work)
    return end if end < math.inf else start + work


def _steps(plant: Plant, operation: Operation, batch: Batch, fouled: int) -> Iterator[StepRun]:
    profiled, time = {run.name: run for run in batch.steps if run.controls}, batch.start
    for step in operation.steps:
        known = profiled.get(step.name) or StepRun(step.name, time, time)
        own = known.controls.duration if known.controls else step._length(batch.size)
        work = max([own + step.fouling * fouled, *_joined_lengths(plant, batch, step)])
        end = _after(pausing(operation, step), time, work)
        yield StepRun(step.name, time, end, known.uses, known.controls)
        time = end


def _joined_lengths(plant: Plant, batch: Batch, step: Step) -> Iterator[float]:
    """Those of the other steps in a transfer, each on the first unit of its task."""
    if not (step.sends or step.receives):
        return
    train = next(train for train in plant._trains if batch.task in train.tasks)
    factor, _ = train.scales[batch.task]
    names = [phase.name for phase in plant._phases[batch.task, batch.unit]]
    for task, position in train.groups[train.group_of[batch.task, names.index(step.name)]]:
        if task != batch.task:
            other = plant._phases[task, next(iter(plant.tasks[task].units))][position]
            yield other._length(train.size_of(task, batch.size / (factor or 1.0)))
