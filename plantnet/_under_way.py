"""The running batches of a snapshot as lots under way: which make a lot, and how far each is."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product

from ..inputs import InputError
from ..petri._interface import (
    Activity,
    Claim,
    Curve,
    InUnit,
    Lot,
    Mode,
    PlannedLot,
    Series,
    UnderWay,
    early_lags,
    later,
    pausing,
    timed,
    worked,
)
from ..plant import Batch, Snapshot
from ..plant._interface import NONE, Opening, Operation, Underway, duration_of
from ..recipes import Recipe
from ._activities import batch_activity
from ._batches import lot_size_of, source_of, times_of, unlikeness
from ._modes import early_times
from ._running import RunningPlant
from ._scaling import scaled_activity

_MOST_GROUPINGS = 10_000
"""So many ways are tried to put a running batch without a lot's number together with others."""
_SAME_SIZE = 1e-6

Batches = Mapping[int, Batch]
"""Those of one lot, by their roles."""


class LotReader:
    """`roles` has each task's activity and role. What belongs to the `lots` under way is taken from
    the batches that are `planned`. The `schedule` in force may say how long they were to be held.
    """

    def __init__(
        self, plant: RunningPlant, snapshot: Snapshot, opening: Opening, schedule: Sequence[Batch]
    ) -> None:
        self._plant, self._snapshot, self._opening = plant, snapshot, opening
        self._scales, self._layout, net = plant.scales, plant.compiler.layout, plant.compiled.net
        self._net = net
        self.roles = {
            source_of(role[0]).operation.task: (activity, number)
            for activity in net.activities
            for number, role in enumerate(activity.roles)
        }
        self.planned = sorted(snapshot.planned, key=lambda batch: batch.start)
        self.planned_ends = {(b.task, b.unit, b.start): b.end for b in schedule}
        self.planned_ends |= {
            (r.task, r.unit, r.start): r.leaves for r in snapshot.running if r.leaves
        }
        known = [*snapshot.done, *snapshot.planned, *(u.batch for u in opening.running.values())]
        self._highest = max((batch.lot or 0 for batch in known), default=0)

    def numbered(self, lot: PlannedLot) -> PlannedLot:
        self._highest += not lot.number
        return lot if lot.number else replace(lot, number=self._highest)

    def _activity(self, batch: Batch) -> Activity | None:
        """None for a plain batch."""
        activity = self.roles.get(batch.task, (None, 0))[0]
        if activity is None and batch.steps:
            raise InputError(f"{batch} has no recipe, so it cannot go on.", ("running",))
        return activity if activity and activity.roles[0][0].execution.guarded else None

    def lots(self) -> Iterator[UnderWay]:
        running, done = (
            defaultdict[tuple[Activity, int], dict[int, Batch]](dict) for _ in range(2)
        )
        unnumbered = defaultdict[Activity, list[Batch]](list)
        for batch in (underway.batch for underway in self._opening.running.values()):
            if (activity := self._activity(batch)) is None:
                yield self._plain(self._opening.running[batch.unit])
            elif batch.lot:
                running[activity, batch.lot][self.roles[batch.task][1]] = batch
            else:
                unnumbered[activity].append(batch)
        for activity, batches in unnumbered.items():
            for lot in self._grouped(activity, batches):
                self._highest += 1
                running[activity, self._highest] = lot
        for batch in self._snapshot.done:
            if batch.lot and batch.task in self.roles and (activity := self._activity(batch)):
                done[activity, batch.lot][self.roles[batch.task][1]] = batch
        waiting = {(self.roles[b.task][0], b.lot) for b in self.planned if b.task in self.roles}
        for key in [*running, *(key for key in done if key in waiting and key not in running)]:
            yield self._stepped(*key, running.get(key, {}), done.get(key, {}))

    def _draws(self, underway: Underway, first: int, second: int) -> Iterator[Claim]:
        """Batches that run side by side fit the limit, even where their peaks add up to more."""
        for name, draw in underway.draws.items():
            total = sum(other.draws.get(name, 0.0) for other in self._opening.running.values())
            draw *= min(1.0, self._plant.plant._limit(name).highest / (total or 1.0))
            place = self._layout.limits[name]
            yield Claim(place, first, second, Curve(draw / self._scales.amounts[place]))

    def _own_recipe(self, batch: Batch) -> Recipe | None:
        known = self._layout.recipes.get((batch.task, batch.unit), ())
        return next((recipe for recipe in known if recipe._batch is batch), None)

    def _plain(self, underway: Underway) -> UnderWay:
        """It has an activity of its own, so that it needs no recipe."""
        batch, time, scales = underway.batch, self._scales.time, self._scales
        operation = self._plant.plant._operations[batch.task, batch.unit]
        own = self._own_recipe(batch)
        recipes = {(batch.task, batch.unit): [own]} if own else {}
        layout = replace(self._layout, timeless=not own, margins={}, recipes=recipes)
        unscaled = batch_activity(layout, [operation], begun=True)
        assert unscaled is not None
        scales.sizes.setdefault(batch.task, 1.0)
        activity, size = scaled_activity(unscaled, scales), batch.size / scales.sizes[batch.task]
        ((mode,),), duration = activity.roles, (duration_of(operation, batch) or 0.0) / time
        lags = replace(mode.lags[0], duration=Curve(duration)), *mode.lags[1:]
        claims = mode.claims
        if not own or (batch.deviation or NONE).delay:  # a late one is not where its profile says
            kept = (claim for claim in claims if not (claim.profiled and claim.place >= 0))
            claims = (*kept, *self._draws(underway, mode.enter, mode.leave))
        mode = replace(mode, sizes=(size, size), lags=lags, claims=claims)
        start, end = batch.start / time, batch.end / time
        held = self.planned_ends.get((batch.task, batch.unit, batch.start), 0.0) / time
        lot = Lot(replace(activity, roles=((mode,),)), (mode,), size, ())
        calendar = pausing(self._net, mode, mode.lags[0])
        known = {mode.enter: start, mode.leave: held or min(end, later(calendar, start, duration))}
        fired, stay = {mode.enter: start}, self._in_unit(underway, mode, 0, start, end)
        stay = self._with_early_outputs(underway, operation, stay, fired)
        planned = self.numbered(PlannedLot(timed(self._net, lot, known), batch.lot or 0))
        return UnderWay(planned, fired, {0: stay})

    def _in_unit(
        self, underway: Underway, mode: Mode, step: int, since: float, ends: float | None
    ) -> InUnit:
        batch, plant = underway.batch, self._plant.plant
        fouled = plant.units[batch.unit].fouling_of(self._opening.fouled.get(batch.unit, 0))
        share, restores = (batch.deviation or NONE).yield_, source_of(mode).operation.restores
        entered = batch.start / self._scales.time
        moved = underway.moved if source_of(mode).operation.continuous else 0.0
        return InUnit(mode, entered, fouled, step, since, ends, since, share, restores, moved)

    def _with_early_outputs(
        self, underway: Underway, operation: Operation, stay: InUnit, fired: dict[int, float]
    ) -> InUnit:
        """Enter those that have come in `fired`, and set the clock by the others."""
        due = {
            operation.produces[name].after: time
            for name, time, _ in underway.due
            if time is not None
        }
        afters = iter(early_times(operation))
        for lag in early_lags(stay.mode, stay.mode.step_lags()[0]):
            calendar, work = pausing(self._net, stay.mode, lag), lag.duration.constant
            if work and (after := next(afters)) in due:
                clock = _before(calendar, due[after] / self._scales.time, work)
                stay = replace(stay, clock=clock)
            else:
                fired[lag.second] = later(calendar, stay.entered, work)
        return stay

    def mode_of(self, activity: Activity, batch: Batch) -> Mode:
        modes = [
            m
            for m in activity.roles[self.roles[batch.task][1]]
            if source_of(m).operation.unit == batch.unit
        ]
        if not modes:
            raise InputError(f"{batch} has no recipe, so it cannot go on.", ("running",))
        size = (lot_size_of((modes[0], batch)) or 0.0) / self._scales.sizes[activity.name]

        def misfit(mode: Mode) -> tuple[float, ...]:
            return *unlikeness(mode, batch), max(0.0, mode.sizes[0] - size, size - mode.sizes[1])

        return min(modes, key=misfit)

    def size_of(self, activity: Activity, batches: Batches) -> float | None:
        """None if the batches do not agree."""
        known = (lot_size_of((self.mode_of(activity, batch), batch)) for batch in batches.values())
        sizes = [size / self._scales.sizes[activity.name] for size in known if size is not None]
        if sizes and max(sizes) - min(sizes) > _SAME_SIZE * max(1.0, *sizes):
            return None
        return sizes[0] if sizes else activity.sizes[1]

    def _own_firings(
        self, activity: Activity, batch: Batch, running: bool
    ) -> tuple[dict[int, float], set[int]]:
        """The times of the transitions that a batch has fired, and those that it has not."""
        mode, time = self.mode_of(activity, batch), self._scales.time
        phases, fired = source_of(mode).phases, dict[int, float]()
        whole = not (running or (batch.deviation or NONE).stopped)
        underway = self._opening.running.get(batch.unit) if running else None
        spans = [(run.start, run.end, run.cut) for run in batch.steps] or [
            (batch.start, batch.end, not whole)
        ]
        spans += [(batch.end, batch.end, False)] * whole
        for phase, (start, end, cut) in zip(phases, spans, strict=False):
            fired |= {phase.first: start / time} | ({} if cut else {phase.second: end / time})
        if underway and not underway.waiting:
            fired.pop(phases[len(spans) - 1].second, None)
        return fired, {k for phase in phases for k in (phase.first, phase.second)} - fired.keys()

    def _fired(
        self, activity: Activity, running: Batches, done: Batches
    ) -> dict[int, float] | None:
        """What a lot with these batches must have fired; None if they cannot be one lot."""
        fired, unfired = dict[int, float](), set[int]()
        for role, batch in {**done, **running}.items():
            past, coming = self._own_firings(activity, batch, role in running)
            fired, unfired = past | fired, unfired | coming
        pending, others = (
            list(fired),
            [r[0] for k, r in enumerate(activity.roles) if k not in {*running, *done}],
        )
        for transition in pending:
            lags = (lag for role in activity.roles for lag in role[0].lags)
            earlier = {lag.first for lag in lags if lag.second == transition}
            earlier |= {mode.leave for mode in others if mode.enter == transition}
            pending += earlier - fired.keys()
            fired = dict.fromkeys(earlier, 0.0) | fired
        broken = any((batch.deviation or NONE).stopped for batch in done.values())
        consistent = broken or not unfired & fired.keys()
        return (
            fired
            if consistent and self.size_of(activity, {**done, **running}) is not None
            else None
        )

    def _grouped(self, activity: Activity, batches: list[Batch]) -> Iterator[dict[int, Batch]]:
        """Batches without a lot's number, in the largest sets that can each be one lot."""
        while batches:
            first, *rest = sorted(batches, key=lambda batch: batch.start)
            tasks = dict.fromkeys(batch.task for batch in rest if batch.task != first.task)
            options = [[*(batch for batch in rest if batch.task == task), None] for task in tasks]
            sets = [
                {self.roles[batch.task][1]: batch for batch in (first, *filter(None, chosen))}
                for chosen in islice(product(*options), _MOST_GROUPINGS)
            ]
            possible = (each for each in sets if self._fired(activity, each, {}) is not None)
            yield (found := max(possible, key=len, default={self.roles[first.task][1]: first}))
            batches = [batch for batch in batches if batch not in found.values()]

    def _stepped(
        self, activity: Activity, number: int, running: Batches, done: Batches
    ) -> UnderWay:
        if (fired := self._fired(activity, running, done)) is None:
            cause = "cannot be where it is without the other batches of its lot, in their steps"
            raise InputError(
                f"{[*running.values(), *done.values()][0]} {cause} and sizes.", ("running",)
            )
        time, size = self._scales.time, self.size_of(activity, {**done, **running}) or 0.0
        roles = range(len(activity.roles))
        over = [
            k
            for k in roles
            if k not in running and (k in done or activity.roles[k][0].enter in fired)
        ]
        coming = self._coming(activity, number, [k for k in roles if k not in (*running, *over)])
        batches = {**done, **coming, **running}
        modes = [
            self.mode_of(activity, batches[k]) if k in batches else activity.roles[k][0]
            for k in roles
        ]
        in_units, known = {}, dict[int, float]()
        intended = {entry.unit: entry.steps for entry in self._snapshot.running}
        for role, batch in {**coming, **running}.items():
            if role in running:
                in_units[role] = self._in_step(
                    self._opening.running[batch.unit], modes[role], fired
                )
                modes[role], steps = in_units[role].mode, intended[batch.unit]
                end = self.planned_ends.get(
                    (batch.task, batch.unit, batch.start), steps[-1].end if steps else 0.0
                )
                batch = replace(batch, steps=steps, end=end)
            if len(batch.steps) == len(source_of(modes[role]).operation.steps):
                known |= {k: t / time for k, t in times_of((modes[role], batch)).items()}
        in_units = _as_one_step(in_units)
        lot = timed(self._net, Lot(activity, tuple(modes), size, ()), known | fired)
        lot = _with_planned_slacks(lot, fired)
        lost = {
            k: sum(not run.cut for run in b.steps)
            for k, b in done.items()
            if (b.deviation or NONE).stopped
        }
        free = [k for k in roles if k not in batches and k not in over]
        return UnderWay(PlannedLot(lot, number, free), fired, in_units, over, lost)

    def _coming(self, activity: Activity, number: int, roles: Sequence[int]) -> dict[int, Batch]:
        """Take from what is planned the batches of a lot's `roles`: those with its number, or else
        the first of a task that has more batches planned than the first task of its train."""
        counts, found = Counter(batch.task for batch in self.planned), {}
        tasks = [source_of(role[0]).operation.task for role in activity.roles]
        for role in roles:
            spare = counts[tasks[role]] > min(counts[task] for task in tasks)
            for batch in (batch for batch in self.planned if batch.task == tasks[role]):
                if batch.lot == number or (spare and not batch.lot):
                    found[role] = batch
                    break
        self.planned = [batch for batch in self.planned if batch not in found.values()]
        return found

    def _in_step(self, underway: Underway, mode: Mode, fired: dict[int, float]) -> InUnit:
        batch, time, source = underway.batch, self._scales.time, source_of(mode)
        position, last = max(0, len(batch.steps) - 1), batch.steps[-1] if batch.steps else batch
        if underway.waiting:
            return self._in_unit(underway, mode, position + 1, last.end / time, None)
        phase = source.phases[position]
        if phase.recipe:  # its own profile says what it still needs
            reserved = {self._layout.limits.get(name) for name in phase.recipe._draws}
            kept = (c for c in mode.claims if c.first != phase.first or c.place not in reserved)
            mode = replace(mode, claims=(*kept, *self._draws(underway, phase.first, phase.second)))
        ends = max(last.end, self._opening.time) / time
        stay = self._in_unit(underway, mode, position, last.start / time, ends)
        return (
            stay
            if batch.steps
            else self._with_early_outputs(underway, source.operation, stay, fired)
        )


