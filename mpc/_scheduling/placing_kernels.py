"""Kernels that give a lot of a list its times: the earliest that the lots before it leave."""

from ...runs._interface import called
from .calendar_kernels import start_to_end, worked
from .list_kernels import row_of
from .loan_kernels import load_calendar, paused_time, timed_cost, wait_for_calendar, wait_for_claims
from .memory import PLACED, Memory, Tally
from .stock_kernels import move, wait_for_timed_stocks
from .tables import EPSILON, NEVER, TIE_WEIGHT, Tables
from .timeline_kernels import (
    first_gap,
    occupy,
    shift,
    split,
    time_to_borrow,
    time_to_enter,
    time_within,
    value,
)
from .trail_kernels import end_of, undo

_MOST_RETRIES = 12
"""A lot whose roles or claims conflict with each other is delayed so often before it is dropped."""
_MOST_WAITS = 2000
"""A timed lot is put off so often before it is dropped, since repeating periods may never fit."""


def load_steps(net: Tables, m: Memory, row: int) -> None:
    activity, size = net.activities[m.entries[row].activity], m.entries[row].size
    for k in range(activity.steps):
        m.steps[k].least = -1.0
    for role in range(activity.roles):
        mode, fouled = net.modes[m.entries[row + role].mode], 0
        if mode.unit >= 0 and net.units[mode.unit].fouling:
            fouled = net.units[mode.unit].fouled + m.timelines[mode.unit].count
            for other in range(role):
                fouled += net.modes[m.entries[row + other].mode].unit == mode.unit
            fouled %= net.units[mode.unit].cleaned_every
        for k in range(mode.lags, mode.lags_end):
            lag = net.lags[k]
            least = value(net, lag.duration, size, m.entries[row + role].slack)
            least, step = max(0.0, least) + lag.fouling * fouled, m.steps[lag.step]
            if least > step.least:
                step.first, step.second = lag.first, lag.second
                step.least, step.spare = least, lag.spare
                step.work, step.calendar = least, lag.calendar
    if m.entries[row].delay:
        step = m.steps[m.entries[row].held]
        delay = min(m.entries[row].delay, step.spare) if step.least >= 0 else 0.0
        step.least, step.spare = step.least + delay, step.spare - delay
    for role in range(activity.roles):
        mode, length = net.modes[m.entries[row + role].mode], 0.0
        for k in range(mode.lags, mode.lags_end):
            length += net.lags[k].in_stay * m.steps[net.lags[k].step].least
        m.slots[role].length = length
        if mode.opens >= 0:
            load_calendar(net, m, row, role)


@called
def _keep_pausing_lag(net: Tables, m: Memory, number: int, at: int) -> bool:
    """Put off either end of a step that counts open time. Returns whether it has."""
    step = m.steps[number]
    first, second, wait = (
        m.times[at + step.first],
        m.times[at + step.second],
        step.least - step.work,
    )
    done = worked(net, step.calendar, first, step.work)
    if second > done + wait + step.spare + EPSILON and second < 0.5 * NEVER:
        start = start_to_end(net, step.calendar, first, step.work, second - wait - step.spare)
        m.times[at + step.first], done = start, worked(net, step.calendar, start, step.work)
    m.times[at + step.second] = max(second, done + wait)
    return m.times[at + step.first] > first or done + wait > second + EPSILON


def _keep_lags(net: Tables, m: Memory, steps: int, at: int) -> bool:
    """Put firings off until all lags hold. False if they contradict each other."""
    for _ in range(2 * steps + 2):
        moved = False
        for k in range(steps):
            step = m.steps[k]
            time = m.times[at + step.first] + step.least
            if step.least >= 0 and step.calendar >= 0:
                moved = _keep_pausing_lag(net, m, k, at) or moved
            elif step.least >= 0 and m.times[at + step.second] < time:
                moved = moved or m.times[at + step.second] < time - EPSILON
                m.times[at + step.second] = time
        for k in range(steps - 1, -1, -1):
            step = m.steps[k]
            time = m.times[at + step.second] - step.least - step.spare
            if step.least >= 0 and step.calendar >= 0:
                moved = (steps > 1 and _keep_pausing_lag(net, m, k, at)) or moved
            elif step.least >= 0 and m.times[at + step.first] < time - 0.1 * EPSILON:
                m.times[at + step.first], moved = time, True
        if not moved or steps == 1:
            return True
    return False


