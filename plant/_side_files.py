"""The tables that a plant names beside it: listing them, and reading those that parts share."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..inputs import InputError
from ..inputs._interface import (
    Document,
    FilePath,
    beside,
    names_table,
    split_sheet,
)
from ._changeover_entries import shared_matrix
from ._deliveries import shared_deliveries

Keys = dict[str, Any]
"""A record as a file would have it."""


def _entries(data: Any, key: str) -> dict[Any, Keys]:
    """The records under `key` that are still plain keys and values."""
    named = data.get(key) if isinstance(data, dict) else None
    entries = named.items() if isinstance(named, dict) else ()
    return {name: keys for name, keys in entries if isinstance(keys, dict)}


def side_files(path: FilePath) -> list[tuple[str, Path]]:
    """The tables that a plant or a snapshot names, each as it is named and where it is."""
    with suppress(InputError):
        document = Document(path)
        named = (value for value in _file_names(document.data) if isinstance(value, str))
        names = dict.fromkeys(split_sheet(name.replace("\\", "/"))[0] for name in named)
        with document.locating():
            return [(name, beside(name)) for name in names]
    return []


def _file_names(data: Any) -> Iterator[object]:
    yield data.get("orders") if isinstance(data, dict) else None
    yield from (keys.get("deliveries") for keys in _entries(data, "materials").values())
    yield from (keys.get("changeovers") for keys in _entries(data, "units").values())
    for keys in _entries(data, "utilities").values():
        for series in (keys.get("price"), keys.get("limit")):
            name = series.get("steps") if isinstance(series, dict) else series
            yield name if names_table(name) else None


def with_tables_read(data: Keys) -> Keys:
    """A plant's keys, with the files read whose rows depend on its names. Each is read once."""
    for key, part, read in (
        ("materials", "deliveries", shared_deliveries),
        ("units", "changeovers", shared_matrix),
    ):
        entries, users = _entries(data, key), dict[Path, list[Any]]()
        for name, keys in entries.items():
            if isinstance(keys.get(part), str | os.PathLike):
                users.setdefault(beside(os.fspath(keys[part])), []).append(name)
        for path, names in users.items():
            filled = read(path, names, data)
            data = data | {key: data[key] | {n: entries[n] | {part: filled[n]} for n in names}}
    return data
