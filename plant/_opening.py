"""What a snapshot means for its plant: the state from which a new plan opens."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from ..inputs import InputError
from ..inputs._interface import Where, listed, require_known, under, unknown, when
from ._deviation import NONE, Deviation, arrivals
from ._parts import Forfeitable, Order
from ._plant import Plant, clock_of
from ._schedule import Batch, require_well_formed
from ._snapshot import Running, Snapshot, loses_batch
from ._stocks import Moves, follow_moves, moves_of, slack
from ._tolerances import ROUNDING
from ._underway import Underway, require_limits, require_transfers, underway_of

_last_read: list[Any] = []
"""The last plant and snapshot, with their opening. A rescheduling asks for it several times."""


@dataclass(frozen=True, slots=True)
class Opening:
    """The plant just before anything happens at `time`.

    `orders` are the plant's and the new ones, and `owed` is what is still open of each. `last` has
    each unit's last task with the time at which it left, and `down` when a unit can next start.
    """

    time: float
    stocks: Mapping[str, float]
    orders: Sequence[Order]
    owed: Sequence[float]
    running: Mapping[str, Underway] = field(default_factory=dict)
    last: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    down: Mapping[str, float] = field(default_factory=dict)
    capacity: Mapping[str, float] = field(default_factory=dict)
    """Of each unit, before its running batch."""
    late_cost: float = 0.0
    """Of what has been delivered."""
    fouled: Mapping[str, int] = field(default_factory=dict)
    """The batches that have left each unit since it was cleaned."""

    @classmethod
    def of(cls, plant: Plant, snapshot: Snapshot) -> "Opening":
        """Raises an `InputError` that names what in the snapshot cannot be."""
        read = _last_read[:]
        if not (read and read[0] is plant and read[1] is snapshot):
            with clock_of(plant).reading():
                read = _last_read[:] = [plant, snapshot, _Reader(plant, snapshot).opening()]
        return read[2]

    def is_overdue(self, number: int) -> bool:
        """Whether a hard order's time has passed, and some of it is still open."""
        order = self.orders[number]
        hard = order.due is not None and order.late_cost is None
        return hard and (order.due or 0.0) < self.time - ROUNDING and self.owed[number] > slack(0)

    def open_orders(self, penalty: float = 0.0) -> tuple[Order, ...]:
        """Each order with its open amount. Leaving an overdue one open costs the `penalty`."""
        rests = [o._with(amount=max(0.0, a)) for o, a in zip(self.orders, self.owed, strict=True)]
        return tuple(
            Forfeitable.of(rest, penalty, late=True) if self.is_overdue(k) else rest
            for k, rest in enumerate(rests)
        )


