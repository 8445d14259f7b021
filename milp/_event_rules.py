"""The calendars and the timed stocks of the event-point model, which it keeps only in part."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from ..petri._interface import TIME_TOLERANCE, HybridNet, Series
from ..runs._interface import LinearProgram
from ._formulation import Terms, times
from ._instants import tolerance

_MOST_PIECES = 40
"""A calendar that opens and closes more often than this within the horizon is left out."""
SLACK = 4 * TIME_TOLERANCE
"""So much may work pass a closing time, or lack of its length."""


class Points:
    """The `columns` of the points' times, up to a `horizon`. They may be `known` already."""

    def __init__(
        self,
        program: LinearProgram,
        columns: Sequence[int],
        horizon: float,
        known: Sequence[float] | None,
    ) -> None:
        self.program, self.columns, self._horizon, self._known = program, columns, horizon, known

    def pieces(self, calendar: Series, point: int) -> list[tuple[float, float, float]] | None:
        """The open and closed stretches in which a point may lie; None if they are too many."""
        first, last = 0.0, self._horizon
        if self._known:
            time = self._known[point]
            first, last = time - 2 * tolerance(time), time + 2 * tolerance(time)
        found = []
        for piece in islice(calendar.pieces(first, self._horizon + 1.0), _MOST_PIECES + 1):
            if piece[0] > last:
                break
            found.append(piece)
        return found if len(found) <= _MOST_PIECES else None

    def release(
        self, amount: Terms, most: float, since: int, wait: float, moves: Mapping[int, Terms]
    ) -> None:
        """Add an amount to the `moves` of points that lie at least a `wait` after another."""
        program, points = self.program, sorted(point for point in moves if point >= since)
        if known := self._known:
            due = known[since] + wait
            points = [point for point in points if known[point] >= due - 3 * tolerance(due)]
        if known or wait <= 0:
            for point in points[:1]:
                moves[point].extend(amount)
            return
        parts = []
        for point in (point for point in points if point > since):
            waited, part = program.whole_column(high=1.0), program.column(high=most)
            between = [(self.columns[point], 1.0), (self.columns[since], -1.0)]
            program.row(0.0, columns=[*between, (waited, -wait)])
            program.row(high=0.0, columns=[(part, 1.0), (waited, -most)])
            moves[point].append((part, 1.0))
            parts.append((part, -1.0))
        program.row(0.0, columns=amount + parts)


class OpenTime:
    """For each point: whether a calendar `is_open`, for how long it `stays` so, and how long it has
    been open since the time 0, which is what can have been `worked`. A period includes its end."""

    def __init__(self) -> None:
        self.is_open: list[Terms] = []
        self.stays: list[Terms] = []
        self.worked: list[int] = []

    @classmethod
    def of(cls, calendar: Series, points: Points) -> "OpenTime | None":
        """None if the calendar is left out."""
        found = cls()
        for point, time in enumerate(points.columns):
            if (pieces := points.pieces(calendar, point)) is None:
                return None
            found._add_point(points.program, calendar, time, pieces)
        return found

    def _add_point(
        self,
        program: LinearProgram,
        calendar: Series,
        time: int,
        pieces: Sequence[tuple[float, float, float]],
    ) -> None:
        self.is_open.append([])
        self.stays.append([])
        self.worked.append(program.column(low=-1.0))
        chosen, clock, worked = [], [(time, -1.0)], [(self.worked[-1], -1.0)]
        for start, end, is_open in pieces:
            here, since = program.whole_column(high=1.0), program.column()
            program.row(high=0.0, columns=[(since, 1.0), (here, start - end)])
            chosen.append((here, 1.0))
            clock += [*times([(here, 1.0)], start), (since, 1.0)]
            worked += times([(here, 1.0)], calendar.integral(0.0, start))
            if is_open:
                worked.append((since, 1.0))
                self.is_open[-1].append((here, 1.0))
                self.stays[-1] += (here, end - start), (since, -1.0)
        program.row(1.0, 1.0, chosen)
        program.row(0.0, 0.0, clock)
        program.row(0.0, 0.0, worked)


def add_comings_and_goings(
    net: HybridNet, number: int, program: LinearProgram, moves: dict[int, Terms]
) -> None:
    """At any point that moves a place, its arrivals may come and its supply be written off."""
    place = net.places[number]
    price = 0.0 if net.for_makespan else place.price
    coming, going = place.supply - place.initial, place.supply * (place.life < math.inf)
    for most, sign, cost in ((coming, 1.0, 0.0), (going, -1.0, price)):
        if most:
            parts = {point: program.column(cost) for point in sorted({0, *moves})}
            for point, part in parts.items():
                moves[point].append((part, sign))
            program.row(high=most, columns=[(part, 1.0) for part in parts.values()])


def relaxed_rules(net: HybridNet, horizon: float) -> Iterator[str]:
    """What the model leaves out of a net's rules up to a horizon, or keeps only in part."""
    calendars = {unit.calendar for unit in net.units if unit.calendar}
    many = (len([*islice(c.pieces(0.0, horizon), _MOST_PIECES + 1)]) for c in calendars)
    pausing = [mode for mode in net.modes if mode.pauses]
    places, arcs = net.places, [arc for mode in net.modes for arc in mode.arcs]
    rules = {
        "calendars": any(count > _MOST_PIECES for count in many),
        "the start of a batch as its unit closes": bool(calendars),
        "closed time within changeovers": any(
            u.calendar and u.setup_times.any() for u in net.units
        ),
        "what batches that pause use and cost": any(m.claims or m.running_cost for m in pausing),
        "changing prices": bool(net.tariffs),
        "changing limits": any(place.limit for place in places),
        "what changeovers use": any(unit.setup_claims for unit in net.units),
        "deliveries": any(place.arrivals for place in places),
        "quarantine": any(place.delay for place in places),
        "shelf life": any(place.life < math.inf for place in places),
        "holding costs": any(place.holding_cost for place in places),
        "safety stocks": any(place.safety_cost for place in places),
        "the sharing of tanks": any(tank.places[1:] for tank in net.tanks),
        "continuous flows": any(arc.flows for arc in arcs),
    }
    return (rule for rule, relaxed in rules.items() if relaxed)
