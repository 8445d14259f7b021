"""The anytime search of the tree of grades, whose nodes are costly to open.

It sweeps the tree from the root down. On each level it opens only the most promising nodes, so
its horizon recedes towards the goal, and it keeps the others for later, wider sweeps. No node is
opened twice; when none is left, the best goal is proved. This is the anytime column search of
Vadlamudi, Gaurav, Aine and Chakrabarti (2012), with a growing width.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count

from ...petri._interface import COST_EPS
from ...runs._interface import Budget
from .tree import GradeTree, Node

_MOST_OPEN = 400_000


def beats(cost: float, cutoff: float) -> bool:
    """Whether `cost` is below `cutoff` by more than rounding."""
    return cost + COST_EPS * min(max(1.0, abs(cost)), 1e30) < cutoff


class Search:
    """A search that can be paused and resumed. Only goals that beat `cutoff` are of interest."""

    def __init__(self, tree: GradeTree) -> None:
        self._tree, self.cutoff = tree, math.inf
        self._open: dict[int, list[tuple[float, int, Node]]] = {}
        self._count, self._order = 0, count()
        self._lost = math.inf
        self._push(tree.root)
        self._steps = self._sweeps()

    @property
    def bound(self) -> float:
        """No goal, found or not, costs less."""
        waiting = (node.bound for heap in self._open.values() for _, _, node in heap)
        return min(self.cutoff, self._lost, min(waiting, default=math.inf))

    def goals(self, budget: Budget) -> Iterator[Node]:
        """Ever better goals, until the tree or the budget is used up."""
        while self._open and not budget.spent:
            goal = next(self._steps)
            budget.spend()
            if goal is not None:
                self.cutoff = goal.bound
                yield goal

    def _push(self, node: Node) -> None:
        entry = (node.rank, next(self._order), node)
        heapq.heappush(self._open.setdefault(node.level, []), entry)
        self._count += 1

    def _pop(self, level: int) -> Node | None:
        while heap := self._open.get(level):
            node = heapq.heappop(heap)[2]
            self._count -= 1
            if not heap:
                del self._open[level]
            if beats(node.bound, self.cutoff):
                return node
        return None

    def _sweeps(self) -> Iterator[Node | None]:
        """Open one node at each step, and yield it if it is a goal."""
        for sweep in count():
            width = int(1.5 ** min(sweep, 25))
            level = min(self._open, default=0)
            while level >= 0:
                yield from self._open_level(level, width)
                if self._count > _MOST_OPEN:
                    self._forget_worst()
                level = min((k for k in self._open if k > level), default=-1)
            yield None

    def _open_level(self, level: int, width: int) -> Iterator[Node | None]:
        while width and (node := self._pop(level)) is not None:
            if node.closed:
                yield node
                continue
            children = [c for c in self._tree.expand(node) if beats(c.bound, self.cutoff)]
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
