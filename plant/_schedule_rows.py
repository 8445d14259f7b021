"""A schedule as a table, in CSV or in a workbook: its columns, and the keys in each row."""

from contextlib import suppress
from datetime import timedelta
from difflib import get_close_matches
from typing import Any

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    SECONDS,
    Clock,
    FilePath,
    Row,
    Table,
    as_datetime,
    parse_json,
    shown,
)
from ._plant import Plant, clock_of
from ._schedule import BATCH_KEYS, END_VALUES
from ._short_batches import Draft, read_draft, require_plant

NUMBER, TAKES_FROM = "batch", "takes from"
"""The columns of a workbook with a batch's number, and with that of the batch that made its lot."""
_IN_JSON = {"controls": "a profile", "deviation": "a deviation", "steps": "a list of steps"}
_IN_JSON |= dict.fromkeys(END_VALUES, "names with their values")
_DATES = {"start": "start_clock", "end": "end_clock"}
_YES_AND_NO = """
    true/false yes/no y/n x/ 1/0 wahr/falsch ja/nein vrai/faux oui/non verdadero/falso sí/no si/no
    vero/falso sì/no verdadeiro/falso sim/não waar/onwaar ja/nee sant/falskt ja/nej sann/usann
    ja/nei sand/falsk tosi/epätosi kyllä/ei prawda/fałsz tak/nie pravda/nepravda ano/ne igaz/hamis
    igen/nem doğru/yanlış evet/hayır истина/ложь да/нет 是/否
"""  # noqa: RUF001
_PINS = {
    word.upper(): meaning  # and not in lower case, where Turkish has an i of its own
    for pair in _YES_AND_NO.split()
    for word, meaning in zip(pair.split("/"), (True, False), strict=True)
}
MISSPELT = 0.85
"""A key or a title that is so like a known one is taken for a slip, and not for the user's own."""


def schedule_table(path: FilePath, text: str | None, plant: Plant | None) -> Table:
    """That in `text`, or without any that in a workbook."""
    numbering = (NUMBER, TAKES_FROM) if text is None else ()
    table = Table(
        path,
        text,
        required=("task", "unit", "size"),
        texts=("task", "unit", "pinned", "lot", "source", *_IN_JSON, *numbering),
        numbers=("size",),
        times=(*_DATES, *_DATES.values()),
    )
    for key, date in _DATES.items():
        lacking = key not in table.columns and date not in table.columns
        if lacking and (key == "start" or plant is None):
            raise table.missing(key, BATCH_KEYS)
        if lacking and (near := table.resembling(key)):
            advice = f"Rename it, or else add an empty column {key!r}."
            raise table.error(f"has no column for {key!r}. Is it {shown(near)}? {advice}")
    if "pinned" not in table.columns:
        _require_no_misspelt_pins(table)
    BY_KEY["batches"].require(len(table))
    return table


def _require_no_misspelt_pins(table: Table) -> None:
    for title, cells in table.others():
        if get_close_matches(title[:200].lower(), ("pinned", "pin"), cutoff=MISSPELT):
            meanings = {_PINS.get(cell.upper()) for cell in cells}
            if True in meanings and None not in meanings:
                raise table.error(f"has no column for 'pinned'. Is it {shown(title)}?")


def row_draft(row: Row, plant: Plant | None) -> Draft:
    draft = require_plant(read_draft(row_keys(row, plant), plant), plant)
    for key in _DATES:
        _require_same_time(row, key, getattr(draft.batch, key), clock_of(plant))
    return draft


def row_keys(row: Row, plant: Plant | None) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "task": row.name("task", plant.tasks if plant else ()),
        "unit": row.name("unit", plant.units if plant else ()),
        "size": row.number("size"),
        "pinned": is_pinned(row),
    }
    for key, date in _DATES.items():
        keys[key] = row.time(key if row.text(key) else date, plant.time_unit if plant else None)
    if "steps" in row.table.columns:  # otherwise it is the user's own lot number
        with suppress(InputError):
            keys["lot"] = row.number("lot")
    has_lots = plant._carried if plant else "properties" in row.table.columns
    keys["source"] = row.number("source") if has_lots else None
    for key, expected in _IN_JSON.items():
        if key in END_VALUES and not (
            plant._has_outcomes if plant else "controls" in row.table.columns
        ):
            continue  # the column is the user's own
        try:
            keys[key] = parse_json(cell) if (cell := row.text(key)) else None
        except InputError:
            raise InputError(f"expected {expected} in JSON, not {shown(cell)}.", (key,)) from None
    return keys


def is_pinned(row: Row) -> bool:
    if (pinned := _PINS.get((cell := row.text("pinned")).upper())) is None:
        cause = f"expected yes, true, x or 1, or else no, false, 0 or nothing, not {shown(cell)}."
        raise InputError(cause, ("pinned",))
    return pinned


def _require_same_time(row: Row, key: str, time: float, clock: Clock) -> None:
    """Refuse a row in which only one of a time's number and its date was changed.

    A spreadsheet may have dropped the seconds, rounded the number, or put the month first.
    """
    if not (cell := row.text(_DATES[key])) or not row.text(key) or not (due := clock.at(time)):
        return
    dates = []
    for day_first in (True, False):
        with suppress(InputError):
            dates.append(as_datetime(cell, day_first))
    rounding = 0.005 * SECONDS[str(clock.unit).lower()]
    slack = timedelta(seconds=rounding + (60 if ":" in cell else 86_400))
    zone = due.tzinfo
    if dates and all(
        abs(d.replace(tzinfo=zone and (d.tzinfo or zone)) - due) > slack for d in dates
    ):
        raise InputError(
            f"is {shown(cell)}, but {key!r} is {time:g}, which is {due:%Y-%m-%d %H:%M}. "
            "Empty the cell that is out of date.",
            (_DATES[key],),
        )
