"""The loop of the token game: observe what goes wrong, fire all that may, and move the clock on."""

from typing import Any

from ...runs._interface import called, many_tables
from .codes import (
    BEGINNING,
    CUT,
    DEADLOCK,
    ENDED,
    EXPIRED,
    FAILED,
    FAR,
    FIRING,
    LOG_COLUMNS,
    MISSED,
    MOVING,
    NEAR,
    NEVER,
    OBSERVING,
    TERMINATED,
)
from .enabling_kernels import ALL_TIMES, NO_TIMES
from .end_kernels import any_overflows, end_step, end_steps, serve, spill
from .event_kernels import observe, set_factors
from .flow_kernels import advance, next_flow_time, set_flows
from .loan_kernels import start_setups
from .loss_kernels import lose, lose_for_good, skip
from .net_rows import NetTables
from .outcome_kernels import note_ready, outcome_width, write_outcome
from .plan_rows import PlanTables
from .random_kernels import next_life
from .remake_kernels import make_again, queue_overdue
from .start_kernels import cut_time, start_all
from .state_rows import Scratch, State
from .stay_kernels import (
    deadline,
    is_due,
    set_alarm,
    write_log,
)
from .stock_kernels import age_stocks, any_stock_overflows, count_expired, deliver, expire, refuse
from .tank_kernels import keep_tanks, share_tanks

_PATIENCE = 1000
"""Without a horizon, lots give up after looking so often in vain, and once for each change of a
series, while nothing else is to happen."""


def _margin_ends(net: NetTables, game: State) -> bool:
    clock = game.clock[0]
    for unit in game.units:
        finishes = unit.stay >= 0 and unit.working == 1 and abs(unit.ends - clock.now) <= clock.near
        if finishes and net.modes[unit.mode].has_margins:
            return True
    return False


