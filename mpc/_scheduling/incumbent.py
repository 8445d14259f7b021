"""The best runs that have been found, and what has been proved."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

from ...milp._interface import flows_matter, refined, tuned, without_empty_lots
from ...petri._interface import SIGNIFICANT_GAIN, HybridNet, Lot, Run, closes, improves, run_of
from ...runs._interface import Budget
from .parameters import PARAMETERS

_KEPT = 6
_STEP_TOLERANCE = 1e-4
"""A bound is not rounded up to the next step if it passes one by less than this share of it."""


class Incumbent:
    """Each of the `runs` is better than the one before. No run costs less than `bound`; with
    curves, as far as their samples show. Fixed times are multiples of `step`, if there is one."""

    def __init__(self, net: HybridNet, announce: Callable[[Run], None] = lambda _: None) -> None:
        self.net, self._announce = net, announce
        self.runs: list[Run] = []
        self.bound = -math.inf
        self.step: float | None = None
        self.rivals: dict[tuple[object, ...], Run] | None = None
        """If they are wanted: the best run that has been seen for each sequence of lots."""

    @property
    def best(self) -> Run | None:
        return self.runs[-1] if self.runs else None

    @property
    def cost(self) -> float:
        return self.runs[-1].cost if self.runs else math.inf

    @property
    def settled(self) -> bool:
        """Whether the best run is proved, or that there is none."""
        return closes(self.bound, self.cost) if self.runs else self.bound == math.inf

    @cached_property
    def _ends_on_a_tick(self) -> bool:
        """Whether the cost is a makespan whose least value is a multiple of the step."""
        return self.net.for_makespan and not flows_matter(self.net)

    def learn(self, bound: float) -> None:
        if self.step and self._ends_on_a_tick and math.isfinite(bound):
            bound = self.step * math.ceil(bound / self.step - _STEP_TOLERANCE)
        self.bound = max(self.bound, bound)

    def note(self, run: Run | None) -> None:
        """Remember a run among the rivals. It may be only a sketch."""
        if run is None or self.rivals is None or len(run.lots) > PARAMETERS.few_lots:
            return
        lots = sorted(run.lots, key=lambda lot: (lot.start, lot.modes[0].unit))
        key = tuple((lot.activity.name, *(mode.unit for mode in lot.modes)) for lot in lots)
        if improves(run.cost, self.rivals.get(key)):
            self.rivals[key] = run

    def ranked(self) -> list[Run]:
        """The best run, and then its rivals: first the best for each number of lots on each unit,
        then the second best, and so on."""
        seen, ranked = Counter[object](), []
        for key, run in sorted((self.rivals or {}).items(), key=lambda pair: pair[1].cost):
            seen[counts := frozenset(Counter(key).items())] += 1
            ranked.append((seen[counts], run))
        others = (run for _, run in sorted(ranked, key=lambda pair: pair[0]))
        best = self.runs[-1]
        return [best, *(run for run in others if improves(best.cost, run) or run.cost < best.cost)]

    def accept(self, run: Run | None) -> bool:
        """Keep a run if it is better, and say so."""
        self.note(run)
        if run is None or not improves(run.cost, self.best):
            return False
        self.runs = [*self.runs[-_KEPT:], without_empty_lots(self.net, run)]
        self._announce(self.runs[-1])
        return True

    def offer(self, lots: Sequence[Lot], budget: Budget) -> bool:
        """Lots as they are, if they keep the firing rule; else the best run in their order."""
        budget.spend(len(lots) / 50)
        return self.accept(run_of(self.net, lots) or tuned(self.net, lots, budget))

    def offer_solved(self, lots: Sequence[Lot], budget: Budget) -> bool:
        """The lots of a model, which are refined if they are few."""
        return (self.offer if len(lots) > PARAMETERS.few_lots else self.offer_refined)(lots, budget)

    def offer_refined(self, lots: Sequence[Lot], budget: Budget) -> bool:
        """Lots that only a solver's tolerance makes better than their refinement do not count."""
        given, run = run_of(self.net, lots), refined(self.net, lots, budget)
        return self.accept(given if given and improves(given.cost, run, SIGNIFICANT_GAIN) else run)
