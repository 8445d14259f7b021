"""A role's stay in a unit: its times, its outputs, its costs and its leaving."""

from ...runs._interface import called
from .codes import (
    DURATION,
    ENDS,
    EVERYTHING,
    FINISHED,
    FLOWS,
    LEAVES,
    LOG_COLUMNS,
    NEAR,
    NEVER,
    NO_CAUSE,
    OVER,
    SAMPLES,
    WAITS,
)
from .net_rows import NetTables
from .plan_rows import PlanTables
from .series_kernels import later, opening, priced_time, worked
from .state_rows import Scratch, State


def write_log(game: State, scratch: Scratch, kind: int, a: float, b: float, c: float) -> None:
    clock = game.clock[0]
    at = clock.logged * LOG_COLUMNS
    clock.logged += 1
    if at < len(scratch.log):
        scratch.log[at], scratch.log[at + 1] = kind, clock.now
        scratch.log[at + 2], scratch.log[at + 3], scratch.log[at + 4] = a, b, c


def trace(game: State, scratch: Scratch, kind: int, a: float, b: float, c: float) -> None:
    if game.clock[0].logs == EVERYTHING:
        write_log(game, scratch, kind, a, b, c)


def is_due(game: State, time: float) -> bool:
    return time <= game.clock[0].now + game.clock[0].near


def overflows(game: State, number: int) -> bool:
    place = game.places[number]
    return min(place.level, place.unspoilt) > place.capacity + NEAR * max(1.0, place.capacity)


def note_gain(net: NetTables, game: State, number: int, amount: float) -> None:
    """The level of a timed place has a new part of this amount, which is negative if it is lost."""
    place = game.places[number]
    game.stocks[place.stock].gained += amount
    place.unspoilt += amount
    if net.stocks[place.stock].delay:
        place.locked = max(0.0, place.locked + amount)


def mode_of(plan: PlanTables, game: State, stay: int) -> int:
    return plan.options[game.stays[stay].option].mode


def step_of(net: NetTables, plan: PlanTables, game: State, stays: int, member: int) -> int:
    """The step of a group's member, in a lot whose stays begin at `stays`."""
    mode = mode_of(plan, game, stays + net.members[member].role)
    return net.modes[mode].steps + net.members[member].step


def value_of(
    plan: PlanTables, game: State, stay: int, curve: int, constant: float, slope: float
) -> float:
    """A curve of a stay's mode, at the size of its lot."""
    lot, first = plan.stays[stay].lot, plan.options[game.stays[stay].option].curves
    size = game.lots[lot].size
    if first < 0:
        return constant + slope * size
    row, first = plan.lots[lot], first + curve * SAMPLES
    if size >= row.size:
        return plan.curves[first + SAMPLES - 1]
    position = (SAMPLES - 1) * max(0.0, size - row.smallest) / (row.size - row.smallest)
    below = min(int(position), SAMPLES - 2)
    low, high = plan.curves[first + below], plan.curves[first + below + 1]
    return low + (position - below) * (high - low)


@called
def _paused_time(net: NetTables, game: State, number: int, after: float) -> float:
    unit = game.units[number]
    return later(net, unit.calendar, unit.clock, after + game.works[number].lag)


def early_time(net: NetTables, game: State, number: int, flows: int) -> float:
    """When an early output of the step in a unit is due."""
    if game.units[number].calendar >= 0:
        return _paused_time(net, game, number, net.flows[flows].after)
    return game.units[number].clock + net.flows[flows].after


def done_time(net: NetTables, game: State, number: int) -> float:
    """When the step in a unit can end, which is after its last early output."""
    unit = game.units[number]
    last = net.steps[unit.step].last
    if unit.early < last:
        return max(unit.ends, early_time(net, game, number, last - 1))
    return unit.ends


def deadline(net: NetTables, game: State, number: int) -> float:
    """When the stay in a unit can no longer be held, or wait."""
    unit = game.units[number]
    step = net.steps[unit.step]
    if unit.working:
        return max(done_time(net, game, number), unit.ends + step.hold)
    return unit.since + step.wait


def reveal_time(net: NetTables, game: State, number: int) -> float:
    """A surprise shows as a step ends early, or fails to end in time."""
    unit = game.units[number]
    if unit.calendar >= 0 and unit.surprise < 0:
        return later(net, unit.calendar, unit.since, game.works[number].length + unit.surprise)
    return unit.ends + min(0.0, unit.surprise)


def set_alarm(net: NetTables, game: State, number: int) -> None:
    """To the next time at which its stay moves on by itself. A failure or a cut may come first."""
    unit = game.units[number]
    if unit.stay < 0:
        unit.alarm = NEVER
    elif not unit.working:
        unit.alarm = deadline(net, game, number)
    else:
        step, alarm = net.steps[unit.step], reveal_time(net, game, number)
        if unit.early < step.last:
            early = early_time(net, game, number, unit.early)
            alarm = early if is_due(game, alarm) and not unit.surprise else min(alarm, early)
        unit.alarm = alarm


def note_wait(game: State, scratch: Scratch, number: int, cause: int, culprit: int) -> None:
    unit = game.units[number]
    if unit.cause != cause or unit.culprit != culprit:
        unit.cause, unit.culprit = cause, culprit
        trace(game, scratch, WAITS, number, cause, culprit)


