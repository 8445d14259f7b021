"""How much of a stock a lot may take while a supply is still to come.

A lot that has got ahead of a late one would take the stock that was meant for that one, which would
then be cut short although nothing is lost. So until a supply has come, the lots that take after it
in the plan leave what those before it still need.
"""

from ...runs._interface import called
from .codes import IN_UNIT, NEAR, NEVER
from .net_rows import NetTables
from .plan_rows import PlanTables
from .series_kernels import worked
from .state_rows import State
from .stay_kernels import is_due, mode_of
from .supply_kernels import has_given


def _moved(net: NetTables, plan: PlanTables, game: State, at: int) -> float:
    """The part of a move that has flowed, or -1 if it has not begun."""
    move = plan.moves[at]
    number = net.modes[mode_of(plan, game, move.stay)].unit
    unit = game.units[number]
    if game.stays[move.stay].state != IN_UNIT or not unit.flowing:
        return -1.0
    end = net.flows[net.steps[unit.step].last].transition
    is_own = plan.lots[plan.stays[move.stay].lot].firings + end == move.firing
    return game.works[number].moved if is_own else -1.0


def _amount(plan: PlanTables, game: State, at: int) -> float:
    lot = plan.stays[plan.moves[at].stay].lot
    planned = plan.lots[lot].size
    return plan.moves[at].amount * (game.lots[lot].size / planned if planned else 1.0)


def _behind(net: NetTables, plan: PlanTables, game: State, at: int, time: float) -> float:
    """What a move has yet to do of all that the plan has it do before a time."""
    move = plan.moves[at]
    if move.time >= time - NEAR * max(1.0, time) or has_given(net, plan, game, at):
        return 0.0
    part = 1.0
    if move.until > time:
        whole = worked(net, move.calendar, move.time, move.until)
        part = worked(net, move.calendar, move.time, time) / max(whole, NEAR)
    return _amount(plan, game, at) * max(0.0, part - max(0.0, _moved(net, plan, game, at)))


def _share_before(
    net: NetTables, plan: PlanTables, game: State, number: int, stay: int, at: int, wanted: float
) -> float:
    """That of a stay until the supply `at` has come; infinite if there is enough for all."""
    moves, stock = plan.places[number], game.places[number].stock
    time = plan.moves[at].time + (net.stocks[stock].delay if stock >= 0 else 0.0)
    own, others, spare = 0.0, 0.0, game.places[number].level - wanted
    for k in range(game.places[number].supplied, at):
        spare += _behind(net, plan, game, k, plan.moves[at].time)
    for k in range(moves.takers, moves.takers_end):
        if plan.moves[k].time > max(time, game.clock[0].now) and not game.clock[0].eager:
            break
        behind, moved = _behind(net, plan, game, k, time), _moved(net, plan, game, k)
        spare -= behind if moved < 0 else _amount(plan, game, k) * (1.0 - moved)
        if plan.moves[k].stay == stay:
            own += behind
        else:
            others += behind
    return own if others > NEAR and spare < -NEAR * max(1.0, others) else NEVER


@called
def fair_share(
    net: NetTables, plan: PlanTables, game: State, number: int, stay: int, firing: int, now: float
) -> float:
    """What a stay may take of a place by a firing: as a flow, or so much `now`."""
    share, time, stock = NEVER, plan.firings[firing].time, game.places[number].stock
    time += NEAR * max(1.0, time) * (1 if now else -1)
    time -= net.stocks[stock].delay if stock >= 0 else 0.0
    for k in range(game.places[number].supplied, plan.places[number].supplies_end):
        supply = plan.moves[k]
        if supply.time > time:
            break
        if has_given(net, plan, game, k):
            game.places[number].supplied += k == game.places[number].supplied
            continue
        unit = game.units[net.modes[mode_of(plan, game, supply.stay)].unit]
        leaves = game.stays[supply.stay].state == IN_UNIT and unit.leaving
        is_own = plan.stays[supply.stay].lot == plan.stays[stay].lot
        if not (leaves or is_own or supply.until > supply.time):
            share = min(share, _share_before(net, plan, game, number, stay, k, now))
    return share


@called
def share_flows(net: NetTables, plan: PlanTables, game: State) -> None:
    """Set how much further each flow may go."""
    for number in range(len(game.units)):
        unit, work = game.units[number], game.works[number]
        work.fair = NEVER
        if not unit.flowing or is_due(game, unit.ends):
            continue
        step, lot = net.steps[unit.step], plan.stays[unit.stay].lot
        firing = plan.lots[lot].firings + net.flows[step.last].transition
        for k in range(step.streams, step.streams_end):
            arc = net.streams[k]
            amount = -arc.constant - arc.slope * game.lots[lot].size
            if amount > NEAR:
                share = fair_share(net, plan, game, arc.place, unit.stay, firing, 0.0)
                work.fair = min(work.fair, share / amount)
