"""The earliest times in a network of precedences and calendars, under many easings at once.

This is the forward pass of the critical path method, with time lags of either sign. Each time is a
vector with a column for each *case*, which is a set of things that are eased.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...plant._interface import Timetable, slack

Times = NDArray[np.float64]
Mask = NDArray[np.bool_]
_MOST_VISITS = 200
"""So often, on average, a piece of work may be moved before the pass gives up on its last
digits."""


class Easing(NamedTuple):
    """A thing of some `kind` with one of its rules lifted."""

    kind: str
    name: str
    rule: str


class Periods:
    """Open periods. After the last one that is known, all time is open."""

    def __init__(self, spans: Iterable[tuple[float, float]], until: float) -> None:
        joined: list[list[float]] = []
        for start, end in (*spans, (until, 1e6 * until)):
            if joined and start <= joined[-1][1]:
                joined[-1][1] = max(end, joined[-1][1])
            else:
                joined.append([start, end])
        self._starts, self._ends = np.array(joined).T
        self._before = np.append(0.0, np.cumsum(self._ends - self._starts))
        self._near = slack(until)

    @classmethod
    def where(cls, table: Timetable, holds: Callable[[float], bool], until: float) -> "Periods":
        return cls(((a, b) for a, b, value in table.pieces(0.0, until) if holds(value)), until)

    def _period(self, times: Times) -> NDArray[np.intp]:
        found = np.searchsorted(self._ends, times + self._near, "right")
        return np.minimum(found, len(self._ends) - 1)

    def fit(self, times: Times, length: Times | float) -> Times:
        """The earliest starts from these on, of work that lies within one period."""
        k = self._period(times)
        while True:
            starts = np.maximum(times, self._starts[k])
            short = (starts + length > self._ends[k] + self._near) & (k + 1 < len(self._ends))
            if not short.any():
                return starts
            k = k + short

    def shifted(self, times: Times, work: Times | float) -> Times:
        """So much open time later, or earlier if it is negative."""
        k = self._period(times)
        worked = self._before[k] + np.maximum(0.0, times - self._starts[k]) + work
        edge = np.where(np.asarray(work) > 0, -self._near, self._near)
        k = np.clip(np.searchsorted(self._before, worked + edge) - 1, 0, len(self._starts) - 1)
        return np.where(work == 0, times, self._starts[k] + worked - self._before[k])


class Calendar(NamedTuple):
    """`periods` that hold in all cases but the `eased`."""

    periods: Periods
    eased: Mask

    def fit(self, times: Times, length: Times | float) -> Times:
        return np.where(self.eased, times, self.periods.fit(times, length))


def shifted(calendar: Calendar | None, times: Times, work: Times | float) -> Times:
    if calendar is None:
        return times + work
    return np.where(calendar.eased, times + work, calendar.periods.shifted(times, work))


@dataclass(eq=False, slots=True)
class Work:
    """A piece of work that is `planned` to start at some time. Its `length` is in the open time
    of the calendar by which it `pauses`. A *gate* is a calendar with the shares of its length
    between which it must stay open."""

    planned: float
    length: Times
    start: Times
    pauses: Calendar | None = None
    gates: list[tuple[Calendar, float, float]] = field(default_factory=list)
    edges: list["Edge"] = field(default_factory=list)
    """Those that lead to it."""
    followers: list["Work"] = field(default_factory=list)

    def at(self, share: float) -> Times:
        """When so much of it is done."""
        return shifted(self.pauses, self.start, share * self.length) if share else self.start


Moment = tuple[Work, float]
"""A piece of work, and the share of it that is done."""


class Edge(NamedTuple):
    """The `share` of a piece of work is done no sooner than a `lag` after a moment, unless that is
    `eased`. The lag counts the open time of a `calendar`."""

    after: Moment
    share: float
    lag: float
    eased: Mask | None
    calendar: Calendar | None


class Network:
    """Its `origin` is work that starts at time 0. No work ever starts later than is planned."""

    def __init__(self, cases: Sequence[frozenset[Easing]]) -> None:
        self.zero, self._masks = np.zeros(len(cases)), dict[Easing, Mask]()
        for column, case in enumerate(cases):
            for easing in case:
                self._masks.setdefault(easing, self.zero > 0)[column] = True
        self._works: list[Work] = []
        self.origin: Moment = self.work(0.0, 0.0), 0.0

    def eased(self, *easings: Easing) -> Mask:
        """The cases that have any of these."""
        masks = [self._masks[easing] for easing in easings if easing in self._masks]
        return masks[0] if len(masks) == 1 else np.any([self.zero > 0, *masks], axis=0)

    def work(self, planned: float, length: Times | float, earliest: float = 0.0) -> Work:
        self._works.append(Work(planned, self.zero + length, self.zero + min(planned, earliest)))
        return self._works[-1]

    def precede(
        self,
        first: Moment,
        second: Moment,
        lag: float = 0.0,
        eased: Mask | None = None,
        calendar: Calendar | None = None,
    ) -> None:
        if lag > -math.inf and first[0] is not second[0]:
            second[0].edges.append(Edge(first, second[1], lag, eased, calendar))
            first[0].followers.append(second[0])

    def settle(self) -> None:
        """Move all work to its earliest times. The work that is planned first is moved first."""
        works = sorted(self._works, key=lambda work: work.planned)
        ranks = {work: rank for rank, work in enumerate(works)}
        heap, waiting = list(range(len(works))), set(range(len(works)))
        for _ in range(_MOST_VISITS * len(works)):
            if not heap:
                return
            waiting.remove(rank := heapq.heappop(heap))
            work = works[rank]
            start = _earliest(work)
            moved = (start - work.start).max() > slack(work.planned)
            work.start = start
            for follower in {ranks[each] for each in work.followers} - waiting if moved else ():
                waiting.add(follower)
                heapq.heappush(heap, follower)


def _earliest(work: Work) -> Times:
    start = work.start
    for (before, done), share, lag, eased, calendar in work.edges:
        bound = shifted(calendar, before.at(done), lag) if lag else before.at(done)
        bound = shifted(work.pauses, bound, -share * work.length) if share else bound
        start = np.maximum(start, bound if eased is None else np.where(eased, 0.0, bound))
    while work.gates:
        asked = start = np.minimum(start, work.planned)
        for calendar, first, last in work.gates:
            offset = first * work.length
            begins = shifted(work.pauses, start, offset)
            fits = calendar.fit(begins, (last - first) * work.length)
            start = np.where(fits > begins, shifted(work.pauses, fits, -offset), start)
        if not work.gates[1:] or (np.minimum(start, work.planned) - asked).max() <= slack(0):
            break
    return np.minimum(start, work.planned)
