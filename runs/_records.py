"""Tables of records for kernels: lists of objects in plain Python, and record arrays for numba.

A record is a dataclass of `int` and `float` fields, each with a default. A kernel reads both forms
alike, as `table[k].field`, and copies a record field by field. Lists make plain Python some five
times quicker than arrays would.
"""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

_T = TypeVar("_T")
_NEVER_COMPILED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def _dtype(kind: Any) -> Any:
    if kind in (int, float):
        return np.dtype(np.int64 if kind is int else np.float64)
    return np.dtype([(field.name, _dtype(field.type)) for field in fields(kind)], align=True)


def blank(kind: type[_T], count: int, plain: bool) -> list[_T]:
    """A table of zeros."""
    if plain or _NEVER_COMPILED:
        return [kind() for _ in range(count)]
    return np.zeros(count, _dtype(kind))  # type: ignore[return-value]


def as_arrays(tables: _T) -> _T:
    """A named tuple of tables, each annotated as `list[kind]`, in the form for numba."""
    arrays = []
    for name, hint in get_type_hints(type(tables)).items():
        table, dtype = getattr(tables, name), _dtype(get_args(hint)[0])
        if isinstance(table, list) and not _NEVER_COMPILED:
            table = np.array(
                list(map(attrgetter(*dtype.names), table)) if dtype.names else table, dtype
            )
        arrays.append(table)
    return type(tables)(*arrays)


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
