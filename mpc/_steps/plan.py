"""What a floor of steps is told to do: its lots, from directives or from a schedule."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...plant import Batch
from ...plant._trains import Phase, Train
from .book import StepBook

Gate = tuple[int, int]
"""A lot's number, and a group of it that must have started."""


@dataclass(frozen=True, slots=True)
class Lot:
    """One run of a train. Each group starts as soon as it can, but for what is said here.

    A group starts no sooner than its `earliest` time, its `gates`, and its `interval` after the
    same group of the lot before. `units` are chosen for tasks, and `slacks` for recipes, from 0
    (the quickest) to 1.
    """

    number: int
    train: Train
    size: float
    earliest: Mapping[int, float] = field(default_factory=dict)
    gates: Mapping[int, Sequence[Gate]] = field(default_factory=dict)
    interval: Mapping[int, float] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    slacks: Mapping[Phase, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class StepAgenda:
    """The `lots`, of which an earlier one goes first, and the `batches` that they should give.

    A `cautious` floor begins no lot that cannot end within the horizon. One on which nothing can
    go wrong takes the word of a `checked` agenda that there will be room and utilities.
    """

    lots: Sequence[Lot]
    batches: Sequence[Batch] = ()
    cautious: bool = True
    checked: bool = False


def directed(book: StepBook) -> StepAgenda:
    """The lots that the plant's sequence directives ask for."""
    plant, starts = book.plant, defaultdict[str, list[tuple[float, float, float]]](list)
    for directive in plant.directives:
        train, task = book.train_of[directive.task], directive.task
        factor = train.scales[task][0]
        size = directive.size / factor if directive.size and factor else train.sizes[1]
        stay = sum(
            book.shortest(train, g, size) for (t, _), g in train.group_of.items() if t == task
        )
        pace = max(
            directive.interval, stay / max(1, len(book.units[task])), 1e-4 * (plant.horizon or 0)
        )
        count = directive.count or math.ceil((plant.horizon or 0.0) / pace)
        starts[task] += [(directive.first, directive.interval, size)] * count
    keyed = []
    for train in book.trains:
        tasks = [task for task in starts if task in train.tasks]
        groups = [train.group_of[task, 0] for task in tasks]
        for own in zip(*(starts[task] for task in tasks), strict=False):
            earliest, interval, sizes = (
                dict(zip(groups, v, strict=True)) for v in zip(*own, strict=True)
            )
            keyed.append((min(earliest.values()), train, min(sizes.values()), earliest, interval))
    keyed.sort(key=lambda entry: entry[0])
    lots = [Lot(k, t, size, first, {}, gap) for k, (_, t, size, first, gap) in enumerate(keyed, 1)]
    return StepAgenda(lots, cautious=False)


def by_lot(book: StepBook, batches: Iterable[Batch]) -> dict[int, list[Batch]]:
    """Without their own numbers, the k-th batches of a train's tasks make a lot."""
    batches = sorted(batches, key=lambda batch: batch.start)
    found = defaultdict[int, list[Batch]](list)
    numbered = all(batch.lot for batch in batches)
    counts, numbers = defaultdict[str, int](int), dict[tuple[Train, int], int]()
    for batch in batches:
        counts[batch.task] += 1
        number = numbers.setdefault(
            (book.train_of[batch.task], counts[batch.task]), len(numbers) + 1
        )
        found[(numbered and batch.lot) or number].append(batch)
    return found


def phase_starts(book: StepBook, batch: Batch) -> list[float]:
    """When each phase of a batch starts, as far as the batch has them."""
    named, found = iter([run.start for run in batch.steps] or [batch.start]), list[float]()
    for step in book.phases[batch.task, batch.unit]:
        start = next(named, None) if step.name else batch.end if found else batch.start
        if start is None:
            break
        found.append(start)
    return found


def lot_size(train: Train, batches: Iterable[Batch]) -> float:
    sizes = (b.size / factor for b in batches if (factor := train.scales[b.task][0]))
    return next(sizes, train.sizes[1])


def scheduled(book: StepBook, lots: Mapping[int, Sequence[Batch]]) -> StepAgenda:
    """The lots that keep a schedule's times, and its order on each unit and each utility."""
    gates = {number: defaultdict[int, list[Gate]](list) for number in lots}
    users, found = defaultdict[object, list[tuple[float, int, int, float]]](list), []
    for number, batches in lots.items():
        train = book.train_of[batches[0].task]
        earliest, slacks = dict[int, float](), dict[Phase, float]()
        for batch in batches:
            profiles = iter([run.controls for run in batch.steps] or [batch.controls])
            users[batch.unit].append((batch.start, number, train.group_of[batch.task, 0], math.inf))
            for k, start in enumerate(phase_starts(book, batch)):
                earliest[group := train.group_of[batch.task, k]] = start
                timing = book.timing(batch.task, batch.unit, k, batch.size)
                if timing.step.name and (profile := next(profiles)) and timing.recipe:
                    point = np.array([batch.size]), np.array([profile.duration])
                    slacks[batch.task, k] = float(timing.recipe._slack(*point)[0])
                for name, rates in timing.limited.items():
                    share = max(rate for _, rate in rates) / (book.plant.utilities[name].limit or 1)
                    users[name, "utility"].append((start, number, group, share))
        units = {batch.task: batch.unit for batch in batches}
        found.append(
            Lot(number, train, lot_size(train, batches), earliest, gates[number], {}, units, slacks)
        )
    for own in users.values():
        for (before, *gate, first), (start, number, group, second) in pairwise(sorted(own)):
            if before < start - 1e-6 and first + second > 1 + 1e-9 and gate[0] != number:
                gates[number][group].append((int(gate[0]), int(gate[1])))
    found.sort(key=lambda lot: min(lot.earliest.values()))
    return StepAgenda(found, [batch for batches in lots.values() for batch in batches])
