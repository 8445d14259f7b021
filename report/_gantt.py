"""The Gantt charts of a plant's batches and of a net's firings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from ..inputs._interface import Clock
from ..mpc import NetResult
from ..mpc._interface import BatchExposure
from ..plant import Batch, Disturbance, Plant
from ..plant._interface import NONE, clock_of, down_times, duration_of
from ._bars import Bar, Gantt, Paint
from ._style import colours, paled
from ._summaries.schedule import deviation_words
from ._summaries.times import moment

_STRENGTH = 0.6
_MARKS = {
    paint.name: paint
    for paint in (
        Paint("held", "#ffffff80", "///", "#666666"),
        Paint("waiting", "#ffffffd0", "....", "#555555"),
        Paint("cleaning", "#d5f3f6", "|||", "#17a0af"),
        Paint("changeover", "#dddddd", "|||", "#888888"),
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
_EVENT = Paint("disturbance", "#c62828")
_NO_TIME, _VISIBLE = 1e-6, 1e-5
"""A shorter time is rounding, and a mark needs that share of the chart's width to be drawn."""


def period(clock: Clock, start: float, end: float) -> list[str]:
    length = f"for {end - start:.5g} {clock.unit}"
    return [f"from {moment(clock, start)}", f"to {moment(clock, end)}", length]


def _rounded(size: float) -> str:
    return f"{size:.0f}" if 100 <= size < 1e7 else f"{size:z.3g}"


@dataclass(frozen=True)
class Timeline:
    """The `batches` of a plant, under `events`, to be drawn in several ways."""

    plant: Plant
    batches: Sequence[Batch]
    events: Sequence[Disturbance] = ()
    exposures: Sequence[BatchExposure] = field(default=(), kw_only=True)

    @property
    def clock(self) -> Clock:
        return clock_of(self.plant)

    @cached_property
    def end(self) -> float:
        """Where each plot over time ends."""
        last = max((batch.end for batch in self.batches), default=0.0)
        return max(last, (self.plant.objective == "profit" and self.plant.horizon) or 0.0) or 1.0

    def by_task(self, title: str) -> Gantt:
        """A row for each unit, and a bar for each batch with its task and size on it."""
        paints = {n: Paint(n, c) for n, c in colours(self.plant.tasks, _STRENGTH).items()}
        bars = [
            self._bar(number, paints[b.task], () if b.steps else (_rounded(b.size), f"{b.task}:"))
            for number, b in enumerate(self.batches, start=1)
        ]
        rows = list(self.plant.units)
        flags = [
            Bar(
                rows.index(e.unit), e.time, e.time, _EVENT, (), (str(e), moment(self.clock, e.time))
            )
            for e in self.events
            if e.unit
        ]
        bars += self._marks(_MARKS)
        every = [*paints.values(), *_MARKS.values()]
        return Gantt(title, rows, self.clock, self.end, bars, every, flags)

    def by_status(self) -> Gantt:
        """A row for each unit, with what it is doing."""
        bars = [self._bar(k + 1, _STATUS["working"]) for k in range(len(self.batches))]
        bars += self._marks(_STATUS)
        rows, paints = list(self.plant.units), list(_STATUS.values())
        return Gantt("by status", rows, self.clock, self.end, bars, paints)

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
        title = "the chance that the first failure hits each batch"
        return Gantt(title, list(self.plant.units), self.clock, self.end, bars, paints)

    def by_step(self) -> Gantt:
        """A row for each step of each task, with the wait for it before it."""
        order, clock = {task: k for k, task in enumerate(self.plant.tasks)}, self.clock
        paints = {n: Paint(n, c) for n, c in colours(self.plant.units, 0.85).items()}
        rows, bars, waiting = dict[str, int](), list[Bar](), _MARKS["waiting"]
        numbered = enumerate(self.batches, start=1)
        for number, batch in sorted(numbered, key=lambda p: (order[p[1].task], -len(p[1].steps))):
            free, whose = batch.start, f"batch {number} on {batch.unit}"
            steps = [(f"{batch.task}: {s.name}", s.start, s.end) for s in batch.steps]
            for name, start, end in steps or [(batch.task, batch.start, batch.end)]:
                row = rows.setdefault(name, len(rows))
                if start > free + _NO_TIME:
                    details = f"waiting for {name}", whose, *period(clock, free, start)
                    bars.append(Bar(row, free, start, waiting, (), details))
                details = name, whose, *period(clock, start, end)
                bars.append(Bar(row, start, end, paints[batch.unit], (), details))
                free = end
        title = "by step, in the colour of its unit"
        return Gantt(title, list(rows), clock, self.end, bars, [*paints.values(), waiting])

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.plant.units)}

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
        details += [f"uses {use:.5g} of {name}" for name, use in batch.uses.items()]
        for kind in ("waiting", "held"):
            length = sum(end - start for part, start, end in self._within(batch) if part == kind)
            if length > _NO_TIME:
                details.append(f"{kind} for {length:.5g} {unit}")
        details += filter(None, [deviation_words(batch)])
        if risk := self._chances.get(number):
            details.append(f"fails with {risk.alone:.2%}, and first with {risk.probability:.2%}")
        return Bar(self._rows[batch.unit], batch.start, batch.end, paint, labels, details)

    def _marks(self, paints: Mapping[str, Paint]) -> Iterator[Bar]:
        """A mark within a batch has no tooltip, so that the batch's shows through."""
        least = _VISIBLE * self.end
        for name, row in self._rows.items():
            on_unit = [batch for batch in self.batches if batch.unit == name]
            for kind, start, end in (mark for batch in on_unit for mark in self._within(batch)):
                if end - start > least:
                    yield Bar(row, start, end, paints[kind])
            for kind, start, end in self._between(name, on_unit):
                if min(end, self.end) - start > least:
                    details = f"{name}: {kind}", *period(self.clock, start, end)
                    yield Bar(row, start, end, paints[kind], (), details)

    def _within(self, batch: Batch) -> Iterator[tuple[str, float, float]]:
        deviation = batch.deviation or NONE
        yield from (("waiting", one.end, other.start) for one, other in pairwise(batch.steps))
        if batch.steps:
            yield "waiting", batch.steps[-1].end, batch.end
        duration = duration_of(self.plant._operations[batch.task, batch.unit], batch)
        if duration is not None:
            yield "held", batch.start + duration + deviation.delay, batch.end
        if deviation.stopped:
            yield "cut off" if deviation.stopped == "cut" else "lost", batch.start, batch.end

    def _between(self, name: str, batches: Sequence[Batch]) -> Iterator[tuple[str, float, float]]:
        unit, fouled = self.plant.units[name], 0
        yield from (("outage", outage.start, outage.end) for outage in unit.outages)
        yield from (("down", down.start, down.end) for down in down_times(self.events, name))
        for before, batch in pairwise(batches):
            fouled = unit.fouling_of(fouled) + 1
            gap = unit.preparation(before.task, batch.task, fouled)[0]
            cleaned = gap > unit.changeover(before.task, batch.task)[0]
            yield "cleaning" if cleaned else "changeover", before.end, before.end + gap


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
