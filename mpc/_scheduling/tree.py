"""The reachability tree on a time grid, searched over a receding horizon.

A node's forecast is the state equation on the grid: a linear program in which the firings that are
not yet decided may be fractions. It bounds the node, and sizes the lots that are decided.
"""

import math
import random
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...milp._branching import Limits, Outcome, OutOfTimeError, branch
from ...milp._grid import GridModel, grid_size, is_exact
from ...milp._variants import Variant, can_prove
from ...petri._hybrid import Floats, improves
from ...runs._budget import Budget
from ...runs._lp import LinearProgram
from .incumbent import Incumbent
from .neighbourhoods import Neighbourhood
from .parameters import PARAMETERS

_MOST_COLUMNS, _COLUMNS_A_SECOND = 30_000, 1500
_WINDOW_NODES = 50
_WHOLE = 1e-6


def limits_of(budget: Budget, model: LinearProgram) -> Limits:
    polls = budget.work_left / (0.3 + len(model.costs) / 500)
    return Limits(lambda: budget.seconds_left, polls=10 + polls)


def charge(budget: Budget, model: LinearProgram, outcome: Outcome) -> None:
    budget.spend(5 + len(model.costs) / 100 + outcome.iterations * _iteration_work(model))


def _iteration_work(model: LinearProgram) -> float:
    return 0.1 + len(model.costs) / 40_000


class Grid:
    """The time-grid model as far as runs are of interest: to the horizon, or to the best makespan."""

    def __init__(self, found: Incumbent, variants: Sequence[Variant], reach: float) -> None:
        self._found, self._variants, self._reach = found, variants, reach
        self.model: GridModel | None = None
        self._horizon = 0.0

    @property
    def horizon(self) -> float:
        net, best = self._found.net, self._found.best
        return (
            min(net.horizon, best.cost if best else self._reach)
            if net.for_makespan
            else net.horizon
        )

    @property
    def size(self) -> float:
        if (step := self._found.step) is None:
            return math.inf
        return grid_size(self._found.net, self._variants, self.horizon / step, step)

    def fits(self, seconds: float) -> bool:
        return self.size <= min(_MOST_COLUMNS, 500 + _COLUMNS_A_SECOND * seconds)

    def update(self, program: LinearProgram, budget: Budget) -> bool:
        """Build the model if it is out of date, and say so. Raises `OutOfTimeError`."""
        found, horizon = self._found, self.horizon
        if self.model and 0.9 * self._horizon <= horizon <= self._horizon:
            return False
        self._horizon, self.model = horizon, None
        self.model = GridModel(
            found.net,
            self._variants,
            found.step or 1.0,
            horizon,
            program,
            lambda: budget.seconds_left,
        )
        budget.spend(1 + len(program.costs) / 100)
        return True

    def learn(self, bound: float) -> None:
        """A run may also lie beyond the model's last tick."""
        found, net = self._found, self._found.net
        assert self.model is not None
        if bound == math.inf:
            self._reach = 1.5 * self._horizon + self.model.step
        if self._horizon < net.horizon:
            bound = min(bound, (self.model.last + 1) * self.model.step)
        if can_prove(net) and is_exact(net):
            found.learn(bound)

    def offer(self, cost: float | None, values: Floats, budget: Budget) -> None:
        assert self.model is not None
        found = self._found
        if cost is not None and (improves(cost, found.best) or found.net.is_curved):
            lots = self.model.lots(values)
            (found.offer if len(lots) > PARAMETERS.few_lots else found.offer_refined)(lots, budget)


class Tree(Neighbourhood):
    """A dive from the root builds a run. A window then recedes over the best run, and the firings
    in it are decided anew by branch and bound; it widens when that gains nothing."""

    def __init__(self, found: Incumbent, grid: Grid, rng: random.Random, share: float) -> None:
        self._found, self._grid, self._rng, self.share = found, grid, rng, share
        self._first = self._width = 0
        self._dives, self._gained = 0, False

    def work(self, budget: Budget) -> None:
        grid, found = self._grid, self._found
        if not grid.fits(math.inf):
            self.done = True
            return
        try:
            if grid.update(LinearProgram(), budget):
                self._dives = 0
        except OutOfTimeError:
            return
        assert grid.model is not None
        chosen = grid.model.chosen(found.best.lots) if found.best else None
        if not self._dives or chosen is None:
            self._dive(grid.model, budget)
            self._dives += 1
            self.done = self._dives > 3
        else:
            self._recede(grid.model, chosen, budget)

    def _dive(self, model: GridModel, budget: Budget) -> None:
        """Tick by tick, each firing that the forecast has in part goes the better way."""
        lp, by_tick = model.program, defaultdict(list)
        lp.is_whole(False)
        lp.highs.setOptionValue("presolve", "off")
        for column, tick in model.choices.items():
            by_tick[tick].append(column)

        def forecast(column: int | None = None, value: float = 0.0) -> float:
            if column is not None:
                lp.bound_columns([column], value, value)
            cost = lp.solve(lambda: budget.seconds_left)
            budget.spend(0.1 + len(lp.costs) / 4000 + lp.iterations * _iteration_work(lp) / 2)
            return math.inf if cost is None else cost

        cost = forecast()
        if cost < math.inf or lp.infeasible:
            self._grid.learn(cost)
        values = lp.values()
        for columns in (np.array(by_tick[tick]) for tick in sorted(by_tick)):
            while cost < self._found.cost:
                parts = values[columns] * (values[columns] < 1 - _WHOLE)
                if parts.max() < _WHOLE:
                    lp.bound_columns(columns, *[values[columns].round()] * 2)
                    break
                noise = [1 + 0.3 * self._dives * self._rng.random() for _ in columns]
                column = int(columns[(parts * noise).argmax()])
                before, first = cost, float(values[column] > 0.3)
                if (cost := forecast(column, first)) > before + 1e-9:
                    values = lp.values()
                    if (other := forecast(column, 1 - first)) >= cost:
                        lp.bound_columns([column], first, first)
                        continue
                    cost = other
                values = lp.values()
        if cost < self._found.cost:
            self._grid.offer(cost, values, budget)
        lp.bound_columns(list(model.choices), 0.0, 1.0)

    def _recede(self, model: GridModel, chosen: set[int], budget: Budget) -> None:
        net, lp = self._found.net, model.program
        if not self._width:
            stays = (sum(lag.duration.constant for lag in mode.stay()) for mode in net.modes)
            self._width = max(2, round(2 * max(stays) / model.step))
        if 2 * self._width > model.last:
            self.done = True
            return
        lp.is_whole(True)
        window = range(self._first, self._first + self._width)
        pins = model.pins(chosen)
        outside = [pin for pin in pins if model.choices[pin[0]] not in window]
        limits = Limits(lambda: budget.seconds_left, _WINDOW_NODES)
        outcome = branch(lp.highs, limits, 1e-6, outside, heuristics=False, cutoff=self._found.cost)
        charge(budget, lp, outcome)
        self._gained |= outcome.cost is not None and improves(outcome.cost, self._found.best)
        self._grid.offer(outcome.cost, outcome.values, budget)
        self._first += max(1, 2 * self._width // 3)
        if self._first + self._width // 3 >= model.last:
            self._width += 1 if self._gained else 1 + self._width // 3
            self._first, self._gained = 0, False
