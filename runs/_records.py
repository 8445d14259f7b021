"""Tables of records for kernels: lists of objects in plain Python, and record arrays for numba.

A record is a dataclass of `int` and `float` fields, each with a default. A kernel reads both forms
alike, as `table[k].field`, and copies a record field by field. `k` must not be negative. Lists
make plain Python some five times quicker than arrays would.
"""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import cache
from itertools import starmap
from operator import attrgetter
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

_T = TypeVar("_T")
_NEVER_COMPILED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def _dtype(kind: Any) -> Any:
    return _known_dtype(kind)


@cache
def _known_dtype(kind: Any) -> Any:
    if kind in (int, float):
        return np.dtype(np.int64 if kind is int else np.float64)
    return np.dtype([(field.name, _dtype(field.type)) for field in fields(kind)], align=True)


def blank(kind: type[_T], count: int, plain: bool) -> list[_T]:
    """A table of zeros."""
    if plain or _NEVER_COMPILED:
        return [kind() for _ in range(count)]
    return np.zeros(count, _dtype(kind))  # type: ignore[return-value]


@cache
def _kinds(tables: Any) -> dict[str, Any]:
    return {name: get_args(hint)[0] for name, hint in get_type_hints(tables).items()}


def _kinds_in(tables: Any) -> dict[str, Any]:
    kind: Any = type(tables)
    return _kinds(kind)


@cache
def _values(kind: Any) -> Any:
    return attrgetter(*_dtype(kind).names)


def as_arrays(tables: _T) -> _T:
    """A named tuple of tables, each annotated as `list[kind]`, in the form for numba."""
    arrays = []
    for name, kind in _kinds_in(tables).items():
        table, dtype = getattr(tables, name), _dtype(kind)
        if isinstance(table, list) and not _NEVER_COMPILED:
            table = np.array(list(map(_values(kind), table)) if dtype.names else table, dtype)
        arrays.append(table)
    return type(tables)(*arrays)


def as_lists(tables: _T, names: Iterable[str] | None = None) -> _T:
    """Such a tuple with all its tables, or those with these `names`, in the form for Python."""
    kinds, lists = _kinds_in(tables), {}
    for name in kinds if names is None else names:
        if not isinstance(table := getattr(tables, name), list):
            rows = table.tolist()
            lists[name] = list(starmap(kinds[name], rows)) if table.dtype.names else rows
    return tables._replace(**lists) if lists else tables  # type: ignore[attr-defined]


def copied(tables: _T) -> _T:
    """Such a tuple with new tables and new records, each in the form that it has."""
    copies = []
    for name, kind in _kinds_in(tables).items():
        table = getattr(tables, name)
        if isinstance(table, list) and kind not in (int, float):
            copies.append(list(starmap(kind, map(_values(kind), table))))
        else:
            copies.append(table.copy())
    return type(tables)(*copies)


def record(table: Sequence[_T], position: int = 0) -> _T:
    """One record, whose fields can be read and set in either form."""
    return table[position] if isinstance(table, list) else table.view(np.recarray)[position]  # type: ignore[attr-defined]


def column(table: Any, name: str | None, rows: slice) -> list[Any]:
    """One field of some records; without a `name`, some entries of a table of numbers."""
    if isinstance(table, list):
        return [getattr(row, name) for row in table[rows]] if name else table[rows]
    return (table[name] if name else table)[rows].tolist()


def fill(table: Any, name: str, first: int, values: Iterable[Any]) -> None:
    """Set one field of the records from the `first` on."""
    if isinstance(table, list):
        for position, value in enumerate(values, first):
            setattr(table[position], name, value)
    else:
        values = list(values)
        table[name][first : first + len(values)] = values
