"""What other folders may use of `recipes` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # Working out the recipes of a plant.
    from ._book import APPROACHES, nearest, ranges_of, recipe_book, size_notes

    # The steps with a model, each as a task, so that they get recipes like any other.
    from ._modelled_steps import modelled_steps, step_task

    # The recipe function of a task on a unit, and its simplest kind: a formula.
    from ._recipe import FormulaRecipe

    # The recipe of a task with a model: splines through a table, and batches on the true dynamics.
    from ._surface import SurfaceRecipe

    # Changes of grade as recipes: the steady state of each grade, and the way between each pair.
    from ._transitions import CutShortError, TransitionSolver, with_transitions
else:
    __getattr__ = lazy_imports(__name__)
