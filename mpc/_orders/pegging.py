"""Which supply serves which batch and which order. Orders are served by their due times, and a
stock is taken oldest first."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...plant import Batch, Plant, Validation
from ...plant._interface import Opening, Order, may_stay_open, slack
from .moves import STOCK, Move, Queue, Traffic, traffic_of


class Link(NamedTuple):
    """The same amount of a `material`, as it enters its stock and as a batch takes it."""

    material: str
    supply: Move
    use: Move


@dataclass(slots=True)
class Served:
    """An order's `supplies`. It is `short` when it is due, and `open` at the end."""

    ready: float | None = 0.0
    short: float = 0.0
    open: float = 0.0
    supplies: list[Move] = field(default_factory=list)

    def by_owner(self) -> dict[int, float]:
        """Stock and deliveries count as one."""
        amounts = defaultdict[int, float](float)
        for move in self.supplies:
            amounts[max(STOCK, move.owner)] += move.amount
        return amounts


class Available:
    """How much of a material orders can have had by each time, so that no batch lacks any.

    What is released only after the `horizon` fills no order.
    """

    def __init__(self, traffic: Traffic, horizon: float) -> None:
        moves = [(m.start + m.wait, m.end + m.wait, m.amount) for m in traffic.supplies]
        moves += [(move.start, move.end, -move.amount) for move in traffic.uses]
        starts, ends, amounts = np.array([(0.0, 0.0, 0.0), *moves]).T
        every = np.unique(np.concatenate([starts, ends]))
        times = every[np.diff(every, prepend=-np.inf) > [slack(time) for time in every.tolist()]]
        first, last = np.searchsorted(times, np.array([starts, ends]), "right") - 1
        jumps, rates, flows = np.zeros(len(times)), np.zeros(len(times)), last > first
        np.add.at(jumps, first[~flows], amounts[~flows])
        pace = amounts[flows] / (times[last[flows]] - times[first[flows]])
        np.add.at(rates, first[flows], pace)
        np.add.at(rates, last[flows], -pace)
        ramps = np.append(0.0, rates.cumsum()[:-1] * np.diff(times))
        self._times = times.repeat(2)
        self._levels = np.column_stack([ramps, jumps]).ravel().cumsum()
        self._least = np.minimum.accumulate(self._levels[::-1])[::-1]
        self.total = max(0.0, float(self._levels[-1]))
        self.total = self.by(horizon)

    def by(self, time: float) -> float:
        """The amount by a time."""
        k = int(np.searchsorted(self._times, time + slack(time), "right"))
        if k == len(self._times):
            return self.total
        level = np.interp(time, self._times[k - 1 : k + 1], self._levels[k - 1 : k + 1])
        return max(0.0, float(min(level, self._least[k], self.total)))

    def time_of(self, amount: float, noise: float) -> float:
        """When so much is there, but for the `noise`."""
        k = min(int(np.searchsorted(self._least, amount - noise)), len(self._times) - 1)
        if not k:
            return 0.0
        return float(np.interp(amount, self._levels[k - 1 : k + 1], self._times[k - 1 : k + 1]))


