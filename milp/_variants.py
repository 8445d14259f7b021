"""An activity with one mode for each role, in the plain form that the models take.

Where a rule does not fit that form it is relaxed, so what a model proves holds for the net: fouling
and cleaning only let a step last longer, and a rate that steps at no fixed point is its least.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..petri._interface import Activity, Claim, Curve, HybridNet, Lag, Lot, Mode


@dataclass(frozen=True, slots=True, eq=False)
class Step:
    """The lags of one number. It lasts as long as the slowest of them, and up to `spare` more.

    It is in the stay of some `units`, and each unit of its length costs `rate` and adds `hazard`.
    """

    first: int
    second: int
    lags: tuple[Lag, ...]
    spare: float
    units: tuple[int, ...] = ()
    rate: float = 0.0
    hazard: float = 0.0

    @property
    def fixed_length(self) -> float | None:
        """The least length, if it is the same for every size."""
        fixed = all(lag.duration.is_constant for lag in self.lags)
        return max(lag.duration.constant for lag in self.lags) if fixed else None


@dataclass(frozen=True, slots=True)
class Move:
    """A transition adds `constant + slope * size` to a place."""

    place: int
    transition: int
    constant: float
    slope: float


class Variant:
    """Each point at which a rate steps is one more transition: so long after another, in `cuts`."""

    def __init__(self, net: HybridNet, activity: Activity, modes: tuple[Mode, ...]) -> None:
        self.activity, self.modes, self._net = activity, modes, net
        self.sizes = max(m.sizes[0] for m in modes), min(m.sizes[1] for m in modes)
        self.cuts: list[tuple[int, float]] = []
        self.moves = [
            Move(a.place, a.transition, a.constant, a.slope) for m in modes for a in m.arcs
        ]
        self.cost = [sum(m.cost.constant for m in modes), sum(m.cost.slope for m in modes)]
        """A line in the size, beside the costs of the lags and the rates of the steps."""
        members = defaultdict(list)
        for mode in modes:
            for lag in mode.lags:
                members[lag.number].append((mode, lag))
        self.steps = [self._step(lags) for lags in members.values()]
        for number, (first, after) in enumerate(self.cuts, activity.transitions):
            self.steps.append(Step(first, number, (Lag(-1, first, number, Curve(after)),), 0.0))
        self.steps.sort(key=lambda step: (step.first, -step.second))

    @property
    def transitions(self) -> int:
        return self.activity.transitions + len(self.cuts)

    def times_of(self, lot: Lot) -> list[float]:
        return [*lot.times, *(lot.times[first] + after for first, after in self.cuts)]

    def _step(self, members: Sequence[tuple[Mode, Lag]]) -> Step:
        lags, ends = [lag for _, lag in members], np.array(self.sizes)
        lengths = [lag.duration.over(ends, np.zeros(2)) for lag in lags]
        slowest = max(range(len(lags)), key=lambda k: lengths[k].sum())
        timed = [lag for lag in lags if lag.duration != Curve()]
        lines = not any(lag.duration.surface for lag in lags)
        sure = len(timed) <= 1 or (
            lines and all((lengths[slowest] >= other).all() for other in lengths)
        )
        exact = sure and not any(lag.fouling for lag in lags)
        lags.insert(0, lags.pop(slowest))
        rigid = exact and not lags[0].spare and lags[0].duration.is_constant
        staying = [mode for mode, lag in members if lag in mode.stay()]
        rate = sum(mode.running_cost for mode in staying)
        for mode, lag in members:
            claims = [claim for claim in mode.claims if mode.lag_of(claim) is lag]
            rate += self._add_claims(claims, lags[0].duration.constant if rigid else None)
        return Step(
            lags[0].first,
            lags[0].second,
            tuple(lags),
            lags[0].spare if exact else math.inf,
            tuple(mode.unit for mode in staying),
            rate,
            sum(mode.failure_rate for mode in staying),
        )

    def _least(self, rate: Curve) -> float:
        return float(rate.over(np.linspace(*self.sizes, 129), np.zeros(129)).min())

    def _add_claims(self, claims: Sequence[Claim], length: float | None) -> float:
        """Returns what a unit of the step's length costs, if that has no fixed `length`."""
        if length is None and any(claim.begins for claim in claims):
            return self._add_least(claims)
        price = 0.0
        for claim in claims:
            rate = Curve(self._least(claim.rate)) if claim.rate.surface else claim.rate
            first, second = claim.first, claim.second
            if length is None and claim.ends < math.inf:
                continue
            if length is None:
                price += claim.price * self._least(rate)
            elif (time := min(length, claim.ends) - claim.begins) > 0:
                self.cost[0] += claim.price * rate.constant * time
                self.cost[1] += claim.price * rate.slope * time
                if claim.place >= 0:
                    second = self._cut(first, claim.ends) if claim.ends < length else second
                    first = self._cut(first, claim.begins) if claim.begins else first
            else:
                continue
            self._borrow(claim.place, first, second, rate)
        return price

    def _add_least(self, claims: Sequence[Claim]) -> float:
        def least(values: Sequence[tuple[Claim, float]]) -> float:
            times = {0.0, *(t for claim in claims for t in (claim.begins, claim.ends))} - {math.inf}
            return min(sum(v for c, v in values if c.begins <= t < c.ends) for t in times)

        for place in {claim.place for claim in claims}:
            rate = least([(c, self._least(c.rate)) for c in claims if c.place == place])
            self._borrow(place, claims[0].first, claims[0].second, Curve(rate))
        return least([(claim, claim.price * self._least(claim.rate)) for claim in claims])

    def _borrow(self, place: int, first: int, second: int, rate: Curve) -> None:
        if place >= 0:
            self.moves.append(Move(place, first, -rate.constant, -rate.slope))
            self.moves.append(Move(place, second, rate.constant, rate.slope))

    def _cut(self, first: int, after: float) -> int:
        if (first, after) not in self.cuts:
            self.cuts.append((first, after))
        return self.activity.transitions + self.cuts.index((first, after))

    def only_gives(self, transition: int) -> bool:
        """Whether all that a transition does to places is to add to some that have no limit."""
        moves = [move for move in self.moves if move.transition == transition]
        places = (self._net.places[move.place] for move in moves)
        return all(move.constant + move.slope > 0 for move in moves) and all(
            place.capacity == math.inf for place in places
        )

    def is_last(self, transition: int) -> bool:
        return not any(step.first == transition for step in self.steps)


def count_variants(net: HybridNet) -> int:
    return sum(math.prod(map(len, activity.roles)) for activity in net.activities)


def variants_of(net: HybridNet) -> Iterator[Variant]:
    for activity in net.activities:
        for modes in product(*activity.roles):
            if max(m.sizes[0] for m in modes) <= min(m.sizes[1] for m in modes):
                yield Variant(net, activity, modes)


def can_prove(net: HybridNet) -> bool:
    """Whether the models relax the net. A use that earns money might grow by what they leave out,
    and next to a vast size the solver's tolerance would be a whole lot."""
    earns = any(claim.price < 0 for mode in net.modes for claim in mode.claims)
    vast = any(abs(arc.amount(mode.sizes[1])) > 1e6 for mode in net.modes for arc in mode.arcs)
    return not (net.is_curved or earns or vast or any(m.sizes[1] > 1e4 for m in net.modes))
