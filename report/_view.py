"""Everything that is shown or written of a result. Its parts are made only when they are read."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..inputs import InputError
from ..inputs._interface import unknown
from ._summaries.parts import Part

Draw = Callable[[Axes], object]
Files = Iterator[tuple[str, Mapping[str, Any] | bytes | Iterator[bytes] | Figure]]
"""Names with their content: JSON, bytes or a figure."""
MOST_PANELS = 40


@dataclass(frozen=True, slots=True)
class Chart:
    """A `kind` of plot, which also names its file. Each of its panels is `height` inches high."""

    kind: str
    section: str
    panels: Mapping[str, Draw]
    height: float = 2.4
    columns: int = 1

    def figure(self, new: Callable[..., Figure] = Figure) -> Figure:
        """The first panels on one figure; by default one that pyplot knows nothing of."""
        draws = list(self.panels.values())[:MOST_PANELS]
        columns = self.columns if len(draws) > 3 else 1
        rows = -(-len(draws) // columns)
        figure = new(figsize=(10, 0.7 + self.height * rows), layout="constrained")
        for number, draw in enumerate(draws, start=1):
            draw(figure.add_subplot(rows, columns, number))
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
            chart = Chart(chart.kind, chart.section, {of: chart.panels[of]}, chart.height)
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