def _wait_for_stocks(net: Tables, m: Memory, row: int, at: int, known: int) -> None:
    """Until the inputs are there, and there is room for the outputs if there ever is."""
    entry = m.entries[row]
    roles = net.activities[entry.activity].roles
    for role in range(roles):
        mode = net.modes[m.entries[row + role].mode]
        for k in range(mode.windows, mode.windows_end):
            window = net.periods[k]
            m.times[at + window.transition] = max(m.times[at + window.transition], window.start)
        since = 0.0
        if mode.unit >= 0 and role < known:
            before = first_gap(net, m, mode.unit, entry.fills)
            since = m.stays[m.timelines[mode.unit].first + before - 1].leave if before else 0.0
        for k in range(mode.arcs, mode.arcs_end):
            arc = net.arcs[k]
            stock, time = m.stocks[arc.place], max(since, m.times[at + arc.transition])
            amount = arc.constant + arc.slope * entry.size
            if stock.count + 4 > stock.room:
                time = NEVER
            elif arc.timed:
                pass
            elif not arc.gives:
                stock.pending -= amount
                time = time_within(m, arc.place, stock.pending, NEVER, time)
            elif net.places[arc.place].capacity < NEVER:
                most = net.places[arc.place].capacity - amount + stock.pending
                if m.events[end_of(m, arc.place) - 1].level <= most + EPSILON:
                    time = time_within(m, arc.place, -NEVER, most, time)
            m.times[at + arc.transition] = time
    for role in range(roles):
        mode = net.modes[m.entries[row + role].mode]
        for k in range(mode.arcs, mode.arcs_end):
            m.stocks[net.arcs[k].place].pending = 0.0
    if net.activities[entry.activity].timed:
        wait_for_timed_stocks(net, m, row, at)


def _wait_for_resources(net: Tables, m: Memory, row: int, at: int, role: int, take: bool) -> int:
    """Put off one firing of a role that its unit or a claim does not allow, and return which.
    Returns -1 if there is none; if told to `take` them, it has then done so."""
    entry, mode, slot = m.entries[row], net.modes[m.entries[row + role].mode], m.slots[role]
    if mode.timed:
        moved = wait_for_calendar(net, m, row, at, role, take)
        if moved >= 0:
            return moved
    if mode.unit >= 0:
        enter, leave = m.times[at + mode.enter], m.times[at + mode.leave]
        time = time_to_enter(net, m, mode, slot, enter, leave, entry.fills)
        if m.timelines[mode.unit].count >= m.timelines[mode.unit].room:
            time = NEVER
        if time > enter + EPSILON:
            m.times[at + mode.enter] = time
            return mode.enter
        if take:
            occupy(m, mode.unit, mode.colour, slot.position, enter, leave)
    if mode.timed:
        return wait_for_claims(net, m, row, at, role, take)
    for k in range(mode.claims, mode.claims_end):
        claim = net.claims[k]
        step = m.steps[claim.step]
        begin = m.times[at + step.first] + claim.begins
        end = m.times[at + step.first] + min(step.work, claim.ends)
        if claim.place < 0 or end <= begin + EPSILON:
            continue
        rate = value(net, claim.rate, entry.size, 0.0)
        time = time_to_borrow(m, claim.place, rate, begin, end)
        if m.stocks[claim.place].count + 4 > m.stocks[claim.place].room:
            time = NEVER
        if time > begin + EPSILON:
            m.times[at + step.first] = time - claim.begins
            return step.first
        if take:
            first = split(m, claim.place, begin)
            shift(m, first, split(m, claim.place, end), -rate)
    return -1


def _earliest(net: Tables, m: Memory, row: int, at: int, known: int) -> float:
    """Work out a lot's times, and return its end. Only `known` roles have their units yet."""
    activity = net.activities[m.entries[row].activity]
    load_steps(net, m, row)
    for k in range(activity.transitions):
        m.times[at + k] = m.releases[at + k]
    _wait_for_stocks(net, m, row, at, known)
    moved, end, waits = True, 0.0, 0
    while moved:
        waits += activity.timed
        m.status[0].effort += activity.roles + activity.steps
        for k in range(activity.transitions):
            end = max(end, m.times[at + k])
        if end >= 0.5 * NEVER or waits > _MOST_WAITS or not _keep_lags(net, m, activity.steps, at):
            return NEVER
        for k in range(activity.transitions * activity.timed):
            if m.times[at + k] >= 0.5 * NEVER:
                return NEVER
        moved = False
        for role in range(known):
            moved = moved or _wait_for_resources(net, m, row, at, role, False) >= 0
        if activity.perishes and not moved:
            moved = wait_for_timed_stocks(net, m, row, at)
    for k in range(activity.transitions):
        end = max(end, m.times[at + k])
    return end


