"""What the search of a plant needs before its clock starts: its recipes, and its solvers."""

from importlib import import_module

from ..plant import Plant
from ..plantnet._recipes import recipes_of
from ..recipes import Recipe
from ..runs._executor import Workers
from ..runs._progress import Progress


def usable_recipes(
    plant: Plant, approach: str, robust: bool, progress: Progress, workers: Workers
) -> tuple[list[Recipe], list[str]]:
    """With notes on those that are lacking. Of steps, the compiler picks the robust ones."""
    book, notes = recipes_of(plant, approach, progress, workers)
    return [r for r in book if plant._trains or not (robust and r._hazard)], notes


def load_solvers(plant: Plant, method: str, matching: bool = False) -> None:
    """Import what the plant will need before the clock starts."""
    if method != "tree":
        import_module("..milp._program", __package__)
        import_module("scipy.sparse")
    if plant.orders or matching:
        import_module("scipy.optimize")
    if plant.models:
        import_module("scipy.integrate")
        import_module("..units._optimal.control", __package__)
