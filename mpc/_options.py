"""Checks on the problems and methods that several public functions take."""

import math
import os

from ..inputs import InputError
from ..inputs._interface import FilePath, checked_limit, unknown
from ..petri import Net, load_net
from ..plant import Plant
from ..recipes._interface import APPROACHES

METHODS = ("auto", "tree", "milp")


def require_method(method: str, recipes: str) -> None:
    for kind, name, known in (("method", method, METHODS), ("kind of recipe", recipes, APPROACHES)):
        if name not in known:
            raise unknown(kind, str(name), known)


def require_margins(plant: Plant, conservative: bool) -> None:
    """Refuse the option that a plant with steps does not have."""
    if plant._trains and conservative:
        raise InputError("there are no margins for steps, cleaning and directives.")


def require_goal(problem: object, file: str | None = None) -> None:
    if isinstance(problem, Net) and not problem.goal:
        raise InputError("to be scheduled, a net needs a 'goal'.", file=file)


def net_with_goal(net: Net | FilePath) -> Net:
    if not isinstance(net, Net | str | os.PathLike):
        raise InputError(f"a net or its file is needed, not a {type(net).__name__}.")
    loaded = net if isinstance(net, Net) else load_net(net)
    require_goal(loaded, None if loaded is net else str(net))
    return loaded


def hazard_limit(max_risk: float | None) -> float:
    """The hazard at which the probability of a failure is `max_risk`."""
    if max_risk is not None and checked_limit("max_risk", max_risk) > 1:
        raise InputError(f"is a probability, from 0 to 1, not {max_risk:g}.", ("max_risk",))
    return -math.log1p(-max_risk) if max_risk is not None and max_risk < 1 else math.inf
