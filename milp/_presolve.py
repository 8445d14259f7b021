"""Presolve: a lower envelope of each mode's times and costs, and the earliest time it can run."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..petri._interface import (
    AMOUNT_EPS,
    AVOIDS,
    TIME_TOLERANCE,
    TINY,
    Activity,
    Arc,
    Claim,
    Curve,
    Floats,
    HybridNet,
    Lag,
    Mode,
    Series,
    later,
    pausing,
)
from ._variants import least_price, least_rate

_SIZES, _SLACKS = 33, 19
"""A curved mode has so many points."""


def quickest(curve: Curve, sizes: Floats) -> Floats:
    return np.maximum(0.0, curve.over(sizes, np.zeros(len(sizes))) * (1 - curve.doubt))


def forward_pass(times: list[float], steps: Iterable[tuple[int, int, float]]) -> list[float]:
    """Delay `times` so that each step, from one transition to a later one, has its length."""
    for first, second, length in sorted(steps):
        times[second] = max(times[second], times[first] + length)
    return times


def _first_fit(calendar: Series, time: float, work: float) -> float:
    """When work can begin that must lie within one open period; infinite if it never can."""
    last = max(time, calendar.times[calendar.repeats]) + 2 * calendar.every + work
    least = max(work - 2 * TIME_TOLERANCE, TIME_TOLERANCE / 2)
    return next((a for a, b in calendar.open_spans(time, last) if b - a >= least), math.inf)


def _refined(axis: Floats, finer: int) -> tuple[Floats, Floats]:
    """More points between these, and the weights by which each is a mean of them."""
    places, coarse = np.arange((len(axis) - 1) * finer + 1) / finer, np.arange(len(axis))
    weights = (1 - np.abs(places[:, None] - coarse)).clip(0.0)
    return weights @ axis, weights


class Envelope:
    """Lower bounds on a mode at some `sizes` and slacks, whatever the other roles of its lot do.

    Each lot takes and costs at least some convex combination of these points. That is exact for
    lines. Other curves are lowered by the error that finer samples show.
    """

    def __init__(
        self, activity: Activity, role: int, mode: Mode, prices: tuple[float, ...]
    ) -> None:
        """The `prices` are the least of each of its claims."""
        self.activity, self.role, self.mode, self._prices = activity, role, mode, prices
        flexible = [lag for lag in mode.lags if lag.duration.slack_of]
        shared = [lag for other in activity.roles for each in other for lag in each.lags]
        curved = any(lag.is_curved for lag in (shared if activity.roles[1:] else mode.lags))
        low, high = mode.sizes
        sizes = np.linspace(low, high, 1 if low == high else _SIZES if curved else 2)
        slacks = np.linspace(0, 1, _SLACKS if len(flexible) == 1 else 1) ** 1.7
        self._axes = sizes, slacks
        self.sizes, self._slacks = (axis.ravel() for axis in np.meshgrid(sizes, slacks))
        self.lags: dict[int, Lag] = {}
        self.lengths: dict[int, Floats] = {}
        """How long each step takes at least, by its number."""
        for lag in mode.lags:
            length = self._below(lag.duration) * (1 - lag.duration.doubt)
            self._add(lag, np.maximum(0.0, length), curved)
        for other in (modes for k, modes in enumerate(activity.roles) if k != role):
            steps = defaultdict(list)
            for lag in (lag for each in other for lag in each.lags):
                steps[lag.number, lag.first, lag.second].append(lag)
            for lags in (lags for lags in steps.values() if len(lags) == len(other)):
                least = np.min([quickest(lag.duration, self.sizes) for lag in lags], 0)
                self._add(lags[0], least, curved)

    def _below(self, curve: Curve, slack: float | None = None) -> Floats:
        """Values at the points, whose means within a cell do not lie above the curve."""
        sizes, slacks = self._axes if slack is None else (self._axes[0], np.array([slack]))
        if not curve.surface:
            return curve.over(self.sizes, self._slacks)
        finer = 2 if len(slacks) > 1 else 16
        fine_sizes, across = _refined(sizes, finer)
        fine_slacks, upward = _refined(slacks, finer)
        true = curve.over(*(axis.ravel() for axis in np.meshgrid(fine_sizes, fine_slacks)))
        true = true.reshape(len(fine_slacks), len(fine_sizes))
        values = true[::finer, ::finer]
        excess = np.pad(upward @ values @ across.T - true, finer - 1)
        near = sliding_window_view(excess, (2 * finer - 1,) * 2)[::finer, ::finer]
        return (values - 1.05 * near.max((2, 3)).clip(0.0)).ravel()

    def _add(self, lag: Lag, length: Floats, curved: bool) -> None:
        """Of two lines, keep the one that is higher at the largest size: their maximum is no
        line."""
        self.lags.setdefault(lag.number, lag)
        known = self.lengths.setdefault(lag.number, length)
        if curved:
            self.lengths[lag.number] = np.maximum(known, length)
        elif length[-1] > known[-1]:
            self.lengths[lag.number] = length

    @cached_property
    def stay(self) -> Floats:
        return sum(
            (self.lengths[lag.number] for lag in self.mode.stay()), np.zeros(len(self.sizes))
        )

    def use(self, claim: Claim) -> Floats:
        """A lower bound on rate times length. If both vary, the least rate keeps it linear."""
        length = self.lengths[self.mode.lag_of(claim).number]
        rate = claim.rate.over(self.sizes, self._slacks)
        if claim.rate.surface:
            least = least_rate(claim.rate, self.mode.sizes) * (1 - claim.rate.doubt)
            rate = np.full(len(rate), max(0.0, least))
        within = (np.minimum(length, claim.ends) - claim.begins).clip(0.0)
        if length.min() < claim.begins:
            within = np.full(len(within), within.min())
        return (rate if within.min() == within.max() else rate.min()) * within

    @cached_property
    def costs(self) -> Floats:
        mode, sizes = self.mode, self.sizes
        costs = mode.cost.over(sizes, self._slacks) + mode.running_cost * self.stay
        for lag in mode.lags:
            slacks: Iterable[float | None] = [None]
            if lag.duration.slack_of and not self._slacks.any():
                slacks = np.linspace(0, 1, _SLACKS).tolist()
            costs = costs + np.min([self._below(lag.cost, slack) for slack in slacks], 0)
        priced = zip(mode.claims, self._prices, strict=True)
        return costs + sum(price * self.use(claim) for claim, price in priced if price)

    @cached_property
    def steps(self) -> list[tuple[int, int, float]]:
        """The ends of each step and its least length, in the order of their first transitions."""
        ends = (
            (lag.first, lag.second, float(self.lengths[k].min())) for k, lag in self.lags.items()
        )
        return sorted(ends)

    def times(self, inputs: dict[int, float]) -> list[float]:
        """The earliest time of each transition, if some can fire only at the times in `inputs`."""
        times = [inputs.get(k, 0.0) for k in range(self.activity.transitions)]
        for transition, earliest, _ in self.mode.windows:
            times[transition] = max(times[transition], earliest)
        return forward_pass(times, self.steps)

    @cached_property
    def tails(self) -> list[float]:
        """How long the lot goes on at least after each transition."""
        tails = [0.0] * self.activity.transitions
        for first, second, least in reversed(self.steps):
            tails[first] = max(tails[first], least + tails[second])
        return tails


_shared_envelope = lru_cache(maxsize=512)(Envelope)
"""The nets from a plant's markings share their modes. A curve may yet correct itself."""


