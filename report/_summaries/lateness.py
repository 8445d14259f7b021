"""When each order is ready, and why the late ones are late."""

import math
from collections.abc import Sequence

from ...inputs._interface import Clock
from ...mpc import PlantResult
from ...mpc._interface import OrderStatus
from ...plant._interface import clock_of
from .orders import shown_labels
from .parts import NEVER, Table, ranges
from .products import order_name, order_tags

_MOST_RANGES = 8


def worst_first(result: PlantResult) -> list[OrderStatus]:
    """Hard orders that are missed, those that are never ready, and then all by their slack."""
    missed = {unmet.order for unmet in result.unmet}

    def rank(order: OrderStatus) -> tuple[bool, bool, float, float, float]:
        slack = math.inf if order.slack is None else order.slack
        due = math.inf if order.due is None else order.due
        beyond = math.inf > due > (result.plant.horizon or math.inf)
        slack = -math.inf if order.ready is None and not beyond else slack
        return order.order not in missed, not order.short, slack, -order.short, due

    return sorted(result.orders, key=rank)


def late_orders(result: PlantResult) -> list[OrderStatus]:
    return [order for order in worst_first(result) if order.short]


def order_fact(result: PlantResult) -> dict[str, str]:
    count, late = len(result.orders), sum(order.short > 0 for order in result.orders)
    words = f"{late:,} of {count:,} late or short" if late else f"{count:,}, none late or short"
    if never := sum(order.ready is None for order in result.orders):
        words += f", {never:,} of them never complete"
    return {"Orders": words} if count else {}


def status_table(result: PlantResult) -> Table:
    """Every order, for the page and for whoever asks for all rows."""
    orders, clock = worst_first(result), clock_of(result.plant)
    labels = shown_labels(orders)
    caused = any(order.cause for order in orders)
    heads = [*_heads(clock), *labels, "batches", *["cause"] * caused]
    rows = [
        [*_cells(order, clock), *map(order.labels.get, labels), _numbers(order.batches)]
        + [order.cause and order.cause.text] * caused
        for order in orders
    ]
    return Table(
        "Orders",
        heads,
        rows,
        "Late orders come first, and then those with the least slack",
        most=0,
        remarks=caused,
        tags=order_tags(result.plant, result.batches, orders),
        alarming=sum(order.short > 0 for order in orders),
    )


def late_table(result: PlantResult) -> Table:
    """For a terminal alone."""
    late, clock = late_orders(result), clock_of(result.plant)
    rows = [[*_cells(order, clock), order.cause and order.cause.text] for order in late]
    caption = "Late or short orders, the worst first"
    if result.unmet:
        caption = f"It misses {len(result.unmet):,} of the orders that must be kept"
        caption += "; these come first" * (len(late) > len(result.unmet))
    return Table("Orders", [*_heads(clock), "cause"], rows, caption, remarks=True, on_page=False)


def _heads(clock: Clock) -> list[str]:
    unit = "" if clock.start else f" ({clock.unit})"
    times = f"due{unit}", f"ready{unit}", f"slack ({clock.unit})"
    return ["order", "material", "amount", *times, "short"]


def _cells(order: OrderStatus, clock: Clock) -> list[object]:
    due, ready = (clock.stamp(time) or time for time in (order.due, order.ready))
    ready = NEVER if ready is None else ready
    short = order.short or None
    return [order_name(order), order.material, order.amount, due, ready, order.slack, short]


def _numbers(indices: Sequence[int]) -> str:
    """Batches are counted from 1, as in their own table."""
    every = ranges([index + 1 for index in indices])
    if len(every) <= _MOST_RANGES:
        return ", ".join(every)
    return f"{', '.join(every[: _MOST_RANGES // 2])}, … ({len(indices):,} in all)"
