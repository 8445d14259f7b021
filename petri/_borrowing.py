"""What lots and set-ups borrow from the renewable places of a hybrid net, and whether it fits."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ._hybrid import AMOUNT_TOLERANCE, TIME_TOLERANCE, HybridNet, SetupClaim, Unit
from ._lots import Lot
from ._places import Place
from ._series import Span
from ._working import claim_rate, claim_spans, later, priced_time, spans_of


@dataclass(frozen=True, slots=True)
class Setup:
    """The set-up of a `unit` between two colours, before a `role` of the `lot` at this position.

    It lies between the times at which the lot before has `left` and this one `enters`.
    """

    unit: Unit
    lot: int
    role: int
    colours: tuple[int, int]
    left: float
    enters: float

    @property
    def duration(self) -> float:
        return float(self.unit.setup_times[self.colours])

    def rates(self) -> list[tuple[SetupClaim, float]]:
        rates = ((claim, float(claim.rates[self.colours])) for claim in self.unit.setup_claims)
        return [(claim, rate) for claim, rate in rates if rate and self.duration]

    def end(self, start: float) -> float:
        return later(self.unit.calendar, start, self.duration)

    def spans(self, start: float) -> list[Span]:
        """When it borrows. What lies before the run is past."""
        return spans_of(self.unit.calendar, max(0.0, start), self.end(start))

    def may_start(self, start: float) -> bool:
        in_time = self.end(start - TIME_TOLERANCE) <= self.enters + TIME_TOLERANCE
        return start >= self.left - TIME_TOLERANCE and in_time

    def cost(self, net: HybridNet, start: float) -> float:
        priced = ((claim, rate) for claim, rate in self.rates() if claim.price)
        return sum(c.price * r * priced_time(net, c.tariff, self.spans(start)) for c, r in priced)


class Use:
    """The total rate that is borrowed from a place, from each of its `times` on."""

    def __init__(self, place: Place, loans: Sequence[tuple[Span, float]]) -> None:
        self._place, self.times, self.rates = place, [-math.inf], [0.0]
        moves = [move for (a, b), rate in loans for move in ((a, rate), (b, -rate))]
        for time, change in sorted(moves):
            if time > self.times[-1]:
                self.times.append(time)
                self.rates.append(self.rates[-1])
            self.rates[-1] += change

    def _split(self, time: float) -> int:
        k = bisect_left(self.times, time)
        if k == len(self.times) or self.times[k] > time:
            self.times.insert(k, time)
            self.rates.insert(k, self.rates[k - 1])
        return k

    def add(self, span: Span, rate: float) -> None:
        for k in range(self._split(span[0]), self._split(span[1])):
            self.rates[k] += rate

    def shortages(self, span: Span, extra: float = 0.0) -> Iterator[Span]:
        """The stretches of a span, longer than an instant, in which `extra` more does not fit."""
        (start, end), place = span, self._place
        k = bisect_right(self.times, start) - 1
        while start < end:
            until = min(end, self.times[k + 1] if k + 1 < len(self.times) else math.inf)
            rate = self.rates[k] + extra - AMOUNT_TOLERANCE
            if rate > (place.limit.lowest if place.limit else place.initial):
                limits = place.limit.pieces(start, until) if place.limit else [(start, until, 0.0)]
                yield from (
                    (a, b) for a, b, most in limits if rate > most and b - a > TIME_TOLERANCE
                )
            start, k = until, k + 1

    def fits(self) -> bool:
        return not (self.times[1:] and any(self.shortages((self.times[1], self.times[-1]))))


def uses_of(net: HybridNet, lots: Sequence[Lot]) -> dict[int, Use]:
    """Those of the lots' own claims, for each renewable place."""
    loans: dict[int, list[tuple[Span, float]]]
    loans = {number: [] for number, place in enumerate(net.places) if place.renewable}
    for lot in lots if loans else ():
        for mode in lot.modes:
            for claim in (claim for claim in mode.claims if claim.place >= 0):
                rate = claim_rate(lot, mode, claim)
                loans[claim.place] += ((span, rate) for span in claim_spans(net, lot, mode, claim))
    return {number: Use(net.places[number], of_place) for number, of_place in loans.items()}


def _blocked_until(setup: Setup, start: float, uses: Mapping[int, Use]) -> float | None:
    """The end of the last shortage that a set-up would meet; None if it meets none."""
    ends = (
        end
        for claim, rate in setup.rates()
        if claim.place >= 0
        for span in setup.spans(start)
        for _, end in uses[claim.place].shortages(span, rate)
    )
    return max(ends, default=None)


def _earliest(setup: Setup, uses: Mapping[int, Use]) -> float | None:
    start = setup.left
    while setup.may_start(start):
        if (blocked := _blocked_until(setup, start, uses)) is None:
            return start
        start = blocked
    return None


def with_setups(
    lots: Sequence[Lot], setups: Sequence[Setup], uses: Mapping[int, Use]
) -> list[Lot] | None:
    """The lots with a time for each set-up, which is added to the `uses`. None if one finds none.

    A time that a lot gives is kept if it fits. The others take the earliest, the most urgent first.
    """
    starts: dict[int, dict[int, float]] = {}

    def book(setup: Setup, start: float) -> None:
        starts.setdefault(setup.lot, {})[setup.role] = start
        for claim, rate in setup.rates():
            for span in setup.spans(start) if claim.place >= 0 else ():
                uses[claim.place].add(span, rate)

    waiting = []
    for setup in sorted(setups, key=lambda setup: setup.enters):
        given = lots[setup.lot].setups.get(setup.role)
        if given is None or not setup.may_start(given) or _blocked_until(setup, given, uses):
            waiting.append(setup)
        else:
            book(setup, given)
    for setup in waiting:
        if (start := _earliest(setup, uses)) is None:
            return None
        book(setup, start)
    return [
        replace(lot, setups=starts.get(k, {})) if k in starts or lot.setups else lot
        for k, lot in enumerate(lots)
    ]
