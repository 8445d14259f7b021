"""Kernels that make a list a firing sequence of the net without its times.

A lot that lacks an input gets a producer before it, and one whose output does not fit a consumer
after it: a later lot of the list, a neighbour made larger, or a new lot. Failing that, it shrinks.
"""

from ...runs._interface import called
from .list_kernels import (
    append,
    change_of,
    copy_lot,
    new_lot,
    resize,
    roles_of,
    row_of,
    size_limit,
    slope_on,
    uniform,
)
from .memory import RESERVE, STACK, Memory
from .tables import EPSILON, NEVER, Tables
from .tank_kernels import share_tanks

_MOST_DRAINS = 30
"""So many consumers are sought for the outputs of one lot."""
_MOST_FAILURES = 20
"""A lot's producers, and theirs, may look for a partner so often without success."""
_MOST_TURNS = 20
"""A lot and its producers get so many turns for each lot that a list can hold."""
_SMALLEST_SHARE = 0.25
"""By choice, a lot shrinks to no less than this share of its size."""


def _excess(net: Tables, m: Memory, place: int) -> float:
    """By how much a place is over its capacity, even if its demands take all that they want."""
    return m.stocks[place].marking - m.stocks[place].space


def _add(net: Tables, m: Memory, place: int, amount: float) -> None:
    was_over = _excess(net, m, place) > EPSILON
    m.stocks[place].marking += amount
    m.status[0].over += int(_excess(net, m, place) > EPSILON) - int(was_over)
    if net.places[place].tanks_end > net.places[place].tanks:
        share_tanks(net, m, place)


def _lacking(net: Tables, m: Memory, row: int) -> int:
    """A place in which a lot lacks something, or -1. How much is left in the status."""
    entry, found = m.entries[row], -1
    if entry.activity == RESERVE:
        stock = m.stocks[entry.mode]
        m.status[0].lack = entry.size - stock.marking + stock.reserved
        return entry.mode if m.status[0].lack > EPSILON else -1
    for sweep in range(2):
        for role in range(net.activities[entry.activity].roles):
            mode = net.modes[m.entries[row + role].mode]
            for k in range(mode.arcs, mode.arcs_end):
                arc, stock = net.arcs[k], m.stocks[net.arcs[k].place]
                if sweep:
                    stock.pending = 0.0
                elif not arc.gives:
                    stock.pending -= arc.constant + arc.slope * entry.size
                    lack = stock.pending - max(0.0, stock.marking - stock.reserved)
                    if lack > EPSILON and found in (-1, arc.place):
                        found, m.status[0].lack = arc.place, lack
    return found


def _commit(net: Tables, m: Memory, row: int, target: int) -> None:
    entry, position, status = m.entries[row], m.lengths[target], m.status[0]
    if entry.activity == RESERVE:
        stock = m.stocks[entry.mode]
        stock.reserved = max(stock.reserved, min(stock.marking, stock.reserved + entry.size))
        return
    status.effort += 1
    for role in range(net.activities[entry.activity].roles):
        mode = net.modes[m.entries[row + role].mode]
        for k in range(mode.arcs, mode.arcs_end):
            arc = net.arcs[k]
            _add(net, m, arc.place, arc.constant + arc.slope * entry.size)
            if arc.gives:
                m.stocks[arc.place].producer = position
            else:
                m.stocks[arc.place].consumer = position
    m.entries[append(net, m, row, target)].closes = int(status.over == 0)
    if status.over == 0:
        status.group = position + 1


@called
def _adjust(net: Tables, m: Memory, row: int, place: int, amount: float, side: int) -> bool:
    """Resize a lot that has fired, so that it adds up to `amount` more to a place. The places on
    that `side` of it change at once, and the others in the next pass."""
    entry, slope = m.entries[row], slope_on(net, m, row, place, 0)
    if entry.dropped or slope * side <= 0:
        return False
    before = entry.size
    entry.size = min(before + amount / slope, size_limit(net, m, row, 1))
    if entry.size < max(size_limit(net, m, row, -1) - EPSILON, EPSILON):
        entry.size, entry.dropped = 0.0, 1
    if abs(entry.size - before) <= EPSILON and not entry.dropped:
        entry.size = before
        return False
    for role in range(roles_of(net, entry)):
        mode = net.modes[m.entries[row + role].mode]
        for k in range(mode.arcs, mode.arcs_end):
            arc = net.arcs[k]
            if arc.slope * side > 0 or arc.place == place:
                _add(net, m, arc.place, arc.slope * (entry.size - before))
    m.status[0].again = 1
    return True


