"""A snapshot of a running plant as data, and its file."""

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
from ._deviation import NONE, Arrival
from ._orders import Orders
from ._plant import Plant, clock_of
from ._schedule import Batch, Controls, StepRuns, read_batch
from ._schedule_files import given_batches
from ._stocks import TOLERANCE

_ROUNDING = 0.003


def _as_batch(value: Any) -> Batch:
    return value if isinstance(value, Batch) else read_batch(value, None)


_Batches = tuple[Annotated[Batch, BeforeValidator(_as_batch)], ...]


class Running(Record):
    """A batch in its unit. Its `delay`, the time `remaining` or its `progress` says when it ends.

    `outputs` are the early ones that have arrived, where they differ from the recipe. A batch
    of steps is in a `step`, or `waiting` for it, `since` some time; the end is then that step's.
    `steps` may have the others, as they ran and as they are planned.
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
    stocks: dict[Name, NonNegative] = Field(default_factory=dict)
    running: tuple[Running, ...] = ()
    down: dict[Name, Moment] = Field(default_factory=dict)
    capacity: dict[Name, NonNegative] = Field(default_factory=dict)
    fouled: dict[Name, Count] = Field(default_factory=dict)
    orders: Orders = ()
    delivered: dict[Name, NonNegative] = Field(default_factory=dict)
    done: _Batches = ()
    planned: _Batches = ()

    def following(self, plant: Plant, schedule: Iterable[Batch]) -> "Snapshot":
        """This snapshot, with all that it does not say taken from the `schedule` in force.

        A batch whose unit is `down` counts as lost, unless the unit's failures only delay it, or
        it ends at this very time.
        """
        done, planned, schedule = (
            list[Batch](),
            list[Batch](),
            sorted(given_batches(schedule, plant), key=lambda b: b.start),
        )
        stated = dict[str, Running]()
        for position, entry in enumerate(self.running):
            if (first := stated.setdefault(entry.unit, entry)) is not entry:
                raise InputError(f"{entry} overlaps {first}.", ("running", position))
        known: tuple[Batch | Running, ...] = (*self.done, *self.running)
        twins = {id(twin): given for given in known if (twin := _twin(given, schedule))}
        running = dict(stated)
        for batch in schedule:
            inside, stopped = stated.get(batch.unit), (batch.deviation or NONE).stopped
            if (given := twins.get(id(batch))) is not None:
                running |= (
                    {batch.unit: _completed(given, batch)} if isinstance(given, Running) else {}
                )
            elif batch.start >= self.time or (inside and batch.end > inside.start + TOLERANCE):
                planned.append(batch)
            elif batch.end < self.time or (batch.end <= self.time and stopped):
                done.append(batch)
            elif (
                batch.end > self.time and batch.unit in self.down and loses_batch(plant, batch.unit)
            ):
                done.append(batch._stopped(self.time, "failed"))
            else:
                running[batch.unit] = _running(batch, self.time)
        return self.replace(
            running=tuple(running.values()),
            done=(*done, *self.done),
            planned=self.planned or tuple(planned),
        )

    def to_dict(self) -> dict[str, Any]:
        """The snapshot as it stands in a file."""
        apart: dict[str, Any] = {"done": True, "planned": True, "running": {"__all__": {"steps"}}}
        data = self.model_dump(by_alias=True, exclude_defaults=True, exclude=apart)
        for entry, keys in zip(self.running, data.get("running", ()), strict=True):
            keys |= {"steps": [step.to_dict() for step in entry.steps]} if entry.steps else {}
        lists = {key: [b.to_dict() for b in getattr(self, key)] for key in ("done", "planned")}
        return {"format": FORMAT, **data, **lists}


def loses_batch(plant: Plant, unit: str) -> bool:
    failure = plant.units[unit].failure
    return failure is None or failure.loses_batch


def _twin(given: Batch | Running, schedule: Iterable[Batch]) -> Batch | None:
    """The scheduled batch that a stated one is: the nearest, if off by less than its length."""
    alike = (batch for batch in schedule if (batch.task, batch.unit) == (given.task, given.unit))
    twin = min(alike, key=lambda batch: abs(batch.start - given.start), default=None)
    return (
        twin
        if twin and abs(twin.start - given.start) < max(TOLERANCE, twin.end - twin.start)
        else None
    )


def _completed(entry: Running, batch: Batch) -> Running:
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
    if profile and batch.size == entry.size:
        known |= {"controls": profile.to_dict(), "uses": dict(batch.uses)}
    return entry.replace(**{k: v for k, v in known.items() if k not in entry.model_fields_set})


def _running(batch: Batch, now: float) -> Running:
    keys: dict[str, Any] = {
        key: getattr(batch, key) for key in ("task", "unit", "start", "size", "lot")
    }
    known = (batch.deviation or NONE).to_dict()
    keys |= {key: known[key] for key in known.keys() & {"delay", "yield"}}
    keys |= {"controls": batch.controls and batch.controls.to_dict(), "uses": dict(batch.uses)}
    if batch.steps:
        step = next((step for step in batch.steps if step.end >= now), batch.steps[-1])
        waiting = step.start >= now
        keys |= {
            "step": step.name,
            "waiting": waiting,
            "steps": batch.steps,
        }
        if not waiting:
            keys |= {"since": step.start, "remaining": max(0.0, step.end - now), "delay": None}
            keys["controls"] = step.controls and step.controls.to_dict()
    return Running(**keys)


def load_snapshot(
    path: FilePath, plant: Plant | None = None, schedule: Iterable[Batch] | None = None
) -> Snapshot:
    """Read a snapshot. With `plant`, refuse one that contradicts it.

    Given the `schedule` in force as well, the result is the snapshot `following` it.
    """
    from ._opening import Opening

    document = Document(path)
    with document.locating(), clock_of(plant).reading():
        if not isinstance(document.data, dict) or "tasks" in document.data:
            raise InputError("a snapshot is needed: keys with values, among them its 'time'.")
        require_format(document.data.get("format", FORMAT))
        snapshot = Snapshot(**{key: v for key, v in document.data.items() if key != "format"})
        if plant is not None:
            snapshot = snapshot if schedule is None else snapshot.following(plant, schedule)
            Opening.of(plant, snapshot)
        return snapshot
