"""A plant and its recipes as one net. No solver reads a plant's rules but through this."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from ..petri._interface import Activity, Demand, HybridNet, Misfit, tightened
from ..plant import Plant
from ..plant._interface import (
    Margins,
    Operation,
    Order,
    Step,
    delivery_window,
    may_stay_open,
    open_cost,
    phases_of,
    trains_of,
)
from ..recipes import Recipe
from ..recipes._interface import is_coupled
from ._activities import TrainActivity, batch_activity
from ._layout import Layout
from ._modes import NO_MARGINS
from ._profiled import Meter
from ._resources import places_of, shared_tanks, units_of, with_finite_limits
from ._scaling import Scales, scaled, scales_of
from ._tags import Mark, Tag, given_tags


@dataclass(frozen=True, slots=True)
class CompiledPlant:
    """The `net` of a `plant`, whose numbers are the user's divided by the `scales`.

    What is proved of the net holds for the plant only if it is `complete`, with a mode for each
    task on each unit that may run, and if nothing has `restricted` it. The `misfits` are modes
    that it lacks since they can never run; they are in the user's units.

    `stocks` has the place of each material, `marks` the batch whose lot a place stands for, and
    `meters` the utilities of the models. It `is_coupled` if some recipe is only a guide, so that
    the batches of a run are to be optimised together.
    """

    plant: Plant
    net: HybridNet
    scales: Scales
    complete: bool
    robust: bool
    restricted: bool
    misfits: Sequence[Misfit]
    stocks: Mapping[str, int] = field(default_factory=dict)
    marks: Mapping[int, Mark | None] = field(default_factory=dict)
    meters: Mapping[str, Meter] = field(default_factory=dict)
    is_coupled: bool = False

    @property
    def sign(self) -> float:
        """What turns a cost in the net into the user's profit or makespan."""
        return self.scales.cost * (1.0 if self.net.for_makespan else -1.0)

    @property
    def dearest_product(self) -> str | None:
        """Of the materials that some task makes, and that have a price or an order."""
        plant, operations = self.plant, self.plant._operations.values()
        made = {name for o in operations for name in o.produces}
        made |= {name for o in operations for step in o.steps for name in step.produces}
        wanted = {order.material for order in plant.orders}
        prices = {n: m.price for n, m in plant.materials.items() if m.price > 0 or n in wanted}
        return max((name for name in prices if name in made), key=prices.__getitem__, default=None)


def compile_plant(plant: Plant, recipes: Sequence[Recipe], **options: Any) -> CompiledPlant:
    """The net for the search. The `options` are those of a `Compiler`."""
    return Compiler(plant, recipes, **options).finished()


def margins_of(
    plant: Plant, conservative: bool, late: Mapping[Operation, float] | None = None
) -> dict[Operation, Margins]:
    """Operations that have been seen to be `late` get at least that as a margin."""
    operations = plant._operations.values() if conservative else ()
    margins = {o: o.conservative for o in operations if o.conservative}
    for operation, delay in (late or {}).items():
        if delay > (margin := margins.get(operation, NO_MARGINS)).delay:
            margins[operation] = margin._with(delay=delay)
    return margins


