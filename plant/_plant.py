"""A plant as data, with the references between its parts checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from ..inputs import Formula, InputError
from ..inputs._interface import (
    OPERATIONS,
    Clock,
    Date,
    Document,
    FilePath,
    MayBeEmpty,
    Name,
    PositiveMoment,
    Record,
    Title,
    Where,
    as_datetime,
    require_known,
    under,
    unknown,
)
from ..units import Model, TrueUnit
from ..units._interface import Until, layers_of, require_fit
from ._calendars import Calendar
from ._chance import Margins, Termination, Variation
from ._detailed import check_detailed, check_steps, model_of, require_not_negative
from ._materials import Material, Tank
from ._orders import Orders
from ._parts import Forfeitable, Order, Output, Task, TaskKeys, Unit
from ._rules import RESOLVED_FROM, Rules, check_initial_room, check_rule_references
from ._series import Utility
from ._steps import Breaks, Directive, Rate, Rates, Step, rates_of
from ._switches import Switches
from ._timetable import Timetable
from ._trains import Phases, Train, phases_of, trains_of

if TYPE_CHECKING:
    from ..petri import Net
    from ._grades import GradePlant


@dataclass(frozen=True, slots=True, eq=False)
class Operation:
    """A task on one of its units, with the keys of both resolved."""

    task: str
    unit: str
    sizes: tuple[float, float]
    consumes: Mapping[str, float]
    produces: Mapping[str, Output]
    model: Model | None
    duration: Formula | None
    cost: Formula
    hold: float
    random: Variation | None = None
    conservative: Margins | None = None
    termination: Termination | None = None
    restores: bool = False
    """Whether this is maintenance, which gives the unit its whole capacity again."""
    steps: tuple[Step, ...] = ()
    models: Mapping[str, Model] = field(default_factory=dict)
    """Those of the steps, by the step's name."""
    feedback: tuple[Any, TrueUnit, Until] | None = None
    """In a running plant: the controller, the unit as it truly is, and when a batch ends."""
    breaks: Breaks = "avoid"
    continuous: bool = False
    uses: Mapping[str, tuple[Rate, ...]] = field(default_factory=dict)
    """Those of a task without steps, over its working time. They add to those of its model."""
    calendar: Timetable | None = None
    """That of its unit."""

    def __str__(self) -> str:
        return f"{self.task!r} on {self.unit!r}"

    def rates(self, size: float) -> dict[str, Rates]:
        return rates_of(self.uses, size)

    def breaks_of(self, step: Step) -> Breaks:
        """Those of a step or a phase. A transfer cannot pause, and a nameless phase is no work."""
        if not step.name:
            return "run"
        breaks = step.breaks or self.breaks
        return "avoid" if breaks == "pause" and (step.sends or step.receives) else breaks

    @property
    def last_early_output(self) -> float:
        """A batch stays in its unit at least this long."""
        return max((output.after or 0.0 for output in self.produces.values()), default=0.0)


