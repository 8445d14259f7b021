"""Kernels for the moves of the list search. Each changes DRAFT, which is repaired afterwards."""

import math

from ...runs._interface import called
from .list_kernels import (
    append,
    below,
    change_of,
    copy_list,
    copy_lot,
    new_lot,
    resize,
    roles_of,
    row_of,
    size_limit,
    slope_on,
    uniform,
)
from .memory import DRAFT, STACK, TRIAL, Memory
from .tables import EPSILON, Tables
from .waiting_kernels import postpone

(SHIFT, SHIFT_JOB, SWAP, CAMPAIGN, JOIN, REASSIGN, LOOSEN, RESORT, GAPS, SLACK, HOLD) = range(11)
(POSTPONE, RESIZE, MERGE, SPLIT, DROP, ADD, REPLACE) = range(11, 18)
"""The moves from RESIZE on change what is made."""


def _row(net: Tables, m: Memory, position: int) -> int:
    return row_of(net, m, DRAFT, position)


def _distance(m: Memory, most: int) -> int:
    """From 1 to `most`, and each order of magnitude as often."""
    return int(math.exp(uniform(m) * math.log(most + 1.0)))


@called
def _neighbour(net: Tables, m: Memory, position: int, alike: bool) -> int:
    """Some lot before or after this one: on one of its units, or if `alike` of its activity."""
    row, count = _row(net, m, position), m.lengths[DRAFT]
    role = below(m, roles_of(net, m.entries[row]))
    unit = net.modes[m.entries[row + role].mode].unit
    side, found = 1 if uniform(m) < 0.5 else -1, position
    wanted = _distance(m, 3 if alike else count if unit < 0 else 2 * count // len(net.units) + 1)
    for _ in range(2):
        for other in range(position + side, count if side > 0 else -1, side):
            entry = m.entries[_row(net, m, other)]
            fits = entry.activity == m.entries[row].activity or (unit < 0 and not alike)
            for k in range(0 if alike or unit < 0 else roles_of(net, entry)):
                fits = (k > 0 and fits) or net.modes[
                    m.entries[_row(net, m, other) + k].mode
                ].unit == unit
            if fits and wanted > 0:
                found, wanted = other, wanted - 1
            if wanted == 0:
                break
        if found != position:
            break
        side = -side
    return found


@called
def _mark_chain(net: Tables, m: Memory, position: int, end: int, side: int) -> None:
    """Mark the lots up to `end` that take what marked ones give; or going back, that give what
    they take."""
    for place in range(len(net.places)):
        m.stocks[place].spare = 0.0
    for other in range(position, end + side, side):
        row = _row(net, m, other)
        entry = m.entries[row]
        for sweep in range(2):
            for role in range(roles_of(net, entry) if entry.marked or not sweep else 0):
                mode = net.modes[m.entries[row + role].mode]
                for k in range(mode.arcs, mode.arcs_end):
                    arc, stock = net.arcs[k], m.stocks[net.arcs[k].place]
                    amount = side * (arc.constant + arc.slope * entry.size)
                    if sweep:
                        stock.spare = max(0.0, stock.spare + amount)
                    elif amount < 0 and stock.spare > EPSILON:
                        entry.marked = 1


@called
def _gather(net: Tables, m: Memory, target: int, free: int) -> None:
    """Bring the marked lots together, just before the lot that is now at `target`."""
    m.lengths[TRIAL] = 0
    for part in range(3):
        for position in range(target if part == 2 else 0, m.lengths[DRAFT] if part else target):
            row = _row(net, m, position)
            if m.entries[row].marked == int(part == 1):
                entry = m.entries[append(net, m, row, TRIAL)]
                entry.free |= free * m.entries[row].marked
                entry.release *= part != 1
    copy_list(net, m, TRIAL, DRAFT)


@called
def _insert(net: Tables, m: Memory, position: int) -> None:
    """Put the lot at the bottom of the stack into the draft."""
    if m.lengths[DRAFT] + 2 < m.status[0].room:
        for other in range(m.lengths[DRAFT], position, -1):
            copy_lot(net, m, _row(net, m, other - 1), _row(net, m, other))
        copy_lot(net, m, row_of(net, m, STACK, 0), _row(net, m, position))
        m.lengths[DRAFT] += 1


@called
def _mark_campaign(net: Tables, m: Memory, position: int, unit: int, wanted: int, side: int) -> int:
    """Mark so many lots that follow each other on a unit, or go before; if `wanted` is negative,
    only while they are alike. Returns the position of the furthest."""
    activity, last, left = m.entries[_row(net, m, position)].activity, position, abs(wanted)
    for other in range(position, m.lengths[DRAFT] if side > 0 else -1, side):
        entry = m.entries[_row(net, m, other)]
        for k in range(roles_of(net, entry)):
            if net.modes[m.entries[_row(net, m, other) + k].mode].unit == unit:
                if left == 0 or (wanted < 0 and entry.activity != activity):
                    return last
                entry.marked, last, left = 1, other, left - 1
    return last


def _relocate(net: Tables, m: Memory, move: int, position: int) -> None:
    """Move a lot, its whole job or its campaign past another, with what must go along."""
    count, last = m.lengths[DRAFT], position
    other = _neighbour(net, m, position, move == JOIN)
    m.entries[_row(net, m, position)].marked = 1
    if move == CAMPAIGN:
        row, draw = _row(net, m, position), uniform(m)
        unit = net.modes[m.entries[row + below(m, roles_of(net, m.entries[row]))].mode].unit
        wanted = -count if draw < 0.25 else (1 + _distance(m, 12)) * (-1 if draw < 0.5 else 1)
        last, onward = _mark_campaign(net, m, position, unit, wanted, 1), other > position
        if draw < 0.25:
            position = _mark_campaign(net, m, position, unit, wanted, -1)
        other = _neighbour(net, m, last if onward else position, False)
    elif move == REASSIGN or (move == SHIFT_JOB and uniform(m) < 0.3):
        other = min(max(0, position + (2 * below(m, 2) - 1) * _distance(m, count)), count - 1)
    target = other + int(other > position if move != JOIN else uniform(m) < 0.5)
    whole = move == SHIFT_JOB or (move in (CAMPAIGN, JOIN) and uniform(m) < 0.4)
    if whole or target > position:
        _mark_chain(net, m, position, count - 1 if whole else target - 1, 1)
    if whole:
        _mark_chain(net, m, last, 0, -1)
    _gather(net, m, target, m.policy[0].free * (move != REASSIGN))


def _swap(net: Tables, m: Memory, position: int) -> None:
    """Two lots change places in the list, and if they can also on their units."""
    count = m.lengths[DRAFT]
    other = _neighbour(net, m, position, False) if uniform(m) < 0.5 else below(m, count)
    row, second, spare = _row(net, m, position), _row(net, m, other), row_of(net, m, STACK, 0)
    units = net.modes[m.entries[row].mode].unit, net.modes[m.entries[second].mode].unit
    m.entries[row].release = m.entries[second].release = 0.0
    copy_lot(net, m, row, spare)
    copy_lot(net, m, second, row)
    copy_lot(net, m, spare, second)
    for side in range(2 if units[0] != units[1] else 0):
        at = second if side else row
        first = net.activities[m.entries[at].activity].first
        for number in range(net.roles[first], net.roles[first + 1]):
            if net.modes[number].unit == units[side]:
                m.entries[at].mode = number
                resize(net, m, at, m.entries[at].size, 0)


def _reassign(net: Tables, m: Memory, position: int) -> None:
    row = _row(net, m, position)
    activity = net.activities[m.entries[row].activity]
    role = below(m, activity.roles)
    first = net.roles[activity.first + role]
    count = net.roles[activity.first + role + 1] - first
    was_full = m.entries[row].size >= size_limit(net, m, row, 1) - EPSILON
    number = m.entries[row + role].mode - first + 1 + below(m, count - 1)
    m.entries[row + role].mode = first + number % count
    resize(
        net, m, row, activity.high if was_full and uniform(m) < 0.3 else m.entries[row].size, role
    )


def _sort(net: Tables, m: Memory) -> None:
    """List the lots by their starts, their ends, or a time between. It is nearly sorted."""
    share, spare = below(m, 3) / 2, row_of(net, m, STACK, 0)
    for position in range(1, m.lengths[DRAFT]):
        copy_lot(net, m, _row(net, m, position), spare)
        lot, k = m.entries[spare], position
        while k > max(0, position - 400) and net.activities[lot.activity].pinned == 0:
            before = m.entries[_row(net, m, k - 1)]
            later = (1 - share) * (before.start - lot.start) + share * (before.end - lot.end) > 0
            if not later or net.activities[before.activity].pinned:
                break
            copy_lot(net, m, _row(net, m, k - 1), _row(net, m, k))
            k -= 1
        copy_lot(net, m, spare, _row(net, m, k))
        m.status[0].effort += (position - k) // 8


def _hold(net: Tables, m: Memory, position: int) -> None:
    """Make a lot wait at one of its steps, or all of its activity. Another may then fit."""
    row, count = _row(net, m, position), m.lengths[DRAFT]
    entry = m.entries[row]
    mode = net.modes[m.entries[row + below(m, roles_of(net, entry))].mode]
    length, seen = entry.end - entry.start, 0
    if entry.delay and uniform(m) < 0.6:
        step = (uniform(m) - 0.5) * length * math.exp(-4 * uniform(m))
        entry.delay = max(0.0, entry.delay + step) * (uniform(m) < 0.8)
    else:
        for k in range(mode.lags, mode.lags_end):
            seen += net.lags[k].spare > 0
            if net.lags[k].spare > 0 and uniform(m) * seen < 1:
                entry.held, entry.delay = net.lags[k].step, length * uniform(m) ** 2
    for other in range(count if uniform(m) < 0.5 else 0):
        alike = m.entries[_row(net, m, other)]
        if alike.activity == entry.activity:
            alike.held, alike.delay = entry.held, entry.delay
    if uniform(m) < 0.5 and not net.facts[0].for_makespan:
        copy_lot(net, m, row, row_of(net, m, STACK, 0))
        _insert(net, m, count)


def _some_size(net: Tables, m: Memory, row: int) -> float:
    activity, size, draw = net.activities[m.entries[row].activity], m.entries[row].size, uniform(m)
    low, high = size_limit(net, m, row, -1), size_limit(net, m, row, 1)
    if draw < 0.3:
        return activity.high if draw < 0.1 else high
    if draw < 0.5:
        return low if draw < 0.33 else low + (high - low) * uniform(m)
    return size + (uniform(m) - 0.5) * (high - low) * math.exp(-3 * uniform(m))


def _some_part(net: Tables, m: Memory, row: int) -> float:
    """A part of a lot: often as much as one demand on its output wants."""
    entry = m.entries[row]
    mode = net.modes[m.entries[row + below(m, roles_of(net, entry))].mode]
    if mode.arcs_end > mode.arcs and uniform(m) < 0.6:
        arc = net.arcs[mode.arcs_end - 1]
        place = net.places[arc.place]
        if arc.slope > 0 and place.demands_end > place.demands:
            demand = net.demands[place.demands + below(m, place.demands_end - place.demands)]
            return min(entry.size, demand.amount / arc.slope)
    return entry.size * uniform(m)


def _add_lot(net: Tables, m: Memory, position: int) -> None:
    """A new lot: one that serves a demand that is short, or of any mode."""
    row, number, size = row_of(net, m, STACK, 0), below(m, len(net.modes)), -1.0
    wanted = -1
    for _ in range(4 if len(net.demands) and uniform(m) < 0.6 else 0):
        place = net.demands[below(m, len(net.demands))].place
        short = net.places[place].wanted - net.places[place].supply + net.places[place].doubtful
        for other in range(m.lengths[DRAFT]):
            if not m.entries[_row(net, m, other)].dropped:
                short -= change_of(net, m, _row(net, m, other), place)
        first, last = net.places[place].producers, net.places[place].consumers
        if short > EPSILON and last > first:
            number, wanted, size = net.links[first + below(m, last - first)].mode, place, short
            break
    new_lot(net, m, row, number)
    if wanted >= 0 and slope_on(net, m, row, wanted, 0) > 0:
        size = min(m.entries[row].size, size / slope_on(net, m, row, wanted, 0))
    else:
        size = m.entries[row].size if uniform(m) < 0.6 else _some_size(net, m, row)
    resize(net, m, row, size, -1)
    _insert(net, m, position)


def _change_amounts(net: Tables, m: Memory, move: int, position: int) -> None:
    row, count, spare = _row(net, m, position), m.lengths[DRAFT], row_of(net, m, STACK, 0)
    entry = m.entries[row]
    if move == RESIZE:
        resize(net, m, row, _some_size(net, m, row), -1)
    elif move == MERGE:  # a part of the lot, or all of it, goes to another of its activity
        other = _row(net, m, _neighbour(net, m, position, True))
        before, part = (
            m.entries[other].size,
            entry.size if uniform(m) < 0.5 else _some_part(net, m, row),
        )
        if other != row:
            resize(net, m, other, before + part, -1)
            rest = entry.size - (m.entries[other].size - before)
            entry.dropped = int(rest <= EPSILON)
            resize(net, m, row, rest, -1)
    elif move == SPLIT:
        part = _some_part(net, m, row)
        copy_lot(net, m, row, spare)
        resize(net, m, spare, part, -1)
        entry.dropped = int(entry.size - part <= EPSILON)
        resize(net, m, row, entry.size - part, -1)
        m.entries[spare].free = 1
        offset = (2 * below(m, 2) - 1) * _distance(m, count)
        _insert(net, m, min(max(0, position + offset), count))
    else:  # what only lived on a dropped lot shrinks with it, or finds another producer
        entry.dropped = 1


@called
def change(net: Tables, m: Memory, move: int) -> None:
    count = m.lengths[DRAFT]
    position = below(m, count)
    row = _row(net, m, position)
    if move in (REASSIGN, SWAP) and count:
        if move == SWAP:
            _swap(net, m, position)
        else:
            _reassign(net, m, position)
    if count and (
        move in (SHIFT, SHIFT_JOB, CAMPAIGN, JOIN) or (move == REASSIGN and uniform(m) < 0.5)
    ):
        _relocate(net, m, move, position)
    elif count and move == LOOSEN:
        for other in range(position, min(count, position + 1 + _distance(m, 20))):
            m.entries[_row(net, m, other)].free = 1
    elif count and move == RESORT:
        _sort(net, m)
    elif count and move == GAPS:
        m.entries[row].fills = 1 - m.entries[row].fills
    elif count and move == SLACK:
        entry = m.entries[row + below(m, roles_of(net, m.entries[row]))]
        step = (uniform(m) - 0.5) * math.exp(-3 * uniform(m))
        entry.slack = min(max(0.0, entry.slack + step), 1.0) * net.modes[entry.mode].flexible
    elif count and move == HOLD:
        _hold(net, m, position)
    elif count and move == POSTPONE:
        postpone(net, m, position)
    elif count and move >= RESIZE and move != ADD:
        _change_amounts(net, m, move, position)
    if move >= ADD or count == 0:
        _add_lot(net, m, position if move == REPLACE else below(m, count + 1))
