"""The firing rule of a hybrid net, as a replay of a whole run.

Lags, windows and colours hold, and after all that fires at one instant every place is within its
bounds. Demands take from their places in the cheapest way that keeps them there.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ._deliveries import Levels, delivered
from ._hybrid import AMOUNT_TOLERANCE, TIME_TOLERANCE, HybridNet, Lag, Lot, Mode, Run


@dataclass(frozen=True, slots=True)
class Visit:
    """A role's stay in its unit: the gap and the cost of its set-up, and the fouling it meets."""

    lot: int
    role: int
    gap: float
    cost: float
    fouled: int


@dataclass(frozen=True, slots=True)
class Replay:
    """The cost of some lots, and the first rule that they break, if any."""

    cost: float
    fault: str | None


def visits_of(net: HybridNet, lots: Sequence[Lot]) -> dict[int, list[Visit]]:
    """Who has each unit's token, in turn."""
    stays = defaultdict(list)
    for k, lot in enumerate(lots):
        for role, mode in enumerate(lot.modes):
            if mode.unit >= 0:
                enter, leave = lot.times[mode.enter], lot.times[mode.leave]
                stays[mode.unit].append((round(enter + leave, 7), k, role, mode))
    visits = defaultdict(list)
    for number, queue in stays.items():
        unit = net.units[number]
        colour, fouled = unit.colour, unit.fouled
        for _, k, role, mode in sorted(queue):
            gap, cost, fouled = unit.setup(colour, mode.colour, fouled)
            visits[number].append(Visit(k, role, gap, cost, fouled))
            colour, fouled = mode.colour, fouled + 1
    return visits


def fouling_of(visits: dict[int, list[Visit]]) -> dict[tuple[int, int], int]:
    """By a lot's position and a role."""
    return {(visit.lot, visit.role): visit.fouled for queue in visits.values() for visit in queue}


def steps_of(lot: Lot, fouled: Sequence[int]) -> list[list[tuple[float, Lag, float]]]:
    """The lags of each number, the longest first: what each takes, and how much is fouling."""
    steps = defaultdict(list)
    for mode, count in zip(lot.modes, fouled, strict=True):
        for lag in mode.lags:
            extra = lag.fouling * count
            steps[lag.number].append((lot.duration(lag) + extra, lag, extra))
    return [sorted(step, key=lambda member: -member[0]) for step in steps.values()]


def mode_cost(lot: Lot, mode: Mode) -> float:
    times, size = lot.times, lot.size
    cost = mode.cost.at(size) + mode.running_cost * (times[mode.leave] - times[mode.enter])
    cost += sum(lag.cost.at(size, lot.slacks.get(lag, 0.0)) for lag in mode.lags)
    for claim in mode.claims:
        begins, ends = claim.period(times)
        cost += claim.price and claim.price * claim.rate.at(size) * (ends - begins)
    return cost


def hazard_of(lots: Sequence[Lot]) -> float:
    return sum(
        mode.failure_rate * (lot.times[mode.leave] - lot.times[mode.enter])
        for lot in lots
        for mode in lot.modes
    )


def moves_of(lots: Sequence[Lot]) -> dict[int, list[tuple[float, float]]]:
    """For each place, times with what it gains then."""
    moves = defaultdict(list)
    for lot in lots:
        for mode in lot.modes:
            for arc in mode.arcs:
                moves[arc.place].append((lot.times[arc.transition], arc.amount(lot.size)))
            for claim in mode.claims:
                if claim.place >= 0:
                    (begins, ends), rate = claim.period(lot.times), claim.rate.at(lot.size)
                    moves[claim.place] += (begins, -rate), (ends, rate)
    return moves


def replay(net: HybridNet, lots: Sequence[Lot]) -> Replay:
    visits = visits_of(net, lots)
    cost = sum(mode_cost(lot, mode) for lot in lots for mode in lot.modes)
    cost += sum(visit.cost for queue in visits.values() for visit in queue)
    fault = next(_lot_faults(net, lots, visits), None) or next(
        _unit_faults(net, lots, visits), None
    )
    moves = moves_of(lots)
    for number in () if fault else sorted({*moves, *net.demands_on}):
        place, demands = net.places[number], net.demands_on.get(number, ())
        levels = Levels.of(place.initial, moves[number], [demand.opens for demand in demands])
        if (late := delivered(levels, place.capacity, demands)) is None:
            fault = f"the level of {place.name!r}"
            break
        cost += late
    if not fault and hazard_of(lots) > net.most_hazard * (1 + 1e-12):
        fault = "the limit on the hazard"
    makespan = max((lot.end for lot in lots), default=0.0)
    return Replay(makespan if net.for_makespan else cost, fault)


def run_of(net: HybridNet, lots: Sequence[Lot]) -> Run | None:
    """The lots by their starts, and their cost; None if they break a rule."""
    lots = sorted(lots, key=lambda lot: (lot.start, lot.end))
    result = replay(net, lots)
    return None if result.fault else Run(result.cost, tuple(lots))


def _lot_faults(
    net: HybridNet, lots: Sequence[Lot], visits: dict[int, list[Visit]]
) -> Iterator[str]:
    fouling = fouling_of(visits)
    for k, lot in enumerate(lots):
        times, name, (low, high) = lot.times, lot.activity.name, lot.sizes
        if not low - AMOUNT_TOLERANCE <= lot.size <= high + AMOUNT_TOLERANCE:
            yield f"the size of {name!r}"
            continue
        if lot.start < -TIME_TOLERANCE or lot.end > net.horizon + TIME_TOLERANCE:
            yield f"the horizon, for {name!r}"
        for transition, earliest, latest in (w for mode in lot.modes for w in mode.windows):
            if not earliest - TIME_TOLERANCE <= times[transition] <= latest + TIME_TOLERANCE:
                yield f"a window of {name!r}"
        fouled = [fouling.get((k, role), 0) for role in range(len(lot.modes))]
        for (least, lag, _), *_ in steps_of(lot, fouled):
            beyond = times[lag.second] - times[lag.first] - least
            if not -TIME_TOLERANCE <= beyond <= lag.spare + TIME_TOLERANCE:
                yield f"a lag of {name!r}"


def _unit_faults(
    net: HybridNet, lots: Sequence[Lot], visits: dict[int, list[Visit]]
) -> Iterator[str]:
    for number, queue in visits.items():
        unit = net.units[number]
        left = unit.left
        for visit in queue:
            lot = lots[visit.lot]
            mode = lot.modes[visit.role]
            enter, leave = lot.times[mode.enter], lot.times[mode.leave]
            if enter < left + visit.gap - TIME_TOLERANCE:
                yield f"the token of {unit.name!r}"
            for start, end in unit.outages:
                if leave > start + TIME_TOLERANCE and enter < end - TIME_TOLERANCE:
                    yield f"an outage of {unit.name!r}"
            left = max(left, leave)
