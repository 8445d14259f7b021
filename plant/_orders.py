"""Orders, listed in place or kept in a table."""

from collections import Counter
from collections.abc import Collection
from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    ErrorCell,
    MayBeTable,
    Table,
    TableFile,
    as_typed,
    clock_in_force,
    notes_about,
    shown,
    squeezed,
    table_file,
    under,
    unknown,
)
from ._order_columns import DUE_TITLES, ID_TITLES, ITEM_TITLES, require_nothing_lost
from ._parts import Order

_COLUMNS = ("material", "amount", "due", "late_cost", "id")
_ALIASES = {"product": "material", "quantity": "amount", "qty": "amount"}
_ALIASES |= dict.fromkeys(["due date", "due time", "deadline"], "due")


def _read_orders(given: TableFile, materials: Collection[str] | None) -> list[Order]:
    table = Table(
        given._source(),
        required=("material", "amount"),
        texts=("material", "id") if "id" in given.columns else ("material",),
        numbers=("amount", "late_cost"),
        times=("due",),
        aliases=_ALIASES,
        fallbacks={"item": "material"},
        guesses=ITEM_TITLES | DUE_TITLES,
        chosen=given.columns,
        shared=("late_cost",),
    )
    table.require_within(BY_KEY["orders"])
    orders, time_unit = [], clock_in_force().unit
    require_nothing_lost(table, time_unit)
    labels = _labels(table)
    for row, name, of_row in zip(table, _ids(table, given, labels), labels, strict=True):
        with row.locating():
            keys: dict[str, Any] = {key: row.number(key) for key in ("amount", "late_cost")}
            keys["material"] = row.name("material", materials or ())
            keys["due"] = row.time("due", time_unit)
            _require_not_overdue(keys["due"])
            orders.append(order := Order(**keys, id=name, labels=of_row))
            if materials is not None and order.material not in materials:
                raise unknown("material", order.material, materials, ("material",))
    return orders


def _require_not_overdue(due: object) -> None:
    clock = clock_in_force()
    with under("due"):
        if isinstance(due, datetime) and clock.start and clock.moment(due) < 0:
            raise InputError(
                f"{shown(str(due))} is before the 'start', {clock.start}. For an order that is "
                "overdue already, write 0 and give it a late cost."
            )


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


def _ids(table: Table, given: TableFile, labels: list[dict[str, str]]) -> list[str | None]:
    """The orders' names. A column that is meant for them stays a label where rows share a name."""
    titles = list(dict.fromkeys(title for row in labels for title in row))
    title = given.columns.get("id") or next((t for t in titles if t.casefold() == "id"), None)
    if title is None:
        title = _naming_title(titles, labels, given._index_name())
        return _numbered([_name_in(row.get(title or "", "")) for row in labels])
    if "id" in given.columns:
        for row, of_row in zip(table, labels, strict=True):
            of_row |= {title: str(row.text("id"))} if row.text("id") else {}
    names = [" ".join(row.get(title, "").split()) for row in labels]
    ids = _numbered(names)
    for of_row, name, found in zip(labels, names, ids, strict=True):
        if name == found:
            del of_row[title]
    return ids


def _naming_title(titles: list[str], labels: list[dict[str, str]], index: str | None) -> str | None:
    """The label that most likely names the orders. A `name` that repeats is something else."""
    spelled = {squeezed(title): title for title in reversed(titles)}
    for known in map(squeezed, ID_TITLES):
        if known in spelled:
            return spelled[known]
    for title in filter(None, [index, spelled.get("name")]):
        names = [row[title] for row in labels if title in row]
        if names and len(set(names)) == len(names):
            return title
    return None


def _name_in(cell: str) -> str:
    return "" if isinstance(cell, ErrorCell) else " ".join(cell.split())


def _numbered(names: list[str]) -> list[str | None]:
    """Rows that share a name are numbered."""
    counts, numbers = Counter(names), Counter[str]()
    ids: list[str | None] = []
    for name in names:
        if not name or not name.isprintable():
            ids.append(None)
        elif counts[name] == 1:
            ids.append(name)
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
    if (given := table_file(value, _COLUMNS)) is None:
        return value
    with notes_about("orders"):
        return _read_orders(given, (record.data or {}).get("materials"))


Orders = Annotated[
    tuple[Order, ...],
    BeforeValidator(_listed_or_filed),
    AfterValidator(_unique),
    MayBeTable(_COLUMNS),
]
"""A list of orders, or a table of them."""
