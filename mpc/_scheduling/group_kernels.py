"""Kernels that place a list, one group of lots after the other.

A lot whose outputs do not fit is placed in one group with the lots that make room for them. Its
firing is put off until they do, which gives zero wait, blocking, and small or shared tanks.
"""

from ...runs._interface import called
from .list_kernels import copy_lot, roles_of, row_of
from .memory import PLACED, Memory, Tally
from .placing_kernels import load_steps, place_lot
from .ramp_kernels import last_level
from .stock_kernels import deliver_timed, receive, time_with_room
from .tables import EPSILON, NEVER, Tables
from .tank_kernels import cover, uncovered, vacate
from .timeline_kernels import deliver, event_at, occupy
from .trail_kernels import end_of, undo

_FITS, _NEVER_FITS = -1, -2


def clear(net: Tables, m: Memory) -> None:
    """Go back to a run without lots."""
    m.status[0].trail = m.status[0].full = 0
    for number in range(len(m.stocks)):
        stock = m.stocks[number]
        stock.count = 1
        if number < len(net.places) and not net.places[number].timed:
            event = m.events[stock.first]
            event.time, event.level = -1.0, net.places[number].initial
        else:
            ramp = m.ramps[stock.first]
            ramp.time, ramp.level, ramp.rate = -1.0, 0.0, 0.0
    for line in range(len(m.timelines)):
        m.timelines[line].count = 0
    for demand in range(len(net.demands)):
        m.owed[demand] = net.demands[demand].amount
    if net.facts[0].timed:
        _receive_all(net, m)
    m.status[0].trail = m.status[0].full = m.tallies[0].trail = 0


@called
def _receive_all(net: Tables, m: Memory) -> None:
    for number in range(len(net.tanks)):
        tank, line = net.tanks[number], len(net.units) + number
        if tank.colour >= 0:
            occupy(m, line, tank.colour, m.timelines[line].first, -NEVER, min(0.0, tank.left))
    for place in range(len(net.places)):
        if net.places[place].timed:
            receive(net, m, place)
        if net.places[place].tanks_end > net.places[place].tanks:
            uncovered(net, m, place, 0.0, NEVER)


def _copy_tally(old: Tally, new: Tally) -> None:
    new.cost, new.violation, new.makespan = old.cost, old.violation, old.makespan
    new.hazard, new.ends = old.hazard, old.ends


def _last_level(net: Tables, m: Memory, place: int) -> float:
    return last_level(m, place) if net.places[place].timed else m.events[end_of(m, place) - 1].level


def _make_room(net: Tables, m: Memory, place: int, tally: Tally) -> None:
    """Let the demands take from a place that would stay over its capacity. From a tank that only
    they empty, they take all that they can."""
    row = net.places[place]
    only_demands = row.tanks_end > row.tanks and row.consumers == row.consumers_end
    while _last_level(net, m, place) > (row.own_room if only_demands else row.capacity) + EPSILON:
        chosen, opens = -1, NEVER
        for number in range(row.demands, row.demands_end):
            if m.owed[number] > EPSILON and net.demands[number].opens < opens:
                chosen, opens = number, net.demands[number].opens
        if chosen < 0 or m.stocks[place].count + 4 > m.stocks[place].room:
            return
        owed = m.owed[chosen]
        if row.timed:
            deliver_timed(net, m, chosen, 0.0, tally)
        else:
            deliver(net, m, chosen, owed, tally)
        if m.owed[chosen] > owed - EPSILON:
            return


def _overflow_ends(net: Tables, m: Memory, place: int, time: float) -> float:
    """The end of a plain place's first overflow from a time on; -1 if it has none."""
    k, end, capacity = event_at(m, place, time), end_of(m, place), net.places[place].capacity
    while k < end and m.events[k].level <= capacity + EPSILON:
        k += 1
    if k == end:
        return -1.0
    while k < end and m.events[k].level > capacity + EPSILON:
        k += 1
    return m.events[k].time if k < end else NEVER


def _overflowing(net: Tables, m: Memory, first: int, last: int, tally: Tally) -> int:
    """The last lot of a group whose output overflows a place. Its release time is raised to the end
    of that overflow."""
    for position in range(last - 1, first - 1, -1):
        row, at = row_of(net, m, PLACED, position), position * net.facts[0].transitions
        for role in range(0 if m.entries[row].dropped else roles_of(net, m.entries[row])):
            mode = net.modes[m.entries[row + role].mode]
            for k in range(mode.arcs, mode.arcs_end):
                arc, time = net.arcs[k], m.times[at + net.arcs[k].transition]
                if not (arc.gives and net.places[arc.place].capacity < NEVER):
                    continue
                _make_room(net, m, arc.place, tally)
                if arc.timed:
                    fits = _time_with_room(net, m, row, k, time)
                else:
                    fits = _overflow_ends(net, m, arc.place, time)
                if fits > time:
                    m.releases[at + arc.transition] = fits
                    return position if fits < 0.5 * NEVER else _NEVER_FITS
    return _FITS


