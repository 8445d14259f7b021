"""How much of its open time each unit spends on batches and on changeovers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...mpc import PlantResult, Rescheduling
from ...plant import Batch
from ...plant._interface import open_spans, slack
from .._periods import preparations, within_batch
from .parts import Table, Tags

Span = tuple[float, float]


class Load(NamedTuple):
    """All times are open time. `held` is the part of `busy` in which a finished batch stays."""

    unit: str
    batches: int
    busy: float
    held: float
    changeovers: float
    open: float

    @property
    def share(self) -> float:
        return (self.busy + self.changeovers) / self.open if self.open else 0.0


def unit_loads(result: PlantResult) -> list[Load]:
    """The busiest first. They count up to the end, and in a new plan from its snapshot on."""
    on_unit = defaultdict[str, list[Batch]](list)
    for batch in result.batches:
        on_unit[batch.unit].append(batch)
    loads = (_load(result, unit, on_unit[unit]) for unit in result.plant.units)
    return sorted(loads, key=lambda load: -load.share)


def _load(result: PlantResult, unit: str, batches: Sequence[Batch]) -> Load:
    plant, calendar = result.plant, result.plant._calendar(unit)
    now = result.snapshot if isinstance(result, Rescheduling) else None
    begins = now.time if now else 0.0
    ends = (plant.objective == "profit" and plant.horizon) or result.makespan or 0.0
    out = [(outage.start, outage.end) for outage in plant.units[unit].outages]
    out += [(begins, now.down[unit])] if now and unit in now.down else []
    periods = _between(out, begins, ends)

    def open_time(spans: Iterable[Span]) -> float:
        parts = ((max(a, c), min(b, d)) for a, b in spans for c, d in periods if a < d and c < b)
        return sum((b - a for part in parts for a, b in open_spans(calendar, *part)), 0.0)

    marks = (mark for batch in batches for mark in within_batch(plant, batch))
    listed = [run for run in result.changeovers if run.unit == unit]
    return Load(
        unit,
        sum(batch.end > begins or batch.start >= begins for batch in batches),
        open_time((batch.start, batch.end) for batch in batches),
        open_time((mark.start, mark.end) for mark in marks if mark.kind == "held"),
        open_time((p.start, p.end) for p in preparations(plant, unit, batches, listed)),
        open_time(periods),
    )


def _between(outages: Iterable[Span], start: float, end: float) -> list[Span]:
    """What the `outages`, which may overlap, leave of a period."""
    found = []
    for begins, ends in sorted(outages):
        found.append((start, min(begins, end)))
        start = max(start, ends)
    return [(a, b) for a, b in [*found, (start, end)] if a < b]


def load_table(result: PlantResult) -> Table:
    loads, unit = unit_loads(result), result.plant.time_unit
    holds = any(load.held > slack(load.open) for load in loads)
    times = ["busy", *["of it held"] * holds, "changeovers", "open"]
    rows = [
        [
            *(load.unit, load.batches, load.busy, *[load.held] * holds),
            *(load.changeovers, load.open, round(100 * load.share)),
        ]
        for load in loads
    ]
    heads = ["unit", "batches", *(f"{name} ({unit})" for name in times), "load (%)"]
    caption = "The load of each unit in its open time"
    caption += ", from the snapshot on" * isinstance(result, Rescheduling)
    tags = [Tags(units=[load.unit]) for load in loads]
    return Table("Load", heads, rows, caption, digits=3, most=0, tags=tags)
