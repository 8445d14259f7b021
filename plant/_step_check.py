"""The checker's account of steps: their order and lengths, waits, transfers and signals."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace

from ..inputs._interface import listed, when
from ..units import Model, Profile, Trajectory
from ._deviation import NONE
from ._plant import Plant
from ._schedule import Batch, StepRun
from ._steps import Step
from ._stocks import slack
from ._tolerances import NO_TIME
from ._utilities import Load, loads_of
from ._wording import lasting, rounding_hint
from ._work import open_time, pausing, step_spans, time_after

Integrator = Callable[[Batch, Model, Profile], Generator[str, None, Trajectory | None]]


@dataclass(slots=True, eq=False)
class Seen:
    """A step as it ran, how long it `needs`, and whether its batch was stopped in it."""

    batch: Batch
    run: StepRun
    step: Step
    needs: float
    cut: bool
    party: list["Seen"]

    def __str__(self) -> str:
        return f"{self.run.name!r} of {self.batch}"


class StepCheck:
    """Is shown each batch, and then says what they break together. Before `since` is the past."""

    def __init__(self, plant: Plant, integrate: Integrator, since: float | None) -> None:
        self._plant, self._integrate, self._since = plant, integrate, since
        self.seen: list[Seen] = []
        self.runs: list[Load] = []
        """The rates of use of each step, with a batch that starts when it does."""

    def is_past(self, time: float) -> bool:
        return self._since is not None and time < self._since - slack(time)

    def batch(self, batch: Batch, fouled: int) -> Iterator[str]:
        """`fouled` batches have been in its unit since that was last cleaned."""
        operation = self._plant._operations[batch.task, batch.unit]
        names, stopped = [step.name for step in operation.steps], (batch.deviation or NONE).stopped
        ran = [run.name for run in batch.steps]
        if not ran or ran != (names[: len(ran)] if stopped else names):
            yield f"needs the steps {listed(names)}, but has {listed(ran) or 'none'}"
            return
        free = batch.start
        for run, step in zip(batch.steps, operation.steps, strict=False):
            wait, allowed = run.start - free, slack(run.start)
            longest = step.longest_wait if run is not batch.steps[0] else 0.0
            if wait < -allowed or run.end < run.start:
                yield f"is in {run.name!r} from {when(run.start)} to {when(run.end)}, out of order"
            elif wait > longest + allowed and not self.is_past(run.start):
                yield f"waits {wait:g} for {run.name!r}, but may wait only {longest:g}"
            needs = yield from self._needs(batch, run, step, operation.models.get(step.name))
            self.seen.append(Seen(batch, run, step, needs + step.fouling * fouled, run.cut, []))
            if step.uses:
                spans = step_spans(self._plant, batch, run, step)
                self.runs += loads_of(batch, step.rates(batch.size), spans)
            if run.cut and not (stopped and run is batch.steps[-1]):
                yield f"is cut off in {run.name!r}, but goes on"
            free = run.end
        if batch.end < free - slack(free) or (
            batch.end > free + operation.hold + slack(free) and not stopped
        ):
            yield f"leaves at {when(batch.end)}, but its last step ends at {when(free)}"

    def _needs(
        self, batch: Batch, run: StepRun, step: Step, model: Model | None
    ) -> Generator[str, None, float]:
        if model is None:
            return step._length(batch.size)
        if run.controls is None:
            yield from [f"has no 'controls' in {run.name!r}"] * (not self.is_past(run.start))
            return run.end - run.start
        part = replace(batch, start=run.start, end=run.end)
        if (path := (yield from self._integrate(part, model, run.controls))) is not None:
            self.runs.append(
                (
                    part,
                    stretched(
                        path, run.controls.duration + run.delay, run.end - run.start, run.cut
                    ),
                )
            )
        return run.controls.duration

    def together(self, batches: Sequence[Batch]) -> Iterator[str]:
        """What transfers and signals break, and the lengths, which depend on the transfers."""
        for seen in self.seen:
            seen.party = [seen]
        yield from self._transfers()
        for seen in self.seen:
            run, operation = seen.run, self._plant._operations[seen.batch.task, seen.batch.unit]
            calendar = pausing(operation, seen.step)
            length = open_time(calendar, run.start, run.end)
            if len(seen.party) == 1 and (seen.step.sends or seen.step.receives):
                continue
            needs = max(other.needs for other in seen.party) + run.delay
            short = length < needs - slack(run.end) and not seen.cut
            if self.is_past(run.start):
                continue
            if short or length > needs + slack(run.end):
                working = " of working time" * (calendar is not None)
                yield f"{seen} {lasting(length, needs)}{working}{rounding_hint(length, needs)}."
            elif run.end > (done := time_after(calendar, run.start, needs, 0.0)) + slack(run.end):
                yield f"{seen} ends at {when(run.end)}, but its work is complete at {when(done)}."
        yield from self._signals(batches)

    def _transfers(self) -> Iterator[str]:
        ends: dict[str, tuple[list[Seen], list[Seen]]] = defaultdict(lambda: ([], []))
        for seen in sorted(self.seen, key=lambda seen: seen.run.start):
            for side, names in enumerate((seen.step.sends, seen.step.receives)):
                for name in () if self.is_past(seen.run.start) else names:
                    ends[name][side].append(seen)
        for name, (senders, receivers) in ends.items():
            waiting = receivers[::-1]
            for sender in senders:
                if (receiver := _partner(name, sender, waiting)) is None:
                    amount = sender.step.sends[name] * sender.batch.size
                    yield f"{sender} sends {amount:g} of {name!r}, which no step then receives."
                    continue
                party = list(dict.fromkeys(sender.party + receiver.party))
                for member in party:
                    member.party = party
            yield from (f"{seen} receives {name!r}, which no step then sends." for seen in waiting)

    def _signals(self, batches: Sequence[Batch]) -> Iterator[str]:
        """A signal lets one batch start. Unless a batch was lost, each must be followed."""
        sent: dict[tuple[str, str, int], list[float]] = defaultdict(list)
        for seen in self.seen:
            for k, signal in enumerate(seen.step.signals):
                if not (seen.cut and signal.at == "end"):
                    time = seen.run.start if signal.at == "start" else seen.run.end
                    sent[seen.batch.task, seen.step.name, k].append(time + signal.lag)
        whole = self._since is None and not any((b.deviation or NONE).stopped for b in batches)
        first = {operation.task: operation for operation in self._plant._operations.values()}
        for task, operation in first.items():
            for step in operation.steps:
                for k, signal in enumerate(step.signals):
                    planned = [
                        b for b in batches if b.task == signal.task and not self.is_past(b.start)
                    ]
                    times, source = sorted(sent[task, step.name, k]), f"{step.name!r} of {task!r}"
                    # The past may be incomplete, so it cannot show that a signal was not sent.
                    lacking = len(planned) - len(times) if self._since is not None else 0
                    for batch, allowed in zip(
                        planned[max(0, lacking) :], [*times, *[None] * len(planned)], strict=False
                    ):
                        if allowed is None or batch.start < allowed - slack(allowed):
                            yield f"{batch} starts before a signal from {source} lets it."
                    if whole and len(times) > len(planned):
                        yield f"No batch of {signal.task!r} follows each signal from {source}."


def _partner(name: str, sender: Seen, waiting: list[Seen]) -> Seen | None:
    """Take from `waiting`, which has the earliest last, the step that receives this transfer."""
    amount = sender.step.sends[name] * sender.batch.size
    for k in reversed(range(len(waiting))):
        receiver = waiting[k]
        if receiver.run.start > sender.run.start + slack(sender.run.start):
            break
        pairs = [(receiver.run.start, sender.run.start), (receiver.run.end, sender.run.end)]
        pairs.append((receiver.step.receives[name] * receiver.batch.size, amount))
        if all(abs(a - b) <= slack(a, b) for a, b in pairs):
            return waiting.pop(k)
    return None


def stretched(run: Trajectory, length: float, stay: float, stopped: bool) -> Trajectory:
    """A delay stretches a profile to its `length`. What is stopped pays for the share that ran."""
    if not run.time[-1] or (length == run.time[-1] and not stopped):
        return run
    length = max(NO_TIME, length)
    share = min(1.0, stay / length) if stopped else 1.0
    kept = max(2, int((run.time <= share * run.time[-1]).sum()))
    time = (run.time * length / run.time[-1])[:kept].clip(max=max(NO_TIME, share * length))
    rates = {name: rate[:kept] for name, rate in run.rates.items()}
    return Trajectory(time, {}, rates, {name: share * use for name, use in run.uses.items()})
