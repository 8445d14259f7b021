"""A curved lag as CasADi's expressions: its formula, or the true dynamics of its model."""

from dataclasses import dataclass
from typing import Any

import casadi

from ..petri._interface import Lag, Lot, Mode
from ..recipes._interface import SurfaceRecipe
from ._batches import batch_size, lag_duration, source_of
from ._compile import CompiledPlant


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
    compiled: CompiledPlant, lot: Lot, mode: Mode, lag: Lag, lot_size: Any, length: Any
) -> SymbolicLag:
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
        cost += sum(compiled.plant._price(name).mean * use for name, use in dynamics.uses.items())
        return SymbolicLag(dynamics.part, cost, recipe, dynamics.read, padding)
    formulas = {step.name: step.duration for step in operation.steps}
    formula = formulas.get(phase.name, operation.duration if phase.name else None)
    gap = duration - (formula.symbolic({"size": size}) if formula else 0.0)
    return SymbolicLag({"x": casadi.MX(0, 1), "g": gap, "lbg": [0.0], "ubg": [0.0]}, cost)
