"""The charts and the files of a hedged schedule, and of the chances in a trade-off."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..mpc import PlantResult
from ..mpc._interface import COMPLETION_SHARES, OrderChance, Sampled
from ._style import label, legend, plain
from ._summaries.hedge import at_risk_first, order_name
from ._tables import as_csv, dated_csv
from ._view import Chart, Files

_MOST_ORDERS, _MOST_BARS = 24, 12
_MARKS: dict[str, dict[str, Any]] = {
    "5 % to 95 % of the runs": {"color": "tab:blue", "lw": 1.2},
    "25 % to 75 %": {"color": "tab:blue", "lw": 6, "alpha": 0.6, "solid_capstyle": "butt"},
    "median": {"color": "k", "marker": "|", "ms": 9, "ls": ""},
    "never, in 5 % or more": {"color": "tab:red", "marker": ">", "ls": ""},
    "due": {"color": "tab:red", "ls": "--", "lw": 1},
}


def hedge_charts(result: PlantResult, axis: str) -> Iterator[Chart]:
    if result.trade_off and (points := result.trade_off.chances):
        draw = partial(_draw_chances, points, axis)
        yield Chart("trade-off-on-time", "Risk", {"chance": draw}, height=3.2)
    if not (sampled := result.sampled):
        return
    if dated := [c for c in at_risk_first(sampled) if c.due is not None and c.completion]:
        draw = partial(_draw_completions, dated, result.plant.time_unit)
        height = 1.3 + 0.2 * max(5, min(len(dated), _MOST_ORDERS))
        yield Chart("completion", "Hedge", {"orders": draw}, height)
    panels = {
        kind: partial(_draw_threats, gains, f"The {kind} that put orders at risk")
        for kind, gains in _threats(sampled).items()
        if gains
    }
    yield Chart("threats", "Hedge", panels, height=2.8)


def _threats(sampled: Sampled) -> dict[str, Mapping[str, float]]:
    units, batches = defaultdict[str, float](float), defaultdict[str, float](float)
    for chance in sampled.orders:
        for unit, gain in chance.units.items():
            units[unit] += gain
        for threat in chance.batches:
            batches[f"{threat.batch}: {threat.task}"] += threat.gain
    return {"units": units, "batches": batches}


def _draw_threats(gains: Mapping[str, float], title: str, ax: Axes) -> None:
    names = sorted(gains, key=lambda name: -gains[name])[:_MOST_BARS]
    ax.barh(range(len(names)), [gains[name] for name in names], height=0.6)
    ax.set_yticks(range(len(names)), [plain(name, 28) for name in names], fontsize=8)
    ax.set_ylim(max(3, len(names)) - 0.5, -0.5)
    label(ax, "late orders in a run that their bad days cause, on average", "", title)


def _draw_completions(chances: Sequence[OrderChance], time_unit: str, ax: Axes) -> None:
    shown, (thin, thick, median, never, due) = chances[:_MOST_ORDERS], _MARKS.values()
    rows = [
        [
            time if time is None else time - (c.due or 0.0)
            for time in map(c.completion.get, COMPLETION_SHARES)
        ]
        for c in shown
    ]
    known = [0.0, *(time for row in rows for time in row if time is not None)]
    edge = max(known) + 0.08 * (max(known) - min(known) or 1.0)
    for y, row in enumerate(rows):
        times = [edge if time is None else time for time in row]
        ax.add_line(Line2D(times[::4], [y, y], **thin))
        ax.add_line(Line2D(times[1::2], [y, y], **thick))
        if row[2] is not None:
            ax.add_line(Line2D([row[2]], [y], **median))
        if None in row:
            ax.add_line(Line2D([edge], [y], **never))
    ax.add_line(Line2D([0, 0], [-0.6, len(shown) - 0.4], **due))
    ax.set_xlim(min(known) - (edge - max(known)), edge + (edge - max(known)) / 2)
    names = [f"{plain(order_name(c), 22)}  {c.on_time:.1%}" for c in shown]
    ax.set_yticks(range(len(shown)), names, fontsize=8)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    marks = [
        name for name, style in _MARKS.items() if style is not never or any(None in r for r in rows)
    ]
    legend(ax, [Line2D([], [], **_MARKS[name]) for name in marks], marks)
    some = f" (the {len(shown)} least likely of {len(chances)})" * (len(shown) < len(chances))
    label(ax, f"time from its due time ({time_unit})", "", f"When each order is ready{some}")


def _draw_chances(points: Sequence[tuple[float, float]], axis: str, ax: Axes) -> None:
    ax.step(*zip(*points, strict=True), "o-", where="post", clip_on=False)
    ax.set_ylim(0, 1)
    title = f"The best chance to be on time that was found for each {axis.split()[0]}"
    label(ax, axis, "chance of the least likely order", title)


def hedge_files(result: PlantResult) -> Files:
    if result.trade_off and (points := result.trade_off.chances):
        yield "trade-off-on-time.csv", as_csv([(result.plant.objective, "on_time"), *points])
    if result.sampled and result.sampled.orders:
        heads = ["order", "id", "material", "amount", "due", "on_time", "low", "high"]
        heads += [f"ready_{100 * share:g}" for share in COMPLETION_SHARES]
        rows: list[list[Any]] = [
            [c.order, c.id, c.material, c.amount, c.due, c.on_time, *c.interval]
            + [c.completion.get(share) for share in COMPLETION_SHARES]
            + ["; ".join(c.units), "; ".join(str(threat.batch) for threat in c.batches)]
            for c in result.sampled.orders
        ]
        table = [[*heads, "units", "batches"], *rows]
        yield "chances.csv", dated_csv(table, result.plant, times=(4, 10, 12))
