"""Kernels that give the lots of a list their times, each the earliest that those before it leave.

A lot whose outputs do not fit is placed in one group with the lots that take them. Its firing is
put off until they do, which gives zero wait, blocking and small tanks.
"""

from ...runs._interface import called
from .list_kernels import copy_lot, roles_of, row_of
from .memory import PLACED, Memory, Tally
from .tables import EPSILON, NEVER, TIE_WEIGHT, Tables
from .timeline_kernels import (
    deliver,
    end_of,
    event_at,
    first_gap,
    occupy,
    shift,
    split,
    time_to_borrow,
    time_to_enter,
    time_within,
    undo,
    value,
)

_MOST_RETRIES = 12
"""A lot whose roles or claims conflict with each other is delayed so often before it is dropped."""


def _copy_tally(old: Tally, new: Tally) -> None:
    new.cost, new.violation, new.makespan = old.cost, old.violation, old.makespan
    new.hazard, new.ends = old.hazard, old.ends


def _load_steps(net: Tables, m: Memory, row: int) -> None:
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
    if m.entries[row].delay:
        step = m.steps[m.entries[row].held]
        delay = min(m.entries[row].delay, step.spare) if step.least >= 0 else 0.0
        step.least, step.spare = step.least + delay, step.spare - delay
    for role in range(activity.roles):
        mode, length = net.modes[m.entries[row + role].mode], 0.0
        for k in range(mode.lags, mode.lags_end):
            length += net.lags[k].in_stay * m.steps[net.lags[k].step].least
        m.slots[role].length = length


def _keep_lags(m: Memory, steps: int, at: int) -> bool:
    """Put firings off until all lags hold. False if they contradict each other."""
    for _ in range(2 * steps + 2):
        moved = False
        for k in range(steps):
            step = m.steps[k]
            time = m.times[at + step.first] + step.least
            if step.least >= 0 and m.times[at + step.second] < time:
                moved = moved or m.times[at + step.second] < time - EPSILON
                m.times[at + step.second] = time
        for k in range(steps - 1, -1, -1):
            step = m.steps[k]
            time = m.times[at + step.second] - step.least - step.spare
            if step.least >= 0 and m.times[at + step.first] < time - 0.1 * EPSILON:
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


def _wait_for_resources(net: Tables, m: Memory, row: int, at: int, role: int, take: bool) -> int:
    """Put off one firing of a role that its unit or a claim does not allow, and return which.
    Returns -1 if there is none; if told to `take` them, it has then done so."""
    entry, mode, slot = m.entries[row], net.modes[m.entries[row + role].mode], m.slots[role]
    if mode.unit >= 0:
        enter, leave = m.times[at + mode.enter], m.times[at + mode.leave]
        time = time_to_enter(net, m, mode, slot, enter, leave, entry.fills)
        if m.timelines[mode.unit].count >= m.timelines[mode.unit].room:
            time = NEVER
        if time > enter + EPSILON:
            m.times[at + mode.enter] = time
            return mode.enter
        if take:
            occupy(m, mode, slot.position, enter, leave)
    for k in range(mode.claims, mode.claims_end):
        claim = net.claims[k]
        step = m.steps[claim.step]
        begin = m.times[at + step.first] + claim.begins
        end = min(m.times[at + step.second], m.times[at + step.first] + claim.ends)
        if claim.place < 0 or end <= begin + EPSILON:
            continue
        rate, least = value(net, claim.rate, entry.size, 0.0), min(step.least, claim.ends)
        time = time_to_borrow(m, claim.place, rate, begin, end, least - claim.begins)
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
    _load_steps(net, m, row)
    for k in range(activity.transitions):
        m.times[at + k] = m.releases[at + k]
    _wait_for_stocks(net, m, row, at, known)
    moved, end = True, 0.0
    while moved:
        m.status[0].effort += activity.roles + activity.steps
        for k in range(activity.transitions):
            end = max(end, m.times[at + k])
        if end >= 0.5 * NEVER or not _keep_lags(m, activity.steps, at):
            return NEVER
        moved = False
        for role in range(known):
            moved = moved or _wait_for_resources(net, m, row, at, role, False) >= 0
    for k in range(activity.transitions):
        end = max(end, m.times[at + k])
    return end


