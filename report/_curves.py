"""A plant's stocks and control profiles over time."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..plant._interface import Stock
from ..units import Profile
from ..units._interface import Vector
from ._binding import binding
from ._gantt import EXPIRY, Timeline
from ._style import LIMIT, colours, inches, key_above, legend, plain, short
from ._summaries.schedule import profiles
from ._time_axis import label_over_time
from ._view import Chart, Sketch

_LEAST_CHANGE = 1e-9
"""A smaller change of a stock is not drawn."""
_SAFETY: dict[str, Any] = {"color": "tab:green", "ls": "-.", "lw": 1.0}
_ROOM: dict[str, Any] = {"step": "post", "color": "#f0e6d6", "lw": 0, "zorder": 0}
_MOST_MARKED = 60
"""More deliveries than this are left to their jumps in the stock."""
_MOST_STOCKS, _MOST_BINDING = 20, 10
"""The stocks that are drawn in full: of a small schedule, and of a large one with more."""


def stocks_chart(line: Timeline, stocks: Mapping[str, Stock]) -> Chart:
    """A panel for each material that moves, with its room. Those that bind come first, and
    unlimited ones last. In a large schedule, one that binds by staying empty has a panel too."""
    materials, reasons = line.plant.materials, binding(line, stocks)
    others = sorted(stocks, key=lambda name: materials[name].initial == math.inf)
    panels = {
        name: partial(_draw_stock, line, name, stocks[name], reasons.get(name, ""))
        for name in dict.fromkeys([*reasons, *others])
        if materials[name].safety_stock
        or _moves(line, name, stocks[name])
        or (line.crowded and name in reasons)
    }
    bind = sum(name in reasons for name in panels)
    first = _MOST_STOCKS
    if line.crowded and len(panels) > _MOST_BINDING:
        first = min(_MOST_BINDING, max(2, bind + bind % 2))
    folded = {
        name: partial(_sketch, line, name, stocks[name], reasons.get(name, ""))
        for name in list(panels)[first:]
    }
    rest = max(0, bind - first)
    fold = f"{len(folded):,} more stock{'s' * (len(folded) > 1)}, of which {rest or 'none'} bind"
    fold += "s" * (rest < 2)
    return Chart("stocks", "Stocks", panels, height=2.0, columns=2, folded=folded, fold=fold)


def _moves(line: Timeline, name: str, stock: Stock) -> bool:
    opening = _opening(line, name)
    return any(abs(at - opening) > _LEAST_CHANGE for at in stock.levels + stock.before)


def _opening(line: Timeline, name: str) -> float:
    initial = line.plant.materials[name].initial
    return 0.0 if initial == math.inf else initial


def _course(line: Timeline, name: str, stock: Stock) -> tuple[Vector, Vector, Vector, str]:
    """Times with the level and its part in quarantine, and a title that says what they are."""
    times, levels, waiting = np.array(stock.corners(1.02 * max(line.end, stock.times[-1]))).T
    levels[0] = levels[0] if times[0] else _opening(line, name)
    if line.plant.materials[name].initial == math.inf:
        return times, 0.0 - levels, waiting, f"{short(name)} (unlimited): taken so far"
    return times, levels, waiting, short(name)


def _sketch(line: Timeline, name: str, stock: Stock, reasons: str) -> Sketch:
    times, levels, _, title = _course(line, name, stock)
    words = [
        f"at most {levels.max().round(6):z.7g}",
        f"{levels[-1].round(6):z.7g} at the end",
        reasons,
    ]
    caption = f"{title}\n{', '.join(filter(None, words))}"
    return Sketch(caption, times.tolist(), levels.tolist(), float(times[-1]))


def _draw_stock(line: Timeline, name: str, stock: Stock, reasons: str, ax: Axes) -> None:
    times, levels, waiting, title = _course(line, name, stock)
    material, end = line.plant.materials[name], float(times[-1])
    ax.plot(times, levels, color="tab:blue", lw=1.3 if len(times) < 400 else 0.5)
    ax.fill_between(times, levels - waiting, color="tab:blue", alpha=0.15, lw=0)
    keys: dict[str, Any] = {}
    if waiting.max() > _LEAST_CHANGE:
        look: dict[str, Any] = {"color": "tab:orange", "alpha": 0.35, "lw": 0}
        keys["in quarantine"] = ax.fill_between(times, levels - waiting, levels, **look)
    if line.plant._tanks_of(name):
        keys["room, with its tanks"] = ax.fill_between(*_room(line, name, end), **_ROOM)
    elif material.storage < math.inf:
        ax.axhline(material.storage, **LIMIT)
        title += f" (storage {material.storage:g})"
    if safety := material.safety_stock:
        keys[f"safety stock {safety.amount:g}"] = ax.axhline(safety.amount, **_SAFETY)
    arrivals = [delivery.time for delivery in material.deliveries if times[0] <= delivery.time]
    arrivals = [time for time in arrivals if time <= (line.plant.horizon or line.end)]
    if 0 < len(arrivals) <= _MOST_MARKED:
        floor = [0.0] * len(arrivals)
        keys["delivery"] = ax.plot(arrivals, floor, "^", color="0.3", ms=5, zorder=3)[0]
    if stock.expired:
        moments = [expiry.time for expiry in stock.expired]
        tops = levels[np.searchsorted(times, moments).clip(max=len(times) - 1)]
        total = sum(expiry.amount for expiry in stock.expired)
        keys[f"{total:.5g} expires"] = ax.plot(moments, tops, "v", color=EXPIRY.fill, ms=6)[0]
    key_above(ax, keys)
    label_over_time(ax, line.clock, end, title=title)
    if reasons:
        ax.set_title(ax.get_title("left"), loc="left", fontsize=10, pad=15)
        look = {"xycoords": "axes fraction", "textcoords": "offset points", "color": "#b3261e"}
        ax.annotate(plain(reasons, int(20 * inches(ax))), (0, 1), (0, 4), size=8, **look)


def _room(line: Timeline, name: str, end: float) -> tuple[list[float], list[float]]:
    """Its own storage and its tanks, from each time on. A tank that is held to the end stays."""
    plant, changes = line.plant, defaultdict[float, float](float, {0.0: 0.0, end: 0.0})
    last = plant.horizon or line.end
    for use in line.verdict.tanks if line.verdict else ():
        if use.material == name:
            changes[use.start] += plant.tanks[use.tank].capacity
            changes[use.end] -= plant.tanks[use.tank].capacity * (use.end < last)
    times = sorted(changes)
    return times, list(accumulate((changes[t] for t in times), initial=plant._storage(name)))[1:]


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
