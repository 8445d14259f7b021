"""The order of a schedule's events, as linear constraints on its sizes and times.

Only the order that matters is kept: along each unit, and between what gives a material (or room
for it, or a share of a utility) and what takes it. Everything else may slide past each other.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ...plant import Plant
from ...plant._parts import Order
from ...plant._plant import delivery_window, may_stay_open, open_cost
from ...recipes._planned import Planned
from ...runs._lp import LinearProgram
from .demand import Need, allot

_FEW_DELIVERIES, _NEAR = 60, 2
"""With more orders times arrivals, an order may take only those near its own in the draft."""


@dataclass(frozen=True, slots=True)
class Columns:
    start: int
    end: int
    size: int
    duration: int


@dataclass(frozen=True, slots=True)
class LateDelivery:
    """An amount and a time whose product, from `due` on, costs `rate`.

    In the draft, about `planned` is delivered at `when`."""

    amount: int
    time: int
    order: Order
    due: float
    rate: float
    when: float
    planned: float


@dataclass(frozen=True, slots=True)
class _Event:
    """`factor * amount` moves at the time `column + offset`; in the draft, `planned` at `when`."""

    when: float
    column: int
    offset: float
    amount: int
    factor: float
    planned: float


class Arrangement:
    """A linear program that holds the order of `drafts`, without their recipes.

    A taker comes after all that gave before it in the draft, which leaves sizes the most room. If
    it is `lean`, in amounts or in storage, it comes only after the givers that it needed, which
    leaves times the most room. With a price for a `shortfall`, any order may go unmet.
    """

    def __init__(
        self, plant: Plant, drafts: Sequence[Planned], lean: tuple[bool, bool], shortfall: float = 0
    ) -> None:
        self._plant, self._drafts, self._shortfall = plant, drafts, shortfall
        self._for_profit = plant.objective == "profit"
        self.lp = lp = LinearProgram(tolerance=1e-9)
        self.fixed_cost = 0.0
        self.late: list[LateDelivery] = []
        self._one = lp.column(low=1.0, high=1.0)
        self._zero = lp.column(high=0.0)
        self._finish = lp.column(float(not self._for_profit), high=plant.horizon or math.inf)
        self.columns = [self._add_batch(draft) for draft in drafts]
        self._add_units()
        self._add_materials(*lean)
        self._add_utilities()
        self._add_hazard()
        if plant._busy - {draft.recipe.unit for draft in drafts if draft.recipe._pinned}:
            lp.row(1.0, columns=[(self._zero, 1.0)])  # a running batch cannot be left out

    def _add_batch(self, draft: Planned) -> Columns:
        lp, recipe, operation = self.lp, draft.recipe, draft.recipe._operation
        earliest, latest = 0.0, math.inf
        for outage in self._plant.units[recipe.unit].outages:
            if draft.start + draft.end > outage.start + outage.end and not recipe._pinned:
                earliest = max(earliest, outage.end)
            else:
                latest = min(latest, outage.start)
        start = lp.column(high=0.0) if recipe._pinned else lp.column(low=earliest)
        end = lp.column(high=latest)
        size = lp.column(-recipe._margin * self._for_profit, *recipe.sizes)
        duration = lp.column()
        held = lp.column(recipe._running_cost * self._for_profit, high=operation.hold)
        lp.row(0.0, 0.0, [(end, 1.0), (start, -1.0), (duration, -1.0), (held, -1.0)])
        lp.row(0.0, columns=[(self._finish, 1.0), (end, -1.0)])
        if operation.last_early_output:
            lp.row(operation.last_early_output, columns=[(end, 1.0), (start, -1.0)])
        return Columns(start, end, size, duration)

    def _add_units(self) -> None:
        batches = sorted(
            zip(self._drafts, self.columns, strict=True),
            key=lambda p: (p[0].recipe.unit, not p[0].recipe._pinned, p[0].start + p[0].end),
        )
        for (before, first), (after, second) in pairwise(batches):
            if before.recipe.unit == after.recipe.unit:
                unit = self._plant.units[after.recipe.unit]
                gap, cost = unit.changeover(before.recipe.task, after.recipe.task)
                self.lp.row(gap, columns=[(second.start, 1.0), (first.end, -1.0)])
                self.fixed_cost += cost * self._for_profit

    def _add_hazard(self) -> None:
        if (most := self._plant._most_hazard) < math.inf:
            stays = [
                (column, sign * draft.recipe._hazard / (most or 1.0))
                for draft, own in zip(self._drafts, self.columns, strict=True)
                for column, sign in ((own.end, 1.0), (own.start, -1.0))
            ]
            # Within the solver's tolerance, so that the limit can be met, but is never passed.
            self.lp.row(high=(1 - 3e-10) * (most > 0), columns=stays)

    def _add_materials(self, lean_amounts: bool, lean_storage: bool) -> None:
        made: dict[str, list[_Event]] = {name: [] for name in self._plant.materials}
        used: dict[str, list[_Event]] = {name: [] for name in self._plant.materials}
        for draft, columns in zip(self._drafts, self.columns, strict=True):
            for name, share, after in draft.recipe._flows():
                column, offset = (columns.end, 0.0) if after is None else (columns.start, after)
                when, amount = draft.time_of(after), abs(share) * draft.size
                event = _Event(when, column, offset, columns.size, abs(share), amount)
                (made if share > 0 else used)[name].append(event)
        for name, material in self._plant.materials.items():
            if material.initial == math.inf:
                continue
            takers = list(used[name])
            orders = [order for order in self._plant.orders if order.material == name]
            shares = self._shares(material.initial, made[name], takers, orders)
            arrivals = sorted({event.when for event in made[name]})
            few = len(orders) * len(arrivals) <= _FEW_DELIVERIES
            for order, own in zip(orders, shares, strict=True):
                takers += self._deliveries(
                    order, arrivals if few else self._near(order, arrivals, own), own
                )
            settled = not any(math.isnan(event.planned) for event in takers)
            self._add_gates(material.initial, made[name], takers, lean_amounts and settled)
            if material.storage < math.inf:
                room = material.storage - material.initial
                self._add_gates(room, takers, made[name], lean_storage and settled)

    def _shares(
        self, initial: float, made: list[_Event], used: list[_Event], orders: list[Order]
    ) -> list[dict[float, float]]:
        """What each order takes of each arrival in the draft, if the dearest is served first.

        What it would take if they were served by their due times is there too, with nothing.
        """
        shares: list[dict[float, float]] = [{} for _ in orders]
        if all(order.late_cost is None and order.due is not None for order in orders):
            return shares
        spare = sorted([(0.0, initial), *((event.when, event.planned) for event in made)])
        for event in used:
            allot(spare, event.when, event.planned)
        needs = [Need.of(self._plant, order) for order in orders]
        opens = [delivery_window(self._plant, order)[0] for order in orders]
        for keys, counted in ((opens, False), ([need.rank for need in needs], True)):
            stock = list(spare)
            for _, k in sorted(zip(keys, range(len(orders)), strict=True)):
                for time, amount in allot(stock, opens[k], orders[k].amount):
                    shares[k][time] = shares[k].get(time, 0.0) + amount * counted
        return shares

    def _near(self, order: Order, arrivals: list[float], shares: dict[float, float]) -> list[float]:
        """The arrivals around the order's due time and its `shares`, and the last one."""
        places = (
            bisect_left(arrivals, t) for t in (delivery_window(self._plant, order)[0], *shares)
        )
        near = {time for k in places for time in arrivals[max(0, k - _NEAR) : k + _NEAR + 1]}
        return sorted(near | {arrivals[-1]}) if arrivals else []

    def _deliveries(
        self, order: Order, arrivals: list[float], shares: dict[float, float]
    ) -> list[_Event]:
        lp, plant = self.lp, self._plant
        opens, closes = delivery_window(plant, order)
        rate = (order.late_cost or 0.0) * self._for_profit
        met = self._one
        if self._shortfall and not may_stay_open(plant, order):
            met = lp.column(-self._shortfall, high=1.0)
            self.fixed_cost += self._shortfall
        elif closes == opens and may_stay_open(plant, order):
            met = lp.column(-open_cost(plant, order) * order.amount, high=1.0)
            self.fixed_cost += open_cost(plant, order) * order.amount
        whole = _Event(opens, self._zero, opens, met, order.amount, order.amount)
        if closes == opens:
            return [whole]
        if plant.materials[order.material].storage == math.inf and not may_stay_open(plant, order):
            return [replace(whole, when=math.inf, column=lp.column(), offset=0.0)]
        events = [replace(whole, amount=lp.column(), factor=1.0, planned=math.nan)]
        for when in (arrival for arrival in arrivals if arrival > opens):
            amount, time = lp.column(), lp.column(low=opens, high=plant.horizon or math.inf)
            events.append(_Event(when, time, 0.0, amount, 1.0, math.nan))
            if rate:
                planned = shares.get(when, 0.0)
                self.late.append(LateDelivery(amount, time, order, opens, rate, when, planned))
        parts = [event.amount for event in events]
        if may_stay_open(plant, order):
            parts.append(lp.column(open_cost(plant, order)))
        lp.row(0.0, 0.0, [*((part, 1.0) for part in parts), (met, -order.amount)])
        return events

    def _add_utilities(self) -> None:
        for name, utility in self._plant.utilities.items():
            starts, ends = [], []
            for draft, columns in zip(self._drafts, self.columns, strict=True):
                if draw := draft.recipe._draws.get(name):
                    starts.append(_Event(draft.start, columns.start, 0.0, self._one, draw, draw))
                    ends.append(_Event(draft.end, columns.end, 0.0, self._one, draw, draw))
            self._add_gates(utility.limit * (1 + 1e-9), ends, starts, lean=True)

    def _add_gates(
        self, initial: float, givers: list[_Event], takers: list[_Event], lean: bool
    ) -> None:
        """Keep a level from falling below 0: each taker waits at a gate for its givers.

        Whatever the times, the takers so far are then among those up to some gate, and that
        gate's givers have all given.
        """
        lp = self.lp
        pending = sorted(givers, key=lambda event: event.when)[::-1]
        planned, gate = initial, None
        level = [(self._one, initial)]
        for taker in sorted(takers, key=lambda event: event.when):
            planned -= taker.planned
            latest = taker.when + 1e-6 * max(1.0, taker.when)
            admitted = []
            while pending and pending[-1].when <= latest and not (lean and planned > -1e-9):
                admitted.append(pending.pop())
                planned += admitted[-1].planned
            if admitted:
                before, gate = gate, lp.column()
                if before is not None:
                    lp.row(0.0, columns=[(gate, 1.0), (before, -1.0)])
                for giver in admitted:
                    lp.row(giver.offset, columns=[(gate, 1.0), (giver.column, -1.0)])
            if gate is not None:
                lp.row(-taker.offset, columns=[(taker.column, 1.0), (gate, -1.0)])
            left = lp.column()
            moves = [
                *((giver.amount, giver.factor) for giver in admitted),
                (taker.amount, -taker.factor),
            ]
            lp.row(0.0, 0.0, [*level, *moves, (left, -1.0)])
            level = [(left, 1.0)]
