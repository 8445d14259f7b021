"""The kinds of file that people write: a commented one to start from, and the schema of each."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal

from ..inputs import InputError
from ..inputs._interface import (
    Amount,
    AnyMoment,
    Count,
    Date,
    Document,
    Expression,
    FilePath,
    Name,
    NonNegative,
    Number,
    OneOrMany,
    Positive,
    PositiveDuration,
    Record,
    SchemaWriter,
    Share,
    TableName,
    Wait,
    unknown,
)
from ..petri import Net
from ..petri._interface import _DelayedPlace
from ..plant import GradePlant, Plant, Snapshot
from ..plant._interface import (
    Changeover,
    Controls,
    Delivery,
    DisturbanceScript,
    GradesScript,
    Level,
    Order,
    Output,
    Passage,
    Rate,
    Series,
    SeriesStep,
    Signal,
    StockLot,
    TankContent,
    TaskKeys,
    Termination,
    _ChangeoverEntry,
    _Entry,
    _SavedTransition,
    _SlotEntry,
    _StepEntry,
    _TankEntry,
    side_files,
)
from ..units import DesignProblem, State, UnitProblem
from ..units._interface import CONTROLLERS, Controller, Course, OpenLoop, Pi, Spread
from ._fresh import write_fresh

STARTERS = Path(__file__).with_name("starters")


class _Schedule(Record):
    batches: tuple[_Entry, ...]
    tanks: tuple[_TankEntry, ...] | None = None
    changeovers: tuple[_ChangeoverEntry, ...] | None = None


class _Slots(Record):
    slots: tuple[_SlotEntry, ...]


KINDS: dict[str, type[Record]] = {
    "plant": Plant,
    "net": Net,
    "unit": UnitProblem,
    "grades": GradePlant,
    "design": DesignProblem,
    "schedule": _Schedule,
    "slots": _Slots,
    "snapshot": Snapshot,
    "disturbances": DisturbanceScript,
    "events": GradesScript,
}
_PLANTS = ("paint", "api-plant")
"""The cases that serve as plants to start from."""
_WITH_A_PLANT = ("schedule", "slots", "snapshot", "disturbances")


def _forms() -> dict[Any, Any]:
    """What may be written, where that is more than the type of the record's field."""
    names: Any = Annotated[tuple[Name, ...], OneOrMany]
    layer: Any = Literal[*CONTROLLERS]
    for settings in CONTROLLERS.values():
        layer |= settings
    free: Any = Number | tuple[Number, Number]
    free_time: Any = PositiveDuration | tuple[PositiveDuration, PositiveDuration]
    alternatives: Any = list[Number | dict[Name, Number]]
    return {
        Controller: layer | list[layer],
        Level: Number | Literal["unlimited"],
        Passage: Wait | Literal["never"],
        Course: Expression | dict[str, Number],
        "design.DesignProblem.design": dict[Name, free],
        "design.DesignProblem.production": free_time | dict[Name, free_time],
        "design.DesignProblem.transition": free_time | dict[Name, free_time],
        "design.DesignProblem.controller": Pi | list[Pi] | OpenLoop | Literal["open_loop"],
        "design.DesignProblem.realisations": alternatives | dict[Name, alternatives],
        "design.Pi.gain": free,
        "design.Pi.integral_time": free_time,
        "petri.Net.places": dict[Name, Count | _DelayedPlace],
        "plant.Material.deliveries": list[Delivery] | str,
        "plant.OpenPeriod.days": str | list[str],
        "plant.OpenPeriod.from": str,
        "plant.OpenPeriod.to": str,
        "plant.Order.labels": dict[str, str | float | bool],
        "plant.Series.steps": list[SeriesStep] | TableName,
        "plant.TaskKeys.uses": dict[Name, Expression | Rate | list[Rate]],
        "plant.Unit.changeovers": list[Changeover] | str,
        "plant.Utility.price": Number | Series | TableName,
        "plant.Utility.limit": Amount | Series | TableName,
        "plant.Plant.orders": list[Order] | str,
        "plant.Period.start": AnyMoment | None,
        "plant.Period.end": AnyMoment | None,
        "plant.Period.start_clock": Date,
        "plant.Period.end_clock": Date,
        "plant.Entry.steps": list[_StepEntry],
        "plant.Running.steps": list[_StepEntry],
        "plant.SlotEntry.transition": _SavedTransition | None,
        "plant.Snapshot.done": list[_Entry],
        "plant.Snapshot.planned": list[_Entry],
        "plant.Snapshot.stocks": dict[Name, NonNegative | StockLot | list[StockLot]],
        "plant.Snapshot.tanks": dict[Name, Name | TankContent | None],
        "plant.Snapshot.tank_periods": list[_TankEntry],
        "plant.Snapshot.changeovers": list[_ChangeoverEntry],
        "plant.Step.uses": dict[Name, Expression | Rate | list[Rate]],
        "plant.Step.sends": names | dict[Name, Positive],
        "plant.Step.receives": names | dict[Name, Positive],
        "plant.Step.signals": str | Signal | list[str | Signal],
        "plant.Task.units": names | dict[Name, TaskKeys | None],
        "plant.TaskKeys.produces": dict[Name, Share | Output],
        "plant.TaskKeys.hold": Wait | bool,
        "plant.TaskKeys.termination": Termination | bool,
        "units.Model.states": dict[Name, State] | None,
        "units.Mpc.measured": names | dict[Name, Positive],
        "units.Mpc.controls": names | dict[Name, NonNegative],
        "units.Nmpc.uncertain": dict[Name, list[Number] | Spread],
        "units.Nmpc.track": names | dict[Name, Positive],
        "units.UnitProblem.recipe": Controls,
    }


