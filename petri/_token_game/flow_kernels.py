"""What goes on between two instants: flows, the takes and the expiry that follow them, and the
costs of stocks.

A step flows at the pace that ends it in time. Where an input is dry or an output is full, the steps
there slow down to what comes or goes, and are later for it.
"""

from ...runs._interface import called
from .calendar_kernels import shift_work, work_left
from .codes import CUT, FLOWS, NEAR, NEVER
from .loss_kernels import lose_for_good
from .net_rows import NetTables
from .plan_rows import PlanTables
from .series_kernels import change_after, value_then, worked
from .share_kernels import share_flows
from .state_rows import Scratch, State
from .stay_kernels import is_due, note_gain, set_alarm, trace
from .stock_kernels import MADE, age_stocks, front_of, note_need, parcel_of, record_gains, write_off
from .supply_kernels import is_awaited, is_coming
from .tank_kernels import keep_tanks, next_tank_time, share_tanks

_SAME_RATE = 1e-9
"""Rates that differ by less, relative above 1, are the same."""
_MOST_SLOWINGS = 100
"""Flows that slow each other down in a circle are stopped after so many rounds."""
_ALL_BUT_DONE = 1.0 - 1e-15
"""A flow has moved exactly 1 only once it is finished."""
_DREGS = 2 * NEAR
"""So small a part of a flow waits for nothing, and moves as its step ends."""


def _size(plan: PlanTables, game: State, number: int) -> float:
    return game.lots[plan.stays[game.units[number].stay].lot].size


def _amount(net: NetTables, plan: PlanTables, game: State, number: int, at: int) -> float:
    """All that a stream of the step in a unit moves, at the yield of this moment."""
    amount = net.streams[at].constant + net.streams[at].slope * _size(plan, game, number)
    return amount * game.units[number].share if amount > 0 else amount


def _earn(net: NetTables, plan: PlanTables, game: State, number: int, part: float) -> None:
    step, size = net.steps[game.units[number].step], _size(plan, game, number)
    more = (game.units[number].share - 1.0) * (step.output + step.output_slope * size)
    game.clock[0].cost -= part * (step.worth + step.worth_slope * size + more)
    game.works[number].moved = min(_ALL_BUT_DONE, game.works[number].moved + part)


@called
def finish_flow(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int
) -> None:
    """Move the rest of a flow whose work is done."""
    step, part = net.steps[game.units[number].step], 1.0 - game.works[number].moved
    for k in range(step.streams, step.streams_end):
        amount = part * _amount(net, plan, game, number, k)
        game.places[net.streams[k].place].level += amount
        if amount > 0:
            note_gain(net, game, net.streams[k].place, amount)
    _earn(net, plan, game, number, part)
    game.works[number].moved, game.clock[0].serves = 1.0, 1
    trace(game, scratch, FLOWS, number, 1.0, game.units[number].share)


def _is_dry(game: State, place: int) -> bool:
    return game.places[place].level - game.places[place].locked <= NEAR


def _is_full(game: State, place: int) -> bool:
    level = game.places[place].level
    return level + 2 * NEAR * max(1.0, level) >= game.places[place].capacity


def _supply(net: NetTables, game: State, number: int) -> float:
    """The rate at which stock becomes free to take."""
    return game.stocks[number].release if net.stocks[number].delay else game.stocks[number].inflow


def _is_taking(game: State, at: int) -> bool:
    return game.demands[at].owed > 0 and game.demands[at].placed > 0


def _add_rates(net: NetTables, plan: PlanTables, game: State) -> None:
    for stock in game.stocks:
        stock.inflow = stock.outflow = 0.0
    for number in range(len(game.units)):
        unit, work = game.units[number], game.works[number]
        if unit.flowing and work.pace:
            for k in range(net.steps[unit.step].streams, net.steps[unit.step].streams_end):
                rate = work.pace * work.speed * _amount(net, plan, game, number, k)
                stock = game.stocks[game.places[net.streams[k].place].stock]
                stock.inflow += max(0.0, rate)
                stock.outflow += max(0.0, -rate)


def _moves(net: NetTables, plan: PlanTables, game: State, number: int, place: int) -> float:
    """What the flow in a unit does to a place in all."""
    unit, total = game.units[number], 0.0
    for k in range(net.steps[unit.step].streams, net.steps[unit.step].streams_end):
        total += _amount(net, plan, game, number, k) * (net.streams[k].place == place)
    return total


