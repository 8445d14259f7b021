"""Naming the order that a plant's totals rule out, and what stands in its way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np

from ...inputs._interface import listed
from ...milp._interface import StateEquation
from ...petri._interface import COST_EPS, TIME_TOLERANCE, Demand, HybridNet
from ...plant._interface import Order
from ...plantnet._interface import CompiledPlant, compile_plant
from ...runs._interface import Budget
from .blocked import Blocked, blocked_setups, may_be_blocked
from .room import crowded_delivery
from .supply import Supply
from .wording import Wording

_SHORT = 1e-6
"""An order is out of reach if the most that can be made lacks this share of it."""


def is_certain(compiled: CompiledPlant, budget: Budget) -> bool:
    """Whether the totals rule an order out even if no model or curve takes any time."""
    if compiled.plant._has_outcomes:  # without its recipes, the net knows no shares
        return False
    timeless = compile_plant(compiled.plant, (), robust=compiled.robust, timeless=True)
    return bool(Obstacles(timeless).impossible_order(budget))


class Obstacles:
    """`binding` has the demands of the orders that must be met, the most urgent first."""

    def __init__(self, compiled: CompiledPlant) -> None:
        self._compiled, self._net = compiled, compiled.net
        self._words = Wording(compiled)
        orders = (demand for demand in self._net.demands if demand.source and demand.binding)
        self.binding = sorted(orders, key=self._deadline)

    @cached_property
    def _blocked(self) -> Blocked:
        return Blocked(self._compiled)

    @cached_property
    def _supply(self) -> Supply:
        return Supply(self._compiled, self._blocked)

    def notes(self, said: Sequence[str]) -> list[str]:
        """The tasks that a calendar or a limit keeps off a unit, unless that has been `said`, and
        the changeovers that a limit rules out."""
        tasks = self._blocked.notes(said) if may_be_blocked(self._net) else []
        return tasks + blocked_setups(self._compiled)

    def _deadline(self, demand: Demand) -> float:
        return min(demand.closes, self._net.horizon)

    def needs_all_orders(self) -> bool:
        """Whether an order makes room, or takes what would expire, so that fewer orders are not
        easier to meet."""
        places = (self._net.places[demand.place] for demand in self.binding)
        return any(min(place.capacity, place.life) < math.inf for place in places)

    def impossible_order(self, budget: Budget) -> str | None:
        """Name an order that cannot be met or a delivery that cannot be kept, and what is in its
        way, if the totals show it."""
        if not (self.binding or any(place.arrivals for place in self._net.places)):
            return None
        if cause := crowded_delivery(self._blocked.presolve, self._words):
            return f"No schedule keeps the plant's rules, since {cause}."
        totals, count = StateEquation(self._blocked.presolve), 0
        later = _taken_after_giving(self._net)
        for k, (row, place) in enumerate(zip(totals.stocks, self._net.places, strict=True)):
            there = place.supply if k in later else place.initial
            totals.lp.highs.changeRowBounds(row, -there, math.inf)
        columns = dict(zip(map(id, self._net.demands), totals.taken, strict=True))
        totals.lp.bound_columns(totals.taken, 0.0, 0.0)
        for deadline, group in groupby(self.binding, self._deadline):
            totals.set_end(deadline, final=False)
            for demand in group:
                column, count = columns[id(demand)], count + 1
                cause = self._supply.too_late(demand.place, demand.amount, demand.opens, deadline)
                if not cause and budget.seconds_left > 0:
                    cause = self._too_much(totals, demand, column, count > 1, budget)
                if cause:
                    return self._sentence(demand, cause)
                totals.lp.bound_columns([column], demand.amount, demand.amount)
        if budget.seconds_left > 0 and (cause := self._no_room(budget)):
            orders = " and ".join(str(demand.source) for demand in self.binding[:3])
            wanted = f"meets {orders}" if orders else "keeps the plant's rules"
            return f"No schedule {wanted}: {cause}."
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
        if best in places and (cause := self._supply.never_made(places[best])):
            return f"None of {best!r} is made: {cause}."
        return otherwise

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
            self._stock(k, deadline)
            for k, (place, row) in enumerate(zip(net.places, totals.stocks, strict=True))
            if abs(prices[row]) > COST_EPS and place.supply
        ]
        full = [load for load in totals.loads if abs(prices[load.row]) > COST_EPS]
        units = {unit.name for unit in net.units}
        busy = dict.fromkeys(load.name for load in full if load.name in units)
        shifts = dict.fromkeys(load.name for load in full if load.name in units and load.series)
        if always := [name for name in busy if name not in shifts]:
            limits.append(f"the time on {listed(always)}")
        if shifts:
            limits.append(f"the open time in the calendar of {listed(shifts)}")
        if short := [load.name for load in full if load.name and load.name not in busy]:
            limits.append(f"the limit on {listed(short)}")
        if any(not load.name for load in full):
            limits.append("steps that cannot run at once")
        by = f" by {self._words.when(deadline)}" if deadline < math.inf else ""
        beside = " beside the other orders" if others else ""
        limited = f", limited by {' and '.join(limits)}" if limits else ""
        amount = self._words.amount(demand.place, abs(most))
        return f"at most {amount:.5g} can be there{by}{beside}{limited}"

    def _stock(self, number: int, deadline: float) -> str:
        place, words = self._net.places[number], self._words
        latest = deadline + TIME_TOLERANCE
        there = place.initial + sum(a.amount for a in place.arrivals if a.released <= latest)
        text = f"the stock of {place.name!r} ({words.amount(number, there):g}"
        text += " with its deliveries" * (there > place.initial)
        if coming := [each.released for each in place.arrivals if each.released > latest]:
            how = "released" if place.delay else "delivered"
            text += f"; more is {how} only at {words.when(min(coming))}"
        return f"{text})"

    def _no_room(self, budget: Budget) -> str | None:
        net = self._net
        limited = [k for k, place in enumerate(net.places) if place.capacity < math.inf]
        totals = StateEquation(self._blocked.presolve)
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
        delivered = ", with the deliveries," * any(net.places[k].arrivals for k in places)
        tanks = " and the tanks" * any(k in tank.places for tank in net.tanks for k in places)
        by = f" by {self._words.when(net.horizon)}" * bool(delivered and net.horizon < math.inf)
        return f"what is left over{by}{delivered} does not fit the storage{tanks} of {names}"

    def limits(self) -> str:
        """The kinds of rules that the totals do not see."""
        net = self._net
        shared = {number for tank in net.tanks for number in tank.places}
        stored = (place for k, place in enumerate(net.places) if k not in shared)
        limits = {
            "the time": net.horizon < math.inf or any(d.closes < math.inf for d in net.demands),
            "the smallest batch sizes": any(mode.sizes[0] for mode in net.modes),
            "the storage": any(place.capacity < math.inf for place in stored),
            "the outages": any(unit.outages for unit in net.units),
            "the changeovers": any(unit.setup_times.any() for unit in net.units),
            "the pinned batches": any(activity.fixed for activity in net.activities),
            "the utilities": any(place.renewable and not place.limit for place in net.places),
        }
        named = {
            "the calendar of": [unit.name for unit in net.units if unit.calendar],
            "the changing limit on": [place.name for place in net.places if place.limit],
            "the deliveries of": [place.name for place in net.places if place.arrivals],
            "the quarantine of": [place.name for place in net.places if place.delay],
            "the shelf life of": [place.name for place in net.places if place.life < math.inf],
            "the sharing of": [tank.name for tank in net.tanks if tank.places],
        }
        rules = [name for name, present in limits.items() if present]
        rules += [f"{rule} {listed(names, most=3)}" for rule, names in named.items() if names]
        *others, last = rules or ["the stocks"]
        return " and ".join(filter(None, [", ".join(others), last]))


def _taken_after_giving(net: HybridNet) -> set[int]:
    """The places with arrivals from which a lot may still take when it has given something."""
    found = set[int]()
    for activity in net.activities:
        arcs = [arc for role in activity.roles for mode in role for arc in mode.arcs]
        first = min((arc.transition for arc in arcs if arc.gives), default=math.inf)
        late = (arc for arc in arcs if activity.roles[1:] or arc.transition > first)
        found |= {arc.place for arc in late if not arc.gives and net.places[arc.place].arrivals}
    return found
