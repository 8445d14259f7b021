"""What `simulate` and `risk` share for a plant: a first schedule, and the loop that runs it."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ..inputs import InputError
from ..inputs._interface import FilePath, checked_count, checked_limit, checked_seed, time_option
from ..petri._interface import FlatNet
from ..plant import Batch, Disturbance, Plant, check
from ..plant._interface import (
    clock_of,
    given_batches,
    in_time_order,
    require_plannable,
    stated_in,
    worked_out,
)
from ..plantnet._interface import RunningPlant, Terms, recipes_of
from ..recipes import Recipe, RecipeError
from ..recipes._interface import own_recipes
from ..runs._interface import Progress, Workers
from ._exposure import excess_risk
from ._options import hazard_limit, require_margins, require_method
from ._preparation import load_solvers
from ._result import PlantResult, checked_result
from ._schedule import Job
from ._simulation.loop import REPLAN, PlantLoop
from ._simulation.parameters import PARAMETERS
from ._simulation.recovery import Recovery
from ._simulation.replanner import Replanner

_SHORTEST_INTERVAL = 1e-4
"""The share of the horizon that `every` and `ahead` must pass."""


@dataclass(frozen=True, slots=True)
class Operating:
    """How a plant is run. These are options of `simulate` and `risk`, which explain them."""

    schedule: Iterable[Batch] | FilePath | None
    method: str
    recipes: str
    robust: bool
    max_risk: float | None
    conservative: bool
    policy: str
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
            if not value > _SHORTEST_INTERVAL * (plant.horizon or 0.0):
                raise InputError(f"is too short: {value:g}.", (key,))
        if ahead < math.inf and plant.objective == "makespan":
            raise InputError("a makespan is always planned to its end.", ("ahead",))
        work, seed = checked_count("work_limit", self.work_limit), checked_seed(self.seed)
        require_margins(plant, self.conservative)
        hazard = hazard_limit(self.max_risk)
        if plant._trains and ahead < math.inf:
            raise InputError("a plant with steps is always planned to its end.", ("ahead",))
        try:
            recipes, notes = recipes_of(plant, self.recipes, progress, workers)
        except RecipeError as error:
            return PlantResult(status="unknown", reason=str(error), plant=plant), None
        worn = {event.unit for event in script if event.unit and event.capacity_lost}
        directed = directives and bool(plant.directives) and self.schedule is None
        first = PlantResult(status="unknown", plant=plant)
        if not (directed or (first := self._first(plant, recipes, notes, progress)).found):
            return first, None
        recipes += own_recipes(plant, first.batches, recipes, self.schedule is not None)
        running = RunningPlant(plant, recipes, self.robust, self.conservative, worn, directed)
        flat = FlatNet(running.compiled.net, directed=directed)
        if directed:
            return first, PlantLoop(running, flat, running.directed_plan())
        plan, time = running.whole_plan_of(first.batches), running.scales.time
        plan = running.following(plan, first.validation) if first.validation else plan
        if self.policy != REPLAN:
            return first, PlantLoop(running, flat, plan)
        load_solvers(plant, self.method)
        recovery = Recovery(running.for_search(), running.compiled, flat, calm=False)
        grain = (plant.horizon or first.makespan or 0.0) / grains / time if grains else 0.0
        terms, search = Terms(hazard=hazard), (self.method, work, seed)
        replanner = Replanner(recovery, terms, search, ahead / time, self.conservative, grain)
        pace = min(every, ahead / 2) / time, tolerance / time
        insists = self.conservative or ahead < math.inf
        return first, PlantLoop(running, flat, plan, replanner, *pace, insists)

    def _first(
        self, plant: Plant, recipes: Sequence[Recipe], notes: Sequence[str], progress: Progress
    ) -> PlantResult:
        if self.schedule is None:
            options = self.method, self.recipes, self.robust, hazard_limit(self.max_risk), False
            work = max(PARAMETERS.first_work, self.work_limit)
            job = Job(*options, self.conservative, None, None, math.inf, work, bool(plant._trains))
            first = job.for_plant(plant, self.seed, recipes, progress)
            if first.interrupted and not first.found:
                raise KeyboardInterrupt
            return replace(first, notes=(*notes, *first.notes), _recipes=tuple(recipes))
        if isinstance(self.schedule, str | os.PathLike):
            given, tanks, changeovers = stated_in(self.schedule, plant)
        else:
            given, tanks, changeovers = given_batches(self.schedule, plant), None, None
        batches = in_time_order(worked_out(plant, given))
        verdict = check(plant, batches, tanks=tanks, changeovers=changeovers)
        if verdict.valid:
            first = checked_result(plant, batches, verdict)
            excess = excess_risk(first.exposures, self.robust, self.max_risk)
            note = f"The given schedule has {excess}, which holds only for new plans."
            return replace(first, notes=(*first.notes, note)) if excess else first
        reason = f"The schedule is not valid. {verdict.violations[0]}"
        return PlantResult(status="unknown", reason=reason, plant=plant, validation=verdict)
