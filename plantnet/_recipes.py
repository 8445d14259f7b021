"""The recipes that a plant's net is compiled from."""

from ..plant import Plant
from ..recipes import Recipe, RecipeError
from ..recipes._interface import modelled_steps, recipe_book
from ..runs._interface import Progress, Workers, quiet


def recipes_of(
    plant: Plant, approach: str = "ia", progress: Progress = quiet, workers: Workers | None = None
) -> tuple[list[Recipe], list[str]]:
    """With notes on the sizes and units that have none. In a plant with steps, only what has a
    model needs one. Raises a `RecipeError` if the plant cannot do without one that is lacking."""
    if not plant._trains:
        return recipe_book(plant, approach, progress, workers)
    flat = modelled_steps(plant)
    recipes, notes = recipe_book(flat, approach, progress, workers) if flat.tasks else ([], [])
    if flat.tasks.keys() - {recipe.task for recipe in recipes}:
        raise RecipeError(next(note for note in notes if note.startswith("No recipe")))
    return recipes, notes
