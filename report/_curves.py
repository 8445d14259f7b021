"""A plant's stocks, utilities and control profiles over time."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..plant._interface import Checker, Stock, total_rate
from ..units import Profile
from ..units._interface import Vector
from ._gantt import Timeline
from ._style import LIMIT, colours, legend, short
from ._summaries.schedule import profiles
from ._time_axis import label_over_time
from ._view import Chart

_LEAST_CHANGE, _LEAST_TIME = 1e-9, 2e-6
"""A smaller change of a stock, or a shorter stretch of a utility's rate, is not drawn."""


def stocks_chart(line: Timeline, stocks: Mapping[str, Stock]) -> Chart:
    """A panel for each material that moves, with its storage limit. Unlimited ones come last."""

    def unlimited(name: str) -> bool:
        return line.plant.materials[name].initial == math.inf

    panels = {
        name: partial(_draw_stock, line, name, stock)
        for name, stock in sorted(stocks.items(), key=lambda pair: unlimited(pair[0]))
        if any(abs(level - _opening(line, name)) > _LEAST_CHANGE for level in stock.levels)
    }
    return Chart("stocks", "Stocks", panels, height=1.8, columns=2)


def _opening(line: Timeline, name: str) -> float:
    initial = line.plant.materials[name].initial
    return 0.0 if initial == math.inf else initial


def _draw_stock(line: Timeline, name: str, stock: Stock, ax: Axes) -> None:
    material, end = line.plant.materials[name], 1.02 * max(line.end, stock.times[-1])
    times = [stock.times[0], *stock.times, end]
    opening = stock.levels[0] if stock.times[0] else _opening(line, name)
    levels, title = [opening, *stock.levels, stock.levels[-1]], short(name)
    if material.initial == math.inf:
        levels, title = [0.0 - level for level in levels], f"{title} (unlimited): taken so far"
    ax.step(times, levels, where="post", color="tab:blue", lw=1.3)
    ax.fill_between(times, levels, step="post", color="tab:blue", alpha=0.15, lw=0)
    if material.storage < math.inf:
        ax.axhline(material.storage, **LIMIT)
        title += f" (storage {material.storage:g})"
    label_over_time(ax, line.clock, end, title=title)


def utilities_chart(line: Timeline) -> Chart:
    """A panel for each utility that is used, with the rates that the checker finds."""
    checker, users = Checker(line.plant), defaultdict[str, list[tuple[Vector, Vector]]](list)
    if line.plant.utilities:
        checker.check(line.batches)
    for batch, run in checker.loads:
        for name, rates in run.rates.items():
            users[name].append((batch.start + run.time, rates))
    used = (name for name in line.plant.utilities if name in users)
    panels = {name: partial(_draw_utility, line, name, users[name]) for name in used}
    return Chart("utilities", "Utilities", panels, height=1.9)


def _draw_utility(line: Timeline, name: str, users: list[tuple[Vector, Vector]], ax: Axes) -> None:
    edges, rates = total_rate(users)
    # Where two steps touch they overlap for an instant, which the checker allows.
    lasting = np.diff(edges) >= _LEAST_TIME * np.maximum(1.0, edges[1:])
    times, rates = np.append(edges[:-1][lasting], edges[-1]), np.append(rates[lasting], 0.0)
    ax.step([times[0], *times], [0.0, *rates], where="post", color="tab:blue", lw=1)
    ax.fill_between(times, rates, step="post", color="tab:blue", alpha=0.3, lw=0, rasterized=True)
    title = f"rate of use of {short(name)}"
    if (limit := line.plant.utilities[name].limit) < math.inf:
        ax.axhline(limit, **LIMIT)
        title += f" (limit {limit:g})"
    ax.set_ylim(bottom=min(0.0, rates.min()))
    label_over_time(ax, line.clock, line.end, title=title)


def controls_chart(line: Timeline) -> Chart:
    """A panel for each control of each unit, with its batches on the plant's clock."""
    found = defaultdict[tuple[str, str], list[tuple[str, float, Profile]]](list)
    for batch in line.batches:
        for start, profile in profiles(batch):
            for name in profile.values:
                found[name, batch.unit].append((batch.task, start, profile))

    def draw(name: str, unit: str, ax: Axes) -> None:
        paint, runs = colours(line.plant.tasks), found[name, unit]
        for task, start, profile in runs:
            stairs(ax, profile, name, start, paint[task])
        if len(tasks := list(dict.fromkeys(task for task, _, _ in runs))) > 1:
            legend(ax, [Line2D([], [], color=paint[task]) for task in tasks], tasks)
        label_over_time(ax, line.clock, line.end, title=f"{short(name)} on {short(unit)}")
        ax.set_xlim(left=-0.01 * line.end)

    panels = {f"{name} on {unit}": partial(draw, name, unit) for name, unit in found}
    return Chart("controls", "Controls", panels)


def stairs(ax: Axes, profile: Profile, name: str, start: float, colour: Any) -> None:
    edges, values = [start + time for time in profile.time], profile.values[name]
    # A control that all but stays at a bound should look flat, so the axis keeps some span.
    ax.update_datalim([(start, 0.9 * max(values)), (start, 0.9 * min(values))])
    ax.step(edges, [*values, values[-1]], where="post", color=colour, lw=1.4)
