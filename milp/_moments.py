"""Times in the fixed-order LP, and the rows that keep each within one step of a series.

Within a step, working time and the cost of a tariff are linear in the clock.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..petri._interface import TIME_EPS, Series
from ..runs._interface import LinearProgram

Terms = Sequence[tuple[int, float]]
"""Columns with their factors."""

SAME_TIME = 1e-6
"""Times of a draft that are closer than this are one."""
BEFORE_CLOSING = 1e-3
"""A start stays so far before a closing time, and paused work ends so far after an opening."""


@dataclass(slots=True)
class Moment:
    """The time `column + offset`, which is `when` in the draft.

    At a change of its calendar, a time `inside` says on which side it lies.
    """

    when: float
    column: int
    offset: float = 0.0
    inside: float | None = None

    def later(self, time: float) -> "Moment":
        return Moment(self.when + time, self.column, self.offset + time) if time else self

    @property
    def probe(self) -> float:
        return self.when + SAME_TIME if self.inside is None else self.inside


def scaled(terms: Terms, factor: float) -> list[tuple[int, float]]:
    return [(column, factor * value) for column, value in terms]


class Timing:
    """Adds to `lp`. A time that is at a change of a series in the draft may move to the side to
    which the program is to `lean`: -1 for earlier, 1 for later, and 0 for the side of its work."""

    def __init__(self, lp: LinearProgram, lean: int) -> None:
        self.lp, self.lean = lp, lean
        self.one, self.zero = lp.column(low=1.0, high=1.0), lp.column(high=0.0)

    def fixed(self, time: float) -> Moment:
        return Moment(time, self.zero, time)

    def free(self, when: float, low: float = 0.0, high: float = math.inf) -> Moment:
        return Moment(when, self.lp.column(0.0, low, high))

    def terms(self, moment: Moment, factor: float = 1.0) -> list[tuple[int, float]]:
        return [(moment.column, factor), (self.one, factor * moment.offset)]

    def length(self, start: Moment, end: Moment) -> list[tuple[int, float]]:
        return [*self.terms(end), *self.terms(start, -1.0)]

    def column_of(self, terms: Terms) -> int:
        """A new column that equals a sum."""
        column = self.lp.column(low=-math.inf)
        self.lp.row(0.0, 0.0, [*terms, (column, -1.0)])
        return column

    def pay(self, terms: Iterable[tuple[int, float]], price: float) -> None:
        costs = self.lp.costs
        for column, factor in terms:
            costs[column] += price * factor

    def ordered(self, first: Moment, second: Moment, gap: float = 0.0) -> None:
        least = gap + first.offset - second.offset
        self.lp.row(least, columns=[(second.column, 1.0), (first.column, -1.0)])

    def within(self, moment: Moment, low: float, high: float) -> None:
        if moment.column != self.zero and (low > -math.inf or high < math.inf):
            self.lp.row(low - moment.offset, high - moment.offset, [(moment.column, 1.0)])

    def integral(self, series: Series, moment: Moment, side: int, leans: bool = True) -> Terms:
        """That of a series up to a moment. Its work lies on this `side` of it."""
        side = self.lean if leans and self.lean else side
        low, high, value = series.stretch_at(moment.when + side * SAME_TIME / 5)
        self.within(moment, low, high)
        near = min(max(moment.when, low), high)
        return [*self.terms(moment, value), (self.one, series.integral(0.0, near) - value * near)]

    def open_time(self, calendar: Series, left: Moment, enters: Moment) -> Terms:
        """From a leaving to the next entering, which is in open time."""
        until = self.integral(calendar, enters, 1, leans=False)
        return [*until, *scaled(self.integral(calendar, left, -1), -1.0)]

    def priced(self, tariff: Series | None, start: Moment, end: Moment) -> Terms:
        """The time between two moments, weighted by a tariff if there is one."""
        if tariff is None:
            return self.length(start, end)
        return [*self.integral(tariff, end, -1), *scaled(self.integral(tariff, start, 1), -1.0)]

    def after(
        self,
        calendar: Series | None,
        start: Moment,
        work: Terms,
        planned: float,
        clear: bool = False,
    ) -> Moment:
        """When some `work` is done, with the pauses that it has in the draft.

        If it is to be `clear`, it keeps some work for after its last pause.
        """
        when, inside = start.when + planned, None
        terms = [*self.terms(start), *work]
        if calendar is None:
            if all(column == self.one or not factor for column, factor in work):
                return start.later(planned)
            return Moment(when, self.column_of(terms))
        opens, closes, is_open = calendar.stretch_at(start.probe)
        self.within(start, opens, closes)
        if planned <= SAME_TIME:
            inside = start.probe
            if not is_open:
                self.lp.row(high=planned, columns=work)
        elif (done := calendar.after(max(start.when, opens), planned - SAME_TIME / 2)) < math.inf:
            inside, when = done - SAME_TIME / 4, done + SAME_TIME / 2
            terms = [*self.terms(start, is_open), *work]
            terms.append((self.one, when - is_open * max(start.when, opens) - planned))
            paused = inside > closes
            opens, closes, _ = calendar.stretch_at(inside)
            opens += min(BEFORE_CLOSING, when - opens) * (clear and paused)
        else:
            self.lp.row(1.0)  # the unit never opens for so long
        end = Moment(when, self.column_of(terms), inside=inside)
        self.within(end, opens, closes)
        return end

    def spans(
        self, calendar: Series | None, start: Moment, end: Moment
    ) -> list[tuple[Moment, Moment]]:
        """The stretches of work between two moments that `after` has tied to the calendar."""
        if calendar is None:
            return [(start, end)]
        found = []
        for opens, closes, is_open in calendar.pieces(start.probe, math.inf):
            first = start if opens <= start.probe + TIME_EPS else self.fixed(opens)
            if is_open:
                found.append((first, end if closes > end.probe else self.fixed(closes)))
            if closes > end.probe:
                break
        return found
