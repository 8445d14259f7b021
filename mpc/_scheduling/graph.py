"""A partial order in flat tables, for the kernels that take its jobs out and put them back."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(slots=True)
class Node:
    """A firing at its `head`, with `tail` to go after it, and its `place` in the order of heads.

    Its arcs to `later` nodes are followed by those to earlier ones. It is `moving` while its job is
    put back, and `waits` to pass a raised head on. `best` is its time in the best run.
    """

    earliest: float = 0.0
    latest: float = 0.0
    later: int = 0
    later_end: int = 0
    earlier_end: int = 0
    place: int = 0
    head: float = 0.0
    tail: float = 0.0
    best: float = 0.0
    waits: int = 0
    moving: int = 0


@dataclass(slots=True)
class Link:
    node: int = 0
    lag: float = 0.0


@dataclass(slots=True)
class Option:
    """A unit, and the least and greatest stay. Its colour's `row` and `column` in the set-ups add
    up to an entry there; the column is -1 on a unit without any."""

    unit: int = 0
    length: float = 0.0
    longest: float = 0.0
    row: int = 0
    column: int = 0


@dataclass(slots=True)
class Turn:
    """An operation's option and its neighbours on the unit, and the `setup` to the one `after`.

    What is `kept` is the annealing's current run."""

    options: int = 0
    options_end: int = 0
    kept_option: int = 0
    kept_before: int = 0
    kept_start: float = 0.0
    best_option: int = 0
    option: int = 0
    before: int = 0
    after: int = 0
    length: float = 0.0
    longest: float = 0.0
    setup: float = 0.0


@dataclass(slots=True)
class Machine:
    opens: float = 0.0
    first: int = 0


@dataclass(slots=True)
class Job:
    """Operations that arcs tie together: so many of the `members` from the `first` on."""

    first: int = 0
    count: int = 0


@dataclass(slots=True)
class Choice:
    """A turn that an operation may take, with the longest `path` that it is sure to make, and the
    `extra` that is counted for the units' time."""

    option: int = 0
    before: int = 0
    path: float = 0.0
    extra: float = 0.0
    rank: float = 0.0


@dataclass(slots=True)
class Level:
    """The branch and bound at one operation. Heads are exact up to the place that is `swept`.
    The turns that its job has been given so far leave it this `tail` at least."""

    choices: int = 0
    choices_end: int = 0
    trail: int = 0
    swept: int = 0
    tail: float = 0.0
    path: float = 0.0
    extra: float = 0.0
    option: int = 0
    before: int = 0
    best_option: int = 0
    best_before: int = 0


@dataclass(slots=True)
class Raised:
    node: int = 0
    head: float = 0.0


@dataclass(slots=True)
class Progress:
    """A ruin takes up to `most_jobs`, and each of their operations gets so many `tries`. A share
    `blink` of the choices is passed over. A negative arc reaches back by `margin` at most.

    A head that comes back to the `origin` shows a cycle. While `trailing`, each can be undone.
    """

    random: int = 0
    current: float = 0.0
    best: float = 0.0
    most_jobs: int = 0
    tries: int = 0
    blink: float = 0.0
    margin: float = 0.0
    busy_weight: float = 0.0
    effort: int = 0
    path: float = 0.0
    origin: int = 0
    sweep: int = 0
    stack: int = 0
    trail: int = 0
    trailing: int = 0


class Graph(NamedTuple):
    status: list[Progress]
    nodes: list[Node]
    arcs: list[Link]
    options: list[Option]
    turns: list[Turn]
    machines: list[Machine]
    setups: list[float]
    jobs: list[Job]
    members: list[int]
    shuffled: list[int]
    order: list[int]
    stack: list[int]
    trail: list[Raised]
    levels: list[Level]
    choices: list[Choice]
