"""The loop of the token game: observe what goes wrong, fire all that may, and move the clock on."""

from typing import Any

from ...runs._interface import called, many_tables
from .codes import (
    BEGINNING,
    CAPACITY_LOST,
    CHANGE,
    CUT,
    DEADLOCK,
    DELAY,
    DOWN,
    ENDED,
    EXPIRED,
    FAILED,
    FIRING,
    IGNORED,
    LOG_COLUMNS,
    MISSED,
    MOVING,
    NEAR,
    NEVER,
    OBSERVING,
    ORDER,
    TERMINATED,
    YIELD,
)
from .enabling_kernels import ALL_TIMES, NO_TIMES
from .end_kernels import any_overflows, end_step, end_steps, serve, spill
from .net_rows import NetTables
from .plan_rows import PlanTables
from .random_kernels import next_life
from .remake_kernels import make_again, queue_overdue
from .start_kernels import cut_time, start_all
from .state_rows import Scratch, State
from .stay_kernels import (
    deadline,
    done_time,
    is_due,
    lose,
    reveal_time,
    set_alarm,
    skip,
    write_log,
)

OUTCOME_COLUMNS = 4
"""A sampled run's cost, makespan, failures and completeness. Whether each demand was in time
follows."""


def _delay(net: NetTables, plan: PlanTables, game: State, number: int, by: float) -> None:
    """Shift what is still to come of a step and of its partners, but not into the past."""
    now, delayed = game.clock[0].now, game.units[number]
    lot, start = plan.stays[delayed.stay].lot, net.flows[net.steps[delayed.step].flows].transition
    for other in range(len(game.units)):
        unit = game.units[other]
        if unit.stay < 0 or not unit.working or plan.stays[unit.stay].lot != lot:
            continue
        if net.flows[net.steps[unit.step].flows].transition == start:
            shift = max(by, min(0.0, now - unit.ends))
            unit.ends, unit.clock = unit.ends + shift, unit.clock + shift
            set_alarm(net, game, other)


def _break_down(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int, repair: float
) -> None:
    """A lot that finishes at this very instant is not lost."""
    clock, unit = game.clock[0], game.units[number]
    longer = max(0.0, clock.now + repair - max(clock.now, unit.down))
    unit.down, clock.failures = max(unit.down, clock.now + repair), clock.failures + 1
    if unit.stay < 0:
        return
    done = done_time(net, game, number) if unit.working else -NEVER
    finishes = (
        abs(done - clock.now) <= clock.near and unit.step + 1 == net.modes[unit.mode].steps_end
    )
    if net.units[number].loses_lot and not finishes:
        lose(net, plan, game, scratch, unit.stay, FAILED, 0)
        return
    unit.fails += longer
    if not is_due(game, done):
        _delay(net, plan, game, number, longer)


@called
def _happen(
    net: NetTables,
    plan: PlanTables,
    game: State,
    scratch: Scratch,
    kind: int,
    subject: int,
    value: float,
    position: int,
) -> None:
    clock = game.clock[0]
    if kind == DOWN:
        _break_down(net, plan, game, scratch, subject, value)
    elif kind == CAPACITY_LOST:
        unit = game.units[subject]
        if unit.stay >= 0 and unit.restores and is_due(game, unit.ends):
            unit.capacity, unit.restores = net.units[subject].capacity, 0
        unit.capacity = max(0.0, unit.capacity - value)
    elif kind == CHANGE:
        if subject >= 0:
            place = game.places[subject]
            value = min(max(value, -place.level), place.capacity - place.level)
            place.level += value
        clock.cost, clock.serves = clock.cost - game.script[position].price * value, 1
    elif kind == ORDER:
        if subject >= 0:
            game.demands[subject].placed, game.demands[subject].allowed, clock.serves = 1, NEVER, 1
    elif game.units[subject].stay < 0:
        kind = IGNORED
    elif kind == YIELD:
        game.units[subject].share *= value
    elif game.units[subject].working:
        _delay(net, plan, game, subject, value)
    if kind != IGNORED:
        clock.news += 1
    if clock.logs:
        write_log(game, scratch, kind, subject, value, position)