class _Reader:
    def __init__(self, plant: Plant, snapshot: Snapshot) -> None:
        self._plant, self._snapshot, self._now = plant, snapshot, snapshot.time
        self._orders = (*plant.orders, *snapshot.orders)

    def opening(self) -> Opening:
        plant, snapshot = self._plant, self._snapshot
        self._check_names()
        for key in ("done", "planned"):
            for position, batch in enumerate(getattr(snapshot, key)):
                self._check_batch(batch, (key, position), past=key == "done")
        fouled = dict.fromkeys(plant.units, 0)
        for batch in snapshot.done:
            fouled[batch.unit] = plant.units[batch.unit].fouling_of(fouled[batch.unit]) + 1
        fouled |= snapshot.fouled
        running = [
            self._underway(entry, fouled.get(entry.unit, 0), ("running", position))
            for position, entry in enumerate(snapshot.running)
        ]
        self._check_overlaps(running)
        require_transfers(plant, running, snapshot.done, self._now)
        require_limits(plant, running, self._now)
        last, down = dict[str, tuple[str, float]](), dict(snapshot.down)
        capacity = {name: plant._capacity(name) for name in plant.units}
        for batch in sorted(snapshot.done, key=lambda batch: batch.end):
            operation = plant._operations[batch.task, batch.unit]
            last[batch.unit] = batch.task, batch.end
            capacity[batch.unit] = capacity_after(plant, batch, capacity[batch.unit])
            if (batch.deviation or NONE).stopped == "terminated" and operation.termination:
                ready = batch.end + operation.termination.downtime
                down[batch.unit] = max(down.get(batch.unit, 0.0), ready)
        stocks, owed, late_cost = self._balances(running)
        return Opening(
            self._now,
            stocks,
            self._orders,
            owed,
            {underway.batch.unit: underway for underway in running},
            last,
            down,
            capacity | snapshot.capacity,
            late_cost,
            fouled,
        )

    def _check_names(self) -> None:
        plant, snapshot = self._plant, self._snapshot
        if self._now > (plant.horizon or math.inf):
            raise InputError(
                f"is after the plant's horizon of {when(plant.horizon or 0.0)}.", ("time",)
            )
        for key in ("stocks", "delivered"):
            require_known("material", getattr(snapshot, key), plant.materials, (key,))
        for key in ("down", "capacity", "fouled"):
            require_known("unit", getattr(snapshot, key), plant.units, (key,))
        for position, order in enumerate(snapshot.orders):
            if order.material not in plant.materials:
                where = ("orders", position, "material")
                raise unknown("material", order.material, plant.materials, where)
        for name, until in snapshot.down.items():
            if until < self._now:
                early = f"{when(until)} is before {when(self._now)}"
                cause = f"says until when the unit is down, but {early}."
                raise InputError(cause, ("down", name))
        for name, left in snapshot.capacity.items():
            if left > plant._capacity(name):
                cause = f"is more than the unit's largest batch, {plant._capacity(name):g}."
                raise InputError(cause, ("capacity", name))
        for name in snapshot.stocks:
            if plant.materials[name].initial == math.inf:
                raise InputError("is unlimited in the plant, so it has no level.", ("stocks", name))

    def _check_batch(self, batch: Batch, at: Where, past: bool) -> None:
        with under(*at):
            require_well_formed(self._plant, batch)
        if (operation := self._plant._operations.get((batch.task, batch.unit))) is None:
            units = listed(self._plant.tasks[batch.task].units)
            raise InputError(f"{batch}: this task runs only on {units}.", at)
        low, high = operation.sizes
        if not low - slack(low) <= batch.size <= high + slack(high):
            cause = f"{batch} has the size {batch.size:g}, outside {low:g} to {high:g}."
            raise InputError(cause, at)
        if batch.end < batch.start or (past and batch.end > self._now + slack(self._now)):
            cause = f"{batch} cannot be done at {when(self._now)}, and end at {when(batch.end)}."
            raise InputError(cause if past else f"{batch} ends before it starts.", at)

    def _underway(self, entry: Running, fouled: int, at: Where) -> Underway:
        plant, now, unit = self._plant, self._now, entry.unit
        self._check_batch(Batch(entry.task, unit, entry.start, entry.start, entry.size), at, False)
        if entry.start > now:
            raise InputError(f"{entry} is running, but starts after the time {when(now)}.", at)
        for outage in plant.units[unit].outages:
            if entry.start < outage.end - slack(outage.end) and outage.start + slack(now) < now:
                raise InputError(
                    f"{entry} is running, across the outage at {when(outage.start)}.", at
                )
        fouling, down = plant.units[unit].fouling_of(fouled), self._snapshot.down.get(unit)
        with under(*at):
            underway = underway_of(plant, entry, now, 0.0, fouling)
            batch, steps = underway.batch, plant._operations[entry.task, unit].steps
            if down is None or (batch.end <= now + slack(now) and len(batch.steps) == len(steps)):
                return underway  # a batch that is finished is neither lost nor delayed
            if loses_batch(plant, unit):
                cause = f"{entry} is running, but the unit is down, which loses its batch."
                raise InputError(f"{cause} List the batch under 'done', as stopped.")
            return underway_of(plant, entry, now, down - now, fouling)

    def _check_overlaps(self, running: list[Underway]) -> None:
        placed = [(batch, ("done", k)) for k, batch in enumerate(self._snapshot.done)]
        placed += [(replace(u.batch, end=math.inf), ("running", k)) for k, u in enumerate(running)]
        placed.sort(key=lambda pair: (pair[0].unit, pair[0].start, pair[0].end))
        for (first, _), (second, at) in pairwise(placed):
            if first.unit == second.unit and second.start < first.end - slack(second.start):
                raise InputError(f"{second} overlaps {first}.", at)

    def _balances(self, running: list[Underway]) -> tuple[dict[str, float], list[float], float]:
        """The stocks, what is open of each order, and the cost of the late deliveries so far."""
        plant, snapshot, now = self._plant, self._snapshot, self._now
        moves = past_moves(plant, snapshot.done, running)
        stocks = {
            name: material.initial + sum(amount for _, amount in moves[name])
            for name, material in plant.materials.items()
        }
        owed, late_cost = [order.amount for order in self._orders], 0.0
        for time, number, amount in self._deliveries(moves, running):
            order = self._orders[number]
            owed[number] -= amount
            stocks[order.material] -= amount
            late_cost += (order.late_cost or 0.0) * amount * max(0.0, time - _or(order.due, now))
        for name, level in (stocks | snapshot.stocks).items():
            storage, stated = plant.materials[name].storage, name in snapshot.stocks
            where = ("stocks", name) if stated else ("stocks",)
            said = f"the stock of {name!r} is {level:g}" + " after the batches so far" * (
                not stated
            )
            if level > storage + slack(storage):
                raise InputError(f"{said}, above its storage of {storage:g}.", where)
            if level < -slack(*(amount for _, amount in moves[name])):
                raise InputError(f"{said}: more was taken than there was. Give its level.", where)
            stocks[name] = min(max(0.0, level), storage)
        return stocks, [0.0 if rest < slack(0) else rest for rest in owed], late_cost

    def _deliveries(self, moves: Moves, running: list[Underway]) -> list[tuple[float, int, float]]:
        """What orders have taken: as stated, or else as the schedule would have served them."""
        plant, snapshot, now = self._plant, self._snapshot, self._now
        found, presumed = list[tuple[float, int, float]](), list[Order]()
        left = dict(snapshot.delivered)
        by_due = sorted(enumerate(self._orders), key=lambda pair: _or(pair[1].due, math.inf))
        for number, order in by_due:
            name, past = order.material, _or(order.due, math.inf) < now - ROUNDING
            unlimited = plant.materials[name].initial == math.inf
            if name in left:
                found.append((0.0, number, taken := min(order.amount, left[name])))
                left[name] -= taken
            elif past and (unlimited or (name in snapshot.stocks and order.late_cost is None)):
                found.append((0.0, number, order.amount))
        for name, rest in left.items():
            if rest > slack(snapshot.delivered[name]):
                raise InputError(f"is {rest:g} more than was ordered.", ("delivered", name))
        latest = 1 + max((order.due or 0.0 for order in self._orders), default=0.0)
        settled = {number for _, number, _ in found}
        for number, order in enumerate(self._orders):
            tight = plant.materials[order.material].storage < math.inf
            waits = order.due is None and (order.material in snapshot.stocks or not tight)
            urgency = 0.0 if order.late_cost is not None else 1e6 / (1 + _or(order.due, latest))
            order = Forfeitable.of(order, urgency, late=False)
            skipped = number in settled or waits or number >= len(plant.orders)
            presumed.append(order._with(amount=0.0) if skipped else order)
        if any(order.amount for order in presumed):
            coming = moves_of(plant, snapshot.planned)
            hoped = {
                name: [*flows, *(m for m in coming[name] if m[1] > 0)]
                for name, flows in moves.items()
            }
            for underway in running:
                for name, time, amount in underway.due:
                    hoped[name].append((max(now, _or(time, underway.batch.end)), amount))
            for stock in follow_moves(plant._with(orders=tuple(presumed)), hoped).values():
                found += [taken for taken in stock.deliveries if taken[0] < now - ROUNDING]
        return found


def _or(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def past_moves(plant: Plant, done: Sequence[Batch], running: Sequence[Underway]) -> Moves:
    """The flows of the batches that are done, and those of the running ones that have happened."""
    moves = moves_of(plant, done)
    for underway in running:
        batch, due = underway.batch, {name for name, _, _ in underway.due}
        operation = plant._operations[batch.task, batch.unit]
        if batch.steps:  # as if it were stopped now
            steps = (*batch.steps[:-1], replace(batch.steps[-1], cut=not underway.waiting))
            so_far = replace(batch, steps=steps, deviation=Deviation(stopped="cut"))
            for name, flows in moves_of(plant, [so_far]).items():
                moves[name] += flows
            continue
        for name, share in operation.consumes.items():
            moves[name].append((batch.start, -share * batch.size))
        for name, time, amount in arrivals(operation, batch):
            moves[name] += [(time, amount)] * (name not in due)
    return moves


def capacity_after(plant: Plant, batch: Batch, before: float) -> float:
    """What is left of a unit's capacity when `batch` has left it."""
    if plant._operations[batch.task, batch.unit].restores:
        return before if (batch.deviation or NONE).stopped else plant._capacity(batch.unit)
    return max(0.0, before - plant.units[batch.unit].wear * batch.size)
