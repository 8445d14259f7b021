"""What a place can still count on: the supplies that are coming, and those who await its stock."""

from ...runs._interface import called
from .codes import IN_UNIT, NEAR, NEVER, OVER
from .net_rows import NetTables
from .plan_rows import PlanTables
from .state_rows import State
from .stay_kernels import is_due, mode_of


def has_given(net: NetTables, plan: PlanTables, game: State, at: int) -> bool:
    """Whether a supply is past. A flow is once its work is done, though its lot may be held."""
    supply = plan.moves[at]
    state = game.stays[supply.stay].state
    if state == OVER or game.firings[supply.firing].time < NEVER:
        return True
    unit = game.units[net.modes[mode_of(plan, game, supply.stay)].unit]
    if state != IN_UNIT or not unit.flowing or not is_due(game, unit.ends):
        return False
    end = net.flows[net.steps[unit.step].last].transition
    return plan.lots[plan.stays[supply.stay].lot].firings + end == supply.firing


def _is_in_store(net: NetTables, game: State, number: int, time: float) -> bool:
    """Whether a timed place has stock that is not released, or gets some by a time."""
    place = game.places[number]
    rules, delivery = net.stocks[place.stock], game.stocks[place.stock].delivery
    due = net.deliveries[delivery].expected if delivery < rules.deliveries_end else NEVER
    return place.locked > NEAR or due + rules.delay <= time + NEAR * max(1.0, time)


@called
def is_coming(
    net: NetTables, plan: PlanTables, game: State, number: int, firing: int, patient: int
) -> bool:
    """Whether a lot that was to give to a place by the time of a firing has yet to do so.

    A `patient` lot also counts on later ones that have begun.
    """
    place, time = game.places[number], plan.firings[firing].time
    if place.stock >= 0:
        if _is_in_store(net, game, number, time):
            return True
        time -= net.stocks[place.stock].delay
    for k in range(place.supplied, plan.places[number].supplies_end):
        supply = plan.moves[k]
        giver, later = plan.stays[supply.stay].lot, supply.time > time + NEAR * max(1.0, time)
        if later and not patient:
            break
        state = game.stays[supply.stay].state
        if has_given(net, plan, game, k):
            if k == place.supplied:
                place.supplied += 1
            continue
        unit = game.units[net.modes[mode_of(plan, game, supply.stay)].unit]
        same = plan.lots[giver].firings <= firing < plan.lots[giver].firings_end
        if not (same or (state == IN_UNIT and unit.leaving)) and (
            game.lots[giver].begun or not later
        ):
            return True
    return False


@called
def expected_stock(
    net: NetTables, plan: PlanTables, game: State, number: int, time: float
) -> float:
    """The most that a timed place can give until a time of the plan, if all comes that is to."""
    place = game.places[number]
    rules, total = net.stocks[place.stock], place.level
    time += NEAR * max(1.0, time) - rules.delay
    for k in range(game.stocks[place.stock].delivery, rules.deliveries_end):
        if net.deliveries[k].expected > time:
            break
        total += net.deliveries[k].amount
    for k in range(place.supplied, plan.places[number].supplies_end):
        if plan.moves[k].time > time:
            break
        if not has_given(net, plan, game, k):
            total += plan.moves[k].amount
        elif k == place.supplied:
            place.supplied += 1
    return total


@called
def is_fed(net: NetTables, game: State, number: int) -> bool:
    """Whether a timed place has released stock, or is getting some by a flow."""
    place = game.places[number]
    if place.level - place.locked > NEAR or game.stocks[place.stock].release > 0:
        return True
    for unit in game.units:
        if unit.flowing and not (net.stocks[place.stock].delay or is_due(game, unit.ends)):
            for k in range(net.steps[unit.step].streams, net.steps[unit.step].streams_end):
                arc = net.streams[k]
                if arc.place == number and arc.constant + arc.slope > 0:
                    return True
    return False


def is_awaited(plan: PlanTables, game: State, number: int) -> bool:
    place, moves = game.places[number], plan.places[number]
    for k in range(moves.takers_end - 1, moves.takers - 1, -1):
        taker = plan.moves[k]
        if game.stays[taker.stay].state != OVER and game.firings[taker.firing].time == NEVER:
            return True
    for k in range(place.demands, place.demands_end):
        if game.demands[k].owed and game.demands[k].placed:
            return True
    return False
