"""A schedule from a given one: kept, improved, or repaired with few changes."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ..inputs._interface import FilePath, under
from ..plant import Batch, Plant, Validation
from ..plant._interface import in_force, in_time_order, require_well_formed, worked_out
from ..plantnet._interface import drafts_of
from ..runs._interface import Budget
from ._changes import changes
from ._plant_search.planner import PlantPlanner
from ._plant_search.view import Lists
from ._repair import Repair
from ._result import PlantResult

_REPAIR_SHARE, _MOST_CHECKED = 0.4, 4
_DEAR = 0.2
"""A repair that loses this share of the objective is searched from."""
_SAME = 1e-9
"""Objectives that differ by this share are equal."""


@dataclass(frozen=True, slots=True)
class Start:
    """The `batches` of a schedule to start from, with the tanks and changeovers that it `lists`.

    It is kept, or its repair is, unless a search gains more than `min_gain`. If that is None, a
    repair is usually the answer, without a search. If it is below 0, the search has
    the last word.
    """

    batches: Sequence[Batch] = ()
    lists: Lists = (None, None)
    min_gain: float | None = 0.0
    foreign: Sequence[Batch] = ()
    """Those of its batches whose task or unit the plant does not have."""

    @property
    def pins(self) -> list[Batch]:
        return [batch for batch in self.batches if batch.pinned]


def read_start(plant: Plant, start: Iterable[Batch] | FilePath, min_gain: float | None) -> Start:
    batches, tanks, changeovers = in_force(start, plant, "start")
    own, foreign = list[Batch](), list[Batch]()
    for position, batch in enumerate(worked_out(plant, batches)):
        if batch.pinned or (batch.task in plant.tasks and batch.unit in plant.units):
            with under("start", position):
                require_well_formed(plant, batch)
            own.append(batch)
        else:
            foreign.append(batch)
    return Start(own, (tanks, changeovers), min_gain, foreign)


def from_start(
    planner: PlantPlanner,
    start: Start,
    search: Callable[[PlantPlanner], PlantResult],
    budget: Budget,
) -> PlantResult:
    """A note says what is wrong with a start that is not valid."""
    batches, min_gain = start.batches, start.min_gain
    if kept := planner.given(batches):
        return kept if min_gain == math.inf else _better(kept, search(planner), min_gain or 0.0)
    verdict = planner.view.check_given(in_time_order(batches))
    note = f"The schedule to start from {_fault(planner, verdict)}"
    planner.progress("Repairing the schedule")
    if (repair := _repaired(planner, batches, budget.share(_REPAIR_SHARE))) is None:
        result = search(planner)
        note += " No repair was found, so it was planned anew." * result.found
    else:
        repair = replace(repair, changes=changes(batches, repair.batches))
        least = _least_gain(repair, verdict, batches) if min_gain is None else min_gain
        if least == math.inf:
            result = repair
            note += " It was repaired, and not searched further."
        else:
            result = _better(repair, search(replace(planner, starts=[repair.batches])), least)
            note += " It was repaired, and a search then found a better plan." * (
                result.batches != repair.batches
            )
    return replace(result, repair=repair, notes=(note, *result.notes))


def _least_gain(repair: PlantResult, verdict: Validation, given: Sequence[Batch]) -> float:
    """What a search must gain over a repair, if the user has not said. It is tried only if just
    pins were given or most batches were missing, or if the repair is more than one move and has
    lost much of what the start was to be worth."""
    if len(repair.batches) > 2 * len(given) or all(batch.pinned for batch in given):
        return 0.0
    loss = gain_of(repair, replace(repair, objective=verdict.objective))
    kinds = [kind for change in repair.changes for kind in change.kinds]
    one_move = len(repair.changes) == 1 and set(kinds) <= {"start", "length"}
    return math.inf if one_move or loss <= _DEAR * abs(verdict.objective) else loss / 2


def with_changes(result: PlantResult, start: Start) -> PlantResult:
    """With those to the `start`, also in its best effort."""
    effort = result.best_effort and with_changes(result.best_effort, start)
    changed = changes([*start.batches, *start.foreign], result.batches) if result.found else ()
    return replace(result, changes=changed, best_effort=effort, _started=True)


def _fault(planner: PlantPlanner, verdict: Validation) -> str:
    if faults := verdict.violations:
        more = f" (and {len(faults) - 1} more)" * (len(faults) > 1)
        return f"is not valid{more}: {faults[0]}"
    if verdict.deviations:
        return "has batches that differ from their recipes."
    return "lacks the margins." if planner.conservative else "has more risk than is allowed."


def _repaired(planner: PlantPlanner, start: Sequence[Batch], budget: Budget) -> PlantResult | None:
    compiled, checker = planner.compiled, replace(planner, method="tree")
    runs = Repair(compiled.net, drafts_of(compiled, start), planner.seed, budget).runs()
    return next(filter(None, (checker.checked(run, budget) for run in runs[:_MOST_CHECKED])), None)


def gain_of(old: PlantResult, new: PlantResult) -> float:
    """By how much the `new` schedule's objective is better."""
    rise = (new.objective or 0.0) - (old.objective or 0.0)
    return rise if old.plant.objective == "profit" else -rise


def _better(kept: PlantResult, found: PlantResult, min_gain: float) -> PlantResult:
    """What has been proved of the plan that was found also holds for the one that is kept."""
    if found.found and min_gain < 0:
        return found
    if not found.found:
        return kept
    gain, near = gain_of(kept, found), _SAME * abs(kept.objective or 0.0)
    if gain > min_gain + near:
        return found
    if found.status == "optimal" and gain <= near:
        return replace(kept, status="optimal", bound=kept.objective)
    return replace(kept, bound=found.bound, bound_scope=found.bound_scope)
