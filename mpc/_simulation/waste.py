"""A plan that makes less of what would only expire, or find no room."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ...petri._interface import NEAR, SPOILS, History, HybridNet, Marking, Plan, flows_of
from ...plant import Batch, Disturbance, Plant
from ...plant._interface import NONE, Opening, arrivals, slack
from ...plantnet._interface import plan_of_history


def without_expiry(
    plant: Plant, batches: Sequence[Batch], opening: Opening, losses: Sequence[Disturbance]
) -> list[Batch]:
    """The new ones of the `batches` discard at once what expired of their outputs in a run.

    What flows, or what a step gives, cannot be discarded so.
    """
    found = list(batches)
    for loss in (loss for loss in losses if loss.cause == "expired" and loss.until is None):
        name, left = loss.material or "", -(loss.change or 0.0)
        made = loss.time - plant.materials[name].shelf_life
        for k, batch in enumerate(found):
            operation = plant._operations[batch.task, batch.unit]
            if operation.continuous or batch.start < opening.time - slack(opening.time):
                continue
            for material, time, amount in arrivals(operation, batch):
                if (
                    material == name
                    and abs(time - made) <= slack(loss.time)
                    and amount
                    and left > 0
                ):
                    known, kept = batch.deviation or NONE, max(0.0, amount - left)
                    outputs = known.outputs | {name: {"amount": kept, "time": time}}
                    found[k], left = (
                        replace(batch, deviation=known.replace(outputs=outputs)),
                        left - amount,
                    )
    return found


def without_waste(net: HybridNet, history: History, marking: Marking) -> Plan | None:
    """What was played, with each new lot smaller by what was lost of it; None if nothing was.

    A lot that cannot be so small is left out.
    """
    expired, discarded = _expired(net, history, marking), _discarded(history, marking)
    if not (expired or discarded):
        return None
    plan, lots = plan_of_history(history, marking), []
    for k, planned in enumerate(plan.lots):
        lost = expired.get(k, 0.0) + discarded.get(k, 0.0)
        size = planned.lot.size * (1 - lost)
        if not lost or size >= max(NEAR, planned.lot.sizes[0] - NEAR):
            lots.append(replace(planned, lot=replace(planned.lot, size=size)))
    return replace(plan, lots=lots)


def _discarded(history: History, marking: Marking) -> dict[int, float]:
    """The share of each new lot that is whole, by its position among those."""
    shares = dict[int, float]()
    whole = (lot for lot in history.lots[len(marking.under_way) :] if lot.is_whole)
    for k, lot in enumerate(whole):
        for stay in lot.stays:
            for place, lost in (pair for out in stay.outputs for pair in out.spilled.items()):
                made = sum(
                    a.amount(lot.size) for a in stay.mode.arcs if a.place == place and a.gives
                )
                if made and lost > NEAR:
                    shares[k] = max(shares.get(k, 0.0), lost / made)
    return shares


def _expired(net: HybridNet, history: History, marking: Marking) -> dict[int, float]:
    """The same for what passed its life."""
    spoilt, shares = [x for x in history.losses if x.kind == SPOILS], defaultdict[int, float](float)
    lots = plan_of_history(history, marking).lots if spoilt else ()
    given = [flows_of(net, [planned.lot]) for planned in lots]
    for loss in spoilt:
        life, left = net.places[loss.place].life, loss.amount
        first, last = loss.start - life - 10 * NEAR, loss.end - life + 10 * NEAR
        for k, flows in enumerate(given):
            own = [flow for flow in flows.get(loss.place, ()) if flow.amount > 0]
            if left > NEAR and any(flow.start <= last and first <= flow.end for flow in own):
                made = sum(flow.amount for flow in own)
                shares[k] += min(left, made) / made
                left -= made
    return shares
