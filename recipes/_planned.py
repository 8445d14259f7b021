"""A batch as the solvers pass it around, before its controls are worked out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from ..plant import Batch
from ._recipe import Recipe

_DURATION_ROOM = 5e-4
"""A recipe fits a batch whose duration is this share below dur0, which is only interpolated."""


@dataclass(frozen=True, slots=True)
class Planned:
    """A batch whose times may still be rounded. It is held from its `duration` to its `end`."""

    recipe: Recipe
    start: float
    end: float
    size: float
    duration: float
    arrivals: Mapping[float, float] = field(default_factory=dict)
    """Where rounding has moved an early output: its time, by its `after`."""

    def time_of(self, after: float | None) -> float:
        """When something happens that is due `after` the start, or with None at the end."""
        return self.end if after is None else self.arrivals.get(after, self.start + after)

    def plain(self) -> Batch:
        """The batch without its controls."""
        return Batch(self.recipe.task, self.recipe.unit, self.start, self.end, self.size)

    def realised(self) -> Batch:
        """The batch itself, with its model solved on the true dynamics."""
        return replace(self.recipe._run(self.size, self.duration), start=self.start, end=self.end)


def carried_on(recipes: Iterable[Recipe]) -> list[Planned]:
    """The running batches, each going on by the first of its unit's pinned recipes."""
    first = {recipe.unit: recipe for recipe in reversed(list(recipes)) if recipe._pinned}
    timed = ((recipe, recipe._fixed_duration or 0.0) for recipe in reversed(first.values()))
    return [Planned(recipe, 0.0, time, recipe.sizes[1], time) for recipe, time in timed]


def planned_from(recipes: Iterable[Recipe], batch: Batch) -> Planned | None:
    """`batch` on the recipe that fits it best; None if its task has none on its unit."""
    candidates = [r for r in recipes if (r.task, r.unit) == (batch.task, batch.unit)]

    def misfit(recipe: Recipe) -> tuple[float, float]:
        slow = recipe._shortest(batch.size) > (batch.end - batch.start) * (1 + _DURATION_ROOM)
        off = abs(recipe._nearest_size(batch.size) - batch.size)
        return round(off, 6), recipe._shortest(batch.size) * slow

    # The last variant that is quick enough reserves the least of each limited utility.
    if (recipe := min(reversed(candidates), key=misfit, default=None)) is None:
        return None
    size = recipe._nearest_size(batch.size)
    shortest, longest = recipe.durations(size)
    if batch.controls:
        duration = batch.controls.duration + recipe._padding
    else:
        duration = min(max(batch.end - batch.start, shortest), longest)
    return Planned(recipe, batch.start, batch.end, size, duration)
