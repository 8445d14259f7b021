"""The steps that end at an instant, what the demands take, and what is discarded.

A finished lot whose outputs do not fit is held if it may be, and if anything still wants them.
"""

from ...runs._interface import called
from .codes import CUT, FINISHED, GIVES, NEAR, NEVER, PLAN, ROOM, SPILLS
from .enabling_kernels import ALL_TIMES, OWN_TIME
from .flow_kernels import finish_flow
from .loss_kernels import lose
from .net_rows import NetTables
from .plan_rows import PlanTables
from .start_kernels import pretend_gain, start_all, start_group
from .state_rows import Scratch, State
from .stay_kernels import (
    deadline,
    done_time,
    early_time,
    is_due,
    leave,
    move_tokens,
    note_gain,
    note_wait,
    overflows,
    pay_for_step,
    set_alarm,
    trace,
    trace_end,
)
from .stock_kernels import note_need
from .supply_kernels import is_awaited
from .tank_kernels import share_tanks


@called
def end_step(net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int) -> None:
    unit = game.units[number]
    pay_for_step(net, plan, game, number)
    move_tokens(net, plan, game, scratch, unit.stay, net.steps[unit.step].last, unit.share)
    trace_end(game, scratch, number, unit.share)
    if unit.step + 1 == net.modes[unit.mode].steps_end:
        leave(net, plan, game, scratch, number, FINISHED)
        return
    unit.step, unit.working, unit.since = unit.step + 1, 0, game.clock[0].now
    set_alarm(net, game, number)


def _blocking_place(net: NetTables, plan: PlanTables, game: State, number: int, by: float) -> int:
    """An awaited place that overflows if it gets `by` times the outputs of a unit; or -1."""
    unit = game.units[number]
    flows, size = net.flows[net.steps[unit.step].last], game.lots[plan.stays[unit.stay].lot].size
    for k in range(flows.arcs, flows.arcs_end):
        arc = net.arcs[k]
        place = game.places[arc.place]
        amount = by * unit.share * (arc.constant + arc.slope * size)
        level = min(place.level, place.unspoilt) + amount
        full = level > place.capacity + NEAR * max(1.0, place.capacity)
        if full and is_awaited(plan, game, arc.place):
            return arc.place
    return -1


def _await_room(net: NetTables, plan: PlanTables, game: State, number: int) -> None:
    """A lot that is held looks again when flows have made room for one of its outputs."""
    unit = game.units[number]
    flows, size = net.flows[net.steps[unit.step].last], game.lots[plan.stays[unit.stay].lot].size
    for k in range(flows.arcs, flows.arcs_end):
        place = game.places[net.arcs[k].place]
        low = place.capacity - unit.share * (net.arcs[k].constant + net.arcs[k].slope * size)
        if place.stock >= 0 and low < place.level:
            game.stocks[place.stock].low = max(game.stocks[place.stock].low, low)


def _look_at_tanks(net: NetTables, plan: PlanTables, game: State) -> None:
    if len(game.tanks):
        share_tanks(net, plan, game, False, False)


