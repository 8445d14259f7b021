"""The process signature of a run: cycle times, throughput, the bottleneck, and every wait."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ..petri._interface import NEAR, NO_CAUSE, PARTNER, PLAN, SIGNAL, SIZE, UNIT, History, Stay
from ..plant import Batch, Plant
from ..plant._interface import closed_spans, moves_of, paused_spans
from ..plantnet._interface import Recorder, RunningPlant, source_of

_NOTABLE = 0.02
"""A unit whose waits are less than this share of its time is itself the bottleneck."""
_KINDS = ("", "partner", "unit", "signal", "plan", "size", "material", "room", "utility")
"""By the token game's numbers for the causes."""
_CAUSES = {
    "utility": "the utility {}",
    "unit": "the unit {}",
    "material": "the material {}",
    "room": "room for {}",
    "partner": "the task {}",
    "signal": "a signal from {}",
    "calendar": "the next shift of {}",
    "plan": "its turn in the plan",
    "size": "a unit of {} that takes its size",
}
_NO_GAIN = 1e-12
"""A material of which the run makes less is no product."""


def cause_text(kind: str, name: str) -> str:
    return _CAUSES[kind].format(repr(name))


@dataclass(frozen=True, slots=True)
class Wait:
    """A batch in its `unit` waited to start a `step`: for a `kind` of thing, with this `name`."""

    task: str
    unit: str
    lot: int
    step: str
    start: float
    end: float
    kind: str
    name: str


@dataclass(frozen=True, slots=True)
class Signature:
    """For each train, by its first task: the `lots` that were completed, and their `cycle_time`.

    `throughput` is what each material gains in a unit of time at those cycle times. `units` has the
    shares of the run in which each was `working` and `waiting`. Closed time counts only while a
    batch works or waits in it.
    """

    lots: Mapping[str, int]
    cycle_time: Mapping[str, float]
    throughput: Mapping[str, float]
    bottleneck: str | None
    units: Mapping[str, Mapping[str, float]]
    waits: tuple[Wait, ...]

    def to_dict(self) -> dict[str, Any]:
        """The signature as it stands in JSON."""
        return asdict(self) | {"waits": list(map(asdict, self.waits))}


def _waits(plant: RunningPlant, stay: Stay) -> Iterator[Wait]:
    """Also those that take no time."""
    source, time = source_of(stay.mode), plant.scales.time
    ends = [*(wait[0] for wait in stay.waits[1:]), stay.left]
    for (start, position, cause, culprit), end in zip(stay.waits, ends, strict=False):
        if cause in (PARTNER, SIGNAL, SIZE):
            name = source_of(stay.lot.planned.lot.modes[culprit]).operation.task
        elif cause in (NO_CAUSE, PLAN):
            name = ""
        else:
            name = (plant.compiled.net.units if cause == UNIT else plant.compiled.net.places)[
                culprit
            ].name
        step = source.phases[position].name if stay.mode.execution.guarded else ""
        who = source.operation.task, source.operation.unit, stay.lot.number
        kind, calendar = _KINDS[cause], source.operation.calendar
        if cause == UNIT and name == source.operation.unit and end < math.inf:
            kind = "calendar" if closed_spans(calendar, start * time, end * time) else kind
        yield Wait(*who, step, start * time, end * time, kind, name)


def deadlock_of(plant: RunningPlant, history: History) -> list[str]:
    """Who waited for whom."""
    found, stays = [], {plant.units[unit]: stay for unit, stay in history.deadlock.items()}
    for wait in (wait for stay in stays.values() for wait in list(_waits(plant, stay))[-1:]):
        holder, held = stays.get(wait.name) if wait.kind == "unit" else None, ""
        if holder:
            task = source_of(holder.mode).operation.task
            held = f", which holds {task!r} of lot {holder.lot.number}"
        doing = f"to start {wait.step!r}" if wait.step else "to leave"
        who = f"{wait.task!r} of lot {wait.lot} in {wait.unit!r}"
        found.append(f"{who} waits {doing} for {cause_text(wait.kind or 'plan', wait.name)}{held}")
    return found


