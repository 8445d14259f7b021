"""The amounts, the properties and the sources of the batches in a snapshot.

A `source` there counts through the batches that are done, then the running and the planned ones.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..inputs import InputError
from ..inputs._interface import under
from ._lots import Lots, lacking_values, mark_of, worked_out
from ._plant import Plant
from ._schedule import END_VALUES, Batch, profile_of, require_well_formed
from ._stocks import slack

if TYPE_CHECKING:
    from ._snapshot import Running, Snapshot


def _entries(snapshot: "Snapshot") -> "list[Batch | Running]":
    return [*snapshot.done, *snapshot.running, *snapshot.planned]


def _with_entries(snapshot: "Snapshot", entries: Sequence[Any]) -> "Snapshot":
    done, begun = len(snapshot.done), len(snapshot.done) + len(snapshot.running)
    lists = entries[:done], entries[done:begun], entries[begun:]
    return snapshot._with(
        **dict(zip(("done", "running", "planned"), map(tuple, lists), strict=True))
    )


def _nearest(entry: "Batch | Running", among: "Sequence[Batch | Running]") -> int | None:
    alike = (
        k for k, each in enumerate(among) if (each.task, each.unit) == (entry.task, entry.unit)
    )
    return min(alike, key=lambda k: abs(among[k].start - entry.start), default=None)


def with_sources_of(
    merged: "Snapshot", stated: "Snapshot", schedule: Sequence[Batch]
) -> "Snapshot":
    """The snapshot that was `merged` from a `stated` one and a `schedule`, with their sources."""
    entries, said, found = _entries(merged), _entries(stated), list[Any]()
    for entry in entries:
        source = None
        for origin in (schedule, said):
            twin = None if (k := _nearest(entry, origin)) is None else origin[k]
            if twin is None or (origin is said and abs(twin.start - entry.start) > _reach(entry)):
                continue
            if twin.source is not None and twin.source < len(origin):
                source = _nearest(origin[twin.source], entries)
        changed = replace(entry, source=source) if isinstance(entry, Batch) else None
        found.append(changed or entry._with(source=source))  # type: ignore[union-attr]
    return _with_entries(merged, found)


def _reach(entry: "Batch | Running") -> float:
    """A running batch may have been given the start that was planned for it."""
    return slack(entry.start) if isinstance(entry, Batch) else float("inf")


def as_batch(entry: "Running") -> Batch:
    """As far as its profile and its lots go."""
    values = {key: getattr(entry, key) for key in (*END_VALUES, "source")}
    times = entry.start, entry.start
    controls = profile_of(entry.controls)
    return Batch(entry.task, entry.unit, *times, entry.size, entry.uses, controls, **values)


def with_end_values(plant: Plant, snapshot: "Snapshot") -> "Snapshot":
    """With each batch's amounts and properties worked out."""
    if not plant._has_outcomes:
        return snapshot
    keys = ("done", "running", "planned")
    places = [(key, k) for key in keys for k in range(len(getattr(snapshot, key)))]
    entries, batches = _entries(snapshot), []
    for where, entry in zip(places, entries, strict=True):
        with under(*where):
            batches.append(entry if isinstance(entry, Batch) else as_batch(entry))
            require_well_formed(plant, batches[-1])
    found = list[Any]()
    for where, entry, batch in zip(places, entries, worked_out(plant, batches), strict=True):
        if (operation := plant._operations.get((batch.task, batch.unit))) and where[0] != "planned":
            for key in lacking_values(operation, batch):
                cause = f"{batch} needs its 'controls', or else its values under {key!r}."
                raise InputError(cause, where)
            if (material := operation.outcomes.draws_on) and not _is_done(batch.source, snapshot):
                maker = (
                    f"the position under 'done', from 0, of the batch that made its {material!r}"
                )
                raise InputError(f"{batch} needs a 'source': {maker}.", where)
        values = {key: dict(getattr(batch, key)) for key in END_VALUES}
        found.append(batch if isinstance(entry, Batch) else entry._with(**values))
    return _with_entries(snapshot, found)


def _is_done(source: int | None, snapshot: "Snapshot") -> bool:
    return source is not None and source < len(snapshot.done)


def lots_in_stock(
    plant: Plant, done: Sequence[Batch], running: Sequence[Batch], levels: dict[str, float]
) -> dict[tuple[str, tuple[str, float]], float]:
    """What is left of each lot, by its material and its maker. Orders may have taken some of it."""
    lots, found = Lots(plant, done, running), dict[tuple[str, tuple[str, float]], float]()
    finished = set(map(mark_of, done))
    for material in plant._carried:
        left = {mark: rest for mark, rest in lots.left(material).items() if mark in finished}
        if levels[material] > sum(left.values()) + slack(levels[material]):
            cause = "is more than its lots have left. List the batches that made it under 'done'."
            raise InputError(cause, ("stocks", material))
        found |= {(material, mark): rest for mark, rest in left.items() if rest > slack(0)}
    return found
