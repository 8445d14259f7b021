"""When a group of steps may start, and if it may not, why.

It needs its partners, its signals, its turn in the plan, its units, its inputs and its utilities.
"""

from ...runs._interface import called
from .calendar_kernels import entry_time, fitting_time, stay_end
from .codes import (
    DURATION,
    FAR,
    NEAR,
    NEVER,
    NO_CAUSE,
    PARTNER,
    PLAN,
    QUEUED,
    SIGNAL,
    SIZE,
    UNIT,
    UTILITY,
)
from .input_kernels import GO, SKIP, WAIT, inputs_allow, room_allows, waits
from .loan_kernels import prepared_time, short_loan, unprepared_unit
from .net_rows import NetTables
from .plan_rows import PlanTables
from .remake_kernels import clear_time
from .series_kernels import later
from .state_rows import Scratch, State
from .stay_kernels import done_time, is_due, mode_of, step_of, value_of
from .utility_kernels import short_utility

ALL_TIMES, OWN_TIME, NO_TIMES = range(3)
"""What of the plan a start heeds: its time and its ties, only its time, or neither."""


def setup_of(net: NetTables, game: State, number: int, colour: int) -> tuple[float, float]:
    """The time and the cost of preparing a unit, once any stay in it has left."""
    unit, rules = game.units[number], net.units[number]
    setup = net.setups[rules.setups + (unit.colour + 1) * rules.colours + colour]
    if unit.fouled + (unit.stay >= 0) >= rules.cleaned_every:
        return max(setup.time, rules.cleaning_time), setup.cost + rules.cleaning_cost
    return setup.time, setup.cost


def _free_time(net: NetTables, game: State, number: int, colour: int) -> float:
    """When a unit can take a colour, for all that is known."""
    unit = game.units[number]
    left = unit.left
    if unit.stay >= 0:
        idle = unit.leaving or not unit.working
        left = game.clock[0].now if idle else done_time(net, game, number)
    gap = setup_of(net, game, number, colour)[0]
    return max(unit.down, later(net, net.units[number].calendar, left, gap))


@called
def _ruled_lateness(net: NetTables, plan: PlanTables, game: State, stay: int, late: float) -> float:
    """As `_lateness`, by its unit's calendar, if what it is to take comes so `late`."""
    eager, number = game.clock[0].eager, plan.stays[stay].queue
    if game.stays[stay].state != QUEUED or not plan.stays[stay].fixed:
        return -NEVER
    rules, at = net.units[number], game.heads[number]
    colour = net.modes[mode_of(plan, game, at)].colour
    time = _free_time(net, game, number, colour)
    if game.clock[0].now > game.clock[0].began:
        time = max(time, prepared_time(net, game, number, colour))
    while at != stay and (eager or time > plan.stays[at].enters):
        time = stay_end(net, plan, game, at, entry_time(net, plan, game, at, time))
        at, before = game.stays[at].next, colour
        colour = net.modes[mode_of(plan, game, at)].colour
        gap = net.setups[rules.setups + (before + 1) * rules.colours + colour].time
        time = later(net, rules.calendar, time, gap)
    enters = plan.stays[stay].enters
    time = max(time if at == stay else -NEVER, enters + (late if eager else max(0.0, late)))
    time = entry_time(net, plan, game, stay, max(time, game.clock[0].now))
    return time - enters if time < min(FAR, game.clock[0].horizon) else -NEVER


def _lateness(net: NetTables, plan: PlanTables, game: State, stay: int) -> float:
    """How late a queued stay will enter its unit, behind those that are before it."""
    eager, number = game.clock[0].eager, plan.stays[stay].queue
    if game.stays[stay].state != QUEUED or not plan.stays[stay].fixed:
        return -NEVER
    rules, at = net.units[number], game.heads[number]
    colour = net.modes[mode_of(plan, game, at)].colour
    time = _free_time(net, game, number, colour)
    while at != stay:
        if time <= plan.stays[at].enters and not eager:
            return 0.0
        time += plan.options[game.stays[at].option].length
        at, before = game.stays[at].next, colour
        colour = net.modes[mode_of(plan, game, at)].colour
        time += net.setups[rules.setups + (before + 1) * rules.colours + colour].time
    return time - plan.stays[stay].enters


