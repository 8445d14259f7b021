"""Whose part of a utility's limit each piece of work takes over: a flow of the resource."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...plant._interface import Timetable, slack
from .network import Moment, Times

_NEARLY_FULL = 0.95
_MOST_STEPS = 12
"""The rate of a model is taken as so many steps."""
Parts = deque[tuple[float, Moment | None]]
"""Rates that are free, each with the moment since which it is, if work has had it."""


class Loan(NamedTuple):
    """A `rate` between two planned times, which are the moments at which it `begins` and `ends`."""

    start: float
    end: float
    rate: float
    begins: Moment
    ends: Moment


class Pool:
    """A `limit` that is lent in the order of time. Each loan gets what has been free the
    longest."""

    def __init__(self, limit: Timetable) -> None:
        self._limit, self._running = limit, list[Loan]()
        self._free: Parts = deque()
        self._full: list[float] = []

    @property
    def lent(self) -> float:
        return sum(loan.rate for loan in self._running)

    def lend(self, loan: Loan) -> list[Moment]:
        """The ends of the loans that this one has to wait for."""
        now = loan.start + 2 * slack(loan.start)
        self._running.sort(key=lambda each: each.end)
        while self._running and self._running[0].end <= now:
            over = self._running.pop(0)
            self._free.append((over.rate, over.ends))
        self._adjust(self._free, min(self._limit.at(now), 1e9 * loan.rate) - self.lent)
        self._running.append(loan)
        if self.lent >= _NEARLY_FULL * self._limit.at(now):
            self._full.append(now)
        return _take(self._free, loan.rate)

    def is_full(self, start: float, end: float) -> bool:
        """Whether a loan between two times has left nearly nothing."""
        return bisect_left(self._full, start) < bisect_left(self._full, end)

    def free_from(self, rate: float) -> list[Moment]:
        """The ends of the loans that one more, after all the others, has to wait for, under the
        lowest limit that allows it."""
        running = sorted(self._running, key=lambda loan: loan.end)
        parts: Parts = deque([*self._free, *((loan.rate, loan.ends) for loan in running)])
        least = min((value for value in self._limit.values if value >= rate), default=rate)
        self._adjust(parts, min(least, 1e9 * rate))
        return _take(parts, rate)

    @staticmethod
    def _adjust(parts: Parts, total: float) -> None:
        """The limit has risen or fallen, so that there is this `total`."""
        if (more := total - sum(rate for rate, _ in parts)) > slack(total):
            parts.appendleft((more, None))
        _take(parts, -more)


def _take(parts: Parts, rate: float) -> list[Moment]:
    """Take a rate from the front, and say since when its parts are free."""
    found, near = [], slack(rate)
    while parts and rate > near:
        part, since = parts.popleft()
        found += [since] if since else []
        if part > rate + near:
            parts.appendleft((part - rate, since))
        rate -= part
    return found


def as_steps(times: Times, rates: Times) -> Iterator[tuple[float, float, float]]:
    """A sampled rate as a few periods, each with its rate, where that is above 0."""
    edges = np.unique(times)
    if len(edges) > _MOST_STEPS + 1:
        edges = np.linspace(times[0], times[-1], _MOST_STEPS + 1)
    for start, end in pairwise(edges.tolist()):
        inside = np.interp([start + (end - start) * share for share in (0.01, 0.99)], times, rates)
        if (rate := float(inside.max())) > 0:
            yield start, end, rate
