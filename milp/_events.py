"""The event-point model: points in time that all units share, and whose times are variables."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from ..petri._interface import Demand, Floats, HybridNet, Lag, Lot, Place, Series, Unit
from ..runs._interface import LinearProgram
from ._event_rules import SLACK, OpenTime, Points, add_comings_and_goings
from ._formulation import Firing, Formulation, Terms, times, value_of
from ._instants import ends_freely, instants, points_of
from ._pieces import Piece, pieces
from ._variants import Move, Step, Variant

_BITS = 6
"""An amount that is late enters its cost by this many binary digits, and the rest by a bound."""


@dataclass(frozen=True, slots=True)
class Span:
    """A step from one point to another, if it is `on`, and how long it then lasts."""

    on: int
    firing: Firing
    length: Terms


def _sum(firings: Iterable[Firing]) -> Firing:
    firings = list(firings)
    return Firing(
        [t for each in firings for t in each.on], [t for each in firings for t in each.size]
    )


class EventModel(Formulation):
    """Transitions fire at points. Only the end of a lot that ends freely may count at a later one.

    No time passes the `horizon`, and no makespan `ends_by`. Each step may have any span, or only
    those that are `allowed`. In a `coarse` model, each curve is one piece. If the times are
    `known`, only the periods of a calendar near them count.
    """

    def __init__(
        self,
        net: HybridNet,
        variants: Sequence[Variant],
        points: int,
        horizon: float,
        program: LinearProgram,
        seconds_left: Callable[[], float] = lambda: math.inf,
        ends_by: float = math.inf,
        allowed: Mapping[Step, Iterable[tuple[int, int]]] | None = None,
        coarse: bool = False,
        known: Sequence[float] | None = None,
    ) -> None:
        super().__init__(net, variants, program, seconds_left)
        self._coarse = coarse
        self._horizon, self._ends_by, self._allowed = horizon, ends_by, allowed
        self.times = [program.column(high=horizon if k else 0.0) for k in range(points)]
        for early, late in pairwise(self.times):
            program.row(0.0, columns=[(late, 1.0), (early, -1.0)])
        self.spans: dict[Step, dict[tuple[int, int], Span]] = {}
        self._durations: dict[tuple[Step, Lag, int], Terms] = {}
        self._points = Points(program, self.times, horizon, known)
        self._calendars: dict[Series, OpenTime | None] = {}
        self._punctual: dict[int, list[dict[int, int]]] = defaultdict(list)
        """By place, what each demand takes that has only one time for it."""
        self._build(points)

    def _between(self, first: int, last: int) -> Terms:
        return [(self.times[last], 1.0), (self.times[first], -1.0)] if first != last else []

    def _possible(self, variant: Variant, step: Step) -> Iterable[tuple[int, int]]:
        if self._allowed is not None:
            return sorted(set(self._allowed[step]))
        takes_time = any(lag.duration.at(variant.sizes[1]) for lag in step.lags)
        count = len(self.times)
        if not (takes_time or step.spare):
            return [(point, point) for point in range(count)]
        return [
            (first, last) for first in range(count) for last in range(first + takes_time, count)
        ]

    def _add_variant(self, variant: Variant) -> list[dict[int, Firing]]:
        firings: list[dict[int, Firing] | None] = [None] * variant.transitions
        for step in variant.steps:
            self.spans[step] = spans = self._add_step(variant, step)
            for side, transition in enumerate((step.first, step.second)):
                grouped = defaultdict(list)
                for ends, span in spans.items():
                    grouped[ends[side]].append(span.firing)
                at_points = {point: _sum(parts) for point, parts in grouped.items()}
                if (known := firings[transition]) is None:
                    firings[transition] = at_points
                    continue
                for point in sorted({*at_points, *known}):
                    one, other = (each.get(point, Firing([], [])) for each in (at_points, known))
                    self.program.row(0.0, 0.0, one.on + times(other.on, -1.0))
                    self.program.row(0.0, 0.0, one.size + times(other.size, -1.0))
        found = [at_points or {} for at_points in firings]
        for transition, earliest, latest in (w for mode in variant.modes for w in mode.windows):
            for point, firing in found[transition].items():
                time, room = [(self.times[point], 1.0)], max(0.0, self._horizon - latest)
                self.program.row(0.0, columns=time + times(firing.on, -earliest))
                self.program.row(high=self._horizon, columns=time + times(firing.on, room))
        self._tie_cuts(variant)
        self._keep_calendars(variant, found)
        return found

    def _lengths(self, step: Step) -> dict[int, Terms]:
        """By the point at which it begins."""
        lengths: dict[int, Terms] = defaultdict(list)
        for (first, _), span in self.spans[step].items():
            lengths[first] += span.length
        return lengths

    def _tie_cuts(self, variant: Variant) -> None:
        """A cut at the end of some work comes after the duration of its lag."""
        for number, (_, lag) in enumerate(variant.cuts, variant.activity.transitions):
            if isinstance(lag, Lag):
                cut = next(step for step in variant.steps if step.second == number)
                work = next(step for step in variant.steps if lag in step.lags)
                for first, length in self._lengths(cut).items():
                    duration = self._durations.get((work, lag, first), [])
                    self.program.row(-SLACK, SLACK, length + times(duration, -1.0))

    def _open_time(self, calendar: Series | None) -> OpenTime | None:
        if calendar and calendar not in self._calendars:
            self._calendars[calendar] = OpenTime.of(calendar, self._points)
        return self._calendars[calendar] if calendar else None

    def _keep_calendars(self, variant: Variant, firings: Sequence[Mapping[int, Firing]]) -> None:
        program = self.program
        for transition, calendar in () if variant.activity.pinned else variant.entries:
            if clock := self._open_time(calendar):
                for point, firing in firings[transition].items():
                    program.row(0.0, columns=clock.is_open[point] + times(firing.on, -1.0))
        for step in variant.steps:
            for clock in filter(None, map(self._open_time, step.shifts)):
                for first in self._lengths(step):
                    work = self._durations[step, step.lags[0], first]
                    program.row(-SLACK, columns=clock.stays[first] + times(work, -1.0))
            if clock := self._open_time(step.calendar):
                self._add_pauses(step, clock)

    def _add_pauses(self, step: Step, clock: OpenTime) -> None:
        """The open time within a span is its work, and at most its spare time more."""
        big = self._horizon
        for (first, last), span in self.spans[step].items():
            work = self._durations[step, step.lags[0], first]
            beyond = [(clock.worked[last], 1.0), (clock.worked[first], -1.0), *times(work, -1.0)]
            self.program.row(-big - SLACK, columns=[*beyond, (span.on, -big)])
            if step.spare < math.inf:
                self.program.row(high=big + step.spare + SLACK, columns=[*beyond, (span.on, big)])

    def _add_step(self, variant: Variant, step: Step) -> dict[tuple[int, int], Span]:
        program, big, spans = self.program, self._horizon, {}
        free, line = ends_freely(self._net, variant, step), step.lags[0].duration
        spare = math.inf if step.calendar else step.spare
        rigid = not (spare or step.lags[0].is_curved)
        starting = defaultdict(list)
        for first, last in self._possible(variant, step):
            self.choices[on := program.whole_column(high=1.0)] = first
            firing = self._sized(on, variant.sizes)
            length = times(firing.on, line.constant) + times(firing.size, line.slope)
            if not rigid:
                least, length = length, [(program.column(), 1.0)]
                program.row(0.0, columns=length + times(least, -1.0))
                program.row(high=0.0, columns=[*length, (on, -big)])
            between = self._between(first, last) + times(length, -1.0)
            if not step.units:
                program.row(0.0, columns=between)
            if not free:
                program.row(high=big, columns=[*between, (on, big)])
            spans[first, last] = Span(on, firing, length)
            starting[first].append(spans[first, last])
            if not step.calendar:
                self._pay_for_time(step, length)
        for lag in step.lags:
            parts = pieces(lag, variant.sizes, big, self._coarse) if lag.is_curved else None
            for first, started in starting.items():
                firing = _sum(span.firing for span in started)
                self._durations[step, lag, first] = duration = self._add_lag(lag, parts, firing)
                beyond = [term for span in started for term in span.length] + times(duration, -1.0)
                if not (rigid and lag is step.lags[0]):
                    program.row(0.0, columns=beyond)
                if not rigid and lag is step.lags[0] and spare < math.inf:
                    program.row(high=0.0, columns=beyond + times(firing.on, -spare))
                if step.calendar:
                    self._pay_for_time(step, duration)
        return spans

    def _pay_for_time(self, step: Step, time: Terms) -> None:
        self._pay(times(time, step.rate))
        self._hazard += times(time, step.hazard)

    def _add_lag(self, lag: Lag, parts: Sequence[Piece] | None, firing: Firing) -> Terms:
        """Pay for a lag, and return its duration. On a curve the lot is a mean of the corners of
        one piece."""
        program = self.program
        if parts is None:
            self._pay(times(firing.on, lag.cost.constant) + times(firing.size, lag.cost.slope))
            return times(firing.on, lag.duration.constant) + times(firing.size, lag.duration.slope)
        duration, chosen = [(program.column(), 1.0)], list[tuple[int, float]]()
        sizes = times(firing.size, -1.0)
        shortest, longest = times(duration, -1.0), times(duration, -1.0)
        for piece in parts:
            chosen.append((program.whole_column(high=1.0), -1.0))
            weights = [program.column(cost) for cost in piece.costs]
            program.row(0.0, 0.0, [chosen[-1], *((weight, 1.0) for weight in weights)])
            sizes += zip(weights, piece.sizes, strict=True)
            shortest += zip(weights, piece.shortest, strict=True)
            longest += zip(weights, piece.longest, strict=True)
        program.row(0.0, 0.0, firing.on + chosen)
        program.row(0.0, 0.0, sizes)
        program.row(high=0.0, columns=shortest)
        program.row(0.0, columns=longest)
        return duration

    def _setup_begins(self, unit: Unit, point: int, duration: float) -> int:
        return point

    def _colours_before(self, leaving: Mapping[int, Mapping[int, Terms]], point: int) -> list[int]:
        """With given lots, only the last two colours count: the very last may be the entering
        lot's."""
        if self._allowed is None:
            return super()._colours_before(leaving, point)
        left = [
            (k, colour)
            for colour, points_left in leaving.items()
            for k in points_left
            if k <= point
        ]
        last = sorted({k for k, _ in left})[-2:]
        return sorted({colour for k, colour in left if k in last})

    def _add_timing(self) -> None:
        program, big = self.program, self._horizon
        finish = program.column(float(self._net.for_makespan), high=min(big, self._ends_by))
        for number, idle in self._idle.items():
            self._keep_time()
            work = self._fit_stays(number)
            setups = [t for point in idle for t in self._setup_times[number, point]]
            program.row(-self._lead(number), columns=[(finish, 1.0), *times(work + setups, -1.0)])
            if setups or self._net.for_makespan:
                self._follow_unit(number, finish)
            for (start, end), point in product(
                self._net.units[number].outages, range(len(idle) - 1)
            ):
                later = program.whole_column(high=1.0)
                program.row(0.0, columns=[(self.times[point], 1.0), (later, -end)])
                inside = [(self.times[point + 1], 1.0), (later, -big), (idle[point], -big)]
                program.row(high=start, columns=inside)
        if self._net.for_makespan and not any(demand.opens for demand in self._net.demands):
            program.row(0.0, columns=[(finish, 1.0), (self.times[-1], -1.0)])

    def _lead(self, number: int) -> float:
        """How long before the run the first set-up of a unit may have begun."""
        unit = self._net.units[number]
        return min(max(0.0, -unit.left), float(unit.setup_times[unit.colour].max(initial=0.0)))

    def _fit_stays(self, unit: int) -> Terms:
        """A unit's steps between two points must fit that time. Returns the sum of their
        lengths."""
        lengths: dict[tuple[int, int], Terms] = defaultdict(list)
        for step, spans in self.spans.items():
            for ends, span in spans.items() if unit in step.units else ():
                lengths[ends] += span.length
        for first, last in sorted({*lengths, (0, len(self.times) - 1)}):
            within = [
                t for (a, b), terms in lengths.items() if first <= a and b <= last for t in terms
            ]
            self.program.row(0.0, columns=self._between(first, last) + times(within, -1.0))
        return [term for terms in lengths.values() for term in terms]

    def _follow_unit(self, unit: int, finish: int) -> None:
        """When the last lot left, for the set-ups and the makespan."""
        program, big, left = self.program, self._horizon, list[tuple[int, float]]()
        if lead := self._lead(unit):
            big, left = big + lead, [(self._one, -lead)]
        passages = self._passages(unit, False).values(), self._passages(unit, True).values()
        for point, time in enumerate(self.times):
            entering, leaving = (
                [t for by_point in side for t in by_point.get(point, ())] for side in passages
            )
            if leaving:
                before, left = left, [(program.column(low=-lead), 1.0)]
                program.row(0.0, columns=left + times(before, -1.0))
                program.row(-big, columns=[*left, (time, -1.0), *times(leaving, -big)])
            if gap := self._setup_times[unit, point]:
                ready = [(time, 1.0), *times(left + gap, -1.0), *times(entering, -big)]
                program.row(-big, columns=ready)
        program.row(0.0, columns=[(finish, 1.0), *times(left, -1.0)])

    def _deliveries(self, demand: Demand) -> dict[int, int]:
        program, big, points = self.program, self._horizon, range(len(self.times))
        plain = not demand.late_cost and self._net.places[demand.place].capacity == math.inf
        if plain and demand.closes == math.inf:
            return {points[-1]: program.column(high=demand.amount)}
        taken = {point: program.column(high=demand.amount) for point in points}
        if demand.closes == demand.opens:
            self._punctual[demand.place].append(taken)
        for point, amount in taken.items():
            time = self.times[point]
            if demand.opens or demand.closes < math.inf:
                here = program.whole_column(high=1.0)
                program.row(high=0.0, columns=[(amount, 1.0), (here, -demand.amount)])
                program.row(0.0, columns=[(time, 1.0), (here, -demand.opens)])
                if demand.closes < math.inf:
                    program.row(high=demand.closes + big, columns=[(time, 1.0), (here, big)])
            if demand.late_cost and demand.opens < big:
                self._add_lateness(demand, amount, time)
        return taken

    def _add_place(self, number: int, place: Place) -> None:
        """An amount that flows counts as early or as late as it may, so its place has no limit."""
        if number not in self._net.timed_places:
            super()._add_place(number, place)
            return
        moves = [(v, move) for v in self._variants for move in v.moves if move.place == number]
        add_comings_and_goings(self._net, number, self.program, self._moves[number])
        flows = any(move.over >= 0 for _, move in moves)
        self._balance(place.initial, math.inf if flows else place.capacity, self._moves[number])
        if place.delay or place.arrivals:
            self._add_releases(number, moves)

    def _add_releases(self, number: int, moves: Sequence[tuple[Variant, Move]]) -> None:
        """Lots and punctual demands take only what is released. Others may take between points."""
        place, most = self._net.places[number], defaultdict[int, float](float)
        takes, gives = defaultdict[int, Terms](list), defaultdict[int, Terms](list)
        for variant, move in moves:
            largest = move.constant + move.slope * variant.sizes[1]
            for point, firing in self._firings[variant][move.transition].items():
                (gives if largest > 0 else takes)[point] += firing.amount(move.constant, move.slope)
                most[point] += max(0.0, largest)
        for point, column in (item for taken in self._punctual[number] for item in taken.items()):
            takes[point].append((column, -1.0))
        for point, amount in gives.items():
            self._points.release(amount, most[point], point, place.delay, takes)
        for each in place.arrivals:
            self._points.release([(self._one, each.amount)], each.amount, 0, each.released, takes)
        self._balance(place.initial, math.inf, takes)

    def _add_lateness(self, demand: Demand, amount: int, time: int) -> None:
        """Add a tight lower bound on the late cost, which is rate times amount times delay."""
        program, longest = self.program, self._horizon - demand.opens
        digits = [(program.whole_column(high=1.0), 0.5**k) for k in range(1, _BITS + 1)]
        digits.append((program.column(high=1.0), 0.5**_BITS))
        program.row(0.0, 0.0, [*digits, (amount, -1 / demand.amount)])
        for digit, weight in digits:
            late = program.column(demand.late_cost * demand.amount * weight)
            program.row(-self._horizon, columns=[(late, 1.0), (time, -1.0), (digit, -longest)])

    def chosen(self, lots: Sequence[Lot]) -> set[int] | None:
        variants, found = {variant.modes: variant for variant in self._variants}, set()
        needed = instants(self._net, variants, lots)
        for lot in lots:
            points = points_of(needed, variants[lot.modes], lot)
            for step in variants[lot.modes].steps:
                if (
                    span := self.spans[step].get((points[step.first], points[step.second]))
                ) is None:
                    return None
                found.add(span.on)
        return found

    def _lot(self, variant: Variant, points: Sequence[int], values: Floats) -> Lot:
        size, slacks = self._size(variant, points[0], values), {}
        fired = [float(values[self.times[point]]) for point in points]
        for step in variant.steps:
            span = self.spans[step].get((points[step.first], points[step.second]))
            if span and ends_freely(self._net, variant, step):
                fired[step.second] = fired[step.first] + value_of(span.length, values)
            for lag in step.lags:
                if lag.duration.slack_of:
                    duration = value_of(self._durations[step, lag, points[step.first]], values)
                    slacks[lag] = float(
                        lag.duration.slack_of(np.array([size]), np.array([duration]))[0]
                    )
        return Lot(
            variant.activity,
            variant.modes,
            size,
            tuple(fired[: variant.activity.transitions]),
            slacks,
        )
