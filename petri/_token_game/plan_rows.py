"""The records in which the token game's kernels read a plan. A *stay* is a role of one lot."""

from dataclasses import dataclass
from typing import NamedTuple

from .codes import NEVER
from .net_rows import Span


@dataclass(slots=True)
class Option:
    """A mode that a stay may take, and for so long at least. Its `curves` are sampled, or -1."""

    mode: int = 0
    length: float = 0.0
    curves: int = -1


@dataclass(slots=True)
class Move:
    """A stay is to give to a place, or take from it, by a firing at this time.

    A flow lasts `until` a later time, works by a `calendar`, and its firing is the end of its step.
    """

    time: float = 0.0
    stay: int = 0
    firing: int = 0
    until: float = 0.0
    amount: float = 0.0
    calendar: int = -1


@dataclass(slots=True)
class Link:
    """A tie to a stay that may be `value` late; or a feeder, of which a lot takes this share."""

    other: int = 0
    value: float = 0.0


@dataclass(slots=True)
class Allowance:
    """From its `time` on, a demand may take an `amount` more, and then more at a `pace`."""

    time: float = 0.0
    demand: int = 0
    amount: float = 0.0
    pace: float = 0.0


@dataclass(slots=True)
class Turn:
    """A tank is meant for a `stock` until the `end`."""

    stock: int = 0
    end: float = NEVER


@dataclass(slots=True)
class PlaceMoves:
    supplies: int = 0
    supplies_end: int = 0
    takers: int = 0
    takers_end: int = 0


@dataclass(slots=True)
class PlannedFiring:
    """It comes after its `gates` have fired, and keeps in step with its `ties`.

    It `overbooks` if the plan counts on a later step to make room for its outputs. In the plan,
    its step is `held` for so long.
    """

    time: float = 0.0
    interval: float = 0.0
    gates: int = 0
    gates_end: int = 0
    ties: int = 0
    ties_end: int = 0
    overbooks: int = 0
    held: float = 0.0


@dataclass(slots=True)
class PlannedStay:
    """A stay that is `fixed` waits in its unit's queue, and any other in that of its role.

    A set-up for it that borrows something begins no sooner than it `prepares`.
    """

    lot: int = 0
    options: int = 0
    options_end: int = 0
    queue: int = 0
    fixed: int = 0
    opening: int = 0
    enters: float = 0.0
    leaves: float = 0.0
    prepares: float = -NEVER


@dataclass(slots=True)
class LotRow:
    """Its `groups` and `firings` are the first of its transitions. It takes `length` at least."""

    stays: int = 0
    stays_end: int = 0
    groups: int = 0
    firings: int = 0
    firings_end: int = 0
    size: float = 0.0
    smallest: float = 0.0
    length: float = 0.0
    feeders: int = 0
    feeders_end: int = 0


class PlanTables(NamedTuple):
    """The `lots` are in the order of their priority. Each of the `tanks` has some `turns`."""

    lots: list[LotRow]
    stays: list[PlannedStay]
    firings: list[PlannedFiring]
    options: list[Option]
    curves: list[float]
    places: list[PlaceMoves]
    moves: list[Move]
    links: list[Link]
    gates: list[int]
    allowances: list[Allowance]
    tanks: list[Span]
    turns: list[Turn]
