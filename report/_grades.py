"""The charts and the files of a schedule of grades, of its transitions, and of a run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, fields, replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..mpc import GradeResult, GradeSimulation
from ..mpc._interface import Output
from ..plant import GradePlant, Slot
from ..plant._interface import COLUMNS
from ..recipes import TransitionTable
from ..units import Transition
from ._bars import Bar, Gantt, Paint
from ._gantt import period
from ._schedules import gantt_chart
from ._style import colours, label, legend, plain, short
from ._tables import as_csv, dated_csv
from ._time_axis import label_over_time
from ._view import Chart, Files

_CHANGE = Paint("off-spec", "#e3e3e3", "///", "#888888")
_UPSET = Paint("upset", "#f8d7d7", "xxx", "#c62828")


def _paints(plant: GradePlant) -> dict[str, Paint]:
    return {name: Paint(name, colour) for name, colour in colours(plant.grades, 0.6).items()}


def _planned(plant: GradePlant, slots: Sequence[Slot], title: str) -> Gantt:
    rows, paints, clock, bars = list(plant.grades), _paints(plant), plant._clock, []
    for made, slot in zip(_output(plant, slots), slots, strict=True):
        row = rows.index(slot.grade)
        if made.start > slot.start:
            details = f"off-spec, towards {slot.grade}", *period(clock, slot.start, made.start)
            bars.append(Bar(row, slot.start, made.start, _CHANGE, (), details))
        if made.amount > 0:
            bars.append(_bar(plant, made, paints))
    return Gantt(title, rows, clock, plant.horizon, bars, [_CHANGE])


def _output(plant: GradePlant, slots: Sequence[Slot]) -> list[Output]:
    starts = [slot.end - slot.amount / plant._flow(slot.grade) for slot in slots]
    return [
        Output(slot.grade, start, slot.end, slot.amount, plant.grades[slot.grade].price)
        for slot, start in zip(slots, starts, strict=True)
    ]


def _bar(plant: GradePlant, made: Output, paints: Mapping[str, Paint]) -> Bar:
    sold = f"{made.amount:.6g} at a price of {made.price:g}"
    details = made.grade, sold, *period(plant._clock, made.start, made.end)
    row, labels = list(plant.grades).index(made.grade), [f"{made.amount:.4g}"]
    return Bar(row, made.start, made.end, paints[made.grade], labels, details)


def _stocks(plant: GradePlant, output: Sequence[Output], ax: Axes) -> None:
    lines, names = [], []
    for grade, colour in colours(plant.grades).items():
        if of_grade := [made for made in output if made.grade == grade and made.amount > 0]:
            times = [time for made in of_grade for time in (made.start, made.end)]
            levels = np.cumsum([step for made in of_grade for step in (0.0, made.amount)])
            lines += ax.plot([0, *times, plant.horizon], [0, *levels, levels[-1]], color=colour)
            names.append(grade)
    legend(ax, lines, names)
    label_over_time(ax, plant._clock, plant.horizon, "amount", "stocks")


def _courses(plant: GradePlant, ways: Mapping[str, Transition], name: str, ax: Axes) -> None:
    """Each transition, a little beyond the mark where it ends."""
    lines, end = [], 1.3 * max(way.duration for way in ways.values()) or None
    for way, colour in zip(ways.values(), colours(ways).values(), strict=True):
        time = way.controls.time
        if name in way.states:
            lines += ax.plot(time, way.states[name], color=colour, lw=1.2)
            ax.plot(
                way.duration, np.interp(way.duration, time, way.states[name]), "o", c=colour, ms=4
            )
        else:
            lines.append(ax.stairs(way.controls.values[name], time, baseline=None, color=colour))  # type: ignore[arg-type]
    ax.set_xlim(0, end)
    legend(ax, lines, list(ways))
    label(ax, f"time in the transition ({plant.time_unit})", title=name)


def _transition_charts(plant: GradePlant, ways: Mapping[str, Transition]) -> Iterator[Chart]:
    if ways and (model := plant.model):
        names = [name for name in model._visible() if name in (*model.controls, *model.states)]
        panels = {name: partial(_courses, plant, ways, name) for name in names}
        yield Chart("transitions", "Transitions", panels)


def _way(before: str | None, grade: str) -> str:
    return f"{short(before or 'start', 16)} to {short(grade, 16)}"


def grade_charts(result: GradeResult) -> Iterator[Chart]:
    plant, slots = result.plant, result.slots
    value = "no schedule" if result.objective is None else f"plan profit {result.objective:.6g}"
    title = f"{short(plant.name, 60) + ': ' if plant.name else ''}{value} ({result.status})"
    yield gantt_chart("gantt", "Schedule", slots=_planned(plant, slots, title))
    yield Chart("stocks", "Stocks", {"stocks": partial(_stocks, plant, _output(plant, slots))})
    befores = [plant.initial, *(slot.grade for slot in slots)]
    ways = {
        _way(a, s.grade): s.transition for a, s in zip(befores, slots, strict=False) if s.transition
    }
    yield from _transition_charts(plant, ways)


def _slot_rows(plant: GradePlant, slots: Sequence[Slot]) -> bytes:
    return dated_csv([COLUMNS, *([getattr(s, key) for key in COLUMNS] for s in slots)], plant)


def grade_files(result: GradeResult) -> Files:
    yield "schedule.json", result.to_dict()
    yield "schedule.csv", _slot_rows(result.plant, result.slots)


def _times(table: TransitionTable, ax: Axes) -> None:
    grades = list(table.plant.grades)
    times = np.ma.masked_invalid([[table.times[a, b] for b in grades] for a in grades])
    ax.imshow(times, cmap="Blues", vmin=0, vmax=1.6 * float(times.max()) or 1.0, aspect="auto")
    if len(grades) <= 20:
        for (row, column), time in np.ndenumerate(times.data):
            text = f"{time:.3g}" if time < math.inf else "never"
            ax.text(column, row, text, ha="center", va="center", size=8)
    every = 1 + len(grades) // 30
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(range(0, len(grades), every), [plain(g, 12) for g in grades[::every]])
    label(ax, "to", "from", f"transition times ({table.plant.time_unit})")
    ax.grid(False)


def table_charts(table: TransitionTable) -> Iterator[Chart]:
    yield Chart("times", "Transitions", {"times": partial(_times, table)}, height=4.0)
    ways = {_way(*pair): way for pair, way in table.transitions.items() if pair[0] is not None}
    yield from _transition_charts(table.plant, ways)


def table_files(table: TransitionTable) -> Files:
    yield "transitions.json", (data := table.to_dict())
    rows = ([grade, *row.values()] for grade, row in data["times"].items())
    yield "times.csv", as_csv([["from", *table.plant.grades], *rows])


def _course(run: GradeSimulation, name: str, ax: Axes) -> None:
    plant, time = run.plant, run.course["time"]
    for grade, colour in colours(plant.grades).items() if name in plant.band else ():
        target, width = plant.grades[grade].target[name], plant.band[name]
        ax.axhspan(target - width, target + width, color=colour, alpha=0.2, lw=0.8)
    held = plant.model is not None and name in plant.model.controls
    ax.plot(
        time, run.course[name], color="0.15", lw=1, drawstyle="steps-pre" if held else "default"
    )
    label_over_time(ax, plant._clock, plant.horizon, title=name)


def run_charts(run: GradeSimulation) -> Iterator[Chart]:
    plant, paints = run.plant, _paints(run.plant)
    if not run.plans:
        return
    bars = [_bar(plant, made, paints) for made in run.output]
    upsets = [event for event in plant.events if event.upset and event.time < run.end]
    for event in upsets:
        details = "upset", *period(plant._clock, event.time, event.end)
        bars.append(Bar(len(plant.grades), event.time, event.end, _UPSET, (), details))
    first = run.plans[0]
    planned = _planned(plant, first.slots, f"planned: realised profit {first.realised_profit:.6g}")
    executed = replace(
        planned,
        title=f"executed: realised profit {run.realised_profit:.6g}",
        rows=[*plant.grades, *["upset"] * bool(upsets)],
        bars=bars,
        lines=[plan.time for plan in run.plans[1:]],
        line_name="new plan",
    )
    yield gantt_chart("gantt", "Schedule", executed=executed, planned=planned)
    yield Chart("course", "Unit", {n: partial(_course, run, n) for n in run.course if n != "time"})
    yield Chart("stocks", "Stocks", {"stocks": partial(_stocks, plant, run.output)})


def run_files(run: GradeSimulation) -> Files:
    yield "executed.json", run.to_dict()
    heads = [field.name for field in fields(Output)]
    yield "executed.csv", dated_csv([heads, *map(astuple, run.output)], run.plant)
    yield "planned.csv", _slot_rows(run.plant, run.plans[0].slots)
    rows = zip(*(column.tolist() for column in run.course.values()), strict=True)
    cells = ([value if value == value else None for value in row] for row in rows)
    yield "course.csv", as_csv([list(run.course), *cells])
