"""The reachability tree on a time grid, searched over a receding horizon.

A node's LP relaxation is the state equation on the grid, in which the firings that are not yet
decided may be fractions. It bounds the node, and sizes the lots that are decided.
"""

import math
import random
from collections import defaultdict
from collections.abc import Generator, Iterator

import numpy as np

from ...milp._interface import Cut, GridModel, Limits, OutOfTimeError, Window, branch
from ...petri._interface import COST_EPS, INTEGRALITY, Floats, improves
from ...runs._interface import Budget, LinearProgram
from .grid import Grid, charge
from .incumbent import Incumbent
from .neighbourhoods import Neighbourhood
from .parameters import PARAMETERS

_LAST_POLLS, _FIRST_ITERATIONS = 100, 2000
"""Limits on branch and bound for a dive's last lots, and on the first slice of an LP's solve."""
_LAST_GAP, _WINDOW_GAP = 1e-2, 1e-6
"""The relative gaps at which branch and bound stops: on a dive's last lots, and in a window."""


class Tree(Neighbourhood):
    """A dive from the root builds a run; on a long grid, through a window that recedes. A window
    then moves over the best run, and the firings in it are decided anew by branch and bound. It
    widens when that gains nothing."""

    def __init__(self, incumbent: Incumbent, grid: Grid, rng: random.Random) -> None:
        self._incumbent, self._grid, self._rng = incumbent, grid, rng
        self.share, self._stay = PARAMETERS.first_dive, grid.longest
        self._passed, self._width = 0, 2 * self._stay
        self._dives, self._slides, self._gained = 0, grid.slides, False
        self._diving: Iterator[None] | None = None

    def work(self, budget: Budget) -> None:
        self._budget = budget
        try:
            if (diving := self._diving or self._next_dive()) is None:
                return
            self._diving = diving
            for _ in diving:
                if budget.spent:
                    return
        except OutOfTimeError:
            pass
        self._dives, self._diving, self.share = self._dives + 1, None, 1.0

    def _next_dive(self) -> Iterator[None] | None:
        """The dive to make next. None if it has improved a window of the best run, or is done."""
        grid, incumbent, budget = self._grid, self._incumbent, self._budget
        if self._slides and (not self._dives or not grid.fits(budget.seconds_left)):
            self.done = self._dives > PARAMETERS.most_dives
            return None if self.done else self._slide()
        if not grid.fits(math.inf):
            self.done = True
            return None
        grid.update(LinearProgram(), budget)
        assert grid.model is not None
        chosen = grid.model.chosen(incumbent.best.lots) if incumbent.best and self._dives else None
        if chosen is not None:
            self._recede(grid.model, chosen, budget)
            return None
        self.done = self._dives > PARAMETERS.most_dives
        return None if self.done else self._dive(grid.model)

    def _relaxation(self, lp: LinearProgram) -> Generator[None, None, float]:
        """The least cost of a node. It yields where it can be left for a while."""
        iterations = _FIRST_ITERATIONS
        while True:
            cost = lp.solve(lambda: self._budget.seconds_left, iterations)
            work = 0.2 + len(lp.costs) / 2000 + lp.iterations * (0.01 + len(lp.costs) / 50_000)
            self._budget.spend(work)
            yield
            if not lp.stopped:
                return math.inf if cost is None else cost
            iterations = min(iterations + iterations // 4, 10**9)

    def _decide(
        self, model: GridModel, until: float, cost: float, cutoff: float
    ) -> Generator[None, None, Floats | None]:
        """From a solved root, tick by tick, round each fractional firing the cheaper way. Returns
        the relaxation's values at the tick `until`, or None if its cost has passed the `cutoff`."""
        lp, by_tick = model.program, defaultdict(list)
        for column, tick in model.choices.items():
            by_tick[tick].append(column)
        values = lp.values()
        for columns in (np.array(by_tick[tick]) for tick in sorted(by_tick) if tick < until):
            while cost < cutoff:
                parts = values[columns] * (values[columns] < 1 - INTEGRALITY)
                if parts.max() < INTEGRALITY:
                    lp.bound_columns(columns, *[values[columns].round()] * 2)
                    break
                noise = [1 + 0.3 * self._dives * self._rng.random() for _ in columns]
                column = int(columns[(parts * noise).argmax()])
                before, first = cost, float(values[column] > 0.3)
                lp.bound_columns([column], first, first)
                if (cost := (yield from self._relaxation(lp))) > before + COST_EPS:
                    values = lp.values()
                    lp.bound_columns([column], 1 - first, 1 - first)
                    if (other := (yield from self._relaxation(lp))) >= cost:
                        lp.bound_columns([column], first, first)
                        continue
                    cost = other
                values = lp.values()
        return values if cost < cutoff else None

    def _root(self) -> Generator[None, None, float]:
        """The relaxation of the whole grid, which is a bound."""
        assert self._grid.model is not None
        lp = self._grid.model.program
        lp.is_whole(False)
        lp.highs.setOptionValue("presolve", "off")
        cost = yield from self._relaxation(lp)
        if cost < math.inf or lp.infeasible:
            self._grid.learn(cost)
        return cost

    def _dive(self, model: GridModel) -> Iterator[None]:
        incumbent, lp = self._incumbent, model.program
        cost = yield from self._root()
        if (values := (yield from self._decide(model, math.inf, cost, incumbent.cost))) is not None:
            incumbent.offer_solved(model.lots(self._completed(lp, values)), self._budget)
        elif cost < math.inf:
            self._grid.widen(1.1)
        lp.bound_columns(list(model.choices), 0.0, 1.0)

    def _completed(self, lp: LinearProgram, values: Floats) -> Floats:
        """With the lots decided, branch and bound chooses the tanks and the times of set-ups."""
        whole = values[lp.whole]
        if self._incumbent.net.is_plain or abs(whole - whole.round()).max() < INTEGRALITY:
            return values
        lp.is_whole(True)
        limits = Limits(self._seconds_left, PARAMETERS.window_nodes, _LAST_POLLS)
        charge(self._budget, lp, outcome := branch(lp.highs, limits, _LAST_GAP, heuristics=False))
        return values if outcome.cost is None else outcome.values

    def _slide(self) -> Iterator[None]:
        """Each window's first part is decided, and the next begins shortly before that ends: the
        lots that they share may still change their sizes. From a dead end it goes back."""
        incumbent, stay, grid, rng = self._incumbent, self._stay, self._grid, self._rng
        net, step = incumbent.net, incumbent.step or 1.0
        path, failures, longer = [Cut(net)], 0, rng.randint(0, self._dives * stay)
        while not (cut := path[-1]).is_last:
            ticks = grid.window + longer + rng.randint(0, stay) * bool(failures)
            window = Window(cut, grid.variants, step, ticks, stay, self._seconds_left)
            self._budget.spend(1 + len(window.program.costs) / 100)
            decided = ticks - round(PARAMETERS.lookahead * stay)
            if (values := (yield from self._decide_window(window, decided))) is not None:
                path.append(window.cut(decided, values))
            else:
                failures += 1
                del path[max(1, len(path) - rng.randint(1, min(3, failures))) :]
            if failures > PARAMETERS.most_dives + len(path) or cut.time > 3 * grid.horizon:
                return
        incumbent.offer_solved([lot for cut in path for lot in cut.begun], self._budget)
        if not net.for_makespan and not self._dives and grid.fits(self._seconds_left()):
            grid.update(LinearProgram(), self._budget)
            yield from self._root()

    def _decide_window(self, window: Window, until: int) -> Generator[None, None, Floats | None]:
        """The last lots of a makespan are left to branch and bound, as a dive puts them off."""
        lp = window.program
        cost = yield from self._relaxation(lp)
        if cost < math.inf and self._incumbent.net.for_makespan and window.is_last(lp.values()):
            lp.is_whole(True)
            limits = Limits(self._seconds_left, PARAMETERS.window_nodes, _LAST_POLLS)
            charge(self._budget, lp, outcome := branch(lp.highs, limits, _LAST_GAP))
            if outcome.cost is not None:
                return outcome.values
            lp.is_whole(False)
            cost = yield from self._relaxation(lp)
        return (yield from self._decide(window, math.inf if window.ends else until, cost, math.inf))

    def _seconds_left(self) -> float:
        return self._budget.seconds_left

    def _recede(self, model: GridModel, chosen: set[int], budget: Budget) -> None:
        """Solve the next window of the best run. For a makespan, the windows move back from its
        end, and start there again after each gain."""
        incumbent, lp = self._incumbent, model.program
        if 2 * self._width > model.last:
            self.done = True
            return
        lp.is_whole(True)
        first = self._passed
        if incumbent.net.for_makespan:
            first = (
                round(incumbent.cost / model.step) - self._passed - self._width - self._stay // 2
            )
        window = range(first, first + self._width + self._stay * incumbent.net.for_makespan)
        outside = [pin for pin in model.pins(chosen) if model.choices[pin[0]] not in window]
        limits = Limits(lambda: budget.seconds_left, PARAMETERS.window_nodes)
        cutoff = incumbent.cost - incumbent.net.for_makespan * model.step / 2
        outcome = branch(lp.highs, limits, _WINDOW_GAP, outside, heuristics=False, cutoff=cutoff)
        charge(budget, lp, outcome)
        gains = outcome.cost is not None and improves(outcome.cost, incumbent.best)
        self._grid.offer(outcome.cost, outcome.values, budget)
        self._passed += max(1, 2 * self._width // 3)
        self._gained |= gains
        if gains and incumbent.net.for_makespan:
            self._passed = 0
        elif self._passed + self._width // 3 >= model.last:
            self._width += 1 if self._gained else 1 + self._width // 3
            self._passed, self._gained = 0, False
