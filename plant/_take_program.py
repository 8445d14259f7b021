"""The cheapest way for orders to take from a stock that has rules, as a linear program.

Its unknowns say how much the orders take at each instant, and in each stretch in which something
flows. Within a stretch the dearest order goes first. Its cost is then a sum of convex functions,
each of the total that is gone when an order has had its part. Tangents are added below these until
the program's solution pays what it truly costs.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..units._interface import Vector
from ._claims import unit_for
from ._flows import Flow
from ._ledger import Ledger, crossings
from ._stretches import Line, Stretches
from ._takes import Takes, Terms, Want

_NOISE = 1e-9
"""The share of the largest order, or of a stretch, that the solver's arithmetic leaves over."""
_HASTE = 1e-7
"""Among equally cheap ways the earliest wins, by this share of the dearest rate of cost."""
_MOST_ROUNDS = 60
"""Of tangents. Each round leaves about a quarter of what the cost was off."""
_MOST_NODES = 10_000
"""Of the search for which deliveries expire."""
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
    if costs.safety_cost:
        level = ledger.arrived - ledger.used
        lines = [level - costs.safety, ledger.aged - ledger.used]
        lines += [level - ledger.room] if ledger.room.max() < math.inf else []
        gaps = [lines[0] - ledger.most(), *(lines[k] - lines[k - 1] for k in range(len(lines)))]
        ledger = ledger.split(t for x in gaps for t in crossings(ledger.times, x[:-1], x[1:], 0.0))
    for strict in (True, False):
        if (sharing := _Sharing(ledger, wants, costs, strict)).solve():
            return sharing.takes()
    return None


