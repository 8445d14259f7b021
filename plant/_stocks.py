"""The checker's account of a material, and the quick way to it where only `storage` is a rule."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from ..inputs._interface import when
from ._claims import Claim, share_out
from ._flows import Flow, flows_of
from ._parts import Order
from ._plant import Plant, delivery_window, may_stay_open
from ._schedule import Batch, Expiry

TOLERANCE = 1e-6
Moves = dict[str, list[tuple[float, float]]]
"""For each material, times with what its stock gains then."""


def slack(*values: float) -> float:
    """What the checker allows on times and amounts of this size."""
    largest = 1.0
    for value in values:  # a plain loop, since this is called some twenty times for each batch
        if largest < abs(value) < math.inf:
            largest = abs(value)
    return TOLERANCE * largest


def fineness(largest: float) -> float:
    """The share of that slack for amounts of which even the `largest` is far below 1."""
    return min(1.0, 100 * largest) or 1.0


@dataclass(slots=True)
class Stock:
    """A material's level after each instant. An unlimited one is counted from 0."""

    times: list[float]
    levels: list[float]
    change: float
    """What batches make, less what they use."""
    late_cost: float = 0.0
    violations: list[str] = field(default_factory=list)
    deliveries: list[tuple[float, int, float]] = field(default_factory=list)
    """Times, with the number of an order and the amount that it takes."""
    short: dict[int, float] = field(default_factory=dict)
    """What each order that must be met lacks, by its number."""
    before: list[float] = field(default_factory=list)
    """The level just before each instant, to which it runs straight from the last. It is empty if
    the level only jumps."""
    quarantined: list[float] = field(default_factory=list)
    """The part in quarantine just before and just after each instant; empty if there is none."""
    expired: list[Expiry] = field(default_factory=list)
    holding_cost: float = 0.0
    safety_cost: float = 0.0
    takes: list[tuple[int, Flow]] = field(default_factory=list)
    """The `deliveries` with their periods; empty if the level only jumps."""

    def taken(self) -> list[tuple[int, Flow]]:
        """The number of each order that takes, with the period and the amount."""
        return self.takes or [(k, Flow(time, time, amount)) for time, k, amount in self.deliveries]

    def corners(self, until: float | None = None) -> list[tuple[float, float, float]]:
        """Times, each with the level and its part in quarantine. Straight lines join them.

        They end at the time `until`, before anything happens then, or else at the last instant.
        """
        before = self.before or [*self.levels[:1], *self.levels[:-1]]
        times = (time for time in self.times for _ in range(2))
        levels = (level for pair in zip(before, self.levels, strict=True) for level in pair)
        waiting = self.quarantined or [0.0] * 2 * len(self.times)
        corners = list(zip(times, levels, waiting, strict=True))
        if until is None or not corners:
            return corners
        count = max(1, 2 * bisect_left(self.times, until))
        time, level, held = corners[count - 1]
        if count < len(corners) and time < until:
            next_time, next_level, next_held = corners[count]
            share = (until - time) / (next_time - time)
            level, held = level + share * (next_level - level), held + share * (next_held - held)
        return [*corners[:count], (max(time, until), level, held)]


def orders_by_material(plant: Plant) -> dict[str, dict[int, Order]]:
    """Those that have an amount, by their numbers."""
    found: dict[str, dict[int, Order]] = {name: {} for name in plant.materials}
    for number, order in enumerate(plant.orders):
        if order.amount:
            found[order.material][number] = order
    return found


def moves_of(plant: Plant, batches: Iterable[Batch]) -> Moves:
    """The flows of `batches`, each as if it took all at its start, or gave all at its end."""
    return {
        name: [(end if amount > 0 else start, amount) for start, end, amount in flows]
        for name, flows in flows_of(plant, batches).items()
    }


def same_instant(time: float, previous: float, first: float) -> bool:
    """Neighbours within the slack share an instant, which cannot grow far beyond its `first`."""
    return time - previous <= (allowed := slack(time)) and time - first <= 10 * allowed


