"""What differs between two schedules."""

from collections import Counter
from collections.abc import Sequence

from ...inputs._interface import Clock
from ...mpc import Difference
from ...mpc._interface import Change, OrderChange
from ...plant import Batch, Validation
from ...plant._interface import clock_of
from .parts import Summary, Table, Text

_WORDS = {"start": "moved", "size": "resized", "unit": "other unit", "length": "other length"}
_MOST_FAULTS, _MOST_ROWS = 2, 6
"""Of each list, where all has to fit one screen."""


def diff_summary(result: Difference, whole: bool = True) -> Summary:
    """Unless it is `whole`, each list has only the rows that matter most."""
    faults, most = (None, None) if whole else (_MOST_FAULTS, _MOST_ROWS)
    yield from _faults("A", result.before, faults)
    yield from _faults("B", result.after, faults)
    yield _costs(result, whole)
    clock = clock_of(result.plant)
    yield _batches(result.batches, clock, most) if result.batches else Text("No batch differs.")
    if result.plant.orders:
        yield _orders(result.orders, clock, most) if result.orders else Text("No order differs.")


def _faults(name: str, verdict: Validation, most: int | None) -> Summary:
    if not verdict.valid:
        rest = _rest(len(verdict.violations), most)
        yield Text(f"Schedule {name} is not valid{rest}:", "bad")
        yield from (Text(f"- {violation}") for violation in verdict.violations[:most])


def _rest(count: int, most: int | None) -> str:
    return f" ({most} of {count:,} shown; see --all)" if most and count > most else ""


def _costs(result: Difference, whole: bool) -> Table:
    """As in a verdict, costs are negative, so that the lines add up to the profit."""
    aim, costs = result.plant.objective, result.costs
    total = costs.pop("objective")
    rows: list[list[object]] = [[aim, total.before, total.after, total.difference]]
    for key, cost in costs.items():
        if cost.difference or (whole and cost.before):
            sign = 1 if key == "materials" else -1
            figures = (sign * figure for figure in (cost.before, cost.after, cost.difference))
            rows.append([key.replace("_", " "), *figures])
    return Table("Costs", ["", "A", "B", "B - A"], rows, digits=7)


def _words(change: Change) -> list[str]:
    """The length goes without saying where something else has changed."""
    kinds = [kind for kind in change.kinds if kind != "length"] or change.kinds
    return [_WORDS.get(kind, kind) for kind in kinds]


def _batches(changes: Sequence[Change], clock: Clock, most: int | None) -> Table:
    counts = Counter(word for change in changes for word in _words(change))
    caption = ", ".join(f"{word} {count:,}" for word, count in counts.most_common())
    kinds = [set(change.kinds) for change in changes]
    minor = [(each <= {"start", "length"}) + (each == {"length"}) for each in kinds]
    ranked = sorted(range(len(changes)), key=lambda k: minor[k])
    rows = [
        [
            next(batch.task for batch in (change.before, change.after) if batch),
            ", ".join(_words(change)),
            *_sides(change, clock),
        ]
        for change in (changes[k] for k in sorted(ranked[:most]))
    ]
    caption = f"Batches: {caption}{_rest(len(changes), most)}"
    return Table("Batches", ["task", "change", "A", "B"], rows, caption)


def _time(time: float | None, clock: Clock) -> str:
    return "never" if time is None else clock.stamp(time) or f"{time:z.5g}"


def _sides(change: Change, clock: Clock) -> tuple[str, str]:
    """The batch in A, and what is different about it in B."""
    shown = ["size", "unit", "start", *["length"] * (change.kinds[0] == "length")]
    changed = [kind for kind in shown if kind in change.kinds or not change.before]
    return _brief(change.before, shown, clock), _brief(change.after, changed, clock)


def _brief(batch: Batch | None, kinds: Sequence[str], clock: Clock) -> str:
    if batch is None:
        return ""
    parts = {
        "size": f"{batch.size:.5g}",
        "unit": f"on {batch.unit}",
        "start": f"at {_time(batch.start, clock)}",
        "length": f"for {batch.end - batch.start:.5g} {clock.unit}",
    }
    return " ".join(parts[kind] for kind in kinds)


def _orders(orders: Sequence[OrderChange], clock: Clock, most: int | None) -> Table:
    """Those come first that have become late or short, and then those that are so no longer."""

    def rank(order: OrderChange) -> tuple[bool, bool, float]:
        old, new = order.before, order.after
        shift = abs((new.ready or 0.0) - (old.ready or 0.0))
        return not (new.short and not old.short), not (old.short or new.short), -shift

    rows = [
        [
            order.id or f"#{order.order} {order.material}",
            *(_time(side.ready, clock) for side in (order.before, order.after)),
            *(order.before.slack, order.after.slack, order.before.short, order.after.short),
        ]
        for order in sorted(orders, key=rank)[:most]
    ]
    worse = sum(bool(order.after.short and not order.before.short) for order in orders)
    better = sum(bool(order.before.short and not order.after.short) for order in orders)
    counts = {"changed": len(orders), "late only in A": better, "late only in B": worse}
    caption = ", ".join(f"{words} {count:,}" for words, count in counts.items() if count)
    heads = ["order", *(f"{key} {side}" for key in ("ready", "slack", "short") for side in "AB")]
    return Table("Orders", heads, rows, f"Orders: {caption}{_rest(len(orders), most)}", digits=4)
