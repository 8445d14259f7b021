"""Which tanks belong together, and how much of their room each material needs over time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..units._interface import Vector
from ._plant import Plant
from ._ruled_stock import Course
from ._stocks import same_instant

MOST_SUMS = 2_000
"""The different capacities of sets of a material's tanks that are told apart."""


@dataclass(frozen=True, slots=True)
class Kind:
    """Tanks that differ only in their `names`."""

    names: tuple[str, ...]
    capacity: float
    materials: frozenset[str]
    cleaning: float


@dataclass(frozen=True, slots=True)
class Moment:
    """From this `time` until the next moment, each of these materials needs so much `room`."""

    time: float
    room: Mapping[str, float]


def farms_of(plant: Plant) -> list[list[Kind]]:
    """The kinds of tanks, in groups that have no material in common."""
    alike: dict[tuple[float, frozenset[str], float], list[str]] = {}
    for name, tank in plant.tanks.items():
        alike.setdefault((tank.capacity, frozenset(tank.materials), tank.cleaning), []).append(name)
    farms = list[list[Kind]]()
    for keys, names in alike.items():
        farm, apart = [Kind(tuple(names), *keys)], []
        for other in farms:
            if any(kind.materials & keys[1] for kind in other):
                farm = other + farm
            else:
                apart.append(other)
        farms = [*apart, farm]
    return farms


def moments_of(
    plant: Plant, kinds: Sequence[Kind], courses: Mapping[str, Course], end: float
) -> tuple[list[Moment], bool]:
    """The needs of the materials of a farm up to the `end`, and whether none is overstated."""
    changes, exact = list[tuple[float, int, str, float]](), True
    for name, course in courses.items():
        sums, complete = _sums([kind for kind in kinds if name in kind.materials])
        needs = _needs(course, plant._storage(name), sums, end)
        changes += [(time, k, name, room) for k, (time, room) in enumerate(needs)]
        exact &= complete
    moments, rooms, previous = list[Moment](), dict[str, float](), -math.inf
    for time, _, name, room in sorted(changes):
        rooms = {other: need for other, need in (rooms | {name: room}).items() if need}
        if moments and same_instant(time, previous, moments[-1].time):
            moments[-1] = Moment(moments[-1].time, rooms)
        else:
            moments.append(Moment(time, rooms))
        previous = time
    return moments, exact


def _sums(kinds: Sequence[Kind]) -> tuple[Vector, bool]:
    """The capacities of all sets of these tanks, or of some if there are too many."""
    sums, complete = np.zeros(1), True
    for capacity in (kind.capacity for kind in kinds for _ in kind.names):
        sums = np.union1d(sums, sums + capacity)
        sums = sums[np.diff(sums, prepend=-math.inf) > 1e-12 * sums]
        if len(sums) > MOST_SUMS:
            singles = [0.0, *(kind.capacity for kind in kinds)]
            sums, complete = np.union1d(sums[::-2], singles), False
    return sums, complete


def _needs(
    course: Course, storage: float, sums: Vector, end: float
) -> Iterator[tuple[float, float]]:
    """The times at which the least of the `sums` that holds a stock changes, each with that sum.

    A stock that is too large for all its tanks needs them all.
    """
    count = course.ledger.entry(end) + 1
    times, excess = course.ledger.times.tolist(), course.levels[:count] - storage
    ranks = np.searchsorted(sums, excess - course.ledger.allowed[:count]).clip(max=len(sums) - 1)
    held = 0
    for entry in range(1, count):
        first, last = (ranks[entry] if entry % 2 else ranks[entry - 1]), ranks[entry]
        if first != held:
            yield times[entry - 1], float(sums[first])
        for rank in range(first, last, 1 if last > first else -1):
            passed, then = (rank, rank + 1) if last > first else (rank - 1, rank - 1)
            moved = excess[entry] - excess[entry - 1]
            share = min(1.0, max(0.0, (sums[passed] - excess[entry - 1]) / moved)) if moved else 1.0
            time = times[entry - 1] + float(share) * (times[entry] - times[entry - 1])
            yield min(time, times[entry]), float(sums[then])
        held = last
