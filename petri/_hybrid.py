"""A timed hybrid net: places with real amounts, and activities that move them.

This is also the resource-task network of Pantelides (1994). An *activity* is a few transitions that
lags join. Each of its *roles* runs in one of several *modes*, which binds a unit to it. A *lot* is
one firing of each of its transitions, at one size, and a *run* is a set of lots.

Times, amounts, sizes and costs are scaled to about 1, so the tolerances here are absolute.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ._curve import ZERO, Curve, Floats
from ._places import Place, Tank
from ._series import Series

RUNS_ON, AVOIDS, PAUSES = range(3)
"""What a lag does about the closed time of its unit."""

TIME_TOLERANCE = AMOUNT_TOLERANCE = 2e-7
"""Firings that are closer than this share an instant, and a level may pass its bound by so much."""
COST_TOLERANCE = 1e-6
"""A bound that is so near to a cost, relative above 1, proves it."""


@dataclass(frozen=True, slots=True)
class Factor:
    """A random factor: the name and the parameters of its distribution, and its random stream."""

    distribution: str
    parameters: tuple[float, ...]
    stream: int


@dataclass(frozen=True, slots=True)
class Failure:
    """An uncontrollable transition of a busy unit, which is then down for its `repair`."""

    mtbf: float = math.inf
    repair: float = 0.0
    loses_lot: bool = True
    stream: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class SetupClaim:
    """A claim that holds while a set-up is worked on. `rates` has the shape of the set-ups."""

    place: int
    rates: Floats
    price: float = 0.0
    tariff: int = -1


@dataclass(frozen=True, slots=True, eq=False)
class Unit:
    """A place with one token, whose colour is that of the last mode that had it.

    The set-ups have a row for the colour before and a column for the next one. Their last row is
    for a token without a colour, which is -1. Before the first lot, the token has had its `colour`
    since the time `left`, and `fouled` lots have had it since it was cleaned.

    A unit that can `wear` has two places: for the capacity that is left, from which each lot
    borrows its size, and for the capacity that is worn away.

    Lots enter only while its `calendar` is open, and the gap between two counts open time only. A
    set-up is worked anywhere in that gap, in one piece but for closed time.
    """

    name: str
    setup_times: Floats
    setup_costs: Floats
    outages: tuple[tuple[float, float], ...] = ()
    cleaned_every: float = math.inf
    cleaning_time: float = 0.0
    cleaning_cost: float = 0.0
    colour: int = -1
    left: float = -math.inf
    fouled: int = 0
    failure: Failure = Failure()
    wear: tuple[int, int] | None = None
    calendar: Series | None = None
    setup_claims: tuple[SetupClaim, ...] = ()

    def setup(self, before: int, after: int, fouled: int) -> tuple[float, float, int]:
        """The gap and the cost between two lots, and how many lots' fouling the second meets."""
        gap, cost = float(self.setup_times[before, after]), float(self.setup_costs[before, after])
        if fouled >= self.cleaned_every:
            return max(gap, self.cleaning_time), cost + self.cleaning_cost, 0
        return gap, cost, fouled


@dataclass(frozen=True, slots=True, eq=False, weakref_slot=True)
class Lag:
    """The `second` transition fires `duration` after the `first`, or up to `spare` later.

    Each lot since the unit was cleaned adds `fouling`. The lags of a lot that have the same
    `number` are one step that several roles share, and the longest of them counts.

    Its *work* is its length without the spare time. By `breaks`, the work runs on while the unit is
    closed, or lies within one open period, or counts open time only. A shared step never pauses.
    """

    number: int
    first: int
    second: int
    duration: Curve = ZERO
    spare: float = 0.0
    cost: Curve = ZERO
    fouling: float = 0.0
    breaks: int = RUNS_ON

    @property
    def is_curved(self) -> bool:
        return bool(self.duration.surface or self.cost.surface)


