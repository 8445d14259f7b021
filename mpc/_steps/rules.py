"""When a group of steps may start on a floor, and if it may not, why."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

from ...plant._plant import Operation
from ...plant._steps import Rates, Step
from .._running.agenda import NEAR
from .book import Timing
from .job import Cause, LotState

if TYPE_CHECKING:
    from .floor import StepFloor

Party = list[tuple[str, int, str, Timing]]
"""For each member of a group: its task, its phase, its unit and its timing."""


def party_for(floor: "StepFloor", progress: LotState, group: int) -> Party | Cause:
    """Who would start the group now, or what stands in the way."""
    lot, members = progress.lot, progress.lot.train.groups[group]
    if cause := _absent(floor, progress, group) or _out_of_turn(floor, progress, group):
        return cause
    choices = []
    for task, phase in members:
        units = [progress.units[task]] if phase else _free_units(floor, progress, task)
        if isinstance(units, Cause):
            return units
        choices.append(units)
    cause = Cause("unit", choices[0][0])
    on_time = floor.now <= lot.earliest.get(group, -math.inf) + 10 * floor.near
    trusted = on_time and floor.calm and floor.lineup.agenda.checked
    for chosen in product(*choices):
        if len(set(chosen)) == len(chosen):
            party = [
                (
                    task,
                    k,
                    unit,
                    floor.book.timing(
                        task,
                        unit,
                        k,
                        lot.train.size_of(task, lot.size),
                        lot.slacks.get((task, k), 0),
                    ),
                )
                for (task, k), unit in zip(members, chosen, strict=True)
            ]
            lack = _short_stock(floor, progress, party, trusted)
            if (lack := lack or (None if trusted else _short_utility(floor, party))) is None:
                return party
            cause = lack
    return cause


def _absent(floor: "StepFloor", progress: LotState, group: int) -> Cause | None:
    train = progress.lot.train
    for task, phase in train.groups[group]:
        if phase:
            job = floor.jobs.get(progress.units.get(task, ""))
            if job is None or job.phase != phase or job.timing:
                return Cause("partner", task)
            if not floor.due(until := floor.down[job.batch.unit]):
                return Cause("unit", job.batch.unit, until=until)
        for k, (source, _) in enumerate(() if phase else train.signals[task]):
            if not floor.due(until := progress.signals.get((task, k), math.inf)):
                return Cause("signal", source[0], until=until)
    return None


def _out_of_turn(floor: "StepFloor", progress: LotState, group: int) -> Cause | None:
    lot = progress.lot
    until = lot.earliest.get(group, 0.0)
    if group in lot.interval:
        until = max(until, floor.latest.get((lot.train, group), -math.inf) + lot.interval[group])
    if not floor.due(until):
        return Cause("plan", "", until=until)
    return (
        None if all(map(floor.lineup.has_passed, lot.gates.get(group, ()))) else Cause("plan", "")
    )


def _free_units(floor: "StepFloor", progress: LotState, task: str) -> list[str] | Cause:
    lot, book, free = progress.lot, floor.book, list[tuple[float, int, str]]()
    size, cause = lot.train.size_of(task, lot.size), Cause("size", task)
    for name in [lot.units[task]] if task in lot.units else book.units[task]:
        if not book.fits(task, name, size) or size > floor.capacity[name] * (1 + NEAR):
            continue
        if name in floor.jobs:
            cause = cause if cause.kind == "unit" else Cause("unit", name)
            continue
        unit, (before, left) = floor.plant.units[name], floor.last.get(name, (None, -math.inf))
        gap, cost = unit.preparation(before, task, floor.fouled[name])
        ready = max(floor.now, floor.down[name], left + gap)
        if unit.outages:
            stay = sum(
                book.timing(task, name, k, size).duration
                for k in range(len(book.phases[task, name]))
            )
            for outage in sorted(unit.outages, key=lambda outage: outage.start):
                if ready < outage.end - floor.near and ready + stay > outage.start + floor.near:
                    ready = outage.end
        if floor.due(ready):
            free.append((cost, len(free), name))
        elif ready < cause.until:
            cause = Cause("unit", name, until=ready)
    return [name for _, _, name in sorted(free)] or cause


def _outputs(operation: Operation, step: Step) -> Mapping[str, float]:
    """The shares that a step gives, with the early outputs of a plain task."""
    if operation.steps or not step.name:
        return step.produces
    early = {name: out.share for name, out in operation.produces.items() if out.after is not None}
    return step.produces | early


def _reserved(floor: "StepFloor", name: str) -> float:
    """What the steps under way will still give of a material."""
    return sum(
        _outputs(job.operation, job.timing.step).get(name, 0.0) * job.batch.size
        for job in floor.jobs.values()
        if job.timing and name not in dict(job.given)
    )


def _short_stock(
    floor: "StepFloor", progress: LotState, party: Party, trusted: bool
) -> Cause | None:
    """A step needs its inputs, and unless it is `trusted` room for all that it will give."""
    takes, gives, lot = defaultdict[str, float](float), defaultdict[str, float](float), progress.lot
    for task, _, unit, timing in party:
        size = lot.train.size_of(task, lot.size)
        for name, share in timing.step.consumes.items():
            takes[name] += share * size
        for name, share in _outputs(floor.book.operations[task, unit], timing.step).items():
            gives[name] += share * size
    for name, amount in takes.items():
        if floor.stocks[name] < amount - NEAR * max(1.0, amount):
            return Cause("material", name)
    for name in (name for name in gives if name in floor.storage and not trusted):
        level = floor.stocks[name] - takes[name] + _reserved(floor, name) + gives[name]
        if level > floor.storage[name] + NEAR * max(1.0, level):
            return Cause("room", name)
    return None


def _short_utility(floor: "StepFloor", party: Party) -> Cause | None:
    """Every last rate is taken to last for ever, so no delay can break a limit later."""
    if not any(timing.duration or timing.step.fouling for *_, timing in party):
        return None
    now = floor.now
    for name in dict.fromkeys(name for *_, timing in party for name in timing.limited):
        jobs = [job for job in floor.jobs.values() if job.timing and name in job.timing.limited]
        users = [(job.since, job.timing.limited[name]) for job in jobs if job.timing]
        changes = [
            since + time
            for since, rates in users
            for time, _ in rates
            if not floor.due(since + time)
        ]
        own = [(now, timing.limited[name]) for *_, timing in party if name in timing.limited]
        times = [*changes, *(now + time for _, rates in own for time, _ in rates)]
        peak = max(_total(users + own, time + floor.near) for time in times)
        if peak > floor.plant.utilities[name].limit * (1 + 1e-9):
            return Cause("utility", name, min(changes, default=math.inf))
    return None


def _total(users: Sequence[tuple[float, Rates]], time: float) -> float:
    return sum(
        [rate for offset, rate in rates if since + offset <= time][-1] for since, rates in users
    )
