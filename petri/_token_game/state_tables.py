"""A marking as the state of the token game's kernels, and that state as a marking."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from .._hybrid import Demand, HybridNet
from . import codes, state_rows
from .marking import Event, InUnit, Marking, UnderWay, UnitState
from .net_tables import FlatNet
from .plan_tables import FlatPlan
from .state_rows import State
from .stock_tables import add_rules, rings_for, with_rules


def first_state(
    flat: FlatNet, marking: Marking, demands: Sequence[Demand], script: Sequence[Event]
) -> tuple[State, list[int]]:
    """Without a plan; and the row of each demand. Those beyond the marking's are the script's."""
    net, state = flat.net, State(*([] for _ in State._fields))
    grain = min(1.0, 1 / net.time_unit)
    state.clock.append(state_rows.Clock(marking.time, time_grain=grain, horizon=net.horizon))
    for unit in marking.units:
        row = state_rows.UnitRow(colour=unit.colour, left=unit.left, fouled=unit.fouled)
        row.down, row.capacity = unit.down, unit.capacity
        state.units.append(row)
        state.clock[0].makespan = max(state.clock[0].makespan, unit.left)
    for place, level in zip(net.places, marking.levels, strict=True):
        state.places.append(state_rows.PlaceRow(level, 0.0, place.capacity, place.price))
    rows, demands = [0] * len(demands), _dated_first(net, marking, demands)
    turns = [(demand.place, demand.opens, not demand.dated) for demand in demands]
    for number in sorted(range(len(demands)), key=turns.__getitem__):
        rows[number], placed = len(state.demands), number < len(marking.demands)
        _add_demand(state, number, demands[number], marking.owed[number] if placed else None)
    dated = (number for number, demand in enumerate(demands) if demand.dated)
    state.dues.extend(rows[number] for number in sorted(dated, key=lambda k: demands[k].opens))
    placed_rows = iter(rows[len(marking.demands) :])
    for event in script:
        subject = next(placed_rows) if event.demand else event.subject
        state.script.append(
            state_rows.EventRow(event.time, event.kind, subject, event.value, event.price)
        )
    state.drawn.extend([0] * len(flat.streams))
    state.latest.extend([-math.inf] * len(flat.tables.groups))
    for lot in marking.under_way:
        for stay in lot.in_units.values():
            _put_in_unit(state.units[stay.mode.unit], flat, stay, lot)
    if flat.is_ruled:
        add_rules(state, flat, marking)
    return state, rows


def _dated_first(net: HybridNet, marking: Marking, demands: Sequence[Demand]) -> list[Demand]:
    """Where stock keeps for nothing, a demand without a due time opens only once the dated ones
    have. It would else take what is there, and leave them to wait for a late lot."""
    last = defaultdict[int, float](float)
    for demand, owed in zip(marking.demands, marking.owed, strict=True):
        coming = demand.dated and owed and demand.opens <= net.horizon
        if coming and net.places[demand.place].keeps_freely:
            last[demand.place] = max(last[demand.place], demand.opens)
    return [
        replace(each, opens=max(each.opens, last[each.place])) if not each.dated else each
        for each in demands
    ]


def _add_demand(state: State, number: int, demand: Demand, owed: float | None) -> None:
    place = state.places[demand.place]
    if not place.demands_end:
        place.demands = len(state.demands)
    row = state_rows.DemandRow(number, demand.amount, demand.amount if owed is None else owed)
    row.opens, row.late_cost, row.forfeit = demand.opens, demand.late_cost, demand.forfeit
    row.hard, row.placed = int(demand.closes < math.inf), int(owed is not None)
    state.demands.append(row)
    place.demands_end = len(state.demands)


def _put_in_unit(unit: state_rows.UnitRow, flat: FlatNet, stay: InUnit, lot: UnderWay) -> None:
    net = flat.tables
    unit.mode = flat.numbers[stay.mode]
    unit.step = net.modes[unit.mode].steps + stay.step
    unit.working, unit.ends = int(stay.ends is not None), stay.ends or 0.0
    unit.entered, unit.since, unit.clock = stay.entered, stay.since, stay.clock
    unit.colour, unit.fouled = stay.mode.colour, stay.fouled
    unit.share, unit.restores, step = stay.share, int(stay.restores), net.steps[unit.step]
    coming = (
        k for k in range(step.flows + 1, step.last) if net.flows[k].transition not in lot.fired
    )
    unit.early = next(coming, step.last)


def with_plan(state: State, flat: FlatNet, plan: FlatPlan) -> State:
    """`state`, which is that of the plan's marking, as it is about to follow a plan."""
    planned, clock = plan.tables, state.clock[0]
    lots = [state_rows.LotState(lot.size, open=lot.stays_end - lot.stays) for lot in planned.lots]
    stays = [state_rows.Stay(option=stay.options) for stay in planned.stays]
    firings = [state_rows.Firing() for _ in planned.firings]
    for number, begun in enumerate(plan.marking.under_way):
        row, lots[number].begun = planned.lots[number], 1
        lots[number].open -= len(begun.over)
        for role in begun.over:
            stays[row.stays + role].state = codes.OVER
            stays[row.stays + role].lost_at = begun.lost.get(role, -1)
            for lag in begun.planned.lot.modes[role].step_lags():
                firings[row.firings + lag.first].passed = 1
        for role, stay in begun.in_units.items():
            stays[row.stays + role].state = codes.IN_UNIT
            stays[row.stays + role].lost_at = 0 if plan.lots[number].terminated else -1
            state.units[stay.mode.unit].stay = row.stays + role
        for transition, time in begun.fired.items():
            firings[row.firings + transition] = state_rows.Firing(time, 1)
    heads = [-1] * plan.queues
    queued = (k for k, stay in enumerate(stays) if stay.state == codes.QUEUED)

    def turn(number: int) -> tuple[float, int]:
        stay = planned.stays[number]
        return (stay.enters + stay.leaves) * stay.fixed, number

    for number in sorted(queued, key=turn, reverse=True):
        queue = planned.stays[number].queue
        if heads[queue] >= 0:
            stays[heads[queue]].previous = number
        stays[number].next, heads[queue] = heads[queue], number
    for place, moves in zip(state.places, planned.places, strict=True):
        place.supplied = moves.supplies
    for demand in state.demands:
        demand.allowed = demand.pace = 0.0
    for tank, turns in zip(state.tanks, planned.tanks, strict=True):
        tank.turn = turns.first
    if clock.ruled:
        state, clock.pooled = state._replace(parcels=rings_for(state, flat, plan)), 0
    clock.allowances, clock.owes, clock.serves, clock.tied = 0, 0, 1, int(plan.is_tied)
    clock.directed, clock.reordered = int(plan.source.directed), 0
    return state._replace(lots=lots, stays=stays, firings=firings, heads=heads)


