"""The checker's account of calendars: starts, work in closed time, and overtime."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ..inputs._interface import when
from ._plant import Operation, Plant
from ._schedule import Batch, Overtime
from ._step_check import Seen
from ._steps import Rates
from ._stocks import slack
from ._timetable import Timetable
from ._utilities import Overrun
from ._work import closed_spans, duration_of, pausing, time_after, work_end

_ADVICE = "Move it, or give it 'breaks: pause' or 'breaks: run'."


class Shifts:
    """Is shown the batches and their steps. What began before `since` is taken on trust."""

    def __init__(self, plant: Plant, since: float | None) -> None:
        self._plant, self._since = plant, since
        self.overtime: list[Overtime] = []
        self.overruns: list[Overrun] = []

    def _is_past(self, time: float) -> bool:
        return self._since is not None and time < self._since - slack(time)

    def batches(self, batches: Sequence[Batch], steps: Sequence[Seen]) -> Iterator[str]:
        if not self._plant.calendars and not self._plant.utilities:
            return
        operations = self._plant._operations
        for batch in batches:
            operation = operations[batch.task, batch.unit]
            if operation.calendar is not None:
                yield from self._in_calendar(batch, operation, operation.calendar)
            if not operation.steps and batch.deviation and batch.deviation.delay > 0:
                self._note_overrun(batch, operation)
        yield from self._steps(steps)

    def _in_calendar(
        self, batch: Batch, operation: Operation, calendar: Timetable
    ) -> Iterator[str]:
        start, past = batch.start, self._is_past(batch.start)
        if not (past or calendar.at(start) or calendar.at(start + slack(start))):
            opens = next(calendar.pieces(start, math.inf))[1]
            again = "does not open again" if opens == math.inf else f"opens at {when(opens)}"
            yield f"{batch} starts while its calendar {self._name(batch)!r} is closed; it {again}."
        elif operation.breaks == "avoid" and not operation.steps:
            excused = past or bool(batch.deviation)
            end = work_end(operation, batch)
            yield from self._avoiding(batch, batch, calendar, start, end, excused)

    def _name(self, batch: Batch) -> str | None:
        return self._plant.units[batch.unit].calendar

    def _avoiding(
        self,
        who: object,
        batch: Batch,
        calendar: Timetable,
        start: float,
        end: float,
        excused: bool,
    ) -> Iterator[str]:
        closed = [(a, b) for a, b in closed_spans(calendar, start, end) if b - a > slack(b)]
        if excused:
            self.overtime += [Overtime(batch.task, batch.unit, a, b) for a, b in closed]
        elif closed:
            period = f"from {when(closed[0][0])} to {when(closed[0][1])}"
            closure = f"its calendar {self._name(batch)!r} is closed"
            yield f"{who} works {period}, when {closure}. {_ADVICE}"

    def _note_overrun(self, batch: Batch, operation: Operation) -> None:
        """A delay adds to the end of fixed rates. A late model is excused throughout."""
        names = frozenset([*operation.uses, *(operation.model.uses if operation.model else ())])
        planned = 0.0 if operation.model else duration_of(operation, batch) or 0.0
        start = time_after(pausing(operation), batch.start, planned)
        extra = self._extra(
            names, operation.rates(max(0.0, batch.size)), self._is_past(batch.start)
        )
        self.overruns.append(Overrun(names, batch.start, start, work_end(operation, batch), extra))

    def _extra(
        self, names: frozenset[str], rates: Mapping[str, Rates], found: bool = False
    ) -> dict[str, float]:
        """Where units or limits keep hours, no rule of starting keeps delayed work clear of what
        resumes or rises as planned. A model may use up to the whole limit. Nor can the rates
        of a batch be kept clear that a snapshot has `found` at work."""
        limits = {name: self._plant._limit(name) for name in names}
        shifts = any(unit.calendar for unit in self._plant.units.values())
        return {
            name: max(rate for _, rate in rates[name]) if name in rates else limit.highest
            for name, limit in limits.items()
            if shifts or not limit.is_constant or (found and name in rates)
        }

    def _steps(self, steps: Sequence[Seen]) -> Iterator[str]:
        """A delay reaches the later steps of its lot, and the other end of a transfer."""
        deviating, late_since = set[object](), dict[object, float]()
        for seen in steps:
            if seen.batch.deviation or seen.run.delay or seen.run.share != 1:
                deviating.add(_lot_of(seen.batch))
            if seen.run.delay > 0 or self._is_going_on(seen):
                for lot in (_lot_of(other.batch) for other in seen.party):
                    late_since[lot] = min(late_since.get(lot, math.inf), seen.run.start)
        for seen in steps:
            batch, run = seen.batch, seen.run
            operation = self._plant._operations[batch.task, batch.unit]
            lots = [_lot_of(other.batch) for other in seen.party]
            since = min(late_since.get(lot, math.inf) for lot in lots)
            cannot_wait = any(other.step.longest_wait < math.inf for other in seen.party)
            pushed = since <= run.start and (cannot_wait or since == run.start or run.delay > 0)
            if pushed or any(other.run.delay > 0 for other in seen.party):
                model = operation.models.get(run.name)
                names = frozenset([*seen.step.uses, *(model.uses if model else ())])
                late = any(other.run.delay > 0 for other in seen.party)
                extra = self._extra(names, seen.step.rates(max(0.0, batch.size))) if late else {}
                since = min(since, run.start)
                self.overruns.append(Overrun(names, since, run.start, run.end, extra))
            if operation.calendar is not None and operation.breaks_of(seen.step) == "avoid":
                excused = pushed or self._is_past(run.start) or not deviating.isdisjoint(lots)
                yield from self._avoiding(
                    seen, batch, operation.calendar, run.start, run.end, excused
                )

    def _is_going_on(self, seen: Seen) -> bool:
        """A step that a snapshot finds at work ends when the snapshot says."""
        return self._is_past(seen.run.start) and not self._is_past(seen.run.end)


def _lot_of(batch: Batch) -> object:
    return (batch.unit, batch.start) if batch.lot is None else batch.lot
