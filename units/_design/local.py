"""A local optimum of simulated costs and limits, by SciPy's SLSQP."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from .._simulate import Vector
from .parameters import SLSQP
from .samples import Samples
from .space import Plan, Space

MARGIN = 2e-4
"""The optimiser stays this share of a limit's scale inside it."""
TOLERANCE = 1e-5
"""A limit counts as broken beyond this share of its scale."""


class Evaluator(Protocol):
    @property
    def samples(self) -> Samples:
        """Those that each plan is run on."""

    def __call__(self, plans: Sequence[Plan]) -> tuple[Vector, Vector]:
        """For each plan its cost, and its excesses with the limits along the last axis."""


@dataclass(frozen=True, slots=True)
class Rated:
    """A plan with its cost and its highest `excess`, which is kept if it is not above 0."""

    plan: Plan
    cost: float
    excess: float

    def merit(self, scale: float) -> float:
        """The cost with a penalty, where `scale` is a large difference between costs."""
        return self.cost + 10 * scale * max(0.0, self.excess)


def rated(evaluator: Evaluator, plans: Sequence[Plan]) -> list[Rated]:
    return ratings(plans, *evaluator(plans))


def ratings(plans: Sequence[Plan], costs: Vector, excess: Vector) -> list[Rated]:
    worst = excess.reshape(len(plans), -1).max(axis=1, initial=-1.0)
    return [
        Rated(plan, float(c), float(e)) if np.isfinite(c + e) else Rated(plan, math.inf, math.inf)
        for plan, c, e in zip(plans, costs, worst, strict=True)
    ]


def improved(
    evaluator: Evaluator,
    space: Space,
    plan: Plan,
    mask: Any,
    iterations: int,
    out_of_time: Callable[[], bool],
) -> Rated:
    """The best plan that SLSQP tries when it optimises the decisions in `mask`, from `plan`."""
    from scipy.optimize import minimize

    if not mask.any() or out_of_time():
        return rated(evaluator, [plan])[0]
    problem = _ElasticProblem(evaluator, space, plan, mask, out_of_time)
    if not np.isfinite(problem.start).all():
        return Rated(plan, math.inf, math.inf)
    with suppress(_OutOfTimeError), warnings.catch_warnings(), _blas().limit(limits=1):
        warnings.simplefilter("ignore")  # SLSQP warns when it oversteps a bound by round-off
        x = problem.start
        first = [(SLSQP.slack_prices[0], True)] if x[-1] > SLSQP.far_slack else []
        for price, far in [*first, *((price, False) for price in SLSQP.slack_prices)]:
            result = minimize(
                problem.objective,
                problem.restate(x, price, far),
                jac=problem.gradient,
                method="SLSQP",
                bounds=[(0.0, 1.0)] * (len(x) - 1) + [(0.0, None)],
                constraints={"type": "ineq", "fun": problem.constraints, "jac": problem.jacobian},
                options={"maxiter": iterations, "ftol": SLSQP.tolerance},
            )
            x, iterations = result.x, iterations - result.nit
            if iterations <= 0 or not (far or x[-1] > MARGIN / 2):
                break
    return problem.best()


