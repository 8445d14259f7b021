"""Controls for the batches of a schedule that was made without them."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..inputs import InputError
from ..plant import Batch, Plant
from ..plant._interface import Operation, worked_out
from ..runs._interface import Progress, quiet
from ..units import ControlError
from ._book import nearest, ranges_for
from ._recipe import Recipe
from ._table_cache import Tables
from ._target import Slot, Target, decided, values_of


def fill_controls(
    plant: Plant, batches: Iterable[Batch], *, progress: Progress = quiet
) -> tuple[Batch, ...]:
    """Give each batch that lacks `controls` the cheapest for its size and times, if any exist.

    They reach the first of the amounts and the properties that it states.
    """
    recipes: dict[object, list[Recipe]] = {}
    filled, tables = list(batches), Tables()
    for k in sorted(range(len(filled)), key=lambda k: filled[k].start):
        batch, operation = filled[k], plant._operations.get((filled[k].task, filled[k].unit))
        if operation and operation.model and batch.controls is None:
            if operation.outcomes.inherits:
                batch = (filled := worked_out(plant, filled))[k]
            values = values_of(batch, decided(plant, operation))
            if (key := (operation, *batch.inherits.items(), *values.items())) not in recipes:
                aim = partial(_aimed, batch, values)
                recipes[key] = ranges_for(plant, operation, "ia", tables, progress, aim)
            with suppress(InputError, ControlError):
                recipe = nearest(recipes[key], batch.size)
                shortest, longest = recipe.durations(batch.size)
                stay = batch.end - batch.start
                least = max(shortest, stay - operation.hold)
                most = min(longest, stay, max(least, _until_closed(operation, batch)))
                durations = np.linspace(least, most)
                costs = [_cost_of_uses(plant, recipe, batch, d) for d in durations.tolist()]
                run = recipe.batch(batch.size, float(durations[np.argmin(costs)]))
                filled[k] = replace(batch, uses=run.uses, controls=run.controls)
    return tuple(filled)


def _aimed(batch: Batch, values: Mapping[Slot, float], target: Target) -> Target:
    return replace(target.with_parameters(batch.inherits), values=values, pinned=list(values)[:1])


def _until_closed(operation: Operation, batch: Batch) -> float:
    """How long a batch that avoids closed time can work."""
    if operation.calendar is None or operation.breaks != "avoid":
        return math.inf
    periods = operation.calendar.pieces(batch.start, math.inf)
    return next((end for _, end, is_open in periods if is_open), math.inf) - batch.start


def _cost_of_uses(plant: Plant, recipe: Recipe, batch: Batch, duration: float) -> float:
    """At each utility's mean price while the batch works."""
    uses, end = recipe.uses(batch.size, duration), batch.start + duration
    return sum(plant._price(name).mean_over(batch.start, end) * use for name, use in uses.items())
