"""What the demands on one place of a hybrid net take from it, and what that costs."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ._curve import Floats
from ._hybrid import AMOUNT_TOLERANCE, TIME_TOLERANCE, Demand
from ._tolerances import AMOUNT_EPS, LP_TOLERANCE

_MOST_REMEMBERED_TAKES = 200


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
        lowest = np.minimum.accumulate(left[::-1])[::-1]
        total = np.minimum(np.maximum(lowest, 0.0), demand.amount)
        total[:first], total[window.stop :] = 0.0, total[window[-1]]
        left -= total
        takes.append(_increments(total))
    return takes


def _increments(totals: Floats) -> Floats:
    """As `np.diff` with a 0 in front, which takes ten times as long."""
    found = totals.copy()
    found[1:] -= totals[:-1]
    return found


def delivered(stock: Levels, capacity: float, demands: Sequence[Demand]) -> float | None:
    """The least cost of the demands; None if the level cannot be kept within its bounds."""
    found = _cheapest(stock, capacity, by_urgency(demands))
    return None if found is None else found[0]


def planned_takes(stock: Levels, capacity: float, demands: Sequence[Demand]) -> list[Floats]:
    """What each demand takes at each instant: at the least cost, or if the bounds cannot be kept,
    as far as the most urgent leave it anything."""
    urgent = by_urgency(demands)
    early = not any(demand.late_cost for demand in demands)
    found = _cheapest(stock, capacity, urgent, early)
    takes = found[1] if found else greedy_takes(stock, urgent, early)
    by_demand = dict(zip(map(id, urgent), takes, strict=True))
    return [by_demand[id(demand)] for demand in demands]


def _cheapest(
    stock: Levels, capacity: float, demands: Sequence[Demand], early: bool = False
) -> tuple[float, list[Floats]] | None:
    """A search replays many runs that agree on most places, so short answers are remembered."""
    if not demands or len(stock.times) * len(demands) > _MOST_REMEMBERED_TAKES:
        return _worked_out(stock, capacity, demands, early)
    terms = tuple((d.amount, d.opens, d.closes, d.late_cost, d.forfeit) for d in demands)
    return _remembered(tuple(stock.times), stock.levels.tobytes(), capacity, terms, early)


@lru_cache(maxsize=1024)
def _remembered(
    times: tuple[float, ...], levels: bytes, capacity: float, terms: tuple[Any, ...], early: bool
) -> tuple[float, list[Floats]] | None:
    demands = [Demand(0, *each) for each in terms]
    return _worked_out(Levels(list(times), np.frombuffer(levels)), capacity, demands, early)


def _worked_out(
    stock: Levels, capacity: float, demands: Sequence[Demand], early: bool
) -> tuple[float, list[Floats]] | None:
    if stock.levels.min() < -AMOUNT_TOLERANCE:
        return None
    fits = stock.levels.max() <= capacity + AMOUNT_TOLERANCE
    if not demands:
        return (0.0, []) if fits else None
    takes, cost, times = greedy_takes(stock, demands, early), 0.0, np.array(stock.times)
    for demand, taken in zip(demands, takes, strict=True):
        if (short := demand.amount - taken.sum()) > AMOUNT_TOLERANCE:
            cost += demand.forfeit * short
        cost += demand.late_cost * float(np.maximum(0.0, times - demand.opens) @ taken)
    if cost == math.inf:
        return None
    fits = fits or (stock.levels - np.sum(takes, 0).cumsum()).max() <= capacity + AMOUNT_TOLERANCE
    if fits and (not cost or _are_alike([d for d in demands if not d.binding or d.late_cost])):
        return cost, takes
    return _cheapest_flow(stock, capacity, demands)


def _are_alike(demands: Sequence[Demand]) -> bool:
    """Whether it does not matter which of them gets a part, so that the greedy rule is best."""
    worths = [d.forfeit + d.late_cost * d.opens for d in demands]
    rates = {(demand.late_cost, demand.closes) for demand in demands}
    return len(rates) <= 1 and all(math.isclose(worth, worths[0]) for worth in worths)


def _cheapest_flow(
    stock: Levels, capacity: float, demands: Sequence[Demand]
) -> tuple[float, list[Floats]] | None:
    """A flow along the instants. Demands with one rate share a queue, so it stays small."""
    from ..runs._interface import LinearProgram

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
    constant, served, totals = 0.0, list[dict[int, int]](), dict[int, int]()
    for (rate, stop), queue in queues.items():
        first = min(stock.window(demand).start for demand in queue)
        waiting = {k: lp.row(0.0, 0.0) for k in range(first, stop)}
        served.append({})
        for k, row in waiting.items():
            served[-1][k] = lp.column(rate * stock.times[k], rows=[(rows[k], -1.0), (row, -1.0)])
            if k + 1 < stop:
                lp.column(rows=[(row, -1.0), (waiting[k + 1], 1.0)])
        for demand in queue:
            forfeit = 0.0 if demand.binding else demand.forfeit
            least = max(0.0, demand.amount - room) * demand.binding
            entry = [(waiting[stock.window(demand).start], 1.0)]
            worth = -forfeit - rate * demand.opens
            totals[id(demand)] = lp.column(worth, least, demand.amount, entry)
            constant += forfeit * demand.amount
    if (cost := lp.solve()) is None:
        return None
    values, takes = lp.values(), {}
    for queue, columns in zip(queues.values(), served, strict=True):
        flow = np.zeros(count)
        flow[list(columns)] = values[list(columns.values())]
        left = flow.cumsum()
        for demand in sorted(queue, key=lambda demand: demand.opens):  # first come, first served
            total = left.clip(0.0, values[totals[id(demand)]])
            left, takes[id(demand)] = left - total, _increments(total)
    return cost + constant, [takes[id(demand)] for demand in demands]
