"""Moves on a run's critical path: tabu searches from points between the best orders so far."""

import math
import random
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ...milp._interface import forward_pass
from ...petri._interface import Floats, Lot
from ...runs._interface import Budget, Ints, Runner, compressed_rows, first_state
from . import tabu_kernels as kernels
from .parameters import PARAMETERS
from .partial_order import PartialOrder
from .tabu_kernels import Graph

_STEPS_PER_WORK = 60_000
"""A move takes a step for each operation."""
_NEAR = 0.01
"""Two orders are near duplicates if their operations lie closer than this share of the makespan."""


@dataclass(frozen=True, slots=True, eq=False)
class _Member:
    makespan: int
    order: Ints
    options: Ints
    middles: Floats


def precedences(order: PartialOrder) -> list[set[int]] | None:
    """The operations that each follows, if that is all there is to keep; else None."""
    operations, net = order.operations, order.net
    entered, left = (
        {getattr(o, end): k for k, o in enumerate(operations)} for end in ("enter", "leave")
    )
    timed = any(order.earliest) or min(order.latest, default=0.0) < math.inf
    if timed or len(operations) > len(order.lots) or any(u.setup_times.any() for u in net.units):
        return None
    earlier: list[set[int]] = [set() for _ in operations]
    for producer, consumer, lag in order.flows:
        if lag or producer not in left or consumer not in entered:
            return None
        earlier[entered[consumer]].add(left[producer])
    try:
        TopologicalSorter(dict(enumerate(earlier))).prepare()
    except CycleError:
        return None
    return earlier