def _linked_mode(net: Tables, m: Memory, first: int, last: int) -> int:
    """One of some links, by their weights; but none that needs a place which is awaited."""
    chosen, total = -1, 0.0
    for k in range(first, last):
        mode, usable = net.modes[net.links[k].mode], True
        for j in range(mode.arcs, mode.arcs_end):
            usable = usable and bool(net.arcs[j].gives or not m.stocks[net.arcs[j].place].awaited)
        if usable:
            total += net.links[k].weight
            chosen = net.links[k].mode if uniform(m) * total < net.links[k].weight else chosen
    return chosen


@called
def _find_partner(
    net: Tables, m: Memory, source: int, at: int, place: int, amount: float, row: int
) -> int:
    """Find what adds `amount` to a place, or takes it if that is negative. Returns 1 for a lot that
    has been put in `row`, 0 if a lot that has fired has grown, and -1 if there is no partner."""
    policy, stock, side = m.policy[0], m.stocks[place], 1 if amount > 0 else -1
    first, last = net.places[place].producers, net.places[place].consumers
    if side < 0:
        first, last = last, net.places[place].consumers_end
    if first == last:
        return -1
    for position in range(at + 1, min(m.lengths[source], at + 1 + policy.reach)):
        later = row_of(net, m, source, position)
        if not m.entries[later].dropped and side * change_of(net, m, later, place) > EPSILON:
            copy_lot(net, m, later, row)
            m.entries[later].dropped = 1
            return 1
    neighbour = stock.producer if side > 0 else stock.consumer
    if neighbour >= (0 if side > 0 else m.status[0].group) and uniform(m) < policy.grow:
        target = 3 - source  # DRAFT and TRIAL take turns
        if _adjust(net, m, row_of(net, m, target, neighbour), place, amount, side):
            return 0
    number = _linked_mode(net, m, first, last) if uniform(m) < policy.create else -1
    if number < 0:
        return -1
    new_lot(net, m, row, number)
    slope = slope_on(net, m, row, place, 0)
    if slope * side > 0:
        if uniform(m) < policy.full:
            amount = amount + net.places[place].capacity if side > 0 else -stock.marking
        if amount / slope < m.entries[row].size:
            resize(net, m, row, amount / slope, -1)
    return 1


def _shrunk(net: Tables, m: Memory, row: int, place: int) -> float:
    """The size at which a lot lacks nothing in a place; 0 if it can have no such size."""
    entry = m.entries[row]
    slope = slope_on(net, m, row, place, -1)
    if slope == 0:
        return 0.0
    size = entry.size + m.status[0].lack / slope
    return size if size >= max(size_limit(net, m, row, -1) - EPSILON, 100 * EPSILON) else 0.0


def _fire(net: Tables, m: Memory, source: int, at: int, target: int) -> None:
    """Fire the lot at the bottom of the stack, and first what it needs."""
    depth, wasted, turns, status = 1, 0, 0, m.status[0]
    m.waits[0].place = -1
    while depth > 0:
        row, wait = row_of(net, m, STACK, depth - 1), m.waits[depth - 1]
        turns += 1
        if wait.place >= 0:
            m.stocks[wait.place].awaited = 0
        if m.lengths[target] + 1 >= status.room or turns > _MOST_TURNS * status.room:
            depth -= 1
            continue
        place = _lacking(net, m, row)
        if place < 0:
            _commit(net, m, row, target)
            depth -= 1
            continue
        entry, stock, lack = m.entries[row], m.stocks[place], status.lack
        failed = wait.place == place and stock.marking <= wait.level + EPSILON
        wait.tries, wasted = wait.tries + 1 if failed else 0, wasted + failed
        hopeless = wait.tries > (wasted < _MOST_FAILURES)
        size, found = _shrunk(net, m, row, place), -1
        shrink = size > _SMALLEST_SHARE * entry.size and uniform(m) < m.policy[0].shrink
        if not (shrink or stock.awaited or hopeless or depth >= min(len(m.waits), status.room)):
            wait.place, wait.level, stock.awaited = place, stock.marking, 1
            found = _find_partner(net, m, source, at, place, lack, row_of(net, m, STACK, depth))
            stock.awaited = int(found > 0)
        if found > 0:
            m.waits[depth].place, depth = -1, depth + 1
        elif found < 0 and size > 0:
            entry.size, wait.place = size, -1
        elif found < 0:
            depth -= 1
            if entry.activity == RESERVE:
                stock.reserved = max(stock.reserved, stock.marking)


