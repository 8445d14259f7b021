"""Checks on the problems and methods that several public functions take."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass

from ..inputs import InputError
from ..inputs._interface import FilePath, checked_limit, unknown
from ..petri import Net, load_net
from ..plant import Plant
from ..plant._interface import Order
from ..recipes._interface import APPROACHES

METHODS = ("auto", "tree", "milp")


@dataclass(frozen=True, slots=True)
class Aim:
    """What a hedge is for: the mean of the worst `tail` of the runs, which is 1 for all of them and
    None for the nominal objective; and the chance that each dated order is to be `on_time`."""

    tail: float | None
    on_time: float | None

    @property
    def option(self) -> str:
        return "hedge" if self.tail else "on_time"

    def needs_search(self, is_random: bool) -> bool:
        """Whether another schedule than the nominal best could be the answer."""
        return bool(self.on_time or (self.tail and is_random))


def _require_probability(option: str, value: float | None) -> None:
    if value is not None and checked_limit(option, value) > 1:
        raise InputError(f"is a probability, from 0 to 1, not {value:g}.", (option,))


def _tail_of(hedge: object) -> float:
    name, _, text = (part.strip() for part in str(hedge).lower().partition("="))
    if name == "mean" and not text:
        return 1.0
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = None
    if name != "cvar" or share is None:
        cause = f"is 'mean', or 'cvar=' with a share of the runs such as 'cvar=0.1', not {hedge!r}."
        raise InputError(cause, ("hedge",))
    if not 0 < share <= 1:
        cause = f"the share of the worst runs must be above 0 and at most 1, not {share:g}."
        raise InputError(cause, ("hedge",))
    return share


def aim_of(hedge: str | None, on_time: float | None, method: str, recipes: str) -> Aim | None:
    """None if no hedge is asked for."""
    _require_probability("on_time", on_time)
    if hedge is None and on_time is None:
        return None
    aim = Aim(None if hedge is None else _tail_of(hedge), on_time)
    if method == "milp":
        cause = (
            "the method 'milp' knows only nominal times, and cannot hedge. Use 'auto' or 'tree'."
        )
        raise InputError(cause, (aim.option,))
    if recipes == "ooa":
        cause = "the recipes 'ooa' end with an NLP for the nominal objective, which would undo the "
        raise InputError(f"{cause}hedge. Use 'ia'.", (aim.option,))
    return aim


def require_due_times(aim: Aim | None, orders: Iterable[Order]) -> None:
    if aim and aim.on_time is not None and not any(order.due is not None for order in orders):
        raise InputError("needs an order with a 'due' time, and the plant has none.", ("on_time",))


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
    _require_probability("max_risk", max_risk)
    return -math.log1p(-max_risk) if max_risk is not None and max_risk < 1 else math.inf
