"""Planning from a snapshot of the running plant."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from ..inputs import InputError
from ..inputs._interface import FilePath, checked_count, checked_limit, checked_seed, time_option
from ..plant import Batch, Plant, Snapshot, load_plant
from ..plant._interface import (
    Opening,
    Refusal,
    clock_of,
    in_force,
    read_snapshot,
    refusing,
    require_plannable,
)
from ..plantnet._interface import Resumption, RunningPlant, lots_there, recipes_in_force, recipes_of
from ..recipes import RecipeError
from ..recipes._interface import JOINT
from ..runs._interface import Budget, Cluster, Progress, Workers, quiet
from ._asked import file_of, recording
from ._exposure import excess_risk
from ._holds import Holds, holds_of
from ._options import aim_of, hazard_limit, require_due_times, require_margins, require_method
from ._preparation import load_solvers
from ._rescheduling import Rescheduling, rescheduled, with_holds, with_refusals
from ._simulation.rescheduler import Candidate, Rescheduler

_SEARCH, _RECIPES = 0.5, 0.8
"""Where recipes are coupled: the share of the budget for the search, and of the rest for them."""
_UNSAFE = 0.7
"""The share of the budget for pins that no repair keeps. The rest is for a plan without them."""
_LEAST_GAIN = 1e-4


@recording
def reschedule(
    plant: Plant | FilePath,
    snapshot: Snapshot | FilePath,
    *,
    schedule: Iterable[Batch] | FilePath | None = None,
    method: str = "auto",
    recipes: str = "ia",
    robust: bool = False,
    max_risk: float | None = None,
    hedge: str | None = None,
    on_time: float | None = None,
    conservative: bool = False,
    min_gain: float = 0.0,
    freeze: float | str = 0.0,
    horizon: float | str | None = None,
    time_limit: float | None = 10.0,
    work_limit: int | None = None,
    seed: int = 0,
    workers: int = 1,
    recipe_workers: int | None = None,
    cluster: Cluster = None,
    progress: Progress = quiet,
) -> Rescheduling:
    """Plan from the plant as it stands: repair the plan in force, and then search from there.

    The `schedule` in force supplies what the snapshot does not say. Its least repair is the answer
    unless the search gains more than `min_gain`, or meets more of the orders. A hedge changes that
    answer only if it gains more than `min_gain` by its own measure, or keeps more of the chances.

    Pinned batches stay as they are. Those that were to start within the time `freeze` keep their
    units, their sizes and their order, and move only as far as the repair moves them.

    The other options are those of `schedule`, but the `workers` search no seeds of their own.
    """
    require_method(method, recipes)
    aim = aim_of(hedge, on_time, method, recipes)
    if aim and conservative:
        raise InputError("cannot be combined with 'conservative' from a snapshot.", (aim.option,))
    workers = checked_count("workers", workers)
    budget_of = checked_limit("time_limit", time_limit), checked_limit("work_limit", work_limit)
    plant = plant if isinstance(plant, Plant) else load_plant(plant)
    plant = plant if horizon is None else plant.replace(horizon=horizon)
    require_plannable(plant)
    before = None if schedule is None else in_force(schedule, plant)
    if not isinstance(snapshot, Snapshot):
        snapshot = read_snapshot(snapshot, plant, before)
    elif before is not None:
        snapshot = snapshot._after(plant, before)
    opening, gain = Opening.of(plant, snapshot), checked_limit("min_gain", min_gain)
    hazard, options = hazard_limit(max_risk), (method, checked_seed(seed), progress)
    frozen = checked_limit("freeze", time_option("freeze", freeze or 0.0, clock_of(plant)))
    if frozen and before is None and not snapshot.planned:
        raise InputError("needs the schedule in force, or a snapshot with its plan.", ("freeze",))
    require_margins(plant, conservative)
    require_due_times(aim, opening.orders)
    try:
        with Workers(
            checked_count("recipe_workers", workers if recipe_workers is None else recipe_workers),
            cluster,
        ) as pool:
            book, notes = recipes_of(plant, recipes, progress, pool, lots_there(opening))
    except RecipeError as error:
        return Rescheduling(status="unknown", reason=str(error), plant=plant, snapshot=snapshot)
    load_solvers(plant._with(orders=tuple(opening.orders)), method, matching=True)
    with (budget := Budget(*budget_of)).catching_ctrl_c(), clock_of(plant).reading():

        def resumed(now: Snapshot) -> Resumption:
            state = Opening.of(plant, now)
            terms = recipes_in_force(state, book), robust, conservative, now.capacity
            running = RunningPlant(state.plant, *terms, for_plans=True, lots=lots_there(state))
            return Resumption(
                plant, running, state.snapshot, state, before.batches if before else ()
            )

        def within(
            start: Resumption, holds: Holds, budget: Budget
        ) -> tuple[Rescheduling, list[Refusal]]:
            build = partial(Rescheduler, start, hazard, options, holds=holds)
            if aim:
                from ._hedging.snapshots import hedged_rescheduling

                with Workers(workers, cluster) as pool:
                    means = seed, pool, progress
                    return hedged_rescheduling(start, build, aim, gain, means, budget)
            joint = recipes in JOINT and start.plant.compiled.is_coupled and not plant._trains
            rescheduler = build(budget.share(_SEARCH) if joint else budget)
            repair, best = rescheduler.repair(), rescheduler.search()
            if joint and best and (other := rescheduler.jointly(recipes, budget.share(_RECIPES))):
                again = Rescheduler(resumed(other), hazard, options, budget, holds)
                best = _better(start, best, again.repair())
            return rescheduled(start, repair, best, gain), rescheduler.refused

        def planned(now: Snapshot) -> tuple[Rescheduling, list[Refusal]]:
            start = resumed(now)
            progress("Repairing the plan")

            def repairs() -> Iterable[Sequence[Batch]]:
                return Rescheduler(start, hazard, options, budget, Holds()).repairs()

            for holds in holds_of(start.opening, frozen, repairs):
                part = budget if holds.is_safe else budget.share(_UNSAFE)
                found, refused = within(start, holds, part)
                if found.found:
                    break
            return with_holds(found, holds), refused

        result, refused = planned(snapshot)
        if refused and not result.found:
            result = with_refusals(planned(refusing(plant, snapshot, refused))[0], refused)
    if excess := excess_risk(result.exposures, robust, max_risk):
        notes = [*notes, f"What is under way has {excess}, so nothing that can fail is added."]
    return replace(
        result,
        notes=(*notes, *result.notes),
        interrupted=budget.interrupted,
        seconds=budget.elapsed,
        _recipes=tuple(book),
        _read_from=file_of(schedule),
    )


def _better(start: Resumption, best: Candidate, joint: Candidate | None) -> Candidate:
    """The plan whose recipes were optimised together, if it gains enough to change every batch."""
    if joint is None or sum(joint.short.values()) > sum(best.short.values()) * (1 + _LEAST_GAIN):
        return best
    cost = (joint.result.objective or 0.0) / start.plant.compiled.sign
    if cost > best.standing.cost - _LEAST_GAIN * abs(best.standing.cost):
        return best
    return replace(
        best, result=joint.result, standing=best.standing._replace(cost=cost), short=joint.short
    )
