"""The reachability tree of the net of grades, in which each firing carries an amount.

The plan profit is convex along any exchange of time between two slots. So some best plan makes
nothing or the whole demand in every slot but one, the filler, which takes what time is left. A
plan without a filler waits at its start. A node keeps its profit as a polynomial in that free time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...petri._interface import SHARE_EPS
from ...plant._interface import Market, Runs
from .net import Move, compiled, grade_net

_WAIT, _MOST_SEEN = -1, 1_000_000


@dataclass(slots=True)
class Node:
    """With free time x, the slots end at `time` + x and earn `value` + `slope` x + holding x^2."""

    level: int
    marking: int
    last: int
    time: float = 0.0
    value: float = 0.0
    slope: float = 0.0
    holding: float = 0.0
    """The holding cost of the stock from the full slots, for each unit of time."""
    filler: int = _WAIT
    full: int = 0
    detour: tuple[int, float] | None = None
    """After empty slots: the grade before them, and the time since."""
    parent: "Node | None" = None
    closed: bool = False
    bound: float = -math.inf
    """No goal below this node costs less. At a goal, which is `closed`, it is the cost."""
    rank: float = 0.0


class GradeTree:
    """Costs are negative plan profits."""

    def __init__(self, market: Market) -> None:
        self._market, self._count = market, len(market.names)
        marking, self._moves = compiled(grade_net(market), self._count)
        self._eps = SHARE_EPS * market.horizon
        self._seen: dict[tuple[int, int, int], tuple[float, float, float]] = {}
        self._entries: dict[int, list[tuple[float, float, float]]] = {}
        times = np.array(market.times)
        self._into = [
            sorted((time, g) for g, time in enumerate(times[:-1, h].tolist()) if g != h)
            for h in range(self._count)
        ]
        shortest = times[:-1].copy()
        for k in range(self._count):
            shortest = np.minimum(shortest, shortest[:, k, None] + shortest[k])
        self._shortcuts = [
            (row[:, None] + shortest < row - self._eps).any(axis=1).tolist() for row in times
        ]
        self._least_holding = min(market.holding)
        self.root = Node(0, marking, -1)
        self._rate(self.root)

    def runs(self, goal: Node) -> Runs:
        market, runs, node = self._market, [], goal.parent
        while node is not None and node.parent is not None:
            free = max(0.0, market.horizon - goal.time) if node.last == goal.filler else 0.0
            most = market.most[node.last]
            runs.append((node.last, most if goal.full >> node.last & 1 else min(free, most)))
            node = node.parent
        return tuple(reversed(runs))

    def expand(self, node: Node) -> Iterator[Node]:
        market = self._market
        left = max(0.0, market.horizon - node.time)
        if node.level in market.counts and left <= self._room(node) + self._eps:
            cost = -market.base - self._value(node, left)
            goal = Node(node.level, 0, -1, node.time, filler=node.filler, full=node.full)
            goal.parent, goal.closed, goal.bound, goal.rank = node, True, cost, -math.inf
            yield goal
        if node.level < market.counts[-1]:
            for move in self._moves[node.marking >> self._count]:
                if node.marking & move.takes == move.takes and move.delay <= left + self._eps:
                    for child in self._fired(node, move):
                        if not self._dominated(child):
                            self._rate(child)
                            yield child

    def _fired(self, node: Node, move: Move) -> Iterator[Node]:
        """The slot as a full one, as the filler, and as an empty one."""
        market, g, counted = self._market, move.grade, len(self._market.counts) == 1
        origin, since = node.detour or (node.last, 0.0)
        if node.detour and not counted and since + move.delay >= market.times[origin][g]:
            return  # the straight way is as quick
        time, most, holding = node.time + move.delay, market.most[g], market.holding[g]
        left = market.horizon - time
        common = (node.level + 1, node.marking ^ move.takes | move.gives, g)
        if 0 < most <= left + self._eps:
            value = node.value + most * (market.gain[g] - holding * (left - most))
            holdings = (node.slope + holding * most, node.holding + holding * most)
            yield Node(
                *common, time + most, value, *holdings, node.filler, node.full | 1 << g, None, node
            )
        if node.filler == _WAIT and most > 0 and left > self._eps:
            slope = market.gain[g] - holding * left
            yield Node(*common, time, node.value, slope, node.holding, g, node.full, None, node)
        if counted or not node.level or node.detour or self._shortcuts[origin][g]:
            same, detour = (node.value, node.slope, node.holding), (origin, since + move.delay)
            yield Node(*common, time, *same, node.filler, node.full, detour, node)

    def _room(self, node: Node) -> float:
        """The most that the free time can be."""
        left = max(0.0, self._market.horizon - node.time)
        return left if node.filler == _WAIT else min(left, self._market.most[node.filler])

    def _value(self, node: Node, free: float) -> float:
        curve = 0.0 if node.filler == _WAIT else self._market.holding[node.filler]
        return node.value + free * (node.slope + curve * free)

    def _dominated(self, node: Node) -> bool:
        """Whether another order of the same slots, if it waits for this one, earns as much."""
        key = (node.marking, node.filler, node.full)
        if known := self._seen.get(key):
            time, value, slope = known
            wait = node.time - time
            lead = value + wait * node.holding - node.value
            curve = 0.0 if node.filler == _WAIT else self._market.holding[node.filler]
            furthest = lead + self._room(node) * (slope + wait * curve - node.slope)
            if wait >= 0 and min(lead, furthest) >= 0:
                return True
            if lead >= 0:
                return False
        if len(self._seen) >= _MOST_SEEN:
            self._seen.clear()
        self._seen[key] = (node.time, node.value, node.slope)
        return False

    def _open(self, node: Node) -> list[tuple[float, float, float]]:
        """The gain, the most time and the quickest way in, for each grade that is still to come."""
        if (entries := self._entries.get(node.marking)) is None:
            market, marking, entries = self._market, node.marking, []
            straight = market.times[node.last]
            for h, ways in enumerate(self._into):
                if marking >> h & 1:
                    way = next((time for time, g in ways if marking >> g & 1), math.inf)
                    entries.append((market.gain[h], market.most[h], min(way, straight[h])))
            if len(self._entries) * self._count >= _MOST_SEEN:
                self._entries.clear()
            self._entries[marking] = entries
        return entries

    def _rate(self, node: Node) -> None:
        """Bound the rest by a knapsack of time, in which a grade may pay for a part of its way in.

        Runs of P in all pay at least the least holding cost times (P^2 - their squares) / 2
        among themselves. A tangent stands for P^2, and a secant for each square.
        """
        market, holding = self._market, self._least_holding
        left, entries = market.horizon - node.time, self._open(node)
        if needed := max(0, market.counts[0] - node.level):
            ways = sorted(way for _, _, way in entries)[:needed]
            if (left := left - sum(ways)) < -self._eps:
                node.bound = math.inf
                return
            entries = [(gain, most, max(0.0, way - ways[-1])) for gain, most, way in entries]
        entries = entries if node.level < market.counts[-1] else []
        left = max(left, 0.0)
        room = min(self._room(node), left)
        filling = [((self._value(node, room) - node.value) / room, room, 0.0)] if room else []
        best, tangent = math.inf, 0.9 * max(0.0, left - room / 2)
        for _ in range(2 if holding else 1):
            items = filling.copy()
            for gain, most, way in entries:
                if (most := min(most, left - way)) > 0:
                    share = most / (most + way)
                    items.append(
                        (share * (gain + holding * (most / 2 - tangent)), most + way, share)
                    )
            value, time, made = holding * tangent * tangent / 2, left, 0.0
            for density, size, share in sorted(items, reverse=True):
                if density <= 0 or time <= 0:
                    break
                size = min(size, time)
                value, time, made = value + density * size, time - size, made + share * size
            best, tangent = min(best, value), made
        node.rank = -market.base - node.value - best
        node.bound = max(node.rank, node.parent.bound) if node.parent else node.rank
