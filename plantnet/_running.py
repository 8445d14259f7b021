"""A plant as the token game takes it: its net, its plans and its disturbances; and back."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..inputs import InputError
from ..petri._interface import (
    CAPACITY_LOST,
    CHANGE,
    DELAY,
    DISCARDS,
    DOWN,
    IGNORED,
    MISSED,
    NEAR,
    ORDER,
    REFUSES,
    SPOILS,
    YIELD,
    Activity,
    Demand,
    Event,
    Game,
    Lot,
    Plan,
    PlannedLot,
    fitting_modes,
)
from ..plant import Batch, Disturbance, Plant, Validation
from ..plant._interface import Operation, Order, delivery_window
from ..recipes import Recipe
from ._batches import grouped, source_of
from ._compile import CompiledPlant, Compiler, margins_of
from ._run_lists import end_of, fillings_of, with_changeovers
from ._scaling import scaled_demand
from ._tags import Tag

_KINDS = {
    DELAY: "delay",
    YIELD: "yield_",
    DOWN: "down",
    CAPACITY_LOST: "capacity_lost",
}
_CAUSES = {SPOILS: "expired", REFUSES: "refused", DISCARDS: "discarded"}
_QUICKEST_PACE = 1e-4
"""Directives without a count start no lots closer together than this share of the horizon."""


class RunningPlant:
    """The net that is `compiled` for the game has every mode, unless it is `directed`.

    It has margins only if it stands `for_plans`, which are shown with them. Some `lots` with
    properties are there already.
    """

    def __init__(
        self,
        plant: Plant,
        recipes: Sequence[Recipe],
        robust: bool,
        conservative: bool,
        worn: Collection[str],
        directed: bool = False,
        for_plans: bool = False,
        lots: Sequence[Tag] = (),
    ) -> None:
        self.plant, self.robust, self.conservative = plant, robust, conservative
        self._recipes, self._worn, self._for_plans, self._lots = recipes, worn, for_plans, lots
        margins = margins_of(plant, conservative and for_plans)
        self.compiler = Compiler(
            plant, recipes, robust and directed, margins, worn, directed=directed, lots=lots
        )
        self.compiled = self.compiler.for_any_marking()
        self.scales = self.compiled.scales
        self.units = list(plant.units)

    def for_search(self, late: Mapping[Operation, float] | None = None) -> CompiledPlant:
        """The net for new plans, in the same scales. Some operations are known to be `late`."""
        margins = margins_of(self.plant, self.conservative, late)
        cautious = bool(self.plant._trains) and not self._for_plans
        if not (self.robust or cautious or (margins and not self._for_plans)):
            return self.compiled
        compiler = Compiler(
            self.plant, self._recipes, self.robust, margins, self._worn, cautious, lots=self._lots
        )
        return compiler.for_any_marking(self.scales)

    def plan_of(self, batches: Iterable[Batch]) -> tuple[Plan, list[Batch]]:
        """With the batches that make no lot of the net."""
        lots, left_over = grouped(self.compiled, batches)
        return Plan([PlannedLot(lot, members[0].lot or 0) for lot, members in lots]), left_over

    def following(self, plan: Plan, verdict: Validation) -> Plan:
        """A plan with the changeovers and the tanks with which its batches passed the checker."""
        lots = with_changeovers(
            self.compiled, [each.lot for each in plan.lots], verdict.changeovers
        )
        planned = [replace(each, lot=lot) for each, lot in zip(plan.lots, lots, strict=True)]
        return replace(plan, lots=planned, fillings=fillings_of(self.compiled, verdict.tanks))

    def whole_plan_of(self, batches: Iterable[Batch]) -> Plan:
        plan, left_over = self.plan_of(batches)
        for batch in left_over:
            lack = "is part of no whole lot" if self.plant._trains else "has no recipe"
            raise InputError(f"{batch} {lack}.", ("schedule",))
        return plan

    def directed_plan(self) -> Plan:
        """The lots that the plant's sequence directives ask for."""
        lots = []
        for activity in self.compiled.net.activities:
            starts = defaultdict[int, list[tuple[float, float, float]]](list)
            for role, modes in enumerate(activity.roles):
                if directed := list(self._directed_starts(activity, role)):
                    starts[modes[0].enter] = directed
            modes = tuple(role[0] for role in activity.roles)
            for each in zip(*starts.values(), strict=False):
                firsts, intervals, sizes = zip(*each, strict=True)
                earliest = dict(zip(starts, firsts, strict=True))
                times = tuple(earliest.get(k, 0.0) for k in range(activity.transitions))
                lot, paces = (
                    Lot(activity, modes, min(sizes), times),
                    zip(starts, intervals, strict=True),
                )
                lots.append((min(firsts), PlannedLot(lot, 0, range(len(modes)), dict(paces))))
        return Plan([lot for _, lot in sorted(lots, key=lambda pair: pair[0])], directed=True)

    def _directed_starts(
        self, activity: Activity, role: int
    ) -> Iterator[tuple[float, float, float]]:
        """The earliest time, the interval and the size of each."""
        source, scales = source_of(activity.roles[role][0]), self.scales
        task, horizon = source.operation.task, self.plant.horizon or 0.0
        largest = next(train for train in self.plant._trains if task in train.tasks).sizes[1]
        for directive in (each for each in self.plant.directives if each.task == task):
            size = directive.size / source.factor if directive.size and source.factor else largest
            size /= scales.sizes[activity.name]
            stay = sum(shortest_step(activity, phase.lag, size) for phase in source.phases)
            units = len({mode.unit for mode in activity.roles[role]})
            pace = max(directive.interval, stay * scales.time / units, _QUICKEST_PACE * horizon)
            start = directive.first / scales.time, directive.interval / scales.time, size
            yield from [start] * (directive.count or math.ceil(horizon / pace))

    def demands_of(self, orders: Iterable[Order]) -> list[Demand]:
        return [scaled_demand(demand, self.scales) for demand in self.compiler.demands_of(orders)]

    def order_numbers(self, orders: Sequence[Order]) -> list[int]:
        """The positions of those that have a demand in the net. The others are always met."""
        stocks = self.compiler.layout.stocks
        return [k for k, order in enumerate(orders) if order.amount and order.material in stocks]

    def _unit_of(self, kind: int, subject: int) -> float:
        """What 1 is in the value of an event."""
        if kind == CAPACITY_LOST:
            return self.scales.amounts[self.compiler.layout.wear[self.units[subject]][0]]
        if kind == CHANGE:
            return self.scales.amounts[subject] if subject >= 0 else 1.0
        return 1.0 if kind == YIELD else self.scales.time

    def event_of(self, event: Disturbance) -> Event:
        time, layout = event.time / self.scales.time, self.compiler.layout
        if event.order:
            return Event(time, ORDER, -1, demand=next(iter(self.demands_of([event.order])), None))
        if event.material:
            place = layout.stocks.get(event.material, -1)
            unit, priced = self._unit_of(CHANGE, place), self.plant.objective == "profit"
            price = self.plant.materials[event.material].price * priced * unit / self.scales.cost
            return Event(time, CHANGE, place, (event.change or 0.0) / unit, price)
        kind = next(kind for kind, key in _KINDS.items() if getattr(event, key) is not None)
        number = layout.units[event.unit or ""]
        return Event(time, kind, number, getattr(event, _KINDS[kind]) / self._unit_of(kind, number))

    def disturbances(self, game: Game, script: Sequence[Disturbance]) -> list[Disturbance]:
        """Those that have had an effect in a game that was given the events of this `script`."""
        numbers = self.order_numbers([*self.plant.orders, *(e.order for e in script if e.order)])
        found = []
        for event in (event for event in game.events if event.kind != IGNORED):
            keys: dict[str, Any] = {"time": event.time * self.scales.time}
            if event.kind == MISSED:
                keys["missed"] = numbers[event.subject] + 1
            elif event.position < 0:
                value = event.value * self._unit_of(event.kind, event.subject)
                keys |= {"unit": self.units[event.subject], _KINDS[event.kind]: value}
            elif event.kind == CHANGE:
                change = event.value * self._unit_of(event.kind, event.subject)
                keys |= {"material": script[event.position].material, "change": change}
            else:
                found.append(script[event.position])
                continue
            found.append(Disturbance.model_construct(**keys))
        return (
            sorted([*found, *losses], key=lambda e: e.time)
            if (losses := self.losses(game))
            else found
        )

    def losses(self, game: Game) -> list[Disturbance]:
        """The stock that a recorded game lost before its end, but for what the checker writes off
        by itself, and for the outputs of batches."""
        found, end, scales = [], end_of(game), self.scales
        near = NEAR * max(1.0, end)
        for loss in game.history.losses if game.history else ():
            if loss.place in self.compiled.net.kept_apart:  # the whole stock has the same loss
                continue
            if loss.kind in _CAUSES and loss.start < end + (-near if loss.kind == SPOILS else near):
                keys: dict[str, Any] = {"time": loss.start * scales.time}
                keys["material"] = self.compiled.net.places[loss.place].name
                keys["change"] = -loss.amount * scales.amounts[loss.place]
                keys["until"] = loss.end * scales.time if loss.end > loss.start else None
                found.append(Disturbance.model_construct(**keys, cause=_CAUSES[loss.kind]))
        return found

    def deliveries(self, game: Game, orders: Sequence[Order]) -> list[tuple[float | None, float]]:
        """For each order, when it was complete, and how much it was short when it was due."""
        found: list[tuple[float | None, float]] = [
            (delivery_window(self.plant, order)[0] if order.amount else None, 0.0)
            for order in orders
        ]
        rows = zip(self.order_numbers(orders), game.demands, game.demand_rows(), strict=False)
        for number, demand, row in rows:
            complete = row.complete * self.scales.time if row.complete < math.inf else None
            found[number] = complete, row.short * self.scales.amounts[demand.place]
        return found


def shortest_step(activity: Activity, lag: int, size: float) -> float:
    """How long the steps that share a `lag` take at least."""
    lengths = (
        [g.duration.at(size) for m in fitting_modes(role, size) for g in m.lags if g.number == lag]
        for role in activity.roles
    )
    return max(min(each, default=0.0) for each in lengths)
