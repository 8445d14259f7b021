"""Of the runs that are equally good, or that have one order, one that changes an old plan least."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...milp._interface import (
    FixedOrder,
    GridModel,
    Limits,
    OutOfTimeError,
    exact_step,
    grid_size,
    in_open_time,
    variants_of,
    without_empty_lots,
)
from ...petri._interface import SHARE_EPS, HybridNet, Lot, Run, improves, run_of
from ...plant import Batch
from ...runs._interface import Budget, LinearProgram
from .._changes import changes, matched
from .parameters import PARAMETERS

_END_WEIGHT, _PINNED_SIZE_WEIGHT, _HASTE = 0.1, 100.0, 1e-4
"""Beside a start that moves by a lot's length: its end, the outputs that a running lot discards,
and how late all lots are."""
_REPAIRED_SIZE_WEIGHT, _LEAST_SECONDS = 20.0, 5.0
"""A repair would rather move a lot than resize it, and is not given up because the time is
short."""


def outlines(lots: Sequence[Lot]) -> list[Batch]:
    return [
        Batch(
            lot.activity.name, str([mode.unit for mode in lot.modes]), lot.start, lot.end, lot.size
        )
        for lot in lots
    ]


def count_changes(wanted: Sequence[Lot], run: Run) -> int:
    return sum(len(change.kinds) for change in changes(outlines(wanted), outlines(run.lots)))


def steadied(net: HybridNet, run: Run, wanted: Sequence[Lot], budget: Budget) -> Run:
    """`run` at no higher cost, with its times and sizes as near to the `wanted` as they can be."""
    if not (lots := run.lots) or budget.seconds_left <= 0:
        return run
    order = FixedOrder(net, lots, (False, False))
    lp, ordered = order.lp, order.ordered
    for product in order.timed:  # with its amount held, its cost is linear
        lp.row(product.planned, product.planned, [(product.amount, 1.0)])
        lp.costs[product.time] += product.rate * product.planned
    _hold(order, lots, sizes=bool(ordered))
    for lot, columns in zip(lots, order.columns, strict=True):
        for arc in lot.arcs():  # lateness is not linear, so nothing that is ordered may come later
            if arc.gives and arc.place in ordered:
                time = columns.times[arc.transition]
                lp.row(high=lot.times[arc.transition], columns=[(time, 1.0)])
    costs, distances = np.array(lp.costs), _distances(order, lots, wanted, 1.0)
    if (least := lp.solve(budget.seconds_left)) is None:
        return run
    lp.limit_cost(costs, least)
    steady = _least_distant(net, order, lots, distances, budget.seconds_left)
    return without_empty_lots(net, steady) if steady and not improves(run.cost, steady) else run


def in_same_order(
    net: HybridNet,
    lots: Sequence[Lot],
    wanted: Sequence[Lot],
    minimal: tuple[bool, bool],
    resizes: bool,
    budget: Budget,
) -> Run | None:
    """The run in the order of some `lots` that is nearest to the `wanted`, whatever it costs."""
    if not lots:
        return None
    order = FixedOrder(net, lots, minimal)
    _hold(order, lots, sizes=not resizes)
    distances = _distances(order, lots, wanted, _REPAIRED_SIZE_WEIGHT)
    budget.spend(1 + len(order.lp.costs) / 100)
    run = _least_distant(net, order, lots, distances, max(_LEAST_SECONDS, budget.seconds_left))
    return run and without_empty_lots(net, run)


def _hold(order: FixedOrder, lots: Sequence[Lot], sizes: bool) -> None:
    """Lots on curves keep their durations and their sizes, and the others may keep their sizes."""
    for lot, columns in zip(lots, order.columns, strict=True):
        for lag, column in columns.durations.items():
            order.lp.row(lot.duration(lag), lot.duration(lag), [(column, 1.0)])
        if columns.durations or sizes:
            order.lp.row(lot.size, lot.size, [(columns.size, 1.0)])


def _distances(
    order: FixedOrder, lots: Sequence[Lot], wanted: Sequence[Lot], size_weight: float
) -> dict[int, float]:
    """New columns for how far each time and size is from the wanted one, with their weights."""
    lp, gaps = order.lp, dict[int, float]()
    for i, j in matched(outlines(wanted), outlines(lots)):
        target, columns, pinned = wanted[i], order.columns[j], lots[j].activity.pinned
        length = target.end - target.start or 1.0
        weights = [1 / length, *[_END_WEIGHT / length] * (len(target.times) - 1)]
        weights.append((size_weight + _PINNED_SIZE_WEIGHT * pinned) / (lots[j].sizes[1] or 1.0))
        for column, value, weight in zip(
            (*columns.times, columns.size), (*target.times, target.size), weights, strict=True
        ):
            above, below = lp.column(), lp.column()
            lp.row(value, value, [(column, 1.0), (above, -1.0), (below, 1.0)])
            gaps |= {above: weight, below: weight}
    return gaps


def _least_distant(
    net: HybridNet, order: FixedOrder, lots: Sequence[Lot], gaps: dict[int, float], seconds: float
) -> Run | None:
    lp = order.lp
    distances, last = np.zeros(len(lp.costs)), max(lot.end for lot in lots) or 1.0
    distances[[columns.times[0] for columns in order.columns]] = _HASTE / last
    distances[list(gaps)] = list(gaps.values())
    lp.set_costs(distances)
    if lp.solve(seconds) is None:
        return None
    values = lp.values().round(10) + 0.0
    moved = [
        replace(
            lot,
            size=float(values[each.size]),
            times=tuple(values[list(each.times)].tolist()),
            setups=each.setup_starts(values),
        )
        for lot, each in zip(lots, order.columns, strict=True)
    ]
    return run_of(net, in_open_time(net, moved))


def nearest(
    net: HybridNet, lots: Sequence[Lot], wanted: Sequence[Lot], budget: Budget
) -> list[Lot] | None:
    """On a time grid, the MILP looks for a run as good as the `lots` that keeps more old ones."""
    if budget.interrupted or not (step := exact_step(net)):
        return None
    last = step * math.ceil(max([step, *(lot.end for lot in lots)]) / step - SHARE_EPS)
    horizon, variants = net.horizon if net.horizon < math.inf else last, list(variants_of(net))
    if grid_size(net, variants, horizon / step, step) > PARAMETERS.steadied_slots:
        return None
    limits = Limits(lambda: budget.seconds_left - 0.1, PARAMETERS.steadied_polls)
    try:
        model = GridModel(net, variants, step, horizon, LinearProgram(), limits.seconds_left)
    except OutOfTimeError:
        return None
    values = model.nearest(limits, lots, wanted)
    return None if values is None else model.lots(values)
