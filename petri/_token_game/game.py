"""A token game under way. It can be played on, projected to its end, and given a new plan."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ...runs._interface import Abandoned, Runner, as_arrays, as_lists, blank, copied
from .._curve import Floats
from .._hybrid import COST_TOLERANCE
from . import codes, state_rows
from .history import History, Stay, events_of
from .marking import Event, Marking, Plan
from .net_tables import FlatNet
from .outcome_kernels import outcome_width, write_outcome
from .plan_tables import FlatPlan
from .play_kernels import play
from .state_rows import Clock, Scratch, State, UnitRow
from .state_tables import first_state, marking_of, rows_under_way, with_plan

_RUNNER = Runner(patience=4.0)
"""All games share it, so that many small ones in one process do get the compiled kernel."""
_MANY_LOTS = 20_000
"""In all runs of a sample together. For so many, the kernel is worth compiling at once."""
_FOLLOWING = ("clock", "units", "places", "demands", "stocks", "parcels", "tanks")
"""The tables of which a new plan changes only a part."""
_NO_OUTCOMES = np.zeros(0)


class Standing(NamedTuple):
    """The shares of the binding demands that `never` come, and that are `late`; and the `cost`."""

    never: float
    late: float
    cost: float

    def beats(self, other: "Standing", by: float = 0.0) -> bool:
        """Cost counts only between plans that meet the demands equally well."""
        margin = by + COST_TOLERANCE * max(1.0, abs(other.cost))
        return self[:2] < other[:2] or (self[:2] == other[:2] and self.cost < other.cost - margin)


class Truly(NamedTuple):
    """How a stay goes on its true unit: its `duration`, its `metered` cost, the `share` of its
    outputs that it gives, and whether it keeps all its conditions."""

    duration: float
    metered: float
    share: float
    on_spec: bool


class Observed(NamedTuple):
    """A stay under feedback control, in the `mode` with this number. It had a further `cost`."""

    mode: int
    size: float
    planned: float
    duration: float
    cost: float
    share: float
    on_spec: bool


class Game:
    """Carries out a `plan` from a `marking`, under a `script`. In a `calm` one nothing is to go
    wrong, so it does not guard against delays.

    `events` has the disturbances so far. Each stay under feedback control is given to `control` as
    it starts, which returns how it truly goes. `observed` has how these stays went.
    """

    def __init__(
        self,
        flat: FlatNet,
        marking: Marking,
        plan: Plan,
        script: Sequence[Event] = (),
        calm: bool = False,
    ) -> None:
        self.flat, self._runner = flat, _RUNNER
        self.demands = [*marking.demands, *(event.demand for event in script if event.demand)]
        self._state, self._rows = first_state(flat, marking, self.demands, script)
        self.clock.calm, self._highest = int(calm), 0
        self.events: list[Event] = []
        self.observed: list[Observed] = []
        self.history: History | None = None
        self.control: Callable[[Stay], Truly] | None = None
        self.follow(self.prepared(plan, marking))

    @property
    def clock(self) -> Clock:
        """To read and to set, until the game is next played."""
        return self._table("clock")[0]

    def _table(self, name: str) -> Any:
        self._state = as_lists(self._state, [name])
        return getattr(self._state, name)

    def prepared(self, plan: Plan, marking: Marking) -> FlatPlan:
        """A plan for the present `marking`, in the form to follow, with its new lots numbered."""
        known = [*(lot.planned for lot in marking.under_way), *plan.lots]
        fresh = count(1 + max([self._highest, *(lot.number for lot in known)]))
        lots = [lot if lot.number else replace(lot, number=next(fresh)) for lot in plan.lots]
        return FlatPlan(self.flat, marking, replace(plan, lots=lots), self._rows)

    def follow(self, plan: FlatPlan) -> None:
        """From now on keep to a `plan` that was prepared for the present marking."""
        if self.history:
            self.history.renumber(rows_under_way(self._table("lots")))
        self._highest = max([self._highest, *(lot.number for lot in plan.lots)])
        self.plan = plan
        self._state = with_plan(as_lists(self._state, _FOLLOWING), self.flat, plan)

    def marking(self) -> Marking:
        self._state = as_lists(self._state)
        return marking_of(self._state, self.flat, self.plan, self.demands, self._rows)

    def upcoming(self) -> Plan:
        """The lots that have neither begun nor been skipped."""
        states = zip(self.plan.lots, self._table("lots"), strict=True)
        lots = [planned for planned, lot in states if lot.open and not lot.begun]
        return Plan(lots, fillings=self.plan.source.fillings)

    def copy(self) -> "Game":
        """Without the history."""
        twin = copy.copy(self)
        twin._state = copied(self._compiled_state() if self._is_compiled() else self._state)
        twin.events, twin.observed, twin.history = [], [], None
        return twin

    def record(self, marking: Marking | None = None) -> History:
        """Keep a history from now on."""
        marking = marking or self.marking()
        self.history = History(self.flat, marking, rows_under_way(self._table("lots")))
        self.clock.logs = codes.EVERYTHING
        return self.history

    def randomise(self, key: int, run: int) -> None:
        clock = self.clock
        clock.random, clock.key, clock.run = 1, key, run

    def foreseen(self, repairs: bool = False, eager: bool = False) -> "Game":
        """A copy in which there are no more surprises, and that does not stop."""
        twin = self.copy()
        for unit in twin._table("units"):
            unit.surprise, unit.factor, unit.hidden_yield = 0.0, 1.0, 1.0
            unit.fails = unit.life = math.inf
        for work in twin._table("works"):
            work.late, work.lean = 0.0, 1.0
        clock, twin.control = twin.clock, None
        clock.random = clock.stops = clock.stops_at_margins = clock.controls = 0
        clock.stop_at, clock.logs, clock.script = math.inf, codes.SILENT, len(twin._state.script)
        clock.repairs, clock.eager = int(repairs), int(eager)
        return twin

    def finish(self) -> "Standing":
        while self.play() is not None:
            pass
        clock = self.clock
        cost = clock.makespan if self.flat.net.for_makespan else clock.cost
        return Standing(round(clock.never, 6), round(clock.late, 6), cost)

    def play(self) -> list[Event] | None:
        """Go on until something is observed or a stop is due, and say what; None at the end."""
        while True:
            known, logs = self.clock.news, self.clock.logs
            self.clock.controls = int(self.control is not None)
            log = np.empty(codes.LOG_COLUMNS * self._log_rows() * bool(logs))
            stopped = self._call(log, _NO_OUTCOMES)
            clock = self.clock
            if clock.logged:
                if clock.logged > len(log) // codes.LOG_COLUMNS:
                    raise RuntimeError("the log of the token game is too short.")
                rows = log.reshape(-1, codes.LOG_COLUMNS)[: clock.logged].tolist()
                self.events += events_of(rows)
                if self.history:
                    self.history.highest = self._highest
                    self.history.read(rows, self.plan)
                    self._highest = self.history.highest
                clock.logged = 0
            if clock.started_controlled:
                self._run_controlled()
            if stopped:
                return self.events[len(self.events) - (clock.news - known) :]
            if clock.phase == codes.ENDED:
                return None

    def _log_rows(self) -> int:
        state = self._state
        rules = len(state.works) + len(state.stocks) + len(state.tanks) ** 2
        return 200 + 8 * (len(state.firings) + len(state.demands) + len(state.script) + rules)

    def _run_controlled(self) -> None:
        assert self.history is not None
        assert self.control is not None
        clock = self.clock
        for number, stay in self.history.in_units.items():
            if stay.mode.execution.controlled and stay.entered == clock.now and not stay.resumed:
                unit: UnitRow = self._table("units")[number]
                duration, metered, share, on_spec = self.control(stay)
                planned = unit.ends - unit.since
                surprise = (planned + unit.surprise) * duration / planned - planned
                unit.surprise = surprise if abs(surprise) > 5 * clock.near else 0.0
                went = planned, duration, metered - unit.metered, share, on_spec
                self.observed.append(Observed(unit.mode, stay.lot.size, *went))
                clock.cost, unit.metered = clock.cost + metered - unit.metered, metered
                unit.hidden_yield *= share
        clock.started_controlled = 0

    def _is_compiled(self) -> bool:
        return self._runner.compiled(play)

    def _compiled_state(self) -> State:
        self._state = as_arrays(self._state)
        return self._state

    def _call(self, log: Floats, outcomes: Floats) -> bool:
        """With room for `outcomes`, the game itself stays as it is."""
        room, plain = 3 * len(self._state.firings) + 16, not self._is_compiled()
        if plain:
            self._state = state = as_lists(self._state)
            fixed = self.flat.tables, self.plan.tables
        else:
            state, fixed = self._compiled_state(), (self.flat.arrays, self.plan.arrays)
        arrivals = blank(state_rows.Arrival, room * self.flat.has_limits, plain)
        loans = blank(state_rows.Loan, self.flat.most_loans, plain)
        scratch = Scratch(arrivals, blank(int, len(state.heads), plain), log, loans)  # type: ignore[arg-type]
        try:
            played = copied(state) if len(outcomes) else state
            return self._runner(play, *fixed, played, scratch, state, outcomes)
        except Abandoned:
            if len(outcomes):
                raise
            self._runner = Runner(patience=math.inf)
            return self._call(log, outcomes)

    @property
    def width(self) -> int:
        """That of an outcome."""
        self._table("clock")
        return outcome_width(self._state)

    def outcome(self) -> Floats:
        """That of a game that has ended, as `outcome_kernels` lays it out."""
        row = np.zeros(self.width)
        self._state = as_lists(self._state, ["clock", "demands", "stocks", "stays"])
        write_outcome(self._state, row, 0)
        return row

    def demand_rows(self) -> list[state_rows.DemandRow]:
        """By the demands' numbers."""
        rows = self._table("demands")
        return [rows[row] for row in self._rows]

    def sample(self, key: int, runs: range, repairs: bool, of: int = 0) -> Floats:
        """The outcome of each run. These are some `of` a larger sample."""
        width, start = self.width, self.copy()
        start.randomise(key, runs.start)
        start.clock.repairs = int(repairs)
        if max(of, len(runs)) * len(self.plan.lots) >= _MANY_LOTS:
            start._runner = Runner(large=True)
        if start._is_compiled() and not isinstance(start._compiled_state().clock, list):
            start._call(_NO_OUTCOMES, outcomes := np.zeros(len(runs) * width))
            return outcomes.reshape(-1, width)
        return np.array(list(_each_run(start, runs))).reshape(-1, width)


def _each_run(start: Game, runs: range) -> Iterable[Floats]:
    for run in runs:
        game = start.copy()
        game.clock.run = run
        game.finish()
        yield game.outcome()
