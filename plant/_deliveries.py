"""Deliveries, listed in place or kept in a table."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    FilePath,
    Moment,
    NonNegative,
    Record,
    Row,
    Table,
    beside,
    clock_in_force,
    in_file,
    unknown,
)
from ._order_columns import require_others_harmless

_ALIASES = dict.fromkeys(["product", "item"], "material")
_ALIASES |= dict.fromkeys(["quantity", "qty"], "amount")
_ALIASES |= dict.fromkeys(["date", "delivery date", "arrival", "due", "due date"], "time")


class Delivery(Record):
    """An `amount` that is added to a stock at a `time`."""

    time: Moment
    amount: NonNegative


def shared_deliveries(
    path: Path, names: list[Any], plant: Mapping[str, Any]
) -> dict[Any, list[Delivery]]:
    """If the file has a column `material`, each of those that name it gets its own rows."""
    materials = dict.fromkeys(map(str, plant["materials"]))
    table, found = _deliveries(path), {str(name): list[Delivery]() for name in names}
    if "material" not in table.columns:
        deliveries = [_delivery(row) for row in table]
        return dict.fromkeys(names, deliveries)
    for row in table:
        delivery = _delivery(row)
        with row.locating():
            if (name := row.name("material", materials)) is None:
                raise InputError("is empty; name the material that arrives.", ("material",))
            if name not in materials:
                raise unknown("material", name, materials, ("material",))
            if name not in found:
                cause = f"{name!r} would not get this; name the file as its 'deliveries' too."
                raise InputError(cause, ("material",))
        found[name].append(delivery)
    return {name: found[str(name)] for name in names}


def _deliveries(path: FilePath) -> Table:
    table = Table(
        path,
        required=("time", "amount"),
        texts=("material",),
        numbers=("amount",),
        times=("time",),
        aliases=_ALIASES,
    )
    with in_file(path):
        BY_KEY["deliveries"].require(len(table))
    require_others_harmless(table, "time")
    return table


def _delivery(row: Row) -> Delivery:
    with row.locating():
        keys: dict[str, Any] = {"time": row.time("time", clock_in_force().unit)}
        keys["amount"] = row.number("amount")
        return Delivery(**keys)


def _listed_or_filed(value: Any) -> Any:
    """The deliveries of a material that is made on its own, and so does not know its name."""
    if not isinstance(value, str | os.PathLike):
        return value
    table = _deliveries(beside(os.fspath(value)))
    if len(set(table.cells("material"))) > 1:
        raise table.error("has several materials; name it in the plant's file, which has them all.")
    return [_delivery(row) for row in table]


Deliveries = Annotated[tuple[Delivery, ...], BeforeValidator(_listed_or_filed)]
"""A list of deliveries, or the name of a table of them."""
