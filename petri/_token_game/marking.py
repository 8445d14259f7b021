"""What a token game starts from: a marking, a plan, and a script of events."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from .._hybrid import Demand, HybridNet, Mode
from .._lots import Lot
from .._places import Arrival, Filling, Place


@dataclass(frozen=True, slots=True)
class Parcel(Arrival):
    """A part of a place's level. What a flow gave has a `spread`: it came evenly over so long from
    its `time` on, and is released evenly over as long."""

    spread: float = 0.0

    def as_arrivals(self, pieces: int = 1) -> list[Arrival]:
        """Without a spread: each piece is as old as its first drop, and released with its last."""
        count = pieces if self.spread else 1
        step, amount = self.spread / count, self.amount / count
        return [
            Arrival(self.time + k * step, amount, self.released + (k + 1) * step)
            for k in range(count)
        ]


@dataclass(frozen=True, slots=True)
class TankState:
    """A tank last held the place `colour` (-1 for none) until it was `left`, which is infinite
    while it still holds that."""

    colour: int = -1
    left: float = -math.inf


@dataclass(frozen=True, slots=True)
class UnitState:
    """The `colour` of the last lot, when that `left`, and how many have since the cleaning.

    The unit is `down` until a time. Its `capacity` is that before any lot that is in it.

    A set-up that borrows something is under way or done if it has a `setup_start`, and prepares for
    the `setup_colour`. Without one, a game that begins at this marking takes on trust that the next
    set-up has begun when it was planned to, or else when the last lot left.
    """

    colour: int = -1
    left: float = -math.inf
    fouled: int = 0
    down: float = 0.0
    capacity: float = math.inf
    setup_colour: int = -1
    setup_start: float | None = None


@dataclass(frozen=True, slots=True)
class InUnit:
    """A role that `entered` its unit, met the fouling of so many lots, and has come to a `step`.

    It has been in that step, or has waited for it, `since` then. The step `ends` as far as is
    known, or is None while it waits. Early outputs count their times from the `clock`, and all
    outputs come at a `share`. Maintenance `restores` the unit's capacity when it leaves.

    All these are times by the clock. So a step that pauses has the open time from now until it
    `ends` left to work, and its early outputs and its claims count open time from the `clock` and
    from `since`. Of the arcs that flow over the step, the part `moved` (from 0 to 1) is in the
    levels. The rest flows evenly over the work that is left once the unit is no longer down, and
    only that comes at the `share`. A step that stands still keeps its claims, and `ends` later.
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
    moved: float = 0.0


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
    """A net just before anything fires at `time`. So much is `owed` to each of the `demands`.

    The net's arrivals before that time are in the `levels`, and the others are still to come. A
    level includes what is not yet released. `parcels` splits the level of a place with a delay or a
    life by age, the oldest first; what they leave out is released, and as old as the net. `tanks`
    is empty if they are as the net has them. All times are on the net's clock.
    """

    time: float
    levels: Sequence[float]
    units: Sequence[UnitState]
    demands: Sequence[Demand]
    owed: Sequence[float]
    under_way: Sequence[UnderWay] = ()
    parcels: Mapping[int, Sequence[Parcel]] = field(default_factory=dict)
    tanks: Sequence[TankState] = ()

    @classmethod
    def first(cls, net: HybridNet) -> "Marking":
        parcels = {k: past for k, place in enumerate(net.places) if (past := _past(place))}
        levels = [place.initial for place in net.places]
        for number, past in parcels.items():
            levels[number] = sum(parcel.amount for parcel in past)
        units = [UnitState(capacity=levels[u.wear[0]] if u.wear else math.inf) for u in net.units]
        owed = [demand.amount for demand in net.demands]
        return cls(0.0, levels, units, net.demands, owed, (), parcels)


def _past(place: Place) -> list[Parcel]:
    """The first level by age, if some of it came before the net starts."""
    past = [Parcel(a.time, a.amount, a.released) for a in place.arrivals if a.time < 0]
    return past and [*sorted(past, key=lambda each: each.time), Parcel(0.0, place.initial, 0.0)]


@dataclass(frozen=True, slots=True)
class Plan:
    """The `lots` that are still to begin, and how those of a marking are `continued`.

    If that is None, they go on as they were planned. A `directed` plan has only dispatching rules:
    its lots keep their sizes, and begin even if they cannot end within the horizon.

    The `fillings` say which tanks it means its places to have, on the net's clock.
    """

    lots: Sequence[PlannedLot]
    continued: Sequence[PlannedLot] | None = None
    directed: bool = False
    fillings: Sequence[Filling] = ()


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
