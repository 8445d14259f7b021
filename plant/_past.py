"""The checker's account of a snapshot: what has happened stays, and the stocks go on from it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..inputs._interface import when
from ._deviation import NONE, arrivals
from ._opening import Opening, past_moves
from ._parts import Forfeitable
from ._plant import Plant
from ._schedule import Batch
from ._snapshot import Snapshot
from ._stocks import Moves, Stock, follow_moves, moves_of, shortfall, slack
from ._underway import Underway


def _same(first: float, second: float) -> bool:
    return abs(first - second) <= slack(first, second)


class Past:
    """Parts a schedule into what is `done`, what is `running` by unit, and what is `new`.

    The schedule may leave out the batches that the snapshot has; they then count as it has them.
    """

    def __init__(self, plant: Plant, snapshot: Snapshot, batches: Sequence[Batch]) -> None:
        self._plant, self.opening = plant, Opening.of(plant, snapshot)
        done = defaultdict[tuple[str, str], list[Batch]](list)
        for batch in snapshot.done:
            done[batch.task, batch.unit].append(batch)
        self.done, self.new, self.violations = list(snapshot.done), list[Batch](), list[str]()
        now = snapshot.time
        self.running = {
            unit: replace(underway.batch, end=max(now, underway.batch.end))
            for unit, underway in self.opening.running.items()
            if not underway.batch.steps
        }
        for batch in batches:
            alike = done[batch.task, batch.unit]
            underway = self.opening.running.get(batch.unit)
            if (
                underway
                and underway.batch.task == batch.task
                and self._begun(batch, underway.batch)
            ):
                self.running[batch.unit] = self._continued(batch, underway)
            elif before := next((b for b in alike if self._begun(batch, b)), None):
                if not (_same(batch.end, before.end) and _same(batch.size, before.size)):
                    self.violations.append(f"{batch} is done, and cannot be changed.")
            elif batch.start < now - slack(now):
                self.violations.append(f"{batch} starts before the snapshot, which lacks it.")
            else:
                self.new.append(batch)
        for unit in self.opening.running.keys() - self.running.keys():
            lacking = self.opening.running[unit].batch
            self.violations.append(f"{lacking} is running, but the schedule lacks its steps.")

    @staticmethod
    def _begun(batch: Batch, before: Batch) -> bool:
        same = (batch.task, batch.unit) == (before.task, before.unit)
        return same and _same(batch.start, before.start)

    def _continued(self, batch: Batch, underway: Underway) -> Batch:
        """A running batch as the schedule has it, if that keeps to what is known of it."""
        known, now = underway.batch, self.opening.time
        was, said = known.deviation or NONE, batch.deviation or known.deviation or NONE
        if not _same(batch.size, known.size):
            self.violations.append(f"{batch} is running with the size {known.size:g}.")
        if batch.end < now - slack(now):
            self.violations.append(f"{batch} is still running at {when(now)}.")
        if not said.stopped and (said.delay < was.delay - slack(now) or said.yield_ > was.yield_):
            self.violations.append(f"{batch} cannot do better than the snapshot says.")
        if known.steps and not self._same_steps(batch, underway):
            self.violations.append(f"{batch} is not in its steps where the snapshot has it.")
        return replace(batch, size=known.size, controls=known.controls, deviation=said or None)

    def _same_steps(self, batch: Batch, underway: Underway) -> bool:
        now, count = self.opening.time, len(underway.batch.steps)
        if len(batch.steps) < count or any(s.start < now - slack(now) for s in batch.steps[count:]):
            return False
        step, known = batch.steps[count - 1], underway.batch.steps[-1]
        if underway.waiting:
            return step.end <= now + slack(now)
        return step.start <= now + slack(now) and (step.cut or step.end >= known.end - slack(now))

    def stocks(self, plant: Plant, forgiven: Mapping[int, float]) -> dict[str, Stock]:
        """The stocks of `plant` from the snapshot on. Each `change` counts from the very start."""
        opening, now = self.opening, self.opening.time
        moves = moves_of(plant, self.new)
        for unit, batch in self.running.items():
            if batch.steps:  # all of its flows, less those that have happened
                before = past_moves(plant, (), [opening.running[unit]])
                for name, flows in moves_of(plant, [batch]).items():
                    moves[name] += [(max(now, time), amount) for time, amount in flows]
                    moves[name] += [(now, -amount) for _, amount in before[name]]
                continue
            due = {name for name, _, _ in opening.running[unit].due}
            for name, time, amount in arrivals(plant._operations[batch.task, unit], batch):
                moves[name] += [(max(now, time), amount)] * (name in due)
        stocks, orders = self._followed(plant, moves, forgiven), opening.open_orders()
        if short := {k: lack for stock in stocks.values() for k, lack in stock.short.items()}:
            lacks = {k: forgiven.get(k, 0.0) + short.get(k, 0.0) for k in {*forgiven, *short}}
            stocks = self._followed(plant, moves, lacks)
            for order, lack in ((orders[k], lacks[k]) for k in short):
                stocks[order.material].violations.append(shortfall(order, order.amount - lack))
        whole = moves_of(plant, [*self.done, *self.running.values(), *self.new])
        for name, material in plant.materials.items():
            if material.initial == math.inf:
                stocks[name].change = sum(amount for _, amount in whole[name])
            else:
                stocks[name].change += opening.stocks[name] - material.initial
        for number, order in enumerate(opening.orders):
            if plant.materials[order.material].initial < math.inf:
                stocks[order.material].change += order.amount - opening.owed[number]
        next(iter(stocks.values()), Stock([], [], 0.0)).late_cost += opening.late_cost
        return stocks

    def _followed(self, plant: Plant, moves: Moves, short: Mapping[int, float]) -> dict[str, Stock]:
        """What an order is `short` of may come late, or never. The rest of it must be in time."""
        opening, orders = self.opening, list(self.opening.open_orders())
        for number, lack in short.items():
            order, lack = orders[number], min(lack, orders[number].amount)
            orders[number] = order._with(amount=order.amount - lack)
            orders.append(Forfeitable.of(order._with(amount=lack), 0.0, late=True))
        materials = {n: m._with(initial=opening.stocks[n]) for n, m in plant.materials.items()}
        rest = plant._with(materials=materials, orders=tuple(orders))
        stocks = follow_moves(rest, moves, opening.time)
        numbers = [*range(len(opening.orders)), *short]
        for stock in stocks.values():
            stock.deliveries = [(time, numbers[k], amount) for time, k, amount in stock.deliveries]
        return stocks
