"""The step of a net's time grid, and whether a best run lies on that grid.

Shift all times of a run by one fraction of a step, and round them down. That keeps every lag and
every order of firings, and on average over the fractions it keeps every cost. So some rounded run
is as good, unless a rule tells "just before" or "just after" a tick from the tick itself:

- a lot that enters just before its unit closes may not enter at that time;
- work that ends just after a closed time would, a moment sooner, end before it;
- a take just after some stock has expired would, a moment sooner, get that stock.

The *wide* grid allows these limits too, so it bounds the cost. Nothing does if an amount flows,
since the best time for a lot then depends on how much has flowed.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

from ..petri._interface import AVOIDS, HybridNet, Mode, Series

_FRACTION = 1e-11
"""A value counts as a fraction if it is so near to one, relative above 1."""


def common_step(values: Iterable[float], unit: float = 1.0) -> float | None:
    """The largest step of which all values are multiples. In this `unit` they are fractions."""
    known = {abs(value) * unit for value in values if abs(value) < math.inf}
    fractions = [Fraction(value).limit_denominator(10_000) for value in known]
    if any(abs(f - v) > _FRACTION * max(1.0, v) for f, v in zip(fractions, known, strict=True)):
        return None
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(f * denominator) for f in fractions)) / denominator / unit or None


def exact_step(net: HybridNet) -> float | None:
    """The largest step that divides every fixed time of the net, if all durations are fixed."""
    if not all(lag.duration.is_constant for mode in net.modes for lag in mode.lags):
        return None
    if any(not any(lag.duration.constant for lag in mode.stay()) for mode in net.modes):
        return None
    of_rules = (time for time in _times_of_rules(net) if time <= net.horizon)
    return common_step([*_fixed_times(net), *of_rules], net.time_unit)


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


def _times_of_rules(net: HybridNet) -> Iterator[float]:
    limits = (place.limit for place in net.places)
    for series in {*(unit.calendar for unit in net.units), *limits, *net.tariffs}:
        yield from _changes(series, net.horizon) if series else ()
    for place in net.places:
        yield from (place.delay, place.life)
        for arrival in place.arrivals:
            times = arrival.time, arrival.released, arrival.time + place.life
            yield from (max(0.0, time) for time in times)
    for tank in net.tanks:
        yield from (tank.cleaning_time, max(0.0, tank.left + tank.cleaning_time))
    if net.tariffs or net.timed_places:
        yield net.horizon


def _changes(series: Series, horizon: float) -> Iterator[float]:
    """Each time at which it changes is a sum of these."""
    yield from series.times[1:]
    if (again := series.times[series.repeats] + series.every) <= horizon:
        yield from (again, series.every)


def rewards_lateness(net: HybridNet) -> bool:
    """Whether a run may cost more if its times are rounded down."""
    waits = any(m.running_cost and any(g.spare or g.fouling for g in m.stay()) for m in net.modes)
    priced = any(c.price and m.lag_of(c).fouling for m in net.modes for c in m.claims)
    stocks = any(place.holding_cost or place.safety_cost for place in net.places)
    return not net.for_makespan and (waits or priced or stocks or bool(net.tariffs))


def order_matters(net: HybridNet, number: int) -> bool:
    """Whether a run might gain if a place let old stock expire, and gave out younger instead."""
    place = net.places[number]
    arrived = [0.0] * bool(place.initial) + [arrival.time for arrival in place.arrivals]
    if not any(time + place.life < net.horizon for time in arrived):
        return False
    made = any(arc.gives and arc.place == number for mode in net.modes for arc in mode.arcs)
    return made or place.capacity < math.inf or place.holding_cost > 0 or place.price < 0


def flows_matter(net: HybridNet) -> bool:
    """Whether the rate of some flow can decide when a lot runs, or what it costs."""
    flowing = {arc.place for mode in net.modes for arc in mode.arcs if arc.flows}
    return not all(_only_total_counts(net, number) for number in flowing)


def _only_total_counts(net: HybridNet, number: int) -> bool:
    """So it is for a plain place that lots only draw on, or only fill for demands that wait."""
    place, demands = net.places[number], net.demands_on.get(number, ())
    ways = {arc.gives for mode in net.modes for arc in mode.arcs if arc.place == number}
    if not place.is_plain or any(demand.late_cost for demand in demands):
        return False
    if ways == {False}:
        return place.initial <= place.capacity
    hurries = any(demand.closes < math.inf for demand in demands) and rewards_lateness(net)
    return ways == {True} and place.capacity == math.inf and not hurries


def can_bound(net: HybridNet) -> bool:
    """Whether the wide grid loses nothing. A limit on the hazard may be spent on part of a step."""
    waits = (m.failure_rate and any(g.spare or g.fouling for g in m.stay()) for m in net.modes)
    return (net.most_hazard == math.inf or not any(waits)) and not flows_matter(net)


def is_exact(net: HybridNet) -> bool:
    """Whether the grid loses nothing."""
    if not can_bound(net):
        return False
    in_shifts = [m for m in net.modes if m.unit >= 0 and net.units[m.unit].calendar]
    if any(mode.pauses for mode in in_shifts):
        return False
    if not all(map(_begins_with_open_work, in_shifts)) and rewards_lateness(net):
        return False
    return not any(order_matters(net, number) for number in net.timed_places)


def _begins_with_open_work(mode: Mode) -> bool:
    """Whether it enters at least a tick before its unit closes."""
    first = (lag for lag in mode.lags if lag.first == mode.enter)
    return any(lag.breaks == AVOIDS and lag.duration.constant for lag in first)
