"""What happens to a running plant, as people script it and as a run records it."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ..inputs import InputError
from ..inputs._interface import (
    Document,
    Duration,
    FilePath,
    Moment,
    Name,
    NonNegative,
    Number,
    Positive,
    Record,
    Shift,
    Weight,
    listed,
    require_format,
    unknown,
    when,
)
from ._materials import Material
from ._parts import Forfeitable, Order, Outage
from ._plant import Plant, clock_of
from ._schedule_files import content_of

_SAME = 1e-6
"""A refusal is that of a delivery whose time is so near, relative above 1."""
_NEEDS = {"delay": "unit", "yield": "unit", "down": "unit", "capacity_lost": "unit"}
_NEEDS |= {"change": "material", "order": "", "missed": ""}
_CAUSES = {
    "expired": "expires",
    "refused": "is delivered, finds no room and is discarded",
    "discarded": "is discarded for lack of a tank",
}


class Disturbance(Record):
    """One thing that is observed at `time`.

    The batch in a `unit` gets a `delay` or a `yield`; the unit is `down` for so long, or has
    `capacity_lost`; the stock of a `material` has a `change`; or there is a new `order`. A run
    also records the number of each order that it `missed`, and each change that followed from the
    rest, with its `cause`. Stock that came in a flow expires evenly, `until` a later time.
    """

    time: Moment
    unit: Name | None = None
    delay: Shift | None = None
    yield_: NonNegative | None = Field(default=None, alias="yield")
    down: Duration | None = None
    capacity_lost: Positive | None = None
    material: Name | None = None
    change: Number | None = None
    order: Order | None = None
    missed: Weight | None = None
    cause: Literal["expired", "refused", "discarded"] | None = None
    until: Moment | None = None

    def __init__(self, /, **data: Any) -> None:
        data.pop("time_clock", None)  # the record of a run says its time twice
        super().__init__(**data)

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        given = self.to_dict().keys()
        if len(kinds := given & _NEEDS.keys()) != 1:
            raise InputError(f"a disturbance needs exactly one of {listed(_NEEDS, 'or')}.")
        (kind,) = kinds
        for key in ("unit", "material"):
            if (key in given) != (_NEEDS[kind] == key):
                need = "needs" if _NEEDS[kind] == key else "takes no"
                raise InputError(f"{kind!r} {need} {key!r}.", (kind,))
        if self.cause and not (self.change or 0.0) < 0:
            raise InputError("only a negative 'change' has a 'cause'.", ("cause",))
        if self.until is not None and (self.cause != "expired" or self.until < self.time):
            cause = "is only for stock that has expired, and may not be before its 'time'."
            raise InputError(cause, ("until",))
        if self.order and self.order.due is not None and self.order.due < self.time:
            cause = f"is before the order is placed, at {when(self.time)}."
            raise InputError(cause, ("order", "due"))
        return self

    def __str__(self) -> str:
        if self.delay is not None:
            word = "late" if self.delay >= 0 else "early"
            return f"the batch on {self.unit!r} is {abs(self.delay):.4g} {word}"
        if self.yield_ is not None:
            return f"the batch on {self.unit!r} yields {self.yield_:.1%}"
        if self.down is not None:
            return f"{self.unit!r} is down for {self.down:g}"
        if self.capacity_lost:
            return f"{self.unit!r} loses {self.capacity_lost:g} of its capacity"
        if self.cause:
            return f"{-(self.change or 0.0):g} of {self.material!r} {_CAUSES[self.cause]}"
        if self.change is not None:
            return f"the stock of {self.material!r} changes by {self.change:+g}"
        return f"{self.order} is placed" if self.order else f"order {self.missed} is missed"

    def to_dict(self) -> dict[str, Any]:
        """The disturbance as it stands in a file."""
        return self.model_dump(by_alias=True, exclude_none=True)


class _Script(Record):
    disturbances: tuple[Disturbance, ...]


def load_disturbances(path: FilePath, plant: Plant | None = None) -> tuple[Disturbance, ...]:
    """Read the list of `disturbances` in a file. With `plant`, check their names against it."""
    document = Document(path)
    with document.locating(), clock_of(plant).reading():
        data = document.data if isinstance(document.data, dict) else {"disturbances": document.data}
        require_format(data.get("format", 1))
        recorded = "batches" in data
        keys = [key for key in data if key == "disturbances" or not (recorded or key == "format")]
        found = _Script(**{key: data[key] for key in keys}).disturbances
        if plant is not None:
            require_fitting(plant, found)
        return found


def require_fitting(plant: Plant, disturbances: Sequence[Disturbance]) -> None:
    """Refuse a disturbance that names what the plant lacks."""
    orders = len(plant.orders) + sum(bool(event.order) for event in disturbances)
    for position, event in enumerate(disturbances):
        at = ("disturbances", position)
        if event.unit is not None and event.unit not in plant.units:
            raise unknown("unit", event.unit, plant.units, (*at, "unit"))
        material = event.order.material if event.order else event.material
        if material is not None and material not in plant.materials:
            where = (*at, "order", "material") if event.order else (*at, "material")
            raise unknown("material", material, plant.materials, where)
        if event.material in plant._carried and (event.change or 0.0) > 0:
            cause = f"{material!r} has properties, so only a batch can add to it."
            raise InputError(cause, (*at, "change"))
        if event.cause == "refused" and -(event.change or 0.0) > _delivered(plant, event):
            cause = f"no delivery brings so much of {material!r} at {when(event.time)}."
            raise InputError(cause, (*at, "change"))
        if (event.missed or 0) > orders:
            raise InputError(f"there are only {orders} orders.", (*at, "missed"))


def _is_hit(event: Disturbance, time: float) -> bool:
    return abs(time - event.time) <= _SAME * max(1.0, time)


def _delivered(plant: Plant, event: Disturbance) -> float:
    """What the deliveries bring at the time of an event, and a little for rounding."""
    deliveries = plant.materials[event.material or ""].deliveries
    return (1 + _SAME) * sum(each.amount for each in deliveries if _is_hit(event, each.time))


def _without_refused(plant: Plant, disturbances: Sequence[Disturbance]) -> dict[str, Material]:
    materials = dict(plant.materials)
    for event in (event for event in disturbances if event.cause == "refused"):
        name, left, deliveries = event.material or "", -(event.change or 0.0), []
        for delivery in materials[name].deliveries:
            part = min(left, delivery.amount) * _is_hit(event, delivery.time)
            deliveries.append(delivery._with(amount=delivery.amount - part))
            left -= part
        materials[name] = materials[name]._with(deliveries=tuple(deliveries))
    return materials


def in_order(disturbances: Iterable[Disturbance]) -> list[Disturbance]:
    return sorted(disturbances, key=lambda event: event.time)


def disturbed(plant: Plant, disturbances: Sequence[Disturbance]) -> Plant:
    """`plant` with the new orders, with those that were missed no longer binding, and without what
    was refused of its deliveries."""
    orders = [*plant.orders]
    for event in in_order(disturbances):
        if order := event.order:
            # Without a due time, it still cannot be served before it is placed.
            orders.append(
                order.replace(due=event.time, late_cost=0) if order.due is None else order
            )
    for number in {event.missed for event in disturbances if event.missed}:
        orders[number - 1] = Forfeitable.of(orders[number - 1], 0.0, late=True)
    if any(event.cause == "refused" for event in disturbances):
        plant = plant._with(materials=_without_refused(plant, disturbances))
    return plant._with(orders=tuple(orders)) if disturbances else plant


def down_times(disturbances: Iterable[Disturbance], unit: str) -> list[Outage]:
    """The periods in which no batch can start on a unit."""
    stops = (event for event in disturbances if event.unit == unit and event.down)
    return [Outage.model_construct(start=e.time, end=e.time + (e.down or 0.0)) for e in stops]


def recorded_disturbances(path: FilePath, plant: Plant) -> tuple[Disturbance, ...]:
    """Those in a schedule file, which the record of a run has."""
    data = content.data if isinstance(content := content_of(path), Document) else None
    recorded = isinstance(data, dict) and data.get("disturbances")
    return load_disturbances(path, plant) if recorded else ()
