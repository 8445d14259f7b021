"""What a plan allows each demand to take, and when."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._deliveries import Levels, planned_takes
from .._hybrid import Demand, HybridNet
from .._lots import Lot
from .._places import Arrival, Filling
from .._stock_course import Course
from .._takes import cheapest
from .._working import Flow, flows_of, pausing, spans_of
from .codes import NEAR
from .marking import Marking, UnderWay
from .plan_moves import Move
from .plan_rows import Allowance

_PIECES = 8
"""Stock that came in a flow is planned as so many arrivals."""


def at_will(demands: Mapping[int, Demand]) -> Iterator[Allowance]:
    """Each takes what it can. They are given by their rows."""
    return (Allowance(demand.opens, row, math.inf) for row, demand in demands.items())


def allowances(
    net: HybridNet,
    marking: Marking,
    demands: Mapping[int, Demand],
    supplies: Sequence[Move],
    takers: Sequence[Move],
) -> Iterator[Allowance]:
    """Those on a plain place take what they can. If they compete, they take as the plan has it."""
    place = next(iter(demands.values())).place
    if not takers and _may_take_in_turn(marking.levels[place], supplies, demands):
        yield from at_will(demands)
        return
    moves = [(max(marking.time, move.time), move.amount) for move in supplies]
    moves += [(max(marking.time, move.time), -move.amount) for move in takers]
    opening = [demand.opens for demand in demands.values()]
    stock = Levels.of(marking.levels[place], moves, opening)
    capacity = net.places[place].capacity
    takes = planned_takes(stock, capacity, list(demands.values()))
    last = min(max(opening), net.horizon)
    for (row, demand), taken in zip(demands.items(), takes, strict=True):
        patient = not demand.dated and capacity == math.inf  # it lets the dated go first
        times = np.maximum(stock.times, last if patient else -math.inf).tolist()
        instants = np.flatnonzero(taken > 0).tolist()
        yield from (Allowance(times[k], row, float(taken[k])) for k in instants)
        if _is_wanted(demand, demands) and not takers and taken.sum() < demand.amount - NEAR:
            yield Allowance(times[-1], row, math.inf)


def _is_wanted(demand: Demand, demands: Mapping[int, Demand]) -> bool:
    """Whether it may have what is left over."""
    return demand.binding or not any(other.binding for other in demands.values())


def _are_alike(demands: Mapping[int, Demand]) -> bool:
    return len({(d.late_cost, d.binding, d.closes < math.inf) for d in demands.values()}) == 1


def flows_to_come(net: HybridNet, marking: Marking, lots: Sequence[Lot]) -> dict[int, list[Flow]]:
    """Those of some lots, of which the first are under way, on a clock that starts now."""
    flows = defaultdict(list, flows_of(net, lots[len(marking.under_way) :]))
    for lot, begun in zip(lots, marking.under_way, strict=False):
        for place, flow in _rest_of(net, marking, lot, begun):
            flows[place].append(flow)
    now = marking.time
    return {
        place: [Flow(max(0.0, f.start - now), max(0.0, f.end - now), f.amount) for f in own]
        for place, own in flows.items()
    }


def _rest_of(
    net: HybridNet, marking: Marking, lot: Lot, begun: UnderWay
) -> Iterator[tuple[int, Flow]]:
    for role, mode in enumerate(lot.modes):
        stay = begun.in_units.get(role)
        share = stay.share if stay else 1.0
        going = mode.step_lags()[stay.step] if stay and stay.ends is not None else None
        for arc in mode.arcs if role not in begun.over else ():
            amount = arc.amount(lot.size) * (share if arc.gives else 1.0)
            if stay and going and arc.over == going.number:
                start = max(marking.time, marking.units[mode.unit].down)
                spans = spans_of(pausing(net, mode, going), start, stay.ends or 0.0)
                rate = amount * (1 - stay.moved) / (sum(b - a for a, b in spans) or 1.0)
                yield from ((arc.place, Flow(a, b, rate * (b - a))) for a, b in spans)
            elif arc.transition not in begun.fired:
                alone = replace(lot, modes=(replace(mode, arcs=(arc,)),))
                for flow in flows_of(net, [alone])[arc.place]:
                    yield arc.place, replace(flow, amount=flow.amount * (share if arc.gives else 1))


def timed_allowances(
    net: HybridNet,
    marking: Marking,
    demands: Mapping[int, Demand],
    flows: Sequence[Flow],
    fillings: Sequence[Filling],
    end: float,
) -> Iterator[Allowance]:
    """Those on a timed place take in the cheapest way, if its `flows` come as they are planned."""
    number = next(iter(demands.values())).place
    place, now = net.places[number], marking.time
    taken = any(flow.amount < 0 for flow in flows)
    better_lost = place.life < math.inf and (place.holding_cost or place.price < 0)
    may_wait = not net.for_makespan and (place.safety_cost or better_lost)
    if _are_alike(demands) and not (taken or may_wait):
        yield from at_will(demands)
        return
    rows = {}
    for row, demand in demands.items():
        rows[row] = replace(demand, opens=demand.opens - now, closes=demand.closes - now)
    course = _course(net, marking, number, flows, list(rows.values()), fillings, end)
    ledger = cheapest(course)
    takes = {id(demand): parts for demand, parts in ledger.takes()}
    write_offs = [time for time, _ in ledger.write_offs()]
    last = now + float(course.times[-1])
    for row, demand in rows.items():
        for part in takes[id(demand)]:
            if part.end - part.start <= NEAR:
                time = now + part.start
                if any(0 < part.start - lost <= 2 * NEAR for lost in write_offs):
                    time += 2 * NEAR * max(1.0, time)  # it is meant for the next instant
                yield Allowance(time, row, part.amount)
            else:
                yield Allowance(now + part.start, row, 0.0, part.amount / (part.end - part.start))
                yield Allowance(now + part.end, row)
        short = sum(part.amount for part in takes[id(demand)]) < demand.amount - NEAR
        if short and _is_wanted(demand, demands) and (demand.binding or not (taken or may_wait)):
            yield Allowance(last, row, math.inf)


def _course(
    net: HybridNet,
    marking: Marking,
    number: int,
    flows: Sequence[Flow],
    demands: Sequence[Demand],
    fillings: Sequence[Filling],
    end: float,
) -> Course:
    place, now = net.places[number], marking.time
    parcels = marking.parcels.get(number, ())
    rest = marking.levels[number] - sum(parcel.amount for parcel in parcels)
    arrivals = [Arrival(0.0, rest, 0.0), *(a for p in parcels for a in p.as_arrivals(_PIECES))]
    arrivals += (arrival for arrival in place.arrivals if arrival.time >= now - NEAR)
    shifted = tuple(Arrival(a.time - now, a.amount, a.released - now) for a in arrivals)
    place = replace(place, initial=0.0, arrivals=shifted)
    if net.for_makespan:
        place = replace(place, price=0.0, holding_cost=0.0, safety_cost=0.0)
    room = [
        Flow(each.start - now, each.end - now, net.tanks[each.tank].capacity)
        for each in fillings
        if each.place == number and each.end > now
    ]
    room = [replace(f, end=math.inf) if f.end >= end - now - NEAR else f for f in room]
    tanks = room if fillings and place.own_room is not None else None
    return Course.of(place, flows, demands, max(0.0, end - now), net.horizon - now, tanks)


def _may_take_in_turn(
    level: float, supplies: Sequence[Move], demands: Mapping[int, Demand]
) -> bool:
    """Whether first come, first served is best: the demands are alike, or all are met in time."""
    if _are_alike(demands):
        return True
    pending = list(supplies[::-1])
    for demand in sorted(demands.values(), key=lambda demand: demand.opens):
        while pending and pending[-1].time <= demand.opens + NEAR:
            level += pending.pop().amount
        if (level := level - demand.amount) < -NEAR:
            return False
    return True


def open_demands(marking: Marking) -> dict[int, Demand]:
    """By their numbers, each with what it is owed. One that is overdue may come at any time."""
    found, now = {}, marking.time
    for number, (demand, owed) in enumerate(zip(marking.demands, marking.owed, strict=True)):
        if owed > 0:
            closes = demand.closes if demand.closes >= now - NEAR * max(1.0, now) else math.inf
            opens, forfeit = max(now, demand.opens), demand.forfeit
            forfeit -= demand.late_cost * (opens - demand.opens)
            terms = opens, max(opens, closes), demand.late_cost, max(0.0, forfeit)
            found[number] = Demand(demand.place, owed, *terms, demand.source, demand.dated)
    return found
