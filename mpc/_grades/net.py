"""The order of grades as a net: one token is the unit, and each grade has one for its slot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...petri import Firing, Net
from ...plant import Slot
from ...plant._interface import Market


@dataclass(frozen=True, slots=True)
class Move:
    """A transition of the net, which is safe, with its arcs as sets of bits."""

    grade: int
    takes: int
    gives: int
    delay: float


def _label(market: Market, before: int, grade: int) -> str:
    origin = repr(market.names[before]) if before >= 0 else "start"
    return f"{origin} to {market.names[grade]!r}"


def _at(market: Market, grade: int) -> str:
    return f"on {market.names[grade]!r}" if grade >= 0 else "start"


def grade_net(market: Market, pairs: Sequence[tuple[int, int]] | None = None) -> Net:
    """A transition fires at a slot's end, and no sooner than its change of grade takes.

    The first places are the grades' slots. With `pairs`, only those transitions are there.
    """
    grades = range(len(market.names))
    slots = [f"slot of {name!r}" for name in market.names]
    places = dict.fromkeys(slots, 1) | {_at(market, g): int(g < 0) for g in (*grades, -1)}
    transitions: dict[str, Any] = {
        _label(market, before, grade): {
            "consumes": {slots[grade]: 1, _at(market, before): 1},
            "produces": {_at(market, grade): 1},
            "delay": market.times[before][grade],
        }
        for before, grade in pairs or ((a, b) for a in (*grades, -1) for b in grades if a != b)
        if market.times[before][grade] < math.inf
    }
    goal = dict.fromkeys(slots, 0) if market.plant.cyclic else {}
    return Net(time_unit=market.plant.time_unit, places=places, transitions=transitions, goal=goal)


def compiled(net: Net, count: int) -> tuple[int, dict[int, list[Move]]]:
    """The initial marking as bits, and the moves by the bit of the unit's token."""
    bits = {place: 1 << k for k, place in enumerate(net.places)}
    moves: dict[int, list[Move]] = {bit: [] for bit in bits.values()}
    for transition in net.transitions.values():
        slot, unit = (bits[place] for place in transition.consumes)
        gives = sum(bits[place] for place in transition.produces)
        moves[unit].append(Move(slot.bit_length() - 1, slot | unit, gives, transition.delay))
    marking = sum(bits[place] for place, tokens in net.places.items() if tokens)
    return marking, {bit >> count: found for bit, found in moves.items() if bit >> count}


def run_of(market: Market, slots: Sequence[Slot]) -> tuple[Net, list[Firing]]:
    """The part of the net that `slots` use, and their firings."""
    order = [market.names.index(slot.grade) for slot in slots]
    pairs = list(zip([-1, *order], order, strict=False))
    firings = [Firing(_label(market, *pair), s.end) for pair, s in zip(pairs, slots, strict=True)]
    return grade_net(market, pairs), firings
