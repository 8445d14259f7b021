"""The limits at steady state: a first design that keeps them, or the grade that cannot."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...inputs import InputError
from ...inputs._interface import listed
from .._simulate import Vector
from .._tolerances import NEGLIGIBLE, ROUND_OFF
from .cycle import Cycle
from .local import Rated, improved, rated
from .parameters import STEADY
from .result import Fault, describe_excess
from .samples import Samples
from .space import Plan

_LEAST_MARGIN = 1e-8
"""A margin below this share of its limit's size gives no scale."""


@dataclass(frozen=True, slots=True)
class SteadyEvaluator:
    """Evaluates plans at steady state: excesses by plan, group, grade and limit.

    The cost, if it is `priced`, is that of a cycle without any error.
    """

    cycle: Cycle
    samples: Samples
    grades: Sequence[int]
    group_size: int = 1
    back_off: float = 0.0
    priced: bool = False

    def __call__(self, plans: Sequence[Plan]) -> tuple[Vector, Vector]:
        cycle, loop = self.cycle, self.cycle.loop
        lanes = cycle.lanes(plans, self.samples, np.arange(len(plans) * len(self.samples)))
        excess, grown, used = [], np.zeros(1), np.zeros(1)
        for grade in self.grades:
            grades = np.full(len(lanes.values), grade)
            steady = cycle.steady.at(grades, lanes.parameters)
            lows, highs, states, rates, uses = cycle.steady.inspect(
                steady, grades, lanes.parameters
            )
            gaps = np.where(loop.time_invariant[:, None], lows - highs, -cycle.scales[:, None])
            by_group = (gaps + 0 * steady[0]).T.reshape(len(plans), -1, self.group_size, len(lows))
            excess.append(
                (by_group.mean(axis=2) + self.back_off * by_group.std(axis=2)) / cycle.scales
            )
            length = lanes.values[:, cycle.space.production][:, grade]
            grown, used = grown + rates * length, used + uses * length
        costs = np.zeros(len(plans))
        if self.priced:
            model = cycle.problem.model
            names = [*loop.parameters, *loop.states, *model.algebraic, *loop.controls]
            rows = [*lanes.parameters, *(states + grown), *steady[len(loop.settling) :]]
            named = model._with_definitions({"time": 0.0, **dict(zip(names, rows, strict=True))})
            totals = np.vstack([np.zeros((2 * len(loop.targets), len(grades))), used])
            shown = {name: named[name] for name in loop.shown}
            costs = cycle.cost(lanes, shown, totals).reshape(len(plans), -1).mean(axis=1)
        return costs, np.stack(excess, axis=2)


def best_steady_design(
    evaluator: SteadyEvaluator, rng: Any, out_of_time: Callable[[], bool] = lambda: False
) -> Rated:
    """The best design variables. Unless `evaluator` is priced, the first that keep the limits."""
    space = evaluator.cycle.space
    mask, probes = space.mask(space.design), _probes(evaluator.cycle, rng)
    found = rated(evaluator, probes)
    if not evaluator.priced and (
        kept := [candidate for candidate in found if candidate.excess <= 0]
    ):
        return kept[0]
    found.sort(key=lambda candidate: (max(0.0, candidate.excess), candidate.cost))
    tried = [
        improved(evaluator, space, candidate.plan, mask, STEADY.design_iterations, out_of_time)
        for candidate in found[:2]
    ]
    return min(
        tried, key=lambda candidate: (max(STEADY.tolerance, candidate.excess), candidate.cost)
    )


def _probes(cycle: Cycle, rng: Any) -> list[Plan]:
    space = cycle.space
    middle, mask = space.middle(), space.mask(space.design)
    if not mask.any():
        return [middle]
    ends = [np.where(mask, end, middle.values) for end in (space.low, space.high)]
    rows = [*space.scattered(middle, mask, STEADY.probes, rng), *ends]
    return [middle, *(Plan(middle.order, values) for values in rows)]


def find_references(cycle: Cycle, rng: Any) -> Fault | None:
    """Find the steady state that is meant for each grade, and from these the scales."""
    parameters = cycle.parameters(np.array([plan.values for plan in _probes(cycle, rng)]))
    missing = list(range(cycle.space.grades))
    for _ in range(3):  # one that is found may lead to the next
        missing = [
            grade for grade in missing if not cycle.steady.find_reference(grade, parameters, rng)
        ]
    if missing:
        name, targets = list(cycle.problem.grades.items())[missing[0]]
        wanted = ", ".join(f"{key} = {value:g}" for key, value in targets.items())
        return Fault(
            f"Grade {name!r} has no steady state: no value of {listed(cycle.loop.controls)} was "
            f"found that holds {wanted}. If there is one, move each state's 'start' nearer to it. "
            "Write what only drifts, such as a catalyst's activity, as a formula in 'time'.",
            grade=name,
        )
    _scale(cycle, middle := cycle.space.middle())
    loop, parameters = cycle.loop, cycle.parameters(np.tile(middle.values, (cycle.space.grades, 1)))
    unfixed = cycle.steady.unfixed(parameters)
    if loose := [loop.states[state] for k, state in enumerate(loop.settling) if k in unfixed]:
        raise InputError(
            f"the set points leave the steady value of {listed(loose)} open. If a total is "
            "conserved, make it a parameter, and define one state as what is left of it.",
            ("model", "states", loose[0]),
        )
    return None


