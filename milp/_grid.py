"""The time-grid model of Kondili, Pantelides and Sargent (1993), for fixed durations."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from ..petri._interface import INTEGRALITY, Demand, Floats, HybridNet, Lot, Place, Unit
from ..runs._interface import LinearProgram
from ._exactness import rewards_lateness
from ._formulation import Firing, Formulation, Terms, times
from ._grid_claims import GridClaims, worked_setups
from ._grid_stocks import GridStocks, at_tick, in_slot
from ._grid_tanks import shared_tanks
from ._ticks import Course, Part, Ticks, heads_of
from ._variants import Step, Variant

Begun = Sequence[tuple[int, Course, Firing]]
"""The ways in which a part may fire, each with the tick of its head."""


def grid_size(net: HybridNet, variants: Sequence[Variant], ticks: float, step: float) -> float:
    """About how many columns the model has. One that spans many ticks counts for more."""
    lags = [sum(1 + 2 * bool(each.spare) for each in v.steps if each.units) for v in variants]
    lengths = [sum(each.fixed_length or 0.0 for each in v.steps) / step for v in variants]
    colours = sum(unit.setup_times.size for unit in net.units if unit.setup_times.any())
    late = sum(demand.closes > demand.opens for demand in net.demands)
    weight = sum(count * (1 + length / 20) for count, length in zip(lags, lengths, strict=True))
    return ticks * (weight + (colours + late + len(net.places)) / 8 + _weight_of_rules(net))


def _weight_of_rules(net: HybridNet) -> float:
    """What they add at each tick. A whole column counts for half a lot, and a level for less."""
    tanks = sum(len(tank.places) for tank in shared_tanks(net))
    setups = sum(len(worked_setups(unit)) for unit in net.units)
    flowing = {arc.place for mode in net.modes for arc in mode.arcs if arc.flows}
    levels = 0
    for number in net.timed_places:
        place = net.places[number]
        further = bool(place.delay) + (place.life < math.inf) + bool(place.safety_cost)
        levels += 2 * further + 1 if number in flowing else further
    return (tanks + setups) / 2 + levels / 8


def _add_firing(firings: dict[int, Firing], tick: int, firing: Firing) -> None:
    """Lots that begin at several ticks may pause until the same one."""
    if known := firings.get(tick):
        firing = Firing(known.on + firing.on, known.size + firing.size)
    firings[tick] = firing


def _works(step: Step, begun: Begun) -> Iterator[tuple[int, int, Firing]]:
    """When the work of a step begins and when it is done, for each way of its part."""
    for tick, course, firing in begun:
        yield tick + course.fired[step.first], tick + course.done[step], firing


class GridModel(Formulation):
    """Every firing lies on a multiple of `step`, up to the `horizon`.

    `starts` may give the earliest and the latest start of some variants. A `wide` model also has
    the limits of runs between the ticks, which `_exactness.py` lists, and which may break a rule.
    """

    def __init__(
        self,
        net: HybridNet,
        variants: Sequence[Variant],
        step: float,
        horizon: float,
        program: LinearProgram,
        seconds_left: Callable[[], float] = lambda: math.inf,
        starts: Mapping[Variant, tuple[float, float]] | None = None,
        wide: bool = False,
    ) -> None:
        super().__init__(net, variants, program, seconds_left)
        self._starts, self._wide, self._late = starts or {}, wide, wide and rewards_lateness(net)
        self._ticks = ticks = Ticks(step, horizon)
        self.step, self.last = step, ticks.last
        later = {d.opens for d in net.demands if d.opens > (self.last + 0.5) * step}
        self._times = [k * step for k in range(self.last + 1)] + sorted(later)
        self._heads: dict[Variant, list[int]] = {}
        self._running: list[int] = []
        self._claims = GridClaims(net, ticks, program, self._moves)
        self._stocks = GridStocks(net, ticks, program, self._one, self._balance, wide)
        self._build(len(self._times))
        if net.timed_places:
            self._stocks.add(self._running)

    def _length(self, step: Step) -> int:
        return self._ticks.of(step.fixed_length or 0.0)

    def _ranges(self, variant: Variant) -> tuple[list[int], list[int]]:
        """The earliest and the latest tick of each transition."""
        earliest, latest = [0] * variant.transitions, [self.last] * variant.transitions
        if variant in self._starts:
            earliest[0], latest[0] = map(self._ticks.of, self._starts[variant])
            latest[0] = min(latest[0], self.last)
        for transition, first, last in (w for mode in variant.modes for w in mode.windows):
            earliest[transition] = max(earliest[transition], self._ticks.of(first))
            latest[transition] = min(latest[transition], self._ticks.of(last))
        for step in variant.steps:
            earliest[step.second] = max(
                earliest[step.second], earliest[step.first] + self._length(step)
            )
        for step in reversed(variant.steps):
            latest[step.first] = min(latest[step.first], latest[step.second] - self._length(step))
        return earliest, latest

    def _add_variant(self, variant: Variant) -> list[dict[int, Firing]]:
        heads, (earliest, latest) = heads_of(variant), self._ranges(variant)
        self._heads[variant] = sorted(set(heads))
        firings: list[dict[int, Firing]] = [{} for _ in heads]
        begun = defaultdict(list)
        for head in self._heads[variant]:
            part = Part(variant, heads, head, self._ticks, self._wide, self._late)
            for tick, course in part.ways(earliest, latest):
                self.choices[on := self.program.whole_column(high=1.0)] = tick
                begun[head].append((tick, course, firing := self._sized(on, variant.sizes)))
                for k, since in course.fired.items():
                    _add_firing(firings[k], tick + since, firing)
        for step in variant.steps:
            ways = begun[heads[step.first]]
            if heads[step.first] != heads[step.second]:
                self._add_wait(variant, step, ways, firings[step.second])
            self._add_costs(variant, step, firings, ways)
            for start, _, firing in _works(step, ways) if step.loans else ():
                self._claims.add_loans(step, start, firing)
        self._add_timed_moves(variant, firings, [begun[head] for head in heads])
        return firings

    def _add_timed_moves(
        self, variant: Variant, firings: Sequence[Mapping[int, Firing]], begun: Sequence[Begun]
    ) -> None:
        for move in (move for move in variant.moves if move.place in self._net.timed_places):
            parts = [(at_tick(tick), 1.0, each) for tick, each in firings[move.transition].items()]
            step = next((s for s in variant.steps if s.lags[0].number == move.over >= 0), None)
            if step:
                parts = list(self._flowing(step, begun[step.first]))
            largest = move.constant + move.slope * variant.sizes[1]
            for moment, share, firing in parts:
                amount = firing.amount(move.constant, move.slope)
                self._stocks.move(move.place, moment, times(amount, share), largest * share)

    def _flowing(self, step: Step, begun: Begun) -> Iterator[tuple[int, float, Firing]]:
        """Each moment of a step's work, with its share of that work."""
        for start, done, firing in _works(step, begun):
            spans = self._ticks.spans(step.calendar, start, done)
            moments = [in_slot(slot) for span in spans for slot in range(*span)] or [at_tick(start)]
            yield from ((moment, 1 / len(moments), firing) for moment in moments)

    def _busy_time(self, step: Step, firings: list[dict[int, Firing]], begun: Begun) -> Terms:
        """The length of a step, without its pauses."""
        length: Terms = []
        for sign, transition in ((-1, step.first), (1, step.second)):
            for tick, firing in firings[transition].items():
                if step.calendar and not step.has_fixed_work:
                    tick = self._ticks.open_between(step.calendar, 0, tick)
                length += times(firing.on, sign * tick * self.step)
        if step.calendar and step.has_fixed_work:
            for start, done, firing in _works(step, begun):
                length += times(firing.on, (start + self._length(step) - done) * self.step)
        return length

    def _add_costs(
        self, variant: Variant, step: Step, firings: list[dict[int, Firing]], begun: Begun
    ) -> None:
        length = self._busy_time(step, firings, begun) if step.rate or step.hazard else []
        self._pay(times(length, step.rate))
        self._hazard += times(length, step.hazard)
        for cost in (lag.cost for lag in step.lags):
            low, high = variant.sizes  # a curve counts as its chord
            slope = (cost.at(high) - cost.at(low)) / (high - low or 1.0)
            constant = cost.at(low) - slope * low
            for firing in firings[step.first].values():
                self._pay(firing.amount(constant, slope))

    def _add_wait(
        self, variant: Variant, step: Step, begun: Begun, ended: dict[int, Firing]
    ) -> None:
        """The lots whose lag is over wait in a place, with their sizes, and leave in order."""
        program, (low, high) = self.program, variant.sizes
        spare, ready = self._ticks.of(step.spare), dict[int, Firing]()
        for _, done, firing in _works(step, begun):
            _add_firing(ready, done, firing)
        nothing, ticks = Firing([], []), sorted({*ready, *ended})
        counts, sizes = dict[int, Terms](), dict[int, Terms]()
        for tick in range(ticks[0], ticks[-1] + 1) if ticks else ():
            arrives, leaves = ready.get(tick, nothing), ended.get(tick, nothing)
            counts[tick] = arrives.on + times(leaves.on, -1.0)
            sizes[tick] = arrives.size + times(leaves.size, -1.0)
        waiting = self._balance(0.0, math.inf, counts)
        for tick, held in self._balance(0.0, math.inf, sizes).items() if low < high else ():
            program.row(high=0.0, columns=[(held, 1.0), (waiting[tick], -high)])
            if low:
                program.row(0.0, columns=[(held, 1.0), (waiting[tick], -low)])
        for tick, count in waiting.items():
            if spare < len(waiting) or tick == ticks[-1]:
                recent = range(tick - spare + 1, tick + 1) if tick < ticks[-1] else ()
                arrivals = [term for k in recent for term in ready.get(k, nothing).on]
                program.row(0.0, columns=[*arrivals, (count, -1.0)])

    def _setup_begins(self, unit: Unit, point: int, duration: float) -> int:
        return self._ticks.before(unit.calendar, point, duration)

    def _add_worked_setups(
        self, number: int, left: Mapping[int, dict[int, Terms]], colours: Collection[int]
    ) -> tuple[set[tuple[int, int]], dict[int, dict[int, Terms]]]:
        pairs = worked_setups(self._net.units[number])
        ready: dict[int, dict[int, Terms]] = defaultdict(lambda: defaultdict(list))
        for before, after in sorted(
            pair for pair in pairs if pair[0] in left and pair[1] in colours
        ):
            self._keep_time()
            for column, start, end in self._claims.add_setup(number, (before, after)):
                left[before][start].append((column, -1.0))
                ready[after][end].append((column, 1.0))
        return pairs, ready

    def _first_point(self, time: float) -> int:
        return self._ticks.of(time)

    def _add_outages(self) -> None:
        for number, idle in self._idle.items():
            for start, end in self._net.units[number].outages:
                for tick in range(
                    max(0, self._ticks.of(start)), min(self._ticks.of(end), self.last + 1)
                ):
                    self.program.row(1.0, columns=[(idle[tick], 1.0)])

    def _add_timing(self) -> None:
        program = self.program
        self._add_outages()
        if self._net.for_makespan:
            running = [program.whole_column(self.step, high=1.0) for _ in range(self.last)]
            self._running = running
            for tick, on in enumerate(running):
                if tick:
                    program.row(0.0, columns=[(running[tick - 1], 1.0), (on, -1.0)])
                for idle in self._idle.values():
                    program.row(1.0, columns=[(idle[tick], 1.0), (on, 1.0)])

    def _add_demand(self, demand: Demand) -> None:
        if demand.place not in self._net.timed_places:
            super()._add_demand(demand)

    def _add_place(self, number: int, place: Place) -> None:
        if place.limit:
            self._claims.add_limit(number, place.limit)
        elif number not in self._net.timed_places:
            super()._add_place(number, place)

    def _deliveries(self, demand: Demand) -> dict[int, int]:
        first, count = bisect_left(self._times, demand.opens - self.step / 2), len(self._times)
        points = range(first, first + 1 if demand.closes == demand.opens else count)
        if not demand.late_cost and self._net.places[demand.place].capacity == math.inf:
            points = points[-1:]
        late = (demand.late_cost * (self._times[point] - demand.opens) for point in points)
        return dict(zip(points, map(self.program.column, late), strict=True))

    def chosen(self, lots: Sequence[Lot]) -> set[int] | None:
        variants, found = {variant.modes: variant for variant in self._variants}, set()
        for lot in lots:
            variant = variants[lot.modes]
            latest = self._starts.get(variant, (0.0, math.inf))[1]
            late = lot.times[0] > latest + self.step / 2 and self._ticks.of(lot.end) <= self.last
            # A lot that starts too late is of no use, unless it may as well start at once.
            for head in () if late and latest else self._heads[variant]:
                tick = math.floor((lot.times[head] - late * lot.times[0]) / self.step + INTEGRALITY)
                if (firing := self._firings[variant][head].get(tick)) is None:
                    return None
                found.add(firing.on[0][0])
        return found

    def lots(self, values: Floats) -> list[Lot]:
        return self._claims.with_setups(super().lots(values), values)

    def _lot(self, variant: Variant, points: Sequence[int], values: Floats) -> Lot:
        fired = tuple(self._times[point] for point in points[: variant.activity.transitions])
        return Lot(variant.activity, variant.modes, self._size(variant, points[0], values), fired)
