"""Optimal changes of operating point: the least squared error, after Petersen et al. (2017)."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi
import numpy as np

from ...inputs._interface import listed
from .._equations import BufferedFunction, Equations
from .._loop.horizon import Horizon, Plan
from .._lsoda import lsoda
from .._problem import ControlError
from .._simulate import CONDITION_TOLERANCE, Profile, Vector, scales_of
from .._tolerances import ODE_RTOL, TIME_RTOL
from .._transition import DRIFT, SETTLED_BY, TOTAL_DRIFT, Transition, parts_of
from .parameters import CHANGE
from .steady_states import Point

_ATOL = 1e-10
"""The absolute tolerance of the integration, as a share of each state's scale."""
_AT_BOUND = 1e-4
"""A control within this share of its range from a bound is reported as on it."""


class _TooSlowError(ControlError):
    """The window is too short."""


def tracking_weights(
    equations: Equations, band: Mapping[str, float], start: Point, end: Point
) -> dict[str, float]:
    """Errors are scaled by their bands. A small weight on all else makes the unit settle."""
    widest = max(1.0, *(abs(start[name] - end[name]) / width for name, width in band.items()))
    settling = [
        n
        for n, settles in zip(equations.states, equations.model._settling(band), strict=True)
        if settles
    ]
    sizes = {name: 0.1 * max(abs(start[name]), abs(end[name])) or 1.0 for name in settling}
    sizes |= {
        name: 0.1 * (high - low) or 1.0 for name, (low, high) in equations.model._bounds(1).items()
    }
    pulls = {name: CHANGE.regularisation / size**2 for name, size in sizes.items()}
    return pulls | {name: (widest * width) ** -2 for name, width in band.items()}


def growth_rate(equations: Equations, points: Iterable[Point]) -> float:
    """How fast a small deviation grows, at the least stable of the `points`."""
    jacobian = equations.function(casadi.jacobian(equations.rates, equations.x))
    names = (*equations.states, *equations.controls, *equations.parameters, "time")
    jacobians = np.array([jacobian([point[name] for name in names]).full() for point in points])
    return float(np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0)).real.max())


def _padded(needed: Any) -> Any:
    """The elements in each interval: those `needed`, and spare ones, so that few sizes occur."""
    total = len(needed) + math.ceil(len(needed) / 6)
    while total < needed.sum():
        total *= 2
    each, early = divmod(total - int(needed.sum()), len(needed))
    return needed + each + (np.arange(len(needed)) < early)


@dataclass(frozen=True, slots=True)
class Window:
    """The time in which a change is solved: `first`, and if need be others up to the `longest`."""

    first: float
    longest: float
    step: float | None


