"""The cheapest way for orders to take from a stock that has rules, as a linear program.

Between two instants each order takes at one rate. While something flows the best rate may change
anywhere, so instants are added around each such change until its time is known closely.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..units._interface import Vector
from ._claims import unit_for
from ._flows import Flow
from ._ledger import Ledger
from ._stocks import slack
from ._takes import Takes, Terms, Want

_FINEST = 1e-4
"""The share of a stretch within which a change of rate is found. The cost is off by its square."""
_PARTS, _MOST_ROUNDS = 10, 16
"""A stretch in which the rate changes is split into so many, and that is repeated so often."""
_NOISE = 1e-9
"""An amount that is this share of the largest order is left over from the solver's arithmetic."""
_HASTE = 1e-7
"""Among equally cheap ways the earliest wins, by this share of the dearest rate of cost."""
_MOST_NODES = 10_000
"""The nodes of the search for which deliveries expire."""
Columns = NDArray[np.int_]


@dataclass(frozen=True, slots=True)
class Costs:
    """Those of the stock itself: per amount and time, and the `price` of what is written off.

    After the `end`, stock of any origin passes its shelf life at no cost.
    """

    end: float
    price: float = 0.0
    holding: float = 0.0
    safety: float = 0.0
    safety_cost: float = 0.0


def cheapest(ledger: Ledger, wants: Sequence[Want], costs: Costs) -> Takes | None:
    """The takes that keep all rules at the least cost, or else break them least.

    None if the solver gives no answer.
    """
    ledger = ledger.straightened()
    # An order may have to let old stock expire, and take the younger at once after that.
    expiries = ledger.times[1::2][np.diff(ledger.written_off())[::2] > 0]
    ledger = ledger.split(time + slack(time) for time in expiries if time < costs.end)
    base, found = ledger.times[::2], None
    for strict in (True, False):
        for _ in range(_MOST_ROUNDS):
            program = _Sharing(ledger, wants, costs, base, strict)
            if not program.solve():
                break
            found, finer = program, ledger.split(program.doubtful())
            if finer is ledger:
                break
            ledger = finer
        if found:
            return found.takes()
    return None


