"""A continuous unit that makes several grades, one after the other, as data."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from ..inputs import InputError
from ..inputs._interface import (
    ZONE_TEXT,
    Amount,
    Clock,
    Document,
    Duration,
    FilePath,
    MayBeEmpty,
    Moment,
    Name,
    NonNegative,
    Number,
    Positive,
    PositiveDuration,
    PositiveMoment,
    Record,
    Start,
    Title,
    Wait,
    Weight,
    dated_clock,
    listed,
    require_known,
    under,
    unknown,
    when,
)
from ..units import Model, TrueUnit
from ..units._interface import Controller, require_fit

_MOST_INTERVALS = 2000


def _never(value: Any) -> Any:
    return "unlimited" if isinstance(value, str) and value == "never" else value


Passage = Annotated[Wait, BeforeValidator(_never)]
"""The time that a transition takes, or `never`."""


class Grade(Record):
    """A product: its `target` values and its market, and what differs from the unit's keys."""

    target: dict[Name, Number] = Field(default_factory=dict)
    price: Number
    demand: Amount = math.inf
    storage_cost: NonNegative | None = None
    flow: Positive | None = None


class Transitions(Record):
    """How changes of grade are solved: on a grid of one `step`, for at most the `longest` time."""

    step: PositiveDuration | None = None
    longest: PositiveDuration | None = None
    rate_limits: dict[Name, Positive] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.step and self.longest and not 5 <= self.longest / self.step <= _MOST_INTERVALS:
            count = f"{self.longest / self.step:.4g}"
            cause = f"'longest' must hold from 5 to {_MOST_INTERVALS} steps, not {count}."
            raise InputError(cause, ("step",))
        return self


class Upset(Record):
    """The unit is out of control `until` then. It drifts `to` some values, or `by` some amounts.

    `times` are those from there to each grade, where the model is not to give them.
    """

    until: Moment | None = None
    to: dict[Name, Number] = Field(default_factory=dict)
    by: dict[Name, Number] = Field(default_factory=dict)
    times: dict[Name, Passage] = Field(default_factory=dict)


class Event(Record):
    """What happens at a `time`: new prices, new demands in all, or an upset."""

    time: Moment
    price: dict[Name, Number] = Field(default_factory=dict)
    demand: dict[Name, Amount] = Field(default_factory=dict)
    upset: Annotated[Upset, MayBeEmpty] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.price or self.demand or self.upset):
            raise InputError("nothing happens; give 'price', 'demand' or 'upset'.")
        if self.end < self.time:
            cause = f"is {when(self.end)}, before the upset begins at {when(self.time)}."
            raise InputError(cause, ("upset", "until"))
        return self

    @property
    def end(self) -> float:
        """When it is over."""
        return self.time if self.upset is None or self.upset.until is None else self.upset.until


