"""Sequences for renewable resources: a genetic search with forward-backward justification."""

import math
import random
from graphlib import TopologicalSorter
from itertools import accumulate, chain

import numpy as np

from ...petri._interface import TIME_EPS, HybridNet, Lot
from ...runs._interface import Budget, Runner, first_state
from . import justification_kernels as kernels
from .parameters import PARAMETERS
from .partial_order import PartialOrder
from .tables import EPSILON, NEVER


def can_justify(net: HybridNet) -> bool:
    """Whether lots borrow, each for the whole of its one step, and time can run backwards."""
    claims = [claim for mode in net.modes for claim in mode.claims if claim.place >= 0]
    return (
        bool(claims)
        and all(not claim.begins and claim.ends == math.inf for claim in claims)
        and all(each.transitions == 2 and not each.roles[1:] for each in net.activities)
        and all(unit.left <= 0 and not unit.setup_times.any() for unit in net.units)
    )


class Justification:
    """The `order` leaves the loans open, and each operation follows the `earlier` ones. A unit
    counts as a place with one token."""

    def __init__(self, order: PartialOrder, earlier: list[set[int]], rng: random.Random) -> None:
        self._order, self._run, self._reported = order, Runner(large=True), max(order.times)
        self._sorted = list(TopologicalSorter(dict(enumerate(earlier))).static_order())
        numbers = {old: new for new, old in enumerate(self._sorted)}
        before = [sorted(numbers[other] for other in earlier[old]) for old in self._sorted]
        after: list[list[int]] = [[] for _ in before]
        for number, predecessors in enumerate(before):
            for other in predecessors:
                after[other].append(number)
        firsts, count = list(accumulate(map(len, before + after), initial=0)), len(before)
        needs, limits = self._needs()
        self._project = kernels.Project(
            lengths=np.array([order.operations[old].modes[0][1] for old in self._sorted]),
            weights=np.array([sum(need[k] / limits[k] for k in need) + 0.0 for need in needs]),
            arcs_at=np.array([firsts[: count + 1], firsts[count:]], np.int64),
            arcs=np.array([*chain(*before, *after)], np.int64),
            needs_at=np.array([*accumulate(map(len, needs), initial=0)], np.int64),
            needs=np.array([*chain(*needs)], np.int64),
            rates=np.array([rate for need in needs for rate in need.values()], float),
            limits=np.array(limits, float),
            times=np.zeros(count + 1),
            onward=np.zeros(count + 1, np.int64),
            free=np.zeros((count + 1, len(limits))),
            ends_at=np.zeros(count, np.int64),
            keys=np.zeros(count),
            order=np.arange(count, dtype=np.int64),
            starts=np.zeros(count + 1),
            pool=np.zeros((PARAMETERS.pool, count + 1)),
            best=np.array([*(order.lots[old].start for old in self._sorted), NEVER]),
            status=np.zeros(kernels.FIELDS, np.int64),
        )
        self._project.status[kernels.RANDOM] = first_state(rng)

    def _needs(self) -> tuple[list[dict[int, float]], list[float]]:
        """What each operation borrows from each place that is in use, and what these have."""
        net, columns, needs = self._order.net, dict[int, int](), []
        for lot in (self._order.lots[old] for old in self._sorted):
            (mode,), need = lot.modes, dict[int, float]()
            loans = [(c.place, c.rate.at(lot.size)) for c in mode.claims if c.place >= 0]
            for place, rate in loans + [(~mode.unit, 1.0)] * (mode.unit >= 0):
                column = columns.setdefault(place, len(columns))
                need[column] = need.get(column, 0.0) + rate
            needs.append(need)
        return needs, [EPSILON + (net.places[k].initial if k >= 0 else 1.0) for k in columns]

    def restart(self) -> None:
        self._project.status[kernels.COUNT] = 0

    def improve(self, apart: float, target: float, budget: Budget) -> list[Lot] | None:
        """Keep the pool's members so far `apart`. Returns the best lots, if they are new."""
        project, effort = self._project, int(budget.work_left * PARAMETERS.steps_per_work)
        self._run(kernels.breed, project, apart, max(target, 0.0) + TIME_EPS, effort)
        budget.spend(project.status[kernels.EFFORT] / PARAMETERS.steps_per_work)
        if project.best[-1] >= self._reported - EPSILON:
            return None
        self._reported, times = project.best[-1], list(self._order.times)
        for old, start, length in zip(self._sorted, project.best, project.lengths, strict=False):
            times[2 * old : 2 * old + 2] = float(start), float(start + length)
        return self._order.with_times(times, [0] * len(self._sorted))