def _before(calendar: Series | None, end: float, work: float) -> float:
    """When work that is done at the `end` has begun."""
    return later(calendar, 0.0, worked(calendar, 0.0, end) - work) if calendar else end - work


def _as_one_step(in_units: Mapping[int, InUnit]) -> dict[int, InUnit]:
    """A transfer lasts as long as its slowest end."""
    starts = {
        k: s.mode.step_lags()[s.step].first for k, s in in_units.items() if s.ends is not None
    }
    found = dict(in_units)
    for role, start in starts.items():
        party = [in_units[other] for other in starts if starts[other] == start]
        since, ends = min(s.since for s in party), max(s.ends or 0.0 for s in party)
        found[role] = replace(in_units[role], since=since, ends=ends)
    return found


def _with_planned_slacks(lot: Lot, fired: Mapping[int, float]) -> Lot:
    """A flexible recipe that is still to start takes as long as it was planned to."""
    lags = (lag for mode in lot.modes for lag in mode.lags if lag.first not in fired)
    lengths = {lag: lot.times[lag.second] - lot.times[lag.first] for lag in lags}
    slacks = {lag: lag.duration.slack_at(lot.size, length) for lag, length in lengths.items()}
    return replace(lot, slacks={lag: slack for lag, slack in slacks.items() if slack})