def file_schema(kind: str) -> dict[str, Any]:
    """The JSON Schema of a kind of file, such as `plant`, with a description of each key."""
    if kind not in KINDS:
        raise unknown("kind of file", kind, KINDS)
    writer = SchemaWriter(Document(STARTERS / "keys.yaml").data, _forms())
    schema = writer.document(KINDS[kind], f"petriplant {kind} file", kind not in _WITH_A_PLANT)
    if kind in ("schedule", "slots"):  # a whole result serves as one
        schema["additionalProperties"] = True
    return schema


def schema_text(kind: str) -> str:
    return json.dumps(file_schema(kind), indent=1) + "\n"


def new_file(kind: str, path: FilePath | None = None, *, overwrite: bool = False) -> list[Path]:
    """Write a commented file that runs as it is, by default `KIND.yaml`, and list what is written.

    `kind` may also be `paint` or `api-plant`, for a plant of real size with the tables that it
    names. The first line points editors to the schema, such as `plant.schema.json`, which is put
    beside the file. No file that exists is replaced unless `overwrite` is set.
    """
    if kind not in KINDS and kind not in _PLANTS:
        raise unknown("kind of file", kind, [*KINDS, *_PLANTS])
    target = Path(f"{kind}.yaml" if path is None else path)
    if target.suffix.lower() not in (".yaml", ".yml") and not os.path.isdir(target):
        raise InputError("the name must end in '.yaml' or '.yml'.", file=str(target))
    source = (STARTERS.parent if kind in _PLANTS else STARTERS) / f"{kind}.yaml"
    form = "plant" if kind in _PLANTS else kind
    schema, text = target.parent / f"{form}.schema.json", source.read_text("utf-8")
    files = {target: f"# yaml-language-server: $schema=./{schema.name}\n{text}"}
    files |= {target.parent / name: path.read_text("utf-8") for name, path in side_files(source)}
    if overwrite or not os.path.lexists(schema):
        files[schema] = schema_text(form)
    return write_fresh(files, overwrite)
