"""A schedule as data."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool

from ..inputs import InputError
from ..inputs._interface import (
    AnyMoment,
    Count,
    Name,
    NonNegative,
    Number,
    Record,
    Shift,
    Weight,
    in_time_units,
    require_known,
    shown,
    under,
    unknown,
    when,
)
from ..units import Profile
from ._deviation import NONE, Deviation, flowed_until
from ._plant import Plant
from ._tolerances import ROUNDING

BATCH_KEYS = ("task", "unit", "start", "end", "size")
END_VALUES = ("inherits", "consumes", "produces", "properties")


def _timed(controls: Any) -> Any:
    if not isinstance(controls, dict) or not isinstance(controls.get("time"), list | tuple):
        return controls
    with under("time"):
        return controls | {"time": [in_time_units(time) for time in controls["time"]]}


Controls = Annotated[dict[Name, tuple[Number, ...]], BeforeValidator(_timed)]


@dataclass(frozen=True, slots=True)
class StepRun:
    """One step of a batch. With a model it has `controls`, timed from its own start, and `uses`.

    It may have had a `delay`, given a `share` of its outputs, or been `cut` off.
    """

    name: str
    start: float
    end: float
    uses: Mapping[str, float] = field(default_factory=dict)
    controls: Profile | None = None
    delay: float = 0.0
    share: float = 1.0
    cut: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The step as it stands in JSON."""
        data: dict[str, Any] = {"name": self.name, "start": self.start, "end": self.end}
        if self.controls is not None:
            data |= {"uses": dict(self.uses), "controls": self.controls.to_dict()}
        odd = {"delay": self.delay, "cut": self.cut}
        return (
            data
            | {k: v for k, v in odd.items() if v}
            | ({"yield": self.share} if self.share != 1 else {})
        )


class _Period(Record):
    """Results say each time twice where the plant has a start: as a number and as a date."""

    start: AnyMoment
    end: AnyMoment

    def __init__(self, /, **data: Any) -> None:
        dates = {key: data.pop(f"{key}_clock", None) for key in ("start", "end")}
        super().__init__(**dates | data)


class _StepEntry(_Period):
    name: Name
    uses: dict[Name, Number] = Field(default_factory=dict)
    controls: Controls | None = None
    delay: Shift = 0.0
    share: NonNegative = Field(default=1.0, alias="yield")
    cut: StrictBool = False


def _as_step(data: object) -> StepRun:
    if isinstance(data, StepRun):
        return data
    if not isinstance(data, dict):
        raise InputError(f"expected the keys of a step, not {shown(data)}.")
    entry = _StepEntry(**data)
    keys: dict[str, Any] = dict(entry) | {"controls": profile_of(entry.controls)}
    return StepRun(**keys)


StepRuns = tuple[Annotated[StepRun, BeforeValidator(_as_step)], ...]


@dataclass(frozen=True, slots=True)
class Batch:
    """One run of a task on a unit, which it leaves at `end`.

    A task with a model has `controls`, timed from the batch's start. `uses` has the total of
    each utility, from those and from the task's own rates. A `deviation` says how it differs from
    its recipe. A task with steps has their times in `steps`, and the batches that transfers and
    signals tie together share a `lot`.

    `produces` and `consumes` have the amounts of the shares that are formulas, and `properties`
    those of the lot that it makes. One that draws on a lot has in `source` the position, in its
    schedule, of the batch that made it, and in `inherits` the parameters that this sets.

    A new plan keeps the task, the unit, the start and the size of a batch that is `pinned`.
    """

    task: str
    unit: str
    start: float
    end: float
    size: float
    uses: Mapping[str, float] = field(default_factory=dict)
    controls: Profile | None = None
    deviation: Deviation | None = None
    steps: tuple[StepRun, ...] = ()
    lot: int | None = None
    produces: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    consumes: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    properties: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    source: int | None = field(default=None, kw_only=True)
    inherits: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    pinned: bool = field(default=False, kw_only=True)
    _maker: tuple[str, float] | None = field(default=None, kw_only=True, repr=False, compare=False)
    """The unit and the start of its source, which hold in any list."""

    def __str__(self) -> str:
        return f"{self.task!r} on {self.unit!r} at {when(self.start)}"

    def to_dict(self) -> dict[str, Any]:
        """The batch as it stands in JSON."""
        data = {key: getattr(self, key) for key in BATCH_KEYS}
        data |= {"pinned": True} if self.pinned else {}
        if self.controls is not None:
            data |= {"uses": dict(self.uses), "controls": self.controls.to_dict()}
        elif self.uses:
            data["uses"] = dict(self.uses)
        data |= {} if self.lot is None else {"lot": self.lot}
        data |= {} if self.source is None else {"source": self.source}
        data |= {key: dict(values) for key in END_VALUES if (values := getattr(self, key))}
        data |= {"steps": [step.to_dict() for step in self.steps]} if self.steps else {}
        return data | ({"deviation": self.deviation.to_dict()} if self.deviation else {})

    def _stopped(self, time: float, why: str) -> "Batch":
        begun = [s for s in self.steps if s.start < time or s is self.steps[0]]
        steps = tuple(replace(s, end=time, cut=True) if s.end > time else s for s in begun)
        deviation = (self.deviation or NONE).replace(stopped=why)
        if periods := deviation.flowed:  # without any, it would have flowed evenly
            none = periods[0]._with(start=self.start, end=self.start, part=0.0)
            deviation = deviation.replace(flowed=flowed_until(periods, time) or [none])
        return replace(self, end=time, deviation=deviation, steps=steps)


