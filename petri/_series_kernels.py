"""Kernels that read a `Series` from flat tables.

A series is a position in `rows`, and its steps are a stretch of `steps`. As a calendar, the
position -1 is always open.
"""

from dataclasses import dataclass

from ._series import Series
from ._tolerances import TIME_EPS

NEVER = 1e18
"""Stands for an infinite time."""


@dataclass(slots=True)
class SeriesRow:
    """Its steps are `first` to `last`. Those from `repeats` on come again after `every`, and add
    `gain` to the integral each time."""

    first: int = 0
    last: int = 0
    repeats: int = 0
    every: float = 0.0
    gain: float = 0.0


@dataclass(slots=True)
class StepRow:
    """A `value` from a `time` until the next differs, at `until`; and the integral up to then."""

    time: float = 0.0
    until: float = 0.0
    value: float = 0.0
    total: float = 0.0


def add_series(rows: list[SeriesRow], steps: list[StepRow], series: Series | None) -> int:
    """Write a series into the tables, and return its position."""
    if series is None:
        return -1
    first, sums = len(steps), series.sums
    ends = [*series.times[1:], series.times[series.repeats] + series.every]
    for time, end, value, total in zip(series.times, ends, series.values, sums, strict=False):
        until = next(series.pieces((time + min(end, time + 1)) / 2, float("inf")))[1]
        steps.append(StepRow(time, min(until, NEVER), min(value, NEVER), total))
    gain = sums[-1] - sums[series.repeats] if series.every < NEVER else 0.0
    every = min(series.every, NEVER)
    rows.append(SeriesRow(first, len(steps) - 1, first + series.repeats, every, gain))
    return len(rows) - 1


def _cycles(row: SeriesRow, steps: list[StepRow], time: float) -> float:
    since = time - steps[row.repeats].time
    return float(int(since / row.every)) if row.every <= since < NEVER else 0.0


def _step_at(row: SeriesRow, steps: list[StepRow], time: float, cycles: float) -> int:
    low, high = row.repeats if cycles else row.first, row.last
    time -= cycles * row.every
    while low < high:
        middle = (low + high + 1) // 2
        if steps[middle].time <= time:
            low = middle
        else:
            high = middle - 1
    return low


def value_at(rows: list[SeriesRow], steps: list[StepRow], series: int, time: float) -> float:
    if series < 0:
        return 1.0
    return steps[_step_at(rows[series], steps, time, _cycles(rows[series], steps, time))].value


def next_change(rows: list[SeriesRow], steps: list[StepRow], series: int, time: float) -> float:
    """When the value next differs from that at `time`. Ask a little after a change, not at it."""
    if series < 0:
        return NEVER
    cycles = _cycles(rows[series], steps, time)
    until = steps[_step_at(rows[series], steps, time, cycles)].until
    return min(NEVER, until + cycles * rows[series].every)


def _total(row: SeriesRow, steps: list[StepRow], time: float) -> float:
    cycles = _cycles(row, steps, time)
    step = steps[_step_at(row, steps, time, cycles)]
    return cycles * row.gain + step.total + step.value * (time - cycles * row.every - step.time)


def integral(
    rows: list[SeriesRow], steps: list[StepRow], series: int, start: float, end: float
) -> float:
    if series < 0:
        return end - start
    return _total(rows[series], steps, end) - _total(rows[series], steps, start)


def after(
    rows: list[SeriesRow], steps: list[StepRow], series: int, start: float, work: float
) -> float:
    """When a calendar has been open for so long since `start`, as `Series.after` says."""
    if series < 0 or work <= TIME_EPS or abs(start) + work >= 0.5 * NEVER:
        return start + work
    row, cycles = rows[series], 0.0
    goal = _total(row, steps, start) + work
    beyond = goal - TIME_EPS - steps[row.repeats].total
    if row.gain > 0 and beyond > row.gain:
        cycles = float(int(beyond / row.gain))
        goal -= cycles * row.gain
    low, high = row.first, row.last
    while low < high:
        middle = (low + high + 1) // 2
        if steps[middle].total < goal - TIME_EPS:
            low = middle
        else:
            high = middle - 1
    step = steps[low]
    return cycles * row.every + step.time + goal - step.total if step.value else NEVER
