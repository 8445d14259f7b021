"""Which tables a task needs: their sizes, objectives and shares of limited utilities."""

import math
from collections.abc import Iterator

from ..plant import Plant
from ..plant._interface import Operation, Timetable
from ..units import Model
from ..units._interface import Objective
from ._coupling import is_coupled
from ._parameters import TABLE
from ._surface import capped
from ._table import Request
from ._target import Target

JOINT = ("ia", "ooa")
"""The approaches under which coupled batches are optimised together in the end."""
_LEVELS = 4
"""A limit that changes gets recipes for up to so many of its values."""


def size_range(operation: Operation) -> tuple[float, float]:
    low, high = operation.sizes
    return low or TABLE.smallest_share * high, high


def _base_objective(plant: Plant, operation: Operation, approach: str) -> Objective:
    assert operation.model is not None
    prices = {name: plant._price(name).mean for name in operation.model.uses}
    standard = approach == "sra" and any(prices.values())
    return (
        Objective(plant.units[operation.unit].running_cost, prices)
        if standard
        else Objective(time=1.0)
    )


def _levels(limit: Timetable) -> list[float]:
    """A few of a limit's finite values above 0, evenly by rank from the highest to the lowest."""
    values = sorted({value for value in limit.values if 0 < value < math.inf}, reverse=True) or [
        0.0
    ]
    return [values[round(k * (len(values) - 1) / (_LEVELS - 1))] for k in range(_LEVELS)]


def caps_of(plant: Plant, model: Model) -> Iterator[dict[str, float]]:
    """Shares of the levels of the limits, the loosest first. That is infinite where a limit is
    lifted at times."""
    limits = {n: plant._limit(n) for n in model.uses if plant._limit(n).lowest < math.inf}
    if any(limit.highest == math.inf for limit in limits.values()):
        yield {name: limit.highest for name, limit in limits.items()}
    levels = {name: _levels(limit) for name, limit in limits.items()}
    users = {
        name: len({o.unit for o in plant._operations.values() if o.model and name in o.model.uses})
        for name in limits
    }
    caps = {
        tuple(levels[name][k] / min(parts, n) for name, n in users.items())
        for k in range(_LEVELS)
        for parts in range(1, max(users.values(), default=1) + 1)
    }
    for each in sorted(caps, key=lambda each: (math.prod(each), each), reverse=True):
        yield dict(zip(limits, each, strict=True))


def table_sizes(plant: Plant, operation: Operation, approach: str) -> tuple[float, float]:
    """Units that have the same model and nearby sizes share one table."""
    base, operations = _base_objective(plant, operation, approach), plant._operations.values()
    alike = (o for o in operations if o.task == operation.task and o.model == operation.model)
    lows, highs = zip(
        *(size_range(o) for o in alike if _base_objective(plant, o, approach) == base), strict=True
    )
    nearby = max(lows) <= min(highs) and max(highs) <= TABLE.most_spread * min(highs)
    return (min(lows), max(highs)) if nearby else size_range(operation)


def requests(
    plant: Plant, operation: Operation, approach: str, target: Target, fine: bool = False
) -> Iterator[tuple[Request, dict[str, float]]]:
    """For the task alone in the plant; then within a half, a third ... of each limited utility.

    A price that changes counts with its mean. A table that only guides the search is coarse, unless
    a `fine` one is wanted.
    """
    model = target.exact(operation)
    prices = {name: plant._price(name).mean for name in model.uses}
    dearest = max(map(abs, prices.values()), default=0.0)
    use_objective = Objective(
        uses={name: price / dearest if dearest else 1.0 for name, price in prices.items()}
    )
    base, sizes = (
        _base_objective(plant, operation, approach),
        table_sizes(plant, operation, approach),
    )
    reach = plant.horizon and 4.0 ** math.ceil(math.log(plant.horizon, 4))
    coarse = is_coupled(plant, operation) and (approach in JOINT or bool(operation.outcomes))
    for caps in caps_of(plant, model):
        terms = sizes, reach, base, use_objective, approach != "sra", coarse and not fine
        yield Request(capped(model, caps), *terms), caps
