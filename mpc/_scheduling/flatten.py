"""Writing a hybrid net into its flat tables."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ...petri._interface import (
    COST_EPS,
    PAUSES,
    ZERO,
    Activity,
    Curve,
    HybridNet,
    Lot,
    Mode,
    Unit,
    add_series,
    by_urgency,
    later,
    work_end,
)
from .flatten_stocks import add_timed_places
from .tables import (
    EPSILON,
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
    SetupClaimRow,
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
            int(not net.is_plain),
            len(net.tariffs),
        )
    )
    listed = [*net.tariffs, *(unit.calendar for unit in net.units), *(p.limit for p in net.places)]
    series = {
        each: add_series(tables.series, tables.series_steps, each) for each in dict.fromkeys(listed)
    }
    fouling = {mode.unit for mode in net.modes if any(lag.fouling for lag in mode.lags)}
    for number, unit in enumerate(net.units):
        _add_unit(tables, unit, number in fouling, series[unit.calendar])
    for activity in net.activities:
        _add_activity(tables, net, activity)
    _reserve(tables, net)
    _add_places(tables, net, usage)
    for row, place in zip(tables.places, net.places, strict=True):
        row.limit = series[place.limit]
    add_timed_places(tables, net)
    return tables


def _reserve(tables: Tables, net: HybridNet) -> None:
    """Keep the other lots out of the shortest stays of those that are fixed in time."""
    stays = defaultdict[int, list[Period]](list)
    for activity in (each for each in net.activities if each.fixed):
        for mode in (role[0] for role in activity.roles):
            for k, first, last in mode.windows:
                if k == mode.enter and first == last:
                    length = sum(lag.duration.at(mode.sizes[0]) for lag in mode.stay())
                    calendar = net.units[mode.unit].calendar if mode.pauses else None
                    end = _finite(later(calendar, first, length))
                    stays[mode.unit].append(Period(first, end, colour=mode.colour))
    for unit, periods in stays.items():
        first = len(tables.periods)
        tables.periods.extend(sorted(periods, key=lambda period: period.start))
        for mode, row in zip(net.modes, tables.modes, strict=True):
            if mode.unit == unit and all(a < b for _, a, b in mode.windows):
                row.reserved, row.reserved_end = first, len(tables.periods)


def _add_unit(tables: Tables, unit: Unit, fouling: bool, calendar: int) -> None:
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
            calendar,
            len(tables.setup_claims),
            len(tables.setup_claims) + len(unit.setup_claims),
        )
    )
    for claim in unit.setup_claims:
        row = SetupClaimRow(claim.place, len(tables.setup_rates), float(claim.price), claim.tariff)
        tables.setup_claims.append(row)
        tables.setup_rates.extend(np.roll(claim.rates, 1, 0).ravel().tolist())
    if has_setups:
        tables.setup_times.extend(np.roll(unit.setup_times, 1, 0).ravel().tolist())
        tables.setup_costs.extend(np.roll(unit.setup_costs, 1, 0).ravel().tolist())


def _steps_of(activity: Activity) -> dict[int, int]:
    """The position in the tables of each number of a lag."""
    modes = (mode for role in activity.roles for mode in role)
    lags = sorted((lag for mode in modes for lag in mode.lags), key=lambda lag: lag.first)
    return {number: k for k, number in enumerate(dict.fromkeys(lag.number for lag in lags))}


def longest_wait(net: HybridNet, lot: Lot) -> tuple[int, float]:
    """The step in which a lot waits the longest, and for how long."""
    waits = [
        (lot.times[lag.second] - work_end(net, lot, mode, lag), lag.number)
        for mode in lot.modes
        for lag in mode.stay()
        if lag.spare
    ]
    wait, number = max(waits, default=(0.0, 0))
    return (_steps_of(lot.activity)[number], wait) if wait > EPSILON else (0, 0.0)


def _add_activity(tables: Tables, net: HybridNet, activity: Activity) -> None:
    steps = _steps_of(activity)
    tables.activities.append(
        ActivityRow(
            activity.transitions,
            len(tables.roles),
            len(activity.roles),
            len(steps),
            int(activity.pinned),
            float(activity.sizes[0]),
            float(activity.sizes[1]),
        )
    )
    for number, role in enumerate(activity.roles):
        tables.roles.append(len(tables.modes))
        families: dict[object, int] = {}
        for mode in role:
            _add_mode(tables, mode, number, families.setdefault(mode.arcs, len(families)), steps)
            if not net.is_plain:
                _add_timing(tables, net, mode, steps)
    tables.roles.append(len(tables.modes))


def _add_timing(tables: Tables, net: HybridNet, mode: Mode, steps: Mapping[int, int]) -> None:
    """What the mode that has just been added has to do with calendars, series and timed places."""
    row, activity, unit = tables.modes[-1], tables.activities[-1], tables.units[mode.unit]
    under_way = activity.pinned and any(
        k == mode.enter and last <= 0 for k, _, last in mode.windows
    )
    row.opens = -1 if under_way else unit.calendar
    for lag, lag_row in zip(mode.lags, tables.lags[row.lags :], strict=True):
        lag_row.breaks = lag.breaks if unit.calendar >= 0 else 0
        lag_row.calendar = unit.calendar if lag.breaks == PAUSES else -1
    for arc, arc_row in zip(mode.arcs, tables.arcs[row.arcs :], strict=True):
        arc_row.timed, arc_row.step = (
            int(arc.place in net.timed_places),
            steps.get(arc.over, -1) if arc.flows else -1,
        )
        place = net.places[arc.place]
        activity.perishes |= not arc.gives and place.life < math.inf and place.supply > 0
    for claim, claim_row in zip(mode.claims, tables.claims[row.claims :], strict=True):
        claim_row.tariff = claim.tariff
    varies = any(c.tariff >= 0 or (c.place >= 0 and net.places[c.place].limit) for c in mode.claims)
    stocks = any(arc.place in net.timed_places for arc in mode.arcs)
    row.timed = int(unit.calendar >= 0 or unit.claims_end > unit.claims or varies or stocks)
    activity.timed |= row.timed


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
        row, arcs = tables.modes[number], mode.arcs
        if net.activities[row.activity].fixed:  # nothing but its own token calls for it
            arcs = () if row.role else arcs[-1:]
        for arc in arcs:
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
        wanted = float(sum(demand.amount for demand in demands))
        tables.places.append(
            PlaceRow(
                float(place.initial),
                _finite(place.capacity),
                wanted,
                *(producers, consumers, len(tables.links), first, len(tables.demands)),
                supply=float(place.initial),
                space=_finite(place.capacity + wanted),
                own_room=_finite(place.capacity),
            )
        )
