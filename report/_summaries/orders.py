"""When each order is complete, under its id and with its labels."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...inputs._interface import listed
from ...mpc import PlantResult, Rescheduling, Simulation
from ...mpc._interface import OrderStatus
from ...plant import Plant
from ...plant._interface import Order, Past, Stock, clock_of, follow_stocks, slack
from .parts import Table
from .times import with_stamps


@dataclass(frozen=True, slots=True)
class Service:
    """When an order is `complete`, if ever, and what it is `short` of when it is due."""

    order: Order
    complete: float | None
    short: float | None
    number: int | None = field(default=None, compare=False)
    """That of the order in a schedule, from 1."""


def is_named(order: Order) -> bool:
    return order.id is not None or bool(order.labels)


def planned_stocks(result: PlantResult) -> dict[str, Stock]:
    """As the checker has found them, in the tanks of the result."""
    if isinstance(result, Rescheduling):
        forgiven = {unmet.order - 1: unmet.short for unmet in result.unmet}
        past = Past(result.plant, result.snapshot, result.batches)
        return past.inventory(forgiven, result.tanks).stocks
    return follow_stocks(result.plant, result.batches, tanks=result.tanks)


def planned_service(result: PlantResult) -> list[Service]:
    """The orders that have a due time, an id or labels.

    From a snapshot on, these are the orders that are still open, with what they are owed.
    """
    plant, orders = result.plant, result.plant.orders
    if isinstance(result, Rescheduling):
        opening = Past(plant, result.snapshot, result.batches).opening
        owed = zip(opening.orders, opening.owed, strict=True)
        orders = tuple(order._with(amount=amount) for order, amount in owed)
    shown = any(order.due is not None or is_named(order) for order in orders)
    stocks = planned_stocks(result) if shown else {}
    taken: dict[int, list[tuple[float, float]]] = {}
    for time, number, amount in (d for stock in stocks.values() for d in stock.deliveries):
        taken.setdefault(number, []).append((time, amount))
    found, unlike = [], _unlike_costs(orders)
    for number, order in enumerate(orders):
        if plant.materials[order.material].initial == math.inf:
            found += [Service(order, order.due or 0.0, 0.0, number + 1)] * is_named(order)
        elif order.amount and (order.due is not None or is_named(order)):
            service = _service(order, sorted(taken.get(number, [])))
            if order.late_cost is not None and order.material not in unlike:
                service = _by_due_time(service, result.orders[number])
            found.append(replace(service, number=number + 1))
    return found


def _unlike_costs(orders: Sequence[Order]) -> set[str]:
    """The materials for which it matters which of their late orders is served first."""
    rates = {(order.material, order.late_cost) for order in orders if order.late_cost is not None}
    return {name for name, count in Counter(name for name, _ in rates).items() if count > 1}


def _by_due_time(service: Service, status: OrderStatus) -> Service:
    """The checker may serve orders of equal cost in any way. From a snapshot on it stays as it
    is."""
    if service.order.amount != status.amount:
        return service
    complete = None if status.ready is None else max(status.ready, status.due or 0.0)
    return replace(service, complete=complete, short=status.short)


def allocation_notes(result: PlantResult) -> list[str]:
    """Which orders that are late by their due times the cheapest way to serve them has in time."""
    late = {status.order for status in result.orders if status.short}
    if not (late and _unlike_costs(result.plant.orders)):
        return []
    saved = [s for s in planned_service(result) if s.number in late and not s.short]
    names = listed([s.order.id or f"#{s.number}" for s in saved], most=5)
    return [
        f"Stock is shown as going to the earliest due first. The late costs are those of serving "
        f"the dearest first, which has {names} in time and others later."
    ] * bool(saved)


def _service(order: Order, parts: Sequence[tuple[float, float]]) -> Service:
    room = slack(order.amount)
    whole = parts and sum(amount for _, amount in parts) >= order.amount - room
    complete = parts[-1][0] if whole else None
    if order.due is None:
        return Service(order, complete, None)
    short = order.amount - sum(a for time, a in parts if time <= order.due + slack(order.due))
    return Service(order, complete, short if short > room else 0.0)


def executed_service(run: Simulation) -> list[Service]:
    orders = [*run.planned.plant.orders, *(e.order for e in run.disturbances if e.order)]
    pairs = zip(orders, run.orders, strict=False)
    return [Service(order, outcome["complete"], outcome["short"]) for order, outcome in pairs]


def shown_labels(orders: Sequence[Order | OrderStatus]) -> list[str]:
    """Their names, but for one that only says each order's id again."""
    names = dict.fromkeys(name for order in orders for name in order.labels)
    return [n for n in names if any(order.labels.get(n, order.id) != order.id for order in orders)]


def label_names(services: Sequence[Service]) -> list[str]:
    return list(dict.fromkeys(name for service in services for name in service.order.labels))


def order_table(plant: Plant, services: Sequence[Service], most: int | None = None) -> Table:
    """Where orders have no ids, their materials name them."""
    ids, labels = (
        any(s.order.id is not None for s in services),
        shown_labels([s.order for s in services]),
    )
    heads = ["order", *["material"] * ids, "amount", "due", "complete at", "short when due"]
    rows = [
        [
            *[s.order.id] * ids,
            *(s.order.material, s.order.amount, s.order.due, s.complete, s.short),
            *map(s.order.labels.get, labels),
        ]
        for s in services
    ]
    table = Table("Orders", [*heads, *labels], rows, most=most)
    return with_stamps(table, clock_of(plant), (2 + ids, 3 + ids), ("due on", "complete on"))
