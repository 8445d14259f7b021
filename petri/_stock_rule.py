"""The firing rule of a hybrid net's stocks: what they hold, and what their demands take."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ._deliveries import Levels, delivered
from ._fillings import fillings_for
from ._hybrid import TIME_TOLERANCE, HybridNet
from ._ledger import Ledger
from ._places import Filling
from ._stock_course import Course
from ._takes import cheapest, earliest
from ._working import Flow

Flows = Mapping[int, Sequence[Flow]]


@dataclass(frozen=True, slots=True)
class Settlement:
    """What the stocks and their demands cost, the makespan, what each tank holds, and the first
    rule that is broken, if any."""

    cost: float
    makespan: float
    fillings: Sequence[Filling] = ()
    fault: str | None = None


def settled(net: HybridNet, flows: Flows, last: float) -> Settlement:
    """Under the `flows` of lots, of which the `last` ends at that time."""
    cost = 0.0
    for number in sorted({*flows, *net.demands_on} - net.timed_places):
        place, demands = net.places[number], net.demands_on.get(number, ())
        moves = [(flow.start, flow.amount) for flow in flows.get(number, ())]
        levels = Levels.of(place.initial, moves, [demand.opens for demand in demands])
        if (late := delivered(levels, place.capacity, demands)) is None:
            return Settlement(cost, last, fault=f"the level of {place.name!r}")
        cost += late
    if not net.timed_places:
        return Settlement(cost, last)
    ledgers, fillings = ledgers_of(net, flows, last)
    fault = next((ledger.fault for ledger in ledgers.values() if ledger.fault), None)
    if fault or fillings is None:
        return Settlement(cost, last, fault=fault or "the room in the tanks")
    cost += sum(ledger.cost for ledger in ledgers.values())
    needs = (each.last_release() for number, each in ledgers.items() if _waits(net, number))
    return Settlement(cost, _latest(last, needs), fillings)


def ledgers_of(
    net: HybridNet, flows: Flows, last: float
) -> tuple[dict[int, Ledger], list[Filling] | None]:
    """One for each of the `timed_places`, and what the tanks hold; None if that is not found.

    Where the rules cannot be kept, the demands take as early as they can.
    """
    end = net.horizon if net.horizon < math.inf else _makespan(net, flows, last)
    courses = {number: _course(net, number, flows, end) for number in sorted(net.timed_places)}
    ledgers = {number: cheapest(course) for number, course in courses.items()}
    if any(ledger.fault for ledger in ledgers.values()):
        return ledgers, None
    if (fillings := fillings_for(net.tanks, ledgers)) is not None:
        return ledgers, fillings
    # Demands that wait for a saving keep tanks from others, so they may wait only in idle ones.
    free = [k for k, each in courses.items() if each.queues and each.place.own_room is not None]
    lean = ledgers | {number: _leanest(ledgers[number]) for number in free}
    if not free or (fillings := fillings_for(net.tanks, lean)) is None:
        return ledgers, None
    fillings = list(_prolonged(net, fillings, free))
    for number in free:
        own = (filling for filling in fillings if filling.place == number)
        room = [Flow(each.start, each.end, net.tanks[each.tank].capacity) for each in own]
        within = cheapest(_course(net, number, flows, end, room))
        lean[number] = lean[number] if within.fault else within
    return lean, fillings


def _waits(net: HybridNet, number: int) -> bool:
    """Whether the demands on a place may need what is released after the last lot."""
    place = net.places[number]
    return bool(place.delay or place.arrivals) and number in net.demands_on


def _latest(last: float, releases: Iterator[float]) -> float:
    return max((time for time in releases if time > last + TIME_TOLERANCE), default=last)


def _makespan(net: HybridNet, flows: Flows, last: float) -> float:
    """Without a horizon, if the demands that must be met may wait for any arrival."""

    def release(number: int) -> float:
        demands = [demand for demand in net.demands_on[number] if demand.binding]
        course = Course.of(net.places[number], flows.get(number, ()), demands, last, math.inf)
        return earliest(course).last_release()

    return _latest(last, (release(number) for number in net.timed_places if _waits(net, number)))


def _course(
    net: HybridNet, number: int, flows: Flows, end: float, tanks: Sequence[Flow] | None = None
) -> Course:
    place = net.places[number]
    if place.arrivals:
        arrivals = (arrival for arrival in place.arrivals if arrival.time <= end + TIME_TOLERANCE)
        place = replace(place, arrivals=tuple(arrivals))
    if net.for_makespan:
        place = replace(place, price=0.0, holding_cost=0.0, safety_cost=0.0)
    demands = net.demands_on.get(number, ())
    return Course.of(place, flows.get(number, ()), demands, end, net.horizon, tanks)


def _leanest(ledger: Ledger) -> Ledger:
    """With takes that keep the level low, whatever they cost."""
    lean = earliest(ledger.course)
    return ledger if lean.fault else lean


def _prolonged(net: HybridNet, fillings: list[Filling], places: list[int]) -> Iterator[Filling]:
    """Those of some places last until their tank is needed again."""
    for k, filling in enumerate(fillings):
        if filling.place in places:
            following = next((f for f in fillings[k + 1 :] if f.tank == filling.tank), None)
            end = following.start if following else math.inf
            if following and following.place != filling.place:
                end -= net.tanks[filling.tank].cleaning_time
            filling = replace(filling, end=max(filling.end, end))
        yield filling
