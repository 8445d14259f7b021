"""The time-grid model of Kondili, Pantelides and Sargent (1993), for fixed durations."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from ..petri._interface import INTEGRALITY, SHARE_EPS, Demand, Floats, HybridNet, Lot
from ..runs._interface import LinearProgram
from ._formulation import Firing, Formulation, Terms, times
from ._variants import Step, Variant

_FRACTION = 1e-11
"""A value counts as a fraction if it is so near to one, relative above 1."""


def common_step(values: Iterable[float], unit: float = 1.0) -> float | None:
    """The largest step of which all values are multiples. In this `unit` they are fractions."""
    known = {value * unit for value in values if abs(value) < math.inf}
    fractions = [Fraction(value).limit_denominator(10_000) for value in known]
    if any(abs(f - v) > _FRACTION * max(1.0, v) for f, v in zip(fractions, known, strict=True)):
        return None
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(f * denominator) for f in fractions)) / denominator / unit or None


def exact_step(net: HybridNet) -> float | None:
    """The largest step that divides every fixed time of the net, if all durations are fixed.

    Rounding all times of a run down to such a step keeps every lag and every order of firings, and
    costs that grow linearly with time have a best run on it too. So the best on this grid is best.
    """
    if not all(lag.duration.is_constant for mode in net.modes for lag in mode.lags):
        return None
    if any(not any(lag.duration.constant for lag in mode.stay()) for mode in net.modes):
        return None
    return common_step(_fixed_times(net), net.time_unit)


def _fixed_times(net: HybridNet) -> Iterator[float]:
    for mode in net.modes:
        yield from (time for lag in mode.lags for time in (lag.duration.constant, lag.spare))
        yield from (time for claim in mode.claims for time in (claim.begins, claim.ends))
        yield from (time for _, *window in mode.windows for time in window)
        if mode.running_cost and any(lag.spare for lag in mode.stay()):
            yield net.horizon
    for unit in net.units:
        yield from set(unit.setup_times.ravel().tolist())
        yield unit.left
        yield from (time for outage in unit.outages for time in outage)
    yield from (demand.opens for demand in net.demands)


def is_exact(net: HybridNet) -> bool:
    """Whether the grid loses nothing. A limit on the hazard may be spent on a part of a step."""
    waits = (m.failure_rate and any(g.spare or g.fouling for g in m.stay()) for m in net.modes)
    return net.most_hazard == math.inf or not any(waits)


def grid_size(net: HybridNet, variants: Sequence[Variant], ticks: float, step: float) -> float:
    """About how many columns the model has. One that spans many ticks counts for more."""
    lags = [sum(1 + 2 * bool(each.spare) for each in v.steps if each.units) for v in variants]
    lengths = [sum(each.fixed_length or 0.0 for each in v.steps) / step for v in variants]
    colours = sum(unit.setup_times.size for unit in net.units if unit.setup_times.any())
    late = sum(demand.closes > demand.opens for demand in net.demands)
    weight = sum(count * (1 + length / 20) for count, length in zip(lags, lengths, strict=True))
    return ticks * (weight + (colours + late + len(net.places)) / 8)


def rigid_parts(variant: Variant, tick: float) -> list[tuple[int, int]]:
    """For each transition, the first that it is rigidly tied to, and the ticks since that.

    A last one that only gives may as well fire as soon as it can.
    """
    lengths = {step: round((step.fixed_length or 0.0) / tick) for step in variant.steps}
    parts = [(k, 0) for k in range(variant.transitions)]
    for second in range(variant.transitions):
        steps = [step for step in variant.steps if step.second == second]
        tied = [(parts[s.first][0], parts[s.first][1] + lengths[s], s) for s in steps]
        rigid = [entry for entry in tied if not entry[2].spare]
        if rigid:
            parts[second] = rigid[0][:2]
        elif len({head for head, _, _ in tied}) == 1 and variant.only_gives(second):
            if not variant.is_last(second):
                continue
            parts[second] = max(entry[:2] for entry in tied)
    return parts


class GridModel(Formulation):
    """Every firing lies on a multiple of `step`, up to the `horizon`.

    `starts` may give the earliest and the latest start of some variants.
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
    ) -> None:
        super().__init__(net, variants, program, seconds_left)
        self._starts = starts or {}
        self.step, self.last = step, math.floor(horizon / step + SHARE_EPS)
        later = {d.opens for d in net.demands if d.opens > (self.last + 0.5) * step}
        self._times = [k * step for k in range(self.last + 1)] + sorted(later)
        self._heads: dict[Variant, list[int]] = {}
        self._build(len(self._times))

    def _ticks(self, time: float) -> int:
        return round(min(time / self.step, 1e15))

    def _length(self, step: Step) -> int:
        return self._ticks(step.fixed_length or 0.0)

    def _add_variant(self, variant: Variant) -> list[dict[int, Firing]]:
        parts, program = rigid_parts(variant, self.step), self.program
        self._heads[variant] = sorted({head for head, _ in parts})
        earliest, latest = [0] * len(parts), [self.last] * len(parts)
        if variant in self._starts:
            earliest[0], latest[0] = map(self._ticks, self._starts[variant])
            latest[0] = min(latest[0], self.last)
        for transition, first, last in (w for mode in variant.modes for w in mode.windows):
            earliest[transition] = max(earliest[transition], self._ticks(first))
            latest[transition] = min(latest[transition], self._ticks(last))
        for step in variant.steps:
            earliest[step.second] = max(
                earliest[step.second], earliest[step.first] + self._length(step)
            )
        for step in reversed(variant.steps):
            latest[step.first] = min(latest[step.first], latest[step.second] - self._length(step))
        firings: list[dict[int, Firing]] = [{} for _ in parts]
        for head in self._heads[variant]:
            members = [
                (k, offset) for k, (part_head, offset) in enumerate(parts) if part_head == head
            ]
            first = max(earliest[k] - offset for k, offset in members)
            for tick in range(first, min(latest[k] - offset for k, offset in members) + 1):
                self.choices[on := program.whole_column(high=1.0)] = tick
                firing = self._sized(on, variant.sizes)
                for k, offset in members:
                    firings[k][tick + offset] = firing
        for step in variant.steps:
            (head, early), (other, late) = parts[step.first], parts[step.second]
            if head != other:
                self._add_wait(variant, step, firings[step.first], firings[step.second])
            elif not 0 <= late - early - self._length(step) <= self._ticks(step.spare):
                program.row(high=0.0, columns=[t for f in firings[head].values() for t in f.on])
            self._add_costs(variant, step, firings)
        return firings

    def _add_costs(self, variant: Variant, step: Step, firings: list[dict[int, Firing]]) -> None:
        length: Terms = []
        for sign, transition in (
            ((-1, step.first), (1, step.second)) if step.rate or step.hazard else ()
        ):
            for tick, firing in firings[transition].items():
                length += times(firing.on, sign * tick * self.step)
        self._pay(times(length, step.rate))
        self._hazard += times(length, step.hazard)
        for cost in (lag.cost for lag in step.lags):
            low, high = variant.sizes  # a curve counts as its chord
            slope = (cost.at(high) - cost.at(low)) / (high - low or 1.0)
            constant = cost.at(low) - slope * low
            for firing in firings[step.first].values():
                self._pay(times(firing.on, constant) + times(firing.size, slope))

    def _add_wait(
        self, variant: Variant, step: Step, begun: dict[int, Firing], ended: dict[int, Firing]
    ) -> None:
        """The lots whose lag is over wait in a place, with their sizes, and leave in order."""
        program, (low, high) = self.program, variant.sizes
        length, spare = self._length(step), self._ticks(step.spare)
        ready = {tick + length: firing for tick, firing in begun.items()}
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

    def _setup_begins(self, point: int, duration: float) -> int:
        return point - self._ticks(duration)

    def _first_point(self, time: float) -> int:
        return self._ticks(time)

    def _add_outages(self) -> None:
        for number, idle in self._idle.items():
            for start, end in self._net.units[number].outages:
                for tick in range(max(0, self._ticks(start)), min(self._ticks(end), self.last + 1)):
                    self.program.row(1.0, columns=[(idle[tick], 1.0)])

    def _add_timing(self) -> None:
        program = self.program
        self._add_outages()
        if self._net.for_makespan:
            running = [program.whole_column(self.step, high=1.0) for _ in range(self.last)]
            for tick, on in enumerate(running):
                if tick:
                    program.row(0.0, columns=[(running[tick - 1], 1.0), (on, -1.0)])
                for idle in self._idle.values():
                    program.row(1.0, columns=[(idle[tick], 1.0), (on, 1.0)])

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
            late = lot.times[0] > latest + self.step / 2 and self._ticks(lot.end) <= self.last
            # A lot that starts too late is of no use, unless it may as well start at once.
            for head in () if late and latest else self._heads[variant]:
                tick = math.floor((lot.times[head] - late * lot.times[0]) / self.step + INTEGRALITY)
                if (firing := self._firings[variant][head].get(tick)) is None:
                    return None
                found.add(firing.on[0][0])
        return found

    def _lot(self, variant: Variant, points: Sequence[int], values: Floats) -> Lot:
        fired = tuple(self._times[point] for point in points[: variant.activity.transitions])
        return Lot(variant.activity, variant.modes, self._size(variant, points[0], values), fired)
