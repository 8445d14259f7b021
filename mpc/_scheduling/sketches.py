"""Moves that only sketch lots, which may overlap. The fixed-order LP then sizes and times them.

Lots that hand something over without room to store it are a group, and come and go together.
"""

import math
import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ...milp._interface import Presolve, forward_pass
from ...petri._interface import Arc, Lot, Mode

_DEEPEST = 4
"""A new lot brings a chain of at most so many producers, and of consumers."""
_SHORTEST, _SAME_TIME = 1e-4, 1e-6
"""A sketched step lasts at least so long, and two firings count as simultaneous if so close."""


class Sketcher:
    """It makes lots only of the `modes` of activities with one role, and moves no pinned lot."""

    def __init__(self, presolve: Presolve, rng: random.Random) -> None:
        self._envelopes, self._rng = presolve.envelopes, rng
        activities = (each for each in presolve.net.activities if not (each.pinned or each.fixed))
        modes = (mode for each in activities if not each.roles[1:] for mode in each.roles[0])
        self.modes = [mode for mode in modes if mode in presolve.times]
        self._movers = defaultdict[tuple[int, bool], list[Mode]](list)
        self._tight: set[int] = set()
        self._wholes = {place.whole for place in presolve.net.places}
        """Their partners come with those of their lots."""
        for mode in self.modes:
            for arc in mode.arcs:
                self._movers[arc.place, arc.gives].append(mode)
                if presolve.net.places[arc.place].capacity < abs(arc.amount(mode.sizes[1])) / 2:
                    self._tight.add(arc.place)

    def changed(self, lots: Sequence[Lot]) -> list[Lot]:
        rng, kind = self._rng, self._rng.random()
        free = [lot for lot in lots if lot.modes[0] in self.modes]
        if not free or kind < 0.15:
            return self._with_new(list(lots), rng.choice(self.modes))
        picked = rng.choice(free)
        if _borrowed(picked) and rng.random() < 0.3:
            return self._side_by_side(lots, free, picked)
        group = self._group(free, picked)
        first, rest = group[0], [lot for lot in lots if lot not in group]
        if kind < 0.2:
            return rest
        if kind < 0.45:
            others = [mode for mode in self.modes if mode.unit == first.modes[0].unit]
            return self._with_new(rest, rng.choice(others), first.start if kind < 0.38 else None)
        if kind < 0.55:
            return self._with_new(rest, rng.choice(first.activity.roles[0]))
        if kind < 0.7 and (others_free := [lot for lot in free if lot not in group]):
            return self._swapped(rest, first, self._group(others_free, rng.choice(others_free)))
        producers = [t for t in group if any(a.gives and a.place in self._tight for a in t.arcs())]
        if kind < 0.78 or not producers:
            shift = rng.gauss(0, 0.5) * (first.end - first.start)
            return rest + [_shifted(lot, shift) for lot in group]
        producer = rng.choice(producers)
        return self._with_consumers(
            rest + [t for t in group if t.start <= producer.start], producer
        )

    def thinned(self, lots: Sequence[Lot]) -> list[Lot]:
        """Without one group."""
        free = [lot for lot in lots if lot.modes[0] in self.modes]
        group = self._group(free, self._rng.choice(free)) if free else []
        return [lot for lot in lots if lot not in group]

    def _group(self, lots: Sequence[Lot], first: Lot) -> list[Lot]:
        """Those that tight places tie to the `first`, by their starts."""

        def ties(lot: Lot) -> set[tuple[int, float]]:
            arcs = (arc for arc in lot.arcs() if arc.place in self._tight)
            return {(arc.place, round(lot.times[arc.transition], 6)) for arc in arcs}

        group, tied = [first], ties(first)
        while more := [lot for lot in lots if lot not in group and tied & ties(lot)]:
            group += more
            tied = tied.union(*map(ties, more))
        return sorted(group, key=lambda lot: lot.start)

    def _swapped(self, lots: Sequence[Lot], one: Lot, group: Sequence[Lot]) -> list[Lot]:
        """Two groups exchange their times, and their units too if they can."""
        kept = [lot for lot in lots if lot not in group]
        for mine, theirs in ((one, group[0]), (group[0], one)):
            here = [mode for mode in theirs.activity.roles[0] if mode.unit == mine.modes[0].unit]
            kept = self._with_new(kept, (here or theirs.modes)[0], mine.start, extras=False)
        return kept

    def _side_by_side(self, lots: Sequence[Lot], free: Sequence[Lot], first: Lot) -> list[Lot]:
        """Lots that borrow from one place start together, in modes that each take a share of it."""
        shuffled = self._rng.sample(free, len(free))
        rivals = {t.modes[0].unit: t for t in shuffled if _borrowed(t) & _borrowed(first)}
        rivals[first.modes[0].unit] = first
        gone = [member for lot in rivals.values() for member in self._group(free, lot)]
        kept, level = [lot for lot in lots if lot not in gone], self._rng.randrange(len(rivals))
        for unit, lot in rivals.items():
            modes = [mode for mode in lot.activity.roles[0] if mode.unit == unit]
            mode = modes[min(level, len(modes) - 1)]
            kept = self._with_new(kept, mode, first.start, extras=False)
        return kept

    def _lot(self, mode: Mode, size: float, start: float) -> Lot:
        activity, size = (
            self._envelopes[mode].activity,
            min(max(size, mode.sizes[0]), mode.sizes[1]),
        )
        steps = [(g.first, g.second, max(g.duration.at(size), _SHORTEST)) for g in mode.lags]
        times = forward_pass([start] * activity.transitions, steps)
        return Lot(activity, (mode,), size, tuple(times))

    def _with_new(
        self, lots: list[Lot], mode: Mode, start: float | None = None, extras: bool = True
    ) -> list[Lot]:
        """With `extras`, it may also bring the lots for places that are not tight."""
        rng = self._rng
        if start is None:
            inputs = {arc.place for arc in mode.arcs if not arc.gives}
            starts = [lot.end for lot in lots if lot.modes[0].unit == mode.unit]
            starts += [t.end for t in lots if any(a.gives and a.place in inputs for a in t.arcs())]
            start = rng.choice([0.0, *starts])
        new = self._lot(mode, rng.uniform(0.3, 1.2) * mode.sizes[1], start)
        lots = self._with_producers([*lots, new], new, extras and rng.random() < 0.25)
        return self._with_consumers(lots, new, extras and rng.random() < 0.25)

    def _open(self, lot: Lot, gives: bool, always: bool, depth: int) -> list[Arc]:
        """The arcs for which a lot needs a partner, and could have one."""
        arcs = (arc for arc in lot.arcs() if arc.gives == gives and depth < _DEEPEST)
        arcs = (arc for arc in arcs if arc.place not in self._wholes)
        wanted = (arc for arc in arcs if always or arc.place in self._tight)
        return [arc for arc in wanted if self._movers[arc.place, not gives]]

    def _partner(self, mode: Mode, lot: Lot, arc: Arc, share: float) -> Lot:
        """A lot that takes a `share` of what the arc gives, or gives what it takes, just then."""
        matching = next(a for a in mode.arcs if a.place == arc.place and a.gives != arc.gives)
        size = -share * arc.amount(lot.size) / matching.slope if matching.slope else mode.sizes[1]
        new = self._lot(mode, size, 0.0)
        return _shifted(new, lot.times[arc.transition] - new.times[matching.transition])

    def _with_producers(
        self, lots: list[Lot], consumer: Lot, always: bool, depth: int = 0
    ) -> list[Lot]:
        for arc in self._open(consumer, False, always, depth):
            producers, time = self._movers[arc.place, True], consumer.times[arc.transition]
            if not any(
                lot.modes[0] in producers and abs(lot.end - time) < _SAME_TIME for lot in lots
            ):
                new = self._partner(self._rng.choice(producers), consumer, arc, 1.0)
                lots = self._with_producers([*lots, new], new, False, depth + 1)
        return lots

    def _with_consumers(
        self, lots: list[Lot], producer: Lot, always: bool = False, depth: int = 0
    ) -> list[Lot]:
        """Each output is split over some units, of which the free ones come first."""
        rng = self._rng
        for arc in self._open(producer, True, always, depth):
            consumers, time = self._movers[arc.place, False], producer.times[arc.transition]
            role = self._envelopes[rng.choice(consumers)].activity.roles[0]
            modes = {m.unit: m for m in rng.sample(consumers, len(consumers)) if m in role}
            busy = {t.modes[0].unit for t in lots if 1.3 * t.start - 0.3 * t.end < time < t.end}
            ranked = sorted(modes.values(), key=lambda m: (m.unit in busy) + 1.5 * rng.random())
            most = -sum(
                a.amount(ranked[0].sizes[1]) for a in ranked[0].arcs if a.place == arc.place
            )
            needed = math.ceil(0.7 * arc.amount(producer.size) / most) if most > 0 else 1
            fewest = min(len(ranked), max(1, needed))
            count = rng.randint(fewest, len(ranked) if arc.place in self._tight else fewest)
            for mode in ranked[:count]:
                new = self._partner(mode, producer, arc, 1 / count)
                lots = self._with_consumers([*lots, new], new, False, depth + 1)
        return lots


def _borrowed(lot: Lot) -> set[int]:
    return {claim.place for claim in lot.modes[0].claims if claim.place >= 0}


def _shifted(lot: Lot, shift: float) -> Lot:
    return replace(lot, times=tuple(time + shift for time in lot.times))
