"""The stocks, tanks and limits of a net from a marking, on a clock that starts at an origin."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ..petri._interface import (
    NEAR,
    Arrival,
    HybridNet,
    Marking,
    Parcel,
    Place,
    Series,
    Tank,
    TankState,
)

_PIECES = 8
"""Stock that came in a flow becomes so many arrivals, where its age or its release matters."""

Piece = tuple[float, float, float]
"""A start, an end, and the value between them."""


def marked_place(
    net: HybridNet, marking: Marking, number: int, level: float, origin: float, lenient: bool
) -> tuple[Place, bool]:
    """The place with its stock by age and its arrivals still to come; and whether that is exact.

    Stock that came in a flow is taken to be less usable than it is, or more so if `lenient`.
    """
    place, now, exact = net.places[number], marking.time, True
    if place.limit:
        return replace(place, limit=place.limit.since(origin)), True
    arrivals = [arrival for arrival in place.arrivals if arrival.time >= now - NEAR]
    parcels = list(marking.parcels.get(number, ()))
    if (rest := level - sum(parcel.amount for parcel in parcels)) > NEAR:
        parcels.insert(0, Parcel(0.0, rest, 0.0))
    if not (place.delay or place.life < math.inf):
        parcels = []
    for parcel in (part for whole in parcels for part in _parted(whole, now)):
        perishes = parcel.time + place.life < net.horizon
        if place.life < math.inf or parcel.released + parcel.spread > now + NEAR:
            matters = perishes or parcel.released + parcel.spread > now + NEAR
            exact = exact and not (parcel.spread and matters)
            pieces = parcel.as_arrivals(_PIECES if matters else 1)
            shift = parcel.spread / len(pieces) * lenient
            arrivals += (_eased(piece, shift) for piece in pieces)
            level -= parcel.amount
    arrivals.sort(key=lambda arrival: arrival.time)
    shifted = (Arrival(a.time - origin, a.amount, a.released - origin) for a in arrivals)
    level = 0.0 if parcels and level <= NEAR else level
    return replace(place, initial=level, arrivals=tuple(shifted)), exact


def _eased(arrival: Arrival, by: float) -> Arrival:
    """So much younger, and released so much sooner; but not before it is there."""
    return Arrival(arrival.time + by, arrival.amount, max(arrival.time + by, arrival.released - by))


def _parted(parcel: Parcel, now: float) -> Iterator[Parcel]:
    """Into what has been released and what has not."""
    if not NEAR < (free := now - parcel.released) < parcel.spread - NEAR:
        yield parcel
        return
    amount = parcel.amount * free / parcel.spread
    yield Parcel(parcel.time, amount, parcel.released, free)
    yield Parcel(parcel.time + free, parcel.amount - amount, now, parcel.spread - free)


def without(place: Place, refused: Sequence[tuple[float, float]]) -> Place:
    """With its arrivals at some times smaller by so much."""
    arrivals = list(place.arrivals)
    for time, amount in refused:
        for k, arrival in enumerate(arrivals):
            if abs(arrival.time - time) <= 10 * NEAR:
                arrivals[k] = replace(arrival, amount=max(0.0, arrival.amount - amount))
                amount = max(0.0, amount - arrival.amount)
    return replace(place, arrivals=tuple(arrivals))


def marked_tanks(net: HybridNet, marking: Marking, origin: float) -> Iterator[Tank]:
    """One that holds a place has held it until now at least."""
    states = marking.tanks or [TankState(tank.colour, tank.left) for tank in net.tanks]
    for tank, state in zip(net.tanks, states, strict=True):
        yield replace(tank, colour=state.colour, left=min(state.left, marking.time) - origin)


def overloads(place: Place, loans: Sequence[Piece]) -> list[Piece]:
    """The periods in which some rates add up to more than the limit, with their sum."""
    found = []
    for start, end in pairwise(sorted({time for loan in loans for time in loan[:2]})):
        total = sum(rate for a, b, rate in loans if a <= start and end <= b)
        limits = place.limit.pieces(start, end) if place.limit else [(start, end, place.initial)]
        found += [(a, b, total) for a, b, most in limits if total > most + NEAR and b - a > NEAR]
    return found


def with_limit_raised(place: Place, least: Sequence[Piece]) -> Place:
    """A renewable place whose limit is at `least` so high in some periods from time 0 on."""
    limit = place.limit or Series((0.0,), (place.initial,))
    last = max(end for _, end, _ in least)
    repeats = max(last, limit.times[limit.repeats if limit.every < math.inf else -1])
    until = repeats + (limit.every if limit.every < math.inf else 1.0)
    edges = {time for piece in (*limit.pieces(0.0, until), *least) for time in piece[:2]}
    times, values = sorted({*edges, repeats}), []
    for start, end in pairwise(times):
        middle = (start + end) / 2
        values.append(max([limit.at(middle), *(most for a, b, most in least if a <= middle < b)]))
    raised = Series(tuple(times[:-1]), tuple(values), limit.every, times.index(repeats))
    return replace(place, initial=raised.highest, limit=raised)