class Presolve:
    """When each mode's transitions can fire at the earliest, and when each place can first have
    more to take than its initial level, which is when it is `made`.

    A mode that is missing from `times` can never run, but for empty lots that earn nothing.
    """

    def __init__(self, net: HybridNet) -> None:
        self.net = net
        self.envelopes = {
            mode: (Envelope if net.is_curved else _shared_envelope)(
                activity, role, mode, tuple(least_price(net.tariffs, c) for c in mode.claims)
            )
            for activity in net.activities
            for role, modes in enumerate(activity.roles)
            for mode in modes
        }
        self._given = [math.inf] * len(net.places)
        """When the first that a lot gives to each place is released."""
        self.times: dict[Mode, list[float]] = {}
        instant = (place for each in self.envelopes.values() for place in _instant_outputs(each))
        self._instant = {place for place in instant if not net.places[place].delay}
        waiting = defaultdict(list)
        for mode in net.modes:
            for arc in self.awaited(mode):
                waiting[arc.place].append(mode)
        pending = deque(net.modes)
        while pending:
            mode, inputs = pending.popleft(), defaultdict[int, float](float)
            for arc in self.awaited(mode):
                there = self.first_there(arc.place, _least_need(mode, arc))
                inputs[arc.transition] = max(inputs[arc.transition], there)
            times = self._earliest(mode, inputs)
            if max(times) < math.inf:
                self.times[mode] = times
            for arc in (arc for arc in mode.arcs if arc.gives):
                released = times[arc.transition] + net.places[arc.place].delay
                if released < self._given[arc.place]:
                    self._given[arc.place] = released
                    pending += waiting[arc.place]
        for mode, envelope in self.envelopes.items():
            if not mode.sizes[0] and envelope.costs[0] < 0:
                self.times[mode] = envelope.times({})
        self.made = [
            min([given, *(max(0.0, arrival.released) for arrival in place.arrivals)])
            for given, place in zip(self._given, net.places, strict=True)
        ]

    def first_there(self, number: int, amount: float) -> float:
        """No sooner than this can so much have been taken from a place."""
        place = self.net.places[number]
        if (lacking := amount - place.initial) <= 0:
            return 0.0
        for arrival in sorted(place.arrivals, key=lambda arrival: arrival.released):
            if (lacking := lacking - arrival.amount) <= AMOUNT_EPS:
                return min(max(0.0, arrival.released), self._given[number])
        return self._given[number]

    def _earliest(self, mode: Mode, inputs: dict[int, float]) -> list[float]:
        """As `Envelope.times`, but within the calendar of its unit."""
        envelope = self.envelopes[mode]
        times = envelope.times(inputs)
        if mode.unit < 0 or (calendar := self.net.units[mode.unit].calendar) is None:
            return times
        for k in range(len(times)):
            lags = [lag for lag in mode.lags if lag.first == k]
            least = {lag: float(envelope.lengths[lag.number].min()) for lag in lags}
            work = max((least[lag] for lag in lags if lag.breaks == AVOIDS), default=0.0)
            if work or (k == mode.enter and not envelope.activity.pinned):
                times[k] = _first_fit(calendar, times[k], work)
            if times[k] == math.inf:
                return [time if j < k else math.inf for j, time in enumerate(times)]
            for lag in lags:
                end = later(pausing(self.net, mode, lag), times[k], least[lag])
                times[lag.second] = max(times[lag.second], end)
            forward_pass(times, envelope.steps)
        return times

    def awaited(self, mode: Mode) -> list[Arc]:
        """The inputs that must come first: not in stock, nor set free at the same instant."""
        return [
            arc
            for arc in mode.arcs
            if not arc.gives and arc.place not in self._instant
            if self.net.places[arc.place].initial < _least_need(mode, arc)
        ]


def _least_need(mode: Mode, arc: Arc) -> float:
    """What must be there when a lot begins to take. For a flow, any amount will do."""
    return TINY if arc.flows else max(TINY, -arc.amount(mode.sizes[0] * (1 - AMOUNT_EPS)))


def _instant_outputs(envelope: Envelope) -> Iterator[int]:
    """The places that a mode fills at the instant at which it takes an input."""
    arcs, lengths = envelope.mode.arcs, envelope.lengths
    longest = [(lag.first, lag.second, float(lengths[k].max())) for k, lag in envelope.lags.items()]
    for take in {arc.transition for arc in arcs if not arc.gives}:
        times = [0.0 if k == take else -math.inf for k in range(envelope.activity.transitions)]
        forward_pass(times, longest)
        yield from (arc.place for arc in arcs if arc.gives and times[arc.transition] == 0)
