"""The checker's account of all stocks together, with the tanks that they share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..inputs._interface import listed
from ._disturbance import Disturbance
from ._flows import Flow, Flows, flows_of
from ._ledger import Parcel, running_total
from ._parts import Forfeitable
from ._plant import Plant, delivery_window
from ._ruled_stock import Course, RuledStock
from ._schedule import Batch, Expiry, TankUse
from ._stocks import Stock, follow_plain, orders_by_material, slack
from ._tank_check import broken_tanks, joined, room_lent, widened
from ._tank_needs import Kind, farms_of, moments_of
from ._tank_search import Farm, Sharing

_EARLY = (
    "Orders for {} take in another way than their cheapest, to free a tank. Another list of "
    "'tanks' may give a higher profit."
)


@dataclass(frozen=True, slots=True)
class Start:
    """The stocks and tanks just before anything happens at `time`.

    `parcels` has a material's whole stock, each part with its age and its release; one that is not
    named has its initial stock. A parcel that is already too old is written off at that time.
    `tanks` has the last use of each tank that has had one. It ends at that time if the tank still
    holds its material, and otherwise when its cleaning began. The plant's deliveries from that
    time on are still to come, and the earlier ones are left out.
    """

    time: float = 0.0
    parcels: Mapping[str, Sequence[Parcel]] = field(default_factory=dict)
    tanks: Sequence[TankUse] = ()


@dataclass(frozen=True, slots=True)
class Inventory:
    """Each material's account, and what the `tanks` hold and break.

    The `makespan` runs until the last batch has left and all that the orders need is released.
    """

    stocks: dict[str, Stock]
    makespan: float
    tanks: tuple[TankUse, ...] = ()
    tank_faults: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def violations(self) -> list[str]:
        return [*(text for s in self.stocks.values() for text in s.violations), *self.tank_faults]

    @property
    def expired(self) -> tuple[Expiry, ...]:
        found = (expiry for stock in self.stocks.values() for expiry in stock.expired)
        return tuple(sorted(found, key=lambda expiry: expiry.time))

    def costs(self, plant: Plant) -> dict[str, float]:
        """The lines of the account. Those of rules that the plant lacks are left out."""
        stocks, materials = self.stocks.values(), plant.materials
        costs = {"late": sum(stock.late_cost for stock in stocks) + self._penalties(plant)}
        if any(material.holding_cost for material in materials.values()):
            costs["holding"] = sum(stock.holding_cost for stock in stocks)
        if any(material.safety_stock for material in materials.values()):
            costs["safety_stock"] = sum(stock.safety_cost for stock in stocks)
        if any(material.shelf_life < math.inf for material in materials.values()):
            costs["expired"] = sum(
                (materials[e.material].price * e.amount for e in self.expired), 0.0
            )
        return costs

    def _penalties(self, plant: Plant) -> float:
        """Those for what stays open of the orders that have one."""
        orders = enumerate(plant.orders)
        limited = ((k, o) for k, o in orders if plant.materials[o.material].initial < math.inf)
        rates = {k: order.penalty for k, order in limited if isinstance(order, Forfeitable)}
        if not rates:
            return 0.0
        takes = (take for stock in self.stocks.values() for take in stock.deliveries)
        saved = sum(rates.get(number, 0.0) * amount for _, number, amount in takes)
        return sum(rate * plant.orders[number].amount for number, rate in rates.items()) - saved


def follow_stocks(
    plant: Plant,
    batches: Sequence[Batch],
    disturbances: Sequence[Disturbance] = (),
    tanks: Sequence[TankUse] | None = None,
) -> dict[str, Stock]:
    """Replay the flows of `batches`, which must be operations of the plant, from time 0."""
    return inventory_of(plant, batches, disturbances, tanks).stocks


def inventory_of(
    plant: Plant,
    batches: Sequence[Batch],
    disturbances: Sequence[Disturbance] = (),
    tanks: Sequence[TankUse] | None = None,
) -> Inventory:
    changes: Flows = {}
    for event in disturbances:
        if event.material and event.change and event.cause != "refused":
            flow = Flow(event.time, event.until or event.time, event.change)
            changes.setdefault(event.material, []).append(flow)
    last = max((batch.end for batch in batches), default=0.0)
    found = follow_flows(plant, flows_of(plant, batches), last, changes=changes, tanks=tanks)
    for event in disturbances:  # it is no longer among the deliveries, but has been paid for
        if event.material and event.change and event.cause == "refused":
            found.stocks[event.material].change += event.change
    return found


def follow_flows(
    plant: Plant,
    flows: Flows,
    last: float,
    start: Start | None = None,
    changes: Flows | None = None,
    tanks: Sequence[TankUse] | None = None,
) -> Inventory:
    """Replay the `flows` of batches, of which the `last` leaves at that time, and the `changes`
    that disturbances make. A list of `tanks` is verified, and without one it is looked for.

    From a `start` on, give only the flows that are still to come: of a batch that is part-way, what
    `Flow.after` leaves of each. The plant's orders must then have their open amounts. Each stock's
    `change`, its costs and its write-offs count from the start; `keeping_costs` gives the costs of
    a stock up to a time. A stock's `change` leaves out its deliveries and its write-offs. What an
    order takes of a flow is listed at its end, and a flow of 0 splits it at any time.
    """
    start, orders = start or Start(), orders_by_material(plant)
    stocks, ruled = dict[str, Stock](), dict[str, RuledStock]()
    for name, material in plant.materials.items():
        own, changed = flows.get(name, ()), (changes or {}).get(name, ())
        parcels = start.parcels.get(name, [Parcel(0.0, material.initial, 0.0)])
        flowing = any(flow.end > flow.start for flow in (*own, *changed))
        if material.initial < math.inf and (
            flowing or _has_rules(plant, name, parcels, start.time)
        ):
            ruled[name] = RuledStock(plant, name, start.time, parcels, own, changed, orders[name])
        elif flowing:
            stocks[name] = _unlimited([*own, *changed], start.time)
        else:
            moves = [(time, amount) for time, _, amount in (*own, *changed)]
            level = sum(parcel.amount for parcel in parcels)
            stocks[name] = follow_plain(plant, name, moves, start.time, level, orders[name])
    if not (ruled or plant.tanks):
        return Inventory(stocks, last)
    end = plant.horizon if plant.horizon is not None else _end(ruled, max(last, start.time))
    if tanks is None:
        courses, tanks, faults, notes = _with_tanks_found(plant, ruled, start, end)
    else:
        lent = room_lent(plant, tanks, start.time, end)
        courses = {name: stock.follow(end, lent.get(name, ())) for name, stock in ruled.items()}
        faults, notes = list(broken_tanks(plant, tanks, start.tanks, start.time)), []
    stocks |= {name: course.stock for name, course in courses.items()}
    released = max((course.need for course in courses.values()), default=0.0)
    makespan = released if released > last + slack(last) else last
    in_order = {name: stocks[name] for name in plant.materials}
    return Inventory(in_order, makespan, tuple(tanks), tuple(faults), tuple(notes))


def _has_rules(plant: Plant, name: str, parcels: Sequence[Parcel], since: float) -> bool:
    material = plant.materials[name]
    timed = material.deliveries or material.quarantine or material.shelf_life < math.inf
    waits = any(parcel.released > since for parcel in parcels)
    return bool(
        timed or waits or material.holding_cost or material.safety_stock or plant._tanks_of(name)
    )


def _unlimited(flows: Sequence[Flow], since: float) -> Stock:
    times = np.unique([since, *(max(since, time) for flow in flows for time in flow[:2])])
    totals = running_total(times.repeat(2), flows).tolist()
    return Stock(times.tolist(), totals[1::2], totals[-1], before=totals[::2])


def _all_tanks(plant: Plant, name: str, since: float) -> list[Flow]:
    return [Flow(since, since, plant.tanks[tank].capacity) for tank in plant._tanks_of(name)]


def _end(ruled: Mapping[str, RuledStock], end: float) -> float:
    """The makespan. The rules hold until then, which may change what the orders need."""
    delayed = [
        stock
        for name, stock in ruled.items()
        if stock.orders and (stock.plant.materials[name].deliveries or stock.is_quarantined)
    ]
    while True:
        courses = (s.follow(end, _all_tanks(s.plant, s.name, s.since), ahead=True) for s in delayed)
        if (need := max((course.need for course in courses), default=end)) <= end + slack(end):
            return end
        end = need


def _with_tanks_found(
    plant: Plant, ruled: Mapping[str, RuledStock], start: Start, end: float
) -> tuple[dict[str, Course], list[TankUse], list[str], list[str]]:
    """The courses, the tanks, their faults, and notes.

    Orders take in the cheapest way if there are tanks for that. If not, tanks are found for the
    least stocks, and orders take in the cheapest way that these and the idle ones allow.
    """
    rooms = {name: _all_tanks(plant, name, start.time) for name in ruled}
    courses = {name: stock.follow(end, rooms[name]) for name, stock in ruled.items()}
    uses, faults, notes = list(start.tanks), list[str](), list[str]()
    for kinds in farms_of(plant):
        names = [name for name in ruled if any(name in kind.materials for kind in kinds)]
        own = {name: courses[name] for name in names}
        sharing = _shared(plant, kinds, own, start, end, sure=True)
        if sharing.fault and (choosing := [name for name in names if _has_choice(ruled[name])]):
            own |= {name: ruled[name].follow(end, rooms[name], hasty=True) for name in choosing}
            sure = not any(ruled[name].may_be_written_off for name in choosing)
            if not (sharing := _shared(plant, kinds, own, start, end, sure)).fault:
                idle = widened(plant, [*start.tanks, *sharing.uses], choosing, start.time, end)
                wide = Sharing([*sharing.uses, *idle], None)
                lent = room_lent(plant, wide.uses, start.time, end)
                own |= {name: ruled[name].follow(end, lent.get(name, ())) for name in choosing}
                least = _shared(plant, kinds, own, start, end, sure)
                sharing, courses = wide if least.fault else least, courses | own
                notes += [_EARLY.format(listed(choosing))] * (plant.objective == "profit")
        uses += sharing.uses
        faults += [sharing.fault] if sharing.fault else []
    return courses, joined(uses), faults, notes


def _has_choice(stock: RuledStock) -> bool:
    windows = (delivery_window(stock.plant, order) for order in stock.orders.values())
    return any(closes > opens for opens, closes in windows)


def _shared(
    plant: Plant,
    kinds: Sequence[Kind],
    courses: Mapping[str, Course],
    start: Start,
    end: float,
    sure: bool,
) -> Sharing:
    """It is `sure` that no way of taking leaves less in stock."""
    moments, exact = moments_of(plant, kinds, courses, end)
    past = [replace(use, end=min(use.end, start.time)) for use in start.tanks]
    return Farm(kinds, past, moments).share(end, exact and sure)
