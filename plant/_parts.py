"""The records that a plant file is made of."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    StrictBool,
    model_serializer,
    model_validator,
)

from ..inputs import InputError
from ..inputs._interface import (
    Duration,
    DurationFormula,
    Expression,
    MayBeEmpty,
    Moment,
    Name,
    NonNegative,
    Number,
    PositiveDuration,
    Range,
    Record,
    Share,
    Title,
    Wait,
    Where,
    shown,
    when,
)
from ..units import TrueUnit
from ..units._interface import Controller, Until
from ._chance import Margins, Termination, Variation
from ._changeover_entries import Changeover, Changeovers
from ._steps import Breaks, Cleaning, Step, Uses, require_timed_rates


def _longest_wait(value: Any) -> Any:
    if isinstance(value, str) and value != "unlimited" and not any(map(str.isdigit, value)):
        raise InputError(f"expected true, false or the longest wait, not {shown(value)}.")
    return (math.inf if value else 0.0) if isinstance(value, bool) else value


def _allowed(value: Any) -> Any:
    return ({} if value else None) if isinstance(value, bool) else value


def _by_unit(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    names = value if isinstance(value, list | tuple) else [value]
    for position, name in enumerate(names):
        if isinstance(name, bool) or not isinstance(name, str | int):
            raise InputError(f"expected a unit's name, not {shown(name)}.", (position,))
    return {str(name): {} for name in names}


class Outage(Record):
    """A period in which a unit holds no batch."""

    start: Moment
    end: Moment

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            cause = (
                f"the outage ends at {when(self.end)}, not after its start at {when(self.start)}."
            )
            raise InputError(cause, ("end",))
        return self


class Failure(Record):
    """A busy unit fails at the rate 1 / `mtbf`, and is then down for `repair`."""

    mtbf: PositiveDuration
    repair: Duration = 0.0
    loses_batch: StrictBool = True


class Unit(Record):
    """Equipment that runs one batch at a time, and loses `wear` times its size in capacity."""

    batch: Range | None = None
    running_cost: NonNegative = 0.0
    changeovers: Changeovers = ()
    outages: tuple[Outage, ...] = ()
    failure: Failure | None = None
    wear: NonNegative = 0.0
    cleaning: Cleaning | None = None
    calendar: Name | None = None

    @model_validator(mode="after")
    def _wears_a_share(self) -> Self:
        if self.wear > 1:
            raise InputError(f"is a share of each batch, at most 1, not {self.wear:g}.", ("wear",))
        return self

    @cached_property
    def _changeovers_after(self) -> dict[str | None, list[Changeover]]:
        found: dict[str | None, list[Changeover]] = {}
        for entry in self.changeovers:
            for task in entry.after:
                found.setdefault(task, []).append(entry)
        return found

    def changeover(self, before: str | None, task: str) -> tuple[float, float]:
        """The time and the cost between two tasks: the largest of the entries that name both."""
        if not self.changeovers:
            return 0.0, 0.0
        entries = [c for c in self._changeovers_after.get(before, ()) if task in c.to]
        durations, costs = [c.duration for c in entries], [c.cost for c in entries]
        return max(durations, default=0.0), max(costs, default=0.0)

    def preparation(self, before: str | None, task: str, fouled: int) -> tuple[float, float]:
        """The same with the cleaning that is due after so many batches, in the same gap."""
        return self._with_cleaning(*self.changeover(before, task), fouled)

    def _with_cleaning(self, gap: float, cost: float, fouled: int) -> tuple[float, float]:
        if self.cleaning and fouled >= self.cleaning.every:
            return max(gap, self.cleaning.duration), cost + self.cleaning.cost
        return gap, cost

    def fouling_of(self, fouled: int) -> int:
        """How many batches' fouling the next batch meets, once the unit has been prepared."""
        return 0 if self.cleaning and fouled >= self.cleaning.every else fouled


class Output(Record):
    """A share of the batch, which arrives `after` its start or else when it leaves the unit.

    With `properties`, it is a lot that carries these formulas' values at the batch's end.
    """

    share: Share
    after: Duration | None = None
    properties: dict[Name, Expression] = Field(default_factory=dict)


_ShareOrOutput = BeforeValidator(
    lambda v: v if isinstance(v, dict | Output | None) else {"share": v}
)


