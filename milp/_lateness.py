"""The cost of late deliveries, amount times delay, in a program that is otherwise linear.

The products are replaced by their tangents. Each solve gives a direction, along which the true
cost is a parabola (Frank and Wolfe, 1956), so every point on the way is a run.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..petri._interface import COST_EPS, TIME_EPS
from ..runs._interface import LinearProgram, Vector
from ._fixed_order import LateDelivery

_LEAST_WEIGHT = 1e-6
"""Of a demand's amount: a delivery of nothing, too, is to be as early as it can."""
_FLAT = 1e-11
"""Slopes that differ by less than this share are equal."""


class Lateness:
    """Solves `lp` with the cost of the `late` deliveries added, each time from the last optimum."""

    def __init__(self, lp: LinearProgram, late: Sequence[LateDelivery]) -> None:
        self._lp = lp
        self._amounts = np.array([each.amount for each in late], dtype=np.int32)
        self._times = np.array([each.time for each in late], dtype=np.int32)
        self.columns = np.concatenate([self._amounts, self._times])
        rows = [
            (each.demand.opens, each.demand.late_cost, each.demand.amount, each.planned, each.when)
            for each in late
        ]
        self._dues, self._rates, self._whole, *around = np.array(rows).reshape(-1, 5).T
        self._around = around[0], around[1]

    def cost(self, values: Vector) -> float:
        return float(self._rates * values[self._amounts] @ (values[self._times] - self._dues))

    def solve(self, seconds: Callable[[], float], steps: int) -> Vector | None:
        """The values of all columns after at most so many `steps`, or None if there are none."""
        highs = self._lp.highs
        if (values := self._vertex(seconds)) is None:
            return None
        costs = np.array(highs.getLp().col_cost_)
        costs[self.columns] = 0.0
        corners, weights = values[None], np.ones(1)
        for _ in range(steps):
            before, self._around = self._around, (values[self._amounts], values[self._times])
            if np.abs(np.subtract(before, self._around)).max() < TIME_EPS:
                break
            if (vertex := self._vertex(seconds)) is None:
                break
            cost = costs @ values + self.cost(values)
            corners = np.vstack([corners, vertex])
            weights = self._best_mix(corners, np.append(weights, 0.0), costs)
            corners, weights = corners[weights > 0], weights[weights > 0]
            values = weights @ corners
            noise = COST_EPS * max(1.0, abs(highs.getObjectiveValue()))
            if costs @ values + self.cost(values) > cost - noise:
                break
        return values

    def _vertex(self, seconds: Callable[[], float]) -> Vector | None:
        amounts, times = self._around
        weights = np.maximum(amounts, _LEAST_WEIGHT * self._whole)
        tangent = np.concatenate([self._rates * (times - self._dues), self._rates * weights])
        self._lp.highs.changeColsCost(len(tangent), self.columns, tangent)
        return None if self._lp.solve(seconds) is None else self._lp.values()

    def _best_mix(self, corners: Vector, weights: Vector, costs: Vector) -> Vector:
        """Shift weight from the costliest of the `corners` to the cheapest, while that pays."""
        delays = corners[:, self._times] - self._dues
        products = (corners[:, self._amounts] * self._rates) @ delays.T
        curvature, linear = products + products.T, corners @ costs
        for _ in range(5 * len(weights)):
            slopes = linear + curvature @ weights
            to, source = slopes.argmin(), np.where(weights > 0, slopes, -math.inf).argmax()
            if (gain := slopes[source] - slopes[to]) <= _FLAT * max(1.0, abs(slopes[to])):
                break
            bend = curvature[to, to] + curvature[source, source] - 2 * curvature[to, source]
            moved = weights[source] if bend * weights[source] <= gain else gain / bend
            weights[to], weights[source] = weights[to] + moved, weights[source] - moved
        return weights
