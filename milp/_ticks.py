"""The ticks of a time grid, and those at which the transitions of a lot fire."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..petri._interface import SHARE_EPS, Series, later
from ._variants import Step, Variant

_FAR = 2**40
"""No time lies more ticks away from 0."""


class Ticks:
    """The multiples of `step` up to a horizon. The slot t lasts from the tick t to the next.

    Without a calendar, all time is open.
    """

    def __init__(self, step: float, horizon: float) -> None:
        self.step, self.last = step, math.floor(horizon / step + SHARE_EPS)
        self._begins: dict[tuple[Series, int, float], int] = {}

    def of(self, time: float) -> int:
        return round(max(-_FAR, min(time / self.step, _FAR)))

    def value(self, series: Series, slot: int) -> float:
        return series.at((slot + 0.5) * self.step)

    def is_open(self, calendar: Series | None, slot: int) -> bool:
        return calendar is None or bool(self.value(calendar, slot))

    def open_between(self, calendar: Series, start: int, end: int) -> int:
        return self.of(calendar.integral(start * self.step, end * self.step))

    def after(self, calendar: Series | None, tick: int, work: float) -> int:
        """When work that begins at a tick is done."""
        return self.of(later(calendar, tick * self.step, work))

    def before(self, calendar: Series | None, tick: int, work: float) -> int:
        """The last tick at which work can begin that is to be done by this one."""
        if calendar is None or not work:
            return tick - self.of(work)
        if (key := (calendar, tick, work)) not in self._begins:
            slots = self.of(work)
            back = bisect_left(
                range(_FAR), slots, key=lambda k: self.open_between(calendar, tick - k, tick)
            )
            self._begins[key] = tick - back
        return self._begins[key]

    def next_open(self, calendar: Series | None, slot: int) -> int:
        """The first open slot from this one on."""
        return self.after(calendar, slot, self.step) - 1

    def spans(self, calendar: Series | None, start: int, end: int) -> list[tuple[int, int]]:
        """The stretches of open time between two ticks."""
        spans = [(start, end)]
        if calendar:
            times = calendar.open_spans(start * self.step, end * self.step)
            spans = [(self.of(a), self.of(b)) for a, b in times]
        return [(a, b) for a, b in spans if a < b]


def heads_of(variant: Variant) -> list[int]:
    """For each transition, the first one whose time settles its own. Together they are a *part*.

    A last one that only gives may as well fire as soon as it can.
    """
    heads = list(range(variant.transitions))
    for second in range(variant.transitions):
        steps = [step for step in variant.steps if step.second == second]
        rigid = [step for step in steps if not step.spare]
        before = {heads[step.first] for step in steps}
        if rigid:
            heads[second] = heads[rigid[0].first]
        elif len(before) == 1 and variant.only_gives(second) and variant.is_last(second):
            (heads[second],) = before
    return heads


@dataclass(frozen=True, slots=True)
class Course:
    """How many ticks after its head each transition of a part is `fired`, and the work of each
    step that begins in it is `done`."""

    fired: dict[int, int]
    done: dict[Step, int]


class Part:
    """The transitions of a variant that have one `head`, and the courses that they can take.

    On a `wide` grid these include the limits of courses that lie between the ticks: work may end
    just after a closed time, and if lots may come `late`, one may enter just before it.
    """

    def __init__(
        self,
        variant: Variant,
        heads: Sequence[int],
        head: int,
        ticks: Ticks,
        wide: bool,
        late: bool,
    ) -> None:
        self._variant, self._head, self._ticks = variant, head, ticks
        self._wide, self._late = wide, late
        self._members = [k for k, other in enumerate(heads) if other == head]
        self._steps = [step for step in variant.steps if heads[step.first] == head]

    def ways(self, earliest: Sequence[int], latest: Sequence[int]) -> Iterator[tuple[int, Course]]:
        """Each tick of the head with each of its courses, in the ranges of the transitions."""

        def fitting(course: Course) -> range:
            first = max(earliest[k] - since for k, since in course.fired.items())
            last = min(latest[k] - since for k, since in course.fired.items())
            return range(first, 1 + min(last, self._ticks.last - max([0, *course.done.values()])))

        if not self._variant.entries:  # without a calendar, the course is the same at any tick
            return ((tick, course) for course in self._courses(0) for tick in fitting(course))
        ticks = range(earliest[self._head], latest[self._head] + 1)
        return ((t, course) for t in ticks for course in self._courses(t) if t in fitting(course))

    def _courses(self, tick: int) -> list[Course]:
        """None if a calendar or a lag rules this tick out, and several only on a wide grid."""
        courses = [Course({}, {})]
        for transition in self._members:
            courses = [each for each in courses if self._fire(each, transition, tick)]
            for step in (step for step in self._steps if step.first == transition):
                courses = [
                    Course(dict(each.fired), each.done | {step: end - tick})
                    for each in courses
                    for end in self._ends(step, tick + each.fired[transition])
                ]
        return courses

    def _fire(self, course: Course, transition: int, tick: int) -> bool:
        """Add a transition to a course, and say whether it may fire then."""
        ends = {s: end for s, end in course.done.items() if s.second == transition}
        rigid = (end for step, end in ends.items() if not step.spare)
        course.fired[transition] = fired = next(rigid, max(ends.values(), default=0))
        if not all(0 <= fired - end <= self._ticks.of(s.spare) for s, end in ends.items()):
            return False
        slot, is_open = tick + fired, self._ticks.is_open
        if self._variant.activity.pinned and not slot:
            return True
        return all(
            is_open(calendar, slot) or (self._late and is_open(calendar, slot - 1))
            for entering, calendar in self._variant.entries
            if entering == transition
        )

    def _ends(self, step: Step, start: int) -> Iterator[int]:
        ticks, calendar = self._ticks, step.calendar
        end = ticks.after(calendar, start, step.fixed_length or 0.0)
        if any(ticks.open_between(shifts, start, end) < end - start for shifts in step.shifts):
            return
        yield end
        could_pause = self._wide and start < end <= ticks.last and ticks.is_open(calendar, start)
        if could_pause and not ticks.is_open(calendar, end):
            yield ticks.next_open(calendar, end)
