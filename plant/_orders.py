"""Orders, listed in place or kept in a spreadsheet's CSV file."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    Document,
    FilePath,
    Table,
    beside,
    clock_in_force,
    in_file,
    unknown,
)
from ._order_columns import require_nothing_lost
from ._parts import Order

_ALIASES = {"product": "material", "quantity": "amount", "qty": "amount"}
_ALIASES |= dict.fromkeys(["due date", "due time", "deadline"], "due")


def _read_orders(path: FilePath, materials: Collection[str] | None) -> list[Order]:
    table = Table(
        path,
        required=("material", "amount"),
        texts=("material",),
        numbers=("amount", "late_cost"),
        times=("due",),
        aliases=_ALIASES,
    )
    with in_file(path):
        BY_KEY["orders"].require(len(table))
    orders, time_unit = [], clock_in_force().unit
    require_nothing_lost(table, time_unit)
    for row in table:
        with row.locating():
            keys: dict[str, Any] = {key: row.number(key) for key in ("amount", "late_cost")}
            keys["material"] = row.name("material", materials or ())
            keys["due"] = row.time("due", time_unit)
            orders.append(order := Order(**keys))
            if materials is not None and order.material not in materials:
                raise unknown("material", order.material, materials, ("material",))
    return orders


def orders_file(path: FilePath) -> tuple[str, Path] | None:
    """The CSV file that a plant or a snapshot names, if any: as it is named, and where it is."""
    with suppress(InputError):
        document = Document(path)
        if isinstance(document.data, dict) and isinstance(name := document.data.get("orders"), str):
            with document.locating():
                return name.replace("\\", "/"), beside(name)
    return None


def _listed_or_filed(value: Any, record: ValidationInfo) -> Any:
    if not isinstance(value, str | os.PathLike):
        return value
    return _read_orders(beside(os.fspath(value)), (record.data or {}).get("materials"))


Orders = Annotated[tuple[Order, ...], BeforeValidator(_listed_or_filed)]
"""A list of orders, or the name of a CSV file of them."""
