"""What a net's arcs say whatever its state: its resources, and the step that divides its delays."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...petri._firing import FiringRule
from ...runs._budget import Budget
from ...runs._lp import LinearProgram
from .state_equation import changes
from .symmetry import Swap, swaps_of
from .tables import Floats

_MOST_RESOURCES, _MOST_TEAMS = 100, 20


def common_step(times: Iterable[float]) -> float:
    """The largest number of which all `times` are multiples, or 0 if there is no useful one."""
    step = Fraction(0)
    for time in set(times):
        fraction = Fraction(time).limit_denominator(10_000)
        if abs(fraction - time) > 1e-12 * time:
            return 0.0
        both = step.denominator * fraction.denominator
        step = Fraction(math.gcd(int(step * both), int(fraction * both)), both)
    return float(step) if step > 1e-5 else 0.0


class Structure:
    """`resources` are weights on places whose sum of tokens no firing raises: mostly invariants.

    Each is the smallest that holds one of the places marked at the start: a machine with the
    operations that it may be busy with, or the stages of a job. Machines that share
    work also count as one resource together.
    """

    def __init__(self, rule: FiringRule, budget: Budget) -> None:
        self.rule, self.step = rule, common_step(rule.delays)
        self.takers: list[list[tuple[int, int]]] = [[] for _ in rule.places]
        """For each place, the transitions that take from it, with their weights."""
        for t, arcs in enumerate(rule.inputs):
            for p, weight in arcs:
                self.takers[p].append((t, weight))
        self.resources = self._find_resources(budget.part(budget.seconds_left / 5))

    @cached_property
    def swaps(self) -> list[Swap]:
        return swaps_of(self.rule)

    def _find_resources(self, budget: Budget) -> Floats:
        rule, tokens, lp = self.rule, self.rule.start().marking, LinearProgram(tolerance=1e-9)
        for count in tokens:
            lp.column(1e-4 + (1 + math.log(count) if count else 0.0))
        for t in range(len(rule.transitions)):
            # Tokens may get lost on the way, though a true invariant is worth more.
            lp.row(0.0, 0.0, [*changes(rule, t), (lp.column(3.0), 1.0)])
        marked = sorted(np.flatnonzero(tokens).tolist(), key=lambda p: -len(self.takers[p]))
        found: dict[bytes, Floats] = {}
        lent: dict[int, Floats] = {}
        refilled = {p for arcs in rule.outputs for p, _ in arcs}
        for p in marked[:_MOST_RESOURCES]:
            lp.bound_columns([p], 1.0, math.inf)
            if lp.solve(budget.seconds_left) is not None:
                weights = np.maximum(0.0, lp.values()[: len(tokens)])
                found[(weights > 1e-9).tobytes()] = weights = np.where(weights > 1e-9, weights, 0)
                lent |= {p: weights} if p in refilled else {}
            lp.bound_columns([p], 0.0, math.inf)
        teams = [sum(lent[p] for p in team) for team in self._teams(set(lent))]
        return np.array([*found.values(), *teams]).reshape(-1, len(tokens))

    def _teams(self, homes: set[int]) -> list[frozenset[int]]:
        """Sets of the resources at `homes` that can stand in for each other, and all those."""
        teams = set()
        for p, takers in enumerate(self.takers):
            needs = [homes.intersection(dict(self.rule.inputs[t])) for t, _ in takers]
            if p not in homes and len(needs) > 1:
                teams.add(frozenset(set.union(*needs) - set.intersection(*needs)))
        ranked = sorted({frozenset().union(*teams), *teams}, key=lambda t: (-len(t), sorted(t)))
        return [team for team in ranked if len(team) > 1][:_MOST_TEAMS]
