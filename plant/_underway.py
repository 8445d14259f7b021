"""A batch that a snapshot finds in its unit: what it has done, and what is still to come."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..inputs import InputError
from ..inputs._interface import require_known, unknown, when
from ..units import Model, Profile, simulate
from ._deviation import NONE, Deviation, Flowed, arrivals, duration_of, flowed_until
from ._past_lots import as_batch
from ._plant import Operation, Plant
from ._schedule import Batch, StepRun, profile_of
from ._snapshot import Running
from ._steps import Step
from ._stocks import slack
from ._timetable import Timetable
from ._tolerances import NO_TIME, ROUNDING
from ._work import Span, open_spans, open_time, pausing, time_after


@dataclass(frozen=True, slots=True)
class Underway:
    """A batch in its unit, whose `end` is when it is finished; it may have been held since.

    `due` has each output that is still to come, with its time (None: when the batch leaves) and
    its amount. A batch of steps has those so far instead, and the last has run if it is `waiting`.
    A continuous one has `moved` a share of its present flows, and the rest `resumes` at a time.
    """

    batch: Batch
    due: tuple[tuple[str, float | None, float], ...]
    draws: Mapping[str, float] = field(default_factory=dict)
    """The rate of each limited utility that its model reserves."""
    waiting: bool = False
    moved: float = 0.0
    resumes: float = 0.0
    planned: Batch | None = None

    @property
    def intended(self) -> Batch:
        """As the schedule in force has it, or else as far as it is known."""
        return self.planned or self.batch


def underway_of(plant: Plant, entry: Running, now: float, repair: float, fouled: int) -> Underway:
    """What `entry` says of a batch at `now`, whose unit is down for another `repair`."""
    operation = plant._operations[entry.task, entry.unit]
    batch = Batch(entry.task, entry.unit, entry.start, entry.start, entry.size, lot=entry.lot)
    require_known("output", entry.outputs, operation.produces, ("outputs",))
    if entry.flowed and not operation.continuous:
        raise InputError(f"{entry.task!r} is not 'continuous'.", ("flowed",))
    if operation.steps:
        return _in_steps(plant, operation, batch, entry, now, repair, fouled)
    if entry.step is not None:
        raise InputError(f"{entry.task!r} has no steps.", ("step",))
    batch = replace(as_batch(entry), lot=entry.lot)
    if (duration := duration_of(operation, batch)) is None:
        needs = "its 'controls', or a schedule that has it at this size"
        raise InputError(f"{entry} has a model, so it needs {needs}.")
    end = _end(calendar := pausing(operation), entry, entry.start, duration, now)
    if end < entry.start or end + operation.hold < now - slack(now):
        cause = f"{entry} should have left its unit by {when(end + operation.hold)}; if it is late"
        raise InputError(f"{cause}, give the time 'remaining'.")
    delay, finish = open_time(calendar, entry.start, end) - duration, end
    given = {
        name: {"time": time, "amount": amount}
        for name, time, amount in arrivals(operation, _as_run(batch, entry, math.inf, delay))
        if time < now or name in entry.outputs or operation.produces[name].after == 0
    }
    repair *= end >= now
    lost = open_time(calendar, now, now + repair)
    batch = _as_run(batch, entry, _later(calendar, entry, end, lost), delay + lost)
    if repair and not operation.continuous:  # it moves only what is still to come
        batch = replace(batch, deviation=(batch.deviation or NONE).replace(outputs=given))
    due = [
        (name, None if operation.produces[name].after is None else time, amount)
        for name, time, amount in arrivals(operation, batch)
        if name not in given
    ]
    done = (now - batch.start) / (max(duration, batch.end - batch.start) or 1.0)
    draws = _draws(plant, operation.model_of(batch), batch, batch.controls, done)
    underway = Underway(batch, () if operation.continuous else tuple(due), draws)
    return _flowing(underway, operation, entry, (entry.start, finish), now, now + repair)


def _left(entry: Running, duration: float) -> float:
    """The working time that is left, by the `progress` or as it is stated."""
    return duration * (1 - entry.progress) if entry.progress is not None else entry.remaining or 0.0


def _end(
    calendar: Timetable | None, entry: Running, start: float, duration: float, now: float
) -> float:
    if entry.progress is None and entry.remaining is None:
        return _later(calendar, entry, start, duration + (entry.delay or 0.0))
    if calendar is None:
        return now + _left(entry, duration)
    return _later(calendar, entry, start, open_time(calendar, start, now) + _left(entry, duration))


def _later(calendar: Timetable | None, entry: Running, start: float, work: float) -> float:
    if (end := time_after(calendar, start, work)) == math.inf:
        cause = f"{entry} cannot finish, since its unit does not open again."
        raise InputError(f"{cause} List the batch under 'done', as stopped.")
    return end


def _flowing(
    underway: Underway, operation: Operation, entry: Running, work: Span, now: float, resumes: float
) -> Underway:
    """With how a continuous batch moves. But for a repair, its present `work` has this period."""
    if not operation.continuous:
        return underway
    batch = underway.batch
    step = operation.steps[len(batch.steps) - 1] if batch.steps else None
    calendar, name, (start, end) = pausing(operation, step), step.name if step else None, work
    own = [period for period in entry.flowed if period.step == name]
    past = flowed_until(own, now)
    worked, whole = open_time(calendar, start, min(now, end)), open_time(calendar, start, end)
    even = moved = worked / whole if end > now and whole else 1.0
    if own:
        moved = min(1.0, sum(period.part for period in past))
    elif entry.progress is not None and worked > 0:
        moved = entry.progress

    def evenly(first: float, last: float, part: float) -> list[Flowed]:
        spans, share = open_spans(calendar, first, last), entry.yield_
        pace = part / (sum(b - a for a, b in spans) or 1.0)
        return [
            Flowed.model_construct(start=a, end=b, part=pace * (b - a), yield_=share, step=name)
            for a, b in spans
        ]

    stands = end > now and open_time(calendar, now, resumes) > 0
    as_stated = own and (end <= now or (not stands and abs(own[-1].end - end) <= slack(end)))
    if not as_stated and (own or stands or abs(moved - even) > ROUNDING):
        own = [
            *(past if own else evenly(start, now, moved)),
            *evenly(resumes, batch.end, 1 - moved),
        ]
    before = [period for period in entry.flowed if period.step != name and period.end <= now]
    if before or own:
        batch = replace(batch, deviation=(batch.deviation or NONE).replace(flowed=[*before, *own]))
    return replace(underway, batch=batch, moved=moved, resumes=resumes)


def _as_run(batch: Batch, entry: Running, end: float, delay: float) -> Batch:
    keys: dict[str, Any] = {"delay": delay if abs(delay) > NO_TIME else 0.0, "yield": entry.yield_}
    return replace(batch, end=end, deviation=Deviation(**keys, outputs=entry.outputs) or None)


def _draws(
    plant: Plant, model: Model | None, batch: Batch, profile: Profile | None, done: float
) -> dict[str, float]:
    """The peak rates of the limited utilities, in the share of the profile that is not `done`."""
    limited = [n for n in (model.uses if model else ()) if plant._limit(n).lowest < math.inf]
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
        usual = time_after(pausing(operation, earlier), free, earlier._length(entry.size))
        run = known.get(earlier.name, StepRun(earlier.name, free, usual))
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
        return _waiting(batch, entry, runs, now)
    profile, duration = profile_of(entry.controls), step.fouling * fouled
    if step.model and not profile and entry.remaining is None:
        raise InputError(
            f"{entry} is in a step with a model: give its 'controls', or what is 'remaining'."
        )
    duration += profile.duration if profile else 0.0
    duration += step._length(entry.size)
    calendar = pausing(operation, step)
    if entry.since is None and position:
        if entry.remaining is None and entry.progress is None:
            raise InputError(f"{entry} needs 'since', 'remaining' or 'progress' for its step.")
        earliest, worked = free if entry.steps else entry.start, duration - _left(entry, duration)
        spare = open_time(calendar, earliest, now) - worked
        since = max(earliest, min(now, time_after(calendar, earliest, spare)))
        runs = [replace(run, start=min(run.start, since), end=min(run.end, since)) for run in runs]
    end = _end(calendar, entry, since, duration, now)
    if entry.remaining == 0 and entry.step in known and since <= known[entry.step].end < now:
        end = known[entry.step].end
    if step is operation.steps[-1] and end < now - slack(now) <= end + operation.hold:
        last = known.get(entry.step, StepRun(entry.step, since, end, controls=profile))
        return _waiting(batch, entry, [*runs, replace(last, start=since, end=end)], now)
    if entry.remaining == 0:
        end = now
    if end < now - slack(now) and not (step.sends or step.receives):
        cause = (
            f"{entry} should have ended {entry.step!r} at {when(end)}; give the time 'remaining'"
        )
        raise InputError(f"{cause}, or the step that it is 'waiting' for.")
    _require_time_for(operation, entry, runs, now)
    finish = end
    end = _later(calendar, entry, max(now, end), open_time(calendar, now, now + repair))
    runs.append(StepRun(entry.step, since, end, controls=profile))
    done = (now - since) / ((end - since) or 1.0)
    draws = _draws(plant, operation.models.get(step.name), batch, profile, done)
    underway = Underway(replace(batch, end=end, steps=tuple(runs)), (), draws)
    return _flowing(underway, operation, entry, (since, finish), now, now + repair)


def _waiting(batch: Batch, entry: Running, runs: Sequence[StepRun], now: float) -> Underway:
    """It waits for its next step, or is held after its last."""
    if past := flowed_until(entry.flowed, now):
        batch = replace(batch, deviation=(batch.deviation or NONE).replace(flowed=past))
    return Underway(replace(batch, end=now, steps=tuple(runs)), (), waiting=True)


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
    """The work that is going on keeps each utility's highest limit, now and as its rates change."""
    changes = list[tuple[float, float, str, int]]()
    for position, batch in enumerate(each.batch for each in running):
        operation = plant._operations[batch.task, batch.unit]
        if running[position].waiting or not (batch.steps or operation.uses):
            continue
        step = _last_step(plant, batch) if batch.steps else None
        start, end = batch.steps[-1].start if step else batch.start, batch.end
        calendar = pausing(operation, step)
        if not step:  # the checker lets a late batch keep its utilities
            end = min(end, time_after(calendar, start, duration_of(operation, batch) or 0.0))
        for name, rates in (step or operation).rates(batch.size).items():
            times = [min(end, time_after(calendar, start, age)) for age, _ in rates]
            for (_, rate), begin, until in zip(rates, times, [*times[1:], end], strict=True):
                for a, b in open_spans(calendar, max(now, begin), until):
                    if a < b - slack(b):
                        changes += (a, rate, name, position), (b - slack(b), -rate, name, position)
    totals = dict.fromkeys(plant.utilities, 0.0)
    for time, rate, name, position in sorted(changes):
        totals[name], limit = totals[name] + rate, plant._limit(name).highest
        if totals[name] > limit + slack(limit):
            users = "steps" if running[position].batch.steps else "batches"
            cause = (
                f"at {when(time)} the running {users} use {name!r} at a rate of {totals[name]:g}"
            )
            raise InputError(
                f"{running[position].batch} cannot be where it is: {cause}, above its limit of "
                f"{limit:g}.",
                ("running", position),
            )
