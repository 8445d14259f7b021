"""The largest sizes that a net's places leave its modes, and the modes that they leave none."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ._curve import ZERO
from ._hybrid import AVOIDS, Activity, Arc, HybridNet, Mode

_ROUNDS = 8


@dataclass(frozen=True, slots=True)
class Misfit:
    """The `arc` of a `mode` moves more than the `most` that its place can pass at one instant."""

    mode: Mode
    arc: Arc
    most: float


def _largest(mode: Mode, taken: Sequence[float], given: Sequence[float] | None = None) -> float:
    """The largest size that takes, and gives, no more than so much at each place."""
    arcs = [arc for arc in mode.arcs if not (given and arc.flows)]
    limits = [taken[arc.place] / -arc.slope for arc in arcs if arc.slope < 0]
    limits += [given[arc.place] / arc.slope for arc in arcs if given and arc.slope > 0]
    return min(limits, default=math.inf)


def _within_shifts(net: HybridNet, mode: Mode) -> float:
    """The largest size whose work fits into the longest open period of its unit."""
    lines = [g.duration for g in mode.lags if g.breaks == AVOIDS and g.duration.slope > 0]
    if not lines or (calendar := net.units[mode.unit].calendar) is None:
        return math.inf
    longest = calendar.longest_period
    return min((longest - line.constant) / line.slope for line in lines)


def _at_once(net: HybridNet, sizes: Sequence[float], giving: bool) -> list[float]:
    """Each place's capacity, and what all units can give to it, or take from it, at one instant.

    Arrivals give to it too, and what is written off makes room.
    """
    most = defaultdict[tuple[int, int, bool], float](float)
    for mode, size in zip(net.modes, sizes, strict=True):
        instant = not any(lag.duration != ZERO for lag in mode.stay())
        moved = defaultdict[tuple[int, int, bool], float](float)
        for arc in (arc for arc in mode.arcs if arc.gives == giving):
            if arc.flows and mode.lag(arc.over).duration != ZERO:
                continue  # it moves nothing at one instant
            once = arc.transition == (mode.leave if giving else mode.enter)
            amount = abs(arc.amount(size)) * (1 if once else 2)  # the lot before may do so too
            moved[arc.place, mode.unit, once] += math.inf if instant else amount
        for key, amount in moved.items():
            most[key] = max(most[key], amount)
    found = [
        place.capacity + place.supply * bool(place.arrivals if giving else place.life < math.inf)
        for place in net.places
    ]
    for (place, _, _), amount in most.items():
        found[place] += amount
    for demand in () if giving else net.demands:
        found[demand.place] += demand.amount
    return found


def _netted(mode: Mode) -> bool:
    """Whether it gives to a place from which it also takes, so that no arc counts alone."""
    return len({(arc.place, arc.gives) for arc in mode.arcs}) > len({a.place for a in mode.arcs})


def tightened(net: HybridNet) -> tuple[HybridNet, list[Misfit]]:
    """No lot takes more than can ever be made of a place, or be in it and arrive at one instant.
    Nor does it give more than fits and can be taken at that instant."""
    ever = there = room = [math.inf] * len(net.places)
    sizes = highest = [max(m.sizes[0], min(m.sizes[1], _within_shifts(net, m))) for m in net.modes]
    for _ in range(_ROUNDS):
        made = [place.supply for place in net.places]
        for mode in net.modes:
            total = _largest(mode, ever)
            for arc in (arc for arc in mode.arcs if arc.gives):
                made[arc.place] += math.inf if arc.constant else arc.slope * total
        before = ever, there, room
        ever, there, room = made, _at_once(net, sizes, True), _at_once(net, sizes, False)
        sizes = [
            min(high, _largest(mode, ever), _largest(mode, there, room))
            for mode, high in zip(net.modes, highest, strict=True)
        ]
        if before == (ever, there, room):
            break
    largest, misfits = dict(zip(net.modes, sizes, strict=True)), list[Misfit]()

    def fitted(mode: Mode) -> Mode | None:
        low, high = mode.sizes
        for arc in mode.arcs if largest[mode] < low and not _netted(mode) else ():
            most = (room if arc.gives else there)[arc.place]
            limited = net.places[arc.place].capacity < math.inf and not arc.flows
            if limited and abs(arc.amount(low)) > most * (1 + 1e-5) > 0:
                misfits.append(Misfit(mode, arc, most))
                return None
        limit = max(low, largest[mode])
        return replace(mode, sizes=(low, limit)) if 0 < limit < high * (1 - 1e-9) else mode

    def kept(activity: Activity) -> Activity | None:
        if activity.pinned:
            return activity
        roles = tuple(tuple(filter(None, map(fitted, role))) for role in activity.roles)
        if not all(roles):
            return None
        low, high = (activity := replace(activity, roles=roles)).sizes
        return activity if low <= high * (1 + 1e-9) else None

    return replace(net, activities=tuple(filter(None, map(kept, net.activities)))), misfits