def _overflow(net: Tables, m: Memory, target: int) -> int:
    """A place that the last group has filled beyond its capacity, or -1."""
    for position in range(m.lengths[target] - 1, m.status[0].group - 1, -1):
        row = row_of(net, m, target, position)
        for role in range(roles_of(net, m.entries[row])):
            mode = net.modes[m.entries[row + role].mode]
            for k in range(mode.arcs, mode.arcs_end):
                if net.arcs[k].gives and _excess(net, m, net.arcs[k].place) > EPSILON:
                    return net.arcs[k].place
    return -1


@called
def _tank_to_empty(net: Tables, m: Memory, source: int, at: int, place: int) -> int:
    """One that a place may use, and that the next lots of the list draw on; else any, or -1."""
    chosen, soonest = -1, NEVER
    for link in range(net.places[place].tanks, net.places[place].tanks_end):
        tank = net.tank_links[link]
        owner = m.offers[tank].owner
        if owner < 0 or net.places[owner].consumers == net.places[owner].consumers_end:
            continue
        position, last = at + 1, min(m.lengths[source], at + 1 + m.policy[0].reach)
        while position < last:
            later = row_of(net, m, source, position)
            if not m.entries[later].dropped and change_of(net, m, later, owner) < -EPSILON:
                break
            position += 1
        rank = position + uniform(m)
        if rank < soonest:
            chosen, soonest = tank, rank
    return chosen


def _drain(net: Tables, m: Memory, source: int, at: int, target: int, failed: bool) -> int:
    """Deal with an overflow. Returns 1 if a consumer is on the stack, and -1 if nothing helps."""
    place = _overflow(net, m, target)
    if place < 0:
        return -1
    excess, producer = _excess(net, m, place), row_of(net, m, target, m.stocks[place].producer)
    shrink = (
        change_of(net, m, producer, place) * (1 - _SMALLEST_SHARE) > excess
        and uniform(m) < m.policy[0].shrink
    )
    if not (shrink or failed):
        full, amount = place, excess
        if net.places[place].tanks_end > net.places[place].tanks:
            tank = _tank_to_empty(net, m, source, at, place)
            if tank >= 0 and m.offers[tank].owner != place:
                full = m.offers[tank].owner
                amount = _excess(net, m, full) + net.tanks[tank].capacity
        found = _find_partner(net, m, source, at, full, -amount, row_of(net, m, STACK, 0))
        if found >= 0:
            return found
    return 0 if _adjust(net, m, producer, place, -excess, 1) else -1


def _enlarge(net: Tables, m: Memory, row: int) -> None:
    """Make a lot as large as its inputs and the room for its outputs allow."""
    entry, size, limited = m.entries[row], size_limit(net, m, row, 1), False
    for role in range(roles_of(net, entry)):
        mode = net.modes[m.entries[row + role].mode]
        for k in range(mode.arcs, mode.arcs_end):
            arc = net.arcs[k]
            if arc.slope < 0:
                size, limited = min(size, m.stocks[arc.place].marking / -arc.slope), True
            elif arc.slope > 0:
                place = net.places[arc.place]
                room = place.space + (place.capacity - place.own_room) - m.stocks[arc.place].marking
                size = min(size, room / arc.slope)
    if limited and size > entry.size + EPSILON:
        entry.size = size


def _next_lot(net: Tables, m: Memory, source: int, at: int) -> bool:
    """Put a lot of the list on the stack; past its end, what a demand that must be met wants."""
    bottom, count = row_of(net, m, STACK, 0), m.lengths[source]
    entry = m.entries[bottom]
    if at < count:
        copy_lot(net, m, row_of(net, m, source, at), bottom)
        if m.policy[0].enlarge and at >= m.policy[0].enlarge - 1 and entry.activity != RESERVE:
            _enlarge(net, m, bottom)
        return not entry.dropped
    place = net.demands[at - count].place
    if at > count and net.demands[at - count - 1].place == place:
        return False
    entry.activity, entry.mode, entry.size = RESERVE, place, -m.stocks[place].reserved
    for k in range(net.places[place].demands, net.places[place].demands_end):
        entry.size += net.demands[k].amount * (net.demands[k].forfeit >= NEVER)
    return entry.size > EPSILON


