"""Times in words and in tables, with their dates where a plant has a start."""

from collections.abc import Sequence
from dataclasses import replace

from ...inputs._interface import Clock
from .parts import Table


def moment(clock: Clock, time: float, digits: int = 5) -> str:
    """Such as `2.5 h (2026-03-02 08:30)`."""
    date = clock.stamp(time)
    return f"{time:z.{digits}g} {clock.unit}" + (f" ({date})" if date else "")


def with_stamps(table: Table, clock: Clock, columns: Sequence[int], heads: Sequence[str]) -> Table:
    """`table` with the dates of the times in its `columns`, under these `heads` after them."""
    if clock.start is None:
        return table
    at = columns[-1] + 1
    rows = [
        [*row[:at], *(_stamp_of(clock, row[k]) for k in columns), *row[at:]] for row in table.rows
    ]
    heads = [*table.heads[:at], *heads, *table.heads[at:]]
    return replace(table, heads=heads, rows=rows, spare=columns)


def _stamp_of(clock: Clock, cell: object) -> str | None:
    return clock.stamp(cell) if isinstance(cell, int | float) else None
