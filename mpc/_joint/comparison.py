"""Rough solutions of a short run, of its rivals, and of the search's moves on the best of them.

The tables by which the search has ranked its runs are only a guide. So its moves go on here, with
the joint program as their price.
"""

import math
import random
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from ...petri._interface import Lot, Run
from ...plantnet._interface import CompiledPlant, Formulary
from ...runs._interface import Budget, Progress
from ...units._interface import OutOfTimeError
from .._scheduling.sketches import Sketcher
from .drafts import Courses, Draft, projected
from .parameters import PARAMETERS
from .program import NoOrderError, Program


def gains(cost: float, other: float, share: float = PARAMETERS.rough_gain) -> bool:
    return cost < other - share * max(1.0, abs(cost))


class Comparison:
    """`drafts` has what it has solved, the best first. It leaves the time before the `deadline`
    that a fine solution of one of them takes."""

    def __init__(
        self, formulary: Formulary, budget: Budget, deadline: float, progress: Progress
    ) -> None:
        self._formulary, self._budget, self._progress = formulary, budget, progress
        self._deadline, self._reserve = deadline, (deadline - time.perf_counter()) / 8
        self._solve_seconds, self._iterations = 0.0, PARAMETERS.iterations
        self._seen: set[object] = set()
        self._reached: dict[object, float] = {}
        """The orders that have been sketched, and those that a solve has ended in."""
        self.drafts: list[Draft] = []

    @property
    def _until(self) -> float:
        if not self.drafts or self._deadline == math.inf:
            return self._deadline
        return self._deadline - max(self._reserve, PARAMETERS.fine_cost * self._solve_seconds)

    @property
    def _is_over(self) -> bool:
        return self._budget.spent or time.perf_counter() > self._until

    def add_runs(self, compiled: CompiledPlant, runs: Sequence[Run]) -> None:
        """The first, and those that are not much worse."""
        worst = runs[0].cost + PARAMETERS.rival_gap * abs(runs[0].cost)
        for run in [run for run in runs if run.cost <= worst][: 1 + PARAMETERS.rivals]:
            if self.drafts and self._is_over:
                return
            if (draft := Draft.of(compiled, run.lots)).courses:
                self._tried(draft, keeps=not self.drafts)

    def anneal(self, compiled: CompiledPlant, sketcher: Sketcher, rng: random.Random) -> None:
        current, idle = self.drafts[0], 0
        while sketcher.modes and current.cost < math.inf and not self._is_over:
            best = self.drafts[0]
            if (idle := idle + 1) > PARAMETERS.patience * (2 + len(best.lots)):
                return
            known = current.in_search_modes()
            if thins := idle == 1:  # freer recipes often do better with fewer batches
                lots = sketcher.thinned(list(known))
            else:
                lots = sketcher.changed(list(known))
                lots = sketcher.changed(lots) if rng.random() < 0.3 else lots
            if (thins or rng.random() < PARAMETERS.evening) and not compiled.net.for_makespan:
                lots, known = _evened(lots, known, compiled.net.horizon, rng)
            self._budget.spend(10 + len(lots))
            sketch = Draft.of(compiled, sorted(lots, key=lambda lot: lot.start), known)
            if not (sketch.courses and (draft := projected(self._formulary, sketch))):
                continue
            if (found := self._tried(draft)) is None:
                continue
            idle *= not gains(found.cost, best.cost)
            allowed = -PARAMETERS.temperature * abs(best.cost) * math.log(1 - rng.random())
            if found.cost < min(current.cost, self.drafts[0].cost + allowed) + allowed:
                current = found
            elif rng.random() < 0.1:
                current = self.drafts[0]

    def _tried(self, draft: Draft, keeps: bool = False) -> Draft | None:
        """None if its order has been seen. The first is kept even if Ipopt fails on the rough
        grid."""
        if (key := _order_of(draft)) in self._seen:
            return None
        self._seen.add(key)
        found = self._slid(draft)
        if found.cost < math.inf or keeps:
            if not self.drafts or gains(found.cost, self.drafts[0].cost):
                value = found.cost * draft.compiled.sign + 0.0
                told = f": {draft.compiled.plant.objective} {value:.6g}" * math.isfinite(value)
                self._progress(f"The recipes of {len(draft.lots)} batches together{told}")
            if all(gains(*sorted([found.cost, each.cost])) for each in self.drafts):
                self.drafts = sorted([*self.drafts, found], key=lambda each: each.cost)[:3]
        return found

    def _slid(self, draft: Draft) -> Draft:
        """Events that have met are solved again in the other order, as long as that gains."""
        idle, best = 0, self.drafts[0].cost if self.drafts else math.inf
        with suppress(OutOfTimeError, NoOrderError):
            for turn in range(PARAMETERS.rough_slides):
                program = Program(self._formulary, draft, PARAMETERS.rough_intervals, turn=turn)
                if turn and not program.has_ties and (idle or turn > 1):
                    break
                found = program.solution() if self._solved(program) else None
                idle = 0 if found and gains(found.cost, draft.cost) else idle + 1
                if found and not gains(draft.cost, found.cost):
                    draft = found
                if self._is_done(draft, best, idle):
                    break
        return draft

    def _is_done(self, draft: Draft, best: float, idle: int) -> bool:
        """Only a new best is tried again after a turn without a gain."""
        before = self._reached.get(key := _order_of(draft), math.inf)
        self._reached[key] = min(before, draft.cost)
        if draft.cost == math.inf or (not idle and not gains(draft.cost, before)):
            return True
        behind = (draft.cost - best) / (abs(best) or 1.0) if best < math.inf else 0.0
        return idle > gains(draft.cost, best) or behind > PARAMETERS.hopeless

    def _solved(self, program: Program) -> bool:
        began = time.perf_counter()
        try:
            solved = program.solve(self._until, self._iterations * bool(self.drafts))
            if solved and not self.drafts:
                self._iterations = max(self._iterations, 3 * program.nlp.iterations)
            return solved
        finally:
            self._budget.spend(PARAMETERS.work_per_step * program.nlp.work)
            seconds = time.perf_counter() - began
            self._solve_seconds = 0.8 * (self._solve_seconds or seconds) + 0.2 * seconds


