"""A Gantt chart as data, which matplotlib draws here and the page draws as HTML."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from statistics import median
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..inputs._interface import Clock
from ._bar_labels import LETTER, THINNEST, Label
from ._style import inches, legend, legend_below, plain
from ._summaries.parts import Tags
from ._time_axis import label_over_time

_MOST_NAMED_ROWS, _MOST_BESIDE = 80, 12
_HEIGHT = 0.7
_BANDS = {"": (-_HEIGHT / 2, _HEIGHT), "top": (-0.46, 0.09), "bottom": (0.37, 0.09)}
"""Where a bar begins in its row, and how high it is."""
_WIDE, _TALL, _LOW = 16.0, 1.2, 0.36
"""Inches: the width of a crowded chart, a tall row, and the other rows beside tall ones."""
_TALL_ROWS, _TALL_BARS = 10, 110
"""Units have tall rows if there are no more of them, and no more usual bars fit into the width."""


@dataclass(frozen=True, slots=True)
class Paint:
    """How a kind of bar looks: a `fill`, and over it lines of `ink` in matplotlib's `hatch`.

    With an `edge` it is only a stripe along that side of another bar.
    """

    name: str
    fill: str = "none"
    hatch: str = ""
    ink: str = "#ffffff"
    edge: Literal["", "top", "bottom"] = ""

    def keys(self) -> dict[str, Any]:
        return {"facecolor": self.fill, "hatch": self.hatch or None, "edgecolor": self.ink}

    def handle(self) -> Patch | Line2D:
        return Line2D([], [], color=self.fill, lw=3) if self.edge else Patch(**self.keys(), lw=0)


@dataclass(frozen=True, slots=True)
class Bar:
    """It shows as many of its `labels` as fit; the first of its `details` is their heading."""

    row: int
    start: float
    end: float
    paint: Paint
    labels: Sequence[str] = ()
    details: Sequence[str] = ()
    tags: Tags | None = None


@dataclass(frozen=True, slots=True)
class Shade:
    """Periods that lie behind the bars of some rows, such as those in which units are closed."""

    rows: Sequence[int]
    spans: Sequence[tuple[float, float]]
    paint: Paint

    def draw(self, ax: Axes) -> None:
        """Rows that follow each other share one band."""
        tops = [row - 0.5 for row in self.rows if row - 1 not in self.rows]
        bottoms = [row + 0.5 for row in self.rows if row + 1 not in self.rows]
        boxes = [
            [(start, top), (end, top), (end, bottom), (start, bottom)]
            for top, bottom in zip(tops, bottoms, strict=True)
            for start, end in self.spans
        ]
        ax.add_collection(PolyCollection(boxes, fc=self.paint.fill, lw=0, zorder=0, snap=False))


def _bent(corner: float, slope: float) -> Callable[[Any], Any]:
    """A scale that has another `slope` beyond a `corner`."""
    return lambda y: np.minimum(y, corner) + slope * np.maximum(y - corner, 0.0)


@dataclass(frozen=True, slots=True)
class Gantt:
    """Later `bars` lie over earlier ones. The legend has those of the `paints` that are used.

    `flags` mark an instant in a row, and `lines`, which are called `line_name`, one in all rows.
    A flag with a label has its row to itself. With `ticked`, a stroke marks the end of each bar.
    A `crowded` chart is wider, and joins the labels of a campaign to make them fit. Its first rows
    are `units`, which the page can filter, and whose labels may be `turned` to run upwards.
    """

    title: str
    rows: Sequence[str]
    clock: Clock
    end: float
    bars: Sequence[Bar]
    paints: Sequence[Paint] = ()
    flags: Sequence[Bar] = ()
    lines: Sequence[float] = ()
    line_name: str = ""
    ticked: bool = False
    shades: Sequence[Shade] = ()
    crowded: bool = False
    units: int = 0
    turned: bool = False

    @property
    def tall(self) -> bool:
        """Whether its units get high rows, since many labels fit only if they run upwards."""
        bars = [bar for bar in self.bars if bar.labels and bar.row < self.units]
        if not (self.turned and bars and self.units <= _TALL_ROWS):
            return False
        letters = 0.8 * self.width / LETTER / self.end  # in a unit of time
        narrow = sum(letters * (bar.end - bar.start) < len(bar.labels[0]) + 1 for bar in bars)
        usual = median(bar.end - bar.start for bar in bars)
        return 4 * narrow > len(bars) and self.end <= _TALL_BARS * usual

    @property
    def width(self) -> float:
        return _WIDE if self.crowded else 10.0

    @property
    def height(self) -> float:
        """The inches that its rows need, with a legend below them."""
        count, entries = len(self.rows), len(self.legend)
        below = 0.03 * entries + 0.3 if self.crowded or entries > _MOST_BESIDE else 0.0
        if self.tall:
            return min(14.0, _TALL * self.units + _LOW * (count - self.units)) + below
        row = 0.32 if self.crowded else 0.24
        return min(14.0, max(2.0, min(4.4, 0.55 * count), row * count)) + below

    def campaigns(self) -> Iterator[list[Bar]]:
        """The labelled bars, in runs of one row and one name that no long gap interrupts."""
        bars = sorted((bar for bar in self.bars if bar.labels), key=lambda b: (b.row, b.start))
        for _, alike in groupby(bars, key=lambda bar: (bar.row, bar.labels[0])):
            run: list[Bar] = []
            for bar in alike:
                if run and bar.start - run[-1].end > max(bar.end - bar.start, self.end / 200):
                    yield run
                    run = []
                run.append(bar)
            yield run

    @property
    def legend(self) -> list[Paint]:
        used = {bar.paint for bar in self.bars}
        behind = dict.fromkeys(shade.paint for shade in self.shades)
        return [*(paint for paint in self.paints if paint in used), *behind]

    def __call__(self, ax: Axes) -> None:
        shown = self.legend
        handles: list[Any] = [paint.handle() for paint in shown]
        names = [paint.name for paint in shown]
        self._draw_bars(ax)
        self._label_bars(ax)
        for shade in self.shades:
            shade.draw(ax)
        for paint in dict.fromkeys(flag.paint for flag in self.flags):
            flags = [flag for flag in self.flags if flag.paint == paint]
            heights = [flag.row - (0.0 if flag.labels else 0.42) for flag in flags]
            handles += ax.plot([f.start for f in flags], heights, "v", color=paint.fill, ms=6)
            self._label_flags(ax, flags)
            names.append(paint.name)
        if self.lines:
            style: dict[str, Any] = {"color": "0.1", "lw": 0.9, "linestyle": ":"}
            ax.vlines(self.lines, -1, len(self.rows), **style)
            handles.append(Line2D([], [], **style))
            names.append(self.line_name)
        if self.crowded or len(names) > _MOST_BESIDE:
            legend_below(ax, handles, names, 0.62 if self.clock.start else 0.45)
        else:
            legend(ax, handles, names)
        if self.tall:
            last, share = self.units - 0.5, _LOW / _TALL
            ax.set_yscale("function", functions=(_bent(last, share), _bent(last, 1 / share)))
        every = 1 + len(self.rows) // _MOST_NAMED_ROWS
        rows = [plain(name, 32) for name in self.rows[::every]]
        ax.set_yticks(range(0, len(self.rows), every), rows, fontsize=9)
        ax.set_ylim(max(1, len(self.rows)) - 0.4, -0.6)
        label_over_time(ax, self.clock, self.end, title=self.title)

    def _draw_bars(self, ax: Axes) -> None:
        order = {paint: k for k, paint in enumerate(self.paints)}
        groups = defaultdict[tuple[Paint, int], list[tuple[float, float]]](list)
        letters = inches(ax) / LETTER / self.end  # in a unit of time
        for bar in sorted(self.bars, key=lambda bar: order.get(bar.paint, -1)):
            groups[bar.paint, bar.row].append((bar.start, bar.end - bar.start))
        for (paint, row), spans in groups.items():
            # A white rim sets bars apart, but a sliver needs one of its own colour to be seen.
            width = letters * sum(length for _, length in spans) / len(spans)
            keys = paint.keys()
            keys["lw"] = 0.0 if paint.hatch else 0.7 if width > 0.8 else 0.2
            if paint.edge or (width < 0.2 and not paint.hatch):
                keys |= {"edgecolor": paint.fill, "lw": 0.6}
            top, height = _BANDS[paint.edge]
            ax.broken_barh(spans, (row + top, height), **keys)
        if self.ticked:
            low, high = ([bar.row + side for bar in self.bars] for side in (-0.42, 0.42))
            ax.vlines([bar.end for bar in self.bars], low, high, color="0.15", lw=1, clip_on=False)

    def _label_bars(self, ax: Axes) -> None:
        # The layout will widen the axes by about a fifth.
        scale, tall = 1.2 * inches(ax) / self.end, self.tall

        def has_room(start: float, end: float, text: str) -> bool:
            return scale * (end - start) > (THINNEST if tall else LETTER * len(text))

        for run in self.campaigns():
            first = run[0]
            pieces = [(bar.start, bar.end, bar.labels) for bar in run]
            if self.crowded and not all(has_room(a, b, labels[0]) for a, b, labels in pieces):
                pieces = [(first.start, run[-1].end, first.labels[:1])]
            for start, end, labels in pieces:
                if has_room(start, end, labels[0]):
                    ax.add_artist(Label(labels, (start, end), first.row, _HEIGHT, tall))

    def _label_flags(self, ax: Axes, flags: Sequence[Bar]) -> None:
        """A label stands beside its flag, if it ends before the next one."""
        letter = LETTER * self.end / inches(ax)
        look: dict[str, Any] = {"textcoords": "offset points", "va": "center", "size": 8}
        for row in {flag.row for flag in flags if flag.labels}:
            own = sorted((flag for flag in flags if flag.row == row), key=lambda flag: flag.start)
            free = 0.0
            for flag, following in zip(own, [*(f.start for f in own[1:]), math.inf], strict=True):
                text, place = plain(flag.labels[0], 24), (flag.start, row)
                length = letter * (len(text) + 2)
                if flag.start + length < min(following, self.end):
                    ax.annotate(text, place, (6, 0), **look)
                    free = flag.start + length
                    continue
                if flag.start - length > free:
                    ax.annotate(text, place, (-6, 0), ha="right", **look)
                free = flag.start
