"""A hybrid net in flat tables, for kernels.

A record refers to a stretch of another table by a pair of fields such as `arcs` and `arcs_end`.
Infinite values stand as `NEVER`, so that no product is undefined.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ...petri._interface import SeriesRow, StepRow

NEVER = 1e18
EPSILON = 1e-8
"""The kernels' tolerance on times and amounts, which is well within that of the firing rule."""
TIE_WEIGHT = 1e-4
"""A weight on a time that is small enough only to break ties."""
LEAST_VIOLATION = 0.02
"""What a rule that is broken counts, however narrowly."""
SIZES, SLACKS = 33, 13
"""A curve that is no line is tabulated at so many points."""


@dataclass(slots=True)
class PlaceRow:
    """`wanted` is what all its demands take. Its `producers` and `consumers` are in `links`.

    One that is `timed` has its levels in ramps, with the twins `whole` and `aged` where it needs
    them. It `perishes` if it has arrivals that can expire. `supply` is all that it gets without a
    lot, of which the part `doubtful` may come too late or expire. Without times, its marking may be
    as high as `space` and the tanks that it holds.
    """

    initial: float = 0.0
    capacity: float = 0.0
    wanted: float = 0.0
    producers: int = 0
    consumers: int = 0
    consumers_end: int = 0
    demands: int = 0
    demands_end: int = 0
    supply: float = 0.0
    doubtful: float = 0.0
    space: float = 0.0
    limit: int = -1
    timed: int = 0
    whole: int = 0
    aged: int = -1
    perishes: int = 0
    arrivals: int = 0
    arrivals_end: int = 0
    tanks: int = 0
    tanks_end: int = 0
    own_room: float = 0.0
    delay: float = 0.0
    life: float = 0.0
    price: float = 0.0
    holding_cost: float = 0.0
    safety: float = 0.0
    safety_cost: float = 0.0


@dataclass(slots=True)
class ArrivalRow:
    time: float = 0.0
    amount: float = 0.0
    released: float = 0.0


@dataclass(slots=True)
class TankRow:
    """So many `places` share it."""

    capacity: float = 0.0
    cleaning_time: float = 0.0
    places: int = 0
    colour: int = 0
    left: float = 0.0


@dataclass(slots=True)
class UnitRow:
    """Its set-ups begin at `setups`, with the row for no colour. Steps on it may be `fouling`."""

    colours: int = 0
    setups: int = 0
    outages: int = 0
    outages_end: int = 0
    cleaned_every: int = 0
    cleaning_time: float = 0.0
    cleaning_cost: float = 0.0
    fouling: int = 0
    colour: int = 0
    left: float = 0.0
    fouled: int = 0
    calendar: int = -1
    claims: int = 0
    claims_end: int = 0


@dataclass(slots=True)
class SetupClaimRow:
    """Its `rates` begin at that position, in the order of the unit's set-ups."""

    place: int = 0
    rates: int = 0
    price: float = 0.0
    tariff: int = 0


@dataclass(slots=True)
class Period:
    """An outage, the window of a `transition`, or the stay of a lot of some `colour`."""

    start: float = 0.0
    end: float = 0.0
    transition: int = 0
    colour: int = 0


@dataclass(slots=True)
class ActivityRow:
    """The modes of its role r are `roles[first + r]` up to the next entry. It has `steps` numbers
    of lags. It is `timed` if a mode is, and takes from a place that `perishes`, or from none."""

    transitions: int = 0
    first: int = 0
    roles: int = 0
    steps: int = 0
    pinned: int = 0
    low: float = 0.0
    high: float = 0.0
    timed: int = 0
    perishes: int = 0


@dataclass(slots=True)
class ModeRow:
    """Modes of one `family` have the same arcs. One that `pays` costs less if it is larger.

    One that is `timed` meets a calendar, a series, a set-up's claim or a timed place. It enters
    while the calendar `opens` is open, and keeps clear of the periods that are `reserved` on its
    unit for lots that are fixed in time.
    """

    activity: int = 0
    role: int = 0
    unit: int = 0
    colour: int = 0
    enter: int = 0
    leave: int = 0
    low: float = 0.0
    high: float = 0.0
    cost: float = 0.0
    cost_slope: float = 0.0
    running_cost: float = 0.0
    failure_rate: float = 0.0
    family: int = 0
    flexible: int = 0
    pays: int = 0
    lags: int = 0
    lags_end: int = 0
    arcs: int = 0
    arcs_end: int = 0
    claims: int = 0
    claims_end: int = 0
    windows: int = 0
    windows_end: int = 0
    timed: int = 0
    opens: int = -1
    reserved: int = 0
    reserved_end: int = 0


@dataclass(slots=True)
class LagRow:
    """The lags that are `in_stay` lead from the mode's entering to its leaving, one by one.

    One that pauses counts its time on a `calendar`.
    """

    step: int = 0
    first: int = 0
    second: int = 0
    duration: int = 0
    cost: int = 0
    spare: float = 0.0
    fouling: float = 0.0
    in_stay: int = 0
    breaks: int = 0
    calendar: int = -1


@dataclass(slots=True)
class ArcRow:
    """One on a `timed` place may flow over a `step`."""

    place: int = 0
    transition: int = 0
    slope: float = 0.0
    constant: float = 0.0
    gives: int = 0
    timed: int = 0
    step: int = -1


@dataclass(slots=True)
class ClaimRow:
    place: int = 0
    step: int = 0
    rate: int = 0
    price: float = 0.0
    begins: float = 0.0
    ends: float = 0.0
    tariff: int = -1


@dataclass(slots=True)
class CurveRow:
    """A line, or `slacks` rows of `samples` over the sizes from `constant` on, `slope` apart."""

    constant: float = 0.0
    slope: float = 0.0
    samples: int = 0
    slacks: int = 0


@dataclass(slots=True)
class Link:
    """A mode that fills or empties a place. `weight` says how much the state equation uses it."""

    mode: int = 0
    weight: float = 0.0


@dataclass(slots=True)
class DemandRow:
    """Until the horizon it leaves the `floor` in its place."""

    place: int = 0
    amount: float = 0.0
    opens: float = 0.0
    closes: float = 0.0
    late_cost: float = 0.0
    forfeit: float = 0.0
    floor: float = 0.0


@dataclass(slots=True)
class Facts:
    """No activity has more than so many `roles` and `transitions`.

    The first series are the `tariffs`. A net that is not plain is `timed`. In one that `waits`,
    lots have release times.
    """

    for_makespan: int = 0
    horizon: float = 0.0
    most_hazard: float = 0.0
    failure_rate: float = 0.0
    roles: int = 0
    transitions: int = 0
    pinned: int = 0
    timed: int = 0
    tariffs: int = 0
    waits: int = 0


class Tables(NamedTuple):
    facts: list[Facts]
    places: list[PlaceRow]
    units: list[UnitRow]
    setup_times: list[float]
    setup_costs: list[float]
    periods: list[Period]
    activities: list[ActivityRow]
    roles: list[int]
    modes: list[ModeRow]
    lags: list[LagRow]
    arcs: list[ArcRow]
    claims: list[ClaimRow]
    curves: list[CurveRow]
    samples: list[float]
    links: list[Link]
    demands: list[DemandRow]
    series: list[SeriesRow]
    series_steps: list[StepRow]
    arrivals: list[ArrivalRow]
    tanks: list[TankRow]
    tank_links: list[int]
    setup_claims: list[SetupClaimRow]
    setup_rates: list[float]
