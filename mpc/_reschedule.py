"""Planning from a snapshot of the running plant."""

from collections.abc import Iterable
from dataclasses import replace

from ..inputs._text import FilePath
from ..plant import Batch, Plant, Snapshot, load_plant, load_snapshot
from ..plant._opening import Opening
from ..plant._scale import require_plannable
from ..recipes import RecipeError
from ..runs._budget import Budget
from ..runs._executor import Workers
from ..runs._progress import Progress, quiet
from ._options import (
    checked_count,
    checked_limit,
    checked_seed,
    require_margins,
    require_method,
)
from ._preparation import load_solvers, usable_recipes
from ._rescheduling import Rescheduling, rescheduled
from ._running.from_snapshot import Rescheduler
from ._running.residual import Setting
from ._steps.book import StepBook
from ._steps.planner import replanned
from ._steps.resume import resumed


def reschedule(
    plant: Plant | FilePath,
    snapshot: Snapshot | FilePath,
    *,
    schedule: Iterable[Batch] | None = None,
    method: str = "auto",
    recipes: str = "ia",
    robust: bool = False,
    conservative: bool = False,
    min_gain: float = 0.0,
    horizon: float | str | None = None,
    time_limit: float | None = 10.0,
    work_limit: int | None = None,
    seed: int = 0,
    recipe_workers: int = 1,
    progress: Progress = quiet,
) -> Rescheduling:
    """Plan from the plant as it stands, with no more changes than the best objective needs.

    The `schedule` in force supplies what the snapshot does not say. Its order of batches is kept
    unless another gains more than `min_gain`. The other options are those of `schedule`.
    """
    require_method(method, recipes)
    budget_of = checked_limit("time_limit", time_limit), checked_limit("work_limit", work_limit)
    plant = plant if isinstance(plant, Plant) else load_plant(plant)
    plant = plant if horizon is None else plant.replace(horizon=horizon)
    require_plannable(plant)
    if not isinstance(snapshot, Snapshot):
        snapshot = load_snapshot(snapshot, plant, schedule)
    elif schedule is not None:
        snapshot = snapshot.following(plant, schedule)
    opening, gain = Opening.of(plant, snapshot), checked_limit("min_gain", min_gain)
    require_margins(plant, conservative)
    try:
        with Workers(checked_count("recipe_workers", recipe_workers)) as pool:
            book, notes = usable_recipes(plant, recipes, robust, progress, pool)
    except RecipeError as error:
        return Rescheduling(status="unknown", reason=str(error), plant=plant, snapshot=snapshot)
    load_solvers(plant._with(orders=tuple(opening.orders)), method, matching=True)
    with (budget := Budget(*budget_of)).catching_ctrl_c():
        if plant._trains:
            floor = resumed(StepBook(plant, book, robust), snapshot, opening)
            planned, end = replanned(floor, snapshot, gain, checked_seed(seed), budget, progress)
            missed = (event.missed - 1 for event in end.log if event.missed)
            short = {number: end.books.short[number] for number in missed}
            result = rescheduled(planned, snapshot, opening, short, False)
        else:
            setting = Setting(plant, book, conservative, snapshot.capacity)
            options = (method, checked_seed(seed), progress)
            result = Rescheduler(setting, snapshot, opening, options, gain, budget).result()
    return replace(
        result,
        notes=(*notes, *result.notes),
        interrupted=budget.interrupted,
        seconds=budget.elapsed,
        _recipes=tuple(book),
    )