def _lose_overdue(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    """Those that wait for a step at an outage, at the horizon, or longer than they may."""
    for unit in game.units:
        if unit.stay >= 0 and not unit.working and is_due(game, min(unit.cut, unit.alarm)):
            lose(net, plan, game, scratch, unit.stay, CUT if is_due(game, unit.cut) else EXPIRED, 0)


def _note_misses(game: State, scratch: Scratch) -> None:
    clock = game.clock[0]
    while clock.dues < len(game.dues):
        demand = game.demands[game.dues[clock.dues]]
        if demand.owed and not is_due(game, demand.opens):
            return
        demand.short, clock.dues = demand.owed, clock.dues + 1
        if demand.owed and demand.hard and clock.logs:
            write_log(game, scratch, MISSED, demand.number, 0.0, -1)


@called
def _settle_stocks(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    """As an instant ends: write-offs first, and then the room."""
    expire(net, game, scratch)
    share_tanks(net, plan, game, True, False)
    spill(net, game, scratch)
    refuse(net, game, scratch)
    share_tanks(net, plan, game, True, False)
    keep_tanks(net, game, scratch)


@called
def _fire(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    """Let all happen that is due now."""
    clock, remade = game.clock[0], 0
    while clock.allowances < len(plan.allowances):
        allowance = plan.allowances[clock.allowances]
        if not is_due(game, allowance.time):
            break
        game.demands[allowance.demand].allowed += allowance.amount
        game.demands[allowance.demand].pace = allowance.pace
        clock.allowances, clock.serves = clock.allowances + 1, 1
    clock.again, timed = 1, len(game.stocks) > 0
    if timed:
        deliver(net, game)
    while clock.again:
        clock.again, clock.wake = 0, NEVER
        for stock in game.stocks:
            stock.high, stock.low = NEVER, -NEVER
        end_steps(net, plan, game, scratch)
        if clock.owes and clock.repairs and remade < 2:  # a lot may be lost again in no time
            make_again(plan, game)
            remade += 1
        start_all(net, plan, game, scratch, ALL_TIMES, False)
        if clock.prepare and not clock.again:
            start_setups(net, plan, game, scratch)
        if len(game.tanks):
            share_tanks(net, plan, game, False, False)
        if (clock.serves or timed) and not clock.again:
            serve(net, game)
        full = clock.arrivals > 0 and any_overflows(net, game, scratch)
        if not clock.again and (full or (timed and any_stock_overflows(net, game))):
            start_all(net, plan, game, scratch, NO_TIMES, False)
        if not clock.again:
            _lose_overdue(net, plan, game, scratch)
    if timed:
        _settle_stocks(net, plan, game, scratch)
    elif clock.arrivals:
        spill(net, game, scratch)
    _note_misses(game, scratch)
    if clock.details:
        note_ready(game)


@called
def _is_over(game: State) -> bool:
    """Whether no lot and no demand is left, so that only a horizon makes the stocks go on."""
    for number in range(len(game.lots) - 1, -1, -1):
        if game.lots[number].open:
            return False
    for demand in game.demands:
        if demand.owed and demand.placed:
            return False
    return game.clock[0].script == len(game.script)


@called
def _with_rules(net: NetTables, game: State, time: float) -> float:
    """The next time in a ruled net, if this is the next at which a unit or the script moves."""
    clock = game.clock[0]
    if clock.horizon < NEVER:
        return min(time, clock.wake) if min(time, clock.wake) < FAR else NEVER
    clock.idle = clock.idle + 1 if time >= FAR else 0
    time = min(time, clock.wake) if clock.idle < _PATIENCE + len(net.changes) else time
    return time if time < FAR else NEVER


def _next_time(net: NetTables, plan: PlanTables, game: State) -> float:
    """Failures and cuts count only while something else is still to happen."""
    clock = game.clock[0]
    time = passive = NEVER
    if clock.flows and (clock.horizon < NEVER or not _is_over(game)):
        time = next_flow_time(net, plan, game)
        time = time if time <= clock.horizon + clock.near else NEVER
    for number in range(len(game.units)):
        unit = game.units[number]
        if unit.stay >= 0:
            held = unit.working and is_due(game, unit.alarm) and not unit.surprise
            time = min(time, deadline(net, game, number) if held else unit.alarm)
            passive = min(passive, unit.fails, unit.cut)
    if clock.script < len(game.script):
        time = min(time, game.script[clock.script].time)
    if clock.dues < len(game.dues):
        time = min(time, game.demands[game.dues[clock.dues]].opens)
    if clock.allowances < len(plan.allowances):
        time = min(time, plan.allowances[clock.allowances].time)
    time = _with_rules(net, game, time) if clock.ruled else min(time, clock.wake)
    if time < NEVER:
        return min(time, passive, clock.stop_at)
    return min(passive, clock.stop_at) if clock.stop_at < clock.horizon < NEVER else time


@called
def _resolve_deadlock(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> bool:
    """Tanks are opened to all; or else lots that are held leave; or else a step that stands still
    is cut off; or else all that wait are lost. False if no unit is busy."""
    clock, stuck = game.clock[0], False
    if len(game.tanks) and not clock.pooled:
        clock.pooled = 1
        return True
    for number in range(len(game.units)):
        unit = game.units[number]
        if unit.stay >= 0 and unit.working and (is_due(game, unit.ends) or not clock.ruled):
            end_step(net, plan, game, scratch, number)
            stuck = True
    for unit in game.units:
        if unit.stay >= 0 and unit.working and not stuck:
            lose_for_good(net, plan, game, scratch, unit.stay, CUT)
            stuck = True
    if stuck:
        return True
    for number in range(len(game.units)):
        if game.units[number].stay >= 0 and clock.logs:
            write_log(game, scratch, DEADLOCK, number, 0.0, 0.0)
    for unit in game.units:
        if unit.stay >= 0:
            lose_for_good(net, plan, game, scratch, unit.stay, CUT)
            stuck = True
    for lot in range(len(plan.lots) if stuck and clock.directed else 0):
        if game.lots[lot].open and not game.lots[lot].begun:
            skip(plan, game, lot)
    return stuck


def _close_accounts(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    clock = game.clock[0]
    if len(game.stocks) and clock.now < clock.horizon < NEVER:
        _move_clock(net, plan, game, scratch, clock.horizon)
    for number in range(len(game.stocks)):
        count_expired(game, number)
    for demand in game.demands:
        if not demand.placed:
            continue
        if demand.owed and not demand.short:
            demand.short = demand.owed
        if demand.forfeit < NEVER:
            clock.cost += demand.forfeit * demand.owed
            continue
        clock.never += demand.owed / demand.amount
        if demand.hard:
            clock.late += demand.short / demand.amount
        elif demand.owed and clock.logs:
            write_log(game, scratch, MISSED, demand.number, 0.0, -1)


def _set_time(game: State, time: float) -> None:
    clock = game.clock[0]
    clock.now, clock.near = time, NEAR * max(clock.time_grain, time)


def _move_clock(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, time: float
) -> None:
    since = game.clock[0].now
    _set_time(game, time)
    if game.clock[0].flows:
        advance(net, plan, game, scratch, since)


def _resume(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    """Take in what has been changed from outside: a new plan, or a surprise."""
    clock = game.clock[0]
    _set_time(game, clock.now)
    for number in range(len(game.units)):
        unit = game.units[number]
        if clock.phase == BEGINNING:
            unit.life = next_life(net, game, number)
            unit.fails = max(clock.now, unit.down) + unit.life if unit.stay >= 0 else NEVER
        if unit.stay >= 0:
            unit.cut = cut_time(net, game, number)
            set_alarm(net, game, number)
        if unit.stay >= 0 and game.stays[unit.stay].lost_at >= 0:
            mode = net.modes[unit.mode]
            clock.cost += mode.termination_cost
            unit.down = max(unit.down, clock.now + mode.downtime)
            lose_for_good(net, plan, game, scratch, unit.stay, TERMINATED)
    if len(game.stocks):
        age_stocks(net, game)
        share_tanks(net, plan, game, False, False)
    if clock.phase == BEGINNING:
        clock.phase = OBSERVING
        if clock.repairs and not clock.directed:
            queue_overdue(plan, game)
        for stay in range(len(game.stays)):  # a marking may have lost only a part of a lot
            if game.stays[stay].lost_at >= 0 and game.lots[plan.stays[stay].lot].open:
                lose(net, plan, game, scratch, stay, FAILED, game.stays[stay].lost_at)


@called
def _play_on(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> bool:
    """Until the end, or until Python is needed. Returns whether a planner is to have a look."""
    clock = game.clock[0]
    _resume(net, plan, game, scratch)
    while clock.phase != ENDED:
        if clock.phase == OBSERVING:
            clock.phase, known = FIRING, clock.news
            observe(net, plan, game, scratch)
            if clock.stops and (clock.news > known or is_due(game, clock.stop_at)):
                return True
            if clock.stops_at_margins and _margin_ends(net, game):
                return True
        if clock.phase == FIRING:
            _fire(net, plan, game, scratch)
            clock.phase = MOVING
            if clock.started_controlled or 2 * clock.logged * LOG_COLUMNS > len(scratch.log):
                return False
        if clock.flows:
            set_factors(net, plan, game)
            if not set_flows(net, plan, game, scratch):
                clock.phase = FIRING
                continue
        time = _next_time(net, plan, game)
        if time < NEVER and time <= clock.horizon + clock.near:
            _move_clock(net, plan, game, scratch, max(clock.now, min(time, clock.horizon)))
            clock.phase = OBSERVING
        elif _resolve_deadlock(net, plan, game, scratch):
            clock.phase = FIRING
        else:
            _close_accounts(net, plan, game, scratch)
            clock.phase = ENDED
    return False


def _reset(game: State, start: State) -> None:
    """Only a compiled kernel copies a record by assigning it."""
    game.clock[0] = start.clock[0]
    for k in range(len(start.units)):
        game.units[k] = start.units[k]
    for k in range(len(start.places)):
        game.places[k] = start.places[k]
    for k in range(len(start.demands)):
        game.demands[k] = start.demands[k]
    for k in range(len(start.drawn)):
        game.drawn[k] = start.drawn[k]
    for k in range(len(start.latest)):
        game.latest[k] = start.latest[k]
    for k in range(len(start.lots)):
        game.lots[k] = start.lots[k]
    for k in range(len(start.stays)):
        game.stays[k] = start.stays[k]
    for k in range(len(start.firings)):
        game.firings[k] = start.firings[k]
    for k in range(len(start.heads)):
        game.heads[k] = start.heads[k]
    for k in range(len(start.works)):
        game.works[k] = start.works[k]
    for k in range(len(start.tanks)):
        game.tanks[k] = start.tanks[k]
    for k in range(len(start.stocks)):
        stock = start.stocks[k]
        game.stocks[k] = stock
        for j in range(stock.oldest, stock.count):
            at = stock.parcels + j % stock.size
            game.parcels[at] = start.parcels[at]


@many_tables
def play(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, start: State, outcomes: Any
) -> bool:
    """Play the `game` on. With room for `outcomes`, play so many runs from the `start` instead."""
    width = outcome_width(game)
    for run in range(len(outcomes) // width):
        _reset(game, start)
        game.clock[0].run += run
        _play_on(net, plan, game, scratch)
        write_outcome(game, outcomes, run * width)
    return _play_on(net, plan, game, scratch)