def _try_leaving(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> int:
    """Of the units that are leaving, the last whose outputs nothing would take now; or -1."""
    for place in game.places:
        place.saved = place.level
    for stock in game.stocks:
        stock.saved = stock.gained
    for unit in game.units:
        if unit.leaving:
            flows = net.flows[net.steps[unit.step].last]
            size = game.lots[plan.stays[unit.stay].lot].size
            for k in range(flows.arcs, flows.arcs_end):
                arc = net.arcs[k]
                pretend_gain(net, game, arc.place, unit.share * (arc.constant + arc.slope * size))
    start_all(net, plan, game, scratch, ALL_TIMES, True)
    for place in game.places:
        for k in range(place.demands, place.demands_end):
            if game.demands[k].placed and is_due(game, game.demands[k].opens):
                place.level = max(place.locked, place.level - game.demands[k].owed)
    _look_at_tanks(net, plan, game)
    start_all(net, plan, game, scratch, OWN_TIME, True)
    _look_at_tanks(net, plan, game)
    blocked, latest = -1, -NEVER
    for number in range(len(game.units)):
        unit = game.units[number]
        unit.claimed = 0
        later = unit.leaving == 1 and plan.stays[unit.stay].leaves >= latest
        if later and _blocking_place(net, plan, game, number, 0.0) >= 0:
            blocked, latest = number, plan.stays[unit.stay].leaves
    for place in game.places:
        place.level = place.saved
    for number in range(len(game.stocks)):
        stock = game.stocks[number]
        note_gain(net, game, net.stocks[number].place, stock.saved - stock.gained)
    _look_at_tanks(net, plan, game)
    return blocked


@called
def _release(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    """Let those that may be held leave, as far as there is room for their outputs or a taker."""
    while True:
        first, earliest = -1, NEVER
        for number in range(len(game.units)):
            unit = game.units[number]
            if unit.leaving and plan.stays[unit.stay].leaves < earliest:
                first, earliest = number, plan.stays[unit.stay].leaves
        if first < 0:
            return
        _look_at_tanks(net, plan, game)
        if _blocking_place(net, plan, game, first, 1.0) >= 0:
            break
        end_step(net, plan, game, scratch, first)
    blocked = _try_leaving(net, plan, game, scratch)
    while blocked >= 0:
        game.units[blocked].leaving = 0
        note_wait(game, scratch, blocked, ROOM, _blocking_place(net, plan, game, blocked, 1.0))
        _await_room(net, plan, game, blocked)
        blocked = _try_leaving(net, plan, game, scratch)
    for number in range(len(game.units)):
        if game.units[number].leaving:
            end_step(net, plan, game, scratch, number)


def _move_on(net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int) -> None:
    """Give what is due of a step, and end it unless it may be held."""
    clock, unit = game.clock[0], game.units[number]
    step = net.steps[unit.step]
    if is_due(game, unit.cut) and (unit.surprise or not is_due(game, done_time(net, game, number))):
        lose(net, plan, game, scratch, unit.stay, CUT, 0)
        return
    if unit.flowing and is_due(game, unit.ends) and game.works[number].moved != 1:
        finish_flow(net, plan, game, scratch, number)
    while unit.early < step.last and is_due(game, early_time(net, game, number, unit.early)):
        move_tokens(net, plan, game, scratch, unit.stay, unit.early, unit.share)
        trace(game, scratch, GIVES, number, net.flows[unit.early].transition, unit.share)
        unit.early += 1
    if unit.early < step.last or unit.surprise or not is_due(game, unit.ends):
        set_alarm(net, game, number)
    elif not (step.hold and (net.flows[step.last].limited or clock.ruled)) or is_due(
        game, min(unit.cut, deadline(net, game, number))
    ):
        end_step(net, plan, game, scratch, number)
    elif clock.eager or is_due(game, plan.stays[unit.stay].leaves):
        unit.leaving = 1
    else:
        note_wait(game, scratch, number, PLAN, 0)
        clock.wake = min(clock.wake, plan.stays[unit.stay].leaves)


def end_steps(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    leaving = False
    for number in range(len(game.units)):
        unit = game.units[number]
        if not is_due(game, min(unit.alarm, unit.cut)):
            continue
        if unit.working:
            _move_on(net, plan, game, scratch, number)
        if unit.stay >= 0 and not unit.working and net.steps[unit.step].releases:
            transition = net.flows[net.steps[unit.step].flows].transition
            start_group(net, plan, game, scratch, plan.stays[unit.stay].lot, transition)
            _move_on(net, plan, game, scratch, number)
        leaving = leaving or unit.leaving == 1
    if leaving:
        _release(net, plan, game, scratch)


def _take(net: NetTables, game: State, number: int, at: int, most: float) -> None:
    clock, place, demand = game.clock[0], game.places[number], game.demands[at]
    amount = min(demand.owed, place.level - place.locked, most)
    if amount > 0 and demand.placed:
        place.level -= amount
        demand.allowed = max(0.0, demand.allowed - amount)
        demand.owed -= amount
        clock.cost += demand.late_cost * amount * max(0.0, clock.now - demand.opens)
        if demand.owed <= 2 * NEAR * max(1.0, demand.amount):
            demand.owed, demand.complete = 0.0, clock.now
        if place.stock >= 0:
            note_need(net, game, place.stock)
        if place.capacity < NEVER:
            clock.again = 1


@called
def serve(net: NetTables, game: State) -> None:
    """Demands that are open take what the plan allows them, and then what would overflow.

    Once something has gone wrong, they also take what would expire.
    """
    game.clock[0].serves = 0
    for number in range(len(game.places)):
        place = game.places[number]
        while place.demands < place.demands_end and not game.demands[place.demands].owed:
            place.demands += 1
        for k in range(place.demands, place.demands_end):
            if not (place.level and is_due(game, game.demands[k].opens)):
                break
            _take(net, game, number, k, game.demands[k].allowed)
        for k in range(place.demands, place.demands_end):
            excess = min(place.level, place.unspoilt) - place.capacity
            if game.clock[0].news:
                excess = place.level - min(place.capacity, place.unspoilt)
            elif excess > 0:  # the oldest goes first, whether it would expire or not
                excess = place.level - place.capacity
            if excess <= 0 or not is_due(game, game.demands[k].opens):
                break
            _take(net, game, number, k, excess)


def any_overflows(net: NetTables, game: State, scratch: Scratch) -> bool:
    for k in range(game.clock[0].arrivals):
        flows = net.flows[scratch.arrivals[k].flows]
        for j in range(flows.arcs, flows.arcs_end):
            if overflows(game, net.arcs[j].place):
                return True
    return False


@called
def spill(net: NetTables, game: State, scratch: Scratch) -> None:
    """Discard what does not fit, the last arrivals first. A step loses a share of all outputs."""
    clock = game.clock[0]
    for k in range(clock.arrivals - 1, -1, -1):
        arrival = scratch.arrivals[k]
        flows, size = net.flows[arrival.flows], arrival.size
        for j in range(flows.arcs, flows.arcs_end):
            arc = net.arcs[j]
            place, amount = (
                game.places[arc.place],
                arrival.share * (arc.constant + arc.slope * size),
            )
            if amount <= 0:
                continue
            if not overflows(game, arc.place):
                place.level = min(place.level, place.capacity)
                continue
            excess = min(amount, place.level - place.capacity)
            if not arrival.whole:
                place.level -= excess
                if place.stock >= 0:
                    note_gain(net, game, arc.place, -excess)
                clock.cost += place.price * excess
                trace(game, scratch, SPILLS, arrival.row, arc.place, excess)
                continue
            lost = arrival.share * excess / amount
            for i in range(flows.arcs, flows.arcs_end):
                other = net.arcs[i]
                level = game.places[other.place].level
                given = max(0.0, other.constant + other.slope * size)
                game.places[other.place].level = max(0.0, level - lost * given)
                if game.places[other.place].stock >= 0:
                    note_gain(net, game, other.place, -min(level, lost * given))
            clock.cost += lost * (flows.revenue + flows.revenue_slope * size)
            arrival.share -= lost
            trace(game, scratch, SPILLS, arrival.row, -1, lost)
    clock.arrivals = 0
