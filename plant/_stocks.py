"""The checker's account of each material: its level over time, and what orders take."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from ..inputs._interface import when
from ._claims import Claim, share_out
from ._deviation import arrivals
from ._parts import Order
from ._plant import Plant, delivery_window, may_stay_open
from ._schedule import Batch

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


def follow_stocks(plant: Plant, batches: Sequence[Batch]) -> dict[str, Stock]:
    """Replay the flows of `batches`, which must be operations of the plant."""
    return follow_moves(plant, moves_of(plant, batches))


def follow_moves(plant: Plant, moves: Moves, since: float = 0.0) -> dict[str, Stock]:
    """Replay `moves` on stocks that have their initial levels at the time `since`."""
    return {name: _follow(plant, name, changes, since) for name, changes in moves.items()}


def moves_of(plant: Plant, batches: Iterable[Batch]) -> Moves:
    flows: Moves = {name: [] for name in plant.materials}
    for batch in batches:
        operation = plant._operations[batch.task, batch.unit]
        for name, share in operation.consumes.items():
            flows[name].append((batch.start, -share * batch.size))
        for name, time, amount in arrivals(operation, batch):
            flows[name].append((time, amount))
        for run, step in zip(batch.steps, operation.steps, strict=False):
            for name, share in step.consumes.items():
                flows[name].append((run.start, -share * batch.size))
            for name, share in () if run.cut else step.produces.items():
                flows[name].append((run.end, share * batch.size * run.share))
    return flows


def _instants(moves: Iterable[tuple[float, float]]) -> tuple[list[float], list[float], list[float]]:
    """Each instant's time and net change, and the slack that the moves up to then have earned."""
    times, changes, allowed = list[float](), list[float](), list[float]()
    previous, largest = -math.inf, 0.0
    for time, amount in sorted(moves):
        # Neighbours within the slack share an instant, which cannot grow without end.
        if time - previous > slack(time) or time - times[-1] > 10 * slack(time):
            times.append(time)
            changes.append(0.0)
            allowed.append(0.0)
        previous, largest = time, max(largest, abs(amount))
        changes[-1] += amount
        allowed[-1] = slack(largest)
    return times, changes, allowed


def _follow(plant: Plant, name: str, moves: list[tuple[float, float]], since: float) -> Stock:
    material = plant.materials[name]
    orders = {k: o for k, o in enumerate(plant.orders) if o.material == name and o.amount}
    opening = [(max(since, delivery_window(plant, order)[0]), 0.0) for order in orders.values()]
    times, changes, allowed = _instants([(since, 0.0), *moves, *opening])
    if material.initial == math.inf:
        return Stock(times, list(accumulate(changes)), sum(changes))
    amounts = (abs(amount) for _, amount in moves), (order.amount for order in orders.values())
    fine = fineness(max(material.initial, *(max(moved, default=0.0) for moved in amounts)))
    allowed = [fine * room for room in allowed]
    levels = list(accumulate(changes, initial=material.initial))[1:]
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
            wait = " (zero wait)" if material.storage == 0 else ""
            stock.violations.append(
                f"{said(time, level)}, above its storage of {material.storage:g}{wait}."
            )
        elif not 0 <= level <= material.storage:
            continue
        previous = level
    return stock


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
