"""The best steady state of a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ...inputs import InputError
from .._problem import ControlError
from .._simulate import Vector, scales_of
from .._tolerances import NEGLIGIBLE, ROUND_OFF
from .dynamics import Dynamics
from .run import Run
from .verifier import Verifier


@dataclass(frozen=True, slots=True, eq=False)
class Steady:
    """Scaled controls, and the states that they hold. Pure integrals are not `settling`."""

    scaled_controls: Vector
    states: Vector
    settling: Vector
    duration: float


def best_steady_state(
    verifier: Verifier, dynamics: Dynamics, guesses: list[Run], deadline: float
) -> Steady:
    """The best of the steady states that Ipopt finds from the ends of `guesses`.

    A state on which no rate depends only accumulates. It is taken to grow at its steady rate for
    the whole batch, and the objective and the conditions on such states use that amount.
    """
    model, size = dynamics.model, verifier.size
    x, u = casadi.SX.sym("x", len(model.states)), casadi.SX.sym("u", len(model.controls))
    duration = casadi.SX.sym("duration")
    settling = np.array(model._settling())
    kept, growing = np.flatnonzero(settling).tolist(), np.flatnonzero(~settling).tolist()
    for k in kept:
        name = list(model.states)[k]
        if "time" in model._sources(model.states[name].rate.names):
            raise InputError(
                f"A turnpike needs a steady state, but the rate of {name!r} uses time."
            )
    start, mask = dynamics.start(size), casadi.DM(settling * 1.0)
    gradient = dynamics.final_gradient(x, u, duration, size)[0, growing]
    # If the objective is about the totals, the shutdown decides the settling states' end values.
    by_totals = not gradient.is_zero() and not casadi.depends_on(gradient, x[kept, 0])

    totals = {list(model.states)[k] for k in growing}
    along, at_end = [], []
    for c, condition in enumerate(dynamics.conditions):
        sources = model._sources(condition.low.names | condition.high.names)
        if sources & totals:
            at_end.append(c)
        elif not condition.at_end:
            along.append(c)
    course = np.vstack([guess.states for guess in guesses])
    sides = np.min([dynamics.condition_scales(guess) for guess in guesses], axis=0)

    def stated(point: Any, of_model: Callable[..., tuple[Any, ...]]) -> list[Any]:
        """The cost, the settling rates and the margins, at (duration, controls, states)."""
        length, controls, states = point[0], point[1 : 1 + u.numel(), 0], casadi.SX(start)
        states[kept, 0] = point[1 + u.numel() :, 0]
        rates = of_model(states, controls, length / 2, size)[0]
        ending = casadi.if_else(mask, states, start + length * rates)
        judged = casadi.if_else(mask, start, ending) if by_totals else ending
        cost = verifier.objective.final * of_model(judged, controls, length, size)[3]
        return [cost, rates[kept, 0], of_model(ending, controls, length, size)[2] / sides]

    unknowns = casadi.vertcat(duration, u, x[kept, 0])
    terms = casadi.Function("terms", [unknowns], stated(unknowns, dynamics.terms))
    # At first, a state that no simulation made negative stays positive: rate laws have false roots.
    floors = np.where(course.min(axis=0) >= -NEGLIGIBLE * scales_of(course), 0.0, -np.inf)[kept]
    for rows in dict.fromkeys([(*along, *at_end), tuple(along)]):
        exact = [dynamics.conditions[c].exact for c in rows]
        solver = _Solver(terms, stated, dynamics, list(rows), exact, verifier.durations, deadline)
        points = [solver.near(guess, kept, floors) for guess in guesses]
        if found := [point for point in points if point is not None]:
            best = min(found, key=lambda point: float(terms(point)[0]))
            states = start.full().ravel()
            states[kept] = best[1 + len(model.controls) :]
            return Steady(best[1 : 1 + len(model.controls)], states, settling, float(best[0]))
    names = ", ".join(
        repr(name) for name, settles in zip(model.states, settling, strict=True) if settles
    )
    limits = "".join(f", with {dynamics.conditions[c]}" for c in along)
    raise ControlError(f"no best steady state of {names or 'the model'} was found{limits}")


class _Solver:
    """The steady problem in (duration, controls, settling states), scaled for each start."""

    def __init__(
        self,
        terms: Any,
        stated: Callable[..., list[Any]],
        dynamics: Dynamics,
        rows: list[int],
        exact: list[bool],
        durations: tuple[float, float],
        deadline: float,
    ) -> None:
        count, settling = terms.numel_in(0), terms.numel_out(1)
        scaled, units = casadi.SX.sym("v", count), casadi.SX.sym("units", count)
        weights = casadi.SX.sym("weights", 1 + settling)
        jacobian = casadi.jacobian(casadi.vertcat(*terms(scaled * units)[:2]), scaled)
        self._jacobian_function = casadi.Function("slopes", [scaled, units], [jacobian])
        kinks, split = dynamics.split()
        cost, rates, margins = stated(scaled * units, split)
        limits = casadi.vertcat(weights[1:, 0] * rates, margins[rows, 0])
        given = casadi.vertcat(units, weights)
        self._ipopt = kinks.ipopt(
            {"x": scaled, "p": given, "f": weights[0] * cost, "g": limits}, deadline
        )
        self._tops = np.concatenate([np.zeros(settling), np.where(exact, 0.0, np.inf)])
        self._durations, self._controls = durations, len(dynamics.model.controls)

    def near(self, guess: Run, kept: list[int], floors: Vector) -> Vector | None:
        """The optimum near the end of `guess`: found within `floors`, then freed of them."""
        units = np.concatenate(
            [[guess.duration], np.ones(self._controls), scales_of(guess.states)[kept]]
        )
        point = np.concatenate(
            [[guess.duration], guess.scaled_controls[-1], guess.states[-1, kept]]
        )
        high = np.concatenate(
            [self._durations[1:], np.ones(self._controls), np.inf + 0 * units[1 + self._controls :]]
        )
        found = None
        for floor in (floors, np.full(len(kept), -np.inf)):
            low = np.concatenate([self._durations[:1], np.zeros(self._controls), floor])
            weights = 1 / scales_of(self._jacobian_function(point / units, units).full().T)
            weights[0] *= 100
            x = self._ipopt.solve(
                x0=point / units,
                p=np.concatenate([units, weights]),
                lbx=low / units,
                ubx=high / units,
                lbg=0.0,
                ubg=self._tops,
            )
            if x is not None and np.abs(x).max() < 1e8:
                found = point = np.where(np.abs(x) < ROUND_OFF, 0.0, x) * units
        return found
