"""What can be done when no schedule keeps every order and every pin.

The one search runs on the plant with orders that may stay open, at a price above all other costs.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

from ..plant import Plant
from ..plant._interface import (
    Checker,
    Forfeitable,
    Order,
    follow_stocks,
    may_stay_open,
    slack,
)
from ..plantnet._interface import rough_cost
from ..runs._interface import Budget, quiet
from . import _pins
from ._orders.status import Shortfall
from ._plant_search.planner import PlantPlanner
from ._plant_search.view import View
from ._result import PlantResult
from ._simulation.recovery import reach_of
from ._start import Start, from_start, gain_of

Planners = Callable[[Plant, Start], PlantPlanner]
"""Gives the planner of a plant that has a start, and keeps its pins."""
_PENALTY = 1000.0
"""The smallest order is worth so many times all that one batch of each task earns or costs."""
_BY_DUE = 1e-3
"""Where either of two orders could be the one that is short, this decides for the later."""
_FIRST_SHARES = {"profit": 0.75, "makespan": 0.6}
"""The share of the search for what is in time, by the objective."""
_LATE_SHARE = 0.7
"""Of the rest, the share for a plan in which all orders are completed late."""
_LEAST_SECONDS, _LEAST_WORK, _PIN_WORK = 0.5, 200, 600
_MOST_NAMED = 3
_ENDED = "The search ended without a schedule that"


class BestEffort:
    """For the plant of a `planner`, which has a `start`."""

    def __init__(self, planner: PlantPlanner, start: Start, planners: Planners) -> None:
        self._plant, self._compiled = planner.view.plant, planner.compiled
        self._progress = planner.progress
        self._start, self._planners, self._pins = start, planners, planner.view.pins
        orders = enumerate(self._plant.orders)
        self._hard = [k for k, o in orders if o.amount and not may_stay_open(self._plant, o)]
        self._first: PlantResult | None = None
        self._result: PlantResult | None = None

    def search(self, budget: Budget) -> None:
        """Look for the schedule that delivers the most in time, unless that has been done."""
        if self._first or not (self._hard or self._pins):
            return
        part = budget.share(_FIRST_SHARES[self._plant.objective] if self._hard else 1.0)
        self._first = first = self._planner(self._lenient(), self._start).schedule(part)
        if not first.found:
            return
        short = self._shortfalls(first)
        if found := self._completed(first, short, budget):
            less = self._shortfalls(found)  # what was to come late may be in time after all
            if sum(less.values()) < sum(short.values()) and (same := self._as_it_is(found, less)):
                found, short = same, less
        found = found or self._as_it_is(first, short)
        self._result = found and self._finished(found, short)

    def beside(self, result: PlantResult, budget: Budget) -> PlantResult:
        """The `result` of the usual search. Without a schedule, it gets the best effort, and says
        which orders or pins are in the way."""
        if not (result.found or budget.interrupted):
            self.search(_at_least_a_little(budget))
        if (effort := self._result) and not effort.unmet:
            if result.found and gain_of(result, effort) <= 0:
                return result
            return replace(effort, bound=result.bound, bound_scope=result.bound_scope)
        if result.found:
            return result
        if effort:
            return replace(result, best_effort=effort, reason=self._missed(result, effort))
        if self._pins and self._first:
            covers = self._plant.horizon is not None or result.status == "infeasible"
            proved = covers and self._first.status == "infeasible"  # our own horizon proves nothing
            return self._without_all_pins(result, proved, budget)
        return result

    @cached_property
    def _horizon(self) -> float:
        plant, compiled = self._plant, self._compiled
        if plant.horizon is not None:
            return plant.horizon
        known = [order.due or 0.0 for order in plant.orders] + [pin.end for pin in self._pins]
        known += [d.time for material in plant.materials.values() for d in material.deliveries]
        return float(math.ceil(max(known) + reach_of(compiled.net) * compiled.scales.time))

    @cached_property
    def _penalty(self) -> float:
        """For each unit of an amount that is not there in time."""
        orders, activities = self._plant.orders, self._compiled.net.activities
        costs = (max(rough_cost(m) for role in each.roles for m in role) for each in activities)
        worth = self._compiled.scales.cost * (1 + sum(costs))
        smallest = min((orders[number].amount for number in self._hard), default=1.0)
        waiting = self._horizon * max([0.0, *(order.late_cost or 0.0 for order in orders)])
        return _PENALTY * (worth / smallest + waiting)

    def _lenient(self, by_due: float = 0.0) -> Plant:
        """A makespan becomes a profit, in which nothing earns but the orders. One that is due at
        the horizon is worth the share `by_due` less than one that is due at once."""
        plant, horizon, orders = self._plant, self._horizon, list(self._plant.orders)
        for number in self._hard:
            order = orders[number]
            order = order if order.late_cost is None else order._with(late_cost=0.0)
            due = horizon if order.due is None else min(horizon, order.due)
            penalty = self._penalty * (1 - by_due * due / horizon)
            orders[number] = Forfeitable.of(order, penalty, late=False)
        if plant.objective == "profit":
            return plant._with(orders=tuple(orders))
        free = {"price": 0.0, "holding_cost": 0.0, "safety_stock": None}
        materials = {name: material._with(**free) for name, material in plant.materials.items()}
        return plant._with(
            objective="profit", horizon=horizon, materials=materials, orders=tuple(orders)
        )

    def _shortfalls(self, result: PlantResult) -> dict[int, float]:
        """What the hard orders lack as the checker serves them, by their positions."""
        plant, got, found = self._lenient(_BY_DUE), defaultdict[int, float](float), {}
        for stock in follow_stocks(plant, result.batches, tanks=result.tanks).values():
            for _, number, amount in stock.deliveries:
                got[number] += amount
        for number in self._hard:
            order = plant.orders[number]
            lack, allowed = order.amount - got[number], min(1, order.amount) * slack(order.amount)
            if lack > allowed / 2 and plant.materials[order.material].initial < math.inf:
                found[number] = float(f"{lack:.12g}")
        return found

    def _cut(self, short: Mapping[int, float], rests: Sequence[Order] = ()) -> Plant:
        """The plant whose orders lack what they are `short`, with the orders for some `rests`."""
        orders = list(self._plant.orders)
        for number, amount in short.items():
            orders[number] = orders[number]._with(amount=max(0.0, orders[number].amount - amount))
        return self._plant._with(orders=(*orders, *rests))

    def _as_it_is(self, found: PlantResult, short: Mapping[int, float]) -> PlantResult | None:
        plant = self._cut(short)
        view = View(plant, Checker(plant), self._pins, (found.tanks, found.changeovers))
        verdict = view.check_given(found.batches)
        return view.result(found.batches, verdict) if verdict.valid else None

    def _completed(
        self, first: PlantResult, short: Mapping[int, float], budget: Budget
    ) -> PlantResult | None:
        """With as much in time, and with the rest of each order after its time: all of them, or
        else for a profit as many as can be. A makespan is made short only now."""
        start, orders = Start(first.batches, (first.tanks, first.changeovers)), self._plant.orders
        dated = (k for k in short if orders[k].due is not None and orders[k].late_cost is None)
        rests = [orders[k]._with(amount=short[k], due=None) for k in dated]
        for_profit = self._plant.objective == "profit"
        ways: list[Sequence[Order]] = [rests] if rests else []
        if rests and for_profit:
            ways.append([Forfeitable.of(rest, self._penalty, late=True) for rest in rests])
        elif not for_profit:
            ways.append(())
        for way in ways:
            part = budget if way is ways[-1] else budget.share(_LATE_SHARE)
            planner = self._planner(self._cut(short, way), start)
            found = from_start(planner, start, partial(PlantPlanner.schedule, budget=part), part)
            if found.found and not for_profit:
                return replace(
                    found, repair=None, notes=found.validation.notes if found.validation else ()
                )
            if found.found and (kept := self._as_it_is(found, short)):
                return kept
        return None

    def _planner(self, plant: Plant, start: Start) -> PlantPlanner:
        """Its objective would mean nothing to the user, and so is not told."""
        self._progress("Searching for the best effort")
        return replace(self._planners(plant, start), progress=quiet)

    def _finished(self, found: PlantResult, short: Mapping[int, float]) -> PlantResult:
        unmet = tuple(Shortfall.of(k, self._plant.orders[k], short[k]) for k in sorted(short))
        return replace(
            found, plant=self._plant, unmet=unmet, status="feasible", bound=None, bound_scope=None
        )

    def _missed(self, result: PlantResult, effort: PlantResult) -> str:
        """The totals can rule out an order whose only fault is to follow one that is missed."""
        orders, reason = self._plant.orders, result.reason or ""
        missed = {unmet.order - 1 for unmet in effort.unmet}
        blamed = {k for k in self._hard if str(orders[k]) in reason}
        dues = {k: math.inf if orders[k].due is None else orders[k].due or 0.0 for k in self._hard}
        first = min(dues[k] for k in missed)
        if blamed and blamed.isdisjoint(missed) and all(dues[k] > first for k in blamed):
            lead = "No schedule" if result.status == "infeasible" else _ENDED
            reason = f"{lead} meets every order."
        worst = sorted(effort.unmet, key=lambda unmet: -unmet.short)
        names = ", and ".join(map(str, worst[:_MOST_NAMED]))
        more = f", and so are {len(worst) - _MOST_NAMED} more" * (len(worst) > _MOST_NAMED)
        pins = f" It keeps {_pins.named(self._pins)}." if self._pins else ""
        return f"{reason} In the best effort, {names}{more}.{pins}"

    def _without_all_pins(self, result: PlantResult, proved: bool, budget: Budget) -> PlantResult:
        """Pins are taken away, half of them at first, as long as the rest still cannot hold."""
        pins, plant, grace = list(self._pins), self._lenient(), _at_least_a_little(budget, 4)
        count = len(pins) // 2
        part = grace.part(grace.seconds_left / 4, _LEAST_WORK)
        if not self._planner(plant, Start()).schedule(part).found:
            return result  # the plant has no schedule without them either
        while count and not grace.spent:
            first = 0
            while first < len(pins) > count and not grace.spent:
                rest = [*pins[:first], *pins[first + count :]]
                part = grace.part(grace.seconds_left / 2, _PIN_WORK)
                trial = self._planner(plant, Start(rest)).schedule(part)
                if trial.status == "infeasible" or not (trial.found or proved):
                    pins = rest
                else:
                    first += count
            count //= 2
        lead = "No schedule keeps" if proved else "No schedule was found that keeps"
        together = " together" * (len(pins) > 1)
        reason = f"{lead} {_pins.named(pins)}{together}, even without the orders."
        known = [pin for pin in pins if pin.end > pin.start]  # a model's length may be open
        alone = Checker(plant._with(orders=())).check(known).violations
        reason += next((f" Without other batches: {fault}" for fault in alone), "")
        return replace(result, status="infeasible" if proved else result.status, reason=reason)


def _at_least_a_little(budget: Budget, times: int = 1) -> Budget:
    """What is left, or else a little more. A limit on work alone stays one."""
    seconds, work = times * _LEAST_SECONDS, times * _LEAST_WORK
    if budget.seconds_left >= seconds and budget.work_left >= work:
        return budget
    return Budget(max(seconds, budget.seconds_left), max(work, budget.work_left))
