"""Finding a plan for a running plant: first one that gives nothing up, and then on easier terms."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ...plant._opening import Opening
from ...plant._parts import Forfeitable
from ...plant._plant import may_stay_open
from ...plant._stocks import follow_stocks, slack
from ...recipes._planned import Planned
from .agenda import Agenda, Decision
from .batch_floor import BatchFloor
from .residual import Residual, Setting, Terms

Plan = Sequence[Planned]
Solver = Callable[[Residual, Plan], Plan | None]
"""Plans a residual, for which it may be given drafts."""


def recovered(
    setting: Setting, opening: Opening, terms: Terms, solve: Solver
) -> tuple[Residual, Plan] | None:
    """The plan on the hardest terms for which `solve` finds one."""
    for residual in _ladder(setting, opening, terms):
        if (plan := solve(residual, ())) is None:
            continue
        if residual.plant.objective == setting.plant.objective:
            return residual, plan
        # That was for a profit, to learn how much can be in time. Now for the makespan of it.
        for late in (True, False):
            cut = replace(
                residual.terms, forfeiting=False, short=shortfalls(residual, plan), late=late
            )
            rest = Residual(setting, opening, cut)
            if (final := solve(rest, rest.adopted(plan))) is not None:
                return rest, final
    return None


def _ladder(setting: Setting, opening: Opening, terms: Terms) -> Iterator[Residual]:
    plant = setting.plant
    yield Residual(setting, opening, terms)
    due = (name for underway in opening.running.values() for name, _, _ in underway.due)
    if any(plant.materials[name].storage < math.inf for name in due):
        yield Residual(setting, opening, terms := replace(terms, spilling=True))
    if any(
        owed and not may_stay_open(plant, o)
        for o, owed in zip(opening.orders, opening.owed, strict=True)
    ):
        yield Residual(setting, opening, replace(terms, forfeiting=True))


def shortfalls(residual: Residual, plan: Plan) -> dict[int, float]:
    """What a plan gives up of each order, by its number in the opening."""
    orders = residual.plant.orders
    if not any(isinstance(order, Forfeitable) for order in orders):
        return dict(residual.terms.short)
    left = [order.amount * isinstance(order, Forfeitable) for order in orders]
    for stock in follow_stocks(residual.plant, [batch.plain() for batch in plan]).values():
        for _, k, amount in stock.deliveries:
            left[k] -= amount
    finite = (residual.plant.materials[order.material].initial < math.inf for order in orders)
    rests = zip(residual.numbers, left, finite, strict=True)
    return {number: rest for number, rest, counts in rests if counts and rest > 10 * slack(rest)}


def shifted(setting: Setting, opening: Opening, batches: Sequence[Planned]) -> Decision:
    """What becomes of planned `batches` if they are kept."""
    floor = BatchFloor(setting.plant, opening)
    floor = floor.projected(Agenda(setting.plant, opening, Decision(batches)))
    kept, leaving = [], {}
    for job in floor.finished:
        batch = job.batch
        if job.entry is None:
            leaving[batch.unit] = job.left
        elif not job.stopped:
            kept.append(replace(job.entry.planned, start=batch.start, end=job.left))
    return Decision(tuple(kept), leaving)
