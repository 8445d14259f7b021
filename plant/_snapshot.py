"""A snapshot of a running plant as data, and its file."""

import os
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from ..inputs import InputError
from ..inputs._interface import (
    FORMAT,
    Count,
    Document,
    Duration,
    FilePath,
    Moment,
    Name,
    NonNegative,
    Number,
    Record,
    Shift,
    Weight,
    require_format,
    when,
)
from ._deviation import NONE, Arrival, Flowed
from ._orders import Orders
from ._past_lots import with_sources_of
from ._plant import Plant, clock_of
from ._schedule import (
    END_VALUES,
    Batch,
    ChangeoverRun,
    Controls,
    EndValues,
    StepRuns,
    TankUse,
    _ChangeoverEntry,
    _keys_of,
    _TankEntry,
    read_batch,
)
from ._schedule_files import Stated, given_batches, stated_in
from ._stated import DeliveryChange, StatedStock, StatedTank
from ._stocks import TOLERANCE, slack
from ._work import paused_spans, work_end

_ROUNDING = 0.003
_LISTS = ("done", "planned", "tank_periods", "changeovers")
"""The keys whose entries are as in a schedule file."""


def _as_batch(value: Any) -> Batch:
    return value if isinstance(value, Batch) else read_batch(value, None)


def _as_period(value: Any) -> TankUse:
    if isinstance(value, TankUse):
        return value
    return TankUse(**dict(_TankEntry(**_keys_of(value, "a tank's period"))))


def _as_changeover(value: Any) -> ChangeoverRun:
    if isinstance(value, ChangeoverRun):
        return value
    return ChangeoverRun(**dict(_ChangeoverEntry(**_keys_of(value, "a changeover"))))


_Batches = tuple[Annotated[Batch, BeforeValidator(_as_batch)], ...]


class Running(EndValues):
    """A batch in its unit. Its `delay`, the time `remaining` or its `progress` says when it ends.
    These count working time.

    `outputs` are the early ones that have arrived, where they differ from the recipe. A batch
    of steps is in a `step`, or `waiting` for it, `since` some time; the end is then that step's.
    `steps` may have the others, as they ran and as they are planned. One that is to be held
    `leaves` at a later time. A continuous one may say when it `flowed`, as a deviation does.
    """

    task: Name
    unit: Name
    start: Moment
    size: NonNegative
    delay: Shift | None = None
    remaining: Duration | None = None
    progress: NonNegative | None = None
    yield_: NonNegative = Field(default=1.0, alias="yield")
    controls: Controls | None = None
    uses: dict[Name, Number] = Field(default_factory=dict)
    outputs: dict[Name, Arrival] = Field(default_factory=dict)
    step: Name | None = None
    since: Moment | None = None
    waiting: StrictBool = False
    steps: StepRuns = ()
    lot: Weight | None = None
    leaves: Moment | None = None
    flowed: tuple[Flowed, ...] = ()

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if len(keys := sorted(self.model_fields_set & {"delay", "remaining", "progress"})) > 1:
            raise InputError(f"give {keys[0]!r} or {keys[1]!r}, not both.", (keys[1],))
        if (self.progress or 0.0) > 1:
            raise InputError(f"is a share, from 0 to 1, not {self.progress:g}.", ("progress",))
        return self

    def __str__(self) -> str:
        return f"{self.task!r} on {self.unit!r} at {when(self.start)}"


