"""Reading a schedule from JSON, YAML or CSV."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    FORMAT,
    SECONDS,
    Clock,
    Document,
    FilePath,
    Row,
    Table,
    as_datetime,
    has_columns,
    in_file,
    parse_json,
    read_text,
    require_format,
    shown,
    under,
    unknown,
)
from ._plant import Plant, clock_of
from ._schedule import (
    BATCH_KEYS,
    END_VALUES,
    Batch,
    ChangeoverRun,
    TankUse,
    read_batch,
    read_changeover,
    read_tank_use,
)

_IN_JSON = {"controls": "a profile", "deviation": "a deviation", "steps": "a list of steps"}
_IN_JSON |= dict.fromkeys(END_VALUES, "names with their values")
_DATES = {"start": "start_clock", "end": "end_clock"}
_TASK_KEY = re.compile(r"""\b(?:task|batches)["']? *:""")
_MISSPELT = 0.85
"""A key that is so like the name of a list is taken for a slip, and not for the user's own."""
_Listed = TypeVar("_Listed")


def load_schedule(path: FilePath, plant: Plant | None = None) -> tuple[Batch, ...]:
    """Read the batches of a JSON, YAML or CSV file.

    With `plant`, their names are checked against it, and times may have units or be dates.
    """
    text = read_text(path)
    with in_file(path), clock_of(plant).reading():
        if is_table(path, text):
            return _from_table(path, text, plant)
        return _from_document(Document(path, text), plant)


class Stated(NamedTuple):
    """A schedule's batches, and the lists that it has beside them; None for one that it lacks."""

    batches: tuple[Batch, ...]
    tanks: tuple[TankUse, ...] | None = None
    changeovers: tuple[ChangeoverRun, ...] | None = None


def stated_in(path: FilePath, plant: Plant) -> Stated:
    """All that the checker takes from a schedule file. A CSV file has only batches."""
    text = read_text(path)
    with in_file(path), clock_of(plant).reading():
        if is_table(path, text):
            return Stated(_from_table(path, text, plant))
        batches = _from_document(document := Document(path, text), plant)
        keys = document.data if isinstance(document.data, dict) else {}
        with document.locating():
            for name in (name for name in Stated._fields[1:] if name not in keys):
                for near in get_close_matches(name, map(str, keys), cutoff=_MISSPELT):
                    raise unknown("key", near, [name], (near,))
            return with_lists(plant, Stated(batches), keys.get("tanks"), keys.get("changeovers"))


def with_lists(plant: Plant, stated: Stated, tanks: object, changeovers: object) -> Stated:
    """`stated` with each of the lists that is not None."""
    with clock_of(plant).reading():
        if tanks is not None:
            stated = stated._replace(tanks=_entries("tanks", tanks, read_tank_use, plant))
        if changeovers is not None:
            runs = _entries("changeovers", changeovers, read_changeover, plant)
            stated = stated._replace(changeovers=runs)
    return stated


def _entries(
    key: str, given: object, read: Callable[[object, Plant], _Listed], plant: Plant
) -> tuple[_Listed, ...]:
    if isinstance(given, str | dict) or not isinstance(given, Iterable):
        raise InputError(f"expected a list, not {shown(given)}.", (key,))
    found = []
    for position, entry in enumerate(given):
        with under(key, position):
            found.append(read(entry, plant))
    return tuple(found)


def given_batches(schedule: object, plant: Plant, key: str = "schedule") -> tuple[Batch, ...]:
    """The batches of an argument, which holds them or is the path of their file."""
    if isinstance(schedule, str | os.PathLike):
        return load_schedule(schedule, plant)
    batches = tuple(schedule) if isinstance(schedule, Iterable) else (schedule,)
    for wrong in (batch for batch in batches if not isinstance(batch, Batch)):
        cause = f"expected batches, such as a result's `batches`, not a {type(wrong).__name__}."
        raise InputError(cause, (key,))
    return cast(tuple[Batch, ...], batches)


def is_table(path: FilePath, text: str) -> bool:
    if Path(path).suffix.lower() in (".csv", ".tsv"):
        return True
    return not _TASK_KEY.search(text) and has_columns(text, ("task", "unit"))


def _from_document(document: Document, plant: Plant | None) -> tuple[Batch, ...]:
    with document.locating():
        data, at = document.data, tuple[str, ...]()
        if isinstance(data, dict):
            require_format(data.get("format", FORMAT))
            if "batches" not in data and (near := get_close_matches("batches", data)):
                raise unknown("key", near[0], ["batches"], (near[0],))
            data, at = data.get("batches"), ("batches",)
        if not isinstance(data, list):
            raise InputError("a schedule needs a list of 'batches'.", at)
        BY_KEY["batches"].require(len(data), at)
        batches = []
        for position, entry in enumerate(data):
            with under(*at, position):
                batches.append(read_batch(entry, plant))
        return tuple(batches)


def _from_table(path: FilePath, text: str, plant: Plant | None) -> tuple[Batch, ...]:
    table = Table(
        path,
        text,
        required=("task", "unit", "size"),
        texts=("task", "unit", "lot", "source", *_IN_JSON),
        numbers=("size",),
        times=(*_DATES, *_DATES.values()),
    )
    for times in _DATES.items():
        if not set(times) & set(table.columns):
            raise table.missing(times[0], BATCH_KEYS)
    BY_KEY["batches"].require(len(table))
    batches, clock = [], clock_of(plant)
    for row in table:
        with row.locating():
            batches.append(batch := read_batch(_keys(row, plant, clock), plant))
            for key in _DATES:
                _require_same_time(row, key, getattr(batch, key), clock)
    return tuple(batches)


def _keys(row: Row, plant: Plant | None, clock: Clock) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "task": row.name("task", plant.tasks if plant else ()),
        "unit": row.name("unit", plant.units if plant else ()),
        "size": row.number("size"),
    }
    for key, date in _DATES.items():
        keys[key] = row.time(key if row.text(key) else date, clock.unit)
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
