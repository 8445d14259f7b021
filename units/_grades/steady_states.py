"""The steady state at which a continuous unit has given values."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import casadi
import numpy as np

from ...inputs import InputError
from .._equations import Equations
from .._ipopt import Ipopt
from .._model import Model
from .._simulate import CONDITION_TOLERANCE, DivergenceError, Vector
from .._tolerances import COARSE_RTOL, ZERO_SCALE
from .parameters import STEADY

Point = dict[str, float]
"""The value of every quantity of a model at one instant."""


class SteadyStates:
    """Finds steady states, stable or not. Of several, it takes one near the model's start."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self._fixed = np.append(equations.nominal(1.0), 0.0)
        bounds = np.array(list(equations.model._bounds(1.0).values())).reshape(-1, 2)
        free = np.full(len(equations.states), np.inf)
        self._low, self._high = np.append(-free, bounds[:, 0]), np.append(free, bounds[:, 1])
        self._first = np.append(equations.start(1.0), bounds.mean(axis=1))
        self._settled = self._open_loop_steady_state()
        self._first = np.where(self._first == 0, self._settled, self._first)
        self._sizes = np.where(abs(self._first) > ZERO_SCALE, abs(self._first), 1.0)
        self._sides = equations.function(equations.lows, equations.highs)
        self._solvers: dict[tuple[tuple[str, ...], tuple[float, ...]], Ipopt] = {}

    def _open_loop_steady_state(self) -> Vector:
        """The model's start, with each state that settles from there at its steady value."""
        equations, count = self.equations, len(self.equations.states)
        point, course = np.append(self._first, self._fixed), [self._first[:count]]
        with suppress(DivergenceError):
            for length in 10.0 ** np.arange(-2, 8):
                point = equations.relaxed(point, length, COARSE_RTOL)
                course.append(point[:count])
        last, before = course[-1], course[max(0, len(course) - 2)]
        still = (abs(last - before) <= STEADY.settled_change * abs(last)) & (
            abs(last) > STEADY.decayed * np.ptp(course, 0)
        )
        return np.append(np.where(still, last, course[0]), self._first[count:])

    def point(self, values: Mapping[str, float]) -> Point:
        """The instant at which the states and controls have these `values`."""
        return self._named(
            np.array([values[n] for n in (*self.equations.states, *self.equations.controls)])
        )

    def described(self, values: Mapping[str, float]) -> Point:
        """The instant with all these states and controls, or else the steady state with them."""
        if values.keys() >= {*self.equations.states, *self.equations.controls}:
            return self.point(values)
        if len(values) > len(self.equations.controls):
            raise InputError("give every state and control, or at most one value for each control.")
        return self.at(values)

    def at(self, wanted: Mapping[str, float], band: Mapping[str, float] | None = None) -> Point:
        """The steady state with the `wanted` values, or an `InputError` that names the limit.

        If there are more values than controls, those with a `band` need only be within it.
        """
        asked, count, band = _told(wanted), len(self.equations.controls), band or {}
        if len(wanted.keys() - band.keys()) > count:
            raise InputError(f"{count} control(s) cannot hold {len(wanted)} values, {asked}.")
        cause = f"{count} control(s) cannot hold {asked} within the bands"
        if len(wanted) <= count:
            if (found := self._solved(wanted, limited=True)) is not None:
                return self._named(found)
            if (found := self._solved(wanted, limited=False)) is not None:
                obstacle = next(self._broken(found), "breaks a limit")
                cause = f"no steady state within the limits: the one with {asked} {obstacle}."
                raise InputError(cause)
            cause = f"no steady state with {asked} was found, even without limits"
        if band and (found := self._solved(wanted, True, band)) is not None:
            near = self._named(found)
            if len(wanted) > count and all(abs(near[n] - wanted[n]) < band[n] for n in band):
                return near
            cause += f"; the nearest one has {_told({name: near[name] for name in band})}"
        raise InputError(f"{cause}.")

    def after_upset(self, wanted: Mapping[str, float]) -> Point:
        """As `at`, but it may break the limits; the controls are then clipped to their bounds."""
        for limited in (True, False):
            if (found := self._solved(wanted, limited)) is not None:
                return self._named(np.clip(found, self._low, self._high))
        raise InputError(f"no steady state with {_told(wanted)} was found, even without limits.")

    def _named(self, found: Vector) -> Point:
        return self.equations.named(np.append(found, self._fixed))

    def _solved(
        self, wanted: Mapping[str, float], limited: bool, band: Mapping[str, float] | None = None
    ) -> Vector | None:
        """The values that have a `band` are only approached."""
        equations, widths = self.equations, tuple((band or {}).get(name, 0.0) for name in wanted)
        if (key := (tuple(wanted), widths)) not in self._solvers:
            self._solvers[key] = Ipopt(self._program(*key))
        exact = np.zeros(len(equations.states) + widths.count(0.0))
        slack = [0.0 if c.exact else np.inf for c in equations.conditions]
        low, high, floor = self._low, self._high, np.zeros(len(slack))
        if not limited:
            high = np.full(len(low), np.inf)
            low, floor, slack = -high, floor - np.inf, [np.inf] * len(slack)
        for guess in self._guesses(wanted):
            found = self._solvers[key].solve(
                x0=guess / self._sizes,
                p=list(wanted.values()),
                lbx=low / self._sizes,
                ubx=high / self._sizes,
                lbg=np.append(exact, floor),
                ubg=np.append(exact, slack),
            )
            if found is not None and abs(found).max() < 1e6:
                return found * self._sizes
        return None

    def _program(self, names: tuple[str, ...], widths: tuple[float, ...]) -> dict[str, Any]:
        equations, count = self.equations, len(self.equations.states)
        scaled, values = casadi.SX.sym("v", len(self._first)), casadi.SX.sym("values", len(names))
        point = casadi.vertcat(scaled * self._sizes, self._fixed)
        rates, held, margins = equations.function(
            equations.rates, equations.of(names), equations.margins
        )(point)
        moved, errors = scaled - self._first / self._sizes, held - values
        settling = equations.model._settling(names)
        rows = [rates[k] / self._sizes[k] if settling[k] else moved[k] for k in range(count)]
        rows += [errors[k] for k, width in enumerate(widths) if not width]
        cost = sum((errors[k] / width) ** 2 for k, width in enumerate(widths) if width)
        cost += STEADY.regularisation * casadi.sumsqr(moved)
        return {"x": scaled, "p": values, "f": cost, "g": casadi.vertcat(*rows, margins)}

    def _guesses(self, wanted: Mapping[str, float]) -> Iterator[Vector]:
        """The model's start, where it settles from there, and then ever wider draws."""
        equations, rng = self.equations, np.random.default_rng(0)
        names, count = [*equations.states, *equations.controls], len(equations.states)
        for k in range(STEADY.starts):
            guess = self._first + self._sizes * (k / STEADY.starts) ** 2 * rng.uniform(
                -1, 1, len(names)
            )
            if k == 1:
                guess = self._settled
            elif k:
                guess[count:] = rng.uniform(self._low[count:], self._high[count:])
            yield np.array([wanted.get(name, v) for name, v in zip(names, guess, strict=True)])

    def _broken(self, found: Vector) -> Iterator[str]:
        equations = self.equations
        for k, name in enumerate(equations.controls, len(equations.states)):
            if not self._low[k] <= found[k] <= self._high[k]:
                bounds = f"{self._low[k]:g} to {self._high[k]:g}"
                yield f"needs {name} = {found[k]:.5g}, outside its bounds of {bounds}"
        lows, highs = (side.full().ravel() for side in self._sides(np.append(found, self._fixed)))
        for condition, gap in zip(equations.conditions, lows - highs, strict=True):
            if (abs(gap) if condition.exact else gap) > CONDITION_TOLERANCE:
                yield f"misses {condition.text!r} by {abs(gap):.4g}"


def with_inputs(point: Point, model: Model) -> Point:
    """`point`, with what has been entering each dead time for long."""
    return point | {
        f"{b}__input": point[f"{b}__late"] for b in model.blocks if f"{b}__late" in point
    }


def _told(values: Mapping[str, float]) -> str:
    return " and ".join(f"{name} = {value:g}" for name, value in values.items())
