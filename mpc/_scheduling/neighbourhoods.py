"""The ways in which the search improves its best run. Each works for a while, and can go on."""

import math
import random
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...milp._interface import PRECEDENCE_RULES, Tuning, refined, rules_at
from ...petri._interface import COST_EPS, COST_TOLERANCE, TIME_EPS, Lot, Run, improves
from ...runs._interface import Budget
from .incumbent import Incumbent
from .justification import Justification, can_justify
from .lists import ListSearch
from .parameters import PARAMETERS
from .partial_order import PartialOrder
from .reinsertion import Reinsertion
from .sketches import Sketcher
from .tabu import Tabu, precedences

_AT_BOUND = 1e-7
"""An annealing stops when it comes so near to the bound."""
_SECONDS_PER_LOT = 1e-3
"""About what the fixed-order LP takes."""
_STAGES = 4
"""A short annealing has so many temperatures."""
_SKETCH_ERROR = 3e-3
"""The share by which a sketch of curves may overstate a cost."""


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
    """The search's progress in work, or in milliseconds if the time is sure to run out first. Work
    is preferred because it repeats on any machine."""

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
        progress = min(1.0, (self._clock.now - self._began) / max(self.length, TIME_EPS))
        return first * (last / first) ** progress


@dataclass(frozen=True, slots=True)
class Context:
    """What all neighbourhoods share. A run has about so many `lots`."""

    incumbent: Incumbent
    lists: ListSearch
    rng: random.Random
    clock: Clock
    lots: int


class ListAnnealing(Neighbourhood):
    """Ruin and recreate on lists: it moves, adds, drops and resizes lots, jobs and campaigns."""

    def __init__(self, context: Context, share: float) -> None:
        self._context, self.share = context, share
        self._cooling = Cooling(context.clock, 20 + PARAMETERS.first_cooling * context.lots**2)
        self._reported = math.inf

    def work(self, budget: Budget) -> None:
        incumbent, lists, cooling = self._context.incumbent, self._context.lists, self._cooling
        restarts = cooling.restarts()
        behind = incumbent.cost < lists.best - COST_TOLERANCE and self.share < 0.5
        if restarts and cooling.count % 3 == 0:
            lists.build(budget)
        elif restarts and lists.best <= incumbent.cost + COST_TOLERANCE < math.inf:
            lists.resume(budget)
        elif incumbent.best and (restarts or behind or lists.is_perturbed):
            lists.adopt(incumbent.best.lots, budget)
        first = self._first_acceptance(cooling.length)
        acceptance = cooling.between(first, first * PARAMETERS.cooling)
        lists.anneal(acceptance, incumbent.bound + _AT_BOUND, budget.work_left, budget)
        if lists.best < self._reported - COST_EPS:
            self._reported = lists.best
            if improves(lists.best, incumbent.best):
                incumbent.offer(lists.best_lots(), budget)

    def _first_acceptance(self, length: float) -> float:
        sweeps = self.share * length * self._context.lists.effort_per_work / self._context.lots**2
        return min(PARAMETERS.first_acceptance, PARAMETERS.acceptance_per_sweep * sweeps)

    def cool(self, budget: Budget) -> None:
        """One whole annealing, which offers nothing."""
        work = budget.work_left
        for stage in range(_STAGES):
            acceptance = self._first_acceptance(work) * PARAMETERS.cooling ** (stage / _STAGES)
            self._context.lists.anneal(acceptance, -math.inf, work / _STAGES, budget)


