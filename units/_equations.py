"""A model as CasADi expressions whose parameters stay free, and quick ways to evaluate them."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from ..inputs import Formula
from ._implicit import solved_unknowns
from ._lsoda import lsoda
from ._model import Model
from ._simulate import DivergenceError, Vector
from ._tolerances import ODE_RTOL

_ATOL_PER_RTOL = 1e-3
"""An integration's absolute tolerance, as a share of its relative one."""


class Equations:
    """Everything in terms of the states `x`, the controls `u`, the parameters `p` and the time `t`.

    The last parameter is the size. With `exact` dead times, what leaves each is an input `w`;
    otherwise filters stand for them. `varying` parameters follow formulas in the time, and
    `constant` ones enter as numbers, which CasADi folds into the expressions.
    """

    def __init__(
        self,
        model: Model,
        exact: bool = False,
        varying: Mapping[str, Formula] | None = None,
        constant: Mapping[str, float] | None = None,
    ) -> None:
        self.model, self.conditions = model, model._conditions()
        self.delayed = [b for b in model.blocks if exact and f"{b}__late" in model.define]
        filters = tuple(f"{block}__wait" for block in self.delayed)
        self.states = [name for name in model.states if not name.startswith(filters)]
        self.controls, self.parameters = list(model.controls), [*model.parameters, "size"]
        late = [f"{block}__late" for block in self.delayed]
        groups = (self.states, self.controls, self.parameters, ["time"], late)
        symbols = [casadi.SX.sym(s, len(group)) for s, group in zip("xuptw", groups, strict=True)]
        self.x, self.u, self.p, self.t, self.w = symbols
        self.point = casadi.vertcat(*symbols)
        given = {n: self.point[k] for k, n in enumerate(n for group in groups for n in group)}
        given |= constant or {}
        given |= {name: formula.symbolic(given) for name, formula in (varying or {}).items()}
        if model.algebraic:
            given |= solved_unknowns(model, given, self.point)
        self.values = model._with_definitions(given, Formula.symbolic)
        self.rates = self.of(model.states[name].rate for name in self.states)
        self.uses = self.of(model.uses.values())
        self.lows = self.of(condition.low for condition in self.conditions)
        self.highs = self.of(condition.high for condition in self.conditions)
        self.margins = self.highs - self.lows

    def of(self, formulas: Iterable[Formula | str]) -> Any:
        """A column of formulas or named quantities."""
        values = self.values
        rows = (values[f] if isinstance(f, str) else f.symbolic(values) for f in formulas)
        return casadi.vertcat(casadi.SX(0, 1), *rows)

    def function(self, *outputs: Any) -> Any:
        """A CasADi function of x, u, p, t and w in one column."""
        return casadi.Function("model", [self.point], [casadi.densify(o) for o in outputs])

    def named(self, point: Vector) -> dict[str, float]:
        """The value of every quantity at `point`."""
        return dict(zip(self.values, self._every(point).full().ravel().tolist(), strict=True))

    @cached_property
    def _every(self) -> Any:
        return self.function(self.of(self.values))

    def relaxed(self, point: Vector, duration: float, accuracy: float) -> Vector:
        """`point` after a `duration` in which only its states move, or a `DivergenceError`."""
        rates, count = self._rates, len(self.states)
        rates.given[0] = point

        def rhs(state: Vector, _: float) -> Vector:
            rates.given[0, :count] = state
            rates.call()
            return rates.result[0]

        course = integrated(rhs, point[:count], np.array([0.0, duration]), self.states, accuracy)
        return np.append(course[-1], point[count:])

    @cached_property
    def _rates(self) -> "BufferedFunction":
        return BufferedFunction(self.function(self.rates))

    def initial_point(self, size: float, inputs: Mapping[str, float]) -> Vector:
        """The point at time 0, with the model's own start and parameters."""
        controls = [inputs[name] for name in self.controls]
        return np.concatenate([self.start(size), controls, self.nominal(size), [0.0]])

    def nominal(self, size: float) -> Vector:
        """The model's own values for `p`."""
        return np.array([*self.model.parameters.values(), size])

    def start(self, size: float) -> Vector:
        """The model's own values for `x` at time 0."""
        constants = self.model._constants(size)
        return np.array(
            [self.model.states[n].start.evaluate(constants) for n in self.states], float
        )


class BufferedFunction:
    """A function of one column, called without CasADi's conversions: fill `given`, and `call`."""

    def __init__(self, function: Any, points: int = 1) -> None:
        self.given = np.zeros((points, function.numel_in(0)))
        self.result = np.zeros((points, function.numel_out(0)))
        self._function = function.map(points) if points > 1 else function
        self._buffer, self.call = self._function.buffer()
        self._buffer.set_arg(0, self.given.reshape(-1).data)
        self._buffer.set_res(0, self.result.reshape(-1).data)


def integrated(
    rhs: Callable[[Vector, float], Vector],
    start: Vector,
    times: Vector,
    names: list[str],
    accuracy: float = ODE_RTOL,
    longest_step: float = 0.0,
    band: int | None = None,
) -> Vector:
    """The states at `times`, or a `DivergenceError` that names one.

    With a `band`, no rate depends on a state that is further than this from its own.
    """
    if not len(start):  # a model of dead times alone
        return np.zeros((len(times), 0))
    errors = (accuracy, _ATOL_PER_RTOL * accuracy)
    found = lsoda(rhs, start, times, errors, 20_000, times[-1:], longest_step, band)
    if found is None:
        sizes = rhs(start, times[0])
    elif np.abs(rows := found[0]).max() < 1e100:
        return rows
    else:
        sizes = rows[np.argmin(np.abs(rows).max(1) < 1e100)]
    name = names[int(np.argmax(np.nan_to_num(np.abs(sizes), nan=np.inf)))]
    raise DivergenceError(f"{name!r} cannot be integrated beyond time {times[0]:.4g}")