@dataclass(frozen=True, slots=True)
class TankUse:
    """A period in which a shared tank is given to one material."""

    tank: str
    material: str
    start: float
    end: float

    def to_dict(self) -> dict[str, Any]:
        """The period as it stands in JSON."""
        return asdict(self)


@dataclass(frozen=True, slots=True)
class ChangeoverRun:
    """The changeover of a unit `after` one task `to` the next. Its ends are clock times."""

    unit: str
    after: str
    to: str
    start: float
    end: float

    def __str__(self) -> str:
        return f"changeover of {self.unit!r} from {self.after!r} to {self.to!r}"

    def to_dict(self) -> dict[str, Any]:
        """The changeover as it stands in JSON, where `after` is called `from`."""
        tasks = {"from": self.after, "to": self.to}
        return {"unit": self.unit, **tasks, "start": self.start, "end": self.end}


@dataclass(frozen=True, slots=True)
class Expiry:
    """An amount of a material that passes its shelf life, and is written off."""

    material: str
    time: float
    amount: float

    def to_dict(self) -> dict[str, Any]:
        """The write-off as it stands in JSON."""
        return asdict(self)


@dataclass(frozen=True, slots=True)
class Overtime:
    """A period in which a late batch works on, though its unit is closed."""

    task: str
    unit: str
    start: float
    end: float

    def to_dict(self) -> dict[str, Any]:
        """The period as it stands in JSON."""
        return asdict(self)


class EndValues(Record):
    """The keys of a batch that follow from the lot that it draws on, and from the end of its
    run."""

    source: Count | None = None
    inherits: dict[Name, Number] = Field(default_factory=dict)
    consumes: dict[Name, Number] = Field(default_factory=dict)
    produces: dict[Name, Number] = Field(default_factory=dict)
    properties: dict[Name, Number] = Field(default_factory=dict)


class _Entry(_Period, EndValues):
    task: Name
    unit: Name
    size: Number
    uses: dict[Name, Number] = Field(default_factory=dict)
    controls: Controls | None = None
    deviation: Deviation | None = None
    steps: StepRuns = ()
    lot: Weight | None = None
    pinned: StrictBool = False


class _TankEntry(_Period):
    tank: Name
    material: Name


class _ChangeoverEntry(_Period):
    unit: Name
    after: Name = Field(alias="from")
    to: Name


def read_tank_use(data: object, plant: Plant) -> TankUse:
    """One that is given as a record, or by its keys."""
    if not isinstance(data, TankUse):
        data = TankUse(**dict(_TankEntry(**_keys_of(data, "a tank's period"))))
    if data.tank not in plant.tanks:
        raise unknown("tank", data.tank, plant.tanks, ("tank",))
    if data.material not in plant.materials:
        raise unknown("material", data.material, plant.materials, ("material",))
    _require_period(data.start, data.end)
    return data


def read_changeover(data: object, plant: Plant) -> ChangeoverRun:
    """One that is given as a record, or by its keys."""
    if not isinstance(data, ChangeoverRun):
        data = ChangeoverRun(**dict(_ChangeoverEntry(**_keys_of(data, "a changeover"))))
    if data.unit not in plant.units:
        raise unknown("unit", data.unit, plant.units, ("unit",))
    for key, task in (("from", data.after), ("to", data.to)):
        if task not in plant.tasks:
            if any(task == spec.family for spec in plant.tasks.values()):
                raise InputError(f"{task!r} is a family. Name the task of the batch.", (key,))
            raise unknown("task", task, plant.tasks, (key,))
    _require_period(data.start, data.end)
    return data


def _keys_of(data: object, kind: str) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise InputError(f"expected the keys of {kind}, not {shown(data)}.")
    return {str(key): value for key, value in data.items()}


def _require_period(start: float, end: float) -> None:
    if not (math.isfinite(start) and math.isfinite(end)):
        raise InputError("its 'start' and its 'end' must be finite numbers.")
    if end < start - ROUNDING * max(1.0, abs(start)):
        raise InputError(f"is {when(end)}, which is before its start at {when(start)}.", ("end",))


def require_well_formed(plant: Plant, batch: Batch) -> None:
    """Refuse a batch of a task or on a unit that the plant lacks, or without finite numbers."""
    if batch.task not in plant.tasks:
        raise unknown("task", batch.task, plant.tasks, ("task",))
    if batch.unit not in plant.units:
        raise unknown("unit", batch.unit, plant.units, ("unit",))
    times = (time for step in batch.steps for time in (step.start, step.end))
    if not all(map(math.isfinite, (batch.start, batch.end, batch.size, *times))):
        raise InputError(f"the times and the size of {batch} must be finite numbers.")
    if (operation := plant._operations.get((batch.task, batch.unit))) is None:
        return
    for key in END_VALUES:
        for name in getattr(batch, key).keys() - getattr(operation.outcomes, key).keys():
            raise InputError(f"the task {batch.task!r} has no formula for it.", (key, name))
    if batch.deviation:
        where = ("deviation", "outputs")
        require_known("output", batch.deviation.outputs, operation.produces, where)
        require_known(
            "utility", batch.deviation.measured or {}, plant.utilities, (where[0], "measured")
        )


def profile_of(controls: Controls | None) -> Profile | None:
    values = dict(controls or {})
    with under("controls"):
        return Profile(values.pop("time", ()), values) if controls else None


def read_batch(data: object, plant: Plant | None) -> Batch:
    if not isinstance(data, dict):
        raise InputError(f"expected the keys of a batch, not {shown(data)}.")
    entry = _Entry(**data)
    keys: dict[str, Any] = dict(entry) | {"controls": profile_of(entry.controls)}
    batch = Batch(**keys)
    if plant is not None:
        require_well_formed(plant, batch)
    return batch
