"""Costs of an amount times a time, such as a late delivery's, in an otherwise linear program.

The products are replaced by their tangents. Each solve gives a direction, along which the true
cost is a parabola (Frank and Wolfe, 1956), so every point on the way is a run.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..petri._interface import COST_EPS, TIME_EPS
from ..runs._interface import LinearProgram, Vector

_Time = TypeVar("_Time", int, float)

_LEAST_WEIGHT = 1e-6
"""Of a demand's amount: a delivery of nothing, too, is to be as early as it can."""
_FLAT = 1e-11
"""Slopes that differ by less than this share are equal."""
_FEW_DELIVERIES, _NEAR = 60, 2
"""With more demands times arrivals, a demand may take only those near its time in the draft."""
_LEEWAY = 1e-7
"""How far from the draft's amounts and times the first point may be."""


@dataclass(frozen=True, slots=True)
class Product:
    """The columns of an `amount` and a `time`, which cost `rate * amount * (time - since)`.

    The amount is a part of some `whole`. In the draft, about `planned` moves at `when`.
    """

    amount: int
    time: int
    rate: float
    since: float
    whole: float
    when: float
    planned: float


def near_arrivals(arrivals: list[_Time], times: Sequence[_Time], demands: int) -> list[_Time]:
    """Those at which one of so many demands may take: the ones around some times, and the last."""
    if demands * len(arrivals) <= _FEW_DELIVERIES:
        return list(arrivals)
    positions = (bisect_left(arrivals, time) for time in times)
    around = [k for at in positions for k in arrivals[max(0, at - _NEAR) : at + _NEAR + 1]]
    return around + arrivals[-1:]


class Lateness:
    """Solves `lp` with the cost of some products added, each time from the last optimum.

    The columns of those that are `exact` in the draft have no bounds of their own. The steps start
    from their values, so that the answer is no worse.
    """

    def __init__(
        self, lp: LinearProgram, rough: Sequence[Product], exact: Sequence[Product]
    ) -> None:
        self._lp, self._rough, late = lp, len(rough), [*rough, *exact]
        self._amounts = np.array([each.amount for each in late], dtype=np.int32)
        self._times = np.array([each.time for each in late], dtype=np.int32)
        self.columns = np.concatenate([self._amounts, self._times])
        rows = [(each.since, each.rate, each.whole, each.planned, each.when) for each in late]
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
        if (known := self._known(seconds)) is not None:
            corners = np.vstack([corners, known])
            weights = self._best_mix(corners, np.array([0.0, 1.0]), costs)
            values = weights @ corners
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

    def _known(self, seconds: Callable[[], float]) -> Vector | None:
        """The best point at which the exact products have their last values."""
        columns = np.concatenate([self._amounts[self._rough :], self._times[self._rough :]])
        if not len(columns):
            return None
        around = np.concatenate([values[self._rough :] for values in self._around])
        self._lp.bound_columns(columns, around - _LEEWAY, around + _LEEWAY)
        values = self._vertex(seconds)
        self._lp.bound_columns(columns, -math.inf, math.inf)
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
