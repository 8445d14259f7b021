"""A model as CasADi functions for the optimiser: each control is a share of its range."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from ...inputs import Formula
from .._equations import Equations
from .._kinks import Kinks
from .._model import Model
from .._simulate import Vector, scales_of
from .parameters import SEARCH
from .run import Run


class Dynamics:
    """The model's `Equations` as functions of (states, scaled controls, time, size).

    The parameters have their nominal values, and each control is scaled from 0 to 1.
    """

    def __init__(self, model: Model, final: Formula | None) -> None:
        equations = Equations(model, constant=model.parameters)
        self.model, self.conditions = model, equations.conditions
        states, time = equations.x, equations.t
        scaled_controls, size = casadi.SX.sym("u", len(model.controls)), casadi.SX.sym("size")
        constants = model._constants(size, Formula.symbolic)
        bounds = ([bound.symbolic(constants) for bound in pair] for pair in model.controls.values())
        controls = [low + (high - low) * scaled_controls[k] for k, (low, high) in enumerate(bounds)]
        point = casadi.vertcat(states, *controls, *model.parameters.values(), size, time)
        terms = (equations.rates, equations.uses, equations.lows, equations.highs)
        goal = equations.of([final or Formula("0")])
        rates, uses, low, high, ending = equations.function(*terms, goal)(point)
        self._equations = equations
        self._terms = [equations.rates, equations.uses, equations.margins, goal]

        def function(output: Any) -> Any:
            return casadi.Function("model", [states, scaled_controls, time, size], [output])

        starts = (state.start.symbolic(constants) for state in model.states.values())
        self.start = casadi.Function("start", [size], [casadi.vertcat(casadi.SX(0, 1), *starts)])
        self.rates, self.uses, self.final = function(rates), function(uses), function(ending)
        self._point = function(point)
        self.final_gradient = function(casadi.jacobian(ending, states))
        self.margins = function(high - low)
        self.magnitudes = function(casadi.fmax(casadi.fabs(low), casadi.fabs(high)))
        margins = [(high - low)[k] for k in range(len(self.conditions))]
        self.controlled = [bool(casadi.depends_on(margin, scaled_controls)) for margin in margins]
        self.moving = [
            bool(casadi.depends_on(margin, casadi.vertcat(states, time))) for margin in margins
        ]
        self.timed = [bool(casadi.depends_on(margin, time)) for margin in margins]
        self.level = [
            not casadi.depends_on(margin, states) and casadi.jacobian(margin, time).is_zero()
            for margin in margins
        ]
        """Whether each condition changes only with the controls and at steps in time."""
        self.kinked = bool(self.split()[0])

    def terms(self, states: Any, *others: Any) -> tuple[Any, ...]:
        """The rates, the uses, the margins and the end formula, with a column for each point."""
        functions = (self.rates, self.uses, self.margins, self.final)
        return tuple(function.map(states.size2())(states, *others) for function in functions)

    def split(self) -> tuple[Kinks, Callable[..., tuple[Any, ...]]]:
        """The kinks of a new program, and what stands for `terms` in it."""
        kinks = Kinks(self._equations)
        terms = kinks.function(self._terms)
        return kinks, lambda states, *others: terms(
            self._point.map(states.size2())(states, *others)
        )

    def never_negative(self, scales: Vector, duration: float, size: float) -> Any:
        """Which states start at 0 or above, and never fall at 0 while the others of them do not.

        That is tried at random points, with states of up to twice their `scales`.
        """
        rng, count = np.random.default_rng(0), SEARCH.sign_samples
        shape = (len(scales), count)
        states = scales[:, None] * rng.choice([-2, 2], shape) * rng.random(shape) ** 4
        controls = np.clip(rng.uniform(-0.5, 1.5, (len(self.model.controls), count)), 0, 1)
        times = duration * rng.random((1, count))
        kept, before = self.start(size).full().ravel() >= 0, len(scales) + 1
        while kept.sum() < before:
            before = kept.sum()
            for k in np.flatnonzero(kept):
                points = np.where(kept[:, None], np.abs(states), states)
                points[k] = 0.0
                kept[k] = (self.rates(points, controls, times, size).full()[k] >= 0).all()
        return kept

    def condition_scales(self, run: Run) -> Vector:
        """The largest that either side of each condition gets in `run`, or 1 if that is 0."""
        scaled_controls = np.vstack([run.scaled_controls, run.scaled_controls[-1:]])
        sides = self.magnitudes(
            run.states.T, scaled_controls.T, run.edges[None] * run.duration, run.size
        )
        return scales_of(sides.full().reshape(-1, len(scaled_controls)).T)