def _role_cost(net: Tables, m: Memory, row: int, at: int, role: int) -> float:
    mode, size = net.modes[m.entries[row + role].mode], m.entries[row].size
    cost = mode.cost + mode.cost_slope * size + (m.slots[role].setup_cost if mode.unit >= 0 else 0)
    cost += mode.running_cost * (m.times[at + mode.leave] - m.times[at + mode.enter])
    for k in range(mode.lags, mode.lags_end):
        cost += value(net, net.lags[k].cost, size, m.entries[row + role].slack)
    if mode.timed:
        return cost + timed_cost(net, m, row, at, role)
    for k in range(mode.claims, mode.claims_end):
        claim = net.claims[k]
        if claim.price:
            length = max(0.0, min(m.steps[claim.step].work, claim.ends) - claim.begins)
            cost += claim.price * value(net, claim.rate, size, 0.0) * length
    return cost


def _take(net: Tables, m: Memory, row: int, at: int, tally: Tally) -> bool:
    """Book a lot at its times. False if it conflicts with itself, which raises a release time."""
    entry = m.entries[row]
    activity, mark = net.activities[entry.activity], m.status[0].trail
    for role in range(activity.roles):
        moved = _wait_for_resources(net, m, row, at, role, True)
        if moved >= 0:
            m.releases[at + moved] = m.times[at + moved]
            undo(m, mark)
            return False
    entry.start, entry.end = NEVER, 0.0
    for k in range(activity.transitions):
        entry.start, entry.end = min(entry.start, m.times[at + k]), max(entry.end, m.times[at + k])
    for role in range(activity.roles):
        mode = net.modes[m.entries[row + role].mode]
        for k in range(mode.arcs, mode.arcs_end):
            arc = net.arcs[k]
            time, amount = m.times[at + arc.transition], arc.constant + arc.slope * entry.size
            if arc.timed:
                move(net, m, k, time, amount)
            else:
                first = split(m, arc.place, time)
                shift(m, first, end_of(m, arc.place), amount)
        for k in range(mode.windows, mode.windows_end):
            late = m.times[at + net.periods[k].transition] - net.periods[k].end
            tally.violation += 1 + late if late > EPSILON else 0.0
        tally.hazard += mode.failure_rate * (m.times[at + mode.leave] - m.times[at + mode.enter])
        if mode.timed and net.facts[0].most_hazard < NEVER:
            tally.hazard -= mode.failure_rate * paused_time(net, m, row, at, role)
        if net.facts[0].for_makespan:  # the tally then counts how long the units are busy
            tally.cost += (m.slots[role].length + m.slots[role].setup_time) * (mode.unit >= 0)
        else:
            tally.cost += _role_cost(net, m, row, at, role)
    if entry.end > net.facts[0].horizon + EPSILON:
        tally.violation += entry.end - net.facts[0].horizon
    tally.makespan, tally.ends = max(tally.makespan, entry.end), tally.ends + entry.end
    return True


@called
def place_lot(net: Tables, m: Memory, position: int, tally: Tally) -> bool:
    """Place one lot. If it is free, each role in turn first tries the modes of its family."""
    row, at = row_of(net, m, PLACED, position), position * net.facts[0].transitions
    entry, policy = m.entries[row], m.policy[0]
    activity = net.activities[entry.activity]
    role, number, tries = 0 if entry.free else activity.roles, -1, 0
    chosen, least = entry.mode, NEVER
    while tries < _MOST_RETRIES and m.status[0].trail + 200 * activity.roles < len(m.trail):
        if role < activity.roles:
            first, last = net.roles[activity.first + role], net.roles[activity.first + role + 1]
            if number < 0:
                chosen, least, number = m.entries[row + role].mode, NEVER, first - 1
            number += 1
            if number == last or last == first + 1:
                m.entries[row + role].mode, role, number = chosen, role + 1, -1
                continue
            mode = net.modes[number]
            fits = mode.low - EPSILON <= entry.size <= mode.high + EPSILON
            if not fits or mode.family != net.modes[chosen].family:
                continue
            m.entries[row + role].mode = number
        end = _earliest(net, m, row, at, min(role + 1, activity.roles))
        if role < activity.roles:
            slot = m.slots[role]
            end += policy.busy_weight * (slot.length + slot.setup_time) + TIE_WEIGHT * slot.idle
            if end < NEVER and policy.cost_weight:
                end += policy.cost_weight * _role_cost(net, m, row, at, role)
            if end < least:
                chosen, least = number, end
        elif end >= NEVER:
            return False
        elif _take(net, m, row, at, tally):
            return m.status[0].full == 0
        else:
            tries += 1
    return False
