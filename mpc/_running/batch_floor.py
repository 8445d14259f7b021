"""A floor of plain batches. It keeps to its agenda, shifted right, whatever happens.

A batch waits for its unit, for the batches that were to feed it, and for those that must make
room for its outputs. If its inputs are then short it shrinks, or is skipped. A finished batch
whose outputs do not fit is held if it may be; otherwise what does not fit is discarded.
"""

import math
from collections.abc import Iterable

from ...plant import Batch, Disturbance, Plant
from ...plant._opening import Opening, capacity_after
from ...plant._snapshot import loses_batch
from ...recipes._planned import Planned
from .agenda import Agenda, Decision
from .floor import Floor
from .instant import Instant
from .job import Job
from .luck import Luck


class BatchFloor(Floor):
    jobs: dict[str, Job]

    def __init__(
        self,
        plant: Plant,
        opening: Opening,
        luck: Luck | None = None,
        script: Iterable[Disturbance] = (),
    ) -> None:
        super().__init__(plant, opening, luck, script)
        for unit, underway in opening.running.items():
            self.jobs[unit] = Job.resumed(underway, plant._operations[underway.batch.task, unit])
        self.finished, self._wake = list[Job](), math.inf
        self.follow(Agenda(plant, opening, Decision(())))

    def opening(self) -> Opening:
        running = {unit: job.underway() for unit, job in self.jobs.items()}
        down = {unit: until for unit, until in self.down.items() if until > self.now}
        state = (dict(self.stocks), tuple(self.books.orders), tuple(self.books.owed), running)
        return Opening(self.now, *state, dict(self.last), down, dict(self.capacity))

    def queued(self) -> list[Planned]:
        queues = self.agenda.queues
        return [entry.planned for unit, k in self.heads.items() for entry in queues[unit][k:]]

    def upcoming(self) -> list[Batch]:
        return [batch.plain() for batch in self.queued()]

    def executed(self, controls: bool = False) -> list[Batch]:
        return [job.record(controls) for job in self.finished]

    def follow(self, agenda: Agenda) -> None:
        self.agenda, self.heads = agenda, dict.fromkeys(self.plant.units, 0)
        self.supplied = dict.fromkeys(self.plant.materials, 0)
        """How many of each material's supplies are known to be past."""
        self.books.allow(agenda.allowances)
        for unit, job in list(self.jobs.items()):
            job.position, job.leaves = -1, agenda.decision.leaving.get(unit, job.finish)
            if unit in agenda.decision.terminated and (terms := job.operation.termination):
                self.books.value -= terms.cost
                self.down[unit] = max(self.down[unit], self.now + terms.downtime)
                self._leave(job, "terminated")

    def worn(self, job: Job) -> float:
        """The unit's capacity once the job has left it."""
        before, operation = self.capacity[job.operation.unit], job.operation
        changes = not job.stopped if operation.restores else self.plant.units[operation.unit].wear
        after = capacity_after(self.plant, job.batch, before) if changes else before
        return max(0.0, after - job.lost_at_end * bool(changes))

    def _apply(self, event: Disturbance) -> None:
        """Capacity that is lost just as maintenance ends does not come back with the rest."""
        job = self.jobs.get(event.unit or "")
        if job and job.operation.restores and self.due(job.finish):
            job.lost_at_end += event.capacity_lost or 0.0
        super()._apply(event)

    def _margin_ends(self) -> bool:
        cautious = (job for job in self.jobs.values() if job.operation.conservative)
        return self.stop_at_margins and any(abs(j.finish - self.now) <= self.near for j in cautious)

    def _times(self) -> list[float]:
        times = [self._wake]
        for job in self.jobs.values():
            times += (job.finish, job.leaves, job.revealed, job.fails, self._must_leave(job))
            times += job.early.values()
        return times

    def _must_leave(self, job: Job) -> float:
        limit = min(self.end, max(job.done, job.finish + job.operation.hold))
        for outage in self.plant.units[job.operation.unit].outages:
            limit = min(limit, outage.start) if outage.start > job.batch.start else limit
        return limit

    def _observe_job(self, unit: str, job: Job) -> None:
        if job.surprise and self.due(job.revealed):
            delay, job.surprise = job.surprise, 0.0
            self._happens(unit, delay=delay)
        if self.due(job.revealed):
            luck, job.luck = job.luck, 1.0
            self._happens(unit, yield_=luck)

    def _delay(self, job: Job, by: float) -> None:
        job.delay(by, self.now)

    def _break_down(self, unit: str, longer: float) -> None:
        job = self.jobs[unit]
        if loses_batch(self.plant, unit) and abs(job.done - self.now) > self.near:
            self._leave(job, "failed")
            return
        job.fails += longer
        if not self.due(job.done):
            job.delay(longer, self.now)

    def _leave(self, job: Job, stopped: str | None = None) -> None:
        """A batch that is stopped pays for its utilities by the share of its time that it ran."""
        batch, job.stopped, job.left = job.batch, stopped, self.now
        if stopped:
            job.given = dict.fromkeys(job.operation.produces, (self.now, 0.0)) | job.given
        stay, length = self.now - batch.start, job.finish - batch.start
        share = stay / length if stopped and stay < length else 1.0
        self.books.value -= share * job.entry.utilities if job.entry else 0.0
        self.capacity[batch.unit] = self.worn(job)
        self._vacate(batch.unit, batch.task, batch.start, bool(stopped))
        self.finished.append(job)

    def _settle(self, stuck: bool = False) -> None:
        leavers, free = [], []
        for job in list(self.jobs.values()):
            forced = stuck or self.due(self._must_leave(job))
            if not self.due(job.done):
                if forced:
                    self._leave(job, "cut")
            elif forced or self.due(job.leaves) or not self.storage.keys() & job.operation.produces:
                leavers.append(job)
                free += [id(job)] * (not forced)
        while True:
            instant = Instant(self, leavers)
            blocked = [
                job
                for job, name in (instant.arrivals if free else ())
                if id(job) in free and name not in job.early
                if instant.overflows(name) and self._is_awaited(name)
            ]
            if not blocked:
                break
            held = max(blocked, key=lambda job: (job.leaves, job.batch.unit))
            leavers = [job for job in leavers if job is not held]
        self._commit(instant, leavers)

    def _is_awaited(self, name: str) -> bool:
        takers = self.agenda.last_takers.get(name, {})
        queued = any(position >= self.heads[unit] for unit, position in takers.items())
        return queued or self.books.wants(name)

    def _commit(self, instant: Instant, leavers: list[Job]) -> None:
        now, stocks = self.now, instant.stocks
        for job, name in reversed(instant.arrivals):
            spilt = stocks[name] - self.storage[name] if instant.overflows(name) else 0.0
            amount = max(0.0, job.amount(name) - spilt)
            stocks[name] = (
                min(stocks[name], self.storage.get(name, math.inf))
                if amount
                else stocks[name] - job.amount(name)
            )
            job.given[name] = now, amount
            job.early.pop(name, None)
            self.books.sell(name, amount)
        for job in leavers:
            self._leave(job)
        for job in instant.starts:
            operation, unit = job.operation, job.operation.unit
            for name, share in operation.consumes.items():
                stocks[name] = max(0.0, stocks[name])
                self.books.sell(name, -share * job.batch.size)
            before = self.last.get(unit, (None, 0.0))[0]
            self.books.value -= self.plant.units[unit].changeover(before, operation.task)[1]
            self.books.value -= job.entry.cost if job.entry else 0.0
            job.fails, self.jobs[unit] = now + self._lives[unit], job
            if self._luck:
                longer, job.luck = self._luck.factors(operation)
                job.surprise = (longer - 1) * job.duration
            if self.on_start:
                self.on_start(job)
        self.stocks, self.heads, self._wake = stocks, instant.heads, instant.wake
        self.log += self.books.deliver(instant.takes, now, self.near)
