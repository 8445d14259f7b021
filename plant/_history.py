"""How the stocks came to be what they are at a snapshot, and what that has cost."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..inputs import InputError
from ..inputs._interface import under
from ._flows import Flow, Flows, flows_of
from ._inventory import Inventory, follow_flows
from ._ledger import Parcel
from ._materials import Material
from ._parts import Forfeitable, Order
from ._plant import Plant
from ._ruled_stock import RuledStock
from ._schedule import Expiry, TankUse
from ._snapshot import Snapshot
from ._stated import parcels_of
from ._stocks import slack
from ._tank_past import last_uses
from ._tolerances import ROUNDING
from ._underway import Underway
from ._underway_flows import coming_flows, past_flows

_URGENCY = 1e6
"""What a hard order that is due at once is worth, when the past's deliveries are presumed."""
Take = tuple[int, Flow]
"""The number of an order, with an amount that it took."""


@dataclass(slots=True)
class Bygone:
    """A material up to a snapshot. Its `level` is that of its `parcels`, oldest first.

    Batches have made the `change` in it, with all by which a stated level differs. The last of it
    that orders `needed` was released then.
    """

    level: float
    change: float
    parcels: Sequence[Parcel] = ()
    expired: list[Expiry] = field(default_factory=list)
    late_cost: float = 0.0
    holding_cost: float = 0.0
    safety_cost: float = 0.0
    needed: float = 0.0


