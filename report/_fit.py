"""The charts and the files of a fit."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..units import Fit
from ._style import colours, label, legend
from ._tables import as_csv
from ._view import Chart, Files


def fit_files(fit: Fit) -> Files:
    yield "fit.json", fit.to_dict()
    heads = ["time", *fit.measured, *(f"fitted {name}" for name in fit.fitted)]
    table = np.array([fit.time, *fit.measured.values(), *fit.fitted.values()]).T.tolist()
    rows: list[Sequence[object]] = [heads, *([v if v == v else None for v in row] for row in table)]
    if any(fit.batch):
        rows = [[name, *row] for name, row in zip(["batch", *fit.batch], rows, strict=True)]
    yield "fit.csv", as_csv(rows)


def fit_charts(fit: Fit) -> Iterator[Chart]:
    colour, batch = colours(fit.curves), np.array(fit.batch)
    size = 4 if len(fit.time) < 200 else 2

    def draw(name: str, ax: Axes) -> None:
        handles: list[object] = []
        for key, curve in fit.curves.items():
            rows = batch == key
            points = ax.plot(fit.time[rows], fit.measured[name][rows], "o", ms=size, c=colour[key])
            line = ax.plot(curve["time"], curve[name], c=colour[key] if key else "tab:orange")
            handles += [(*points, *line)] if key else [*points, *line]
        label(ax, "time", title=f"{name}: R² = {fit.r2[name]:.4f}")
        legend(ax, handles, list(fit.curves) if any(fit.curves) else ["measured", "fitted"])

    def draw_residuals(name: str, ax: Axes) -> None:
        ax.axhspan(-2, 2, color="0.93", zorder=0)
        ax.axhline(0, color="0.4", lw=0.8)
        handles = [
            ax.plot(fit.time[batch == key], fit.residuals[name][batch == key], "o", ms=size, c=c)[0]
            for key, c in colour.items()
        ]
        label(ax, "time", "standard deviations", f"{name}: measured less fitted")
        legend(ax, handles, [key for key in colour if key])

    yield Chart("fit", "Fit", {name: partial(draw, name) for name in fit.measured}, height=2.6)
    panels = {name: partial(draw_residuals, name) for name in fit.residuals}
    yield Chart("residuals", "Residuals", panels, height=2.0)
