"""The fixed-order LP: the linear constraints that keep a run's order of firings.

It has a row for each lag, and a set of rows for each place.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..petri._interface import (
    AMOUNT_EPS,
    LP_TOLERANCE,
    TIME_EPS,
    Claim,
    Demand,
    HybridNet,
    Lag,
    Levels,
    Lot,
    by_urgency,
    fouling_of,
    greedy_takes,
    steps_of,
    visits_of,
)
from ..runs._interface import LinearProgram

_FEW_DELIVERIES, _NEAR = 60, 2
"""With more demands times arrivals, a demand may take only those near its time in the draft."""
_SAME_TIME = 1e-6
"""A producer that fires so little after a consumer in the draft still serves it."""
_HAZARD_MARGIN = 3e-9
"""The hazard stays below its limit by a few tolerances, so that the solver never passes it."""


@dataclass(frozen=True, slots=True)
class Columns:
    """Those of one lot. Only a curved lag has one for its duration."""

    times: tuple[int, ...]
    size: int
    durations: dict[Lag, int]


@dataclass(frozen=True, slots=True)
class LateDelivery:
    """The columns of an amount and a time, whose product costs.

    In the draft, about `planned` is delivered at `when`.
    """

    amount: int
    time: int
    demand: Demand
    when: float
    planned: float


@dataclass(frozen=True, slots=True)
class _Move:
    """The sum of `terms` moves at the time `column + offset`; in the draft, `planned` at `when`."""

    when: float
    column: int
    offset: float
    terms: tuple[tuple[int, float], ...]
    planned: float


class FixedOrder:
    """The costs and durations of curved lags are left for the caller to add.

    A consumer follows all that produced before it in the draft, which leaves sizes the most room.
    If the precedences are `minimal`, for amounts or for capacity, it follows only the producers
    that it needed, which leaves times the most room. With a price for a `shortfall`, any demand may
    go unmet.
    """

    def __init__(
        self,
        net: HybridNet,
        drafts: Sequence[Lot],
        minimal: tuple[bool, bool],
        shortfall: float = 0,
    ) -> None:
        self._net, self._drafts, self._shortfall = net, drafts, shortfall
        self.lp = lp = LinearProgram(tolerance=LP_TOLERANCE)
        self.late: list[LateDelivery] = []
        self._one, self._zero = lp.column(low=1.0, high=1.0), lp.column(high=0.0)
        self._finish = lp.column(1.0, high=net.horizon) if net.for_makespan else None
        self._producers, self._consumers = (defaultdict[int, list[_Move]](list) for _ in range(2))
        self._hazard: list[tuple[int, float]] = []
        visits = visits_of(net, drafts)
        fouling = fouling_of(visits)
        self.columns = [
            self._add_lot(lot, [fouling.get((k, role), 0) for role in range(len(lot.modes))])
            for k, lot in enumerate(drafts)
        ]
        for number, queue in visits.items():
            left = [(self._one, -max(net.units[number].left, -queue[0].gap))]
            for visit in queue:
                mode, times = drafts[visit.lot].modes[visit.role], self.columns[visit.lot].times
                lp.row(visit.gap, columns=[(times[mode.enter], 1.0), *left])
                lp.costs[self._one] += visit.cost
                left = [(times[mode.leave], -1.0)]
        for number in sorted({*self._producers, *self._consumers, *net.demands_on}):
            self._add_place(number, *minimal)
        if (most := net.most_hazard) < math.inf:
            terms = [(column, rate / (most or 1.0)) for column, rate in self._hazard]
            lp.row(high=(1 - _HAZARD_MARGIN) * (most > 0), columns=terms)

    def _windows(self, lot: Lot) -> list[list[float]]:
        windows = [[0.0, self._net.horizon] for _ in lot.times]
        for mode in lot.modes:
            limits = list(mode.windows)
            for start, end in self._net.units[mode.unit].outages if mode.unit >= 0 else ():
                later = lot.times[mode.enter] + lot.times[mode.leave] > start + end
                if later and not (lot.activity.pinned and lot.times[mode.enter] <= 0):
                    limits.append((mode.enter, end, math.inf))
                elif not later or lot.times[mode.enter] < start:
                    limits.append((mode.leave, 0.0, start))
            for transition, earliest, latest in limits:
                window = windows[transition]
                window[:] = max(window[0], earliest), min(window[1], latest)
        return windows

    def _add_lot(self, lot: Lot, fouled: Sequence[int]) -> Columns:
        lp, costs = self.lp, self.lp.costs
        times = tuple(lp.column(0.0, low, high) for low, high in self._windows(lot))
        curved_rate = any(claim.rate.surface for mode in lot.modes for claim in mode.claims)
        size = lp.column(0.0, *((lot.size, lot.size) if curved_rate else lot.sizes))
        columns = Columns(times, size, {})
        for step in steps_of(lot, fouled):
            for position, (_, lag, fouling) in enumerate(step):
                length = [(times[lag.second], 1.0), (times[lag.first], -1.0)]
                if lag.is_curved:
                    columns.durations[lag] = lp.column()
                    least, varies = fouling, (columns.durations[lag], -1.0)
                else:
                    least, varies = fouling + lag.duration.constant, (size, -lag.duration.slope)
                    costs[self._one] += lag.cost.constant
                    costs[size] += lag.cost.slope
                lp.row(least, math.inf if position else least + lag.spare, [*length, varies])
        for mode in lot.modes:
            enter, leave = times[mode.enter], times[mode.leave]
            costs[self._one] += mode.cost.constant
            costs[size] += mode.cost.slope
            costs[leave] += mode.running_cost
            costs[enter] -= mode.running_cost
            self._hazard += (leave, mode.failure_rate), (enter, -mode.failure_rate)
            if self._finish is not None:
                lp.row(0.0, columns=[(self._finish, 1.0), (leave, -1.0)])
            for arc in mode.arcs:
                terms = (size, abs(arc.slope)), (self._one, abs(arc.constant))
                when, planned = lot.times[arc.transition], abs(arc.amount(lot.size))
                move = _Move(when, times[arc.transition], 0.0, terms, planned)
                (self._producers if arc.gives else self._consumers)[arc.place].append(move)
            for claim in mode.claims:
                self._add_claim(lot, columns, claim)
        return columns

    def _add_claim(self, lot: Lot, columns: Columns, claim: Claim) -> None:
        """It keeps the end that it has in the draft. Its cost, a product, enters as its tangent."""
        lp, (begins, ends) = self.lp, claim.period(lot.times)
        first, second = columns.times[claim.first], columns.times[claim.second]
        length = [(second, 1.0), (first, -1.0)]
        if ends - begins < TIME_EPS:
            lp.row(high=claim.begins, columns=length)
            return
        if claim.begins:
            lp.row(claim.begins, columns=length)
        rate, slope = claim.rate.at(lot.size), claim.rate.slope
        terms = (columns.size, slope), (self._one, rate - slope * lot.size)
        end = (first, claim.ends) if ends < lot.times[claim.second] - TIME_EPS else (second, 0.0)
        if claim.place >= 0:
            self._consumers[claim.place].append(_Move(begins, first, claim.begins, terms, rate))
            self._producers[claim.place].append(_Move(ends, *end, terms, rate))
        price, by_size = claim.price * rate, claim.price * slope * (ends - begins)
        lp.costs[end[0]] += price
        lp.costs[first] -= price
        lp.costs[columns.size] += by_size
        lp.costs[self._one] += price * (end[1] - claim.begins) - by_size * lot.size

    def _add_place(self, number: int, minimal_amounts: bool, minimal_capacity: bool) -> None:
        place, producers, consumers = (
            self._net.places[number],
            self._producers[number],
            self._consumers[number],
        )
        if place.renewable:
            self._add_gates(place.initial, producers, consumers, True)
            return
        if demands := _merged(self._net.demands_on.get(number, ())):
            moves = [(m.when, m.planned) for m in producers] + [
                (m.when, -m.planned) for m in consumers
            ]
            stock = Levels.of(place.initial, moves, [demand.opens for demand in demands])
            arrivals = sorted({stock.instant(move.when) for move in producers})
            few = len(demands) * len(arrivals) <= _FEW_DELIVERIES
            takes = greedy_takes(stock, demands, early=place.capacity < math.inf)
            for demand, taken in zip(demands, takes, strict=True):
                planned = {int(k): float(taken[k]) for k in taken.nonzero()[0]}
                first = stock.window(demand).start
                near = arrivals if few else _near(arrivals, [first, *planned])
                parts = {
                    stock.times[k]: planned.get(k, 0.0)
                    for k in sorted({*near, *planned})
                    if k > first
                }
                consumers = [*consumers, *self._deliveries(demand, planned.get(first, 0.0), parts)]
        self._add_gates(place.initial, producers, consumers, minimal_amounts)
        if place.capacity < math.inf:
            self._add_gates(place.capacity - place.initial, consumers, producers, minimal_capacity)

    def _deliveries(self, demand: Demand, on_time: float, later: dict[float, float]) -> list[_Move]:
        """A part when the demand opens, and one at each of the `later` arrivals."""
        lp, net = self.lp, self._net
        forfeit = self._shortfall / demand.amount if demand.binding else demand.forfeit
        parts = [lp.column()]
        moves = [_Move(demand.opens, self._zero, demand.opens, ((parts[0], 1.0),), on_time)]
        if demand.closes == demand.opens:
            moves[0] = replace(moves[0], planned=demand.amount if demand.binding else on_time)
        elif not demand.late_cost and net.places[demand.place].capacity == math.inf:
            moves[0] = _Move(math.inf, lp.column(), 0.0, moves[0].terms, demand.amount)
        else:
            for when, planned in later.items():
                parts.append(amount := lp.column())
                time = lp.column(low=demand.opens, high=net.horizon)
                moves.append(_Move(when, time, 0.0, ((amount, 1.0),), planned))
                if demand.late_cost:
                    self.late.append(LateDelivery(amount, time, demand, when, planned))
        if forfeit or not demand.binding:
            parts.append(lp.column(forfeit))
        lp.row(demand.amount, demand.amount, [(part, 1.0) for part in parts])
        return moves

    def _add_gates(
        self, initial: float, producers: list[_Move], consumers: list[_Move], minimal: bool
    ) -> None:
        """Keep a level from falling below 0: each consumer waits at a gate for its producers.

        Whatever the times, the consumers so far are then among those up to some gate, and that
        gate's producers have all fired.
        """
        lp = self.lp
        pending = sorted(producers, key=lambda move: move.when)[::-1]
        planned, gate, level = initial, None, (self._one, initial)
        for consumer in sorted(consumers, key=lambda move: move.when):
            planned -= consumer.planned
            admitted = []
            while pending and pending[-1].when <= consumer.when + _SAME_TIME:
                if minimal and planned > -AMOUNT_EPS:
                    break
                admitted.append(pending.pop())
                planned += admitted[-1].planned
            if admitted:
                before, gate = gate, lp.column()
                if before is not None:
                    lp.row(0.0, columns=[(gate, 1.0), (before, -1.0)])
                for producer in admitted:
                    lp.row(producer.offset, columns=[(gate, 1.0), (producer.column, -1.0)])
            if gate is not None:
                lp.row(-consumer.offset, columns=[(consumer.column, 1.0), (gate, -1.0)])
            left = lp.column()
            given = [term for producer in admitted for term in producer.terms]
            taken = [(column, -factor) for column, factor in consumer.terms]
            lp.row(0.0, 0.0, [level, *given, *taken, (left, -1.0)])
            level = left, 1.0


def _merged(demands: Sequence[Demand]) -> list[Demand]:
    """Those on the same terms as one, the most urgent first."""
    amounts = defaultdict[Demand, float](float)
    for demand in demands:
        amounts[replace(demand, amount=0.0, source=None)] += demand.amount
    return by_urgency(replace(terms, amount=amount) for terms, amount in amounts.items())


def _near(arrivals: list[int], instants: Sequence[int]) -> list[int]:
    """The arrivals around some instants, and the last one."""
    positions = (bisect_left(arrivals, instant) for instant in instants)
    around = [k for at in positions for k in arrivals[max(0, at - _NEAR) : at + _NEAR + 1]]
    return around + arrivals[-1:]
