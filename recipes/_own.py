"""Recipes that are single profiles: those of a schedule's batches, and some for staggering."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..plant import Batch, Plant
from ..plant._interface import NONE
from ..runs._interface import Progress
from ..units import ControlError, Profile
from ._cache import Store
from ._coupling import is_coupled, staggered
from ._parameters import SHAPES
from ._profile import ProfileRecipe
from ._recipe import Recipe
from ._surface import SurfaceRecipe
from ._target import Target, decided, values_of

_STORE = Store("profiles", method=1)


def own_recipes(
    plant: Plant, batches: Iterable[Batch], book: Sequence[Recipe], given: bool = False
) -> list[Recipe]:
    """One for each distinct batch that no table stands for, since it may have been optimised
    together with others. If the schedule was `given`, true units follow its own controls too."""
    targets = {(r.task, r.unit): r._target for r in reversed(book) if r._target}
    found, coarse = dict[object, Recipe](), {(r.task, r.unit) for r in book if r._is_coarse}
    for batch in batches:
        operation = plant._operations.get((batch.task, batch.unit))
        if not (operation and operation.model and batch.controls and batch.size > 0):
            continue
        guided = (batch.task, batch.unit) in coarse or is_coupled(plant, operation)
        if not (guided or (given and operation.feedback)):
            continue
        if (batch.deviation or NONE).measured is not None and not operation.outcomes:
            continue
        lots = batch.start if operation.outcomes.carriers else None, batch._maker
        key = operation, batch.size, batch.controls.time, *batch.controls.values.items(), *lots
        if key not in found:
            like = targets.get((batch.task, batch.unit)) or Target(operation.model)
            target = replace(like.with_parameters(batch.inherits), inherits=batch.inherits)
            target = replace(target, values=values_of(batch, decided(plant, operation)))
            profile = batch.controls
            found[key] = ProfileRecipe(
                plant, operation, target, batch.size, profile, True, batch=batch
            )
    return list(found.values())


def shapes_of(recipe: SurfaceRecipe, key: str, progress: Progress) -> Iterator[Recipe]:
    """A few of its batches, if they leave much of their peaks to others. `key` is its table's."""
    plant, operation, (low, high) = recipe._plant, recipe._operation, recipe.sizes
    assert recipe._target is not None
    names = staggered(plant, operation)
    for share, stretch in SHAPES.points if names else ():
        size = high - (1 - share) * (high - low)
        shortest, longest = recipe.durations(size)
        if (share < 1 and low == high) or (
            stretch > SHAPES.points[0][1] and shortest * stretch > longest
        ):
            continue
        progress(f"Recipe of {operation}: profiles to stagger")
        with suppress(ControlError):
            profile = _profile(recipe, key, size, min(longest, shortest * stretch))
            shape = ProfileRecipe(
                plant, operation, recipe._target, size, profile, most=SHAPES.steps
            )
            shape._needed = recipe._pieces
            if any(_filled(shape._peaks(name), profile) < SHAPES.most_filled for name in names):
                yield shape


def _profile(recipe: SurfaceRecipe, table: str, size: float, duration: float) -> Profile:
    if (found := _STORE.get(key := _STORE.key(table, size, duration))) is None:
        controls = recipe._run(size, duration).controls
        assert controls is not None
        _STORE.put(key, found := controls.to_dict())
    return Profile(found["time"], {name: v for name, v in found.items() if name != "time"})


def _filled(steps: Sequence[tuple[float, float, float]], profile: Profile) -> float:
    """The area below some steps, as a share of that below their highest."""
    highest = max((rate for _, _, rate in steps), default=0.0)
    return (
        sum((b - a) * rate for a, b, rate in steps) / (highest * profile.duration) if highest else 1
    )
