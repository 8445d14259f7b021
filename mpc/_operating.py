"""What `simulate` and `risk` share for a plant: a first schedule, and the loop that runs it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ..inputs._errors import InputError
from ..inputs._times import time_option
from ..plant import Batch, Disturbance, Plant, check
from ..plant._plant import clock_of
from ..plant._scale import require_plannable
from ..plant._schedule_files import given_batches
from ..plantnet._recipes import recipes_of
from ..recipes import RecipeError
from ..recipes._book import recipe_book
from ..recipes._planned import planned_from
from ..runs._executor import Workers
from ..runs._progress import Progress
from ._options import (
    checked_count,
    checked_limit,
    checked_seed,
    hazard_limit,
    require_margins,
    require_method,
)
from ._preparation import load_solvers
from ._result import PlantResult, checked_result
from ._running.agenda import Agenda, Decision
from ._running.batch_floor import BatchFloor
from ._running.loop import PlantLoop, first_opening
from ._running.replanner import Replanner
from ._running.residual import Setting
from ._schedule import Job, schedule
from ._steps.book import StepBook
from ._steps.floor import StepFloor
from ._steps.plan import by_lot, directed, scheduled
from ._steps.planner import StepReplanner

FIRST_WORK = 3000
"""The first schedule is searched with so much work, not seconds, so that a seed repeats it."""


def _uninterrupted(result: PlantResult) -> PlantResult:
    if result.interrupted and not result.found:
        raise KeyboardInterrupt
    return result


@dataclass(frozen=True, slots=True)
class Operating:
    """How a plant is run. These are options of `simulate` and `risk`, which explain them."""

    schedule: Iterable[Batch] | None
    method: str
    recipes: str
    robust: bool
    max_risk: float | None
    conservative: bool
    keep: bool
    every: float | str | None
    ahead: float | str | None
    tolerance: float | str
    work_limit: int
    seed: int

    def loop(
        self,
        plant: Plant,
        workers: Workers,
        progress: Progress,
        script: Sequence[Disturbance] = (),
        grains: int = 0,
        directives: bool = False,
    ) -> tuple[PlantResult, PlantLoop | None]:
        """The first schedule, and unless there is none its loop. Time may come in `grains`.

        A loop under the plant's `directives` has no schedule.
        """
        require_method(self.method, self.recipes)
        require_plannable(plant)
        every, ahead, tolerance = (
            checked_limit(key, time_option(key, getattr(self, key), clock_of(plant)))
            for key in ("every", "ahead", "tolerance")
        )
        for key, value in (("every", every), ("ahead", ahead)):
            if not value > 1e-4 * (plant.horizon or 0.0):
                raise InputError(f"is too short: {value:g}.", (key,))
        if ahead < math.inf and plant.objective == "makespan":
            raise InputError("a makespan is always planned to its end.", ("ahead",))
        work, seed = checked_count("work_limit", self.work_limit), checked_seed(self.seed)
        require_margins(plant, self.conservative)
        if plant._trains:
            if ahead < math.inf:
                raise InputError("a plant with steps is always planned to its end.", ("ahead",))
            return self._of_steps(
                plant, workers, progress, StepReplanner(work, seed), every, tolerance, directives
            )
        try:
            book = recipe_book(plant, self.recipes, progress, workers)[0]
        except RecipeError as error:
            return PlantResult(status="unknown", reason=str(error), plant=plant), None
        if not (first := self._first(plant, progress)).found:
            return first, None
        batches = [planned_from(book, batch) for batch in first.batches]
        if None in batches:
            raise InputError(f"{first.batches[batches.index(None)]} has no recipe.", ("schedule",))
        book = [recipe for recipe in book if not (self.robust and recipe._hazard)]
        worn = [event.unit for event in script if event.unit and event.capacity_lost]
        setting = Setting(plant, book, self.conservative, worn)
        grain = (plant.horizon or first.makespan or 0.0) / grains if grains else 0.0
        replanner = None if self.keep else Replanner(setting, self.method, work, ahead, seed, grain)
        load_solvers(plant, self.method)
        opening = first_opening(plant)
        agenda = Agenda(plant, opening, Decision(list(filter(None, batches))))
        floors = partial(BatchFloor, plant, opening)
        return first, PlantLoop(floors, agenda, replanner, min(every, ahead / 2), tolerance)

    def _of_steps(
        self,
        plant: Plant,
        workers: Workers,
        progress: Progress,
        replanner: StepReplanner,
        every: float,
        tolerance: float,
        directives: bool,
    ) -> tuple[PlantResult, PlantLoop | None]:
        try:
            recipes, notes = recipes_of(plant, self.recipes, progress, workers)
        except RecipeError as error:
            return PlantResult(status="unknown", reason=str(error), plant=plant), None
        book = StepBook(plant, recipes, self.robust)
        floors = partial(StepFloor, book, first_opening(plant))
        if directives and plant.directives and self.schedule is None:
            return PlantResult(status="unknown", plant=plant), PlantLoop(
                floors, directed(book), None
            )
        if self.schedule is None:
            options = self.method, self.recipes, self.robust, hazard_limit(self.max_risk)
            work = max(FIRST_WORK, self.work_limit)
            job = Job(*options, False, False, (), None, math.inf, work, cautious=True)
            first = _uninterrupted(job.for_plant(plant, self.seed, recipes, progress))
            first = replace(first, notes=(*notes, *first.notes), _recipes=tuple(recipes))
        else:
            first = self._first(plant, progress)
        if not first.found:
            return first, None
        lots = {
            n: [replace(b, lot=n) for b in own] for n, own in by_lot(book, first.batches).items()
        }
        agenda = replace(scheduled(book, lots), checked=True)
        return first, PlantLoop(floors, agenda, None if self.keep else replanner, every, tolerance)

    def _first(self, plant: Plant, progress: Progress) -> PlantResult:
        if self.schedule is None:
            keys = ("method", "recipes", "robust", "max_risk", "conservative", "seed")
            options = {key: getattr(self, key) for key in keys}
            work = max(FIRST_WORK, self.work_limit)
            options |= {"time_limit": None, "work_limit": work, "progress": progress}
            return _uninterrupted(schedule(plant, **options))
        given = given_batches(self.schedule, plant)
        batches = tuple(sorted(given, key=lambda batch: (batch.start, batch.end)))
        verdict = check(plant, batches)
        if verdict.valid:
            return checked_result(plant, batches, verdict)
        reason = f"The schedule is not valid. {verdict.violations[0]}"
        return PlantResult(status="unknown", reason=reason, plant=plant, validation=verdict)
