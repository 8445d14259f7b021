"""Materials and tanks: what is stocked, what arrives, and where there is room for it."""

import math
from typing import Annotated, Self

from pydantic import model_validator

from ..inputs import InputError
from ..inputs._interface import (
    Amount,
    Duration,
    Name,
    NonNegative,
    Number,
    OneOrMany,
    Positive,
    Record,
    Wait,
)
from ._deliveries import Deliveries


class SafetyStock(Record):
    """What the stock lacks of `amount` has a `cost` per amount and time."""

    amount: NonNegative
    cost: NonNegative


class Material(Record):
    """A stock. `initial`, `storage` and `shelf_life` are infinite where they are unlimited."""

    initial: Amount = 0.0
    price: Number = 0.0
    storage: Amount = math.inf
    deliveries: Deliveries = ()
    quarantine: Duration = 0.0
    shelf_life: Wait = math.inf
    holding_cost: NonNegative = 0.0
    safety_stock: SafetyStock | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        rules = {
            "deliveries": self.deliveries,
            "quarantine": self.quarantine,
            "shelf_life": self.shelf_life < math.inf,
            "holding_cost": self.holding_cost,
            "safety_stock": self.safety_stock,
        }
        for key in (key for key, given in rules.items() if given and self.initial == math.inf):
            cause = (
                "has no meaning for an unlimited stock. Give 'initial' a number, or leave it out."
            )
            raise InputError(cause, (key,))
        if self.quarantine > self.shelf_life:
            cause = (
                f"is longer than the shelf life of {self.shelf_life:g}, so all would expire before "
                "its release. The shelf life counts from the arrival, and includes the quarantine."
            )
            raise InputError(cause, ("quarantine",))
        return self

    @property
    def _supply(self) -> float:
        """All that there is of it if none is made."""
        return self.initial + sum(delivery.amount for delivery in self.deliveries)


class Tank(Record):
    """Room for one of its `materials` at a time. It stands empty for `cleaning` between two."""

    capacity: Positive
    materials: Annotated[tuple[Name, ...], OneOrMany]
    cleaning: Duration = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.materials:
            raise InputError("a tank needs at least one material.", ("materials",))
        seen = set[str]()
        for position, name in enumerate(self.materials):
            if name in seen:
                raise InputError(f"{name!r} is listed twice.", ("materials", position))
            seen.add(name)
        return self