class Plant(Record):
    """Everything in a plant file, under the same keys."""

    name: Title | None = None
    time_unit: Name = "h"
    start: Date | None = None
    objective: Literal["profit", "makespan"] = "profit"
    horizon: PositiveMoment | None = None
    materials: dict[Name, Annotated[Material, MayBeEmpty]]
    utilities: dict[Name, Annotated[Utility, MayBeEmpty]] = Field(default_factory=dict)
    units: dict[Name, Annotated[Unit, MayBeEmpty]]
    models: dict[Name, Model] = Field(default_factory=dict)
    tasks: dict[Name, Task]
    orders: Orders = ()
    directives: tuple[Directive, ...] = ()
    calendars: dict[Name, Calendar] = Field(default_factory=dict)
    tanks: dict[Name, Tank] = Field(default_factory=dict)

    _operations: dict[tuple[str, str], Operation] = PrivateAttr()
    _rules: Rules = PrivateAttr()
    _phases: Phases = PrivateAttr(default_factory=dict)
    _trains: tuple[Train, ...] = PrivateAttr(())
    """Only a plant with steps, cleaning or directives has trains, and phases."""

    @classmethod
    def _clock_for(cls, data: Mapping[str, Any]) -> Clock:
        with under("start"):
            start = as_datetime(data["start"]) if "start" in data else None
            return replace(super()._clock_for(data), start=start)

    def clock(self, time: float) -> datetime | None:
        """The date and time of day at `time`, to the second; None if the plant has no `start`."""
        return clock_of(self).at(time)

    @field_validator("tasks", mode="before")
    @classmethod
    def _within_limit(cls, tasks: Any) -> Any:
        specs = tasks.values() if isinstance(tasks, dict) else ()
        units = (s.get("units") if isinstance(s, dict) else getattr(s, "units", ()) for s in specs)
        OPERATIONS.require(
            sum(len(each) for each in units if isinstance(each, dict | list | tuple))
        )
        return tasks

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.objective == "profit" and self.horizon is None:
            hint = " To fill the orders soonest, add 'objective: makespan'." * bool(self.orders)
            raise InputError(f"the objective 'profit' needs a 'horizon'.{hint}", ("objective",))
        if self.objective == "makespan" and not self.orders:
            raise InputError("the objective 'makespan' needs 'orders'.", ("objective",))
        if not self.tasks:
            raise InputError("a plant needs at least one task.", ("tasks",))
        self._check_references()
        with clock_of(self).reading():
            self._rules = Rules(self)
        check_initial_room(self)
        self._operations = {
            (name, unit): _Resolver(self, name, unit).operation()
            for name, task in self.tasks.items()
            for unit in task.units
        }
        for key, operation in self._operations.items():
            if operation.restores:
                sizes = (0.0, self._capacity(operation.unit) or 1.0)
                self._operations[key] = replace(operation, sizes=sizes)
        cleaned = any(unit.cleaning for unit in self.units.values())
        if cleaned or self.directives or any(o.steps for o in self._operations.values()):
            self._phases = phases_of(self)
            self._trains = trains_of(self, self._phases)
            check_detailed(self)
        return self

    def _with(self, **changes: Any) -> Self:
        twin = super()._with(**changes)
        if not RESOLVED_FROM.isdisjoint(changes):
            twin._rules = Rules(twin)
        return twin

    def _with_only(
        self, tasks: dict[str, Task], operations: dict[tuple[str, str], Operation]
    ) -> "Plant":
        """The same units and utilities with other plain tasks, and without orders."""
        twin = super()._with(tasks=tasks, orders=(), directives=())
        twin._operations, twin._phases, twin._trains = operations, {}, ()
        return twin

    def _calendar(self, unit: str) -> Timetable | None:
        """1 while the unit is open and 0 while it is closed; None if it has no calendar."""
        name = self.units[unit].calendar
        return None if name is None else self._rules.calendars[name]

    def _price(self, utility: str) -> Timetable:
        return self._rules.prices[utility]

    def _limit(self, utility: str) -> Timetable:
        return self._rules.limits[utility]

    def _tanks_of(self, material: str) -> tuple[str, ...]:
        return self._rules.tanks.get(material, ()) if self.tanks else ()

    def _storage(self, material: str) -> float:
        """The room that a material has of its own, which is none by default if it has tanks."""
        spec = self.materials[material]
        if "storage" not in spec.model_fields_set and self._tanks_of(material):
            return 0.0
        return spec.storage

    def _switches(self, unit: str) -> Switches:
        return self._rules.switches[unit]

    def _preparation(
        self, unit: str, before: str | None, task: str, fouled: int
    ) -> tuple[float, float]:
        """The open time and the cost of the changeover and of the cleaning that is due."""
        spec = self.units[unit]
        switch = self._switches(unit).between(before, task) if spec.changeovers else None
        gap, cost = (switch.duration, switch.cost) if switch else (0.0, 0.0)
        return spec._with_cleaning(gap, cost, fouled)

    def _capacity(self, unit: str) -> float:
        """The largest batch that a unit takes, before any wear."""
        operations = (o for o in self._operations.values() if o.unit == unit and not o.restores)
        return max((operation.sizes[1] for operation in operations), default=0.0)

    def _check_references(self) -> None:
        for position, order in enumerate(self.orders):
            if order.material not in self.materials:
                where = ("orders", position, "material")
                raise unknown("material", order.material, self.materials, where)
        for name, model in self.models.items():
            require_known("utility", model.uses, self.utilities, ("models", name, "uses"))
        check_rule_references(self)
        for name, task in self.tasks.items():
            if not task.units:
                raise InputError("a task needs at least one unit.", ("tasks", name, "units"))
            require_known("unit", task.units, self.units, ("tasks", name, "units"))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plant) and self.__dict__ == other.__dict__


