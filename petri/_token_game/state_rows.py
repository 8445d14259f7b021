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


@dataclass(slots=True)
class UnitRow:
    """A unit, and the `stay` in it or -1. Nothing is due in it before its `alarm`.

    What is known of the stay comes first. Its `surprise`, its `hidden_yield` and when it `fails`
    have yet to show.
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


@dataclass(slots=True)
class PlaceRow:
    """The supplies before `supplied` are past, and the demands before `demands` are met."""

    level: float = 0.0
    saved: float = 0.0
    capacity: float = NEVER
    price: float = 0.0
    supplied: int = 0
    demands: int = 0
    demands_end: int = 0


@dataclass(slots=True)
class DemandRow:
    """It was `short` by so much when it was due, and has had all of its amount since `complete`."""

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
    """One that is lost did not finish the step at the position `lost_at`."""

    state: int = QUEUED
    option: int = 0
    lost_at: int = -1
    previous: int = -1
    next: int = -1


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


@dataclass(slots=True)
class Arrival:
    """Outputs that have reached a place with a capacity at this instant, and their logged `row`."""

    flows: int = 0
    size: float = 0.0
    share: float = 0.0
    whole: int = 0
    row: int = 0


class Scratch(NamedTuple):
    """What does not last beyond an instant, and the log."""

    arrivals: list[Arrival]
    candidates: list[int]
    log: list[float]
