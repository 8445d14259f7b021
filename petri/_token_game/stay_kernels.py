"""A role's stay in a unit: its times, its outputs, its leaving and its loss."""

from ...runs._interface import called
from .codes import (
    ENDS,
    EVERYTHING,
    FINISHED,
    IN_UNIT,
    LEAVES,
    LOG_COLUMNS,
    NEAR,
    NEVER,
    NO_CAUSE,
    OVER,
    QUEUED,
    SAMPLES,
    WAITS,
)
from .net_rows import NetTables
from .plan_rows import PlanTables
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
    return place.level > place.capacity + NEAR * max(1.0, place.capacity)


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


def done_time(net: NetTables, game: State, number: int) -> float:
    """When the step in a unit can end, which is after its last early output."""
    unit = game.units[number]
    last = net.steps[unit.step].last
    if unit.early < last:
        return max(unit.ends, unit.clock + net.flows[last - 1].after)
    return unit.ends


def deadline(net: NetTables, game: State, number: int) -> float:
    """When the stay in a unit can no longer be held, or wait."""
    unit = game.units[number]
    step = net.steps[unit.step]
    if unit.working:
        return max(done_time(net, game, number), unit.ends + step.hold)
    return unit.since + step.wait


def reveal_time(game: State, number: int) -> float:
    """A surprise shows as a step ends early, or fails to end in time."""
    unit = game.units[number]
    return unit.ends + min(0.0, unit.surprise)


def set_alarm(net: NetTables, game: State, number: int) -> None:
    """To the next time at which its stay moves on by itself. A failure or a cut may come first."""
    unit = game.units[number]
    if unit.stay < 0:
        unit.alarm = NEVER
    elif not unit.working:
        unit.alarm = deadline(net, game, number)
    else:
        step, alarm = net.steps[unit.step], reveal_time(game, number)
        if unit.early < step.last:
            early = unit.clock + net.flows[unit.early].after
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
        place.level = max(0.0, place.level + by * (arc.constant + arc.slope * size))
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


def pay_for_step(net: NetTables, plan: PlanTables, game: State, number: int) -> None:
    """Its claims as long as they lasted. Of its metered cost, what did not run is given back."""
    clock, unit = game.clock[0], game.units[number]
    step, length = net.steps[unit.step], clock.now - unit.since
    for k in range(step.claims, step.claims_end):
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


def _close(plan: PlanTables, game: State, number: int) -> None:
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
    _close(plan, game, unit.stay)
    unit.left = clock.makespan = clock.now
    unit.stay, unit.alarm, unit.fails, unit.cut = -1, NEVER, NEVER, NEVER
    unit.fouled, unit.cause, unit.leaving = unit.fouled + 1, NO_CAUSE, 0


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
            trace(game, scratch, ENDS, mode.unit, unit.ends, -1.0)
        leave(net, plan, game, scratch, mode.unit, how)
    elif game.stays[number].state == QUEUED:
        dequeue(plan, game, number)
        _close(plan, game, number)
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


@called
def skip(plan: PlanTables, game: State, number: int) -> None:
    """Drop a lot that has not begun."""
    lot = plan.lots[number]
    game.lots[number].owed, game.clock[0].again = 0.0, 1
    for stay in range(lot.stays, lot.stays_end):
        dequeue(plan, game, stay)
        _close(plan, game, stay)
    for k in range(lot.firings, lot.firings_end):
        game.firings[k].passed = 1
