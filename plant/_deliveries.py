"""Deliveries, listed in place or kept in a table."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    MayBeTable,
    Moment,
    NonNegative,
    Record,
    Row,
    Table,
    TableFile,
    clock_in_force,
    listed,
    note,
    shown,
    table_file,
    unknown,
)
from ._order_columns import ITEM_TITLES, require_others_harmless

DELIVERY_COLUMNS = ("time", "amount", "material")
_ALIASES = dict.fromkeys(["product", "item"], "material")
_ALIASES |= dict.fromkeys(["quantity", "qty"], "amount")
_ALIASES |= dict.fromkeys(["date", "delivery date", "arrival", "due", "due date"], "time")
_GUESSES = dict.fromkeys(["arrival date", "receipt date", "expected date", "ETA"], "time")
_GUESSES |= {title: column for title, column in ITEM_TITLES.items() if column == "amount"}


class Delivery(Record):
    """An `amount` that is added to a stock at a `time`."""

    time: Moment
    amount: NonNegative


def shared_deliveries(
    given: TableFile, names: list[Any], plant: Mapping[str, Any]
) -> dict[Any, list[Delivery]]:
    """If the file has a column `material`, each of those that name it gets its own rows."""
    materials = dict.fromkeys(map(str, plant["materials"]))
    table, found = _deliveries(given), {str(name): list[Delivery]() for name in names}
    if "material" not in table.columns and (title := _title_of_materials(table, materials)):
        note(
            f"Every row of {given._name()} is delivered to {listed(found)}, whatever "
            f"{shown(title)} says. To go by it, add 'columns: {{material: {title}}}'."
        )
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


def _title_of_materials(table: Table, materials: Collection[str]) -> str | None:
    """A column that is passed over, although it tells several materials apart."""
    for title, cells in table.others():
        if len(names := set(cells) - {""}) > 1 and not names.isdisjoint(materials):
            return title
    return None


def _deliveries(given: TableFile) -> Table:
    table = Table(
        given._source(),
        required=("time", "amount"),
        texts=("material",),
        numbers=("amount",),
        times=("time",),
        aliases=_ALIASES,
        guesses=_GUESSES,
        chosen=given.columns,
    )
    table.require_within(BY_KEY["deliveries"])
    require_others_harmless(table, "time")
    return table


def _delivery(row: Row) -> Delivery:
    with row.locating():
        keys: dict[str, Any] = {"time": row.time("time", clock_in_force().unit)}
        keys["amount"] = row.number("amount")
        return Delivery(**keys)


def _listed_or_filed(value: Any) -> Any:
    """The deliveries of a material that is made on its own, and so does not know its name."""
    if (given := table_file(value, DELIVERY_COLUMNS)) is None:
        return value
    table = _deliveries(given)
    if len(set(table.cells("material"))) > 1:
        raise table.error("has several materials; name it in the plant's file, which has them all.")
    return [_delivery(row) for row in table]


Deliveries = Annotated[
    tuple[Delivery, ...], BeforeValidator(_listed_or_filed), MayBeTable(DELIVERY_COLUMNS)
]
"""A list of deliveries, or a table of them."""