def move_tokens(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, stay: int, at: int, by: float
) -> None:
    """Fire a row of flows, times a yield. What does not fit is discarded as the instant ends."""
    clock, flows, lot = game.clock[0], net.flows[at], plan.stays[stay].lot
    size = game.lots[lot].size
    for k in range(flows.arcs, flows.arcs_end):
        arc = net.arcs[k]
        place = game.places[arc.place]
        amount = by * (arc.constant + arc.slope * size)
        place.level = max(0.0, place.level + amount)
        if place.stock >= 0 and amount > 0:
            note_gain(net, game, arc.place, amount)
        if place.demands < place.demands_end:
            clock.serves = 1
    clock.cost -= by * (flows.revenue + flows.revenue_slope * size)
    firing = game.firings[plan.lots[lot].firings + flows.transition]
    firing.time, firing.passed = clock.now, 1
    if flows.limited and clock.arrivals < len(scratch.arrivals):
        arrival = scratch.arrivals[clock.arrivals]
        arrival.flows, arrival.size, arrival.share, arrival.row = at, size, by, clock.logged
        arrival.whole = net.modes[mode_of(plan, game, stay)].guarded
        clock.arrivals += 1


@called
def count_pauses(net: NetTables, game: State, number: int, ahead: bool) -> None:
    """Put a unit's failure off by its pauses so far, and looking `ahead` by all of this one."""
    unit, work, time = game.units[number], game.works[number], game.clock[0].now
    time = min(unit.ends, opening(net, game, unit.calendar, time, 0.0) if ahead else time)
    unit.fails += time - work.counted - worked(net, unit.calendar, work.counted, time)
    work.counted = time


@called
def _pay_by_calendar(net: NetTables, plan: PlanTables, game: State, number: int) -> None:
    """Claims at the price of each moment. Pauses are free, and overtime is counted."""
    clock, unit = game.clock[0], game.units[number]
    step, end = net.steps[unit.step], min(clock.now, unit.ends)
    for k in range(step.claims, step.claims_end):
        claim = net.claims[k]
        if claim.price:
            rate = value_of(plan, game, unit.stay, claim.curve, claim.rate, claim.rate_slope)
            begins, ends = claim.begins, claim.ends
            if claim.spread and unit.ends > unit.since:
                curve = step.curves + DURATION
                planned = value_of(plan, game, unit.stay, curve, step.duration, step.duration_slope)
                pace = planned / (unit.ends - unit.since)
                rate, begins, ends = rate * pace, begins / pace, min(NEVER, ends / pace)
            start = later(net, unit.calendar, unit.since, begins)
            stop = min(end, later(net, unit.calendar, unit.since, ends))
            time = priced_time(net, game, unit.calendar, claim.tariff, start, stop)
            clock.cost += claim.price * rate * time
    closed = end - unit.since - worked(net, net.units[number].calendar, unit.since, end)
    if unit.calendar >= 0:
        clock.cost -= net.modes[unit.mode].running_cost * closed
        count_pauses(net, game, number, False)
    elif step.avoids and closed > 5 * clock.near:
        clock.overtime += closed


def trace_end(game: State, scratch: Scratch, number: int, share: float) -> None:
    """The log has the time at which the step would have been due without its pauses."""
    unit = game.units[number]
    due = unit.ends if unit.calendar < 0 else unit.since + game.works[number].length
    if unit.flowing and game.works[number].moved != 1:
        trace(game, scratch, FLOWS, number, game.works[number].moved, unit.share)
    trace(game, scratch, ENDS, number, due, share)
    unit.calendar, unit.flowing = -1, 0


def pay_for_step(net: NetTables, plan: PlanTables, game: State, number: int) -> None:
    """Its claims as long as they lasted. Of its metered cost, what did not run is given back."""
    clock, unit = game.clock[0], game.units[number]
    step, length = net.steps[unit.step], clock.now - unit.since
    if clock.ruled:
        _pay_by_calendar(net, plan, game, number)
    elif step.hold:
        length = min(length, unit.ends - unit.since)
    for k in range(step.claims, step.claims if clock.ruled else step.claims_end):
        claim = net.claims[k]
        if claim.price and length > claim.begins:
            rate = value_of(plan, game, unit.stay, claim.curve, claim.rate, claim.rate_slope)
            clock.cost += claim.price * rate * (min(length, claim.ends) - claim.begins)
    if unit.metered and not is_due(game, unit.ends):
        clock.cost -= unit.metered * (unit.ends - clock.now) / (unit.ends - unit.since)


def dequeue(plan: PlanTables, game: State, number: int) -> None:
    stay = game.stays[number]
    if stay.previous >= 0:
        game.stays[stay.previous].next = stay.next
    else:
        game.heads[plan.stays[number].queue] = stay.next
    if stay.next >= 0:
        game.stays[stay.next].previous = stay.previous


def close_stay(plan: PlanTables, game: State, number: int) -> None:
    lot = game.lots[plan.stays[number].lot]
    game.stays[number].state = OVER
    lot.open -= 1
    if not lot.open and (lot.lost or lot.owed):
        game.clock[0].owes = 1


def leave(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int, how: int
) -> None:
    clock, unit = game.clock[0], game.units[number]
    mode, lot = net.modes[unit.mode], game.lots[plan.stays[unit.stay].lot]
    trace(game, scratch, LEAVES, number, how, unit.share)
    clock.cost += mode.running_cost * (clock.now - unit.entered)
    unit.life = unit.fails - (max(clock.now, unit.down) if how == FINISHED else clock.now)
    if unit.restores and how == FINISHED:
        unit.capacity = net.units[number].capacity
    elif mode.wear:
        worn = mode.wear * (mode.load + mode.load_slope * lot.size)
        unit.capacity = max(0.0, unit.capacity - worn)
    if not unit.share:
        lot.lost = 1
    close_stay(plan, game, unit.stay)
    unit.left = clock.makespan = clock.now
    unit.stay, unit.alarm, unit.fails, unit.cut = -1, NEVER, NEVER, NEVER
    unit.fouled, unit.cause, unit.leaving = unit.fouled + 1, NO_CAUSE, 0
