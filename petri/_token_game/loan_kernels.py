"""What steps and set-ups borrow in a ruled net, whether it fits, and when a set-up begins."""

from ...runs._interface import called
from .calendar_kernels import group_length
from .codes import BEYOND, FAR, NEAR, NEVER, PREPARES
from .net_rows import NetTables
from .plan_rows import PlanTables
from .series_kernels import change_after, later, near_at, opening, priced_time, value_then, worked
from .state_rows import Scratch, State
from .stay_kernels import is_due, mode_of, step_of, trace, value_of


def setup_row(net: NetTables, game: State, number: int, colour: int) -> int:
    rules = net.units[number]
    return rules.setups + (game.units[number].colour + 1) * rules.colours + colour


def borrows(net: NetTables, game: State, number: int, colour: int) -> bool:
    """Whether the set-up of a unit for a colour has claims."""
    setup = net.setups[setup_row(net, game, number, colour)]
    return setup.claims < setup.claims_end


@called
def _add_step(
    net: NetTables,
    plan: PlanTables,
    game: State,
    scratch: Scratch,
    count: int,
    stay: int,
    at: int,
    start: float,
    end: float,
) -> int:
    """Add the loans of a step to the `count` that there are, and say how many there are then.

    Where limits and units keep no hours, a last rate lasts for ever unless the game is calm, so
    that no delay can break a limit.
    """
    clock, step = game.clock[0], net.steps[at]
    for k in range(step.claims, step.claims_end):
        claim, loan = net.claims[k], scratch.loans[count]
        if claim.place >= 0:
            loan.place, loan.calendar = claim.place, step.calendar
            loan.rate = value_of(plan, game, stay, claim.curve, claim.rate, claim.rate_slope)
            loan.start = later(net, step.calendar, start, claim.begins)
            loan.end = later(net, step.calendar, start, claim.ends)
            if clock.calm or clock.calendars or net.limits[claim.place] >= 0 or end == start:
                loan.end = min(loan.end, end)
            count += int(loan.rate > 0 and loan.start < loan.end)
    return count


def _add_setup(
    net: NetTables, scratch: Scratch, count: int, number: int, at: int, start: float, end: float
) -> int:
    for k in range(net.setups[at].claims, net.setups[at].claims_end):
        claim, loan = net.claims[k], scratch.loans[count]
        loan.place, loan.rate, loan.calendar = claim.place, claim.rate, net.units[number].calendar
        loan.start, loan.end = start, end
        count += int(claim.place >= 0)
    return count