class Snapshot(Record):
    """A plant just before anything happens at `time`. Its keys are those of a snapshot file."""

    time: Moment
    stocks: dict[Name, StatedStock] = Field(default_factory=dict)
    running: tuple[Running, ...] = ()
    down: dict[Name, Moment] = Field(default_factory=dict)
    capacity: dict[Name, NonNegative] = Field(default_factory=dict)
    fouled: dict[Name, Count] = Field(default_factory=dict)
    orders: Orders = ()
    delivered: dict[Name, NonNegative] = Field(default_factory=dict)
    done: _Batches = ()
    planned: _Batches = ()
    tanks: dict[Name, StatedTank] = Field(default_factory=dict)
    deliveries: tuple[DeliveryChange, ...] = ()
    tank_periods: tuple[Annotated[TankUse, BeforeValidator(_as_period)], ...] = ()
    changeovers: tuple[Annotated[ChangeoverRun, BeforeValidator(_as_changeover)], ...] = ()

    def following(self, plant: Plant, schedule: Iterable[Batch] | FilePath) -> "Snapshot":
        """This snapshot, with all that it does not say taken from the `schedule` in force.

        A batch whose unit is `down` counts as lost, unless the unit's failures only delay it, or
        it is paused, or it ends at this very time. A schedule's file also has its tanks and its
        changeovers.
        """
        return self._after(plant, in_force(schedule, plant))

    def _after(self, plant: Plant, given_lists: Stated) -> "Snapshot":
        done, planned = list[Batch](), list[Batch]()
        schedule = sorted(given_lists.batches, key=lambda batch: batch.start)
        stated = dict[str, Running]()
        for position, entry in enumerate(self.running):
            if (first := stated.setdefault(entry.unit, entry)) is not entry:
                raise InputError(f"{entry} overlaps {first}.", ("running", position))
        known: tuple[Batch | Running, ...] = (*self.done, *self.running)
        twins = {id(twin): given for given in known if (twin := _twin(given, schedule))}
        running, before = dict(stated), self.time - slack(self.time)
        for batch in schedule:
            inside, stopped = stated.get(batch.unit), (batch.deviation or NONE).stopped
            if (given := twins.get(id(batch))) is not None:
                running |= (
                    {batch.unit: _completed(plant, given, batch)}
                    if isinstance(given, Running)
                    else {}
                )
            elif batch.start >= before or (inside and batch.end > inside.start + TOLERANCE):
                planned.append(batch)
            elif batch.end < before or (batch.end <= self.time and stopped):
                done.append(batch)
            elif (
                batch.end > self.time
                and batch.unit in self.down
                and is_lost(plant, batch, self.time)
            ):
                done.append(batch._stopped(self.time, "failed"))
            else:
                running[batch.unit] = _running(plant, batch, self.time)
        merged = self.replace(
            running=tuple(running.values()),
            done=(*done, *self.done),
            planned=self.planned or tuple(planned),
            tank_periods=self.tank_periods or given_lists.tanks,
            changeovers=self.changeovers or given_lists.changeovers,
        )
        return with_sources_of(merged, self, given_lists.batches) if plant._carried else merged

    def to_dict(self) -> dict[str, Any]:
        """The snapshot as it stands in a file."""
        apart: dict[str, Any] = dict.fromkeys(_LISTS, True) | {"running": {"__all__": {"steps"}}}
        data = self.model_dump(by_alias=True, exclude_defaults=True, exclude=apart)
        for entry, keys in zip(self.running, data.get("running", ()), strict=True):
            keys |= {"steps": [step.to_dict() for step in entry.steps]} if entry.steps else {}
        given = (key for key in _LISTS if getattr(self, key) or key in ("done", "planned"))
        lists = {key: [entry.to_dict() for entry in getattr(self, key)] for key in given}
        return {"format": FORMAT, **data, **lists}


def in_force(schedule: Iterable[Batch] | FilePath, plant: Plant, key: str = "schedule") -> Stated:
    """A schedule's batches, and the lists beside them if it is a file."""
    if isinstance(schedule, str | os.PathLike):
        return stated_in(schedule, plant)
    return Stated(given_batches(schedule, plant, key))


def is_lost(plant: Plant, batch: Batch, now: float) -> bool:
    """Whether a batch is lost if its unit is down now. One that is paused cannot fail."""
    failure = plant.units[batch.unit].failure
    if failure and not failure.loses_batch:
        return False
    pauses = paused_spans(plant, batch) if (batch.task, batch.unit) in plant._operations else ()
    return not any(start <= now < end for start, end in pauses)


