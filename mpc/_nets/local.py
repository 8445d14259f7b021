"""Improving a net's finished run by the local search that plants use too."""

import random

from ...runs._budget import Budget
from .._scheduling.incumbent import Incumbent
from .._scheduling.neighbourhoods import Clock
from .._scheduling.search import Search
from .bounds import Prospect
from .chains import Chains
from .runs import Run, Wish, played

_NODES_PER_WORK = 300
"""So many nodes of a sweep take as long as a unit of the local search's work."""


class LocalSearch:
    """It is `useful` if some chains share a place that they borrow. It may have all of `whole`."""

    def __init__(self, prospect: Prospect, run: Run, rng: random.Random, whole: Budget) -> None:
        self._prospect, self._chains = prospect, Chains(prospect, run, rng)
        net, self._seed = self._chains.net, rng.randrange(2**31)
        self.useful = sum(mode.unit >= 0 or bool(mode.claims) for mode in net.modes) > 1
        self._found = Incumbent(net)
        self._budget = whole.scaled(_NODES_PER_WORK)
        self._search: Search | None = None

    def improve(self, enough: float, wish: Wish, nodes: float) -> Run | None:
        """Go on for the work of so many `nodes`, or until a makespan is `enough`. Returns the best
        run, if it is news and the net allows it."""
        prospect, found, chains = self._prospect, self._found, self._chains
        budget = self._budget.part(work=nodes / _NODES_PER_WORK)
        found.learn((enough - prospect.start.time) / chains.scale)
        if self._search is None:
            found.offer(chains.lots, budget)
        before = found.best
        if self._search is None:
            self._search = Search(found, "local", self._seed)
            self._search.begin(budget, clock=Clock(self._budget))
        self._search.improve(budget)
        self.useful = not (found.settled or self._search.stalled)
        if found.best is None or found.best is before:
            return None
        return played(prospect.rule, prospect.start, chains.firings(found.best.lots), wish)
