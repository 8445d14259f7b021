"""A delivery that finds no room, however much batches and orders take before it."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate

from ...milp._interface import Presolve
from ...petri._interface import TIME_TOLERANCE, Mode
from .wording import Wording

_OVER = 1e-5
"""A stock is too large if it passes its room by this share of what has come."""


def crowded_delivery(presolve: Presolve, words: Wording) -> str | None:
    """Name the first one. Without a horizon, only those count that come before any makespan."""
    net = presolve.net
    limited = [k for k, p in enumerate(net.places) if p.arrivals and p.capacity < math.inf]
    if (end := net.horizon) == math.inf and limited:
        needs = (presolve.first_there(d.place, d.amount) for d in net.demands if d.binding)
        end = max((time for time in needs if time < math.inf), default=0.0)
    found = (each for number in limited for each in _crowded(presolve, words, number, end))
    return min(found, default=(0.0, None))[1]


def _crowded(
    presolve: Presolve, words: Wording, number: int, end: float
) -> Iterator[tuple[float, str]]:
    net, place = presolve.net, presolve.net.places[number]
    takers = defaultdict[int, list[Mode]](list)
    for mode in presolve.times:
        if any(arc.place == number and not arc.gives for arc in mode.arcs):
            takers[mode.unit].append(mode)
    come = _Totals([(0.0, place.initial), *((each.time, each.amount) for each in place.arrivals)])
    opened = _Totals((each.opens, each.amount) for each in net.demands_on.get(number, ()))
    for delivery in (each for each in place.arrivals if 0 <= each.time <= end):
        now = delivery.time + 2 * TIME_TOLERANCE
        fresh = come.until(delivery.time) - come.until(now - place.life)
        taken = opened.until(now)
        taken += sum(_most_taken(presolve, modes, number, now) for modes in takers.values())
        least = max(fresh - taken, delivery.amount * (delivery.released > now))
        if least > place.capacity + _OVER * max(1.0, fresh):
            amount, least = (words.amount(number, x) for x in (delivery.amount, least))
            cause = (
                f"the delivery of {amount:g} of {words.name(number)} finds no room at "
                f"{words.when(delivery.time)}: the stock is then at least {least:.5g}, and it has "
                f"{words.room(number)}"
            )
            yield delivery.time, cause
            return


class _Totals:
    """Amounts at times, summed up to any time."""

    def __init__(self, amounts: Iterable[tuple[float, float]]) -> None:
        pairs = sorted(amounts)
        self._times = [time for time, _ in pairs]
        self._sums = list(accumulate((amount for _, amount in pairs), initial=0.0))

    def until(self, time: float) -> float:
        return self._sums[bisect_right(self._times, time)]


def _most_taken(presolve: Presolve, modes: list[Mode], number: int, time: float) -> float:
    """What these modes of one unit can have taken from a place by a time."""
    span = time - min(presolve.times[mode][mode.enter] for mode in modes)
    if span < 0:
        return 0.0
    largest, rate, at_once, shortest = 0.0, 0.0, 0.0, math.inf
    for mode in modes:
        envelope = presolve.envelopes[mode]
        arcs = [arc for arc in mode.arcs if arc.place == number and not arc.gives]
        evenly = len(envelope.lags) == 1 and all(arc.flows for arc in arcs)
        for size, stay in zip(envelope.sizes.tolist(), envelope.stay.tolist(), strict=True):
            amount = -sum(arc.amount(size) for arc in arcs)
            if mode.unit < 0 or (amount > 0 and stay <= 0):
                return math.inf
            largest, shortest = max(largest, amount), min(shortest, stay)
            rate, at_once = max(rate, amount / (stay or 1.0)), max(at_once, amount * (not evenly))
    lots = span // shortest + 1 if shortest else math.inf
    return min(lots * largest if largest else 0.0, rate * span + at_once)
