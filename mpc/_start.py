"""A schedule from a given one: kept, improved, or repaired with few changes."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ..inputs._interface import FilePath, under
from ..plant import Batch, Plant
from ..plant._interface import in_force, in_time_order, require_well_formed, worked_out
from ..plantnet._interface import drafts_of
from ..runs._interface import Budget
from ._changes import changes
from ._plant_search.planner import PlantPlanner
from ._plant_search.view import Lists
from ._repair import Repair
from ._result import PlantResult

_REPAIR_SHARE, _MOST_CHECKED = 0.4, 4
_SAME = 1e-9
"""Objectives that differ by this share are equal."""


@dataclass(frozen=True, slots=True)
class Start:
    """The `batches` of a schedule to start from, with the tanks and changeovers that it `lists`.

    It is kept, or its repair is, unless a search gains more than `min_gain`. If that is None, a
    repair is the answer without a search, as long as half of its batches were given. If it is below
    0, the search has the last word.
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
    batches, min_gain, note, repair = start.batches, start.min_gain, "", None
    if (kept := planner.given(batches)) is None:
        note = f"The schedule to start from {_fault(planner, batches)}"
        planner.progress("Repairing the schedule")
        if (kept := _repaired(planner, batches, budget.share(_REPAIR_SHARE))) is not None:
            kept = repair = replace(kept, changes=changes(batches, kept.batches))
            planner = replace(planner, starts=[kept.batches])
    is_whole = repair is not None and len(repair.batches) <= 2 * len(batches)
    if kept and (min_gain == math.inf or (min_gain is None and is_whole)):
        result = kept
        note += " It was repaired with few changes, and not searched further." * bool(note)
    else:
        result = _better(kept, search(planner), min_gain or 0.0)
    return replace(result, repair=repair, notes=(note, *result.notes) if note else result.notes)


def with_changes(result: PlantResult, start: Start) -> PlantResult:
    """With those to the `start`, also in its best effort."""
    effort = result.best_effort and with_changes(result.best_effort, start)
    changed = changes([*start.batches, *start.foreign], result.batches) if result.found else ()
    return replace(result, changes=changed, best_effort=effort, _started=True)


def _fault(planner: PlantPlanner, start: Sequence[Batch]) -> str:
    verdict = planner.view.check_given(in_time_order(start))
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


def _better(kept: PlantResult | None, found: PlantResult, min_gain: float) -> PlantResult:
    """What has been proved of the plan that was found also holds for the one that is kept."""
    if kept is None or (found.found and min_gain < 0):
        return found
    if not found.found:
        return kept
    gain, near = gain_of(kept, found), _SAME * abs(kept.objective or 0.0)
    if gain > min_gain + near:
        return found
    if found.status == "optimal" and gain <= near:
        return replace(kept, status="optimal", bound=kept.objective)
    return replace(kept, bound=found.bound, bound_scope=found.bound_scope)
