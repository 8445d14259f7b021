"""Kernels that log each change to the placed run, and undo the changes back to a mark."""

from ...runs._interface import called
from .memory import Memory

SPLIT, SHIFT, STAY, OWED, CUT, POUR, WRITTEN, LEAVE = range(8)
"""The kinds of change. Those from CUT on happen only in a net with timed places."""


def log(m: Memory, kind: int, owner: int, first: int, last: int, amount: float) -> None:
    change = m.trail[m.status[0].trail]
    change.kind, change.owner, change.amount = kind, owner, amount
    change.first, change.last = first, last
    m.status[0].trail += 1


def has_room(m: Memory, changes: int) -> bool:
    """Whether so many more can be logged. If not, the status says that the memory is `full`."""
    if m.status[0].trail + changes >= len(m.trail):
        m.status[0].full = 1
    return m.status[0].full == 0


def end_of(m: Memory, stock: int) -> int:
    return m.stocks[stock].first + m.stocks[stock].count


def copy_stay(m: Memory, source: int, target: int) -> None:
    old, new = m.stays[source], m.stays[target]
    new.enter, new.leave, new.colour = old.enter, old.leave, old.colour


def copy_ramp(m: Memory, source: int, target: int) -> None:
    old, new = m.ramps[source], m.ramps[target]
    new.time, new.level, new.rate = old.time, old.level, old.rate


def raise_ramps(m: Memory, stock: int, first: int, last: int, amount: float) -> None:
    """Add an amount for good, evenly from the time of the `first` ramp to that of the `last`."""
    if last > first:
        start = m.ramps[first].time
        rate = amount / (m.ramps[last].time - start)
        for k in range(first, last):
            m.ramps[k].level += rate * (m.ramps[k].time - start)
            m.ramps[k].rate += rate
    for k in range(last, end_of(m, stock)):
        m.ramps[k].level += amount


@called
def _undo_timed(m: Memory, position: int) -> None:
    change = m.trail[position]
    if change.kind == POUR:
        raise_ramps(m, change.owner, change.first, change.last, -change.amount)
    elif change.kind == CUT:
        m.stocks[change.owner].count -= 1
        for k in range(change.first, change.last):
            copy_ramp(m, k + 1, k)
    elif change.kind == WRITTEN:
        m.written[change.owner] = change.amount
    else:
        m.stays[change.first].leave = change.amount


def undo(m: Memory, mark: int) -> None:
    for position in range(m.status[0].trail - 1, mark - 1, -1):
        change = m.trail[position]
        if change.kind == SHIFT:
            for k in range(change.first, change.last):
                m.events[k].level -= change.amount
        elif change.kind == SPLIT:
            m.stocks[change.owner].count -= 1
            for k in range(change.first, change.last):
                m.events[k].time, m.events[k].level = m.events[k + 1].time, m.events[k + 1].level
        elif change.kind == STAY:
            m.timelines[change.owner].count -= 1
            for k in range(change.first, change.last):
                copy_stay(m, k + 1, k)
        elif change.kind == OWED:
            m.owed[change.owner] = change.amount
        else:
            _undo_timed(m, position)
    m.status[0].trail, m.status[0].full = mark, 0
