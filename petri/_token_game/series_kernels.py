"""Working time, open periods and prices, by the series of a net. The series -1 is always 1."""

from ...runs._interface import called
from .._series_kernels import after, integral, next_change, value_at
from .codes import BEYOND, FAR, NEAR, NEVER
from .net_rows import NetTables
from .state_rows import State

_OVERHANG = 4.0
"""Work fits an open period that it passes by so many tolerances, which is less than is checked."""


def near_at(game: State, time: float) -> float:
    return NEAR * max(game.clock[0].time_grain, time)


@called
def value_then(net: NetTables, series: int, time: float) -> float:
    return value_at(net.series, net.changes, series, time)


@called
def change_after(net: NetTables, series: int, time: float) -> float:
    return next_change(net.series, net.changes, series, time)


@called
def worked(net: NetTables, series: int, start: float, end: float) -> float:
    """The integral, which for a calendar is the open time."""
    return integral(net.series, net.changes, series, start, end)


@called
def _after(net: NetTables, calendar: int, start: float, work: float) -> float:
    """Work that is all but done at a closing time ends then."""
    lack = min(NEAR * max(1.0, work), 0.5 * work)
    return after(net.series, net.changes, calendar, start, work - lack) + lack


def later(net: NetTables, calendar: int, start: float, work: float) -> float:
    """When so much work is done."""
    if calendar < 0 or work <= 0 or work == NEVER:
        return start + work
    return _after(net, calendar, start, work)


@called
def opening(net: NetTables, game: State, calendar: int, time: float, work: float) -> float:
    """The first open time from this one on, at which some work fits before the next closing."""
    if calendar < 0:
        return time
    row = net.series[calendar]
    last = min(FAR, max(time, net.changes[row.repeats].time) + 2 * row.every)
    while time < last:
        probe = time + near_at(game, time)
        until = change_after(net, calendar, probe)
        fits = time + work <= until + _OVERHANG * near_at(game, time + work)
        if fits and value_then(net, calendar, probe):
            return time
        time = until
    return BEYOND


@called
def priced_time(
    net: NetTables, game: State, calendar: int, tariff: int, start: float, end: float
) -> float:
    """The open time between two times, each moment weighted by a tariff."""
    total = 0.0
    while start < end:
        probe = start + near_at(game, start)
        until = min(end, change_after(net, calendar, probe))
        if value_then(net, calendar, probe):
            total += worked(net, tariff, start, until)
        start = until
    return total
