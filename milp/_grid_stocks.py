"""The stocks of the time-grid model that have arrivals, delays, a life, costs, flows or tanks.

What moves them has a *moment*: 2t + 1 if it happens at the tick t, and 2t + 2 if it is spread
evenly over the slot t. A level is linear between two moments, so it is bounded only at these.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ..petri._interface import SHARE_EPS, TIME_TOLERANCE, Demand, HybridNet
from ..runs._interface import LinearProgram
from ._exactness import order_matters
from ._formulation import Terms, times
from ._grid_tanks import add_tanks
from ._ticks import Ticks

Moves = dict[int, Terms]
Balance = Callable[[float, float, Mapping[int, Terms]], dict[int, int]]
"""Makes a level's column after each moment, from its first value, its bound and its moves."""


def at_tick(tick: int) -> int:
    return 2 * tick + 1


def in_slot(slot: int) -> int:
    return 2 * slot + 2


def _slot_of(moment: int) -> int:
    """The slot that begins at a moment, or over which it is spread."""
    return (moment - 1) // 2


@dataclass(frozen=True, slots=True)
class Parcel:
    """An `amount` of at `most` so much, and the moments at which it comes, is released and expires.

    Only one that no lot has `made` may be written off.
    """

    amount: Terms
    most: float
    comes: int
    released: int
    expires: int
    made: bool


@dataclass(frozen=True, slots=True)
class Ledger:
    """The moves of the whole `stock`, of what is `free` to be taken, and of how far all that has
    left is `ahead` of all that has reached its life. None of the three may fall below 0."""

    stock: Moves
    free: Moves
    ahead: Moves


