"""Refusing a plan of so many batches that no search would finish it."""

import math
from collections import defaultdict

from ..inputs import InputError
from ..inputs._interface import PLANNED, Where
from ._plant import Operation, Plant


def require_plannable(plant: Plant) -> None:
    """Refuse a horizon, orders or directives past the limit, even by the lowest estimate."""
    if plant.objective == "profit" and plant.horizon:
        longest = max(map(_length, plant._operations.values()))
        if longest:
            _require(plant.horizon / longest, f"at {longest:g} for a batch, it", ("horizon",))
    if plant.objective == "makespan":
        wanted, largest = defaultdict[str, float](float), defaultdict[str, float](float)
        for order in plant.orders:
            wanted[order.material] += order.amount
        for operation in plant._operations.values():
            shares = [(name, output.share) for name, output in operation.produces.items()]
            shares += [(name, math.inf) for name in operation.outcomes.produces]
            for name, share in shares + [p for s in operation.steps for p in s.produces.items()]:
                largest[name] = max(largest[name], share * operation.sizes[1])
        for name in filter(largest.get, wanted):
            missing = wanted[name] - plant.materials[name]._supply
            _require(missing / largest[name], f"making {missing:g} of {name!r}", ("orders",))
    _require(sum(d.count or 0 for d in plant.directives), "their 'count'", ("directives",))


def _length(operation: Operation) -> float:
    """How long a full batch takes; infinity if only its model knows."""
    if operation.model or operation.models:
        return math.inf
    formulas = [operation.duration, *(step.duration for step in operation.steps)]
    return sum(float(f.evaluate({"size": operation.sizes[1]})) for f in formulas if f)


def _require(batches: float, subject: str, where: Where) -> None:
    if batches > PLANNED.most:
        cause = f"{subject} comes to {batches:.3g} batches, which {PLANNED.error().cause}"
        raise InputError(cause, where)