def _observe(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    """The yield of a lot shows as it finishes, and that of one with several steps at once."""
    clock = game.clock[0]
    for number in range(len(game.units)):
        unit = game.units[number]
        if unit.stay < 0:
            continue
        if is_due(game, unit.fails):
            unit.fails = clock.now + next_life(net, game, number)
            _happen(net, plan, game, scratch, DOWN, number, net.units[number].repair, -1)
            if unit.stay < 0:
                continue
        if unit.surprise and is_due(game, reveal_time(game, number)):
            delay, unit.surprise = unit.surprise, 0.0
            _happen(net, plan, game, scratch, DELAY, number, delay, -1)
        guarded = net.modes[unit.mode].guarded
        if unit.hidden_yield != 1 and (guarded or is_due(game, reveal_time(game, number))):
            share, unit.hidden_yield = unit.hidden_yield, 1.0
            _happen(net, plan, game, scratch, YIELD, number, share, -1)
    while clock.script < len(game.script) and is_due(game, game.script[clock.script].time):
        event = game.script[clock.script]
        _happen(net, plan, game, scratch, event.kind, event.subject, event.value, clock.script)
        clock.script += 1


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
def _fire(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    """Let all happen that is due now."""
    clock, remade = game.clock[0], 0
    while clock.allowances < len(plan.allowances):
        allowance = plan.allowances[clock.allowances]
        if not is_due(game, allowance.time):
            break
        game.demands[allowance.demand].allowed += allowance.amount
        clock.allowances, clock.serves = clock.allowances + 1, 1
    clock.again = 1
    while clock.again:
        clock.again, clock.wake = 0, NEVER
        end_steps(net, plan, game, scratch)
        if clock.owes and clock.repairs and remade < 2:  # a lot may be lost again in no time
            make_again(plan, game)
            remade += 1
        start_all(net, plan, game, scratch, ALL_TIMES, False)
        if clock.serves and not clock.again:
            serve(game)
        if clock.arrivals and not clock.again and any_overflows(net, game, scratch):
            start_all(net, plan, game, scratch, NO_TIMES, False)
        if not clock.again:
            _lose_overdue(net, plan, game, scratch)
    if clock.arrivals:
        spill(net, game, scratch)
    _note_misses(game, scratch)


def _next_time(net: NetTables, plan: PlanTables, game: State) -> float:
    """Failures and cuts count only while something else is still to happen."""
    clock = game.clock[0]
    time, passive = clock.wake, NEVER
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
    if time < NEVER:
        return min(time, passive, clock.stop_at)
    return min(passive, clock.stop_at) if clock.stop_at < clock.horizon < NEVER else time


@called
def _resolve_deadlock(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> bool:
    """Lots that are held leave; if there is none, all that wait are lost. False if no unit is
    busy."""
    clock, stuck = game.clock[0], False
    for number in range(len(game.units)):
        if game.units[number].stay >= 0 and game.units[number].working:
            end_step(net, plan, game, scratch, number)
            stuck = True
    if stuck:
        return True
    for number in range(len(game.units)):
        if game.units[number].stay >= 0 and clock.logs:
            write_log(game, scratch, DEADLOCK, number, 0.0, 0.0)
    for unit in game.units:
        if unit.stay >= 0:
            lot, stuck = plan.stays[unit.stay].lot, True
            lose(net, plan, game, scratch, unit.stay, CUT, 0)
            game.lots[lot].lost = 0
    for lot in range(len(plan.lots) if stuck and clock.directed else 0):
        if game.lots[lot].open and not game.lots[lot].begun:
            skip(plan, game, lot)
    return stuck


def _close_accounts(game: State, scratch: Scratch) -> None:
    clock = game.clock[0]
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
            lot = plan.stays[unit.stay].lot
            lose(net, plan, game, scratch, unit.stay, TERMINATED, 0)
            game.lots[lot].lost = 0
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
            _observe(net, plan, game, scratch)
            if clock.stops and (clock.news > known or is_due(game, clock.stop_at)):
                return True
            if clock.stops_at_margins and _margin_ends(net, game):
                return True
        if clock.phase == FIRING:
            _fire(net, plan, game, scratch)
            clock.phase = MOVING
            if clock.started_controlled or 2 * clock.logged * LOG_COLUMNS > len(scratch.log):
                return False
        time = _next_time(net, plan, game)
        if time < NEVER and time <= clock.horizon + clock.near:
            _set_time(game, max(clock.now, min(time, clock.horizon)))
            clock.phase = OBSERVING
        elif _resolve_deadlock(net, plan, game, scratch):
            clock.phase = FIRING
        else:
            _close_accounts(game, scratch)
            clock.phase = ENDED
    return False


def write_outcome(game: State, outcomes: Any, at: int) -> None:
    clock = game.clock[0]
    outcomes[at], outcomes[at + 1] = clock.cost, clock.makespan
    outcomes[at + 2], outcomes[at + 3] = clock.failures, 1.0
    for demand in game.demands:
        outcomes[at + OUTCOME_COLUMNS + demand.number] = 0.0 if demand.short else 1.0
        if demand.owed:
            outcomes[at + 3] = 0.0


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


@many_tables
def play(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, start: State, outcomes: Any
) -> bool:
    """Play the `game` on. With room for `outcomes`, play so many runs from the `start` instead."""
    width = OUTCOME_COLUMNS + len(game.demands)
    for run in range(len(outcomes) // width):
        _reset(game, start)
        game.clock[0].run += run
        _play_on(net, plan, game, scratch)
        write_outcome(game, outcomes, run * width)
    return _play_on(net, plan, game, scratch)
