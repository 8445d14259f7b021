"""The time-grid model as the search keeps it, and the work that solving a model counts for."""

import math
from collections.abc import Sequence
from functools import cached_property

from ...milp._interface import (
    GridModel,
    Limits,
    Outcome,
    Presolve,
    Variant,
    can_bound,
    can_prove,
    can_slide,
    grid_size,
    is_exact,
    useful_starts,
)
from ...petri._interface import Floats, improves
from ...runs._interface import Budget, LinearProgram
from .incumbent import Incumbent
from .parameters import PARAMETERS


def limits_of(budget: Budget, model: LinearProgram, weak: bool = False) -> Limits:
    """On a `weak` relaxation, as that of event points is, each node takes many more iterations."""
    columns = len(model.costs)
    polls = budget.work_left / (0.3 + columns / 500 + weak * (columns / 100) ** 2)
    return Limits(lambda: budget.seconds_left, polls=10 + polls)


def charge(budget: Budget, model: LinearProgram, outcome: Outcome) -> None:
    iteration = 0.1 + len(model.costs) / 40_000
    budget.spend(5 + len(model.costs) / 100 + outcome.iterations * iteration)


class Grid:
    """The time-grid model as far as runs are of interest: to the horizon, or to the best makespan.
    While that is far beyond its `reach`, it looks for a much better run.

    Its `step` may be finer than the net's, and it may be `wide`, as `GridModel` says.
    """

    def __init__(
        self, incumbent: Incumbent, presolve: Presolve, variants: Sequence[Variant], reach: float
    ) -> None:
        self._incumbent, self._presolve, self.variants, self._reach = (
            incumbent,
            presolve,
            variants,
            reach,
        )
        self.model: GridModel | None = None
        self._horizon, self.step, self.wide = 0.0, incumbent.step, False
        spans = (sum(step.fixed_length or 0.0 for step in each.steps) for each in variants)
        self.longest = max(1, round(max(spans, default=0.0) / (incumbent.step or math.inf)))
        """No lot takes more ticks, unless it waits."""
        self.window = round((PARAMETERS.lookahead + 2) * self.longest) + PARAMETERS.stride

    @property
    def horizon(self) -> float:
        net, cost = self._incumbent.net, self._incumbent.cost
        if not net.for_makespan:
            return net.horizon
        return min(net.horizon, cost if cost < 1.15 * self._reach else self._reach)

    def widen(self, factor: float) -> None:
        assert self.model is not None
        self._reach = factor * self._horizon + self.model.step

    @property
    def size(self) -> float:
        if (step := self.step) is None:
            return math.inf
        ticks = self.horizon / step
        whole = grid_size(self._incumbent.net, self.variants, ticks, step)
        # A makespan's model is hard to solve, however few of its columns are of use.
        hard = self._incumbent.net.for_makespan or whole > 4 * PARAMETERS.most_columns
        return whole if hard else whole * self._useful_share

    @cached_property
    def _useful_share(self) -> float:
        """The share of the ticks at which a lot may start."""
        starts = useful_starts(self._presolve, self.variants, self.horizon).values()
        time = sum(max(0.0, last - first) for first, last in starts)
        return max(0.25, time / (len(starts) * self.horizon or 1.0))

    @property
    def slides(self) -> bool:
        """Whether a receding window is possible, and much less than the whole."""
        net, step = self._incumbent.net, self._incumbent.step
        return bool(
            step
            and self.horizon > 2 * self.window * step
            and grid_size(net, self.variants, self.window, step) <= PARAMETERS.window_columns
            and can_slide(net, self.variants)
        )

    def fits(self, seconds: float) -> bool:
        return self.size <= min(
            PARAMETERS.most_columns, 500 + PARAMETERS.columns_per_second * seconds
        )

    def update(self, program: LinearProgram, budget: Budget) -> bool:
        """Build the model if it is out of date, and say so. Raises `OutOfTimeError`."""
        incumbent, horizon = self._incumbent, self.horizon
        if self.model and 0.9 * self._horizon <= horizon <= self._horizon:
            return False
        self._horizon, self.model = horizon, None
        self.model = GridModel(
            incumbent.net,
            self.variants,
            self.step or 1.0,
            horizon,
            program,
            lambda: budget.seconds_left,
            useful_starts(self._presolve, self.variants, horizon),
            self.wide,
        )
        budget.spend(1 + len(program.costs) / 100)
        return True

    def learn(self, bound: float) -> None:
        """A run may also lie beyond the model's last tick."""
        incumbent, net = self._incumbent, self._incumbent.net
        assert self.model is not None
        if bound == math.inf:
            self.widen(1.5)
        if self._horizon < net.horizon:
            bound = min(bound, (self.model.last + 1) * self.model.step)
        if can_prove(net) and (can_bound if self.wide else is_exact)(net):
            incumbent.learn(bound)

    def change(self, step: float | None, wide: bool) -> None:
        self.model, self.step, self.wide = None, step, wide

    def offer(self, cost: float | None, values: Floats, budget: Budget) -> None:
        assert self.model is not None
        incumbent = self._incumbent
        if cost is not None and (improves(cost, incumbent.best) or incumbent.net.is_curved):
            incumbent.offer_solved(self.model.lots(values), budget)