def _is_pinned(net: Tables, m: Memory, source: int, at: int) -> bool:
    activity = m.entries[row_of(net, m, source, at)].activity if at < m.lengths[source] else -1
    return activity >= 0 and net.activities[activity].pinned == 1


@called
def _first_tanks(net: Tables, m: Memory) -> None:
    """Give the first marking its tanks. What finds none is left for the placing to judge."""
    for tank in range(len(net.tanks)):
        m.offers[tank].owner = -1
    for place in range(len(net.places)):
        if _excess(net, m, place) > EPSILON:
            m.status[0].over += 1
            share_tanks(net, m, place)
            m.stocks[place].space += max(0.0, _excess(net, m, place))
            m.status[0].over = 0


@called
def repair(net: Tables, m: Memory, source: int, target: int) -> bool:
    """One pass from DRAFT to TRIAL, or back. Returns whether it needs another."""
    status = m.status[0]
    for place in range(len(net.places)):
        stock, row = m.stocks[place], net.places[place]
        unsure = row.doubtful * (m.policy[0].wary and row.consumers > row.producers)
        stock.marking, stock.space, stock.reserved = row.supply - unsure, row.space - unsure, 0.0
        stock.producer = stock.consumer = -1
    m.lengths[target] = status.over = status.again = status.group = 0
    if len(net.tanks):
        _first_tanks(net, m)
    for at in range(m.lengths[source] + m.policy[0].top_up * len(net.demands)):
        found, drains, failed = int(_next_lot(net, m, source, at)), 0, 0
        while found >= 0 and drains < _MOST_DRAINS + status.room:
            if found:
                before = m.lengths[target]
                _fire(net, m, source, at, target)
                failed += int(drains > 0 and m.lengths[target] == before)
            if status.over == 0 or _is_pinned(net, m, source, at + 1):
                break
            drains += 1
            found = _drain(net, m, source, at, target, failed > 1 or drains > _MOST_DRAINS)
    return status.again == 1


def _take_back(net: Tables, m: Memory, row: int, size: float, outputs: int) -> None:
    """Undo the outputs of a lot that had this size, or its inputs. What it takes from a place and
    gives back is not to spare."""
    entry = m.entries[row]
    for role in range(roles_of(net, entry)):
        mode = net.modes[m.entries[row + role].mode]
        for k in range(mode.arcs, mode.arcs_end):
            arc, stock = net.arcs[k], m.stocks[net.arcs[k].place]
            if arc.gives == outputs:
                stock.spare += arc.slope * (entry.size - size)
                stock.marking -= arc.constant + arc.slope * size
                stock.spare = min(stock.spare, stock.marking) if outputs else stock.spare


@called
def trim(net: Tables, m: Memory, which: int) -> bool:
    """After a pass, take away what the lots make and nobody needs, from the last lot back."""
    changed = False
    for place in range(len(net.places)):
        kept = net.places[place].wanted + net.places[place].safety
        kept += net.places[place].doubtful * (1 - m.policy[0].wary)
        m.stocks[place].spare = m.stocks[place].marking - kept
    for position in range(m.lengths[which] - 1, -1, -1):
        row = row_of(net, m, which, position)
        entry, cut, pays = m.entries[row], NEVER, 0
        for role in range(0 if entry.dropped else roles_of(net, entry)):
            mode = net.modes[m.entries[row + role].mode]
            pays += mode.pays
            for k in range(mode.arcs, mode.arcs_end):
                arc, stock = net.arcs[k], m.stocks[net.arcs[k].place]
                stock.spare = min(stock.spare, stock.marking)
                if arc.gives and (arc.constant or slope_on(net, m, row, arc.place, 0) > 0):
                    cut = min(cut, 0.0 if arc.constant else stock.spare / arc.slope)
        before = entry.size
        if EPSILON < cut < NEVER and not pays:
            entry.dropped = int(cut >= before - EPSILON)
            entry.size = 0.0 if entry.dropped else max(before - cut, size_limit(net, m, row, -1))
            changed = changed or entry.size < before
        if before:
            _take_back(net, m, row, before, 1)
            _take_back(net, m, row, before, 0)
    return changed