class _Sharing:
    """Most unknowns come in blocks with one for each entry of the ledger. Orders on the same terms
    share theirs. Unless it is `strict`, a rule may be broken at a price above all other costs."""

    def __init__(self, ledger: Ledger, wants: Sequence[Want], costs: Costs, strict: bool) -> None:
        self._ledger, self._wants, self._costs = ledger, wants, costs
        largest = max(want.amount for want in wants)
        self._program, self._noise = _Program(unit_for(largest, 1e3, 1e5)), _NOISE * largest
        span = ledger.times[-1] - ledger.times[0] or 1.0
        rate = max(want.terms.late_cost for want in wants) + costs.holding + costs.safety_cost
        once = max(want.terms.penalty for want in wants) + abs(costs.price)
        self._haste = _HASTE * (rate or once / span or 1.0)
        self._dearest = rate + self._haste
        self._breach = None if strict else 10 * (self._dearest * span + once)
        self._lengths = np.diff(ledger.times, prepend=ledger.times[0])
        self._at_stake = np.diff(ledger.written_off(), prepend=0.0)
        curves = ledger.arrived, ledger.released, ledger.aged, ledger.used
        moves = sum(np.abs(np.diff(curve, prepend=0.0)) for curve in curves)
        # An order may have to let old stock expire, and take the younger at once after that.
        self._flowing = (self._lengths > 0) & ((moves > 0) | (np.roll(self._at_stake, 1) > 0))
        self._ends = np.flatnonzero(self._flowing)
        kinds = sorted({want.terms for want in wants}, key=lambda t: (t.waits, t), reverse=True)
        self._taken = {terms: self._add_orders(terms) for terms in kinds}
        gone = self._add_stock()
        waiting = [terms for terms in kinds if terms.waits]
        self._rates = [terms.late_cost + costs.holding + self._haste for terms in waiting]
        self._stretches, self._totals = self._lines(), [gone[self._ends - 1]]
        for terms in waiting:
            total, taken = self._program.columns(0.0 * self._ends), self._taken[terms][self._ends]
            self._program.rows([(total, 1.0), (self._totals[-1], -1.0), (taken, -1.0)], 0.0, 0.0)
            self._totals.append(total)
        weights = self._dearest * self._lengths[self._ends]
        self._paid = [self._program.columns(weights, least=-math.inf) for _ in self._totals]
        self._values = np.zeros(0)

    def _add_orders(self, terms: Terms) -> Columns:
        ledger, program = self._ledger, self._program
        opened = np.zeros(len(ledger.times))
        for want in self._wants:
            if want.terms == terms:
                opened[ledger.entry(want.opens)] += want.amount
        if not terms.waits:
            return program.columns(-terms.penalty, opened)
        may_take = self._flowing | (np.arange(len(opened)) % 2 == 1)
        taken = program.columns(-terms.penalty, np.where(may_take, math.inf, 0.0))
        cost, most = (terms.late_cost + self._haste) * self._lengths, opened.cumsum()
        if terms.binding and self._breach is None:
            most[-1] = 0.0
        elif terms.binding:
            cost[-1] += self._breach
        owed = program.columns(cost, most)
        program.rows([(owed, 1.0), (_previous(owed), -1.0), (taken, 1.0)], opened, opened)
        return taken

    def _add_stock(self) -> Columns:
        """Returns the columns of the total that these orders have taken, or that has expired."""
        ledger, program, costs = self._ledger, self._program, self._costs
        level, least, most = ledger.arrived - ledger.used, ledger.aged - ledger.used, ledger.most()
        gone = program.columns(-costs.holding * self._lengths, most, least.clip(0.0, most))
        made = np.diff(ledger.aged_made, prepend=0.0)
        bought = np.minimum(np.diff(ledger.aged, prepend=0.0) - made, self._at_stake).clip(0.0)
        after = np.arange(len(level)) >= ledger.entry(costs.end)
        leaving = list(self._taken.values())
        if self._at_stake.any():
            price, limit = (
                np.where(after, 0.0, costs.price),
                np.where(after, self._at_stake, bought),
            )
            leaving.append(lost := program.columns(price, limit))
            # The oldest is taken first, so a delivery expires only if nothing younger was taken.
            k = np.flatnonzero(~after & (bought > self._noise))
            expires = program.switches(len(k))
            program.rows([(lost[k], 1.0), (expires, -bought[k])], -math.inf, 0.0)
            program.rows([(gone[k], 1.0), (expires, (most - least)[k])], -math.inf, most[k])
            if self._breach is not None:
                leaving.append(program.columns(self._breach, np.minimum(made, self._at_stake)))
        program.rows(
            [(gone, 1.0), (_previous(gone), -1.0), *((x, -1.0) for x in leaving)], 0.0, 0.0
        )
        k = np.flatnonzero(level > ledger.room)
        over = program.columns(
            self._breach or 0.0, np.full(len(k), math.inf if self._breach else 0)
        )
        program.rows([(gone[k], 1.0), (over, 1.0)], (level - ledger.room)[k], math.inf)
        k = np.flatnonzero((self._lengths * costs.safety_cost > 0) & ~self._flowing)
        lacking = program.columns(costs.safety_cost * self._lengths[k])
        program.rows([(lacking, 1.0), (gone[k], -1.0)], costs.safety - level[k], math.inf)
        return gone

    def _lines(self) -> Stretches:
        def line(values: Vector) -> Line:
            return values[self._ends - 1, None], values[self._ends, None]

        ledger, costs = self._ledger, self._costs
        level = ledger.arrived - ledger.used
        least = np.maximum(level - ledger.room, ledger.aged - ledger.used)
        safe = line(level - costs.safety)
        return Stretches(line(least), line(ledger.most()), safe, costs.safety_cost)

    def _cost(self, part: int, totals: Vector) -> tuple[Vector, Vector]:
        """The function of the total after so many parts, and its slope, in each stretch."""
        stretches, position = self._stretches, totals[:, None]
        own = self._rates[part - 1] if part else None
        value, slope = -stretches.above(own, position), stretches.cost(own, position)
        for rate in self._rates[part : part + 1]:
            value += stretches.above(rate, position)
            slope -= stretches.cost(rate, position)
        return value[:, 0] / self._dearest, slope[:, 0] / self._dearest

    def _add_tangents(self, part: int, totals: Vector, paid: Vector | float = -math.inf) -> bool:
        """At these `totals`, where less than the cost is `paid`. Whether there is any."""
        value, slope = self._cost(part, totals)
        k = np.flatnonzero(paid < value - self._noise)
        terms = [(self._paid[part][k], 1.0), (self._totals[part][k], -slope[k])]
        self._program.rows(terms, (value - slope * totals)[k], math.inf)
        return bool(len(k))

    def solve(self) -> bool:
        parts = range(len(self._totals) if len(self._ends) else 0)
        (least, last_least), (most, last_most) = self._stretches.least, self._stretches.most
        for part in parts:
            high = (last_most if part else most)[:, 0]
            low = (last_least if 0 < part == parts[-1] else least)[:, 0].clip(0.0, high)
            inset = np.minimum(self._noise, (high - low) / 2)
            self._add_tangents(part, low + inset)
            self._add_tangents(part, high - inset)
        for _ in range(_MOST_ROUNDS):
            if (values := self._program.solve()) is None:
                break
            self._values = values
            found = ((part, values[self._totals[part]], values[self._paid[part]]) for part in parts)
            if not sum(self._add_tangents(*each) for each in found):
                break
        return bool(len(self._values))

    def takes(self) -> Takes:
        """Among orders on the same terms, the first to open is served first."""
        ledger, found = self._ledger, Takes()
        for part, terms in enumerate(self._taken):
            wants = sorted((w for w in self._wants if w.terms == terms), key=lambda w: w.opens)
            queue = deque((want, want.amount) for want in wants)
            for start, end, total in sorted(self._flows(part, terms)):
                left = total
                while queue and left > self._noise:
                    want, owed = queue.popleft()
                    if not terms.waits and ledger.entry(want.opens) < ledger.entry(start):
                        continue
                    amount = owed if owed <= left + self._noise else left
                    rests = (left, left - amount if left - amount > self._noise else 0.0)
                    first, last = (max(start, end - (end - start) * x / total) for x in rests)
                    found.append((want.number, Flow(first, last, amount)))
                    if amount < owed:
                        queue.appendleft((want, owed - amount))
                    left = rests[1]
        return sorted(found, key=lambda take: take[1])

    def _flows(self, part: int, terms: Terms) -> Iterator[Flow]:
        times, values = self._ledger.times.tolist(), self._values
        at_once = values[self._taken[terms]]
        for entry in 1 + 2 * np.flatnonzero(at_once[1::2] > 0):
            yield Flow(times[entry], times[entry], float(at_once[entry]))
        if not terms.waits:
            return
        before, after = (values[self._totals[k], None] for k in (part, part + 1))
        for k, *shares, amount in self._stretches.pieces(self._rates[part], before, after):
            entry = self._ends[k]
            start, end = times[entry - 1], times[entry]
            start = math.nextafter(start, end) if self._at_stake[entry - 1] else start
            first, last = (
                start if x < _NOISE else end if x > 1 - _NOISE else start + x * (end - start)
                for x in shares
            )
            yield Flow(first, max(first, last), amount)


