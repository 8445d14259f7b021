"""What the kernels of the list search work on: lists of lots, and the run that one has become.

A run is held as a list of lots without times. Each lot in turn is put at the earliest times that
the lots before it leave, so every list gives a run. A lot has one `Entry` for each role.
"""

from dataclasses import dataclass
from typing import NamedTuple

CURRENT, DRAFT, TRIAL, PLACED, BEST, STACK, LISTS = range(7)
"""The lists: the current one, two to change it in, the one that has times, and the best one."""
RESERVE = -1
"""In place of an activity: set `size` aside in the place `mode`, making it first if need be."""
MOVES = 18


@dataclass(slots=True)
class Entry:
    """A role's `mode` and `slack`. The other fields count in a lot's first entry only.

    A `free` lot takes the modes that suit it best, and one that `fills` may go into a gap. It
    `closes` a group if no place is over its capacity after it. Its step `held` waits for a `delay`
    at least, which may leave a utility to a later lot. If the net waits, its transition `released`
    fires no sooner than the `release`. Each role's set-up begins at its `setup`.
    """

    activity: int = 0
    mode: int = 0
    size: float = 0.0
    slack: float = 0.0
    free: int = 0
    fills: int = 0
    closes: int = 0
    dropped: int = 0
    marked: int = 0
    held: int = 0
    delay: float = 0.0
    start: float = 0.0
    end: float = 0.0
    release: float = 0.0
    released: int = 0
    setup: float = 0.0


@dataclass(slots=True)
class Tally:
    """What the lots before a position add up to. `violation` measures the rules that they break."""

    trail: int = 0
    cost: float = 0.0
    violation: float = 0.0
    makespan: float = 0.0
    hazard: float = 0.0
    ends: float = 0.0


@dataclass(slots=True)
class Stock:
    """A place or a twin. Its events or ramps are `count` from `first` on, with `room` for so many.

    The rest is for passes over a list that know no times. `producer` and `consumer` are the
    positions of the last lots that filled and emptied it, and it is `awaited` while a lot waits
    for it. It is over its capacity if its `marking` is above its `space`.

    The group that is being placed has `moved` it from a time on, and may have `filled` it.
    """

    first: int = 0
    count: int = 0
    room: int = 0
    marking: float = 0.0
    space: float = 0.0
    reserved: float = 0.0
    spare: float = 0.0
    pending: float = 0.0
    producer: int = 0
    consumer: int = 0
    awaited: int = 0
    moved: float = 0.0
    filled: int = 0


@dataclass(slots=True)
class Event:
    """A place's level from a time on."""

    time: float = 0.0
    level: float = 0.0


@dataclass(slots=True)
class Ramp:
    """The same for a level that then changes at a `rate`."""

    time: float = 0.0
    level: float = 0.0
    rate: float = 0.0


@dataclass(slots=True)
class Offer:
    """What a tank offers a place at some time: it is `held` by it until a time, or is `free` from
    one `until` another. The place may have a `stay` in it that ends just then, or it may be its
    `own` since it is not yet clean. `owner` is for passes over a list that know no times.
    """

    held: float = 0.0
    free: float = 0.0
    until: float = 0.0
    stay: int = 0
    own: int = 0
    owner: int = 0


@dataclass(slots=True)
class Timeline:
    """A unit's or a tank's `stays` are `count` from `first` on, with `room` for so many."""

    first: int = 0
    count: int = 0
    room: int = 0


@dataclass(slots=True)
class Stay:
    enter: float = 0.0
    leave: float = 0.0
    colour: int = 0


@dataclass(slots=True)
class Step:
    """The lags of one number in the lot that is being placed.

    Of its `least` length, the `work` counts on the `calendar` and the rest is a wait by choice.
    """

    first: int = 0
    second: int = 0
    least: float = 0.0
    spare: float = 0.0
    work: float = 0.0
    calendar: int = -1


