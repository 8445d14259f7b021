"""A grade plant in closed loop. The four phases of Beal et al. (2017) are its settings."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from ...inputs import InputError
from ...inputs._interface import FilePath, checked_count, checked_limit, checked_seed, under
from ...petri._interface import SHARE_EPS
from ...plant import GradePlant, Slot, load_grades
from ...plant._interface import Event, load_events, located
from ...recipes import TransitionTable
from ...recipes._interface import CutShortError, TransitionSolver
from ...runs._interface import Budget, Progress, Workers, quiet
from ...units import Trajectory
from ...units._interface import DivergenceError
from .planner import GradePlanner
from .result import GradePlan, GradeSimulation, Output
from .unit import ControlledUnit, Span, TableUnit, Unit

_TOLERANCE = 0.01
"""The share of the horizon for which a unit may fall off spec without a new plan."""


def simulate_grades(
    plant: GradePlant | FilePath,
    events: Sequence[Event | dict[str, Any]] | FilePath | None = None,
    *,
    phase: int = 4,
    keep: bool = False,
    control: bool | None = None,
    work_limit: int | None = 5000,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: Progress = quiet,
) -> GradeSimulation:
    """Run a grade plant to its horizon, and plan again when something happens.

    Args:
        plant: A grade plant, or its file.
        events: What happens, or a file of it, in place of the plant's own `events`.
        phase: 1 and 2 plan with one common transition time, 3 and 4 with the true ones. 2 and 4
            plan again. Only 4 may leave a grade without a slot.
        keep: Never plan again, whatever the phase.
        control: Run the model under its controller; otherwise each transition takes just the
            table's time. By default, whenever there is a model.
        work_limit: Nodes to search for each plan; None for no limit.
        time_limit: Seconds, not counting the table of transitions, after which the run is given
            as far as it has come.
        seed: Seeds the true unit's noise and spread.
        workers: Processes that solve transitions side by side.
        progress: Is told, in a few words, what is being worked on.
    """
    if phase not in (1, 2, 3, 4):
        raise InputError(f"is 1, 2, 3 or 4, not {phase!r}.", ("phase",))
    work, seconds = checked_limit("work_limit", work_limit), checked_limit("time_limit", time_limit)
    source, plant = plant, plant if isinstance(plant, GradePlant) else load_grades(plant)
    if events is not None:
        given = events if isinstance(events, list | tuple) else load_events(events, plant)  # type: ignore[arg-type]
        plant = plant.replace(events=given)
    if control and plant.model is None:
        raise InputError("to run under control, the file needs a 'model'.", ("control",))
    control = plant.model is not None if control is None else control
    with located(source), Workers(checked_count("workers", workers)) as pool:
        transition_solver = TransitionSolver(plant)
        table = transition_solver.table(plant, None, progress, pool)
        loop = _Loop(table, transition_solver, phase, phase in (2, 4) and not keep, work, progress)
        with (budget := Budget(seconds)).catching_ctrl_c():
            transition_solver.budget = budget
            return loop.run(control, abs(checked_seed(seed)), budget)


class _Loop:
    """Slot ends are kept: a transition that takes longer than planned eats into production."""

    def __init__(
        self,
        table: TransitionTable,
        transition_solver: TransitionSolver,
        phase: int,
        replans: bool,
        work: float,
        progress: Progress,
    ) -> None:
        self._table, self._transition_solver, self._plant = table, transition_solver, table.plant
        self._phase, self._replans, self._work, self._progress = phase, replans, work, progress
        self._grades, self._eps = dict(table.plant.grades), SHARE_EPS * table.plant.horizon
        self._made = dict.fromkeys(self._grades, 0.0)
        self._plans: list[GradePlan] = []
        self._output: list[Output] = []
        self._notes = list(table.notes)
        self._opens = 0.0
        """Until then the plan waits, and what leaves the unit is surplus."""

    def run(self, control: bool, seed: int, budget: Budget) -> GradeSimulation:
        unit: Unit | None = None
        reason = self._plan(0.0, "start", self._plant, budget)
        try:
            if reason is None:
                parts = (self._table, self._transition_solver, self._plans[0].slots[0].grade)
                with under("true_unit"):
                    unit = ControlledUnit(*parts, seed) if control else TableUnit(*parts)
                self._follow(unit, budget)
        except CutShortError:
            pass
        except DivergenceError as error:
            reason = f"The run breaks off, as {error}."
        return self._judged(unit, control, reason, budget)

    def _follow(self, unit: Unit, budget: Budget) -> None:
        horizon, causes = self._plant.horizon, list[str]()
        coming = sorted(enumerate(self._plant.events), key=lambda e: (e[1].time, e[1].end))
        upset, lost, aim, overdue = 0, None, None, False
        while (now := unit.time) < horizon - self._eps and not budget.spent:
            while coming and coming[0][1].time <= now + self._eps:
                if coming[0][1].upset and unit.upset:
                    break
                number, event = coming.pop(0)
                causes += self._take_in(event)
                if event.upset:
                    upset, overdue, lost = number, True, None
                    unit.lose_control(event)
            overdue |= bool(causes) and aim is not None and now >= aim.end - self._eps
            ready = self._replans and causes and not unit.upset and (unit.settled or overdue)
            if ready and (keys := unit.beginning()) is not None:
                blank: dict[str, Any] = {"initial": None, "initial_state": {}, "initial_times": {}}
                cause = " and ".join(dict.fromkeys(causes))
                if obstacle := self._plan(now, cause, self._plant._with(**blank | keys), budget):
                    self._notes.append(f"At {now:g} the plan is kept. {obstacle}")
                causes, overdue = causes if obstacle and not unit.settled else [], False
            slot = next(s for s in self._plans[-1].slots if s.end > now + self._eps)
            if slot is not aim:
                aim, lost = slot, None
                for brief in self._plans[-1].slots:
                    if now - self._eps <= brief.start <= brief.end <= now + self._eps:
                        unit.pass_by(brief.grade)
                unit.head_for(slot.grade)
            stops = [slot.end, self._opens, *(event.time for _, event in coming[:1])]
            with under(*("events", upset, "upset") * unit.upset):
                span = unit.advance(min(stop for stop in stops if stop > now + self._eps))
            if span and now >= self._opens - self._eps:
                self._book(slot.grade, span)
            if lost is not None:
                lost += unit.time - now - (span[1] - span[0] if span else 0.0)
            if unit.settled and (lost is None or lost > _TOLERANCE * horizon):
                causes, lost = causes + ["off-spec output"] * (lost is not None), 0.0
            self._progress(f"Time {unit.time:.4g} of {horizon:g}")

    def _take_in(self, event: Event) -> list[str]:
        for key in ("price", "demand"):
            for name, value in getattr(event, key).items():
                self._grades[name] = self._grades[name]._with(**{key: value})
        causes = {"new prices": event.price, "new demands": event.demand, "an upset": event.upset}
        return [cause for cause, given in causes.items() if given]

    def _plan(self, now: float, cause: str, there: GradePlant, budget: Budget) -> str | None:
        """Plan the rest of the horizon from the beginning that `there` has, or say why not."""
        left = {n: max(0.0, g.demand - self._made[n]) for n, g in self._grades.items()}
        grades = {name: grade._with(demand=left[name]) for name, grade in self._grades.items()}
        plant = there._with(horizon=there.horizon - now, grades=grades)
        plant = plant._with(cyclic=False, slots=None) if now else plant
        plant = plant._with(cyclic=True, slots=None) if self._phase < 4 else plant
        plant = self._segregated(plant) if self._phase < 3 else plant
        table = self._transition_solver.table(plant, None, self._progress)
        result = GradePlanner(table).schedule("tree", budget.part(work=self._work))
        if result.objective is None or result.realised_profit is None:
            return result.reason
        slots = [Slot(s.grade, now + s.start, now + s.end, s.amount) for s in result.slots]
        slots[-1] = replace(slots[-1], end=there.horizon)
        opens = slots[0].end - slots[0].amount / plant._flow(slots[0].grade)
        waits = opens - now > table.times[None, slots[0].grade] + 1e3 * self._eps
        self._opens = opens if waits else now
        self._plans.append(
            GradePlan(now, cause, tuple(slots), result.objective, result.realised_profit)
        )
        return None

    def _segregated(self, plant: GradePlant) -> GradePlant:
        """`plant` as a planner sees it who knows only which transitions can be made at all."""
        true, names = self._table.times, list(plant.grades)
        pairs = [(a, b) for a in names for b in names if a != b and true[a, b] < math.inf]
        common = plant.common_time
        common = fmean([true[pair] for pair in pairs] or [0.0]) if common is None else common
        times = {a: {b: math.inf for b in names if b != a} for a in names}
        for before, grade in pairs:
            times[before][grade] = common
        placed = plant.initial_state or plant.initial_times
        return plant._with(
            times=times, initial_times=dict.fromkeys(names, common) if placed else {}
        )

    def _book(self, grade: str, span: Span) -> None:
        """Sell what is on spec, as far as there is demand for it."""
        flow, market = self._plant._flow(grade), self._grades[grade]
        start, end = span[0], min(span[1], span[0] + (market.demand - self._made[grade]) / flow)
        if end <= start + self._eps:
            return
        self._made[grade] += flow * (end - start)
        last = self._output[-1] if self._output else None
        if (
            last
            and (last.grade, last.price) == (grade, market.price)
            and start - last.end < self._eps
        ):
            start = self._output.pop().start
        self._output.append(Output(grade, start, end, flow * (end - start), market.price))

    def _never_on_spec(self, end: float) -> list[str]:
        over = (s for s in self._plans[-1].slots if s.amount and s.end <= end + self._eps)
        wanted = (s.grade for s in over if self._grades[s.grade].demand)
        missed = [grade for grade in wanted if not self._made[grade]]
        return [f"The unit was never on spec in the slot of {grade!r}." for grade in missed]

    def _judged(
        self, unit: Unit | None, control: bool, reason: str | None, budget: Budget
    ) -> GradeSimulation:
        plant, end = self._plant, unit.time if unit else 0.0
        off_spec = plant.flow * (end - sum(made.end - made.start for made in self._output))
        profit = off_spec * (plant.off_spec_price - plant.feed_cost)
        for made in self._output:
            holding = plant._storage_cost(made.grade) * (end - (made.start + made.end) / 2)
            profit += made.amount * (made.price - plant.feed_cost - holding)
        if control and self._plans:
            self._notes += self._never_on_spec(end)
        controlled = unit if isinstance(unit, ControlledUnit) else None
        return GradeSimulation(
            plant=plant,
            phase=self._phase,
            replans=self._replans,
            controlled=control,
            end=end,
            plans=tuple(self._plans),
            output=tuple(self._output),
            realised_profit=profit,
            off_spec=off_spec,
            course=unit.course() if unit else {},
            failures=controlled.loop.failures if controlled else 0,
            violations=_missed(controlled) if controlled else (),
            notes=tuple(self._notes),
            reason=reason,
            interrupted=budget.interrupted,
            seconds=budget.elapsed,
        )


def _missed(unit: ControlledUnit) -> tuple[str, ...]:
    """A phrase for each of the true unit's conditions that it missed while under control."""
    from ...units._interface import violations

    model = unit.loop.steady_states.equations
    rows = [row for row in unit.record if row.keys() >= set(model.controls)]
    names = set.intersection(*map(set, rows))
    values = {name: np.array([row[name] for row in rows]) for name in names}
    return tuple(
        v.text for v in violations(model.conditions, Trajectory(values["time"], values, {}, {}))
    )
