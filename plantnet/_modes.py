"""A task on a unit as a mode of the net: its lags, arcs and claims, in the user's own units."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..inputs import Formula
from ..petri._interface import (
    AVOIDS,
    PAUSES,
    RUNS_ON,
    SHARE_EPS,
    TINY,
    ZERO,
    Arc,
    Claim,
    Curve,
    Execution,
    Factor,
    Floats,
    Lag,
    Mode,
    Surface,
    Work,
)
from ..plant._interface import Distribution, Margins, Operation, Rate, Step
from ..recipes import Recipe
from ..recipes._interface import ProfileRecipe
from ._layout import Layout
from ._profiled import profile_claims
from ._tags import Tag

_EDGE_DOUBT = 2.5e-4
"""The true shortest duration of a model may lie this far below that of its surface."""
_STREAMS_OF_A_STEP = 1 << 20
"""The random streams of each step of a task lie this far beyond those of the step before."""
_BREAKS = {"run": RUNS_ON, "avoid": AVOIDS, "pause": PAUSES}
NO_MARGINS = Margins()


@dataclass(frozen=True, slots=True)
class Phase:
    """A step of a mode: the number of its lag, the transitions at its ends, and its recipe."""

    name: str
    lag: int
    first: int
    second: int
    recipe: Recipe | None = None


@dataclass(frozen=True, slots=True)
class Source:
    """What a mode stands for. The batch's size is `factor` times the lot's, plus `constant`. It may
    take from the lots with a `tag`.

    Modes of two nets of one plant that differ only in their `margins` have equal sources.
    """

    operation: Operation
    phases: tuple[Phase, ...]
    factor: float = 1.0
    constant: float = 0.0
    margins: Margins = field(default=NO_MARGINS, compare=False)
    tag: Tag | None = None


class ModeBuilder:
    """The parts of one mode, whose batch has `factor` times the lot's size and `constant`."""

    def __init__(
        self, layout: Layout, operation: Operation, factor: float = 1.0, constant: float = 0.0
    ) -> None:
        self._layout, self._plant, self._operation = layout, layout.plant, operation
        self._factor, self._constant = factor, constant
        self._sizes = operation.sizes
        self.lags: list[Lag] = []
        self.phases: list[Phase] = []
        self._flows: dict[tuple[str, int, int], float] = defaultdict(float)
        """By the material, the transition, and the lag over which it flows or else -1."""
        self._claims: list[Claim] = []
        self._steps: list[Work] = []
        self._margins = layout.margins.get(operation, NO_MARGINS)
        self._tags: dict[tuple[str, bool], Tag] = {}
        """By the material, and by whether it is given."""

    def tagged(self, gives: Sequence[Tag], takes: Tag | None) -> None:
        self._tags = {(tag.material, True): tag for tag in gives}
        self._tags |= {(takes.material, False): takes} if takes else {}

    def flow(self, shares: Mapping[str, float], transition: int, sign: float) -> None:
        for name, share in shares.items():
            factor = self._margins.yield_ if sign > 0 else -1.0
            self._flows[name, transition, -1] += factor * share

    def passes(
        self, inputs: Mapping[str, float], outputs: Mapping[str, float], phase: Phase
    ) -> None:
        """What a phase takes at its start and gives at its end, or evenly in between."""
        if not (self._operation.continuous and phase.name):
            self.flow(inputs, phase.first, -1.0)
            self.flow(outputs, phase.second, 1.0)
            return
        for shares, factor in ((inputs, -1.0), (outputs, self._margins.yield_)):
            for name, share in shares.items():
                self._flows[name, phase.first, phase.lag] += factor * share

    def _breaks(self, step: Step | None) -> int:
        operation = self._operation
        if self._layout.calendar(operation.unit) is None:
            return RUNS_ON
        return _BREAKS[operation.breaks_of(step) if step else operation.breaks]

    def early_outputs(self, start: int, leave: int, transitions: Sequence[int], lag: int) -> None:
        """An output that comes `after` the start has a transition of its own, before the leaving.

        The lags are numbered from `lag` on. Transitions that are left over fire with the start.
        """
        times = early_times(self._operation)
        for name, output in self._operation.produces.items():
            if output.after is not None:
                at = transitions[times.index(output.after)] if output.after else start
                self.flow({name: output.share}, at, 1.0)
        breaks = PAUSES if self._breaks(None) == PAUSES else RUNS_ON
        for k, transition in enumerate(transitions):
            after = Curve(times[k] + self._margins.delay) if k < len(times) else ZERO
            self.lags.append(Lag(lag + 2 * k, start, transition, after, breaks=breaks))
            self.lags.append(Lag(lag + 2 * k + 1, transition, leave, spare=math.inf))

    def work(self, phase: Phase, step: Step | None = None, spare: float = 0.0) -> None:
        """A plain batch, which has a recipe, or a `step`. The first pays the task's own cost."""
        recipe = phase.recipe
        if recipe:
            self._sizes = max(self._sizes[0], recipe.sizes[0]), min(self._sizes[1], recipe.sizes[1])
        duration = self._duration(recipe, step)
        if self._layout.timeless and duration.surface:
            duration = ZERO
        cost = self._cost(None if self.phases else self._operation.cost, recipe)
        ends = phase.first, phase.second
        fouling = step.fouling if step else 0
        self.lags.append(Lag(phase.lag, *ends, duration, spare, cost, fouling, self._breaks(step)))
        self.phases.append(phase)
        work = Work(phase.lag, self._cost(None, recipe))
        if step:
            random = self._random(step.random, _STREAMS_OF_A_STEP * len(self.phases))
            work = Work(phase.lag, work.metered, random, bool(step.sends), bool(step.receives))
        self._steps.append(work)
        if recipe and recipe._target:
            for name in recipe._target.model.uses:
                self._draw(recipe, name, ends)
        for name, rates in (step or self._operation).uses.items():
            self._use(name, rates, ends)

    def _draw(self, recipe: Recipe, name: str, ends: tuple[int, int]) -> None:
        """A table reserves its peak rate, and pays a tariff on its mean rate."""
        meter, scale = self._layout.meter(name), (self._factor, self._constant)
        if isinstance(recipe, ProfileRecipe):
            self._claims += profile_claims(recipe, name, meter, ends, scale)
            return
        if meter.place >= 0 and (peak := recipe._draws.get(name)):
            own = not recipe._operation.is_step
            self._claims.append(Claim(meter.place, *ends, Curve(peak), profiled=own))
            self._layout.restricted |= not self._plant._limit(name).is_constant
        if meter.price:
            rate = Curve(surface=partial(_at_size, partial(_mean_rate, recipe, name), *scale))
            self._claims.append(
                Claim(-1, *ends, rate, meter.price, tariff=meter.tariff, profiled=True)
            )

    def _random(self, distribution: Distribution | None, offset: int) -> Factor | None:
        if distribution is None:
            return None
        (name,) = distribution.model_fields_set
        stream = self._layout.streams[self._operation.task, self._operation.unit] + offset
        return Factor(name, getattr(distribution, name), stream)

    def _use(self, name: str, rates: Sequence[Rate], ends: tuple[int, int]) -> None:
        place, begins = self._layout.limits.get(name, -1), 0.0
        price, tariff = self._layout.price(name)
        curves = [self._formula(rate.rate) for rate in rates]
        for k, curve in enumerate(curves):
            until = begins + (rates[k].for_ or 0.0) if k + 1 < len(rates) else math.inf
            held = curve
            if self._layout.cautious:  # a delay can bring a later rate beside any other step
                held = max(curves[k:], key=lambda later: later.at(self._largest()))
            if held is not curve and place >= 0:
                self._layout.restricted = True
                self._claims.append(Claim(place, *ends, held, 0.0, begins, until))
            limit = place if held is curve else -1
            if curve != ZERO and (price or limit >= 0):
                self._claims.append(Claim(limit, *ends, curve, price, begins, until, tariff))
            begins = until

    def _largest(self) -> float:
        return (self._sizes[1] - self._constant) / self._factor if self._factor else 0.0

    def _line(self, at_zero: float, slope: float) -> Curve:
        return Curve(at_zero + slope * self._constant, slope * self._factor)

    def _formula(self, formula: Formula | None) -> Curve:
        if formula is None:
            return ZERO
        low, high = self._sizes if self._factor else (self._constant, self._constant)
        degree = formula._degree()
        if not degree or low == high:
            return Curve(float(formula.evaluate({"size": high})))
        if degree <= 1:
            at_zero = float(formula.evaluate({"size": 0.0}))
            return self._line(at_zero, (float(formula.evaluate({"size": high})) - at_zero) / high)
        return Curve(surface=partial(_evaluated, formula, self._factor, self._constant))

    def _duration(self, recipe: Recipe | None, step: Step | None) -> Curve:
        if isinstance(recipe, ProfileRecipe):
            curve = Curve(recipe._profile.duration)
        elif recipe and (model := recipe._operation.model):
            scale = self._factor, self._constant
            flexible = recipe._flexible and bool(model.controls or not self._plant._trains)
            curve = Curve(
                surface=partial(_at_size, recipe._duration, *scale),
                slack_of=partial(_at_size, recipe._slack, *scale) if flexible else None,
                doubt=_EDGE_DOUBT,
            )
        else:
            formula = recipe._operation.duration if recipe else step.duration if step else None
            curve = self._formula(formula)
        return _delayed(curve, self._margins.delay)

    def _cost(self, formula: Formula | None, recipe: Recipe | None) -> Curve:
        if self._plant.objective != "profit":
            return ZERO
        if not (recipe and recipe._operation.model):
            return self._formula(formula)
        prices = {name: self._plant._price(name).lowest for name in self._plant.utilities}
        cost = partial(recipe_cost, recipe, formula, prices)
        if recipe._linear:
            (low, high), (least, most) = (
                recipe.sizes,
                cost(np.array(recipe.sizes), np.zeros(2)).tolist(),
            )
            slope = (most - least) / (high - low) if high > low else 0.0
            return self._line(most - slope * high, slope)
        return Curve(surface=partial(_at_size, cost, self._factor, self._constant))

    def mode(
        self, enter: int, leave: int, lot_sizes: tuple[float, float], guarded: bool = False
    ) -> Mode | None:
        """None if the unit takes none of the `lot_sizes`."""
        layout, plant, operation = self._layout, self._plant, self._operation
        low, high = self._sizes
        if self._factor:
            low, high = ((size - self._constant) / self._factor for size in self._sizes)
            low, high = max(low, lot_sizes[0]), min(high, lot_sizes[1])
        elif low * (1 - SHARE_EPS) <= self._constant <= high * (1 + SHARE_EPS):
            low, high = lot_sizes
        else:
            return None
        if low > high * (1 + SHARE_EPS):
            return None
        priced, unit = plant.objective == "profit", plant.units[operation.unit]
        revenue = defaultdict[tuple[int, int], float](float)
        arcs = list[Arc]()
        for (name, transition, over), share in self._flows.items():
            revenue[transition, over] += plant.materials[name].price * share * priced
            if share and (tag := self._tags.get((name, share > 0))):
                arcs.append(self._arc(layout.tags[tag], transition, share, over))
            if share and name in layout.stocks:
                arcs.append(self._arc(layout.stocks[name], transition, share, over))
        arcs += (self._arc(*each) for each in self._wear(enter, leave) if each[2])
        random, stop = operation.random, operation.termination
        taken = next((tag for (_, gives), tag in self._tags.items() if not gives), None)
        execution = Execution(
            tuple(self._steps),
            tuple(self._arc(-1, at, value, over) for (at, over), value in revenue.items()),
            guarded,
            self._random(random.duration, 0) if random else None,
            self._random(random.yield_, 1) if random else None,
            (stop.cost * priced, stop.downtime) if stop else None,
            bool(operation.feedback),
            bool(operation.conservative),
        )
        return Mode(
            layout.units[operation.unit],
            enter,
            leave,
            (min(low, high), high),
            tuple(self.lags),
            tuple(sorted(arcs, key=lambda arc: (arc.transition, arc.gives))),
            tuple(self._claims),
            layout.colours[operation.unit][operation.task],
            self._line(0.0, -sum(revenue.values())),
            unit.running_cost * priced,
            1 / unit.failure.mtbf if unit.failure else 0.0,
            (),
            Source(
                operation, tuple(self.phases), self._factor, self._constant, self._margins, taken
            ),
            execution,
        )

    def _arc(self, place: int, transition: int, share: float, over: int = -1) -> Arc:
        return Arc(place, transition, share * self._factor, share * self._constant, over)

    def _wear(self, enter: int, leave: int) -> list[tuple[int, int, float]]:
        """A batch borrows its size from the unit's capacity, and gives it back less the wear.
        Maintenance turns what is worn into capacity again."""
        if (unit := self._operation.unit) not in self._layout.wear:
            return []
        (capacity, worn), wear = self._layout.wear[unit], self._plant.units[unit].wear
        if self._operation.restores:
            return [(worn, enter, -1.0), (capacity, leave, 1.0)]
        return [(capacity, enter, -1.0), (capacity, leave, 1 - wear), (worn, leave, wear)]


