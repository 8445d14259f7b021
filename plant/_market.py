"""A grade plant as solvers see it: grades by number, and every amount as a time of production."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from ._grades import GradePlant
from ._slots import Slot
from ._tolerances import NO_TIME, ROUNDING

Runs = tuple[tuple[int, float], ...]
"""Grades in order, each with its time of production. Time that is left over goes to the first."""


@dataclass(frozen=True, slots=True)
class Market:
    """The plan profit is `base`, plus for each run its time times its `gain`, less its time times
    its `holding` times the time from its end to the `horizon`. No run is longer than its `most`.

    `times` has a row for each grade, and a last one for the beginning.
    """

    plant: GradePlant
    names: tuple[str, ...]
    horizon: float
    base: float
    gain: tuple[float, ...]
    holding: tuple[float, ...]
    most: tuple[float, ...]
    times: tuple[tuple[float, ...], ...]
    counts: range
    """The numbers of slots that are allowed."""

    @classmethod
    def of(cls, plant: GradePlant, times: Mapping[tuple[str | None, str], float]) -> Self:
        names, grades = tuple(plant.grades), plant.grades
        idle = plant.flow * (plant.off_spec_price - plant.feed_cost)
        exact = len(names) if plant.cyclic else plant.slots
        return cls(
            plant, names, plant.horizon, idle * plant.horizon,
            tuple(plant._flow(g) * (grades[g].price - plant.feed_cost) - idle for g in names),
            tuple(plant._flow(g) * plant._storage_cost(g) for g in names),
            tuple(min(grades[g].demand / plant._flow(g), plant.horizon) for g in names),
            tuple(tuple(times[before, g] for g in names) for before in (*names, None)),
            range(exact or 1, (exact or len(names)) + 1),
        )  # fmt: skip

    def profit(self, runs: Runs) -> float:
        """The plan profit; minus infinity if the runs do not fit."""
        total, after = self.base, 0.0
        for k in reversed(range(len(runs))):
            grade, time = runs[k]
            total += time * (self.gain[grade] - self.holding[grade] * after)
            after += time + self.times[runs[k - 1][0] if k else -1][grade]
        return total if after <= self.horizon * (1 + ROUNDING) else -math.inf

    def slots(self, runs: Runs) -> Sequence[Slot]:
        slots, end = [], self.horizon
        for k in reversed(range(len(runs))):
            (grade, time), name = runs[k], self.names[runs[k][0]]
            start = max(0.0, end - time - self.times[runs[k - 1][0]][grade]) if k else 0.0
            start = float(f"{start:.13g}") if start > NO_TIME * self.horizon else 0.0
            amount = float(f"{time * self.plant._flow(name):.13g}")
            slots.append(Slot(name, start, end, min(amount, self.plant.grades[name].demand)))
            end = start
        return slots[::-1]
