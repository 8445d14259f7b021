"""A model as the blocks of a separable program: its start, one element, and its end."""

from collections.abc import Sequence
from typing import Any

import casadi

from ...inputs import Formula
from .._equations import Equations
from .._model import Model
from .._separable import Block

DEGREE = 3
ROOTS = casadi.collocation_points(DEGREE, "radau")


class Blocks:
    """The parameters that are `free` are unknowns, and so are the values of the `formulas` at the
    end. Each element keeps the rate of each `limited` utility below an unknown peak.

    All three blocks begin with the same unknowns, the size and the free parameters, and the same
    numbers: the scales of these, of the time, of the states and of the conditions. `owners` says
    what each row of an element stands for: None for the dynamics, a condition's position, or a
    utility's name.
    """

    def __init__(
        self,
        model: Model,
        free: Sequence[str] = (),
        formulas: Sequence[Formula] = (),
        limited: Sequence[str] = (),
    ) -> None:
        self.model, self.free, self.formulas, self.limited = model, free, formulas, limited
        fixed = {name: value for name, value in model.parameters.items() if name not in free}
        equations, symbol = Equations(model, constant=fixed), casadi.SX.sym
        self.conditions, self._states = equations.conditions, len(model.states)
        self._shared, scales = symbol("q", 1 + len(free)), symbol("s", 1 + len(free))
        self._clock, self._scales = symbol("c"), symbol("x", self._states)
        self._sides = symbol("h", len(self.conditions))
        self._numbers = casadi.vertcat(scales, self._clock, self._scales, self._sides)
        size, *values = (self._shared * scales).elements()
        parameters = model.parameters | dict(zip(free, values, strict=True))
        constants = model._with(parameters=parameters)._constants(size, Formula.symbolic)
        self._bounds = [[f.symbolic(constants) for f in pair] for pair in model.controls.values()]
        self._constants = [*parameters.values(), size]
        terms = equations.rates, equations.uses, equations.margins, equations.of(formulas)
        self._terms = equations.function(*terms)
        moving = casadi.vertcat(equations.x, equations.t)
        self.is_timed = any(casadi.depends_on(term, equations.t) for term in terms[:3])
        self._moves = [
            [bool(casadi.depends_on(each, moving)) for each in term.elements()]
            for term in terms[1:3]
        ]
        self._controlled = [bool(casadi.depends_on(m, equations.u)) for m in terms[2].elements()]
        first = symbol("x", self._states)
        starts = casadi.vertcat(
            *(state.start.symbolic(constants) for state in model.states.values())
        )
        self.start = self._block([first], [], 0.0, first - starts / self._scales)
        self.owners: list[int | str | None] = []
        self.element, self.end = self._element(), self._end()

    def _block(self, unknowns: list[Any], numbers: list[Any], cost: Any, rows: Any) -> Block:
        given = casadi.vertcat(self._shared, *unknowns), casadi.vertcat(self._numbers, *numbers)
        return Block(*given, cost, rows)

    def _at(self, states: Any, controls: Any, time: Any) -> Any:
        """The rates, the uses, the margins and the formulas, for scaled states and controls."""
        pairs = zip(self._bounds, controls.elements(), strict=True)
        true = [low + (high - low) * share for (low, high), share in pairs]
        return self._terms(casadi.vertcat(states * self._scales, *true, *self._constants, time))

    def _element(self) -> Block:
        """It has a `share` of a stretch of time, which `began` so long after the batch."""
        symbol, utilities = casadi.SX.sym, list(self.model.uses)
        chain, controls = symbol("x", self._states, DEGREE + 1), symbol("u", len(self._bounds))
        length, began, peaks = symbol("l"), symbol("t"), symbol("p", len(self.limited))
        offset, share = symbol("o"), symbol("f")
        prices, heights = symbol("w", len(utilities)), symbol("r", len(self.limited))
        times = (self._clock * (began + length * (offset + share * root)) for root in (0.0, *ROOTS))
        points = [self._at(chain[:, k], controls, time) for k, time in enumerate(times)]
        rates, uses, margins, _ = (casadi.horzcat(*each) for each in zip(*points, strict=True))
        slope, _, quadrature = casadi.collocation_coeff(ROOTS)
        width = self._clock * length * share
        defects = chain @ slope - width * casadi.diag(1 / self._scales) @ rates[:, 1:]
        rows = [casadi.vec(defects)]
        self.owners += [None] * defects.numel()
        for k, condition in enumerate(self.conditions):
            if not condition.at_end:
                first = int(condition.exact or not self._controlled[k])
                rows.append(margins[k, first if self._moves[1][k] else DEGREE :].T / self._sides[k])
                self.owners += [k] * rows[-1].numel()
        for k, name in enumerate(self.limited):
            rate = uses[
                utilities.index(name), 0 if self._moves[0][utilities.index(name)] else DEGREE :
            ]
            rows.append(peaks[k] - rate.T / heights[k])
            self.owners += [name] * rows[-1].numel()
        cost = width * prices.T @ uses[:, 1:] @ quadrature if utilities else 0.0
        unknowns = [casadi.vec(chain), controls, length, began, peaks]
        return self._block(unknowns, [offset, share, prices, heights], cost, casadi.vertcat(*rows))

    def _end(self) -> Block:
        """A row for each condition at the end, and then for each formula."""
        symbol, count = casadi.SX.sym, len(self.formulas)
        states, controls = symbol("x", self._states), symbol("u", len(self._bounds))
        duration, values, scales = symbol("d"), symbol("v", count), symbol("s", count)
        _, _, margins, true = self._at(states, controls, self._clock * duration)
        rows = [margins[k] / self._sides[k] for k, c in enumerate(self.conditions) if c.at_end]
        rows += [values[k] - true[k] / scales[k] for k in range(count)]
        return self._block(
            [states, controls, duration, values], [scales], 0.0, casadi.vertcat(*rows)
        )
