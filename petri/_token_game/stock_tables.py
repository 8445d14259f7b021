"""The stocks, tanks and work of a marking as the state of a ruled game, and back."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from .._working import later, worked
from .codes import NEAR
from .marking import InUnit, Marking, Parcel, TankState, UnitState
from .net_tables import FlatNet
from .plan_tables import FlatPlan
from .state_rows import ParcelRow, State, StockRow, TankRow, WorkRow

_SPARE_PARCELS, _PARCELS_OF_A_FLOW = 16, 8
"""A ring has room for the parcels that a plan makes, of which a flow is taken to make several."""


def add_rules(state: State, flat: FlatNet, marking: Marking) -> None:
    """To a state whose units and places are those of the marking."""
    net, clock = flat.net, state.clock[0]
    clock.ruled, clock.began = 1, marking.time
    clock.calendars = int(any(unit.calendar for unit in net.units))
    clock.prepare = int(any(unit.setup_claims for unit in net.units))
    clock.flows = int(bool(flat.stocks) or any(step.flowing for step in flat.tables.steps))
    for number, unit in enumerate(marking.units):
        state.works.append(work := WorkRow())
        if unit.setup_start is not None and unit.setup_colour >= 0:
            time = float(net.units[number].setup_times[unit.colour, unit.setup_colour])
            work.prepares, work.setup_start = unit.setup_colour, unit.setup_start
            work.setup_end = later(net.units[number].calendar, unit.setup_start, time)
    for lot in marking.under_way:
        for stay in (stay for stay in lot.in_units.values() if stay.ends is not None):
            _put_to_work(state, flat, marking, stay, list(lot.in_units.values()))
    for number in flat.stocks:
        _add_stock(state, flat, marking, number)
    for tank in marking.tanks or net.tanks:
        colour = flat.stocks.get(tank.colour, -1)
        had = colour if tank.left == math.inf else -1
        state.tanks.append(TankRow(had, had, colour, min(tank.left, marking.time)))


def _put_to_work(
    state: State, flat: FlatNet, marking: Marking, stay: InUnit, others: Sequence[InUnit]
) -> None:
    unit, work = state.units[stay.mode.unit], state.works[stay.mode.unit]
    step, lag = flat.tables.steps[unit.step], stay.mode.step_lags()[stay.step].number
    unit.calendar, unit.flowing = step.calendar, step.flowing
    calendar = flat.net.units[stay.mode.unit].calendar if step.calendar >= 0 else None
    work.length, work.moved = worked(calendar, unit.since, unit.ends), stay.moved
    work.counted = min(unit.ends, max(marking.time, unit.down))
    partners = (s for s in others if s.mode.step_lags()[s.step].number == lag)
    work.resumes = max(marking.units[other.mode.unit].down for other in partners) * step.flowing


def _add_stock(state: State, flat: FlatNet, marking: Marking, number: int) -> None:
    """Parcels are taken in the order of their release, so none is younger than one after it."""
    place, rules = state.places[number], flat.tables.stocks[len(state.stocks)]
    stock = StockRow(place.level, recorded=place.level, parcels=len(state.parcels))
    place.stock, soon = len(state.stocks), marking.time - NEAR * max(1.0, marking.time)
    deliveries = flat.tables.deliveries[rules.deliveries : rules.deliveries_end]
    stock.delivery = rules.deliveries + sum(delivery.time < soon for delivery in deliveries)
    state.stocks.append(stock)
    if not rules.aged:
        return
    parcels = list(marking.parcels.get(number, ()))
    parcels.insert(0, Parcel(0.0, place.level - sum(parcel.amount for parcel in parcels), 0.0))
    parcels = [parcel for parcel in parcels if parcel.amount > NEAR]
    parcels.sort(key=lambda p: (max(marking.time, p.released + p.spread), p.time))
    times, low = [*accumulate((parcel.time for parcel in reversed(parcels)), min)][::-1], 0.0
    for parcel, time in zip(parcels, times, strict=True):
        rate = parcel.amount / parcel.spread if parcel.spread else 0.0
        high = place.level if parcel is parcels[-1] else low + parcel.amount
        row = ParcelRow(time, time + parcel.spread, low, high, rate, parcel.released - time)
        state.parcels.append(row)
        low = high
    stock.size = stock.count = len(parcels)


def _live(state: State, stock: StockRow) -> list[ParcelRow]:
    return [state.parcels[stock.parcels + k % stock.size] for k in range(stock.oldest, stock.count)]


def rings_for(state: State, flat: FlatNet, plan: FlatPlan) -> list[ParcelRow]:
    """The parcels in rings that are large enough for a plan. The stocks are changed to match."""
    found = list[ParcelRow]()
    for stock, rules in zip(state.stocks, flat.tables.stocks, strict=True):
        if not rules.aged:
            continue
        live, moves = _live(state, stock), plan.tables.places[rules.place]
        supplies = plan.tables.moves[moves.supplies : moves.supplies_end]
        coming = sum(_PARCELS_OF_A_FLOW if m.until > m.time else 2 for m in supplies)
        coming += 2 * len(plan.lots) * plan.source.directed + rules.deliveries_end - stock.delivery
        stock.parcels, stock.size = (
            len(found),
            len(live) + coming + len(state.script) + _SPARE_PARCELS,
        )
        stock.freed, stock.ageing = stock.freed - stock.oldest, max(0, stock.ageing - stock.oldest)
        stock.oldest, stock.count = 0, len(live)
        found += [*live, *(ParcelRow() for _ in range(stock.size - len(live)))]
    return found


def _parcels(state: State, stock: StockRow, level: float) -> Iterator[Parcel]:
    now, gone = state.clock[0].now, stock.gained - level
    for row in _live(state, stock):
        low, high = max(row.low, gone), min(row.high, stock.gained)
        if high > low + NEAR:
            time = row.time + (low - row.low) / row.rate if row.rate else row.time
            yield Parcel(time, high - low, time + row.wait, max(0.0, min(row.until, now) - time))


def with_rules(marking: Marking, state: State, flat: FlatNet) -> Marking:
    """That of a ruled state, from one that has the rest."""
    parcels = {
        rules.place: list(_parcels(state, stock, marking.levels[rules.place]))
        for stock, rules in zip(state.stocks, flat.tables.stocks, strict=True)
        if rules.delay or rules.life < math.inf
    }
    places = [*flat.stocks, -1]
    tanks = [TankState(places[t.colour], math.inf if t.had >= 0 else t.left) for t in state.tanks]

    def unit(known: UnitState, work: WorkRow) -> UnitState:
        if work.prepares < 0:
            return known
        return replace(known, setup_colour=work.prepares, setup_start=work.setup_start)

    def stay(known: InUnit) -> InUnit:
        number = known.mode.unit
        row, work, clock = state.units[number], state.works[number], known.clock
        if row.calendar >= 0:
            clock = later(flat.net.units[number].calendar, clock, work.lag)
        return replace(known, clock=clock, moved=work.moved * row.flowing)

    under_way = [
        replace(lot, in_units={role: stay(known) for role, known in lot.in_units.items()})
        for lot in marking.under_way
    ]
    units = list(map(unit, marking.units, state.works))
    return replace(marking, units=units, under_way=under_way, parcels=parcels, tanks=tanks)
