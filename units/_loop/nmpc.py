"""Nonlinear MPC on a shrinking horizon with a free end, after Rossi et al. (2014)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs import InputError
from .._controllers import Grid, Nmpc, entry_for
from .._equations import Equations
from .._feedback import Brief, Feedback, Values
from .._model import Model
from .._simulate import DivergenceError, Trajectory, Vector, scales_of
from .._tolerances import NEGLIGIBLE, PERIOD_RTOL
from .estimator import Estimator
from .grids import Grids
from .horizon import Horizon, Plan
from .parameters import NMPC


class NonlinearMpc(Feedback):
    """Hands its plan for each of `wanted` on to the inner controllers."""

    def __init__(self, settings: Nmpc, model: Model, wanted: Sequence[str]) -> None:
        self._settings, self._wanted, self.sampling = settings, wanted, settings.sampling
        self._equations = equations = Equations(model)
        self._measured = model._read() if settings.measured is None else settings.measured
        self._estimator = Estimator(equations, self._measured, settings.estimate)
        self._handed = equations.function(equations.of(wanted))
        self._horizons: dict[Any, Horizon] = {}
        self._prepared_for: Brief | None = None

    @property
    def _period(self) -> float:
        horizon = self._settings.horizon
        return self.sampling or (horizon / 20 if horizon else self.brief.recipe.duration / 40)

    def start(self, brief: Brief) -> None:
        if brief is not self._prepared_for:
            self._prepare(brief)
            self._prepared_for = brief
        self._estimator.reset(brief, self._given["sizes"])
        self._horizon.forget()
        self._plan, self._due, self._unsafe = self._first_plan, 0.0, False

    def _prepare(self, brief: Brief) -> None:
        equations, s, span = self._equations, self._settings, brief.recipe.duration
        grids = [s.grids.get(name, Grid()) for name in equations.controls]
        self._grids = Grids(grids, s.replan or self._period)
        objective = None if s.horizon else brief.objective
        if (key := (self._grids.count, objective)) not in self._horizons:
            self._horizons[key] = Horizon(equations, *key, list(s.track), list(s.slope_penalty))
        self._horizon, path = self._horizons[key], self._nominal(brief)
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
        self._rates = np.array(
            [brief.rate_limits.get(name, math.inf) for name in equations.controls]
        )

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
            plan = self._planned(time, point, targets)
            broken = plan is None or (s.limits == "hard" and plan.miss > NMPC.failing_miss)
            self.failures += broken
            self._plan, self._unsafe = plan or self._plan, broken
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
            state = self._plan.states_at(time + self._period / 2)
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

    def _planned(self, time: float, point: Vector, targets: list[float]) -> Plan | None:
        s, (least, most), guess = self._settings, self._lengths(time), self._plan
        if not np.isfinite([*point, *targets]).all():
            return None
        if time == 0 and s.horizon:  # an unstable unit's own course is a poor guess
            guess = replace(guess, times=np.zeros(1), states=point[None, : guess.states.shape[1]])
        plan, period = None, s.replan or self._period
        for _ in range(4):
            left = float(np.clip(guess.edges[-1] - time, least, most))
            fixed, share, switches, head = self._grids.laid(left)
            widths = fixed + share * left
            slack_price = np.full(len(widths), NMPC.violation_price * NMPC.objective_scale)
            if s.limits == "penalised":
                slack_price = (
                    s.penalty * NMPC.objective_scale * widths / (s.horizon or self._given["span"])
                )
            given = {"point": point, "fixed": fixed, "share": share, "targets": targets}
            floor = max(least, head + 0.05 * period if head else 0.0)
            steps = self._steps(switches, widths)
            found = self._horizon.solve(
                self._given | given | {"slack_price": slack_price}, (floor, most), steps, guess
            )
            if found is None:
                break
            plan = guess = found
            length = found.edges[-1] - time
            cramped = floor > least and length < floor + NMPC.length_tolerance * period
            if not cramped and length < 2 * left + period:  # or else the grid no longer fits
                break
        return plan

    def _steps(self, switches: Vector, widths: Vector) -> Vector:
        """How far each control may change at the start of each element."""
        starts = np.append(0.0, np.cumsum(widths)[:-1])
        steps = np.zeros(switches.shape)
        for k, rate in enumerate(self._rates):
            switching = np.flatnonzero(switches[:, k])
            steps[switching, k] = rate * np.diff(starts[switching], prepend=-self._period)
        return steps
