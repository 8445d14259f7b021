"""Refusing a table of orders or deliveries whose meaning lies partly in what is passed over."""

import re
from itertools import repeat

from ..inputs._interface import LENGTH, SECONDS, Table, is_date, listed, shown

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
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00)?$")
_MEASURES = {"g", "kg", "t", "lb", "lbs", "ml", "l", "hl", "m3", "m³", "gal"}


def require_nothing_lost(table: Table, time_unit: str | None) -> None:
    """Other columns, and the units in titles, are labels. That must not change an order unseen."""
    for column in (name for name in _LIKE if name not in table.columns):
        if title := _mistitled(table, column):
            raise table.error(
                f"has no column {column!r}, but {shown(title)} may be meant for it. "
                f"Rename that, or add an empty column {column!r}."
            )
    require_others_harmless(table, "due")
    per = re.findall(r"(?:/|\bper ) ?(\w+)", table.unit("late_cost").lower())
    seconds = SECONDS.get((time_unit or "").lower())
    for unit in (unit for unit in per if seconds and SECONDS.get(unit, seconds) != seconds):
        raise table.error(f"'late_cost' counts per {time_unit} here, not per {unit}; convert it.")


def require_others_harmless(table: Table, dated: str) -> None:
    """No other column may hold the times of day of the column `dated`, or units that differ."""
    dates = [cell for cell in table.cells(dated) if cell]
    only_days = dates and all(is_date(c) and ":" not in _MIDNIGHT.sub("", c) for c in dates)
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
    return is_date(cell) or bool(LENGTH.fullmatch(cell) or _DAY_AND_MONTH.fullmatch(cell))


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
