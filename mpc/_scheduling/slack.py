"""Of the runs that cost the same, one that leaves slack before the due times."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...milp._interface import Presolve
from ...petri._interface import (
    AMOUNT_EPS,
    COST_EPS,
    TIME_EPS,
    Flow,
    HybridNet,
    Lot,
    Run,
    flows_of,
    hazard_of,
)
from ...runs._interface import Budget
from .lists import ListSearch, guide_of

_MARGIN = 0.1
"""A lot that can be late is at risk if an outage begins within this share of its length."""
_PATIENCE, _MOST_PLACINGS = 4, 5000
"""So many moves in a row may fail for each pair of lots, and all moves place so many lots."""
_GAIN, _TEMPERATURE = 1e-3, 0.15


def _slacks(net: HybridNet, number: int, flows: Sequence[Flow]) -> Iterator[float]:
    """For how long a place has had enough for each dated demand, and for those that are sooner."""
    place, wanted = net.places[number], 0.0
    moves = [(f.end + place.delay if f.amount > 0 else f.start, f.amount) for f in flows]
    moves = sorted(
        [*moves, *((each.released, each.amount) for each in place.arrivals)], reverse=True
    )
    level, history = place.initial, [(0.0, place.initial)]
    for demand in sorted((d for d in net.demands_on[number] if d.dated), key=lambda d: d.opens):
        while moves and moves[-1][0] <= demand.opens + TIME_EPS:
            time, amount = moves.pop()
            history.append((time, level := level + amount))
        wanted, since = wanted + demand.amount, demand.opens
        for time, earlier in reversed(history):
            if earlier < wanted - 10 * AMOUNT_EPS:
                break
            since = time
        yield max(0.0, demand.opens - since)


def _is_tight(net: HybridNet, lot: Lot) -> bool:
    """Whether a small delay would have an outage cut it off."""
    for mode in (mode for mode in lot.modes if mode.unit >= 0):
        steps, leaves = mode.execution.steps, lot.times[mode.leave]
        if mode.execution.duration or any(step.duration for step in steps):
            margin = _MARGIN * (leaves - lot.times[mode.enter])
            if any(-TIME_EPS < cut - leaves < margin for cut, _ in net.units[mode.unit].outages):
                return True
    return False


def fragility(net: HybridNet, lots: Sequence[Lot]) -> float:
    """A demand without slack counts 1, and one with a lot's length of it a half."""
    flows = flows_of(net, lots)
    slacks = (slack for place in net.demands_on for slack in _slacks(net, place, flows[place]))
    return sum(1 / (1 + slack) for slack in slacks) + sum(_is_tight(net, lot) for lot in lots)


def _put_off(net: HybridNet, lots: Sequence[Lot], lists: ListSearch, budget: Budget) -> None:
    """Begin the lots that are tight later, which takes them past their outages."""

    def later(lot: Lot) -> Lot:
        delay = _MARGIN * (lot.end - lot.start) * _is_tight(net, lot)
        return replace(lot, times=tuple(time + delay for time in lot.times))

    lists.follow(list(map(later, lots)), True, True, budget)


def with_slack(presolve: Presolve, run: Run, seed: int, seconds: float) -> Run:
    """It costs no more and has no higher hazard. Its few moves are no part of any work."""
    net = presolve.net
    if not (run.lots and seconds > 0 and any(demand.dated for demand in net.demands)):
        return run
    rng, budget, room = random.Random(seed), Budget(seconds), COST_EPS * max(1.0, abs(run.cost))
    most, hazard = run.cost + room, hazard_of(net, run.lots) * (1 + COST_EPS)
    lists = ListSearch(presolve, guide_of(run.lots), rng, 1 + len(run.lots), idles=True)
    lists.fit(run.lots, lists.waiting_pays, budget)
    listing, failures, count = lists.listing(), 0, len(run.lots)
    present = least = fragility(net, run.lots)
    for _ in range(2 + _MOST_PLACINGS // count):
        found, failures = lists.last_run(most + 100 * room, budget), failures + 1
        if found and found.cost <= most and hazard_of(net, found.lots) <= hazard:
            value = fragility(net, found.lots)
            if value < present - _TEMPERATURE * math.log(1 - rng.random()):
                listing, present = lists.listing(), value
            if value < least - _GAIN:
                run, least, failures = found, value, 0
        if budget.spent or failures > _PATIENCE * (2 + count**2):
            break
        if failures < 2 and any(_is_tight(net, lot) for lot in run.lots):
            _put_off(net, run.lots, lists, budget)
            continue
        lists.restore(listing, budget)
        for _ in range(rng.choice([1, 1, 2])):
            lists.perturb(budget)
    return run
