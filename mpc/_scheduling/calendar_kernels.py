"""Kernels that count time on a calendar, and read the other series of a net."""

from ...petri._interface import TIME_EPS, after, integral, next_change, value_at
from ...runs._interface import called
from .tables import EPSILON, NEVER, Tables

MOMENT = 1e-3
"""A lot that may pause or run on enters at least so long before its unit closes."""


@called
def worked(net: Tables, calendar: int, start: float, work: float) -> float:
    """When so much work is done."""
    return after(net.series, net.series_steps, calendar, start, work)


@called
def summed(net: Tables, series: int, start: float, end: float) -> float:
    """The integral of a series, which for a calendar is the open time."""
    return integral(net.series, net.series_steps, series, start, min(end, 1e-6 * NEVER))


@called
def stretch(net: Tables, series: int, time: float) -> tuple[float, float]:
    """The value from a time on, and until when it holds."""
    time += EPSILON * max(1.0, 1e-6 * time)
    rows, steps = net.series, net.series_steps
    return value_at(rows, steps, series, time), next_change(rows, steps, series, time)


@called
def opening(net: Tables, calendar: int, time: float, length: float) -> float:
    """The earliest time from this one on at which a calendar is open for so long."""
    row = net.series[calendar]
    for _ in range(2 * (row.last - row.first) + 6):
        if time >= 0.5 * NEVER:
            break
        is_open, until = stretch(net, calendar, time)
        if is_open and until - time >= length - TIME_EPS:
            return time
        time = until
    return NEVER


@called
def start_to_end(net: Tables, calendar: int, start: float, work: float, end: float) -> float:
    """The earliest start from this one on at which so much work is not done before the `end`."""
    start = worked(net, calendar, start, max(0.0, summed(net, calendar, start, end) - work))
    if worked(net, calendar, start, work) < end - EPSILON:  # it must pause over the closed time
        start = worked(net, calendar, start, min(work, MOMENT))
    return start
