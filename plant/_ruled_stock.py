"""The checker's account of a material that has rules: it arrives, waits, ages, flows or costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..units._interface import Vector
from ._flows import Flow
from ._ledger import Ledger, Parcel, crossings, ledger_of, running_total
from ._materials import Material
from ._parts import Order
from ._plant import Plant, delivery_window, may_stay_open
from ._schedule import Expiry
from ._stock_faults import Faults
from ._stocks import Stock, fineness, slack
from ._take_program import Costs, cheapest
from ._takes import Takes, Terms, Want, earliest, has_regret


@dataclass(frozen=True, slots=True)
class Course:
    """How a stock went: its account, its `levels` at the entries of its `ledger`, and when the
    last of it that its orders `need` was released."""

    stock: Stock
    ledger: Ledger
    levels: Vector
    need: float


@dataclass(frozen=True, slots=True)
class RuledStock:
    """All that happens to a material from the time `since` on, but for what its `orders` take.

    It has the `parcels` at that time. `flows` are those of batches, and `changes` are disturbances.
    """

    plant: Plant
    name: str
    since: float
    parcels: Sequence[Parcel]
    flows: Sequence[Flow]
    changes: Sequence[Flow]
    orders: Mapping[int, Order]

    @property
    def _material(self) -> Material:
        return self.plant.materials[self.name]

    @property
    def is_quarantined(self) -> bool:
        waits = any(parcel.released > self.since for parcel in self.parcels)
        return waits or self._material.quarantine > 0

    @property
    def may_be_written_off(self) -> bool:
        material = self._material
        bought = material.deliveries or any(p.amount and not p.made for p in self.parcels)
        return bool(bought) and material.shelf_life < math.inf

    def follow(
        self, end: float, lent: Sequence[Flow], *, hasty: bool = False, ahead: bool = False
    ) -> Course:
        """`lent` has the changes of the room that tanks give. Orders that are `hasty` take as early
        as the rules let them, whatever that costs. Looking `ahead`, they may take deliveries that
        come after the `end`."""
        supply, stale = self._supply(math.inf if ahead else end)
        ledger = self._ledger(supply, end, lent)
        wants = [self._want(ledger, number, order) for number, order in self.orders.items()]
        fixed = [want for want in wants if want.terms.binding and not want.terms.waits]
        free = [want for want in wants if want.terms.waits or not want.terms.binding]
        ledger = _with_discards_released(ledger, wants)
        takes = earliest(ledger, fixed)
        ledger = ledger.taking([flow for _, flow in takes])
        takes += (chosen := self._chosen(ledger, free, end, hasty))
        ledger = ledger.taking([flow for _, flow in chosen]).straightened()
        return self._course(ledger, takes, supply, stale, end)

    def _supply(self, end: float) -> tuple[list[Parcel], float]:
        """All that arrives, and how much is already too old. Stock that is found is released."""
        material, since = self._material, self.since
        oldest = since - material.shelf_life - slack(since)
        supply, stale = list[Parcel](), 0.0
        for parcel in self.parcels:
            if parcel.time + parcel.spread < oldest:
                stale += parcel.amount
            elif parcel.time < oldest:
                over = since - material.shelf_life - parcel.time
                stale += (lost := parcel.amount * min(1.0, over / parcel.spread))
                rest, spread = parcel.amount - lost, max(0.0, parcel.spread - over)
                released = parcel.released + over
                supply.append(Parcel(parcel.time + over, rest, released, spread, parcel.made))
            else:
                supply.append(parcel)
        for delivery in material.deliveries:
            if since <= delivery.time <= end + slack(end):
                released = delivery.time + material.quarantine
                supply.append(Parcel(delivery.time, delivery.amount, released))
        for start, stop, amount in self.flows:
            if amount > 0:
                supply.append(
                    Parcel(start, amount, start + material.quarantine, stop - start, True)
                )
        supply += [Parcel(a, amount, a, b - a) for a, b, amount in self.changes if amount > 0]
        return supply, stale

    def _ledger(self, supply: Sequence[Parcel], end: float, lent: Sequence[Flow]) -> Ledger:
        plant = self.plant
        uses, discards = (
            [Flow(start, stop, -amount) for start, stop, amount in flows if amount < 0]
            for flows in (self.flows, self.changes)
        )
        ledger = ledger_of(
            self.since,
            supply,
            self._material.shelf_life,
            uses,
            discards,
            plant._storage(self.name),
            lent,
            [end, *(delivery_window(plant, order)[0] for order in self.orders.values())],
            self._fine(),
        )
        if plant.horizon is not None:
            return ledger.until(max([end, *(flow.end for flow in (*self.flows, *self.changes))]))
        after = np.arange(len(ledger.times)) > ledger.entry(end)
        return replace(ledger, room=np.where(after, math.inf, ledger.room))

    def _fine(self) -> float:
        known = (self.parcels, self._material.deliveries, self.flows, self.orders.values())
        return fineness(max((abs(each.amount) for part in known for each in part), default=0.0))

    def _want(self, ledger: Ledger, number: int, order: Order) -> Want:
        opens, closes = delivery_window(self.plant, order)
        late_cost, penalty = order.late_cost or 0.0, getattr(order, "penalty", 0.0)
        terms = Terms(late_cost, penalty, not may_stay_open(self.plant, order), closes > opens)
        return Want(number, order.amount, float(ledger.times[ledger.entry(opens)]), terms)

    def _chosen(self, ledger: Ledger, wants: Sequence[Want], end: float, hasty: bool) -> Takes:
        """The earliest takes if nothing can beat them, and otherwise the cheapest."""
        if not wants:
            return []
        material, costs = self._material, Costs(end)
        if self.plant.objective == "profit" and not hasty:
            safety = material.safety_stock
            lacking = (safety.amount, safety.cost) if safety else (0.0, 0.0)
            costs = Costs(end, material.price, material.holding_cost, *lacking)
        elif hasty or material.shelf_life < math.inf:  # what expires unused may delay the makespan
            wants = [replace(want, terms=want.terms._replace(late_cost=1.0)) for want in wants]
        takes = earliest(ledger, wants)
        after = ledger.taking([flow for _, flow in takes]).straightened()
        levels = after.arrived - after.used - after.written_off()
        perishes = ledger.written_off()[ledger.entry(end) - 1] > 0
        saving = costs.holding + min(want.terms.late_cost for want in wants)
        doubtful = (
            has_regret(wants, takes)
            or (costs.safety_cost > saving and levels[1:].min() < costs.safety)
            or (perishes and (costs.holding > 0 or costs.price < 0))
            or (perishes and (levels > after.room + after.allowed).any())
            or (perishes and (_expiries(after, end)[1].cumsum() > after.allowed).any())
            or (not all(w.terms.waits for w in wants) and (levels > after.room).any())
        )
        if doubtful and (best := cheapest(ledger, wants, costs)) is not None:
            return best
        return takes

    def _course(
        self, ledger: Ledger, takes: Takes, supply: Sequence[Parcel], stale: float, end: float
    ) -> Course:
        flows = (*self.flows, *self.changes, *(flow for _, flow in takes))
        dues = (delivery_window(self.plant, order)[0] for order in self.orders.values())
        ledger = ledger.until(max([end, *(flow.end for flow in flows), *dues]))
        gone = ledger.used + ledger.written_off()
        levels = ledger.arrived - gone
        waiting = np.maximum(0.0, ledger.arrived - np.maximum(ledger.released, gone))
        change = sum(flow.amount for flow in (*self.flows, *self.changes))
        stock = Stock(ledger.times[::2].tolist(), levels[1::2].tolist(), change)
        stock.before = [sum(parcel.amount for parcel in self.parcels), *levels[2::2].tolist()]
        if waiting.max() > ledger.allowed.min():
            stock.quarantined = [float(waiting[1]), *waiting[1:].tolist()]
        self._serve(stock, ledger, takes)
        self._write_off(stock, ledger, stale, end)
        faults = Faults(self.plant, self.name, ledger, self._fine())
        for number, lack in stock.short.items():
            order = self.orders[number]
            stock.violations.append(faults.unserved(order, order.amount - lack))
        stock.violations += faults.spoilt(_expiries(ledger, end)[1])
        stock.violations += [*faults.shortages(), *faults.overflows()]
        if self.plant.objective == "profit":
            stock.holding_cost, stock.safety_cost = keeping_costs(self._material, stock, end)
        return Course(stock, ledger, levels, self._need(ledger, takes, supply))

    def _serve(self, stock: Stock, ledger: Ledger, takes: Takes) -> None:
        got, late = dict.fromkeys(self.orders, 0.0), dict.fromkeys(self.orders, 0.0)
        stock.takes = takes
        for number, (start, stop, amount) in takes:
            stock.deliveries.append((stop, number, amount))
            got[number] += amount
            late[number] += amount * max(0.0, (start + stop) / 2 - (self.orders[number].due or 0.0))
        plant, fine = self.plant, self._fine()
        end = plant.horizon if plant.objective == "profit" and plant.horizon else stock.times[-1]
        for number, order in self.orders.items():
            lack, entry = order.amount - got[number], ledger.entry(delivery_window(plant, order)[1])
            allowed = max(fine * slack(order.amount), ledger.allowed[entry])
            if lack > allowed and not may_stay_open(plant, order):
                stock.short[number] = lack
            if order.late_cost and order.due is not None:
                never = max(0.0, lack) * max(0.0, end - order.due)
                stock.late_cost += order.late_cost * (late[number] + never)

    def _write_off(self, stock: Stock, ledger: Ledger, stale: float, end: float) -> None:
        """A discard of stock that would expire in that instant is listed as its write-off."""
        bought, _ = _expiries(ledger, end)
        discards = np.diff(ledger.discarded, prepend=0.0)
        lost_before = np.concatenate([[0.0], ledger.written_off()[:-1]])
        discarded = np.clip(ledger.aged - ledger.used + discards - lost_before, 0.0, discards)
        discarded[discarded <= ledger.allowed] = 0.0
        stock.change += float(discarded.sum())
        amounts = np.where(bought > ledger.allowed, bought, 0.0) + discarded
        amounts[1] += stale
        for entry in np.flatnonzero(amounts):
            stock.expired.append(
                Expiry(self.name, float(ledger.times[entry]), float(amounts[entry]))
            )

    def _need(self, ledger: Ledger, takes: Takes, supply: Sequence[Parcel]) -> float:
        if not takes:
            return 0.0
        entry = ledger.entry(max(flow.end for _, flow in takes))
        total = ledger.used[entry] + ledger.written_off()[entry - 1]
        released = ledger.released
        k = min(entry, int(np.searchsorted(released, total - ledger.allowed[entry])))
        if k <= 1:  # it was released before the ledger begins
            left = total - ledger.allowed[entry]
            for parcel in sorted(supply, key=lambda parcel: parcel.released):
                if left <= parcel.amount and parcel.amount:
                    return parcel.released + parcel.spread * max(0.0, left) / parcel.amount
                left -= parcel.amount
            return self.since
        share = min(1.0, (total - released[k - 1]) / (released[k] - released[k - 1] or 1.0))
        return float(ledger.times[k - 1] + share * (ledger.times[k] - ledger.times[k - 1]))


def keeping_costs(material: Material, stock: Stock, until: float) -> tuple[float, float]:
    """The holding cost of a stock up to a time, and the cost of what it lacks of a safety stock."""
    safety = material.safety_stock
    if not (material.holding_cost or safety):
        return 0.0, 0.0
    corners = np.array([(time, level) for time, level, _ in stock.corners(until)])
    times, levels = corners[:, 0], np.maximum(0.0, corners[:, 1])
    holding = material.holding_cost * _area(times, levels)
    return holding, safety.cost * _area(times, safety.amount - levels) if safety else 0.0


def _area(times: Vector, values: Vector) -> float:
    """The area above 0 of a line through these points."""
    low, high = np.sort([values[:-1], values[1:]], axis=0)
    share = np.where(low < 0, np.maximum(0.0, high) / np.where(high > low, high - low, 1.0), 1.0)
    return float(np.diff(times) @ (share * (np.maximum(0.0, low) + high) / 2))


def _expiries(ledger: Ledger, end: float) -> tuple[Vector, Vector]:
    """What passes the shelf life before the end, on the way to each entry: of the stock that no
    batch made, and of the rest. Of two that are equally old, the made one is taken first."""
    lost = np.diff(ledger.written_off(), prepend=0.0)
    lost[ledger.entry(end) :] = 0.0
    bought = np.minimum(lost, np.diff(ledger.aged - ledger.aged_made, prepend=0.0).clip(0.0))
    return bought, lost - bought


def _with_discards_released(ledger: Ledger, wants: Sequence[Want]) -> Ledger:
    """A discard takes the oldest stock, and goes on into the quarantine if the rest is spoken for.
    What it takes there counts as released."""
    if not (ledger.discarded[-1] and (ledger.arrived > ledger.released).any()):
        return ledger
    opened = [Flow(want.opens, want.opens, want.amount) for want in wants]
    for time in np.unique(ledger.times[np.diff(ledger.discarded, prepend=0.0) > 0]):
        k, wanted = ledger.entry(time), ledger.used + running_total(ledger.times, opened)
        most = wanted[k] + max(0.0, (ledger.aged - wanted)[:k].max())
        discard = ledger.discarded[k] - ledger.discarded[max(0, k - 2)]
        if (bar := min(most, ledger.released[k] + discard, ledger.arrived[k])) > ledger.released[k]:
            released = ledger.released
            ledger = ledger.split(crossings(ledger.times, released[:-1], released[1:], bar))
            later = np.arange(len(ledger.times)) >= ledger.entry(time)
            raised = np.where(later, np.maximum(bar, ledger.released), ledger.released)
            ledger = replace(ledger, released=raised)
    return ledger
