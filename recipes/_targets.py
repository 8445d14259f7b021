"""The targets of each operation's recipes. Those of a task that inherits follow its makers'."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ..plant import Plant
from ..plant._interface import Operation
from ..runs._interface import Progress
from ..units import ControlError
from ._back_off import target_of
from ._levels import Level, levels_of
from ._parameters import LEVELS
from ._requests import caps_of, size_range, table_sizes
from ._surface import capped
from ._target import Target, decided, formula_of, with_end_conditions

Aimed = tuple[Target, Level | None]
"""A target, with the one profile that stands for it if it can have no table."""
Properties = Mapping[str, float]


def targets_of(
    plant: Plant,
    approach: str,
    progress: Progress,
    lots: Iterable[tuple[str, Properties]] = (),
) -> dict[Operation, list[Aimed] | ControlError]:
    """For each operation with a model. Some `lots` of materials are there already."""
    modelled = [operation for operation in plant._operations.values() if operation.model]
    found: dict[Operation, list[Aimed]] = {operation: [] for operation in modelled}
    errors, tried = dict[Operation, ControlError](), defaultdict[Operation, list[Properties]](list)
    there = defaultdict[str | None, list[Properties]](list)
    for material, properties in lots:
        there[material].append(properties)
    while pending := [(o, new) for o in modelled if (new := _untried(o, there, tried[o]))]:
        operation, new = min(pending, key=lambda each: len(tried[each[0]]))
        tried[operation] += new
        most = max(1, min(LEVELS.most, LEVELS.most_tables // len(tried[operation])))
        for inherits in new:
            if operation.off_spec or operation.outcomes.has_formulas:
                progress(f"Recipe of {operation}: what its batches can come to")
            try:
                aimed = list(_aimed(plant, operation, approach, inherits, most))
            except ControlError as error:
                errors.setdefault(operation, error)
                continue
            found[operation] += aimed
            for material in operation.outcomes.carriers:
                there[material] += (target.under("properties") for target, _ in aimed)
    unfed = ControlError("no task has a recipe for the lots that it inherits from")
    return {o: aimed or errors.get(o, unfed) for o, aimed in found.items()}


def _untried(
    operation: Operation, there: Mapping[str | None, Sequence[Properties]], tried: list[Properties]
) -> list[Properties]:
    """The values that it could inherit next. A cycle of tasks ends when they are too many."""
    outcomes = operation.outcomes
    lots = there.get(outcomes.draws_on, ()) if outcomes.inherits else [{}]
    new = list[Properties]()
    for lot in lots if len(tried) < LEVELS.most_tables else ():
        inherits = {parameter: lot[name] for parameter, name in outcomes.inherits.items()}
        new += [inherits] * (inherits not in tried and inherits not in new)
    return new


def _aimed(
    plant: Plant, operation: Operation, approach: str, inherits: Properties, most: int
) -> Iterator[Aimed]:
    sizes = table_sizes(plant, operation, approach)
    target, slots = target_of(operation, inherits, sizes, plant.horizon), decided(plant, operation)
    if not slots:
        yield target, None
        return
    formulas = [formula_of(operation, slot) for slot in slots]
    shares = [
        (f, ">=", 0.0) for f, slot in zip(formulas, slots, strict=True) if slot[0] != "properties"
    ]
    model = capped(target.model, next(caps_of(plant, target.model)))
    model = with_end_conditions(model, shares)
    found = levels_of(model, formulas, sizes, plant.horizon, most)
    if not found.steered and sizes != size_range(operation):
        found = levels_of(model, formulas, size_range(operation), plant.horizon, most)
    for level in (level for level in found.levels if all(map(math.isfinite, level.values))):
        values, pinned = (
            dict(zip(slots, level.values, strict=True)),
            [slots[k] for k in found.independent],
        )
        yield replace(target, values=values, pinned=pinned), None if found.steered else level
