"""Changeovers, listed in place or kept in a table as a matrix of durations."""

import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ..inputs import InputError
from ..inputs._interface import (
    Duration,
    FilePath,
    Matrix,
    Name,
    NonNegative,
    OneOrMany,
    Record,
    beside,
    clock_in_force,
    in_time_units,
    number,
    shown,
    under,
    unknown,
)


class Changeover(Record):
    """What it takes when a batch of a task or family in `to` follows one of those in `from`."""

    after: Annotated[tuple[Name, ...], OneOrMany] = Field(alias="from")
    to: Annotated[tuple[Name, ...], OneOrMany]
    duration: Duration = 0.0
    cost: NonNegative = 0.0
    uses: dict[Name, NonNegative] = Field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.after, self.to, self.duration, self.cost))


def shared_matrix(
    path: Path, names: list[Any], plant: Mapping[str, Any]
) -> dict[Any, list[Changeover]]:
    tasks = plant.get("tasks")
    known = dict[str, None]()
    for name, task in tasks.items() if isinstance(tasks, dict) else ():
        known |= dict.fromkeys([str(name), *_families(task)])
    return dict.fromkeys(names, _changeovers(path, known))


def _families(task: Any) -> Iterator[str]:
    keys: Mapping[str, Any] = task if isinstance(task, dict) else getattr(task, "__dict__", {})
    if keys.get("family") is not None:
        yield str(keys["family"])
    for on_unit in units.values() if isinstance(units := keys.get("units"), dict) else ():
        yield from _families(on_unit)


def _listed_or_filed(value: Any) -> Any:
    """The changeovers of a unit that is made on its own. Its plant will check the names."""
    return (
        _changeovers(beside(os.fspath(value)), ())
        if isinstance(value, str | os.PathLike)
        else value
    )


def _changeovers(path: FilePath, known: Collection[str]) -> list[Changeover]:
    """One entry for each duration in each row."""
    matrix, found = Matrix(path, known, clock_in_force().unit), []
    for name in (name for name in matrix.names if known and name not in known):
        raise matrix.error(unknown("task or family", name, known).cause)
    for before, row in matrix.rows.items():
        alike: dict[float, list[str]] = {}
        with row.locating():
            for name in matrix.names:
                alike.setdefault(_duration(matrix.time(row, name), name), []).append(name)
            for duration, names in alike.items():
                if duration:
                    keys: dict[str, Any] = {"from": before, "to": names, "duration": duration}
                    found.append(Changeover(**keys))
    return found


def _duration(cell: object, name: str) -> float:
    with under(name):
        if (duration := number(in_time_units(cell or 0.0))) < 0:
            raise InputError(f"must not be negative, but is {shown(cell)}.")
    return duration


Changeovers = Annotated[tuple[Changeover, ...], BeforeValidator(_listed_or_filed)]
"""A list of changeovers, or the name of a table with a matrix."""