class History:
    """What the snapshot does not say follows from the `plant`, the batches and the deliveries."""

    def __init__(self, plant: Plant, snapshot: Snapshot, running: Sequence[Underway]) -> None:
        self._plant, self._snapshot, self._running = plant, snapshot, running
        self._now, self._orders = snapshot.time, (*plant.orders, *snapshot.orders)
        self._flows = past_flows(plant, snapshot.done, running, self._now)
        self._ruled = _ruled(plant)
        self._takes: dict[str, list[Take]] = {name: [] for name in plant.materials}
        self._late = dict.fromkeys(plant.materials, 0.0)
        owed = [order.amount for order in self._orders]
        for number, flow, may_be_late in self._taken():
            order = self._orders[number]
            owed[number] -= flow.amount
            self._takes[order.material].append((number, flow))
            late = (flow.start + flow.end) / 2 - _or(order.due, self._now) if may_be_late else 0.0
            self._late[order.material] += (order.late_cost or 0.0) * flow.amount * max(0.0, late)
        self.owed = [0.0 if rest < slack(0) else rest for rest in owed]
        self.stocks = {name: self._bygone(name) for name in plant.materials}

    def tanks(self) -> list[TankUse]:
        """The periods so far. One that ends at the snapshot's time goes on."""
        if not self._plant.tanks:
            return []
        uses = self._snapshot.tank_periods or self._tanks_found()
        levels = {name: stock.level for name, stock in self.stocks.items()}
        return last_uses(self._plant, uses, self._snapshot.tanks, levels, self._now)

    def _tanks_found(self) -> Sequence[TankUse]:
        if not self._as_scheduled.tank_faults:
            return self._as_scheduled.tanks
        plant = self._plant._with(orders=(), horizon=self._now)
        flows = {name: self._moved(name) for name in plant.materials}
        return follow_flows(plant, flows, self._now).tanks

    @cached_property
    def _ahead(self) -> Flows:
        """Those of the running and the planned batches."""
        plant, flows = self._plant, flows_of(self._plant, self._snapshot.planned)
        for underway in self._running:
            for name, flow in coming_flows(plant, underway, underway.intended, self._now):
                flows[name].append(flow)
        return flows

    @cached_property
    def _as_scheduled(self) -> Inventory:
        """The whole horizon, if the schedule in force goes on."""
        snapshot = self._snapshot
        flows = {name: [*past, *self._ahead[name]] for name, past in self._flows.items()}
        batches = (*snapshot.done, *snapshot.planned, *(each.intended for each in self._running))
        last = max((batch.end for batch in batches), default=0.0)
        return follow_flows(self._plant, flows, last, tanks=snapshot.tank_periods or None)

    def _taken(self) -> Iterator[tuple[int, Flow, bool]]:
        """What orders have taken, and whether the time is known. It is as stated, or else as the
        schedule serves them; or if that fails, as soon as the past has let them."""
        settled = dict(self._settled())
        unsettled = {o.material for k, o in enumerate(self._plant.orders) if k not in settled}
        said = {*self._snapshot.delivered, *self._snapshot.stocks}
        names = [name for name in (unsettled & self._ruled) - said if self._now]
        stocks = {name: self._as_scheduled.stocks[name] for name in names}
        stocks = {name: stock for name, stock in stocks.items() if not stock.violations}
        presumed = [self._presumed(k, settled, stocks) for k in range(len(self._orders))]
        if any(order.amount for order in presumed):
            hoped = {
                name: [*past, *(flow for flow in self._ahead[name] if flow.amount > 0)]
                for name, past in self._flows.items()
            }
            plant = _without_tanks(self._plant)._with(orders=tuple(presumed))
            stocks = follow_flows(plant, hoped, 0.0).stocks | stocks
        for stock in stocks.values():
            for number, flow in stock.taken():
                if flow.start < self._now - ROUNDING and (part := flow.before(self._now)):
                    yield number, part, True
        for number, amount in settled.items():
            time = min(self._now, _or(self._orders[number].due, self._now))
            yield number, Flow(time, time, amount), False

    def _settled(self) -> Iterator[tuple[int, float]]:
        plant, snapshot, left = self._plant, self._snapshot, dict(self._snapshot.delivered)
        by_due = sorted(enumerate(self._orders), key=lambda pair: _or(pair[1].due, math.inf))
        for number, order in by_due:
            name, past = order.material, _or(order.due, math.inf) < self._now - ROUNDING
            unlimited = plant.materials[name].initial == math.inf
            if name in left:
                yield number, (taken := min(order.amount, left[name]))
                left[name] -= taken
            elif past and (unlimited or (name in snapshot.stocks and order.late_cost is None)):
                yield number, order.amount
        for name, rest in left.items():
            if rest > slack(snapshot.delivered[name]):
                raise InputError(f"is {rest:g} more than was ordered.", ("delivered", name))

    @cached_property
    def _latest(self) -> float:
        return 1 + max((order.due or 0.0 for order in self._orders), default=0.0)

    def _presumed(self, number: int, settled: Collection[int], known: Collection[str]) -> Order:
        """An order without a due time waits, unless it has a reason to take the stock."""
        order, plant = self._orders[number], self._plant
        material = plant.materials[name := order.material]
        tight = plant._storage(name) < math.inf or material.shelf_life < math.inf
        waits = order.due is None and (
            name in self._snapshot.stocks or not (tight or material.holding_cost)
        )
        hard = order.late_cost is None
        urgency = _URGENCY / (1 + _or(order.due, self._latest)) if hard else 0.0
        order = Forfeitable.of(order, urgency, late=False)
        skipped = number in settled or name in known or waits or number >= len(plant.orders)
        return order._with(amount=0.0) if skipped else order

    def _moved(self, name: str) -> list[Flow]:
        taken = (Flow(start, end, -amount) for _, (start, end, amount) in self._takes[name])
        return [*self._flows[name], *taken]

    def _bygone(self, name: str) -> Bygone:
        material, flows = self._plant.materials[name], self._flows[name]
        change = sum(flow.amount for flow in flows)
        found = Bygone(material.initial, change, late_cost=self._late[name])
        if material.initial == math.inf:
            return found
        supply = self._supply(material, flows) if name in self._ruled else []
        if supply:
            self._follow(name, supply, found)
        explained = material.initial + change - sum(flow.amount for _, flow in self._takes[name])
        explained += sum(each.amount for each in material.deliveries if each.time < self._now)
        explained -= sum(expiry.amount for expiry in found.expired)
        stated = self._snapshot.stocks.get(name, explained)
        if isinstance(stated, tuple):
            with under("stocks", name):
                parcels = parcels_of(material, stated, self._now)
            level = self._possible(name, sum(parcel.amount for parcel in parcels))
        else:
            level = self._possible(name, stated)
            parcels = _youngest(material, supply, level, self._now) if supply else []
        oldest = self._now - material.shelf_life - slack(self._now)
        if stale := sum(parcel.amount for parcel in parcels if parcel.time < oldest):
            found.expired.append(Expiry(name, self._now, stale))
        found.level, found.change = max(0.0, level - stale), change + level - explained
        fresh = [parcel for parcel in parcels if parcel.time >= oldest]
        found.parcels = fresh if supply else [Parcel(0.0, level, 0.0)]
        return found

    def _supply(self, material: Material, flows: Sequence[Flow]) -> list[Parcel]:
        """All that has arrived, the oldest first. Any of it is written off when it is too old."""
        wait, now = material.quarantine, self._now
        came = [(d.time, d.time, d.amount) for d in material.deliveries if d.time < now]
        came += [flow for flow in flows if flow.amount > 0]
        parcels = (Parcel(start, amount, start + wait, end - start) for start, end, amount in came)
        return [Parcel(0.0, material.initial, 0.0), *_in_turn(list(parcels))]

    def _follow(self, name: str, supply: Sequence[Parcel], found: Bygone) -> None:
        """Enter the write-offs and the costs of keeping the stock."""
        plant, material = self._plant, self._plant.materials[name]
        alone = plant._with(materials={name: material._with(deliveries=())}, tanks={})
        uses = [flow for flow in self._moved(name) if flow.amount < 0]
        ruled = RuledStock(alone, name, 0.0, supply, uses, (), {})
        course = ruled.follow(self._now, ())
        found.expired = course.stock.expired
        found.holding_cost, found.safety_cost = course.stock.holding_cost, course.stock.safety_cost
        found.needed = min(self._now, ruled._need(course.ledger, self._takes[name], supply))

    def _possible(self, name: str, level: float) -> float:
        """A level, without the rounding by which it may pass its bounds."""
        plant, stated = self._plant, name in self._snapshot.stocks
        where = ("stocks", name) if stated else ("stocks",)
        said = f"the stock of {name!r} is {level:g}" + " after the batches so far" * (not stated)
        tanks = [plant.tanks[tank].capacity for tank in plant._tanks_of(name)]
        if level > (room := plant._storage(name) + sum(tanks)) + slack(room):
            held = f"the {room:g} that its storage and its tanks hold"
            raise InputError(
                f"{said}, above {held if tanks else f'its storage of {room:g}'}.", where
            )
        if level < -slack(*(flow.amount for flow in self._flows[name])):
            raise InputError(f"{said}: more was taken than there was. Give its level.", where)
        return min(max(0.0, level), room)


