"""Kernels that read and copy the lots of a list."""

from ...runs._interface import MODULUS, called, next_state
from .memory import Entry, Memory
from .tables import EPSILON, Tables


def uniform(m: Memory) -> float:
    status = m.status[0]
    status.random = next_state(status.random)
    return status.random / MODULUS


def below(m: Memory, count: int) -> int:
    return int(uniform(m) * count)


def row_of(net: Tables, m: Memory, which: int, position: int) -> int:
    """The first entry of a lot in one of the lists."""
    return (which * m.status[0].room + position) * net.facts[0].roles


def roles_of(net: Tables, entry: Entry) -> int:
    return net.activities[entry.activity].roles if entry.activity >= 0 else 0


def copy_lot(net: Tables, m: Memory, source: int, target: int) -> None:
    old, new = m.entries[source], m.entries[target]
    new.activity, new.mode, new.size, new.slack = old.activity, old.mode, old.size, old.slack
    new.free, new.fills, new.closes, new.dropped = old.free, old.fills, old.closes, old.dropped
    new.start, new.end, new.marked = old.start, old.end, 0
    new.held, new.delay = old.held, old.delay
    if net.facts[0].waits:
        new.release, new.released = old.release, old.released
        for role in range(roles_of(net, old)):
            m.entries[target + role].setup = m.entries[source + role].setup
    for role in range(1, roles_of(net, old)):
        m.entries[target + role].mode = m.entries[source + role].mode
        m.entries[target + role].slack = m.entries[source + role].slack


def append(net: Tables, m: Memory, row: int, which: int) -> int:
    """Copy a lot to the end of a list, and return its row there."""
    target = row_of(net, m, which, m.lengths[which])
    copy_lot(net, m, row, target)
    m.lengths[which] += 1
    return target


@called
def copy_list(net: Tables, m: Memory, source: int, target: int) -> None:
    """Without the lots that were dropped."""
    m.lengths[target] = 0
    for position in range(m.lengths[source]):
        row = row_of(net, m, source, position)
        if not m.entries[row].dropped:
            append(net, m, row, target)


def slope_on(net: Tables, m: Memory, row: int, place: int, sides: int) -> float:
    """What a unit of a lot's size does to a place: by its inputs (-1), outputs (1) or both (0)."""
    total = 0.0
    for role in range(roles_of(net, m.entries[row])):
        mode = net.modes[m.entries[row + role].mode]
        for k in range(mode.arcs, mode.arcs_end):
            if net.arcs[k].place == place and net.arcs[k].slope * sides >= 0:
                total += net.arcs[k].slope
    return total


def change_of(net: Tables, m: Memory, row: int, place: int) -> float:
    """What a lot adds to a place in all."""
    total = 0.0
    for role in range(roles_of(net, m.entries[row])):
        mode = net.modes[m.entries[row + role].mode]
        for k in range(mode.arcs, mode.arcs_end):
            if net.arcs[k].place == place:
                total += net.arcs[k].constant + net.arcs[k].slope * m.entries[row].size
    return total


def size_limit(net: Tables, m: Memory, row: int, side: int) -> float:
    """The smallest (-1) or the largest (1) size that a lot's modes take."""
    low, high = 0.0, net.modes[m.entries[row].mode].high
    for role in range(roles_of(net, m.entries[row])):
        mode = net.modes[m.entries[row + role].mode]
        low, high = max(low, mode.low), min(high, mode.high)
    return low if side < 0 else high


@called
def resize(net: Tables, m: Memory, row: int, size: float, kept: int) -> None:
    """Give a lot the nearest size that it can have. Each role but the one that is `kept` changes
    to another mode if its own does not take the size."""
    entry = m.entries[row]
    activity = net.activities[entry.activity]
    size = min(max(size, activity.low), activity.high)
    if kept >= 0:
        mode = net.modes[m.entries[row + kept].mode]
        size = min(max(size, mode.low), mode.high)
    for role in range(activity.roles):
        first = net.roles[activity.first + role]
        count, number = net.roles[activity.first + role + 1] - first, m.entries[row + role].mode
        nearest = max(net.modes[number].low - size, size - net.modes[number].high)
        offset = below(m, count) if nearest > EPSILON else 0
        for k in range(count if nearest > EPSILON else 0):
            number = first + (k + offset) % count
            off = max(0.0, net.modes[number].low - size, size - net.modes[number].high)
            if off < nearest:
                m.entries[row + role].mode, nearest = number, off
    entry.size = min(max(size, size_limit(net, m, row, -1)), size_limit(net, m, row, 1))


@called
def new_lot(net: Tables, m: Memory, row: int, number: int) -> None:
    """A lot in this mode, as large as that allows."""
    mode, entry, policy = net.modes[number], m.entries[row], m.policy[0]
    activity = net.activities[mode.activity]
    entry.activity, entry.free, entry.fills = mode.activity, policy.free, policy.fills
    entry.closes = entry.dropped = entry.marked = entry.held = 0
    entry.delay = entry.release = 0.0
    entry.released = 0
    for role in range(activity.roles):
        first = net.roles[activity.first + role]
        other = first + below(m, net.roles[activity.first + role + 1] - first)
        m.entries[row + role].mode = number if role == mode.role else other
        m.entries[row + role].slack = 0.0
    resize(net, m, row, mode.high, mode.role)