def early_times(operation: Operation) -> list[float]:
    return sorted({output.after for output in operation.produces.values() if output.after})


def _delayed(curve: Curve, delay: float) -> Curve:
    if not (delay and curve.surface):
        return replace(curve, constant=curve.constant + delay)
    slack_of = curve.slack_of and partial(_shifted, curve.slack_of, -delay, 0.0)
    return replace(curve, surface=partial(_shifted, curve.surface, 0.0, delay), slack_of=slack_of)


def _shifted(surface: Surface, other: float, value: float, sizes: Floats, others: Floats) -> Floats:
    return surface(sizes, others + other) + value


def _evaluated(
    formula: Formula, factor: float, constant: float, sizes: Floats, _: Floats
) -> Floats:
    return formula.evaluate({"size": factor * sizes + constant}) + np.zeros(len(sizes))


def _at_size(
    function: Surface, factor: float, constant: float, sizes: Floats, other: Floats
) -> Floats:
    return function(factor * sizes + constant, other)


def _mean_rate(recipe: Recipe, utility: str, sizes: Floats, slacks: Floats) -> Floats:
    return recipe._uses(sizes, slacks)[utility] / np.maximum(TINY, recipe._duration(sizes, slacks))


def recipe_cost(
    recipe: Recipe,
    formula: Formula | None,
    prices: Mapping[str, float],
    sizes: Floats,
    slacks: Floats,
) -> Floats:
    cost = np.zeros(len(sizes)) + (formula.evaluate({"size": sizes}) if formula else 0.0)
    for name, use in recipe._uses(sizes, slacks).items():
        cost = cost + prices[name] * use
    return cost
