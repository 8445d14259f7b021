"""How a Gantt chart marks late orders: their due times, and the batches that finish them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..inputs._interface import Clock
from ..mpc._interface import OrderStatus
from ..plant import Batch
from ..plant._interface import slack
from ._bars import Bar, Paint
from ._summaries.products import order_name
from ._summaries.times import moment

LATE = Paint("finishes a late order", "#d50000", edge="bottom")
_DUE = Paint("a late order is due", "#d50000")
_MOST_NAMED = 6


def finishing(orders: Sequence[OrderStatus], batches: Sequence[Batch]) -> dict[int, list[str]]:
    """By the index of a batch, the late orders that it finishes."""
    found = defaultdict[int, list[str]](list)
    for order in orders:
        if not order.short or order.due is None:
            continue
        pegged = [peg.batch for peg in order.pegs if peg.batch is not None]
        after = [index for index in pegged if batches[index].end > order.due + slack(order.due)]
        if not after and order.ready is not None:  # the last waits for its release, or for stock
            after = sorted(pegged, key=lambda index: batches[index].end)[-1:]
        for index in after:
            found[index].append(order_name(order))
    return dict(found)


def due_flags(orders: Sequence[OrderStatus], row: int, clock: Clock) -> Iterator[Bar]:
    """One for each time at which late orders are due."""
    by_time = defaultdict[float, list[OrderStatus]](list)
    for order in orders:
        if order.short and order.due is not None:
            by_time[order.due].append(order)
    for due, late in sorted(by_time.items()):
        label = f"{len(late)} orders" if late[1:] else order_name(late[0])
        lines = [
            f"{order_name(order)} is {order.short:.5g} short of {order.material}" for order in late
        ]
        yield Bar(row, due, due, _DUE, [label], [f"due at {moment(clock, due)}", *some(lines)])


def some(words: Sequence[str]) -> list[str]:
    more = len(words) - _MOST_NAMED
    return [*words[:_MOST_NAMED], *[f"and {more:,} more"] * (more > 0)]
