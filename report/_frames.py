"""A schedule's batches, orders and stocks as DataFrames. Only this module imports pandas."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ..inputs._interface import Reported, unknown
from ..mpc import PlantResult
from ..plant import Plant
from ..plant._interface import clock_of
from ._summaries.orders import planned_stocks

_BATCH_KEYS = ("task", "unit", "start", "end", "size", "pinned", "lot", "source")
_ORDER_KEYS = ("id", "material", "amount", "due", "ready", "slack", "short", "batches")
_CAUSE_KEYS = {"cause": "text", "cause_kind": "kind", "cause_name": "name"}
_TYPES = {"pinned": "bool", "lot": "Int64", "source": "Int64"}
_TYPES |= dict.fromkeys(["start", "end", "size", "amount", "due", "ready", "slack"], "float64")
_TYPES |= dict.fromkeys(["short", "time", "level", "quarantined"], "float64")


def frame_of(result: Reported, kind: str) -> Any:
    assert isinstance(result, PlantResult)
    makers = {"batches": _batches, "orders": _orders, "stocks": _stocks}
    if kind not in makers:
        raise unknown("table", str(kind), makers)
    return makers[kind](result)


def _pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        cause = "A DataFrame needs pandas, which is an extra. Install it: pip install pandas"
        raise ImportError(cause, name="pandas") from error
    return pandas


def _frame(
    plant: Plant, heads: Sequence[str], rows: Iterable[Sequence[object]], times: Collection[str]
) -> Any:
    """Each column has its type also if it is empty. With a start, each of the `times` gets a twin
    with dates."""
    pandas, rows = _pandas(), list(rows)
    frame = pandas.DataFrame(rows, columns=heads)
    frame = frame.astype({head: _TYPES[head] for head in heads if head in _TYPES})
    origin = plant.clock(0.0)
    zone = clock_of(plant).zone or (origin and origin.tzinfo)
    for head in times if origin else ():
        values = (row[heads.index(head)] for row in rows)
        dates = [plant.clock(time) if isinstance(time, int | float) else None for time in values]
        kind = pandas.DatetimeTZDtype("s", zone) if zone else "datetime64[s]"
        frame[f"{head}_clock"] = pandas.Series(dates, dtype=kind)
    return frame


def _batches(result: PlantResult) -> Any:
    """Its index is that which an order's `batches` and a batch's `source` name."""
    rows = ([getattr(batch, key) for key in _BATCH_KEYS] for batch in result.batches)
    frame = _frame(result.plant, _BATCH_KEYS, rows, ("start", "end"))
    uses = dict.fromkeys(name for batch in result.batches for name in batch.uses)
    columns = {f"uses {name}": [b.uses.get(name, 0.0) for b in result.batches] for name in uses}
    return frame.assign(**columns).rename_axis("batch")


def _orders(result: PlantResult) -> Any:
    orders = result.orders
    rows = (
        [
            *(getattr(order, key) for key in _ORDER_KEYS),
            *(getattr(order.cause, key, None) for key in _CAUSE_KEYS.values()),
        ]
        for order in orders
    )
    frame = _frame(result.plant, [*_ORDER_KEYS, *_CAUSE_KEYS], rows, ("due", "ready"))
    for name in dict.fromkeys(name for order in orders for name in order.labels):
        head = name
        while head in frame:
            head = f"label {head}"
        frame[head] = [order.labels.get(name) for order in orders]
    frame.index += 1
    return frame.rename_axis("order")


def _stocks(result: PlantResult) -> Any:
    """Straight lines join a material's rows, so a jump has two of the same time."""
    plant, rows = result.plant, list[tuple[object, ...]]()
    end = plant.horizon or result.makespan or 0.0
    for name, stock in planned_stocks(result).items() if result.found else ():
        corners = stock.corners()
        corners += [(end, *corners[-1][1:])] if corners and corners[-1][0] < end else []
        pairs = zip(corners, [None, *corners], strict=False)
        rows += [(name, *corner) for corner, last in pairs if corner != last]
    return _frame(plant, ("material", "time", "level", "quarantined"), rows, ("time",))
