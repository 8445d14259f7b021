"""The operating point at which a linear model is taken."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np
from scipy.optimize import least_squares

from ...inputs import InputError
from ...inputs._interface import listed
from .._equations import Equations
from .._feedback import Brief, Values
from .._simulate import DivergenceError, Vector
from .._tolerances import ROUND_OFF

_SETTLING_RTOL = 1e-6
"""The relative tolerance of the simulation that gives a first guess."""
_LEAST_SCALE = 1e-2
"""The least scale of a state."""
_SOLVER_TOLERANCE = 1e-14
"""Least squares goes on until only round-off is left."""
_RESIDUAL_TOLERANCE = 1e-7
"""The largest scaled residual of a steady state."""


def steady_point(
    equations: Equations, brief: Brief, kept: list[int], free: Sequence[str], targets: Values
) -> Vector | None:
    """The point at which the `kept` states are steady and the `free` controls meet `targets`."""
    first = len(equations.states)
    point = equations.initial_point(brief.size, {**brief.inputs, **targets})
    goals = {name: value for name, value in targets.items() if name not in equations.controls}
    moved = [n for n in free if goals and n not in targets and np.ptp(brief.limits[n]) > 0]
    places = [*kept, *(first + equations.controls.index(name) for name in moved)]
    residuals = casadi.vertcat(
        equations.rates[kept, 0], equations.of(goals) - casadi.DM(list(goals.values()))
    )
    function = equations.function(residuals, casadi.jacobian(residuals, equations.point)[:, places])
    low, high = np.array([(-np.inf, np.inf)] * len(kept) + [brief.limits[n] for n in moved]).T

    def settled(start: Vector) -> Vector:
        return equations.relaxed(start, 5 * brief.recipe.duration, _SETTLING_RTOL)

    middle = point.copy()
    middle[places[len(kept) :]] = (low[len(kept) :] + high[len(kept) :]) / 2
    guesses: list[Callable[[], Vector]] = [point.copy, lambda: settled(point), middle.copy]
    guesses.append(lambda: settled(middle))
    for guess in guesses:
        try:
            with np.errstate(all="ignore"):
                if (found := _root(function, guess(), places, low, high)) is not None:
                    return found
        except (DivergenceError, ValueError):  # no finite values to start from
            continue
    return None


def _root(
    function: Any, point: Vector, places: list[int], low: Vector, high: Vector
) -> Vector | None:
    units = np.where(np.isfinite(low), high - low, np.maximum(abs(point[places]), _LEAST_SCALE))
    weights = 1 / np.maximum(abs(function(point)[1].full() * units).max(axis=1), ROUND_OFF)

    def at(scaled: Vector) -> Vector:
        point[places] = scaled * units
        return point

    found = least_squares(
        lambda v: weights * function(at(v))[0].full().ravel(),
        np.clip(point[places], low, high) / units,
        lambda v: weights[:, None] * function(at(v))[1].full() * units,
        (low / units, high / units), max_nfev=300,
        xtol=_SOLVER_TOLERANCE, ftol=_SOLVER_TOLERANCE, gtol=_SOLVER_TOLERANCE,
    )  # fmt: skip
    return at(found.x) if abs(found.fun).max() < _RESIDUAL_TOLERANCE else None


def no_steady_state(targets: Values) -> InputError:
    wanted = listed(f"{name} = {value:g}" for name, value in targets.items()) or "the first inputs"
    return InputError(f"the model has no steady state with {wanted} to linearise at.", ("around",))
