"""Whether a plant can do without the tasks that have no recipe."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

from ..plant import Plant
from ..plant._interface import Operation, may_stay_open
from ._recipe import Recipe, margin_of


def indispensable(plant: Plant, recipes: Sequence[Recipe], lacking: list[str]) -> str | None:
    """One of the `lacking` tasks, if without them an order cannot be met or nothing is worth doing.

    Only the routes of materials count here. Amounts and times are left to the search.
    """
    if not recipes:
        return lacking[0]
    paid = {recipe._operation for recipe in recipes if recipe._rough_cost(recipe.sizes[1]) < 0}
    ordered = defaultdict[str, float](float)
    for order in plant.orders:
        ordered[order.material] += order.amount * (not may_stay_open(plant, order))
    due = {name for name, amount in ordered.items() if amount > plant.materials[name]._supply}

    def achieved(without: Collection[str]) -> tuple[set[str], bool]:
        """The ordered materials that can be made, and whether any batch is of value."""
        runnable = _runnable(plant, without)
        made = {name for operation in runnable for name in operation.produces}
        earns = any(
            operation in paid or margin_of(plant, operation) > 0 or _may_save(plant, operation)
            for operation in runnable
        )
        return made & due, bool(made & ordered.keys()) or (earns and plant.objective == "profit")

    if achieved(lacking) == (whole := achieved(())):
        return None
    return next((task for task in lacking if achieved([task]) != whole), lacking[0])


def _may_save(plant: Plant, operation: Operation) -> bool:
    """Whether a batch may lower what stock costs to hold, to write off or to lack."""
    taken = [plant.materials[name] for name in operation.consumes]
    return any(m.holding_cost or m.shelf_life < math.inf for m in taken) or any(
        plant.materials[name].safety_stock for name in operation.produces
    )


def _runnable(plant: Plant, without: Collection[str]) -> list[Operation]:
    """The operations whose inputs are in stock, are delivered, or can be made."""
    there = {name for name, material in plant.materials.items() if material._supply > 0}
    allowed = [o for o in plant._operations.values() if o.task not in without]
    while True:
        runnable = [o for o in allowed if there.issuperset(o.consumes)]
        if there >= (made := {name for operation in runnable for name in operation.produces}):
            return runnable
        there |= made
