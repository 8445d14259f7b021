"""Each utility's rate of use over time, against its limit and its price."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..plant._interface import Checker, Timetable, total_rate, users_of
from ..units._interface import Vector
from ._gantt import Timeline
from ._style import LIMIT, key_above, short
from ._time_axis import label_over_time, ticks
from ._view import Chart

Steps = tuple[Vector, Vector]
"""Times, and the value between each one and the next."""
_LEAST_TIME = 2e-6
"""A shorter stretch of a rate is not drawn."""
_MOST_STEPS, _MOST_USERS, _PERIODS = 400, 1000, 110
"""With more steps of a series or more users than this, a plot shows about so many periods."""
_LEAST_USE = 1e-9
_MOST_READ = 200_000
_PRICE = "#b26a00"


def utilities_chart(line: Timeline) -> Chart:
    """A panel for each utility that is used, with the rates that the checker finds."""
    checker, verdict = Checker(line.plant), line.verdict
    if line.plant.utilities:
        tanks, changeovers = (verdict.tanks, verdict.changeovers) if verdict else (None, None)
        checker.check(line.batches, tanks=tanks, changeovers=changeovers)
    panels = {
        name: partial(_draw, line, name, users)
        for name in line.plant.utilities
        if (users := users_of(checker.loads, name))
    }
    return Chart("utilities", "Utilities", panels, height=1.9)


def _draw(line: Timeline, name: str, users: list[tuple[Vector, Vector]], ax: Axes) -> None:
    edges, rates = total_rate(users)
    # Where two steps touch they overlap for an instant, which the checker allows.
    lasting = np.diff(edges) >= _LEAST_TIME * np.maximum(1.0, edges[1:])
    use = np.append(edges[:-1][lasting], edges[-1]), rates[lasting]
    limit, price = (_steps(t, line.end) for t in (line.plant._limit(name), line.plant._price(name)))
    limits = {"limit": limit} if len(limit[1]) > 1 else {}
    prices = {"price": price} if len(price[1]) > 1 else {}
    title, keys = f"rate of use of {short(name)}", dict[str, Any]()
    if len(users) > _MOST_USERS or max(len(limit[1]), len(price[1])) > _MOST_STEPS:
        periods = np.unique([0.0, *ticks(line.clock, 0.0, line.end, _PERIODS), line.end])
        keys["peak"] = _outline(ax, _highest(use, periods))
        keys["mean"] = _area(ax, _means(use, periods))
        limits = limits and {"highest limit": _highest(limit, periods)}
        paid = _paid(use, price, periods)
        prices = prices and {"price paid": paid, "mean price": _means(price, periods)}
        title += f", by {np.diff(periods).max():.5g} {line.clock.unit}"
    else:
        _outline(ax, use)
        _area(ax, use)
    keys |= {key: _line(ax, steps, **LIMIT) for key, steps in limits.items()}
    if not limits and limit[1][0] < math.inf:
        ax.axhline(limit[1][0], **LIMIT)
        title += f" (limit {limit[1][0]:g})"
    ax.set_ylim(bottom=use[1].min(initial=0.0))
    if prices:
        keys |= _draw_prices(ax, prices)
    elif price[1][0]:
        title += f", at a price of {price[1][0]:g}"
    key_above(ax, keys)
    label_over_time(ax, line.clock, line.end, title=title)


def _outline(ax: Axes, use: Steps) -> Any:
    times, rates = use
    return ax.step([times[0], *times], [0.0, *rates, 0.0], where="post", color="tab:blue", lw=1)[0]


def _area(ax: Axes, use: Steps) -> Any:
    look: dict[str, Any] = {"color": "tab:blue", "alpha": 0.3, "lw": 0, "rasterized": True}
    return ax.fill_between(use[0], np.append(use[1], 0.0), step="post", **look)


def _draw_prices(ax: Axes, prices: Mapping[str, Steps]) -> dict[str, Any]:
    """On a scale of their own at the right, and behind the use."""
    right = ax.twinx()
    drawn = {
        key: _line(right, steps, color=_PRICE, lw=1.0, ls=style)
        for (key, steps), style in zip(prices.items(), ("-", ":"), strict=False)
    }
    values = np.concatenate([[0.0], *(values for _, values in prices.values())])
    low, high = np.nanmin(values), np.nanmax(values)
    right.set_ylim(low, high + 0.4 * (high - low or 1.0))
    right.set_ylabel("price", color=_PRICE)
    right.tick_params(axis="y", colors=_PRICE)
    right.spines[["top", "left", "bottom"]].set_visible(False)
    ax.set_zorder(right.get_zorder() + 1)
    ax.patch.set_visible(False)
    return drawn


def _line(ax: Axes, steps: Steps, **look: Any) -> Any:
    """It has gaps where the value is unlimited or unknown."""
    times, values = steps
    shown = np.where(np.isfinite(values), values, np.nan)
    return ax.plot(times.repeat(2)[1:-1], shown.repeat(2), **look)[0]


def _steps(table: Timetable, end: float) -> Steps:
    starts, ends, values = np.array(list(islice(table.pieces(0.0, end), _MOST_READ))).T
    return np.append(starts, ends[-1]), values


def _means(steps: Steps, periods: Vector) -> Steps:
    times, values = steps
    totals = np.append(0.0, np.cumsum(values * np.diff(times)))
    return periods, np.diff(np.interp(periods, times, totals)) / np.diff(periods)


def _paid(use: Steps, price: Steps, periods: Vector) -> Steps:
    """The mean price of what is used in each period; unknown where nothing is."""
    times = np.union1d(use[0], price[0])
    cost = _means(use, times)[1] * _means(price, times)[1]
    paid, used = _means((times, cost), periods)[1], _means(use, periods)[1]
    return periods, paid / np.where(np.abs(used) > _LEAST_USE * np.abs(used).max(), used, np.nan)


def _highest(steps: Steps, periods: Vector) -> Steps:
    times, values = steps
    firsts = (np.searchsorted(times, periods[:-1], side="right") - 1).clip(0)
    spans = zip(firsts, np.searchsorted(times, periods[1:]), strict=True)
    return periods, np.array([values[first:last].max(initial=0.0) for first, last in spans])