def _scale(cycle: Cycle, plan: Plan) -> None:
    """Move the reference steady states to the design of `plan`, and take the scales from there."""
    steady, grades = cycle.steady, np.arange(cycle.space.grades)
    parameters = cycle.parameters(np.tile(plan.values, (len(grades), 1)))
    moved = steady.at(grades, parameters)
    steady.references = np.where(np.isfinite(moved), moved, steady.references)
    _scale_limits(cycle, parameters)
    given = np.vstack(
        [steady.references, parameters, np.zeros((cycle.space.controls + 1, len(grades)))]
    )
    low, high = np.split(cycle.loop.initial_guess(given)[-2 * cycle.space.controls :, 0], 2)
    largest = np.abs(steady.references[-cycle.space.controls :]).max(axis=1)
    cycle.spans = np.where(
        largest > NEGLIGIBLE * (high - low), np.minimum(high - low, 10 * largest), high - low
    )


def _scale_limits(cycle: Cycle, parameters: Vector) -> None:
    """A limit's scale is its size, but at most ten times its largest steady-state margin.

    So it matters little where the zero of a temperature or a pressure lies.
    """
    steady, space, grades = cycle.steady, cycle.space, np.arange(cycle.space.grades)

    def largest(rows: Vector) -> Vector:
        return np.nan_to_num(np.abs(rows), posinf=0).max(axis=1)

    lows, highs = steady.inspect(steady.references, grades, parameters)[:2]
    nudged = steady.inspect(steady.references + ROUND_OFF * steady.sizes, grades, parameters)[:2]
    sides, gaps = np.hstack([lows, highs]), largest(lows - highs)
    sizes = largest(sides)
    sizes = np.where(sizes > largest(np.hstack(nudged) - sides), sizes, 1.0)  # else it is round-off
    for end in (space.low, space.high):
        at_bound = cycle.parameters(np.tile(end, (len(grades), 1)))
        lows, highs = steady.inspect(steady.at(grades, at_bound), grades, at_bound)[:2]
        gaps = np.maximum(gaps, largest(lows - highs))
    telling = cycle.loop.time_invariant & (gaps > _LEAST_MARGIN * sizes)
    cycle.scales = np.where(telling, np.minimum(sizes, 10 * gaps), sizes)
    cycle.narrowness = float((cycle.scales / sizes).min())


def robust_steady_evaluator(cycle: Cycle, back_off: float) -> tuple[SteadyEvaluator, list[int]]:
    """The evaluator for all grades under the uncertain parameters, and its groups."""
    uncertainty = cycle.uncertainty if cycle.loop.loops else cycle.nominal
    groups = uncertainty.few(STEADY.most_groups)
    samples = uncertainty.sigma_points(groups, 0)
    grades = range(cycle.space.grades)
    return SteadyEvaluator(cycle, samples, grades, len(samples) // len(groups), back_off), groups


def first_design(
    cycle: Cycle, back_off: float, robust: bool, rng: Any
) -> tuple[Plan, Fault | None]:
    """Design variables with which every steady state keeps the limits, or what prevents that."""
    evaluators = [
        (
            SteadyEvaluator(cycle, cycle.nominal.sigma_points([0], 0), range(cycle.space.grades)),
            [-1],
        )
    ]
    evaluators += [robust_steady_evaluator(cycle, back_off)] * robust
    for evaluator, groups in evaluators:
        best = best_steady_design(evaluator, rng)
        if evaluator.group_size > 1 and (
            cycle.uncertainty.noises or best.excess < STEADY.sampling_error
        ):
            break  # a few samples only estimate the spread
        if best.excess > STEADY.tolerance:
            return best.plan, _fault(evaluator, groups, best, rng)
        _scale(cycle, best.plan)
    return best.plan, None


def _fault(evaluator: SteadyEvaluator, groups: list[int], best: Rated, rng: Any) -> Fault:
    """Blames one grade if it fails alone, and otherwise those that want different designs."""
    cycle, names = evaluator.cycle, list(evaluator.cycle.problem.grades)
    singles = [
        SteadyEvaluator(cycle, evaluator.samples, [k], evaluator.group_size, evaluator.back_off)
        for k in evaluator.grades
    ]
    alone, best_alone = max(
        ((s, best_steady_design(s, rng)) for s in singles), key=lambda pair: pair[1].excess
    )
    if by_itself := best_alone.excess > STEADY.tolerance:
        evaluator, best = alone, best_alone
    excess = np.nan_to_num(evaluator([best.plan])[1][0], nan=math.inf)
    group, grade, limit = map(int, np.unravel_index(excess.argmax(), excess.shape))
    name, worst = names[evaluator.grades[grade]], excess[group, grade, limit]
    text = f"Grade {name!r} has no steady state"
    broken = cycle.loop.limits[limit].text if math.isfinite(worst) else None
    text += f" inside {broken!r}" if broken else ""
    named = groups[group] >= 0 and cycle.loop.loops and cycle.problem.realisations
    text += f" in {cycle.uncertainty.describe(groups[group])}" if named else ""
    text += f" with a back-off of {evaluator.back_off:g}" * (evaluator.group_size > 1)
    if not by_itself:
        tight = np.flatnonzero(excess.max(axis=(0, 2)) > min(worst, 1e9) / 2)
        others = [names[k] for k in tight if k != grade] or [n for n in names if n != name]
        text += f" with any design that also suits {listed(others)}"
    if broken:
        values = zip(cycle.problem.design, best.plan.values, strict=False)
        design = ", ".join(f"{key} = {value:.5g}" for key, value in values)
        text += f": at best{f', with {design},' if design else ''} "
        text += describe_excess(cycle.scales[limit] * worst)
    realisation = dict(cycle.uncertainty.named[groups[group]]) if named else None
    return Fault(text + ".", name, broken, realisation)
