"""The independent integration: SciPy's LSODA on the formulas as they were written.

It shares the set points and the samples with `cycle`, but neither CasADi nor the kernel, and it
has its own control law.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._equations import integrated
from .._simulate import DivergenceError, Vector
from .._tolerances import COARSE_RTOL, NEGLIGIBLE, TINY, ZERO_SCALE
from .cycle import Cycle, Grid, Lanes, Window
from .program import peaks

_POINTS_SHOWN = 2000

_DIFFERENCE_STEP = 1e-7
"""The relative step of the finite differences in the algebraic unknowns."""
_LEAST_DIFFERENCE_STEP = 1e-13
"""The same for an unknown that is 0."""
_ROOT_TOLERANCE = 1e-8
"""Newton's method ends at a relative step below this."""
_RATE_STEP = 1e-4
"""A control's rate is a central difference over this share of a step to each side."""
_LEAST_RTOL = 1e-11
"""LSODA's tolerance shrinks with the narrowest limit, but not below this."""
_LEAST_RMS_ERROR = 1e-4
"""The least RMS error that sets the cost's scale, as a share of the set points' range."""
_LEAST_MEAN_ERROR = 1e-3
"""The same for the mean absolute error."""
_TOTAL_STEP = 1e-3
"""The relative step by which the cost's sensitivity to each total is measured."""


@dataclass(frozen=True, slots=True)
class Replayed:
    """Each lane's cost and its excesses by window, limit and lane; and a course to show.

    A difference in the cost is measured in `cost_size`, which is above 0 even if the cost is 0.
    """

    costs: Vector
    cost_size: float
    excess: Vector
    time: Vector
    values: dict[str, Vector]


class _Unit:
    """The closed loop of all lanes. A point has the states, the integrals and the totals."""

    def __init__(self, cycle: Cycle, lanes: Lanes, unknowns: Vector) -> None:
        self._cycle, self._lanes, self._loop = cycle, lanes, cycle.loop
        self._model, self._unknowns = cycle.problem.model, unknowns
        given = dict(zip(self._loop.parameters, lanes.parameters, strict=True))
        moving = {"time", *self._loop.states, *self._loop.controls, *self._model.algebraic}
        moving = self._model._depending_on(moving | set(self._loop.noisy))
        for name, formula in self._model.define.items():
            if name not in moving:
                given[name] = formula.evaluate(given)
        self._given = given
        self._after = self._model._depending_on(set(self._loop.controls))
        self._tuning = lanes.values[0, cycle.space.tuning].reshape(2, -1).T

    def _with(self, window: Window, time: Any, point: Any, unknowns: Any) -> tuple[Any, Any, Any]:
        """All named values, the controls as they are asked for, and the rates of the integrals."""
        loop, model = self._loop, self._model
        values = self._given | dict(zip(loop.states, point, strict=False)) | {"time": time}
        values |= dict(zip(model.algebraic, unknowns, strict=True))
        if loop.noisy:
            times = np.reshape(time, (-1, 1))
            noise = self._cycle.noise(self._lanes.samples, times)[:, :, 0]
            for k, name in enumerate(loop.noisy):
                values[name] = values[name] + noise[:, k].reshape(np.shape(point[0]))
        for name, formula in model.define.items():
            if name not in values and name not in self._after:
                values[name] = formula.evaluate(values)
        since, lines = time - window.start[0], window.lines[:, 0].reshape(4, -1)
        asked = {n: lines[2, k] + lines[3, k] * since for k, n in enumerate(loop.controls)}
        for k, name in enumerate(loop.targets):
            values[f"{name} wanted"] = lines[0, k] + lines[1, k] * since
        for k, pi in enumerate(loop.loops):
            error = values[f"{pi.measured} wanted"] - values[pi.measured]
            asked[pi.control] = self._tuning[k, 0] * error + point[len(loop.states) + k]
        for name, (low, high) in model.controls.items():
            values[name] = np.minimum(
                np.maximum(asked[name], low.evaluate(values)), high.evaluate(values)
            )
        integral_rates = [
            (values[pi.control] - point[len(loop.states) + k]) / self._tuning[k, 1]
            for k, pi in enumerate(loop.loops)
        ]
        return model._with_definitions(values), asked, integral_rates

    def values(self, window: Window, time: Any, point: Any) -> tuple[Any, Any, Any]:
        """As `_with`, once Newton's method has solved the algebraic equations."""
        if not self._model.algebraic:
            return self._with(window, time, point, ())
        equations, zero = self._model._equations(), 0 * point[0]

        def residuals(z: Vector) -> Vector:
            values = self._with(window, time, point, z)[0]
            return np.stack(
                [a.evaluate(values) - b.evaluate(values) + zero for a, b in equations], -1
            )

        z = np.array([row + zero for row in self._unknowns])
        floors = np.array([[unknown.positive] for unknown in self._model.algebraic.values()])
        for _ in range(50):
            here, increments = residuals(z), _DIFFERENCE_STEP * np.abs(z) + _LEAST_DIFFERENCE_STEP
            columns = [
                (residuals((z.T + unit * increments.T).T) - here) / increments[k][..., None]
                for k, unit in enumerate(np.eye(len(z)))
            ]
            step = np.moveaxis(
                np.linalg.solve(np.stack(columns, -1), here[..., None])[..., 0], -1, 0
            )
            z = np.where(
                floors.reshape(-1, *[1] * zero.ndim), np.maximum(z - step, z / 100), z - step
            )
            if not (np.abs(step) > _ROOT_TOLERANCE * np.abs(z) + ZERO_SCALE).any():
                break
        if zero.ndim == 1:
            self._unknowns = z
        return self._with(window, time, point, z)

    def rates(self, window: Window, time: Any, point: Vector) -> Vector:
        values, _, integral_rates = self.values(window, time, point)
        errors = [
            (values[f"{n} wanted"] - values[n]) * window.producing for n in self._loop.targets
        ]
        rows = [state.rate.evaluate(values) for state in self._model.states.values()]
        rows += [*integral_rates, *(e * e for e in errors), *map(abs, errors)]
        found = np.empty_like(point)
        for k, row in enumerate([*rows, *(f.evaluate(values) for f in self._model.uses.values())]):
            found[k] = row
        return found

    def excess(self, window: Window, time: Vector, points: Vector) -> tuple[Vector, Any]:
        """By time, limit and lane; and the named values. Rates of change are differences."""
        loop = self._loop
        values, asked, _ = self.values(window, time, points)
        saturating = [pi.control for pi in loop.loops if pi.saturates]
        judged = {f"{name}_set_point": values[f"{name} wanted"] for name in loop.targets}
        judged |= values | {name: asked[name] for name in asked if name not in saturating}
        speeds: dict[str | None, Any] = {}
        if self._cycle.problem.rate_limits:
            tick, rates = _RATE_STEP * np.gradient(time, axis=0), self.rates(window, time, points)
            before, after = (
                self.values(window, time + d, points + d * rates) for d in (-tick, tick)
            )
            for name in loop.controls:
                which = name not in saturating
                speeds[name] = (after[which][name] - before[which][name]) / (2 * tick)
        rows = []
        for limit in loop.limits:
            low, high = (
                f.evaluate(judged) if f else speeds[limit.rate] for f in (limit.low, limit.high)
            )
            rows.append(low - high + 0 * points[0])
        return self._cycle.in_force(np.stack(rows, axis=1), window), values


