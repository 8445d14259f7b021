"""The trade-off of the nominal objective against the chance to be on time."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...runs._interface import Abandoned, Budget
from .._options import Aim
from .._result import PlantResult
from .hedger import Hedger
from .measure import Measure
from .parameters import PARAMETERS
from .shortlist import front_of
from .walk import Trial

_NOTICEABLE = 0.005
"""A dearer schedule has to raise the chance by so much."""


def _thinned(measure: Measure, front: Sequence[Trial]) -> list[Trial]:
    """Drop the plan that adds least to the one before, while that is little or they are many."""
    kept = list(front)
    while kept[1:]:
        chances = [measure.least_chance(trial.runs) for trial in kept]
        step, position = min((chances[k] - chances[k - 1], k) for k in range(1, len(kept)))
        if step >= _NOTICEABLE and len(kept) <= PARAMETERS.front_points:
            break
        del kept[position]
    return kept


def chances_front(hedger: Hedger, seed: int, budget: Budget) -> tuple[PlantResult, ...]:
    """Checked schedules from the best to the surest, by the least chance of any dated order.

    Each has the figures of the same fresh runs.
    """
    setting, budget = hedger.setting, hedger.limited(budget)
    aims = [Aim(None, chance) for chance in PARAMETERS.front_chances]
    try:
        front = front_of(measure := hedger.measure(aims[0]), hedger.explored(aims, budget))
        found = filter(None, map(hedger.checked, _thinned(measure, front)))
        plans = [setting.nominal, *(each for each in found if each is not setting.nominal)]
        runs, _ = hedger.fresh([each.plan for each in plans]).sample(seed, budget)
    except Abandoned:
        return ()
    sign, points, safest = math.copysign(1.0, setting.running.compiled.sign), [], -1.0
    pairs = [(c.result, own, measure.least_chance(own)) for c, own in zip(plans, runs, strict=True)]
    for result, own, chance in sorted(
        pairs, key=lambda p: (round(sign * (p[0].objective or 0), 9), -p[2])
    ):
        if chance > safest:
            sampled, safest = setting.figures.sampled(result, own, None), chance
            points.append(replace(result, sampled=sampled))
    return tuple(points)