def runs_with(net: NetTables, plan: PlanTables, game: State, first: int, second: int) -> bool:
    """Whether the steps in two working units are of one group."""
    one, other = game.units[first], game.units[second]
    starts = net.flows[net.steps[one.step].flows], net.flows[net.steps[other.step].flows]
    same_lot = plan.stays[one.stay].lot == plan.stays[other.stay].lot
    return same_lot and starts[0].transition == starts[1].transition


@called
def _slow(
    net: NetTables, plan: PlanTables, game: State, place: int, sign: float, by: float
) -> None:
    """The flows that give to a place, or with a negative `sign` take; and their partners."""
    for number in range(len(game.units)):
        slowed = False
        for other in range(len(game.units) if game.units[number].flowing else 0):
            if game.units[other].flowing and game.works[other].pace:
                moves = sign * _moves(net, plan, game, other, place) > 0
                slowed = slowed or (moves and runs_with(net, plan, game, number, other))
        if slowed:
            game.works[number].speed *= by


def _most_inflow(net: NetTables, game: State, number: int) -> float:
    """That of a full stock. Demands that are open take what would overflow."""
    stock, at = game.stocks[number], net.stocks[number].place
    most = max(stock.outflow, stock.front)
    for k in range(game.places[at].demands, stock.opened):
        if _is_taking(game, k):
            waits = net.stocks[number].delay > 0 and _is_dry(game, at)
            return max(most, stock.release) if waits else NEVER
    return most


def _slow_one(net: NetTables, plan: PlanTables, game: State, stop: bool) -> bool:
    """The flows at the first stock whose bounds they would pass. False if there is none."""
    for number in range(len(game.stocks)):
        stock, place = game.stocks[number], net.stocks[number].place
        sign, rate, most = -1.0, stock.outflow, _supply(net, game, number)
        if not (rate > most + _SAME_RATE * max(1.0, most) and _is_dry(game, place)):
            if not (stock.inflow and _is_full(game, place)):
                continue
            sign, rate, most = 1.0, stock.inflow, _most_inflow(net, game, number)
        if rate > most + _SAME_RATE * max(1.0, most):
            _slow(net, plan, game, place, sign, 0.0 if stop else most / rate)
            return True
    return False


def _drain(net: NetTables, game: State, number: int) -> None:
    """Demands take at the pace that they are allowed, or catch up with what is released. Then they
    take what would overflow, or after a disturbance expire."""
    stock, at = game.stocks[number], net.stocks[number].place
    place, dry = game.places[at], _is_dry(game, at)
    left = max(0.0, _supply(net, game, number) - stock.outflow) if dry else NEVER
    stock.drain = 0.0
    for k in range(place.demands, stock.opened):
        demand = game.demands[k]
        behind = dry and demand.allowed > NEAR
        demand.rate = min(left, NEVER if behind else demand.pace) if _is_taking(game, k) else 0.0
        left, stock.drain = left - demand.rate, stock.drain + demand.rate
    least = stock.inflow if _is_full(game, at) and stock.inflow > stock.front else 0.0
    least = max(least, stock.front if game.clock[0].news else 0.0) - stock.outflow
    for k in range(place.demands, stock.opened):
        if least > stock.drain and _is_taking(game, k):
            more = min(left, least - stock.drain)
            game.demands[k].rate += more
            stock.drain += more
            break
    stock.decay = max(0.0, stock.front - stock.outflow - stock.drain)


@called
def _set_rates(net: NetTables, plan: PlanTables, game: State) -> None:
    clock = game.clock[0]
    for number in range(len(game.units)):
        unit, work = game.units[number], game.works[number]
        work.pace, work.speed = 0.0, 1.0
        going = unit.flowing and is_due(game, work.resumes) and not is_due(game, unit.ends)
        if going and work.moved < 1 - _DREGS:
            is_open = value_then(net, unit.calendar, clock.now + clock.near)
            work.pace = is_open * (1.0 - work.moved) / max(clock.near, work_left(net, game, number))
    for number in range(len(game.units)):
        for other in range(len(game.units) if game.works[number].fair <= _DREGS else 0):
            if game.units[other].flowing and runs_with(net, plan, game, number, other):
                game.works[other].speed = 0.0
    for rounds in range(_MOST_SLOWINGS + len(game.units) + 1):
        _add_rates(net, plan, game)
        if not _slow_one(net, plan, game, rounds >= _MOST_SLOWINGS):
            break
    for number in range(len(game.stocks)):
        _drain(net, game, number)


