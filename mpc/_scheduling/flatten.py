"""Writing a hybrid net into its flat tables."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ...petri._interface import COST_EPS, ZERO, Activity, Curve, HybridNet, Mode, Unit, by_urgency
from .tables import (
    NEVER,
    SIZES,
    SLACKS,
    ActivityRow,
    ArcRow,
    ClaimRow,
    CurveRow,
    DemandRow,
    Facts,
    LagRow,
    Link,
    ModeRow,
    Period,
    PlaceRow,
    Tables,
    UnitRow,
)

_UNUSED_WEIGHT = 0.02
"""A mode that the state equation does not use counts as this share of the most used one."""
_NO_CHANGE = 1e-12
"""A mode whose arcs change a place by less than this neither fills nor empties it."""


def _finite(value: float) -> float:
    return float(max(-NEVER, min(value, NEVER)))


def flattened(net: HybridNet, usage: Mapping[Mode, float]) -> Tables:
    """`usage` is the number of lots that the state equation gives each mode."""
    tables = Tables(*([] for _ in Tables._fields))
    tables.curves.append(CurveRow())
    rates = [mode.failure_rate for mode in net.modes]
    tables.facts.append(
        Facts(
            int(net.for_makespan),
            _finite(net.horizon),
            _finite(net.most_hazard),
            max(rates, default=0.0) or 1.0,
            max((len(activity.roles) for activity in net.activities), default=1),
            max((activity.transitions for activity in net.activities), default=1),
            sum(activity.pinned for activity in net.activities),
        )
    )
    fouling = {mode.unit for mode in net.modes if any(lag.fouling for lag in mode.lags)}
    for number, unit in enumerate(net.units):
        _add_unit(tables, unit, number in fouling)
    for activity in net.activities:
        _add_activity(tables, activity)
    _add_places(tables, net, usage)
    return tables


def _add_unit(tables: Tables, unit: Unit, fouling: bool) -> None:
    every, first = int(min(unit.cleaned_every, NEVER)), len(tables.periods)
    tables.periods.extend(Period(start, end) for start, end in unit.outages)
    has_setups = unit.setup_times.any() or unit.setup_costs.any()
    tables.units.append(
        UnitRow(
            unit.setup_times.shape[1] if has_setups else 0,
            len(tables.setup_times),
            first,
            len(tables.periods),
            every,
            float(unit.cleaning_time),
            float(unit.cleaning_cost),
            int(fouling),
            unit.colour,
            _finite(unit.left),
            min(unit.fouled, every),
        )
    )
    if has_setups:
        tables.setup_times.extend(np.roll(unit.setup_times, 1, 0).ravel().tolist())
        tables.setup_costs.extend(np.roll(unit.setup_costs, 1, 0).ravel().tolist())


def _add_activity(tables: Tables, activity: Activity) -> None:
    modes = [mode for role in activity.roles for mode in role]
    lags = sorted((lag for mode in modes for lag in mode.lags), key=lambda lag: lag.first)
    steps = {number: k for k, number in enumerate(dict.fromkeys(lag.number for lag in lags))}
    tables.activities.append(
        ActivityRow(
            activity.transitions,
            len(tables.roles),
            len(activity.roles),
            len(steps),
            int(activity.pinned),
            *map(float, activity.sizes),
        )
    )
    for number, role in enumerate(activity.roles):
        tables.roles.append(len(tables.modes))
        families: dict[object, int] = {}
        for mode in role:
            _add_mode(tables, mode, number, families.setdefault(mode.arcs, len(families)), steps)
    tables.roles.append(len(tables.modes))


def _add_mode(tables: Tables, mode: Mode, role: int, family: int, steps: Mapping[int, int]) -> None:
    def curve(given: Curve) -> int:
        return _add_curve(tables, given, mode.sizes)

    lags, arcs = len(tables.lags), len(tables.arcs)
    claims, windows = len(tables.claims), len(tables.periods)
    stay = mode.stay()
    for lag in mode.lags:
        ends, curves = (lag.first, lag.second), (curve(lag.duration), curve(lag.cost))
        timing = _finite(lag.spare), float(lag.fouling)
        tables.lags.append(LagRow(steps[lag.number], *ends, *curves, *timing, int(lag in stay)))
    for arc in mode.arcs:
        amounts = float(arc.slope), float(arc.constant)
        tables.arcs.append(ArcRow(arc.place, arc.transition, *amounts, int(arc.gives)))
    for claim in mode.claims:
        lag = mode.lag_of(claim)
        period = float(claim.begins), _finite(claim.ends)
        row = ClaimRow(
            claim.place, steps[lag.number], curve(claim.rate), float(claim.price), *period
        )
        tables.claims.append(row)
    tables.periods.extend(Period(first, _finite(last), k) for k, first, last in mode.windows)
    smallest, largest = (
        mode.cost.at(size) + sum(lag.cost.at(size) for lag in mode.lags) for size in mode.sizes
    )
    tables.modes.append(
        ModeRow(
            len(tables.activities) - 1,
            role,
            mode.unit,
            mode.colour,
            mode.enter,
            mode.leave,
            float(mode.sizes[0]),
            float(mode.sizes[1]),
            float(mode.cost.constant),
            float(mode.cost.slope),
            float(mode.running_cost),
            float(mode.failure_rate),
            family,
            int(any(lag.duration.slack_of for lag in mode.lags)),
            int(largest < max(0.0, smallest) - COST_EPS),
            *(lags, len(tables.lags), arcs, len(tables.arcs)),
            *(claims, len(tables.claims), windows, len(tables.periods)),
        )
    )


def _add_curve(tables: Tables, curve: Curve, sizes: tuple[float, float]) -> int:
    if curve == ZERO:
        return 0
    if curve.surface:
        size, slack = np.meshgrid(np.linspace(*sizes, SIZES), np.linspace(0, 1, SLACKS))
        apart = (sizes[1] - sizes[0]) / (SIZES - 1) or 1.0
        tables.curves.append(CurveRow(float(sizes[0]), apart, len(tables.samples), SLACKS))
        tables.samples.extend(curve.over(size.ravel(), slack.ravel()).tolist())
    else:
        tables.curves.append(CurveRow(float(curve.constant), float(curve.slope)))
    return len(tables.curves) - 1


def _add_places(tables: Tables, net: HybridNet, usage: Mapping[Mode, float]) -> None:
    links: dict[tuple[int, bool], list[Link]] = defaultdict(list)
    for number, mode in enumerate(net.modes):
        changes = defaultdict[int, float](float)
        for arc in mode.arcs:
            changes[arc.place] += arc.amount(mode.sizes[1])
        for target, change in changes.items():
            if abs(change) > _NO_CHANGE:
                links[target, change > 0].append(Link(number, float(usage.get(mode, 0.0))))
    for of_place in links.values():
        least = _UNUSED_WEIGHT * (max(link.weight for link in of_place) or 1.0)
        for link in of_place:
            link.weight = max(link.weight, least)
    for number, place in enumerate(net.places):
        demands = by_urgency(net.demands_on.get(number, ()))
        producers, first = len(tables.links), len(tables.demands)
        tables.links.extend(links[number, True])
        consumers = len(tables.links)
        tables.links.extend(links[number, False])
        for demand in demands:
            values = demand.amount, demand.opens, demand.closes, demand.late_cost, demand.forfeit
            tables.demands.append(DemandRow(number, *map(_finite, values)))
        tables.places.append(
            PlaceRow(
                float(place.initial),
                _finite(place.capacity),
                float(sum(demand.amount for demand in demands)),
                *(producers, consumers, len(tables.links), first, len(tables.demands)),
            )
        )
