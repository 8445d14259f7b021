"""The start of a group of steps. `enabling_kernels` say when that may be."""

from ...runs._interface import called
from .codes import COST, DURATION, ENTERS, IN_UNIT, METERED, NEVER, NO_CAUSE, STARTS
from .enabling_kernels import (
    ALL_TIMES,
    NO_TIMES,
    setup_of,
    verdict_on,
)
from .input_kernels import GO, SKIP, WAIT
from .loan_kernels import pay_for_setup, pretend_loans
from .loss_kernels import skip
from .net_rows import NetTables
from .plan_rows import PlanTables
from .random_kernels import SHORTEST, next_duration_factor, next_factor
from .series_kernels import later
from .state_rows import Scratch, State
from .stay_kernels import (
    dequeue,
    is_due,
    mode_of,
    move_tokens,
    note_gain,
    note_wait,
    overflows,
    set_alarm,
    step_of,
    trace,
    value_of,
)


def cut_time(net: NetTables, game: State, number: int) -> float:
    """When the next outage or the horizon ends the stay in a unit."""
    rules = net.units[number]
    for k in range(rules.outages, rules.outages_end):
        if net.outages[k].start > game.units[number].entered:
            return min(game.clock[0].horizon, net.outages[k].start)
    return game.clock[0].horizon


def _enter(net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int) -> None:
    clock, stay, lot = game.clock[0], game.stays[number], game.lots[plan.stays[number].lot]
    mode = net.modes[mode_of(plan, game, number)]
    unit, rules = game.units[mode.unit], net.units[mode.unit]
    dequeue(plan, game, number)
    clock.cost += setup_of(net, game, mode.unit, mode.colour)[1]
    if unit.fouled >= rules.cleaned_every:
        unit.fouled = 0
    if mode.restores:
        lot.size = (rules.capacity - unit.capacity) / mode.load_slope
    trace(game, scratch, ENTERS, number, stay.option, -1.0 if lot.begun else lot.size)
    if clock.prepare:
        pay_for_setup(net, game, scratch, mode.unit, mode.colour)
    stay.state, lot.begun = IN_UNIT, 1
    unit.stay, unit.mode, unit.step = number, mode_of(plan, game, number), mode.steps
    unit.colour, unit.restores, unit.share, unit.surprise = mode.colour, mode.restores, 1.0, 0.0
    unit.entered, unit.fails = clock.now, clock.now + unit.life
    unit.cut = cut_time(net, game, mode.unit)
    unit.factor = next_duration_factor(net, game, mode.duration_factor)
    unit.hidden_yield = next_factor(net, game, mode.yield_factor)
    if mode.controlled and clock.controls:
        clock.started_controlled = 1
    elif mode.truths >= 0 and clock.random:
        truth = net.truths[int(next_factor(net, game, mode.truths))]
        more = (truth.constant + truth.slope * lot.size) / plan.options[stay.option].length
        unit.factor *= max(SHORTEST, truth.factor + more)
        unit.hidden_yield *= truth.share
        clock.cost += truth.cost


@called
def _begin_work(net: NetTables, game: State, number: int, length: float) -> None:
    """That of a step in a ruled net."""
    unit, work = game.units[number], game.works[number]
    step = net.steps[unit.step]
    unit.calendar, unit.flowing = step.calendar, step.flowing
    unit.ends = later(net, step.calendar, unit.since, length)
    work.length, work.lag, work.counted = length, 0.0, unit.since
    work.moved, work.resumes, work.shown = 0.0, unit.since, -1.0
    work.pace, work.speed, game.clock[0].idle = 0.0, 1.0, 0


@called
def start_group(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int, transition: int
) -> None:
    """Its steps last as long as the slowest. The first of them bears the surprise of all."""
    clock, lot = game.clock[0], plan.lots[number]
    group = net.groups[lot.groups + transition]
    needs, takes, share = 0.0, 0.0, 1.0
    for k in range(group.first, group.end):
        stay = lot.stays + net.members[k].role
        if not net.members[k].step:
            _enter(net, plan, game, scratch, stay)
        at = net.modes[mode_of(plan, game, stay)].unit
        unit = game.units[at]
        step = net.steps[unit.step]
        if unit.cause != NO_CAUSE:
            note_wait(game, scratch, at, NO_CAUSE, 0)
        duration = value_of(
            plan, game, stay, step.curves + DURATION, step.duration, step.duration_slope
        )
        clock.cost += value_of(plan, game, stay, step.curves + COST, step.cost, step.cost_slope)
        unit.metered = value_of(
            plan, game, stay, step.curves + METERED, step.metered, step.metered_slope
        )
        move_tokens(net, plan, game, scratch, stay, step.flows, 1.0)
        trace(game, scratch, STARTS, at, duration, step.fouling * unit.fouled)
        factor = unit.factor * next_duration_factor(net, game, step.random)
        needs = max(needs, duration + step.fouling * unit.fouled)
        takes = max(takes, duration * factor + step.fouling * unit.fouled)
        if step.sends:
            share *= unit.share
    for k in range(group.first, group.end):
        at = net.modes[mode_of(plan, game, lot.stays + net.members[k].role)].unit
        unit = game.units[at]
        step = net.steps[unit.step]
        if not step.releases:
            unit.since = clock.now
        unit.working, unit.early = 1, step.flows + 1
        unit.clock, unit.ends = unit.since, unit.since + needs
        if clock.ruled:
            _begin_work(net, game, at, needs)
        if step.receives and not step.sends:
            unit.share *= share
        if k == group.first and abs(takes - needs) > clock.near:
            unit.surprise = takes - needs
        set_alarm(net, game, at)
        if step.enables or clock.tied or unit.alarm <= clock.now + clock.near:
            clock.again = 1
    if clock.directed:
        game.latest[lot.groups + transition] = clock.now


