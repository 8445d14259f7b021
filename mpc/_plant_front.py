"""The trade-off of a plant's profit or makespan against its risk."""

import math
from dataclasses import replace

from ..petri._interface import closes
from ..runs._interface import Budget
from ._plant_search.planner import PlantPlanner
from ._result import PlantResult, PlantTradeOff

_EVEN_LEVELS, _MOST_POINTS = 6, 60
_SAFER = 1e-4
"""A schedule is safer than another if its hazard is lower by this share."""
_SURE = 1 - 1e-16
"""Stands for a probability of 1, whose hazard is infinite."""


def _hazard(result: PlantResult) -> float:
    return -sum(math.log1p(-min(exposure.alone, _SURE)) for exposure in result.exposures)


def with_trade_off(planner: PlantPlanner, budget: Budget) -> PlantResult:
    """The best schedule, and others under ever tighter limits on the risk.

    The limits are first spread evenly. Then each goes just below a schedule that has been found,
    which shows that none lies between, as long as the time lasts.
    """
    sign = 1 / planner.compiled.sign
    best = planner.schedule(budget.share(0.3))
    if not best.found:
        return best
    results, proved = [best], [(_hazard(best), math.inf)] if best.status == "optimal" else []
    levels = (
        [_hazard(best) * k / _EVEN_LEVELS for k in range(_EVEN_LEVELS)] if _hazard(best) else []
    )
    tried = list[float]()
    while len(tried) < _MOST_POINTS and not budget.spent:
        below = (
            _hazard(result) * (1 - _SAFER) for result in _front(results, sign) if _hazard(result)
        )
        covered = [*proved, *((level, level) for level in tried)]
        pending = [
            h for h in (*levels, *below) if not any(low <= h <= high for low, high in covered)
        ]
        if not pending:
            break
        tried.append(limit := pending[0])
        starts = [result.batches for result in _front(results, sign) if _hazard(result) <= limit][
            :1
        ]
        part = budget.share(1 / max(2, min(len(pending), _EVEN_LEVELS)))
        result = planner.limited(limit, starts).schedule(part)
        if result.found:
            results.append(result)
        if result.status in ("optimal", "infeasible"):
            proved.append((_hazard(result), limit))
    front = _front(results, sign)
    limits = [math.inf, *(_hazard(result) * (1 - _SAFER) for result in front if _hazard(result))]
    complete = all(any(low <= limit <= high for low, high in proved) for limit in limits)
    if best.status != "optimal":  # a search under a limit may have done better than the first
        best = replace(front[0], status="feasible", bound=best.bound, bound_scope=best.bound_scope)
    return replace(best, trade_off=PlantTradeOff(tuple(front), complete))


def _front(results: list[PlantResult], sign: float) -> list[PlantResult]:
    """Those that no other beats in both, from the best to the safest."""
    front: list[PlantResult] = []
    for result in sorted(results, key=lambda r: (round(_hazard(r), 9), sign * (r.objective or 0))):
        if not front or not closes(
            sign * (result.objective or 0), sign * (front[-1].objective or 0)
        ):
            front.append(result)
    return front[::-1]
