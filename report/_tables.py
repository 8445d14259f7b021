"""CSV files, in which a name is always text and never a formula."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..inputs._interface import FORMULA_STARTS
from ..mpc import NetResult
from ..mpc._interface import Change
from ..plant import Batch, GradePlant, Plant
from ..plant._interface import clock_of
from ._summaries.orders import Service, label_names
from ._summaries.schedule import profiles

_BRIEF = ("task", "unit", "start", "end", "size")
_NESTED = ("inherits", "consumes", "produces", "properties", "controls", "deviation", "steps")
_TIMES = {"start", "end", "from", "to", "old start", "old end", "new start", "new end"}


def as_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    """UTF-8 with a byte-order mark where one is needed for a spreadsheet to know it."""
    out = io.StringIO()
    csv.writer(out).writerows([_cell(value) for value in row] for row in rows)
    text = out.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def dated_csv(
    rows: Iterable[Sequence[Any]], plant: Plant | GradePlant, times: Sequence[int] | None = None
) -> bytes:
    """With the plant's start, each column of times gets a twin with dates, after the others.

    Those columns are known by their heads, unless their positions are given as `times`.
    """
    (heads, *body), clock = rows, clock_of(plant)
    columns = (times or [k for k, h in enumerate(heads) if h in _TIMES]) if plant.start else []

    def date(time: float | None) -> str | None:
        when = None if time is None else clock.at(time)
        return clock.written(when) if when else None

    heads = [*heads, *(f"{heads[k]}_clock" for k in columns)]
    return as_csv([heads, *([*row, *(date(row[k]) for k in columns)] for row in body)])


def file_stems(
    prefix: str, keys: Iterable[tuple[str, ...]], longest: int = 25
) -> dict[tuple[str, ...], str]:
    """For each key of users' names, a file name that any system takes and tells apart."""
    stems, taken = {}, set()
    for key in keys:
        stem = "-".join([prefix, *(re.sub(r"\W+", "_", name)[:longest] for name in key)])
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        stems[key] = stem
    return stems


def _cell(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS)
    return f"'{value.lstrip()}" if risky else value


def batch_rows(batches: Sequence[Batch]) -> Iterator[Sequence[Any]]:
    """A row for each batch, with what is not a number as JSON, so that the checker can read it."""
    utilities = list(dict.fromkeys(name for batch in batches for name in batch.uses))
    rows = [batch.to_dict() for batch in batches]
    nested = [key for key in _NESTED if any(key in row for row in rows)]
    brief = [*_BRIEF, *["lot"] * ("steps" in nested), *["source"] * ("properties" in nested)]
    pins = ["pinned"] * any(batch.pinned for batch in batches)
    yield [*brief, *(f"uses {name}" for name in utilities), *nested, *pins]
    for batch, row in zip(batches, rows, strict=True):
        texts = (json.dumps(row[key]) if key in row else None for key in nested)
        pinned = (str(batch.pinned).lower() for _ in pins)
        yield [*map(row.get, brief), *map(batch.uses.get, utilities), *texts, *pinned]


def step_rows(batches: Sequence[Batch]) -> Iterator[Sequence[Any]]:
    """A row for each step, with how long its batch had waited for it."""
    yield ["batch", "lot", "task", "unit", "step", "start", "end", "wait"]
    for number, batch in enumerate(batches, start=1):
        free = [batch.start, *(step.end for step in batch.steps)]
        for step, since in zip(batch.steps, free, strict=False):
            yield [
                number,
                batch.lot,
                batch.task,
                batch.unit,
                step.name,
                step.start,
                step.end,
                step.start - since,
            ]


def change_rows(changes: Iterable[Change]) -> Iterator[Sequence[Any]]:
    yield ["change", *(f"{side} {key}" for side in ("old", "new") for key in _BRIEF)]
    for change in changes:
        cells = (getattr(b, key, None) for b in (change.before, change.after) for key in _BRIEF)
        yield [" ".join(change.kinds), *cells]


def control_rows(batches: Sequence[Batch]) -> Iterator[Sequence[Any]]:
    """A row for each interval of each control, on the plant's clock."""
    yield ["batch", "task", "unit", "control", "from", "to", "value"]
    for number, batch in enumerate(batches, start=1):
        for start, profile in profiles(batch):
            times = [start + time for time in profile.time]
            for name, values in profile.values.items():
                for interval in zip(times, times[1:], values, strict=False):
                    yield [number, batch.task, batch.unit, name, *interval]


def order_rows(services: Sequence[Service]) -> Iterator[Sequence[Any]]:
    labels = label_names(services)
    yield ["id", "material", "amount", "due", "complete", "short", *labels]
    for service in services:
        order = service.order
        outcome = order.material, order.amount, order.due, service.complete, service.short
        yield [order.id, *outcome, *map(order.labels.get, labels)]


def firing_rows(result: NetResult) -> Iterator[Sequence[Any]]:
    yield ["transition", "time"]
    yield from ([firing.transition, firing.time] for firing in result.firings)
