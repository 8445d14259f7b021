"""One sweep down a net's reachability tree, which keeps the best few nodes of each level.

A sweep that had to drop no node of interest has seen every run that could be best.
"""

import math
import random

import numpy as np

from ...petri._interface import FiringRule, Tokens
from ...runs._interface import Budget, Floats, Runner, compressed_rows, grown
from . import beam_kernels as kernels
from .beam_kernels import GOAL, LEAST_HAZARD, OPEN, RANK, STATE, TOKENS, TOO_LARGE, Rules
from .bounds import Heuristic
from .kernels import Potentials
from .parameters import SEARCH
from .runs import UNKNOWN_RATE, BestRuns, Run, SearchOptions
from .tables import (
    BOUND,
    CHAIN,
    FORCED,
    HAZARD,
    MOVE,
    PARENT,
    TIME,
    forbidden,
    marking_at,
    record_of,
    tables_of,
)

MOST_FLOATS = 50_000_000
"""The records of one sweep fit in 400 MB."""
_MOST_CELLS = 6_000_000
"""The most numbers in the table of a level's children."""
_TAIL_WEIGHT = 1e-6
"""Ties between nodes go to the firing with the longest tail."""


class Beam:
    """After a `sweep`, `lost` is the least bound of the nodes that it had to drop."""

    def __init__(
        self,
        heuristic: Heuristic,
        options: SearchOptions,
        best: BestRuns,
        runner: Runner,
        step: float,
    ) -> None:
        self._heuristic, self._best, self._run = heuristic, best, runner
        self._net = tables_of(heuristic.rule, heuristic.usable, UNKNOWN_RATE)
        self._rules = _rules(heuristic, options, step)
        self._root = record_of(heuristic.start, heuristic.usable)
        self._root[BOUND] = heuristic.bound
        self._records = np.empty(len(self._root) + 2 * self._net.spare.shape[1])
        self._rows = np.empty((1024, TOKENS + len(self._net.watched)))
        self._fired = np.empty((kernels.LONGEST_CHAIN + 1, 2))
        self._buckets = np.zeros(1, np.int64)
        self._firsts: list[int] = []
        self._front, self._slice = options.front, max(4, 200_000 // (100 + len(self._root)))
        self.lost, self.floats = math.inf, 0

    @property
    def waits(self) -> tuple[float, float]:
        """The least bounds of the nodes at which waiting could lower the risk: all of them, and
        those at which not every multiple of the step was tried."""
        return float(self._rules.waits[0]), float(self._rules.waits[1])

    def some_markings(self, count: int) -> list[Tokens]:
        """Those of the best nodes on a few levels of the last sweep, down to its deepest."""
        chosen = dict.fromkeys(self._firsts[:: -max(1, len(self._firsts) // count)][:count])
        return [marking_at(self._records, at, len(self._net.marking)) for at in chosen]

    def sweep(
        self,
        width: int,
        depth: float,
        guide: Potentials,
        mix: tuple[float, float],
        rng: random.Random,
        budget: Budget,
    ) -> None:
        """`mix` weighs a node's bound and its hazard against the guess at its makespan."""
        size = min(2**22, 2 ** math.ceil(math.log2(width * min(depth, 1e4) + 64)))
        self._buckets = np.full(size, -1, np.int64)
        self._records[: len(self._root)] = self._root
        self._rules.waits[:] = self.lost = math.inf
        self._firsts, first, end = [], 0, len(self._root)
        tails = self._heuristic.tails
        self._rules.bias[:] = (
            -_TAIL_WEIGHT * tails * np.array([rng.uniform(0.8, 1.2) for _ in tails])
        )
        self._rules.limits[:] = *self._best.limits, *mix
        while first < end:
            self._firsts.append(first)
            budget.spend(SEARCH.work_per_level)
            if (rows := self._children(first, end, guide, width, budget)) is None:
                self.lost = self._heuristic.bound
                break
            first, end = end, self._keep(rows, end, width * (len(self._firsts) < depth), budget)
        self.floats = end

    def _children(
        self, at: int, end: int, guide: Potentials, width: int, budget: Budget
    ) -> Floats | None:
        """The children of a level that are of interest, best first; None if the budget ends."""
        best, net, found, goals, count = self._best, self._net, list[Floats](), list[Floats](), 0
        most = min(SEARCH.children_per_node * width + 100, _MOST_CELLS // self._rows.shape[1])
        while at < end:
            if (work := budget.work_left) <= 0 or budget.seconds_left <= 0:
                return None
            nodes = int(min(work, self._slice if self._run.compiled(kernels.expand) else 4))
            arguments = self._rules, self._records, at, end, nodes, self._rows
            at, done, filled, closed = self._run(kernels.expand, net, guide, *arguments)
            budget.spend(done)
            rows = self._rows[:filled]
            if self._front:
                rows = rows[best.wanted(rows[:, BOUND], rows[:, LEAST_HAZARD])]
            if self._heuristic.rule.net.forbid:
                rows = rows[~forbidden(self._heuristic.rule, net.watched, rows[:, TOKENS:])]
            if closed:
                goals += list(rows[rows[:, STATE] == GOAL])
                self._lose(rows[rows[:, STATE] == TOO_LARGE])
                rows = rows[rows[:, STATE] == OPEN]
            found.append(rows.copy() if at < end else rows)
            if (count := count + len(rows)) > 2 * most:
                found, count = [self._ranked(found, most)], most
            if at < end and done < nodes and (not done or self._rows.size < _MOST_CELLS // 20):
                self._rows = np.empty((2 * len(self._rows), self._rows.shape[1]))
        rows = self._ranked(found, most)
        for goal in sorted(goals, key=lambda row: (row[TIME], row[HAZARD])):
            if best.wants(goal[TIME], goal[HAZARD]):
                best.offer(self._traced(goal))
                self._rules.limits[:2] = best.limits
                rows = rows[best.wanted(rows[:, BOUND], rows[:, LEAST_HAZARD])]
        return rows

    def _ranked(self, parts: list[Floats], most: int) -> Floats:
        rows = parts[0] if len(parts) == 1 else np.concatenate(parts)
        order = rows[:, RANK].argsort(kind="stable")
        if len(order) > most:
            self._lose(rows[order[most:]])
        return rows.take(order[:most], axis=0)

    def _lose(self, rows: Floats) -> None:
        if len(rows):
            self.lost = min(self.lost, float(np.minimum.reduce(rows[:, BOUND])))

    def _keep(self, rows: Floats, end: int, width: int, budget: Budget) -> int:
        room = self._net.spare.shape[1]
        while len(rows) and width and budget.seconds_left > 0:
            if len(self._records) - end < room:
                if end + room > MOST_FLOATS:
                    break
                self._records = grown(self._records, min(MOST_FLOATS, 4 * end + room))
            part = rows[: 5000 if self._run.compiled(kernels.keep) else 20]
            end, done, kept = self._call_keep(end, part, width)
            rows, width = rows[done:], width - kept
        self._lose(rows)
        return int(end)

    def _call_keep(self, end: int, rows: Floats, most: int) -> tuple[int, int, int]:
        arguments = self._records, int(end), self._buckets, rows, int(most), self._fired
        return self._run(kernels.keep, self._net, self._rules, *arguments)

    def _traced(self, goal: Floats) -> Run:
        steps, row = [], goal
        while row[PARENT] >= 0:
            if row[FORCED]:
                self._call_keep(0, row.reshape(1, -1), 0)
                steps += self._fired[int(row[FORCED]) :: -1].tolist()
            else:
                steps.append([row[MOVE], row[TIME]])
            row = self._records[int(row[PARENT]) : int(row[PARENT]) + CHAIN]
        return Run(
            float(goal[TIME]), float(goal[HAZARD]), [(int(t), float(at)) for t, at in steps[::-1]]
        )


def observed_places(rule: FiringRule, threats: bool) -> set[int]:
    """The places that do more than enable: they inhibit, are watched, or bring on `threats`."""
    exposed = [rule.inputs[u] for u in rule.uncontrollable] if threats else []
    return {p for arcs in rule.inhibitors + exposed for p, _ in arcs} | set(rule.watched)


def _in_conflict(heuristic: Heuristic, t: int) -> list[int]:
    return [u for p, _ in heuristic.rule.inputs[t] for u, _ in heuristic.consumers[p] if u != t]


def is_eager(heuristic: Heuristic, t: int, observed: set[int]) -> bool:
    """Whether `t` must fire once it is enabled, and can stand in nothing's way by doing so."""
    rule = heuristic.rule
    needed = any(heuristic.goal.get(p) == 0 for p, _ in rule.inputs[t])
    unseen = observed.isdisjoint(p for p, _ in rule.inputs[t] + rule.outputs[t])
    return needed and unseen and not rule.inhibitors[t] and not _in_conflict(heuristic, t)


def _rules(heuristic: Heuristic, options: SearchOptions, step: float) -> Rules:
    rule, places, count = (
        heuristic.rule,
        len(heuristic.rule.places),
        len(heuristic.rule.transitions),
    )
    observed, reductions = (
        observed_places(rule, options.robust),
        np.full(count, kernels.FREE, np.int64),
    )
    for t in () if options.risky else heuristic.usable:
        if is_eager(heuristic, t, observed):
            reductions[t] = kernels.EAGER
        elif not any(rule.delays[u] for u in _in_conflict(heuristic, t)):
            reductions[t] = kernels.SLEEPS
    swaps, usable = heuristic.structure.swaps, set(heuristic.usable)
    images = np.tile(np.arange(places + count), (len(swaps), 1))
    earlier: list[list[int]] = [[] for _ in range(count)]
    for number, swap in enumerate(swaps):
        images[number, list(swap)] = list(swap.values())
        for node, image in swap.items():
            if places <= image < node and image - places in usable:
                earlier[node - places].append(number)
    return Rules(
        kernels.ROBUST if options.robust else kernels.RISKY if options.risky else kernels.PLAIN,
        step,
        np.zeros(4),
        np.zeros(count),
        reductions,
        *compressed_rows(earlier),
        np.ascontiguousarray(images[:, :places], np.int64),
        np.ascontiguousarray(images[:, places:] - places, np.int64),
        np.zeros(count + 1, np.int64),
        np.empty((count, 2)),
        np.empty((count, 2)),
        np.full(2, math.inf),
    )
