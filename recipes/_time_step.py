"""The time step on which a plant's events can all be placed without loss."""

import math
from collections.abc import Sequence
from fractions import Fraction

from ..plant import Plant
from ._recipe import Recipe

_FRACTION_ERROR = 1e-11
"""A time equals a fraction within this error, which is relative above 1."""


def exact_step(plant: Plant, recipes: Sequence[Recipe]) -> float | None:
    """The largest step that divides every fixed time of the plant, if all durations are fixed.

    Rounding all times of a schedule down to such a step keeps every duration and every order of
    events, and costs that grow linearly with time have a best schedule on it too. So what is best
    on this grid is best of all.
    """
    times: list[float] = []
    for recipe in recipes:
        operation, unit = recipe._operation, plant.units[recipe.unit]
        if recipe._fixed_duration is None:
            return None
        times += [recipe._fixed_duration, *(o.after or 0.0 for o in operation.produces.values())]
        times += [operation.hold] if operation.hold < math.inf and recipe._may_hold else []
        times += [changeover.duration for changeover in unit.changeovers]
        times += [time for outage in unit.outages for time in (outage.start, outage.end)]
    times += [order.due for order in plant.orders if order.due is not None]
    if plant.horizon and (plant.orders or any(recipe._may_hold for recipe in recipes)):
        times.append(plant.horizon)
    fractions = [Fraction(time).limit_denominator(10_000) for time in times]
    if any(
        abs(f - time) > _FRACTION_ERROR * max(1.0, time)
        for f, time in zip(fractions, times, strict=True)
    ):
        return None
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(fraction * denominator) for fraction in fractions)) / denominator or None