class Pegging:
    """The `orders` of a schedule, how each is `served`, and the `links` between its batches."""

    def __init__(
        self,
        plant: Plant,
        batches: Sequence[Batch],
        verdict: Validation,
        unmet: Mapping[int, float],
        opening: Opening | None,
    ) -> None:
        self.plant, self.batches = opening.plant if opening else plant, batches
        self.verdict, self.opening, self._unmet = verdict, opening, unmet
        self.orders: Sequence[Order] = opening.orders if opening else plant.orders
        self.traffic = traffic_of(self.plant, batches, verdict.expired, opening)
        self.served = [Served() for _ in self.orders]
        self.links: list[Link] = []
        self.takes: dict[str, Queue] = {}
        """What leaves each stock, in turn. As owners, orders are counted on from the batches."""
        numbers = defaultdict[str, list[int]](list)
        for number in sorted(range(len(self.orders)), key=lambda k: _due(self.orders[k])):
            order = self.orders[number]
            if order.amount and order.material in self.traffic:
                numbers[order.material].append(number)
            elif order.amount:
                self.served[number].supplies.append(Move(0.0, 0.0, order.amount, STOCK))
        for name, traffic in self.traffic.items():
            self._match(name, traffic, self._serve(traffic, numbers[name]))

    def _serve(self, traffic: Traffic, numbers: Sequence[int]) -> list[Move]:
        """What the orders take, each part when it is there."""
        if not numbers:
            return []
        available = Available(traffic, self.plant.horizon or math.inf)
        noise, takes = traffic.noise, []
        in_time = {number: available.by(_due(self.orders[number])) for number in numbers}
        for number in numbers:
            self.served[number].short = self.served[number].open = self.orders[number].amount
        position = 0.0
        for number, wanted in self._in_turn(numbers, in_time):
            served, amount = self.served[number], min(wanted, available.total - position)
            if amount > 0:
                served.short -= min(amount, max(0.0, in_time[number] - position))
                served.open -= amount
                position += amount
                served.ready = time = available.time_of(position, min(noise, amount / 2))
                takes.append(Move(time, time, amount, len(self.batches) + number))
        for number in numbers:
            order, served = self.orders[number], self.served[number]
            allowed = min(max(noise, slack(order.amount)), order.amount / 100)
            served.open *= served.open > allowed
            served.short = served.short if served.short > allowed else 0.0
            served.ready = None if served.open else served.ready
            if not served.short and served.ready is not None:
                served.ready = min(served.ready, _due(order))
        return takes

    def _in_turn(
        self, numbers: Sequence[int], in_time: Mapping[int, float]
    ) -> Iterator[tuple[int, float]]:
        """The orders, or parts of them. What was delivered before a snapshot comes first."""
        amounts = {k: self.orders[k].amount for k in numbers}
        past = {k: amounts[k] - self.opening.owed[k] if self.opening else 0.0 for k in numbers}
        soft = [k for k in numbers if self._may_wait(k) and k < len(self.plant.orders)]
        delivered = sum(past[k] for k in soft)
        for number in soft:  # a snapshot knows only how much they have taken together
            past[number] = min(amounts[number], delivered)
            delivered -= past[number]
        hard = [k for k in numbers if not self._may_wait(k)]
        yield from _by_due_time(past, {k: past[k] for k in hard}, in_time, 0.0)
        owed = {k: amounts[k] - past[k] for k in numbers}
        kept = {k: max(0.0, owed[k] - self._unmet.get(k, 0.0)) for k in hard}
        yield from _by_due_time(owed, kept, in_time, sum(past.values()))

    def _may_wait(self, number: int) -> bool:
        order = self.orders[number]
        if order.due is None:
            return may_stay_open(self.plant, order)
        return order.late_cost is not None

    def _match(self, name: str, traffic: Traffic, taken: Sequence[Move]) -> None:
        self.links += [Link(name, supply, use) for supply, use in traffic.drawn]
        supplies, noise = Queue(traffic.supplies), traffic.noise
        moves = sorted([*traffic.uses, *taken], key=lambda move: move.start + move.end)
        self.takes[name] = takes = Queue(moves)
        for begins, take in zip(takes.positions, takes.moves, strict=False):
            least = min(noise, take.amount / 100)
            for position, supply in supplies.between(begins, begins + take.amount, least):
                if take.owner >= len(self.batches):
                    self.served[take.owner - len(self.batches)].supplies.append(supply)
                else:
                    first = position - begins
                    self.links.append(Link(name, supply, take.part(first, first + supply.amount)))

    @cached_property
    def tied(self) -> list[list[int]]:
        """The batches that transfers and signals tie together, each group by its indices."""
        groups = defaultdict[object, list[int]](list)
        trains = {task: train.tasks for train in self.plant._trains for task in train.tasks}
        for number, batch in enumerate(self.batches):
            tasks = trains.get(batch.task, ())
            groups[(batch.lot, tasks) if batch.lot and tasks[1:] else number].append(number)
        return list(groups.values())

    @cached_property
    def _upstream(self) -> list[int]:
        """For each batch, the set of all that serve it, with a bit for each."""
        feeders = [set[int]() for _ in self.batches]
        for _, supply, use in self.links:
            if supply.owner >= 0:
                feeders[use.owner].add(supply.owner)
        for group in self.tied:
            for number in group:
                feeders[number].update(group)
        sets, changed = [1 << number for number in range(len(feeders))], True
        while changed:
            before = sets[:]
            for number, own in enumerate(feeders):
                for feeder in own:
                    sets[number] |= sets[feeder]
            changed = sets != before
        return sets

    def through_all_stages(self, served: Served) -> tuple[int, ...]:
        """The indices of the batches that serve an order."""
        bits = 0
        for move in served.supplies:
            bits |= self._upstream[move.owner] if move.owner >= 0 else 0
        data = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), np.uint8)
        return tuple(np.flatnonzero(np.unpackbits(data, bitorder="little")).tolist())


def _by_due_time(
    wanted: Mapping[int, float],
    kept: Mapping[int, float],
    in_time: Mapping[int, float],
    gone: float,
) -> Iterator[tuple[int, float]]:
    """The amounts that are `wanted`, in their order, once so much is `gone`. One waits where it
    would take what is `kept` for a later one, of all that is there `in_time` for that."""
    parts = [kept.get(number, 0.0) for number in wanted]
    spare = [
        in_time[number] - gone - total if part else math.inf
        for number, part, total in zip(wanted, parts, accumulate(parts), strict=True)
    ]
    later = [*reversed(list(accumulate(reversed(spare), min))), math.inf]
    waiting, given = deque[tuple[int, float]](), 0.0
    for position, (number, part) in enumerate(zip(wanted, parts, strict=True)):
        if part:
            yield number, part
        if wanted[number] > part:
            waiting.append((number, wanted[number] - part))
        while waiting and (room := later[position + 1] - given) > 0:
            first, amount = waiting.popleft()
            yield first, min(amount, room)
            given += min(amount, room)
            if amount > room:
                waiting.appendleft((first, amount - room))
                break


def _due(order: Order) -> float:
    return math.inf if order.due is None else order.due
