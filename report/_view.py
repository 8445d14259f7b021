"""Everything that is shown or written of a result. Its parts are made only when they are read."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..inputs import InputError
from ..inputs._interface import unknown
from ._style import plain
from ._summaries.parts import Part

Draw = Callable[[Axes], object]
Files = Iterator[tuple[str, Mapping[str, Any] | bytes | Iterator[bytes] | Figure]]
"""Names with their content: JSON, bytes or a figure."""
MOST_PANELS = 40


@dataclass(frozen=True, slots=True)
class Sketch:
    """A plot in brief: one line through these corners, from time 0 to its `end`."""

    caption: str
    times: Sequence[float]
    values: Sequence[float]
    end: float


@dataclass(frozen=True, slots=True)
class Chart:
    """A `kind` of plot, which also names its file. Each of its panels is `height` inches high.

    Its last panels may be `folded`: a figure leaves them out and says so, and the page has their
    sketches behind the words of the `fold`.
    """

    kind: str
    section: str
    panels: Mapping[str, Draw]
    height: float = 2.4
    columns: int = 1
    width: float = 10.0
    folded: Mapping[str, Callable[[], Sketch]] = field(default_factory=dict)
    fold: str = ""

    @property
    def unfolded(self) -> dict[str, Draw]:
        return {name: draw for name, draw in self.panels.items() if name not in self.folded}

    def figure(self, new: Callable[..., Figure] = Figure) -> Figure:
        """The first panels on one figure; by default one that pyplot knows nothing of."""
        draws = list(self.unfolded.values())[:MOST_PANELS]
        columns = self.columns if len(draws) > 3 else 1
        rows = -(-len(draws) // columns)
        figure = new(figsize=(self.width, 0.7 + self.height * rows), layout="constrained")
        for number, draw in enumerate(draws, start=1):
            draw(figure.add_subplot(rows, columns, number))
        if more := len(self.panels) - len(draws):
            words = f"{self.fold}: see report.html" if self.folded else f"{more:,} more plots"
            call = f"plot(kind={self.kind!r}, of=NAME)"
            figure.supxlabel(plain(f"{words}. In Python, {call} draws each.", 200), size=9)
        return figure


@dataclass(frozen=True, slots=True)
class View:
    """A result of some `kind`: what is said, its charts with the main one first, and its data.

    Unless it is an `answer`, nothing is written. Its files may have a `folder` of their own.
    """

    kind: str
    summary: Iterable[Part]
    _charts: Iterable[Chart] = ()
    files: Iterable[tuple[str, Any]] = ()
    answer: bool = True
    folder: str = ""

    @property
    def charts(self) -> Iterator[Chart]:
        return (chart for chart in self._charts if chart.panels)

    def plot(self, ax: Axes | None, kind: str | None, of: str | None) -> Axes:
        if ax is not None and not isinstance(ax, Axes):
            advice = f"; write kind={ax!r}" * isinstance(ax, str)
            raise InputError(f"expected one Axes, not a {type(ax).__name__}{advice}.", ("ax",))
        chart = self._chart(kind)
        if of is not None:
            if of not in chart.panels:
                raise unknown("panel", of, chart.panels)
            chart = replace(chart, panels={of: chart.panels[of]}, folded={})
        if ax is None:
            from matplotlib import pyplot

            return chart.figure(pyplot.figure).axes[0]
        next(iter(chart.panels.values()))(ax)
        return ax

    def _chart(self, kind: str | None) -> Chart:
        kinds = []
        for chart in self.charts:
            if kind in (None, chart.kind):
                return chart
            kinds.append(chart.kind)
        if kind is None or not kinds:
            raise InputError("this result has nothing to plot.")
        raise unknown("plot", kind, kinds)