def replay(cycle: Cycle, lanes: Lanes, grid: Grid) -> Replayed | None:
    """`lanes` of one plan, with limits looked at on `grid`. None if LSODA fails."""
    loop, (carried, knots) = cycle.loop, cycle.initial_state(lanes, grid)
    point, unit = carried[: loop.order], _Unit(cycle, lanes, carried[loop.order : -1])
    windows, tops, times, courses = list(cycle.windows(lanes, knots)), [], [], []
    sizes = np.abs(point).max(axis=1, keepdims=True)
    sizes[loop.settling] = np.maximum(
        sizes[loop.settling], cycle.steady.sizes[: len(loop.settling)]
    )
    sizes = np.where(sizes > 0, sizes, 1.0)
    # Absolute errors have kinks, at which the steps need not shrink.
    absolute = len(loop.states) + len(loop.loops) + len(loop.targets) + np.arange(len(loop.targets))
    length = windows[-1].start[0] + windows[-1].length[0]
    sizes[absolute, 0] = 1e3 * length * (np.abs(cycle.space.set_points).max(axis=0) + NEGLIGIBLE)
    shown = [*loop.shown, *(f"{name} wanted" for name in loop.targets)]
    accuracy, longest = (
        max(COARSE_RTOL * cycle.narrowness, _LEAST_RTOL),
        min(4 * grid.step, cycle.pulse),
    )
    for window in windows:
        time = window.start[0] + window.points(grid) * (window.length[0] / window.steps(grid))

        def rhs(flat: Vector, now: float, window: Window = window) -> Vector:
            rates = unit.rates(window, now, flat.reshape(-1, loop.order).T * sizes)
            return (rates / sizes).T.ravel()

        try:
            start, names = (point / sizes).T.ravel(), [""] * point.size
            rows = integrated(rhs, start, time, names, accuracy, longest, loop.order - 1)
            points = rows.reshape(len(time), -1, loop.order).transpose(2, 0, 1) * sizes[:, None]
            record, values = unit.excess(window, time[:, None], points)
        except (DivergenceError, np.linalg.LinAlgError):
            return None
        point = points[:, -1]
        tops.append(peaks(record) / cycle.scales[:, None])
        most = max(3, 2 * _POINTS_SHOWN // len(windows))
        kept = np.unique(np.linspace(0, len(time) - 1, min(len(time), most)).round().astype(int))
        times.append(time[kept])
        courses.append([(values[name] + 0 * points[0])[kept] for name in shown])
    course = dict(zip(shown, np.concatenate(courses, axis=1), strict=True))
    ends = {name: course[name][-1] for name in loop.shown}
    totals = point[loop.order - len(loop.totals) :]
    costs, size = cycle.cost(lanes, ends, totals), _cost_size(cycle, lanes, ends, totals, length)
    return Replayed(costs, size, np.array(tops), np.concatenate(times), course)


def _cost_size(cycle: Cycle, lanes: Lanes, ends: Any, totals: Vector, length: float) -> float:
    """The cost, or what one total adds to it, with errors that are at least above round-off."""
    points, costs = cycle.space.set_points, cycle.cost(lanes, ends, totals)
    sizes = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), np.abs(points[0]))
    floors = (
        length
        * np.r_[
            (_LEAST_RMS_ERROR * sizes) ** 2,
            _LEAST_MEAN_ERROR * sizes,
            [0.0] * len(cycle.problem.model.uses),
        ]
    )
    increments = _TOTAL_STEP * (np.abs(totals) + floors[:, None])
    changes = [
        (1 / _TOTAL_STEP) * (cycle.cost(lanes, ends, totals + unit[:, None] * increments) - costs)
        for unit in np.eye(len(totals))
    ]
    return float(np.nan_to_num(np.abs([costs, *changes]), posinf=0).max()) + TINY
