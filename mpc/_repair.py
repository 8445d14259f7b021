"""The runs that are nearest to a schedule which breaks the plant's rules.

The fixed-order LP and the list search propose them, each from the lots as they were wanted.
"""

import math
import random
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from statistics import fmean

from ..milp._interface import PRECEDENCE_RULES, Presolve, in_open_time, tuned
from ..petri._interface import NEAR, Arc, HybridNet, Lot, Run, later, run_of, timed
from ..runs._interface import Budget
from ._changes import changes
from ._scheduling.lists import ListSearch, guide_of
from ._simulation.steadying import in_same_order, outlines

_ADDED, _DROPPED, _PER_LENGTH = 2.0, 8.0, 0.25
"""In changed lots: a new lot, one that is given up, and a move by the mean length of a lot."""
_PER_LOSS = 20.0
"""And a loss of the whole objective, against the cheapest repair that was found."""
_NEAR_ENOUGH = 4.5
"""The LP's own repair is the answer if it is no further away than this."""
_LEADS = (0.0, 1.0, 3.0, 8.0, 1e6)
"""What feeds a pin is tried so many of its own lengths before it is needed."""
_MOST_GAPS = 16
"""So many single moves into gaps are replayed."""
_MOST_SINGLE = 12
"""With a repair at hand, so many lots are tried one by one."""
_MOST_POSITIONS = 12
"""Without one, each lot is tried at so many positions in the list."""


