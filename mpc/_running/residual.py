"""What is left to plan of a running plant, as a plant of its own that the compiler can take.

Its clock starts a little before now. Each running batch is a pinned recipe from that origin,
with one for each way in which it may go on, and an idle unit is out of use until now. On a time
grid this is the state-space model of Gupta and Maravelias (2017), with the lifted states written
as batches that have started.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...inputs import Formula
from ...petri._hybrid import Lot
from ...plant import Batch, Plant
from ...plant._chance import Margins
from ...plant._deviation import NONE, recorded
from ...plant._opening import Opening, capacity_after
from ...plant._parts import Changeover, Forfeitable, Order, Outage, Output, Unit
from ...plant._plant import Operation, delivery_window, may_stay_open
from ...plant._underway import Underway
from ...plantnet._batches import lots_of_planned, planned_of
from ...plantnet._compile import CompiledPlant, compile_plant
from ...recipes import Recipe
from ...recipes._lowered import NO_MARGINS, capacity_of, lowered, wear_of
from ...recipes._planned import Planned, carried_on
from ...recipes._recipe import FormulaRecipe
from ...recipes._time_step import exact_step
from .._scheduling.presolve import Presolve
from .._scheduling.state_equation import StateEquation
from .agenda import Decision


class Setting:
    """A plant and its `nominal` recipes; and both as the solvers take them, `low` and `recipes`."""

    def __init__(
        self,
        plant: Plant,
        nominal: Sequence[Recipe],
        conservative: bool,
        worn: Iterable[str] = (),
        late: Mapping[Operation, float] | None = None,
    ) -> None:
        self.plant, self.nominal, self.conservative = plant, nominal, conservative
        self.worn = set(worn)
        self.low, self.recipes = lowered(plant, nominal, conservative, self.worn, late)
        self.step = exact_step(self.low, self.recipes) if nominal else None
        self.briefest = min((r._most_dur0 for r in self.recipes), default=1.0)
        if self.step and self.step < self.briefest / 8:
            self.step = None

    @cached_property
    def _lowered(self) -> dict[Recipe, Recipe]:
        return dict(zip(self.nominal, self.recipes, strict=True))

    def as_nominal(self, batch: Planned, origin: float = 0.0) -> Planned:
        times = batch.start + origin, batch.end + origin
        return Planned(
            batch.recipe._nominal, *times, batch.size, batch.duration - batch.recipe._padding
        )

    def as_low(self, batch: Planned, origin: float = 0.0) -> Planned:
        recipe = self._lowered[batch.recipe]
        duration, start = batch.duration + recipe._padding, batch.start - origin
        return Planned(
            recipe, start, max(batch.end - origin, start + duration), batch.size, duration
        )

    @cached_property
    def reach(self) -> float:
        """A time within which the plant's orders are likely to be met."""
        compiled = compile_plant(self.low, self.recipes)
        span = StateEquation(Presolve(compiled.net)).guide(math.inf).span * compiled.scales.time
        return 1.3 * span + 2 * sum(recipe._most_dur0 for recipe in self.recipes)

    @cached_property
    def penalty(self) -> float:
        """For each unit of an order that is not met: far more than any batch earns or costs."""
        largest = max((r.sizes[1] for r in self.recipes), default=1.0)
        costs = [abs(r._rough_cost(r.sizes[1])) / r.sizes[1] + abs(r._margin) for r in self.recipes]
        rates = [order.late_cost or 0.0 for order in self.plant.orders]
        small = min((order.amount for order in self.plant.orders if order.amount), default=largest)
        waiting = max(rates, default=0.0) * (self.plant.horizon or 0.0)
        return 100 * (1 + sum(costs) + waiting) * min(100.0, max(1.0, largest / small))


@dataclass(frozen=True, slots=True)
class Terms:
    """What a plan may give up: outputs that do not fit, if `spilling`; orders, if `forfeiting`.

    With a `step`, times are rounded to it in the cautious direction. It plans `until` then only.
    Orders, by their number, go `short` by so much, which may then have to come `late`.
    """

    spilling: bool = False
    forfeiting: bool = False
    step: float | None = None
    until: float = math.inf
    short: Mapping[int, float] = field(default_factory=dict)
    late: bool = False


@dataclass(frozen=True, slots=True)
class _Way:
    """How a running batch goes on: with these `margins`, or `stopped` at the end of its recipe."""

    underway: Underway
    stopped: str | None = None
    margins: Margins = NO_MARGINS


