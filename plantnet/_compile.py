"""A plant and its recipes as one net. No solver reads a plant's rules but through this."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..petri._hybrid import Activity, Arc, Demand, HybridNet, Place, Unit
from ..plant import Plant
from ..plant._parts import Order
from ..plant._plant import Operation, delivery_window, may_stay_open, open_cost
from ..plant._steps import Step
from ..plant._trains import phases_of, trains_of
from ..recipes import Recipe
from ._activities import TrainActivity, batch_activity
from ._modes import Layout
from ._scaling import Scales, scaled, scales_of
from ._tightening import Misfit, tightened


@dataclass(frozen=True, slots=True)
class CompiledPlant:
    """The `net` of a `plant`, whose numbers are the user's divided by the `scales`.

    What is proved of the net holds for the plant only if it is `complete`, with a mode for each
    task on each unit that may run, and if caution has not `restricted` it. The `misfits` are modes
    that it lacks since they can never run; they are in the user's units.
    """

    plant: Plant
    net: HybridNet
    scales: Scales
    complete: bool
    robust: bool
    restricted: bool
    misfits: Sequence[Misfit]

    @property
    def sign(self) -> float:
        """What turns a cost in the net into the user's profit or makespan."""
        return self.scales.cost * (1.0 if self.net.for_makespan else -1.0)


def compile_plant(plant: Plant, recipes: Sequence[Recipe], **options: bool) -> CompiledPlant:
    """The `options` are those of a `Compiler`."""
    return Compiler(plant, recipes, **options).finished()


