"""The anytime search of a net: ever wider sweeps of its tree, and a local search on its runs."""

import math
import random
from collections.abc import Callable
from contextlib import suppress

from ...petri._interface import Structure, TimedState, common_step
from ...runs._interface import Abandoned, Budget, Runner
from .beam import MOST_FLOATS, Beam
from .bounds import Heuristic
from .local import LocalSearch
from .parameters import SEARCH
from .runs import UNKNOWN_RATE, BestRuns, Run, SearchOptions

_LEAST_HAZARD, _LEAST_SECONDS = 1e-6, 1e-3
"""Stand for 0 in a divisor."""


class NetSearch:
    """The runs from `start` that the `options` ask for. None is quicker than `bound`."""

    def __init__(
        self,
        structure: Structure,
        start: TimedState,
        options: SearchOptions,
        budget: Budget,
        seed: int = 0,
        announce: Callable[[Run], None] = lambda _: None,
    ) -> None:
        self._options, self._budget, self._rng = options, budget, random.Random(seed)
        self._rule = rule = structure.rule
        times = (max(ready, start.time) for clocks in start.clocks for ready, _ in clocks)
        self.step = structure.step and common_step([structure.step, start.time, *times])
        self.best = BestRuns(options, self.step, announce)
        allowed = [
            t
            for t in rule.controllable
            if t not in options.barred and not (options.robust and _endangers(structure, start, t))
        ]
        self.heuristic = Heuristic(structure, start, allowed, budget)
        self.bound = start.time
        self.exhausted = False
        """Whether every run that could be of interest has been seen."""
        self.waits = math.inf, math.inf
        self._runner = Runner(large := self.heuristic.firings > SEARCH.many_firings)
        # Compiled, a few small nodes take less time than the step from one level to the next.
        self._width, self._sweeps = max(1, large * min(4, 120 // (1 + len(allowed)))), 0

    @property
    def settled(self) -> bool:
        return self.exhausted or not self.best.wants(self.bound)

    def run(self) -> "NetSearch":
        rule, start, heuristic, budget = (
            self._rule,
            self.heuristic.start,
            self.heuristic,
            self._budget,
        )
        if rule.forbidden_by(start.marking) or (
            self._options.robust and rule.threats(start.marking)
        ):
            self.bound = math.inf
        elif rule.at_goal(start.marking):
            self.best.offer(Run(start.time, 0.0, ()))
        elif heuristic.equation.cut(start.marking, budget.seconds_left):
            self.bound = math.inf
        else:
            heuristic.prepare(
                [r or UNKNOWN_RATE for r in rule.rates] if self._options.risky else None
            )
            self.bound = self.best.rounded_up(heuristic.bound)
            with suppress(Abandoned):
                self._alternate()
        return self

    def _alternate(self) -> None:
        """Whichever method made the last gain gets most of the work."""
        budget, best, local, source = self._budget, self.best, None, None
        beam = Beam(self.heuristic, self._options, best, self._runner, self.step)
        swept = reordered = stalls = 0.0
        local_leads, endless = True, min(budget.seconds_left, budget.work_left) == math.inf
        while not self.settled and not budget.spent and not (endless and stalls >= 3):
            gains, width, before = best.gains, self._width, budget.work_done
            quickest = best.quickest
            if (
                quickest
                and quickest is not source
                and budget.work_done >= SEARCH.work_before_local
                and not self._options.front
            ):
                if local is None or (local.useful and not local_leads):
                    local = LocalSearch(self.heuristic, quickest, self._rng, budget)
                source = quickest
            debt = swept * (SEARCH.local_lead if local_leads else 1) - reordered
            if local and local.useful and debt > 0:
                best.offer(local.improve(self.bound, self._options, debt + 1000))
                reordered += budget.work_done - before
                local_leads, source = local_leads or best.gains > gains, best.quickest
                continue
            lead = SEARCH.local_lead if local_leads else 1
            share = 1 / (1 + lead) if local and local.useful else 0.8
            self._sweep(beam, share)
            swept += budget.work_done - before
            if best.gains > gains and reordered:
                local_leads = False
            stalls = stalls + 1 if best.gains == gains and self._width <= width else 0

    def _sweep(self, beam: Beam, share: float) -> None:
        """Sweep once, and choose a next width that fits this `share` of what is left."""
        heuristic, best, rng, budget = self.heuristic, self.best, self._rng, self._budget
        quickest, part, turn = best.quickest, budget.part(), self._sweeps
        guide = heuristic.potentials(
            quickest.makespan if quickest else None, rng.choice((1, 2, 4, 8)) if turn else 2
        )
        price = 0.0
        if self._options.risky and (turn % 3 or not quickest):
            span = (quickest.makespan if quickest else self.bound) - heuristic.start.time or 1.0
            hazard = min(self._options.most_hazard, quickest.hazard if quickest else 1.0)
            price = span / max(hazard, _LEAST_HAZARD) * 10 ** rng.uniform(-1, 1.5)
        mix = rng.choice((0.1, 0.5, 2.0)) if turn else 0.5, price
        depth = (20 + 3 * heuristic.firings) * (turn + 1) * 1.3 ** min(turn, 40)
        beam.sweep(self._width, depth, guide, mix, rng, part)
        self._sweeps += 1
        self.exhausted = not best.wants(beam.lost)
        if (bound := best.rounded_up(beam.lost)) >= self.bound and (
            self.exhausted or not self._options.front
        ):
            self.bound, self.waits = bound, beam.waits
        if not self.settled:
            heuristic.learn(beam.some_markings(3), budget.part(0.05 + budget.seconds_left / 20))
        growth = min(
            SEARCH.growth,
            0.9 * MOST_FLOATS / beam.floats,
            share * budget.seconds_left / max(part.elapsed, _LEAST_SECONDS)
            if part.work_done > 5000
            else math.inf,
            max(1.0, share * budget.work_left / max(1, part.work_done)),
        )
        self._width = max(1, min(SEARCH.widest, int(self._width * growth)))


def _endangers(structure: Structure, start: TimedState, t: int) -> bool:
    """Whether an uncontrollable transition is sure to be enabled once `t` has fired."""
    rule, given = structure.rule, dict(structure.rule.outputs[t])

    def least(p: int) -> int:
        kept = all(u in rule.uncontrollable for u, _ in structure.consumers[p])
        return given.get(p, 0) + kept * start.marking[p]

    consumers = {u for p in given for u, _ in structure.consumers[p] if u in rule.uncontrollable}
    return any(
        not rule.inhibitors[u] and all(least(p) >= weight for p, weight in rule.inputs[u])
        for u in consumers
    )
