"""What enters each stock and what batches take from it, in the order in which it happens."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

from ...plant import Batch, Expiry, Plant
from ...plant._interface import Opening, moved_by, slack

STOCK, DELIVERY = -1, -2
"""In place of a batch: stock that was there or was counted, and a delivery."""


class Move(NamedTuple):
    """An `amount` that moves evenly from `start` to `end`, or at once. Its `owner` is the index
    of a batch. What enters can be taken after a `wait`."""

    start: float
    end: float
    amount: float
    owner: int
    wait: float = 0.0

    def part(self, first: float, last: float) -> "Move":
        """That between two of the amounts which it has moved."""
        pace = (self.end - self.start) / self.amount
        times = self.start + pace * first, self.start + pace * last
        return Move(*times, last - first, self.owner, self.wait)


class Queue:
    """Moves in turn, first in and first out. A *position* is the amount that has moved before."""

    def __init__(self, moves: Iterable[Move]) -> None:
        self.moves = list(moves)
        self.positions = list(accumulate((move.amount for move in self.moves), initial=0.0))
        self.total = self.positions[-1]

    def between(
        self, first: float, last: float, noise: float = 0.0
    ) -> Iterator[tuple[float, Move]]:
        """The parts between two positions, each with its own. None is as small as the `noise`."""
        for k in range(max(0, bisect_right(self.positions, first) - 1), len(self.moves)):
            if (begins := self.positions[k]) >= last:
                return
            low, high = max(first, begins), min(last, self.positions[k + 1])
            if high - low > noise:
                yield low, self.moves[k].part(low - begins, high - begins)


def in_turn(moves: Sequence[Move]) -> list[Move]:
    """By the time of their release. A flow is cut wherever another move begins or ends."""
    edges = sorted({time + move.wait for move in moves for time in (move.start, move.end)})
    found = []
    for move in moves:
        start, end = move.start + move.wait, move.end + move.wait
        cuts = edges[bisect_left(edges, start) : bisect_right(edges, end)]
        if len(cuts) > 2:
            amounts = (move.amount * (time - start) / (end - start) for time in cuts)
            found += [move.part(first, last) for first, last in pairwise(amounts) if last > first]
        else:
            found.append(move)
    return sorted(found, key=lambda move: (move.start + move.end) / 2 + move.wait)


@dataclass(slots=True)
class Traffic:
    """A material's `supplies`, without what is written off, and its `uses` by batches.

    A use that names the lot which it draws on stands in `drawn`, beside that part of the lot.
    """

    supplies: list[Move] = field(default_factory=list)
    uses: list[Move] = field(default_factory=list)
    drawn: list[tuple[Move, Move]] = field(default_factory=list)

    @property
    def noise(self) -> float:
        """An amount that the checker would put down to rounding."""
        largest = max((move.amount for move in (*self.supplies, *self.uses)), default=0.0)
        return slack(largest) * min(1.0, 100 * largest)

    def without(self, amount: float, positions: Iterable[int]) -> None:
        """Take an amount out of the supplies at these positions, in turn."""
        for k in positions:
            gone = min(amount, self.supplies[k].amount)
            self.supplies[k] = self.supplies[k]._replace(amount=self.supplies[k].amount - gone)
            amount -= gone


def traffic_of(
    plant: Plant, batches: Sequence[Batch], expired: Iterable[Expiry], opening: Opening | None
) -> dict[str, Traffic]:
    """That of each limited material, from time 0. It has the level that an `opening` states."""
    found = {name: Traffic() for name, m in plant.materials.items() if m.initial < math.inf}
    for name, traffic in found.items():
        material = plant.materials[name]
        traffic.supplies.append(Move(0.0, 0.0, material.initial, STOCK))
        traffic.supplies += [
            Move(each.time, each.time, each.amount, DELIVERY, material.quarantine)
            for each in material.deliveries
            if each.time <= (plant.horizon or math.inf)
        ]
    for number, batch in enumerate(batches):
        for name, (start, end, amount) in moved_by(plant, batch):
            if name in found and amount > 0:
                wait = plant.materials[name].quarantine
                found[name].supplies.append(Move(start, end, amount, number, wait))
            elif name in found and amount:
                found[name].uses.append(Move(start, end, -amount, number))
    written_off = defaultdict[str, list[Expiry]](list)
    for expiry in expired:
        written_off[expiry.material].append(expiry)
    for name, traffic in found.items():
        if opening and name in opening.snapshot.stocks:
            _recount(traffic, name, opening, batches)
        for expiry in written_off[name]:
            came = expiry.time - plant.materials[name].shelf_life + slack(expiry.time)
            old = (k for k, move in enumerate(traffic.supplies) if move.start <= came)
            traffic.without(expiry.amount, sorted(old, key=lambda k: -traffic.supplies[k].start))
        if name in plant._carried:
            _draw_on_lots(traffic, batches)
        traffic.supplies = in_turn([move for move in traffic.supplies if move.amount > 0])
        traffic.uses = in_turn(traffic.uses)
    return found


def _recount(traffic: Traffic, name: str, opening: Opening, batches: Sequence[Batch]) -> None:
    """What a stated level has too much enters at the snapshot's time. What it lacks is taken out
    of the last supplies."""
    now, bygone = opening.time, opening.bygone[name]
    done = {(batch.unit, batch.start) for batch in opening.snapshot.done}

    def moved(move: Move) -> float:
        batch = batches[move.owner] if move.owner >= 0 else None
        if move.owner == STOCK or move.end < now or (batch and (batch.unit, batch.start) in done):
            return move.amount
        return move.amount * (now - move.start) / (move.end - move.start) if move.start < now else 0

    pairs = zip(opening.orders, opening.owed, strict=True)
    delivered = sum(order.amount - owed for order, owed in pairs if order.material == name)
    lost = sum(expiry.amount for expiry in bygone.expired)
    explained = sum(map(moved, traffic.supplies)) - sum(map(moved, traffic.uses))
    if (more := bygone.level + delivered + lost - explained) > traffic.noise:
        traffic.supplies.append(Move(now, now, more, STOCK))
    elif more < -traffic.noise:
        past = (k for k, move in enumerate(traffic.supplies) if moved(move))
        traffic.without(-more, sorted(past, key=lambda k: -traffic.supplies[k].end))


def _draw_on_lots(traffic: Traffic, batches: Sequence[Batch]) -> None:
    lots = {move.owner: k for k, move in enumerate(traffic.supplies)}
    pooled = []
    for use in traffic.uses:
        if (source := batches[use.owner].source) in lots and source is not None:
            traffic.drawn.append((traffic.supplies[lots[source]]._replace(amount=use.amount), use))
            traffic.without(use.amount, [lots[source]])
        else:
            pooled.append(use)
    traffic.uses = pooled
