"""When a batch works: the checker's arithmetic of open time, pauses and holding."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..inputs import InputError
from ..inputs._interface import when
from ._timetable import Piece, Timetable
from ._tolerances import ROUNDING

if TYPE_CHECKING:
    from ._plant import Operation, Plant
    from ._schedule import Batch, StepRun
    from ._steps import Step

Span = tuple[float, float]
MOST_PIECES = 1_000_000
"""The changes of a calendar or a series that one batch, step or gap may span."""
_NEARLY_DONE = 1e-6
"""Work that lacks only this share of its length when its unit closes is complete."""


def pieces(table: Timetable, start: float, end: float) -> Iterator[Piece]:
    """Those of `table`. A time that is wrong by far is refused, and does not take for ever."""
    for count, piece in enumerate(table.pieces(start, end)):
        if count >= MOST_PIECES:
            raise InputError(
                f"from {when(start)} on, a batch or a gap spans more than {MOST_PIECES:,} changes "
                "of a calendar or a series. See whether its times are right."
            )
        yield piece


def open_spans(calendar: Timetable | None, start: float, end: float) -> list[Span]:
    """The open periods between two times. Without a calendar, all time is open."""
    if calendar is None:
        return [(start, end)] if end > start else []
    return [(a, b) for a, b, is_open in pieces(calendar, start, end) if is_open]


def closed_spans(calendar: Timetable | None, start: float, end: float) -> list[Span]:
    if calendar is None:
        return []
    return [(a, b) for a, b, is_open in pieces(calendar, start, end) if not is_open]


def open_time(calendar: Timetable | None, start: float, end: float) -> float:
    """The working time between two clock times; negative if they are out of order."""
    if calendar is None or end <= start:
        return end - start
    return sum(b - a for a, b in open_spans(calendar, start, end))


def time_after(
    calendar: Timetable | None, start: float, work: float, lacking: float = _NEARLY_DONE
) -> float:
    """The earliest time at which so much `work` is complete; infinite if it never is.

    Work that is `lacking` no more than this share when the calendar closes does not pause.
    """
    if calendar is None or not 0 < work < math.inf:
        return start + work
    left = work
    for a, b, is_open in pieces(calendar, start, math.inf):
        if is_open:
            if left <= b - a + lacking * max(1.0, work) + ROUNDING * abs(a):
                return min(b, a + left)
            left -= b - a
    return math.inf


def pausing(operation: "Operation", step: "Step | None" = None) -> Timetable | None:
    """The calendar by which a plain task or a `step` pauses; None if it works in clock time."""
    if operation.calendar is None:
        return None
    breaks = operation.breaks if step is None else operation.breaks_of(step)
    return operation.calendar if breaks == "pause" else None


def duration_of(operation: "Operation", batch: "Batch") -> float | None:
    """How long the batch's recipe takes; None for a model without controls."""
    if operation.duration is not None:
        return float(operation.duration.evaluate({"size": max(0.0, batch.size)}))
    return batch.controls.duration if batch.controls else None


def work_end(operation: "Operation", batch: "Batch") -> float:
    """When a plain batch is finished, with its delay, or has left. From then on it is held."""
    duration = duration_of(operation, batch)
    if duration is None or not math.isfinite(duration):
        return batch.end
    work = max(0.0, duration + (batch.deviation.delay if batch.deviation else 0.0))
    return min(batch.end, time_after(pausing(operation), batch.start, work))


def working_spans(plant: "Plant", batch: "Batch") -> list[Span]:
    """The clock periods in which a plain batch works. One that takes no time has none."""
    operation = plant._operations[batch.task, batch.unit]
    return open_spans(pausing(operation), batch.start, work_end(operation, batch))


def step_spans(plant: "Plant", batch: "Batch", run: "StepRun", step: "Step") -> list[Span]:
    """The clock periods in which a step works. One that takes no time has none."""
    operation = plant._operations[batch.task, batch.unit]
    return open_spans(pausing(operation, step), run.start, run.end)


def paused_spans(plant: "Plant", batch: "Batch") -> list[Span]:
    """The periods in which any batch is paused. Holding and waiting are no pause."""
    operation = plant._operations[batch.task, batch.unit]
    if operation.calendar is None:
        return []
    if not operation.steps:
        return closed_spans(pausing(operation), batch.start, work_end(operation, batch))
    return [
        span
        for run, step in zip(batch.steps, operation.steps, strict=False)
        for span in closed_spans(pausing(operation, step), run.start, run.end)
    ]
