"""The ways in which the search improves its best run. Each works for a while, and can go on."""

import math
import random
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...petri._hybrid import Lot, Run, improves
from ...runs._budget import Budget
from .incumbent import Incumbent
from .justification import Justification, can_justify
from .lists import ListSearch
from .parameters import PARAMETERS
from .partial_order import PartialOrder
from .reinsertion import Reinsertion
from .sketches import Sketcher
from .tabu import Tabu, precedences
from .tuning import LEANNESS, Tuning, refined


class Neighbourhood(ABC):
    """It gets the `share` of the work, until it is `done`. Less than `least_work` is of no use.

    One that `leads` has the first turn.
    """

    share: float
    least_work = 0.0
    done = leads = False

    @abstractmethod
    def work(self, budget: Budget) -> None:
        """Spend about the budget's work, and offer what is found."""


class Clock:
    """How far the search is, in work or else in milliseconds. Work repeats on any machine, so it
    counts unless the time is sure to end first."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._first = budget, budget.work_done
        self.is_timed = budget.work_left > 20_000 * budget.seconds_left

    @property
    def now(self) -> float:
        return (
            1000 * self._budget.elapsed if self.is_timed else self._budget.work_done - self._first
        )

    @property
    def left(self) -> float:
        return 1000 * self._budget.seconds_left if self.is_timed else self._budget.work_left


class Cooling:
    """Annealings of growing lengths, of which the last takes all that is left."""

    def __init__(self, clock: Clock, first: float, growth: float = 1.6) -> None:
        self._clock, self._next, self._growth, self._began = clock, first, growth, 0.0
        self.length, self.count = 0.0, 0

    def restarts(self) -> bool:
        """Begin the next annealing if one has ended, and say so."""
        clock = self._clock
        if clock.now < self._began + self.length:
            return False
        self.length = clock.left if clock.left < (0.9 + self._growth) * self._next else self._next
        self._began, self.count = clock.now, self.count + 1
        self._next *= self._growth
        return True

    def between(self, first: float, last: float) -> float:
        progress = min(1.0, (self._clock.now - self._began) / max(self.length, 1e-9))
        return first * (last / first) ** progress


@dataclass(frozen=True, slots=True)
class Workplace:
    """What all neighbourhoods share. A run has about so many `lots`."""

    found: Incumbent
    lists: ListSearch
    rng: random.Random
    clock: Clock
    lots: int


class ListAnnealing(Neighbourhood):
    """Ruin and recreate on lists: it moves, adds, drops and resizes lots, jobs and campaigns."""

    def __init__(self, place: Workplace, share: float) -> None:
        self._place, self.share = place, share
        self._cooling = Cooling(place.clock, 20 + PARAMETERS.first_cooling * place.lots**2)
        self._told = math.inf

    def work(self, budget: Budget) -> None:
        found, lists, cooling = self._place.found, self._place.lists, self._cooling
        restarts = cooling.restarts()
        behind = found.cost < lists.best - 1e-6 and self.share < 0.5
        if restarts and cooling.count % 3 == 0:
            lists.build(budget)
        elif restarts and lists.best <= found.cost + 1e-6 < math.inf:
            lists.resume(budget)
        elif found.best and (restarts or behind or lists.is_borrowed):
            lists.adopt(found.best.lots, budget)
        sweeps = self.share * cooling.length * lists.effort_per_work / self._place.lots**2
        first = min(PARAMETERS.first_acceptance, PARAMETERS.acceptance_per_sweep * sweeps)
        acceptance = cooling.between(first, first * PARAMETERS.cooling)
        lists.anneal(acceptance, found.bound + 1e-7, budget.work_left, budget)
        if lists.best < self._told - 1e-9:
            self._told = lists.best
            if improves(lists.best, found.best):
                found.offer(lists.best_lots(), budget)


class Reordering(Neighbourhood):
    """Keeps the best run's lots, and changes their turns. Where it has plain precedences, it moves
    on the critical path, or justifies if lots borrow. Else it takes out jobs and puts them back."""

    def __init__(self, place: Workplace, share: float) -> None:
        self._place, self.share = place, share
        self._cooling = Cooling(place.clock, 20 + PARAMETERS.first_cooling * place.lots**2)
        self._search: Tabu | Justification | Reinsertion | None = None
        self._cost, self._lots = math.inf, dict[object, int]()

    def work(self, budget: Budget) -> None:
        found, cooling = self._place.found, self._cooling
        if not (best := found.best) or not best.lots:
            budget.spend(budget.work_left)
            return
        restarts = cooling.restarts()
        if self._search is None or (best.cost < self._cost and self._differs(best)):
            self._search, self._cost, self._lots = self._around(best), best.cost, _contents(best)
            budget.spend(len(best.lots) / 15)
        if isinstance(self._search, Tabu):
            lots = self._search.improve(found.bound, budget)
        elif isinstance(self._search, Justification):
            if restarts:
                self._search.restart()
            apart = cooling.between(PARAMETERS.first_distance, PARAMETERS.last_distance)
            lots = self._search.improve(apart, found.bound, budget)
        else:
            heat = cooling.between(PARAMETERS.first_heat, PARAMETERS.last_heat)
            lots = self._search.improve(heat, found.bound, budget.work_left, budget)
        if lots and improves(max(lot.end for lot in lots), best):
            found.offer(lots, budget)
            self._cost = found.cost

    def _around(self, run: Run) -> Tabu | Justification | Reinsertion:
        net, rng = self._place.found.net, self._place.rng
        if can_justify(net):
            order = PartialOrder(net, run, open_loans=True)
            if (earlier := precedences(order)) is not None:
                return Justification(order, earlier, rng)
        earlier = precedences(order := PartialOrder(net, run))
        return Reinsertion(order, rng) if earlier is None else Tabu(order, earlier, rng)

    def _differs(self, run: Run) -> bool:
        """Whether it has other lots, or places whose levels leave other precedences."""
        return self.share < 0.5 or _contents(run) != self._lots


def _contents(run: Run) -> dict[object, int]:
    return Counter((lot.activity, round(lot.size, 9)) for lot in run.lots)


class Resizing(Neighbourhood):
    """The fixed-order LP on each new best run; on a long one, a window of it at a time."""

    def __init__(self, place: Workplace, share: float) -> None:
        self._place, self.share = place, share
        self._tuned: Run | None = None
        self._first = self._turn = 0

    def work(self, budget: Budget) -> None:
        found, width = self._place.found, PARAMETERS.window
        if (best := found.best) is None or (best is self._tuned and not self._first):
            budget.spend(min(budget.work_left, 1.0))
            return
        if len(best.lots) <= PARAMETERS.few_lots:
            found.accept(refined(found.net, best.lots, budget))
        elif len(best.lots) * 1e-3 < budget.seconds_left:
            free = range(self._first, self._first + width) if len(best.lots) > width else None
            self._first = (self._first + 2 * width // 3) * (self._first + width < len(best.lots))
            self._turn += not self._first
            lean = LEANNESS[self._turn % len(LEANNESS)]
            found.accept(Tuning(found.net, best.lots, lean, budget, free=free).solve(0.1))
        else:
            self.done = True
        self._tuned = (
            found.best if found.best is best or len(best.lots) <= PARAMETERS.few_lots else None
        )


class PricedAnnealing(Neighbourhood):
    """Annealing on a small run's structure, in which the fixed-order LP prices each draft."""

    def __init__(
        self, place: Workplace, share: float, shortfall: float, sketcher: Sketcher
    ) -> None:
        self._place, self.share, self._shortfall, self._sketcher = place, share, shortfall, sketcher
        first = PARAMETERS.priced_cooling * place.lots
        self._cooling = Cooling(place.clock, first, PARAMETERS.priced_growth)
        self._current: Run | None = None
        self._priced: dict[object, Run | None] = {}
        self._refined: set[str] = set()

    def work(self, budget: Budget) -> None:
        found, rng = self._place.found, self._place.rng
        if self._cooling.restarts():
            self._current = found.best if self._cooling.count % 3 else None
        while not budget.spent and not found.settled:
            current = self._current
            if (trial := self._price(self._drafts(budget), budget)) is None:
                continue
            scale = min(abs((found.best or trial).cost), self._shortfall / 4)
            scale /= max(1.0, len(trial.lots) / 10) ** 2
            heat = scale * self._cooling.between(
                PARAMETERS.priced_heat, PARAMETERS.last_priced_heat
            )
            if current is None or trial.cost < current.cost - heat * math.log(1 - rng.random()):
                self._current = trial
            rough = 3e-3 * found.net.is_curved * abs(trial.cost)
            if (
                improves(trial.cost - rough, found.best)
                and (key := f"{trial.cost:.4g}" if rough else repr(trial.cost)) not in self._refined
            ):
                self._refined.add(key)
                found.offer_refined(trial.lots, budget)

    def _drafts(self, budget: Budget) -> Sequence[Lot]:
        lists, rng = self._place.lists, self._place.rng
        if self._current is None:
            lists.build(budget)
        elif self._sketcher.modes and rng.random() < PARAMETERS.sketching:
            budget.spend(0.2)
            return self._sketcher.changed(self._current.lots)
        else:
            lists.adopt(self._current.lots, budget)
            for _ in range(rng.choice([1, 1, 2, 3])):
                lists.wander(budget)
        return lists.last_lots()

    def _price(self, lots: Sequence[Lot], budget: Budget) -> Run | None:
        rng = self._place.rng
        lean = LEANNESS[0] if rng.random() < 0.6 else rng.choice(LEANNESS)
        times = sorted({round(time, 6) for lot in lots for time in lot.times})
        rank = {time: k for k, time in enumerate(times)}
        key = lean, frozenset((lot.modes, *(rank[round(t, 6)] for t in lot.times)) for lot in lots)
        if key not in self._priced:
            if len(self._priced) > 20_000:
                self._priced.clear()
            net = self._place.found.net
            self._priced[key] = Tuning(net, lots, lean, budget, self._shortfall).sketch()
        return self._priced[key]
