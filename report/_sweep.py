"""The plots and the files of a sweep, from its table."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ._style import colours, label, legend, plain
from ._summaries.parts import Summary
from ._summaries.sweep import SECTION, SampledRow, share_headings
from ._tables import as_csv
from ._view import Chart, Draw, Files, View

Value = float | str
_WITH_UNIT = re.compile(r"([-+]?[0-9]*\.?[0-9]+) ?([A-Za-z]+)")
_LOG_SPAN = 100
"""Values that span this ratio, and crowd at the low end, get a logarithmic axis."""


class _Mark(NamedTuple):
    """The `values` of the keys at a point, its figure, and the ends of that figure's interval."""

    values: Sequence[Value]
    y: float | None
    low: float | None = None
    high: float | None = None


def sweep_view(
    result: Any, solved: Sequence[Sequence[Any]], sampled: Sequence[SampledRow], summary: Summary
) -> View:
    """`solved` has headings, and columns for the keys, the status, each figure and the reason."""
    (heads, *rows), keys = solved, list(result.keys)
    aim = len(keys) + 1

    def files() -> Files:
        yield "sweep.json", result.to_dict()
        yield "sweep.csv", as_csv(result.table())

    def panel(column: int) -> Draw:
        marks = [_Mark(row[: len(keys)], row[column]) for row in rows]
        return partial(_draw, keys, marks, heads[column])

    others = [k for k in range(aim + 1, len(heads) - 1) if any(row[k] for row in rows)]
    charts = [
        Chart("sweep", "Objective", {heads[aim]: panel(aim)}, height=3.2),
        Chart("sampled", SECTION, _sampled_panels(keys, heads[aim], sampled)),
        Chart(
            "figures", "Other figures", {heads[k]: panel(k) for k in others if heads[k] != "bound"}
        ),
    ]
    return View("Sweep", summary, charts, files(), result.found)


def _sampled_panels(keys: Sequence[str], aim: str, rows: Sequence[SampledRow]) -> dict[str, Draw]:
    """The mean with its interval, and then each share. A policy counts as one more key."""
    if not rows:
        return {}
    keys = [*keys, "policy"]
    means = [_Mark((*r.values, r.policy), r.mean, r.mean_low, r.mean_high) for r in rows]
    panels: dict[str, Draw] = {"mean": partial(_draw, keys, means, f"mean {aim}")}
    for name, heading in share_headings(rows).items():
        shares = [_Mark((*row.values, row.policy), getattr(row, name)) for row in rows]
        panels[name] = partial(_draw_shares, keys, shares, f"runs {heading}")
    return panels


def _draw_shares(keys: Sequence[str], marks: Sequence[_Mark], heading: str, ax: Axes) -> None:
    _draw(keys, marks, heading, ax)
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _draw(keys: Sequence[str], marks: Sequence[_Mark], heading: str, ax: Axes) -> None:
    """A line over the first key for each setting of the others, and a cross where it has a gap."""
    place, unit = _axis(list(dict.fromkeys(mark.values[0] for mark in marks)), ax)
    lines: dict[str, list[_Mark]] = defaultdict(list)
    for mark in sorted(marks, key=lambda mark: place[mark.values[0]]):
        lines[", ".join(map(str, mark.values[1:]))].append(mark)
    handles, on_axis = [], ax.get_xaxis_transform()
    for name, colour in colours(lines).items():
        xs = [place[mark.values[0]] for mark in lines[name]]
        ys, lows, highs = np.array([mark[1:] for mark in lines[name]], float).T
        handles += ax.plot(xs, ys, "o-", color=colour, markersize=4)
        if not np.isnan(lows).all():
            ax.vlines(xs, lows, highs, color=colour, alpha=0.4, linewidth=4)
        if gaps := [x for x, y in zip(xs, ys, strict=True) if np.isnan(y)]:
            ax.plot(gaps, [0] * len(gaps), "x", color=colour, transform=on_axis, clip_on=False)
    notes = []
    if any(mark.low is not None for mark in marks):
        notes.append("a bar is a 95 % interval")
    if any(mark.y is None for mark in marks):
        notes.append("a cross on the axis is a point without an answer")
    label(ax, "", heading, "; ".join(notes))
    ax.set_xlabel(plain(keys[0], 100) + unit)
    if keys[1:]:
        legend(ax, handles, list(lines))
        if box := ax.get_legend():
            box.set_title("\n".join(map(plain, keys[1:])), FontProperties(size=8))


def _axis(values: Sequence[Value], ax: Axes) -> tuple[dict[Value, float], str]:
    """Where each value stands, and the unit that all share. Other text is spaced evenly."""
    numbers, units = [], set()
    for value in values:
        if not isinstance(value, str):
            numbers.append(float(value))
            units.add("")
        elif match := _WITH_UNIT.fullmatch(value):
            numbers.append(float(match[1]))
            units.add(f" ({match[2]})")
    if len(numbers) < len(values) or len(units) > 1:
        ax.set_xticks(range(len(values)), [plain(str(value), 20) for value in values])
        return {value: float(k) for k, value in enumerate(values)}, ""
    low, middle, high = (sorted(numbers)[k] for k in (0, len(numbers) // 2, -1))
    if 0 < _LOG_SPAN * low <= high and middle < high / 4:
        ax.set_xscale("log")
    elif all(number.is_integer() for number in numbers):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return dict(zip(values, numbers, strict=True)), units.pop()