class GradePlant(Record):
    """One unit with a steady `flow`, the `grades` that it can make, and the ways between them.

    The `times` from grade to grade that are not given are worked out on the `model`. The unit
    begins at rest on the `initial` grade or values; without any, on whichever grade suits best.
    """

    name: Title | None = None
    time_unit: Name = "h"
    start: Start | None = None
    time_zone: str | None = Field(default=None, description=ZONE_TEXT)
    horizon: PositiveMoment
    flow: Positive
    feed_cost: Number = 0.0
    storage_cost: NonNegative = 0.0
    off_spec_price: Number = 0.0
    grades: dict[Name, Grade]
    initial: Name | None = None
    initial_state: dict[Name, Number] = Field(default_factory=dict)
    initial_times: dict[Name, Passage] = Field(default_factory=dict)
    times: dict[Name, dict[Name, Passage]] = Field(default_factory=dict)
    cyclic: StrictBool = False
    slots: Weight | None = None
    model: Model | None = None
    band: dict[Name, Positive] = Field(default_factory=dict)
    transitions: Transitions = Field(default_factory=Transitions)
    controller: Controller | None = None
    true_unit: TrueUnit = Field(default_factory=TrueUnit)
    common_time: Duration | None = None
    events: tuple[Event, ...] = ()

    @classmethod
    def _clock_for(cls, data: Mapping[str, Any]) -> Clock:
        return dated_clock(super()._clock_for(data), data)

    @property
    def _clock(self) -> Clock:
        return Clock(
            self.time_unit, self.start, ZoneInfo(self.time_zone) if self.time_zone else None
        )

    def clock(self, time: float) -> datetime | None:
        """The date and time of day at `time`, to the second; None without a `start`."""
        return self._clock.at(time)

    def _flow(self, grade: str) -> float:
        return self.grades[grade].flow or self.flow

    def _storage_cost(self, grade: str) -> float:
        cost = self.grades[grade].storage_cost
        return self.storage_cost if cost is None else cost

    def _time(self, before: str | None, grade: str) -> float | None:
        """The stated time from a grade, or with None from the beginning; None if none is stated."""
        if before is None and grade in self.initial_times:
            return self.initial_times[grade]
        if before is None and self.initial is None:
            return None if self.initial_state or self.initial_times else 0.0
        before = before or self.initial
        return 0.0 if before == grade else self.times.get(before or "", {}).get(grade)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.grades:
            raise InputError("needs at least one grade.", ("grades",))
        if self.slots and not (len(self.grades) if self.cyclic else 1) <= self.slots <= len(
            self.grades
        ):
            each, count = "exactly" if self.cyclic else "at most", len(self.grades)
            cause = f"each of the {count} grades has {each} one slot, so {self.slots} cannot be."
            raise InputError(cause, ("slots",))
        if self.initial is not None and self.initial not in self.grades:
            raise unknown("grade", self.initial, self.grades, ("initial",))
        if self.initial is not None and self.initial_state:
            raise InputError("give only one of 'initial' and 'initial_state'.", ("initial_state",))
        self._check_times()
        self._check_band()
        if self.model is not None:
            self._check_model(self.model)
        self._require_fitting(self.events)
        return self

    def _check_times(self) -> None:
        require_known("grade", self.initial_times, self.grades, ("initial_times",))
        require_known("grade", self.times, self.grades, ("times",))
        for before, row in self.times.items():
            require_known("grade", row, self.grades, ("times", before))
            if row.get(before):
                raise InputError("staying on a grade takes no time.", ("times", before, before))
        for grade in self.grades:
            for before in self.grades if self.model is None else ():
                if self._time(before, grade) is None:
                    cause = f"no time from {before!r} to {grade!r}; give one, 'never' or a 'model'."
                    raise InputError(
                        cause, ("times", before) if before in self.times else ("times",)
                    )
            solvable = self.model is not None and (self.initial or self.initial_state)
            if self._time(None, grade) is None and not solvable:
                cause = f"no time to {grade!r}; give one, or a 'model' and an 'initial_state'."
                raise InputError(cause, ("initial_times",))

    def _check_band(self) -> None:
        for name, grade in self.grades.items():
            if missing := [variable for variable in self.band if variable not in grade.target]:
                cause = f"needs a 'target' for {listed(missing)}, which has a 'band'."
                raise InputError(cause, ("grades", name))
        if self.model is None:
            for key in ("transitions", "controller", "true_unit"):
                if key in self.model_fields_set:
                    raise InputError("needs a 'model'.", (key,))

    def _check_model(self, model: Model) -> None:
        if not self.band:
            cause = "with a 'model', 'band' must say how near its target a grade's output is."
            raise InputError(cause, ("band",))
        if not model.controls:
            raise InputError("to change grades, the model needs a control.", ("model", "controls"))
        if model.at_end:
            raise InputError("a continuous unit has no end; use 'always'.", ("model", "at_end"))
        used = (name for _, formula in model._running_formulas() for name in formula.names)
        if "time" in model._sources([*used, *self.band]):
            raise InputError("a model that uses 'time' has no steady state.", ("model",))
        variables = model._variables()
        outputs = [name for name in variables if name not in model.controls]
        require_known("variable", self.band, outputs, ("band",))
        require_known("variable", self.initial_state, variables, ("initial_state",))
        for name, grade in self.grades.items():
            require_known("variable", grade.target, variables, ("grades", name, "target"))
        limits = self.transitions.rate_limits
        require_known("control", limits, model.controls, ("transitions", "rate_limits"))
        with under("true_unit"):
            self.true_unit._require_fit(model)
            if self.true_unit.start:
                raise InputError("the unit begins at 'initial' or 'initial_state'.", ("start",))
            if true := self.true_unit.model:
                named = [*self.band, *self.initial_state]
                named += [name for grade in self.grades.values() for name in grade.target]
                if lacking := [n for n in dict.fromkeys(named) if n not in true._visible()]:
                    raise InputError(f"lacks {listed(lacking)}, which the grades use.", ("model",))
        with under("controller"):
            require_fit(self.controller or (), model, self.true_unit.model, None)

    def _require_fitting(self, events: tuple[Event, ...]) -> None:
        """Refuse events that name what the plant lacks, or that overlap."""
        upsets = sorted((e.time, e.end, k) for k, e in enumerate(events) if e.upset)
        for (_, end, _), (time, _, k) in pairwise(upsets):
            if time < end:
                raise InputError(f"another upset lasts until {when(end)}.", ("events", k, "time"))
        for k, event in enumerate(events):
            for key in ("price", "demand"):
                require_known("grade", getattr(event, key), self.grades, ("events", k, key))
            if upset := event.upset:
                with under("events", k, "upset"):
                    require_known("grade", upset.times, self.grades, ("times",))
                    for key in ("to", "by"):
                        require_known(
                            "variable with a band", getattr(upset, key), self.band, (key,)
                        )
                    if both := [name for name in upset.to if name in upset.by]:
                        raise InputError(f"{listed(both)} is under 'to' already.", ("by",))
                    lacking = [grade for grade in self.grades if grade not in upset.times]
                    if lacking and not (self.model and (upset.to or upset.by)):
                        cause = "give 'to' or 'by' with a 'model', or else 'times' to"
                        raise InputError(f"{cause} {listed(lacking)}.")


class _Script(Record):
    events: tuple[Event, ...]


def load_grades(path: FilePath) -> GradePlant:
    """Read a grade file."""
    return Document(path).read(GradePlant)


@contextmanager
def located(source: GradePlant | FilePath) -> Iterator[None]:
    """Give an error that only the model's solution shows the line of its key in a file."""
    try:
        yield
    except InputError as error:
        keys = GradePlant.model_fields
        if isinstance(source, GradePlant) or error.file or (*error.where, "")[0] not in keys:
            raise
        with Document(source).locating():
            raise


def load_events(path: FilePath, plant: GradePlant) -> tuple[Event, ...]:
    """Read a file of `events` that happen to `plant`."""
    document = Document(path)
    with plant._clock.reading():
        events = document.read(_Script).events
    with document.locating():
        plant._require_fitting(events)
    return events