def _or(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def _ruled(plant: Plant) -> set[str]:
    """The stocks that have more rules than their storage."""
    names = {
        name
        for name, m in plant.materials.items()
        if m.deliveries
        or m.quarantine
        or m.shelf_life < math.inf
        or m.holding_cost
        or m.safety_stock
        or plant._tanks_of(name)
    }
    for operation in (each for each in plant._operations.values() if each.continuous):
        names |= {*operation.consumes, *operation.produces}
        names |= {name for step in operation.steps for name in (*step.consumes, *step.produces)}
    return {name for name in names if plant.materials[name].initial < math.inf}


def _without_tanks(plant: Plant) -> Plant:
    if not plant.tanks:
        return plant
    pooled = (name for name in plant.materials if plant._tanks_of(name))
    roomy = {name: plant.materials[name]._with(storage=math.inf) for name in pooled}
    return plant._with(materials=plant.materials | roomy, tanks={})


def _in_turn(parcels: Sequence[Parcel]) -> list[Parcel]:
    """The same by age. Those that came in flows are cut wherever another begins or ends."""
    edges = sorted({time for p in parcels for time in (p.time, p.time + p.spread)})
    found = [parcel for parcel in parcels if not parcel.spread]
    pieces = dict[int, Parcel]()
    for parcel in (parcel for parcel in parcels if parcel.spread):
        first, last = (bisect_left(edges, t) for t in (parcel.time, parcel.time + parcel.spread))
        for k in range(first, last):
            spread, wait = edges[k + 1] - edges[k], parcel.released - parcel.time
            amount = parcel.amount * spread / parcel.spread + (k in pieces and pieces[k].amount)
            pieces[k] = Parcel(edges[k], amount, edges[k] + wait, spread)
    return sorted([*found, *pieces.values()], key=lambda parcel: (parcel.time, parcel.spread))


def _youngest(
    material: Material, supply: Sequence[Parcel], level: float, now: float
) -> list[Parcel]:
    """What is left if the oldest has gone first. What the `supply` cannot explain has just been
    released."""
    found, oldest = list[Parcel](), now - material.shelf_life
    for parcel in reversed(supply):
        share = float(parcel.time >= oldest - slack(now))
        if parcel.spread:
            share = min(1.0, max(share, (parcel.time + parcel.spread - oldest) / parcel.spread))
        if (amount := min(level, share * parcel.amount)) > ROUNDING * slack(parcel.amount):
            gone = parcel.spread * (1 - amount / parcel.amount)
            time, released = parcel.time + gone, parcel.released + gone
            found.append(Parcel(time, amount, released, parcel.spread - gone))
            level -= amount
    if level > ROUNDING:
        found.append(Parcel(now - material.quarantine, level, now))
    return sorted(found, key=lambda parcel: (parcel.time, parcel.released, parcel.spread))