@called
def _time_with_room(net: Tables, m: Memory, row: int, number: int, time: float) -> float:
    arc = net.arcs[number]
    if arc.step >= 0:
        load_steps(net, m, row)
    return time_with_room(net, m, number, time, arc.constant + arc.slope * m.entries[row].size)


def _put_off_filling(
    net: Tables, m: Memory, first: int, last: int, place: int, lack: tuple[float, float]
) -> int:
    """The lot of a group that has last given to a place when that lacks a tank. Its release time is
    raised to when there may be one."""
    chosen, release, latest, flows = _NEVER_FITS, 0, -1.0, False
    for position in range(first, last):
        row, at = row_of(net, m, PLACED, position), position * net.facts[0].transitions
        for role in range(0 if m.entries[row].dropped else roles_of(net, m.entries[row])):
            mode = net.modes[m.entries[row + role].mode]
            for k in range(mode.arcs, mode.arcs_end):
                arc, time = net.arcs[k], m.times[at + net.arcs[k].transition]
                if arc.gives and arc.place == place and latest <= time <= lack[0] + EPSILON:
                    chosen, release, latest, flows = (
                        position,
                        at + arc.transition,
                        time,
                        arc.step >= 0,
                    )
    if chosen < 0 or lack[1] >= 0.5 * NEVER:
        return _NEVER_FITS
    m.releases[release] = lack[1] - flows * (lack[0] - latest)
    return chosen


@called
def _without_tank(net: Tables, m: Memory, first: int, last: int) -> int:
    """Give out the tanks anew to the places that a group has moved: first to those that it only
    empties. As `_overflowing`, it returns a lot whose output finds none."""
    for sweep in range(4):
        for position in range(first, last):
            row, at = row_of(net, m, PLACED, position), position * net.facts[0].transitions
            for role in range(0 if m.entries[row].dropped else roles_of(net, m.entries[row])):
                mode = net.modes[m.entries[row + role].mode]
                for k in range(mode.arcs, mode.arcs_end):
                    arc, place = net.arcs[k], net.places[net.arcs[k].place]
                    stock, time = m.stocks[arc.place], m.times[at + arc.transition]
                    if place.tanks == place.tanks_end:
                        continue
                    if sweep == 0:
                        stock.moved, stock.filled = NEVER, 0
                    elif sweep == 1:
                        stock.moved, stock.filled = min(stock.moved, time), stock.filled | arc.gives
                        vacate(net, m, arc.place, time)
                    elif stock.moved < NEVER and stock.filled == sweep - 2:
                        since, stock.moved = stock.moved, NEVER
                        if place.doubtful:  # what lacks a tank counts when the list is scored
                            uncovered(net, m, arc.place, since, NEVER)
                            continue
                        lack = cover(net, m, arc.place, since)
                        if lack[0] < NEVER:
                            return _put_off_filling(net, m, first, last, arc.place, lack)
    return _FITS


def _place_group(net: Tables, m: Memory, first: int, last: int) -> bool:
    """Place the lots from `first` up to `last`, and leave their tally at `last`."""
    facts, resume, count = net.facts[0], first, last - first
    for k in range(first * facts.transitions, last * facts.transitions):
        m.releases[k] = 0.0
    for position in range(first, last if facts.waits else 0):
        entry = m.entries[row_of(net, m, PLACED, position)]
        m.releases[position * facts.transitions + entry.released] = entry.release
    for attempt in range(6 + count * min(count + 6, 40)):
        for position in range(resume, last):
            m.tallies[position].trail = m.status[0].trail
            tally, entry = m.tallies[position + 1], m.entries[row_of(net, m, PLACED, position)]
            _copy_tally(m.tallies[position], tally)
            if attempt > 4 * count + 2:  # the search for a gap has taken too long
                entry.fills = 0
            if not entry.dropped and not place_lot(net, m, position, tally):
                return False
        tally = m.tallies[last]
        resume = _overflowing(net, m, first, last, tally)
        if resume == _FITS and len(net.tanks):
            resume = _without_tank(net, m, first, last)
        if m.status[0].full:
            return False
        if resume == _FITS:
            beyond = tally.makespan > facts.horizon + EPSILON or tally.hazard > facts.most_hazard
            return not (beyond and m.policy[0].strict)
        if resume == _NEVER_FITS:
            return False
        undo(m, m.tallies[resume].trail)
    return False


def _is_same(net: Tables, m: Memory, row: int, other: int) -> bool:
    new, old = m.entries[row], m.entries[other]
    same = new.activity == old.activity and new.size == old.size and new.fills == old.fills
    same = same and new.closes == old.closes and not (new.free or new.dropped or old.dropped)
    same = same and new.held == old.held and new.delay == old.delay
    same = same and (
        not net.facts[0].waits or (new.release, new.released) == (old.release, old.released)
    )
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
