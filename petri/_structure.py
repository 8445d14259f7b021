"""What a net's arcs say whatever its state: its resources, and the step that divides its delays."""

import heapq
import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..runs._interface import Budget, Floats, LinearProgram
from ._firing import FiringRule, TimedState
from ._state_equation import changes
from ._symmetry import Swap, swaps_of
from ._tolerances import LP_TOLERANCE, SHARE_EPS

_MOST_RESOURCES, _MOST_POOLS = 100, 20
_WHOLE, _LEAST_STEP = 1e-12, 1e-5
"""A time is a fraction if it is so near to one, relatively. A step that is smaller is of no use."""
_EMPTY_PLACE_COST = 1e-4
"""Keeps a resource small: each place in it costs so much, and a marked one more."""


def common_step(times: Iterable[float]) -> float:
    """The largest number of which all `times` are multiples, or 0 if there is no useful one."""
    step = Fraction(0)
    for time in set(times):
        fraction = Fraction(time).limit_denominator(10_000)
        if abs(fraction - time) > _WHOLE * time:
            return 0.0
        both = step.denominator * fraction.denominator
        step = Fraction(math.gcd(int(step * both), int(fraction * both)), both)
    return float(step) if step > _LEAST_STEP else 0.0


class Structure:
    """`resources` are weights on places whose sum of tokens no firing raises: mostly invariants.

    Each is the smallest that holds one of the places marked at the start: a machine with the
    operations that it may be busy with, or the stages of a job. Machines that share
    work also count as one resource together.
    """

    def __init__(self, rule: FiringRule, budget: Budget) -> None:
        self.rule, self.step = rule, common_step(rule.delays)
        self.consumers: list[list[tuple[int, int]]] = [[] for _ in rule.places]
        """For each place, the transitions that take from it, with their weights."""
        for t, arcs in enumerate(rule.inputs):
            for p, weight in arcs:
                self.consumers[p].append((t, weight))
        self.resources = self._find_resources(budget.part(budget.seconds_left / 5))

    @cached_property
    def swaps(self) -> list[Swap]:
        return swaps_of(self.rule)

    def _find_resources(self, budget: Budget) -> Floats:
        rule, tokens, lp = (
            self.rule,
            self.rule.start().marking,
            LinearProgram(tolerance=LP_TOLERANCE),
        )
        for count in tokens:
            lp.column(_EMPTY_PLACE_COST + (1 + math.log(count) if count else 0.0))
        for t in range(len(rule.transitions)):
            # Tokens may get lost on the way, though a true invariant is worth more.
            lp.row(0.0, 0.0, [*changes(rule, t), (lp.column(3.0), 1.0)])
        marked = sorted(np.flatnonzero(tokens).tolist(), key=lambda p: -len(self.consumers[p]))
        found: dict[bytes, Floats] = {}
        lent: dict[int, Floats] = {}
        refilled = {p for arcs in rule.outputs for p, _ in arcs}
        for p in marked[:_MOST_RESOURCES]:
            lp.bound_columns([p], 1.0, math.inf)
            if lp.solve(budget.seconds_left) is not None:
                weights = np.maximum(0.0, lp.values()[: len(tokens)])
                found[(weights > SHARE_EPS).tobytes()] = weights = np.where(
                    weights > SHARE_EPS, weights, 0
                )
                lent |= {p: weights} if p in refilled else {}
            lp.bound_columns([p], 0.0, math.inf)
        pools = [sum(lent[p] for p in pool) for pool in self._pools(set(lent))]
        return np.array([*found.values(), *pools]).reshape(-1, len(tokens))

    def _pools(self, places: set[int]) -> list[frozenset[int]]:
        """Sets of the resources at `places` that can stand in for each other, and their union."""
        pools = set()
        for p, consumers in enumerate(self.consumers):
            needs = [places.intersection(dict(self.rule.inputs[t])) for t, _ in consumers]
            if p not in places and len(needs) > 1:
                pools.add(frozenset(set.union(*needs) - set.intersection(*needs)))
        ranked = sorted({frozenset().union(*pools), *pools}, key=lambda t: (-len(t), sorted(t)))
        return [pool for pool in ranked if len(pool) > 1][:_MOST_POOLS]


def earliest_firings(
    structure: Structure, state: TimedState, transitions: Iterable[int]
) -> dict[int, float]:
    """Those that could fire if tokens were never used up, in order, each with its earliest time."""
    rule, marking = structure.rule, state.marking
    earliest = {}
    missing, queue = {}, []
    for t in transitions:
        missing[t] = {p for p, weight in rule.inputs[t] if marking[p] < weight}
        if not missing[t]:
            queue.append((rule.ready_at(t, state) + rule.delays[t] * (not state.clocks[t]), t))
    heapq.heapify(queue)
    while queue:
        time, t = heapq.heappop(queue)
        earliest[t] = time
        for p, _ in rule.outputs[t]:
            for other, _ in structure.consumers[p]:
                if p in missing.get(other, ()):
                    missing[other].remove(p)
                    if not missing[other]:
                        heapq.heappush(queue, (time + rule.delays[other], other))
    return earliest