def _role_cost(net: Tables, m: Memory, row: int, at: int, role: int) -> float:
    mode, size = net.modes[m.entries[row + role].mode], m.entries[row].size
    cost = mode.cost + mode.cost_slope * size + (m.slots[role].setup_cost if mode.unit >= 0 else 0)
    cost += mode.running_cost * (m.times[at + mode.leave] - m.times[at + mode.enter])
    for k in range(mode.lags, mode.lags_end):
        cost += value(net, net.lags[k].cost, size, m.entries[row + role].slack)
    for k in range(mode.claims, mode.claims_end):
        claim = net.claims[k]
        if claim.price:
            length = max(0.0, min(m.steps[claim.step].least, claim.ends) - claim.begins)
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
            first = split(m, arc.place, m.times[at + arc.transition])
            shift(m, first, end_of(m, arc.place), arc.constant + arc.slope * entry.size)
        for k in range(mode.windows, mode.windows_end):
            late = m.times[at + net.periods[k].transition] - net.periods[k].end
            tally.violation += 1 + late if late > EPSILON else 0.0
        tally.hazard += mode.failure_rate * (m.times[at + mode.leave] - m.times[at + mode.enter])
        if net.facts[0].for_makespan:  # the tally then counts how long the units are busy
            tally.cost += (m.slots[role].length + m.slots[role].setup_time) * (mode.unit >= 0)
        else:
            tally.cost += _role_cost(net, m, row, at, role)
    if entry.end > net.facts[0].horizon + EPSILON:
        tally.violation += entry.end - net.facts[0].horizon
    tally.makespan, tally.ends = max(tally.makespan, entry.end), tally.ends + entry.end
    return True


@called
def _place(net: Tables, m: Memory, position: int, tally: Tally) -> bool:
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
            return True
        else:
            tries += 1
    return False


def _make_room(net: Tables, m: Memory, place: int, tally: Tally) -> None:
    """Let the demands take from a place that would stay over its capacity."""
    row = net.places[place]
    while m.events[end_of(m, place) - 1].level > row.capacity + EPSILON:
        chosen, opens = -1, NEVER
        for number in range(row.demands, row.demands_end):
            if m.owed[number] > EPSILON and net.demands[number].opens < opens:
                chosen, opens = number, net.demands[number].opens
        if chosen < 0 or m.stocks[place].count + 4 > m.stocks[place].room:
            return
        owed = m.owed[chosen]
        deliver(net, m, chosen, owed, tally)
        if m.owed[chosen] > owed - EPSILON:
            return


def _overflowing(net: Tables, m: Memory, first: int, last: int, tally: Tally) -> int:
    """The last lot of a group whose output overflows a place. Its release time is raised to the end
    of that overflow. Returns -1 if there is none, and -2 if it would never end."""
    for position in range(last - 1, first - 1, -1):
        row, at = row_of(net, m, PLACED, position), position * net.facts[0].transitions
        for role in range(0 if m.entries[row].dropped else roles_of(net, m.entries[row])):
            mode = net.modes[m.entries[row + role].mode]
            for k in range(mode.arcs, mode.arcs_end):
                arc = net.arcs[k]
                capacity = net.places[arc.place].capacity
                if arc.gives and capacity < NEVER:
                    _make_room(net, m, arc.place, tally)
                    j, end = (
                        event_at(m, arc.place, m.times[at + arc.transition]),
                        end_of(m, arc.place),
                    )
                    while j < end and m.events[j].level <= capacity + EPSILON:
                        j += 1
                    if j == end:
                        continue
                    while j < end and m.events[j].level > capacity + EPSILON:
                        j += 1
                    if j == end:
                        return -2
                    m.releases[at + arc.transition] = m.events[j].time
                    return position
    return -1