class GridStocks:
    """Give it what the lots `move`, and then `add` it to the program. The column `one` is 1.

    On a `wide` grid, old stock may expire although younger was taken.
    """

    def __init__(
        self,
        net: HybridNet,
        ticks: Ticks,
        program: LinearProgram,
        one: int,
        balance: Balance,
        wide: bool,
    ) -> None:
        self._net, self._ticks, self._program, self._one = net, ticks, program, one
        self._balance, self._wide = balance, wide
        self._gives: dict[int, Moves] = defaultdict(lambda: defaultdict(list))
        self._takes: dict[int, Moves] = defaultdict(lambda: defaultdict(list))
        self._most: dict[tuple[int, int], float] = defaultdict(float)
        self._ends_with_run = net.horizon == math.inf
        dues = (ticks.of(demand.opens) for demand in net.demands)
        self._final = max([ticks.last + 1, *dues]) if self._ends_with_run else ticks.of(net.horizon)
        """Nothing counts after this tick."""
        self._running: Sequence[int] = ()

    def move(self, place: int, moment: int, amount: Terms, largest: float) -> None:
        """A lot adds an `amount`, which is the `largest` at its largest size."""
        if largest > 0:
            self._gives[place][moment] += amount
            self._most[place, moment] += largest
        else:
            self._takes[place][moment] += amount

    def add(self, running: Sequence[int]) -> None:
        """`running` has a column for each slot, which is 1 if the makespan lasts beyond it."""
        self._running = running
        parcels = {place: list(self._parcels(place)) for place in sorted(self._net.timed_places)}
        events = {self._final, *(self._ticks.of(demand.opens) for demand in self._net.demands)}
        for parcel in (parcel for of_place in parcels.values() for parcel in of_place):
            events |= {parcel.comes // 2, parcel.released // 2, parcel.expires // 2}
        beyond = sorted(tick for tick in events if self._ticks.last < tick <= self._final)
        axis = [*range(self._ticks.last + 1), *beyond]
        levels = {place: self._add_place(place, each, axis) for place, each in parcels.items()}
        add_tanks(self._net, self._ticks, self._program, axis, levels)

    def _runs(self, slot: int) -> Terms:
        """Whether the run lasts through a slot."""
        if slot >= self._ticks.last:
            return []
        return [(self._running[slot] if slot >= 0 and self._running else self._one, 1.0)]

    def _parcels(self, number: int) -> Iterator[Parcel]:
        place = self._net.places[number]
        if place.initial:
            first, expires = at_tick(0), at_tick(self._tick_within(place.life))
            yield Parcel([(self._one, place.initial)], place.initial, first, first, expires, False)
        for arrival in place.arrivals:
            comes = max(0, self._ticks.of(arrival.time))
            counts = self._runs(comes - 1) if self._ends_with_run else [(self._one, 1.0)]
            if counts and arrival.amount and arrival.time <= self._net.horizon + TIME_TOLERANCE:
                released = max(comes, self._tick_within(arrival.released))
                expires = self._tick_within(arrival.time + place.life)
                moments = at_tick(comes), at_tick(released), at_tick(expires)
                yield Parcel(times(counts, arrival.amount), arrival.amount, *moments, False)
        delay, life = (2 * self._tick_within(time) for time in (place.delay, place.life))
        for moment, amount in self._gives[number].items():
            most = self._most[number, moment]
            yield Parcel(amount, most, moment, moment + delay, moment + life, True)

    def _tick_within(self, time: float) -> int:
        """A time beyond the horizon need not lie on the grid, and is not rounded to within it."""
        return self._ticks.of(math.inf if time > self._net.horizon + TIME_TOLERANCE else time)

    def _add_place(
        self, number: int, parcels: Sequence[Parcel], axis: Sequence[int]
    ) -> dict[int, list[int]]:
        """Returns, by the ticks of the axis, the columns of its level until the next."""
        place, takes = self._net.places[number], self._takes[number]
        fills = any(parcel.comes % 2 == 0 for parcel in parcels)
        for demand in self._net.demands_on.get(number, ()):
            self._add_demand(demand, axis, fills)
        ledger = Ledger(defaultdict(list), defaultdict(list), defaultdict(list))
        for moment, amount in takes.items():
            ledger.stock[moment] += amount
            ledger.free[moment] += amount
            ledger.ahead[moment] += times(amount, -1.0)
        write_offs = [(parcel, self._add_parcel(number, parcel, ledger)) for parcel in parcels]
        if ledger.free != ledger.stock:
            self._levels(math.inf, ledger.free)
        priced = not self._net.for_makespan and (place.holding_cost or place.safety_cost)
        followed = priced or place.own_room is not None
        for tick in axis if followed else ():
            ledger.stock.setdefault(at_tick(tick), [])
        stock = self._levels(place.capacity, ledger.stock)
        if any(parcel.expires < at_tick(self._final) for parcel in parcels):
            ahead = self._levels(math.inf, ledger.ahead)
            if not self._wide and order_matters(self._net, number):
                self._take_oldest_first(write_offs, ahead)
        if not followed:
            return {}
        levels = {tick: [stock[at_tick(tick)]] for tick in axis}
        for tick, following in pairwise(axis):
            if (moment := in_slot(following - 1)) in stock:
                levels[tick].append(stock[moment])
            if priced:
                self._pay_for_levels(number, levels[tick], (following - tick) * self._ticks.step)
        return levels

    def _levels(self, most: float, moves: Moves) -> dict[int, int]:
        within = {m: terms for m, terms in moves.items() if m <= at_tick(self._final)}
        return self._balance(0.0, most, within)

    def _add_demand(self, demand: Demand, axis: Sequence[int], fills: bool) -> None:
        """It can also take what flows in, if some lot `fills` the place in that way."""
        place, ticks, program = self._net.places[demand.place], self._ticks, self._program
        first = min(max(0, ticks.of(demand.opens)), self._final)
        last = max(first, math.ceil(min(demand.closes / ticks.step - SHARE_EPS, self._final)))
        moments = [at_tick(tick) for tick in axis if first <= tick <= last]
        moments += [moment - 1 for moment in moments[1:] if fills]
        bounded = place.capacity < math.inf or place.life < math.inf
        if not (demand.late_cost or place.holding_cost or bounded):
            moments = [max(moments)]
        parts = [(self._one, -demand.amount)]
        for moment in moments:
            late = max(0.0, (moment - 1) / 2 * ticks.step - demand.opens)
            parts.append((taken := program.column(demand.late_cost * late), 1.0))
            self._takes[demand.place][moment].append((taken, -1.0))
        if not demand.binding:
            parts.append((program.column(demand.forfeit, high=demand.amount), 1.0))
        program.row(0.0, 0.0, parts)

    def _add_parcel(self, number: int, parcel: Parcel, ledger: Ledger) -> Terms:
        """Returns what is written off of it."""
        net, expires = self._net, parcel.expires
        price = 0.0 if net.for_makespan else net.places[number].price
        if expires < parcel.comes:
            self._program.costs[self._one] += price * parcel.most
            return []
        ledger.stock[parcel.comes] += parcel.amount
        ledger.free[min(parcel.released, expires)] += parcel.amount
        lost = self._expire(parcel, price, ledger) if expires < at_tick(self._final) else []
        waits = parcel.released > parcel.comes or not parcel.made
        if net.for_makespan and waits and number in net.demands_on:
            self._withhold(parcel, lost, ledger)
        return lost

    def _expire(self, parcel: Parcel, price: float, ledger: Ledger) -> Terms:
        """All of a parcel has left by the time at which it expires. Returns its write-off."""
        moment, slot, lost = parcel.expires, _slot_of(parcel.expires), list[tuple[int, float]]()
        ledger.ahead[moment] += times(parcel.amount, -1.0)
        if not parcel.made:
            lost.append((self._program.column(price, high=parcel.most), 1.0))
            ledger.stock[moment] += times(lost, -1.0)
            self._remove(lost, moment, ledger)
        if self._ends_with_run:
            self._remove(self._after_the_run(slot, parcel.most), moment, ledger)
        if self._ends_with_run and lost:
            in_time = self._runs(slot - 1 if self._wide else slot)
            self._program.row(high=0.0, columns=lost + times(in_time, -parcel.most))
        return lost

    def _remove(self, amount: Terms, moment: int, ledger: Ledger) -> None:
        ledger.free[moment] += times(amount, -1.0)
        ledger.ahead[moment] += amount

    def _after_the_run(self, slot: int, most: float) -> Terms:
        """An amount that is 0 if the run lasts through a slot. Stock that expires after the end
        breaks no rule, but it cannot be taken either."""
        amount = [(self._program.column(high=most), 1.0)]
        if runs := self._runs(slot):
            self._program.row(high=most, columns=amount + times(runs, most))
        return amount

    def _withhold(self, parcel: Parcel, lost: Terms, ledger: Ledger) -> None:
        """The demands get nothing of what is released after the makespan."""
        if not at_tick(0) < parcel.released <= min(parcel.expires, at_tick(self._final)):
            return
        slot = parcel.released // 2 - 1
        withheld = self._after_the_run(slot, parcel.most)
        covered = withheld + lost + times(self._runs(slot), parcel.most)
        self._program.row(0.0, columns=covered + times(parcel.amount, -1.0))
        ledger.free[parcel.released] += times(withheld, -1.0)
        if self._ends_with_run:
            ledger.ahead[parcel.expires] += withheld

    def _take_oldest_first(
        self, write_offs: Sequence[tuple[Parcel, Terms]], ahead: Mapping[int, int]
    ) -> None:
        """Something is written off only if nothing younger has been taken. That need not hold if
        some stock is released before older stock is, and is then left out."""
        program, parcels = self._program, [parcel for parcel, _ in write_offs]
        final = at_tick(self._final)
        by_age = sorted((min(each.expires, final), each.released) for each in parcels)
        if any(older[1] > younger[1] for older, younger in pairwise(by_age)):
            return
        for parcel, lost in write_offs:
            younger = sum(p.most for p in parcels if p.released <= parcel.expires < p.expires)
            if lost and younger:
                expires = program.whole_column(high=1.0)
                program.row(high=0.0, columns=[*lost, (expires, -parcel.most)])
                program.row(
                    high=younger, columns=[(ahead[parcel.expires], 1.0), (expires, younger)]
                )

    def _pay_for_levels(self, number: int, levels: Sequence[int], time: float) -> None:
        """The mean of the levels at both ends of a time. If a flow crosses the safety stock in
        between, it lacks a little less than this counts."""
        place, program, share = self._net.places[number], self._program, time / len(levels)
        for level in levels:
            program.costs[level] += place.holding_cost * share
            if place.safety_cost:
                lacking = program.column(place.safety_cost * share)
                program.row(place.safety, columns=[(level, 1.0), (lacking, 1.0)])
