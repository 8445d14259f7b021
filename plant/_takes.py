"""When orders take from a stock that has rules, if they take as early as they can."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ._flows import Flow
from ._ledger import Ledger

_SUM_ERROR = 1e-12
"""The share by which rounding may raise a running sum of amounts."""


class Terms(NamedTuple):
    """What an order's amount costs per time while it is open, and once if it stays so.

    It is `binding` if it must not stay open. One that `waits` can be served after it opens.
    """

    late_cost: float
    penalty: float
    binding: bool
    waits: bool


@dataclass(frozen=True, slots=True)
class Want:
    """The order of this `number`, which `opens` at an instant of the ledger."""

    number: int
    amount: float
    opens: float
    terms: Terms


Takes = list[tuple[int, Flow]]
"""The number of an order, with an amount that it takes."""


def earliest(ledger: Ledger, wants: Sequence[Want]) -> Takes:
    """Each order takes all that later uses leave, as it comes. The dearest open one goes first."""
    if not wants:
        return []
    ledger = ledger.straightened()
    times, most = ledger.times.tolist(), ledger.most().tolist()
    least = (ledger.aged - ledger.used).tolist()
    coming = sorted(
        ((ledger.entry(want.opens), k) for k, want in enumerate(wants)),
        reverse=True,
    )
    owed, takes, gone = [want.amount for want in wants], Takes(), 0.0
    queue = list[tuple[bool, float, float, bool, int, int]]()
    for entry in range(1, len(times)):
        while coming and coming[-1][0] == entry:
            cost, penalty, binding, waits = wants[k := coming.pop()[1]].terms
            heapq.heappush(queue, (waits, -cost, -penalty, not binding, entry, k))
        rounding = _SUM_ERROR * most[entry]
        while queue:
            k, spare = queue[0][-1], most[entry] - gone
            amount = owed[k] if owed[k] <= spare + rounding else spare * (spare > rounding)
            if amount:
                start, end = (_passing(times, most, entry, x) for x in (gone, gone + amount))
                takes.append((wants[k].number, Flow(start, end, amount)))
                owed[k], gone = owed[k] - amount, gone + amount
            if owed[k] and wants[k].terms.waits:
                break
            heapq.heappop(queue)
        gone = max(gone, least[entry])
    return takes


def _passing(times: Sequence[float], totals: Sequence[float], entry: int, total: float) -> float:
    """When a total is reached, on the way to an entry."""
    rounding = _SUM_ERROR * total
    if total >= totals[entry] - rounding:
        return times[entry]
    if total <= totals[entry - 1] + rounding:
        return times[entry - 1]
    share = (total - totals[entry - 1]) / (totals[entry] - totals[entry - 1])
    return times[entry - 1] + share * (times[entry] - times[entry - 1])


def has_regret(wants: Sequence[Want], takes: Takes) -> bool:
    """Whether an order might have done better with what one on other terms took before it.

    If not, the `earliest` takes have the least late costs and penalties, and serve all they can.
    """
    if len({want.terms for want in wants}) == 1:
        return False
    terms = {want.number: want.terms for want in wants}
    first, last, got = dict[Terms, float](), dict[int, float](), dict.fromkeys(terms, 0.0)
    for number, flow in takes:
        first.setdefault(terms[number], flow.start)
        last[number], got[number] = flow.end, got[number] + flow.amount
    cheapest = math.inf  # of those that have taken something so far
    beginnings = sorted(((time, each.late_cost) for each, time in first.items()), reverse=True)
    urgent = any(not each.waits for each in first)
    penalised = len({each.penalty for each in terms.values()}) > 1
    for want in sorted(wants, key=lambda want: want.opens):
        while beginnings and beginnings[-1][0] < want.opens:
            cheapest = min(cheapest, beginnings.pop()[1])
        is_open = got[want.number] < want.amount * (1 - _SUM_ERROR)
        if is_open and (want.terms.binding or penalised or not want.terms.waits):
            return True
        waited = is_open or last[want.number] > want.opens
        if waited and (urgent or cheapest < want.terms.late_cost):
            return True
    return False