@cache
def _blas() -> Any:
    """SLSQP's round-off depends on the number of threads, and a worker has only one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _OutOfTimeError(Exception):
    """Ends SLSQP from within an evaluation."""


class _ElasticProblem:
    """The NLP in `x`: the free decisions, each scaled from 0 to 1, and then one slack.

    The slack relaxes all limits at a high price, so a plan that cannot keep them comes as close
    as it can. A point's `rows` are its scaled cost and then each excess plus the margin.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        space: Space,
        plan: Plan,
        mask: Any,
        out_of_time: Callable[[], bool],
    ) -> None:
        self._evaluator, self._space, self._plan, self._mask = evaluator, space, plan, mask
        self._out_of_time, point = out_of_time, space.shares(plan.values)[mask]
        self._always_differentiate = len(evaluator.samples) * len(point) <= SLSQP.free_lanes
        self._offset, self._scale, self._price = 0.0, 1.0, SLSQP.slack_prices[0]
        self._slack_unit = self._cost_unit = 1.0
        rows, jacobian = self._simulate(point, differentiate=True)
        steepness = np.abs(jacobian[0])
        scale = np.clip(abs(rows[0]), 0.1 * steepness.max(), 10 * steepness.sum())
        self._offset, self._scale = rows[0], float(scale) or 1.0
        rows[0], jacobian[0] = 0.0, jacobian[0] / self._scale
        self._point, self._rows, self._slopes = point, rows, jacobian
        self._best = point, rows
        finite = np.isfinite(rows).all() and np.isfinite(self._offset)
        self.start = np.r_[point, rows[1:].max(initial=0.0) if finite else math.nan]

    def restate(self, x: Vector, price: float, far: bool) -> Vector:
        """Set the slack's `price` for the next solve, and give `x` in that solve's units.

        `far` outside the limits, these make the slack and its penalty 1. SLSQP starts with a unit
        Hessian, so a penalty in the thousands would throw it from bound to bound.
        """
        slack, self._price = x[-1] * self._slack_unit, price
        self._slack_unit, self._cost_unit = (slack, price * slack) if far else (1.0, 1.0)
        return np.r_[x[:-1], slack / self._slack_unit]

    def objective(self, x: Vector) -> float:
        penalty = self._price * self._slack_unit * x[-1]
        return float(self._rows_at(x)[0] + penalty) / self._cost_unit

    def gradient(self, x: Vector) -> Vector:
        return np.r_[self._slopes_at(x)[0], self._price * self._slack_unit] / self._cost_unit

    def constraints(self, x: Vector) -> Vector:
        return x[-1] - self._rows_at(x)[1:] / self._slack_unit

    def jacobian(self, x: Vector) -> Vector:
        jacobian = self._slopes_at(x)[1:] / self._slack_unit
        return np.c_[-jacobian, np.ones(len(jacobian))]

    def best(self) -> Rated:
        point, rows = self._best
        cost, excess = self._offset + self._scale * rows[0], rows[1:].max() - MARGIN
        return Rated(self._plans(point[None])[0], float(cost), float(excess))

    def _merit(self, rows: Vector) -> float:
        """The scaled cost, with a penalty on limits that use up more than half of their margin."""
        return float(rows[0] + self._price * max(0.0, rows[1:].max() - MARGIN / 2))

    def _rows_at(self, x: Vector) -> Vector:
        self._move_to(x, differentiate=False)
        return self._rows

    def _slopes_at(self, x: Vector) -> Vector:
        self._move_to(x, differentiate=True)
        return self._slopes

    def _move_to(self, x: Vector, differentiate: bool) -> None:
        """Simulate `x`, unless the last simulation has what is asked for."""
        point = np.clip(np.nan_to_num(x[:-1]), 0.0, 1.0)
        if np.array_equal(point, self._point) and (self._slopes.size or not differentiate):
            return
        if self._out_of_time():
            raise _OutOfTimeError
        rows, self._slopes = self._simulate(point, differentiate or self._always_differentiate)
        if not np.isfinite(rows).all():
            rows = np.full(len(rows), SLSQP.diverged)
        elif self._merit(rows) < self._merit(self._best[1]):
            self._best = point, rows
        self._point, self._rows = point, rows

    def _simulate(self, point: Vector, differentiate: bool) -> tuple[Vector, Vector]:
        """The rows at `point`, and their forward differences or none, from one batch of lanes."""
        steps = np.where(point > 0.5, -SLSQP.difference_step, SLSQP.difference_step)
        points = np.vstack([point, point + np.diag(steps)]) if differentiate else point[None]
        costs, excess = self._evaluator(self._plans(points))
        table = np.c_[(costs - self._offset) / self._scale, excess.reshape(len(costs), -1) + MARGIN]
        jacobian = (table[1:] - table[0]).T / steps[: len(table) - 1]
        return table[0], np.nan_to_num(jacobian, posinf=0, neginf=0)

    def _plans(self, points: Vector) -> list[Plan]:
        shares = np.zeros((len(points), len(self._mask)))
        shares[:, self._mask] = points
        rows = np.where(self._mask, self._space.values(shares), self._plan.values)
        return [Plan(self._plan.order, values) for values in rows]