class Tabu:
    """Keeps a pool of good orders that differ from each other, as in Peng, Lü and Cheng (2015)."""

    def __init__(self, order: PartialOrder, earlier: list[set[int]], rng: random.Random) -> None:
        self._order, self._earlier, self._run, self._rng = order, earlier, Runner(large=True), rng
        operations = order.operations
        self._sorted = list(TopologicalSorter(dict(enumerate(earlier))).static_order())
        self._tick = 2.0 ** math.floor(math.log2(max(order.times) or 1.0) - 40)
        later: list[list[int]] = [[] for _ in operations]
        for number, predecessors in enumerate(earlier):
            for other in predecessors:
                later[other].append(number)
        options = [[(m.unit, self._ticks(d) or 1) for m, d, _ in o.modes] for o in operations]
        self._graph = Graph(
            *compressed_rows(list(map(sorted, earlier))),
            *compressed_rows(later),
            *compressed_rows(options, 2),
            np.array(
                [[self._ticks(max(0.0, unit.left)) for unit in order.net.units]] * 2, np.int64
            ),
            np.zeros((kernels.ROWS, len(operations) + 1), np.int64),
            np.zeros(min(2**21, 2 ** (4099 * len(operations)).bit_length()), np.int64),
            np.zeros(kernels.FIELDS, np.int64),
        )
        self._graph.status[kernels.RANDOM] = first_state(rng)
        self._seed = self._graph.options_at[:-1].copy()
        self._starts = np.array([order.times[operation.enter] for operation in operations])
        self._pool: list[_Member] = []
        self._best: _Member | None = None
        self._reported: _Member | None = None
        self._searches = self._stagnation = 0
        self._fresh, self._patience = True, PARAMETERS.tabu_patience

    def _ticks(self, time: float) -> int:
        return round(min(2**50, time / self._tick))

    def improve(self, target: float, budget: Budget) -> list[Lot] | None:
        """Go on searching until a makespan meets the `target`. Returns the best lots, if new."""
        graph, count = self._graph, len(self._earlier) + 30
        turns, ticks = max(20, 1_000_000 // count), self._ticks(max(0.0, target)) + count
        while not budget.spent and not (self._best and self._best.makespan <= ticks):
            if self._fresh:
                self._restart()
            wanted = int(max(1, min(budget.work_left * _STEPS_PER_WORK / count, turns)))
            limits = wanted, self._patience, ticks, PARAMETERS.tabu_tenure
            done = self._run(kernels.improve, graph, self._fresh, *limits)
            budget.spend((done + 200 * (done < wanted)) * count / _STEPS_PER_WORK)
            self._fresh = done < wanted
            if self._fresh:
                self._admit(self._member())
        if not self._fresh and (not self._best or graph.status[kernels.BEST] < self._best.makespan):
            self._best = self._member()
        if self._best is None or self._best is self._reported:
            return None
        self._reported = self._best
        return self._lots(self._best)

    def _timed(self, order: Ints, options: Ints) -> tuple[Floats, Floats]:
        """The starts and the durations of the operations."""
        copy = self._graph._replace(
            machines=self._graph.machines.copy(),
            state=self._graph.state.copy(),
            status=self._graph.status.copy(),
        )
        copy.state[kernels.ORDER, :-1], copy.state[kernels.OPTION, :-1] = order, options
        self._run(kernels.improve, copy, True, 0, 0, 0, 0)
        starts, lengths = copy.state[[kernels.HEAD, kernels.LENGTH], :-1].astype(float)
        return starts, lengths

    def _member(self) -> _Member:
        order, options = self._graph.state[[kernels.BEST_ORDER, kernels.BEST_OPTION], :-1]
        starts, lengths = self._timed(order, options)
        return _Member(int(self._graph.status[kernels.BEST]), order, options, starts + lengths / 2)

    def _lots(self, member: _Member) -> list[Lot]:
        """At the exact times of the member's order, which its ticks only round."""
        order, options = self._order, (member.options - self._graph.options_at[:-1]).tolist()
        times, free = list(order.times), [max(0.0, unit.left) for unit in order.net.units] + [0.0]
        for number in member.order.tolist():
            operation = order.operations[number]
            mode, length, _ = operation.modes[options[number]]
            ends = (times[order.operations[other].leave] for other in self._earlier[number])
            start = max([free[mode.unit], *ends])
            first, last = order.firsts[operation.lot : operation.lot + 2]
            times[first:last] = [start] * (last - first)
            lot = order.lots[operation.lot]
            forward_pass(
                times, ((first + g.first, first + g.second, lot.duration(g)) for g in mode.lags)
            )
            free[mode.unit] = (start + length) * (mode.unit >= 0)
        return order.with_times(times, options)

    def _restart(self) -> None:
        """Start from the run itself, then at random, then from between two members of the pool."""
        rng, options = self._rng, self._seed
        if len(self._pool) == PARAMETERS.tabu_pool:
            one, other = rng.sample(self._pool, 2)
            share = rng.uniform(0.3, 0.7)
            keys = share * one.middles + (1 - share) * other.middles
            options = np.where([rng.random() < share for _ in keys], one.options, other.options)
        else:
            keys = np.zeros(len(options))
            for u in self._sorted:
                after = max((keys[v] for v in self._earlier[u]), default=0.0)
                keys[u] = (
                    after + rng.expovariate(1) if self._searches else max(after, self._starts[u])
                )
        self._graph.state[kernels.ORDER, :-1] = np.lexsort((np.argsort(self._sorted), keys))
        self._graph.state[kernels.OPTION, :-1] = options
        self._searches += 1

    def _admit(self, member: _Member) -> None:
        """Replace a near duplicate that is no better, or else the worst. Restart on stagnation."""
        pool, self._stagnation = self._pool, self._stagnation + 1
        if self._best is None or member.makespan < self._best.makespan:
            self._best = member
        if len(pool) < PARAMETERS.tabu_pool:
            pool.append(member)
            return
        gaps = [np.abs(member.middles - other.middles).mean() / member.makespan for other in pool]
        near = [other for other, gap in zip(pool, gaps, strict=True) if gap < _NEAR]
        replaced = (
            min(near, key=lambda m: m.makespan) if near else max(pool, key=lambda m: m.makespan)
        )
        if member.makespan <= replaced.makespan:
            self._stagnation *= member.makespan == replaced.makespan
            pool[pool.index(replaced)] = member
        if self._stagnation > 4 * PARAMETERS.tabu_pool:
            self._pool, self._stagnation, self._patience = (
                [],
                0,
                min(100_000, self._patience * 3 // 2),
            )
