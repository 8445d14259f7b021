"""The charts and the files of a design."""

from collections.abc import Iterator
from dataclasses import astuple
from functools import partial

from matplotlib.axes import Axes

from ..units import DesignResult
from ._style import LIMIT, label, plain
from ._tables import as_csv
from ._view import Chart, Files

_MOST_VARIABLES = 8


def files(result: DesignResult) -> Files:
    design, check = result.design, result.verification
    assert design is not None
    assert check is not None
    yield "design.json", result.to_dict()
    heads = ("grade", "start", "transition", "production")
    yield "schedule.csv", as_csv([heads, *map(astuple, design.schedule)])
    limits = ([c.limit, c.worst, c.margin, c.probability, *c.interval] for c in check.limits)
    names = ["limit", "worst", "margin", "probability", "probability low", "probability high"]
    yield "limits.csv", as_csv([names, *limits])
    if design.controls:
        rows = zip(*design.controls.values(), strict=True)
        yield "controls.csv", as_csv([list(design.controls), *rows])
    if course := check.course:
        columns = {"time": course.time, **course.median}
        columns |= {f"set point {name}": values for name, values in course.set_points.items()}
        for side in ("lowest", "highest") if check.replayed > 1 else ():
            columns |= {f"{side} {name}": values for name, values in getattr(course, side).items()}
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        yield "trajectory.csv", as_csv([list(columns), *rows])


def charts(result: DesignResult) -> Iterator[Chart]:
    """A panel for each variable that matters, with a band over the replayed runs."""
    design, check, problem = result.design, result.verification, result.problem
    if not (design and check and (course := check.course)):
        return
    bounds = {limit.limit: limit.bound for limit in check.limits}
    levels = [
        (side._tree, bound)
        for limit in problem._limits()
        for side in (limit.low, limit.high)
        if side and side._tree in list(course.median)
        if (bound := bounds.get(limit.text)) is not None
    ]

    def draw(name: str, ax: Axes) -> None:
        time, low, high = course.time, course.lowest[name], course.highest[name]
        ax.fill_between(time, low, high, color="tab:blue", alpha=0.25, lw=0)
        ax.plot(time, course.median[name], color="tab:blue", lw=1)
        if name in course.set_points:
            ax.plot(time, course.set_points[name], color="k", ls=":", lw=1)
        ax.margins(y=0.15)  # room for the grades' names
        bottom, top = ax.get_ylim()
        for level in (level for limited, level in levels if limited == name):
            if bottom - (top - bottom) / 3 <= level <= top + (top - bottom) / 3:
                ax.axhline(level, **LIMIT)
        for slot in design.schedule:
            ax.axvspan(slot.start, made := slot.start + slot.transition, color="0.9", zorder=0)
            place = {"xy": (made + slot.production / 2, 0.02), "xycoords": ax.get_xaxis_transform()}
            ax.annotate(plain(slot.grade, 12), ha="center", fontsize=8, color="0.3", **place)  # type: ignore[arg-type]
        ax.set_xlim(0, time[-1])
        ax.ticklabel_format(axis="y", useOffset=False)
        band = f": median and range of {check.replayed} runs" * (check.replayed > 1)
        label(ax, f"time ({problem.time_unit})", title=name + band)

    names = [*course.set_points, *(str(name) for name, _ in levels), *problem.model.controls]
    names += [name for name in problem.model.states if name in course.median]
    shown = list(dict.fromkeys(names))[:_MOST_VARIABLES]
    yield Chart("cycle", "Cycle", {name: partial(draw, name) for name in shown}, height=2.0)