@dataclass(frozen=True, slots=True)
class Arc:
    """A firing adds `constant + slope * size` to a place. Both have the same sign.

    An arc may instead flow evenly `over` the work of the lag of that number, which its transition
    begins. The amount of one that is `decided` is an unknown of the fixed-order LP, for a program
    that has the lot's dynamics; its slope is only the present one.
    """

    place: int
    transition: int
    slope: float = 0.0
    constant: float = 0.0
    over: int = -1
    decided: bool = False

    @property
    def flows(self) -> bool:
        return self.over >= 0

    @property
    def gives(self) -> bool:
        return self.slope + self.constant > 0

    def amount(self, size: float) -> float:
        return self.constant + self.slope * size


@dataclass(frozen=True, slots=True)
class Claim:
    """A `rate` that is borrowed from a place during the work of the lag between two firings.

    It holds only from `begins` to `ends` of that work. The place -1 has no limit. Each use costs
    the `price`, times the value of that moment if it has one of the net's tariffs. One that is
    `profiled` follows from the controls of a model; a delay only spreads its cost.
    """

    place: int
    first: int
    second: int
    rate: Curve
    price: float = 0.0
    begins: float = 0.0
    ends: float = math.inf
    tariff: int = -1
    profiled: bool = False

    def period(self, times: Sequence[float]) -> tuple[float, float]:
        """When it holds, if its lag has no spare time and no pauses."""
        end = min(times[self.second], times[self.first] + self.ends)
        return min(times[self.first] + self.begins, end), end


@dataclass(frozen=True, slots=True)
class Work:
    """The `lag` of this number is a step of work. Its `metered` cost is paid only as far as it ran.

    A step that `receives` takes over the yield of those that `send` at the same time.
    """

    lag: int
    metered: Curve = ZERO
    duration: Factor | None = None
    sends: bool = False
    receives: bool = False


@dataclass(frozen=True, slots=True)
class Execution:
    """What the token game must know of a mode, and the search need not.

    `revenue` splits the value of what it moves by transition. A `guarded` mode starts a step only
    if there is room for what that will give. `termination` has the cost and the downtime of
    stopping it. One that is `controlled` by feedback learns its duration from outside.
    """

    steps: tuple[Work, ...] = ()
    revenue: tuple[Arc, ...] = ()
    guarded: bool = False
    duration: Factor | None = None
    yields: Factor | None = None
    termination: tuple[float, float] | None = None
    controlled: bool = False
    has_margins: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Mode:
    """One way to run a role. It has the token of its `unit` (-1 for none) from `enter` to `leave`.

    For that time, less its pauses, it pays the `running_cost`, and an uncontrollable transition may
    fire at the `failure_rate`. `cost` is a line, and counts what the arcs move at its value. A
    window is a transition with its earliest and its latest time. `source` is for whoever built the
    net.
    """

    unit: int
    enter: int
    leave: int
    sizes: tuple[float, float]
    lags: tuple[Lag, ...]
    arcs: tuple[Arc, ...] = ()
    claims: tuple[Claim, ...] = ()
    colour: int = 0
    cost: Curve = ZERO
    running_cost: float = 0.0
    failure_rate: float = 0.0
    windows: tuple[tuple[int, float, float], ...] = ()
    source: object = None
    execution: Execution = Execution()

    def stay(self) -> list[Lag]:
        """Lags that lead from its entering to its leaving, one by one."""
        path, at = [], self.enter
        while onward := [lag for lag in self.lags if lag.first == at and lag.second <= self.leave]:
            path.append(max(onward, key=lambda lag: lag.second))
            at = path[-1].second
        return path

    def step_lags(self) -> list[Lag]:
        """The lags of its steps of work, in their order."""
        lags = {lag.number: lag for lag in self.lags}
        return [lags[step.lag] for step in self.execution.steps]

    @property
    def pauses(self) -> bool:
        return any(lag.breaks == PAUSES for lag in self.lags)

    def lag(self, number: int) -> Lag:
        return next(lag for lag in self.lags if lag.number == number)

    def lag_of(self, claim: Claim) -> Lag:
        return next(g for g in self.lags if (g.first, g.second) == (claim.first, claim.second))


