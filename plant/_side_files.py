"""The tables that a plant names beside it: listing them, and reading those that parts share."""

import os
from collections.abc import Hashable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..inputs import InputError
from ..inputs._interface import (
    Document,
    FilePath,
    TableFile,
    beside,
    names_table,
    split_sheet,
    table_file,
    under,
)
from ._changeover_entries import shared_matrix
from ._deliveries import DELIVERY_COLUMNS, shared_deliveries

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
    lists = [data.get("orders") if isinstance(data, dict) else None]
    lists += [keys.get("deliveries") for keys in _entries(data, "materials").values()]
    yield from (given.get("file") if isinstance(given, dict) else given for given in lists)
    yield from (keys.get("changeovers") for keys in _entries(data, "units").values())
    for keys in _entries(data, "utilities").values():
        for series in (keys.get("price"), keys.get("limit")):
            name = series.get("steps") if isinstance(series, dict) else series
            yield name if names_table(name) else None


def with_tables_read(data: Keys) -> Keys:
    """A plant's keys, with the files read whose rows depend on its names. Each is read once."""
    tables: dict[Hashable, tuple[TableFile, list[Any]]] = {}
    for name, keys in _entries(data, "materials").items():
        with under("materials", name, "deliveries"):
            if given := table_file(keys.get("deliveries"), DELIVERY_COLUMNS):
                tables.setdefault(given._identity(), (given, []))[1].append(name)
    for given, names in tables.values():
        data = _filled(data, "materials", "deliveries", shared_deliveries(given, names, data))
    users: dict[Path, list[Any]] = {}
    for name, keys in _entries(data, "units").items():
        if isinstance(keys.get("changeovers"), str | os.PathLike):
            users.setdefault(beside(os.fspath(keys["changeovers"])), []).append(name)
    for path, names in users.items():
        data = _filled(data, "units", "changeovers", shared_matrix(path, names, data))
    return data


def _filled(data: Keys, key: str, part: str, rows: dict[Any, Any]) -> Keys:
    return data | {key: data[key] | {name: data[key][name] | {part: rows[name]} for name in rows}}