def _not_before(game: State, ready: float, time: float, cause: int, culprit: int) -> float:
    if is_due(game, time):
        return ready
    waits(game, cause, culprit, NEVER)
    return max(ready, time)


def _partners_ready(net: NetTables, plan: PlanTables, game: State, number: int, at: int) -> float:
    """The time from which the members of a group, and their signals, are there."""
    lot, group, ready = plan.lots[number], net.groups[at], game.clock[0].now
    for k in range(group.first, group.end):
        member = net.members[k]
        stay = lot.stays + member.role
        mode = net.modes[mode_of(plan, game, stay)]
        if member.step:
            unit = game.units[mode.unit]
            there = unit.stay == stay and unit.step == mode.steps + member.step
            if not there or unit.working or unit.claimed:
                return _not_before(game, ready, NEVER, PARTNER, member.role)
            ready = _not_before(game, ready, unit.down, UNIT, mode.unit)
        elif game.stays[stay].state != QUEUED:
            return _not_before(game, ready, NEVER, PARTNER, member.role)
        else:
            for j in range(mode.signals, mode.signals_end):
                signal = net.signals[j]
                sent = game.firings[lot.firings + signal.transition].time
                ready = _not_before(game, ready, sent + signal.lag, SIGNAL, signal.role)
    return ready


def _planned_time(
    net: NetTables, plan: PlanTables, game: State, firing: int, group: int, heeds: int
) -> float:
    """It waits so long that those which must make room for its outputs are in time."""
    planned, time = plan.firings[firing], -NEVER
    for k in range(planned.gates, planned.gates_end):
        if not (game.firings[plan.gates[k]].passed or game.clock[0].reordered):
            return NEVER
    if heeds != NO_TIMES and not game.clock[0].eager:
        time = planned.time
    if planned.interval:
        time = max(time, game.latest[group] + planned.interval)
    if heeds == ALL_TIMES:
        for k in range(planned.ties, planned.ties_end):
            tie = plan.links[k]
            if game.clock[0].ruled:
                late = game.clock[0].now - planned.time - planned.held
                late = _ruled_lateness(net, plan, game, tie.other, late)
            else:
                late = _lateness(net, plan, game, tie.other)
            time = max(time, planned.time + late - tie.value)
    return time


def _is_chosen(
    net: NetTables, plan: PlanTables, game: State, stays: int, first: int, end: int, unit: int
) -> bool:
    for k in range(first, end):
        if net.modes[mode_of(plan, game, stays + net.members[k].role)].unit == unit:
            return True
    return False


def _unit_ready(
    net: NetTables, plan: PlanTables, game: State, number: int, first: int, at: int, ready: float
) -> float:
    """Choose the unit that a member enters: the first that is ready, and then the cheapest."""
    clock, lot, state = game.clock[0], plan.lots[number], game.lots[number]
    role = net.members[at].role
    stay, planned = game.stays[lot.stays + role], plan.stays[lot.stays + role]
    if planned.fixed and game.heads[planned.queue] != lot.stays + role:
        return _not_before(game, ready, NEVER, PLAN, 0)
    best, cheapest, cause, culprit = NEVER, NEVER, SIZE, role
    for k in range(planned.options, planned.options_end):
        mode = net.modes[plan.options[k].mode]
        unit, rules = game.units[mode.unit], net.units[mode.unit]
        too_large = mode.load + mode.load_slope * state.size > unit.capacity * (1 + NEAR)
        if too_large and (state.begun or not planned.fixed) and not mode.restores:
            continue
        busy = (unit.stay >= 0 and not unit.leaving) or unit.claimed
        if busy or _is_chosen(net, plan, game, lot.stays, first, at, mode.unit):
            if cause == SIZE:
                cause, culprit = UNIT, mode.unit
            continue
        time = _free_time(net, game, mode.unit, mode.colour)
        time = ready if time <= ready + clock.near else time
        if rules.calendar >= 0:
            chosen, stay.option = stay.option, k
            time, stay.option = entry_time(net, plan, game, lot.stays + role, time), chosen
        for j in range(rules.outages, rules.outages_end):
            outage, end = net.outages[j], time + plan.options[k].length
            if end <= outage.start + NEAR * max(clock.time_grain, end):
                break
            if time < outage.end - clock.near:
                time = outage.end
        if state.begun and plan.options[k].length and is_due(game, clock.horizon):
            time = NEVER
        cost = setup_of(net, game, mode.unit, mode.colour)[1]
        if time < best or (time == best and cost < cheapest):
            best, cheapest, cause, culprit, stay.option = time, cost, UNIT, mode.unit, k
    return _not_before(game, ready, best, cause, culprit)


