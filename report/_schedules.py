"""The charts of a schedule, and of a run."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from ..mpc import NetResult, PlantResult, Rescheduling, Simulation
from ..plant import Disturbance, Plant
from ..plant._interface import Stock, disturbed, follow_stocks
from . import _surface, _tables
from ._bars import Gantt
from ._curves import controls_chart, stocks_chart
from ._gantt import Timeline, firings_gantt
from ._hedges import hedge_charts
from ._style import label, short
from ._summaries.orders import planned_stocks
from ._summaries.schedule import is_best_effort
from ._utilities import utilities_chart
from ._view import Chart

_MOST_LINES = 200


def gantt_chart(kind: str, section: str, **panels: Gantt) -> Chart:
    height = max(gantt.height for gantt in panels.values())
    return Chart(kind, section, panels, height, width=max(g.width for g in panels.values()))


def objective_label(plant: Plant) -> str:
    return "profit" if plant.objective == "profit" else f"makespan ({plant.time_unit})"


def _value(objective: float) -> str:
    return f"{objective:.0f}" if 1e5 <= abs(objective) < 1e12 else f"{objective:.6g}"


def _title(result: PlantResult | NetResult, name: str | None, aim: str) -> str:
    value = "no schedule" if result.objective is None else f"{aim} {_value(result.objective)}"
    status: str = result.status
    if isinstance(result, PlantResult) and is_best_effort(result):
        status = "best effort, which does not keep every order"
    return f"{short(name, 60) + ': ' if name else ''}{value} ({status})"


def net_charts(result: NetResult) -> Iterator[Chart]:
    gantt = firings_gantt(result, _title(result, result.net.name, "makespan"))
    yield gantt_chart("gantt", "Schedule", firings=gantt)
    yield from _trade_off_charts(result, f"makespan ({result.net.time_unit})")


def plant_charts(result: PlantResult) -> Iterator[Chart]:
    plant, batches = result.plant, result.batches
    now = result.snapshot if isinstance(result, Rescheduling) else None
    down = [
        Disturbance(time=now.time, unit=unit, down=end - now.time)
        for unit, end in (now.down.items() if now else ())
        if now and end > now.time
    ]
    line = Timeline(plant, batches, down, exposures=result.exposures, verdict=result.validation)
    line = replace(line, orders=result.orders)
    shown = replace(line, until=now.time if now else 0.0).without_idle_end()
    gantt = shown.by_task(_title(result, plant.name, plant.objective))
    gantt = replace(gantt, lines=[now.time], line_name="snapshot") if now else gantt
    yield gantt_chart("gantt", "Schedule", batches=gantt)
    if not result.found:
        return
    yield from _detail_charts(line, planned_stocks(result))
    yield from risk_charts(shown)
    yield from _trade_off_charts(result, objective_label(plant))
    yield from hedge_charts(result, objective_label(plant))
    tabled = (r for r in result._recipes[::-1] if r._target and not r._operation.outcomes)
    modelled = {(r.task, r.unit): r for r in tabled if not r._is_shape}
    stems = _tables.file_stems("recipe", reversed(modelled))
    for key, stem in stems.items():
        of_recipe = [batch for batch in batches if (batch.task, batch.unit) == key]
        yield replace(
            _surface.chart(modelled[key[0], key[1]], of_recipe), kind=stem, section="Recipes"
        )


def risk_charts(line: Timeline) -> Iterator[Chart]:
    if line.exposures:
        yield gantt_chart("exposure", "Risk", batches=line.by_risk())


def run_charts(run: Simulation) -> Iterator[Chart]:
    """What ran, with a mark for each disturbance and a line for each new plan, over its plan."""
    planned, plant = run.planned, run.planned.plant
    plan = Timeline(plant, planned.batches, verdict=planned.validation)
    until = plan.end if planned.found else 0.0
    line = Timeline(plant, run.batches, run.disturbances, verdict=run.validation, until=until)
    value = "nothing" if run.objective is None else f"{plant.objective} {run.objective:.6g}"
    times = [revision.time for revision in run.revisions[:_MOST_LINES]]
    executed = replace(line.by_task(f"executed: {value}"), lines=times, line_name="new plan")
    panels = {"executed": executed}
    if planned.found:
        title = f"planned: {plant.objective} {planned.objective:.6g}"
        panels["planned"] = replace(plan, until=line.end).by_task(title)
    yield gantt_chart("gantt", "Schedule", **panels)
    if run.validation:
        events = run.disturbances
        yield from _detail_charts(
            line, follow_stocks(disturbed(plant, events), run.batches, events, run.validation.tanks)
        )


def _detail_charts(line: Timeline, stocks: Mapping[str, Stock]) -> Iterator[Chart]:
    if any(batch.steps for batch in line.batches):
        yield gantt_chart("gantt-status", "Schedule", units=line.by_status())
        yield gantt_chart("gantt-steps", "Schedule", steps=line.by_step())
    yield stocks_chart(line, stocks)
    yield utilities_chart(line)
    yield controls_chart(line)


def _trade_off_charts(result: PlantResult | NetResult, axis: str) -> Iterator[Chart]:
    if front := result.trade_off:
        draw = partial(_draw_trade_off, front.points, front.complete, axis)
        yield Chart("trade-off", "Risk", {"probability": draw}, height=3.2)


def _draw_trade_off(
    points: list[tuple[float, float | None]], complete: bool, axis: str, ax: Axes
) -> None:
    chances = [1.0 if chance is None else chance for _, chance in points]
    ax.step([value for value, _ in points], chances, "o-", where="post", clip_on=False)
    ax.set_ylim(bottom=0)
    title = f"The least risk for each {axis.split()[0]}" + " (as far as found)" * (not complete)
    label(ax, axis, "probability of a deviation", title)
