"""What a plant's rules bring: costs of stock, write-offs, overtime, tanks, changeovers."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ...inputs._interface import Clock
from ...plant import Plant, Validation
from ...plant._interface import clock_of
from .parts import Summary, Table, Tags
from .times import with_stamps

_MOST_ROWS = 20
_STOCK_COSTS = {"holding": "holding", "safety_stock": "safety stock", "expired": "expired"}


def rule_facts(plant: Plant, verdict: Validation | None) -> dict[str, str]:
    if verdict is None:
        return {}
    lines, account = {}, verdict.account if plant.objective == "profit" else {}
    costs = [f"{name} {account[key]:z.7g}" for key, name in _STOCK_COSTS.items() if key in account]
    if costs:
        lines["Stock costs"] = ", ".join(costs)
    lost = defaultdict[str, float](float)
    for expiry in verdict.expired:
        lost[expiry.material] += expiry.amount
    if lost:
        lines["Expired"] = ", ".join(f"{amount:.6g} of {name}" for name, amount in lost.items())
    if verdict.overtime:
        total = sum(period.end - period.start for period in verdict.overtime)
        units = dict.fromkeys(period.unit for period in verdict.overtime)
        lines["Overtime"] = f"{total:.5g} {plant.time_unit}, on {', '.join(units)}"
    return lines


def loss_tables(verdict: Validation, clock: Clock | None) -> Summary:
    """What is written off, and who works overtime. A verdict by itself has no `clock`."""
    rows = [[expiry.material, expiry.amount, expiry.time] for expiry in verdict.expired]
    heads = ["material", "amount", _timed("expires at", clock)]
    table = Table("Stocks", heads, rows, "What expires is written off", most=_MOST_ROWS)
    yield with_stamps(table, clock, [2], ["on"]) if clock else table
    rows = [[period.task, period.unit, period.start, period.end] for period in verdict.overtime]
    caption = "Overtime of late batches"
    yield _periods("Events", ["task", "unit"], rows, clock, caption, _MOST_ROWS)


def rule_tables(plant: Plant, verdict: Validation | None) -> Summary:
    """The lists of changeovers and of tanks are for the page, and for whoever asks for all rows."""
    if verdict is None:
        return
    clock = clock_of(plant)
    yield from loss_tables(verdict, clock)
    rows = [[run.unit, run.after, run.to, run.start, run.end] for run in verdict.changeovers]
    table = _periods("Changeovers", ["unit", "after", "before"], rows, clock)
    yield replace(table, tags=[Tags(units=[run.unit]) for run in verdict.changeovers])
    rows = [[use.tank, use.material, use.start, use.end] for use in verdict.tanks]
    table = _periods("Tanks", ["tank", "holds"], rows, clock)
    yield replace(table, tags=[Tags(products=[use.material]) for use in verdict.tanks])


def _periods(
    section: str,
    heads: Sequence[str],
    rows: Sequence[Sequence[object]],
    clock: Clock | None,
    caption: str = "",
    most: int = 0,
) -> Table:
    """Each of the `rows` ends with a start and an end."""
    times = _timed("start", clock), _timed("end", clock)
    table = Table(section, [*heads, *times], rows, caption, most=most)
    columns = len(heads), len(heads) + 1
    return with_stamps(table, clock, columns, ("from", "to")) if clock else table


def _timed(head: str, clock: Clock | None) -> str:
    return f"{head} ({clock.unit})" if clock else head
