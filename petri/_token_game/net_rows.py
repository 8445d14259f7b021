"""The records in which the token game's kernels read a net.

A field `x` with an `x_end` is a range of rows in another table. A *line* is a constant and a slope
in the lot's size. Where a mode has a curve that is no line, the plan has samples of all of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

from .._series_kernels import SeriesRow, StepRow
from .codes import NEVER


@dataclass(slots=True)
class Distribution:
    form: int = 0
    first: float = 0.0
    second: float = 0.0
    third: float = 0.0
    stream: int = 0
    counter: int = 0


@dataclass(slots=True)
class ArcRow:
    place: int = 0
    constant: float = 0.0
    slope: float = 0.0


@dataclass(slots=True)
class Flows:
    """The arcs of one role at one transition, and the line of what they earn.

    Early outputs come `after` the start of their step. The arcs are `limited` if a place of theirs
    has a capacity, or more rules than that.
    """

    transition: int = 0
    arcs: int = 0
    arcs_end: int = 0
    revenue: float = 0.0
    revenue_slope: float = 0.0
    after: float = 0.0
    limited: int = 0


@dataclass(slots=True)
class ClaimRow:
    """One that is `spread` is a rate of a model, whose use a delay only stretches."""

    place: int = 0
    rate: float = 0.0
    rate_slope: float = 0.0
    price: float = 0.0
    begins: float = 0.0
    ends: float = 0.0
    curve: int = 0
    tariff: int = -1
    spread: int = 0


@dataclass(slots=True)
class Step:
    """`flows` has a row for its start, one for each early output, and the `last` for its end.

    It may `wait` so long to start, and `hold` so long once it is finished. One that `releases` only
    holds what the step before has made. Its start `enables` other steps at the same instant.

    It pauses by its `calendar`, or `avoids` closed time. It is `flowing` if it, or a step that runs
    with it, has `streams`: arcs that flow. All that it moves so has a `worth`, and its outputs
    alone the line `output`.
    """

    flows: int = 0
    last: int = 0
    duration: float = 0.0
    duration_slope: float = 0.0
    cost: float = 0.0
    cost_slope: float = 0.0
    metered: float = 0.0
    metered_slope: float = 0.0
    curves: int = 0
    fouling: float = 0.0
    wait: float = 0.0
    hold: float = 0.0
    claims: int = 0
    claims_end: int = 0
    random: int = -1
    sends: int = 0
    receives: int = 0
    releases: int = 0
    enables: int = 0
    calendar: int = -1
    avoids: int = 0
    flowing: int = 0
    streams: int = 0
    streams_end: int = 0
    worth: float = 0.0
    worth_slope: float = 0.0
    output: float = 0.0
    output_slope: float = 0.0


@dataclass(slots=True)
class Signal:
    transition: int = 0
    lag: float = 0.0
    role: int = 0


@dataclass(slots=True)
class ModeRow:
    """It needs the line `load` of its unit's capacity, and wears the share `wear` of that away.

    The distribution `truths` draws one of the net's rows of that name.
    """

    unit: int = 0
    colour: int = 0
    steps: int = 0
    steps_end: int = 0
    signals: int = 0
    signals_end: int = 0
    load: float = 0.0
    load_slope: float = 0.0
    wear: float = 0.0
    restores: int = 0
    guarded: int = 0
    controlled: int = 0
    has_margins: int = 0
    running_cost: float = 0.0
    duration_factor: int = -1
    yield_factor: int = -1
    termination_cost: float = 0.0
    downtime: float = 0.0
    truths: int = -1


@dataclass(slots=True)
class Truth:
    """How a stay under feedback control may go: it takes a `factor` on its planned length and a
    line in its size, has a further `cost`, and gives a `share` of its outputs."""

    factor: float = 1.0
    constant: float = 0.0
    slope: float = 0.0
    cost: float = 0.0
    share: float = 1.0


@dataclass(slots=True)
class Member:
    role: int = 0
    step: int = 0


@dataclass(slots=True)
class Span:
    first: int = 0
    end: int = 0


@dataclass(slots=True)
class Period:
    start: float = 0.0
    end: float = 0.0


@dataclass(slots=True)
class Setup:
    time: float = 0.0
    cost: float = 0.0
    claims: int = 0
    claims_end: int = 0


@dataclass(slots=True)
class UnitRules:
    setups: int = 0
    colours: int = 0
    outages: int = 0
    outages_end: int = 0
    cleaned_every: float = NEVER
    cleaning_time: float = 0.0
    cleaning_cost: float = 0.0
    mtbf: float = NEVER
    repair: float = 0.0
    loses_lot: int = 1
    stream: int = 0
    capacity: float = NEVER
    calendar: int = -1


@dataclass(slots=True)
class StockRules:
    """Those of a timed `place`. It is `aged` if it matters when each part of its level came."""

    place: int = 0
    delay: float = 0.0
    life: float = NEVER
    holding_cost: float = 0.0
    safety: float = 0.0
    safety_cost: float = 0.0
    own_room: float = NEVER
    tanked: int = 0
    aged: int = 0
    deliveries: int = 0
    deliveries_end: int = 0


@dataclass(slots=True)
class Delivery:
    """Plans count on it, or on a later one, from the time at which it was `expected`."""

    time: float = 0.0
    amount: float = 0.0
    expected: float = 0.0


@dataclass(slots=True)
class TankRules:
    """The stocks that it takes are a range of `suits`."""

    capacity: float = 0.0
    cleaning_time: float = 0.0
    suits: int = 0
    suits_end: int = 0


class NetTables(NamedTuple):
    """`groups` has, for each transition of each activity, the `members` whose steps it starts.

    Calendars, tariffs and each place's `limits` are positions in `series`, or -1.
    """

    units: list[UnitRules]
    setups: list[Setup]
    outages: list[Period]
    modes: list[ModeRow]
    steps: list[Step]
    flows: list[Flows]
    arcs: list[ArcRow]
    claims: list[ClaimRow]
    signals: list[Signal]
    groups: list[Span]
    members: list[Member]
    distributions: list[Distribution]
    series: list[SeriesRow]
    changes: list[StepRow]
    limits: list[int]
    streams: list[ArcRow]
    stocks: list[StockRules]
    deliveries: list[Delivery]
    tanks: list[TankRules]
    suits: list[int]
    truths: list[Truth]
