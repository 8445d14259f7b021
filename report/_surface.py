"""The files and the picture of a recipe: its durations by size, and what a batch costs."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..plant import Batch
from ..recipes import Recipe
from ._style import label, legend, plain
from ._tables import as_csv
from ._view import Chart, Files


def files(recipe: Recipe) -> Files:
    yield "recipe.json", (data := recipe.to_dict())
    heads = ["size", "duration", "cost", *(f"uses {name}" for name in data["points"][0]["uses"])]
    rows = ([p["size"], p["duration"], p["cost"], *p["uses"].values()] for p in data["points"])
    yield "recipe.csv", as_csv([heads, *rows])


def chart(recipe: Recipe, batches: Sequence[Batch] = ()) -> Chart:
    """A panel for the use of each utility, Qr(size, duration), and one for the cost."""
    uses = recipe.uses(recipe.sizes[1], recipe.durations(recipe.sizes[1])[0])
    panels = {f"use of {name}": partial(_draw, recipe, name, batches) for name in uses}
    panels["cost"] = partial(_draw, recipe, None, batches)
    return Chart("recipe", "Recipe", panels, height=3.4)


def _draw(recipe: Recipe, utility: str | None, batches: Sequence[Batch], ax: Axes) -> None:
    """With `utility` None, draw the cost."""
    quantity = "cost of a batch" if utility is None else f"use of {utility}"
    low, high = recipe.sizes
    size, slack = np.meshgrid(np.linspace(low, high, 41), np.linspace(0, 1, 61))
    duration, value = recipe._at(size.ravel(), slack.ravel())
    points = list(zip(size.ravel().tolist(), duration.tolist(), strict=True))
    if recipe._operation.uses and utility is None:
        value = np.array([recipe.cost(*point) for point in points])
    elif utility is not None and utility in recipe._operation.uses:
        value = np.array([recipe.uses(*point)[utility] for point in points])
    elif utility is not None:
        value = recipe._uses(size.ravel(), slack.ravel())[utility]
    duration, value = duration.reshape(size.shape), value.reshape(size.shape)
    time = f"duration ({recipe._plant.time_unit})"
    title = f"{recipe.task} on {recipe.unit}: {quantity}"
    if recipe._flexible and high > low:
        bands = ax.contourf(duration, size, value, levels=14, cmap="YlOrBr")
        ax.figure.colorbar(bands, ax=ax, location="bottom", aspect=60, label=plain(quantity))
        marks = {"shortest duration": ax.plot(duration[0], size[0], color="0.1")[0]}
        if batches:
            points = [(b.controls.duration, b.size) for b in batches if b.controls]
            marks["scheduled"] = ax.plot(*zip(*points, strict=True), "o", clip_on=False)[0]
        legend(ax, list(marks.values()), list(marks))
        if duration.max() > 5 * duration.min():  # what matters happens just above dur0
            ax.set_xscale("log", base=2)
            ax.xaxis.set_major_formatter("{x:g}")
        label(ax, time, "size", title)
    elif recipe._flexible:
        ax.plot(duration[:, 0], value[:, 0])
        label(ax, time, quantity, f"{title} at size {high:g}")
    else:
        style, other = "-" if high > low else "o", ax.twinx()
        lines = [
            *ax.plot(size[0], value[0], style),
            *other.plot(size[0], duration[0], style, color="tab:orange", dashes=(4, 2)),
        ]
        other.set_ylabel(plain(time))
        ax.legend(lines, [plain(quantity), "duration"], frameon=False)
        label(ax, "size", quantity, title)