def _evened(
    lots: Sequence[Lot], known: Mapping[Lot, Courses], horizon: float, rng: random.Random
) -> tuple[list[Lot], dict[Lot, Courses]]:
    """The lots of each unit at their largest, and evenly over its time, which begins and ends a
    little apart from that of the others. They keep their courses."""
    queues, moved = defaultdict[int, list[Lot]](list), dict[Lot, Courses]()
    for lot in sorted(lots, key=lambda lot: lot.start):
        queues[-2 if lot.activity.pinned or lot.activity.fixed else lot.modes[0].unit].append(lot)
    found = queues.pop(-2, [])
    for queue in queues.values():
        first = queue[0].start * (rng.random() < 0.5)
        lead, tail = (rng.random() * (rng.random() < 0.5) / 2 for _ in range(2))
        step = (horizon - first) / (lead + len(queue) + tail)
        for k, lot in enumerate(queue):
            start, pace = first + (lead + k) * step, step / ((lot.end - lot.start) or 1.0)
            times = tuple(start + (time - lot.start) * pace for time in lot.times)
            found.append(replace(lot, size=lot.sizes[1], times=times))
            moved[found[-1]] = known.get(lot, {})
    return found, moved


def _order_of(draft: Draft) -> object:
    """The order of its firings, and the steps of the series in which they lie."""
    net = draft.compiled.net
    series = [*net.tariffs, *(p.limit for p in net.places), *(u.calendar for u in net.units)]
    firings = sorted(
        (round(time, 4), lot.activity.name, [mode.unit for mode in lot.modes], k)
        for lot in draft.lots
        for k, time in enumerate(lot.times)
    )
    return tuple(
        (name, *units, k, *(each.stretch_at(max(0.0, time))[0] for each in series if each))
        for time, name, units, k in firings
    )
