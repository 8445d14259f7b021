"""What has happened in a token game, read from its log."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from .._hybrid import Mode
from .._lots import Lot
from . import codes
from .marking import Event, PlannedLot, UnderWay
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
    finish at some time. It has no `output` if it was cut off."""

    position: int
    start: float
    duration: float
    fouling: float
    due: float = math.nan
    end: float = math.nan
    output: Output | None = None


@dataclass(slots=True, eq=False)
class Stay:
    """A role's stay in a unit, and `how` it ended. One that was `resumed` from a marking has only
    the steps and the outputs since then. `waits` has each change in the cause of its waiting: the
    time, the position of the step, the cause, and the culprit."""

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
        return Lot(lot.activity, tuple(modes), self.size, tuple(times), slacks)


class History:
    """The `lots` that have begun, and the `stays` that have ended, each in its order.

    `deadlock` has the stays that first waited for each other for ever, by their units.
    """

    def __init__(self, flat: FlatNet, under_way: Mapping[int, UnderWay]) -> None:
        self._flat = flat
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
            elif kind > codes.ENTERS:
                stay = self.in_units[int(a)]
                if output := self._note(stay, int(kind), time, b, c):
                    stay.outputs.append(output)
                    outputs[row] = output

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