@dataclass(slots=True)
class Slot:
    """Where a role of that lot goes in its unit, its shortest stay, and what it adds there.

    The unit must be open for an `unbroken` time as it enters, and so much of its first step is
    `pausing`. What its set-up borrows costs `setup_use`.
    """

    position: int = 0
    length: float = 0.0
    setup_time: float = 0.0
    setup_cost: float = 0.0
    idle: float = 0.0
    unbroken: float = 0.0
    pausing: float = 0.0
    setup_use: float = 0.0


@dataclass(slots=True)
class Change:
    """One thing to undo."""

    kind: int = 0
    owner: int = 0
    first: int = 0
    last: int = 0
    amount: float = 0.0


@dataclass(slots=True)
class Wait:
    """A lot on the stack waits for a `place`, which was at `level` when it last asked."""

    place: int = 0
    level: float = 0.0
    tries: int = 0


@dataclass(slots=True)
class Policy:
    """How a list is repaired and placed. Each decision is drawn with these probabilities.

    A lot that lacks an input, or room for an output, looks `reach` lots ahead for a partner. Else
    it may `grow` a neighbour, `create` one that is `full` or just large enough, or `shrink` itself.
    A free lot picks the mode with the least end plus `cost_weight` times its cost and `busy_weight`
    times its units' time. A `strict` placing drops what passes the horizon or the hazard.
    A `wary` repair has made what it could take from a doubtful supply. A lot whose output would
    expire is put off, unless the policy `cuts_stale` parts off.
    """

    reach: int = 0
    grow: float = 0.0
    create: float = 0.0
    full: float = 0.0
    shrink: float = 0.0
    enlarge: int = 0
    trim: int = 0
    top_up: int = 0
    free: int = 0
    fills: int = 0
    cost_weight: float = 0.0
    busy_weight: float = 0.0
    strict: int = 0
    wary: int = 0
    cuts_stale: int = 0


@dataclass(slots=True)
class Score:
    """A list's `cost`, its `violation`, and the `flow_time` that breaks ties. It is `short` by the
    shares of the binding demands that it never meets, which counts before all else."""

    short: float = 0.0
    cost: float = 0.0
    violation: float = 0.0
    flow_time: float = 0.0


@dataclass(slots=True)
class MoveRecord:
    tries: float = 0.0
    gains: float = 0.0
    weight: float = 0.0


@dataclass(slots=True)
class Status:
    """Each list has `room` for so many lots, and about so many `lots`. `effort` counts the work.

    The annealing accepts about the share `acceptance` of the worse lists, by its `temperature`. A
    unit of violation costs the `penalty`, and one of flow time the `flow_weight`. For a makespan,
    the units' busy time is added to the flow time, by the `load_weight`.

    The memory is `full` after a change that found no room, until that is undone. In so many places,
    what the lots gave has gone `stale`.
    """

    random: int = 0
    room: int = 0
    lots: int = 0
    effort: int = 0
    trail: int = 0
    over: int = 0
    again: int = 0
    lack: float = 0.0
    group: int = 0
    turn: int = 0
    temperature: float = 0.0
    acceptance: float = 0.0
    penalty: float = 0.0
    least_penalty: float = 0.0
    flow_weight: float = 0.0
    load_weight: float = 0.0
    reach: int = 0
    cost_weight: float = 0.0
    strictness: float = 0.0
    target: float = 0.0
    best: float = 0.0
    full: int = 0
    stale: int = 0


class Memory(NamedTuple):
    """`times` has a row for each placed lot, and `releases` their least times within a group.
    `owed` is what each demand has still to take, and `written` what expires of each arrival.
    `scores` are those of CURRENT and of PLACED."""

    status: list[Status]
    policy: list[Policy]
    scores: list[Score]
    moves: list[MoveRecord]
    entries: list[Entry]
    lengths: list[int]
    tallies: list[Tally]
    times: list[float]
    releases: list[float]
    best_times: list[float]
    stocks: list[Stock]
    events: list[Event]
    timelines: list[Timeline]
    stays: list[Stay]
    steps: list[Step]
    slots: list[Slot]
    trail: list[Change]
    owed: list[float]
    waits: list[Wait]
    ramps: list[Ramp]
    written: list[float]
    offers: list[Offer]
