"""What a snapshot may say of stocks, tanks and deliveries."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from ..inputs import InputError
from ..inputs._interface import (
    AnyMoment,
    Moment,
    Name,
    NonNegative,
    Record,
    listed,
    number,
    shown,
    under,
    unknown,
    when,
)
from ._deliveries import Delivery
from ._ledger import Parcel
from ._materials import Material
from ._plant import Plant
from ._stocks import slack


class StockLot(Record):
    """An `amount` in stock. Its age counts from when it `arrived`, and it can be taken once it is
    `released`. Either time follows from the other and the quarantine."""

    amount: NonNegative
    arrived: AnyMoment | None = None
    released: AnyMoment | None = None


def _as_stock(value: Any) -> float | tuple[StockLot, ...]:
    if isinstance(value, dict | StockLot):
        return (value if isinstance(value, StockLot) else StockLot(**_texts(value)),)
    if not isinstance(value, list | tuple):
        if (level := number(value)) < 0:
            raise InputError(f"must not be negative, but is {level:g}.")
        return level
    lots = []
    for position, lot in enumerate(value):
        with under(position):
            if not isinstance(lot, dict | StockLot):
                raise InputError(f"expected a lot, as {{amount, arrived}}, not {shown(lot)}.")
            lots.append(lot if isinstance(lot, StockLot) else StockLot(**_texts(lot)))
    return tuple(lots)


def _texts(keys: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): value for key, value in keys.items()}


def _as_written(stock: float | tuple[StockLot, ...]) -> Any:
    if isinstance(stock, tuple):
        return [lot.model_dump(exclude_none=True) for lot in stock]
    return stock


StatedStock = Annotated[
    float | tuple[StockLot, ...], PlainValidator(_as_stock), PlainSerializer(_as_written)
]
"""A level, or the lots that make it up."""


class TankContent(Record):
    """A tank `holds` a material, or has held the `last` one until it was `emptied`. With neither
    it is clean."""

    holds: Name | None = None
    last: Name | None = None
    emptied: AnyMoment | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.holds and self.last:
            raise InputError(
                "give 'holds' for a tank in use or 'last' for an empty one.", ("last",)
            )
        if self.emptied is not None and not self.last:
            raise InputError("needs 'last', the material that the tank held.", ("emptied",))
        return self


def _as_content(value: Any) -> Any:
    return {"holds": value} if isinstance(value, str | int) else value or {}


StatedTank = Annotated[TankContent, BeforeValidator(_as_content)]


class DeliveryChange(Record):
    """The delivery of a `material` that was `planned` for a time has another `time` or `amount`.
    Without `planned` it is a new one."""

    material: Name
    planned: Moment | None = None
    time: Moment | None = None
    amount: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.planned is None and (self.time is None or self.amount is None):
            advice = "To change one of the plant's, give its time as 'planned'."
            raise InputError(f"a new delivery needs a 'time' and an 'amount'. {advice}")
        if self.time is None and self.amount is None:
            raise InputError("give its new 'time' or 'amount'. The amount 0 cancels it.")
        return self


def with_deliveries(plant: Plant, changes: Sequence[DeliveryChange]) -> Plant:
    """`plant` with its deliveries as they came, and as they will."""
    kept, added = dict[str, list[Delivery]](), dict[str, list[Delivery]]()
    for position, change in enumerate(changes):
        with under("deliveries", position):
            if (material := plant.materials.get(name := change.material)) is None:
                raise unknown("material", name, plant.materials, ("material",))
            if material.initial == math.inf:
                raise InputError("is unlimited in the plant, so it has none.", ("material",))
            left = kept.setdefault(name, list(material.deliveries))
            was = {} if change.planned is None else dict(_taken_out(left, material, change.planned))
            keys = was | change.model_dump(include={"time", "amount"}, exclude_none=True)
            added.setdefault(name, []).append(Delivery.model_construct(**keys))
    materials = dict(plant.materials)
    for name, left in kept.items():
        deliveries = sorted([*left, *added[name]], key=lambda delivery: delivery.time)
        materials[name] = materials[name]._with(deliveries=tuple(deliveries))
    return plant._with(materials=materials) if changes else plant


def _taken_out(left: list[Delivery], material: Material, time: float) -> Delivery:
    for position, delivery in enumerate(left):
        if abs(delivery.time - time) <= slack(time):
            return left.pop(position)
    times = sorted({each.time for each in material.deliveries}, key=lambda t: abs(t - time))
    if times and abs(times[0] - time) <= slack(time):
        raise InputError(f"the delivery at {when(time)} has been changed already.", ("planned",))
    advice = f"The nearest is at {when(times[0])}." if times else "Leave it out for a new one."
    raise InputError(f"the plant has no such delivery at {when(time)}. {advice}", ("planned",))


def parcels_of(material: Material, lots: Sequence[StockLot], now: float) -> list[Parcel]:
    """The lots, oldest first. One without a time has just been released."""
    placed = list(enumerate(_parcels(material, lots, now)))
    placed.sort(key=lambda pair: (pair[1].time, pair[1].released))
    soonest = now + material.quarantine
    for position, parcel in reversed(placed) if material.shelf_life < math.inf else ():
        if parcel.released > max(now, soonest) + slack(now):
            cause = "stock that ages is taken oldest first, so it must be released no later than"
            raise InputError(f"{cause} younger stock, by {when(max(now, soonest))}.", (position,))
        soonest = min(soonest, parcel.released)
    return [parcel for _, parcel in placed if parcel.amount]


def _parcels(material: Material, lots: Sequence[StockLot], now: float) -> Iterator[Parcel]:
    for position, lot in enumerate(lots):
        arrived, released = lot.arrived, lot.released
        if arrived is None:
            arrived = min(now, (now if released is None else released) - material.quarantine)
        elif arrived > now + slack(now):
            cause = f"is after the time {when(now)}. List what is still to come under 'deliveries'."
            raise InputError(cause, (position, "arrived"))
        released = arrived + material.quarantine if released is None else released
        if released < arrived:
            raise InputError(f"is before it arrived, at {when(arrived)}.", (position, "released"))
        if released > now + slack(now) and not material.quarantine:
            cause = f"is after the time {when(now)}, but the material has no 'quarantine'."
            raise InputError(cause, (position, "released"))
        yield Parcel(min(now, arrived), lot.amount, released)


def require_fitting_tank(plant: Plant, name: str, content: TankContent, now: float) -> None:
    for key in ("holds", "last"):
        if (material := getattr(content, key)) is None:
            continue
        if material not in plant.materials:
            raise unknown("material", material, plant.materials, ("tanks", name))
        if material not in (allowed := plant.tanks[name].materials):
            cause = f"cannot hold {material!r}: it is only for {listed(allowed)}."
            raise InputError(cause, ("tanks", name))
    if content.emptied is not None and content.emptied > now + slack(now):
        cause = f"is after the time {when(now)}. Until then, say what it 'holds'."
        raise InputError(cause, ("tanks", name, "emptied"))
