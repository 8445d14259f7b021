"""The batches of a result's workbook, after a planner may have edited them.

A cell has a time only to the second, and no room for steps or controls. So a hidden sheet keeps the
*original*: the schedule as it was written, in JSON. A cell that still shows what was written into
it stands for the exact value there. Any other is an edit, and what depends on it is worked out
anew. A row finds its original by its cells or by its number, and so rows may be sorted and copied.
"""

import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from ..inputs import InputError
from ..inputs._interface import (
    BY_KEY,
    FORMAT,
    Clock,
    FilePath,
    Row,
    Table,
    parse_json,
    read_sheet,
    require_format,
    shown,
    split_sheet,
)
from ._plant import Plant, clock_of
from ._schedule import BATCH_KEYS, Batch, read_batch, require_well_formed
from ._schedule_rows import NUMBER, TAKES_FROM, is_pinned
from ._short_batches import Draft, completed, read_draft, require_plant

ORIGINAL = "as written"
"""The name of the hidden sheet."""
_PIECE = 30_000
"""A cell holds at most 32,767 characters."""
_FIRST_YEAR = 1901
"""Spreadsheets disagree on the dates before it."""
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_Cells = dict[str, Any]
"""What a row has under each of `BATCH_KEYS`."""


class Original(NamedTuple):
    time_unit: str
    batches: tuple[Batch, ...]
    lists: dict[str, object]


def original_cells(plant: Plant, batches: Sequence[Batch], lists: Mapping[str, Any]) -> list[str]:
    """The first column of the hidden sheet. It has nothing that a spreadsheet trims or decodes."""
    data = {"format": FORMAT, "time_unit": plant.time_unit, **lists}
    text = json.dumps(data | {"batches": [b.to_dict() for b in batches]}, separators=(",", ":"))
    text = text.replace(" ", r"\u0020").replace("_x", r"\u005fx")
    return [text[k : k + _PIECE] for k in range(0, len(text), _PIECE)]


def number_cell(value: float) -> float:
    """With so few digits that every spreadsheet keeps them."""
    return float(f"{value:.12g}") + 0.0


def time_cell(clock: Clock, time: float) -> datetime | float:
    """The local date, as a cell has no zone; or else the number."""
    date = clock.at(time)
    return date.replace(tzinfo=None) if date and date.year >= _FIRST_YEAR else number_cell(time)


def read_original(path: FilePath) -> Original | None:
    """None for a workbook that has none, such as the user's own."""
    name = f"{split_sheet(os.fspath(path))[0]}#{ORIGINAL}"
    try:
        sheet = read_sheet(name)
    except InputError:  # the workbook has just been read, so it only lacks this sheet
        return None
    try:
        data = parse_json("".join(cells[0] for _, cells in (sheet.rows if sheet else ())))
        if not isinstance(data, dict) or not isinstance(data.get("batches"), list):
            raise InputError("a schedule needs a list of 'batches'.")
        require_format(data.get("format"))
        BY_KEY["batches"].require(len(data["batches"]))
        batches = tuple(read_batch(entry, None) for entry in data["batches"])
    except InputError as error:
        advice = "Delete this hidden sheet, and the batches are read from their cells alone."
        cause = f"is not as petriplant wrote it: {error.cause} {advice}"
        raise InputError(cause, file=name) from None
    return Original(str(data.get("time_unit")), batches, data)


def edited(
    table: Table, original: Original, plant: Plant | None
) -> tuple[tuple[Batch, ...], dict[str, object]]:
    """The batches of the rows, and the original's lists if only pins and the order have changed."""
    clock, olds = clock_of(plant) if plant else Clock(original.time_unit), original.batches
    written = [_cells_of(batch, clock) for batch in olds]
    rows = [row for row in table if any(map(row.text, ("task", "unit", "start", "size")))]
    names: dict[str, Collection[str]] = {
        "task": plant.tasks if plant else {batch.task for batch in olds},
        "unit": plant.units if plant else {batch.unit for batch in olds},
    }
    cells = [_cells_in(row, names, clock) for row in rows]
    origins = _origins(rows, cells, written)
    heirs = _heirs(origins, cells, written)
    drafts = []
    for k, (row, origin) in enumerate(zip(rows, origins, strict=True)):
        with row.locating(), clock.reading():
            if origin is None:
                draft = read_draft(cells[k], plant)._replace(needs_steps=True)
            else:
                draft = _edit(olds[origin], written[origin], cells[k], plant)
            batch = require_plant(draft, plant).batch
            lot = batch.lot if origin is not None and heirs[origin] == k else None
            source = None if batch.source is None else heirs.get(batch.source)
            batch = replace(batch, pinned=is_pinned(row), lot=lot, source=source)
            drafts.append(draft._replace(batch=batch))
    batches = completed(plant, drafts)
    named = {
        k
        for k, origin in enumerate(origins)
        if origin is None or _new_source(rows[k], olds[origin])
    }
    batches = with_numbered_sources(rows, batches, named, set(heirs.values()))
    whole = len(heirs) == len(olds) == len(rows)
    untouched = whole and all(cells[k] == written[origin] for origin, k in heirs.items())
    return batches, original.lists if untouched else {}


