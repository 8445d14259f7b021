"""What a token game starts from: a marking, a plan, and a script of events."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from .._hybrid import Demand, HybridNet, Mode
from .._lots import Lot


@dataclass(frozen=True, slots=True)
class UnitState:
    """The `colour` of the last lot, when that `left`, and how many have since the cleaning.

    The unit is `down` until a time. Its `capacity` is that before any lot that is in it.
    """

    colour: int = -1
    left: float = -math.inf
    fouled: int = 0
    down: float = 0.0
    capacity: float = math.inf


@dataclass(frozen=True, slots=True)
class InUnit:
    """A role that `entered` its unit, met the fouling of so many lots, and has come to a `step`.

    It has been in that step, or has waited for it, `since` then. The step `ends` as far as is
    known, or is None while it waits. Early outputs count their times from the `clock`, and all
    outputs come at a `share`. Maintenance `restores` the unit's capacity when it leaves.
    """

    mode: Mode
    entered: float
    fouled: int
    step: int
    since: float
    ends: float | None
    clock: float
    share: float = 1.0
    restores: bool = False


@dataclass(frozen=True, slots=True)
class PlannedLot:
    """No step of the `lot` starts before its time, nor sooner than one of the `intervals` after
    the same step of the lot before. The `free` roles take any unit that fits.

    A `number` of 0 is yet to be given. Only a lot that is under way can be `terminated`.
    """

    lot: Lot
    number: int = 0
    free: Collection[int] = ()
    intervals: Mapping[int, float] = field(default_factory=dict)
    terminated: bool = False


@dataclass(frozen=True, slots=True)
class UnderWay:
    """A lot as it was `planned`, of which some transitions have `fired`, at these times.

    Each of its roles is `in_units`, `over`, or still to come. Of those that are over, the `lost`
    ones did not finish the step at this position.
    """

    planned: PlannedLot
    fired: Mapping[int, float]
    in_units: Mapping[int, InUnit]
    over: Collection[int] = ()
    lost: Mapping[int, int] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Marking:
    """A net just before anything fires at `time`. So much is `owed` to each of the `demands`."""

    time: float
    levels: Sequence[float]
    units: Sequence[UnitState]
    demands: Sequence[Demand]
    owed: Sequence[float]
    under_way: Sequence[UnderWay] = ()

    @classmethod
    def first(cls, net: HybridNet) -> "Marking":
        levels = [place.initial for place in net.places]
        units = [UnitState(capacity=levels[u.wear[0]] if u.wear else math.inf) for u in net.units]
        return cls(0.0, levels, units, net.demands, [demand.amount for demand in net.demands])


@dataclass(frozen=True, slots=True)
class Plan:
    """The `lots` that are still to begin, and how those of a marking are `continued`.

    If that is None, they go on as they were planned. A `directed` plan has only dispatching rules:
    its lots keep their sizes, and begin even if they cannot end within the horizon.
    """

    lots: Sequence[PlannedLot]
    continued: Sequence[PlannedLot] | None = None
    directed: bool = False


@dataclass(frozen=True, slots=True)
class Event:
    """A disturbance of some `kind`, as `codes` names them, to the unit, place or demand `subject`.

    A change of a stock that is no place has the subject -1, and its `price` beside it. A new order
    has its `demand`, unless it takes from such a stock. A game reports each event that came from
    its script with its `position` there.
    """

    time: float
    kind: int
    subject: int
    value: float = 0.0
    price: float = 0.0
    demand: Demand | None = None
    position: int = -1
