"""Working out the recipes of a plant."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from ..inputs import InputError
from ..inputs._interface import listed, unknown
from ..plant import Plant
from ..plant._interface import Operation
from ..runs._interface import Cluster, Progress, Workers, quiet
from ..units import ControlError
from ._cubic import CubicRecipe
from ._modelled_steps import modelled_steps
from ._needs import indispensable
from ._recipe import FormulaRecipe, Recipe
from ._requests import requests, size_range
from ._surface import SurfaceRecipe
from ._table_cache import Tables

APPROACHES = ("ia", "sra", "ooa", "cubic")

_LOWER_DRAW = 1e-6
"""A variant must draw this share less of a utility to be kept."""


class RecipeError(ControlError):
    """A task's model cannot meet its conditions; the message names the task and the condition."""


def recipe(
    plant: Plant,
    task: str,
    unit: str | None = None,
    *,
    approach: str = "ia",
    size: float | None = None,
    workers: int = 1,
    cluster: Cluster = None,
    progress: Progress = quiet,
) -> Recipe:
    """The recipe function of `task` on `unit`, by default on its first one.

    With `approach="ia"` the duration is free above dur0; with `"sra"` each size has the one
    duration at which a single batch costs least. `"cubic"` is `"ia"` with cubics in place of
    splines. Raises a `RecipeError` if there is none.

    Where the model fails at sizes between others, each range has a recipe: this is the one nearest
    to `size`, by default that of the largest sizes. Local `workers`, or a `cluster` (a Dask
    scheduler's address or an `Executor`), share the solving and give the same recipe.
    """
    return nearest(ranges_of(plant, task, unit, approach, workers, cluster, progress), size)


def ranges_of(
    plant: Plant,
    task: str,
    unit: str | None,
    approach: str = "ia",
    workers: int = 1,
    cluster: Cluster = None,
    progress: Progress = quiet,
) -> list[Recipe]:
    """A recipe for each range of sizes that has one, the smallest sizes first."""
    if plant._trains and (
        task not in plant.tasks
        or any(o.steps for o in plant._operations.values() if o.task == task)
    ):
        flat = modelled_steps(plant)
        if task not in flat.tasks:
            known = listed(flat.tasks) or "none here"
            raise InputError(
                f"of a task with steps, only those with a model have a recipe: {known}."
            )
        plant = flat
    if task not in plant.tasks:
        raise unknown("task", task, plant.tasks)
    units = plant.tasks[task].units
    if unit is not None and unit not in units:
        raise InputError(f"{task!r} runs on {listed(units)}, not on {unit!r}.")
    operation = plant._operations[task, unit or next(iter(units))]
    with Workers(workers, cluster) as pool:
        return next(_variants(plant, operation, approach, Tables(pool), progress))


def nearest(ranges: Sequence[Recipe], size: float | None) -> Recipe:
    if size is None:
        return ranges[-1]
    return min(
        ranges, key=lambda candidate: max(candidate.sizes[0] - size, size - candidate.sizes[1])
    )


def size_notes(ranges: Sequence[Recipe]) -> list[str]:
    """A note, if the recipes of one task on one unit leave out some of its sizes."""
    operation, (low, high) = ranges[0]._operation, ranges[0].sizes
    if high >= operation.sizes[1] and low <= size_range(operation)[0]:
        return []
    return [f"{operation} has a recipe only for sizes of {_spans(r.sizes for r in ranges)}."]


def recipe_book(
    plant: Plant, approach: str, progress: Progress, workers: Workers | None = None
) -> tuple[list[Recipe], list[str]]:
    """Every way to run each task, and notes on the tasks, units and sizes for which there is none.

    Raises a `RecipeError` if the plant cannot do without a task that has no recipe.
    """
    recipes, notes, tables = list[Recipe](), list[str](), Tables(workers)
    wanted = (r for o in plant._operations.values() for r, _ in requests(plant, o, approach))
    tables.prepare(wanted, progress)
    lacking: dict[str, RecipeError] = {}
    for task, spec in plant.tasks.items():
        failures = []
        for unit in spec.units:
            operation = plant._operations[task, unit]
            try:
                variants = list(_variants(plant, operation, approach, tables, progress))
            except RecipeError as error:
                failures.append(error)
                continue
            recipes += _undominated(variants)
            notes += size_notes(variants[0])
        notes += map(str, failures)
        if len(failures) == len(spec.units):
            lacking[task] = failures[0]
            notes.append(f"The task {task!r} is left out.")
    if lacking and (needed := indispensable(plant, recipes, list(lacking))):
        raise lacking[needed]
    return recipes, notes


def _spans(ranges: Iterable[tuple[float, float]]) -> str:
    return " and ".join(f"{low:.4g} to {high:.4g}" for low, high in ranges)


def _variants(
    plant: Plant, operation: Operation, approach: str, tables: Tables, progress: Progress
) -> Iterator[list[Recipe]]:
    """For each share of the limited utilities, a recipe for each range of sizes."""
    if approach not in APPROACHES:
        raise unknown("approach to recipes", approach, APPROACHES)
    if operation.model is None:
        yield [FormulaRecipe(plant, operation)]
    low, high = operation.sizes
    for number, (request, caps) in enumerate(requests(plant, operation, approach)):
        try:
            found = tables.get(request, lambda step: progress(f"Recipe of {operation}: {step}"))
            overlapping = [
                table for table in found if table.sizes[0] <= high and table.sizes[-1] >= low
            ]
            if not overlapping:
                spans = _spans((table.sizes[0], table.sizes[-1]) for table in found)
                raise ControlError(f"its conditions can be met only at sizes of {spans}")
        except ControlError as error:
            if number:
                return
            within = "".join(f" within the limit on {name!r}" for name in caps)
            raise RecipeError(f"No recipe for {operation}{within}: {error}.") from None
        kind = CubicRecipe if approach == "cubic" else SurfaceRecipe
        yield [kind(plant, operation, request, table, caps) for table in overlapping]


def _undominated(variants: list[list[Recipe]]) -> list[Recipe]:
    """Drop the variants whose tighter cap changed nothing."""
    kept = list(variants[0])
    for variant in chain(*variants[1:]):
        middle = sum(variant.sizes) / 2
        looser = next((r for r in kept[::-1] if r.sizes[0] <= middle <= r.sizes[1]), None)
        draws = variant._draws.items()
        if not looser or any(
            draw < looser._draws[name] * (1 - _LOWER_DRAW) for name, draw in draws
        ):
            kept.append(variant)
    return kept
