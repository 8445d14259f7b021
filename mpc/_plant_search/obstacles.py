"""Naming the order that a plant's totals rule out, and what stands in its way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np

from ...inputs._interface import listed, when
from ...milp._interface import Presolve, StateEquation
from ...petri._interface import AMOUNT_EPS, COST_EPS, TIME_TOLERANCE, Demand, Mode
from ...plant._interface import Order
from ...plantnet._interface import CompiledPlant, compile_plant, source_of
from ...runs._interface import Budget

_SHORT = 1e-6
"""An order is out of reach if the most that can be made lacks this share of it."""


def is_certain(compiled: CompiledPlant, budget: Budget) -> bool:
    """Whether the totals rule an order out even if no model or curve takes any time."""
    timeless = compile_plant(compiled.plant, (), robust=compiled.robust, timeless=True)
    return bool(Obstacles(timeless).impossible_order(budget))


class Obstacles:
    """`binding` has the demands of the orders that must be met, the most urgent first."""

    def __init__(self, compiled: CompiledPlant) -> None:
        self._compiled, self._net = compiled, compiled.net
        orders = (demand for demand in self._net.demands if demand.source and demand.binding)
        self.binding = sorted(orders, key=self._deadline)

    @cached_property
    def _presolve(self) -> Presolve:
        return Presolve(self._net)

    def _deadline(self, demand: Demand) -> float:
        return min(demand.closes, self._net.horizon)

    def _when(self, time: float, *digits: int) -> str:
        return when(time * self._compiled.scales.time, *digits)

    def _name(self, place: int) -> str:
        return repr(self._net.places[place].name)

    def _amount(self, place: int, amount: float) -> float:
        scales = self._compiled.scales.amounts  # a marking adds places that count tokens
        return amount * scales[place] if place < len(scales) else amount

    def needs_all_orders(self) -> bool:
        """Whether an order makes room in a tank, so that fewer orders are not easier to meet."""
        return any(self._net.places[demand.place].capacity < math.inf for demand in self.binding)

    def impossible_order(self, budget: Budget) -> str | None:
        """Name an order that cannot be met, and what is in its way, if the totals show it."""
        if not self.binding:
            return None
        totals, count = StateEquation(self._presolve), 0
        for row, place in zip(totals.stocks, self._net.places, strict=True):
            totals.lp.highs.changeRowBounds(row, -place.initial, math.inf)
        columns = dict(zip(map(id, self._net.demands), totals.taken, strict=True))
        totals.lp.bound_columns(totals.taken, 0.0, 0.0)
        for deadline, group in groupby(self.binding, self._deadline):
            totals.set_end(deadline, final=False)
            for demand in group:
                column, count = columns[id(demand)], count + 1
                cause = self._too_early(demand.place, demand.amount, deadline)
                if not cause and budget.seconds_left > 0:
                    cause = self._too_much(totals, demand, column, count > 1, budget)
                if cause:
                    return self._sentence(demand, cause)
                totals.lp.bound_columns([column], demand.amount, demand.amount)
        if budget.seconds_left > 0 and (cause := self._no_room(budget)):
            orders = " and ".join(str(demand.source) for demand in self.binding[:3])
            return f"No schedule meets {orders}: {cause}."
        return None

    def _sentence(self, demand: Demand, cause: str) -> str:
        order = demand.source
        assert isinstance(order, Order)
        cut = order.due is not None and order.due > self._net.horizon * self._compiled.scales.time
        rule = " What is due after the horizon must be there by the horizon." * cut
        return f"No schedule meets {order}: {cause}.{rule}"

    def why_idle(self, otherwise: str | None) -> str | None:
        """What keeps a plant that is run for profit from making anything."""
        places = {place.name: k for k, place in enumerate(self._net.places)}
        if (best := self._compiled.dearest_product) is None:
            return "No task makes a material that has a 'price'."
        if best in places and (cause := self._too_early(places[best], math.inf, self._net.horizon)):
            return f"None of {best!r} is made: {cause}."
        return otherwise

    def _too_early(self, place: int, amount: float, deadline: float) -> str | None:
        made = self._presolve.made
        if amount <= self._net.places[place].initial + AMOUNT_EPS:
            return None
        if made[place] < math.inf:
            if made[place] <= deadline * (1 + TIME_TOLERANCE):
                return None
            first = self._when(made[place], 4)
            return f"the first of it can be made at {first}, after {self._when(deadline)}"
        chain, seen = [], {place}
        while maker := self._maker(place):
            awaited = (arc.place for arc in self._presolve.awaited(maker))
            place = next(other for other in awaited if made[other] == math.inf)
            stock = self._amount(place, self._net.places[place].initial)
            there = f"only {stock:g}" if stock else "none"
            task = source_of(maker).operation.task
            chain.append(f"{task!r} needs {self._name(place)}, of which there is {there}")
            if place in seen:
                return ", and ".join(chain)
            seen.add(place)
        last = self._misfit([place]) or f"no task that may run makes {self._name(place)}"
        return ", and ".join([*chain, last])

    def _maker(self, place: int) -> Mode | None:
        modes = (m for m in self._net.modes if any(a.gives and a.place == place for a in m.arcs))
        return next(modes, None)

    def _misfit(self, places: Sequence[int]) -> str | None:
        """Why a batch that would give to one of these places can never run."""
        for misfit in self._compiled.misfits:
            mode, arc = misfit.mode, misfit.arc
            if any(each.gives and each.place in places for each in mode.arcs):
                storage = self._amount(arc.place, self._net.places[arc.place].capacity)
                has = f"a storage of {storage:g}" if storage else "no storage"
                verb, other = ("gives", "taken") if arc.gives else ("takes", "there")
                return (
                    f"{self._name(arc.place)} has {has}, and the sizes cannot agree: "
                    f"{source_of(mode).operation} {verb} at least "
                    f"{abs(arc.amount(mode.sizes[0])):g} of it, but at most {misfit.most:g} can be "
                    f"{other} at once"
                )
        return None

    def _too_much(
        self, totals: StateEquation, demand: Demand, column: int, others: bool, budget: Budget
    ) -> str | None:
        lp, net, deadline = totals.lp, self._net, self._deadline(demand)
        costs = np.zeros(len(lp.costs))
        costs[column] = -1.0
        lp.set_costs(costs)
        lp.bound_columns([column], 0.0, demand.amount)
        if (most := lp.solve(budget.seconds_left)) is None or -most >= demand.amount * (1 - _SHORT):
            return None
        prices = lp.highs.getSolution().row_dual
        limits = [
            f"the stock of {place.name!r} ({self._amount(k, place.initial):g})"
            for k, (place, row) in enumerate(zip(net.places, totals.stocks, strict=True))
            if abs(prices[row]) > COST_EPS and place.initial
        ]
        full = [load for load in totals.loads if abs(prices[load.row]) > COST_EPS]
        units = {unit.name for unit in net.units}
        if busy := [load.name for load in full if load.name in units]:
            limits.append(f"the time on {listed(busy)}")
        if short := [load.name for load in full if load.name and load.name not in busy]:
            limits.append(f"the limit on {listed(short)}")
        if any(not load.name for load in full):
            limits.append("steps that cannot run at once")
        by = f" by {self._when(deadline)}" if deadline < math.inf else ""
        beside = " beside the other orders" if others else ""
        limited = f", limited by {' and '.join(limits)}" if limits else ""
        return (
            f"at most {self._amount(demand.place, abs(most)):.5g} can be there{by}{beside}{limited}"
        )

    def _no_room(self, budget: Budget) -> str | None:
        net = self._net
        limited = [k for k, place in enumerate(net.places) if place.capacity < math.inf]
        totals = StateEquation(self._presolve)
        totals.set_end(net.horizon)
        totals.lp.set_costs(np.zeros(len(totals.lp.costs)))

        def fits(unlimited: Sequence[int]) -> bool:
            for k in limited:
                place = (
                    replace(net.places[k], capacity=math.inf) if k in unlimited else net.places[k]
                )
                room = place.capacity - place.initial
                totals.lp.highs.changeRowBounds(totals.stocks[k], -place.initial, room)
            totals.lp.solve(budget.seconds_left)
            return not totals.lp.infeasible

        if not limited or fits([]) or not fits(limited):
            return None
        places = [k for k in limited if fits([k])] or limited
        names = listed(net.places[k].name for k in places)
        return f"what is left over does not fit the storage of {names}"

    def limits(self) -> str:
        """The kinds of rules that the totals do not see."""
        net = self._net
        limits = {
            "the time": net.horizon < math.inf or any(d.closes < math.inf for d in net.demands),
            "the smallest batch sizes": any(mode.sizes[0] for mode in net.modes),
            "the storage": any(place.capacity < math.inf for place in net.places),
            "the outages": any(unit.outages for unit in net.units),
            "the changeovers": any(unit.setup_times.any() for unit in net.units),
            "the utilities": any(place.renewable for place in net.places),
        }
        *others, last = [name for name, present in limits.items() if present] or ["the stocks"]
        return " and ".join(filter(None, [", ".join(others), last]))
