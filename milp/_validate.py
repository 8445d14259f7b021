"""Putting a given schedule to the event-point model."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..petri._interface import HybridNet, Lot
from ..plant import Batch, Plant
from ..plant._interface import require_well_formed, worked_out
from ..plantnet._interface import (
    compile_plant,
    lots_of,
    margins_of,
    recipes_of,
    with_restored_sizes,
)
from ..recipes._interface import own_recipes
from ._branching import Limits, Pin, branch
from ._events import EventModel
from ._formulation import Terms
from ._instants import GRAIN, Variants, instants, points_of, tolerance
from ._variants import Variant

_FINE_GRAIN = 1e-9


@dataclass(frozen=True, slots=True)
class Verdict:
    """The event-point model's `objective` for a schedule on its `points`; None if it refuses it.

    With nonlinear recipes, late orders, fouling, cleaning, or rules that depend on the clock or on
    the age of a stock, the model is a relaxation: it may promise more than the schedule earns.
    """

    objective: float | None
    points: int

    @property
    def accepted(self) -> bool:
        """Whether the schedule meets every constraint of the model."""
        return self.objective is not None


def validate(plant: Plant, batches: Iterable[Batch]) -> Verdict:
    """Fix the event-point model to the times and sizes of `batches`, and solve it.

    Control profiles are the checker's business: here a batch only has to lie on its recipe.
    Where recipes are coupled with the schedule, its own profile is that recipe.
    """
    batches = list(batches)
    for batch in batches:
        require_well_formed(plant, batch)
    batches = with_restored_sizes(plant, worked_out(plant, batches))
    conservative = any(batch.deviation for batch in batches)
    recipes = recipes_of(plant)[0]
    recipes += own_recipes(plant, batches, recipes)
    compiled = compile_plant(plant, recipes, margins=margins_of(plant, conservative))
    lots, left_over = lots_of(compiled, batches)
    if left_over:
        return Verdict(None, 0)
    verdict = judge(compiled.net, lots, Limits())
    return Verdict(verdict.objective and verdict.objective * compiled.sign, verdict.points)


def judge(net: HybridNet, lots: Sequence[Lot], limits: Limits) -> Verdict:
    """`validate` for lots, with their cost in the net. Raises `OutOfTimeError`."""
    variants = {lot.modes: lot.activity for lot in lots}
    used = {modes: Variant(net, activity, modes) for modes, activity in variants.items()}
    verdict = _judge(net, used, lots, limits, GRAIN)
    if not verdict.accepted and len(instants(net, used, lots, _FINE_GRAIN)) > verdict.points:
        return _judge(net, used, lots, limits, _FINE_GRAIN)  # merged instants can cut a lot short
    return verdict


def _judge(
    net: HybridNet, variants: Variants, lots: Sequence[Lot], limits: Limits, grain: float
) -> Verdict:
    from ._program import PulpModel  # PuLP is slow to import

    times = instants(net, variants, lots, grain)
    horizon = net.horizon if net.horizon < math.inf else times[-1] + tolerance(times[-1])
    points = [points_of(times, variants[lot.modes], lot, grain) for lot in lots]
    allowed = defaultdict(list)
    for lot, lot_points in zip(lots, points, strict=True):
        for step in variants[lot.modes].steps:
            allowed[step].append((lot_points[step.first], lot_points[step.second]))
    repeated = any(len(set(spans)) < len(spans) for spans in allowed.values())
    backwards = any(first > last for spans in allowed.values() for first, last in spans)
    if repeated or backwards or not all(_within_bounds(lot, horizon) for lot in lots):
        return Verdict(None, len(times))
    program, used = PulpModel(limits.seconds_left), list(variants.values())
    model = EventModel(
        net, used, len(times), horizon, program, limits.seconds_left, allowed=allowed, known=times
    )

    def hold(terms: Terms, value: float, scale: float) -> None:
        program.row(value - tolerance(scale), value + tolerance(scale), terms)

    for column, time in zip(model.times, times, strict=True):
        hold([(column, 1.0)], time, time)
    for lot, lot_points in zip(lots, points, strict=True):
        when = variants[lot.modes].times_of(lot)
        for step in variants[lot.modes].steps:
            span = model.spans[step][lot_points[step.first], lot_points[step.second]]
            hold(span.firing.size, lot.size, lot.size)
            hold(span.length, when[step.second] - when[step.first], when[step.second])
    pins: list[Pin] = [(column, 1.0, 1.0) for column in model.choices]
    return Verdict(branch(program.highs, limits, pins=pins).cost, len(times))


def _within_bounds(lot: Lot, horizon: float) -> bool:
    (low, high), spare = lot.sizes, tolerance(lot.size)
    in_time = -tolerance(0.0) <= lot.start and lot.end <= horizon + tolerance(horizon)
    return in_time and low - spare <= lot.size <= high + spare
