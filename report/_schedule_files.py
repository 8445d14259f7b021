"""The data files of a schedule, and of a run."""

import math
from collections.abc import Iterator
from dataclasses import astuple, fields

from ..mpc import NetResult, PlantResult, Rescheduling, Simulation
from ..mpc._interface import Wait
from ..plant import Plant, Validation
from . import _tables
from ._hedges import hedge_files
from ._summaries.orders import executed_service, is_named, planned_service
from ._tables import as_csv, dated_csv
from ._view import Files


def schedule_files(result: PlantResult | NetResult) -> Files:
    yield "schedule.json", result.to_dict()
    if isinstance(result, NetResult):
        aim = "makespan"
        yield "schedule.csv", as_csv(_tables.firing_rows(result))
    else:
        aim, plant = result.plant.objective, result.plant
        yield "schedule.csv", dated_csv(_tables.batch_rows(result.batches), plant)
        yield "schedule.xlsx", _workbook(result)
        yield from _detail_files(result)
        yield from hedge_files(result)
    if isinstance(result, Rescheduling) or (isinstance(result, PlantResult) and result._started):
        yield "changes.csv", dated_csv(_tables.change_rows(result.changes), result.plant)
    if front := result.trade_off:
        yield "trade-off.csv", as_csv([(aim, "probability"), *front.points])


def _workbook(result: PlantResult) -> Iterator[bytes]:
    """It is made, and openpyxl is imported, only when the file is written."""
    from ._workbook import schedule_workbook

    yield schedule_workbook(result)


def run_files(run: Simulation) -> Files:
    plant = run.planned.plant
    yield "executed.json", run.to_dict()
    yield "executed.csv", dated_csv(_tables.batch_rows(run.batches), plant)
    if run.planned.found:
        yield "planned.csv", dated_csv(_tables.batch_rows(run.planned.batches), plant)
    if run.signature:
        heads = [field.name for field in fields(Wait)]
        yield "waits.csv", dated_csv([heads, *map(astuple, run.signature.waits)], plant)
    yield from _detail_files(run)


def _detail_files(result: PlantResult | Simulation) -> Files:
    plant = result.plant if isinstance(result, PlantResult) else result.planned.plant
    if len(rows := list(_tables.control_rows(result.batches))) > 1:
        yield "controls.csv", dated_csv(rows, plant)
    if len(rows := list(_tables.step_rows(result.batches))) > 1:
        yield "steps.csv", dated_csv(rows, plant)
    if result.validation:
        yield from _rule_files(plant, result.validation)
    services = (
        executed_service(result) if isinstance(result, Simulation) else planned_service(result)
    )
    if any(is_named(service.order) for service in services):
        yield "order-status.csv", dated_csv(_tables.order_rows(services), plant, times=(3, 4))


def _rule_files(plant: Plant, verdict: Validation) -> Files:
    """A plant that has a rule always gets its file, so that none of an earlier result stays."""
    if any(unit.changeovers for unit in plant.units.values()):
        rows = [("unit", "from", "to", "start", "end"), *map(astuple, verdict.changeovers)]
        yield "changeovers.csv", dated_csv(rows, plant, times=(3, 4))
    if plant.tanks:
        rows = [("tank", "material", "start", "end"), *map(astuple, verdict.tanks)]
        yield "tanks.csv", dated_csv(rows, plant)
    if any(material.shelf_life < math.inf for material in plant.materials.values()):
        rows = [("material", "time", "amount"), *map(astuple, verdict.expired)]
        yield "expired.csv", dated_csv(rows, plant, times=[1])
