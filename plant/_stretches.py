"""When orders best take within a stretch in which something flows, and what that costs.

Number the stock in the order in which it goes. The unit at each position has a time from which it
can be taken, one by which it must be gone, and times at which the stock would lack its safety stock
without it. Its best time follows from these alone, and is linear between a few positions.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..units._interface import Vector

_FLAT = 1e-200
"""The rise of a line that has none, so that one can divide by it."""
Line = tuple[Vector, Vector]
"""The values at the start and at the end of each stretch, as columns."""


@dataclass(frozen=True, slots=True, eq=False)
class Stretches:
    """The total that is gone lies between `least` and `most`. Beyond `safe`, each unit pays the
    `safety_cost`. No two of these lines cross. A time is a share of its stretch's length."""

    least: Line
    most: Line
    safe: Line
    safety_cost: float

    def lack(self, time: Vector | float, position: Vector) -> Vector:
        """The safety cost from a time on, of having taken the unit at a position."""
        first, last = self.safe
        until_safe = np.maximum(0.0, _reaches(self.safe, position) - time)
        from_unsafe = 1 - np.maximum(time, _reaches((-first, -last), -position))
        return self.safety_cost * np.where(last >= first, until_safe, from_unsafe)

    def _choices(self, rate: float, position: Vector) -> tuple[Vector, Vector]:
        """The earliest time, the first safe one and the latest, and the cost of each."""
        earliest = _reaches(self.most, position)
        latest = np.maximum(earliest, _reaches(self.least, position))
        safe = np.clip(_reaches(self.safe, position), earliest, latest)
        times = np.array([earliest, safe, latest] if rate < self.safety_cost else [earliest])
        return times, rate * times + self.lack(times, position)

    def cost(self, rate: float | None, position: Vector) -> Vector:
        """Of the unit at a position, for an order whose waiting has this `rate`; without one, of
        a unit that was gone before the stretch."""
        if rate is None:
            return self.lack(0.0, position)
        return self._choices(rate, position)[1].min(axis=0)

    def edges(self, rate: float | None) -> Vector:
        """The positions of each stretch between which the best time and its cost are linear."""
        top = self.most[1]
        lines = (*self.least, *self.safe) if self.safety_cost else ()
        edges = np.sort(np.hstack([0 * top, *self.most, *lines]).clip(0.0, top))
        if rate is None or rate >= self.safety_cost:
            return edges
        # Where the stock falls, the earliest and the latest time may be equally good in between.
        low, width = edges[:, :-1], np.diff(edges)
        near, far = (self._choices(rate, low + share * width)[1] for share in (0.25, 0.75))
        near, far = near[0] - near[-1], far[0] - far[-1]
        share = 0.25 + 0.5 * near / np.where(near == far, 1.0, near - far)
        return np.sort(np.hstack([edges, low + share.clip(0.0, 1.0) * width]))

    def above(self, rate: float | None, position: Vector) -> Vector:
        """The cost of all units from a position up to the most that can be gone."""
        edges = np.maximum(self.edges(rate), position)
        width = np.diff(edges)
        return (width * self.cost(rate, edges[:, :-1] + width / 2)).sum(axis=1, keepdims=True)

    def pieces(
        self, rate: float, first: Vector, last: Vector
    ) -> Iterator[tuple[int, float, float, float]]:
        """For the units between two positions: a stretch, two times, and what goes evenly then."""
        edges = self.edges(rate).clip(first, np.maximum(first, last))
        low, width = edges[:, :-1], np.diff(edges)
        best = self._choices(rate, low + width / 2)[1].argmin(axis=0)
        near, far = (np.choose(best, self._choices(rate, low + x * width)[0]) for x in (0.25, 0.75))
        starts, ends = (3 * near - far) / 2, (3 * far - near) / 2
        for k, piece in np.argwhere(width > 0).tolist():
            yield k, float(starts[k, piece]), float(ends[k, piece]), float(width[k, piece])


def _reaches(line: Line, position: Vector) -> Vector:
    """When a line has first reached a position; 1 if it does not."""
    first, last = line
    return np.clip((position - first) / np.maximum(_FLAT, last - first), 0.0, 1.0)
