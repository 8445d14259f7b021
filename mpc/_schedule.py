"""The main job: a checked schedule for a plant or a net."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast, overload

from ..inputs import InputError
from ..inputs._interface import (
    FilePath,
    checked_count,
    checked_limit,
    checked_seed,
    time_option,
)
from ..petri import Net
from ..petri._interface import load_problem
from ..plant import Batch, GradePlant, Plant
from ..plant._interface import (
    clock_notes,
    clock_of,
    located,
    require_plannable,
)
from ..plantnet._interface import CompiledPlant, compile_plant, margins_of, recipes_of, with_pins
from ..recipes import Recipe, RecipeError
from ..runs._interface import Budget, Cluster, Progress, Workers, quiet
from ._asked import file_of, recording
from ._best_effort import BestEffort
from ._grades.result import GradeResult
from ._options import (
    Aim,
    aim_of,
    hazard_limit,
    require_due_times,
    require_goal,
    require_margins,
    require_method,
)
from ._pins import conflicts
from ._plant_search.planner import PlantPlanner
from ._plant_search.view import View
from ._portfolio import best_of_seeds
from ._preparation import load_solvers
from ._result import NetResult, PlantResult
from ._start import Start, from_start, read_start, with_changes

_MOST_FAULTS = 5


@overload
def schedule(problem: Plant, **options: Any) -> PlantResult: ...
@overload
def schedule(problem: Net, **options: Any) -> NetResult: ...
@overload
def schedule(problem: GradePlant, **options: Any) -> GradeResult: ...
@overload
def schedule(problem: Plant | Net | FilePath, **options: Any) -> PlantResult | NetResult: ...


@recording  # type: ignore[misc]
def schedule(
    problem: Plant | Net | GradePlant | FilePath,
    *,
    method: str = "auto",
    recipes: str = "ia",
    robust: bool = False,
    max_risk: float | None = None,
    trade_off: bool = False,
    hedge: str | None = None,
    on_time: float | None = None,
    conservative: bool = False,
    start: Iterable[Batch] | FilePath | None = None,
    min_gain: float | None = 0.0,
    horizon: float | str | None = None,
    time_limit: float | None = 10.0,
    work_limit: int | None = None,
    seed: int = 0,
    workers: int = 1,
    recipe_workers: int | None = None,
    cluster: Cluster = None,
    progress: Progress = quiet,
) -> PlantResult | NetResult | GradeResult:
    """Schedule a plant, a net or grades, or those in a file. Every schedule has been checked.

    Args:
        problem: A plant, a net, a grade plant, or the path of a file with one.
        method: `tree` searches the net, `milp` solves the PuLP models, and `auto` lets them take
            turns. A net file has only the search.
        recipes: `ia` leaves each modelled batch its choice of duration; `sra` fixes it by size;
            `ooa` ends with all dynamics in one NLP; `cubic` is `ia` on cubic fits.
        robust: Avoid every marking in which an uncontrollable transition is enabled.
        max_risk: The highest exact probability of a failure, or other deviation, to accept.
        trade_off: Also find the schedules that no other beats in both objective and risk; and
            for a plant, in both objective and the chance to be on time.
        hedge: `mean` for a plant's best mean objective under all that is random in it, or
            `cvar=0.1` for the best mean of the worst tenth of its runs.
        on_time: The chance with which each order of a plant is to be complete by its due time.
        conservative: Plan each task of a plant with its `conservative` margins.
        start: A schedule of the plant to start from, or its file. If it is valid, the answer is no
            worse, and otherwise it is repaired first. Its pinned batches stay as they are.
        min_gain: The start, or its repair, is kept unless the search gains more than this. With
            None, a valid start is improved, and a repair is the answer without a search.
        horizon: Replaces a plant's horizon. For a net, the time by which to reach the goal.
            As in a file, it may be text with a unit, or a date.
        time_limit: Seconds to solve for, not counting recipes; None for no limit.
        work_limit: Work to spend: for a net, nodes; for a plant, units of about a millisecond.
            If this ends the search, the same seed gives the same answer.
        seed: Seeds the search's choices.
        workers: Processes that each search with a seed of their own; the best answer counts.
            Under a hedge they share the runs of one search instead.
        recipe_workers: Processes that build recipes side by side; by default the `workers`.
        cluster: A Dask scheduler's address, or an `Executor`, for the recipes and the workers.
        progress: Is told, in a few words, what is being worked on.
    """
    require_method(method, recipes)
    aim = aim_of(hedge, on_time, method, recipes)
    seconds, work = checked_limit("time_limit", time_limit), checked_limit("work_limit", work_limit)
    source: Any = problem
    if not isinstance(problem, Plant | Net | GradePlant):
        problem = cast(Plant | Net | GradePlant, load_problem(source, Plant, GradePlant))
        require_goal(problem, str(source))
    horizon = cast(float | None, time_option("horizon", horizon, clock_of(problem), instant=True))
    if horizon is not None and not 0 < checked_limit("horizon", horizon) < math.inf:
        raise InputError(f"must be above 0 and finite, but is {horizon:g}.", ("horizon",))
    if aim and not isinstance(problem, Plant):
        cause = (
            "applies only to a batch plant. For a net, see 'robust', 'max_risk' and 'trade_off'."
        )
        raise InputError(cause, (aim.option,))
    if isinstance(problem, GradePlant):
        from ._grades.planner import schedule_grades

        unused = {"robust": robust, "max_risk": max_risk is not None, "trade_off": trade_off}
        unused |= {"conservative": conservative, "start": bool(start), "recipes": recipes != "ia"}
        unused |= {"min_gain": bool(min_gain)}
        for option in (name for name, given in unused.items() if given):
            raise InputError("does not apply to a schedule of grades.", (option,))
        grades = problem if horizon is None else problem.replace(horizon=horizon)
        count = checked_count("workers", recipe_workers or workers)
        with located(source), Workers(count, cluster) as pool:
            slots = schedule_grades(grades, method, seconds, work, pool, progress)
        return replace(slots, notes=(*slots.notes, *clock_of(grades).doubts(grades.horizon)))
    hazard = hazard_limit(max_risk)
    given = _start_of(problem, start, min_gain, bool(aim or trade_off))
    options = method, recipes, robust, hazard, trade_off, conservative
    job = Job(*options, given, horizon, seconds, work, best_effort=True)
    seed = checked_seed(seed)
    others = range(seed + 1, seed + checked_count("workers", workers))
    if isinstance(problem, Net):
        require_goal(problem)
        if method == "milp":
            raise InputError("the method 'milp' schedules plants; for a net, use 'tree' or 'auto'.")
        search = partial(job.for_net, problem)
        return best_of_seeds(partial(search, seed, progress), search, others, 1, cluster)
    plant = problem if horizon is None else problem.replace(horizon=horizon)
    require_plannable(plant)
    require_margins(plant, conservative)
    require_due_times(aim, plant.orders)
    with clock_of(plant).reading():
        faults = [text for _, text in conflicts(plant, given.pins if given else ())]
    if faults:
        reason = " ".join(["The pins cannot all hold.", *faults[:_MOST_FAULTS]])
        reason += f" There are {len(faults) - _MOST_FAULTS} more." * (len(faults) > _MOST_FAULTS)
        return PlantResult(status="infeasible", reason=reason, plant=plant)
    try:
        with Workers(checked_count("recipe_workers", recipe_workers or workers), cluster) as pool:
            usable, notes = recipes_of(plant, recipes, progress, pool)
    except RecipeError as error:
        return PlantResult(status="unknown", reason=str(error), plant=plant)
    if aim:
        with Workers(workers, cluster) as pool:
            result = job.for_plant(plant, seed, usable, progress, (aim, pool))
    else:
        here = partial(job.for_plant, plant, seed, usable, progress)
        there = partial(job.for_plant, plant, recipes=usable)
        sign = -1 if plant.objective == "profit" else 1
        result = best_of_seeds(here, there, others, sign, cluster)
    result = replace(result, _recipes=tuple(usable), _read_from=file_of(start))
    if effort := result.best_effort:
        effort = replace(effort, _recipes=result._recipes, _read_from=result._read_from)
    if not result.found:  # the checker says them of a schedule
        notes += [*plant._notes, *clock_notes(plant)]
    searches = {} if aim or not others else {"workers": workers}
    return replace(result, best_effort=effort, notes=(*notes, *result.notes), _asked=searches)


def _start_of(
    problem: Plant | Net, start: Iterable[Batch] | FilePath | None, gain: float | None, aims: bool
) -> Start | None:
    """Where a hedge or a trade-off `aims` at more than the objective, the search always decides."""
    if gain is not None and checked_limit("min_gain", gain) and (aims or start is None):
        cause = "cannot be combined with a hedge or a trade-off." if aims else "needs a 'start'."
        raise InputError(cause, ("min_gain",))
    if not isinstance(problem, Plant):
        if start:
            raise InputError("applies only to a batch plant.", ("start",))
        return None
    return None if start is None else read_start(problem, start, -1.0 if aims else gain)


@dataclass(frozen=True, slots=True)
class Job:
    """The options that every seed's search has in common."""

    method: str
    recipes: str
    robust: bool
    hazard: float
    trade_off: bool
    conservative: bool
    start: Start | None
    horizon: float | None
    seconds: float
    work: float
    cautious: bool = False
    best_effort: bool = False
    """Whether to look for one where there is no schedule."""

    def for_net(self, net: Net, seed: int, progress: Progress = quiet) -> NetResult:
        from ._nets.planner import NetPlanner
        from ._nets.runs import SearchOptions

        asked = SearchOptions(self.robust, self.horizon or math.inf, self.hazard, self.trade_off)
        with (budget := Budget(self.seconds, self.work)).catching_ctrl_c():
            return NetPlanner(net, seed, budget, progress).schedule(asked)

    def for_plant(
        self,
        plant: Plant,
        seed: int,
        recipes: Sequence[Recipe],
        progress: Progress = quiet,
        hedge: tuple[Aim, Workers] | None = None,
    ) -> PlantResult:
        load_solvers(plant, self.method, matching=self.start is not None)
        budget, start = Budget(self.seconds, self.work), self.start or Start()
        with budget.catching_ctrl_c(), clock_of(plant).reading():
            planners = partial(self._planner, seed, recipes, progress)
            planner, effort = planners(plant, start), None
            if self.best_effort:
                effort = BestEffort(planner, start, planners)

            def search(planner: PlantPlanner) -> PlantResult:
                if hedge or self.trade_off:
                    from ._hedging.plants import PlantHedging

                    aim, workers = hedge or (None, Workers())
                    compile_with = partial(self._compiled, plant, start)
                    hedging = PlantHedging(planner, recipes, compile_with, workers)
                    return hedging.schedule(aim, self.trade_off, budget)
                return replace(planner, rescue=effort.search if effort else None).schedule(budget)

            result = from_start(planner, start, search, budget) if self.start else search(planner)
            if effort and not (result.found and (hedge or self.trade_off)):
                result = effort.beside(result, budget)
            result = with_changes(result, start) if self.start else result
        return replace(result, interrupted=budget.interrupted, seconds=budget.elapsed)

    def _compiled(self, plant: Plant, start: Start, recipes: Sequence[Recipe]) -> CompiledPlant:
        margins = margins_of(plant, self.conservative)
        terms = {"robust": self.robust, "margins": margins, "cautious": self.cautious}
        return with_pins(compile_plant(plant, recipes, **terms), start.batches)

    def _planner(
        self, seed: int, recipes: Sequence[Recipe], progress: Progress, plant: Plant, start: Start
    ) -> PlantPlanner:
        view = View(plant, pins=start.pins, lists=start.lists)
        starts = [start.batches] if start.batches else []
        options = self.method, seed, progress, self.recipes, starts, self.conservative
        planner = PlantPlanner(view, self._compiled(plant, start, recipes), *options)
        fails = any(unit.failure for unit in plant.units.values())
        return planner.limited(self.hazard, starts) if fails else planner
