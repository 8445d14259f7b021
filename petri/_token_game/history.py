"""What has happened in a token game, read from its log."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

from .._hybrid import Mode
from .._lots import Lot
from .._places import Filling
from .._working import later, pausing, worked
from . import codes
from .marking import Event, Marking, PlannedLot
from .net_tables import FlatNet
from .plan_tables import FlatPlan


@dataclass(slots=True)
class Output:
    """A transition fired at a `time`, with a yield. So much was `spilled` at each place."""

    transition: int
    time: float
    share: float
    spilled: dict[int, float] = field(default_factory=dict)


@dataclass(slots=True)
class StepRecord:
    """A step takes a `duration` by its recipe, and more by `fouling`. In the end it was `due` to
    finish at some time. It has no `output` if it was cut off.

    That time leaves out its pauses. One that flows has its `progress` whenever its pace changed,
    and at its end: the time, the part that had moved, and the yield from then on.
    """

    position: int
    start: float
    duration: float
    fouling: float
    due: float = math.nan
    end: float = math.nan
    output: Output | None = None
    progress: list[tuple[float, float, float]] = field(default_factory=list)


@dataclass(slots=True)
class Loss:
    """A place lost an `amount` from `start` to `end`, in a `kind` of way that `codes` names."""

    kind: int
    place: int
    start: float
    end: float
    amount: float


@dataclass(slots=True, eq=False)
class Stay:
    """A role's stay in a unit, and `how` it ended. One that was `resumed` from a marking has only
    the steps and the outputs since then. `waits` has each change in the cause of its waiting: the
    time, the position of the step, the cause, and the culprit. A set-up for it that borrowed
    something began at the time `setup`."""

    lot: "ExecutedLot"
    role: int
    mode: Mode
    entered: float
    resumed: bool = False
    position: int = 0
    steps: list[StepRecord] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)
    waits: list[tuple[float, int, int, int]] = field(default_factory=list)
    left: float = math.nan
    how: int = codes.FINISHED
    share: float = 1.0
    setup: float | None = None


@dataclass(slots=True, eq=False)
class ExecutedLot:
    """A lot that has begun. Some of its transitions may have `fired_before` the history."""

    planned: PlannedLot
    number: int
    size: float
    fired_before: Collection[int] = ()
    stays: list[Stay] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        """Whether all its roles have finished, within the game."""
        finished = sum(stay.how == codes.FINISHED for stay in self.stays)
        return finished == len(self.planned.lot.modes)

    def as_run(self) -> Lot:
        """With the modes, the size and the times that it had."""
        lot = self.planned.lot
        modes, times, slacks = list(lot.modes), list(lot.times), dict(lot.slacks)
        for stay in self.stays:
            modes[stay.role], lags = stay.mode, stay.mode.step_lags()
            for output in stay.outputs:
                times[output.transition] = output.time
            for step in stay.steps:
                lag = lags[step.position]
                times[lag.first] = step.start if step.due > step.start else step.end
                if lag.duration.slack_of and self.size != lot.size:
                    slacks[lag] = lag.duration.slack_at(self.size, step.duration)
        setups = {stay.role: stay.setup for stay in self.stays if stay.setup is not None}
        return Lot(lot.activity, tuple(modes), self.size, tuple(times), slacks, setups)


class History:
    """The `lots` that have begun, and the `stays` that have ended, each in its order.

    `deadlock` has the stays that first waited for each other for ever, by their units. `fillings`
    has what the tanks have held, and `losses` what has expired or found no room but for outputs.
    """

    def __init__(self, flat: FlatNet, marking: Marking, rows: Sequence[int]) -> None:
        """The lots of the `marking` are at these `rows` of the plan."""
        self._flat, under_way = flat, dict(zip(rows, marking.under_way, strict=True))
        self.fillings, self.losses = list[Filling](), list[Loss]()
        self._last_fillings: dict[int, int] = {}
        self._last_losses: dict[tuple[int, int], Loss] = {}
        for tank, held in enumerate(marking.tanks):
            if held.left == math.inf:
                self._fill(tank, held.colour, marking.time)
        self.lots, self.stays = list[ExecutedLot](), list[Stay]()
        self.in_units: dict[int, Stay] = {}
        self.deadlock: dict[int, Stay] = {}
        for begun in under_way.values():
            planned = begun.planned
            self.lots.append(
                lot := ExecutedLot(planned, planned.number, planned.lot.size, begun.fired)
            )
            for role, state in begun.in_units.items():
                stay = Stay(lot, role, state.mode, state.entered, True, state.step)
                if state.ends is not None:
                    lag = state.mode.step_lags()[state.step]
                    lengths = planned.lot.duration(lag), lag.fouling * state.fouled
                    stay.steps.append(StepRecord(state.step, state.since, *lengths))
                lot.stays.append(stay)
                self.in_units[state.mode.unit] = stay
        self._current = dict(zip(under_way, self.lots, strict=True))
        """By their rows in the plan."""
        self.highest = 0
        """Lots that are made again get numbers above this."""

    def busy_time(self, stay: Stay, since: float) -> float:
        """How long a stay that has ended was in its unit from a time on, without its pauses."""
        time = max(0.0, stay.left - since)
        for step in stay.steps if stay.mode.pauses else ():
            calendar = pausing(self._flat.net, stay.mode, stay.mode.step_lags()[step.position])
            start = max(since, step.start)
            end = max(start, min(step.end, later(calendar, step.start, step.due - step.start)))
            time -= end - start - worked(calendar, start, end)
        return time

    def renumber(self, rows: Iterable[int]) -> None:
        """The lots at these rows of the old plan are the first of a new one."""
        self._current = {new: self._current[old] for new, old in enumerate(rows)}

    def read(self, rows: Sequence[Sequence[float]], plan: FlatPlan) -> None:
        outputs: dict[int, Output] = {}
        for row, (kind, time, a, b, c) in enumerate(rows):
            if kind == codes.ENTERS:
                self._enter(plan, int(a), int(b), c, time)
            elif kind == codes.SPILLS and b < 0:
                outputs[int(a)].share -= c
            elif kind == codes.SPILLS:
                outputs[int(a)].spilled[int(b)] = c
            elif kind == codes.DEADLOCK:
                if all(math.isnan(stay.left) for stay in self.deadlock.values()):
                    self.deadlock[int(a)] = self.in_units[int(a)]
            elif kind == codes.FILLS:
                self._fill(int(a), int(b), time)
            elif kind >= codes.SPOILS:
                self._lose(Loss(int(kind), int(a), c, time, b))
            elif kind > codes.ENTERS:
                stay = self.in_units[int(a)]
                if output := self._note(stay, int(kind), time, b, c):
                    stay.outputs.append(output)
                    outputs[row] = output

    def _fill(self, tank: int, place: int, time: float) -> None:
        """From now on a tank holds a place, or none."""
        last = self.fillings[at] if (at := self._last_fillings.get(tank, -1)) >= 0 else None
        if last and last.end >= time:
            self.fillings[at] = replace(last, end=math.inf if place == last.place else time)
        if place >= 0 and not (last and last.end >= time and place == last.place):
            self._last_fillings[tank] = len(self.fillings)
            self.fillings.append(Filling(tank, place, time))

    def _lose(self, loss: Loss) -> None:
        """One that goes on at the rate of the last is a part of that."""
        last = self._last_losses.get((loss.kind, loss.place))
        if last and last.start < last.end == loss.start < loss.end:
            rates = (each.amount / (each.end - each.start) for each in (last, loss))
            if math.isclose(*rates, rel_tol=codes.NEAR):
                last.end, last.amount = loss.end, last.amount + loss.amount
                return
        self.losses.append(loss)
        self._last_losses[loss.kind, loss.place] = loss

    def _enter(self, plan: FlatPlan, number: int, option: int, size: float, time: float) -> None:
        """The `size` is negative if the lot has begun already."""
        row = plan.tables.stays[number].lot
        role, lot = number - plan.tables.lots[row].stays, self._current.get(row)
        if lot is None or size >= 0:
            self.highest += lot is not None
            name = self.highest if lot else plan.lots[row].number
            lot = self._current[row] = ExecutedLot(plan.lots[row], name, size)
            self.lots.append(lot)
        stay = Stay(lot, role, self._flat.modes[plan.tables.options[option].mode], time)
        lot.stays.append(stay)
        self.in_units[stay.mode.unit] = stay

    def _note(self, stay: Stay, kind: int, time: float, b: float, c: float) -> Output | None:
        if kind == codes.WAITS:
            stay.waits.append((time, stay.position, int(b), int(c)))
        elif kind == codes.LEAVES:
            stay.left, stay.how, stay.share = time, int(b), c
            self.stays.append(self.in_units.pop(stay.mode.unit))
        elif kind == codes.PREPARES:
            stay.setup = b
        elif kind == codes.FLOWS:
            stay.steps[-1].progress.append((time, b, c))
        elif kind == codes.GIVES:
            return Output(int(b), time, c)
        else:
            row = self._flat.tables.modes[self._flat.numbers[stay.mode]]
            step, flows = (
                self._flat.tables.steps[row.steps + stay.position],
                self._flat.tables.flows,
            )
            if kind == codes.STARTS:
                stay.steps.append(StepRecord(stay.position, time, b, c))
                return Output(flows[step.flows].transition, time, 1.0)
            record = stay.steps[-1]
            record.due, record.end = b, time
            if c >= 0:
                stay.position += 1
                record.output = Output(flows[step.last].transition, time, c)
                return record.output
        return None


def events_of(rows: Sequence[Sequence[float]]) -> list[Event]:
    """The disturbances in a log, and those of the script that were `IGNORED`."""
    news = (row for row in rows if row[0] <= codes.IGNORED)
    return [Event(time, int(kind), int(a), b, position=int(c)) for kind, time, a, b, c in news]


def as_planned(lot: ExecutedLot) -> PlannedLot:
    return replace(lot.planned, lot=lot.as_run(), number=lot.number, free=())
