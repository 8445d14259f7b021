"""A net and a finished run of it as a hybrid net, for the local search that plants use too.

Transitions that can only follow each other make a chain, and chains with the same effect are the
modes of one activity. Each token of a place that they only borrow, one at a time, is a unit.
"""

import math
import random
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import cast

import numpy as np

from ...petri._interface import (
    Activity,
    Arc,
    Claim,
    Curve,
    Demand,
    HybridNet,
    Lag,
    Lot,
    Mode,
    Place,
    Unit,
)
from .bounds import Heuristic
from .runs import Run

_MOST_UNITS = 64

Chain = tuple[int, ...]


@dataclass(slots=True)
class _Operation:
    chain: Chain
    start: float
    end: float


class Chains:
    """The `net` and the `lots` of the run. Time starts with the search's, in units of `scale`.

    It knows no inhibitor arcs and no forbidden markings, so each of its runs has to be played.
    """

    def __init__(self, heuristic: Heuristic, run: Run, rng: random.Random) -> None:
        self._heuristic, self._rule, self._now = heuristic, heuristic.rule, heuristic.start.time
        self._next = self._successors()
        self._operations = self._gathered(run)
        mean = np.mean([each.end - each.start for each in self._operations] or [0.0])
        self.scale = 2.0 ** round(math.log2(mean or 1.0))
        self._opens: list[float] = []
        self._units: dict[int, range] = {}
        self._choose_resources(rng)
        self._whole = self._whole_chains()
        renewable = self._renewable()
        marking = enumerate(heuristic.start.marking)
        self._places = [Place(str(p), tokens, renewable=p in renewable) for p, tokens in marking]
        self._activities = self._alike()
        self.lots = list(self._lots())
        none = np.zeros((2, 1))
        units = [Unit("", none, none, left=time / self.scale) for time in self._opens]
        goal = (
            Demand(p, tokens)
            for p, tokens in self._rule.goal
            if tokens and p not in renewable and p not in self._units
        )
        activities = dict.fromkeys([*self._activities.values(), *(t.activity for t in self.lots)])
        self.net = HybridNet(
            tuple(self._places), tuple(units), tuple(activities), tuple(goal), True
        )

    def _successors(self) -> dict[int, int]:
        """The transition that alone takes all that one gives, and nothing else."""
        rule, consumers = self._rule, self._heuristic.consumers
        producers = Counter(p for t in self._heuristic.usable for p, _ in rule.outputs[t])
        found = {}
        for t in self._heuristic.usable:
            given = rule.outputs[t]
            if given and all(producers[p] == len(consumers[p]) == 1 for p, _ in given):
                u = consumers[given[0][0]][0][0]
                if u != t and set(rule.inputs[u]) == set(given):
                    found[t] = u
        return found

    def _gathered(self, run: Run) -> list[_Operation]:
        operations, marking = list[_Operation](), self._heuristic.start.marking
        waiting: dict[int, deque[_Operation | None]] = defaultdict(deque)
        for t in self._next.values():  # tokens that are under way already go first
            waiting[t] += [None] * min(len(run.steps), self._rule.degree(t, marking))
        for t, time in run.steps:
            if not (operation := waiting[t].popleft() if waiting[t] else None):
                operations.append(operation := _Operation((), time - self._rule.delays[t], time))
            operation.chain, operation.end = (*operation.chain, t), time
            if t in self._next:
                waiting[self._next[t]].append(operation)
        return operations

    def _arcs(self, chain: Chain) -> tuple[dict[int, int], dict[int, int]]:
        return dict(self._rule.inputs[chain[0]]), dict(self._rule.outputs[chain[-1]])

    def _whole_chains(self) -> list[Chain]:
        chains = []
        for t in sorted(set(self._heuristic.usable) - set(self._next.values())):
            chain = [t]
            while chain[-1] in self._next:
                chain.append(self._next[chain[-1]])
            chains.append(tuple(chain))
        return chains

    def _choose_resources(self, rng: random.Random) -> None:
        """The busiest first, so that no operation needs two; the others keep their order."""
        loads, barred, inner = defaultdict[int, float](float), set[int](), set(self._next.values())
        together, returns = defaultdict[int, set[int]](set), defaultdict[int, list[float]](list)
        for chain in self._whole_chains():
            takes, gives = self._arcs(chain)
            borrowed = {p for p in takes if takes[p] == gives.get(p) == 1}
            barred |= (takes.keys() | gives.keys()) - borrowed
            for p in borrowed:
                loads[p] += 0.0
                together[p] |= borrowed - {p}
        for operation in self._operations:
            takes, gives = self._arcs(operation.chain)
            for p in gives:
                if operation.chain[0] in inner:
                    returns[p].append(operation.end - self._now)
                elif p in takes:
                    loads[p] += operation.end - operation.start
        tokens = self._heuristic.start.marking
        busy = {p: load / max(1, tokens[p]) * rng.uniform(0.3, 1) for p, load in loads.items()}
        for p in sorted(busy, key=busy.__getitem__, reverse=True):
            if p not in barred and 0 < tokens[p] + len(returns[p]) <= _MOST_UNITS:
                first = len(self._opens)
                self._opens += [0.0] * tokens[p] + returns[p]
                self._units[p] = range(first, len(self._opens))
                barred |= together[p]

    def _renewable(self) -> set[int]:
        """The other places to which every chain gives back what it took."""
        borrowed, barred = set[int](), set(self._units)
        for chain in {*self._whole, *(operation.chain for operation in self._operations)}:
            takes, gives = self._arcs(chain)
            borrowed |= takes.keys()
            barred |= {p for p in takes.keys() | gives.keys() if takes.get(p) != gives.get(p)}
        return borrowed - barred

    def _mode(self, chain: Chain, unit: int, length: float, takes: dict[int, int]) -> Mode:
        arcs, claims = list[Arc](), list[Claim]()
        for end, (sign, tokens) in enumerate(((-1, takes), (1, self._arcs(chain)[1]))):
            for p, count in sorted(tokens.items()):
                if self._places[p].renewable:
                    claims += [] if end else [Claim(p, 0, 1, Curve(count))]
                elif p not in self._units:
                    arcs.append(Arc(p, end, sign * count))
        lag = Lag(0, 0, 1, Curve(length / self.scale))
        return Mode(unit, 0, 1, (1.0, 1.0), (lag,), tuple(arcs), tuple(claims), source=chain)

    def _alike(self) -> dict[Chain, Activity]:
        """The activity of each whole chain."""
        modes = defaultdict[object, list[Mode]](list)
        for chain in self._whole:
            takes, length = self._arcs(chain)[0], sum(self._rule.delays[t] for t in chain)
            for unit in next((self._units[p] for p in takes if p in self._units), [-1]):
                mode = self._mode(chain, unit, length, takes)
                modes[mode.arcs].append(mode)
        activities = (Activity("", 2, (tuple(alike),)) for alike in modes.values())
        return {_chain(mode): activity for activity in activities for mode in activity.roles[0]}

    def _lots(self) -> Iterator[Lot]:
        free, inner = [*self._opens, 0.0], set(self._next.values())
        for operation in sorted(self._operations, key=lambda each: (each.start, each.end)):
            chain, end = operation.chain, operation.end - self._now
            start = max(0.0, operation.start - self._now)
            if activity := self._activities.get(chain):
                matching = (mode for mode in activity.roles[0] if mode.source == chain)
                mode = min(matching, key=lambda mode: free[mode.unit])
                start = end - mode.lags[0].duration.constant * self.scale
                free[mode.unit] = end
            else:  # it was under way at the start, or still is at the goal
                takes = {} if chain[0] in inner else self._arcs(chain)[0]
                self._places.append(Place("once", 1.0))
                mode = self._mode(chain, -1, end - start, takes | {len(self._places) - 1: 1})
                activity = Activity("", 2, ((mode,),))
            yield Lot(activity, (mode,), 1.0, (start / self.scale, end / self.scale))

    def firings(self, lots: Sequence[Lot]) -> list[int]:
        """The transitions of some lots by time, and within an instant as they are enabled."""
        rule, timed = self._rule, []
        for number, lot in enumerate(lots):
            time = lot.times[1]
            for k, t in reversed(list(enumerate(_chain(lot.modes[0])))):
                timed.append((round(time, 9), not k, number, k, t))
                time = max(lot.times[0], time - rule.delays[t] / self.scale)
        marking, order = list(self._heuristic.start.marking), []
        for _, instant in groupby(sorted(timed), key=lambda firing: firing[0]):
            pending = [firing[-1] for firing in instant]
            while pending:
                enabled = (t for t in pending if all(marking[p] >= n for p, n in rule.inputs[t]))
                pending.remove(t := next(enabled, pending[0]))
                order.append(t)
                for sign, arcs in ((-1, rule.inputs[t]), (1, rule.outputs[t])):
                    for p, tokens in arcs:
                        marking[p] += sign * tokens
        return order


def _chain(mode: Mode) -> Chain:
    return cast(Chain, mode.source)
