"""The fixed-order LP: the linear constraints that keep a run's order of firings.

It has a row for each lag, and a set of rows for each place.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from ..petri._interface import (
    LP_TOLERANCE,
    Arc,
    Demand,
    HybridNet,
    Levels,
    Lot,
    Visit,
    by_urgency,
    fouling_of,
    greedy_takes,
    setups_of,
    sources_of,
    uses_of,
    visits_of,
    with_setups,
)
from ..runs._interface import LinearProgram
from ._drafts import in_open_time
from ._gates import Move, add_gates
from ._lateness import Product, near_arrivals
from ._loan_rows import LoanRows
from ._lot_rows import LotRows
from ._moments import Moment, Timing, scaled
from ._stock_rows import StockRows

_HAZARD_MARGIN = 3e-9
"""The hazard stays below its limit by a few tolerances, so that the solver never passes it."""

_Gaps = dict[tuple[int, int], tuple[Moment, Moment]]
"""By a lot's position and a role: when its unit was left before it, and when it enters."""


class FixedOrder:
    """The costs and durations of curved lags are left for the caller to add. So are the costs that
    are products: those of `late` deliveries from plain places, and those of the `timed` places.

    A consumer follows all that produced before it in the draft, which leaves sizes the most room.
    If the precedences are `minimal`, for amounts or for capacity, it follows only the producers
    that it needed, which leaves times the most room. With a price for a `shortfall`, any demand may
    go unmet.

    Each time keeps its step of a calendar or a tariff, or the one to which it can `lean`. A lot
    whose size changes the rate of a flow keeps within the `trust` of its size in the lots `near`,
    which are the drafts by default. The limits of the `loose` places are left to the caller too,
    who finds their `loans`.
    """

    def __init__(
        self,
        net: HybridNet,
        drafts: Sequence[Lot],
        minimal: tuple[bool, bool],
        shortfall: float = 0,
        lean: int = 0,
        trust: float = 0.0,
        near: Sequence[Lot] | None = None,
        loose: Collection[int] = (),
    ) -> None:
        self._net, self._shortfall = net, shortfall
        self._drafts = drafts = in_open_time(net, drafts)
        self.lp = lp = LinearProgram(tolerance=LP_TOLERANCE)
        self.late: list[Product] = []
        self.ordered: set[int] = set()
        """The places from which the `late` deliveries come."""
        self._timing = timing = Timing(lp, lean)
        self.zero, self.one = timing.zero, timing.one
        finish = lp.column(1.0, high=net.horizon) if net.for_makespan else None
        loans = LoanRows(net, timing)
        lots, visits = LotRows(net, timing, loans, trust), visits_of(net, drafts)
        fouling = fouling_of(visits)
        self.columns = [
            lots.add(lot, [fouling.get((k, role), 0) for role in range(len(lot.modes))], at, finish)
            for k, (lot, at) in enumerate(zip(drafts, near or drafts, strict=True))
        ]
        self.drifts = lots.drifts
        """Whether the rows of some flow are only tangents."""
        stays = {number: self._add_unit(number, queue) for number, queue in visits.items()}
        if any(unit.setup_claims for unit in net.units):
            self._add_setups(loans, visits, stays)
        stocks = None
        if net.timed_places:
            stocks = StockRows(net, timing, drafts, finish, minimal, shortfall)
        self.timed = stocks.products if stocks else []
        self.pools_tanks = bool(stocks and stocks.pools_tanks)
        moved = {*lots.given, *lots.taken, *net.demands_on}
        self.loans = {number: loans.loans(number) for number in loose}
        self._add_sources()
        for number in sorted((moved | loans.places | net.timed_places).difference(loose)):
            if net.places[number].renewable:
                loans.add_place(number)
            elif stocks and number in net.timed_places:
                stocks.add_place(number, lots.given[number], lots.taken[number])
            else:
                self._add_place(number, lots.given[number], lots.taken[number], minimal)
        if (most := net.most_hazard) < math.inf:
            terms = [(column, rate / (most or 1.0)) for column, rate in lots.hazard]
            lp.row(high=(1 - _HAZARD_MARGIN) * (most > 0), columns=terms)

    def _add_unit(self, number: int, queue: Sequence[Visit]) -> _Gaps:
        timing, unit = self._timing, self._net.units[number]
        gaps: _Gaps = {}
        counted = unit.calendar and unit.left > -math.inf
        left = timing.fixed(unit.left if counted else max(unit.left, -queue[0].gap))
        for visit in queue:
            lot, times = self._drafts[visit.lot], self.columns[visit.lot].times
            mode = lot.modes[visit.role]
            enters = Moment(lot.times[mode.enter], times[mode.enter])
            if unit.calendar and visit.gap and (gaps or counted):
                self.lp.row(visit.gap, columns=timing.open_time(unit.calendar, left, enters))
            else:
                timing.ordered(left, enters, visit.gap)
            self.lp.costs[timing.one] += visit.cost
            gaps[visit.lot, visit.role] = left if gaps else timing.fixed(unit.left), enters
            left = Moment(lot.times[mode.leave], times[mode.leave])
        return gaps

    def _add_setups(
        self, loans: LoanRows, visits: dict[int, list[Visit]], stays: dict[int, _Gaps]
    ) -> None:
        """Each keeps its place among the loans, which is where the replay would put it."""
        net, drafts = self._net, self._drafts
        gaps = {key: gap for of_unit in stays.values() for key, gap in of_unit.items()}
        setups = [setup for setup in setups_of(net, drafts, visits) if setup.rates()]
        timed = with_setups(drafts, setups, uses_of(net, drafts)) or drafts
        for setup in setups:
            when = max(setup.left, timed[setup.lot].setups.get(setup.role, setup.left))
            column = loans.add_setup(setup, when, *gaps[setup.lot, setup.role])
            self.columns[setup.lot].setups[setup.role] = column

    def _add_sources(self) -> None:
        """Each arc that takes from lots that are kept apart stays with its lot."""
        net, timing = self._net, self._timing
        drawn = defaultdict[tuple[int, object], list[tuple[int, float]]](list)

        def moment(k: int, arc: Arc) -> Moment:
            return Moment(
                self._drafts[k].times[arc.transition], self.columns[k].times[arc.transition]
            )

        for (k, arc), source in sources_of(net, self._drafts)[0].items():
            place, first = net.places[arc.place], (arc.place, source) not in drawn
            terms = drawn[arc.place, source]
            terms += self.columns[k].moved(arc, timing.one)
            if source is None:
                terms += [(timing.one, -place.supply)] * first
                continue
            terms += scaled(self.columns[source[0]].moved(source[1], timing.one), -1.0 * first)
            age = timing.length(moment(*source), moment(k, arc))
            self.lp.row(place.delay, net.places[place.whole].life, age)
        for terms in drawn.values():
            self.lp.row(high=0.0, columns=terms)

    def _add_place(
        self, number: int, producers: list[Move], consumers: list[Move], minimal: tuple[bool, bool]
    ) -> None:
        place = self._net.places[number]
        if demands := _merged(self._net.demands_on.get(number, ())):
            moves = [(move.at.when, move.planned) for move in producers]
            moves += [(move.at.when, -move.planned) for move in consumers]
            stock = Levels.of(place.initial, moves, [demand.opens for demand in demands])
            arrivals = sorted({stock.instant(move.at.when) for move in producers})
            takes = greedy_takes(stock, demands, early=place.capacity < math.inf)
            for demand, taken in zip(demands, takes, strict=True):
                planned = {int(k): float(taken[k]) for k in taken.nonzero()[0]}
                first = stock.window(demand).start
                near = near_arrivals(arrivals, [first, *planned], len(demands))
                parts = {
                    stock.times[k]: planned.get(k, 0.0)
                    for k in sorted({*near, *planned})
                    if k > first
                }
                consumers = [*consumers, *self._deliveries(demand, planned.get(first, 0.0), parts)]
        mends = not self._net.is_plain
        add_gates(self._timing, place.initial, producers, consumers, minimal[0], mends)
        if place.capacity < math.inf:
            room = place.capacity - place.initial
            add_gates(self._timing, room, consumers, producers, minimal[1], mends)

    def _deliveries(self, demand: Demand, on_time: float, later: dict[float, float]) -> list[Move]:
        """A part when the demand opens, and one at each of the `later` arrivals."""
        lp, net, timing = self.lp, self._net, self._timing
        forfeit = self._shortfall / demand.amount if demand.binding else demand.forfeit
        parts = [lp.column()]
        moves = [Move(timing.fixed(demand.opens), ((parts[0], 1.0),), on_time)]
        if demand.closes == demand.opens:
            moves[0] = replace(moves[0], planned=demand.amount if demand.binding else on_time)
        elif not demand.late_cost and net.places[demand.place].capacity == math.inf:
            moves[0] = Move(timing.free(math.inf), moves[0].terms, demand.amount)
        else:
            for when, planned in later.items():
                parts.append(amount := lp.column())
                time = timing.free(when, demand.opens, net.horizon)
                moves.append(Move(time, ((amount, 1.0),), planned))
                if demand.late_cost:
                    terms = demand.late_cost, demand.opens, demand.amount
                    self.late.append(Product(amount, time.column, *terms, when, planned))
                    self.ordered.add(demand.place)
        if forfeit or not demand.binding:
            parts.append(lp.column(forfeit))
        lp.row(demand.amount, demand.amount, [(part, 1.0) for part in parts])
        return moves


def _merged(demands: Sequence[Demand]) -> list[Demand]:
    """Those on the same terms as one, the most urgent first."""
    amounts = defaultdict[Demand, float](float)
    for demand in demands:
        amounts[replace(demand, amount=0.0, source=None)] += demand.amount
    return by_urgency(replace(terms, amount=amount) for terms, amount in amounts.items())
