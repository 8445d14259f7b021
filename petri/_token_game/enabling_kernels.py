"""When a group of steps may start, and if it may not, why.

It needs its partners, its signals, its turn in the plan, its units, its inputs and its utilities.
A lot whose inputs are short, and are not coming, begins smaller or not at all.
"""

from .codes import (
    DURATION,
    IN_UNIT,
    MATERIAL,
    NEAR,
    NEVER,
    NO_CAUSE,
    OVER,
    PARTNER,
    PLAN,
    QUEUED,
    ROOM,
    SIGNAL,
    SIZE,
    UNIT,
    UTILITY,
)
from .net_rows import NetTables
from .plan_rows import PlanTables
from .remake_kernels import clear_time
from .state_rows import State
from .stay_kernels import done_time, is_due, mode_of, step_of, value_of
from .utility_kernels import short_utility

GO, WAIT, SKIP = range(3)
"""The verdicts. The clock has the size at which to go, or the cause and the end of the wait."""
ALL_TIMES, OWN_TIME, NO_TIMES = range(3)
"""What of the plan a start heeds: its time and its ties, only its time, or neither."""
_SLIVER = 1e-6
"""A lot is skipped rather than run at less than this share of its planned size."""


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
        waits = unit.leaving or not unit.working
        left = game.clock[0].now if waits else done_time(net, game, number)
    return max(unit.down, left + setup_of(net, game, number, colour)[0])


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


def _waits(game: State, cause: int, culprit: int, until: float) -> int:
    """The first cause counts."""
    clock = game.clock[0]
    if clock.cause == NO_CAUSE:
        clock.cause, clock.culprit = cause, culprit
    clock.until = until
    return WAIT


def _not_before(game: State, ready: float, time: float, cause: int, culprit: int) -> float:
    if is_due(game, time):
        return ready
    _waits(game, cause, culprit, NEVER)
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
            time = max(time, planned.time + _lateness(net, plan, game, tie.other) - tie.value)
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


def _is_coming(
    net: NetTables, plan: PlanTables, game: State, number: int, firing: int, patient: int
) -> bool:
    """Whether a lot that was to give to a place by the time of a firing has yet to do so.

    A `patient` lot also counts on later ones that have begun.
    """
    place, time = game.places[number], plan.firings[firing].time
    for k in range(place.supplied, plan.places[number].supplies_end):
        supply = plan.moves[k]
        giver, later = plan.stays[supply.stay].lot, supply.time > time + NEAR * max(1.0, time)
        if later and not patient:
            break
        state = game.stays[supply.stay].state
        if state == OVER or game.firings[supply.firing].time < NEVER:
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


def _moved(
    net: NetTables, plan: PlanTables, game: State, stays: int, at: int, place: int, whole: bool
) -> tuple[float, float]:
    """The line of what a group adds to a place: as it starts, or in its `whole` steps."""
    constant, slope, group = 0.0, 0.0, net.groups[at]
    for k in range(group.first, group.end):
        step = net.steps[step_of(net, plan, game, stays, k)]
        last = step.last if whole else step.flows
        for j in range(net.flows[step.flows].arcs, net.flows[last].arcs_end):
            if net.arcs[j].place == place:
                constant, slope = constant + net.arcs[j].constant, slope + net.arcs[j].slope
    return constant, slope


def _reserved(net: NetTables, plan: PlanTables, game: State, place: int) -> float:
    """What the steps under way will still give to a place."""
    total = 0.0
    for unit in game.units:
        if unit.stay >= 0 and unit.working and not unit.leaving:
            size, step = game.lots[plan.stays[unit.stay].lot].size, net.steps[unit.step]
            for j in range(net.flows[unit.early].arcs, net.flows[step.last].arcs_end):
                if net.arcs[j].place == place and not step.hold:
                    total += net.arcs[j].constant + net.arcs[j].slope * size
    return total


def _shrink_to_fit(net: NetTables, plan: PlanTables, game: State, number: int) -> None:
    """To the capacities that are left to the units of a lot."""
    clock, lot = game.clock[0], plan.lots[number]
    for stay in range(lot.stays, lot.stays_end):
        mode = net.modes[mode_of(plan, game, stay)]
        capacity = game.units[mode.unit].capacity
        too_large = mode.load + mode.load_slope * clock.size > capacity * (1 + NEAR)
        if too_large and plan.stays[stay].fixed and not mode.restores:
            clock.size = (capacity - mode.load) / mode.load_slope if mode.load_slope else -1.0


def _inputs_allow(net: NetTables, plan: PlanTables, game: State, number: int, at: int) -> int:
    """Sets the size. A lot with steps keeps its own, or is skipped."""
    clock, lot, state = game.clock[0], plan.lots[number], game.lots[number]
    group, firing = net.groups[at], lot.firings + at - lot.groups
    guarded = net.modes[mode_of(plan, game, lot.stays)].guarded
    may_change = not (state.begun or clock.directed)
    if may_change:
        _shrink_to_fit(net, plan, game, number)
    for k in range(group.first, group.end):
        flows = net.flows[net.steps[step_of(net, plan, game, lot.stays, k)].flows]
        for j in range(flows.arcs, flows.arcs_end):
            place, constant, slope = net.arcs[j].place, net.arcs[j].constant, net.arcs[j].slope
            if group.end > group.first + 1:
                constant, slope = _moved(net, plan, game, lot.stays, at, place, False)
            level, amount = game.places[place].level, -constant - slope * clock.size
            if level < amount - NEAR * max(1.0, amount):
                if not may_change or _is_coming(net, plan, game, place, firing, guarded):
                    return _waits(game, MATERIAL, place, NEVER)
                clock.size = (level + constant) / -slope if slope else -1.0
    if clock.size < state.size:
        if guarded or clock.size < max(lot.smallest * (1 - NEAR), _SLIVER * lot.size):
            return SKIP
        clock.size = max(clock.size, lot.smallest)
    return GO


def _room_allows(net: NetTables, plan: PlanTables, game: State, number: int, at: int) -> int:
    """A guarded step needs room for all that it will give."""
    clock, lot, group = game.clock[0], plan.lots[number], net.groups[at]
    for k in range(group.first, group.end):
        step = net.steps[step_of(net, plan, game, lot.stays, k)]
        for j in range(net.flows[step.flows].arcs, net.flows[step.last].arcs_end):
            place, capacity = net.arcs[j].place, game.places[net.arcs[j].place].capacity
            if capacity < NEVER and net.arcs[j].constant + net.arcs[j].slope > 0:
                constant, slope = _moved(net, plan, game, lot.stays, at, place, True)
                level = game.places[place].level + constant + slope * clock.size
                level += _reserved(net, plan, game, place)
                if level > capacity + NEAR * max(1.0, level):
                    return _waits(game, ROOM, place, NEVER)
    return GO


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


def verdict_on(
    net: NetTables, plan: PlanTables, game: State, number: int, transition: int, heeds: int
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
        too_late = clock.horizon < ready < NEVER and not (state.begun or clock.directed)
        return SKIP if too_late else WAIT
    verdict = _inputs_allow(net, plan, game, number, at)
    if verdict == GO and guarded and not plan.firings[lot.firings + transition].overbooks:
        verdict = _room_allows(net, plan, game, number, at)
    if verdict == GO and claims:
        place, change = short_utility(net, plan, game, lot.stays, at)
        verdict = GO if place < 0 else _waits(game, UTILITY, place, change)
    if verdict == GO and not state.begun:
        end = clock.now + _least_length(net, plan, game, number)
        if is_due(game, clock.horizon) or end > clock.horizon * (1 + NEAR):
            return SKIP
    return verdict
