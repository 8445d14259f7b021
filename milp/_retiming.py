"""A run with the sizes and recipes of some drafts, at the times that are nearest to theirs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..petri._interface import HybridNet, Lot, Run, run_of
from ..runs._interface import Budget
from ._fixed_order import FixedOrder


def retimed(net: HybridNet, drafts: Sequence[Lot], budget: Budget) -> Run | None:
    """For drafts whose durations were read from samples of their curves. Unlike a tuning, it heeds
    no cost. None if their order leaves no such run."""
    order = FixedOrder(net, drafts, (True, True))
    lp, gaps = order.lp, list[int]()
    for lot, columns in zip(drafts, order.columns, strict=True):
        lp.row(lot.size, lot.size, [(columns.size, 1.0)])
        for lag, column in columns.durations.items():
            lp.row(lot.duration(lag), lot.duration(lag), [(column, 1.0)])
        for column, time in zip(columns.times, lot.times, strict=True):
            gaps += (above := lp.column(), below := lp.column())
            lp.row(time, time, [(column, 1.0), (above, -1.0), (below, 1.0)])
    distances = np.zeros(len(lp.costs))
    distances[gaps] = 1.0
    lp.set_costs(distances)
    budget.spend(0.6 + len(distances) / 100)
    if lp.solve() is None:
        return None
    values = lp.values().round(10) + 0.0
    lots = [
        replace(lot, times=tuple(values[list(c.times)].tolist()), setups=c.setup_starts(values))
        for lot, c in zip(drafts, order.columns, strict=True)
    ]
    return run_of(net, lots)