def _previous(columns: Columns) -> Columns:
    """For each entry the column of the one before, and -1 for the first."""
    return np.concatenate([[-1], columns[:-1]])


class _Program:
    """A linear program that is built from arrays. The solver sees amounts in this `unit`."""

    def __init__(self, unit: float) -> None:
        from ..runs._interface import LinearProgram

        self._lp, self._unit, self._is_loaded = LinearProgram(), unit, False

    def columns(self, cost: object, most: object = math.inf, least: object = 0.0) -> Columns:
        """Amounts, as many as the arrays among these have."""
        costs, lows, highs = np.broadcast_arrays(
            *(np.asarray(x, float) for x in (cost, least, most))
        )
        bounds = (lows / self._unit).tolist(), (highs / self._unit).tolist()
        return np.array(list(map(self._lp.column, costs.tolist(), *bounds)), dtype=int)

    def switches(self, count: int) -> Columns:
        return np.array([self._lp.whole_column(high=1.0) for _ in range(count)], dtype=int)

    def rows(self, terms: Sequence[tuple[Columns, object]], least: object, most: object) -> None:
        """One for each position in the columns of the `terms`, which may be -1 for none."""
        lp, columns = self._lp, np.column_stack([each for each, _ in terms])
        count, width = columns.shape
        factors = np.column_stack([np.broadcast_to(np.asarray(x, float), count) for _, x in terms])
        factors[np.isin(columns, lp.whole)] /= self._unit
        lows, highs = (np.asarray(x, float) / self._unit + np.zeros(count) for x in (least, most))
        if self._is_loaded:
            starts, flat = (
                width * np.arange(count, dtype=np.int32),
                columns.astype(np.int32).ravel(),
            )
            lp.highs.addRows(count, lows, highs, len(flat), starts, flat, factors.ravel())
            return
        rows = zip(lows.tolist(), highs.tolist(), columns.tolist(), factors.tolist(), strict=True)
        for low, high, numbers, values in rows:
            lp.row(low, high, (term for term in zip(numbers, values, strict=True) if term[0] >= 0))

    def solve(self) -> Vector | None:
        lp = self._lp
        if not self._is_loaded:
            costs, self._is_loaded = np.array(lp.costs), True
            lp.highs.setOptionValue("presolve", "on")  # or a long ledger takes quadratic time
            lp.set_costs(costs / unit_for(np.abs(costs).max() or 1.0, 1e4, 1e6))
        if lp.whole:
            values, _ = lp.whole_solution(_MOST_NODES, _NOISE)
        else:
            values = None if lp.solve() is None else lp.values()
        return None if values is None else values * self._unit