def _least_length(net: NetTables, plan: PlanTables, game: State, number: int) -> float:
    """That of a lot with one step is worked out for the size at which it would begin."""
    lot, state, clock = plan.lots[number], game.lots[number], game.clock[0]
    mode = net.modes[mode_of(plan, game, lot.stays)]
    if clock.size == lot.size or mode.guarded:
        return lot.length
    step, size, state.size = net.steps[mode.steps], state.size, clock.size
    curve = step.curves + DURATION
    length = value_of(plan, game, lot.stays, curve, step.duration, step.duration_slope)
    state.size = size
    return max(length, net.flows[step.last - 1].after)


@called
def _rules_allow(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int, at: int
) -> int:
    """A group needs its set-ups done, its work to fit the calendars, and its claims the limits."""
    clock, stays = game.clock[0], plan.lots[number].stays
    may_skip = not (game.lots[number].begun or clock.directed)
    if clock.prepare:
        unit = unprepared_unit(net, plan, game, stays, at)
        if unit >= 0:
            return waits(game, UNIT, unit, NEVER)
    if clock.calendars:
        time, unit = fitting_time(net, plan, game, stays, at)
        if may_skip and time > min(FAR, clock.horizon):
            return SKIP
        if not is_due(game, time):
            return waits(game, UNIT, unit, time)
    place, time = short_loan(net, plan, game, scratch, stays, at)
    if place < 0:
        return GO
    return SKIP if may_skip and FAR <= time < NEVER else waits(game, UTILITY, place, time)


def verdict_on(
    net: NetTables,
    plan: PlanTables,
    game: State,
    scratch: Scratch,
    number: int,
    transition: int,
    heeds: int,
) -> int:
    clock, lot, state = game.clock[0], plan.lots[number], game.lots[number]
    at, clock.size = lot.groups + transition, state.size
    group, claims, guarded = (
        net.groups[at],
        False,
        net.modes[mode_of(plan, game, lot.stays)].guarded,
    )
    ready = _partners_ready(net, plan, game, number, at)
    if ready < NEVER:
        time = _planned_time(net, plan, game, lot.firings + transition, at, heeds)
        if clock.reordered and not state.begun:
            time = max(time, clear_time(plan, game, number, lot.firings + transition))
        ready = _not_before(game, ready, time, PLAN, 0)
    for k in range(group.first, group.end):
        if ready < NEVER and not net.members[k].step:
            ready = _unit_ready(net, plan, game, number, group.first, k, ready)
        step = net.steps[step_of(net, plan, game, lot.stays, k)]
        claims = claims or step.claims < step.claims_end
    if clock.cause != NO_CAUSE:
        clock.until = ready
        too_late = min(FAR, clock.horizon) < ready < NEVER and not (state.begun or clock.directed)
        return SKIP if too_late else WAIT
    verdict = inputs_allow(net, plan, game, number, at)
    if verdict == GO and guarded and not plan.firings[lot.firings + transition].overbooks:
        verdict = room_allows(net, plan, game, number, at)
    if verdict == GO and clock.ruled:
        verdict = _rules_allow(net, plan, game, scratch, number, at)
    elif verdict == GO and claims:
        place, change = short_utility(net, plan, game, lot.stays, at)
        verdict = GO if place < 0 else waits(game, UTILITY, place, change)
    if verdict == GO and not state.begun:
        first = net.steps[net.modes[mode_of(plan, game, lot.stays)].steps]
        calendar = -1 if guarded else first.calendar
        end = later(net, calendar, clock.now, _least_length(net, plan, game, number))
        if is_due(game, clock.horizon) or end > clock.horizon * (1 + NEAR):
            return SKIP
    return verdict
