"""What is decided, as an order of the grades and a vector within bounds."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from .._simulate import Vector
from .problem import DesignProblem, OpenLoop

Order = tuple[int, ...]

_AT_BOUND = 1e-10
"""A decision within this share of its range from a bound is put on it."""


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """The grades by their numbers, and the values of all that `Space` lays out."""

    order: Order
    values: Vector


class Space:
    """Design variables, gains, integral times, transition and production times, open controls.

    Times are by grade: a transition belongs to the grade that it leads to. The knots of open
    controls are offsets from the nominal steady values, by grade, knot and control, in `spans`.
    """

    def __init__(self, problem: DesignProblem) -> None:
        controller, loops = problem.controller, problem._loops()
        self.grades, self.controls = len(problem.grades), len(problem.model.controls)
        self.pieces = (0, 0)
        if isinstance(controller, OpenLoop):
            changes = self.grades > 1
            self.pieces = controller.transition_pieces * changes, controller.production_pieces
        parts = [
            list(problem.design.values()),
            [loop.gain for loop in loops] + [loop.integral_time for loop in loops],
            problem._times("transition"),
            problem._times("production"),
            [(-1.0, 1.0)] * (self.grades * sum(self.pieces) * self.controls),
        ]
        slices = [slice(*ends) for ends in pairwise(accumulate(map(len, parts), initial=0))]
        self.design, self.tuning, self.transition, self.production, self.knots = slices
        self.low, self.high = np.array([bounds for part in parts for bounds in part], float).T
        self.free = self.low < self.high
        self._logarithmic = self.low * self.high > 0
        self._ends = self._warped(self.low), self._warped(self.high)
        self.set_points = np.array(
            [[targets[name] for name in problem._targets()] for targets in problem.grades.values()]
        )
        names = list(problem.grades)
        self.order = tuple(map(names.index, problem.order or names))
        self.reorders = not problem.order and self.grades > 2

    def mask(self, *parts: slice) -> Any:
        """The free decisions among `parts`."""
        chosen = np.zeros(len(self.free), bool)
        for part in parts:
            chosen[part] = True
        return chosen & self.free

    def _warped(self, values: Vector) -> Vector:
        return np.where(self._logarithmic, np.log(np.abs(values) + ~self._logarithmic), values)

    def shares(self, values: Vector) -> Vector:
        """Each value from 0 to 1: on a logarithmic scale if its bounds have one sign."""
        first, last = self._ends
        return np.clip((self._warped(values) - first) / np.where(self.free, last - first, 1), 0, 1)

    def values(self, shares: Vector) -> Vector:
        first, last = self._ends
        warped = first + shares * (last - first)
        values = np.sign(self.low) * np.exp(warped * self._logarithmic)
        values = np.clip(np.where(self._logarithmic, values, warped), self.low, self.high)
        return np.where(
            shares < _AT_BOUND, self.low, np.where(shares > 1 - _AT_BOUND, self.high, values)
        )

    def middle(self) -> Plan:
        return Plan(self.order, self.values(np.full(len(self.free), 0.5)))

    def scattered(self, plan: Plan, mask: Any, count: int, rng: Any) -> Vector:
        """A Latin hypercube over the decisions in `mask`, with a row for each point."""
        strata = rng.permuted(np.tile(np.arange(count), (len(mask), 1)), axis=1).T
        shares = (strata + rng.random(strata.shape)) / count
        return np.where(mask, self.values(shares), plan.values)

    def around(self, plan: Plan, mask: Any, radius: float, count: int, rng: Any) -> list[Plan]:
        """Plans whose shares in `mask` lie within `radius` of those of `plan`."""
        moves = rng.uniform(-radius, radius, (count, len(mask)))
        rows = self.values(np.clip(self.shares(plan.values) + moves, 0, 1))
        return [Plan(plan.order, values) for values in np.where(mask, rows, plan.values)]

    def probes(self, plan: Plan, mask: Any, count: int, reorder: bool, rng: Any) -> list[Plan]:
        """`plan` and first guesses that differ from it in `mask`.

        A third keep its design. Transitions grow with their distance, from a common level.
        """
        mask, part, found = mask & ~self.mask(self.knots), self.transition, [plan]
        for k, values in enumerate(self.scattered(plan, mask, count * int(mask.any()), rng)):
            order = plan.order
            if reorder and k % 2:
                order = (order[0], *map(int, rng.permutation(order[1:])))
            if k % 3 == 0:
                values[self.design] = plan.values[self.design]
            level = self.values(np.full(len(mask), rng.triangular(0, 0.35, 1)))[part]
            distances = self._distances(order)
            guess = np.clip(level * distances / distances.mean(), self.low[part], self.high[part])
            values[part] = np.where(mask[part], guess, values[part])
            found.append(Plan(order, values))
        return found

    def _distances(self, order: Order) -> Vector:
        """By grade, how far its set points are from those of the grade before it."""
        spread = np.ptp(self.set_points, axis=0)
        points = self.set_points / np.where(spread > 0, spread, 1)
        return np.abs(points - points[_before(order)]).sum(axis=1) + 0.1

    def reordered(self, plan: Plan, order: Order) -> Plan:
        """`plan` in another order. A new transition takes a time in line with its distance."""
        old, new = _before(plan.order), _before(order)
        was, now = self._distances(plan.order), self._distances(order)
        values, part = plan.values.copy(), self.transition
        guess = np.clip(now * values[part].sum() / was.sum(), self.low[part], self.high[part])
        values[part] = np.where(old == new, values[part], guess)
        knots = values[self.knots].reshape(self.grades, -1, self.controls)
        knots[old != new, : max(0, self.pieces[0] - 1)] = 0.0
        return Plan(order, values)


def _before(order: Order) -> Any:
    """By grade, the grade that is made before it."""
    return np.roll(order, 1)[np.argsort(order)]
