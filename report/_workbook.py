"""What stands in `schedule.xlsx`: batches, orders, materials, changes, and each unit's work."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import groupby

from ..inputs._interface import SECONDS
from ..mpc import PlantResult
from ..mpc._interface import OrderStatus
from ..plant import Batch
from ..plant._interface import (
    NONE,
    NUMBER,
    ORIGINAL,
    TAKES_FROM,
    clock_of,
    number_cell,
    original_cells,
    time_cell,
)
from ._daily_needs import bought, daily_needs, products_of
from ._sheets import Sheet, Tone, workbook
from ._summaries.orders import shown_labels
from ._unit_work import Work, work_of_units

_TO_EDIT = (
    "Change a start, unit or size, write yes under pinned, or add, delete and sort rows. "
    "Then save, and give this file to --start. A batch's end follows by itself."
)
_NO_EFFECT = "Edits on this sheet have no effect: only the sheet 'batches' is read back."
_MOST_NAMED = 24
"""A cell lists so many orders, or so many runs of batches, and counts the rest."""


def schedule_workbook(result: PlantResult) -> bytes:
    plant, content = result.plant, _Content(result)
    sheets = [content.batches(), content.orders(), content.materials()]
    sheets += [content.changes()] if result.changes else []
    sheets += [content.unit(name, works) for name, works in work_of_units(result).items()]
    lists = {
        "tanks": [use.to_dict() for use in result.tanks],
        "changeovers": [run.to_dict() for run in result.changeovers],
    }
    hidden = {ORIGINAL: original_cells(plant, result.batches, lists)}
    return workbook(plant.name, sheets, hidden, SECONDS.get(plant.time_unit.lower()) == 1)


class _Content:
    """The sheets of one result. Batches are numbered from 1, as in its CSV files."""

    def __init__(self, result: PlantResult) -> None:
        self._result, self._plant, self._clock = result, result.plant, clock_of(result.plant)
        served = [list[str]() for _ in result.batches]
        for order in sorted(result.orders, key=lambda order: (order.due is None, order.due)):
            name = _name_of(order)
            for position in order.batches:
                served[position].append(name)
        self._served = list(map(_listed, served))

    def _time(self, time: float | None) -> datetime | float | None:
        return None if time is None else time_cell(self._clock, time)

    def _lengths(self, *heads: str) -> list[str]:
        """With the unit of time, if a header can state it."""
        unit = self._plant.time_unit
        return [f"{head} ({unit})" if unit.isalnum() and len(unit) < 20 else head for head in heads]

    def _times(self, *heads: str) -> list[str]:
        return list(heads) if self._plant.start else self._lengths(*heads)

    def _products(self, batch: Batch) -> str | None:
        return ", ".join(products_of(self._plant._operations[batch.task, batch.unit])) or None

    def batches(self) -> Sheet:
        has_lots = bool(self._plant._carried)
        heads = [NUMBER, "task", "unit", *self._times("start", "end"), "size", "pinned"]
        rows = [
            [
                *(k + 1, batch.task, batch.unit, self._time(batch.start), self._time(batch.end)),
                *(number_cell(batch.size), "yes" if batch.pinned else None),
                *[None if batch.source is None else batch.source + 1] * has_lots,
                *(self._products(batch), self._served[k]),
            ]
            for k, batch in enumerate(self._result.batches)
        ]
        heads += [*[TAKES_FROM] * has_lots, "product", "orders"]
        return Sheet("batches", "Batches", _TO_EDIT, heads, rows, sorts=True)

    def orders(self) -> Sheet:
        orders = self._result.orders
        labels = shown_labels(orders)
        heads = ["id", *labels, "material", "amount", *self._times("due", "ready")]
        heads += [*self._lengths("slack"), "short", "batches", "cause"]
        rows = [
            [
                *(_name_of(order), *map(order.labels.get, labels), order.material, order.amount),
                *(self._time(order.due), self._time(order.ready), _tidy(order.slack)),
                *(_tidy(order.short) or None, _ranges(order.batches)),
                order.cause and order.cause.text,
            ]
            for order in orders
        ]
        late: dict[int, Tone] = {k: "late" for k, order in enumerate(orders) if order.short}
        title = f"Orders: {len(late):,} of {len(orders):,} late or short" if late else "Orders"
        return Sheet("orders", title, _NO_EFFECT, heads, rows, late, sorts=True)

    def materials(self) -> Sheet:
        needs, buys = daily_needs(self._plant, self._result.batches), bought(self._plant)
        periods = sorted({period for amounts in needs.amounts.values() for period in amounts})
        heads: list[str | date] = ["material", "supply", "total"]
        for start, end in ((needs.edges[k], needs.edges[k + 1]) for k in periods):
            day = self._time(start) if needs.dated else None
            span = f"{start:.10g} to {end:.10g} {self._plant.time_unit}"
            heads.append(day.date() if isinstance(day, datetime) else span)
        rows = [
            [
                *(name, "bought" if name in buys else "made", _tidy(sum(amounts.values()))),
                *(_tidy(amounts.get(period)) for period in periods),
            ]
            for name, amounts in sorted(needs.amounts.items(), key=lambda pair: pair[0] not in buys)
        ]
        title = f"Materials needed by {'day' if needs.dated else 'period'}"
        return Sheet("materials", title, _NO_EFFECT, heads, rows, fixed=1)

    def changes(self) -> Sheet:
        heads, rows = ["change", "task"], []
        for side in ("old", "new"):
            heads += [f"{side} unit", *self._times(f"{side} start", f"{side} end"), f"{side} size"]
        for change in self._result.changes:
            sides = change.before, change.after
            row: list[object] = [", ".join(change.kinds), next(b.task for b in sides if b)]
            for b in sides:
                row += (b.unit, self._time(b.start), self._time(b.end), b.size) if b else [None] * 4
            rows.append(row)
        return Sheet("changes", "Changes", _NO_EFFECT, heads, rows, sorts=True)

    def unit(self, name: str, works: Sequence[Work]) -> Sheet:
        heads = [*self._times("start", "end"), "work", NUMBER, "product", "size", "orders"]
        rows, tones = list[list[object]](), dict[int, Tone]()
        for work in works:
            own = list(self._rows_of(work))
            if work.position is None or len(own) > 1:
                tones[len(rows)] = "aside" if work.position is None else "strong"
            rows += own
        title = f"Work on {name}" if works else f"No work on {name}"
        return Sheet(name, title, _NO_EFFECT, heads, rows, tones)

    def _rows_of(self, work: Work) -> Iterator[list[object]]:
        period, blanks = [self._time(work.start), self._time(work.end)], [None] * 4
        if (k := work.position) is None:
            yield [*period, work.what, *blanks]
            return
        batch = self._result.batches[k]
        stopped = (batch.deviation or NONE).stopped
        what = f"{work.what} ({stopped})" if stopped else work.what
        yield [*period, what, k + 1, self._products(batch), batch.size, self._served[k]]
        for step in batch.steps:
            yield [self._time(step.start), self._time(step.end), f"    {step.name}", *blanks]


def _name_of(order: OrderStatus) -> str:
    return f"#{order.order}" if order.id is None else order.id


def _tidy(value: float | None) -> float | None:
    """Without the round-off of a difference."""
    return None if value is None else number_cell(round(value, 9))


def _listed(names: Sequence[str], more: int | None = None) -> str | None:
    more = len(names) - _MOST_NAMED if more is None else more
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0) or None


def _ranges(positions: Sequence[int]) -> str | None:
    """The numbers of some batches, such as `2, 5-8`."""
    names, more = list[str](), len(positions)
    for _, pairs in groupby(enumerate(positions), key=lambda pair: pair[1] - pair[0]):
        run = [position + 1 for _, position in pairs]
        names.append(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]))
        more -= len(run)
        if len(names) == _MOST_NAMED:
            break
    return _listed(names, more)
