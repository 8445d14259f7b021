"""Whether a plan can hold each grade for good, which one cycle need not show.

A run that starts on an unstable steady state stays there, and a slow loop may never arrive at a
grade that lies beyond a limit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._simulate import Vector
from .cycle import Cycle
from .local import TOLERANCE
from .parameters import STEADY
from .result import Fault, describe_excess
from .samples import Uncertainty
from .space import Plan
from .steady_limits import SteadyEvaluator


@dataclass(frozen=True, slots=True)
class Holding:
    """Evaluates the steady states of plans, in some `groups` of `uncertainty`."""

    cycle: Cycle
    uncertainty: Uncertainty
    groups: Sequence[int]

    def __call__(self, plans: Sequence[Plan]) -> Vector:
        """Excesses by plan, group, row and limit: a row for each grade, then one for its growth."""
        excess = self.excess(plans)
        growth = np.full_like(excess, -1.0)
        growth[..., 0] = self.growth(plans)
        return np.concatenate([excess, growth], axis=2) - TOLERANCE

    def excess(self, plans: Sequence[Plan]) -> Vector:
        """By plan, group, grade and limit. Open controls hold only the nominal unit on a grade."""
        cycle, uncertainty, groups = self.cycle, self.uncertainty, self.groups
        if not cycle.loop.loops:
            uncertainty, groups = cycle.nominal, [0]
        grades, found = range(cycle.space.grades), []
        for first in range(0, len(groups), 256):
            samples = uncertainty.axes(part := groups[first : first + 256])
            evaluator = SteadyEvaluator(
                cycle, samples, grades, len(samples) // len(part), cycle.problem.back_off
            )
            found.append(evaluator(plans)[1])
        excess = np.concatenate(found, axis=1)
        if uncertainty.laws:  # leave small excesses to Monte Carlo, for the limits it checks
            sampled = np.array([limit.when != "steady" for limit in cycle.loop.limits])
            excess = np.nan_to_num(excess, nan=-1.0) - STEADY.sampling_error * sampled
        return np.repeat(excess, len(self.groups) // len(groups), axis=1)

    def growth(self, plans: Sequence[Plan]) -> Vector:
        """By plan, group and grade: above 0 if the loop is unstable, within the back-off."""
        cycle, space = self.cycle, self.cycle.space
        samples = self.uncertainty.axes(self.groups, cycle.problem.back_off)
        poles = cycle.poles(plans, samples) * space.high[space.production].max()
        growth = np.arcsinh((poles.real - STEADY.neutral_growth) / (1 + np.abs(poles.imag)))
        growth = growth.reshape(len(plans), space.grades, len(self.groups), -1)
        return growth.max(axis=3, initial=-1.0).transpose(0, 2, 1)

    def outside(self, plan: Plan) -> Fault | None:
        """The grade whose steady state is furthest beyond a limit."""
        cycle, excess = self.cycle, np.nan_to_num(self.excess([plan])[0], nan=math.inf)
        if excess.max() <= TOLERANCE:
            return None
        group, grade, limit = map(int, np.unravel_index(excess.argmax(), excess.shape))
        name, where, realisation = self._place(group if cycle.loop.loops else None, grade)
        text = f"With this design, grade {name!r} has no steady state"
        if not excess.max() < 1e300:
            return Fault(f"{text}{where}.", name, None, realisation)
        broken = cycle.loop.limits[limit]
        spared = STEADY.sampling_error * bool(
            self.uncertainty.laws and cycle.loop.loops and broken.when != "steady"
        )
        over = describe_excess((excess.max() + spared) * cycle.scales[limit])
        return Fault(
            f"{text} inside {broken.text!r}{where}: {over}.", name, broken.text, realisation
        )

    def unstable(self, plan: Plan) -> Fault | None:
        """The grade on which the loop is most unstable, and a gain whose other sign mends it."""
        loops, growth = self.cycle.loop.loops, self.growth([plan])[0]
        if growth.max() <= TOLERANCE:
            return None
        group, grade = map(int, np.unravel_index(growth.argmax(), growth.shape))
        name, where, realisation = self._place(group, grade)
        text = f"The loop is unstable on grade {name!r}{where}."
        if not loops:
            text = f"Grade {name!r} is unstable{where}, and cannot be held without feedback."
        for k, loop in enumerate(loops):
            values = plan.values.copy()
            values[self.cycle.space.tuning][k] *= -1
            if self.growth([Plan(plan.order, values)]).max() <= 0:
                text += f" It is stable if the gain of {loop.control!r} has the other sign."
        return Fault(text, name, None, realisation)

    def _place(self, group: int | None, grade: int) -> tuple[str, str, dict[str, float] | None]:
        name, uncertainty = list(self.cycle.problem.grades)[grade], self.uncertainty
        if group is None:
            return name, "", None
        realisation = dict(uncertainty.named[self.groups[group]]) or None
        where = f" in {uncertainty.describe(self.groups[group])}" if realisation else ""
        where += f" with a back-off of {uncertainty.problem.back_off:g}" * bool(uncertainty.laws)
        return name, where, realisation