def _add_candidate(scratch: Scratch, count: int, lot: int, transition: int) -> int:
    """Keep the candidates in the order of their lots and transitions, each once."""
    key, at = (lot << 20) + transition, count
    while at and scratch.candidates[at - 1] >= key:
        if scratch.candidates[at - 1] == key:
            return count
        at -= 1
    for k in range(count, at, -1):
        scratch.candidates[k] = scratch.candidates[k - 1]
    scratch.candidates[at] = key
    return count + 1


def _candidates(net: NetTables, plan: PlanTables, game: State, scratch: Scratch, heeds: int) -> int:
    """The groups that a stay waits for in its unit, or at the head of its queue if it is time."""
    clock, count, units = game.clock[0], 0, len(game.units)
    for queue in range(len(game.heads)):
        stay = game.heads[queue]
        if queue < units and game.units[queue].stay >= 0 and not game.units[queue].leaving:
            unit = game.units[queue]
            if not unit.working:
                transition = net.flows[net.steps[unit.step].flows].transition
                count = _add_candidate(scratch, count, plan.stays[unit.stay].lot, transition)
        elif stay >= 0:
            planned = plan.stays[stay]
            if heeds == NO_TIMES or clock.eager or is_due(game, planned.enters):
                count = _add_candidate(scratch, count, planned.lot, planned.opening)
            else:
                clock.wake = min(clock.wake, planned.enters)
    return count


def _relieves(net: NetTables, plan: PlanTables, game: State, number: int, transition: int) -> bool:
    """Whether a group takes from a place that overflows."""
    lot = plan.lots[number]
    group = net.groups[lot.groups + transition]
    for k in range(group.first, group.end):
        flows = net.flows[net.steps[step_of(net, plan, game, lot.stays, k)].flows]
        for j in range(flows.arcs, flows.arcs_end):
            arc = net.arcs[j]
            if arc.constant + arc.slope < 0 and overflows(game, arc.place):
                return True
    return False


def pretend_gain(net: NetTables, game: State, number: int, amount: float) -> None:
    game.places[number].level += amount
    if game.places[number].stock >= 0 and amount > 0:
        note_gain(net, game, number, amount)


def _pretend(net: NetTables, plan: PlanTables, game: State, number: int, transition: int) -> None:
    lot, size = plan.lots[number], game.clock[0].size
    if game.clock[0].ruled:
        pretend_loans(net, plan, game, lot.stays, lot.groups + transition)
    group = net.groups[lot.groups + transition]
    for k in range(group.first, group.end):
        stay = lot.stays + net.members[k].role
        game.units[net.modes[mode_of(plan, game, stay)].unit].claimed = 1
        flows = net.flows[net.steps[step_of(net, plan, game, lot.stays, k)].flows]
        for j in range(flows.arcs, flows.arcs_end):
            arc = net.arcs[j]
            pretend_gain(net, game, arc.place, arc.constant + arc.slope * size)


@called
def start_all(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, heeds: int, trial: bool
) -> None:
    """One pass over the candidates. Unless it `heeds` all times, only to take what would overflow.

    A `trial` only moves the levels, and marks the units as claimed.
    """
    clock = game.clock[0]
    for k in range(_candidates(net, plan, game, scratch, heeds)):
        number, transition = scratch.candidates[k] >> 20, scratch.candidates[k] & 0xFFFFF
        if heeds != ALL_TIMES and not _relieves(net, plan, game, number, transition):
            continue
        clock.until, clock.cause = NEVER, NO_CAUSE
        verdict = verdict_on(net, plan, game, scratch, number, transition, heeds)
        if trial:
            if verdict == GO:
                _pretend(net, plan, game, number, transition)
        elif verdict == GO:
            game.lots[number].size = clock.size
            start_group(net, plan, game, scratch, number, transition)
            if clock.directed:  # what this start enables in an older lot comes first
                return
        elif verdict == SKIP and heeds == ALL_TIMES:
            skip(plan, game, number)
        elif verdict == WAIT:
            clock.wake = min(clock.wake, clock.until)
            if clock.logs and heeds == ALL_TIMES:
                _note_waits(net, plan, game, scratch, number, transition)


def _note_waits(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, number: int, transition: int
) -> None:
    clock, lot = game.clock[0], plan.lots[number]
    group = net.groups[lot.groups + transition]
    for k in range(group.first, group.end):
        stay = lot.stays + net.members[k].role
        at = net.modes[mode_of(plan, game, stay)].unit
        unit = game.units[at]
        waits = unit.stay == stay and not unit.working
        if waits and unit.step == step_of(net, plan, game, lot.stays, k):
            note_wait(game, scratch, at, clock.cause, clock.culprit)
