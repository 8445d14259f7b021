"""A batch that a snapshot finds in its unit: what it has done, and what is still to come."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..inputs import InputError
from ..inputs._interface import require_known, unknown, when
from ..units import Model, Profile, simulate
from ._deviation import NONE, Deviation, arrivals, duration_of
from ._plant import Operation, Plant
from ._schedule import Batch, StepRun, profile_of
from ._snapshot import Running
from ._steps import Step
from ._stocks import slack
from ._tolerances import NO_TIME


@dataclass(frozen=True, slots=True)
class Underway:
    """A batch in its unit, whose `end` is when it is finished; it may have been held since.

    `due` has each output that is still to come, with its time (None: when the batch leaves) and
    its amount. A batch of steps has those so far instead, and the last has run if it is `waiting`.
    """

    batch: Batch
    due: tuple[tuple[str, float | None, float], ...]
    draws: Mapping[str, float] = field(default_factory=dict)
    """The rate of each limited utility that its model reserves."""
    waiting: bool = False


def underway_of(plant: Plant, entry: Running, now: float, repair: float, fouled: int) -> Underway:
    """What `entry` says of a batch at `now`, whose unit is down for another `repair`."""
    operation = plant._operations[entry.task, entry.unit]
    batch = Batch(entry.task, entry.unit, entry.start, entry.start, entry.size, lot=entry.lot)
    require_known("output", entry.outputs, operation.produces, ("outputs",))
    if operation.steps:
        return _in_steps(plant, operation, batch, entry, now, repair, fouled)
    if entry.step is not None:
        raise InputError(f"{entry.task!r} has no steps.", ("step",))
    batch = replace(batch, uses=entry.uses, controls=profile_of(entry.controls))
    if (duration := duration_of(operation, batch)) is None:
        needs = "its 'controls', or a schedule that has it at this size"
        raise InputError(f"{entry} has a model, so it needs {needs}.")
    end = _end(entry, entry.start, duration, now)
    if end < entry.start or end + operation.hold < now - slack(now):
        cause = f"{entry} should have left its unit by {when(end + operation.hold)}; if it is late"
        raise InputError(f"{cause}, give the time 'remaining'.")
    delay = end - entry.start - duration
    given = {
        name: {"time": time, "amount": amount}
        for name, time, amount in arrivals(operation, _as_run(batch, entry, math.inf, delay))
        if time < now or name in entry.outputs or operation.produces[name].after == 0
    }
    repair *= end >= now
    batch = _as_run(batch, entry, end + repair, delay + repair)
    if repair:  # it moves only what is still to come
        batch = replace(batch, deviation=(batch.deviation or NONE).replace(outputs=given))
    due = [
        (name, None if operation.produces[name].after is None else time, amount)
        for name, time, amount in arrivals(operation, batch)
        if name not in given
    ]
    done = (now - batch.start) / ((batch.end - batch.start) or 1.0)
    return Underway(batch, tuple(due), _draws(plant, operation.model, batch, batch.controls, done))


def _end(entry: Running, start: float, duration: float, now: float) -> float:
    if entry.progress is not None:
        return now + duration * (1 - entry.progress)
    return (
        start + duration + (entry.delay or 0.0)
        if entry.remaining is None
        else now + entry.remaining
    )


def _as_run(batch: Batch, entry: Running, end: float, delay: float) -> Batch:
    keys: dict[str, Any] = {"delay": delay if abs(delay) > NO_TIME else 0.0, "yield": entry.yield_}
    return replace(batch, end=end, deviation=Deviation(**keys, outputs=entry.outputs) or None)


def _draws(
    plant: Plant, model: Model | None, batch: Batch, profile: Profile | None, done: float
) -> dict[str, float]:
    """The peak rates of the limited utilities, in the share of the profile that is not `done`."""
    limited = [n for n in (model.uses if model else ()) if plant.utilities[n].limit < math.inf]
    if not (limited and model and profile):
        return {}
    try:
        run = simulate(model, profile, batch.size)
    except (ArithmeticError, InputError) as error:
        raise InputError(f"{batch} cannot be simulated: {error}.") from None
    left = run.time >= done * run.time[-1]
    return {name: float(run.rates[name][left].max(initial=0.0)) for name in limited}


def _in_steps(
    plant: Plant,
    operation: Operation,
    batch: Batch,
    entry: Running,
    now: float,
    repair: float,
    fouled: int,
) -> Underway:
    names = [step.name for step in operation.steps]
    if entry.step is None:
        raise InputError(f"{entry} has steps, so it needs the 'step' that it is in or waits for.")
    if entry.step not in names:
        raise unknown("step", entry.step, names, ("step",))
    step = operation.steps[position := names.index(entry.step)]
    known = {run.name: run for run in entry.steps}
    since = entry.since if entry.since is not None else now if position else entry.start
    if not entry.start <= since <= now or (not position and (entry.waiting or since > entry.start)):
        raise InputError(f"{entry} cannot be at {entry.step!r} since {when(since)}.", ("since",))
    runs, free = list[StepRun](), entry.start
    for earlier in operation.steps[:position]:  # one without a record ran as it should
        run = known.get(
            earlier.name, StepRun(earlier.name, free, free + earlier._length(entry.size))
        )
        start = min(max(free, run.start), since) if runs else free
        runs.append(replace(run, start=start, end=(free := min(max(start, run.end), since))))
    batch = replace(batch, deviation=Deviation(**{"yield": entry.yield_}) or None)  # type: ignore[arg-type]
    if entry.waiting:
        runs[-1] = replace(runs[-1], end=since) if entry.since is not None else runs[-1]
        _require_time_for(operation, entry, runs, now)
        if (wait := now - runs[-1].end) > step.longest_wait + slack(now):
            cause = f"{entry} has waited {wait:g} for {entry.step!r}, but may wait only"
            advice = "Say 'since' when it waits, or list it under 'done', as stopped."
            raise InputError(f"{cause} {step.longest_wait:g}. {advice}", ("waiting",))
        return Underway(replace(batch, end=now, steps=tuple(runs)), (), waiting=True)
    profile, duration = profile_of(entry.controls), step.fouling * fouled
    if step.model and not profile and entry.remaining is None:
        raise InputError(
            f"{entry} is in a step with a model: give its 'controls', or what is 'remaining'."
        )
    duration += profile.duration if profile else 0.0
    duration += step._length(entry.size)
    if entry.since is None and position:
        if entry.remaining is None and entry.progress is None:
            raise InputError(f"{entry} needs 'since', 'remaining' or 'progress' for its step.")
        since = max(
            free if entry.steps else entry.start,
            min(now, _end(entry, now, duration, now) - duration),
        )
        runs = [replace(run, start=min(run.start, since), end=min(run.end, since)) for run in runs]
    if (end := _end(entry, since, duration, now)) < now - slack(now) and not (
        step.sends or step.receives
    ):
        cause = (
            f"{entry} should have ended {entry.step!r} at {when(end)}; give the time 'remaining'"
        )
        raise InputError(f"{cause}, or the step that it is 'waiting' for.")
    _require_time_for(operation, entry, runs, now)
    runs.append(StepRun(entry.step, since, end := max(now, end) + repair, controls=profile))
    done = (now - since) / ((end - since) or 1.0)
    draws = _draws(plant, operation.models.get(step.name), batch, profile, done)
    return Underway(replace(batch, end=end, steps=tuple(runs)), (), draws)


def _require_time_for(
    operation: Operation, entry: Running, runs: Sequence[StepRun], now: float
) -> None:
    """A step that is over may have been quick, but it has begun before now."""
    for run, step in zip(runs, operation.steps, strict=False):
        if run.start >= now - slack(now) and step._length(entry.size) > slack(now):
            cause = f"{entry} cannot be at {entry.step!r} by {when(now)}"
            raise InputError(f"{cause}: that leaves no time for {step.name!r}.", ("step",))


def _last_step(plant: Plant, batch: Batch) -> Step:
    return plant._operations[batch.task, batch.unit].steps[len(batch.steps) - 1]


def _working(running: Sequence[Underway]) -> dict[int, Batch]:
    """The batches that are in a step, by their positions."""
    return {
        k: each.batch for k, each in enumerate(running) if each.batch.steps and not each.waiting
    }


def require_transfers(
    plant: Plant, running: Sequence[Underway], done: Sequence[Batch], now: float
) -> None:
    """One that is going on needs its other end, unless that has just been lost."""

    def ends(batch: Batch) -> dict[tuple[str, bool], float]:
        step = _last_step(plant, batch)
        sides = {True: step.sends, False: step.receives}
        return {
            (n, k): share * batch.size for k, side in sides.items() for n, share in side.items()
        }

    working = _working(running)
    lost = [batch for batch in done if batch.steps and batch.end >= now - slack(now)]
    others = [(batch, ends(batch)) for batch in (*working.values(), *lost)]
    for position, batch in working.items():
        for (name, sends), amount in ends(batch).items():
            found = [
                (b, moved[name, not sends]) for b, moved in others if (name, not sends) in moved
            ]
            if any(abs(other - amount) <= slack(amount) for _, other in found):
                continue
            cause = f"the transfer {name!r} has no other end"
            if found:
                cause = f"it moves {amount:g} of {name!r}, and {found[0][0]} moves {found[0][1]:g}"
            raise InputError(f"{batch} cannot be where it is: {cause}.", ("running", position))


def require_limits(plant: Plant, running: Sequence[Underway], now: float) -> None:
    """The steps that are going on keep each utility's limit, now and as their rates change."""
    changes = list[tuple[float, float, str, int]]()
    for position, batch in _working(running).items():
        run = batch.steps[-1]
        for name, rates in _last_step(plant, batch).rates(batch.size).items():
            ends = [min(run.end, run.start + age) for age, _ in rates[1:]]
            for (age, rate), end in zip(rates, [*ends, run.end], strict=True):
                if (begin := max(now, run.start + age)) < end - slack(end):
                    changes += (
                        (begin, rate, name, position),
                        (end - slack(end), -rate, name, position),
                    )
    totals = dict.fromkeys(plant.utilities, 0.0)
    for time, rate, name, position in sorted(changes):
        totals[name], limit = totals[name] + rate, plant.utilities[name].limit
        if totals[name] > limit + slack(limit):
            cause = f"at {when(time)} the running steps use {name!r} at a rate of {totals[name]:g}"
            raise InputError(
                f"{running[position].batch} cannot be where it is: {cause}, above its limit of "
                f"{limit:g}.",
                ("running", position),
            )