@called
def _running_loans(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> int:
    count = 0
    for number in range(len(game.units)):
        unit, work = game.units[number], game.works[number]
        if unit.claimed:
            stay, step, now = work.trial, work.trial_step, game.clock[0].now
            count = _add_step(net, plan, game, scratch, count, stay, step, now, work.trial_end)
        elif unit.stay >= 0 and unit.working and not is_due(game, unit.ends):
            stay, step = unit.stay, unit.step
            count = _add_step(net, plan, game, scratch, count, stay, step, unit.since, unit.ends)
        elif work.prepares >= 0 and not is_due(game, work.setup_end):
            at = setup_row(net, game, number, work.prepares)
            count = _add_setup(net, scratch, count, number, at, work.setup_start, work.setup_end)
    return count


@called
def _shortage(
    net: NetTables, game: State, scratch: Scratch, running: int, count: int
) -> tuple[int, float]:
    """A place whose limit the loans from `running` on would pass, or -1; and the first time from
    which they might fit."""
    now = game.clock[0].now
    for k in range(running, count):
        own = scratch.loans[k]
        time, limit, highest = max(now, own.start), net.limits[own.place], game.places[own.place]
        while time + 2 * near_at(game, time) < min(own.end, FAR):
            probe = time + 2 * near_at(game, time)
            total, users, change = own.rate, 0, change_after(net, limit, probe)
            for j in range(count):
                loan = scratch.loans[j]
                if j == k or loan.place != own.place or loan.end <= probe:
                    continue
                if loan.start > probe:
                    change = min(change, loan.start)
                    continue
                change = min(change, loan.end, change_after(net, loan.calendar, probe))
                if value_then(net, loan.calendar, probe):
                    total, users = total + loan.rate, users + int(j < running)
            most = value_then(net, limit, probe) if limit >= 0 else highest.level
            over = total > most + NEAR * highest.level and (users > 0 or most < highest.level)
            if over and value_then(net, own.calendar, probe):
                if change >= FAR:
                    return own.place, NEVER if users else BEYOND
                wait = worked(net, own.calendar, max(now, own.start), change)
                return own.place, later(net, own.calendar, now, wait)
            time = min(change, change_after(net, own.calendar, probe))
    return -1, NEVER


@called
def short_loan(
    net: NetTables, plan: PlanTables, game: State, scratch: Scratch, stays: int, at: int
) -> tuple[int, float]:
    """A place whose limit a group would pass, or -1; and when it should look again."""
    group, now, state = net.groups[at], game.clock[0].now, game.lots[plan.stays[stays].lot]
    length = group_length(net, plan, game, stays, at)
    count = running = _running_loans(net, plan, game, scratch)
    size, state.size = state.size, game.clock[0].size
    for k in range(group.first, group.end):
        stay, step = stays + net.members[k].role, step_of(net, plan, game, stays, k)
        end = later(net, net.steps[step].calendar, now, length)
        count = _add_step(net, plan, game, scratch, count, stay, step, now, end)
    state.size = size
    return _shortage(net, game, scratch, running, count)


@called
def pretend_loans(net: NetTables, plan: PlanTables, game: State, stays: int, at: int) -> None:
    """A group that a trial starts borrows like any other."""
    group, length = net.groups[at], group_length(net, plan, game, stays, at)
    for k in range(group.first, group.end):
        stay, step = stays + net.members[k].role, step_of(net, plan, game, stays, k)
        work = game.works[net.modes[mode_of(plan, game, stay)].unit]
        work.trial, work.trial_step = stay, step
        work.trial_end = later(net, net.steps[step].calendar, game.clock[0].now, length)


@called
def prepared_time(net: NetTables, game: State, number: int, colour: int) -> float:
    """When an idle unit's set-up for a colour can be done, as far as its claims go."""
    work = game.works[number]
    if game.units[number].stay >= 0 or not borrows(net, game, number, colour):
        return -NEVER
    if work.prepares == colour:
        return work.setup_end
    time = net.setups[setup_row(net, game, number, colour)].time
    return later(net, net.units[number].calendar, game.clock[0].now, time)


@called
def unprepared_unit(net: NetTables, plan: PlanTables, game: State, stays: int, at: int) -> int:
    """One that a member of a group would enter before its set-up is done, or -1.

    A role that is free to choose its unit asks for the set-up only now.
    """
    group, found = net.groups[at], -1
    for k in range(group.first, group.end):
        stay = stays + net.members[k].role
        mode = net.modes[mode_of(plan, game, stay)]
        work = game.works[mode.unit]
        if net.members[k].step or not borrows(net, game, mode.unit, mode.colour):
            continue
        if work.prepares != mode.colour or not is_due(game, work.setup_end):
            found = mode.unit
        if not plan.stays[stay].fixed and work.wanted < 0:
            work.wanted, work.urgency = mode.colour, plan.stays[stay].enters
    return found


def _want_setup(net: NetTables, plan: PlanTables, game: State, number: int) -> float:
    """Leave a colour `wanted` only if its set-up is to begin, and say since when it could have."""
    clock, unit, work, head = (
        game.clock[0],
        game.units[number],
        game.works[number],
        game.heads[number],
    )
    start = unit.left
    if work.prepares >= 0 and not is_due(game, work.setup_end):
        work.wanted = -1
    if head >= 0 and work.wanted < 0:
        work.wanted, work.urgency = (
            net.modes[mode_of(plan, game, head)].colour,
            plan.stays[head].enters,
        )
        start = start if clock.eager else max(start, plan.stays[head].prepares)
        if work.prepares >= 0 and work.prepares != work.wanted:
            work.prepares, clock.again = -1, 1
    if (
        work.wanted < 0
        or unit.stay >= 0
        or work.wanted == work.prepares
        or not borrows(net, game, number, work.wanted)
    ):
        work.wanted = -1
    elif clock.now > clock.began or start >= clock.now:
        start = opening(net, game, net.units[number].calendar, max(start, clock.now), 0.0)
        if not is_due(game, start):
            clock.wake, work.wanted = min(clock.wake, start), -1
        return clock.now
    return start


@called
def start_setups(net: NetTables, plan: PlanTables, game: State, scratch: Scratch) -> None:
    """Those that borrow something, the most urgent first. One that the lot at the head of its
    queue no longer needs is given up. As a game begins, they may have begun in the past."""
    clock = game.clock[0]
    for number in range(len(game.units)):
        start = _want_setup(net, plan, game, number)
        game.works[number].trying = start
    while True:
        number, urgency = -1, NEVER
        for other in range(len(game.units)):
            if game.works[other].wanted >= 0 and game.works[other].urgency < urgency:
                number, urgency = other, game.works[other].urgency
        if number < 0:
            break
        work = game.works[number]
        at = setup_row(net, game, number, work.wanted)
        end = later(net, net.units[number].calendar, work.trying, net.setups[at].time)
        running = _running_loans(net, plan, game, scratch)
        count = _add_setup(net, scratch, running, number, at, work.trying, end)
        place, until = _shortage(net, game, scratch, running, count)
        if place < 0:
            work.prepares, work.setup_start, work.setup_end = work.wanted, work.trying, end
            clock.again = clock.again or int(is_due(game, end))
        clock.wake, work.wanted = min(clock.wake, until), -1
    for work in game.works:
        if work.prepares >= 0 and not is_due(game, work.setup_end):
            clock.wake = min(clock.wake, work.setup_end)


@called
def pay_for_setup(net: NetTables, game: State, scratch: Scratch, number: int, colour: int) -> None:
    """As the lot enters for which it was made."""
    work, setup = game.works[number], net.setups[setup_row(net, game, number, colour)]
    calendar, start, end = net.units[number].calendar, work.setup_start, work.setup_end
    for k in range(setup.claims, setup.claims_end):
        claim = net.claims[k]
        if claim.price:
            time = priced_time(net, game, calendar, claim.tariff, start, end)
            game.clock[0].cost += claim.price * claim.rate * time
    if setup.claims < setup.claims_end:
        trace(game, scratch, PREPARES, number, start, end)
    work.prepares = -1