def _place_group(net: Tables, m: Memory, first: int, last: int) -> bool:
    """Place the lots from `first` up to `last`, and leave their tally at `last`."""
    facts, resume, count = net.facts[0], first, last - first
    for k in range(first * facts.transitions, last * facts.transitions):
        m.releases[k] = 0.0
    for attempt in range(6 + count * min(count + 6, 40)):
        for position in range(resume, last):
            m.tallies[position].trail = m.status[0].trail
            tally, entry = m.tallies[position + 1], m.entries[row_of(net, m, PLACED, position)]
            _copy_tally(m.tallies[position], tally)
            if attempt > 4 * count + 2:  # the search for a gap has taken too long
                entry.fills = 0
            if not entry.dropped and not _place(net, m, position, tally):
                return False
        tally = m.tallies[last]
        resume = _overflowing(net, m, first, last, tally)
        if resume == -1:
            beyond = tally.makespan > facts.horizon + EPSILON or tally.hazard > facts.most_hazard
            return not (beyond and m.policy[0].strict)
        if resume < 0:
            return False
        undo(m, m.tallies[resume].trail)
    return False


def _is_same(net: Tables, m: Memory, row: int, other: int) -> bool:
    new, old = m.entries[row], m.entries[other]
    same = new.activity == old.activity and new.size == old.size and new.fills == old.fills
    same = same and new.closes == old.closes and not (new.free or new.dropped or old.dropped)
    same = same and new.held == old.held and new.delay == old.delay
    for role in range(roles_of(net, new) if same else 0):
        new, old = m.entries[row + role], m.entries[other + role]
        same = same and new.mode == old.mode and new.slack == old.slack
    return same


def common_start(net: Tables, m: Memory, one: int, other: int) -> int:
    """How many lots two lists begin with alike, in whole groups."""
    common = 0
    for position in range(min(m.lengths[one], m.lengths[other])):
        row = row_of(net, m, one, position)
        if not _is_same(net, m, row, row_of(net, m, other, position)):
            break
        common = position + 1 if m.entries[row].closes else common
    return common


def place_list(net: Tables, m: Memory, which: int, limit: float) -> int:
    """Make PLACED the list `which`, and return how many lots had to be dropped. Returns -1 as soon
    as its penalised makespan is sure to pass the `limit`."""
    facts, status = net.facts[0], m.status[0]
    first, dropped = common_start(net, m, which, PLACED), 0
    while first > 0 and m.policy[0].strict:
        tally = m.tallies[first]
        if tally.makespan <= facts.horizon + EPSILON and tally.hazard <= facts.most_hazard:
            break
        first -= 1
        while first > 0 and not m.entries[row_of(net, m, PLACED, first - 1)].closes:
            first -= 1
    undo(m, m.tallies[first].trail)
    m.lengths[PLACED] = first
    for position in range(first, m.lengths[which]):
        row = row_of(net, m, PLACED, position)
        copy_lot(net, m, row_of(net, m, which, position), row)
        if m.entries[row].closes or position + 1 == m.lengths[which]:
            placed = _place_group(net, m, first, position + 1)
            if not placed:
                undo(m, m.tallies[first].trail)
                _copy_tally(m.tallies[first], m.tallies[position + 1])
                dropped += position + 1 - first
            for member in range(first, position + 1):
                entry = m.entries[row_of(net, m, PLACED, member)]
                entry.free, entry.dropped = 0, entry.dropped or int(not placed)
            m.lengths[PLACED] = first = position + 1
            tally = m.tallies[first]
            tally.trail = status.trail
            if facts.for_makespan and tally.makespan + status.penalty * tally.violation > limit:
                return -1
    return dropped
