"""A Gantt chart as data, which matplotlib draws here and the page draws as HTML."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from ..inputs._interface import Clock
from ._style import inches, legend, plain
from ._time_axis import label_over_time

_MOST_NAMED_ROWS, _MOST_PAINTS, _MOST_LABELLED = 60, 21, 12
_HEIGHT = 0.7
_LETTER = 0.07  # inches


@dataclass(frozen=True, slots=True)
class Paint:
    """How a kind of bar looks: a `fill`, and over it lines of `ink` in matplotlib's `hatch`."""

    name: str
    fill: str = "none"
    hatch: str = ""
    ink: str = "#ffffff"

    def keys(self) -> dict[str, Any]:
        return {"facecolor": self.fill, "hatch": self.hatch or None, "edgecolor": self.ink}


@dataclass(frozen=True, slots=True)
class Bar:
    """It shows as many of its `labels` as fit; the first of its `details` is their heading."""

    row: int
    start: float
    end: float
    paint: Paint
    labels: Sequence[str] = ()
    details: Sequence[str] = ()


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


class _Label(Text):
    """As many labels of a bar as fit, which is known only once the figure is laid out."""

    def __init__(self, bar: Bar) -> None:
        middle = (bar.start + bar.end) / 2
        super().__init__(middle, bar.row, ha="center", va="center", size=8, in_layout=False)
        self._bar = bar

    def draw(self, renderer: RendererBase) -> None:
        bar = self._bar
        (left, _), (right, _) = self.get_transform().transform([(bar.start, 0), (bar.end, 0)])
        room = (right - left) / renderer.points_to_pixels(72 * _LETTER) - 0.8
        texts = (" ".join(bar.labels[:k][::-1]) for k in range(len(bar.labels), 0, -1))
        self.set_text(plain(next((text for text in texts if len(text) <= room), "")))
        super().draw(renderer)


@dataclass(frozen=True, slots=True)
class Gantt:
    """Later `bars` lie over earlier ones. The legend has those of the `paints` that are used.

    `flags` mark an instant in a row, and `lines`, which are called `line_name`, one in all rows.
    A flag with a label has its row to itself. With `ticked`, a stroke marks the end of each bar.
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

    @property
    def height(self) -> float:
        """The inches that its rows need."""
        count = len(self.rows)
        return min(14.0, max(2.0, min(4.4, 0.55 * count), 0.24 * count))

    @property
    def legend(self) -> list[Paint]:
        used = {bar.paint for bar in self.bars}
        behind = dict.fromkeys(shade.paint for shade in self.shades)
        return [*(paint for paint in self.paints if paint in used), *behind]

    def __call__(self, ax: Axes) -> None:
        shown = self.legend
        if len(shown) > _MOST_PAINTS:  # the bars have labels, but the marks have none
            behind = {shade.paint for shade in self.shades}
            shown = [paint for paint in shown if paint.hatch or paint in behind]
        handles: list[Any] = [Patch(**paint.keys(), lw=0) for paint in shown]
        names = [paint.name for paint in shown]
        self._draw_bars(ax)
        for shade in self.shades:
            shade.draw(ax)
        for paint in dict.fromkeys(flag.paint for flag in self.flags):
            flags = [flag for flag in self.flags if flag.paint == paint]
            heights = [flag.row - (0.0 if flag.labels else 0.42) for flag in flags]
            handles += ax.plot([f.start for f in flags], heights, "v", color=paint.fill, ms=5)
            for flag in (flag for flag in flags if flag.labels and len(flags) <= _MOST_LABELLED):
                beside: dict[str, Any] = {"textcoords": "offset points", "va": "center", "size": 8}
                ax.annotate(plain(flag.labels[0]), (flag.start, flag.row), (5, 0), **beside)
            names.append(paint.name)
        if self.lines:
            style: dict[str, Any] = {"color": "0.1", "lw": 0.9, "linestyle": ":"}
            ax.vlines(self.lines, -1, len(self.rows), **style)
            handles.append(Line2D([], [], **style))
            names.append(self.line_name)
        legend(ax, handles, names)
        every = 1 + len(self.rows) // _MOST_NAMED_ROWS
        rows = [plain(name, 32) for name in self.rows[::every]]
        ax.set_yticks(range(0, len(self.rows), every), rows, fontsize=9)
        ax.set_ylim(max(1, len(self.rows)) - 0.4, -0.6)
        label_over_time(ax, self.clock, self.end, title=self.title)

    def _draw_bars(self, ax: Axes) -> None:
        order = {paint: k for k, paint in enumerate(self.paints)}
        groups = defaultdict[tuple[Paint, int], list[tuple[float, float]]](list)
        letters = inches(ax) / _LETTER / self.end  # in a unit of time
        for bar in sorted(self.bars, key=lambda bar: order.get(bar.paint, -1)):
            groups[bar.paint, bar.row].append((bar.start, bar.end - bar.start))
            if bar.labels and letters * (bar.end - bar.start) > len(bar.labels[0]):
                ax.add_artist(_Label(bar))
        for (paint, row), spans in groups.items():
            # A white rim sets bars apart, but a sliver needs one of its own colour to be seen.
            width = letters * sum(length for _, length in spans) / len(spans)
            keys = paint.keys()
            keys["lw"] = 0.0 if paint.hatch else 0.7 if width > 0.8 else 0.2
            if width < 0.2 and not paint.hatch:
                keys |= {"edgecolor": paint.fill, "lw": 0.6}
            ax.broken_barh(spans, (row - _HEIGHT / 2, _HEIGHT), **keys)
        if self.ticked:
            low, high = ([bar.row + side for bar in self.bars] for side in (-0.42, 0.42))
            ax.vlines([bar.end for bar in self.bars], low, high, color="0.15", lw=1, clip_on=False)
