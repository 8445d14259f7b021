"""An activity with one mode for each role, in the plain form that the models take.

Where a rule does not fit that form it is relaxed, so what a model proves holds for the net: fouling
and cleaning only let a step last longer, and a rate that steps at no fixed point is its least.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..petri._interface import (
    AVOIDS,
    Activity,
    Arc,
    Claim,
    Curve,
    HybridNet,
    Lag,
    Lot,
    Mode,
    Series,
    SetupClaim,
    pausing,
)


@dataclass(frozen=True, slots=True, eq=False)
class Step:
    """The lags of one number. It lasts as long as the slowest of them, and up to `spare` more.

    It is in the stay of some `units`, and each unit of its length costs `rate` and adds `hazard`.
    Its work lies within one open period of each of the `shifts`. If it has a `calendar`, it pauses
    while that is closed, and its pauses cost nothing. Its `loans` are the claims that depend on the
    clock, by a tariff or by pauses; they end within its work.
    """

    first: int
    second: int
    lags: tuple[Lag, ...]
    spare: float
    units: tuple[int, ...] = ()
    rate: float = 0.0
    hazard: float = 0.0
    calendar: Series | None = None
    shifts: tuple[Series, ...] = ()
    loans: tuple[Claim, ...] = ()

    @property
    def has_fixed_work(self) -> bool:
        """Whether what it lasts beyond its `fixed_length` is a wait."""
        return self.fixed_length is not None and self.spare == self.lags[0].spare

    @property
    def fixed_length(self) -> float | None:
        """The least length, if it is the same for every size."""
        fixed = all(lag.duration.is_constant for lag in self.lags)
        return max(lag.duration.constant for lag in self.lags) if fixed else None


@dataclass(frozen=True, slots=True)
class Move:
    """A transition adds `constant + slope * size` to a place.

    If the amount flows `over` a lag, that is the transition that leaves the most in stock.
    """

    place: int
    transition: int
    constant: float
    slope: float
    over: int = -1


def _move(mode: Mode, arc: Arc) -> Move:
    transition = mode.lag(arc.over).second if arc.flows and not arc.gives else arc.transition
    return Move(arc.place, transition, arc.constant, arc.slope, arc.over)


def least_rate(rate: Curve, sizes: tuple[float, float]) -> float:
    """As far as samples show."""
    grid = np.meshgrid(np.linspace(*sizes, 129), np.linspace(0, 1, 5) if rate.surface else [0.0])
    return float(rate.over(grid[0].ravel(), grid[1].ravel()).min())


def least_price(tariffs: Sequence[Series], claim: Claim | SetupClaim) -> float:
    if claim.tariff < 0:
        return claim.price
    return min(
        claim.price * tariffs[claim.tariff].lowest, claim.price * tariffs[claim.tariff].highest
    )


class Variant:
    """Each point at which a rate steps is one more transition, in `cuts`: so long after another, or
    when the work of a lag is done. Its `entries` are transitions that need an open calendar."""

    def __init__(self, net: HybridNet, activity: Activity, modes: tuple[Mode, ...]) -> None:
        self.activity, self.modes, self._net = activity, modes, net
        self.sizes = max(m.sizes[0] for m in modes), min(m.sizes[1] for m in modes)
        self.cuts: list[tuple[int, float | Lag]] = []
        self.moves = [_move(mode, arc) for mode in modes for arc in mode.arcs]
        self.cost = [sum(m.cost.constant for m in modes), sum(m.cost.slope for m in modes)]
        """A line in the size, beside the costs of the lags and the rates of the steps."""
        self.entries = [(m.enter, calendar) for m in modes if (calendar := self._calendar(m))]
        self._rates = defaultdict[int, float](float)
        """What a unit of time costs until each cut."""
        members = defaultdict(list)
        for mode in modes:
            for lag in mode.lags:
                members[lag.number].append((mode, lag))
        self.steps = [self._step(lags) for lags in members.values()]
        for number, (first, after) in enumerate(self.cuts, activity.transitions):
            length, spare = (0.0, math.inf) if isinstance(after, Lag) else (after, 0.0)
            lag = Lag(-1, first, number, Curve(length))
            self.steps.append(Step(first, number, (lag,), spare, rate=self._rates[number]))
        self.steps.sort(key=lambda step: (step.first, -step.second))

    @property
    def transitions(self) -> int:
        return self.activity.transitions + len(self.cuts)

    def times_of(self, lot: Lot) -> list[float]:
        times = list(lot.times)
        for first, after in self.cuts:
            if isinstance(after, Lag):  # a true profile may be a little quicker than its surface
                times.append(min(times[first] + lot.duration(after), times[after.second]))
            else:
                times.append(times[first] + after)
        return times

    def _calendar(self, mode: Mode) -> Series | None:
        return self._net.units[mode.unit].calendar if mode.unit >= 0 else None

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
        staying = [mode for mode, lag in members if lag in mode.stay()]
        rate, loans = sum(mode.running_cost for mode in staying), list[Claim]()
        calendar = pausing(self._net, *members[0])
        fixed = lags[0].duration.is_constant and (exact or bool(lags[0].spare))
        for mode, lag in members:
            claims = [claim for claim in mode.claims if mode.lag_of(claim) is lag]
            if fixed:
                loans += self._add_fixed(claims, lags[0], pauses=bool(calendar))
            elif calendar:
                rate += self._add_claims([replace(c, place=-1) for c in claims], lag.second)
            elif claims and lag.spare:
                done = self._cut(lag.first, lag)
                self._rates[done] += self._add_claims(claims, done)
            else:
                rate += self._add_claims(claims, lag.second)
        avoiding = (self._calendar(mode) for mode, lag in members if lag.breaks == AVOIDS)
        return Step(
            lags[0].first,
            lags[0].second,
            tuple(lags),
            lags[0].spare if exact else math.inf,
            tuple(mode.unit for mode in staying),
            rate,
            sum(mode.failure_rate for mode in staying),
            calendar,
            tuple(filter(None, avoiding)),
            tuple(loans),
        )

    def _least(self, rate: Curve) -> float:
        return least_rate(rate, self.sizes)

    def _line(self, rate: Curve) -> Curve:
        return Curve(self._least(rate)) if rate.surface else rate

    def _add_fixed(self, claims: Sequence[Claim], lag: Lag, pauses: bool) -> list[Claim]:
        """Those of work whose length is fixed, at their least prices. Returns the step's loans."""
        length, loans = lag.duration.constant, []
        for claim in claims:
            rate, ends = self._line(claim.rate), min(length, claim.ends)
            if (time := ends - claim.begins) <= 0:
                continue
            price = least_price(self._net.tariffs, claim)
            self.cost[0] += price * rate.constant * time
            self.cost[1] += price * rate.slope * time
            if pauses or claim.tariff >= 0:
                place = claim.place if pauses else -1
                loans.append(replace(claim, place=place, rate=rate, ends=ends))
            if claim.place >= 0 and not pauses:
                first, second = claim.first, claim.second
                second = self._cut(first, ends) if ends < length or lag.spare else second
                first = self._cut(first, claim.begins) if claim.begins else first
                self._borrow(claim.place, first, second, rate)
        return loans

    def _add_claims(self, claims: Sequence[Claim], done: int) -> float:
        """Those of work that lasts until a transition. Returns what a unit of its length costs."""
        if any(claim.begins for claim in claims):
            return self._add_least(claims, done)
        price = 0.0
        for claim in (claim for claim in claims if claim.ends == math.inf):
            price += least_price(self._net.tariffs, claim) * self._least(claim.rate)
            self._borrow(claim.place, claim.first, done, self._line(claim.rate))
        return price

    def _add_least(self, claims: Sequence[Claim], done: int) -> float:
        def least(values: Sequence[tuple[Claim, float]]) -> float:
            times = {0.0, *(t for claim in claims for t in (claim.begins, claim.ends))} - {math.inf}
            return min(sum(v for c, v in values if c.begins <= t < c.ends) for t in times)

        for place in {claim.place for claim in claims}:
            rate = least([(c, self._least(c.rate)) for c in claims if c.place == place])
            self._borrow(place, claims[0].first, done, Curve(rate))
        tariffs = self._net.tariffs
        return least([(c, least_price(tariffs, c) * self._least(c.rate)) for c in claims])

    def _borrow(self, place: int, first: int, second: int, rate: Curve) -> None:
        if place >= 0:
            self.moves.append(Move(place, first, -rate.constant, -rate.slope))
            self.moves.append(Move(place, second, rate.constant, rate.slope))

    def _cut(self, first: int, after: float | Lag) -> int:
        if (first, after) not in self.cuts:
            self.cuts.append((first, after))
        return self.activity.transitions + self.cuts.index((first, after))

    def only_gives(self, transition: int) -> bool:
        """Whether all that a transition does is to add to places in which stock keeps freely."""
        moves = [move for move in self.moves if move.transition == transition and move.over < 0]
        places = (self._net.places[move.place] for move in moves)
        gives = all(move.constant + move.slope > 0 for move in moves)
        return gives and all(place.keeps_freely for place in places)

    def is_last(self, transition: int) -> bool:
        return not any(step.first == transition for step in self.steps)


def count_variants(net: HybridNet) -> int:
    return sum(math.prod(map(len, activity.roles)) for activity in net.activities)


def variants_of(net: HybridNet) -> Iterator[Variant]:
    for activity in net.activities:
        for modes in product(*activity.roles):
            if max(m.sizes[0] for m in modes) <= min(m.sizes[1] for m in modes):
                yield Variant(net, activity, modes)


def earns_by_use(net: HybridNet) -> bool:
    """Whether something that is borrowed has a negative price at some time."""
    claims: list[Claim | SetupClaim] = [claim for mode in net.modes for claim in mode.claims]
    claims += (claim for unit in net.units for claim in unit.setup_claims)
    return any(least_price(net.tariffs, claim) < 0 for claim in claims)


def can_prove(net: HybridNet) -> bool:
    """Whether the models relax the net. A use that earns money might grow by what they leave out,
    and next to a vast size the solver's tolerance would be a whole lot."""
    earns = earns_by_use(net)
    vast = any(abs(arc.amount(mode.sizes[1])) > 1e6 for mode in net.modes for arc in mode.arcs)
    return not (net.is_curved or earns or vast or any(m.sizes[1] > 1e4 for m in net.modes))
