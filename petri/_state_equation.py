"""What a net's state equation says about the way from a marking to the goal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..runs._interface import Floats, LinearProgram
from ._firing import FiringRule
from ._tolerances import INTEGRALITY, LP_TOLERANCE


def changes(rule: FiringRule, t: int) -> list[tuple[int, int]]:
    """The column of `t` in the incidence matrix; entries for the same place add up."""
    return [*((p, -weight) for p, weight in rule.inputs[t]), *rule.outputs[t]]


@dataclass(frozen=True, slots=True)
class Potential:
    """From any marking, the way to the goal costs at least `base` + `duals` x marking.

    Each firing of a transition adds its `excess` to that. `value` is for the marking asked about.
    """

    value: float
    base: float
    duals: Floats
    excess: Floats


class StateEquation:
    """goal = marking + incidence x counts, for real counts of the `transitions`."""

    def __init__(
        self, rule: FiringRule, transitions: Sequence[int], goal: Mapping[int, int]
    ) -> None:
        self._rule, self._transitions, self._goal = rule, list(transitions), goal
        self._lp = lp = LinearProgram(tolerance=LP_TOLERANCE)
        self._wanted = np.array([goal.get(p, 0) for p in range(len(rule.places))], float)
        self._room = np.array([0.0 if p in goal else math.inf for p in range(len(rule.places))])
        for _ in rule.places:
            lp.row()
        for t in transitions:
            lp.column(rows=changes(rule, t))
        arcs = [(p, sign) for p in range(len(rule.places)) for sign in (1.0, -1.0)]
        self._errors = [lp.column(high=0.0, rows=[arc]) for arc in arcs]
        self._needs = np.full(len(rule.places), math.nan)

    def _solve(
        self, marking: Sequence[float] | Floats, costs: Floats, seconds: float
    ) -> float | None:
        needs, highs = self._wanted - marking, self._lp.highs
        for p in np.flatnonzero(needs != self._needs).tolist():
            highs.changeRowBounds(p, needs[p], needs[p] + self._room[p])
        self._needs = needs
        self._lp.set_costs(np.concatenate([costs[self._transitions], np.ones(len(self._errors))]))
        return self._lp.solve(seconds)

    def potential(
        self, marking: Sequence[float] | Floats, costs: Floats, seconds: float = math.inf
    ) -> Potential | None:
        """The dual solution for these `costs` of transitions; None if there is none."""
        if (value := self._solve(marking, costs, seconds)) is None:
            return None
        solution, excess = self._lp.highs.getSolution(), np.zeros(len(costs))
        excess[self._transitions] = np.maximum(0.0, solution.col_dual[: len(self._transitions)])
        prices = np.array(solution.row_dual)
        return Potential(value, float(prices @ self._wanted), -prices, excess)

    def cut(self, marking: Sequence[float], seconds: float = math.inf) -> Potential | None:
        """If the goal is out of reach from `marking`, a potential that is above 0 only where it
        is."""
        self._lp.bound_columns(self._errors, 0.0, math.inf)
        found = self.potential(marking, np.zeros(len(self._rule.transitions)), seconds)
        self._lp.bound_columns(self._errors, 0.0, 0.0)
        return found if found and found.value > INTEGRALITY * (1 + abs(found.base)) else None

    def whole_cost(self, marking: Sequence[float], costs: Floats) -> float | None:
        """A bound on the cost in whole counts: infinite if there are none; None if unknown."""
        cost, lp, count = self._solve(marking, costs, 1.0), self._lp, len(self._transitions)
        if (
            cost is not None
            and np.abs((counts := lp.values()[:count]) - counts.round()).sum() > INTEGRALITY
        ):
            lp.whole = list(range(count))
            lp.highs.setOptionValue("presolve", "on")
            cost = lp.least(200, 1.0)
            lp.highs.setOptionValue("presolve", "off")
            return cost if cost > -math.inf else None
        return math.inf if cost is None and lp.infeasible else cost

    def support(self, marking: Sequence[int], seconds: float) -> tuple[Floats, set[int]] | None:
        """Counts that fire each transition that any solution fires, and the places that none leaves
        marked. Scaling the marking and the goal up lets every such count reach 1 at once."""
        lp, rule, size = LinearProgram(), self._rule, max(1, *marking, *self._goal.values())
        if size > 1e6:  # the solver's tolerance could hide a single token
            return None
        for _ in rule.places:
            lp.row(0.0, 0.0)
        needs = enumerate((self._wanted - marking).tolist())
        scale = lp.column(low=1.0, rows=[(p, -need) for p, need in needs if need])
        free = [p for p in range(len(rule.places)) if p not in self._goal]
        for arcs in [*(changes(rule, t) for t in self._transitions), *([(p, -1)] for p in free)]:
            lp.column(-1.0, high=1.0, rows=arcs)
            lp.column(rows=arcs)
        lp.highs.setOptionValue("presolve", "on")
        if lp.solve(seconds) is None:
            return None
        values = lp.values()
        totals = values[1:].reshape(-1, 2).sum(axis=1)
        totals[totals < 0.5] = 0.0
        counts = np.zeros(len(rule.transitions))
        counts[self._transitions] = totals[: len(self._transitions)] / values[scale]
        left = totals[len(self._transitions) :]
        return counts, {p for p, tokens in zip(free, left, strict=True) if not tokens}
