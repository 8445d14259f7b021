"""The records in which the token game's kernels keep the state of a game."""

from dataclasses import dataclass
from typing import NamedTuple

from .codes import BEGINNING, NEVER, NO_CAUSE, QUEUED, SILENT


@dataclass(slots=True)
class Clock:
    """The time, the accounts, the policy, and the progress through the tables that are by time.

    A game `repairs` by making lost lots again. An `eager` one does not wait for planned times. In a
    `calm` one nothing can go wrong. It `stops` for news, at the time `stop_at`, and if it
    `stops_at_margins` when a lot with margins finishes. It is `reordered` once a lot has been
    queued again among lots of several stays. `never` and `late` add up the shares of the binding
    demands that never come, and that are not in time.

    A net is `ruled` if it is not plain, or if a lot of one step has rates of its own. Then it may
    have `calendars`, units that `prepare` with claims, and `flows` or other things that go on
    between instants. Its tanks are `pooled` once they no longer keep to their turns. It has been
    `idle` for so many instants, in which lots only looked whether they could go on. It `began` at a
    time, and has worked so much `overtime`. One with `details` notes when each demand is ready.
    """

    now: float = 0.0
    near: float = 0.0
    time_grain: float = 1.0
    horizon: float = NEVER
    phase: int = BEGINNING
    cost: float = 0.0
    makespan: float = 0.0
    never: float = 0.0
    late: float = 0.0
    failures: int = 0
    repairs: int = 0
    reordered: int = 0
    eager: int = 0
    directed: int = 0
    tied: int = 0
    calm: int = 0
    random: int = 0
    key: int = 0
    run: int = 0
    stops: int = 0
    stop_at: float = NEVER
    stops_at_margins: int = 0
    controls: int = 0
    started_controlled: int = 0
    news: int = 0
    logs: int = SILENT
    logged: int = 0
    script: int = 0
    dues: int = 0
    allowances: int = 0
    arrivals: int = 0
    wake: float = NEVER
    size: float = 0.0
    cause: int = NO_CAUSE
    culprit: int = 0
    until: float = NEVER
    again: int = 0
    serves: int = 0
    owes: int = 0
    ruled: int = 0
    calendars: int = 0
    prepare: int = 0
    flows: int = 0
    pooled: int = 0
    idle: int = 0
    began: float = 0.0
    overtime: float = 0.0
    details: int = 0


@dataclass(slots=True)
class UnitRow:
    """A unit, and the `stay` in it or -1. Nothing is due in it before its `alarm`.

    What is known of the stay comes first. Its `surprise`, its `hidden_yield` and when it `fails`
    have yet to show. The `calendar` and `flowing` are those of a step while it works.
    """

    stay: int = -1
    mode: int = 0
    step: int = 0
    working: int = 0
    entered: float = 0.0
    since: float = 0.0
    ends: float = 0.0
    clock: float = 0.0
    early: int = 0
    cut: float = NEVER
    share: float = 1.0
    metered: float = 0.0
    restores: int = 0
    alarm: float = NEVER
    surprise: float = 0.0
    factor: float = 1.0
    hidden_yield: float = 1.0
    fails: float = NEVER
    life: float = NEVER
    lives: int = 0
    colour: int = -1
    left: float = -NEVER
    fouled: int = 0
    down: float = 0.0
    capacity: float = NEVER
    cause: int = NO_CAUSE
    culprit: int = 0
    leaving: int = 0
    claimed: int = 0
    calendar: int = -1
    flowing: int = 0


@dataclass(slots=True)
class WorkRow:
    """What a ruled net knows of a unit besides.

    Its step takes a `length` of working time, and its early outputs are later by a `lag`. Pauses
    have put its failure off until the time `counted`. A flow has `moved` a part, and stands still
    until it `resumes`. It would move the rest at a `pace`, and does so at a share `speed` of that.
    It may move a part `fair` more before it has to let other lots catch up.
    The log last had it at the pace `shown`, with the yield `shown_share`. Its random factors make
    it `late` by a time and `lean` by a share from its start, and are news until they are logged.

    A set-up that borrows something `prepares` for a colour, or -1. Another may be `wanted`, by a
    lot that is to enter at the time `urgency`, and is tried from the time `trying`.

    A unit that a trial has claimed works the `trial_step` of the stay `trial` until `trial_end`.
    """

    length: float = 0.0
    lag: float = 0.0
    counted: float = 0.0
    moved: float = 0.0
    resumes: float = 0.0
    pace: float = 0.0
    speed: float = 1.0
    fair: float = NEVER
    shown: float = -1.0
    shown_share: float = 1.0
    late: float = 0.0
    lean: float = 1.0
    prepares: int = -1
    setup_start: float = 0.0
    setup_end: float = 0.0
    wanted: int = -1
    urgency: float = 0.0
    trying: float = 0.0
    trial: int = 0
    trial_step: int = 0
    trial_end: float = 0.0


@dataclass(slots=True)
class PlaceRow:
    """The supplies before `supplied` are past, and the demands before `demands` are met.

    A timed place has a `stock`. Of its level some is `locked` until its release, and no more than
    is `unspoilt` outlasts this instant. Its capacity is that with the tanks that it could have now.
    """

    level: float = 0.0
    saved: float = 0.0
    capacity: float = NEVER
    price: float = 0.0
    supplied: int = 0
    demands: int = 0
    demands_end: int = 0
    stock: int = -1
    locked: float = 0.0
    unspoilt: float = NEVER


