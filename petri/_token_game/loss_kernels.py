"""The loss of a stay, with all of its lot that depends on it; and a lot that is skipped."""

from ...runs._interface import called
from .codes import IN_UNIT, NEAR, NEVER, OVER, QUEUED
from .net_rows import NetTables
from .plan_rows import PlanTables
from .state_rows import Scratch, State
from .stay_kernels import close_stay, dequeue, leave, mode_of, pay_for_step, trace_end


def _give_up(net: NetTables, plan: PlanTables, game: State, number: int, position: int) -> None:
    """The steps of a stay from this position on will never fire."""
    lot = plan.lots[plan.stays[number].lot]
    mode = net.modes[mode_of(plan, game, number)]
    for k in range(net.steps[mode.steps + position].flows, net.steps[mode.steps_end - 1].last + 1):
        game.firings[lot.firings + net.flows[k].transition].passed = 1


def _needs_lost_step(
    net: NetTables, plan: PlanTables, game: State, number: int, lost: int, position: int
) -> bool:
    """Whether a stay needs a transfer or a signal of one that is `lost` from a `position` on."""
    lot = plan.lots[plan.stays[number].lot]
    mode = net.modes[mode_of(plan, game, number)]
    other = net.modes[mode_of(plan, game, lost)]
    for k in range(other.steps + position, other.steps_end):
        start = net.flows[net.steps[k].flows].transition
        end = net.flows[net.steps[k].last].transition
        for j in range(mode.steps, mode.steps_end):
            if net.flows[net.steps[j].flows].transition == start:
                return True
        for j in range(mode.signals, mode.signals_end):
            sent = net.signals[j].transition
            if sent in (start, end) and game.firings[lot.firings + sent].time == NEVER:
                return True
    return False


def _stop(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int, how: int
) -> int:
    """Returns the position of the step that it did not finish."""
    mode, position = net.modes[mode_of(plan, game, number)], 0
    if game.stays[number].state == IN_UNIT:
        unit = game.units[mode.unit]
        position = unit.step - mode.steps
        if unit.working:
            pay_for_step(net, plan, game, mode.unit)
            trace_end(game, scratch, mode.unit, -1.0)
        leave(net, plan, game, scratch, mode.unit, how)
    elif game.stays[number].state == QUEUED:
        dequeue(plan, game, number)
        close_stay(plan, game, number)
    return position


@called
def lose(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, stay: int, how: int, at: int
) -> None:
    """Stop a stay, and all of its lot that still need a transfer or a signal from a lost one.

    If it is over already, `at` is the position of the step that it did not finish.
    """
    number = plan.stays[stay].lot
    lot, stays = plan.lots[number], game.stays
    game.lots[number].lost, game.clock[0].again = 1, 1
    mode = net.modes[mode_of(plan, game, stay)]
    if stays[stay].state == IN_UNIT and game.units[mode.unit].flowing and not mode.guarded:
        # What it has not moved is still in stock, so only that is made again, and no feeder.
        state, rest = game.lots[number], 1.0 - game.works[mode.unit].moved
        state.lost, state.owed = 0, state.owed + (rest * state.size if rest > NEAR else 0.0)
    stays[stay].lost_at = max(at, _stop(net, plan, game, scratch, stay, how))
    spreading = True
    while spreading:
        spreading = False
        for lost in range(lot.stays, lot.stays_end):
            for other in range(lot.stays, lot.stays_end):
                if stays[lost].lost_at < 0 or stays[other].state == OVER:
                    continue
                if _needs_lost_step(net, plan, game, other, lost, stays[lost].lost_at):
                    stays[other].lost_at = _stop(net, plan, game, scratch, other, how)
                    spreading = True
    for lost in range(lot.stays, lot.stays_end):
        if stays[lost].lost_at >= 0:
            _give_up(net, plan, game, lost, stays[lost].lost_at)


def lose_for_good(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, stay: int, how: int
) -> None:
    """Its lot is not made again for this loss."""
    lot = game.lots[plan.stays[stay].lot]
    owed = lot.owed
    lose(net, plan, game, scratch, stay, how, 0)
    lot.lost, lot.owed = 0, owed


@called
def skip(plan: PlanTables, game: State, number: int) -> None:
    """Drop a lot that has not begun."""
    lot = plan.lots[number]
    game.lots[number].owed, game.clock[0].again = 0.0, 1
    for stay in range(lot.stays, lot.stays_end):
        dequeue(plan, game, stay)
        close_stay(plan, game, stay)
    for k in range(lot.firings, lot.firings_end):
        game.firings[k].passed = 1
