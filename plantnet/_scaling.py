"""A net in units of its own, in which times, amounts, sizes and costs are all near 1.

Every factor is a power of two, so scaling rounds nothing.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ..petri._interface import (
    ZERO,
    Activity,
    Arc,
    Arrival,
    Claim,
    Curve,
    Demand,
    Execution,
    Floats,
    HybridNet,
    Mode,
    Place,
    Surface,
    Tank,
    Unit,
)

_SPREAD = 1e6
"""The largest of the numbers that share a scale is at most this, and the smallest 1 if it can."""
_OVERSIZED = 1e3
"""A largest size that is so many times what is wanted says nothing about the scale."""
_ROUNDS = 8
_NO_SHARE = 1e-9
"""The arc of a formula that comes to nothing has this slope."""


@dataclass(frozen=True, slots=True)
class Scales:
    """What 1 in the net is in the user's units. `sizes` go by the activity's name."""

    time: float
    cost: float
    amounts: tuple[float, ...]
    sizes: dict[str, float]


def _power(value: float) -> float:
    return 2.0 ** round(math.log2(value)) if 0 < value < math.inf else 1.0


def _scale_of(values: Iterable[float]) -> float:
    known = [abs(value) for value in values if 0 < abs(value) < math.inf]
    return _power(max(min(known), max(known) / _SPREAD)) if known else 1.0


def _typical_sizes(net: HybridNet) -> dict[str, float]:
    """The largest size, unless that is far beyond what the demands and the storage can take."""
    wanted = defaultdict[int, float](float)
    for demand in net.demands:
        wanted[demand.place] += demand.amount
    for number, place in enumerate(net.places):
        wanted[number] += place.safety
    sizes = {activity.name: activity.sizes[1] for activity in net.activities}
    for _ in range(_ROUNDS):
        taken = defaultdict[int, float](float, wanted)
        for activity in net.activities:
            for arc in (a for role in activity.roles for a in role[0].arcs if a.slope < 0):
                taken[arc.place] -= arc.slope * sizes[activity.name]
        before = dict(sizes)
        for activity in net.activities:
            outputs = [arc for role in activity.roles for arc in role[0].arcs if arc.slope > 0]
            rooms = [(taken[a.place] + net.places[a.place].capacity) / a.slope for a in outputs]
            needed = max((taken[arc.place] / arc.slope for arc in outputs), default=0.0)
            pays = any(mode.cost.slope < 0 for role in activity.roles for mode in role)
            useful = min([*rooms, math.inf if pays or not needed else needed])
            if 0 < useful < activity.sizes[1] / _OVERSIZED:
                sizes[activity.name] = max(activity.sizes[0], useful)
        if sizes == before:
            break
    return sizes


def _pools(net: HybridNet) -> list[set[int]]:
    """The sets of places that tanks join. Each set has one scale, which is that of its tanks."""
    pools = list[set[int]]()
    for places in (set(tank.places) for tank in net.tanks):
        joined = places.union(*(pool for pool in pools if pool & places))
        pools = [*(pool for pool in pools if not pool & places), joined]
    return pools


def _telling(claims: Sequence[Claim], size: float) -> list[Claim]:
    """Of the steps of a profile, only the highest says something about the scale."""
    steps = sorted((c for c in claims if c.profiled), key=lambda claim: abs(claim.rate.at(size)))
    highest = {(claim.place, claim.tariff, claim.first): claim for claim in steps}
    return [*(claim for claim in claims if not claim.profiled), *highest.values()]


def scales_of(net: HybridNet) -> Scales:
    sizes, amounts = _typical_sizes(net), defaultdict[int, list[float]](list)
    lengths, costs = list[float](), list[float]()
    for activity in net.activities:
        for mode in (mode for role in activity.roles for mode in role):
            size = min(max(sizes[activity.name], mode.sizes[0]), mode.sizes[1])
            lengths.append(length := sum(lag.duration.at(size) for lag in mode.lags))
            costs += mode.cost.at(size), mode.running_cost * length
            costs += (lag.cost.at(size) for lag in mode.lags)
            for arc in (arc for arc in mode.arcs if abs(arc.slope) > _NO_SHARE or arc.constant):
                amounts[arc.place].append(arc.amount(size))
            for claim in _telling(mode.claims, size):
                amounts[claim.place].append(rate := claim.rate.at(size))
                costs.append(claim.price * rate * length)
    lengths = sorted(filter(None, lengths)) or [1.0]
    time = _power(lengths[len(lengths) // 2])
    for demand in net.demands:
        amounts[demand.place].append(demand.amount)
        costs += demand.late_cost * demand.amount * time, demand.forfeit * demand.amount
    for unit in net.units:
        costs += unit.cleaning_cost, float(unit.setup_costs.max(initial=0.0))
        for setup in unit.setup_claims:
            amounts[setup.place].append(rate := float(setup.rates.max()))
            costs.append(setup.price * rate * float(unit.setup_times.max()))
    levels = [_scale_of(amounts[k] or [place.supply]) for k, place in enumerate(net.places)]
    for pool in _pools(net):
        shared = _scale_of(levels[k] for k in pool)
        for k in pool:
            levels[k] = shared
    for place, level in zip(net.places, levels, strict=True):
        costs += place.holding_cost * level * time, place.safety_cost * level * time
    for capacity, worn in filter(None, (unit.wear for unit in net.units)):
        levels[worn] = levels[capacity]
    for k in net.kept_apart:
        levels[k] = levels[net.places[k].whole]
    return Scales(
        time,
        time if net.for_makespan else _scale_of(costs),
        tuple(levels),
        {name: _power(size) for name, size in sizes.items()},
    )


def scaled(net: HybridNet, scales: Scales) -> HybridNet:
    time = scales.time
    calendars = {each: each.scaled(time) for each in {u.calendar for u in net.units} if each}
    units = (replace(u, calendar=u.calendar and calendars[u.calendar]) for u in net.units)
    return replace(
        net,
        places=tuple(
            _place(*each, scales) for each in zip(net.places, scales.amounts, strict=True)
        ),
        units=tuple(_unit(unit, scales) for unit in units),
        activities=tuple(scaled_activity(activity, scales) for activity in net.activities),
        demands=tuple(scaled_demand(demand, scales) for demand in net.demands),
        horizon=net.horizon / time,
        time_unit=time,
        tanks=tuple(_tank(tank, scales) for tank in net.tanks),
        tariffs=tuple(tariff.scaled(time) for tariff in net.tariffs),
    )


def _place(place: Place, amount: float, scales: Scales) -> Place:
    time, cost = scales.time, scales.cost
    arrivals = (
        Arrival(a.time / time, a.amount / amount, a.released / time) for a in place.arrivals
    )
    return replace(
        place,
        initial=place.initial / amount,
        capacity=place.capacity / amount,
        price=place.price * amount / cost,
        limit=place.limit and place.limit.scaled(time, amount),
        arrivals=tuple(arrivals),
        delay=place.delay / time,
        life=place.life / time,
        holding_cost=place.holding_cost * amount * time / cost,
        safety=place.safety / amount,
        safety_cost=place.safety_cost * amount * time / cost,
        own_room=place.own_room and place.own_room / amount,
    )


def _tank(tank: Tank, scales: Scales) -> Tank:
    amount = scales.amounts[tank.places[0]] if tank.places else 1.0
    return replace(
        tank, capacity=tank.capacity / amount, cleaning_time=tank.cleaning_time / scales.time
    )


def scaled_demand(demand: Demand, scales: Scales) -> Demand:
    time, cost, amount = scales.time, scales.cost, scales.amounts[demand.place]
    return replace(
        demand,
        amount=demand.amount / amount,
        opens=demand.opens / time,
        closes=demand.closes / time,
        late_cost=demand.late_cost * amount * time / cost,
        forfeit=demand.forfeit * amount / cost,
    )


def _unit(unit: Unit, scales: Scales) -> Unit:
    time, cost, failure = scales.time, scales.cost, unit.failure
    amounts = (*scales.amounts, 1.0)
    claims = (
        replace(c, rates=c.rates / amounts[c.place], price=c.price * amounts[c.place] * time / cost)
        for c in unit.setup_claims
    )
    return replace(
        unit,
        setup_claims=tuple(claims),
        setup_times=unit.setup_times / time,
        setup_costs=unit.setup_costs / cost,
        outages=tuple((start / time, end / time) for start, end in unit.outages),
        cleaning_time=unit.cleaning_time / time,
        cleaning_cost=unit.cleaning_cost / cost,
        failure=replace(failure, mtbf=failure.mtbf / time, repair=failure.repair / time),
    )


def scaled_activity(activity: Activity, scales: Scales) -> Activity:
    size = scales.sizes[activity.name]
    roles = (tuple(_mode(mode, size, scales) for mode in role) for role in activity.roles)
    return replace(activity, roles=tuple(roles))


def _mode(mode: Mode, size: float, scales: Scales) -> Mode:
    time, cost, amounts = scales.time, scales.cost, (*scales.amounts, 1.0)
    lags = (
        replace(
            lag,
            duration=_curve(lag.duration, size, time),
            spare=lag.spare / time,
            cost=_curve(lag.cost, size, cost),
            fouling=lag.fouling / time,
        )
        for lag in mode.lags
    )
    arcs = (
        replace(a, slope=a.slope * size / amounts[a.place], constant=a.constant / amounts[a.place])
        for a in mode.arcs
    )
    return replace(
        mode,
        sizes=(mode.sizes[0] / size, mode.sizes[1] / size),
        lags=tuple(lags),
        arcs=tuple(arcs),
        claims=tuple(scaled_claim(claim, size, scales) for claim in mode.claims),
        cost=_curve(mode.cost, size, cost),
        running_cost=mode.running_cost * time / cost,
        failure_rate=mode.failure_rate * time,
        execution=_execution(mode.execution, size, scales),
    )


def scaled_claim(claim: Claim, size: float, scales: Scales) -> Claim:
    amount = scales.amounts[claim.place] if claim.place >= 0 else 1.0
    return replace(
        claim,
        rate=_curve(claim.rate, size, amount),
        price=claim.price * amount * scales.time / scales.cost,
        begins=claim.begins / scales.time,
        ends=claim.ends / scales.time,
    )


def _execution(execution: Execution, size: float, scales: Scales) -> Execution:
    cost, stop = scales.cost, execution.termination
    steps = (replace(step, metered=_curve(step.metered, size, cost)) for step in execution.steps)
    revenue = (
        Arc(-1, arc.transition, arc.slope * size / cost, arc.constant / cost, arc.over)
        for arc in execution.revenue
    )
    stop = stop and (stop[0] / cost, stop[1] / scales.time)
    return replace(execution, steps=tuple(steps), revenue=tuple(revenue), termination=stop)


def _curve(curve: Curve, size: float, value: float) -> Curve:
    if curve == ZERO:
        return ZERO
    return Curve(
        curve.constant / value,
        curve.slope * size / value,
        curve.surface and partial(_rescaled, curve.surface, size, 1.0, value),
        curve.slack_of and partial(_rescaled, curve.slack_of, size, value, 1.0),
        curve.doubt,
    )


def _rescaled(
    surface: Surface, size: float, other: float, value: float, sizes: Floats, others: Floats
) -> Floats:
    return surface(sizes * size, others * other) / value
