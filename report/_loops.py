"""The charts and the files of one unit: its optimum, its closed loop and a campaign."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..units import Campaign, LoopResult, LoopRun, Optimum
from ._curves import stairs
from ._style import colours, label, legend
from ._tables import as_csv, file_stems
from ._view import Chart, Files

_MOST_VARIABLES = 16


def _variables(optimum: Optimum) -> list[str]:
    model = optimum.problem.model
    return [*model.controls, *model.states, *model.algebraic]


def optimum_files(optimum: Optimum) -> Files:
    names, path = _variables(optimum), optimum.trajectory
    rows = zip(path.time.tolist(), *(path.values[name].tolist() for name in names), strict=True)
    yield "optimum.json", optimum.to_dict()
    yield "trajectory.csv", as_csv([["time", *names], *rows])


def optimum_charts(optimum: Optimum) -> Iterator[Chart]:
    """A panel for each control and each state."""
    problem, path = optimum.problem, optimum.trajectory

    def draw(name: str, ax: Axes) -> None:
        if control := name in problem.model.controls:
            stairs(ax, optimum.controls, name, 0.0, "tab:red")
        else:
            ax.plot(path.time, path.values[name])
        kind = "control" if control else "state"
        label(ax, f"time ({problem.time_unit})", title=f"{kind} {name}")

    panels = {name: partial(draw, name) for name in _variables(optimum)}
    yield Chart("trajectory", "Trajectory", panels, height=1.9, columns=2)


def loop_files(result: LoopResult) -> Files:
    yield "loop.json", result.to_dict()
    for (name,), stem in file_stems("trajectory", ((name,) for name in result.runs), 40).items():
        yield f"{stem}.csv", as_csv(_trajectory_rows(result, result.runs[name]))
    if _has_history(result):
        keys = ("duration", "objective", "income", "off_spec")
        rows = (
            [name, number, *(line[key] for key in keys), len(line["missed"])]
            for name, lines in result.history.items()
            for number, line in enumerate(lines, start=1)
        )
        yield "batches.csv", as_csv([["controller", "batch", *keys, "missed"], *rows])
    if result.campaign:
        yield from campaign_files(result.campaign)


def _has_history(result: LoopResult) -> bool:
    return any(len(lines) > 1 for lines in result.history.values())


def _trajectory_rows(result: LoopResult, run: LoopRun) -> Iterator[Sequence[Any]]:
    unit, path = result.problem.true_unit, run.trajectory
    model = unit.model or result.problem.model
    names = [n for n in model._visible() if n not in model.parameters or n in unit.disturbances]
    yield ["time", *names, *(f"set point {name}" for name in run.set_points)]
    columns = [path.time, *(path.values[name] for name in names), *run.set_points.values()]
    yield from zip(*(column.tolist() for column in columns), strict=True)


def loop_charts(result: LoopResult) -> Iterator[Chart]:
    yield _loop_chart(result)
    if _has_history(result):
        yield _batches_chart(result)
    if result.campaign:
        yield from campaign_charts(result.campaign)


def _loop_chart(result: LoopResult) -> Chart:
    """A panel for each variable that matters, with a line for each controller."""
    problem, paint = result.problem, colours(result.runs)
    model = problem.true_unit.model or problem.model
    moving = model._variables()
    limits = [
        (name, float(other.evaluate(model.parameters)))
        for c in model._conditions()
        for side, other in ((c.low, c.high), (c.high, c.low))
        for name in side.names
        if side._tree == name and name in moving and other.names <= model.parameters.keys()
    ]
    names = [name for run in result.runs.values() for name in run.set_points]
    names += [*(name for name, _ in limits), *model.controls, *problem.true_unit.disturbances]
    names += [n for n in moving if n in model.states or n in model.algebraic]
    names = list(dict.fromkeys(names))[:_MOST_VARIABLES]

    def draw(name: str, ax: Axes) -> None:
        for controller, run in result.runs.items():
            time, colour = run.trajectory.time, paint[controller]
            ax.plot(time, run.trajectory.values[name], color=colour, lw=1.2)
            if name in run.set_points:
                shared = name in problem.set_points
                ax.plot(time, run.set_points[name], color="k" if shared else colour, ls=":", lw=1)
        low, high = ax.get_ylim()
        for level in (level for limited, level in limits if limited == name):
            if low - (high - low) / 2 <= level <= high + (high - low) / 2:
                ax.axhline(level, color="k", ls="--", lw=0.7)
        ax.ticklabel_format(axis="y", useOffset=False)
        kind = "control " * (name in model.controls) + "disturbance " * (name in model.parameters)
        label(ax, f"time ({problem.time_unit})", title=kind + name)
        spec = ax.get_subplotspec()
        if spec is None or (spec.is_first_row() and spec.is_last_col()):  # once in a figure
            legend(ax, [Line2D([], [], color=colour) for colour in paint.values()], list(paint))

    panels = {name: partial(draw, name) for name in names}
    return Chart("loop", "Trajectories", panels, height=2.0, columns=2)


def _batches_chart(result: LoopResult) -> Chart:
    paint, problem = colours(result.history), result.problem
    aim = problem.maximize or problem.minimize
    titles = {"duration": f"duration ({problem.time_unit})"}
    titles |= {"objective": aim.text} if aim and aim.text != "time" else {}
    titles |= {"off_spec": "off-spec output"} if problem.specs else {}

    def draw(key: str, ax: Axes) -> None:
        lines = []
        for name, rows in result.history.items():
            values = [row[key] for row in rows]
            lines += ax.plot(np.arange(len(rows)) + 1, values, ".-", color=paint[name])
        label(ax, "batch", title=titles[key])
        legend(ax, lines, list(paint))

    panels = {key: partial(draw, key) for key in titles}
    return Chart("batches", "From batch to batch", panels, height=2.8)


def campaign_files(campaign: Campaign) -> Files:
    yield "campaign.csv", as_csv([("batches", "income"), *campaign.incomes.items()])


def campaign_charts(campaign: Campaign) -> Iterator[Chart]:
    def draw(ax: Axes) -> None:
        ax.plot(list(campaign.incomes), list(campaign.incomes.values()), ".-")
        ax.plot(campaign.batches, campaign.income, "o", color="tab:red")
        label(ax, "batches", title=f"income of the campaign: best with {campaign.batches} batches")

    yield Chart("campaign", "Campaign", {"income": draw}, height=3.2)