class Changes:
    """Solves changes on a grid of constant controls, and integrates each answer anew."""

    def __init__(
        self,
        equations: Equations,
        band: Mapping[str, float],
        rate_limits: Mapping[str, float],
        window: Window,
    ) -> None:
        self._equations, self._band, self._window = equations, band, window
        self._rates = np.array([rate_limits.get(name, math.inf) for name in equations.controls])
        self._low, self._high = np.array(list(equations.model._bounds(1.0).values())).T
        self._fixed = equations.nominal(1.0)
        self._rhs = equations.function(equations.rates)
        self._watched = equations.function(
            casadi.vertcat(equations.of(band), equations.lows, equations.highs)
        )
        self._horizons: dict[int, Horizon] = {}

    def between(self, start: Point, end: Point, target: Mapping[str, float]) -> Transition:
        """The change from `start` to the steady state `end`, or a `ControlError` with the cause."""
        within = partial(self._within, start, end, np.array([target[n] for n in self._band]))
        found = self._in_some_window(within, self._first_length(start, end))
        for _ in range(0 if self._window.step else 6):
            if not 0 < found.duration < CHANGE.coarse_share * found.controls.duration:
                break
            try:
                found = within(found.controls.duration / 4)
            except ControlError:
                break
        return found

    def _first_length(self, *points: Point) -> float:
        length, growth = self._window.first, growth_rate(self._equations, points)
        while not self._window.step and growth * length > CHANGE.unstable_step * CHANGE.intervals:
            length /= 2
        return length

    def _in_some_window(self, within: Callable[[float], Transition], first: float) -> Transition:
        """Shorter windows while the grid may be at fault, and then longer ones."""
        window, errors, length = self._window, list[ControlError](), first
        for shorter in [first] if window.step else [first / 4**k for k in range(4)]:
            try:
                return within(shorter)
            except ControlError as error:
                errors.append(error)
            if isinstance(errors[-1], _TooSlowError):
                break
        errors = errors[:1]
        while length < window.longest and self._count(4 * length) <= 8 * CHANGE.intervals:
            try:
                return within(length := min(4 * length, window.longest))
            except ControlError as error:
                errors.append(error)
        raise next((e for e in reversed(errors) if isinstance(e, _TooSlowError)), errors[0])

    def _count(self, length: float) -> int:
        return (
            math.ceil(length / self._window.step - TIME_RTOL)
            if self._window.step
            else CHANGE.intervals
        )

    def _within(self, start: Point, end: Point, targets: Vector, length: float) -> Transition:
        equations, count = self._equations, self._count(length)
        step, needed = self._window.step or length / count, np.ones(count, int)
        edges: Vector = step * np.arange(count + 1, dtype=np.float64)
        ends = np.array([[point[name] for name in equations.states] for point in (start, end)])
        before, after = (
            np.array([point[name] for name in equations.controls]) for point in (start, end)
        )
        plan = Plan(edges[[0, -1]], after[None], np.array([0.0, edges[-1] / 4]), ends)
        back_off, exact = (
            np.zeros(len(equations.conditions)),
            [c.exact for c in equations.conditions],
        )
        for _ in range(8):
            pieces = _padded(needed)
            plan = self._solved(start, end, plan, edges, pieces, back_off)
            states, controls = plan.states_at(edges), plan.controls_at(edges[:-1] + step / 2)
            course = self._integrated(states, controls, step)
            drift = (abs(course[-1] - states[1:]) / scales_of(states)).max(axis=1)
            outputs = self._outputs(np.array([course[-1], states[1:]]), controls)
            slips = abs(outputs[0] - outputs[1])[:, : len(self._band)] / list(self._band.values())
            slips = np.maximum(slips.max(axis=1), drift / TOTAL_DRIFT)
            if not ((drift <= DRIFT / 2).all() and slips.sum() <= 0.5):
                sound = (drift <= DRIFT / 20) & ((slips.sum() <= 0.5) | (slips <= 0.25 / count))
                needed = np.where(sound, needed, 2 * pieces)
                if needed.sum() > CHANGE.most_pieces * count:
                    break
                continue
            errors, gaps, shares = self._judged(course, controls, targets)
            if shares.max(initial=0.0) <= CONDITION_TOLERANCE / 2:
                moves = dict(zip(equations.controls, controls.T.tolist(), strict=True))
                return Transition(
                    self._settled(errors, edges, np.vstack([before, controls])),
                    Profile(edges.tolist(), moves),
                    dict(zip(equations.states, map(tuple, states.T.tolist()), strict=True)),
                    dict(zip(equations.controls, before.tolist(), strict=True)),
                )
            worst = int(np.argmax(shares))
            if plan.miss > CONDITION_TOLERANCE or exact[worst]:
                condition = equations.conditions[worst]
                raise ControlError(f"it misses {condition.text!r} by {gaps[worst]:.4g} on the way")
            back_off += np.where(exact, 0.0, 1.5 * np.maximum(gaps, 0.0))
        raise ControlError(f"steps of {step:.4g} are too coarse for the model's quickest dynamics")

    def _solved(
        self, start: Point, end: Point, guess: Plan, edges: Vector, pieces: Any, back_off: Vector
    ) -> Plan:
        equations, count, length = self._equations, int(pieces.sum()), float(edges[-1])
        weights = tracking_weights(equations, self._band, start, end)
        if count not in self._horizons:
            self._horizons[count] = Horizon(equations, count, None, list(weights), (), cold=True)
        sides = np.array([self._watched(self._column(p)).full().ravel() for p in (start, end)])
        sides = scales_of(sides[:, len(self._band) :].reshape(4, -1))
        steps = np.zeros((count, len(equations.controls)))
        steps[np.cumsum(pieces) - pieces] = self._rates * edges[1]
        movable, shares = self._high > self._low, np.repeat(1 / pieces / len(pieces), pieces)
        given: dict[str, Any] = {
            **{"point": self._column(start), "span": length, "sizes": scales_of(guess.states)},
            **{"fixed": np.zeros(count), "share": shares, "top": 1.0 * movable},
            **{"low": self._low, "range": np.where(movable, self._high - self._low, 1.0)},
            **{"scales": sides, "back_off": back_off, "slack_price": np.full(count, 1e5)},
            **dict.fromkeys(("final", "time", "end_slack_price"), 0.0),
            **{"prices": np.zeros(len(equations.model.uses)), "moves": 0 * self._low, "slopes": []},
            "targets": [end[name] for name in weights],
            "errors": 1e4 / length * np.array(list(weights.values())),
        }
        self._horizons[count].forget()
        if (plan := self._horizons[count].solve(given, (length, length), steps, guess)) is None:
            raise ControlError("the optimiser finds no course for it")
        return plan

    def _column(self, point: Point) -> Vector:
        values = [point[name] for name in (*self._equations.states, *self._equations.controls)]
        return np.concatenate([values, self._fixed, [0.0]])

    def _integrated(self, states: Vector, controls: Vector, step: float) -> Vector:
        """By sample, interval and state: all intervals at once, each from its own start."""
        count, width = len(controls), states.shape[1]
        times = np.linspace(0.0, step, 2 * parts_of(1 / count) + 1)
        buffered = BufferedFunction(self._rhs, count)
        buffered.given[:, width : width + controls.shape[1]] = controls
        buffered.given[:, width + controls.shape[1] : -1] = self._fixed

        def rhs(flat: Vector, _: float) -> Vector:
            buffered.given[:, :width] = flat.reshape(count, width)
            buffered.call()
            return buffered.result.ravel()

        errors = (ODE_RTOL, _ATOL * np.tile(scales_of(states), count))
        found = lsoda(rhs, states[:-1].ravel(), times, errors, 20_000, band=width - 1)
        shape = (len(times), count, width)
        return np.full(shape, np.nan) if found is None else found[0].reshape(shape)

    def _outputs(self, course: Vector, controls: Vector) -> Vector:
        """By sample and interval: the variables with a band, and the sides of the conditions."""
        samples, count, width = course.shape
        buffered = BufferedFunction(self._watched, samples * count)
        buffered.given[:, :width] = course.reshape(-1, width)
        buffered.given[:, width : width + controls.shape[1]] = np.tile(controls, (samples, 1))
        buffered.given[:, width + controls.shape[1] : -1] = self._fixed
        buffered.call()
        return buffered.result.reshape(samples, count, -1)

    def _judged(
        self, course: Vector, controls: Vector, targets: Vector
    ) -> tuple[Vector, Vector, Vector]:
        """Each interval's worst errors; and each condition's worst gap, also relative above 1."""
        outputs, bands = self._outputs(course, controls), len(self._band)
        errors = abs(outputs[..., :bands] - targets)
        lows, highs = np.split(np.vstack(list(outputs))[:, bands:], 2, axis=1)
        exact = [condition.exact for condition in self._equations.conditions]
        gaps = np.where(exact, abs(lows - highs), lows - highs)
        shares = gaps / np.maximum(1.0, np.minimum(abs(lows), abs(highs)))
        return errors.max(axis=0), gaps.max(axis=0), shares.max(axis=0)

    def _settled(self, errors: Vector, edges: Vector, controls: Vector) -> float:
        """The first edge after which no error leaves its band."""
        bands = errors / list(self._band.values())
        outside = np.flatnonzero(~(bands.max(axis=1) <= 1))
        time = float(edges[outside[-1] + 1]) if len(outside) else 0.0
        if time <= SETTLED_BY * edges[-1]:
            return round(time, 12 - math.ceil(math.log10(edges[-1])))
        name = list(self._band)[np.argmax(bands[outside[-1]])]
        near = _AT_BOUND * (self._high - self._low)
        bounded = np.minimum(controls - self._low, self._high - controls) <= near
        hurried = abs(np.diff(controls, axis=0)) >= 0.999 * self._rates * edges[1]
        limits = "".join(
            f", with {listed(names)} at its {limit}"
            for limit, held in (("bound", bounded), ("rate limit", hurried))
            if (names := np.array(self._equations.controls)[held.mean(axis=0) > 0.3].tolist())
        )
        raise _TooSlowError(f"{name!r} does not settle in its band within {edges[-1]:.4g}{limits}")
