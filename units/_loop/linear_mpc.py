"""Linear model predictive control, with limits on the inputs, their rates and the outputs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import casadi
import numpy as np

from ...inputs import InputError
from .._controllers import Mpc, sources
from .._equations import Equations
from .._feedback import Brief, Feedback, Values
from .._model import Model
from .._simulate import Vector
from .._tolerances import ROUND_OFF, TINY, ZERO_SCALE
from .linear import StateSpace, StepResponse, step_tests
from .parameters import MPC
from .sampled import sampled
from .steady_point import no_steady_state, steady_point


class LinearMpc(Feedback):
    """Works in deviations from a steady state or, `along` a plan, from that plan's course.

    Its outputs are the measured variables, and then the margin of each condition under `always`.
    `free` names all that it and the `inner` controllers move.
    """

    def __init__(
        self,
        settings: Mpc,
        model: Model,
        inner: Sequence[Feedback],
        free: Sequence[str],
        along: bool,
    ) -> None:
        self._settings, self._inner, self._along = settings, inner, along
        self._free = [name for name in dict.fromkeys(free) if name in model.controls]
        self._equations, self.sampling = Equations(model), settings.sampling
        self._inputs, self._tracked = list(settings.controls), list(settings.measured)
        self._conditions = [
            c
            for c in self._equations.conditions
            if not c.at_end and sources(model, c.low.names | c.high.names) & set(self._free)
        ]
        self._conditions += [
            replace(c, low=c.high, high=c.low) for c in self._conditions if c.exact
        ]
        self._built_for: Any = None
        self._solver: Any = None
        self._base = np.zeros(len(self._inputs))

    def _outputs(self, values: Any) -> list[Any]:
        margins = (c.high.evaluate(values) - c.low.evaluate(values) for c in self._conditions)
        return [*(values[name] for name in self._tracked), *margins]

    def start(self, brief: Brief) -> None:
        for name, limits in self._settings.limits.items():
            brief._require_reach(name, limits, ("limits", name))
        key = (brief.size, brief.recipe if self._along or not self.sampling else None)
        if self._built_for != key and not (brief._testing and self._built_for):
            self._linearise(brief)
            self._prepare()
            self._built_for, self.brief = key, brief
        self._last: Vector | None = None

    def _linearise(self, brief: Brief) -> None:
        equations, s, model = self._equations, self._settings, brief.model
        watched = (name for c in self._conditions for name in c.low.names | c.high.names)
        needed = sources(model, [*self._tracked, *watched, *s.around])
        kept = [k for k, name in enumerate(equations.states) if name in needed]
        first = equations.initial_point(brief.size, brief.inputs)
        if self._along:
            half = brief.recipe.duration / 2
            course = [
                brief._planned(name, half) for name in (*equations.states, *equations.controls)
            ]
            point = np.concatenate([course, equations.nominal(brief.size), [half]])
        else:
            usual = {n: brief.set_points[n] for n in self._tracked if n in brief.set_points}
            found = steady_point(equations, brief, kept, self._free, s.around or usual)
            if found is None and s.around:
                raise no_steady_state(s.around)
            if found is None and usual:  # the set points are out of reach
                found = steady_point(equations, brief, kept, self._free, {})
            point = first if found is None else found
        self._operating_point = equations.named(point)
        self._start = np.zeros(0)
        drift = equations.function(equations.rates)(first).full().ravel() * self._period
        starts_steady = (abs(drift) <= MPC.steady_drift * (abs(first) + abs(point))[: len(drift)])[
            kept
        ].all()
        self._model: StateSpace | StepResponse
        cascade = any(name not in equations.controls for name in self._inputs)
        delayed = any(f"{block}__late" in needed for block in model.blocks)
        if cascade or (delayed and starts_steady and s.estimator == "auto" and not self._along):
            for layer in self._inner:  # their own models come from the real brief, not a test's
                layer._begin(brief)
            test = (self._inner, self._inputs, self._outputs, self._period, s.horizon)
            if (steps := step_tests(brief, self._operating_point, *test)) is not None:
                self._model = StepResponse(steps, s.horizon, s.offset_free)
                return
            if cascade:
                raise InputError("the model does not settle under the inner controllers.")
        self._model = self._state_space(brief, needed)

    def _state_space(self, brief: Brief, needed: set[str]) -> StateSpace:
        equations, s, operating_point = (
            Equations(brief.model, exact=True),
            self._settings,
            self._operating_point,
        )
        kept = [k for k, name in enumerate(equations.states) if name in needed]
        blocks = [block for block in equations.delayed if f"{block}__late" in needed]
        names = [*equations.states, *equations.controls, *equations.parameters, "time"]
        names += [f"{block}__late" for block in equations.delayed]
        states, late = [equations.states[k] for k in kept], [f"{block}__late" for block in blocks]
        margins = [equations.of([c.high]) - equations.of([c.low]) for c in self._conditions]
        entering = equations.of(f"{block}__input" for block in blocks)
        rows = casadi.vertcat(
            equations.rates[kept, 0], entering, equations.of(self._tracked), *margins
        )
        places = [names.index(name) for name in (*states, *self._inputs, *late)]
        function = equations.function(rows, casadi.jacobian(rows, equations.point)[:, places])
        values, jacobian = (
            part.full() for part in function([operating_point[name] for name in names])
        )
        if not np.isfinite(jacobian).all():
            raise InputError("the model has no finite slopes to linearise with.", ("around",))
        waits = np.array([operating_point[f"{block}__dead_time"] for block in blocks])
        if not (waits >= 0).all():
            raise InputError("a dead time is below 0 where the model is linearised.", ("around",))
        if waits.sum() > MPC.longest_queues * self._period:
            cause = f"must be at least {waits.sum() / MPC.longest_queues:.3g} for these dead times."
            raise InputError(cause, ("sampling",))
        levels = np.array([operating_point[name] for name in (*states, *late)])
        drift = values[: len(levels), 0] - np.append(np.zeros(len(kept)), levels[len(kept) :])
        model = sampled(jacobian, drift * (not self._along), waits, self._period)
        constants = brief.model._constants(brief.size)
        before = [brief.model.blocks[block].start.evaluate(constants) for block in blocks]
        start = (np.append(equations.start(brief.size)[kept], before) - levels) * (not self._along)
        counts = [1] * len(kept) + model.lengths
        self._start = np.repeat(start, counts) if counts else start
        linear = StateSpace(model, s.horizon, s.offset_free)
        if s.estimator == "kalman" or not linear.stable:
            noise = [brief._deviation(name, self._operating_point[name]) for name in self._tracked]
            for c in self._conditions:
                read = (c.low.names | c.high.names) & operating_point.keys()
                noise.append(max(brief._deviation(name, operating_point[name]) for name in read))
            ranges = np.array([np.ptp(brief.limits[name]) for name in self._inputs])
            sizes = np.repeat(abs(levels) + abs(start), counts) if counts else start
            linear.filter(sizes, ranges, np.array(noise))
        return linear

    def _prepare(self) -> None:
        """The matrices of the quadratic program in the moves, and of its answer without limits."""
        s, steps, tracked = self._settings, self._model.steps, len(self._tracked)
        horizon, outputs, inputs = steps.shape
        self._moves = moves = min(s.moves, horizon)
        effects: Any = np.zeros((horizon, outputs, moves, inputs))
        for k in range(moves):
            effects[k:, :, k] = steps[: horizon - k]
        effects = effects.reshape(horizon, outputs, moves * inputs)
        final = self._model.final[:tracked] if isinstance(self._model, StepResponse) else 0.0
        soon = abs(steps[:, :tracked]).max(axis=(0, 2))
        idle = ~(soon > MPC.least_response * np.abs(np.atleast_2d(final)).max(axis=1) + ZERO_SCALE)
        if idle.any() or not np.isfinite(effects).all():
            name, span = self._tracked[int(np.argmax(idle))], horizon * self._period
            cause = f"within these {span:g} time units, the controls hardly move {name!r}."
            raise InputError(cause, ("horizon",))
        self._weights = np.array(list(s.measured.values()))
        errors = (effects[:, :tracked] * self._weights[:, None]).reshape(-1, moves * inputs)
        hessian = errors.T @ errors + np.diag(np.tile(list(s.controls.values()), moves) ** 2.0)
        self._unit = 1 / np.sqrt(np.diag(hessian) + ROUND_OFF * np.diag(hessian).max())
        hessian = hessian * np.outer(self._unit, self._unit) + ROUND_OFF * np.eye(moves * inputs)
        self._pull = (errors * self._unit).T
        self._law = np.linalg.solve(hessian, self._pull)
        margins = effects[:, tracked:] * self._unit
        self._reach = abs(margins).max(axis=(0, 2), initial=0.0) + TINY
        self._margins = (margins / self._reach[:, None]).reshape(-1, moves * inputs)
        self._sums = np.kron(np.tril(np.ones((moves, moves))), np.eye(inputs)) * self._unit
        self._hessian, self._solver = hessian, None

    def move(self, time: float, measured: Values, set_points: Values) -> Values:
        brief, tracked, s = self.brief, len(self._tracked), self._settings
        operating_point = self._operating_point
        if self._along and not brief._testing:
            operating_point = {name: brief._planned(name, time) for name in brief.nominal.values}
            operating_point |= {
                name: set_points[name] for name in self._inputs if name in set_points
            }
        inputs, outputs = (
            np.array([operating_point[n] for n in self._inputs]),
            np.array(self._outputs(operating_point)),
        )
        applied = np.array([measured[name] for name in self._inputs])
        if self._last is None:
            applied = np.where(np.isfinite(applied), applied, inputs)
            self._held = applied - inputs
            self._model.reset(self._held, self._start * (not brief._testing))
        else:  # controls are read back; inner set points are taken as they were sent
            applied = np.where([n in brief.limits for n in self._inputs], applied, self._last)
            self._model.advance(applied - self._base - self._held)
            self._held = applied - self._base
        self._base = inputs
        free = self._model.free(np.array(self._outputs(measured)) - outputs) + outputs
        targets = [set_points.get(name, math.nan) for name in self._tracked]
        errors = np.nan_to_num((targets - free[:, :tracked]) * self._weights).ravel()
        wide = (-math.inf, math.inf)
        limits = np.array(
            [[brief.limits.get(n, wide), s.limits.get(n, wide)] for n in self._inputs]
        )
        low, high = limits[:, :, 0].max(axis=1), limits[:, :, 1].min(axis=1)
        step = np.array([brief.rate_limits.get(n, math.inf) for n in self._inputs]) * self._period
        now = inputs + self._held
        room = (np.minimum(low - now, step), np.maximum(high - now, -step))
        floors = -(free[:, tracked:] / self._reach).ravel()
        moves = self._solved(errors, room, step, floors)
        self._last = np.clip(now + (moves * self._unit)[: len(inputs)], low, high)
        if not np.isfinite(self._last).all():
            self._last, self.failures = applied, self.failures + 1
        return dict(zip(self._inputs, self._last.tolist(), strict=True))

    def _solved(
        self, errors: Vector, room: tuple[Vector, Vector], step: Vector, floors: Vector
    ) -> Vector:
        """The best scaled moves. Each condition has one slack, so that there always are some."""
        moves, (low, high) = self._law @ errors, (np.tile(side, self._moves) for side in room)
        most, sums = np.tile(step, self._moves) / self._unit, self._sums @ moves
        inside = (low <= sums).all() and (sums <= high).all() and (abs(moves) <= most).all()
        if inside and (self._margins @ moves >= floors).all():
            return moves
        slacks = len(self._conditions)
        if self._solver is None:
            relax = np.tile(np.eye(slacks), (len(self._model.steps), 1))
            rows = np.block([[self._sums, np.zeros((len(low), slacks))], [self._margins, relax]])
            square = MPC.slack_weight * np.eye(len(moves) + slacks)
            square[: len(moves), : len(moves)] = self._hessian
            self._matrices = {"h": casadi.DM(square), "a": casadi.DM(rows)}
            shapes = {key: matrix.sparsity() for key, matrix in self._matrices.items()}
            self._solver = casadi.conic("moves", "daqp", shapes, {"error_on_fail": False})
        if not np.isfinite(floors).all():
            return moves
        pull = self._pull @ errors
        found = self._solver(
            **self._matrices, g=np.append(-pull, np.full(slacks, 1e2 * abs(pull).max())),
            lbx=np.append(-most, np.zeros(slacks)), ubx=np.append(most, np.full(slacks, np.inf)),
            lba=np.append(low, floors), uba=np.append(high, np.full(len(floors), np.inf)),
        )  # fmt: skip
        if self._solver.stats()["success"]:
            return found["x"].full().ravel()[: len(moves)]
        self.failures += 1
        return np.clip(moves, -most, most)