class Compiler:
    """The parts of the net in the user's units, which may still be changed.

    A `robust` net has no mode on a unit that can fail. The runs of a `cautious` one also keep the
    rules by which a simulated plant with steps guards against delays. A `timeless` one needs no
    recipes, since its models and curves take no time; its totals relax those of the plant.
    """

    def __init__(
        self,
        plant: Plant,
        recipes: Sequence[Recipe],
        robust: bool = False,
        cautious: bool = False,
        timeless: bool = False,
    ) -> None:
        self.plant, self._robust, self.horizon = plant, robust, plant.horizon or math.inf
        self.layout = Layout(plant, cautious=cautious and bool(plant._trains), timeless=timeless)
        self.places = list(self._places())
        for recipe in recipes:
            self.layout.recipes.setdefault((recipe.task, recipe.unit), []).append(recipe)
        self._pinned = {(recipe.task, recipe.unit) for recipe in recipes if recipe._pinned}
        self.units = list(self._units())
        self.allowed = [
            operation
            for key, operation in plant._operations.items()
            if not (robust and plant.units[operation.unit].failure) or key in self._pinned
        ]
        self.activities = list(filter(None, self._activities()))
        self.demands = list(self.demands_of(plant.orders))
        for unit in sorted(plant._busy):
            number = self.layout.units[unit]
            ways = [a for a in self.activities if a.pinned and a.roles[0][0].unit == number]
            self.require_one(f"what {unit!r} has begun", ways)

    def _places(self) -> Iterator[Place]:
        layout = self.layout
        for name, material in self.plant.materials.items():
            if material.initial < math.inf:
                layout.stocks[name] = len(layout.stocks)
                yield Place(name, material.initial, material.storage)
        for name, utility in self.plant.utilities.items():
            if utility.limit < math.inf:
                layout.limits[name] = len(layout.stocks) + len(layout.limits)
                yield Place(name, utility.limit, renewable=True)
        for name, material in self.plant.materials.items() if layout.cautious else ():
            layout.restricted |= material.storage < math.inf
            if name in layout.stocks and 0 < material.storage < math.inf:
                number = len(layout.stocks) + len(layout.limits) + len(layout.promised)
                layout.promised[name] = number
                yield Place(name, material.initial, material.storage)

    def _units(self) -> Iterator[Unit]:
        layout, priced = self.layout, self.plant.objective == "profit"
        layout.colours = {name: {} for name in self.plant.units}
        for task, name in self.plant._operations:
            layout.colours[name][task] = len(layout.colours[name])
        for name, unit in self.plant.units.items():
            layout.units[name], colours = len(layout.units), layout.colours[name]
            times, costs = np.zeros((2, len(colours) + 1, len(colours)))
            for changeover in unit.changeovers:
                to = [colours[task] for task in changeover.to if task in colours]
                for before in (colours[task] for task in changeover.after if task in colours):
                    for after in to:
                        times[before, after] = max(times[before, after], changeover.duration)
                        costs[before, after] = max(costs[before, after], changeover.cost * priced)
            outages = list[tuple[float, float]]()
            for start, end in sorted((outage.start, outage.end) for outage in unit.outages):
                if outages and start < outages[-1][1]:
                    outages[-1] = outages[-1][0], max(end, outages[-1][1])
                else:
                    outages.append((start, end))
            found = Unit(name, times, costs, tuple(outages))
            if cleaning := unit.cleaning:
                found = replace(
                    found,
                    cleaned_every=cleaning.every,
                    cleaning_time=cleaning.duration,
                    cleaning_cost=cleaning.cost * priced,
                )
            yield found

    def _activities(self) -> Iterator[Activity | None]:
        plant, layout = self.plant, self.layout
        operations = defaultdict[str, list[Operation]](list)
        for operation in self.allowed:
            operations[operation.task].append(operation)
        trains, phases = plant._trains, plant._phases
        if trains and not layout.cautious:
            trains = trains_of(plant, phases := phases_of(plant, whole=False))
        for train in trains:
            members = [operation for task in train.tasks for operation in operations[task]]
            if layout.cautious or train.tasks[1:] or any(o.steps for o in members):
                yield TrainActivity(layout, train, phases, members).activity()
                for task in train.tasks:
                    del operations[task]
        yield from (batch_activity(layout, own) for own in operations.values() if own)

    def demands_of(self, orders: Iterable[Order]) -> Iterator[Demand]:
        plant, layout = self.plant, self.layout
        for order in (order for order in orders if order.amount):
            window = delivery_window(plant, order)
            if order.material in layout.stocks:
                late_cost = (order.late_cost or 0.0) * (plant.objective == "profit")
                forfeit = open_cost(plant, order) if may_stay_open(plant, order) else math.inf
                place = layout.stocks[order.material]
                yield Demand(place, order.amount, *window, late_cost, forfeit, order)
            if order.material in layout.promised:
                yield Demand(layout.promised[order.material], order.amount, window[0], forfeit=0.0)

    def require_one(self, name: str, ways: Sequence[Activity]) -> None:
        """Exactly one lot of these must run: it takes a token, and gives one that is due."""
        begun, done = len(self.places), len(self.places) + 1
        self.places += Place(name, 1.0), Place(name, 0.0)
        self.demands.append(Demand(done, 1.0))
        for activity in ways:
            first, *others = activity.roles
            arcs = Arc(begun, first[0].enter, 0.0, -1.0), Arc(done, first[0].leave, 0.0, 1.0)
            first = tuple(replace(mode, arcs=(*mode.arcs, *arcs)) for mode in first)
            position = self.activities.index(activity)
            self.activities[position] = replace(activity, roles=(first, *others))

    def finished(self) -> CompiledPlant:
        plant = self.plant
        net = HybridNet(
            tuple(self.places),
            tuple(self.units),
            tuple(self.activities),
            tuple(self.demands),
            plant.objective == "makespan",
            self.horizon,
        )
        net, misfits = tightened(net)
        scales, complete = scales_of(net), all(map(self._has_recipes, self.allowed))
        limits = complete, self._robust, self.layout.restricted
        return CompiledPlant(plant, scaled(net, scales), scales, *limits, misfits)

    def _has_recipes(self, operation: Operation) -> bool:
        if not (operation.model or operation.models):
            return True
        steps = operation.steps or [Step.model_construct(name=operation.task)]
        return any(self.layout.recipe_choices(operation, steps))
