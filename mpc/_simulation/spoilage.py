"""A plan that makes less of what would only expire."""

from collections import defaultdict
from dataclasses import replace

from ...petri._interface import NEAR, SPOILS, History, HybridNet, Marking, Plan, flows_of
from ...plantnet._interface import plan_of_history


def without_spoilage(net: HybridNet, history: History, marking: Marking) -> Plan | None:
    """What was played, with each new lot smaller by what expired of it; None if nothing did.

    A lot that cannot be so small is left out.
    """
    if not (spoilt := [loss for loss in history.losses if loss.kind == SPOILS]):
        return None
    plan, shares = plan_of_history(history, marking), defaultdict[int, float](float)
    given = [flows_of(net, [planned.lot]) for planned in plan.lots]
    for loss in spoilt:
        life, left = net.places[loss.place].life, loss.amount
        first, last = loss.start - life - 10 * NEAR, loss.end - life + 10 * NEAR
        for k, flows in enumerate(given):
            own = [flow for flow in flows.get(loss.place, ()) if flow.amount > 0]
            if left > NEAR and any(flow.start <= last and first <= flow.end for flow in own):
                whole = sum(flow.amount for flow in own)
                shares[k] += min(left, whole) / whole
                left -= whole
    lots = []
    for k, planned in enumerate(plan.lots):
        size = planned.lot.size * (1 - shares.get(k, 0.0))
        if k not in shares or size >= max(NEAR, planned.lot.sizes[0] - NEAR):
            lots.append(replace(planned, lot=replace(planned.lot, size=size)))
    return replace(plan, lots=lots) if shares else None
