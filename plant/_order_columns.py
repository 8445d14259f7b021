"""The titles in exported orders and deliveries, and refusing a table that would lose by them."""

import re
from itertools import repeat

from ..inputs._interface import (
    LENGTH,
    SECONDS,
    Table,
    is_date,
    is_day,
    is_usual_date,
    listed,
    note,
    shown,
)

_ITEMS = ("material", "product", "item", "article", "part", "SKU")
_AMOUNTS = ("order {}", "ordered {}", "{} ordered", "open {}", "requested {}", "required {}")
ITEM_TITLES = {
    f"{item} {kind}": "material" for item in _ITEMS for kind in ("", "number", "code", "id")
} | {form.format(word): "amount" for form in _AMOUNTS for word in ("quantity", "qty")}
"""What systems call the material and the amount. Blanks, signs and letter case do not count."""
DUE_TITLES = dict.fromkeys(
    [
        *("due date", "delivery date", "requested date", "request date", "required date"),
        *("requested delivery date", "req. delivery date", "requested ship date", "need date"),
        *("need by date", "promised date", "promise date", "ship date", "date required"),
    ],
    "due",
)
ID_TITLES = (
    *("order id", "order number", "sales order", "sales order number", "sales order id"),
    *("SO number", "sales document", "customer order", "order", "order name", "order reference"),
    *("production order", "work order"),
)
"""The first of these that a table has names its orders."""
_LIKE = {
    "due": r"deliver|date|when|(?:need|needed|required|wanted|ready|ship)[ _](?:by|on|at)\b"
    r"|(?:liefer)?termin\b|fällig|échéance|délai|fecha",
    "late_cost": "penalt|late|tard",
}
_DAY_AND_MONTH = re.compile(
    r"\d\d?\.\d\d?\.|\d\d?[-. ]+(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d)? ?(?:[ap]m)?", re.IGNORECASE)
_MEASURES = {"g", "kg", "t", "lb", "lbs", "ml", "l", "hl", "m3", "m³", "gal"}


def require_nothing_lost(table: Table, time_unit: str | None) -> None:
    """Other columns, and the units in titles, are labels. That must not change an order unseen."""
    for column in (name for name in _LIKE if name not in table.columns):
        if title := _mistitled(table, column):
            raise table.error(
                f"has no column {column!r}, but {shown(title)} may be meant for it. "
                f"Rename that, choose it with 'columns: {{{column}: ...}}', or add an empty "
                f"column {column!r}."
            )
    for title, cells in () if "due" in table.columns else table.others():
        if any(map(is_date, cells)):
            note(f"The orders have no due times: {shown(title)} is taken as a label.")
    require_others_harmless(table, "due")
    per = re.findall(r"(?:/|\bper ) ?(\w+)", table.unit("late_cost").lower())
    seconds = SECONDS.get((time_unit or "").lower())
    for unit in (unit for unit in per if seconds and SECONDS.get(unit, seconds) != seconds):
        raise table.error(f"'late_cost' counts per {time_unit} here, not per {unit}; convert it.")


def require_others_harmless(table: Table, dated: str) -> None:
    """No other column may hold the times of day of the column `dated`, or units that differ."""
    dates = [cell for cell in table.cells(dated) if cell]
    only_days = dates and all(map(is_day, dates))
    for title, column_cells in table.others():
        cells = list(column_cells)
        if only_days and any(map(_TIME_OF_DAY.fullmatch, cells)):
            raise table.error(
                f"the {'due ' * (dated == 'due')}dates have no time of day, but {shown(title)} has "
                "some. Put date and time into one cell, or delete that column."
            )
        _require_one_measure(table, title, cells)


def _mistitled(table: Table, column: str) -> str | None:
    for title, cells in table.others():
        dated = column == "due" and any(map(_is_time, cells))
        if dated or re.search(rf"\b(?:{_LIKE[column]})", title, re.IGNORECASE):
            return title
    return table.resembling(column)


def _is_time(cell: str) -> bool:
    return is_usual_date(cell) or bool(LENGTH.fullmatch(cell) or _DAY_AND_MONTH.fullmatch(cell))


def _require_one_measure(table: Table, title: str, cells: list[str]) -> None:
    """Different materials may count in different units, but one material may not."""
    seen: dict[str, str] = {}
    materials = table.cells("material") if "material" in table.columns else repeat("amounts")
    for material, cell in zip(materials, map(str.lower, cells), strict=False):
        if cell in _MEASURES and (first := seen.setdefault(material, cell)) != cell:
            raise table.error(
                f"{shown(title)} has {shown(material)} in {listed([first, cell])}, but amounts are "
                "not converted. Give them all in the unit that the plant counts in."
            )
