"""A lot that is under way, and a batch of it in its unit."""

import copy
import math
from dataclasses import dataclass, field, replace

from ...plant import Batch, StepRun
from ...plant._deviation import recorded
from ...plant._plant import Operation
from ...units import Profile
from .._running.agenda import NEAR
from .book import Timing
from .plan import Lot


@dataclass(slots=True)
class Cause:
    """Why a group waits: the `kind` and `name` of what it lacks.

    It cannot start before `until`, where that is known.
    """

    kind: str
    name: str
    until: float = math.inf

    def __str__(self) -> str:
        return _CAUSES[self.kind].format(repr(self.name))


_CAUSES = {
    "utility": "the utility {}",
    "unit": "the unit {}",
    "material": "the material {}",
    "room": "room for {}",
    "partner": "the task {}",
    "signal": "a signal from {}",
    "plan": "its turn in the plan",
    "size": "a unit of {} that takes its size",
}


@dataclass(slots=True)
class LotState:
    """When each group has started; the unit that each task is in; and those that are `over`."""

    lot: Lot
    starts: list[float | None]
    units: dict[str, str] = field(default_factory=dict)
    over: set[str] = field(default_factory=set)
    signals: dict[tuple[str, int], float] = field(default_factory=dict)
    """The time that each signal allows, by the task that waits for it and its position."""

    @property
    def has_begun(self) -> bool:
        return bool(self.units or self.over)

    def unopened(self) -> list[int]:
        """The groups of first steps that are still to start."""
        openers = self.lot.train.openers
        return [g for g, task in openers if self.starts[g] is None and task not in self.over]

    def signal(self, job: "StepJob", at: str, now: float) -> None:
        """Send the signals that go `at` the start or the end of a job's step."""
        for signal in job.timing.step.signals if job.timing else ():
            for k, (source, own) in enumerate(self.lot.train.signals[signal.task]):
                if signal.at == at and own == signal and source == (job.batch.task, job.phase):
                    self.signals[signal.task, k] = now + signal.lag

    def dependents(self, task: str, phase: int) -> list[str]:
        """The tasks that need a transfer or a signal of `task`, from this phase on."""
        train = self.lot.train
        groups = [g for (own, k), g in train.group_of.items() if own == task and k >= phase]
        needy = [other for group in groups for other, _ in train.groups[group]]
        for other, signals in train.signals.items():
            unsent = (s for k, (s, _) in enumerate(signals) if (other, k) not in self.signals)
            needy += [other for source in unsent if source[0] == task]
        return [other for other in dict.fromkeys(needy) if other not in self.over]

    def copy(self) -> "LotState":
        return LotState(
            self.lot, self.starts[:], dict(self.units), set(self.over), dict(self.signals)
        )


@dataclass(slots=True)
class StepJob:
    """A batch that is in its `phase`, or if that has no `timing` yet waits for it, `since` then.

    `runs` are its steps so far, each with its timing, and `waits` have their times and causes.
    """

    batch: Batch
    operation: Operation
    lot: int
    fouling: int
    phase: int = 0
    since: float = 0.0
    timing: Timing | None = None
    ends: float = math.inf
    needs: float = 0.0
    profile: Profile | None = None
    """That of a modelled step that was running before the floor took over."""
    runs: tuple[tuple[StepRun, Timing | None], ...] = ()
    waits: tuple[tuple[float, str, Cause], ...] = ()
    """Each change in why it waits: the time, the step, and the cause."""
    cause: Cause | None = None
    early: tuple[tuple[float, str], ...] = ()
    given: tuple[tuple[str, tuple[float, float]], ...] = ()
    factor: float = 1.0
    share: float = 1.0
    surprise: float = 0.0
    luck: float = 1.0
    fails: float = math.inf
    left: float = math.nan
    stopped: str | None = None

    def copy(self) -> "StepJob":
        return copy.copy(self)

    @property
    def revealed(self) -> float:
        return self.ends + min(0.0, self.surprise)

    def end_run(self, now: float, share: float, cut: bool) -> None:
        """Note the step that it is in, which ends `now`."""
        assert self.timing is not None
        delay = (
            self.ends - self.since - (self.needs if self.operation.steps else self.timing.duration)
        )
        delay = delay if abs(delay) > NEAR * max(1.0, now) else 0.0
        run = StepRun(self.timing.step.name, self.since, now, {}, self.profile, delay, share, cut)
        self.runs, self.profile = (*self.runs, (run, self.timing)), None

    def record(self, controls: bool) -> Batch:
        """The batch as it ran. For `controls` its models are solved, which may raise."""
        batch, runs = replace(self.batch, end=self.left), []
        for run, timing in self.runs:
            if controls and timing and timing.recipe:
                solved = timing.recipe._run(batch.size, timing.duration)
                run = replace(run, uses=solved.uses, controls=solved.controls)
            runs.append(run)
        if self.operation.steps:
            batch = replace(batch, steps=tuple(runs))
            given = {} if self.stopped else dict(self.given)
            return recorded(self.operation, batch, 0.0, self.share, self.stopped, given)
        (run,) = runs
        batch = replace(batch, uses=run.uses, controls=run.controls)
        lost = dict.fromkeys(self.operation.produces if self.stopped else (), (self.left, 0.0))
        return recorded(
            self.operation, batch, run.delay, self.share, self.stopped, lost | dict(self.given)
        )
