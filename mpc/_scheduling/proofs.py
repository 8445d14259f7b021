"""The whole MILP as a part of the search: it improves the best run, and bounds it."""

import math
from collections.abc import Callable, Sequence

from ...milp._interface import (
    EventModel,
    OutOfTimeError,
    Variant,
    can_bound,
    can_prove,
    dues,
    instants,
    is_exact,
    longest_useful,
    most_points,
)
from ...petri._interface import COST_TOLERANCE, SIGNIFICANT_GAIN, improves
from ...runs._interface import Budget, LinearProgram, Progress
from .grid import Grid, charge, limits_of
from .incumbent import Incumbent
from .neighbourhoods import Neighbourhood
from .parameters import PARAMETERS, SHARES

Programs = Callable[[Budget], LinearProgram]
"""Makes what a model is written into."""

_SMALL_GRID = 150
"""A model of this size is often solved sooner than any other search would end."""
_FINER, _SMALL_FINE_GRID = (2, 3), 1500
"""Where a better run may lie between the ticks, these are split in so many, up to this size."""
_FEW_POINTS = 9
"""If no run needs more points than this, one solve proves the optimum."""
_FIRST_WORK, _GROWTH = 200.0, 4.0
"""A solve cannot be resumed, so each gets so many times the work of the one before."""
_WORK_TO_REFUTE = 0.4
"""For each column of a grid that proves too short. Presolve shows that without iterations."""


class GridProof(Neighbourhood):
    """Branch and bound over the whole time grid. If that is not exact, the wide grid is solved next
    for a bound, and then finer ones for a better run.

    HiGHS's own heuristics take seconds in which they heed only its time limit, so both models use
    them only if they search `alone`.
    """

    def __init__(
        self, incumbent: Incumbent, grid: Grid, programs: Programs, progress: Progress, alone: bool
    ) -> None:
        self._incumbent, self._grid, self._programs = incumbent, grid, programs
        self._progress, self._alone, self.share = progress, alone, SHARES.grid_proof
        self.least_work = max(_FIRST_WORK, grid.size)
        self.leads = grid.size <= _SMALL_GRID
        self.is_short = grid.horizon <= 2 * grid.window * (incumbent.step or 0.0)
        self._later: list[tuple[float, bool]] = []
        """The step of each grid that is to follow, and whether it is wide."""
        if (step := incumbent.step) and not (is_exact(net := incumbent.net) or net.is_plain):
            self._later += [(step, True)] * (can_bound(net) and can_prove(net))
            self._later += ((step / k, False) for k in _FINER if k * grid.size <= _SMALL_FINE_GRID)

    def work(self, budget: Budget) -> None:
        grid, incumbent = self._grid, self._incumbent
        if not grid.fits(budget.seconds_left):
            self.done = True
            return
        self._progress("MILP on a time grid")
        try:
            grid.update(self._programs(budget), budget)
            assert grid.model is not None
            lp, known = grid.model.program, incumbent.best.lots if incumbent.best else None
            heuristics = self._alone and len(lp.costs) > 200
            outcome = grid.model.solve(limits_of(budget, lp), known, heuristics)
        except OutOfTimeError:
            grid.model, self.done = None, True
            return
        charge(budget, lp, outcome)
        grid.offer(outcome.cost, outcome.values, budget)
        net = incumbent.net
        end = min(net.horizon, incumbent.cost) if net.for_makespan else net.horizon
        beyond = outcome.bound == math.inf and grid.horizon < end
        grid.learn(outcome.bound)
        budget.spend(beyond * _WORK_TO_REFUTE * len(lp.costs))
        self.done = outcome.finished and not beyond
        self.least_work *= 1 if beyond else _GROWTH
        if self.done and self._later:
            grid.change(*self._later.pop(0))
            self.done, self.least_work = False, max(_FIRST_WORK, grid.size)


class EventProof(Neighbourhood):
    """Event points are added until so many in a row, the `patience`, have gained nothing.

    What a model proves is a bound only if it has as many points as any run could need.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        variants: Sequence[Variant],
        programs: Programs,
        progress: Progress,
        alone: bool,
    ) -> None:
        self._incumbent, self._variants, self._programs = incumbent, variants, programs
        self._progress, self._alone = progress, alone
        # A piecewise-linear model of a curve proves nothing.
        self.share = SHARES.minor if incumbent.net.is_curved else SHARES.event_proof
        self._points = self._idle = 0
        self._patience = 1 if incumbent.best and incumbent.best.lots else 3
        self.least_work = _FIRST_WORK
        self.leads = self._enough_points() <= _FEW_POINTS

    def _enough_points(self) -> float:
        net = self._incumbent.net
        horizon = min(net.horizon, self._incumbent.cost if net.for_makespan else math.inf)
        if horizon == math.inf or not can_prove(net):
            return math.inf
        return most_points(net, self._variants, horizon)

    def _fits(self, points: int, seconds: float) -> bool:
        steps = sum(1 + any(g.is_curved for g in s.lags) for v in self._variants for s in v.steps)
        most = min(PARAMETERS.most_spans, 150 + PARAMETERS.spans_per_second * seconds)
        return steps * points * (points - 1) / 2 <= most

    def work(self, budget: Budget) -> None:
        incumbent, net, best = self._incumbent, self._incumbent.net, self._incumbent.best
        variants = {variant.modes: variant for variant in self._variants}
        points = max(2, self._points, len(instants(net, variants, best.lots)) if best else 0)
        if points < (needed := self._enough_points()) <= _FEW_POINTS:
            points = int(needed)
        if not self._fits(points, budget.seconds_left):
            self.done = True
            return
        self._progress(f"MILP on {points} event points")
        horizon, ends_by = longest_useful(net, points), math.inf
        if net.for_makespan and best:
            ends_by = best.cost + COST_TOLERANCE * max(1.0, best.cost)
            horizon = min(horizon if net.is_plain else net.horizon, max([ends_by, *dues(net)]))
        lp = self._programs(budget)
        try:
            shape = net, self._variants, points, horizon, lp
            model = EventModel(*shape, lambda: budget.seconds_left, ends_by, coarse=not best)
            outcome = model.solve(
                limits_of(budget, lp, weak=True), best.lots if best else None, self._alone
            )
        except OutOfTimeError:
            self.done = True
            return
        budget.spend(len(lp.costs) / 15)
        charge(budget, lp, outcome)
        if outcome.cost is not None and improves(outcome.cost, best):
            incumbent.offer_refined(model.lots(outcome.values), budget)
        if points >= needed:
            incumbent.learn(min(outcome.bound, ends_by))
        gained = incumbent.best and improves(incumbent.cost, best, SIGNIFICANT_GAIN)
        started = (
            bool(incumbent.best and incumbent.best.lots) or points > 2 * len(self._variants) + 2
        )
        if outcome.finished:
            self._points, self._idle = points + 1, 0 if gained or not started else self._idle + 1
            self.done = points >= needed or (self._idle > self._patience and needed > points + 3)
        else:
            self._points, self.least_work = points, self.least_work * _GROWTH
