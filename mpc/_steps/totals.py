"""How many lots of each train the totals allow: a first guess, and a bound."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...plant._plant import Operation, may_stay_open
from ...plant._steps import used
from ...plant._trains import Phase, Train
from ...runs._lp import LinearProgram
from .book import StepBook
from .floor import StepFloor

_MOST_CLASHING, _MOST_NODES = 40, 200
_THRIFT = 1e-4
"""For a makespan, this keeps work that nothing needs off the units that have time for it."""


@dataclass(frozen=True, slots=True)
class LotTotals:
    """A `bound` on the cost of lots in any order, and each train's count and amount."""

    bound: float
    counts: dict[Train, float]
    amounts: dict[Train, float]


def lot_totals(
    floor: StepFloor, shortfall: float = math.inf, by: float | None = None
) -> LotTotals | None:
    """From the floor's present stocks and orders. An order goes short at the price `shortfall`.

    The bound is proved for trains that are linear. With `by`, this is the least work for the orders
    that are due by then.
    """
    book, plant, lp = floor.book, floor.plant, LinearProgram()
    priced, span = plant.objective == "profit" and by is None, floor.end - floor.now
    time = lp.column(float(not priced), high=span)
    stocks = {
        name: lp.row(-level, floor.storage.get(name, math.inf) - level)
        for name, level in floor.stocks.items()
        if level < math.inf
    }
    for order, owed in zip(floor.books.orders, floor.books.owed, strict=True):
        if order.material in stocks:
            wanted = by is None or (order.due is not None and order.due <= by)
            optional = not wanted or (by is None and may_stay_open(plant, order))
            lp.column(rows=[(row := lp.row(owed, owed), 1.0), (stocks[order.material], -1.0)])
            if optional or shortfall < math.inf:
                lp.column(0.0 if optional else shortfall, rows=[(row, 1.0)])
    thrift = _THRIFT * (shortfall < math.inf)  # a bound must do without it
    cliques, busy = _cliques(book), dict[object, int]()
    users = {
        u: [p for t in book.trains for p in t.group_of if u in book.units[p[0]]]
        for u in plant.units
    }
    for key, phases in [*users.items(), *((own, own) for own in cliques)]:
        idle = min(span, _idle(book, phases)) if priced else 0.0
        busy[key] = lp.row(high=-idle, columns=[(time, -1.0)])
    hazard, lots, whole = lp.row(high=plant._most_hazard), {}, []
    for train in book.trains:
        linear, total = is_linear(book, train), lp.row(0.0, 0.0)
        whole.append(lp.column(high=1e6, rows=[(total, -1.0)]))
        for size in sorted(set(train.sizes) if linear else _sampled_sizes(book, train)):
            lots[train, size] = count = lp.column(rows=[(total, 1.0)])
            for task in train.tasks:
                row, amount = lp.row(0.0, 0.0, [(count, -1.0)]), train.size_of(task, size)
                for unit in (unit for unit in book.units[task] if book.fits(task, unit, amount)):
                    cost, flows, spans = _batch(book, train, task, unit, size)
                    failure, stay = plant.units[unit].failure, sum(spans)
                    rows = [
                        (row, 1.0),
                        (busy[unit], stay),
                        (hazard, stay / failure.mtbf if failure else 0),
                    ]
                    rows += [(stocks[name], gain) for name, gain in flows.items() if name in stocks]
                    rows += [(busy[own], spans[k]) for own in cliques for t, k in own if t == task]
                    lp.column(
                        cost if priced else thrift * (stay + amount / (train.sizes[1] or 1)),
                        rows=rows,
                    )
    if (bound := lp.solve()) is None:
        return None
    values = lp.values()
    lp.set_whole(whole, True, _MOST_NODES)
    if lp.solve() is not None:
        bound, values = max(bound, lp.highs.getInfo().mip_dual_bound), lp.values()
    elif lp.infeasible:
        return None
    counts, amounts = defaultdict[Train, float](float), defaultdict[Train, float](float)
    for (train, size), column in lots.items():
        counts[train] += values[column]
        amounts[train] += values[column] * size
    return LotTotals(bound, counts, amounts)


def _sampled_sizes(book: StepBook, train: Train) -> set[float]:
    """An even grid, and the sizes at which a unit's range begins or ends."""
    edges = {
        (edge - offset) / factor
        for task, (factor, offset) in train.scales.items()
        for unit in (book.units[task] if factor else ())
        for edge in book.operations[task, unit].sizes
    }
    low, high = train.sizes
    return {*np.linspace(low, high, 9).tolist(), *(size for size in edges if low < size < high)}


def _idle(book: StepBook, phases: Sequence[Phase]) -> float:
    """How long it is at least before the first of these phases, and after the last."""
    margins = [
        book.margins(train, size)[train.group_of[phase]]
        for phase in phases
        for train in [book.train_of[phase[0]]]
        for size in train.sizes
    ]
    fixed = all(_is_fixed(book, train) for train in {book.train_of[task] for task, _ in phases})
    return sum(map(min, zip(*margins, strict=True))) if fixed else 0.0


