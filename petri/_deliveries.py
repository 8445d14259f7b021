"""What the demands on one place of a hybrid net take from it, and what that costs."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ._hybrid import AMOUNT_TOLERANCE, TIME_TOLERANCE, Demand, Floats
from ._tolerances import AMOUNT_EPS, LP_TOLERANCE


@dataclass(frozen=True, slots=True)
class Levels:
    """A place's level after each instant, before any demand has taken from it."""

    times: list[float]
    levels: Floats

    @classmethod
    def of(
        cls, initial: float, moves: Iterable[tuple[float, float]], instants: Iterable[float] = ()
    ) -> "Levels":
        times, levels, previous = [0.0], [initial], 0.0
        for time, amount in sorted([*moves, *((time, 0.0) for time in instants)]):
            if time - previous > TIME_TOLERANCE:
                times.append(time)
                levels.append(levels[-1])
            levels[-1] += amount
            previous = time
        return cls(times, np.array(levels))

    def instant(self, time: float) -> int:
        return max(0, bisect_right(self.times, time) - 1)

    def window(self, demand: Demand) -> range:
        """The instants at which a demand may take."""
        return range(self.instant(demand.opens), self.instant(demand.closes) + 1)


def by_urgency(demands: Iterable[Demand]) -> list[Demand]:
    """Those that must be met come first, and among the others the dearest."""
    return sorted(demands, key=lambda d: (not d.binding, d.closes, -d.late_cost, d.opens))


def greedy_takes(stock: Levels, demands: Sequence[Demand], early: bool = False) -> list[Floats]:
    """What each demand takes at each instant, if in turn they take as early as they can.

    One that must be met, but at no particular time, takes at the end unless all are to be `early`.
    """
    left, takes = stock.levels.copy(), []
    for demand in demands:
        window = stock.window(demand)
        first = window[-1] if demand.binding and not (demand.late_cost or early) else window[0]
        total = np.minimum.accumulate(left[::-1])[::-1].clip(0.0, demand.amount)
        total[:first], total[window.stop :] = 0.0, total[window[-1]]
        left -= total
        takes.append(np.diff(total, prepend=0.0))
    return takes


def delivered(stock: Levels, capacity: float, demands: Sequence[Demand]) -> float | None:
    """The least cost of the demands; None if the level cannot be kept within its bounds."""
    if stock.levels.min() < -AMOUNT_TOLERANCE:
        return None
    fits = stock.levels.max() <= capacity + AMOUNT_TOLERANCE
    if not demands:
        return 0.0 if fits else None
    demands, times = by_urgency(demands), np.array(stock.times)
    takes, cost = greedy_takes(stock, demands), 0.0
    for demand, taken in zip(demands, takes, strict=True):
        if (short := demand.amount - taken.sum()) > AMOUNT_TOLERANCE:
            cost += demand.forfeit * short
        cost += demand.late_cost * float(np.maximum(0.0, times - demand.opens) @ taken)
    if cost == math.inf:
        return None
    fits = fits or (stock.levels - np.sum(takes, 0).cumsum()).max() <= capacity + AMOUNT_TOLERANCE
    if fits and (not cost or _are_alike([d for d in demands if not d.binding or d.late_cost])):
        return cost
    return _cheapest(stock, capacity, demands)


def _are_alike(demands: Sequence[Demand]) -> bool:
    """Whether it does not matter which of them gets a part, so that the greedy rule is best."""
    worths = [d.forfeit + d.late_cost * d.opens for d in demands]
    rates = {(demand.late_cost, demand.closes) for demand in demands}
    return len(rates) <= 1 and all(math.isclose(worth, worths[0]) for worth in worths)


def _cheapest(stock: Levels, capacity: float, demands: Sequence[Demand]) -> float | None:
    """A flow along the instants. Demands with one rate share a queue, so it stays small."""
    from ..runs._lp import LinearProgram

    lp, count = LinearProgram(tolerance=LP_TOLERANCE), len(stock.times)
    room = AMOUNT_TOLERANCE
    lowest = np.maximum(0.0, stock.levels - capacity - room).tolist()
    highest = (stock.levels + AMOUNT_EPS).clip(0.0).tolist()
    rows = [lp.row(0.0, 0.0) for _ in range(count)]
    for k in range(count):  # all that has been taken up to an instant
        lp.column(
            0.0, lowest[k], highest[k], [(rows[k], 1.0), *[(r, -1.0) for r in rows[k + 1 : k + 2]]]
        )
    queues: dict[tuple[float, int], list[Demand]] = {}
    for demand in demands:
        queues.setdefault((demand.late_cost, stock.window(demand).stop), []).append(demand)
    constant = 0.0
    for (rate, stop), queue in queues.items():
        first = min(stock.window(demand).start for demand in queue)
        waiting = {k: lp.row(0.0, 0.0) for k in range(first, stop)}
        for k, row in waiting.items():
            lp.column(rate * stock.times[k], rows=[(rows[k], -1.0), (row, -1.0)])
            if k + 1 < stop:
                lp.column(rows=[(row, -1.0), (waiting[k + 1], 1.0)])
        for demand in queue:
            forfeit = 0.0 if demand.binding else demand.forfeit
            least = max(0.0, demand.amount - room) * demand.binding
            entry = [(waiting[stock.window(demand).start], 1.0)]
            lp.column(-forfeit - rate * demand.opens, least, demand.amount, entry)
            constant += forfeit * demand.amount
    return None if (cost := lp.solve()) is None else cost + constant