def signature_of(
    running: RunningPlant, history: History, recorder: Recorder, batches: Sequence[Batch]
) -> Signature:
    plant, waits = running.plant, [w for stay in history.stays for w in _waits(running, stay)]
    waits = [w for w in waits if w.kind and w.end > w.start + NEAR * max(1.0, w.start)]
    whole = [recorder.batches(lot.stays) for lot in history.lots if lot.is_whole]
    counts, cycles, throughput = {}, {}, defaultdict[str, float](float)
    for train in plant._trains:
        members = [batch for lot in whole for batch in lot if batch.task in train.tasks]
        last = [lot for lot in whole if any(batch.task == train.tasks[-1] for batch in lot)]
        counts[train.tasks[0]] = len(last)
        if last and (cycle := _cycle_time(plant, members, last)):
            cycles[train.tasks[0]] = cycle
            for name, moves in moves_of(plant, members).items():
                throughput[name] += sum(amount for _, amount in moves) / len(last) / cycle
    span = max((batch.end for batch in batches), default=0.0) or math.inf
    units = {}
    for name in plant.units:
        own = [batch for batch in batches if batch.unit == name]
        busy = sum(batch.end - batch.start for batch in own)
        busy -= sum(end - start for batch in own for start, end in paused_spans(plant, batch))
        waited = sum(wait.end - wait.start for wait in waits if wait.unit == name)
        time = span - _time_off(plant, name, own, span) or math.inf
        units[name] = {"working": (busy - waited) / time, "waiting": waited / time}
    gains = {name: float(gain) for name, gain in throughput.items() if gain > _NO_GAIN}
    waits.sort(key=lambda wait: wait.start)
    return Signature(
        counts, cycles, gains, _bottleneck(plant, units, waits, span), units, tuple(waits)
    )


def _time_off(plant: Plant, unit: str, batches: Sequence[Batch], span: float) -> float:
    """The closed time in which a unit is empty, or its batch is paused."""

    def total(spans: Iterable[tuple[float, float]]) -> float:
        return sum(end - start for start, end in spans)

    if span == math.inf:
        return 0.0
    calendar = plant._calendar(unit)
    filled = sum(total(closed_spans(calendar, batch.start, batch.end)) for batch in batches)
    paused = sum(total(paused_spans(plant, batch)) for batch in batches)
    return total(closed_spans(calendar, 0.0, span)) - filled + paused


def _cycle_time(plant: Plant, batches: Sequence[Batch], lots: Sequence[Sequence[Batch]]) -> float:
    """The mean time between completions. For a single lot, that of its slowest stage."""
    ends = [max(batch.end for batch in lot) for lot in lots]
    if max(ends) > min(ends):
        return (max(ends) - min(ends)) / (len(lots) - 1)
    return max((b.end - b.start) / len(plant.tasks[b.task].units) for b in batches)


def _bottleneck(
    plant: Plant, units: Mapping[str, Mapping[str, float]], waits: Sequence[Wait], span: float
) -> str | None:
    """The fullest unit, or else what that mostly waits for, and so on."""
    unit, seen = max(units, key=lambda name: sum(units[name].values())), set[str]()
    while unit not in seen and span < math.inf:
        seen.add(unit)
        causes = defaultdict[tuple[str, str], float](float)
        for wait in (
            w for w in waits if w.unit == unit and w.kind not in ("plan", "size", "calendar")
        ):
            causes[wait.kind, wait.name] += (wait.end - wait.start) / span
        (kind, name), share = max(causes.items(), key=lambda item: item[1], default=(("", ""), 0.0))
        if share < _NOTABLE:
            return unit
        if kind in ("utility", "material", "room"):
            return name
        unit = (
            name
            if kind == "unit"
            else max(plant.tasks[name].units, key=lambda u: sum(units[u].values()))
        )
    return unit if seen else None