class Repair:
    """For `wanted` lots of a `net`, each of which keeps its own lags."""

    def __init__(self, net: HybridNet, wanted: Sequence[Lot], seed: int, budget: Budget) -> None:
        self._net, self._seed, self._budget = net, seed, budget
        self._wanted = sorted(wanted, key=self._turn)
        self._outlines = outlines(self._wanted)
        self._length = fmean([lot.end - lot.start for lot in wanted] or [1.0]) or 1.0
        self._found: list[tuple[float, float, Run]] = []

    def runs(self) -> list[Run]:
        """The nearest first. The first tries take no heed of the budget."""
        self._note(run_of(self._net, self._wanted))
        if not self._found:
            self._retime(self._wanted, rules=2)
        if not self._is_near():
            self._into_gaps()
        if not self._is_near() and self._net.is_curved:  # that LP holds the durations on curves
            self._note(tuned(self._net, self._wanted, self._budget))
        if not self._is_near():
            for lots in self._orders():
                if lots != self._wanted:
                    self._retime(lots)
                if self._is_near():
                    break
                self._follow(lots, fills=False)
                self._follow(lots, fills=True)
            for _, _, run in sorted(self._found, key=lambda each: each[:2])[:2]:
                self._retime(run.lots)
        if not self._is_near():
            self._one_by_one()
        least = min((cost for _, cost, _ in self._found), default=0.0)
        rate = _PER_LOSS / max(1.0, abs(least))
        ranked = sorted(self._found, key=lambda each: each[0] + rate * (each[1] - least))
        return [run for _, _, run in ranked]

    def _turn(self, lot: Lot) -> float:
        """Its start; or if it needs room, the time from which it has that. In a list by these
        times, each lot finds the stocks and the tanks as they were."""
        tight = (a for a in lot.arcs() if a.gives and self._net.places[a.place].capacity < math.inf)
        return max([lot.start, *(lot.times[arc.transition] + NEAR for arc in tight)])

    def _is_near(self) -> bool:
        return any(distance <= _NEAR_ENOUGH for distance, _, _ in self._found)

    def _note(self, run: Run | None) -> None:
        if run is None:
            return
        distance = 0.0
        for change in changes(self._outlines, outlines(run.lots)):
            if change.before and change.after:
                shift = abs(change.after.start - change.before.start)
                distance += 1 + _PER_LENGTH * shift / self._length
            else:
                distance += _ADDED if change.after else _DROPPED
        self._found.append((round(distance, 6), run.cost, run))

    def _retime(self, lots: Sequence[Lot], rules: int = 1) -> None:
        """In the order of these lots, with their sizes and else with others. So many `rules` are
        tried for which lot has to wait for which."""
        for resizes in (False, True):
            tries = PRECEDENCE_RULES[:rules]
            runs = (
                in_same_order(self._net, lots, self._wanted, t, resizes, self._budget)
                for t in tries
            )
            if run := next(filter(None, runs), None):
                self._note(run)
                if rules == 1 or self._is_near():
                    return

    @cached_property
    def _lists(self) -> ListSearch:
        wanted, rng = self._wanted, random.Random(self._seed)
        count = 2 * len(wanted) + 20
        return ListSearch(Presolve(self._net), guide_of(wanted), rng, count, idles=True)

    def _follow(self, lots: Sequence[Lot], fills: bool) -> None:
        """As a list in which no lot starts before its time."""
        self._lists.follow(lots, True, fills, self._budget, holds=True)
        self._note(self._lists.last_run(math.inf, self._budget))

    def _orders(self) -> Iterator[Sequence[Lot]]:
        """In their turns, with what overlaps a pin behind it. Then with what any lot lacks made
        just in time, and with what a pin lacks made ever sooner."""
        pins = [lot for lot in self._wanted if lot.activity.fixed]
        lots = [_behind(lot, pins) for lot in self._wanted]
        yield sorted(lots, key=self._turn)
        fixed = [k for k, lot in enumerate(lots) if lot.activity.fixed]
        for takers, lead in [(range(len(lots)), 0.0), *((fixed, lead) for lead in _LEADS)]:
            if pulled := _with_feeders(self._net, lots, takers, lead):
                yield sorted(pulled, key=self._turn)

    def _into_gaps(self) -> None:
        """Move one lot that is in another's way into a gap on its unit, and nothing else."""
        moves = [
            (abs(moved.start - lot.start), k, moved)
            for k, lot in enumerate(self._wanted)
            if lot in self._clashing and not lot.activity.fixed
            for moved in _in_gaps(self._net, lot, self._wanted)
        ]
        for _, k, moved in sorted(moves, key=lambda move: move[:2])[:_MOST_GAPS]:
            self._budget.spend(len(self._wanted) / 20)
            if run := run_of(self._net, [*self._wanted[:k], moved, *self._wanted[k + 1 :]]):
                self._note(run)
                return

    @cached_property
    def _clashing(self) -> set[Lot]:
        """The lots that overlap another in a unit."""
        last, found = dict[int, Lot](), set[Lot]()
        for lot in sorted(self._wanted, key=lambda lot: lot.start):
            for mode in lot.modes:
                if (before := last.get(mode.unit)) and before.end > lot.start + NEAR:
                    found |= {before, lot}
                last[mode.unit] = lot
        return found

    def _one_by_one(self) -> None:
        """Put one lot into the first gap that the others leave, or elsewhere, or leave it out."""
        before = len(self._found)
        for count, lot in enumerate(self._suspects()):
            if self._budget.spent or self._is_near() or (self._found and count >= _MOST_SINGLE):
                break
            others = [other for other in self._wanted if other is not lot]
            early, last = _shifted(lot, -lot.start), len(others)
            self._follow([*others, early], fills=True)
            for k in () if self._found else range(0, last, 1 + last // _MOST_POSITIONS):
                self._follow([*others[:k], early, *others[k:]], fills=True)
            if not self._found:
                self._follow(others, fills=True)
        for _, _, run in sorted(self._found[before:], key=lambda each: each[:2])[:1]:
            self._retime(run.lots)

    def _suspects(self) -> list[Lot]:
        """First those that overlap another in a unit, and then those near the first that has to
        start later."""
        lots = [lot for lot in self._wanted if not lot.activity.fixed]
        self._lists.follow(self._wanted, True, False, self._budget, holds=True)
        moved = changes(self._outlines, outlines(self._lists.last_lots()))
        first = next((change.before.start for change in moved if change.before), 0.0)
        return sorted(lots, key=lambda lot: (lot not in self._clashing, abs(lot.start - first)))


def _with_feeders(
    net: HybridNet, lots: Sequence[Lot], takers: Iterable[int], lead: float
) -> list[Lot] | None:
    """The next lots that give what some `takers` lack are brought forward, and so are theirs. None
    if nothing is."""
    lots, urgent, moved = list(lots), deque(takers), set[int]()
    movers = defaultdict[int, list[tuple[int, Arc]]](list)
    for k, arc in ((k, arc) for k, lot in enumerate(lots) for arc in lot.arcs()):
        movers[arc.place].append((k, arc))
    while urgent:
        taker = lots[urgent.popleft()]
        for arc in (arc for arc in taker.arcs() if not arc.gives):
            time, place = taker.times[arc.transition], net.places[arc.place]
            level = place.initial + sum(a.amount for a in place.arrivals if a.released <= time)
            coming = []
            for k, other in movers[arc.place]:
                there = lots[k].times[other.transition] + place.delay * other.gives
                if there <= time + NEAR:
                    level += other.amount(lots[k].size)
                elif other.gives and not (lots[k].activity.fixed or k in moved):
                    coming.append((there, k, other.amount(lots[k].size)))
            for there, k, amount in sorted(coming):
                if level < -10 * NEAR:
                    early = there - time + lead * (lots[k].end - lots[k].start)
                    lots[k], level = _shifted(lots[k], -early), level + amount
                    moved.add(k)
                    urgent.append(k)
    return lots if moved else None


def _in_gaps(net: HybridNet, lot: Lot, lots: Sequence[Lot]) -> Iterator[Lot]:
    """The lot in each gap of its first unit that it fits: when that is free, and when an input
    arrives."""
    mode, others = lot.modes[0], [other for other in lots if other is not lot]
    unit, inputs = net.units[mode.unit], {arc.place for arc in lot.arcs() if not arc.gives}
    arcs = [(o.times[a.transition], a) for o in others for a in o.arcs() if a.place in inputs]
    arrivals = [time + net.places[arc.place].delay for time, arc in arcs if arc.gives]
    made = {arc.place for _, arc in arcs if arc.gives and not net.places[arc.place].supply}
    firsts = (min(time for time, a in arcs if a.gives and a.place == place) for place in made)
    since = max(firsts, default=0.0)
    on_unit = ((o, m) for o in others for m in o.modes if m.unit == mode.unit)
    stays = sorted((o.times[m.enter], o.times[m.leave], m.colour) for o, m in on_unit)
    for (_, left, colour), (until, _, _) in pairwise([(0.0, 0.0, -1), *stays, (math.inf, 0.0, 0)]):
        free = later(unit.calendar, left, float(unit.setup_times[colour, mode.colour]))
        for start in [free, *(time for time in arrivals if free < time < until)]:
            (moved,) = in_open_time(net, [timed(net, lot, {0: start})])
            if since <= moved.start + NEAR and moved.end <= min(until, net.horizon) + NEAR:
                yield moved


def _shifted(lot: Lot, by: float) -> Lot:
    by = max(by, -lot.start)
    return replace(lot, times=tuple(time + by for time in lot.times), setups={})


def _behind(lot: Lot, pins: Sequence[Lot]) -> Lot:
    """A free lot that would run into a pin on its unit starts after it."""
    for pin in () if lot.activity.fixed else pins:
        for mode, own in ((m, o) for m in lot.modes for o in pin.modes if m.unit == o.unit):
            enter, leave = lot.times[mode.enter], lot.times[mode.leave]
            if enter < pin.times[own.leave] and leave > pin.times[own.enter] + NEAR:
                lot = _shifted(lot, pin.times[own.leave] - enter)
    return lot