@dataclass(frozen=True, slots=True, eq=False)
class Activity:
    """Its `transitions` are numbered so that each lag leads to a higher one.

    One that is `pinned` is under way already, so its windows leave it no choice of its start, and
    its unit need not be open then. One that is `fixed` is still to come: it is a copy of another
    for one lot, whose size and some of whose times are given, and a token makes it fire once.
    """

    name: str
    transitions: int
    roles: tuple[tuple[Mode, ...], ...]
    pinned: bool = False
    fixed: bool = False

    @property
    def sizes(self) -> tuple[float, float]:
        """The smallest and the largest size that some mode of each role takes."""
        low = max(min(mode.sizes[0] for mode in role) for role in self.roles)
        return low, min(max(mode.sizes[1] for mode in role) for role in self.roles)


@dataclass(frozen=True, slots=True)
class Demand:
    """Takes `amount` from a place, in any parts, from when it `opens` until it `closes`.

    A part costs `late_cost` for each unit of time since it opened. What is never taken costs
    `forfeit`, which is infinite for a demand that must be met. One that is `dated` is due when it
    opens.
    """

    place: int
    amount: float
    opens: float = 0.0
    closes: float = math.inf
    late_cost: float = 0.0
    forfeit: float = math.inf
    source: object = None
    dated: bool = False

    @property
    def binding(self) -> bool:
        return self.forfeit == math.inf


@dataclass(frozen=True, eq=False)
class HybridNet:
    """A run costs its makespan if the net is `for_makespan`, and else the sum of its costs.

    The makespan lasts until the last lot has ended and all that the demands take is released. All
    firings lie within the `horizon`. The *end* is the horizon, or else the makespan, and what
    arrives after it does not count. The hazard, which is failure rate times busy time summed over
    all lots, may not pass `most_hazard`. A time of 1 is `time_unit` of the user's.
    """

    places: tuple[Place, ...]
    units: tuple[Unit, ...]
    activities: tuple[Activity, ...]
    demands: tuple[Demand, ...]
    for_makespan: bool
    horizon: float = math.inf
    most_hazard: float = math.inf
    time_unit: float = 1.0
    tanks: tuple[Tank, ...] = ()
    tariffs: tuple[Series, ...] = ()

    @cached_property
    def modes(self) -> tuple[Mode, ...]:
        return tuple(mode for each in self.activities for role in each.roles for mode in role)

    @cached_property
    def is_curved(self) -> bool:
        """Whether some duration, cost or rate is no line."""
        return any(
            any(lag.is_curved for lag in mode.lags) or any(c.rate.surface for c in mode.claims)
            for mode in self.modes
        )

    @cached_property
    def timed_places(self) -> frozenset[int]:
        """The stocks that have more rules than their bounds, or an arc that flows."""
        ruled = (k for k, place in enumerate(self.places) if not place.is_plain)
        return frozenset([*ruled, *(a.place for m in self.modes for a in m.arcs if a.flows)])

    @cached_property
    def kept_apart(self) -> frozenset[int]:
        """The places whose lots are never mixed."""
        return frozenset(k for k, place in enumerate(self.places) if place.whole >= 0)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it has no such place, and no calendar, tariff, changing limit or set-up claim."""
        units = any(unit.calendar or unit.setup_claims for unit in self.units)
        limits = any(place.limit for place in self.places)
        return not (self.timed_places or self.tariffs or units or limits)

    @cached_property
    def demands_on(self) -> Mapping[int, Sequence[Demand]]:
        found: dict[int, list[Demand]] = {}
        for demand in self.demands:
            found.setdefault(demand.place, []).append(demand)
        return found
