"""The checker's account of changeovers: the list that a schedule gives, or else one that fits."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..inputs._interface import when
from ._gap_search import Placing, place
from ._gaps import Gap, Room
from ._plant import Plant
from ._schedule import Batch, ChangeoverRun
from ._stocks import slack
from ._utilities import (
    INSTANT,
    Load,
    Overrun,
    highest_allowed,
    loads_of,
    overruns_of,
    raised_limits,
    rate_and_limit,
    users_of,
)
from ._wording import lasting, rounding_hint
from ._work import open_spans, open_time

_ADVICE = "Without the list 'changeovers', the checker looks for times that fit."


class Changeovers:
    """Those between the batches of each unit, which are in their order.

    The gaps that are over by a snapshot's time, `since`, are taken on trust, and so is what lies
    before that time of any other.
    """

    def __init__(
        self,
        plant: Plant,
        on_units: Mapping[str, Sequence[Batch]],
        since: float | None,
        overruns: Sequence[Overrun],
    ) -> None:
        self._plant, self._since, self._overruns = plant, since, overruns
        self._gaps = [gap for unit, on in on_units.items() for gap in _gaps_of(plant, unit, on)]
        self._runs: dict[Gap, ChangeoverRun] = {}
        self._unplaced: set[Gap] = set()
        self.violations: list[str] = []
        self.notes: list[str] = []

    def _is_past(self, time: float) -> bool:
        return self._since is not None and time <= self._since + slack(time)

    @property
    def runs(self) -> tuple[ChangeoverRun, ...]:
        return tuple(sorted(self._runs.values(), key=lambda run: (run.start, run.end)))

    def loads(self, placed: bool = True) -> list[Load]:
        """The uses of those that have a place; or of the others, whose fault has been told."""
        found = list[Load]()
        for gap, run in self._runs.items():
            if gap.uses and gap.duration and (gap not in self._unplaced) == placed:
                rates = {name: ((0.0, rate),) for name, rate in gap.uses.items()}
                spans = open_spans(gap.calendar, run.start, run.end)
                found += loads_of(Batch(run.to, run.unit, run.start, run.end, 0.0), rates, spans)
        return found

    def verify(self, given: Sequence[ChangeoverRun], loads: Sequence[Load]) -> None:
        """Take the times of a list. It may leave out what takes no time, and what is past."""
        waiting = defaultdict[tuple[str, str, str], deque[ChangeoverRun]](deque)
        for run in sorted(given, key=lambda run: (run.start, run.end)):
            waiting[run.unit, run.after, run.to].append(run)
        stray = defaultdict[tuple[str, str, str], deque[ChangeoverRun]](deque)
        for gap in self._gaps:
            queue = waiting[key := (gap.unit, gap.after, gap.to)]
            while queue and queue[0].start < gap.start - slack(gap.start):
                stray[key].append(queue.popleft())
            if queue and queue[0].end <= gap.end + slack(gap.end):
                self._take(gap, queue.popleft())
        for key, queue in waiting.items():
            stray[key] += queue
        for key, queue in stray.items():
            stray[key] = deque(run for run in queue if not self._is_past(run.end))
        for gap in self._gaps:
            if gap not in self._runs and not self._is_past(gap.end):
                self._miss(gap, stray[gap.unit, gap.after, gap.to])
        for run in (run for queue in stray.values() for run in queue):
            self.violations.append(
                f"The {run} at {when(run.start)} is listed, but no two batches there need it. "
                f"{_ADVICE}"
            )
        self._place_past(loads)

    def _take(self, gap: Gap, run: ChangeoverRun) -> None:
        self._runs[gap], worked = run, open_time(gap.calendar, run.start, run.end)
        wrong = abs(worked - gap.duration) > INSTANT * slack(gap.end)
        if wrong and not self._is_past(gap.end):
            length = lasting(worked, gap.duration) + " of open time" * (gap.calendar is not None)
            hint = rounding_hint(worked, gap.duration)
            self.violations.append(f"The {run} at {when(run.start)} {length}{hint}.")

    def _miss(self, gap: Gap, stray: deque[ChangeoverRun]) -> None:
        """A gap that is too short has been told of with its batch."""
        self._runs[gap] = gap.run_at(0.0)
        if not stray and self._is_past(self._runs[gap].end):
            return
        self._unplaced.add(gap)
        between = f"between its batches, from {when(gap.start)} to {when(gap.end)}"
        if stray:
            run = stray.popleft()
            period = f"from {when(run.start)} to {when(run.end)}"
            self.violations.append(f"The {gap} is listed {period}, not {between}. {_ADVICE}")
        elif gap.duration and gap.fits:
            self.violations.append(f"The {gap} is not listed {between}. {_ADVICE}")

    def recall(self, known: Sequence[ChangeoverRun]) -> None:
        """Take the times of a list for the gaps that are over."""
        waiting = defaultdict[tuple[str, str, str], deque[ChangeoverRun]](deque)
        for run in sorted(known, key=lambda run: (run.start, run.end)):
            waiting[run.unit, run.after, run.to].append(run)
        for gap in (gap for gap in self._gaps if known and self._is_past(gap.end)):
            queue = waiting[gap.unit, gap.after, gap.to]
            while queue and queue[0].start < gap.start - slack(gap.start):
                queue.popleft()
            if queue and queue[0].end <= gap.end + slack(gap.end):
                self._runs[gap] = queue.popleft()

    def find(self, loads: Sequence[Load]) -> None:
        """Give each a time beside the `loads` of the batches, as cheaply as can be."""
        self._place_past(loads)
        gaps = [gap for gap in self._gaps if gap not in self._runs]
        loads = [*loads, *self.loads()]
        placing = place(gaps, self._rooms(gaps, loads, self._since))
        if not placing.violations and any(g.limited and self._is_past(g.start) for g in gaps):
            # Trust in the past is not drawn on where the changeovers can do without it.
            strict = place(gaps, self._rooms(gaps, loads, None))
            as_good = strict.cost <= placing.cost + slack(placing.cost)
            placing = strict if as_good and not strict.violations else placing
        self._adopt(placing)
        self._unplaced |= placing.unplaced
        self.violations += placing.violations
        self.notes += placing.notes

    def _place_past(self, loads: Sequence[Load]) -> None:
        """Where they may have been. That no such place is found is no fault of the new plan."""
        gaps = [gap for gap in self._gaps if gap not in self._runs and self._is_past(gap.end)]
        if gaps:
            self._adopt(place(gaps, self._rooms(gaps, [*loads, *self.loads()], None)))

    def _adopt(self, placing: Placing) -> None:
        self._runs |= {gap: gap.run_at(offset) for gap, offset in placing.offsets.items()}

    def _rooms(
        self, gaps: Sequence[Gap], loads: Sequence[Load], since: float | None
    ) -> dict[str, Room]:
        """What the `loads` leave of each limit within the gaps. None holds before `since`."""
        rooms = {}
        for name in dict.fromkeys(name for gap in gaps for name in gap.limited):
            spans = [(gap.start, gap.end) for gap in gaps if name in gap.limited]
            spans += [] if since is None else [(since, since)]
            limit, late = self._plant._limit(name), overruns_of(self._overruns, name)
            spans += [(overrun.start, overrun.end) for overrun in late]
            edges, rates, limits = rate_and_limit(users_of(loads, name), limit, spans)
            left = highest_allowed(raised_limits(limit, edges, limits, late)) - rates
            left = left if since is None else np.where(edges[:-1] < since, math.inf, left)
            changes = np.append(True, left[1:] != left[:-1])
            rooms[name] = Room(edges[:-1][changes].tolist(), left[changes].tolist())
        return rooms


def _gaps_of(plant: Plant, unit: str, batches: Sequence[Batch]) -> Iterator[Gap]:
    if not plant.units[unit].changeovers:
        return
    switches, last = plant._switches(unit), None
    for batch in batches:
        switch = last and switches.between(last.task, batch.task)
        if last and switch and (switch.duration or switch.cost or switch.uses):
            between = last.end, max(last.end, batch.start)
            yield Gap(plant, unit, (last.task, batch.task), between, switch)
        if last is None or batch.end >= last.end - slack(last.end):
            last = batch
