"""Reading a schedule from JSON, YAML, CSV or a workbook."""

import os
import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    FORMAT,
    Document,
    FilePath,
    has_columns,
    in_file,
    read_text,
    require_format,
    shown,
    split_sheet,
    under,
    unknown,
)
from ._plant import Plant, clock_of
from ._schedule import Batch, ChangeoverRun, TankUse, read_changeover, read_tank_use
from ._schedule_rows import MISSPELT, NUMBER, row_draft, schedule_table
from ._schedule_sheet import edited, read_original, with_numbered_sources
from ._short_batches import completed, read_draft, require_plant

_TASK_KEY = re.compile(r"""\b(?:task|batches)["']? *:""")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_Listed = TypeVar("_Listed")


def load_schedule(path: FilePath, plant: Plant | None = None) -> tuple[Batch, ...]:
    """Read the batches of a JSON, YAML or CSV file, or of a workbook as `FILE` or `FILE#SHEET`.

    With `plant`, their names are checked against it, times may have units or be dates, and a batch
    needs no `end`.
    """
    with in_file(path), clock_of(plant).reading():
        if isinstance(content := content_of(path), Document):
            return _from_document(content, plant)
        return _from_table(path, content, plant)[0]


class Stated(NamedTuple):
    """A schedule's batches, and the lists that it has beside them; None for one that it lacks."""

    batches: tuple[Batch, ...]
    tanks: tuple[TankUse, ...] | None = None
    changeovers: tuple[ChangeoverRun, ...] | None = None


def stated_in(path: FilePath, plant: Plant) -> Stated:
    """All that the checker takes from a schedule file.

    A table has only batches, unless it is a result's workbook in which no batch was changed.
    """
    with in_file(path), clock_of(plant).reading():
        if not isinstance(document := content_of(path), Document):
            batches, keys = _from_table(path, document, plant)
            return with_lists(plant, Stated(batches), keys.get("tanks"), keys.get("changeovers"))
        batches = _from_document(document, plant)
        keys = document.data if isinstance(document.data, dict) else {}
        with document.locating():
            for name in (name for name in Stated._fields[1:] if name not in keys):
                for near in get_close_matches(name, map(str, keys), cutoff=MISSPELT):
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
    is_list = isinstance(schedule, Iterable) and not hasattr(schedule, "columns")  # a DataFrame
    batches = tuple(cast(Iterable[object], schedule)) if is_list else (schedule,)
    for wrong in (batch for batch in batches if not isinstance(batch, Batch)):
        cause = f"expected batches, such as a result's `batches`, not a {type(wrong).__name__}."
        raise InputError(cause, (key,))
    return cast(tuple[Batch, ...], batches)


def content_of(path: FilePath) -> Document | str | None:
    """A schedule file's document, or its text if it is CSV, or None if it is a workbook."""
    suffix = Path(split_sheet(os.fspath(path))[0]).suffix.lower()
    if suffix in _WORKBOOKS:
        return None
    text = read_text(path)
    if suffix in (".csv", ".tsv"):
        return text
    is_table = not _TASK_KEY.search(text) and has_columns(text, ("task", "unit"))
    return text if is_table else Document(path, text)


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
        drafts = []
        for position, entry in enumerate(data):
            with under(*at, position):
                drafts.append(require_plant(read_draft(entry, plant), plant))
        return completed(plant, drafts)


def _from_table(
    path: FilePath, text: str | None, plant: Plant | None
) -> tuple[tuple[Batch, ...], dict[str, object]]:
    """The batches, and the lists that still count beside them."""
    table = schedule_table(path, text, plant)
    if NUMBER in table.columns and (original := read_original(path)):
        return edited(table, original, plant)
    drafts = []
    for row in table:
        with row.locating():
            drafts.append(row_draft(row, plant))
    return with_numbered_sources(list(table), completed(plant, drafts)), {}
