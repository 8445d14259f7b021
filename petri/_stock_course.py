"""The course of one stock of a hybrid net over time, before any demand has made a choice."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._curve import Floats
from ._hybrid import TIME_TOLERANCE, Demand
from ._places import Place
from ._working import Flow

_Part = tuple[float, float, float]
"""The start, the end and the amount of a flow."""


@dataclass(frozen=True, slots=True)
class Queue:
    """Demands among which it does not matter who gets a part, so the first come is first served.

    A part that is taken at the time `t` saves `worth - late_cost * t`.
    """

    demands: tuple[Demand, ...]
    late_cost: float
    closes: float
    worth: float

    @property
    def binding(self) -> bool:
        return self.worth == math.inf


def has_choice(demand: Demand) -> bool:
    return not demand.binding or demand.closes > demand.opens


def _queues(demands: Iterable[Demand]) -> tuple[Queue, ...]:
    """Those that close first come first, and among these the dearest."""
    alike: dict[tuple[float, float, float], list[Demand]] = {}
    for demand in sorted(filter(has_choice, demands), key=lambda demand: demand.opens):
        worth = round(demand.forfeit + demand.late_cost * demand.opens, 10)
        alike.setdefault((demand.late_cost, demand.closes, worth), []).append(demand)
    queues = (Queue(tuple(members), *terms) for terms, members in alike.items())
    return tuple(sorted(queues, key=lambda queue: (queue.closes, -queue.late_cost, -queue.worth)))


@dataclass(frozen=True, slots=True)
class Course:
    """Running totals at some nodes, between which they are linear. An instant is two nodes with one
    time: before it, and after it.

    `taken` is what lots take, and the demands that have no choice. Of what is `aged`, only so much
    as is `perishable` may be written off. `wanted` has a row for each of the `queues`.
    """

    place: Place
    demands: Sequence[Demand]
    queues: tuple[Queue, ...]
    end: float
    times: Floats
    arrived: Floats
    released: Floats
    taken: Floats
    aged: Floats
    perishable: Floats
    room: Floats
    wanted: Floats

    @classmethod
    def of(
        cls,
        place: Place,
        flows: Sequence[Flow],
        demands: Sequence[Demand],
        end: float,
        horizon: float,
        tanks: Sequence[Flow] | None = None,
    ) -> "Course":
        """Up to the `horizon`. Each of the `tanks`, if they are given, adds room for a while."""
        given = [(f.start, f.end, f.amount) for f in flows if f.amount > 0]
        taken = [(f.start, f.end, -f.amount) for f in flows if f.amount < 0]
        taken += [_at(min(d.opens, horizon), d.amount) for d in demands if not has_choice(d)]
        arrived = [_at(0.0, place.initial), *given]
        released = [_at(0.0, place.initial), *_later(given, place.delay)]
        fixed = [_at(place.life, place.initial)]
        for arrival in place.arrivals:
            if arrival.time + place.life >= -TIME_TOLERANCE:
                arrived.append(_at(arrival.time, arrival.amount))
                released.append(_at(arrival.released, arrival.amount))
                fixed.append(_at(arrival.time + place.life, arrival.amount))
        made, fixed = (_later(given, place.life), fixed) if place.life < math.inf else ([], [])
        room = [
            _at(t, x) for f in tanks or () for t, x in ((f.start, f.amount), (f.end, -f.amount))
        ]
        queues = _queues(demands)
        wanted = [[_at(min(d.opens, horizon), d.amount) for d in q.demands] for q in queues]
        marks = [_at(time, 0.0) for time in (end, *(queue.closes for queue in queues))]
        rows = [marks, arrived, released, taken, made, fixed, room, *wanted]
        times, totals = _totals(rows, horizon)
        aged, perishable = totals[4] + totals[5], totals[5]
        if place.life < math.inf:  # what reaches its age at the end does not expire then
            last = max(1, int(times.searchsorted(end + TIME_TOLERANCE / 2)) - 1)
            aged[last] = aged[last - 1]
            perishable[last:] = perishable[last - 1] + aged[last:] - aged[last - 1]
        own = place.capacity if tanks is None else place.own_room or 0.0
        known = totals[1], totals[2], totals[3], aged, perishable, own + totals[6], totals[7:]
        return cls(place, demands, queues, end, times, *known)

    @property
    def stale(self) -> float:
        """What is too old already when the net starts."""
        place = self.place
        return sum(a.amount for a in place.arrivals if a.time + place.life < -TIME_TOLERANCE)

    def nodes_until(self, time: float) -> int:
        """How many nodes lie at this time or before it."""
        return max(2, int(self.times.searchsorted(time + TIME_TOLERANCE / 2)))

    def split(self, positions: Iterable[float]) -> "Course":
        """With more nodes. The position 2.5 is halfway between the nodes 2 and 3."""
        at = np.array(sorted({*range(len(self.times)), *positions}))
        before = at.astype(int)
        after, share = np.minimum(before + 1, len(self.times) - 1), at - before
        names = "times", "arrived", "released", "taken", "aged", "perishable"
        rows = np.array([getattr(self, name) for name in names])
        rows = rows[:, before] + share * (rows[:, after] - rows[:, before])
        moving = dict(zip(names, rows, strict=True))
        return replace(self, room=self.room[before], wanted=self.wanted[:, before], **moving)

    def integral(self, values: Floats) -> float:
        return float((self.times[1:] - self.times[:-1]) @ (values[1:] + values[:-1])) / 2


def _at(time: float, amount: float) -> _Part:
    return max(0.0, time), max(0.0, time), amount


def _later(parts: list[_Part], by: float) -> list[_Part]:
    return [(start + by, end + by, amount) for start, end, amount in parts] if by else parts


def _totals(rows: Sequence[Sequence[_Part]], horizon: float) -> tuple[Floats, Floats]:
    """The times of the nodes up to the horizon, and each row's running total at them."""
    moments = {time for row in rows for start, end, _ in row for time in (start, end)}
    instants, position, previous = [0.0], {}, 0.0
    for time in sorted(moments - {math.inf}):
        if time - previous > TIME_TOLERANCE:
            instants.append(time)
        position[time], previous = len(instants) - 1, max(0.0, time)
    gains = np.zeros((len(rows), 2 * len(instants)))
    for gain, row in zip(gains, rows, strict=True):
        for start, end, amount in row:
            if start == math.inf:
                continue
            first, last = position[start], position[end]
            if first == last:
                gain[2 * first + 1] += amount
            for k in range(first, last):
                share = (instants[k + 1] - instants[k]) / (instants[last] - instants[first])
                gain[2 * k + 2] += amount * share
    count = 2 * position.get(horizon, len(instants) - 1) + 2
    return np.array(instants).repeat(2)[:count], gains[:, :count].cumsum(axis=1)
