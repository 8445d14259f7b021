"""A plan that makes less of what would only expire, or find no room."""

from collections import defaultdict
from dataclasses import replace

from ...petri._interface import NEAR, SPOILS, History, HybridNet, Marking, Plan, flows_of
from ...plantnet._interface import plan_of_history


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