def _twin(given: Batch | Running, schedule: Iterable[Batch]) -> Batch | None:
    """The scheduled batch that a stated one is: the nearest, if off by less than its length."""
    alike = (batch for batch in schedule if (batch.task, batch.unit) == (given.task, given.unit))
    twin = min(alike, key=lambda batch: abs(batch.start - given.start), default=None)
    return (
        twin
        if twin and abs(twin.start - given.start) < max(TOLERANCE, twin.end - twin.start)
        else None
    )


def _completed(plant: Plant, entry: Running, batch: Batch) -> Running:
    """What a snapshot says of a batch, and beyond that what was planned for it.

    A start and a size that look like the planned ones, rounded, are taken to be those.
    """
    if abs(entry.start - batch.start) < _ROUNDING * (batch.end - batch.start):
        since = batch.start if entry.since == entry.start else entry.since
        entry = entry.replace(start=batch.start, since=since)
    if abs(entry.size - batch.size) <= _ROUNDING * batch.size:
        entry = entry.replace(size=batch.size)
    profile = next((s.controls for s in batch.steps if s.name == entry.step), batch.controls)
    known: dict[str, Any] = {"lot": batch.lot, "steps": batch.steps or None}
    known["leaves"] = _held_until(plant, batch)
    if profile and batch.size == entry.size:
        known |= {"controls": profile.to_dict(), "uses": dict(batch.uses)}
    return entry.replace(**{k: v for k, v in known.items() if k not in entry.model_fields_set})


def _held_until(plant: Plant, batch: Batch) -> float | None:
    if (operation := plant._operations.get((batch.task, batch.unit))) is None:
        return None
    finished = batch.steps[-1].end if batch.steps else work_end(operation, batch)
    return batch.end if batch.end > finished + slack(finished) else None


def _running(plant: Plant, batch: Batch, now: float) -> Running:
    keys: dict[str, Any] = {
        key: getattr(batch, key) for key in ("task", "unit", "start", "size", "lot")
    }
    known, keys["leaves"] = (batch.deviation or NONE).to_dict(), _held_until(plant, batch)
    keys |= {key: known[key] for key in known.keys() & {"delay", "yield", "flowed"}}
    keys |= {"controls": batch.controls and batch.controls.to_dict(), "uses": dict(batch.uses)}
    keys |= {key: dict(getattr(batch, key)) for key in END_VALUES}
    if batch.steps:
        step = next((step for step in batch.steps if step.end >= now), batch.steps[-1])
        waiting = step.start >= now
        keys |= {
            "step": step.name,
            "waiting": waiting,
            "steps": batch.steps,
        }
        if not waiting:
            pauses = (
                paused_spans(plant, batch) if (batch.task, batch.unit) in plant._operations else ()
            )
            idle = sum(max(0.0, min(end, step.end) - max(start, now)) for start, end in pauses)
            keys |= {"since": step.start, "remaining": max(0.0, step.end - now - idle)}
            keys["delay"] = None
            keys["controls"] = step.controls and step.controls.to_dict()
    return Running(**keys)


def load_snapshot(
    path: FilePath, plant: Plant | None = None, schedule: Iterable[Batch] | FilePath | None = None
) -> Snapshot:
    """Read a snapshot. With `plant`, refuse one that contradicts it.

    Given the `schedule` in force as well, the result is the snapshot `following` it.
    """
    return read_snapshot(
        path, plant, in_force(schedule, plant) if plant and schedule is not None else None
    )


def read_snapshot(path: FilePath, plant: Plant | None, schedule: Stated | None) -> Snapshot:
    from ._opening import Opening

    document = Document(path)
    with document.locating(), clock_of(plant).reading():
        if not isinstance(document.data, dict) or "tasks" in document.data:
            raise InputError("a snapshot is needed: keys with values, among them its 'time'.")
        require_format(document.data.get("format", FORMAT))
        snapshot = Snapshot(**{key: v for key, v in document.data.items() if key != "format"})
        if plant is not None:
            snapshot = snapshot if schedule is None else snapshot._after(plant, schedule)
            Opening.of(plant, snapshot)
        return snapshot