class _Resolver:
    """Works out one operation, and where in the file each of its keys stands."""

    def __init__(self, plant: Plant, task: str, unit: str) -> None:
        self._plant, self._task, self._unit = plant, task, unit
        self._general = plant.tasks[task]
        self._on_unit = self._general.units[unit]

    def _get(self, key: str) -> tuple[Any, Where]:
        if key in self._on_unit.model_fields_set:
            return getattr(self._on_unit, key), ("tasks", self._task, "units", self._unit, key)
        return getattr(self._general, key), ("tasks", self._task, key)

    def operation(self) -> Operation:
        sizes = self._get("batch")[0] or self._plant.units[self._unit].batch
        if restores := self._get("restores")[0]:
            self._check_maintenance()
            sizes = (0.0, 1.0)
        if sizes is None:
            cause = f"the key 'batch' is missing, and the task {self._task!r} gives no sizes."
            raise InputError(cause, ("units", self._unit))
        for key in ("consumes", "produces"):
            flows, where = self._get(key)
            require_known("material", flows, self._plant.materials, where)
        overridden = self._on_unit.model or self._on_unit.duration or self._on_unit.steps
        timed: TaskKeys = self._on_unit if overridden else self._general
        if not (timed.model or timed.duration or timed.steps):
            cause = "a task needs a 'model' or a 'duration', or else 'steps'."
            raise InputError(cause, ("tasks", self._task))
        if timed.duration:
            self._check_duration(self._sampled("duration", sizes))
        if self._get("cost")[0]:
            self._sampled("cost", sizes)
        operation = Operation(
            self._task,
            self._unit,
            sizes,
            {name: share for name, share in self._get("consumes")[0].items() if share},
            {name: output for name, output in self._get("produces")[0].items() if output.share},
            model := self._model(timed, sizes),
            timed.duration,
            self._get("cost")[0] or Formula("0"),
            self._get("hold")[0],
            self._get("random")[0],
            self._get("conservative")[0],
            None if restores else self._get("termination")[0],
            restores,
            timed.steps,
            self._step_models(timed.steps, sizes),
            self._feedback(model),
            self._get("breaks")[0],
            self._get("continuous")[0],
            self._get("uses")[0],
            self._plant._calendar(self._unit),
        )
        self._check_uses(operation)
        self._check_breaks(operation)
        self._check_flows(operation)
        return operation

    def _check_uses(self, operation: Operation) -> None:
        where = self._get("uses")[1]
        if operation.uses and operation.steps:
            raise InputError("with 'steps', let the steps that use a utility say so.", where)
        require_known("utility", operation.uses, self._plant.utilities, where)
        for name, rates in operation.uses.items():
            for rate in rates:
                if operation.restores and "size" in rate.rate.names:
                    raise InputError("a task that 'restores' has no size.", (*where, name))
                require_not_negative(rate.rate, operation.sizes, (*where, name))

    def _check_breaks(self, operation: Operation) -> None:
        cause = "a model cannot pause, since its states would go on changing."
        if operation.model and operation.breaks == "pause":
            raise InputError(f"{cause} Write 'avoid' or 'run'.", self._get("breaks")[1])
        for position, step in enumerate(operation.steps):
            if step.model and operation.breaks_of(step) == "pause":
                fix = f"Give the step {step.name!r} 'breaks: avoid' or 'breaks: run'."
                raise InputError(f"{cause} {fix}", (*self._get("steps")[1], position, "breaks"))

    def _check_flows(self, operation: Operation) -> None:
        for name, output in operation.produces.items():
            if operation.continuous and output.after is not None:
                cause = "a continuous task gives its outputs evenly; leave it out."
                raise InputError(cause, (*self._get("produces")[1], name, "after"))

    def _feedback(self, model: Model | None) -> tuple[Any, TrueUnit, Until] | None:
        (layers, steering), (true, differing) = self._get("controller"), self._get("true_unit")
        if not (layers or true):
            return None
        if model is None:
            raise InputError(
                "only a task with a 'model' has one.", steering if layers else differing
            )
        layers, true = layers or layers_of("open_loop"), true or TrueUnit()
        with under(*differing):
            true._require_fit(model)
        with under(*steering):
            require_fit(layers, model, true.model, None)
        return layers, true, self._get("until")[0]

    def _step_models(self, steps: tuple[Step, ...], sizes: tuple[float, float]) -> dict[str, Model]:
        at, (outputs, where) = self._get("steps")[1], self._get("produces")
        check_steps(self._plant, steps, sizes, at)
        for name in (
            name for name, output in outputs.items() if steps and output.after is not None
        ):
            raise InputError(
                "with 'steps', let the step that gives it say so.", (*where, name, "after")
            )
        modelled = ((k, step) for k, step in enumerate(steps) if step.model)
        return {s.name: model_of(self._plant, s, sizes[1], (*at, k)) for k, s in modelled}

    def _check_maintenance(self) -> None:
        for key in ("consumes", "produces", "model", "batch", "duration", "cost"):
            value, where = self._get(key)
            if value and (not isinstance(value, Formula) or "size" in value.names):
                cause = "a task that 'restores' has no size: only a fixed duration and cost."
                raise InputError(cause, where)

    def _sampled(self, key: str, sizes: tuple[float, float]) -> dict[float, float]:
        formula, where = self._get(key)
        formula._require_known(["size"], where)
        samples = np.linspace(*sizes, 41)
        outcomes = formula.evaluate({"size": samples}) + 0 * samples
        values = dict(zip(samples.tolist(), outcomes.tolist(), strict=True))
        for size, value in values.items():
            if not abs(value) < 1e15:
                raise InputError(f"{formula.text!r} has no finite value at size {size:g}.", where)
        return values

    def _check_duration(self, durations: dict[float, float]) -> None:
        formula, where = self._get("duration")
        for size, duration in reversed(durations.items()):
            if duration < 0 or (duration == 0 and size > 0):
                at = f" at size {size:g}" if formula.names else ""
                raise InputError(f"must be above 0, but is {duration:g}{at}.", where)
        longest = max(durations.values()) + self._get("hold")[0]
        outputs, where = self._get("produces")
        for material, output in outputs.items():
            if (output.after or 0.0) > longest:
                cause = f"{output.after:g} is after the batch's end, at {longest:g}."
                raise InputError(cause, (*where, material, "after"))

    def _model(self, timed: TaskKeys, sizes: tuple[float, float]) -> Model | None:
        if timed.model is None:
            if self._on_unit.parameters or (self._general.parameters and not self._general.model):
                raise InputError("only a task with a 'model' has them.", self._get("parameters")[1])
            return None
        if timed.model not in self._plant.models:
            raise unknown("model", timed.model, self._plant.models, self._get("model")[1])
        model = self._plant.models[timed.model]
        shared = self._general.parameters if self._general.model in (None, timed.model) else {}
        known, at = model.parameters, ("tasks", self._task, "parameters")
        require_known("parameter", shared, known, at)
        require_known("parameter", self._on_unit.parameters, known, self._get("parameters")[1])
        try:
            model = model.replace(parameters=known | shared | self._on_unit.parameters)
            model._check_opening(sizes[1])
        except InputError as error:
            cause = f"for the task {self._task!r}, {error.cause}"
            raise InputError(cause, ("models", timed.model, *error.where)) from None
        return model


def clock_of(problem: "Plant | GradePlant | Net | None") -> Clock:
    """What converts the times that go with `problem`. A net has no start."""
    return Clock() if problem is None else Clock(problem.time_unit, getattr(problem, "start", None))


def load_plant(path: FilePath) -> Plant:
    """Read a plant file."""
    return Document(path).read(Plant)


def delivery_window(plant: Plant, order: Order) -> tuple[float, float]:
    """When an order may take its material from stock."""
    if order.due is None:
        return 0.0, math.inf
    due = min(order.due, plant.horizon or math.inf)
    return due, due if order.late_cost is None else math.inf


def may_stay_open(plant: Plant, order: Order) -> bool:
    """Whether a schedule may end with part of the order undelivered."""
    soft = order.late_cost is not None and plant.objective == "profit"
    return soft or isinstance(order, Forfeitable)


def open_cost(plant: Plant, order: Order) -> float:
    """What each unit of an order costs if it stays open."""
    if plant.objective != "profit":
        return 0.0
    waited = (plant.horizon or 0.0) - delivery_window(plant, order)[0]
    return (order.late_cost or 0.0) * waited + getattr(order, "penalty", 0.0)