class Reordering(Neighbourhood):
    """Keeps the best run's lots, and changes their sequences on the units.

    With plain precedences it uses tabu search, or justification if there are renewable resources.
    Otherwise it takes jobs out and reinserts them.
    """

    def __init__(self, context: Context, share: float) -> None:
        self._context, self.share = context, share
        self._cooling = Cooling(context.clock, 20 + PARAMETERS.first_cooling * context.lots**2)
        self._search: Tabu | Justification | Reinsertion | None = None
        self._cost, self._lots = math.inf, dict[object, int]()

    def work(self, budget: Budget) -> None:
        incumbent, cooling = self._context.incumbent, self._cooling
        if not (best := incumbent.best) or not best.lots:
            budget.spend(budget.work_left)
            return
        restarts = cooling.restarts()
        if self._search is None or (best.cost < self._cost and self._differs(best)):
            self._search, self._cost, self._lots = self._around(best), best.cost, _contents(best)
            budget.spend(len(best.lots) / 15)
        if isinstance(self._search, Tabu):
            lots = self._search.improve(incumbent.bound, budget)
        elif isinstance(self._search, Justification):
            if restarts:
                self._search.restart()
            apart = cooling.between(PARAMETERS.first_distance, PARAMETERS.last_distance)
            lots = self._search.improve(apart, incumbent.bound, budget)
        else:
            temperature = cooling.between(PARAMETERS.first_temperature, PARAMETERS.last_temperature)
            lots = self._search.improve(temperature, incumbent.bound, budget.work_left, budget)
        if lots and improves(max(lot.end for lot in lots), best):
            incumbent.offer(lots, budget)
            self._cost = incumbent.cost

    def _around(self, run: Run) -> Tabu | Justification | Reinsertion:
        net, rng = self._context.incumbent.net, self._context.rng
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

    def __init__(self, context: Context, share: float) -> None:
        self._context, self.share = context, share
        self._tuned: Run | None = None
        self._first = self._turn = 0

    def work(self, budget: Budget) -> None:
        incumbent, width = self._context.incumbent, PARAMETERS.window
        if (best := incumbent.best) is None or (best is self._tuned and not self._first):
            budget.spend(min(budget.work_left, 1.0))
            return
        if len(best.lots) <= PARAMETERS.few_lots:
            incumbent.accept(refined(incumbent.net, best.lots, budget))
        elif len(best.lots) * _SECONDS_PER_LOT < budget.seconds_left:
            free = range(self._first, self._first + width) if len(best.lots) > width else None
            self._first = (self._first + 2 * width // 3) * (self._first + width < len(best.lots))
            self._turn += not self._first
            minimal, lean = rules_at(self._turn)
            incumbent.accept(
                Tuning(incumbent.net, best.lots, minimal, budget, free=free, lean=lean).solve(0.1)
            )
        else:
            self.done = True
        self._tuned = (
            incumbent.best
            if incumbent.best is best or len(best.lots) <= PARAMETERS.few_lots
            else None
        )


class PricedAnnealing(Neighbourhood):
    """Annealing on a small run's structure, in which the fixed-order LP prices each draft."""

    def __init__(
        self, context: Context, share: float, shortfall: float, sketcher: Sketcher
    ) -> None:
        self._context, self.share, self._shortfall, self._sketcher = (
            context,
            share,
            shortfall,
            sketcher,
        )
        first = PARAMETERS.priced_cooling * context.lots
        self._cooling = Cooling(context.clock, first, PARAMETERS.priced_growth)
        self._current: Run | None = None
        self._priced: dict[object, Run | None] = {}
        self._refined: set[str] = set()

    def work(self, budget: Budget) -> None:
        incumbent, rng = self._context.incumbent, self._context.rng
        if self._cooling.restarts():
            self._current = incumbent.best if self._cooling.count % 3 else None
        while not budget.spent and not incumbent.settled:
            current = self._current
            if (trial := self._price(self._drafts(budget), budget)) is None:
                continue
            incumbent.note(trial)
            scale = min(abs((incumbent.best or trial).cost), self._shortfall / 4)
            scale /= max(1.0, len(trial.lots) / 10) ** 2
            temperature = scale * self._cooling.between(
                PARAMETERS.priced_temperature, PARAMETERS.last_priced_temperature
            )
            if current is None or trial.cost < current.cost - temperature * math.log(
                1 - rng.random()
            ):
                self._current = trial
            rough = _SKETCH_ERROR * incumbent.net.is_curved * abs(trial.cost)
            if (
                improves(trial.cost - rough, incumbent.best)
                and (key := f"{trial.cost:.4g}" if rough else repr(trial.cost)) not in self._refined
            ):
                self._refined.add(key)
                incumbent.offer_refined(trial.lots, budget)

    def _drafts(self, budget: Budget) -> Sequence[Lot]:
        lists, rng = self._context.lists, self._context.rng
        if self._current is None:
            lists.build(budget)
        elif self._sketcher.modes and rng.random() < PARAMETERS.sketching:
            budget.spend(0.2)
            return self._sketcher.changed(self._current.lots)
        else:
            lists.adopt(self._current.lots, budget)
            for _ in range(rng.choice([1, 1, 2, 3])):
                lists.perturb(budget)
        return lists.last_lots()

    def _price(self, lots: Sequence[Lot], budget: Budget) -> Run | None:
        rng = self._context.rng
        minimal = PRECEDENCE_RULES[0] if rng.random() < 0.6 else rng.choice(PRECEDENCE_RULES)
        times = sorted({round(time, 6) for lot in lots for time in lot.times})
        rank = {time: k for k, time in enumerate(times)}
        key: object = (
            minimal,
            frozenset((lot.modes, *(rank[round(t, 6)] for t in lot.times)) for lot in lots),
        )
        if not self._context.incumbent.net.is_plain:  # the cost depends on the clock
            key = key, tuple(times)
        if key not in self._priced:
            if len(self._priced) > 20_000:
                self._priced.clear()
            net = self._context.incumbent.net
            self._priced[key] = Tuning(net, lots, minimal, budget, self._shortfall).sketch()
        return self._priced[key]
