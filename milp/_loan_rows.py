"""Rows of the fixed-order LP for what lots and set-ups borrow, and for what they pay for it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..petri._interface import (
    TIME_EPS,
    Claim,
    HybridNet,
    Lot,
    Series,
    Setup,
    SetupClaim,
    later,
    priced_time,
)
from ._gates import Move, add_gates
from ._moments import SAME_TIME, Moment, Terms, Timing

Spans = Sequence[tuple[Moment, Moment]]


@dataclass(slots=True)
class Working:
    """The work of a lag, from its `start` to its `end`. Its `length` leaves out the pauses that its
    `calendar` makes."""

    start: Moment
    end: Moment
    length: Terms
    calendar: Series | None = None


@dataclass(frozen=True, slots=True)
class Loan:
    """The sum of `terms` is borrowed from `start` to `end`. In the draft it is the `rate`."""

    start: Moment
    end: Moment
    terms: Terms
    rate: float


class LoanRows:
    def __init__(self, net: HybridNet, timing: Timing) -> None:
        self._net, self._timing = net, timing
        self._lent, self._returned = (defaultdict[int, list[Move]](list) for _ in range(2))

    @property
    def places(self) -> set[int]:
        return set(self._lent)

    def loans(self, number: int) -> list[Loan]:
        pairs = zip(self._lent[number], self._returned[number], strict=True)
        return [Loan(lent.at, returned.at, lent.terms, lent.planned) for lent, returned in pairs]

    def add_claim(self, claim: Claim, work: Working, lot: Lot, size: int, rate: float) -> None:
        """It keeps the end that it has in the draft. Its cost, a product, enters as its tangent."""
        timing, calendar = self._timing, work.calendar
        begins, ends = (later(calendar, work.start.when, x) for x in (claim.begins, claim.ends))
        if min(ends, work.end.when) - begins < TIME_EPS:
            timing.lp.row(high=claim.begins, columns=work.length)
            return
        start, end, slope = work.start, work.end, claim.rate.slope
        if claim.begins:
            timing.lp.row(claim.begins, columns=work.length)
            start = self._after(calendar, work.start, claim.begins)
        if ends < work.end.when - TIME_EPS:
            end = self._after(calendar, work.start, claim.ends)
        spans = timing.spans(calendar, start, end)
        self._borrow(claim, spans, ((size, slope), (timing.one, rate - slope * lot.size)), rate)
        if claim.price and slope:
            time = priced_time(self._net, claim.tariff, [(a.when, b.when) for a, b in spans])
            timing.pay([(size, 1.0), (timing.one, -lot.size)], claim.price * slope * time)

    def add_setup(self, setup: Setup, when: float, left: Moment, enters: Moment) -> int:
        """Returns the column of its start. What lies before the run borrows nothing."""
        timing, calendar = self._timing, setup.unit.calendar
        start = timing.free(when, -math.inf)
        end = self._after(calendar, start, setup.duration)
        timing.ordered(left, start)
        timing.ordered(end, enters)
        spans = []
        for first, last in timing.spans(calendar, start, end):
            if first.when >= -SAME_TIME:
                timing.within(first, 0.0, math.inf)
                spans.append((first, last))
            elif last.when > SAME_TIME:
                timing.within(last, 0.0, math.inf)
                spans.append((timing.fixed(0.0), last))
            else:
                timing.within(last, -math.inf, 0.0)
        for claim, rate in setup.rates():
            self._borrow(claim, spans, ((timing.one, rate),), rate)
        return start.column

    def add_place(self, number: int) -> None:
        lent, returned = self._lent[number], self._returned[number]
        place, one, fixed = self._net.places[number], self._timing.one, self._timing.fixed
        for start, end, rate in self._cuts(number):
            lent.append(Move(fixed(start), ((one, rate),), rate))
            returned += [Move(fixed(end), ((one, rate),), rate)] * (end < math.inf)
        add_gates(self._timing, place.initial, returned, lent, True, place.limit is not None)

    def _cuts(self, number: int) -> Iterator[tuple[float, float, float]]:
        """A limit below the highest is a loan at fixed times. Soon after the draft, all is lent."""
        place, last = self._net.places[number], max(move.at.when for move in self._returned[number])
        for start, end, most in place.limit.pieces(0.0, math.inf) if place.limit else ():
            if most < place.initial:
                yield start, end, place.initial - most
            if start > last and end < math.inf:
                yield end, math.inf, place.initial
                return

    def _after(self, calendar: Series | None, start: Moment, work: float) -> Moment:
        return self._timing.after(calendar, start, [(self._timing.one, work)], work)

    def _borrow(self, claim: Claim | SetupClaim, spans: Spans, terms: Terms, rate: float) -> None:
        tariff = self._net.tariffs[claim.tariff] if claim.tariff >= 0 else None
        for start, end in spans:
            if claim.place >= 0:
                self._lent[claim.place].append(Move(start, terms, rate))
                self._returned[claim.place].append(Move(end, terms, rate))
            if claim.price:
                self._timing.pay(self._timing.priced(tariff, start, end), claim.price * rate)
