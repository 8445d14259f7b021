"""Controls for the batches of a schedule that was made without them."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..inputs import InputError
from ..plant import Batch, Plant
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
                durations = np.linspace(max(shortest, stay - operation.hold), min(longest, stay))
                uses = [recipe.cost(batch.size, d) - recipe._running_cost * d for d in durations]
                run = recipe.batch(batch.size, float(durations[np.argmin(uses)]))
                batch = replace(batch, uses=run.uses, controls=run.controls)
        filled.append(batch)
    return tuple(filled)