class TaskKeys(Record):
    """The keys of a task that may differ from unit to unit."""

    consumes: dict[Name, Share] = Field(default_factory=dict)
    produces: dict[Name, Annotated[Output, _ShareOrOutput]] = Field(default_factory=dict)
    model: Name | None = None
    parameters: dict[Name, Number] = Field(default_factory=dict)
    duration: DurationFormula | None = None
    cost: Expression | None = None
    hold: Annotated[Wait, BeforeValidator(_longest_wait)] = 0.0
    batch: Range | None = None
    random: Variation | None = None
    conservative: Margins | None = None
    termination: Annotated[Termination | None, BeforeValidator(_allowed)] = None
    restores: StrictBool = False
    steps: tuple[Step, ...] = ()
    controller: Controller | None = None
    true_unit: TrueUnit | None = None
    until: Until = "both"
    family: Name | None = None
    breaks: Breaks = "avoid"
    continuous: StrictBool = False
    uses: Uses = Field(default_factory=dict)
    inherits: dict[Name, Name] = Field(default_factory=dict)
    off_spec: Number | None = None

    @model_validator(mode="after")
    def _model_or_duration(self) -> Self:
        if self.model and self.duration:
            raise InputError("a task has a 'model' or a 'duration', not both.", ("duration",))
        if self.steps and (self.model or self.duration):
            raise InputError(
                "a task with 'steps' has no 'model' or 'duration' of its own.", ("steps",)
            )
        require_timed_rates(self.uses)
        if self.off_spec is not None and not 0 < self.off_spec <= 0.5:
            cause = f"is a chance, above 0 and at most 0.5, not {self.off_spec:g}."
            raise InputError(cause, ("off_spec",))
        return self


class Task(TaskKeys):
    """A step of production, and the `units` that can run it."""

    units: Annotated[dict[Name, Annotated[TaskKeys, MayBeEmpty]], BeforeValidator(_by_unit)]

    def _on(self, unit: str, key: str, at: Where) -> tuple[Any, Where]:
        """The value of a key on a unit, and where it stands if the task stands `at` a place."""
        if key in self.units[unit].model_fields_set:
            return getattr(self.units[unit], key), (*at, "units", unit, key)
        return getattr(self, key), (*at, key)


def _label(value: Any) -> str:
    if value is None or isinstance(value, dict | list | tuple):
        raise InputError(f"expected a text, not {shown(value)}.")
    return str(value).lower() if isinstance(value, bool) else str(value)


Label = Annotated[str, BeforeValidator(_label)]


class Order(Record):
    """An amount to deliver. `late_cost` is per amount and time; without it, `due` is hard."""

    material: Name
    amount: NonNegative
    due: Moment | None = None
    late_cost: NonNegative | None = None
    id: Title | None = None
    labels: dict[str, Label] = Field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.material, self.amount, self.due, self.late_cost, self.id))

    @model_validator(mode="after")
    def _late_needs_due(self) -> Self:
        if self.late_cost is not None and self.due is None:
            raise InputError("an order with a 'late_cost' needs a 'due' time.", ("late_cost",))
        return self

    @model_serializer(mode="wrap")
    def _dumped(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: v for key, v in dump(self).items() if v or key not in ("id", "labels")}

    @property
    def _has_guessed_id(self) -> bool:
        """Whether it is named after a label, such as its sales order, which others may share."""
        name = self.id or ""
        return not {name, name.rpartition("/")[0] or name}.isdisjoint(self.labels.values())

    def _identity(self) -> dict[str, Any]:
        """Its `id` and its `labels` as they stand in JSON, if it has any."""
        keys = {"id": self.id, "labels": dict(self.labels)}
        return {key: value for key, value in keys.items() if value}

    def __str__(self) -> str:
        due = "" if self.due is None else f" due at {when(self.due)}"
        name = "" if self.id is None else f" {self.id!r}"
        return f"the order{name} for {self.amount:g} of {self.material!r}{due}"


class Forfeitable(Order):
    """An order that a running plant may leave open, at a `penalty` for each unit of its amount."""

    penalty: NonNegative = 0.0

    @classmethod
    def of(cls, order: Order, penalty: float, late: bool) -> "Forfeitable":
        """If it may be `late`, a hard order can be served after its due time as well."""
        late_cost = (order.late_cost or 0.0) if late and order.due is not None else order.late_cost
        keys: dict[str, Any] = dict(order) | {"late_cost": late_cost, "penalty": penalty}
        return cls.model_construct(**keys)
