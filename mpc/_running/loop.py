"""A plant's closed loop: the floor runs, and is given a new plan when that is the better one."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from ...plant import Disturbance, Plant
from ...plant._opening import Opening
from .floor import Floor
from .ledger import Books
from .luck import Luck
from .true_units import TrueUnits

Standing = tuple[float, float, float]


class Replanning(Protocol):
    conservative: bool
    insists: bool

    def agendas(self, floor: Any) -> Sequence[Any]: ...


def first_opening(plant: Plant) -> Opening:
    stocks = {name: material.initial for name, material in plant.materials.items()}
    return Opening(0.0, stocks, plant.orders, [order.amount for order in plant.orders])


def is_better(new: Standing, old: Standing) -> bool:
    return new[:2] < old[:2] or (
        new[:2] == old[:2] and new[2] < old[2] - 1e-6 * max(1, abs(old[2]))
    )


@dataclass(slots=True)
class Outcome:
    """The floor at the end of a run, and what each unit's disturbances cost in it."""

    floor: Floor
    losses: dict[str, float]


class PlantLoop:
    """Runs floors that `new_floor` makes for some luck and a script, from a first `agenda`.

    With a `replanner`, the plant is planned again `every` so often and after each disturbance,
    but for delays that cost nothing, or that add up to no more than the `tolerance` on a unit.
    """

    def __init__(
        self,
        new_floor: Callable[[Luck | None, Sequence[Disturbance]], Floor],
        agenda: Any,
        replanner: Replanning | None,
        every: float = math.inf,
        tolerance: float = 0.0,
    ) -> None:
        self._new_floor, self.agenda, self._replanner = new_floor, agenda, replanner
        self._every, self._tolerance = every, tolerance
        self.plant = plant = new_floor(None, ()).plant
        self.true_units = (
            TrueUnits(plant) if any(o.feedback for o in plant._operations.values()) else None
        )

    @cached_property
    def nominal(self) -> Books:
        """The books of a run in which nothing goes wrong."""
        return self._new_floor(None, ()).projected(self.agenda).books

    @property
    def is_restless(self) -> bool:
        """Whether it plans again even when nothing goes wrong."""
        return self._every < math.inf or bool(self._replanner and self._replanner.conservative)

    def run(
        self,
        luck: Luck | None,
        script: Sequence[Disturbance] = (),
        keep: Callable[[], bool] = lambda: False,
        on_plan: Callable[[Floor, Floor], None] | None = None,
        seeds: tuple[int, int] = (0, 0),
    ) -> Outcome:
        """Nothing is planned again once it is told to `keep` the plan.

        `on_plan` is shown the floor before and after each new plan. The `seeds`, of the
        sample and of this run, decide the noise in the true units.
        """
        floor = self._new_floor(luck, script)
        floor.follow(self.agenda)
        if self.true_units:
            self.true_units.begin(*seeds)
            floor.on_start = self.true_units.run
        outcome, drifts = Outcome(floor, defaultdict(float)), defaultdict[str | None, float](float)
        expected = promised = 0.0, 0.0, 0.0
        if replanner := None if keep() else self._replanner:
            expected = promised = self.nominal.standing
            floor.stop_at, floor.stop_at_margins = self._every, replanner.conservative
        while (news := floor.run()) is not None:
            if replanner is None or keep():
                floor.stop_at = math.inf
                continue
            if timed := floor.due(floor.stop_at):
                floor.stop_at += self._every
            standing = floor.projected().books.standing
            for event in news:
                drifts[event.unit] += event.delay or 0.0
            harmful = is_better(promised, standing) or bool(self.true_units)
            drifted = any(abs(d) > self._tolerance and (harmful or d < 0) for d in drifts.values())
            if timed or drifted or not news or any(event.delay is None for event in news):
                if (found := _best(replanner, floor, standing)) is not None:
                    before = floor.copy() if on_plan else floor
                    floor.follow(found[0])
                    standing = found[1]
                    if on_plan:
                        on_plan(before, floor)
                promised = standing
                drifts.clear()
            for unit in (units := [event.unit for event in news if event.unit]):
                outcome.losses[unit] += (standing[2] - expected[2]) / len(units)
            expected = standing
        return outcome


def _best(replanner: Replanning, floor: Floor, standing: Standing) -> tuple[Any, Standing] | None:
    """A new agenda, if one does better than the old when nothing more goes wrong."""
    best = None
    for agenda in replanner.agendas(floor):
        own = floor.projected(agenda).books.standing
        if is_better(own, standing) or (replanner.insists and best is None):
            best, standing = (agenda, own), own
    return best
