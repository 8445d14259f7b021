"""A model's optimal control problem as a nonlinear program, by Radau collocation."""

import math
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from .._ipopt import Ipopt
from .._simulate import Trajectory, Vector, scales_of
from .._steps import BESIDE
from .._tolerances import ROUND_OFF
from .dynamics import Dynamics
from .mesh import Mesh
from .run import Objective, Run, control_grid, divided

_DEGREE = 3

_PATIENT = ({"mu_init": 0.1, "theta_max_fact": 1.0, "max_iter": 1000},)
"""Ipopt stays clear of the bounds for longer, and takes no step far off the dynamics."""
_LEAST_SCALE = 1e-2
"""A condition's scale is at least this share of its largest side in the guess, or of 1."""
_ZERO_OBJECTIVE = 1e-6
"""An objective below this, for each unit of weight, gives no scale."""


class Collocation:
    """One NLP for every size, duration and cost, with `pieces` elements in each control interval.

    A `grid` replaces the usual control grid, and `edges`, which must include it, the elements.
    They keep their shares of the duration, unless a `mesh` says where they are.
    Each condition has a slack, which is held at 0 unless the solve looks for the nearest miss.
    A `patient` one gives Ipopt many cautious steps, and bounds the states that cannot be negative.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        intervals: int,
        pieces: int,
        grid: Vector | None = None,
        edges: Vector | None = None,
        deadline: float = math.inf,
        mesh: Mesh | None = None,
        patient: bool = False,
    ) -> None:
        self._dynamics, self._intervals, self._custom_grid = dynamics, intervals, grid
        self._grid = control_grid(intervals) if grid is None else grid
        edges = divided(self._grid, pieces) if edges is None else edges
        roots = np.array(casadi.collocation_points(_DEGREE, "radau"))
        self._widths = np.diff(edges)
        self._points = (edges[:-1, None] + self._widths[:, None] * roots).ravel()
        self._firsts = _DEGREE * np.searchsorted(edges, self._grid)
        self._edges, self._mesh, self._roots = edges, mesh, roots
        self._program, outcome = self._build(dynamics.terms)
        self._outcome = casadi.Function("outcome", [self._program[k] for k in "xp"], outcome)
        self._patient = patient
        options: dict[str, Any] = {"strategies": _PATIENT} if patient else {}
        self._solvers = [Ipopt(self._program, deadline, **options)]
        if dynamics.kinked:
            kinks, terms = dynamics.split()
            self._solvers.insert(0, kinks.ipopt(self._build(terms)[0], deadline, **options))
        self.stalled = False
        """Whether the last solve failed without a sign that the conditions cannot be met."""
        self.miss = math.inf
        """The sum of the squared slacks in the last solution."""

    def _times(self, duration: Any) -> tuple[Any, Any, Any]:
        """Rows of the elements' widths, of the times at their starts, and of those at the points.

        On a step, each of these times is just on its element's side.
        """
        if not (mesh := self._mesh):
            shares = (self._widths, self._edges[:-1], self._points)
            widths, starts, points = (duration * casadi.DM(row).T for row in shares)
            return widths, starts, points

        def times(of: Callable[[Vector], Vector]) -> Any:
            return casadi.DM(of(mesh.fixed)).T + duration * casadi.DM(of(mesh.stretching)).T

        aside = BESIDE * mesh.on_step
        before = 1 - np.outer(aside[1:], np.arange(_DEGREE) == _DEGREE - 1)
        return (
            times(np.diff),
            times(lambda at: (at * (1 + aside))[:-1]),
            times(
                lambda at: ((at[:-1, None] + np.outer(np.diff(at), self._roots)) * before).ravel()
            ),
        )

    def _build(self, terms: Callable[..., tuple[Any, ...]]) -> tuple[dict[str, Any], Any]:
        """The program on these `terms` of the model, and its uses and its end formula."""
        dynamics, symbol = self._dynamics, casadi.SX.sym
        model, count = dynamics.model, len(self._points)
        size, time_scale, weights = symbol("size"), symbol("T"), symbol("w", len(model.uses) + 3)
        state_scale = symbol("scale", len(model.states))
        stretch, slacks = symbol("d"), symbol("s", len(dynamics.conditions))
        scaled_controls = symbol("u", len(model.controls), self._intervals)
        scaled = symbol("x", len(model.states), count)
        duration, start = stretch * time_scale, dynamics.start(size)
        states = casadi.diag(state_scale) @ scaled
        held = scaled_controls[:, np.repeat(range(self._intervals), np.diff(self._firsts)).tolist()]
        widths, starts, times = self._times(duration)
        rates, using, along, _ = terms(states, held, times, size)
        *_, at_end, final = terms(states[:, -1], scaled_controls[:, -1], duration, size)

        slope, _, quadrature = casadi.collocation_coeff(self._roots.tolist())
        rates = casadi.diag(1 / state_scale) @ rates
        chain = casadi.horzcat(start / state_scale, scaled)
        defects = [
            casadi.vec(chain[:, k : k + _DEGREE + 1] @ slope - width * rates[:, k : k + _DEGREE])
            for k, width in zip(range(0, count, _DEGREE), widths.elements(), strict=True)
        ]
        if self._mesh:
            uses = using @ casadi.vec(quadrature @ widths)
        else:
            share = np.outer(self._widths, quadrature.full().ravel()).ravel()
            uses = duration * using @ casadi.DM(share)

        def opening(elements: Any) -> Any:
            """The margins at the starts of these elements."""
            firsts, when = (_DEGREE * elements).tolist(), starts[:, elements.tolist()]
            return terms(casadi.horzcat(start, states)[:, firsts], held[:, firsts], when, size)[2]

        at_switch, at_step = opening(self._firsts[:-1] // _DEGREE), at_end[:, :0]
        if self._mesh and len(steps := np.flatnonzero(self._mesh.on_step[:-1])):
            at_step = opening(steps)
        if self._mesh and self._mesh.on_step[-1]:
            at_step = casadi.horzcat(at_step, at_end)
        scales = symbol("c", len(dynamics.conditions))
        rows, self._owners = [], list[int]()
        for c, condition in enumerate(dynamics.conditions):
            margins = at_end[c] if condition.at_end else along[c, :].T
            level = dynamics.level[c] if self._mesh else not dynamics.moving[c]
            if condition.exact and not condition.at_end and level:
                margins = at_switch[c, :].T  # Ipopt fails on an equation that is repeated
            elif not condition.at_end and not condition.exact:
                if dynamics.controlled[c]:
                    margins = casadi.vertcat(margins, at_switch[c, :].T)
                if dynamics.timed[c] and at_step.numel():
                    margins = casadi.vertcat(margins, at_step[c, :].T)
            rows.append(margins / scales[c] + slacks[c])
            self._owners += [c] * margins.numel()
        self._defects = len(model.states) * count
        unknowns = casadi.vertcat(stretch, slacks, casadi.vec(scaled_controls), casadi.vec(scaled))
        given = casadi.vertcat(size, time_scale, state_scale, scales, weights)
        costs = casadi.vertcat(duration, final, casadi.sumsqr(slacks), uses)
        program = {
            "x": unknowns,
            "p": given,
            "f": casadi.dot(weights, costs),
            "g": casadi.vertcat(*defects, *rows),
        }
        return program, [uses, final]

    def solve(
        self,
        size: float,
        durations: tuple[float, float],
        objective: Objective | None,
        guess: Run,
        back_off: Vector,
        path: Trajectory | None = None,
    ) -> Run | None:
        """The optimum near `guess`, or None. With no `objective`, the run that misses the least.

        `path` is a simulation of the guess, which tells its states between the edges too.
        """
        arguments = self.posed(size, durations, objective, guess, back_off, path)
        for ipopt in self._solvers:
            x = ipopt.solve(**arguments)
            self.stalled = x is None and ipopt.may_be_feasible
            if x is not None:
                self.miss = float(np.sum(x[1 : 1 + len(back_off)] ** 2))
                return self.read(x, arguments["p"], durations)
            if not self.stalled:
                break
        return None

    def posed(
        self,
        size: float,
        durations: tuple[float, float],
        objective: Objective | None,
        guess: Run,
        back_off: Vector,
        path: Trajectory | None = None,
    ) -> dict[str, Any]:
        """The start, the parameters and the bounds for `solve`, by Ipopt's names for them."""
        dynamics, model = self._dynamics, self._dynamics.model
        duration = float(np.clip(guess.duration, *durations))
        shares, course = guess.edges, guess.states
        if path:
            shares = path.time / path.time[-1]
            course = path._table(model.states)
        state_scale = scales_of(course)
        last = (guess.states[-1], guess.scaled_controls[-1], duration, size)
        scales = np.nan_to_num(dynamics.magnitudes(*last).full().ravel(), nan=1.0, posinf=1.0)
        scales = np.maximum(
            scales, _LEAST_SCALE * np.minimum(1.0, dynamics.condition_scales(guess))
        )
        reach = np.abs(dynamics.final_gradient(*last).full().ravel()) @ state_scale
        weights = self._weights(objective, guess, duration, float(reach))
        given = np.concatenate([[size, duration], state_scale, scales, weights])
        between = [np.interp(self._points, shares, column) for column in course.T]
        states = (np.array(between).T / state_scale).ravel()
        free = np.full(len(scales), 0.0 if objective else np.inf)
        scaled_controls, unbounded = guess.scaled_controls.ravel(), np.full(len(states), 1e6)
        lowest = -unbounded
        if self._patient:
            lowest[
                np.tile(dynamics.never_negative(state_scale, duration, size), len(between[0]))
            ] = 0
        exact = np.array([dynamics.conditions[c].exact for c in self._owners], dtype=bool)
        floor = np.where(exact, 0.0, (back_off / scales)[self._owners])
        return {
            "x0": np.concatenate([[1.0], np.zeros(len(scales)), scaled_controls, states]),
            "p": given,
            "lbx": np.concatenate([[durations[0] / duration], -free, 0 * scaled_controls, lowest]),
            "ubx": np.concatenate(
                [[durations[1] / duration], free, 0 * scaled_controls + 1, unbounded]
            ),
            "lbg": np.concatenate([np.zeros(self._defects), floor]),
            "ubg": np.concatenate([np.zeros(self._defects), np.where(exact, 0.0, np.inf)]),
        }

    def read(self, x: Vector, given: Vector, durations: tuple[float, float]) -> Run:
        """The run that the unknowns `x` stand for, under the parameters `given`."""
        dynamics, model = self._dynamics, self._dynamics.model
        size, duration = float(given[0]), given[1]
        state_scale = given[2 : 2 + len(model.states)]
        first = 1 + len(dynamics.conditions)
        last = first + self._intervals * len(model.controls)
        uses, final = self._outcome(x, given)
        points = x[last:].reshape(len(self._points), -1) * state_scale
        edges = points[self._firsts[1:] - 1]
        duration = float(np.clip(x[0] * duration, *durations))
        elements = self._mesh.shares(duration) if self._mesh else None
        return Run(
            size,
            duration,
            x[first:last].reshape(self._intervals, len(model.controls)),
            np.vstack([dynamics.start(size).full().T, edges]),
            dict(zip(model.uses, uses.full().ravel().tolist(), strict=True)),
            float(final),
            self._custom_grid if elements is None else elements[self._firsts // _DEGREE],
            elements,
        )

    def _weights(
        self, objective: Objective | None, guess: Run, duration: float, reach: float
    ) -> Vector:
        """Weights on (duration, final, misses, uses) that make the objective about 10.

        Where the guess's objective is near 0, `reach` gives the scale: how far the end formula
        moves when the states move by their own size.
        """
        names = self._dynamics.model.uses
        if objective is None:
            return np.array([0.0, 0.0, 1e3, *(0.0 for _ in names)])
        weights = np.array(
            [objective.time, objective.final, 0.0, *(objective.uses.get(n, 0.0) for n in names)]
        )
        values = np.array([duration, guess.final, 0.0, *(guess.uses.get(n, 1.0) for n in names)])
        typical = np.abs(weights) @ np.abs(values)
        if not typical > _ZERO_OBJECTIVE * np.abs(weights).sum():
            typical = (
                abs(objective.final) * reach if objective.final and ROUND_OFF < reach < 1 else 1.0
            )
        return 10 * weights / typical