@dataclass(slots=True)
class StockRow:
    """All that a timed place has `gained` lies on one line, of which its level is the end.

    Parcels cover that line as far as it is `recorded`. They are counted from the first that there
    ever was, and kept in a ring of some `size` from the row `parcels` on. Those before the `oldest`
    are gone, those before `freed` are released, and those before `ageing` are too old. Of the ones
    that are not freed, some stock was `found`, and needs no release.

    The next `delivery` is still to come, and so much was `brought` at this instant. Someone waits
    for its released stock to rise to `high`, or for its level to fall to `low`. With the tanks that
    it holds it has `room`. Of what has `expired`, the part `lapsed` may lie after the end. Its
    demands before the row `opened` are open.

    The rest are rates: of lots' flows, of what demands `drain`, of the `release`, of what reaches
    its life at the `front` of the level, and of what is lost there by `decay`.
    """

    gained: float = 0.0
    saved: float = 0.0
    recorded: float = 0.0
    parcels: int = 0
    size: int = 0
    oldest: int = 0
    freed: int = 0
    ageing: int = 0
    count: int = 0
    found: float = 0.0
    delivery: int = 0
    opened: int = 0
    brought: float = 0.0
    high: float = NEVER
    low: float = -NEVER
    room: float = NEVER
    need: float = 0.0
    expired: float = 0.0
    lapsed: float = 0.0
    lapsed_at: float = 0.0
    inflow: float = 0.0
    outflow: float = 0.0
    drain: float = 0.0
    release: float = 0.0
    front: float = 0.0
    decay: float = 0.0


@dataclass(slots=True)
class ParcelRow:
    """The stretch of a stock from `low` to `high` came at `time`, or at a `rate` `until` later.

    Each drop is released after a `wait`. It was `made` by a lot, or `found`, or else bought.
    """

    time: float = 0.0
    until: float = 0.0
    low: float = 0.0
    high: float = 0.0
    rate: float = 0.0
    wait: float = 0.0
    made: int = 0
    found: int = 0


@dataclass(slots=True)
class TankRow:
    """It `had` a stock as this instant began, and `holds` one as things stand; -1 is none.

    Its last stock was the `colour`, which it had until it was `left`. `turn` is a row of the plan.
    """

    had: int = -1
    holds: int = -1
    colour: int = -1
    left: float = -NEVER
    turn: int = 0


@dataclass(slots=True)
class DemandRow:
    """It was `short` by so much when it was due, and has had all of its amount since `complete`.

    What it is `allowed` grows at a `pace`. It takes from a timed place at a `rate`. Its place has
    had enough for it, and for those that are due sooner, since it was `ready`.
    """

    number: int = 0
    amount: float = 0.0
    owed: float = 0.0
    allowed: float = 0.0
    opens: float = 0.0
    late_cost: float = 0.0
    forfeit: float = 0.0
    hard: int = 0
    placed: int = 1
    short: float = 0.0
    complete: float = NEVER
    pace: float = 0.0
    rate: float = 0.0
    ready: float = NEVER


@dataclass(slots=True)
class LotState:
    """So many of its roles are `open`. Once it is over, it is made again at the size `owed`.

    It is `ahead` of the lot that is being queued again.
    """

    size: float = 0.0
    owed: float = 0.0
    wanted: float = 0.0
    begun: int = 0
    lost: int = 0
    open: int = 0
    tries: int = 0
    ahead: int = 0


@dataclass(slots=True)
class Stay:
    """One that is lost did not finish the step at the position `lost_at`. Its own disturbances
    have done it a `harm`, as a time."""

    state: int = QUEUED
    option: int = 0
    lost_at: int = -1
    previous: int = -1
    next: int = -1
    harm: float = 0.0


@dataclass(slots=True)
class Firing:
    """It has `passed` if it has fired or been given up, even if its lot is to be made again."""

    time: float = NEVER
    passed: int = 0


@dataclass(slots=True)
class EventRow:
    time: float = 0.0
    kind: int = 0
    subject: int = 0
    value: float = 0.0
    price: float = 0.0


class State(NamedTuple):
    """`demands` are by place and time, and `dues` lists the dated ones by time. `latest` has the
    last start of each group, `heads` the first stay of each queue, and `drawn` counts each stream's
    numbers."""

    clock: list[Clock]
    units: list[UnitRow]
    places: list[PlaceRow]
    demands: list[DemandRow]
    dues: list[int]
    script: list[EventRow]
    drawn: list[int]
    latest: list[float]
    lots: list[LotState]
    stays: list[Stay]
    firings: list[Firing]
    heads: list[int]
    works: list[WorkRow]
    stocks: list[StockRow]
    parcels: list[ParcelRow]
    tanks: list[TankRow]


@dataclass(slots=True)
class Arrival:
    """Outputs that have reached a place with a capacity at this instant, and their logged `row`."""

    flows: int = 0
    size: float = 0.0
    share: float = 0.0
    whole: int = 0
    row: int = 0


@dataclass(slots=True)
class Loan:
    """A `rate` that is borrowed from a place between two times, while a `calendar` is open."""

    place: int = 0
    rate: float = 0.0
    start: float = 0.0
    end: float = 0.0
    calendar: int = -1


class Scratch(NamedTuple):
    """What does not last beyond an instant, and the log."""

    arrivals: list[Arrival]
    candidates: list[int]
    log: list[float]
    loans: list[Loan]
