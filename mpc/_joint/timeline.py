"""The order of the events at which a rate, a limit or a price changes, and the limits in between.

Between two events the same batches are at work, so their controls can share one grid there. The
order is fixed, but the time between two events is an unknown.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...milp._interface import Loan
from ...petri._interface import HybridNet, Series
from ...plantnet._interface import CurvedLag
from ...units._interface import Separable, Vector
from .parameters import PARAMETERS

_ENDS, _FIXED, _STARTS = range(3)
_SAME_TIME = 2e-6
_FULL = 1e-9
"""Loans may pass a limit by this share, as they do by rounding."""

Ranks = Mapping[Hashable, int]
"""The positions that some events had in an order."""


@dataclass(eq=False, slots=True)
class Event:
    """At the time `column + offset`. Events of one `group` that coincide keep their order."""

    key: Hashable
    group: Hashable
    kind: int
    column: int
    offset: float
    when: float


@dataclass(eq=False, slots=True)
class Segment:
    """The time between two events: the column of its `length`, and what is at work in it."""

    length: int
    when: float
    workers: list[CurvedLag]
    loans: Mapping[int, Sequence[Loan]]
    edges: Vector = field(default_factory=lambda: np.array([0.0, 1.0]))


class Timeline:
    """The `workers` have their units, and the columns of their starts. `loans` are those of the
    limited places that they use.

    Events that coincide come in the reverse of the order that they had `before`, so that they can
    pass each other. There are such if it `has_ties`.
    """

    def __init__(
        self,
        net: HybridNet,
        program: Separable,
        workers: Mapping[Hashable, tuple[CurvedLag, int, int]],
        loans: Mapping[int, Sequence[Loan]],
        intervals: int,
        before: Ranks,
    ) -> None:
        self._net, self._program, self._intervals = net, program, intervals
        self._events: dict[Hashable, Event] = {}
        self._floors = {worker: worker.least_rates() for worker, _, _ in workers.values()}
        spans: list[tuple[object, Event, Event]] = [
            (worker, *self._work(key, worker, unit, start))
            for key, (worker, unit, start) in workers.items()
        ]
        spans += [
            ((place, loan), *self._loan((place, k), loan))
            for place, of_place in loans.items()
            for k, loan in enumerate(of_place)
        ]
        series = [net.tariffs[k] for k in set().union(*(w.tariffs for w in self._floors))]
        self._add_changes([*series, *filter(None, (net.places[k].limit for k in loans))])
        self.has_ties = False
        self.wedged: list[int] = []
        self._turned: list[tuple[int, float]] = []
        order = self._ordered(before)
        self.ranks = {event.key: k for k, event in enumerate(order)}
        self.segments = list(self._segments(order, spans))

    def _event(
        self, key: Hashable, group: Hashable, kind: int, column: int, offset: float
    ) -> Event:
        """Those on one column and at one offset are one."""
        when = self._program.values[column] + offset
        event = Event(key, group, kind, column, offset, when)
        return self._events.setdefault((column, round(offset, 12)), event)

    def _work(self, key: Hashable, worker: CurvedLag, unit: int, start: int) -> tuple[Event, Event]:
        program, length = self._program, worker.duration.column
        end = program.column(program.values[start] + program.values[length])
        program.row(0.0, 0.0, [(start, 1.0), (length, 1.0), (end, -1.0)])
        group = "unit", unit
        first = self._event((key, _STARTS), group, _STARTS, start, 0.0)
        return first, self._event((key, _ENDS), group, _ENDS, end, 0.0)

    def _loan(self, key: Hashable, loan: Loan) -> tuple[Event, Event]:
        first, last = (
            self._event((key, kind), at.column, kind, at.column, at.offset)
            for kind, at in ((_STARTS, loan.start), (_ENDS, loan.end))
        )
        return first, last

    def _add_changes(self, series: Sequence[Series]) -> None:
        """Those while anything is at work, and the last before and the first after."""
        times = [event.when for event in self._events.values()]
        for each in series:
            first = max(0.0, each.stretch_at(max(0.0, min(times) - _SAME_TIME))[0])
            last = min(self._net.horizon, each.stretch_at(max(times) + _SAME_TIME)[1])
            changes = [
                start for start, _, _ in each.pieces(first, min(last, max(times) + _SAME_TIME))
            ]
            for time in (time for time in (*changes, last) if 0 < time < self._net.horizon):
                self._event(("change", round(time, 9)), "change", _FIXED, self._program.zero, time)

    def _ordered(self, before: Ranks) -> list[Event]:
        instants: list[list[Event]] = []
        for event in sorted(self._events.values(), key=lambda each: each.when):
            if instants and event.when - instants[-1][-1].when <= _SAME_TIME:
                instants[-1].append(event)
            else:
                instants.append([event])
        order = []
        for events in instants:
            groups = defaultdict[Hashable, float](lambda: math.inf)
            for event in events:
                groups[event.group] = min(groups[event.group], before.get(event.key, math.inf))
            self.has_ties |= len(groups) > 1
            turned = groups if math.inf not in groups.values() else dict.fromkeys(groups, 0.0)
            fixed = any(turned.values())
            order += sorted(events, key=lambda e: (-turned[e.group], e.kind, e.offset * fixed))
        return order

    def _segments(
        self, order: Sequence[Event], spans: Sequence[tuple[object, Event, Event]]
    ) -> Iterator[Segment]:
        program, position = self._program, {event: k for k, event in enumerate(order)}
        active = defaultdict[int, list[object]](list)
        for what, first, last in spans:
            for k in range(position[first], position[last]):
                active[k].append(what)
        change = -math.inf
        for k, (first, last) in enumerate(pairwise(order)):
            workers, loans = [], defaultdict[int, list[Loan]](list)
            for what in active[k]:
                if isinstance(what, tuple):
                    loans[what[0]].append(what[1])
                elif isinstance(what, CurvedLag):
                    workers.append(what)
            change = first.when if first.kind == _FIXED else change
            when = self._inside(order, k, change)
            length = program.column(max(0.0, last.when - first.when), 0.0)
            gap = first.offset - last.offset
            program.row(gap, gap, [(last.column, 1.0), (first.column, -1.0), (length, -1.0)])
            segment = Segment(length, when, workers, loans)
            if program.values[length] <= _SAME_TIME and self._is_overloaded(segment):
                program.highs[length] = 0.0
                continue
            if workers:
                step = (
                    min(program.values[each.duration.column] for each in workers) / self._intervals
                )
                segment.edges = np.linspace(
                    0, 1, 1 + max(1, math.ceil(program.values[length] / step - 0.2))
                )
                if program.values[length] <= _SAME_TIME and first.group != last.group:
                    self._turned.append((length, step * self._intervals))
            yield segment

    def _inside(self, order: Sequence[Event], k: int, change: float) -> float:
        """A time with the prices and the limits of a segment, which follows the `change`."""
        following = order[k + 1 : k + 12]
        coming = next((e.when for e in following if e.kind == _FIXED), math.inf)
        return min(max(order[k].when, change + _SAME_TIME), coming - _SAME_TIME)

    def _limit(self, number: int, time: float) -> float:
        place = self._net.places[number]
        return place.limit.at(max(0.0, time)) if place.limit else place.initial

    def _is_overloaded(self, segment: Segment) -> bool:
        least = defaultdict[int, float](float)
        for place, loans in segment.loans.items():
            least[place] += sum(loan.rate for loan in loans)
        for place, rate in (each for w in segment.workers for each in self._floors[w].items()):
            least[place] += rate
        return any(rate > self._limit(k, segment.when) * (1 + _FULL) for k, rate in least.items())

    def wedges(self, cost: float) -> list[int]:
        """Columns that earn about the `cost` of a lot, per its duration, for opening the segments
        without length a little. The controls of such a segment have no effect, so they could be
        anything, and hide that it pays to open it."""
        for length, duration in self._turned:
            wedge = self._program.column(0.0, -1.0, PARAMETERS.wedge * duration, -cost / duration)
            self._program.row(0.0, math.inf, [(length, 1.0), (wedge, -1.0)])
            self.wedged.append(wedge)
        return list(self.wedged)

    def stretches(self, worker: CurvedLag) -> list[tuple[int, Vector, float]]:
        return [(s.length, s.edges, s.when) for s in self.segments if worker in s.workers]

    def add_limits(self, amounts: Sequence[float]) -> None:
        """Once the workers have their models. `amounts` are the scales of the places."""
        program, passed = self._program, defaultdict[CurvedLag, int](int)
        for segment in self.segments:
            users = defaultdict[int, list[tuple[CurvedLag, str]]](list)
            for worker in segment.workers:
                for name, place in worker.limited.items():
                    users[place].append((worker, name))
            for place in {*users, *segment.loans}:
                limit, loans = self._limit(place, segment.when), segment.loans.get(place, ())
                lent = [term for loan in loans for term in loan.terms]
                if not users[place] and all(
                    program.lows[c] == program.highs[c] or not f for c, f in lent
                ):
                    continue
                most = limit * (1 - PARAMETERS.limit_margin * bool(users[place]))
                most = max(most, min(limit, sum(loan.rate for loan in loans)) * (1 + _FULL) + _FULL)
                for k in range(len(segment.edges) - 1 if users[place] else 1):
                    peaks = (w.part.peaks[passed[w]][k][name] for w, name in users[place])
                    terms = [(peak.column, peak.scale / amounts[place]) for peak in peaks]
                    program.row(-math.inf, most, [*terms, *lent])
            for worker in segment.workers:
                passed[worker] += 1
