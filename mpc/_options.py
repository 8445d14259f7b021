"""Checks on the arguments that several public functions share."""

import math
import os
from numbers import Integral

from ..inputs._arguments import is_count
from ..inputs._errors import InputError, unknown
from ..inputs._record import number
from ..inputs._text import FilePath
from ..petri import Net, load_net
from ..plant import Plant
from ..recipes._book import APPROACHES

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


def checked_seed(seed: int) -> int:
    if not isinstance(seed, Integral):
        raise InputError(f"must be a whole number, not {seed!r}.", ("seed",))
    return int(seed)


def checked_count(name: str, value: int) -> int:
    if not is_count(value):
        raise InputError(f"must be a whole number of at least 1, not {value!r}.", (name,))
    return int(value)


def checked_limit(name: str, value: float | None) -> float:
    """`value`, which must not be negative; infinite for None."""
    if value is None or value == math.inf:
        return math.inf
    try:
        if number(value) < 0:
            raise InputError(f"must not be negative, but is {value:g}.")
    except InputError as error:
        raise InputError(error.cause, (name,)) from None
    return value
