"""Rows of the fixed-order LP for stocks with arrivals, delays, ages, costs, flows or tanks.

The replay of the draft says what the demands take, what is written off and what the tanks hold.
Each of these becomes a move with columns of its own, and each rule is a level that stays above 0.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..petri._interface import (
    AMOUNT_EPS,
    Demand,
    Filling,
    Flow,
    HybridNet,
    Ledger,
    Lot,
    fillings_for,
    flows_of,
    ledgers_of,
)
from ._gates import Move, Ramp, add_gates
from ._lateness import Product, near_arrivals
from ._moments import SAME_TIME, Moment, Timing, scaled

_JUST_AFTER = 10 * SAME_TIME
"""A flow is a jump if it is shorter. A demand may also take so long after it opens."""
_SAME_RATE = 1e-7


class StockRows:
    """The costs that are `products` of an amount and a time are left for the caller to add."""

    def __init__(
        self,
        net: HybridNet,
        timing: Timing,
        drafts: Sequence[Lot],
        finish: int | None,
        minimal: tuple[bool, bool],
        shortfall: float,
    ) -> None:
        self._net, self._timing, self._lp = net, timing, timing.lp
        self._finish, self._minimal, self._shortfall = finish, minimal, shortfall
        self._last = max((lot.end for lot in drafts), default=0.0)
        self._ledgers, fillings = ledgers_of(net, flows_of(net, drafts), self._last)
        if fillings is None:  # the draft may lack only the time to clean, or break another rule
            tanks = [replace(tank, cleaning_time=0.0, colour=-1) for tank in net.tanks]
            fillings = fillings_for(tanks, self._ledgers)
        self._tanks = None if fillings is None else self._add_tanks(fillings)
        self.pools_tanks = fillings is None
        """Whether the draft gives no order of fillings, so that each place has all its tanks."""
        self.products: list[Product] = []

    def add_place(self, number: int, given: list[Move], taken: list[Move]) -> None:
        """With what the lots give to it and take from it."""
        timing, ledger = self._timing, self._ledgers[number]
        place, horizon = ledger.course.place, self._net.horizon
        arrivals = [a for a in place.arrivals if a.time + place.life >= -SAME_TIME]
        arrived = [*given, *(self._fixed(a.time, a.amount) for a in arrivals)]
        released = [move.later(place.delay) for move in given]
        released += [self._fixed(a.released, a.amount) for a in arrivals]
        perishable = [
            (place.life, place.initial),
            *((a.time + place.life, a.amount) for a in arrivals),
        ]
        perishable = [(time, x) for time, x in perishable if x and time < math.inf]
        parts = [
            part
            for demand, flows in ledger.takes()
            for part in self._deliveries(ledger, demand, flows, released)
        ]
        aged = [move.later(place.life) for move in given if place.life < math.inf]
        aged += [self._fixed(time, amount) for time, amount in perishable]
        lost = list(self._write_offs(ledger, perishable, aged, [*taken, *parts]))
        gone = [*taken, *parts, *lost]
        add_gates(timing, place.initial, released, gone, self._minimal[0], True)
        if place.capacity < math.inf:
            self._add_room(number, arrived, gone)
        if aged:
            add_gates(timing, 0.0, [*gone, self._amnesty(ledger, aged, parts)], aged, True, True)
        if self._finish is not None and parts and (place.delay or arrivals):
            self._add_release(ledger, released, [*taken, *lost], parts)
        timing.pay([(timing.one, ledger.course.stale)], place.price)
        if rate := place.holding_cost:
            timing.pay([(timing.one, place.initial * horizon)], rate)
            for moves, sign in (arrived, -1.0), (taken, 1.0), (lost, 1.0):
                for move in moves:
                    self._charge(move, sign * rate, horizon)
        if place.safety_cost:
            self._add_safety(ledger, arrived, gone)

    def _fixed(self, time: float, amount: float) -> Move:
        return Move(self._timing.fixed(max(0.0, time)), ((self._timing.one, amount),), amount)

    def _free(self, flow: Flow, most: float, earliest: float, latest: float) -> Move:
        """A move with its own amount and time. If it flows, it keeps its rate."""
        timing, amount = self._timing, self._lp.column(high=most)
        if flow.end - flow.start < _JUST_AFTER:
            return Move(timing.free(flow.end, earliest, latest), ((amount, 1.0),), flow.amount)
        start, rate = timing.free(flow.start, earliest), flow.amount / (flow.end - flow.start)
        end = timing.free(flow.end, earliest, latest)
        self._lp.row(0.0, 0.0, [*scaled(timing.length(start, end), rate), (amount, -1.0)])
        return Move(start, ((amount, 1.0),), flow.amount, Ramp(end, rate))

    def _charge(self, move: Move, rate: float, since: float) -> None:
        """A `rate` for each unit of a move, and each unit of time from `since` until it moves."""
        timing = self._timing
        middle = [*timing.terms(move.at, 0.5), *timing.terms(move.end, 0.5)]
        when = (move.at.when + move.end.when) / 2
        if move.at.column == move.end.column == timing.zero:
            timing.pay(move.terms, rate * (when - since))
        elif all(column == timing.one for column, _ in move.terms):
            timing.pay([*middle, (timing.one, -since)], rate * move.planned)
        elif rate:
            columns = timing.column_of(move.terms), timing.column_of(middle)
            self.products.append(Product(*columns, rate, since, 1.0, when, move.planned))

    def _deliveries(
        self, ledger: Ledger, demand: Demand, flows: Iterable[Flow], released: Sequence[Move]
    ) -> list[Move]:
        """A part when it opens, those of the draft, and one at each release that is near."""
        timing, place, horizon = self._timing, ledger.course.place, self._net.horizon
        opens, closes = min(demand.opens, horizon), min(demand.closes, horizon)
        flows = _joined(flows)
        on_time = sum(flow.amount for flow in flows if flow.end <= opens + SAME_TIME)
        parts = [Move(timing.fixed(opens), ((self._lp.column(), 1.0),), on_time)]
        later = [flow for flow in flows if flow.end > opens + SAME_TIME]
        ends = sorted({move.end.when for move in released})
        known = [opens, *(flow.end for flow in later)]
        times = near_arrivals(ends, known, len(ledger.course.demands))
        times += [opens + _JUST_AFTER] * any(move.ramp for move in released)
        times += [closes] * (closes < math.inf)
        for time in sorted(times):
            if opens < time <= closes and all(abs(time - other) > SAME_TIME for other in known):
                later.append(Flow(time, time, 0.0))
                known.append(time)
        parts += [self._free(flow, demand.amount, opens, closes) for flow in later]
        if rate := demand.late_cost + place.holding_cost:
            held = place.holding_cost and place.holding_cost * horizon
            for part in parts:
                self._charge(part, rate, (demand.late_cost * opens + held) / rate)
        terms = [term for part in parts for term in part.terms]
        forfeit = self._shortfall / demand.amount if demand.binding else demand.forfeit
        if forfeit or not demand.binding:
            terms.append((self._lp.column(forfeit), 1.0))
        self._lp.row(demand.amount, demand.amount, terms)
        return parts

    def _write_offs(
        self,
        ledger: Ledger,
        perishable: Iterable[tuple[float, float]],
        aged: Sequence[Move],
        taken: Sequence[Move],
    ) -> Iterator[Move]:
        """One at each expiry until which the draft has taken nothing that is younger."""
        course, timing = ledger.course, self._timing
        amounts = defaultdict[int, list[tuple[float, float]]](list)
        for time, amount in perishable:
            if time < course.end - SAME_TIME:
                amounts[course.nodes_until(time) - 1].append((time, amount))
        before: list[tuple[int, float]] = []
        for node, due in sorted(amounts.items()):
            if ledger.gone[node] > course.aged[node] + SAME_TIME:
                continue
            time = max(0.0, due[0][0])
            lost = self._lp.column(course.place.price, high=sum(amount for _, amount in due))
            before.append((lost, 1.0))
            planned = float(ledger.written_off[node] - ledger.written_off[node - 1])
            younger = [*before, *_until(taken, time), *scaled(_until(aged, time), -1.0)]
            self._lp.row(high=AMOUNT_EPS, columns=younger)
            yield Move(timing.fixed(time), ((lost, 1.0),), planned)

    def _amnesty(self, ledger: Ledger, aged: Sequence[Move], parts: Sequence[Move]) -> Move:
        """From the end on, and once the demands have taken, all may grow too old."""
        course, timing = ledger.course, self._timing
        end = timing.fixed(course.end)
        if self._net.horizon == math.inf and self._finish is not None:
            due = max((part.at.when for part in parts if part.planned), default=0.0)
            lost = [ledger.written_off[course.nodes_until(t) - 1] for t in (course.end, due)]
            waits = due > course.end + SAME_TIME and lost[1] <= lost[0] + AMOUNT_EPS
            end = timing.fixed(due) if waits else Moment(course.end, self._finish)
        plenty = 1.0 + 2 * sum(move.planned for move in aged) + len(aged)
        return Move(end, ((timing.one, plenty),), plenty)

    def _add_release(
        self, ledger: Ledger, released: list[Move], taken: list[Move], parts: list[Move]
    ) -> None:
        """All that the demands must take is released by the makespan."""
        assert self._finish is not None
        demands = [demand for demand in ledger.course.demands if demand.binding]
        amount = sum(demand.amount for demand in demands)
        terms = [term for part in parts for term in part.terms]
        finish = Moment(max(self._last, ledger.last_release()), self._finish)
        whole = Move(finish, terms if self._shortfall else [(self._timing.one, amount)], amount)
        initial = ledger.course.place.initial
        add_gates(self._timing, initial, released, [*taken, whole], self._minimal[0], True)

    def _add_tanks(self, fillings: Sequence[Filling]) -> dict[int, list[list[Move]]]:
        """Each tank keeps its order. For each place, the room that it gets, and that it loses."""
        timing, found = self._timing, defaultdict[int, list[list[Move]]](lambda: [[], []])
        last = {
            number: (tank.colour, timing.fixed(tank.left))
            for number, tank in enumerate(self._net.tanks)
            if tank.colour >= 0 and tank.left > -math.inf
        }
        final = {filling.tank: filling for filling in fillings}
        for filling in fillings:
            tank, start = self._net.tanks[filling.tank], timing.free(filling.start)
            if filling.tank in last:
                place, left = last[filling.tank]
                if place != filling.place or left.column != timing.zero:
                    timing.ordered(left, start, tank.cleaning_time * (place != filling.place))
            room = Move(start, ((timing.one, tank.capacity),), tank.capacity)
            found[filling.place][0].append(room)
            if filling is not final[filling.tank]:
                timing.ordered(start, end := timing.free(filling.end))
                found[filling.place][1].append(replace(room, at=end))
                last[filling.tank] = filling.place, end
        return found

    def _add_room(self, number: int, arrived: list[Move], gone: list[Move]) -> None:
        place = self._net.places[number]
        room, (got, lost) = place.capacity, ([], [])
        if place.own_room is not None and self._tanks is not None:
            room, (got, lost) = place.own_room, self._tanks[number]
        room -= place.initial
        first = [self._fixed(0.0, 0.0)] * (room < 0)
        filling = [*first, *arrived, *lost]
        add_gates(self._timing, room, [*got, *gone], filling, self._minimal[1], True)

    def _add_safety(self, ledger: Ledger, arrived: list[Move], gone: list[Move]) -> None:
        """What the level lacks of the safety stock is a loan, which pays for its time."""
        timing, place, horizon = self._timing, ledger.course.place, self._net.horizon
        changes = list(_lacks(ledger))
        loans: list[list[Move]] = []
        for sign, moves in (1.0, [self._fixed(0.0, 0.0), *gone]), (-1.0, arrived):
            own = _joined(
                replace(f, amount=sign * f.amount) for f in changes if sign * f.amount > 0
            )
            known = {round(flow.end, 6) for flow in own if flow.start == flow.end}
            times = {move.at.when if sign > 0 else move.end.when for move in moves}
            own += [Flow(t, t, 0.0) for t in sorted(times) if round(t, 6) not in known]
            loans.append([self._free(flow, place.safety, 0.0, horizon) for flow in own])
            for move in loans[-1]:
                self._charge(move, -sign * place.safety_cost, horizon)
        lent, returned = loans
        add_gates(timing, 0.0, lent, returned, False)
        taken = [self._fixed(0.0, place.safety), *gone, *returned]
        add_gates(timing, place.initial, [*arrived, *lent], taken, False)


def _until(moves: Iterable[Move], time: float) -> list[tuple[int, float]]:
    """What some moves have moved by a time, if each keeps the share that it has in the draft."""
    begun = (move for move in moves if move.at.when <= time + SAME_TIME)
    shares = ((move, move.by(time) / move.planned if move.planned else 1.0) for move in begun)
    return [term for move, share in shares for term in scaled(move.terms, share)]


def _joined(flows: Iterable[Flow]) -> list[Flow]:
    """Those that go on at the same rate as one."""
    found: list[Flow] = []
    for flow in flows:
        last = found[-1] if found else None
        if last and last.start < last.end == flow.start < flow.end:
            rates = (each.amount / (each.end - each.start) for each in (last, flow))
            if math.isclose(*rates, rel_tol=_SAME_RATE):
                flow = Flow(last.start, flow.end, found.pop().amount + flow.amount)
        found.append(flow)
    return found


def _lacks(ledger: Ledger) -> Iterator[Flow]:
    """The changes of what a level lacks of its safety stock."""
    times, lacks = ledger.course.times, ledger.course.place.safety - ledger.levels
    lacks[0] = min(0.0, lacks[1])
    for k in np.flatnonzero(np.abs(np.diff(lacks.clip(0.0))) > AMOUNT_EPS):
        before, after = lacks[k : k + 2].clip(0.0)
        shares = (np.array([before, after]) - lacks[k]) / (lacks[k + 1] - lacks[k])
        start, end = (times[k] + shares * (times[k + 1] - times[k])).tolist()
        yield Flow(start, end, float(after - before))
