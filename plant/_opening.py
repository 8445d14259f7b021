"""What a snapshot means for its plant: the state from which a new plan opens."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from ..inputs import InputError
from ..inputs._interface import Where, listed, require_known, under, unknown, when
from ._deviation import NONE
from ._history import Bygone, History
from ._lots import mark_of
from ._parts import Forfeitable, Order
from ._past_lots import lots_in_stock, with_end_values
from ._plant import Plant, clock_of
from ._schedule import Batch, TankUse, read_changeover, read_tank_use, require_well_formed
from ._snapshot import Running, Snapshot, is_lost
from ._stated import DeliveryChange, require_fitting_tank, with_deliveries
from ._stocks import slack
from ._tolerances import ROUNDING
from ._underway import Underway, require_limits, require_transfers, underway_of

_last_read: list[Any] = []
"""The last plant and snapshot, with their opening. A rescheduling asks for it several times."""


@dataclass(frozen=True, slots=True)
class Opening:
    """The plant just before anything happens at `time`.

    `orders` are the plant's and the new ones, and `owed` is what is still open of each. `last` has
    each unit's last task with the time at which it left, and `down` when a unit can next start.
    The `plant` has the deliveries as the snapshot says, and `bygone` has each stock so far.
    """

    plant: Plant
    snapshot: Snapshot
    """With the amounts and the properties of its batches worked out."""
    time: float
    bygone: Mapping[str, Bygone]
    orders: Sequence[Order]
    owed: Sequence[float]
    running: Mapping[str, Underway] = field(default_factory=dict)
    last: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    down: Mapping[str, float] = field(default_factory=dict)
    capacity: Mapping[str, float] = field(default_factory=dict)
    """Of each unit, before its running batch."""
    fouled: Mapping[str, int] = field(default_factory=dict)
    """The batches that have left each unit since it was cleaned."""
    tanks: Sequence[TankUse] = ()
    """The periods so far, by tank and time. One that ends at `time` goes on."""
    lots: Mapping[tuple[str, tuple[str, float]], float] = field(default_factory=dict)
    """What is left of each lot with properties, by its material and its maker."""

    @property
    def stocks(self) -> dict[str, float]:
        return {name: stock.level for name, stock in self.bygone.items()}

    @property
    def last_in_tanks(self) -> dict[str, TankUse]:
        return {use.tank: use for use in self.tanks}

    @classmethod
    def of(cls, plant: Plant, snapshot: Snapshot) -> "Opening":
        """Raises an `InputError` that names what in the snapshot cannot be."""
        read = _last_read[:]
        if not (
            read
            and read[0] is plant
            and any(each is snapshot for each in (read[1], read[2].snapshot))
        ):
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
        self._check_names()
        plant, snapshot = self._plant, with_end_values(self._plant, self._snapshot)
        self._snapshot = snapshot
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
        running = list(map(partial(_with_plan, plant), running, snapshot.running))
        running = [_with_maker(each, snapshot.done) for each in running]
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
        history = History(plant := with_deliveries(plant, snapshot.deliveries), snapshot, running)
        levels = {name: stock.level for name, stock in history.stocks.items()}
        return Opening(
            plant,
            snapshot,
            self._now,
            history.stocks,
            self._orders,
            history.owed,
            {underway.batch.unit: underway for underway in running},
            last,
            down,
            capacity | snapshot.capacity,
            fouled,
            history.tanks(),
            lots_in_stock(plant, snapshot.done, [each.batch for each in running], levels),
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
            same = (other for other in plant.orders if order.id and order.id == other.id)
            if any(not (order._has_guessed_id or other._has_guessed_id) for other in same):
                cause = f"the plant has an order {order.id!r} already; give the new one its own."
                raise InputError(cause, ("orders", position, "id"))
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
        require_known("tank", snapshot.tanks, plant.tanks, ("tanks",))
        for name, content in snapshot.tanks.items():
            require_fitting_tank(plant, name, content, self._now)
        for key, read in (("tank_periods", read_tank_use), ("changeovers", read_changeover)):
            for position, entry in enumerate(getattr(snapshot, key)):
                with under(key, position):
                    read(entry, plant)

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
            if is_lost(plant, batch, now):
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


def _with_maker(underway: Underway, done: Sequence[Batch]) -> Underway:
    if (source := underway.batch.source) is None or source >= len(done):
        return underway
    return replace(underway, batch=replace(underway.batch, _maker=mark_of(done[source])))


def _with_plan(plant: Plant, underway: Underway, entry: Running) -> Underway:
    """With its later steps and its holding, as far as the snapshot has them."""
    batch, steps = underway.batch, underway.batch.steps
    if len(entry.steps) == len(plant._operations[entry.task, entry.unit].steps):
        steps = (*steps, *entry.steps[len(steps) :])
    end = max(batch.end, entry.leaves or 0.0, *(step.end for step in steps))
    return replace(underway, planned=replace(batch, steps=steps, end=end))


class Refusal(NamedTuple):
    """An `amount` of the deliveries of a `material` at a `time` that finds no room."""

    material: str
    time: float
    amount: float


def refusing(plant: Plant, snapshot: Snapshot, refusals: Sequence[Refusal]) -> Snapshot:
    """`snapshot` with deliveries that are smaller by so much."""
    changes = list(snapshot.deliveries)
    for name, time, amount in refusals:
        coming = with_deliveries(plant, changes).materials[name].deliveries
        total = sum(each.amount for each in coming if abs(each.time - time) <= slack(time))
        for k, change in enumerate(changes):
            at = change.planned if change.time is None else change.time
            if change.material == name and abs((at or 0.0) - time) <= slack(time):
                changes[k] = change.replace(amount=0.0)
        for each in with_deliveries(plant, changes).materials[name].deliveries:
            if each.amount and abs(each.time - time) <= slack(time):
                changes.append(DeliveryChange(material=name, planned=each.time, amount=0.0))
        changes.append(DeliveryChange(material=name, time=time, amount=max(0.0, total - amount)))
    return snapshot.replace(deliveries=changes)


def capacity_after(plant: Plant, batch: Batch, before: float) -> float:
    """What is left of a unit's capacity when `batch` has left it."""
    if plant._operations[batch.task, batch.unit].restores:
        return before if (batch.deviation or NONE).stopped else plant._capacity(batch.unit)
    return max(0.0, before - plant.units[batch.unit].wear * batch.size)
