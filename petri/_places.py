"""The places of a hybrid net, and the tanks that some of them share."""

import math
from dataclasses import dataclass

from ._series import Series


@dataclass(frozen=True, slots=True)
class Arrival:
    """A firing that is fixed in time. Its `amount` can be taken once it is `released`.

    One with a negative `time` is stock that has that age when the net starts.
    """

    time: float
    amount: float
    released: float


@dataclass(frozen=True, slots=True)
class Place:
    """A level between 0 and `capacity`. Claims borrow from one that is `renewable`, up to the
    `limit` of each moment if it has one; `initial` is then the highest limit.

    The costs of the modes already count what they move at its `price`. What an arc gives can be
    taken only after the `delay`, and the oldest is taken first. What is left of the `initial` level
    or of an arrival at the age `life` is written off at its price. What an arc gave may not reach
    that age before the end, and nothing is ever taken beyond it.

    Up to the horizon, each unit of the level pays the `holding_cost`, and each unit that it lacks
    of `safety` pays the `safety_cost`. A place that shares tanks has its `own_room` and the
    tanks that it holds; its capacity is that with all of them.

    One that is a part of the stock in a `whole` place keeps its lots apart: each arc that takes
    from it draws on what one arc gave, within the life of the whole.
    """

    name: str
    initial: float
    capacity: float = math.inf
    renewable: bool = False
    price: float = 0.0
    limit: Series | None = None
    arrivals: tuple[Arrival, ...] = ()
    delay: float = 0.0
    life: float = math.inf
    holding_cost: float = 0.0
    safety: float = 0.0
    safety_cost: float = 0.0
    own_room: float | None = None
    whole: int = -1

    @property
    def supply(self) -> float:
        """All that it ever gets without a lot."""
        return self.initial + sum(arrival.amount for arrival in self.arrivals)

    @property
    def keeps_freely(self) -> bool:
        """Whether more stock, or older, can neither break a rule nor cost anything."""
        return self.capacity == self.life == math.inf and not self.holding_cost

    @property
    def is_plain(self) -> bool:
        """Whether its only rule is that the level stays within fixed bounds."""
        timed = self.arrivals or self.delay or self.life < math.inf
        return not (timed or self.holding_cost or self.safety_cost or self.own_room is not None)


@dataclass(frozen=True, slots=True)
class Tank:
    """Room for one of its `places` at a time, with a gap of `cleaning_time` between two.

    Before the run it has held the place `colour` (-1 for none) until the time `left`.
    """

    name: str
    capacity: float
    places: tuple[int, ...]
    cleaning_time: float = 0.0
    colour: int = -1
    left: float = -math.inf


@dataclass(frozen=True, slots=True)
class Filling:
    """A tank holds a place from `start` to `end`. What it holds until the end has no `end`."""

    tank: int
    place: int
    start: float
    end: float = math.inf
