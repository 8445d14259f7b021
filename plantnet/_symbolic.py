"""A curved lag as CasADi's expressions: its formula, or the true dynamics of its model."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ..petri._interface import TIME_TOLERANCE, Lag, Lot, Mode
from ..plant._interface import Timetable
from ..recipes._interface import SurfaceRecipe
from ._batches import batch_size, lag_duration, source_of
from ._compile import CompiledPlant
from ._modes import mean_rate


@dataclass(frozen=True, slots=True)
class SymbolicLag:
    """What a curved lag adds to the program, and its cost in the user's money. A model has a
    `recipe`, and a way to `read` its controls."""

    program: dict[str, Any]
    cost: Any
    recipe: SurfaceRecipe | None = None
    read: Any = None
    padding: float = 0.0


def symbolic_lag(
    compiled: CompiledPlant, lot: Lot, mode: Mode, lag: Lag, lot_size: Any, start: Any, length: Any
) -> SymbolicLag:
    """Its cost leaves out what the fixed-order LP of `lot` already pays for tariffs."""
    source, scales = source_of(mode), compiled.scales
    phase = next(phase for phase in source.phases if phase.lag == lag.number)
    size = source.factor * scales.sizes[lot.activity.name] * lot_size + source.constant
    padding = source.margins.delay
    duration, operation = length * scales.time - padding, source.operation
    cost = operation.cost.symbolic({"size": size}) if phase is source.phases[0] else 0.0
    if isinstance(recipe := phase.recipe, SurfaceRecipe):
        known = recipe._nearest_size(batch_size(compiled, lot, mode))
        dynamics = recipe._embedded(
            known, lag_duration(compiled, lot, lag) - padding, size, duration
        )
        first = lot.times[lag.first]
        draft = first * scales.time, (first + lot.duration(lag)) * scales.time
        span = start * scales.time, (start + length) * scales.time
        point = np.array([known]), np.array([lot.slacks.get(lag, 0.0)])
        for name, use in dynamics.uses.items():
            price = compiled.plant._price(name)
            cost += price.lowest * use
            if not price.is_constant:
                more = use / duration - float(mean_rate(recipe, name, *point)[0])
                cost += more * _above_lowest(price, draft, span)
        return SymbolicLag(dynamics.part, cost, recipe, dynamics.read, padding)
    formulas = {step.name: step.duration for step in operation.steps}
    formula = formulas.get(phase.name, operation.duration if phase.name else None)
    gap = duration - (formula.symbolic({"size": size}) if formula else 0.0)
    return SymbolicLag({"x": casadi.MX(0, 1), "g": gap, "lbg": [0.0], "ubg": [0.0]}, cost)


def _above_lowest(price: Timetable, draft: tuple[float, float], span: tuple[Any, Any]) -> Any:
    """A price less its lowest, summed over a span whose ends keep the steps of the `draft`."""
    (first, last), (start, end) = draft, span
    inset = TIME_TOLERANCE * (last - first)
    pieces = [(b - a, x - price.lowest) for a, b, x in price.pieces(first + inset, last - inset)]
    if not pieces:
        return 0.0
    moved = pieces[-1][1] * (end - last) - pieces[0][1] * (start - first)
    return sum(time * extra for time, extra in pieces) + moved
