"""Nonlinear MPC on a shrinking horizon with a free end, after Rossi et al. (2014)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ...inputs import Formula, InputError
from .._controllers import Grid, Nmpc, entry_for
from .._equations import Equations
from .._feedback import Brief, Feedback, Values
from .._model import Model
from .._simulate import DivergenceError, Trajectory, Vector, scales_of
from .._tolerances import NEGLIGIBLE, PERIOD_RTOL
from .._uncertain import levels_of
from .estimator import Estimator
from .grids import Grids
from .horizon import Horizon, Plan
from .parameters import NMPC
from .planner import Planner, Request
from .steps_ahead import StepsAhead
from .tree import Tree


class NonlinearMpc(Feedback):
    """Hands its plan for each of `wanted` on to the inner controllers."""

    def __init__(self, settings: Nmpc, model: Model, wanted: Sequence[str]) -> None:
        self._settings, self._wanted, self.sampling = settings, wanted, settings.sampling
        self._equations = equations = Equations(model)
        self._measured = model._read() if settings.measured is None else settings.measured
        levels = levels_of(settings.uncertain, model)
        self._estimator = Estimator(equations, self._measured, settings.estimate, levels)
        self._handed = equations.function(equations.of(wanted))
        self._tree = Tree(levels, settings.robust_horizon)
        self._horizons: dict[Any, Horizon] = {}
        self._prepared_for: Brief | None = None

    @property
    def _period(self) -> float:
        horizon = self._settings.horizon
        return self.sampling or (horizon / 20 if horizon else self.brief.recipe.duration / 40)

    @property
    def _stage(self) -> float:
        """The time from one plan to the next."""
        return self._settings.replan or self._period

    @property
    def _plan(self) -> Plan:
        """That of the scenario that ends last. Up to the next plan, all have its controls."""
        return max(self._plans, key=lambda plan: plan.edges[-1])

    def start(self, brief: Brief) -> None:
        if brief is not self._prepared_for:
            self._prepare(brief)
            self._prepared_for = brief
        self._estimator.reset(brief, self._given["sizes"])
        self._planner.horizon.forget()
        self._plans, self._due, self._unsafe = [self._first_plan] * self._tree.size, 0.0, False

    def _prepare(self, brief: Brief) -> None:
        equations, s, span = self._equations, self._settings, brief.recipe.duration
        grids = [s.grids.get(name, Grid()) for name in equations.controls]
        objective = None if s.horizon else brief.objective
        self._planner, path = self._planner_for(brief, grids, objective), self._nominal(brief)
        states = path._table(equations.states)
        controls = np.array([brief.recipe.values[name] for name in equations.controls]).T
        self._first_plan = Plan(np.array(brief.recipe.time), controls, path.time, states)

        def course(formula: Any) -> Vector:
            return np.nan_to_num(np.broadcast_to(formula.evaluate(path.values), path.time.shape))

        sides = [np.maximum(abs(course(c.low)), abs(course(c.high))) for c in equations.conditions]
        for k, c in enumerate(equations.conditions):
            if c.at_end:
                sides[k] = np.maximum(sides[k][-1], NMPC.least_end_scale * sides[k])
        prices = np.array([brief.prices.get(name, 0.0) for name in equations.model.uses])
        running = brief.running_cost + s.time_cost
        typical = abs(running) * span + sum(abs(prices * list(path.uses.values())))
        if objective:
            typical += max(abs(course(objective)[-1]), 0.1 * abs(course(objective)).max())
        for name, weight in s.track.items():
            size = max(abs(path.values[name]).max(), abs(brief.set_points.get(name, 0.0))) or 1.0
            typical += weight * (0.1 * size) ** 2 * (s.horizon or span)
        if not (typical or objective):
            cause = "has nothing to optimise: give 'maximize', 'minimize', 'track' or 'time_cost'."
            raise InputError(cause)
        worth = NMPC.objective_scale / (typical or 1.0)
        late = NMPC.delay_price * NMPC.objective_scale / span if s.batch_time == "planned" else 0.0
        low, high = np.array([brief.limits[name] for name in equations.controls]).T
        self._given: dict[str, Any] = {
            "span": span,
            "sizes": scales_of(states),
            "low": low,
            "range": np.where(high > low, high - low, 1.0),
            "top": 1.0 * (high > low),
            "scales": scales_of(np.array(sides).reshape(-1, len(path.time)).T),
            "back_off": [
                0 if c.exact else entry_for(c, s.back_off) or 0 for c in equations.conditions
            ],
            "final": worth * brief.sense,
            "time": worth * running + late,
            "prices": worth * prices,
            "moves": worth * np.array([grid.move_penalty for grid in grids]),
            "errors": worth * np.array(list(s.track.values())),
            "slopes": worth * np.array(list(s.slope_penalty.values())),
            "end_slack_price": NEGLIGIBLE
            if s.horizon
            else NMPC.violation_price * NMPC.objective_scale / 10,
        }

    def _planner_for(self, brief: Brief, grids: list[Grid], objective: Formula | None) -> Planner:
        equations, s, period = self._equations, self._settings, self._stage
        reach, stages = s.horizon or brief.durations[1], s.robust_horizon
        more, end = [objective] if objective else [], brief.durations[1] + (s.horizon or period)
        ahead = StepsAhead(equations.model, brief.size, more, period, reach, end)
        if stages > 1:  # each stage of the tree needs a move
            grids = [grid._with(intervals=max(grid.intervals, stages)) for grid in grids]
        cuts = NMPC.fine_edges if s.uncertain and equations.model.always else ()
        laid = Grids(grids, period, stages, cuts, ahead.spare(stages))
        if (key := (laid.elements, objective)) not in self._horizons:
            watched = list(s.track), list(s.slope_penalty)
            self._horizons[key] = Horizon(equations, *key, *watched, tree=self._tree)
        rates = np.array([brief.rate_limits.get(name, math.inf) for name in equations.controls])
        horizon = self._horizons[key]
        return Planner(horizon, laid, ahead, period, self._period, rates, self._slack_price)

    def _nominal(self, brief: Brief) -> Trajectory:
        """The recipe's run or, for a receding horizon on which that runs away, the start."""
        equations = self._equations
        try:
            if not (self._settings.horizon and self._runs_away(brief.nominal)):
                return brief.nominal
        except DivergenceError:
            if not self._settings.horizon:
                raise
        first = equations.named(equations.initial_point(brief.size, brief.inputs))
        values = {name: np.array([value]) for name, value in first.items()}
        return Trajectory(np.zeros(1), values, {}, dict.fromkeys(equations.model.uses, 0.0))

    def _runs_away(self, path: Trajectory) -> bool:
        """Whether a state grows so much in the second half that it gives no useful scale."""
        early = path.time <= path.time[-1] / 2
        courses = (abs(path.values[name]) for name in self._equations.states)
        return any(course[-1] > NMPC.runaway_growth * course[early].max() > 0 for course in courses)

    def move(self, time: float, measured: Values, set_points: Values) -> Values:
        equations, s = self._equations, self._settings
        if lacking := [name for name in self._measured if name not in measured]:
            raise InputError(f"the true unit has no {lacking[0]!r} to read.", ("measured",))
        self._estimator.update(time, measured)
        point, soon = self._estimator.point, time + PERIOD_RTOL * self._period
        if soon >= min(self._due, self._plan.edges[-1]) or self._unsafe:
            targets = [set_points.get(name, math.nan) for name in s.track]
            self._unsafe = not self._replanned(time, point, targets)
            self.failures += self._unsafe
            self._due = time + (s.replan or 0.0)
        if not s.horizon:
            self.end = float(self._plan.edges[-1])
            if (
                self.end < time + NMPC.shortest_move * self._period
                and time > 0
                and not equations.model.at_end
            ):
                self.end = time  # in so short a time, any move is as good as another
                return {}
        controls = self._plan.controls_at(soon)
        moves = dict(zip(equations.controls, controls.tolist(), strict=True))
        if self._wanted:
            state = np.mean([plan.states_at(time + self._period / 2) for plan in self._plans], 0)
            ahead = np.concatenate([state, controls, point[len(state) + len(controls) :]])
            moves |= zip(self._wanted, self._handed(ahead).full().ravel().tolist(), strict=True)
        return moves | s.safe if self._unsafe else moves

    def _next_move(self, time: float) -> float:
        """A period later, or at the plan's end if that is sooner and may finish the batch."""
        end, later = float(self._plan.edges[-1]), time + self._period
        hopeful = (
            self._plan.end_miss <= NMPC.failing_miss
            and end > time + NMPC.length_tolerance * self._period
        )
        return min(end, later) if hopeful and not self._settings.horizon else later

    def _lengths(self, time: float) -> tuple[float, float]:
        """The least and the most time that may be left."""
        brief, s, tiny = self.brief, self._settings, NMPC.shortest_plan * self._period
        if s.horizon:
            return s.horizon, s.horizon
        shortest, longest = brief.durations
        if s.batch_time == "planned":
            shortest = min(max(brief.recipe.duration, shortest), longest)
            longest = shortest if brief.until == "planned" else longest
        most = max(longest - time, NMPC.overdue_plan * tiny)
        return min(max(shortest - time, tiny), most), most

    def _replanned(self, time: float, point: Vector, targets: list[float]) -> bool:
        """Plan anew, and tell whether the hard limits are kept in every plausible scenario.

        Where they cannot be kept in all, the scenarios that the readings contradict give way.
        """
        belief = self._tree.plausibility(self._estimator.estimates())
        weights, plausible = np.maximum(belief, NMPC.least_plausibility), belief >= NMPC.plausible
        for power in (1,) if plausible.all() else (1, NMPC.conflict_power):
            if (plans := self._planned(time, point, targets, len(belief) * weights**power)) is None:
                return False
            self._plans, miss = plans, max(plan.miss for plan in compress(plans, plausible))
            if self._settings.limits != "hard" or miss <= NMPC.failing_miss:
                return True
        return False

    def _planned(
        self, time: float, point: Vector, targets: list[float], priorities: Vector
    ) -> list[Plan] | None:
        (least, most), guesses, period = self._lengths(time), self._plans, self._stage
        equations, tree = self._equations, self._tree
        if not np.isfinite([*point, *targets]).all():
            return None
        if time == 0 and self._settings.horizon:  # an unstable unit's own course is a poor guess
            start = point[None, : len(equations.states)]
            guesses = [replace(guess, times=np.zeros(1), states=start) for guess in guesses]
        together = False
        if tree.size > 1 and not (self.brief.until == "met" and equations.model.at_end):
            # Nothing tells the scenarios apart before the next plan, so none may end alone by then.
            together = self._plan.edges[-1] - time < NMPC.last_stage * period
            least = least if together else min(max(least, period), most)
        values = point[len(equations.states) + len(equations.controls) :].tolist()
        known = dict(zip(equations.model.parameters, values, strict=False))
        steps = [
            self._planner.ahead.after(time, known | tree.parameters(scenario, tree.stages))
            for scenario in range(tree.size)
        ]
        given = self._given | {"point": point, "targets": targets}
        request = Request(given, (least, most), steps, priorities, together)
        return self._planner.plans(request, guesses)

    def _slack_price(self, widths: Vector) -> Vector:
        s = self._settings
        if s.limits == "penalised":
            return s.penalty * NMPC.objective_scale * widths / (s.horizon or self._given["span"])
        return np.full(len(widths), NMPC.violation_price * NMPC.objective_scale)
