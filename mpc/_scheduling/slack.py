"""Of the runs that cost the same, one that leaves slack before the due times."""

import math
import random
from collections.abc import Collection, Iterator, Sequence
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
_PATIENCE, _PATIENCE_PER_LOT, _MOST_TRIES = 10, 6, 300
"""So many moves in a row may fail, and so many are tried in all."""
_GAIN = 1e-3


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


class _Slackening:
    def __init__(self, presolve: Presolve, run: Run, rng: random.Random) -> None:
        self._net, self.run, self._rng = presolve.net, run, rng
        self._most = run.cost + COST_EPS * max(1.0, abs(run.cost))
        self._hazard = hazard_of(self._net, run.lots) * (1 + COST_EPS)
        self._fragility = fragility(self._net, run.lots)
        self._lists = ListSearch(presolve, guide_of(run.lots), rng, 1 + len(run.lots), idles=True)
        self._waiting: Collection[Lot] = run.lots if self._lists.waiting_pays else ()

    def tries(self, moves: int, budget: Budget) -> bool:
        """The run as early as can be, but for a lot that is tight, and after so many moves."""
        lists, net, lots = self._lists, self._net, list(self.run.lots)
        waiting = list(self._waiting) if self._rng.random() < 0.8 else []
        if tight := [k for k, lot in enumerate(lots) if not moves and _is_tight(net, lot)]:
            lot = lots[k := self._rng.choice(tight)]
            delay = _MARGIN * (lot.end - lot.start)
            lots[k] = replace(lot, times=tuple(time + delay for time in lot.times))
            waiting.append(lots[k])
        lists.follow(lots, waiting, True, budget)
        for _ in range(moves):
            lists.perturb(budget)
        if not (found := lists.last_run(self._most + 100 * COST_EPS * abs(self._most), budget)):
            return False
        run, value = found[0], fragility(net, found[0].lots)
        safe = hazard_of(net, run.lots) <= self._hazard
        if better := safe and run.cost <= self._most and value < self._fragility - _GAIN:
            self.run, self._waiting, self._fragility = run, found[1], value
        return better


def with_slack(presolve: Presolve, run: Run, seed: int, seconds: float) -> Run:
    """It costs no more and has no higher hazard. Its own few moves are no part of any work."""
    if not (run.lots and seconds > 0 and any(demand.dated for demand in presolve.net.demands)):
        return run
    rng, budget, failures = random.Random(seed), Budget(seconds, math.inf), 0
    search = _Slackening(presolve, run, rng)
    for turn in range(_MOST_TRIES):
        moves = 0 if not failures or turn < 3 else rng.choice([0, 1, 1, 1, 2])
        failures = 0 if search.tries(moves, budget) else failures + 1
        if budget.spent or failures > _PATIENCE + _PATIENCE_PER_LOT * len(run.lots):
            break
    return search.run
