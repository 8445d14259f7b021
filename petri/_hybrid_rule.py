"""The firing rule of a hybrid net, as a replay of a whole run.

Lags, windows, calendars and colours hold, and after all that fires at one instant every place is
within its bounds. Demands take from their places in the cheapest way that keeps them there.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from ._borrowing import Setup, uses_of, with_setups
from ._hybrid import AMOUNT_TOLERANCE, AVOIDS, TIME_TOLERANCE, HybridNet, Lag, Mode
from ._lots import Lot, Run
from ._places import Filling
from ._sources import sources_of
from ._stock_rule import settled
from ._working import (
    busy_time,
    claim_rate,
    claim_spans,
    flows_of,
    later,
    pausing,
    priced_time,
    work_end,
)


@dataclass(frozen=True, slots=True)
class Visit:
    """A role's stay in its unit: the gap and the cost of its set-up, and the fouling it meets."""

    lot: int
    role: int
    gap: float
    cost: float
    fouled: int


@dataclass(frozen=True, slots=True)
class Replay:
    """The cost of some lots, and the first rule that they break, if any.

    Without a fault it has the `lots` with the times of their set-ups, and what each tank holds.
    """

    cost: float
    fault: str | None
    lots: Sequence[Lot] = ()
    fillings: Sequence[Filling] = ()


def visits_of(net: HybridNet, lots: Sequence[Lot]) -> dict[int, list[Visit]]:
    """Who has each unit's token, in turn."""
    stays = defaultdict(list)
    for k, lot in enumerate(lots):
        for role, mode in enumerate(lot.modes):
            if mode.unit >= 0:
                enter, leave = lot.times[mode.enter], lot.times[mode.leave]
                stays[mode.unit].append((round(enter + leave, 7), k, role, mode))
    visits = defaultdict(list)
    for number, queue in stays.items():
        unit = net.units[number]
        colour, fouled = unit.colour, unit.fouled
        for _, k, role, mode in sorted(queue):
            gap, cost, fouled = unit.setup(colour, mode.colour, fouled)
            visits[number].append(Visit(k, role, gap, cost, fouled))
            colour, fouled = mode.colour, fouled + 1
    return visits


def setups_of(
    net: HybridNet, lots: Sequence[Lot], visits: dict[int, list[Visit]]
) -> Iterator[Setup]:
    """Each gap before a visit, but for that of a token without a colour."""
    for number, queue in visits.items():
        unit = net.units[number]
        colour, left = unit.colour, unit.left
        for visit in queue:
            times, mode = lots[visit.lot].times, lots[visit.lot].modes[visit.role]
            if colour >= 0 and left > -math.inf:
                colours = colour, mode.colour
                yield Setup(unit, visit.lot, visit.role, colours, left, times[mode.enter])
            colour, left = mode.colour, max(left, times[mode.leave])


def fouling_of(visits: dict[int, list[Visit]]) -> dict[tuple[int, int], int]:
    """By a lot's position and a role."""
    return {(visit.lot, visit.role): visit.fouled for queue in visits.values() for visit in queue}


def steps_of(lot: Lot, fouled: Sequence[int]) -> list[list[tuple[float, Lag, float]]]:
    """The lags of each number, the longest first: what each takes, and how much is fouling."""
    steps = defaultdict(list)
    for mode, count in zip(lot.modes, fouled, strict=True):
        for lag in mode.lags:
            extra = lag.fouling * count
            steps[lag.number].append((lot.duration(lag) + extra, lag, extra))
    return [sorted(step, key=lambda member: -member[0]) for step in steps.values()]


def mode_cost(net: HybridNet, lot: Lot, mode: Mode) -> float:
    cost = mode.cost.at(lot.size)
    cost += mode.running_cost and mode.running_cost * busy_time(net, lot, mode)
    cost += sum(lag.cost.at(lot.size, lot.slacks.get(lag, 0.0)) for lag in mode.lags)
    for claim in (claim for claim in mode.claims if claim.price):
        time = priced_time(net, claim.tariff, claim_spans(net, lot, mode, claim))
        cost += claim.price * claim_rate(lot, mode, claim) * time
    return cost


def hazard_of(net: HybridNet, lots: Sequence[Lot]) -> float:
    return sum(mode.failure_rate * busy_time(net, lot, mode) for lot in lots for mode in lot.modes)


def moves_of(lots: Sequence[Lot]) -> dict[int, list[tuple[float, float]]]:
    """For each place, times with what it gains then, in a net without flows and pauses."""
    moves = defaultdict(list)
    for lot in lots:
        for mode in lot.modes:
            for arc in mode.arcs:
                moves[arc.place].append((lot.times[arc.transition], arc.amount(lot.size)))
            for claim in mode.claims:
                if claim.place >= 0:
                    (begins, ends), rate = claim.period(lot.times), claim.rate.at(lot.size)
                    moves[claim.place] += (begins, -rate), (ends, rate)
    return moves


