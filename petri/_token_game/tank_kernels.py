"""Which stock each tank holds.

A tank serves its stocks in the turns of the plan, and is taken only when it is needed and left as
soon as it is not. A tank without turns is open to all, and so is any when the choice is to discard.
"""

from ...runs._interface import called
from .codes import FILLS, NEAR, NEVER
from .net_rows import NetTables
from .plan_rows import PlanTables
from .state_rows import Scratch, State
from .stay_kernels import is_due, trace
from .supply_kernels import has_given

_TRICKLE = 4 * NEAR
"""A level that is about to rise needs room for so much more."""


def _is_pending(net: NetTables, plan: PlanTables, game: State, number: int, end: float) -> bool:
    """Whether something that was to reach a stock before a time has yet to."""
    rules, near = net.stocks[number], NEAR * max(1.0, end)
    delivery = game.stocks[number].delivery
    if delivery < rules.deliveries_end and net.deliveries[delivery].time < end - near:
        return True
    for k in range(game.places[rules.place].supplied, plan.places[rules.place].supplies_end):
        supply = plan.moves[k]
        if supply.time >= end - near:
            break
        if supply.until <= end + near and not has_given(net, plan, game, k):
            return True
    return False


def _has_outgrown(net: NetTables, game: State, stock: int) -> bool:
    """Whether it needs more room than it had as this instant began."""
    lack = _lack(game, stock)
    for number in range(len(game.tanks)):
        lack -= net.tanks[number].capacity * (game.tanks[number].had == stock)
    return lack > 0


def _pass_turns(net: NetTables, plan: PlanTables, game: State, number: int) -> None:
    """A turn that has waited for a late supply lasts until that is in a tank."""
    tank, clock = game.tanks[number], game.clock[0]
    while tank.turn < plan.tanks[number].end:
        turn = plan.turns[tank.turn]
        over = is_due(game, turn.end) or (clock.eager and turn.end < NEVER)
        if not over or _is_pending(net, plan, game, turn.stock, turn.end):
            return
        off_plan = abs(turn.end - clock.now) > 2 * clock.near
        if off_plan and tank.had != turn.stock and _has_outgrown(net, game, turn.stock):
            return
        tank.turn += 1


def _meant_for(plan: PlanTables, game: State, number: int) -> int:
    turn = game.tanks[number].turn
    return plan.turns[turn].stock if turn < plan.tanks[number].end else -1


def _is_clean(net: NetTables, game: State, number: int, stock: int) -> bool:
    """For a stock, if the one that it had lets it go now."""
    tank, cleaning = game.tanks[number], net.tanks[number].cleaning_time
    if tank.had >= 0:
        return tank.had == stock or not cleaning
    return tank.colour < 0 or tank.colour == stock or is_due(game, tank.left + cleaning)


def _give(net: NetTables, game: State, number: int, stock: int) -> None:
    """To a stock, or to none."""
    tank, capacity = game.tanks[number], net.tanks[number].capacity
    if tank.holds >= 0:
        game.stocks[tank.holds].room -= capacity
    if stock >= 0:
        game.stocks[stock].room += capacity
    tank.holds = stock


def _lack(game: State, number: int) -> float:
    stock = game.stocks[number]
    return stock.need - stock.room - NEAR * max(1.0, stock.need)


def _is_open(plan: PlanTables, game: State, number: int, stock: int) -> bool:
    meant = _meant_for(plan, game, number)
    return meant < 0 or meant == stock or game.clock[0].pooled > 0


def _best_free(net: NetTables, plan: PlanTables, game: State, stock: int, forced: bool) -> int:
    """One that the stock has had last, or else the one that fits best; or -1."""
    best, least, lack = -1, NEVER, _lack(game, stock)
    for number in range(len(game.tanks)):
        tank, rules = game.tanks[number], net.tanks[number]
        if tank.holds >= 0 or not (forced or _is_open(plan, game, number, stock)):
            continue
        misfit = rules.capacity if rules.capacity >= lack else 1e3 * (1 + lack - rules.capacity)
        misfit = -1.0 if tank.colour == stock and rules.capacity >= lack else misfit
        for k in range(rules.suits, rules.suits_end):
            if net.suits[k] == stock and misfit < least and _is_clean(net, game, number, stock):
                best, least = number, misfit
    return best


