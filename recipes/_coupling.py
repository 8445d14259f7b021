"""Which recipes are coupled with the schedule by more than their durations and their costs."""

from collections.abc import Iterable

from ..inputs import Formula
from ..plant import Plant
from ..plant._interface import Operation
from ..units import Model


def _changing(operation: Operation) -> list[str]:
    """The utilities whose rates may change within a batch. A step reserves its peaks."""
    if (model := operation.model) is None or operation.is_step:
        return []
    moving = model._depending_on({"time", *model.states, *model.controls, *model.algebraic})
    return [name for name, rate in model.uses.items() if rate.names & moving]


def staggered(plant: Plant, operation: Operation) -> list[str]:
    """The limited utilities of which a batch could leave some to others, for a part of its time."""
    return [name for name in _changing(operation) if name in plant._contested]


def is_coupled(plant: Plant, operation: Operation) -> bool:
    """Whether the best way to run a batch depends on when it runs, and on the other batches."""
    priced = _changing(operation) if plant.objective == "profit" else ()
    timed = staggered(plant, operation) or any(not plant._price(n).is_constant for n in priced)
    return bool(timed or operation.off_spec or (operation.model and operation.outcomes))


def varies_with_size(model: Model, formulas: Iterable[Formula] = ()) -> bool:
    """Whether the size enters one of the `formulas`, or anything of the model but its uses."""
    sized = model._depending_on({"size"})
    own = [*model._running_formulas(), *model._initial_formulas()]
    every = [*formulas, *(formula for where, formula in own if where[0] != "uses")]
    return any(formula.names & sized for formula in every)
