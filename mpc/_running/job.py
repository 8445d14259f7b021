"""A batch in its unit, while the plant runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...plant import Batch
from ...plant._deviation import NONE, duration_of, recorded
from ...plant._plant import Operation
from ...plant._underway import Underway
from ...units import LoopRun
from .agenda import Entry


@dataclass(slots=True)
class Job:
    """`finish` and `share` (of the outputs) are what is known. A `surprise` and `luck` are not.

    It `leaves` no sooner than the plan says, if it may be held. `early` has the times of the early
    outputs that are still to come, and `given` the time and amount of each that has arrived.
    """

    batch: Batch
    operation: Operation
    duration: float
    finish: float
    leaves: float
    early: dict[str, float]
    position: int = -1
    entry: Entry | None = None
    draws: Mapping[str, float] = field(default_factory=dict)
    given: dict[str, tuple[float, float]] = field(default_factory=dict)
    share: float = 1.0
    surprise: float = 0.0
    luck: float = 1.0
    fails: float = math.inf
    truth: LoopRun | None = None
    left: float = math.nan
    stopped: str | None = None
    lost_at_end: float = 0.0

    @classmethod
    def started(cls, entry: Entry, position: int, now: float) -> "Job":
        planned, operation = entry.planned, entry.operation
        finish = now + planned.duration
        batch = Batch(operation.task, operation.unit, now, finish, planned.size)
        early = {n: now + o.after for n, o in operation.produces.items() if o.after is not None}
        draws = planned.recipe._draws
        return cls(
            batch, operation, planned.duration, finish, planned.end, early, position, entry, draws
        )

    @classmethod
    def resumed(cls, underway: Underway, operation: Operation) -> "Job":
        batch, due = underway.batch, {name: time for name, time, _ in underway.due}
        early = {name: time for name, time in due.items() if time is not None}
        job = cls(batch, operation, duration_of(operation, batch) or 0.0, batch.end, 0.0, early)
        job.share, job.draws = (batch.deviation or NONE).yield_, underway.draws
        job.given = {n: (batch.start, job.amount(n)) for n in operation.produces if n not in due}
        return job

    def copy(self) -> "Job":
        return replace(self, early=dict(self.early), given=dict(self.given))

    @property
    def done(self) -> float:
        """When the batch can leave."""
        return max(self.finish, *self.early.values()) if self.early else self.finish

    @property
    def revealed(self) -> float:
        """When a surprise shows: as the batch ends early, or fails to end in time."""
        if self.surprise:
            return self.finish + min(0.0, self.surprise)
        return self.finish if self.luck != 1 else math.inf

    def amount(self, material: str) -> float:
        return self.operation.produces[material].share * self.batch.size * self.share

    def delay(self, by: float, now: float) -> float:
        """Shift what is still to come, but not into the past. Returns the shift of the finish."""
        by = max(by, min(0.0, now - self.finish))
        self.finish += by
        self.early = {name: max(now, time + by) for name, time in self.early.items()}
        return by

    def underway(self) -> Underway:
        names = (name for name in self.operation.produces if name not in self.given)
        due = tuple((name, self.early.get(name), self.amount(name)) for name in names)
        return Underway(replace(self.batch, end=self.finish), due, self.draws)

    def record(self, controls: bool) -> Batch:
        """The batch as it ran, and if asked for with its `controls`."""
        batch, duration = replace(self.batch, end=self.left), self.duration
        more: dict[str, Any] = {}
        if truth := self.truth:
            batch = replace(batch, uses=truth.uses, controls=truth.controls)
            duration = truth.duration
            more = {"measured": dict(truth.uses), "missed": truth.missed}
        elif controls and self.operation.model and self.entry:
            run = self.entry.planned.recipe._nearest_run(batch.size, duration)
            batch, duration = replace(batch, uses=run.uses, controls=run.controls), run.end
        delay = self.finish - batch.start - duration
        return recorded(self.operation, batch, delay, self.share, self.stopped, self.given, **more)
