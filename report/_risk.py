"""The charts and the files of sampled runs."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..mpc import PlantRiskResult, RiskResult
from ..runs import Sample
from ._gantt import Timeline
from ._schedules import gantt_chart, objective_label, risk_charts
from ._style import label, legend, short
from ._tables import as_csv
from ._view import Chart, Files

_LINES: list[dict[str, Any]] = [
    {"color": "k", "ls": "-"},
    {"color": "k", "ls": ":"},
    {"color": "tab:red", "ls": "--"},
]


def net_files(result: RiskResult) -> Files:
    yield "risk.json", result.to_dict()
    yield "makespans.csv", as_csv([["makespan"], *([m] for m in result.makespans.values)])


def net_charts(result: RiskResult) -> Iterator[Chart]:
    sample, name = result.makespans, f"{short(result.net.name)}: " if result.net.name else ""
    marks = {"mean": sample.mean, "95 % quantile": sample.quantiles.get(0.95)}
    title = f"{name}{result.completed} of {result.runs} runs reach the goal"
    axis = f"makespan ({result.net.time_unit})"
    marks["deadline"] = result.deadline
    draw = partial(_draw_histogram, sample, sample.histogram()[0], marks, axis, title)
    yield Chart("histogram", "Outcomes", {"makespan": draw}, height=3.2)


def _draw_histogram(
    sample: Sample,
    edges: list[float],
    marks: Mapping[str, float | None],
    axis: str,
    title: str,
    ax: Axes,
) -> None:
    if edges:
        counts = np.histogram(np.round(sample.values, 9), edges)[0]
        ax.stairs(counts, edges, fill=True, alpha=0.6)
    lines = {
        f"{name} {value:.5g}": ax.axvline(value, lw=1.2, **style)
        for (name, value), style in zip(marks.items(), _LINES, strict=True)
        if value is not None
    }
    legend(ax, list(lines.values()), list(lines))
    label(ax, axis, "runs", title)


def _samples(result: PlantRiskResult) -> dict[str, Sample]:
    policies = {"replanned": result.replanned, "repaired": result.repaired, "kept": result.kept}
    return {name: outcomes.objectives for name, outcomes in policies.items() if outcomes}


def plant_files(result: PlantRiskResult) -> Files:
    yield "risk.json", result.to_dict()
    rows = ((name, value) for name, sample in _samples(result).items() for value in sample.values)
    yield "outcomes.csv", as_csv([("policy", result.planned.plant.objective), *rows])


def plant_charts(result: PlantRiskResult) -> Iterator[Chart]:
    planned, plant, samples = result.planned, result.planned.plant, _samples(result)
    yield Chart("outcomes", "Outcomes", {"policies": partial(_draw_outcomes, result)}, height=3.2)
    level = 0.05 if plant.objective == "profit" else 0.95  # the bad side

    def draw(name: str, ax: Axes) -> None:
        sample = samples[name]
        marks = {"mean": sample.mean, f"{100 * level:g} % quantile": sample.quantiles.get(level)}
        marks["as planned"] = result.nominal
        if unfinished := result.kept.runs - len(sample.values):
            name += f": the mean leaves out {unfinished} runs that did not finish"
        edges = Sample(value for each in samples.values() for value in each.values).histogram()[0]
        _draw_histogram(sample, edges, marks, objective_label(plant), name, ax)

    yield Chart("histogram", "Outcomes", {name: partial(draw, name) for name in samples})
    if planned.found:
        exposures, verdict = planned.exposures, planned.validation
        line = Timeline(plant, planned.batches, exposures=exposures, verdict=verdict)
        title = f"{plant.objective} {planned.objective:.6g} ({planned.status})"
        yield gantt_chart("planned", "The plan", batches=line.by_task(title))
        yield from risk_charts(line)


def _draw_outcomes(result: PlantRiskResult, ax: Axes) -> None:
    """The share of all runs that end at each value or below it, for each policy."""
    plant, runs, lines = result.planned.plant, result.kept.runs, {}
    for name, sample in _samples(result).items():
        if (values := np.sort(sample.values)).size:
            picks = np.unique(np.linspace(0, len(values) - 1, 2000).round().astype(int))
            x, y = [values[0], *values[picks]], [0.0, *((picks + 1) / runs)]
            said = f"mean {values.mean():.5g}"
            if len(values) < runs:
                said = f"{runs - len(values)} did not finish"
            lines[f"{name}, {said}"] = ax.step(x, y, where="post")[0]
    if result.nominal is not None:
        lines[f"as planned {result.nominal:.5g}"] = ax.axvline(result.nominal, **_LINES[2])
    legend(ax, list(lines.values()), list(lines))
    ax.set_ylim(0, 1.02)
    title = f"{short(plant.name) + ': ' if plant.name else ''}{runs} runs"
    label(ax, objective_label(plant), "share of runs at or below", title)
