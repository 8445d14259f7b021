"""The Gantt charts of a plant's batches and of a net's firings."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..inputs._interface import Clock
from ..mpc import NetResult
from ..mpc._interface import BatchExposure, OrderStatus
from ..plant import Batch, Disturbance, Plant, Validation
from ..plant._interface import clock_of, down_times
from ._bars import Bar, Gantt, Paint, Shade
from ._late_marks import LATE, due_flags, finishing, some
from ._periods import Period, closed_periods, preparations, tank_cleanings, within_batch
from ._style import colours, paled
from ._summaries.parts import Tags
from ._summaries.products import batch_tags, order_name, outputs
from ._summaries.schedule import SMALL, deviation_words
from ._summaries.times import moment
from ._task_paints import has_few_tasks, task_paints

_MOST_EXPIRY_ROWS = 4
"""If more materials than this expire, they share one row."""
_MARKS = {
    paint.name: paint
    for paint in (
        Paint("held", "#ffffff80", "///", "#666666"),
        Paint("paused", "#ffffffb8", "---", "#8a8a8a"),
        Paint("overtime", "#ffe0b2a0", "xxx", "#e65100"),
        Paint("waiting", "#ffffffd0", "....", "#555555"),
        Paint("cleaning", "#d5f3f6", "|||", "#17a0af"),
        Paint("changeover", "#b4b4b4", "|||", "#666666"),
        Paint("outage", "#e8e8e8", "xxx", "#777777"),
        Paint("down", "#f8d7d7", "xxx", "#c62828"),
        Paint("cut off", "#ffffff80", "\\\\\\", "#666666"),
        Paint("lost", "none", "\\\\\\", "#c62828"),
    )
}
_STATUS = {
    "working": Paint("working", "#8cc68c"),
    **_MARKS,
    "waiting": Paint("waiting", "#d9534f"),
    "held": Paint("held", "#f5b041"),
}
_EVENT, EXPIRY = Paint("disturbance", "#c62828"), Paint("expires", "#7b1fa2")
_CLOSED, _STORED = "#e4e8ef", Paint("in a tank", "#c9b79c")
_PINNED = Paint("pinned", "#1d2329", edge="top")
_NO_TIME, _VISIBLE = 1e-6, 1e-5
"""A shorter time is rounding, and a mark needs that share of the chart's width to be drawn."""


def period(clock: Clock, start: float, end: float) -> list[str]:
    length = f"for {end - start:.5g} {clock.unit}"
    return [f"from {moment(clock, start)}", f"to {moment(clock, end)}", length]


def _rounded(size: float) -> str:
    return f"{size:.0f}" if 100 <= size < 1e7 else f"{size:z.3g}"