def _bare(name: str, unit: str, duration: float, cost: str) -> Operation:
    return Operation(
        name, unit, (1.0, 1.0), {}, {}, None, Formula(repr(duration)), Formula(cost), 0
    )


class Residual:
    def __init__(self, setting: Setting, opening: Opening, terms: Terms) -> None:
        self.setting, self.opening, self.terms = setting, opening, terms
        low, now, step = setting.low, opening.time, setting.step
        self.origin = (
            step * (math.ceil(now / step - 1e-9) - 1) if step else now - setting.briefest / 4
        )
        self.rounded = False
        """Whether the step of the terms has moved any time."""
        self._now = self._local(now)
        ends = [underway.batch.end for underway in opening.running.values()]
        self._end = min(low.horizon or math.inf, max([terms.until, *ends]))
        if terms.forfeiting and self._end == math.inf:
            known = [now, *ends, *opening.down.values(), *(o.due or 0.0 for o in opening.orders)]
            self._end = max(known) + 2 * setting.reach
            self._end = step * math.ceil(self._end / step) if step else self._end
        horizon = (
            None if self._end == math.inf else max(self._now, round(self._end - self.origin, 10))
        )
        self._horizon = horizon or math.inf
        self._ways: dict[str, _Way] = {}
        self._pins: list[tuple[Operation, Underway | None]] = []
        units = {name: self._unit(name, unit) for name, unit in low.units.items()}
        self.numbers, orders = self._orders()
        """The position of each of the `plant`'s orders among those of the opening."""
        some = next(iter(low.tasks.values()))
        self.plant = plant = low._with(
            objective="profit" if terms.forfeiting else low.objective,
            horizon=horizon,
            materials={n: m._with(initial=self._stock(n)) for n, m in low.materials.items()},
            units=units,
            tasks=low.tasks | {operation.task: some for operation, _ in self._pins},
            orders=orders,
        )
        plant._operations = low._operations | {(o.task, o.unit): o for o, _ in self._pins}
        plant._busy = frozenset(operation.unit for operation, _ in self._pins)
        self.pinned = {}
        for operation, underway in self._pins:
            recipe = self.pinned[operation.task] = FormulaRecipe(plant, operation)
            recipe._pinned, recipe._hazard = True, recipe._hazard * (underway is not None)
            recipe._draws = self._draws(underway) if underway else {}
        self.recipes = [*self.pinned.values(), *setting.recipes]

    @cached_property
    def compiled(self) -> CompiledPlant:
        return compile_plant(self.plant, self.recipes)

    def lots(self, batches: Iterable[Planned]) -> list[Lot]:
        return lots_of_planned(self.compiled, batches)

    def planned(self, lots: Iterable[Lot]) -> list[Planned]:
        return planned_of(self.compiled, lots)

    def _draws(self, underway: Underway) -> dict[str, float]:
        """Batches that run side by side fit the limit, even where their peaks add up to more."""
        found = {}
        for name, draw in underway.draws.items():
            total = sum(other.draws.get(name, 0.0) for other in self.opening.running.values())
            found[name] = draw * min(1.0, self.setting.plant.utilities[name].limit / (total or 1.0))
        return found

    def _local(self, time: float) -> float:
        step = self.terms.step
        later = step * math.ceil(time / step - 1e-7) if step else time
        self.rounded |= later > time + 1e-7 * (step or 1.0)
        return round(later - self.origin, 10)

    def key(self) -> object:
        """Equal for residuals of one setting that pose the same problem."""
        plant = self.plant
        pins = [
            (
                name,
                r.sizes,
                r._fixed_duration,
                r._operation.hold,
                r._operation.cost.text,
                *r._flows(),
                *r._draws.items(),
            )
            for name, r in self.pinned.items()
        ]
        parts = [(*unit.outages, *unit.changeovers) for unit in plant.units.values()]
        records = [tuple(vars(r).values()) for own in (*parts, plant.orders) for r in own]
        stocks = [material.initial for material in plant.materials.values()]
        counts = tuple(map(len, parts))
        return plant.objective, plant.horizon, counts, *records, *pins, *stocks

    def _stock(self, name: str) -> float:
        """A running batch has its effect on the capacity at once, since its unit is busy anyway."""
        if name in self.opening.stocks:
            return self.opening.stocks[name]
        plant = self.setting.plant
        unit = next(unit for unit in plant.units if name in (capacity_of(unit), wear_of(unit)))
        left = self.opening.capacity.get(unit, plant._capacity(unit))
        if underway := self.opening.running.get(unit):
            cut = any(w.underway is underway and w.stopped == "cut" for w in self._ways.values())
            if not (cut and plant._operations[underway.batch.task, unit].restores):
                left = capacity_after(plant, underway.batch, left)
        return left if name == capacity_of(unit) else plant._capacity(unit) - left

    def _orders(self) -> tuple[list[int], tuple[Order, ...]]:
        plant, kept = self.setting.plant, list[tuple[int, Order]]()
        for number, order in enumerate(self.opening.open_orders(self.setting.penalty)):
            due, step = order.due, self.terms.step
            beyond = delivery_window(plant, order)[0] > self._end
            if not order.amount or beyond:
                continue
            if plant.objective == "makespan" and isinstance(order, Forfeitable):
                order = Order(material=order.material, amount=order.amount, due=0, late_cost=0)
            if self.terms.forfeiting and not may_stay_open(plant, order):
                order = Forfeitable.of(order, self.setting.penalty, late=False)
            if due is not None:
                due = step * math.floor(due / step + 1e-7) if step else due
                order = order._with(due=max(self._now, round(due - self.origin, 10)))
            if short := min(order.amount, self.terms.short.get(number, 0.0)):
                rest = Order(material=order.material, amount=short, due=order.due or 0, late_cost=0)
                kept += [(number, rest)] * self.terms.late
                order = order._with(amount=order.amount - short)
            kept += [(number, order)] * (order.amount > 0)
        return [number for number, _ in kept], tuple(order for _, order in kept)

    def _unit(self, name: str, unit: Unit) -> Unit:
        opening, now = self.opening, self._now
        periods = [
            (self._local(o.start), self._local(o.end)) for o in unit.outages if o.end > opening.time
        ]
        down, free = self._local(opening.down.get(name, opening.time)), 0.0
        changeovers = list(unit.changeovers)
        tasks = [task for task, own in self.setting.low._operations if own == name]

        def follows(pin: str, task: str, left: float | None, downtime: float = 0.0) -> None:
            for other in tasks:
                gap, cost = unit.changeover(task, other)
                gap = max(gap, downtime)
                gap = gap if left is None else max(0.0, self._local(left + gap) - now)
                if gap or cost:
                    keys = {"after": (pin,), "to": (other,), "duration": gap, "cost": cost}
                    changeovers.append(Changeover.model_construct(None, **keys))

        if underway := opening.running.get(name):
            batch = underway.batch
            cut = min([self._horizon, *(start for start, _ in periods)])
            pin, free = self._go_on(underway, max(now, cut), may_hold=down <= now)
            follows(pin, batch.task, None)
            if termination := self.setting.plant._operations[batch.task, name].termination:
                pin = f"terminating {batch.task!r} on {name!r}"
                self._pins.append((_bare(pin, name, now, repr(termination.cost)), None))
                self._ways[pin] = _Way(underway, "terminated")
                wait = max(termination.downtime, opening.down.get(name, 0.0) - opening.time)
                follows(pin, batch.task, opening.time, wait)
        elif last := opening.last.get(name):
            follows(pin := f"{name!r} after {last[0]!r}", *last)
            if len(changeovers) > len(unit.changeovers):
                self._pins.append((_bare(pin, name, free := now, "0"), None))
        periods += [(free, max(now, down))] * (max(now, down) > free)
        outages = tuple(Outage.model_construct(start=max(free, a), end=b) for a, b in periods)
        return unit._with(outages=outages, changeovers=tuple(changeovers))

    def _go_on(self, underway: Underway, cut: float, may_hold: bool) -> tuple[str, float]:
        """Pin the batch as it runs to its end, or to the `cut`. Returns its name and that end."""
        batch, now, plant = underway.batch, self.opening.time, self.setting.plant
        operation = plant._operations[batch.task, batch.unit]
        margins = (
            self.setting.conservative and batch.end > now + 1e-9 and operation.conservative
        ) or NO_MARGINS
        if self._local(batch.end + margins.delay) > cut:
            margins = margins._with(delay=0.0)
        done = max(
            [now, *(t + margins.delay for t in (batch.end, *(t for _, t, _ in underway.due if t)))]
        )
        stopped = "cut" if done - self.origin > cut + 1e-7 * max(1.0, done) else None
        end = min(cut, self._local(done))
        produces = {}
        for name, time, amount in underway.due:
            after = None if time is None else self._local(max(now, time + margins.delay))
            if amount and not (stopped and (after is None or after >= cut)):
                share = amount * margins.yield_
                produces[name] = Output.model_construct(
                    share=share, after=after and min(after, end)
                )
        hold = max(0.0, batch.end + margins.delay + operation.hold - done)
        hold = hold if may_hold and not stopped else 0.0
        if self.terms.step and hold < math.inf:
            hold = self.terms.step * math.floor(hold / self.terms.step + 1e-7)
        cost, least = "0", 1.0
        if self.terms.spilling and any(plant.materials[n].storage < math.inf for n in produces):
            worth = sum(plant.materials[name].price * out.share for name, out in produces.items())
            cost, least = f"{max(0.0, -worth) + 1e-3 * (1 + abs(worth))!r} * (1 - size)", 0.0
        pin = f"finishing {batch.task!r} on {batch.unit!r}"
        own = _bare(pin, batch.unit, end, cost)
        self._pins.append(
            (replace(own, sizes=(least, 1.0), produces=produces, hold=hold), underway)
        )
        self._ways[pin] = _Way(underway, stopped, margins)
        return pin, end

    def drafts(self, decision: Decision) -> list[Planned]:
        """A plan on the plant's clock, as drafts for this residual."""
        drafts = [self.setting.as_low(batch, self.origin) for batch in decision.batches]
        for name, recipe in self.pinned.items():
            way, unit, length = self._ways.get(name), recipe.unit, recipe._fixed_duration or 0.0
            if not way or (way.stopped == "terminated") == (unit in decision.terminated):
                leaves = decision.leaving.get(unit, 0.0) - self.origin
                end = min(max(length, leaves), length + recipe._operation.hold)
                drafts.append(Planned(recipe, 0.0, end, 1.0, length))
        return drafts

    def adopted(self, batches: Iterable[Planned]) -> list[Planned]:
        """The plan for a residual on other terms, as drafts for this one."""
        own = [
            replace(batch, recipe=self.pinned[batch.recipe.task]) if batch.recipe._pinned else batch
            for batch in batches
            if not batch.recipe._pinned or batch.recipe.task in self.pinned
        ]
        units = {batch.recipe.unit for batch in own if batch.recipe._pinned}
        return own + [batch for batch in carried_on(self.recipes) if batch.recipe.unit not in units]

    def decision(self, batches: Iterable[Planned]) -> Decision:
        new, leaving, terminated = [], {}, set()
        for batch in batches:
            if not batch.recipe._pinned:
                new.append(self.setting.as_nominal(batch, self.origin))
            elif way := self._ways.get(batch.recipe.task):
                leaving[batch.recipe.unit] = batch.end + self.origin
                terminated |= {batch.recipe.unit} if way.stopped == "terminated" else set()
        return Decision(tuple(new), leaving, frozenset(terminated))

    def realised(self, batches: Iterable[Planned]) -> list[Batch]:
        """The running and the new batches of a plan, on the plant's clock and the true dynamics."""
        found = []
        for planned in batches:
            start, end = (round(time + self.origin, 10) for time in (planned.start, planned.end))
            if not planned.recipe._pinned:
                found.append(
                    replace(planned.realised(), start=max(start, self.opening.time), end=end)
                )
            elif way := self._ways.get(planned.recipe.task):
                found.append(self._continued(way, planned, end))
        return found

    def _continued(self, way: _Way, planned: Planned, end: float) -> Batch:
        batch, known = way.underway.batch, way.underway.batch.deviation or NONE
        outputs = {name: (arrival.time, arrival.amount) for name, arrival in known.outputs.items()}
        for name, _, _ in way.underway.due:
            output = planned.recipe._operation.produces.get(name, Output(share=0))
            time = end if output.after is None else output.after + self.origin
            outputs[name] = time, output.share * planned.size
        delay, share = known.delay + way.margins.delay, known.yield_ * way.margins.yield_
        operation = self.setting.plant._operations[batch.task, batch.unit]
        return recorded(operation, replace(batch, end=end), delay, share, way.stopped, outputs)
