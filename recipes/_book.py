"""Working out the recipes of a plant."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain

from ..inputs import InputError
from ..inputs._interface import listed, unknown
from ..plant import Plant
from ..plant._interface import Operation
from ..runs._interface import Cluster, Progress, Workers, quiet
from ..units import ControlError
from ._back_off import target_of
from ._cubic import CubicRecipe
from ._modelled_steps import modelled_steps
from ._needs import indispensable
from ._own import shapes_of
from ._profile import ProfileRecipe
from ._recipe import FormulaRecipe, Recipe
from ._requests import JOINT, requests, size_range, table_sizes
from ._surface import SurfaceRecipe
from ._table_cache import Tables, key_of
from ._target import Target
from ._targets import Aimed, targets_of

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
        return ranges_for(plant, operation, approach, Tables(pool), progress)


def ranges_for(
    plant: Plant,
    operation: Operation,
    approach: str,
    tables: Tables,
    progress: Progress,
    aim: Callable[[Target], Target] = lambda target: target,
) -> list[Recipe]:
    """Those of a model whose shares and properties are left free, unless they are given an
    `aim`."""
    _require_approach(approach)
    if operation.model is None:
        return [FormulaRecipe(plant, operation)]
    inherits = {name: operation.model.parameters[name] for name in operation.outcomes.inherits}
    try:
        target = target_of(
            operation, inherits, table_sizes(plant, operation, approach), plant.horizon
        )
    except ControlError as error:
        raise RecipeError(f"No recipe for {operation}: {error}.") from None
    return list(next(_variants(plant, operation, approach, aim(target), tables, progress, True)))


def _require_approach(approach: str) -> None:
    if approach not in APPROACHES:
        raise unknown("approach to recipes", approach, APPROACHES)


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


def outcome_notes(recipe: Recipe) -> Iterator[str]:
    """What a recipe on its own takes for the things that a schedule decides."""
    model, outcomes = recipe._operation.model, recipe._operation.outcomes
    for name in outcomes.inherits if model else ():
        value = model and model.parameters[name]
        yield f"{name!r} is {value:g} here. In a schedule, each batch inherits it from its lot."
    if outcomes.has_formulas:
        yield "Shares and properties are left free here. A schedule decides them for each batch."


def recipe_book(
    plant: Plant,
    approach: str,
    progress: Progress,
    workers: Workers | None = None,
    lots: Iterable[tuple[str, Mapping[str, float]]] = (),
) -> tuple[list[Recipe], list[str]]:
    """Every way to run each task, and notes on the tasks, units and sizes for which there is none.

    `lots` has the materials and the properties of those that are there already. Raises a
    `RecipeError` if the plant cannot do without a task that has no recipe.
    """
    recipes, notes, tables = list[Recipe](), list[str](), Tables(workers)
    _require_approach(approach)
    targets = targets_of(plant, approach, progress, lots)
    tabled = ((o, t) for o, a in targets.items() if isinstance(a, list) for t, one in a if not one)
    tables.prepare((r for o, t in tabled for r, _ in requests(plant, o, approach, t)), progress)
    lacking: dict[str, RecipeError] = {}
    for task, spec in plant.tasks.items():
        failures = []
        for unit in spec.units:
            operation = plant._operations[task, unit]
            if (aimed := targets.get(operation)) is None:
                recipes.append(FormulaRecipe(plant, operation))
                continue
            try:
                found, said = _recipes_for(plant, operation, approach, aimed, tables, progress)
            except RecipeError as error:
                failures.append(error)
                continue
            recipes += found
            notes += said
        notes += map(str, failures)
        if len(failures) == len(spec.units):
            lacking[task] = failures[0]
            notes.append(f"The task {task!r} is left out.")
    if lacking and (needed := indispensable(plant, recipes, list(lacking))):
        raise lacking[needed]
    return recipes, notes


def _recipes_for(
    plant: Plant,
    operation: Operation,
    approach: str,
    aimed: list[Aimed] | ControlError,
    tables: Tables,
    progress: Progress,
) -> tuple[list[Recipe], list[str]]:
    """Those of all its targets, with notes. Raises a `RecipeError` if no target has any."""
    if isinstance(aimed, ControlError):
        raise RecipeError(f"No recipe for {operation}: {aimed}.")
    recipes, shapes, errors, notes = list[Recipe](), list[Recipe](), [], []
    for target, level in aimed:
        if level:
            recipes.append(ProfileRecipe(plant, operation, target, level.size, level.profile, True))
            continue
        try:
            variants = list(_variants(plant, operation, approach, target, tables, progress))
        except RecipeError as error:
            errors.append(error)
            continue
        recipes += (kept := _undominated(variants))
        notes.append(size_notes(variants[0]))
        for each in kept if approach in JOINT else ():
            shapes += shapes_of(each, key_of(each._request), progress)
    if not recipes:
        raise errors[0]
    return recipes + shapes, [*(min(notes, key=len, default=[])), *_unheeded(operation)]


def _unheeded(operation: Operation) -> list[str]:
    true = operation.feedback[1] if operation.feedback and operation.off_spec else None
    keys = [key for key in ("disturbances", "actuators") if getattr(true, key, None)]
    return [f"The back-off of {operation} leaves out the {listed(keys)} of its true unit."] * bool(
        keys
    )


def _spans(ranges: Iterable[tuple[float, float]]) -> str:
    return " and ".join(f"{low:.4g} to {high:.4g}" for low, high in ranges)


def _variants(
    plant: Plant,
    operation: Operation,
    approach: str,
    target: Target,
    tables: Tables,
    progress: Progress,
    fine: bool = False,
) -> Iterator[list[SurfaceRecipe]]:
    """For each share of the limited utilities, a recipe for each range of sizes."""
    name = " at ".join(filter(None, [str(operation), str(target)]))
    low, high = operation.sizes

    def tell(step: str) -> None:
        progress(f"Recipe of {name}: {step}")

    for number, (request, caps) in enumerate(requests(plant, operation, approach, target, fine)):
        try:
            found = tables.get(request, tell)
            overlapping = [
                table for table in found if table.sizes[0] <= high and table.sizes[-1] >= low
            ]
            if not overlapping:
                spans = _spans((table.sizes[0], table.sizes[-1]) for table in found)
                raise ControlError(f"its conditions can be met only at sizes of {spans}")
        except ControlError as error:
            if number:
                return
            within = "".join(f" within the limit on {utility!r}" for utility in caps)
            raise RecipeError(f"No recipe for {operation}{within}: {error}.") from None
        kind = CubicRecipe if approach == "cubic" else SurfaceRecipe
        yield [kind(plant, operation, request, table, caps, target) for table in overlapping]


def _undominated(variants: list[list[SurfaceRecipe]]) -> list[SurfaceRecipe]:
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
