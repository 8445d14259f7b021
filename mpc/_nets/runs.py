"""The best runs found so far in a net, and what a new one has to beat."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...petri._interface import INTEGRALITY, SHARE_EPS, FiringRule, TimedState
from ...runs._interface import Floats

UNKNOWN_RATE = 1e9
"""Stands in for a rate that is not known: no wait beside it is within any limit on the risk."""
SAME_MAKESPAN, _LEAST_GAIN = 1e-10, 1e-12
"""Makespans that differ by less are equal: as a share, and absolutely."""


@dataclass(frozen=True, slots=True)
class Run:
    """Numbered transitions with their times. `hazard` is the sum of rate x degree x time."""

    makespan: float
    hazard: float
    steps: Sequence[tuple[int, float]]


@dataclass(frozen=True, slots=True)
class SearchOptions:
    """The quickest run that is `robust` or within `most_hazard`; or the whole `front` of these."""

    robust: bool = False
    deadline: float = math.inf
    most_hazard: float = math.inf
    front: bool = False
    barred: frozenset[int] = frozenset()

    @property
    def risky(self) -> bool:
        return not self.robust and (self.front or self.most_hazard < math.inf)


class BestRuns:
    """`runs` go from the safest to the quickest. Makespans differ by a `step` at least."""

    def __init__(
        self, options: SearchOptions, step: float, announce: Callable[[Run], None]
    ) -> None:
        self._options, self._step, self._announce = options, step, announce
        self.runs: list[Run] = []
        self.gains = 0

    @property
    def quickest(self) -> Run | None:
        return self.runs[-1] if self.runs else None

    def rounded_up(self, bound: float) -> float:
        if not self._step or not math.isfinite(bound):
            return bound
        return (
            round(self._step * math.ceil(bound / self._step * (1 - SAME_MAKESPAN) - INTEGRALITY), 9)
            + 0.0
        )

    def _latest(self) -> list[float]:
        """The highest makespan of interest: at first, and then beside each of the runs."""
        gains = (
            run.makespan - max(SAME_MAKESPAN * run.makespan, _LEAST_GAIN, 0.999 * self._step)
            for run in self.runs
        )
        return [self._options.deadline * (1 + SHARE_EPS), *gains]

    @property
    def limits(self) -> tuple[float, float]:
        """No run of a higher makespan or hazard is of interest."""
        safe = self.runs and not self.runs[0].hazard
        latest = self._latest()[bool(safe) if self._options.front else -1]
        return latest, self._options.most_hazard * (1 + SHARE_EPS)

    def wanted(self, bounds: Floats, hazards: Floats) -> NDArray[np.bool_]:
        """Whether runs of at least these makespans and hazards could still be of interest."""
        if self._options.front:
            known = [run.hazard * (1 - SHARE_EPS) for run in self.runs]
            return bounds <= np.array(self._latest())[np.searchsorted(known, hazards, side="right")]
        latest, riskiest = self.limits
        return (bounds <= latest) & (hazards <= riskiest)

    def wants(self, bound: float, hazard: float = 0.0) -> bool:
        return bound < math.inf and bool(self.wanted(np.array([bound]), np.array([hazard]))[0])

    def offer(self, run: Run | None) -> None:
        if run and self.wants(run.makespan, run.hazard):
            others = [
                other
                for other in self.runs * self._options.front
                if other.makespan < run.makespan * (1 - SAME_MAKESPAN)
                or other.hazard < run.hazard * (1 - SHARE_EPS)
            ]
            self.runs = sorted([*others, run], key=lambda run: run.hazard)
            self.gains += 1
            self._announce(run)


def hazard_rate(rule: FiringRule, marking: tuple[int, ...]) -> float:
    return sum(rule.failure_rates(marking, UNKNOWN_RATE))


def played(
    rule: FiringRule, state: TimedState, order: Iterable[int], options: SearchOptions
) -> Run | None:
    """The earliest run in this order, up to the goal; None if it is not a legal one."""
    steps, hazard = [], 0.0
    for t in order:
        if not rule.degree(t, state.marking):
            return None
        time = rule.ready_at(t, state)
        hazard += hazard_rate(rule, state.marking) * (time - state.time) if options.risky else 0.0
        state = rule.fire(t, state, time)
        steps.append((t, time))
        if rule.forbidden_by(state.marking) or (options.robust and rule.threats(state.marking)):
            return None
        if rule.at_goal(state.marking):
            return Run(time, hazard, steps)
    return None