def _is_stranded(net: NetTables, plan: PlanTables, game: State, number: int) -> bool:
    """Whether a flow stands still for an input that is not coming, or room that none will make."""
    unit = game.units[number]
    step, firings = net.steps[unit.step], plan.lots[plan.stays[unit.stay].lot].firings
    for k in range(step.streams, step.streams_end):
        place, amount = net.streams[k].place, _amount(net, plan, game, number, k)
        stock = game.places[place].stock
        dry = amount < 0 and _is_dry(game, place) and not _supply(net, game, stock)
        if dry and not is_coming(
            net, plan, game, place, firings + net.flows[step.last].transition, 1
        ):
            return True
        fixed = not net.stocks[stock].tanked and net.stocks[stock].life == NEVER
        if amount > 0 and fixed and _is_full(game, place) and not is_awaited(plan, game, place):
            return True
    return False


@called
def set_flows(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> bool:
    """The rates from this instant on. False if a stranded step had to be cut off first."""
    age_stocks(net, game)
    share_flows(net, plan, game)
    _set_rates(net, plan, game)
    for _ in range(2 * len(game.tanks)):  # one stock may take the tank that another counted on
        share_tanks(net, plan, game, False, True)
        keep_tanks(net, game, scratch)
        _set_rates(net, plan, game)
        if not _lacks_tank(net, game):
            break
    for number in range(0 if game.clock[0].directed else len(game.units)):
        stands = game.units[number].flowing and not game.works[number].speed
        if stands and _is_stranded(net, plan, game, number):
            lose_for_good(net, plan, game, scratch, game.units[number].stay, CUT)
            return False
    for number in range(len(game.stocks)):
        record_gains(net, game, number, game.stocks[number].inflow, MADE)
    for number in range(len(game.units)):
        unit, work = game.units[number], game.works[number]
        pace = work.pace * work.speed
        changed = abs(pace - work.shown) > _SAME_RATE * pace or unit.share != work.shown_share
        if unit.flowing and changed and work.moved != 1:
            trace(game, scratch, FLOWS, number, work.moved, unit.share)
            work.shown, work.shown_share = pace, unit.share
    return True


def _gain_rate(game: State, number: int) -> float:
    stock = game.stocks[number]
    return stock.inflow - stock.outflow - stock.drain - stock.decay


def _lacks_tank(net: NetTables, game: State) -> bool:
    found = False
    for number in range(len(game.stocks)):
        level = game.places[net.stocks[number].place].level
        full = level + 2 * NEAR * max(1.0, level) >= game.stocks[number].room
        found = found or (
            net.stocks[number].tanked > 0 and full and _gain_rate(game, number) > NEAR
        )
    return found


def _reached(gap: float, rate: float) -> float:
    """How long it takes to close a gap."""
    return gap / rate if gap > NEAR and rate > _SAME_RATE else NEVER


def _next_parcel_time(net: NetTables, game: State, number: int) -> float:
    """When a parcel next begins or ceases to be released, or to expire."""
    stock, rules, time, now = game.stocks[number], net.stocks[number], NEVER, game.clock[0].now
    gone = stock.gained - game.places[rules.place].level
    if rules.delay and stock.freed < stock.count:
        parcel = parcel_of(game, number, stock.freed)
        time = parcel.time + parcel.wait
        if is_due(game, time):
            behind = gone - stock.found - front_of(game, parcel, parcel.wait)
            time = min(parcel.until + parcel.wait, now + _reached(behind, parcel.rate))
    if rules.life < NEVER and stock.ageing < stock.count:
        parcel = parcel_of(game, number, stock.ageing)
        if not is_due(game, parcel.time + rules.life):
            return min(time, parcel.time + rules.life)
        behind = gone - front_of(game, parcel, rules.life)
        caught = now + _reached(behind, parcel.rate - stock.outflow - stock.drain)
        time = min(time, caught, parcel.until + rules.life)
    return NEVER if is_due(game, time) else time


def _next_level_time(net: NetTables, game: State, number: int) -> float:
    """When a level next reaches a bound, or what someone waits for; or a demand has its part."""
    stock, place = game.stocks[number], game.places[net.stocks[number].place]
    gains, free = _gain_rate(game, number), place.level - place.locked
    frees = gains - stock.inflow + _supply(net, game, number)
    wait = min(_reached(free, -frees), _reached(stock.high - free, frees))
    wait = min(wait, _reached(stock.room - place.level, gains))
    wait = min(wait, _reached(place.level - stock.low, -gains))
    for k in range(place.demands, stock.opened):
        demand = game.demands[k]
        if demand.rate:
            wait = min(wait, _reached(demand.owed, demand.rate))
            wait = min(wait, _reached(demand.allowed, demand.rate - demand.pace))
    return game.clock[0].now + wait


@called
def next_flow_time(net: NetTables, plan: PlanTables, game: State) -> float:
    """When something next happens to a stock, a tank or a flow. It sets the alarms of slow flows.

    A flow's random factors show as soon as it has started.
    """
    clock, time = game.clock[0], next_tank_time(net, plan, game)
    for number in range(len(game.units)):
        unit, work = game.units[number], game.works[number]
        if not unit.flowing or is_due(game, unit.ends):
            continue
        set_alarm(net, game, number)
        if work.speed < 1:
            unit.alarm = (
                clock.now + work_left(net, game, number) / work.speed if work.speed else NEVER
            )
        if work.pace and work.speed and work.fair < 1 - work.moved - _DREGS:
            time = min(time, clock.now + work.fair / (work.pace * work.speed))
        if work.late or work.lean != 1:
            time = min(time, clock.now + 4 * clock.near)
        if not is_due(game, work.resumes):
            time = min(time, work.resumes)
        elif work.speed:
            clock.wake = min(clock.wake, change_after(net, unit.calendar, clock.now + clock.near))
            clock.idle = 0 if work.pace else clock.idle
    for number in range(len(game.stocks)):
        rules, delivery = net.stocks[number], game.stocks[number].delivery
        time = min(time, _next_level_time(net, game, number))
        if rules.aged:
            time = min(time, _next_parcel_time(net, game, number))
        if delivery < rules.deliveries_end:
            time = min(time, net.deliveries[delivery].time)
    return time


def _mean_above(first: float, last: float) -> float:
    """That of a line between two values, as far as it is above 0."""
    low, high = min(first, last), max(first, last)
    if low >= 0 or high <= 0:
        return max(0.0, 0.5 * (low + high))
    return 0.5 * high * high / (high - low)


def _advance_stock(
    net: NetTables, game: State, scratch: Scratch, number: int, since: float
) -> None:
    clock, stock, rules = game.clock[0], game.stocks[number], net.stocks[number]
    place, span = game.places[rules.place], clock.now - since
    before = place.level
    place.level = max(0.0, before + (stock.inflow - stock.outflow - stock.drain) * span)
    stock.gained += stock.inflow * span
    stock.recorded += stock.inflow * span
    if stock.decay > _SAME_RATE:
        write_off(net, game, scratch, number, stock.decay * span, since)
    lack = _mean_above(rules.safety - before, rules.safety - place.level)
    clock.cost += span * (
        rules.holding_cost * 0.5 * (before + place.level) + rules.safety_cost * lack
    )
    for k in range(place.demands, place.demands_end):
        demand = game.demands[k]
        demand.allowed = max(0.0, demand.allowed + (demand.pace - demand.rate) * span)
        if demand.rate and demand.owed:
            demand.owed -= demand.rate * span
            late = max(0.0, since + 0.5 * span - demand.opens)
            clock.cost += demand.late_cost * demand.rate * span * late
            if demand.owed <= 2 * NEAR * max(1.0, demand.amount):
                demand.owed, demand.complete = 0.0, clock.now
    if stock.drain > _SAME_RATE:
        note_need(net, game, number)


@called
def advance(net: NetTables, plan: PlanTables, game: State, scratch: Scratch, since: float) -> None:
    """The clock has moved on `since` a time, at the rates that were set then."""
    clock = game.clock[0]
    for number in range(len(game.units)):
        unit, work = game.units[number], game.works[number]
        if unit.flowing and work.pace:
            _earn(net, plan, game, number, work.pace * work.speed * (clock.now - since))
        if unit.flowing and work.speed < 1:
            lost = (1.0 - work.speed) * worked(net, unit.calendar, since, clock.now)
            shift_work(net, game, number, lost)
            set_alarm(net, game, number)
    for number in range(len(game.stocks)):
        _advance_stock(net, game, scratch, number, since)
    clock.serves = 1
    age_stocks(net, game)
    share_tanks(net, plan, game, False, False)
