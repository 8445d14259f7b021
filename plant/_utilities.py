"""The checker's account of each utility: what its use costs, and its rate against its limit."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..inputs._interface import when
from ..units import Trajectory, simulate
from ..units._interface import CONDITION_TOLERANCE, Vector
from ._plant import Plant
from ._schedule import Batch
from ._steps import Rates, used
from ._stocks import slack
from ._timetable import Timetable
from ._tolerances import NO_TIME
from ._work import Span, pieces, working_spans

Load = tuple[Batch, Trajectory]
"""Rates of use, with a batch that starts when they do."""
INSTANT = 2.0
"""Two pieces of work that touch may each be off by the slack on times, and overlap so long."""


@dataclass(frozen=True, slots=True)
class Overrun:
    """A period of late work. A limit that has fallen `since` that work began cannot stop it.

    Nor can others who go on as they were planned, so it may come on top with the rates `extra`.
    """

    utilities: frozenset[str]
    since: float
    start: float
    end: float
    extra: Mapping[str, float] = field(default_factory=dict)


def loads_of(batch: Batch, rates: Mapping[str, Rates], spans: Iterable[Span]) -> Iterator[Load]:
    """Rates that are timed in working time, laid out on the `spans` in which `batch` works."""
    worked = 0.0
    for start, end in spans:
        length, part = end - start, replace(batch, start=start)
        for name, profile in rates.items():
            first = [rate for time, rate in profile if time <= worked][-1]
            later = [(t - worked, rate) for t, rate in profile if 0 < t - worked < length]
            begun = [(0.0, first), *later]
            edges = np.array([*(time for time, _ in begun), length]).repeat(2)[1:-1]
            values = np.array([rate for _, rate in begun]).repeat(2)
            yield part, Trajectory(edges, {}, {name: values}, {name: used(begun, length)})
        worked += length


def drawn(run: Trajectory, until: float) -> Trajectory:
    """The rates of a profile for the limits, as long as it runs. It runs as it was planned, and a
    delay comes after it. Its uses are paid elsewhere."""
    if until >= run.time[-1]:
        return Trajectory(run.time, {}, run.rates, {})
    until = max(until, NO_TIME)
    time = np.append(run.time[run.time < until], until)
    before, cut = len(time) - 1, time[-2:]
    rates = {
        name: np.append(rate[:before], _rates_between(run.time, rate, cut)[1])
        for name, rate in run.rates.items()
    }
    return Trajectory(time, {}, rates, {})


def with_uses(plant: Plant, batches: Iterable[Batch]) -> tuple[Batch, ...]:
    """`batches`, in which `uses` also has what the rates of their tasks come to."""
    found, operations = [], plant._operations
    for batch in batches:
        if (operation := operations.get((batch.task, batch.unit))) and operation.uses:
            worked = sum(end - start for start, end in working_spans(plant, batch))
            uses = dict(batch.uses) | dict.fromkeys(operation.uses, 0.0)
            if batch.deviation and batch.deviation.measured is not None:
                uses |= batch.deviation.measured
            elif (model := operation.model_of(batch)) and model.uses.keys() & operation.uses:
                uses |= simulate(model, batch.controls, batch.size).uses if batch.controls else {}
            for name, rates in operation.rates(batch.size).items():
                uses[name] += used(rates, worked)
            batch = replace(batch, uses=uses)
        found.append(batch)
    return tuple(found)


def cost_of(plant: Plant, loads: Iterable[Load]) -> float:
    """Each use is paid at the price of its moment."""
    total, prices = 0.0, {name: plant._price(name) for name in plant.utilities}
    for batch, run in loads:
        for name, use in run.uses.items():
            if prices[name].is_constant:
                total += prices[name].lowest * use
            else:
                total += _paid(prices[name], batch.start + run.time, run.rates[name], use)
    return total


def _paid(price: Timetable, time: Vector, rate: Vector, use: float) -> float:
    """The samples say when the `use` falls; what they miss of it is spread as they are."""
    steps = list(pieces(price, float(time[0]), float(time[-1])))
    if len(steps) < 2:
        return price.at(float(time[0] + time[-1]) / 2) * use
    starts, _, values = np.array(steps).T
    edges = np.union1d(time, starts)
    opening, closing = _rates_between(time, rate, edges)
    amounts = np.diff(edges) * (opening + closing) / 2
    prices = values[np.searchsorted(starts, edges[:-1], side="right") - 1]
    weights = np.abs(amounts) if amounts.any() else np.diff(edges)
    return float(prices @ amounts + (use - amounts.sum()) * np.average(prices, weights=weights))


def mean_price(price: Timetable, start: float, end: float) -> float:
    """That of a use which is spread evenly over a period."""
    if price.is_constant or end <= start:
        return price.at(start)
    return sum((b - a) * value for a, b, value in pieces(price, start, end)) / (end - start)


def users_of(loads: Iterable[Load], name: str) -> list[tuple[Vector, Vector]]:
    """The clock times and the rates of each load on one utility."""
    return [(b.start + run.time, run.rates[name]) for b, run in loads if name in run.rates]


def highest_allowed(limit: Vector) -> Vector:
    return limit + CONDITION_TOLERANCE * np.maximum(1.0, limit)


def rate_and_limit(
    users: list[tuple[Vector, Vector]], limit: Timetable, spans: Sequence[Span] = ()
) -> tuple[Vector, Vector, Vector]:
    """Times, with the highest total rate and the limit between each one and the next.

    The limit is right wherever there is a user, and within the `spans`.
    """
    marks = [time for span in spans for time in span]
    if not limit.is_constant:
        ranges = [*spans, *((float(time[0]), float(time[-1])) for time, _ in users)]
        marks += [a for start, end in ranges for a, _, _ in pieces(limit, start, end)]
    edges, peaks = total_rate(users, marks)
    if limit.is_constant:
        return edges, peaks, np.full(len(peaks), limit.lowest)
    return edges, peaks, np.array([limit.at(time) for time in edges[:-1].tolist()])


def overruns_of(overruns: Iterable[Overrun], name: str) -> list[Overrun]:
    return [each for each in overruns if name in each.utilities and each.start < each.end]


def _extra(name: str, edges: Vector, overruns: Iterable[Overrun]) -> Vector:
    """What late work may add between some `edges`, among which are its ends."""
    extra = np.zeros(len(edges) - 1)
    for overrun in overruns:
        first, last = np.searchsorted(edges, [overrun.start, overrun.end])
        extra[first:last] += overrun.extra.get(name, 0.0)
    return extra


def raised_limits(
    limit: Timetable, edges: Vector, limits: Vector, overruns: Iterable[Overrun]
) -> Vector:
    """The `limits` between some `edges`, among which are the ends of the `overruns`."""
    raised = limits.copy()
    for overrun in overruns:
        highest = max(value for _, _, value in pieces(limit, overrun.since, overrun.end))
        first, last = np.searchsorted(edges, [overrun.start, overrun.end])
        raised[first:last] = np.maximum(raised[first:last], highest)
    return raised


def broken_limits(
    plant: Plant,
    loads: Sequence[Load],
    since: float,
    overruns: Sequence[Overrun] = (),
    batches: Iterable[Batch] = (),
) -> tuple[list[str], list[str]]:
    """Each utility's worst excess over its limit; and those that only late work has caused.

    One of the `batches` that starts beside late work must fit beside it.
    """
    starts = {(batch.unit, batch.start) for batch in batches} if overruns else set()
    violations, notes = [], []
    for name in plant.utilities:
        limit = plant._limit(name)
        if limit.lowest == math.inf or not (users := users_of(loads, name)):
            continue
        late = overruns_of(overruns, name)
        edges, peaks, limits = rate_and_limit(users, limit, [(o.start, o.end) for o in late])
        raised = raised_limits(limit, edges, limits, late)
        using = (b for b, run in loads if name in run.rates and run.rates[name][0] > 0)
        begins = [batch.start for batch in using if (batch.unit, batch.start) in starts]
        room = np.where(np.isin(edges[:-1], begins), 0.0, _extra(name, edges, late))
        raised = np.maximum(raised, limits + room)
        if (worst := _worst_excess(edges, peaks, raised, since)) is not None:
            violations.append(f"{_excess(name, edges[worst], peaks[worst], limits[worst])}.")
        elif late and (worst := _worst_excess(edges, peaks, limits, since)) is not None:
            excess = _excess(name, edges[worst], peaks[worst], limits[worst])
            fallen = bool(limits[worst] < limit.highest)
            notes.append(
                f"{excess}, since late work goes on{' after the limit has fallen' * fallen}."
            )
    return violations, notes


def _excess(name: str, time: float, rate: float, limit: float) -> str:
    use = f"uses {name!r} at a rate of {rate:g}"
    return f"At {when(time, 5)} the plant {use}, above its limit of {limit:g}"


def _worst_excess(edges: Vector, peaks: Vector, limits: Vector, since: float) -> int | None:
    """Where the rate is furthest above the limit, if it is there for longer than an instant."""
    over, excess = (peaks > highest_allowed(limits)) & (edges[1:] > since), peaks - limits
    stretches = np.flatnonzero(np.diff(over, prepend=False, append=False)).reshape(-1, 2)
    lasting = [
        int(first + np.argmax(excess[first:last]))
        for first, last in stretches
        if edges[last] - max(since, edges[first]) > INSTANT * slack(edges[last])
    ]
    return max(lasting, key=lambda k: excess[k], default=None)


def total_rate(
    users: list[tuple[Vector, Vector]], marks: Sequence[float] = ()
) -> tuple[Vector, Vector]:
    """Every sampled time and mark, and the highest total rate between each one and the next."""
    edges = np.unique(np.concatenate([*(time for time, _ in users), np.array(marks, float)]))
    opening, closing = np.zeros((2, len(edges) - 1))
    for time, rate in users:
        first, last = np.searchsorted(edges, [time[0], time[-1]])
        at_starts, at_ends = _rates_between(time, rate, edges[first : last + 1])
        opening[first:last] += at_starts
        closing[first:last] += at_ends
    return edges, np.maximum(opening, closing)


def _rates_between(time: Vector, rate: Vector, edges: Vector) -> tuple[Vector, Vector]:
    """The rate just after each of the `edges`, and just before the next. They hold all times."""
    starts, ends = edges[:-1], edges[1:]
    k = np.searchsorted(time, starts, side="right") - 1  # a switch is sampled twice
    slope = (rate[k + 1] - rate[k]) / (time[k + 1] - time[k])
    return rate[k] + slope * (starts - time[k]), rate[k] + slope * (ends - time[k])