def _keep_and_take(net: NetTables, plan: PlanTables, game: State) -> None:
    """Stocks keep the tanks that are theirs to have, take those whose turn it is, and if they still
    lack room keep any other that they had."""
    for number in range(len(game.tanks)):
        had = game.tanks[number].had
        if had >= 0 and _meant_for(plan, game, number) == had and _lack(game, had) > 0:
            _give(net, game, number, had)
    for number in range(len(game.tanks)):
        meant = _meant_for(plan, game, number)
        free = meant >= 0 and game.tanks[number].holds < 0
        if free and _lack(game, meant) > 0 and _is_clean(net, game, number, meant):
            _give(net, game, number, meant)
    changing = True
    while changing:
        changing = False
        for number in range(len(game.tanks)):
            tank = game.tanks[number]
            if tank.had >= 0 and tank.holds != tank.had and _lack(game, tank.had) > 0:
                _give(net, game, number, tank.had)
                changing = True


def _take_free(net: NetTables, plan: PlanTables, game: State, forced: bool) -> None:
    for number in range(len(game.stocks)):
        while net.stocks[number].tanked and _lack(game, number) > 0:
            tank = _best_free(net, plan, game, number, forced)
            if tank < 0:
                break
            _give(net, game, tank, number)


@called
def share_tanks(net: NetTables, plan: PlanTables, game: State, forced: bool, rising: bool) -> None:
    """Work out what each tank `holds`, and each stock's capacity, for the levels as they are.

    Stock that would be discarded may be `forced` into any tank. Levels may be `rising` by flows.
    """
    for number in range(len(game.stocks)):
        stock, place = game.stocks[number], game.places[net.stocks[number].place]
        stock.room, stock.need = net.stocks[number].own_room, min(place.level, place.unspoilt)
        if rising and stock.inflow > stock.outflow + stock.drain + stock.decay + NEAR:
            stock.need += _TRICKLE * max(1.0, place.level)
    for number in range(len(game.tanks)):
        game.tanks[number].holds = -1
        _pass_turns(net, plan, game, number)
    _keep_and_take(net, plan, game)
    for attempt in range(1 + int(forced)):
        _take_free(net, plan, game, attempt > 0)
    for number in range(len(game.tanks)):
        holds = game.tanks[number].holds
        if holds >= 0 and _lack(game, holds) + net.tanks[number].capacity <= 0:
            _give(net, game, number, -1)
    for number in range(len(game.stocks)):
        game.places[net.stocks[number].place].capacity = game.stocks[number].room
    for number in range(len(game.tanks)):
        rules, free = net.tanks[number], game.tanks[number].holds < 0
        for k in range(rules.suits, rules.suits_end if free else rules.suits):
            suits = net.suits[k]
            if _is_open(plan, game, number, suits) and _is_clean(net, game, number, suits):
                game.places[net.stocks[suits].place].capacity += rules.capacity


@called
def keep_tanks(net: NetTables, game: State, scratch: Scratch) -> None:
    """What each holds now is what it has had from now on."""
    for number in range(len(game.tanks)):
        tank = game.tanks[number]
        if tank.holds == tank.had:
            continue
        place = net.stocks[tank.holds].place if tank.holds >= 0 else -1
        trace(game, scratch, FILLS, number, place, 0.0)
        tank.had, tank.left = tank.holds, game.clock[0].now
        if tank.holds >= 0:
            tank.colour = tank.holds


@called
def next_tank_time(net: NetTables, plan: PlanTables, game: State) -> float:
    """When a cleaning or a turn next ends. A stock is to look again once it can spare a tank."""
    time = NEVER
    for number in range(len(game.tanks)):
        tank, rules = game.tanks[number], net.tanks[number]
        if tank.holds >= 0:
            stock = game.stocks[tank.holds]
            stock.low = max(stock.low, stock.room - rules.capacity)
        elif not is_due(game, tank.left + rules.cleaning_time):
            time = min(time, tank.left + rules.cleaning_time)
        if tank.turn < plan.tanks[number].end and not is_due(game, plan.turns[tank.turn].end):
            time = min(time, plan.turns[tank.turn].end)
    return time
