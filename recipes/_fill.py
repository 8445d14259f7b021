"""Controls for the batches of a schedule that was made without them."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..inputs import InputError
from ..plant import Batch, Plant
from ..plant._interface import Operation
from ..runs._interface import Progress, quiet
from ..units import ControlError
from ._book import nearest, ranges_of
from ._recipe import Recipe


def fill_controls(
    plant: Plant, batches: Iterable[Batch], *, progress: Progress = quiet
) -> tuple[Batch, ...]:
    """Give each batch that lacks `controls` the cheapest for its size and times, if any exist."""
    recipes: dict[tuple[str, str], list[Recipe]] = {}
    filled = []
    for batch in batches:
        key = (batch.task, batch.unit)
        operation = plant._operations.get(key)
        if operation and operation.model and batch.controls is None:
            if key not in recipes:
                recipes[key] = ranges_of(plant, *key, progress=progress)
            with suppress(InputError, ControlError):
                recipe = nearest(recipes[key], batch.size)
                shortest, longest = recipe.durations(batch.size)
                stay = batch.end - batch.start
                least = max(shortest, stay - operation.hold)
                most = min(longest, stay, max(least, _until_closed(operation, batch)))
                durations = np.linspace(least, most)
                costs = [_cost_of_uses(plant, recipe, batch, d) for d in durations.tolist()]
                run = recipe.batch(batch.size, float(durations[np.argmin(costs)]))
                batch = replace(batch, uses=run.uses, controls=run.controls)
        filled.append(batch)
    return tuple(filled)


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
