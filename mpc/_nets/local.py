"""Improving a net's finished run by the local search that plants use too."""

import random

from ...runs._interface import Budget
from .._scheduling.incumbent import Incumbent
from .._scheduling.neighbourhoods import Clock
from .._scheduling.search import Search
from .bounds import Heuristic
from .chains import Chains
from .runs import Run, SearchOptions, played

_NODES_PER_WORK = 300
"""So many nodes of a sweep take as long as a unit of the local search's work."""


class LocalSearch:
    """It is `useful` if some chains compete for a resource. It may use all of the budget
    `whole`."""

    def __init__(self, heuristic: Heuristic, run: Run, rng: random.Random, whole: Budget) -> None:
        self._heuristic, self._chains = heuristic, Chains(heuristic, run, rng)
        net, self._seed = self._chains.net, rng.randrange(2**31)
        self.useful = sum(mode.unit >= 0 or bool(mode.claims) for mode in net.modes) > 1
        self._incumbent = Incumbent(net)
        self._budget = whole.scaled(_NODES_PER_WORK)
        self._search: Search | None = None

    def improve(self, target: float, options: SearchOptions, nodes: float) -> Run | None:
        """Go on for the work of so many `nodes`, or until a makespan meets the `target`. Returns
        the best run, if it is new and the net allows it."""
        heuristic, incumbent, chains = self._heuristic, self._incumbent, self._chains
        budget = self._budget.part(work=nodes / _NODES_PER_WORK)
        incumbent.learn((target - heuristic.start.time) / chains.scale)
        if self._search is None:
            incumbent.offer(chains.lots, budget)
        before = incumbent.best
        if self._search is None:
            self._search = Search(incumbent, "local", self._seed)
            self._search.begin(budget, clock=Clock(self._budget))
        self._search.improve(budget)
        self.useful = not (incumbent.settled or self._search.stalled)
        if incumbent.best is None or incumbent.best is before:
            return None
        return played(heuristic.rule, heuristic.start, chains.firings(incumbent.best.lots), options)
