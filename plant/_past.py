"""The checker's account of a snapshot: what has happened stays, and the stocks go on from it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from ..inputs._interface import when
from ._deviation import NONE
from ._flows import Flows, flows_of
from ._inventory import Inventory, Start, follow_flows
from ._ledger import Parcel
from ._opening import Opening
from ._parts import Forfeitable
from ._plant import Plant
from ._schedule import END_VALUES, Batch, TankUse
from ._snapshot import Snapshot
from ._stocks import shortfall, slack
from ._tank_check import joined
from ._tank_past import last_uses
from ._underway import Underway
from ._underway_flows import coming_flows


def _same(first: float, second: float) -> bool:
    return abs(first - second) <= slack(first, second)


class Past:
    """Parts a schedule into what is `done`, what is `running` by unit, and what is `new`.

    The schedule may leave out the batches that the snapshot has; they then count as it has them.
    """

    def __init__(self, plant: Plant, snapshot: Snapshot, batches: Sequence[Batch]) -> None:
        self._plant, self.opening = plant, Opening.of(plant, snapshot)
        self._snapshot = snapshot = self.opening.snapshot
        done = defaultdict[tuple[str, str], list[Batch]](list)
        for batch in snapshot.done:
            done[batch.task, batch.unit].append(batch)
        self.done, self.new, self.violations = list(snapshot.done), list[Batch](), list[str]()
        now = snapshot.time
        self.running = {
            unit: replace(underway.batch, end=max(now, underway.batch.end))
            for unit, underway in self.opening.running.items()
            if not underway.batch.steps
        }
        for batch in batches:
            alike = done[batch.task, batch.unit]
            underway = self.opening.running.get(batch.unit)
            if (
                underway
                and underway.batch.task == batch.task
                and self._begun(batch, underway.batch)
            ):
                self.running[batch.unit] = self._continued(batch, underway)
            elif before := next((b for b in alike if self._begun(batch, b)), None):
                if not (_same(batch.end, before.end) and _same(batch.size, before.size)):
                    self.violations.append(f"{batch} is done, and cannot be changed.")
            elif batch.start < now - slack(now):
                self.violations.append(f"{batch} starts before the snapshot, which lacks it.")
            else:
                self.new.append(batch)
        for unit in self.opening.running.keys() - self.running.keys():
            lacking = self.opening.running[unit].batch
            self.violations.append(f"{lacking} is running, but the schedule lacks its steps.")

    @staticmethod
    def _begun(batch: Batch, before: Batch) -> bool:
        same = (batch.task, batch.unit) == (before.task, before.unit)
        return same and _same(batch.start, before.start)

    def _continued(self, batch: Batch, underway: Underway) -> Batch:
        """A running batch as the schedule has it, if that keeps to what is known of it."""
        known, now = underway.batch, self.opening.time
        was, said = known.deviation or NONE, batch.deviation or known.deviation or NONE
        if not _same(batch.size, known.size):
            self.violations.append(f"{batch} is running with the size {known.size:g}.")
        if batch.end < now - slack(now):
            self.violations.append(f"{batch} is still running at {when(now)}.")
        if not said.stopped and (said.delay < was.delay - slack(now) or said.yield_ > was.yield_):
            self.violations.append(f"{batch} cannot do better than the snapshot says.")
        if known.steps and not self._same_steps(batch, underway):
            self.violations.append(f"{batch} is not in its steps where the snapshot has it.")
        fixed = {key: getattr(known, key) for key in ("size", "controls", "_maker", *END_VALUES)}
        return replace(batch, deviation=said or None, **fixed)

    def _same_steps(self, batch: Batch, underway: Underway) -> bool:
        now, count = self.opening.time, len(underway.batch.steps)
        if len(batch.steps) < count or any(s.start < now - slack(now) for s in batch.steps[count:]):
            return False
        step, known = batch.steps[count - 1], underway.batch.steps[-1]
        if underway.waiting:
            return step.end <= now + slack(now)
        return step.start <= now + slack(now) and (step.cut or step.end >= known.end - slack(now))

    def inventory(
        self, forgiven: Mapping[int, float], tanks: Sequence[TankUse] | None = None
    ) -> Inventory:
        """The stocks from the snapshot on. Their changes, costs and write-offs count from the very
        start, and so do the tanks.

        If the snapshot has no periods of the tanks, a given list may say what the past was.
        """
        opening, snapshot = self.opening, self._snapshot
        found = self._inventory(opening, forgiven, tanks)
        told = not snapshot.tank_periods and any(use.start < opening.time for use in tanks or ())
        if not (tanks and told and found.tank_faults):
            return found
        past = last_uses(self._plant, tanks, snapshot.tanks, opening.stocks, opening.time)
        return self._inventory(replace(opening, tanks=past), forgiven, tanks)

    def _inventory(
        self, opening: Opening, forgiven: Mapping[int, float], tanks: Sequence[TankUse] | None
    ) -> Inventory:
        found, orders = self._followed(opening, forgiven, tanks), opening.open_orders()
        if short := {k: lack for s in found.stocks.values() for k, lack in s.short.items()}:
            lacks = {k: forgiven.get(k, 0.0) + short.get(k, 0.0) for k in {*forgiven, *short}}
            found = self._followed(opening, lacks, tanks)
            for order, lack in ((orders[k], lacks[k]) for k in short):
                found.stocks[order.material].violations.append(
                    shortfall(order, order.amount - lack)
                )
        for name, stock in found.stocks.items():
            bygone = opening.bygone[name]
            stock.change += bygone.change
            stock.late_cost += bygone.late_cost
            stock.holding_cost += bygone.holding_cost
            stock.safety_cost += bygone.safety_cost
            stock.expired = [*bygone.expired, *stock.expired]
        now = opening.time
        coming = (replace(use, start=max(now, use.start)) for use in found.tanks if use.end > now)
        needed = max((bygone.needed for bygone in opening.bygone.values()), default=0.0)
        makespan = needed if needed > found.makespan + slack(needed) else found.makespan
        return replace(found, makespan=makespan, tanks=tuple(joined([*opening.tanks, *coming])))

    def _followed(
        self, opening: Opening, short: Mapping[int, float], tanks: Sequence[TankUse] | None
    ) -> Inventory:
        """What an order is `short` of may come late, or never. The rest of it must be in time."""
        orders = list(opening.open_orders())
        for number, lack in short.items():
            order, lack = orders[number], min(lack, orders[number].amount)
            orders[number] = order._with(amount=order.amount - lack)
            orders.append(Forfeitable.of(order._with(amount=lack), 0.0, late=True))
        plant, (flows, perishing) = opening.plant._with(orders=tuple(orders)), self._flows
        parcels = {
            name: [*bygone.parcels, *perishing.get(name, ())]
            for name, bygone in opening.bygone.items()
            if bygone.level < math.inf
        }
        start = Start(opening.time, parcels, list(opening.last_in_tanks.values()))
        batches = (*self.done, *self.running.values(), *self.new)
        last = max((batch.end for batch in batches), default=0.0)
        found = follow_flows(plant, flows, last, start, tanks=tanks)
        numbers = [*range(len(opening.orders)), *short]
        for name, stock in found.stocks.items():
            stock.deliveries = [(time, numbers[k], amount) for time, k, amount in stock.deliveries]
            stock.takes = [(numbers[k], flow) for k, flow in stock.takes]
            if name in perishing:
                stock.change += sum(parcel.amount for parcel in perishing[name])
                stock.before[0] = opening.bygone[name].level
        return found

    @cached_property
    def _flows(self) -> tuple[Flows, dict[str, list[Parcel]]]:
        """Those that are still to come; and apart from them, what running batches give of stock
        that ages. That cannot be made later, so it is written off if it finds no taker."""
        plant, opening = self._plant, self.opening
        flows, perishing = flows_of(plant, self.new), defaultdict[str, list[Parcel]](list)
        for unit, batch in self.running.items():
            for name, flow in coming_flows(plant, opening.running[unit], batch, opening.time):
                material, (start, end, amount) = plant.materials[name], flow
                if amount > 0 and material.shelf_life < math.inf:
                    released = start + material.quarantine
                    perishing[name].append(Parcel(start, amount, released, end - start))
                else:
                    flows[name].append(flow)
        return flows, dict(perishing)