class Compiler:
    """The net in the user's units.

    A `robust` net has no mode on a unit that can fail. Tasks with `margins` are longer and leaner.
    The `worn` units may lose capacity at any time. A `cautious` net reserves the highest rate that
    a step has yet to reach, as the simulator does. In a `directed` one, plain tasks are steps too.
    A `timeless` one needs no recipes, since its models and curves take no time; its totals relax
    those of the plant. The `lots` with properties have places, though no recipe may make them.
    """

    def __init__(
        self,
        plant: Plant,
        recipes: Sequence[Recipe],
        robust: bool = False,
        margins: Mapping[Operation, Margins] | None = None,
        worn: Collection[str] = (),
        cautious: bool = False,
        directed: bool = False,
        timeless: bool = False,
        lots: Iterable[Tag] = (),
    ) -> None:
        self.plant, self._robust, self._directed = plant, robust, directed
        self.layout = layout = Layout(plant, cautious=cautious, timeless=timeless)
        layout.margins = margins or {}
        layout.streams = {key: 2 * k for k, key in enumerate([*plant.units, *plant._operations])}
        for recipe in recipes:
            layout.recipes.setdefault((recipe.task, recipe.unit), []).append(recipe)
        operations = plant._operations.values()
        self._allowed = [o for o in operations if not (robust and plant.units[o.unit].failure)]
        places = places_of(layout, {*worn, *(o.unit for o in operations if o.restores)})
        made = (
            given_tags(plant, plant._operations[r.task, r.unit], r)
            for r in recipes
            if r._operation.outcomes
        )
        for tag in dict.fromkeys(chain(lots, *made)):
            layout.tags[tag], whole = len(places), layout.stocks[tag.material]
            places.append(tag.place(places[whole], whole))
        self._is_coupled = any(r._is_coarse or is_coupled(plant, r._operation) for r in recipes)
        layout.restricted |= plant._has_outcomes
        net = HybridNet(
            tuple(places),
            tuple(units_of(layout)),
            tuple(filter(None, self._activities())),
            tuple(self.demands_of(plant.orders)),
            plant.objective == "makespan",
            plant.horizon or math.inf,
            tanks=tuple(shared_tanks(layout)),
            tariffs=tuple(series for _, _, series in layout.tariffs.values()),
        )
        self.net = with_finite_limits(net)

    def _activities(self) -> Iterator[Activity | None]:
        plant, layout = self.plant, self.layout
        operations = defaultdict[str, list[Operation]](list)
        for operation in self._allowed:
            operations[operation.task].append(operation)
        trains, phases = plant._trains, plant._phases
        if trains and not self._directed:
            trains = trains_of(plant, phases := phases_of(plant, whole=False))
        for train in trains:
            members = [operation for task in train.tasks for operation in operations[task]]
            if self._directed or train.tasks[1:] or any(o.steps for o in members):
                yield TrainActivity(layout, train, phases, members).activity()
                for task in train.tasks:
                    del operations[task]
        yield from (batch_activity(layout, ways) for ways in operations.values() if ways)

    def demands_of(self, orders: Iterable[Order]) -> Iterator[Demand]:
        plant, layout = self.plant, self.layout
        for order in (order for order in orders if order.amount):
            window = delivery_window(plant, order)
            if order.material in layout.stocks:
                late_cost = (order.late_cost or 0.0) * (plant.objective == "profit")
                forfeit = open_cost(plant, order) if may_stay_open(plant, order) else math.inf
                place = layout.stocks[order.material]
                dated = order.due is not None
                yield Demand(place, order.amount, *window, late_cost, forfeit, order, dated)

    def finished(self) -> CompiledPlant:
        """Scaled, and with sizes that are no larger than the first marking allows."""
        net, misfits = tightened(self.net)
        return self._compiled(net, scales_of(net), misfits)

    def for_any_marking(self, scales: Scales | None = None) -> CompiledPlant:
        """Scaled, if need be as another net of the plant is, and with all its modes and sizes."""
        if scales is None:
            scales = scales_of(tightened(self.net)[0])
            scales = replace(scales, sizes={**scales_of(self.net).sizes, **scales.sizes})
        return self._compiled(self.net, scales, ())

    def _compiled(self, net: HybridNet, scales: Scales, misfits: Sequence[Misfit]) -> CompiledPlant:
        limits = all(map(self._has_recipes, self._allowed)), self._robust, self.layout.restricted
        layout, marks = self.layout, {place: tag.mark for tag, place in self.layout.tags.items()}
        return CompiledPlant(
            self.plant,
            scaled(net, scales),
            scales,
            *limits,
            misfits,
            stocks=layout.stocks,
            marks=marks,
            meters=layout.meters,
            is_coupled=self._is_coupled,
        )

    def _has_recipes(self, operation: Operation) -> bool:
        if not (operation.model or operation.models):
            return True
        steps = operation.steps or [Step.model_construct(name=operation.task)]
        return any(self.layout.recipe_choices(operation, steps))
