"""From the settings of a controller to the layers that run."""

from collections.abc import Collection, Sequence

from .._controllers import Formulas, Layer, Mpc, Nmpc, OpenLoop, Pid, Settings, Tracking
from .._feedback import Feedback
from .._model import Model
from .linear_mpc import LinearMpc
from .nmpc import NonlinearMpc
from .pid import FormulaController, PidController, RecipePlayer
from .tracking import Tracker


def built(layers: Sequence[Layer], model: Model, set_points: Collection[str]) -> list[Feedback]:
    """The recipe, for all that no controller decides, and then each controller."""
    built_in = [layer for layer in layers if isinstance(layer, Settings)]
    moved = [
        name for layer in built_in for name, key in layer._sets(model).items() if key != "type"
    ]

    def lacking(inner: Sequence[Layer]) -> list[str]:
        followed = (n for layer in inner if isinstance(layer, Settings) for n in layer._follows())
        return [name for name in dict.fromkeys(followed) if name not in set_points]

    planners = [k for k, layer in enumerate(layers) if isinstance(layer, Nmpc)]
    planned = lacking(layers[: planners[0] + 1] if planners else layers)
    if len(built_in) < len(layers):  # the user's own controller may hand on any set point
        first = next(k for k, layer in enumerate(layers) if not isinstance(layer, Settings))
        planned = [name for name in planned if name in lacking(layers[:first])]
    follows = any(name not in moved for name in planned)
    running: list[Feedback] = []
    for k, layer in reversed(list(enumerate(layers))):
        inner = running.copy()
        if isinstance(layer, Pid):
            running.insert(0, PidController(layer, inner))
        elif isinstance(layer, Formulas):
            outer = [n for o in layers[:k] if isinstance(o, Settings) for n in o._sets(model)]
            running.insert(0, FormulaController(layer, outer))
        elif isinstance(layer, Mpc):
            below = [n for i in layers[k:] if isinstance(i, Settings) for n in i._sets(model)]
            along = follows or any(p < k for p in planners)
            running.insert(0, LinearMpc(layer, model, inner, below, along))
        elif isinstance(layer, Nmpc):
            running.insert(0, NonlinearMpc(layer, model, lacking(layers[k + 1 :])))
        elif isinstance(layer, Tracking):
            running.insert(0, Tracker(layer, model))
        elif isinstance(layer, Feedback):
            running.insert(0, layer)
    if any(isinstance(layer, Nmpc | Tracking) for layer in layers) and not follows:
        return running
    explicit = [layer for layer in built_in if isinstance(layer, OpenLoop)]
    controls = [name for name in model.controls if follows or explicit or name not in moved]
    sampling = explicit[0].sampling if explicit else None
    return [RecipePlayer(controls, planned if follows else (), sampling), *running]
