"""What each unit does in a schedule, in order: its batches, changeovers, cleanings and outages."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..mpc import PlantResult
from ..plant import Batch, Plant
from ..plant._interface import Opening, time_after


class Work(NamedTuple):
    """A period on a unit. For a batch, `position` is its index in the schedule."""

    start: float
    end: float
    what: str
    position: int | None = None


def work_of_units(result: PlantResult) -> dict[str, list[Work]]:
    plant, batches, opening = result.plant, result.batches, result._opening()
    found = {name: list[Work]() for name in plant.units}
    for position, batch in enumerate(batches):
        found[batch.unit].append(Work(batch.start, batch.end, batch.task, position))
    for name, works in found.items():
        works.sort()
        works += list(_cleanings(plant, name, [batches[w.position or 0] for w in works], opening))
    for run in result.changeovers:
        found[run.unit].append(Work(run.start, run.end, f"changeover: {run.after} to {run.to}"))
    last = max((batch.end for batch in batches), default=0.0)
    for name, works in found.items():
        outages = plant.units[name].outages
        works += [Work(each.start, each.end, "outage") for each in outages if each.start < last]
        works.sort(key=lambda work: (round(work.start, 6), work.end))
    return found


def _cleanings(
    plant: Plant, name: str, batches: Sequence[Batch], opening: Opening | None
) -> Iterator[Work]:
    """Each begins as soon as the unit is empty and open. A snapshot may know the count better."""
    unit, calendar = plant.units[name], plant._calendar(name)
    done = {batch.start for batch in opening.snapshot.done if batch.unit == name} if opening else ()
    fouled, free = 0, 0.0
    for batch in batches if unit.cleaning else ():
        if opening and batch.start not in done:
            fouled, opening = opening.fouled.get(name, 0), None
        if unit.cleaning and fouled >= unit.cleaning.every:
            pieces = calendar.pieces(free, batch.start) if calendar else ()
            start = next((begins for begins, _, is_open in pieces if is_open), free)
            end = time_after(calendar, start, unit.cleaning.duration)
            yield Work(start, min(end, max(start, batch.start)), "cleaning")
        fouled, free = unit.fouling_of(fouled) + 1, batch.end
