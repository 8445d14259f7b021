"""What `reschedule` answers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from ..inputs._interface import when
from ..petri._interface import SHARE_EPS
from ..plant import Batch, Deviation, Plant, Snapshot
from ..plant._interface import NONE, Opening, Refusal
from ..plantnet._interface import Resumption
from ._changes import Change, by_time, changes
from ._dated import dated
from ._holds import Holds
from ._orders.status import Shortfall
from ._pins import broken, holders_of
from ._result import PlantResult
from ._simulation.rescheduler import Candidate

_WHY_LOST = {
    "cut": "it cannot finish before an outage or the horizon",
    "expired": "it has to wait longer than it may",
    "failed": "a batch that it depends on has failed",
}


@dataclass(frozen=True, kw_only=True)
class Rescheduling(PlantResult):
    """The whole schedule from a `snapshot` on: what is done, what is running and what is new.

    `changes` are those to the batches that were planned. `unmet` has the orders that fail.

    `repair` is the plan in force, shifted right and with its lost batches made again. `searched` is
    the best plan that the search found from there, and `gain` what its further changes buy. The
    answer is one of these two.
    """

    snapshot: Snapshot
    repair: "Rescheduling | None" = None
    searched: "Rescheduling | None" = None

    @property
    def gain(self) -> float | None:
        if not (self.repair and self.searched):
            return None
        gain = (self.searched.objective or 0.0) - (self.repair.objective or 0.0)
        return (gain if self.plant.objective == "profit" else -gain) + 0.0

    def _opening(self) -> Opening:
        return Opening.of(self.plant, self.snapshot)

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        data = {
            "time": self.snapshot.time,
            **self._changed(),
            "repair": self.repair and self.repair._in_brief(),
            "searched": self.searched and self.searched._in_brief(),
            "gain": self.gain,
        }
        return super().to_dict() | dated(data, self.plant)


def chosen(
    start: Resumption, repair: Candidate | None, best: Candidate | None, min_gain: float
) -> Candidate | None:
    """The `best` if it beats the `repair` by more than `min_gain`, and else that."""
    margin = min_gain / start.plant.scales.cost
    if repair and best and not best.standing.beats(repair.standing, by=margin):
        return _with_proof(repair, best)
    return best or repair


def rescheduled(
    start: Resumption, repair: Candidate | None, best: Candidate | None, min_gain: float
) -> Rescheduling:
    """The one that is `chosen`, with both beside it."""
    if repair and best and not best.standing.beats(repair.standing):
        best = _with_proof(repair, best)
    if (answer := chosen(start, repair, best, min_gain)) is None:
        reason = "The search ended without a plan that fits the running batches."
        plant = start.given
        return Rescheduling(status="unknown", reason=reason, plant=plant, snapshot=start.snapshot)
    repaired, searched = (with_changes(start, each) if each else None for each in (repair, best))
    return replace(with_changes(start, answer), repair=repaired, searched=searched)


def with_refusals(result: Rescheduling, refusals: Sequence[Refusal]) -> Rescheduling:
    """The plan for deliveries that are smaller than was stated, which is no answer as asked."""
    if not result.found:
        return result
    parts = (f"{amount:.5g} of {name!r} at {when(time)}" for name, time, amount in refusals)
    refused = ", and ".join(parts)
    reason = (
        f"No plan was found that has room for every delivery. This one refuses {refused}. "
        "Under 'deliveries', the snapshot can say that they come later or are smaller."
    )
    reason += f" {result.reason}" if result.reason else ""
    return replace(result, status="feasible", bound=None, bound_scope=None, reason=reason)


def with_holds(result: Rescheduling, holds: Holds) -> Rescheduling:
    """A plan that has given a pin up is no answer as asked."""
    if not result.found:
        return result
    pushed = set(map(id, broken(holds.frozen, result.snapshot.planned)))
    stayed = [batch for batch in holds.frozen if id(batch) not in pushed]
    frozen = frozenset(k for k in holders_of(stayed, result.batches) if k is not None)
    result = replace(result, notes=(*holds.notes, *result.notes), _frozen=frozen)
    if holds.reasons:
        reason = " ".join([*holds.reasons, *filter(None, [result.reason])])
        return replace(result, status="feasible", bound=None, bound_scope=None, reason=reason)
    return result


def _with_proof(repair: Candidate, best: Candidate) -> Candidate:
    """The repair, with what the search has proved, as far as that holds for it."""
    if repair.standing.beats(best.standing):
        return repair
    proof = best.result
    result = replace(repair.result, bound=proof.bound, bound_scope=proof.bound_scope)
    if proof.status == "optimal" and not best.standing.beats(repair.standing):
        result = replace(result, status="optimal", bound=result.objective)
    return replace(repair, result=result, proved=best.proved)


def with_changes(start: Resumption, candidate: Candidate) -> Rescheduling:
    result, snapshot, opening = candidate.result, start.snapshot, start.opening
    keys = {field.name: getattr(result, field.name) for field in fields(result)}
    overdue = {k: owed for k, owed in enumerate(opening.owed) if opening.is_overdue(k)}
    short = {**candidate.short, **overdue}
    unmet = tuple(Shortfall.of(k, opening.orders[k], short[k]) for k in sorted(short))
    if unmet:
        lead = "No plan keeps" if candidate.proved or overdue else "No plan was found that keeps"
        keys |= {"status": "feasible", "bound": None, "bound_scope": None}
        keys["reason"] = f"{lead} every order{candidate.scope}: {', and '.join(map(str, unmet))}."
    starts = {(batch.unit, batch.start): batch for batch in result.batches}
    running = [(u.batch, starts[unit, u.batch.start]) for unit, u in opening.running.items()]
    fixed = {_key(batch) for batch in (*snapshot.done, *(after for _, after in running))}
    new = [batch for batch in result.batches if _key(batch) not in fixed]
    harmed = [(before.deviation or NONE, after) for before, after in running]
    harmed += [(NONE, batch) for batch in new]
    keys["notes"] += tuple(note for pair in harmed for note in _losses(start.plant.plant, *pair))
    ended = [
        Change(*pair) for pair in running if (pair[1].deviation or NONE).stopped == "terminated"
    ]
    changed = by_time([*ended, *changes(snapshot.planned, new)])
    keys |= {"changes": changed, "unmet": unmet}
    return Rescheduling(**keys, snapshot=snapshot)


def _key(batch: Batch) -> object:
    return batch.task, batch.unit, batch.start, batch.end, batch.size


def _losses(plant: Plant, known: Deviation, after: Batch) -> Iterator[str]:
    operation = plant._operations[after.task, after.unit]
    deviation = after.deviation or NONE
    if deviation.stopped in _WHY_LOST:
        yield f"{after} is lost: {_WHY_LOST[deviation.stopped]}."
    for name in (
        () if deviation.stopped else sorted(deviation.outputs.keys() - known.outputs.keys())
    ):
        kept = round(deviation.outputs[name].amount or 0.0, 9)
        if plant.materials[name].shelf_life < math.inf:
            cause = "since the rest finds no room or no taker within its shelf life"
            yield f"{after} keeps only {kept:.5g} of {name!r}, {cause}."
            continue
        advice = " A 'hold' could keep it." * (not operation.hold)
        yield f"{after} has room for only {kept:.5g} of {name!r}; the rest is discarded.{advice}"
    for run in (run for run in after.steps if run.share < deviation.yield_ - SHARE_EPS):
        share = f"{100 * run.share:.3g} % of what {run.name!r} gives"
        yield f"{after} has room for only {share}; the rest is discarded."
