"""Orders, listed in place or kept in a table."""

import os
from collections import Counter
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    FilePath,
    Table,
    as_typed,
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
        fallbacks={"item": "material"},
    )
    with in_file(path):
        BY_KEY["orders"].require(len(table))
    orders, time_unit = [], clock_in_force().unit
    require_nothing_lost(table, time_unit)
    labels = _labels(table)
    for row, name, of_row in zip(table, _take_ids(labels), labels, strict=True):
        with row.locating():
            keys: dict[str, Any] = {key: row.number(key) for key in ("amount", "late_cost")}
            keys["material"] = row.name("material", materials or ())
            keys["due"] = row.time("due", time_unit)
            orders.append(order := Order(**keys, id=name, labels=of_row))
            if materials is not None and order.material not in materials:
                raise unknown("material", order.material, materials, ("material",))
    return orders


def _labels(table: Table) -> list[dict[str, str]]:
    """For each row, the cells that are filled in the columns that an order has no key for."""
    labels, titles = [dict[str, str]() for _ in table], Counter[str]()
    for title, cells in table.others():
        titles[title] += 1
        key = str(title) if titles[title] == 1 else f"{title} ({titles[title]})"
        for of_row, cell in zip(labels, cells, strict=True):
            if cell:
                of_row[key] = as_typed(cell)
    return labels


def _take_ids(labels: list[dict[str, str]]) -> list[str | None]:
    """The ids, taken out of the labels. Rows that share one are numbered, and keep the label."""
    title = next((key for row in labels for key in row if key.casefold() == "id"), "id")
    given = [" ".join(row.get(title, "").split()) for row in labels]
    counts, numbers = Counter(given), Counter[str]()
    ids: list[str | None] = []
    for row, name in zip(labels, given, strict=True):
        if not name or not name.isprintable():
            ids.append(None)
        elif counts[name] == 1:
            ids.append(name)
            del row[title]
        else:
            numbers[name] += 1
            while f"{name}/{numbers[name]}" in counts:
                numbers[name] += 1
            ids.append(f"{name}/{numbers[name]}")
    return ids


def _unique(orders: tuple[Order, ...]) -> tuple[Order, ...]:
    first: dict[str, int] = {}
    for position, order in enumerate(orders):
        if order.id is not None and first.setdefault(order.id, position) != position:
            cause = f"order {first[order.id] + 1} is called {order.id!r} too; give each its own."
            raise InputError(cause, (position, "id"))
    return orders


def _listed_or_filed(value: Any, record: ValidationInfo) -> Any:
    if not isinstance(value, str | os.PathLike):
        return value
    return _read_orders(beside(os.fspath(value)), (record.data or {}).get("materials"))


Orders = Annotated[tuple[Order, ...], BeforeValidator(_listed_or_filed), AfterValidator(_unique)]
"""A list of orders, or the name of a table of them."""
