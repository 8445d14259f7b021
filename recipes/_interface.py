"""What other folders may use of `recipes` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # How far a recipe backs off, so that its batches miss a condition with at most some chance.
    from ._back_off import next_distance

    # Working out the recipes of a plant.
    from ._book import APPROACHES, nearest, outcome_notes, ranges_of, recipe_book, size_notes

    # Which recipes are coupled with the schedule by more than their durations and their costs.
    from ._coupling import is_coupled

    # The steps with a model, each as a task, so that they get recipes like any other.
    from ._modelled_steps import modelled_steps, step_task

    # Recipes that are single profiles: those of a schedule's batches, and some for staggering.
    from ._own import own_recipes

    # The recipe that one control profile is: a fixed duration, and its true rates over time.
    from ._profile import ProfileRecipe

    # The recipe function of a task on a unit, and its simplest kind: a formula.
    from ._recipe import FormulaRecipe

    # Which tables a task needs: their sizes, objectives and shares of limited utilities.
    from ._requests import JOINT, size_range

    # The recipe of a task with a model: splines through a table, and batches on the true dynamics.
    from ._surface import capped

    # What the batches of a recipe start from and come to, and the model that is solved for that.
    from ._target import Target, decided, formula_of, values_of

    # Changes of grade as recipes: the steady state of each grade, and the way between each pair.
    from ._transitions import CutShortError, TransitionSolver, with_transitions
else:
    __getattr__ = lazy_imports(__name__)