def replay(net: HybridNet, lots: Sequence[Lot]) -> Replay:
    visits, last = visits_of(net, lots), max((lot.end for lot in lots), default=0.0)
    cost = sum(mode_cost(net, lot, mode) for lot in lots for mode in lot.modes)
    cost += sum(visit.cost for queue in visits.values() for visit in queue)

    def broken(fault: str) -> Replay:
        return Replay(last if net.for_makespan else cost, fault)

    if fault := next(chain(_lot_faults(net, lots, visits), _unit_faults(net, lots, visits)), None):
        return broken(fault)
    uses = uses_of(net, lots)
    for number in (number for number, use in uses.items() if not use.fits()):
        return broken(f"the level of {net.places[number].name!r}")
    if any(unit.setup_claims for unit in net.units):
        setups = [setup for setup in setups_of(net, lots, visits) if setup.rates()]
        if (timed := with_setups(lots, setups, uses)) is None:
            return broken("what a set-up borrows")
        cost += sum(setup.cost(net, timed[setup.lot].setups[setup.role]) for setup in setups)
        lots = timed
    stocks = settled(net, flows_of(net, lots), last)
    if stocks.fault:
        return broken(stocks.fault)
    if (mixed := sources_of(net, lots)[1]) is not None:
        return broken(f"the lots of {net.places[net.places[mixed].whole].name!r}")
    cost += stocks.cost
    if net.most_hazard < math.inf and hazard_of(net, lots) > net.most_hazard * (1 + 1e-12):
        return broken("the limit on the hazard")
    return Replay(stocks.makespan if net.for_makespan else cost, None, lots, stocks.fillings)


def run_of(net: HybridNet, lots: Sequence[Lot]) -> Run | None:
    """The lots by their starts, and their cost; None if they break a rule."""
    lots = sorted(lots, key=lambda lot: (lot.start, lot.end))
    result = replay(net, lots)
    return None if result.fault else Run(result.cost, tuple(result.lots))


def _lot_faults(
    net: HybridNet, lots: Sequence[Lot], visits: dict[int, list[Visit]]
) -> Iterator[str]:
    fouling = fouling_of(visits)
    for k, lot in enumerate(lots):
        times, name, (low, high) = lot.times, lot.activity.name, lot.sizes
        if not low - AMOUNT_TOLERANCE <= lot.size <= high + AMOUNT_TOLERANCE:
            yield f"the size of {name!r}"
            continue
        if lot.start < -TIME_TOLERANCE or lot.end > net.horizon + TIME_TOLERANCE:
            yield f"the horizon, for {name!r}"
        for transition, earliest, latest in (w for mode in lot.modes for w in mode.windows):
            if not earliest - TIME_TOLERANCE <= times[transition] <= latest + TIME_TOLERANCE:
                yield f"a window of {name!r}"
        fouled = [fouling.get((k, role), 0) for role in range(len(lot.modes))]
        calendars = {g: pausing(net, m, g) for m in lot.modes if m.pauses for g in m.lags}
        for (least, lag, _), *_ in steps_of(lot, fouled):
            start, calendar = times[lag.first], calendars.get(lag)
            beyond = times[lag.second] - later(calendar, start, least - TIME_TOLERANCE)
            if not 0 <= beyond <= lag.spare + 2 * TIME_TOLERANCE:
                yield f"a lag of {name!r}"
        if not all(_keeps_calendar(net, lot, mode) for mode in lot.modes):
            yield f"a calendar, for {name!r}"


def _keeps_calendar(net: HybridNet, lot: Lot, mode: Mode) -> bool:
    if mode.unit < 0 or (calendar := net.units[mode.unit].calendar) is None:
        return True
    under_way = lot.activity.pinned and lot.times[mode.enter] <= TIME_TOLERANCE
    if not (under_way or calendar.at(lot.times[mode.enter] + TIME_TOLERANCE)):
        return False
    works = (
        (lot.times[g.first], work_end(net, lot, mode, g)) for g in mode.lags if g.breaks == AVOIDS
    )
    return all(calendar.integral(a, b) >= b - a - 2 * TIME_TOLERANCE for a, b in works)


def _unit_faults(
    net: HybridNet, lots: Sequence[Lot], visits: dict[int, list[Visit]]
) -> Iterator[str]:
    for number, queue in visits.items():
        unit = net.units[number]
        left = unit.left
        for visit in queue:
            lot = lots[visit.lot]
            mode = lot.modes[visit.role]
            enter, leave = lot.times[mode.enter], lot.times[mode.leave]
            if enter < later(unit.calendar, left, visit.gap - TIME_TOLERANCE):
                yield f"the token of {unit.name!r}"
            for start, end in unit.outages:
                if leave > start + TIME_TOLERANCE and enter < end - TIME_TOLERANCE:
                    yield f"an outage of {unit.name!r}"
            left = max(left, leave)
