"""A floor of steps: each group of them starts as soon as its lot, its units and the limits allow.

A batch is lost if it waits longer than it may, or meets an outage or the horizon. The batches of
its lot that depend on it are then lost too.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Self

from ...plant import Batch, Disturbance, Plant
from ...plant._opening import Opening
from ...plant._plant import delivery_window
from ...plant._snapshot import loses_batch
from ...plant._steps import used
from ...plant._trains import Train
from .._running.floor import Floor
from .._running.luck import Luck
from .book import StepBook
from .job import Cause, LotState, StepJob
from .lineup import Lineup
from .plan import Lot, StepAgenda
from .rules import Party, party_for


def _is_random(plant: Plant) -> bool:
    operations = plant._operations.values()
    random = any(own.random or any(step.random for step in own.steps) for own in operations)
    return random or any(unit.failure for unit in plant.units.values())


class StepFloor(Floor):
    """It is `calm` if nothing can go wrong on it."""

    jobs: dict[str, StepJob]

    def __init__(
        self,
        book: StepBook,
        opening: Opening,
        luck: Luck | None = None,
        script: Iterable[Disturbance] = (),
    ) -> None:
        super().__init__(book.plant, opening, luck, script)
        self.book, self.fouled = book, dict.fromkeys(book.plant.units, 0) | {**opening.fouled}
        self.lineup = Lineup(StepAgenda(()), {})
        self.finished, self.completions = list[StepJob](), list[tuple[Lot, float]]()
        self.latest: dict[tuple[Train, int], float] = {}
        """When each group of each train last started."""
        self.deadlock, self._wake = list[str](), math.inf
        self.calm = not self._script and not (luck and _is_random(book.plant))
        self.highest = 0
        """No lot that has begun has a higher number."""
        self.follow(StepAgenda(()))

    @property
    def active(self) -> dict[int, LotState]:
        return self.lineup.active

    def copy(self) -> Self:
        twin = super().copy()
        twin.lineup = self.lineup.copy()
        return twin

    def follow(self, agenda: StepAgenda) -> None:
        self.lineup = Lineup(agenda, self.active)
        windows = (delivery_window(self.plant, order)[0] for order in self.books.orders)
        self.books.allow(sorted((time, k, math.inf) for k, time in enumerate(windows)))

    def upcoming(self) -> list[Batch]:
        return self.lineup.upcoming()

    def executed(self, controls: bool = False) -> list[Batch]:
        return [job.record(controls) for job in self.finished if job.runs]

    def group_of(self, job: StepJob) -> int:
        return self.book.train_of[job.batch.task].group_of[job.batch.task, job.phase]

    # Time, and what goes wrong.

    def _times(self) -> list[float]:
        times = [self._wake]
        for job in self.jobs.values():
            times += (job.revealed, job.ends, *(time for time, _ in job.early[:1]))
            times += [] if job.timing else [self._expiry(job)]
        if any(not self.due(time) and time < math.inf for time in times):  # else it is stuck
            times += [time for job in self.jobs.values() for time in (job.fails, self._cut(job))]
        return times

    def _expiry(self, job: StepJob) -> float:
        return job.since + self.book.phases[job.batch.task, job.batch.unit][job.phase].longest_wait

    def _cut(self, job: StepJob) -> float:
        """When the next outage or the horizon comes."""
        outages = self.plant.units[job.batch.unit].outages
        return min([self.end, *(o.start for o in outages if o.start > job.batch.start)])

    def party(self, job: StepJob) -> list[StepJob]:
        """The jobs whose steps run together with this one's."""
        progress = self.active[job.lot]
        members = progress.lot.train.groups[self.group_of(job)] if job.timing else ()
        own = (self.jobs.get(progress.units.get(task, "")) for task, _ in members)
        return [other for other in own if other and other.timing] or [job]

    def _observe_job(self, unit: str, job: StepJob) -> None:
        if job.surprise and self.due(job.revealed):
            delay, job.surprise = job.surprise, 0.0
            self._happens(unit, delay=delay)
        if job.luck != 1:
            luck, job.luck = job.luck, 1.0
            self._happens(unit, yield_=luck)

    def _delay(self, job: StepJob, by: float) -> None:
        for own in self.party(job) if job.timing else ():
            own.ends = max(self.now, own.ends + by)
            own.early = tuple((max(self.now, time + by), name) for time, name in own.early)

    def _break_down(self, unit: str, longer: float) -> None:
        job = self.jobs[unit]
        if loses_batch(self.plant, unit):
            self.lose(job.lot, job.batch.task, "failed")
        else:
            job.fails += longer
            self._delay(job, longer)

    def lose(self, number: int, task: str, why: str, phase: int = 0) -> None:
        """Stop a task of a lot, and all that still need a transfer or a signal from a lost one.

        If it has left its unit already, `phase` is the one that it did not finish.
        """
        progress, pending = self.active[number], [task]
        for lost in pending:
            job = self.jobs.get(progress.units.get(lost, ""))
            needy = progress.dependents(lost, job.phase if job else phase * (lost == task))
            pending += [other for other in needy if other not in pending]
            if job:
                if job.timing:
                    self._end_step(job, cut=True)
                self._leave(job, why)
            progress.over.add(lost)
        self._close(progress, complete=False)

    # Steps that end and start.

    def _settle(self, stuck: bool = False) -> None:
        if stuck:
            self.deadlock = [self._stalled(job) for job in self.jobs.values()]
            self._lose_all(self.jobs.values(), "cut")
            self.follow(StepAgenda(()))
        self._wake, takes = math.inf, dict[int, float]()
        while True:
            for job in list(self.jobs.values()):
                while job.early and self.due(job.early[0][0]):
                    name, job.early = job.early[0][1], job.early[1:]
                    self._give(job, {name: job.operation.produces[name].share})
                if job.timing and self.due(job.ends) and not job.surprise:
                    self._end_step(job)
            if self._start_one():
                continue
            served = sum(takes.values())
            self.books.serve(self.stocks, takes, self.now + self.near, self.storage)
            if sum(takes.values()) == served and not self._lose_overdue():
                break
        self.log += self.books.deliver(takes, self.now, self.near)

    def _lose_overdue(self) -> bool:
        overdue = []
        for job in self.jobs.values():
            if self.due(self._cut(job)):
                overdue.append((job, "cut"))
            elif not job.timing and self.due(self._expiry(job)):
                overdue.append((job, "expired"))
        for job, why in overdue:
            self._lose_all([job], why)
        return bool(overdue)

    def _lose_all(self, jobs: Iterable[StepJob], why: str) -> None:
        for job in list(jobs):
            if self.jobs.get(job.batch.unit) is job:
                self.lose(job.lot, job.batch.task, why)

    def _stalled(self, job: StepJob) -> str:
        step, cause = self.book.phases[job.batch.task, job.batch.unit][job.phase], job.cause
        holder = self.jobs.get(cause.name) if cause and cause.kind == "unit" else None
        held = f", which holds {holder.batch.task!r} of lot {holder.lot}" if holder else ""
        doing = f"to start {step.name!r}" if step.name else "to leave"
        who = f"{job.batch.task!r} of lot {job.lot} in {job.batch.unit!r}"
        return f"{who} waits {doing} for {cause}{held}"

    def _start_one(self) -> bool:
        for number, progress in list(self.active.items()):
            lot, train = progress.lot, progress.lot.train
            fresh = not progress.has_begun
            if fresh and self._is_too_late(lot):
                del self.active[number]
                self.lineup.call_next(train)
                return True
            waiting = [job for u in progress.units.values() if not (job := self.jobs[u]).timing]
            groups = {*map(self.group_of, waiting), *progress.unopened()}
            for group in sorted(groups):
                found = party_for(self, progress, group)
                if not isinstance(found, Cause):
                    self._start(progress, group, found)
                    if fresh:
                        self.lineup.call_next(train)
                    return True
                self._wake = min(self._wake, found.until)
                for job in waiting:
                    if self.group_of(job) == group:
                        self._note(job, found)
        return False

    def _is_too_late(self, lot: Lot) -> bool:
        least = (
            self.book.length(lot.train, lot.size) if self.lineup.agenda.cautious else 3 * self.near
        )
        return self.now + least > self.end + 2 * self.near

    def _note(self, job: StepJob, cause: Cause) -> None:
        if job.cause is None or (job.cause.kind, job.cause.name) != (cause.kind, cause.name):
            step = self.book.phases[job.batch.task, job.batch.unit][job.phase]
            job.waits += ((self.now, step.name, cause),)
        job.cause = cause

    def _start(self, progress: LotState, group: int, party: Party) -> None:
        lot, now, jobs = progress.lot, self.now, list[StepJob]()
        self.highest = max(self.highest, lot.number)
        progress.starts[group] = self.latest[lot.train, group] = now
        for task, phase, unit, timing in party:
            jobs.append(job := self.jobs[unit] if phase else self._enter(progress, task, unit))
            if job.cause:
                job.waits, job.cause = (*job.waits, (now, "", Cause("", ""))), None
            job.timing, job.since = timing, now
            for name, share in timing.step.consumes.items():
                self.stocks[name] = max(0.0, self.stocks[name] - share * job.batch.size)
                self.books.sell(name, -share * job.batch.size)
            if timing.step.name and not job.operation.steps:
                outputs = job.operation.produces.items()
                job.early = tuple(
                    sorted((now + o.after, n) for n, o in outputs if o.after is not None)
                )
            progress.signal(job, "start", now)
        own = [(job, t.duration, t.step) for job, (*_, t) in zip(jobs, party, strict=True)]
        needs = max(duration + step.fouling * job.fouling for job, duration, step in own)
        share = math.prod(job.share for job, _, step in own if step.sends)
        for job, _, step in own:
            job.needs, job.ends = needs, max([now + needs, *(time for time, _ in job.early)])
            job.share *= share if step.receives and not step.sends else 1.0
        if self._luck:
            real = (
                d * j.factor * self._luck.step_factor(j.operation, j.phase, s.random)
                + s.fouling * j.fouling
                for j, d, s in own
            )
            jobs[0].surprise = (surprise := max(real) - needs) * (abs(surprise) > self.near)

    def _enter(self, progress: LotState, task: str, unit: str) -> StepJob:
        lot, spec = progress.lot, self.plant.units[unit]
        operation = self.book.operations[task, unit]
        batch = Batch(
            task, unit, self.now, self.now, lot.train.size_of(task, lot.size), lot=lot.number
        )
        before = self.last.get(unit, (None, 0.0))[0]
        self.books.value -= spec.preparation(before, task, self.fouled[unit])[1]
        self.books.value -= float(operation.cost.evaluate({"size": batch.size}))
        job = self.jobs[unit] = StepJob(
            batch, operation, lot.number, spec.fouling_of(self.fouled[unit])
        )
        job.fails, progress.units[task] = self.now + self._lives[unit], unit
        if self._luck:
            job.factor, job.luck = self._luck.factors(operation)
        return job

    def _give(self, job: StepJob, shares: Mapping[str, float], own: bool = True) -> float:
        """Returns the yield that there was room for. The task's `own` outputs are among these."""
        amounts = {name: share * job.batch.size for name, share in shares.items()}
        fitting = (self._room(name) / amount for name, amount in amounts.items() if amount)
        part = job.share if job.share <= 1 else max(1.0, min([job.share, *fitting]))
        for name, amount in amounts.items():
            self.stocks[name] += amount * part
            self.books.sell(name, amount * part)
            if own and (output := job.operation.produces.get(name)):
                job.given += ((name, (self.now, output.share * job.batch.size * part)),)
        return part

    def _end_step(self, job: StepJob, cut: bool = False) -> None:
        timing, length, progress = job.timing, self.now - job.since, self.active[job.lot]
        assert timing is not None
        prices = (self.plant.utilities[n].price * used(r, length) for n, r in timing.rates.items())
        self.books.value -= sum(prices) + timing.cost * min(1, length / (job.ends - job.since or 1))
        last = job.phase + 1 == len(self.book.phases[job.batch.task, job.batch.unit])
        share = 1.0 if cut else self._give(job, timing.step.produces, own=last)
        if timing.step.name:
            job.end_run(self.now, share if timing.step.produces else 1.0, cut)
        if not cut:
            progress.signal(job, "end", self.now)
            job.timing, job.since, job.ends, job.phase = None, self.now, math.inf, job.phase + 1
            if last:
                self._leave(job, None)
                self._close(progress, complete=True)

    def _leave(self, job: StepJob, stopped: str | None) -> None:
        batch, progress = job.batch, self.active[job.lot]
        job.left, job.stopped, self.fouled[batch.unit] = self.now, stopped, job.fouling + 1
        del progress.units[batch.task]
        progress.over.add(batch.task)
        self._vacate(batch.unit, batch.task, batch.start, bool(stopped))
        self.finished.append(job)

    def _close(self, progress: LotState, complete: bool) -> None:
        if len(progress.over) == len(progress.lot.train.tasks):
            del self.active[progress.lot.number]
            if complete and None not in progress.starts:
                self.completions.append((progress.lot, self.now))
