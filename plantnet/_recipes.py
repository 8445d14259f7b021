"""The recipes that a plant's net is compiled from."""

from collections.abc import Iterable

from ..plant import Batch, Plant
from ..plant._interface import NONE, Opening, mark_of
from ..recipes import Recipe, RecipeError
from ..recipes._interface import modelled_steps, own_recipes, recipe_book
from ..runs._interface import Progress, Workers, quiet
from ._tags import Tag, tags_of_batch


def recipes_of(
    plant: Plant,
    approach: str = "ia",
    progress: Progress = quiet,
    workers: Workers | None = None,
    lots: Iterable[Tag] = (),
) -> tuple[list[Recipe], list[str]]:
    """With notes on the sizes and units that have none. In a plant with steps, only what has a
    model needs one. Some `lots` with properties are there already.

    Raises a `RecipeError` if the plant cannot do without one that is lacking."""
    there = [(tag.material, dict(tag.values)) for tag in lots]
    if not plant._trains:
        return recipe_book(plant, approach, progress, workers, there)
    flat = modelled_steps(plant)
    if not flat.tasks:
        return [], []
    recipes, notes = recipe_book(flat, approach, progress, workers, there)
    if flat.tasks.keys() - {recipe.task for recipe in recipes}:
        raise RecipeError(next(note for note in notes if note.startswith("No recipe")))
    return recipes, notes


def lots_there(opening: Opening) -> list[Tag]:
    """The lots with properties that are in stock at a snapshot, or that running batches make."""
    marks = {mark for _, mark in opening.lots}
    makers = [batch for batch in opening.snapshot.done if mark_of(batch) in marks]
    makers += (underway.batch for underway in opening.running.values())
    return [tag for batch in makers for tag in tags_of_batch(opening.plant, batch)]


def recipes_in_force(opening: Opening, book: Iterable[Recipe]) -> list[Recipe]:
    """With those of a snapshot's own batches: what is to come, and what may be made again."""
    plant, snapshot, book = opening.plant, opening.snapshot, list(book)

    def may_return(batch: Batch) -> bool:
        stopped = (batch.deviation or NONE).stopped
        return bool(stopped or plant._operations[batch.task, batch.unit].outcomes)

    running = (underway.batch for underway in opening.running.values())
    batches = [*running, *snapshot.planned, *filter(may_return, snapshot.done)]
    return book + own_recipes(plant, batches, book)
