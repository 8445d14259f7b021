"""What a unit or a tank does apart from plain work, as periods for a Gantt chart."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from ..plant import Batch, ChangeoverRun, Plant, TankUse
from ..plant._interface import (
    NONE,
    Timetable,
    duration_of,
    open_spans,
    paused_spans,
    slack,
    time_after,
    work_end,
)

MOST_CLOSED = 2000
"""The closed periods of one calendar that a chart shows."""
_MOST_READ = 500_000


@dataclass(frozen=True, slots=True)
class Period:
    """Its `kind` names its paint, and its `words` add to its details."""

    kind: str
    start: float
    end: float
    words: Sequence[str] = ()


def closed_periods(calendar: Timetable, end: float) -> tuple[list[tuple[float, float]], bool]:
    """Those up to `end`, and whether that is all of them. Of too many, the longer ones stay."""
    pieces = list(islice(calendar.pieces(0.0, end), _MOST_READ))
    closed = [(a, b) for a, b, is_open in pieces if not is_open]
    if len(closed) <= MOST_CLOSED:
        return closed, True
    too_short = sorted(b - a for a, b in closed)[-MOST_CLOSED - 1] + slack(end)
    return [(a, b) for a, b in closed if b - a > too_short], False


def within_batch(plant: Plant, batch: Batch) -> Iterator[Period]:
    operation, deviation = plant._operations[batch.task, batch.unit], batch.deviation or NONE
    yield from (Period("waiting", one.end, other.start) for one, other in pairwise(batch.steps))
    if batch.steps:
        yield Period("waiting", batch.steps[-1].end, batch.end)
    yield from (Period("paused", start, end) for start, end in paused_spans(plant, batch))
    if duration_of(operation, batch) is not None:
        yield Period("held", work_end(operation, batch), batch.end)
    if deviation.stopped:
        yield Period("cut off" if deviation.stopped == "cut" else "lost", batch.start, batch.end)


def preparations(
    plant: Plant, name: str, batches: Sequence[Batch], listed: Sequence[ChangeoverRun]
) -> Iterator[Period]:
    """A unit's cleaning and changeovers. One that is not `listed` begins as early as it can."""
    unit, calendar, fouled = plant.units[name], plant._calendar(name), 0
    starts, unlisted = sorted(run.start for run in listed), []
    for before, batch in pairwise(batches):
        fouled = unit.fouling_of(fouled) + 1
        gap = plant._preparation(name, before.task, batch.task, fouled)[0]
        end = min(batch.start, time_after(calendar, before.end, gap))
        following = bisect_left(starts, before.end - slack(before.end))
        if gap > plant._preparation(name, before.task, batch.task, 0)[0]:
            yield from _worked("cleaning", calendar, before.end, end)
        elif gap and not (following < len(starts) and starts[following] < batch.start):
            unlisted.append(ChangeoverRun(name, before.task, batch.task, before.end, end))
    for run in [*listed, *unlisted]:
        switch = plant._switches(name).get((run.after, run.to))
        words = [f"{run.after} to {run.to}"]
        if switch:
            words += [f"uses {n} at a rate of {rate:.5g}" for n, rate in switch.uses.items()]
            words += [f"costs {switch.cost:.5g}"] * bool(switch.cost)
        yield from _worked("changeover", calendar, run.start, run.end, words)


def _worked(
    kind: str, calendar: Timetable | None, start: float, end: float, words: Sequence[str] = ()
) -> Iterator[Period]:
    return (Period(kind, a, b, words) for a, b in open_spans(calendar, start, end))


def tank_cleanings(plant: Plant, name: str, uses: Sequence[TankUse]) -> Iterator[Period]:
    """A tank is shown to be cleaned as soon as it is empty, if another material comes next."""
    for before, use in pairwise(sorted(uses, key=lambda use: use.start)):
        if before.material != use.material:
            words = [f"{before.material} to {use.material}"]
            yield Period("cleaning", before.end, before.end + plant.tanks[name].cleaning, words)
