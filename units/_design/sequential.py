"""The baseline: the size from steady states, then the tuning, then the schedule."""

from typing import Any

import numpy as np

from .local import Rated, rated
from .parameters import SEARCH, STEADY
from .search import Search
from .space import Plan
from .steady_limits import SteadyEvaluator, best_steady_design, robust_steady_evaluator


def in_sequence(search: Search, rng: Any) -> tuple[Rated, float]:
    """The plan, and its overdesign factor: the first with which all limits are kept.

    It is tuned for transitions of middling length, and if no factor will do, for the longest.
    """
    cycle, space = search.cycle, search.space
    nominal = SteadyEvaluator(
        cycle, cycle.nominal.sigma_points([0], 0), range(space.grades), priced=True
    )
    sized = best_steady_design(nominal, rng, search.out_of_time).plan
    found, slow = _overdesigned(search, sized), sized.values.copy()
    if found[0].excess <= 0 or search.out_of_time() or not space.mask(space.transition).any():
        return found
    slow[space.transition] = space.high[space.transition]
    again = _overdesigned(search, Plan(sized.order, slow))
    return min(found, again, key=lambda pair: search.rank(pair[0]))


def _overdesigned(search: Search, sized: Plan) -> tuple[Rated, float]:
    """Multiply the design variables by a factor, or divide them if the steady states gain."""
    cycle, space = search.cycle, search.space
    robust = robust_steady_evaluator(cycle, search.back_off)[0]
    tuning = space.mask(space.tuning, space.knots)
    timing = space.mask(space.transition, space.production, space.knots)
    tried, seen = list[tuple[Rated, float]](), set[bytes]()
    for factor in SEARCH.overdesign_factors:
        options = []
        for scale in (factor, 1 / factor):
            values = sized.values.copy()
            values[space.design] *= scale
            options.append(Plan(sized.order, np.clip(values, space.low, space.high)))
        for candidate in sorted(rated(robust, options), key=lambda candidate: candidate.excess):
            last = factor == SEARCH.overdesign_factors[-1] and not tried
            if (
                candidate.excess > STEADY.tolerance and not last
            ) or candidate.plan.values.tobytes() in seen:
                continue
            seen.add(candidate.plan.values.tobytes())
            best = search.start(candidate.plan, tuning, reorder=False, quick=True)
            if best.excess < SEARCH.excess_for_schedule:
                best = min(best, search.settle(best.plan, timing), key=search.rank)
            if space.reorders and best.excess <= 0:
                best = search.reorder(best, timing)
            tried.append((best, factor))
            if best.excess <= 0 or search.out_of_time():
                return min(tried, key=lambda pair: search.rank(pair[0]))
    return min(tried, key=lambda pair: search.rank(pair[0]))
