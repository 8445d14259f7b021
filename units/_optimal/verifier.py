"""Checking a solver's runs by an independent integration, and keeping the best that passes."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...inputs import Formula
from .._ipopt import check_deadline
from .._model import Condition
from .._problem import UnitProblem
from .._simulate import (
    CONDITION_TOLERANCE,
    DivergenceError,
    Trajectory,
    Vector,
    scales_of,
    shortfall,
    trace,
)
from .._steps import Steps
from .._tolerances import NEGLIGIBLE, TIME_RTOL
from .run import Objective, Run

ALLOWED = 0.3 * CONDITION_TOLERANCE
"""The miss that a result may have, well inside what the checker allows."""
_MOST_DRIFT = 1e-3
"""How far the solver's end states may be from the integrated ones, relative to their scales."""

_AT_BOUND = 1e-5
"""A control within this share of its range from a bound is put on it."""
_SNAP_LOSS = 1e-8
"""The share of the objective that this may cost."""


@dataclass(frozen=True, slots=True, eq=False)
class Verdict:
    """What the integration of `run` shows; there is no `path` if it diverges.

    `miss` is that of the condition that fares worst, and `end_miss` the same for those at the end.
    `peaks` are the shares of the duration at which a path condition is broken most, one for each
    interval and condition, and `gaps` by how much, in each condition's own unit. `drift` is how
    far the solver's states are from the integrated ones.
    """

    run: Run
    phrase: str
    path: Trajectory | None = None
    cost: float = math.inf
    miss: float = math.inf
    end_miss: float = math.inf
    drift: float = math.inf
    peaks: list[float] = field(default_factory=list)
    gaps: Vector | float = 0.0

    @property
    def usable(self) -> bool:
        """Whether the profile keeps the conditions, whatever its solver took the states to be."""
        return self.miss <= ALLOWED and math.isfinite(self.cost)

    @property
    def passed(self) -> bool:
        return self.usable and self.drift <= _MOST_DRIFT


class Verifier:
    """Holds one unit's problem, the `best` verdict that passed and the `nearest` that did not.

    The `reserve` is the best that keeps the conditions, whether or not it is an optimum.
    """

    def __init__(self, problem: UnitProblem, deadline: float = math.inf) -> None:
        formula = problem.maximize or problem.minimize
        assert formula is not None
        self.model, self.size = problem.model, problem.size
        self.final: Formula = formula
        self.steps = Steps(self.model, self.size, [formula])
        self.objective = Objective(final=-1.0 if problem.maximize else 1.0)
        shortest, longest = problem.duration
        self.durations = (max(shortest, TIME_RTOL * longest), longest)
        self.best: Verdict | None = None
        self.nearest: Verdict | None = None
        self.reserve: Verdict | None = None
        self.deadline = deadline

    def verify(self, run: Run, optimal: bool = True) -> Verdict:
        """Integrate `run`. Only one that a solver found `optimal` can become the best."""
        verdict = self.hold_in_reserve(run)
        if not verdict.passed:
            if not self.nearest or verdict.miss < self.nearest.miss:
                self.nearest = verdict
        elif not optimal:
            self.nearest = verdict
        elif not self.best or verdict.cost < self.best.cost:
            self.best = verdict
        return verdict

    def hold_in_reserve(self, run: Run) -> Verdict:
        """Integrate `run`, which may become the reserve and nothing else."""
        verdict = self._verdict(run)
        if verdict.usable and (not self.reserve or verdict.cost < self.reserve.cost):
            self.reserve = verdict
        return verdict

    def snap_to_bounds(self) -> None:
        """Put controls that the solver left very near a bound onto it, if that does no harm."""
        if best := self.best:
            scaled_controls = best.run.scaled_controls
            near = np.minimum(scaled_controls, 1 - scaled_controls) < _AT_BOUND
            if (
                scaled_controls
                != (rounded := np.where(near, scaled_controls.round(), scaled_controls))
            ).any():
                verdict = self._verdict(replace(best.run, scaled_controls=rounded))
                if verdict.passed and verdict.cost <= best.cost + _SNAP_LOSS * abs(best.cost):
                    self.best = verdict

    def _verdict(self, run: Run) -> Verdict:
        profile, watch = run.profile(self.model), partial(check_deadline, self.deadline)
        try:
            path = trace(self.model, profile, self.size, scales_of(run.states), watch)
        except DivergenceError as error:
            return Verdict(run, f"cannot be simulated: {error}")
        course = path._table(self.model.states)
        drifts = np.abs(course[-1] - run.states[-1]) / np.maximum(scales_of(course), NEGLIGIBLE)
        name = list(self.model.states)[int(np.argmax(drifts))]
        phrase = f"drifts from the simulation in {name!r}"
        final = float(self.final.evaluate(path._end()))
        if not math.isfinite(final):
            phrase = f"leaves {self.final.text!r} without a finite value"
        worst, at_end, peaks = 0.0, 0.0, []
        shares = path.time / run.duration
        conditions = self.model._conditions()
        gaps = np.zeros(len(conditions))
        for c, condition in enumerate(conditions):
            misses, gap = _misses(condition, path)
            miss = float(misses[-1] if condition.at_end else misses.max())
            if miss > max(worst, ALLOWED):
                phrase = shortfall(condition, path)[1]
            worst = max(worst, miss)
            if condition.at_end or condition.exact:
                at_end = max(at_end, miss)
            elif miss > ALLOWED:
                gaps[c] = gap
                broken = np.flatnonzero(misses > ALLOWED / 3)
                intervals = np.searchsorted(run.edges, shares[broken])
                for interval in np.unique(intervals):
                    inside = broken[intervals == interval]
                    peaks.append(float(shares[inside[np.argmax(misses[inside])]]))
        cost = self.objective.final * final
        return Verdict(run, phrase, path, cost, worst, at_end, float(drifts.max()), peaks, gaps)


def _misses(condition: Condition, path: Trajectory) -> tuple[Vector, float]:
    """The relative miss at each sample, and the widest gap.

    A miss is as the checker has it, but stricter where both sides stay small.
    """
    low, high, _ = np.broadcast_arrays(
        condition.low.evaluate(path.values), condition.high.evaluate(path.values), path.time
    )
    with np.errstate(all="ignore"):
        gap = np.abs(low - high) if condition.exact else low - high
        largest = scales_of(np.concatenate([low, high])[:, None])[0]
        # A side that is always 0 is the difference of terms whose size is unknown.
        floor = min(1.0, largest) if low.any() and high.any() else 1.0
        scale = np.maximum(floor, np.minimum(np.abs(low), np.abs(high)))
        return np.nan_to_num(gap / scale, nan=np.inf, posinf=np.inf), float(gap.max())
