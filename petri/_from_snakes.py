"""Import from SNAKES. Only the structure of a net is read: none of its expressions is evaluated."""

import inspect
import math
from collections.abc import Collection, Mapping
from typing import Any

from ..inputs import InputError
from ..inputs._interface import require_known, shown
from ._net import Net
from ._snakes import _snakes

_ONLY_BLACK = "only a net of black tokens, without expressions, can be read."


def from_snakes(
    snakes_net: Any,
    *,
    delays: Mapping[str, float] | None = None,
    rates: Mapping[str, float] | None = None,
    goal: Mapping[str, int] | None = None,
) -> Net:
    """A `snakes.nets.PetriNet` of black tokens as a net, in its present marking.

    `delays` are those of transitions or places, and `rates` make transitions uncontrollable.
    """
    if not isinstance(snakes_net, _snakes().PetriNet):
        raise InputError(f"expected a snakes.nets.PetriNet, not {shown(snakes_net)}.")
    places = {place.name: _tokens(place) for place in snakes_net.place()}
    transitions: dict[str, Any] = {node.name: _arcs(node) for node in snakes_net.transition()}
    delays, rates = dict(delays or {}), dict(rates or {})
    require_known("transition or place", delays, [*transitions, *places], ("delays",))
    require_known("transition", rates, transitions, ("rates",))
    for name, spec in transitions.items():
        spec |= {"delay": delays.get(name), "rate": rates.get(name)}
    return Net(
        name=str(snakes_net.name).strip() or None,
        places=places,
        place_delays={name: delay for name, delay in delays.items() if name in places},
        transitions=transitions,
        goal=dict(goal or {}),
    )


def _is_black(token: Any) -> bool:
    return isinstance(token, _snakes().BlackToken)


def _tokens(place: Any) -> int:
    for token in place.tokens.domain():
        if not _is_black(token):
            cause = f"it holds the coloured token {shown(token)}; {_ONLY_BLACK}"
            raise InputError(cause, ("places", place.name))
    if (kind := repr(place.checker())) not in map(repr, (_snakes().tAll, _snakes().tBlackToken)):
        raise InputError(f"it has the type {kind}; {_ONLY_BLACK}", ("places", place.name))
    return len(place.tokens)


def _is_true(expression: Any) -> bool:
    return str(expression).strip() == "True"


def _parts(arc: Any) -> list[Any]:
    return list(arc) if isinstance(arc, _snakes().MultiArc) else [arc]


def _is_counting(arc: Any) -> bool:
    """Whether `to_snakes` made this arc, for something that SNAKES has no arc for."""
    return type(arc).__module__ == _snakes.__module__


def _counts(arc: Any) -> Mapping[str, Any]:
    return inspect.getclosurevars(type(arc).check).nonlocals


def _weight(arc: Any, bound: Collection[str], where: tuple[str, ...]) -> int:
    """How many tokens an arc moves. Where all tokens are black, a variable stands for one."""
    nets = _snakes()
    if _is_counting(arc):
        return _counts(arc)["weight"]
    for part in (parts := _parts(arc)):
        if type(part) is nets.Variable:
            if part.name not in bound:
                raise InputError(f"no input arc binds the variable {part.name!r}.", where)
        elif type(part) is not nets.Value or not _is_black(part.value):
            cause = f"the arc is the {type(part).__name__} {shown(str(part))}; {_ONLY_BLACK}"
            raise InputError(cause, where)
    return len(parts)


def _arcs(node: Any) -> dict[str, Any]:
    nets, at = _snakes(), ("transitions", node.name)
    if not _is_true(node.guard):
        raise InputError(f"it has the guard {shown(str(node.guard))}; {_ONLY_BLACK}", at)
    consumes, produces, inhibited_by = {}, dict[str, int](), {}
    bound = {
        name for _, arc in node.input() if type(arc) is not nets.Inhibitor for name in arc.vars()
    }
    for place, arc in node.input():
        where = (*at, "consumes", place.name)
        if type(arc) is nets.Inhibitor:
            if not _is_true(arc._condition):
                cause = f"the inhibitor has the condition {shown(str(arc._condition))}"
                raise InputError(f"{cause}; {_ONLY_BLACK}", where)
            inhibited_by[place.name] = _weight(arc._annotation, arc.vars(), where)
        elif type(arc) is nets.Test:
            consumes[place.name] = produces[place.name] = _weight(arc._annotation, bound, where)
        else:
            if weight := _weight(arc, bound, where):
                consumes[place.name] = weight
            if _is_counting(arc) and (blocked_at := _counts(arc)["blocked_at"]) < math.inf:
                inhibited_by[place.name] = blocked_at
    for place, arc in node.output():
        weight = _weight(arc, bound, (*at, "produces", place.name))
        produces[place.name] = produces.get(place.name, 0) + weight
    return {"consumes": consumes, "produces": produces, "inhibited_by": inhibited_by}