class _Sharing:
    """Each block of unknowns has one for each entry of the ledger. Orders on the same terms share
    their blocks. Unless it is `strict`, a rule may be broken at a price above all other costs."""

    def __init__(
        self, ledger: Ledger, wants: Sequence[Want], costs: Costs, base: Vector, strict: bool
    ) -> None:
        self._ledger, self._wants, self._costs, self._base = ledger, wants, costs, base
        self._unit = unit_for(max(want.amount for want in wants), 1e2, 1e5)
        self._program = _Program(len(ledger.times), self._unit)
        self._noise = _NOISE * max(want.amount for want in wants)
        self._lengths = np.diff(ledger.times, prepend=ledger.times[0])
        self._weights = (self._lengths + np.roll(self._lengths, -1)) / 2
        curves = ledger.arrived, ledger.released, ledger.aged, ledger.used
        moves = sum(np.abs(np.diff(curve, prepend=0.0)) for curve in curves)
        self._flowing = (self._lengths > 0) & (moves > 0)
        span = ledger.times[-1] - ledger.times[0] or 1.0
        rate = max(want.terms.late_cost for want in wants) + costs.holding + costs.safety_cost
        once = max(want.terms.penalty for want in wants) + abs(costs.price)
        self._haste = _HASTE * (rate or once / span or 1.0)
        self._breach = None if strict else 10 * ((rate + self._haste) * span + once)
        self._taken, self._owed = dict[Terms, Columns](), list[Columns]()
        for terms in dict.fromkeys(want.terms for want in wants):
            self._add_orders(terms)
        self._gone = self._add_stock()
        self._values = np.zeros(0)

    def _add_orders(self, terms: Terms) -> None:
        ledger, program = self._ledger, self._program
        opened = np.zeros(len(ledger.times))
        for want in self._wants:
            if want.terms == terms:
                opened[ledger.entry(want.opens)] += want.amount
        if not terms.waits:
            self._taken[terms] = program.block(-terms.penalty, opened)
            return
        may_take = self._flowing | np.isin(ledger.times, self._base)
        may_take[::2] = self._flowing[::2]
        taken = program.block(-terms.penalty, np.where(may_take, math.inf, 0.0))
        cost, most = (terms.late_cost + self._haste) * self._weights, opened.cumsum()
        if terms.binding and self._breach is None:
            most[-1] = 0.0
        elif terms.binding:
            cost[-1] += self._breach
        owed = program.block(cost, most)
        program.rows([(owed, 1.0), (_previous(owed), -1.0), (taken, 1.0)], opened, opened)
        self._taken[terms] = taken
        self._owed.append(owed)

    def _add_stock(self) -> Columns:
        """Returns the columns of the total that these orders have taken, or that has expired."""
        ledger, program, costs = self._ledger, self._program, self._costs
        level, least, most = ledger.arrived - ledger.used, ledger.aged - ledger.used, ledger.most()
        gone = program.block(-costs.holding * self._weights, most, np.maximum(0.0, least))
        made = np.diff(ledger.aged_made, prepend=0.0)
        bought = np.maximum(0.0, np.diff(ledger.aged, prepend=0.0) - made)
        at_stake = np.diff(ledger.written_off(), prepend=0.0)
        after = np.arange(len(level)) >= ledger.entry(costs.end)
        lost = [program.block(0.0, np.where(after, at_stake, 0.0))]
        if (bought := np.where(after, 0.0, np.minimum(bought, at_stake))).max() > self._noise:
            lost.append(written_off := program.block(costs.price, bought))
            # The oldest is taken first, so a delivery expires only if nothing younger was taken.
            expires = program.block(0.0, bought > self._noise, whole=True)
            reach = np.where(bought > self._noise, most - least, 0.0)
            program.rows([(written_off, 1.0), (expires, -bought)], -math.inf, 0.0)
            program.rows([(gone, 1.0), (expires, reach)], -math.inf, most)
        if self._breach is not None:
            lost.append(program.block(self._breach, np.minimum(made, at_stake)))
        leaving = [(columns, -1.0) for columns in (*self._taken.values(), *lost)]
        program.rows([(gone, 1.0), (_previous(gone), -1.0), *leaving], 0.0, 0.0)
        if (level > ledger.room).any():
            over = program.block(self._breach or 0.0, 0.0 if self._breach is None else math.inf)
            program.rows([(gone, 1.0), (over, 1.0)], level - ledger.room, math.inf)
        if costs.safety_cost:
            lacking = program.block(costs.safety_cost * self._weights, math.inf)
            program.rows([(lacking, 1.0), (gone, -1.0)], costs.safety - level, math.inf)
        return gone

    def solve(self) -> bool:
        if (values := self._program.solve()) is None:
            return False
        self._values = values
        return True

    def doubtful(self) -> list[float]:
        """More instants, in the stretches where a change of rate may lie better."""
        ledger, values, costs = self._ledger, self._values, self._costs
        ends = np.arange(2, len(ledger.times), 2)
        starts, lengths = ledger.times[ends - 1], self._lengths[ends]
        within = np.searchsorted(self._base, starts, side="right") - 1
        finest = _FINEST * np.diff(self._base)[within]
        bends, inner = np.zeros(len(ends), dtype=bool), within[1:] == within[:-1]
        for taken in self._taken.values():
            rates = values[taken[ends]] / lengths
            change = np.abs(np.diff(rates)) * np.minimum(lengths[1:], lengths[:-1])
            bends[1:] |= inner & (change > self._noise)
            bends[:-1] |= inner & (change > self._noise)
        if costs.safety_cost:
            above = ledger.arrived - ledger.used - values[self._gone] - costs.safety
            low, high = np.sort([above[ends - 1], above[ends]], axis=0)
            bends |= (low < self._noise) & (high > -self._noise) & (high - low > self._noise)
        found = list[float]()
        for k in np.flatnonzero(bends & self._flowing[ends] & (lengths > 2 * finest)):
            parts = min(_PARTS, round(lengths[k] / finest[k]))
            found += (starts[k] + lengths[k] * np.arange(1, parts) / parts).tolist()
        # A short piece at each end shows whether the best rate there differs from the mean.
        owed = sum((values[columns[ends - 1]] for columns in self._owed), np.zeros(len(ends)))
        for k in np.flatnonzero(self._flowing[ends] & (owed > self._noise)):
            found += self._base[within[k]] + finest[k], self._base[within[k] + 1] - finest[k]
        return found

    def takes(self) -> Takes:
        """Among orders on the same terms, the first to open is served first."""
        ledger, found = self._ledger, Takes()
        for terms, columns in self._taken.items():
            wants = sorted((w for w in self._wants if w.terms == terms), key=lambda w: w.opens)
            queue = deque((want, want.amount) for want in wants)
            for entry in np.flatnonzero(self._values[columns] > 0).tolist():
                start, end = ledger.times[entry - 1 : entry + 1].tolist()
                total = left = float(self._values[columns[entry]])
                while queue and left > 0:
                    want, owed = queue.popleft()
                    if not terms.waits and ledger.entry(want.opens) < entry:
                        continue
                    amount = owed if owed <= left + self._noise else left
                    ends = (
                        end - (end - start) * max(0.0, x) / total for x in (left, left - amount)
                    )
                    first, last = (max(start, time) for time in ends)
                    found.append((want.number, Flow(first, last, amount)))
                    if amount < owed:
                        queue.appendleft((want, owed - amount))
                    left = left - amount if left - amount > self._noise else 0.0
        return sorted(found, key=lambda take: take[1])


