"""The axis of time. Its values are the plant's times; with a start, its ticks are clock times."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from ..inputs._interface import SECONDS, Clock, instants
from ._style import label

_STEPS = [
    *(timedelta(seconds=n) for n in (1, 2, 5, 15, 30)),
    *(timedelta(minutes=n) for n in (1, 2, 5, 15, 30)),
    *(timedelta(hours=n) for n in (1, 2, 3, 6, 12)),
    *(timedelta(days=n) for n in (1, 2, *(7 * 2**k for k in range(20)))),
]


def ticks(clock: Clock, low: float, high: float, most: int) -> list[float]:
    """Round times, or times that are round on the clock, about `most` of them at most."""
    first, last = clock.at(low), clock.at(high)
    if not (clock.start and first and last):
        found = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
        return [float(time) for time in found if low <= time <= high]
    step = next(step for step in _STEPS if step * most >= last - first)
    offsets = (first.utcoffset() or timedelta()) - (last.utcoffset() or timedelta())
    unit = timedelta(seconds=SECONDS[str(clock.unit).lower()])
    monday, first, last = datetime(1, 1, 1), first.replace(tzinfo=None), last.replace(tzinfo=None)
    # Where the clocks go back, they show times beyond those at the two ends.
    spare = abs(offsets)
    numbers = range(-((monday - first + spare) // step), (last - monday + spare) // step + 1)
    dates = [monday + k * step for k in numbers]
    if clock.zone is None:
        return [(date - clock.start.replace(tzinfo=None)) / unit for date in dates]
    times = ((each - clock.start) / unit for date in dates for each in instants(date, clock.zone))
    return sorted(time for time in times if low <= time <= high)


def tick_labels(clock: Clock, times: Sequence[float]) -> list[str]:
    """The time of day, with the day below it where that changes."""
    dates = [date for time in times if (date := clock.at(time))]
    if len(dates) < len(times):
        return [f"{time:z.10g}" for time in times]
    if not any(date.hour or date.minute or date.second for date in dates):
        return [f"{date:%a}\n{date.day} {date:%b}" for date in dates]
    form = "%H:%M:%S" if any(date.second for date in dates) else "%H:%M"
    return [
        f"{date:{form}}" + f"\n{date.day} {date:%b}" * (not k or date.day != dates[k - 1].day)
        for k, date in enumerate(dates)
    ]


def axis_name(clock: Clock) -> str:
    if clock.start is None:
        return f"time ({clock.unit})"
    return f"time, from {clock.start:%a} {clock.start.day} {clock.start:%b %Y}"


class _Ticks(Locator):
    def __init__(self, clock: Clock, ax: Axes) -> None:
        self._clock, self._ax = clock, ax

    def __call__(self) -> list[float]:
        low, high = sorted(self._ax.get_xlim())
        return ticks(
            self._clock, low, high, max(3, min(12, self._ax.xaxis.get_tick_space() * 2 // 3))
        )


class _Labels(Formatter):
    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def __call__(self, x: float, pos: int | None = None) -> str:
        return str(self._clock.at(x) or x)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return tick_labels(self._clock, values)


def label_over_time(ax: Axes, clock: Clock, end: float, y: str = "", title: str = "") -> None:
    """`label` for a plot from time 0 to `end`."""
    ax.set_xlim(0, end)
    if clock.start:
        ax.xaxis.set_major_locator(_Ticks(clock, ax))
        ax.xaxis.set_major_formatter(_Labels(clock))
    label(ax, axis_name(clock), y, title)
