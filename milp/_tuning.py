"""With the order of firings fixed, the best sizes, durations and times.

Lines make this one linear program. Each curved lag enters as the convex hull of points in a window
around its lot; the windows follow the optimum and shrink until the hull is the curve. That needs no
derivatives, so formulas may have kinks and steps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..petri._interface import (
    AMOUNT_EPS,
    SIGNIFICANT_GAIN,
    Curve,
    Floats,
    HybridNet,
    Lag,
    Lot,
    Run,
    improves,
    run_of,
)
from ..runs._interface import Budget
from ._drafts import in_open_time
from ._fixed_order import FixedOrder
from ._lateness import Lateness

PRECEDENCE_RULES = ((False, False), (True, True), (False, True))
"""Whether `FixedOrder` keeps only the minimal precedences, for amounts and for capacity."""
_TRUSTS = (0.3, 0.03, 0.0)
"""The shares by which a size that changes the rate of a flow may move, until one gives a run."""
_FINEST, _MOST_STEPS = 2e-4, 60
"""The windows shrink to this half-width, in at most so many solves."""
_LATE_STEPS, _MOST_SLIDES = 25, 12
"""The Frank-Wolfe steps on late costs, and the changes of order that `refined` follows."""
_FEW_LOTS = 60
"""So few are tuned to the end, even if the time is up."""
_SAME_COST, _ON_CURVE = 1e-10, 1e-8
"""A cost that rises by less is no worse, and a duration that is so near lies on its curve."""


def tuned(net: HybridNet, drafts: Sequence[Lot], budget: Budget, width: float = 0.3) -> Run | None:
    """The best run in the order of `drafts`, which need not keep the firing rule; None if none."""
    attempts = (Tuning(net, drafts, minimal, budget).solve(width) for minimal in PRECEDENCE_RULES)
    return next(filter(None, attempts), None)


def refined(net: HybridNet, drafts: Sequence[Lot], budget: Budget) -> Run | None:
    """The best run in the order of `drafts`, or in the orders that it slides into."""
    if (run := tuned(net, drafts, budget)) is None:
        return None
    run, idle = without_empty_lots(net, run), 0
    patience = len(PRECEDENCE_RULES) - 1 if net.is_plain else len(PRECEDENCE_RULES) + 1
    for step in range(1, _MOST_SLIDES + 1):
        if idle == patience or budget.seconds_left <= 0:
            break
        minimal, lean = rules_at(step)
        other = Tuning(net, run.lots, minimal, budget, lean=lean).solve(0.02)
        idle = 0 if other and improves(other.cost, run, SIGNIFICANT_GAIN) else idle + 1
        if other and not improves(run.cost, other, _SAME_COST):
            run = without_empty_lots(net, other)
    return run


def rules_at(turn: int) -> tuple[tuple[bool, bool], int]:
    """The precedences and the lean of a round. In time, each rule meets each lean."""
    count = len(PRECEDENCE_RULES)
    return PRECEDENCE_RULES[turn % count], 1 if turn % 2 else -1


def is_empty(lot: Lot) -> bool:
    return lot.size < AMOUNT_EPS and not lot.activity.pinned


def without_empty_lots(net: HybridNet, run: Run) -> Run:
    """Drop the lots of size 0, but for any that earns or saves a set-up."""
    empty = list(filter(is_empty, run.lots))
    for group in [empty, *([lot] for lot in empty if 1 < len(empty) <= 30)] if empty else ():
        dropped = set(group)
        smaller = run_of(net, [lot for lot in run.lots if lot not in dropped])
        if smaller and not improves(run.cost, smaller, _SAME_COST):
            run = smaller
            if group is empty:
                break
    return run


@dataclass(slots=True)
class _Patch:
    """A lot's size, and a lag's duration and cost, on a surface over the unit square."""

    lag: Lag
    sizes: tuple[float, float]
    columns: tuple[int, int]
    centre: tuple[float, float]
    row: int
    metered: Sequence[tuple[Curve, float]] = ()

    def at(self, shares: Floats, slacks: Floats) -> tuple[Floats, Floats, Floats]:
        sizes = self.sizes[0] + (self.sizes[1] - self.sizes[0]) * shares
        durations, costs = (c.over(sizes, slacks) for c in (self.lag.duration, self.lag.cost))
        for rate, price in self.metered:
            costs = costs + price * rate.over(sizes, slacks) * durations
        return sizes, durations, costs

    def share_of(self, size: float) -> float:
        low, high = self.sizes
        return min(1.0, max(0.0, (size - low) / (high - low or 1.0)))

    def locate(self, size: float, duration: float) -> tuple[float, float]:
        slack_of, size = self.lag.duration.slack_of, min(max(size, self.sizes[0]), self.sizes[1])
        slack = float(slack_of(np.array([size]), np.array([duration]))[0]) if slack_of else 0.0
        return self.share_of(size), slack

    def around(self, width: float) -> tuple[Floats, Floats, Floats]:
        steps = np.linspace(-width, width, 5 if width < 1 else 25)
        shares, slacks = (np.unique((centre + steps).clip(0.0, 1.0)) for centre in self.centre)
        return self._over(shares, slacks)

    def envelope(self) -> tuple[Floats, Floats, Floats]:
        """A few points of the surface, most of them at small slacks."""
        known = {} if self.metered else _envelopes.setdefault(self.lag, {})
        if self.sizes not in known:
            known[self.sizes] = self._over(np.linspace(0, 1, 5), np.linspace(0, 1, 7) ** 1.8)
        return known[self.sizes]

    def _over(self, shares: Floats, slacks: Floats) -> tuple[Floats, Floats, Floats]:
        grid = np.meshgrid(shares, slacks if self.lag.duration.slack_of else [0.0])
        return self.at(grid[0].ravel(), grid[1].ravel())


_envelopes: WeakKeyDictionary[Lag, dict[tuple[float, float], tuple[Floats, Floats, Floats]]]
_envelopes = WeakKeyDictionary()


class Tuning:
    """Only the lots at the positions that are `free` may change their starts and sizes."""

    def __init__(
        self,
        net: HybridNet,
        drafts: Sequence[Lot],
        minimal: tuple[bool, bool],
        budget: Budget,
        shortfall: float = 0.0,
        free: range | None = None,
        lean: int = 0,
    ) -> None:
        self._net, self._drafts, self._budget, self._free = net, drafts, budget, free
        self._seconds_left = lambda: budget.seconds_left if len(drafts) > _FEW_LOTS else math.inf
        self._program = partial(FixedOrder, net, drafts, minimal, shortfall, lean)
        self._build(1.0 if shortfall else _TRUSTS[0])

    def _build(self, trust: float, near: Sequence[Lot] | None = None) -> None:
        drafts, budget, free = self._drafts, self._budget, self._free
        self._order = order = self._program(trust, near)
        self._lp = lp = order.lp
        self._late = Lateness(lp, order.late, order.timed) if order.late or order.timed else None
        self._patches: dict[tuple[int, Lag], _Patch] = {}
        for k, (lot, columns) in enumerate(zip(drafts, order.columns, strict=True)):
            for lag, duration in columns.durations.items():
                patch = _Patch(lag, lot.sizes, (columns.size, duration), (0, 0), lp.row(1.0, 1.0))
                patch.centre = patch.share_of(lot.size), lot.slacks.get(lag, 0.0)
                patch.metered, self._patches[k, lag] = columns.metered.get(lag, ()), patch
                for column in patch.columns:
                    lp.row(0.0, 0.0, [(column, -1.0)])
        self._costs = np.array(lp.costs)
        self._work = 0.3 + len(self._costs) / 250
        budget.spend(2 * self._work)
        if free is not None:
            held = [
                (c, lot)
                for k, (c, lot) in enumerate(zip(order.columns, drafts, strict=True))
                if k not in free
            ]
            known = np.array([(lot.times[0], lot.size) for _, lot in held]).ravel()
            lp.bound_columns([k for c, _ in held for k in (c.times[0], c.size)], known, known)
        if len(drafts) > _FEW_LOTS:
            lp.highs.setOptionValue("presolve", "on")

    def sketch(self) -> Run | None:
        """One solve, with each curve as the hull of a few points. The lots are not exact."""
        extra = sum(self._add_points(patch, *patch.envelope()) for patch in self._patches.values())
        if self._order.pools_tanks or (values := self._solved(late_steps=2)) is None:
            return None
        costs = np.array(self._lp.highs.getLp().col_cost_)
        costs[: len(self._costs)] = self._costs
        cost = float(costs @ values) + extra + (self._late.cost(values) if self._late else 0.0)
        self._recentre(values)
        return Run(cost, tuple(lot for lot in self._lots(values) if not is_empty(lot)))

    def solve(self, width: float) -> Run | None:
        """Follow the optimum from windows of this half-width.

        Where sizes change the rates of flows, they are found on tangents first, and then held.
        """
        for trust in _TRUSTS:
            if trust != _TRUSTS[0]:
                self._build(trust)
            if (lots := self._followed(width)) is None:
                return None
            if (run := run_of(self._net, lots)) or not self._order.drifts:
                return run
            self._build(0.0, lots)
            if (lots := self._followed(width)) is not None and (run := run_of(self._net, lots)):
                return run
        return None

    def _followed(self, width: float) -> Sequence[Lot] | None:
        values = self._step(width) if self._patches else None
        if values is None:
            values = self._step(width := 1.0)
        for _ in range(_MOST_STEPS if self._patches else 0):
            if values is None:
                return None
            moved = self._recentre(values)
            if width < _FINEST and self._off_curves(values) < _ON_CURVE:
                break
            width *= 0.9 if 0.95 * width < moved else 0.3
            while (values := self._step(width)) is None and width < 1:
                width *= 2
        return None if values is None else self._lots(self._earliest(values))

    def _add_points(self, patch: _Patch, sizes: Floats, durations: Floats, costs: Floats) -> float:
        """Offsets from the first point keep nearly equal columns apart. Returns its cost."""
        highs, count = self._lp.highs, len(sizes)
        for k, origin in enumerate((sizes[0], durations[0]), start=1):
            highs.changeRowBounds(patch.row + k, -origin, -origin)
        highs.addCols(
            count,
            costs - costs[0],
            np.zeros(count),
            np.ones(count),
            3 * count,
            np.arange(0, 3 * count, 3, dtype=np.int32),
            np.tile(np.arange(patch.row, patch.row + 3, dtype=np.int32), count),
            np.column_stack([np.ones(count), sizes - sizes[0], durations - durations[0]]).ravel(),
        )
        self._budget.spend(0.15)
        return float(costs[0])

    def _step(self, width: float) -> Floats | None:
        highs, base = self._lp.highs, len(self._costs)
        if extra := highs.getNumCol() - base:
            highs.deleteCols(extra, np.arange(base, base + extra, dtype=np.int32))
        for patch in self._patches.values():
            self._add_points(patch, *patch.around(width))
        return None if (values := self._solved()) is None else values[:base]

    def _solved(self, late_steps: int = _LATE_STEPS) -> Floats | None:
        self._budget.spend(self._work * (4 if self._late else 1))
        if self._late:
            return self._late.solve(self._seconds_left, late_steps)
        return None if self._lp.solve(self._seconds_left) is None else self._lp.values()

    def _recentre(self, values: Floats) -> float:
        """Move the windows, and return the longest move."""
        moved = 0.0
        for patch in self._patches.values():
            centre = patch.locate(*values[list(patch.columns)])
            moved = max(moved, *(abs(a - b) for a, b in zip(centre, patch.centre, strict=True)))
            patch.centre = centre
        return moved

    def _off_curves(self, values: Floats) -> float:
        errors = (
            patch.at(*np.array(patch.centre)[:, None])[1][0] - values[patch.columns[1]]
            for patch in self._patches.values()
        )
        return max(map(abs, errors))

    def _lots(self, values: Floats) -> Sequence[Lot]:
        numbers, lots = values.tolist(), []
        for k, (lot, columns) in enumerate(zip(self._drafts, self._order.columns, strict=True)):
            size = min(max(numbers[columns.size], lot.sizes[0]), lot.sizes[1])
            slacks = {lag: self._patches[k, lag].centre[1] for lag in columns.durations}
            times = tuple(numbers[column] for column in columns.times)
            setups = columns.setup_starts(values)
            lots.append(replace(lot, size=size, times=times, slacks=slacks, setups=setups))
        return in_open_time(self._net, lots)

    def _earliest(self, values: Floats) -> Floats:
        """Of the solutions with these sizes and this cost, the one in which all is earliest."""
        lp, columns = self._lp, self._order.columns
        held = [k for of_lot in columns for k in (of_lot.size, *of_lot.durations.values())]
        held = sorted({*held, *(self._late.columns.tolist() if self._late else ())})
        lp.bound_columns(held, values[held], values[held])
        lp.limit_cost(self._costs, float(self._costs @ values))
        urgency = np.zeros(lp.highs.getNumCol())
        urgency[[k for of_lot in columns for k in of_lot.times]] = 1.0
        lp.set_costs(urgency)
        self._budget.spend(self._work)
        return values if lp.solve(self._seconds_left) is None else lp.values()[: len(values)]