def _previous(columns: Columns) -> Columns:
    """For each entry the column of the one before, and -1 for the first."""
    return np.concatenate([[-1], columns[:-1]])


class _Program:
    """Unknowns and rows in blocks of one `size`. The solver sees amounts in this `unit`."""

    def __init__(self, size: int, unit: float) -> None:
        self._size, self._unit = size, unit
        self._columns, self._rows = list[Vector](), list[Vector]()
        self._terms = list[tuple[Columns, Columns, Vector]]()

    def _stacked(self, *values: object) -> Vector:
        return np.array([np.broadcast_to(np.asarray(v, float), self._size) for v in values])

    def block(
        self, cost: object, most: object, least: object = 0.0, whole: bool = False
    ) -> Columns:
        """Its unknowns are amounts, unless they are `whole` numbers."""
        self._columns.append(self._stacked(cost, least, most, whole))
        return (len(self._columns) - 1) * self._size + np.arange(self._size)

    def rows(self, terms: Sequence[tuple[Columns, object]], least: object, most: object) -> None:
        rows = len(self._rows) * self._size + np.arange(self._size)
        self._rows.append(self._stacked(least, most))
        for columns, factor in terms:
            factors = self._stacked(factor)[0]
            kept = (columns >= 0) & (factors != 0)
            self._terms.append((rows[kept], columns[kept], factors[kept]))

    def solve(self) -> Vector | None:
        from scipy import sparse
        from scipy.optimize import milp

        cost, least, most, whole = np.hstack(self._columns)
        units, bounds = np.where(whole, 1.0, self._unit), np.hstack(self._rows) / self._unit
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = sparse.csc_array(
            (factors * units[columns] / self._unit, (rows, columns)),
            shape=(bounds.shape[1], len(cost)),
        )
        found = milp(
            cost / unit_for(np.abs(cost).max() or 1.0, 1e5, 1e7),
            integrality=whole,
            bounds=(np.minimum(least, most) / units, most / units),
            constraints=(matrix, *bounds),
            options={"mip_rel_gap": 0.0, "node_limit": _MOST_NODES},
        ).x
        return None if found is None else found * units
