"""When a step fits the calendar of its unit, and how a delay moves the end of one that pauses."""

from ...runs._interface import called
from .codes import BEYOND, DURATION, FAR, NEVER
from .net_rows import NetTables
from .plan_rows import PlanTables
from .series_kernels import later, near_at, opening, value_then, worked
from .state_rows import State
from .stay_kernels import deadline, mode_of, step_of, value_of

_LAST_WORK = 1e-3
"""A step that flows, or that has paused, cannot be so early that less work than this is left."""


def _duration(net: NetTables, plan: PlanTables, game: State, stay: int, at: int) -> float:
    step = net.steps[at]
    return value_of(plan, game, stay, step.curves + DURATION, step.duration, step.duration_slope)


@called
def group_length(net: NetTables, plan: PlanTables, game: State, stays: int, at: int) -> float:
    """How long the steps of a group would work, at the size at which it would start."""
    group, state, length = net.groups[at], game.lots[plan.stays[stays].lot], 0.0
    size, state.size = state.size, game.clock[0].size
    for k in range(group.first, group.end):
        stay, step = stays + net.members[k].role, step_of(net, plan, game, stays, k)
        unit = net.modes[mode_of(plan, game, stay)].unit
        fouled = game.units[unit].fouled
        if not net.members[k].step and fouled >= net.units[unit].cleaned_every:
            fouled = 0
        time = _duration(net, plan, game, stay, step) + net.steps[step].fouling * fouled
        length = max(length, time)
    state.size = size
    return length


@called
def _unbroken_work(
    net: NetTables, plan: PlanTables, game: State, stay: int, at: int, length: float
) -> float:
    """What must lie in one open period: a step of this `length`, and those that cannot wait."""
    total = 0.0
    for k in range(at, net.modes[mode_of(plan, game, stay)].steps_end):
        length = _duration(net, plan, game, stay, k) if k > at else length
        if (k > at and net.steps[k].wait) or (length and not net.steps[k].avoids):
            break
        total += length
    return total


@called
def stay_end(net: NetTables, plan: PlanTables, game: State, stay: int, time: float) -> float:
    """When a stay that enters at this time can leave, with its pauses."""
    mode, end = net.modes[mode_of(plan, game, stay)], time
    for k in range(mode.steps, mode.steps_end):
        step = net.steps[k]
        early = net.flows[step.last - 1].after
        end = later(net, step.calendar, end, max(early, _duration(net, plan, game, stay, k)))
    return max(end, time + plan.options[game.stays[stay].option].length)


@called
def entry_time(net: NetTables, plan: PlanTables, game: State, stay: int, time: float) -> float:
    """The first from this one on at which a stay's unit is open, and it meets no outage.

    Unless its lot has begun, its first work must fit too.
    """
    mode, work = net.modes[mode_of(plan, game, stay)], 0.0
    rules = net.units[mode.unit]
    if not game.lots[plan.stays[stay].lot].begun:
        length = _duration(net, plan, game, stay, mode.steps)
        work = _unbroken_work(net, plan, game, stay, mode.steps, length)
    at = rules.outages
    while time < FAR:
        time = opening(net, game, rules.calendar, time, work)
        end = stay_end(net, plan, game, stay, time)
        while at < rules.outages_end and net.outages[at].end <= time + near_at(game, time):
            at += 1
        if end >= FAR:
            break
        if at == rules.outages_end or end <= net.outages[at].start + near_at(game, end):
            return time
        time = net.outages[at].end
    return BEYOND


@called
def fitting_time(
    net: NetTables, plan: PlanTables, game: State, stays: int, at: int
) -> tuple[float, int]:
    """From when the work of a group fits the calendars, and the unit that makes it wait.

    A lot that has begun, and cannot wait so long, goes on now and works overtime.
    """
    clock, group, length = game.clock[0], net.groups[at], group_length(net, plan, game, stays, at)
    time, culprit, patience = clock.now, 0, FAR
    for k in range(group.first, group.end):
        stay, step = stays + net.members[k].role, step_of(net, plan, game, stays, k)
        unit = net.modes[mode_of(plan, game, stay)].unit
        if net.members[k].step:
            patience = min(patience, deadline(net, game, unit), game.units[unit].cut)
        work = _unbroken_work(net, plan, game, stay, step, length)
        fits = opening(net, game, net.units[unit].calendar, clock.now, work) if work else -NEVER
        if fits > time:
            time, culprit = fits, unit
    if game.lots[plan.stays[stays].lot].begun and time > patience + clock.near:
        return clock.now, culprit
    return time, culprit


def work_left(net: NetTables, game: State, number: int) -> float:
    """That of the step in a unit, once it no longer stands still for a repair."""
    unit, work = game.units[number], game.works[number]
    return work.length - worked(
        net, unit.calendar, unit.since, max(game.clock[0].now, work.resumes)
    )


@called
def shift_work(net: NetTables, game: State, number: int, by: float) -> None:
    """The step in a unit, which pauses or flows, takes so much more working time."""
    clock, unit, work = game.clock[0], game.units[number], game.works[number]
    if by < 0:
        paused = not value_then(net, unit.calendar, clock.now - 2 * clock.near)
        least = _LAST_WORK if unit.flowing or paused else 0.0
        by = max(by, min(0.0, least - work_left(net, game, number)))
    work.length += by
    if unit.calendar >= 0:
        work.lag += by
    else:
        unit.clock += by
    unit.ends = later(net, unit.calendar, unit.since, work.length)