def _cells_of(batch: Batch, clock: Clock) -> _Cells:
    """As they are read back if nobody edits them."""
    times = {key: time_cell(clock, getattr(batch, key)) for key in ("start", "end")}
    return {"task": batch.task, "unit": batch.unit, "size": number_cell(batch.size), **times}


def _cells_in(row: Row, names: Mapping[str, Collection[str]], clock: Clock) -> _Cells:
    with row.locating():
        values = {key: row.time(key, clock.unit) for key in ("start", "end")}
        values["size"] = row.number("size")
    figures = {key: number_cell(v) if isinstance(v, float) else v for key, v in values.items()}
    return figures | {key: _name_in(row, key, known) for key, known in names.items()}


def _name_in(row: Row, key: str, known: Collection[str]) -> str | None:
    """A workbook's escapes are undone, and an apostrophe that a name has of its own is kept."""
    if (name := row.name(key, known)) is None or name in known:
        return name
    unescaped = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), name)
    return next((other for other in (unescaped, f"'{name}") if other in known), name)


def _number_in(row: Row, column: str) -> int | None:
    cell = row.text(column)
    return int(cell) if cell.isdecimal() and len(cell) < 10 else None


def _origins(
    rows: Sequence[Row], cells: Sequence[_Cells], written: Sequence[_Cells]
) -> list[int | None]:
    """The position of each row's original: that of its number, unless it is just like another."""

    def mark(keys: _Cells) -> tuple[object, ...]:
        return tuple(keys[key] for key in BATCH_KEYS)

    positions = {mark(keys): position for position, keys in enumerate(written)}
    origins = []
    for row, keys in zip(rows, cells, strict=True):
        number = _number_in(row, NUMBER)
        own = number - 1 if number and number <= len(written) else None
        unchanged = own is not None and keys == written[own]
        origins.append(own if unchanged else positions.get(mark(keys), own))
    return origins


def _heirs(
    origins: Sequence[int | None], cells: Sequence[_Cells], written: Sequence[_Cells]
) -> dict[int, int]:
    """For each original that has rows, the one that is no copy: the first that is unchanged."""
    known = [(origin, k) for k, origin in enumerate(origins) if origin is not None]
    known.sort(key=lambda pair: cells[pair[1]] != written[pair[0]])
    return dict(reversed(known))


def _edit(old: Batch, written: _Cells, cells: _Cells, plant: Plant | None) -> Draft:
    edits = {key: cells[key] for key in BATCH_KEYS if cells[key] != written[key]}
    if not edits:
        if plant:
            require_well_formed(plant, old)
        return Draft(old)
    kept = {key: getattr(old, key) for key in BATCH_KEYS if key != "end"}
    new, needs_end, _ = read_draft(kept | edits, plant)
    if edits.keys() == {"end"}:
        return Draft(replace(old, end=new.end), needs_end)
    if edits.keys() <= {"start", "end"}:  # its profiles still fit
        return Draft(replace(old, start=new.start, end=new.end, deviation=None), needs_end, True)
    if "task" not in edits:
        new = replace(new, lot=old.lot, source=old.source)
    return Draft(new, needs_end, True)


def _new_source(row: Row, old: Batch) -> bool:
    """Whether the cell no longer has the number that was written into it."""
    return row.text(TAKES_FROM) != ("" if old.source is None else str(old.source + 1))


def with_numbered_sources(
    rows: Sequence[Row],
    batches: tuple[Batch, ...],
    among: Collection[int] | None = None,
    no_copies: Collection[int] = (),
) -> tuple[Batch, ...]:
    """Each row, or each `among` some, takes from the row whose number it names."""
    if not rows or TAKES_FROM not in rows[0].table.columns:
        return batches
    ranked = sorted(range(len(rows)), key=lambda k: k not in no_copies)
    positions = {rows[k].text(NUMBER): k for k in reversed(ranked) if rows[k].text(NUMBER)}
    found = list(batches)
    for k in range(len(rows)) if among is None else sorted(among):
        with rows[k].locating():
            if (cell := rows[k].text(TAKES_FROM)) and cell not in positions:
                raise InputError(f"no row has {shown(cell)} under {NUMBER!r}.", (TAKES_FROM,))
        found[k] = replace(found[k], source=positions.get(cell))
    return tuple(found)
