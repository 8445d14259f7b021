"""A plant as data, with the references between its parts checked."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_validator,
)

from ..inputs import InputError
from ..inputs._interface import (
    OPERATIONS,
    ZONE_TEXT,
    Clock,
    Document,
    FilePath,
    MayBeEmpty,
    Name,
    NotedRecord,
    PositiveMoment,
    Start,
    Title,
    dated_clock,
    require_known,
    unknown,
)
from ..units import Model
from ._calendars import Calendar
from ._detailed import check_detailed
from ._materials import Material, Tank
from ._operation import Operation as Operation
from ._operation import Resolver
from ._orders import Orders
from ._outcomes import carried_by, check_outcomes, require_plain_tasks
from ._parts import Forfeitable, Order, Task, Unit
from ._rules import RESOLVED_FROM, Rules, check_changes, check_initial_room, check_rule_references
from ._series import Utility
from ._side_files import with_tables_read
from ._steps import Directive
from ._switches import Switches
from ._timetable import Timetable
from ._trains import Phases, Train, phases_of, trains_of

if TYPE_CHECKING:
    from ..petri import Net
    from ._grades import GradePlant


class Plant(NotedRecord):
    """Everything in a plant file, under the same keys."""

    name: Title | None = None
    time_unit: Name = "h"
    start: Start | None = None
    time_zone: str | None = Field(default=None, description=ZONE_TEXT)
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
    _carried: tuple[str, ...] = PrivateAttr(())
    """The materials that have properties."""
    _has_outcomes: bool = PrivateAttr(False)
    """Whether some share is a formula, or some material has properties."""
    _contested: frozenset[str] = PrivateAttr(frozenset())
    """The utilities whose limit changes, or is shared by several units."""

    @classmethod
    def _clock_for(cls, data: Mapping[str, Any]) -> Clock:
        return dated_clock(super()._clock_for(data), data)

    def clock(self, time: float) -> datetime | None:
        """The date and time of day at `time`, to the second; None if the plant has no `start`."""
        return clock_of(self).at(time)

    @model_validator(mode="before")
    @classmethod
    def _tables_read(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        with cls._clock_for({key: v for key, v in data.items() if v is not None}).reading():
            return with_tables_read(data)

    @field_serializer("materials", mode="wrap")
    def _storage_stated(self, materials: Any, dump: SerializerFunctionWrapHandler) -> Any:
        """A material with tanks has another default, which a dump must not lose."""
        dumped = dump(materials)
        for name in filter(self._tanks_of, dumped):
            dumped[name]["storage"] = self._storage(name)
        return dumped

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
            self._rules = Rules(self, clock_of(self))
        check_initial_room(self)
        self._carried = carried_by(self)
        self._operations = {
            (name, unit): Resolver(self, name, unit).operation()
            for name, task in self.tasks.items()
            for unit in task.units
        }
        for key, operation in self._operations.items():
            if operation.restores:
                sizes = (0.0, self._capacity(operation.unit) or 1.0)
                self._operations[key] = replace(operation, sizes=sizes)
        self._has_outcomes = any(operation.outcomes for operation in self._operations.values())
        self._contested = frozenset(filter(self._is_contested, self.utilities))
        check_outcomes(self)
        check_changes(self)
        cleaned = any(unit.cleaning for unit in self.units.values())
        if cleaned or self.directives or any(o.steps for o in self._operations.values()):
            self._phases = phases_of(self)
            self._trains = trains_of(self, self._phases)
            require_plain_tasks(self)
            check_detailed(self)
        return self

    def _with(self, **changes: Any) -> Self:
        twin = super()._with(**changes)
        longer = self.time_zone and (twin.horizon or math.inf) > (self.horizon or math.inf)
        if longer or not RESOLVED_FROM.isdisjoint(changes):
            twin._rules = Rules(twin, clock_of(twin))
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

    def _is_contested(self, utility: str) -> bool:
        if (limit := self._limit(utility)).lowest == math.inf or not limit.is_constant:
            return not limit.is_constant
        users = {n for n, unit in self.units.items() for c in unit.changeovers if utility in c.uses}
        for operation in self._operations.values():
            parts = [operation, operation.model, *operation.steps, *operation.models.values()]
            users |= {operation.unit for part in parts if part and utility in part.uses}
        return len(users) > 1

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
        return isinstance(other, Plant) and self._content() == other._content()

    def _content(self) -> dict[str, Any]:
        materials = {
            name: material._with(storage=self._storage(name)) if self._tanks_of(name) else material
            for name, material in self.materials.items()
        }
        return self.__dict__ | {"materials": materials}


def clock_of(problem: "Plant | GradePlant | Net | None") -> Clock:
    """What converts the times that go with `problem`. A net has no start."""
    if problem is None:
        return Clock()
    start, zone = getattr(problem, "start", None), getattr(problem, "time_zone", None)
    return Clock(problem.time_unit, start, ZoneInfo(zone) if zone else None)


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