def rows_under_way(lots: Sequence[state_rows.LotState]) -> list[int]:
    return [number for number, lot in enumerate(lots) if lot.begun and lot.open]


def marking_of(
    state: State, flat: FlatNet, plan: FlatPlan, demands: Sequence[Demand], rows: Sequence[int]
) -> Marking:
    units = [UnitState(u.colour, u.left, u.fouled, u.down, u.capacity) for u in state.units]
    owed = [state.demands[row].owed * state.demands[row].placed for row in rows]
    under_way = [_under_way(state, flat, plan, number) for number in rows_under_way(state.lots)]
    levels = [place.level for place in state.places]
    marking = Marking(state.clock[0].now, levels, units, demands, owed, under_way)
    return with_rules(marking, state, flat) if state.clock[0].ruled else marking


def _under_way(state: State, flat: FlatNet, plan: FlatPlan, number: int) -> UnderWay:
    row, planned, net = plan.tables.lots[number], plan.lots[number], flat.tables
    firings = enumerate(state.firings[row.firings : row.firings_end])
    fired = {transition: firing.time for transition, firing in firings if firing.time < math.inf}
    modes, in_units, over = list(planned.lot.modes), {}, []
    for role, stay in enumerate(state.stays[row.stays : row.stays_end]):
        if stay.state == codes.OVER:
            over.append(role)
        elif stay.state == codes.IN_UNIT:
            modes[role] = mode = flat.modes[plan.tables.options[stay.option].mode]
            unit = state.units[mode.unit]
            step, position = net.steps[unit.step], unit.step - net.modes[unit.mode].steps
            ends = unit.ends if unit.working and not step.releases else None
            if step.releases:  # to the net, a lot that is held has yet to start its last step
                fired.pop(net.flows[step.flows].transition, None)
            times = unit.since, ends, unit.clock
            in_units[role] = InUnit(
                mode, unit.entered, unit.fouled, position, *times, unit.share, bool(unit.restores)
            )
    lot = replace(planned.lot, modes=tuple(modes), size=state.lots[number].size)
    return UnderWay(replace(planned, lot=lot), fired, in_units, over)
