"""A run as a partial order of its firings, in which only the sequences on the units are open.

Each firing that takes from a place comes after those that gave what it takes, first in and first
out. Room in a place is passed on in the same way.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from ...petri._interface import AMOUNT_EPS, HybridNet, Lot, Mode, Run, steps_of

_START = -1
_Move = tuple[float, int, float, float]
"""A time, a firing or `_START`, how long after it, and an amount."""
_UNMET = 1e-7
"""A consumer that lacks less than this waits for no further producer."""


@dataclass(frozen=True, slots=True)
class Operation:
    """A role of a lot, from one firing to another. It may run in any of its `modes`, each with a
    length and a time to spare; the first is the one that it has."""

    lot: int
    enter: int
    leave: int
    modes: tuple[tuple[Mode, float, float], ...]


def can_reorder(net: HybridNet) -> bool:
    """Whether the cost is the longest path, and each unit's lots are a plain sequence."""
    plain = not any(u.outages or u.colour >= 0 or u.cleaned_every < 100 for u in net.units)
    fouling = any(lag.fouling for mode in net.modes for lag in mode.lags)
    return net.for_makespan and plain and not fouling and _has_only_precedences(net)


def _has_only_precedences(net: HybridNet) -> bool:
    """Whether no rule depends on the clock, on a flow or on a tank, and no demand waits for a
    release. A delay is a longer precedence, and an arrival an earliest time."""
    units = any(unit.calendar or unit.setup_claims for unit in net.units)
    flows = any(arc.flows for mode in net.modes for arc in mode.arcs)
    places = any(place.limit or place.life < math.inf for place in net.places)
    waits = any(net.places[k].delay or net.places[k].arrivals for k in net.demands_on)
    return not (units or flows or places or waits or net.tanks)


class PartialOrder:
    """Firings are numbered lot by lot. An arc says how long after one the other fires at least.

    With `open_loans`, no arc says in which order the lots borrow from a place.
    """

    def __init__(self, net: HybridNet, run: Run, open_loans: bool = False) -> None:
        self.net, self.lots = net, run.lots
        self.firsts = list(accumulate((len(lot.times) for lot in run.lots), initial=0))
        self.times = [time for lot in run.lots for time in lot.times]
        self.earliest, self.latest = [0.0] * len(self.times), [math.inf] * len(self.times)
        self.lags: list[tuple[int, int, float]] = []
        """The arcs within the lots, but for those that an operation's length stands for."""
        self.flows: list[tuple[int, int, float]] = []
        """The arcs between them."""
        self.operations = [op for k in range(len(run.lots)) for op in self._operations(k)]
        producers, consumers = (defaultdict[int, list[_Move]](list) for _ in range(2))
        for first, lot in zip(self.firsts, run.lots, strict=False):
            for arc in lot.arcs():
                move = (
                    lot.times[arc.transition],
                    first + arc.transition,
                    0.0,
                    abs(arc.amount(lot.size)),
                )
                (producers if arc.gives else consumers)[arc.place].append(move)
            for mode, claim in ((m, c) for m in lot.modes for c in m.claims if c.place >= 0):
                if (lag := mode.lag_of(claim)).spare:  # it ends with the work, and not the wait
                    claim = replace(claim, ends=min(claim.ends, lot.duration(lag)))
                (begins, ends), rate = claim.period(lot.times), claim.rate.at(lot.size)
                end = (
                    (claim.second, 0.0)
                    if ends == lot.times[claim.second] and not lag.spare
                    else (claim.first, claim.ends)
                )
                if ends > begins and not open_loans:
                    consumers[claim.place].append((begins, first + claim.first, claim.begins, rate))
                    producers[claim.place].append((ends, first + end[0], end[1], rate))
        for number, place in enumerate(net.places):
            demands = net.demands_on.get(number, ())
            due = [(d.closes, _START, d.closes, d.amount) for d in demands if d.closes < math.inf]
            delay = place.delay
            released = [(t + delay, k, after + delay, x) for t, k, after, x in producers[number]]
            released += [(a.released, _START, a.released, a.amount) for a in place.arrivals]
            self._pass_on(place.initial, released, consumers[number] + due)
            if place.capacity < math.inf:
                opened = [(d.opens, _START, d.opens, d.amount) for d in demands]
                room = place.capacity - place.initial
                arrived = [(a.time, _START, a.time, a.amount) for a in place.arrivals]
                self._pass_on(room, consumers[number] + opened, producers[number] + arrived)

    def _operations(self, number: int) -> Iterator[Operation]:
        lot, first = self.lots[number], self.firsts[number]
        steps = steps_of(lot, [0] * len(lot.modes))
        for transition, earliest, latest in (w for mode in lot.modes for w in mode.windows):
            self.earliest[first + transition], self.latest[first + transition] = earliest, latest
        if len(lot.times) > 2 or lot.modes[1:]:
            for (least, lag, _), *_ in steps:
                self.lags.append((first + lag.first, first + lag.second, least))
                if lag.spare < math.inf:
                    self.lags.append((first + lag.second, first + lag.first, -least - lag.spare))
        lengths = {step[0][1].number: step[0][0] for step in steps}
        for role, mode in zip(lot.activity.roles, lot.modes, strict=True):
            modes = []
            for other in [mode, *(m for m in role if m is not mode and _fits(m, mode, lot))]:
                if len(lot.times) == 2 and not lot.modes[1:]:
                    modes.append((other, lot.duration(other.lags[0]), other.lags[0].spare))
                elif _timing(other) == _timing(mode):
                    modes.append((other, sum(lengths[lag.number] for lag in mode.stay()), math.inf))
            yield Operation(number, first + mode.enter, first + mode.leave, tuple(modes))

    def _pass_on(self, initial: float, producers: list[_Move], consumers: list[_Move]) -> None:
        stock = sorted([(-math.inf, _START, -math.inf, initial), *producers], reverse=True)
        for _, consumer, delay, amount in sorted(consumers):
            while amount > _UNMET and stock:
                time, producer, after, there = stock.pop()
                if there > amount + AMOUNT_EPS:
                    stock.append((time, producer, after, there - amount))
                amount -= there
                if consumer == _START and producer != _START:
                    self.latest[producer] = min(self.latest[producer], delay - after)
                elif producer == _START and consumer != _START:
                    self.earliest[consumer] = max(self.earliest[consumer], after - delay)
                elif producer != consumer:
                    self.flows.append((producer, consumer, after - delay))

    def with_times(self, times: Sequence[float], options: Sequence[int]) -> list[Lot]:
        """The lots at other times, with an option of each operation."""
        modes = defaultdict(list)
        for operation, option in zip(self.operations, options, strict=True):
            modes[operation.lot].append(operation.modes[option][0])
        return [
            replace(lot, modes=tuple(modes[k]), times=tuple(times[first : first + len(lot.times)]))
            for k, (first, lot) in enumerate(zip(self.firsts, self.lots, strict=False))
        ]


def _fits(other: Mode, mode: Mode, lot: Lot) -> bool:
    takes_size = other.sizes[0] - AMOUNT_EPS <= lot.size <= other.sizes[1] + AMOUNT_EPS
    return takes_size and (other.arcs, other.claims) == (mode.arcs, mode.claims) and not lot.slacks


def _timing(mode: Mode) -> object:
    return [(lag.first, lag.second, lag.duration, lag.spare) for lag in mode.lags]
