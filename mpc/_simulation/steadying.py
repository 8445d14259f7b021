"""Of the runs from a marking that are equally good, one that changes the old plan least."""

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


def _outlines(lots: Sequence[Lot]) -> list[Batch]:
    return [
        Batch(
            lot.activity.name, str([mode.unit for mode in lot.modes]), lot.start, lot.end, lot.size
        )
        for lot in lots
    ]


def count_changes(wanted: Sequence[Lot], run: Run) -> int:
    return sum(len(change.kinds) for change in changes(_outlines(wanted), _outlines(run.lots)))


def steadied(net: HybridNet, run: Run, wanted: Sequence[Lot], budget: Budget) -> Run:
    """`run` at no higher cost, with its times and sizes as near to the `wanted` as they can be."""
    if not (lots := run.lots) or budget.seconds_left <= 0:
        return run
    order = FixedOrder(net, lots, (False, False))
    lp, gaps = order.lp, dict[int, float]()
    ordered = order.ordered
    for product in order.timed:  # with its amount held, its cost is linear
        lp.row(product.planned, product.planned, [(product.amount, 1.0)])
        lp.costs[product.time] += product.rate * product.planned
    for lot, columns in zip(lots, order.columns, strict=True):
        for lag, column in columns.durations.items():
            lp.row(lot.duration(lag), lot.duration(lag), [(column, 1.0)])
        if columns.durations or ordered:
            lp.row(lot.size, lot.size, [(columns.size, 1.0)])
        for arc in lot.arcs():  # lateness is not linear, so nothing that is ordered may come later
            if arc.gives and arc.place in ordered:
                time = columns.times[arc.transition]
                lp.row(high=lot.times[arc.transition], columns=[(time, 1.0)])
    costs = np.array(lp.costs)
    for i, j in matched(_outlines(wanted), _outlines(lots)):
        target, columns, pinned = wanted[i], order.columns[j], lots[j].activity.pinned
        length = target.end - target.start or 1.0
        weights = [1 / length, *[_END_WEIGHT / length] * (len(target.times) - 1)]
        weights.append((1 + _PINNED_SIZE_WEIGHT * pinned) / (lots[j].sizes[1] or 1.0))
        for column, value, weight in zip(
            (*columns.times, columns.size), (*target.times, target.size), weights, strict=True
        ):
            above, below = lp.column(), lp.column()
            lp.row(value, value, [(column, 1.0), (above, -1.0), (below, 1.0)])
            gaps |= {above: weight, below: weight}
    if (least := lp.solve(budget.seconds_left)) is None:
        return run
    lp.limit_cost(costs, least)
    distances = np.zeros(len(lp.costs))
    last = max(lot.end for lot in lots) or 1.0
    distances[[columns.times[0] for columns in order.columns]] = _HASTE / last
    distances[list(gaps)] = list(gaps.values())
    lp.set_costs(distances)
    if lp.solve(budget.seconds_left) is None:
        return run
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
    steady = run_of(net, in_open_time(net, moved))
    return without_empty_lots(net, steady) if steady and not improves(run.cost, steady) else run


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