@dataclass(frozen=True)
class Timeline:
    """The `batches` of a plant, under `events` and with their `verdict`, to draw in many ways."""

    plant: Plant
    batches: Sequence[Batch]
    events: Sequence[Disturbance] = ()
    exposures: Sequence[BatchExposure] = field(default=(), kw_only=True)
    verdict: Validation | None = field(default=None, kw_only=True)
    orders: Sequence[OrderStatus] = field(default=(), kw_only=True)
    until: float = field(default=0.0, kw_only=True)
    """The plots reach at least so far."""
    cut: float | None = field(default=None, kw_only=True)

    @property
    def clock(self) -> Clock:
        return clock_of(self.plant)

    @cached_property
    def end(self) -> float:
        """Where each plot over time ends."""
        if self.cut:
            return self.cut
        last = max((batch.end for batch in self.batches), default=0.0)
        last = max(last, self.until)
        if self.plant.objective == "profit":
            return max(last, self.plant.horizon or 0.0) or 1.0
        return max(last, self.verdict.objective if self.verdict else 0.0) or 1.0

    def by_task(self, title: str) -> Gantt:
        """A row for each unit and each tank, and a bar for each batch with its product and size."""
        paints = self._task_paints
        bars = [
            self._bar(number, paints[batch.task], self._labels(batch))
            for number, batch in enumerate(self.batches, start=1)
        ]
        rows = [*self.plant.units, *self.plant.tanks]
        flags = [
            Bar(
                rows.index(e.unit), e.time, e.time, _EVENT, (), (str(e), moment(self.clock, e.time))
            )
            for e in self.events
            if e.unit
        ]
        expired = self.verdict.expired if self.verdict else ()
        materials = list(dict.fromkeys(lost.material for lost in expired))
        apart = len(materials) <= _MOST_EXPIRY_ROWS
        for lost in expired:
            row = len(rows) + (materials.index(lost.material) if apart else 0)
            details = f"{lost.amount:.6g} of {lost.material} expires", moment(self.clock, lost.time)
            flags.append(Bar(row, lost.time, lost.time, EXPIRY, [_rounded(lost.amount)], details))
        rows += [f"{name} expires" for name in materials] if apart else ["stock expires"]
        if late := list(due_flags(self.orders, len(rows), self.clock)):
            rows.append("late orders")
        bars += [*self._marks(_MARKS), *self._tank_bars(), *self._stripes()]
        every = [*dict.fromkeys(paints.values()), _STORED, *_MARKS.values(), _PINNED, LATE]
        gantt = self._of_units(title, bars, every)
        gantt = replace(gantt, rows=rows, flags=[*flags, *late])
        return replace(gantt, crowded=self.crowded, turned=self._product_first)

    def without_idle_end(self) -> "Timeline":
        """A crowded chart needs its width, and so ends with the last batch or due time."""
        times = [batch.end for batch in self.batches] + [order.due or 0.0 for order in self.orders]
        times += [lost.time for lost in (self.verdict.expired if self.verdict else ())]
        last = 1.01 * max([self.until, *times])
        return replace(self, cut=last) if self.crowded and 0 < last < self.end else self

    def by_status(self) -> Gantt:
        """A row for each unit, with what it is doing."""
        bars = [self._bar(k + 1, _STATUS["working"]) for k in range(len(self.batches))]
        bars += self._marks(_STATUS)
        return self._of_units("by status", bars, list(_STATUS.values()))

    def by_risk(self) -> Gantt:
        """Each batch, the darker the likelier it is that the first failure hits it."""
        chances = {exposure.batch: exposure.probability for exposure in self.exposures}
        step = max(chances.values()) / 4 or 1.0
        paints = [Paint("cannot fail", "#dde3e8")] + [
            Paint(f"up to {100 * k * step:.2g} %", paled((0.9, 0.3, 0.1), 0.2 * k + 0.05))
            for k in (1, 2, 3, 4)
        ]
        levels = {k: min(4, max(1, math.ceil(chance / step))) for k, chance in chances.items()}
        bars = [
            self._bar(k, paints[levels[k]], [f"{100 * chances[k]:.2g} %"])
            if k in chances
            else self._bar(k, paints[0])
            for k in range(1, len(self.batches) + 1)
        ]
        return self._of_units("the chance that the first failure hits each batch", bars, paints)

    def by_step(self) -> Gantt:
        """A row for each step of each task, with the wait for it before it."""
        order, clock = {task: k for k, task in enumerate(self.plant.tasks)}, self.clock
        paints = {n: Paint(n, c) for n, c in colours(self.plant.units, 0.85).items()}
        rows, bars, waiting = dict[str, int](), list[Bar](), _MARKS["waiting"]
        numbered = enumerate(self.batches, start=1)
        for number, batch in sorted(numbered, key=lambda p: (order[p[1].task], -len(p[1].steps))):
            free, whose = batch.start, f"batch {number} on {batch.unit}"
            tags = self._tags[number - 1]
            steps = [(f"{batch.task}: {s.name}", s.start, s.end) for s in batch.steps]
            for name, start, end in steps or [(batch.task, batch.start, batch.end)]:
                row = rows.setdefault(name, len(rows))
                if start > free + _NO_TIME:
                    details = f"waiting for {name}", whose, *period(clock, free, start)
                    bars.append(Bar(row, free, start, waiting, (), details, tags))
                details = name, whose, *period(clock, start, end)
                bars.append(Bar(row, start, end, paints[batch.unit], (), details, tags))
                free = end
        title = "by step, in the colour of its unit"
        return Gantt(title, list(rows), clock, self.end, bars, [*paints.values(), waiting])

    def _of_units(self, title: str, bars: Sequence[Bar], paints: Sequence[Paint]) -> Gantt:
        rows, shades = list(self.plant.units), self._closed
        return Gantt(
            title, rows, self.clock, self.end, bars, paints, shades=shades, units=len(rows)
        )

    @property
    def crowded(self) -> bool:
        return len(self.batches) > SMALL

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.plant.units)}

    @cached_property
    def _task_paints(self) -> dict[str, Paint]:
        return task_paints(self.plant, self.batches)

    @cached_property
    def _outputs(self) -> dict[str, list[str]]:
        return outputs(self.plant)

    @cached_property
    def _tags(self) -> list[Tags]:
        return batch_tags(self.plant, self.batches, self.orders)

    @cached_property
    def _finishing(self) -> dict[int, list[str]]:
        return finishing(self.orders, self.batches)

    @cached_property
    def _served(self) -> dict[int, list[str]]:
        found = defaultdict[int, list[str]](list)
        for order in self.orders:
            for index in order.batches:
                found[index].append(order_name(order))
        return found

    @cached_property
    def _product_first(self) -> bool:
        """A bar's size comes first only where its colour already tells the product."""
        return self.crowded or not has_few_tasks(self.plant)

    def _labels(self, batch: Batch) -> Sequence[str]:
        product = next(iter(self._outputs[batch.task]), batch.task)
        if self._product_first:
            return product, _rounded(batch.size)
        return () if batch.steps else (_rounded(batch.size), f"{product}:")

    def _stripes(self) -> Iterator[Bar]:
        for index, batch in enumerate(self.batches):
            for paint in [_PINNED] * batch.pinned + [LATE] * (index in self._finishing):
                row = self._rows[batch.unit]
                yield Bar(row, batch.start, batch.end, paint, tags=self._tags[index])

    @cached_property
    def _closed(self) -> list[Shade]:
        rows = defaultdict(list)
        for name, row in self._rows.items():
            if calendar := self.plant._calendar(name):
                rows[calendar].append(row)
        found = {calendar: closed_periods(calendar, self.end) for calendar in rows}
        whole = all(whole for _, whole in found.values())
        paint = Paint("closed" if whole else "closed (the longer periods)", _CLOSED)
        return [Shade(rows[key], spans, paint) for key, (spans, _) in found.items() if spans]

    @cached_property
    def _chances(self) -> dict[int, BatchExposure]:
        return {exposure.batch: exposure for exposure in self.exposures}

    def _bar(self, number: int, paint: Paint, labels: Sequence[str] = ()) -> Bar:
        batch, unit = self.batches[number - 1], self.plant.time_unit
        details = [f"{batch.task} on {batch.unit}"]
        details += [
            f"batch {number}, size {batch.size:.6g}" + f", lot {batch.lot}" * bool(batch.lot)
        ]
        details += period(self.clock, batch.start, batch.end)
        if made := self._outputs[batch.task]:
            details.append(f"makes {', '.join(made)}")
        if served := self._served.get(number - 1):
            details.append(f"serves {', '.join(some(served))}")
        if late := self._finishing.get(number - 1):
            details.append(f"finishes late: {', '.join(some(late))}")
        details += ["pinned"] * batch.pinned
        details += [f"uses {use:.5g} of {name}" for name, use in batch.uses.items()]
        periods = list(within_batch(self.plant, batch))
        for kind in ("waiting", "paused", "held"):
            length = sum(p.end - p.start for p in periods if p.kind == kind)
            if length > _NO_TIME:
                details.append(f"{kind} for {length:.5g} {unit}")
        details += filter(None, [deviation_words(batch)])
        if risk := self._chances.get(number):
            details.append(f"fails with {risk.alone:.2%}, and first with {risk.probability:.2%}")
        row, tags = self._rows[batch.unit], self._tags[number - 1]
        return Bar(row, batch.start, batch.end, paint, labels, details, tags)

    def _marks(self, paints: Mapping[str, Paint]) -> Iterator[Bar]:
        """A mark within a batch has no tooltip, so that the batch's shows through."""
        least, verdict = _VISIBLE * self.end, self.verdict
        for name, row in self._rows.items():
            indices = [k for k, batch in enumerate(self.batches) if batch.unit == name]
            on_unit = [self.batches[k] for k in indices]
            for k in indices:
                for mark in within_batch(self.plant, self.batches[k]):
                    if mark.end - mark.start > least:
                        yield Bar(row, mark.start, mark.end, paints[mark.kind], tags=self._tags[k])
            for late in verdict.overtime if verdict else ():
                if late.unit == name:
                    yield Bar(row, late.start, late.end, paints["overtime"])
            listed = [run for run in (verdict.changeovers if verdict else ()) if run.unit == name]
            between = [
                *(Period("outage", out.start, out.end) for out in self.plant.units[name].outages),
                *(Period("down", down.start, down.end) for down in down_times(self.events, name)),
                *preparations(self.plant, name, on_unit, listed),
            ]
            yield from self._told(name, row, between, paints)

    def _told(
        self, name: str, row: int, periods: Iterable[Period], paints: Mapping[str, Paint]
    ) -> Iterator[Bar]:
        for p in periods:
            if min(p.end, self.end) - p.start > _VISIBLE * self.end:
                details = f"{name}: {p.kind}", *p.words, *period(self.clock, p.start, p.end)
                yield Bar(row, p.start, p.end, paints[p.kind], (), details)

    def _tank_bars(self) -> Iterator[Bar]:
        """What a tank holds has the colour of the first task that makes it."""
        paints: dict[str, Paint] = {}
        for operation in self.plant._operations.values():
            by_steps = (material for step in operation.steps for material in step.produces)
            for material in (*operation.produces, *by_steps):
                paints.setdefault(material, self._task_paints[operation.task])
        for row, name in enumerate(self.plant.tanks, start=len(self._rows)):
            uses = [use for use in (self.verdict.tanks if self.verdict else ()) if use.tank == name]
            for use in (use for use in uses if use.start <= self.end):
                details = f"{name} holds {use.material}", *period(self.clock, use.start, use.end)
                tags = Tags(products=[use.material])
                paint, end = paints.get(use.material, _STORED), min(use.end, self.end)
                yield Bar(row, use.start, end, paint, [use.material], details, tags)
            yield from self._told(name, row, tank_cleanings(self.plant, name, uses), _MARKS)


def firings_gantt(result: NetResult, title: str) -> Gantt:
    """A row for each transition that fires: a tick for each firing, at the end of its delay."""
    net, clock, bars = result.net, Clock(result.net.time_unit), []
    fired = {firing.transition for firing in result.firings}
    rows = {name: k for k, name in enumerate(name for name in net.transitions if name in fired)}
    paints = {name: Paint(name, colour + "90") for name, colour in colours(rows).items()}
    exposed = {(exposure.transition, exposure.time): exposure for exposure in result.exposures}
    for number, firing in enumerate(result.firings, start=1):
        name, time = firing.transition, firing.time
        delay = net.transitions[name].delay
        details = [name, f"firing {number}, at {moment(clock, time)}"]
        if delay:
            details.append(f"after a delay of {delay:.5g} {clock.unit}")
        if risk := exposed.get((name, time)):
            chance = "" if risk.probability is None else f", with {risk.probability:.2%}"
            details.append(f"exposed to {', '.join(risk.threats)}{chance}")
        bars.append(Bar(rows[name], time - delay, time, paints[name], (), details))
    return Gantt(title, list(rows), clock, result.makespan or 1.0, bars, ticked=True)
