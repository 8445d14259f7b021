"""A stock as running totals over time: what has arrived, is released, is too old, and is gone.

Stock is taken oldest first. So it is released if the total that is gone stays below the total that
is released, and it is fresh if that stays above the total that has reached the shelf life.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ..units._interface import Vector
from ._flows import Flow
from ._stocks import TOLERANCE, same_instant


@dataclass(frozen=True, slots=True)
class Parcel:
    """An `amount` that arrived at `time`, from which its age counts, and is `released` then.

    With a `spread` it arrived evenly over so long, and is released evenly over as long. One that a
    batch `made` must not pass its shelf life; any other is written off when it does.
    """

    time: float
    amount: float
    released: float
    spread: float = 0.0
    made: bool = False

    def flow(self, start: float) -> Flow:
        """Its amount from `start` on, over its spread."""
        return Flow(start, start + self.spread, self.amount)


@dataclass(frozen=True, slots=True, eq=False)
class Ledger:
    """Each instant has two entries: one just before it, and one after all that happens in it.

    So an odd entry ends a jump, and an even one ends a stretch in which all totals are linear.
    """

    times: Vector
    arrived: Vector
    released: Vector
    aged: Vector
    """What has reached the shelf life, whether it is still there or not."""
    aged_made: Vector
    """The part of that which batches made."""
    used: Vector
    """What batches have taken, what is discarded, and what orders have taken if that is settled."""
    discarded: Vector
    room: Vector
    allowed: Vector
    """What the checker allows on a level."""

    def entry(self, time: float) -> int:
        """The one after the instant that has this time."""
        return max(1, int(np.searchsorted(self.times, time, side="right")) - 1)

    def split(self, times: Iterable[float]) -> "Ledger":
        """The same with more instants, in which nothing happens."""
        new = np.setdiff1d(np.fromiter(times, float), self.times)
        new = new[(new > self.times[0]) & (new < self.times[-1])].repeat(2)
        if not len(new):
            return self
        at = np.searchsorted(self.times, new)
        share = (new - self.times[at - 1]) / (self.times[at] - self.times[at - 1])

        def between(name: str) -> Vector:
            values = getattr(self, name)
            if name in ("times", "room"):
                return np.insert(values, at, new if name == "times" else values[at])
            return np.insert(values, at, values[at - 1] + share * (values[at] - values[at - 1]))

        return Ledger(*(between(field.name) for field in fields(self)))

    def until(self, time: float) -> "Ledger":
        """The entries up to the instant that has this time."""
        count = self.entry(time) + 1
        return Ledger(*(getattr(self, field.name)[:count] for field in fields(self)))

    def taking(self, flows: Sequence[Flow]) -> "Ledger":
        """With these amounts used as well."""
        ledger = self.split(time for flow in flows for time in flow[:2])
        return replace(ledger, used=ledger.used + running_total(ledger.times, flows))

    def written_off(self) -> Vector:
        """The total that has passed the shelf life in stock, if nothing more is taken."""
        return np.maximum.accumulate(np.maximum(0.0, self.aged - self.used))

    def most(self) -> Vector:
        """The most that further takes and write-offs may come to, and leave later uses theirs."""
        return np.minimum.accumulate(self._spare()[::-1])[::-1]

    def _spare(self) -> Vector:
        return np.maximum(self.released - self.used, self.written_off())

    def straightened(self) -> "Ledger":
        """With an instant wherever `written_off` or `most` bends within a stretch."""
        late, lost = self.aged - self.used, self.written_off()
        ledger = self.split(crossings(self.times, late[:-1], late[1:], lost[:-1]))
        spare, most = ledger._spare(), ledger.most()
        return ledger.split(crossings(ledger.times, spare[:-1], spare[1:], most[1:]))


def crossings(times: Vector, first: Vector, last: Vector, bar: Vector | float) -> Vector:
    """When lines that run from `first` to `last` between two entries pass through a `bar`."""
    below, above = bar - first, last - bar
    k = np.flatnonzero((below * above > 0) & (times[1:] > times[:-1]))
    return times[k] + (times[k + 1] - times[k]) * below[k] / (below[k] + above[k])


def running_total(times: Vector, flows: Sequence[Flow]) -> Vector:
    """The sum of `flows` at each entry. What lies before the first instant counts in that."""
    gains = np.zeros(len(times))
    if not flows:
        return gains
    starts, ends, amounts = np.array(flows).T
    first, last = (np.searchsorted(times, t, side="right").clip(2) - 1 for t in (starts, ends))
    np.add.at(gains, first[first == last], amounts[first == last])
    lengths = np.diff(times, prepend=times[0])
    for k in np.flatnonzero(first < last):
        a, b, amount = first[k], last[k], amounts[k]
        early = amount * max(0.0, times[0] - starts[k]) / (ends[k] - starts[k])
        gains[a] += early
        gains[a + 1 : b] += (amount - early) * lengths[a + 1 : b] / (times[b] - times[a])
    return gains.cumsum()


def ledger_of(
    since: float,
    parcels: Sequence[Parcel],
    shelf_life: float,
    uses: Sequence[Flow],
    discards: Sequence[Flow],
    storage: float,
    lent: Sequence[Flow],
    marks: Iterable[float],
    fine: float,
) -> Ledger:
    """`uses` and `discards` have positive amounts, and `lent` has the changes of the room.

    Each of the `marks` gets an instant. `fine` is the share of the usual slack that amounts get.
    """
    arriving = [parcel.flow(parcel.time) for parcel in parcels]
    releasing = [parcel.flow(parcel.released) for parcel in parcels]
    perishable = parcels if shelf_life < math.inf else ()
    ageing = [parcel.flow(parcel.time + shelf_life) for parcel in perishable]
    made = [flow for flow, parcel in zip(ageing, perishable, strict=True) if parcel.made]
    flows = (*arriving, *releasing, *ageing, *uses, *discards, *lent)
    times = _entries(since, {*marks, *(time for flow in flows for time in flow[:2])})
    discarded = running_total(times, discards)
    return Ledger(
        times,
        running_total(times, arriving),
        running_total(times, releasing),
        running_total(times, ageing),
        running_total(times, made),
        running_total(times, uses) + discarded,
        discarded,
        storage + running_total(times, lent),
        _allowed(times, [*arriving, *uses, *discards], [*releasing, *ageing], fine),
    )


def _entries(since: float, times: Iterable[float]) -> Vector:
    instants, previous = [since], since
    for time in sorted(time for time in times if since < time < math.inf):
        if not same_instant(time, previous, instants[-1]):
            instants.append(time)
        previous = time
    return np.repeat(instants, 2)


def _allowed(times: Vector, moves: Sequence[Flow], echoes: Sequence[Flow], fine: float) -> Vector:
    """The slack of the largest amount so far, and what flows within the slack of the time."""
    largest = np.ones(len(times))
    if moves:
        starts, _, amounts = np.array(moves).T
        np.maximum.at(largest, np.searchsorted(times, starts, side="right").clip(2) - 1, amounts)
    spread = [flow for flow in (*moves, *echoes) if flow.end > flow.start]
    rates = np.zeros(len(times))
    for start, end, amount in spread:
        first, last = np.searchsorted(times, (start, end), side="right").clip(2)
        if first < last:
            rates[first - 2 : last] = np.maximum(rates[first - 2 : last], amount / (end - start))
    return TOLERANCE * (fine * np.maximum.accumulate(largest) + rates * np.maximum(1.0, times))