def _instants(moves: Iterable[tuple[float, float]]) -> tuple[list[float], list[float], list[float]]:
    """Each instant's time and net change, and the slack that the moves up to then have earned."""
    times, changes, allowed = list[float](), list[float](), list[float]()
    previous, largest = -math.inf, 0.0
    for time, amount in sorted(moves):
        if not (times and same_instant(time, previous, times[-1])):
            times.append(time)
            changes.append(0.0)
            allowed.append(0.0)
        previous, largest = time, max(largest, abs(amount))
        changes[-1] += amount
        allowed[-1] = slack(largest)
    return times, changes, allowed


def follow_plain(
    plant: Plant,
    name: str,
    moves: list[tuple[float, float]],
    since: float,
    initial: float,
    orders: dict[int, Order],
) -> Stock:
    """A material without further rules, which has the level `initial` at the time `since`."""
    material = plant.materials[name]
    opening = [(max(since, delivery_window(plant, order)[0]), 0.0) for order in orders.values()]
    times, changes, allowed = _instants([(since, 0.0), *moves, *opening])
    if initial == math.inf:
        return Stock(times, list(accumulate(changes)), sum(changes))
    amounts = (abs(amount) for _, amount in moves), (order.amount for order in orders.values())
    fine = fineness(max(initial, *(max(moved, default=0.0) for moved in amounts)))
    allowed = [fine * room for room in allowed]
    levels = list(accumulate(changes, initial=initial))[1:]
    stock = Stock(times, levels, sum(changes))
    if orders:
        _deliver(plant, orders, stock, material.storage, allowed, fine)

    def said(time: float, level: float) -> str:
        return f"At {when(time)} the stock of {name!r} is {level:g}"

    previous = 0.0
    for time, level, room in zip(stock.times, stock.levels, allowed, strict=True):
        if level < min(0.0, previous) - room:
            stock.violations.append(f"{said(time, level)}: more is taken than there is.")
        elif level > max(material.storage, previous) + max(room, fine * slack(material.storage)):
            stock.violations.append(f"{said(time, level)}, {overflow(material.storage)}.")
        elif not 0 <= level <= material.storage:
            continue
        previous = level
    return stock


def overflow(storage: float) -> str:
    return f"above its storage of {storage:g}{' (zero wait)' * (storage == 0)}"


def shortfall(order: Order, got: float) -> str:
    return f"Only {got:g} is there for {order}."


def _deliver(
    plant: Plant,
    orders: dict[int, Order],
    stock: Stock,
    storage: float,
    allowed: list[float],
    fine: float,
) -> None:
    """Take the orders from `stock` in the cheapest way that breaks nothing, if there is one."""
    times = np.array(stock.times)
    end = plant.horizon if plant.objective == "profit" and plant.horizon else times[-1]
    claims = []
    for order in orders.values():
        window = delivery_window(plant, order)
        first, last = (max(0, bisect_right(stock.times, time) - 1) for time in window)
        saving = (order.late_cost or 0.0) * np.maximum(0.0, end - times[first : last + 1])
        saving += getattr(order, "penalty", 0.0)
        claims.append(Claim(order.amount, not may_stay_open(plant, order), first, saving))
    takes = share_out(claims, np.array(stock.levels), storage)
    stock.levels = (stock.levels - takes.sum(axis=0).cumsum()).tolist()
    for (number, order), claim, taken in zip(orders.items(), claims, takes, strict=True):
        stock.deliveries += [
            (stock.times[k], number, float(taken[k])) for k in np.flatnonzero(taken)
        ]
        got, room = float(taken.sum()), max(fine * slack(order.amount), allowed[claim.instants[-1]])
        if claim.binding and got < order.amount - room:
            stock.short[number] = order.amount - got
            stock.violations.append(shortfall(order, got))
        if order.late_cost and order.due is not None:
            late = np.maximum(0.0, times - order.due) @ taken
            never = max(0.0, order.amount - got) * max(0.0, end - order.due)
            stock.late_cost += order.late_cost * float(late + never)
