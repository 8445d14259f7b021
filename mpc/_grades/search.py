"""The anytime search of a tree whose nodes are dear to open, as those of an order of grades are.

It sweeps the tree from the root down. On each level it opens only the most promising nodes, so
its horizon recedes towards the goal, and it keeps the others for later, wider sweeps. No node is
opened twice; when none is left, the best goal is proved. This is the anytime column search of
Vadlamudi, Gaurav, Aine and Chakrabarti (2012), with a growing width.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Generic, Protocol, TypeVar

from ...runs._budget import Budget

_MOST_OPEN = 400_000


class Node(Protocol):
    level: int
    bound: float
    """No goal below this node costs less. At a goal, it is the cost."""
    rank: float
    """Of two nodes on one level, the lower is opened first."""


_N = TypeVar("_N", bound=Node)


class Tree(Protocol[_N]):
    def expand(self, node: _N, cutoff: float) -> Iterable[_N]:
        """The children of `node`, or on its own level a better informed copy of it."""

    def is_goal(self, node: _N) -> bool: ...


def beats(cost: float, cutoff: float) -> bool:
    """Whether `cost` is below `cutoff` by more than rounding."""
    return cost + 1e-9 * min(max(1.0, abs(cost)), 1e30) < cutoff


class Search(Generic[_N]):
    """A search that can be paused and resumed. Only goals that beat `cutoff` are of interest."""

    def __init__(
        self, tree: Tree[_N], root: _N, cutoff: float = math.inf, depth: float = math.inf
    ) -> None:
        self.cutoff = cutoff
        self._tree, self._depth = tree, depth
        self._open: dict[int, list[tuple[float, int, _N]]] = {}
        self._count, self._order = 0, count()
        self._lost = math.inf
        self._push(root)
        self._steps = self._sweeps()

    @property
    def exhausted(self) -> bool:
        """Whether there is nothing left to open."""
        return not self._open

    @property
    def bound(self) -> float:
        """No goal, found or not, costs less."""
        waiting = (node.bound for heap in self._open.values() for _, _, node in heap)
        return min(self.cutoff, self._lost, min(waiting, default=math.inf))

    def goals(self, budget: Budget) -> Iterator[_N]:
        """Ever better goals, until the tree or the budget is used up."""
        while self._open and not budget.spent:
            goal = next(self._steps)
            budget.spend()
            if goal is not None:
                self.cutoff = goal.bound
                yield goal

    def _push(self, node: _N) -> None:
        entry = (node.rank, next(self._order), node)
        heapq.heappush(self._open.setdefault(node.level, []), entry)
        self._count += 1

    def _pop(self, level: int) -> _N | None:
        while heap := self._open.get(level):
            node = heapq.heappop(heap)[2]
            self._count -= 1
            if not heap:
                del self._open[level]
            if beats(node.bound, self.cutoff):
                return node
        return None

    def _sweeps(self) -> Iterator[_N | None]:
        """Open one node at each step, and yield it if it is a goal."""
        for sweep in count():
            width = int(1.5 ** min(sweep, 25))
            level, deepest = min(self._open, default=0), self._depth * (sweep + 1)
            while level <= deepest:
                yield from self._open_level(level, width)
                if self._count > _MOST_OPEN:
                    self._forget_worst()
                if level + 1 in self._open:
                    level += 1
                elif (level := min((k for k in self._open if k > level), default=-1)) < 0:
                    break
            yield None

    def _open_level(self, level: int, width: int) -> Iterator[_N | None]:
        while width and (node := self._pop(level)) is not None:
            if self._tree.is_goal(node):
                yield node
                continue
            children = [
                c for c in self._tree.expand(node, self.cutoff) if beats(c.bound, self.cutoff)
            ]
            for child in children:
                self._push(child)
            width -= any(child.level > level for child in children)
            yield None

    def _forget_worst(self) -> None:
        for heap in self._open.values():
            heap.sort()
            kept = (len(heap) + 1) // 2
            self._lost = min([self._lost, *(node.bound for _, _, node in heap[kept:])])
            del heap[kept:]
        self._count = sum(map(len, self._open.values()))