def _is_fixed(book: StepBook, train: Train) -> bool:
    """Whether no step's duration depends on the size."""
    operations = [book.operations[task, unit] for task in train.tasks for unit in book.units[task]]
    steps = (step for o in operations for step in book.phases[o.task, o.unit])
    varies = any(o.model or o.models for o in operations) or any(
        s.duration and s.duration.names for s in steps
    )
    return train.sizes[0] == train.sizes[1] or (not varies and is_linear(book, train))


def is_linear(book: StepBook, train: Train) -> bool:
    """Whether every lot is a mean of the smallest and the largest, in its times and its costs."""

    def fits(operation: Operation) -> bool:
        steps = book.phases[operation.task, operation.unit]
        rates = [rate.rate for step in steps for own in step.uses.values() for rate in own]
        # A transfer lasts as long as its slowest end, and a stepped rate has kinks.
        kinked = (
            s for s in steps if s.sends or s.receives or any(len(r) > 1 for r in s.uses.values())
        )
        degrees = (f._degree() for f in (operation.cost, *(s.duration for s in steps)) if f)
        return (
            max(degrees) <= 1
            and not any(rate.names for rate in rates)
            and not any(step.duration and step.duration.names for step in kinked)
            and all(
                book.fits(operation.task, operation.unit, train.size_of(operation.task, s))
                for s in train.sizes
            )
        )

    operations = [book.operations[task, unit] for task in train.tasks for unit in book.units[task]]
    paid = all(utility.price >= 0 for utility in book.plant.utilities.values())
    tied = all(
        factor or book.operations[t, u].sizes[0] == book.operations[t, u].sizes[1]
        for t, (factor, _) in train.scales.items()
        for u in book.units[t]
    )
    one_size = train.sizes[0] == train.sizes[1]
    return (
        paid
        and tied
        and not any(o.model or o.models for o in operations)
        and (one_size or all(map(fits, operations)))
    )


def _batch(
    book: StepBook, train: Train, task: str, unit: str, size: float
) -> tuple[float, dict[str, float], list[float]]:
    """Without any wait: its cost less its sales, its flows and the length of each phase."""
    plant, amount, operation = book.plant, train.size_of(task, size), book.operations[task, unit]
    cost, spans = float(operation.cost.evaluate({"size": amount})), []
    flows = defaultdict[str, float](float)
    for k, step in enumerate(book.phases[task, unit]):
        timing = book.timing(task, unit, k, amount)
        spans.append(max(timing.duration, book.shortest(train, train.group_of[task, k], size)))
        uses = (
            plant.utilities[n].price * used(rates, spans[-1]) for n, rates in timing.rates.items()
        )
        cost += timing.cost + sum(uses)
        for name, share in step.consumes.items():
            flows[name] -= share * amount
        for name, share in step.produces.items():
            flows[name] += share * amount
    for name, output in operation.produces.items():
        flows[name] += output.share * amount * (output.after is not None)
    cost -= sum(plant.materials[name].price * gain for name, gain in flows.items())
    return cost + plant.units[unit].running_cost * sum(spans), flows, spans


def _cliques(book: StepBook) -> list[tuple[Phase, ...]]:
    """Sets of steps of which no two can run at once, for want of a unit or of a utility."""
    limits = {name: utility.limit * (1 + 1e-9) for name, utility in book.plant.utilities.items()}
    needs, units = dict[Phase, dict[str, float]](), dict[Phase, set[str]]()
    for group in (group for train in book.trains for group in train.groups):
        own = {name: sum(_least_rate(book, phase, name) for phase in group) for name in limits}
        if any(own.values()):
            needs[group[0]] = own
            units[group[0]] = {book.units[t][0] for t, _ in group if len(book.units[t]) == 1}

    def clash(first: Phase, second: Phase) -> bool:
        over = any(needs[first][name] + needs[second][name] > limits[name] for name in limits)
        return over or bool(units[first] & units[second])

    phases, found = [phase for phase in needs if clash(phase, phase)][:_MOST_CLASHING], set()
    for seed in [
        *((phase,) for phase in phases),
        *(p for p in combinations(phases, 2) if clash(*p)),
    ]:
        clique = list(seed)
        for other in phases:
            clique += [other] * (other not in clique and all(clash(own, other) for own in clique))
        found.add(tuple(sorted(clique)))
    return sorted(found)


def _least_rate(book: StepBook, phase: Phase, utility: str) -> float:
    steps = (book.phases[phase[0], unit][phase[1]] for unit in book.units[phase[0]])
    rates = [rate for step in steps for rate in step.uses.get(utility, [None])]
    return min(
        (float(r.rate.evaluate({})) if r and not r.rate.names else 0.0 for r in rates), default=0.0
    )
