"""What is said beside a hedged schedule."""

from collections.abc import Iterator, Sequence

from ...petri._interface import FlatNet
from ...plant._interface import Order
from .._sampled import Hedge, OrderChance, Sampled

NO_FIGURES = "The schedule is not hedged: the search was interrupted before it had any runs."
NOTHING_RANDOM = (
    "Nothing in this plant is random, so there is nothing to hedge against. Give a unit a "
    "'failure', or a task 'random' factors or a 'true_unit'."
)
_MOST_NAMED, _FEW_RUNS, _SAFE = 5, 100, 0.9
"""So many orders are named. A hard order is noted if its chance is below `_SAFE`."""


def _named(chances: Sequence[OrderChance], wanted: Sequence[Order], exact: bool) -> str:
    """The least likely first."""

    def words(chance: OrderChance) -> str:
        low, high = chance.interval
        interval = "" if exact else f" ({low:.5g} to {high:.5g})"
        return f"{wanted[chance.order - 1]} has {chance.on_time:.4g}{interval}"

    worst, more = sorted(chances, key=lambda chance: chance.on_time), len(chances) - _MOST_NAMED
    return "; ".join([*map(words, worst[:_MOST_NAMED]), *[f"and {more} more"] * (more > 0)])


def reason_for(hedge: Hedge, sampled: Sampled, wanted: Sequence[Order], exact: bool) -> str | None:
    """Why the chance is not promised, if it is not."""
    if not (short := [sampled.orders[number - 1] for number in hedge.short]):
        return None
    asked = f"each order on time with a chance of {hedge.on_time:.6g}"
    if all(chance.on_time >= (hedge.on_time or 0.0) for chance in short):
        lead = f"{sampled.runs} runs are too few to bear out that this schedule has {asked}:"
    else:
        lead = f"No schedule was found that has {asked}. In the nearest,"
    rule = " A chance is promised only if its whole interval is high enough."
    doubt = any(chance.on_time >= (hedge.on_time or 0.0) for chance in short)
    return f"{lead} {_named(short, wanted, exact)}.{rule * doubt}"


def notes_on(
    hedge: Hedge, sampled: Sampled, wanted: Sequence[Order], flat: FlatNet
) -> Iterator[str]:
    if not flat.is_random:
        yield NOTHING_RANDOM
        return
    if sampled.runs < _FEW_RUNS:
        yield f"The figures rest on only {sampled.runs} runs. A higher limit gives more."
    if flat.net.for_makespan and (sampled.unfinished or hedge.nominal.unfinished):
        yield (
            f"Of {sampled.runs} runs, {sampled.unfinished} did not deliver every order, and "
            f"{hedge.nominal.unfinished} of the nominal schedule. The mean leaves them out, and "
            "the hedge counts each as longer by the nominal makespan."
        )
    unpriced = [
        chance
        for chance, order in zip(sampled.orders, wanted, strict=True)
        if order.due is not None and (order.late_cost is None or flat.net.for_makespan)
        if chance.on_time < _SAFE
    ]
    if unpriced and hedge.on_time is None:
        yield (
            "The objective counts no cost for these orders' lateness, so the hedge does not "
            f"protect their chance to be on time: {_named(unpriced, wanted, False)}. Ask for a "
            "chance with --on-time."
        )
