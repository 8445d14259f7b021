"""What lies between one state of a net and its goal: the transitions of use, and lower bounds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ...petri._interface import (
    HUGE,
    INTEGRALITY,
    TIME_EPS,
    Potential,
    StateEquation,
    Structure,
    TimedState,
    Tokens,
    changes,
    earliest_firings,
)
from ...runs._interface import Budget, Floats, Ints
from .kernels import CUT, GUIDE, LIMIT, RISK, Potentials
from .parameters import SEARCH

_UNTIMED_WORK = 1e-3
"""A firing without a delay counts as this share of the shortest delay, so that it is progress."""
_NO_LOAD = 1e-7
"""A load below this is the LP's rounding."""


class Heuristic:
    """Bounds and estimates on the way from `start` to the goal by some `transitions`, of which
    `usable` can be of use.

    A firing holds its input tokens throughout its delay. So a resource of k tokens needs a k-th of
    the time for which it is still to be held, and the state equation gives the least of that.
    """

    def __init__(
        self, structure: Structure, start: TimedState, transitions: Iterable[int], budget: Budget
    ) -> None:
        self.structure, self.start, self._budget = structure, start, budget
        self.rule = rule = structure.rule
        self.earliest = earliest_firings(structure, start, transitions)
        self.usable = list(self.earliest)
        """In an order in which they could first fire."""
        self.goal = dict(rule.goal)
        """The goal, with 0 for each place that it leaves free but that must be empty."""
        self._inside = np.array(start.marking, float)
        equation = StateEquation(rule, self.usable, self.goal)
        if support := equation.support(start.marking, budget.seconds_left / 5):
            self.usable = [t for t in self.usable if support[0][t]]
            self.goal |= dict.fromkeys(sorted(support[1]), 0)
            self._inside = self._half_way(support[0])
        self.equation = StateEquation(rule, self.usable, self.goal)
        usable = set(self.usable)
        self.consumers = [[(t, w) for t, w in arcs if t in usable] for arcs in structure.consumers]
        self._delays = np.array(rule.delays, float)
        self._tokens = structure.resources @ np.array(start.marking, float)
        self._columns: list[tuple[int, Potential, Floats]] = []
        self._learnt = 0
        self._work = self._delays + _UNTIMED_WORK * min(filter(None, rule.delays), default=1.0)
        counts = self.equation.potential(
            start.marking, np.ones(len(self._work)), budget.seconds_left
        )
        self.firings = counts.value if counts else 0.0
        """About how many firings the goal is away."""

    def _half_way(self, counts: Floats) -> Floats:
        """A marking of fractions with a little in each place that a run may pass."""
        marking = np.array(self.start.marking, float)
        for position, t in enumerate(self.usable):  # later transitions have fired less often
            for p, change in changes(self.rule, t):
                marking[p] += change * counts[t] * (1 - (position + 1) / (len(self.usable) + 1))
        return marking

    @cached_property
    def _most_tokens(self) -> Floats:
        resources = self.structure.resources
        with np.errstate(divide="ignore", invalid="ignore"):
            each = np.where(resources > 0, self._tokens[:, None] / resources, math.inf)
        return np.floor(each.min(axis=0, initial=math.inf) + INTEGRALITY)

    @cached_property
    def _sharing(self) -> Floats:
        """For each place, how many transitions may count the wait of one and the same token.

        A transition keeps its oldest clocks when a rival fires: given spare tokens, both use it.
        """
        timed = [sorted(w for t, w in arcs if self.rule.delays[t]) for arcs in self.consumers]
        rivals = zip(timed, self._most_tokens, strict=True)
        return np.array(
            [len(w) if len(w) > 1 and most >= w[0] + w[1] else 1.0 for w, most in rivals]
        )

    def _held(self, weights: Floats) -> Floats:
        """For each transition, the weight of its inputs."""
        held = np.zeros(len(self._delays))
        for p in np.flatnonzero(weights).tolist():
            for t, weight in self.consumers[p]:
                held[t] += weights[p] * weight
        return held

    @cached_property
    def _demands(self) -> list[tuple[int, Floats]]:
        """The share of each resource that each transition holds."""
        demands = []
        for weights, tokens in zip(self.structure.resources, self._tokens, strict=True):
            if tokens > 0:
                demands.append((LIMIT, self._held(weights / self._sharing / tokens)))
                if (self._sharing[weights > 0] > 1).any():
                    demands.append((GUIDE, self._held(weights / tokens)))
        return [(kind, holds) for kind, holds in demands if holds @ self._delays]

    def _exposure(self, rates: Sequence[float]) -> Floats:
        """For each transition, a hazard rate that its inputs certainly bring with them."""
        rule, weights = self.rule, np.zeros(len(self.rule.places))
        for u in rule.uncontrollable:
            steady = {
                p: self.start.marking[p] // w for p, w in rule.inputs[u] if not self.consumers[p]
            }
            moving = [(p, weight) for p, weight in rule.inputs[u] if p not in steady]
            if len(moving) == 1 and moving[0][1] == 1 and not rule.inhibitors[u]:
                p = moving[0][0]
                share = min(steady.values(), default=0) / max(1.0, self._most_tokens[p])
                weights[p] += rates[u] * (min(1.0, share) if steady else 1.0) / self._sharing[p]
        return self._held(weights)

    def prepare(self, rates: Sequence[float] | None = None) -> None:
        """Work out the potentials; with the `rates` of the transitions, one for the hazard too."""
        seconds = self._budget.part(self._budget.seconds_left / 4)
        self._add(GUIDE, np.zeros(0), self._inside, seconds)
        if rates is not None:
            self._add(RISK, self._exposure(rates), self._inside, seconds)
        firm = len(self._columns)
        for kind, holds in self._demands:
            self._add(kind, holds, self._inside, seconds)
        self._columns[firm:] = sorted(self._columns[firm:], key=lambda c: -self._at_start(c[1]))
        del self._columns[SEARCH.most_potentials :]
        self.learn([self.start.marking], seconds)

    def _at_start(self, potential: Potential) -> float:
        return potential.base + float(potential.duals @ self.start.marking)

    def _add(self, kind: int, holds: Floats, marking: Floats, budget: Budget) -> None:
        """Add the potential that is tight at `marking`, if new. No `holds` means all the work."""
        costs = holds * self._delays if len(holds) else self._work
        if found := self.equation.potential(marking, costs, budget.seconds_left):
            known = (p.base + p.duals @ marking for _, p, other in self._columns if other is holds)
            if found.value > 1.001 * max(known, default=0.0) + TIME_EPS:
                self._columns.append((kind, found, holds))

    def learn(self, markings: Iterable[Tokens], budget: Budget) -> bool:
        """Add potentials that are tighter at these markings than those so far; True if any."""
        learnt = self._learnt
        for marking in markings:
            if self._learnt >= SEARCH.most_learnt or budget.seconds_left <= 0:
                break
            before, point = len(self._columns), np.array(marking, float)
            if cut := self.equation.cut(marking, budget.seconds_left):
                cuts = (p for kind, p, _ in self._columns if kind == CUT)
                if all(p.base + p.duals @ point < INTEGRALITY for p in cuts):
                    self._columns.append((CUT, cut, np.zeros(len(self._delays))))
            else:
                work = [(GUIDE, holds) for _, _, holds in self._columns[:1] if not len(holds)]
                for kind, holds in [*work, *self._demands][: 6 if len(self._demands) > 6 else None]:
                    self._add(kind, holds, point, budget)
            self._learnt += len(self._columns) - before
        return self._learnt > learnt

    def potentials(self, makespan: float | None, focus: float = 2.0) -> Potentials:
        """The guess weighs each resource by its load to the power of `focus`.

        All the work, at the pace of a run of this `makespan`, counts as one more resource.
        """
        columns, places, count = self._columns, len(self.rule.places), len(self._delays)
        loads = np.array([max(0.0, self._at_start(potential)) for _, potential, _ in columns])
        timed = np.array([kind <= LIMIT for kind, _, _ in columns], bool)
        whole = np.array([not len(holds) for _, _, holds in columns], bool)
        busiest = loads[timed & ~whole].max(initial=0.0)
        span = (makespan or self.bound) - self.start.time
        scales = np.where(
            whole, min(1.0, (span or math.inf) / max(TIME_EPS, *loads[whole], 0)), 1.0
        )
        weights = (
            np.where(whole, 0.3, (np.minimum(loads, busiest) / (busiest or 1.0)) ** focus) * timed
        )
        holds = [held if len(held) else np.ones(count) for _, _, held in columns]

        def matrix(rows: Sequence[Floats], length: int) -> Floats:
            return np.ascontiguousarray(np.reshape(rows, (len(rows), length)).T * scales)

        return Potentials(
            np.array([kind for kind, _, _ in columns], np.int64),
            np.array([potential.base for _, potential, _ in columns]) * scales,
            matrix([potential.duals for _, potential, _ in columns], places),
            matrix(holds, count),
            matrix([potential.excess for _, potential, _ in columns], count),
            np.array([self.tails[held * self._delays > 0].min(initial=HUGE) for held in holds]),
            weights / (weights.sum() or 1.0),
            np.zeros((3, len(columns))),
        )

    @cached_property
    def tails(self) -> Floats:
        """For each transition, the least time from its firing until its outputs have left."""
        rule, tails = self.rule, [0.0] * len(self._delays)
        alone = (self._sharing == 1).tolist()
        for _ in range(3):
            for t in reversed(self.usable):
                for p, _ in rule.outputs[t]:
                    if self.goal.get(p) == 0 and self.consumers[p]:
                        leaving = (
                            alone[p] * rule.delays[u] + tails[u] for u, _ in self.consumers[p]
                        )
                        tails[t] = max(tails[t], min(leaving))
        return np.array(tails)

    @cached_property
    def _least_counts(self) -> Floats:
        """How often each transition must fire, since nothing else empties one of its inputs."""
        rule, counts = self.rule, np.zeros(len(self._delays))
        waiting = {p: self.start.marking[p] - wanted for p, wanted in self.goal.items()}
        for _ in range(3):
            for t in self.usable:
                sole = [
                    (p, w)
                    for p, w in rule.inputs[t]
                    if p in waiting and len(self.consumers[p]) == 1
                ]
                more = max([0, *(-(-waiting[p] // weight) for p, weight in sole)]) - int(counts[t])
                for p, weight in rule.outputs[t] if more > 0 else ():
                    if p in waiting:
                        waiting[p] += min(more * weight, 10**18)
                counts[t] += max(0, more)
        return counts

    @cached_property
    def bound(self) -> float:
        """No run reaches the goal sooner."""
        return max([self.start.time, *self._bounds()])

    def _bounds(self) -> Iterator[float]:
        rule, marking = self.rule, self.start.marking
        earliest = np.array([self.earliest.get(t, math.inf) for t in range(len(self._delays))])
        done = earliest + self.tails
        producers: list[list[int]] = [[] for _ in marking]
        for t in self.usable:
            for p, _ in rule.outputs[t]:
                producers[p].append(t)
        for p, wanted in self.goal.items():
            if wanted != marking[p]:
                movers = producers[p] if wanted > marking[p] else [t for t, _ in self.consumers[p]]
                yield float(done[movers].min(initial=math.inf))
        yield float(done[self._least_counts > 0].max(initial=0.0))
        heads = earliest - self._delays
        loads = [(self._at_start(p), holds) for kind, p, holds in self._columns if kind == LIMIT]
        most = max((load for load, _ in loads), default=0.0)
        for load, holds in loads:
            if load > _NO_LOAD and len(users := np.flatnonzero(costs := holds * self._delays)):
                tries = SEARCH.most_last_users * (load > 0.9 * most)
                yield float(heads[users].min() + self._with_tail(load, costs, users, tries))
                yield _one_machine(
                    heads[users], (self._least_counts * costs)[users], self.tails[users]
                )

    def _with_tail(self, load: float, costs: Floats, users: Ints, tries: int) -> float:
        """A resource's load and its last user's tail. A short tail may need a heavier route."""
        least = math.inf
        for tried, t in enumerate(sorted(users.tolist(), key=self.tails.__getitem__)):
            if tried == tries or load + self.tails[t] >= least - TIME_EPS:
                break
            fired = np.array(self.start.marking, float)
            for p, change in changes(self.rule, t):
                fired[p] += change
            rest = self.equation.potential(fired, costs, self._budget.seconds_left / 100)
            least = min(least, self.tails[t] + max(load, rest.value + costs[t] if rest else 0.0))
        return min(least, load + self.tails[t]) if tried == tries else least


def _one_machine(heads: Floats, loads: Floats, tails: Floats) -> float:
    """The most of head + load + tail, over the sets that start no sooner and are no less urgent."""
    order = np.argsort(-tails)[loads[np.argsort(-tails)] > 0][:1000]
    heads, loads, tails = heads[order], loads[order], tails[order]
    inside = heads[None, :] >= heads[:, None]
    spans = heads[:, None] + np.cumsum(inside * loads, axis=1) + tails
    return float(spans[inside].max(initial=0.0))
