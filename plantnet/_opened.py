"""The lots of a run in modes of their own, so that their recipes can leave the tables.

An *open* lag has a duration and arcs that a program decides with its model. A *held* one has the
one profile that was found for it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..petri._interface import ZERO, Arc, Curve, Floats, Lag, Lot, Mode, sources_of
from ..plant._interface import Operation
from ..recipes import Recipe
from ..recipes._interface import ProfileRecipe, Target, capped, size_range
from ..units._interface import Run
from ._batches import batch_size, lag_duration, lag_of, source_of
from ._compile import CompiledPlant
from ._modes import Phase, recipe_cost
from ._profiled import profile_claims
from ._scaling import scaled_claim

Key = tuple[int, int]
"""A lot's role, and the number of one of its lags."""
_LEAST_SHARE = 1e-12
"""An arc that is open keeps its sign by moving at least this."""


@dataclass(frozen=True, slots=True)
class Course:
    """How a model runs in a lot: a solution or a guess, and what that starts from and comes to. It
    needs about so many `elements`."""

    run: Run
    target: Target
    elements: float


def modelled(lot: Lot) -> Iterator[tuple[Key, Mode, Phase, Recipe]]:
    """What is under way runs as it does."""
    for role, mode in enumerate(() if lot.activity.pinned else lot.modes):
        for phase in source_of(mode).phases:
            if phase.recipe and phase.recipe._target:
                yield (role, phase.lag), mode, phase, phase.recipe


def separated(compiled: CompiledPlant, lots: Sequence[Lot]) -> tuple[CompiledPlant, list[Lot]]:
    """With a place of its own for each lot with properties that is still to be made."""
    net, moved = compiled.net, dict[tuple[int, Arc], int]()
    places = list(net.places)
    for k, lot in enumerate(lots):
        for arc in () if lot.activity.pinned else lot.arcs():
            if arc.gives and arc.place in net.kept_apart:
                moved[k, arc] = len(places)
                places.append(replace(places[arc.place], initial=0.0, arrivals=()))
    if not moved:
        return compiled, list(lots)
    moved |= {t: moved[g] for t, g in sources_of(net, lots)[0].items() if g in moved and g}

    def redirected(k: int, mode: Mode) -> Mode:
        arcs = tuple(replace(arc, place=moved.get((k, arc), arc.place)) for arc in mode.arcs)
        return replace(mode, arcs=arcs) if arcs != mode.arcs else mode

    found = [replace(t, modes=tuple(redirected(k, m) for m in t.modes)) for k, t in enumerate(lots)]
    amounts = (*compiled.scales.amounts, *[1.0] * len(places))
    amounts = tuple(
        amounts[k if place.whole < 0 else place.whole] for k, place in enumerate(places)
    )
    scales = replace(compiled.scales, amounts=amounts)
    return replace(compiled, net=replace(net, places=tuple(places)), scales=scales), found


def courses_of(compiled: CompiledPlant, lot: Lot) -> dict[Key, Course]:
    """First guesses, from the recipes of its modes. A step stays within the peaks that it
    reserves."""
    found = {}
    for key, mode, phase, recipe in modelled(lot):
        target = recipe._target
        assert target is not None
        size = recipe._nearest_size(batch_size(compiled, lot, mode))
        length = lag_duration(compiled, lot, lag_of(mode, phase)) - source_of(mode).margins.delay
        if recipe._operation.is_step:
            target = replace(target, model=capped(target.model, recipe._draws))
        run = replace(recipe._guess(size, length), size=size, duration=length)
        found[key] = Course(run, target, recipe._pieces)
    return found


def opened(compiled: CompiledPlant, lot: Lot, courses: Mapping[Key, Course]) -> Lot:
    """At the durations and the shares of its `courses`, whose costs and rates it leaves out."""
    modes = list(lot.modes)
    for key, _, phase, recipe in modelled(lot):
        mode, course = modes[key[0]], courses[key]
        source, operation = source_of(mode), recipe._operation
        length = (course.run.duration + source.margins.delay) / compiled.scales.time
        held = partial(_constant, 0.0) if source.operation.continuous else None
        duration = Curve(surface=partial(_constant, length), slack_of=held)
        claims = (c for c in mode.claims if not (c.profiled and c.first == phase.first))
        mode = replace(_with_lag(mode, phase, duration, ZERO), claims=tuple(claims))
        if not (source.operation.steps or lot.modes[1:] or lot.activity.fixed):
            scale = compiled.scales.sizes[lot.activity.name] * source.factor
            low, high = size_range(operation)
            mode = replace(mode, sizes=(low / scale, high / scale))
        modes[key[0]] = _with_shares(compiled, lot, mode, course.target, True)
    return _in_modes(lot, modes)


def held(compiled: CompiledPlant, lot: Lot, courses: Mapping[Key, Course]) -> Lot:
    """An open lot, with the profiles of its `courses` as its recipes."""
    modes, scales = list(lot.modes), compiled.scales
    prices = {name: meter.lowest for name, meter in compiled.meters.items()}
    for key, _, phase, old in modelled(lot):
        mode, course = modes[key[0]], courses[key]
        source, size = source_of(mode), batch_size(compiled, lot, mode)
        profile = replace(course.run, size=size).profile(course.target.model)
        recipe = ProfileRecipe(old._plant, old._operation, course.target, size, profile)
        recipe.sizes, recipe._needed = (size, size), course.elements
        own = source.operation.cost if phase is source.phases[0] else None
        cost = recipe_cost(recipe, own, prices, np.array([size]), np.zeros(1))[0] / scales.cost
        length = Curve((profile.duration + source.margins.delay) / scales.time)
        mode = _with_lag(mode, phase, length, ZERO if compiled.net.for_makespan else Curve(cost))
        claims = list(mode.claims)
        for name in course.target.model.uses:
            meter = compiled.meters[name]
            meter = replace(meter, place=-1) if old._operation.is_step else meter
            steps = profile_claims(recipe, name, meter, (phase.first, phase.second), (0.0, size))
            claims += (scaled_claim(claim, 1.0, scales) for claim in steps)
        phases = tuple(
            replace(p, recipe=recipe) if p.lag == phase.lag else p for p in source.phases
        )
        source = replace(source, phases=phases)
        mode = replace(mode, sizes=(lot.size, lot.size), claims=tuple(claims), source=source)
        modes[key[0]] = _with_shares(compiled, lot, mode, course.target, False)
    return _in_modes(lot, modes)


def _in_modes(lot: Lot, modes: Sequence[Mode]) -> Lot:
    lags = {lag for mode in modes for lag in mode.lags}
    slacks = {lag: slack for lag, slack in lot.slacks.items() if lag in lags}
    return replace(lot, modes=tuple(modes), slacks=slacks)


def _with_lag(mode: Mode, phase: Phase, duration: Curve, cost: Curve) -> Mode:
    def changed(lag: Lag) -> Lag:
        return replace(lag, duration=duration, cost=cost) if lag.number == phase.lag else lag

    return replace(mode, lags=tuple(map(changed, mode.lags)))


def _constant(value: float, sizes: Floats, _: Floats) -> Floats:
    return np.full(len(sizes), value)


def share_arcs(
    compiled: CompiledPlant, mode: Mode, operation: Operation
) -> Iterator[tuple[tuple[str, str], list[Arc], float]]:
    """For each share that is a formula: its key and its material, its arcs, and the factor on it,
    which is negative for an input."""
    places = compiled.net.places
    for key, factor in (("consumes", -1.0), ("produces", source_of(mode).margins.yield_)):
        for name in getattr(operation.outcomes, key):
            stock = compiled.stocks.get(name, -2)
            arcs = (arc for arc in mode.arcs if stock in (arc.place, places[arc.place].whole))
            yield (key, name), [arc for arc in arcs if arc.gives == (factor > 0)], factor


def _with_shares(compiled: CompiledPlant, lot: Lot, mode: Mode, target: Target, free: bool) -> Mode:
    """Its cost counts what the shares that are formulas move only if they are not `free`."""
    operation, scales, plant = source_of(mode).operation, compiled.scales, compiled.plant
    if not (operation.outcomes.consumes or operation.outcomes.produces):
        return mode
    size, changed = scales.sizes[lot.activity.name], {}
    for slot, arcs, factor in share_arcs(compiled, mode, operation):
        moved = factor * max(_LEAST_SHARE, target.values[slot]) * size
        for arc in arcs:
            decided = free and not arc.flows
            changed[arc] = replace(arc, slope=moved / scales.amounts[arc.place], decided=decided)
    shares = operation.with_shares(
        *({} if free else target.under(k) for k in ("consumes", "produces"))
    )
    made = sum(plant.materials[name].price * out.share for name, out in shares.produces.items())
    used = sum(plant.materials[name].price * share for name, share in shares.consumes.items())
    worth = (made * source_of(mode).margins.yield_ - used) * (not compiled.net.for_makespan)
    arcs_now = tuple(changed.get(arc, arc) for arc in mode.arcs)
    return replace(mode, arcs=arcs_now, cost=Curve(0.0, -worth * size / scales.cost))


def realised(compiled: CompiledPlant, lot: Lot) -> Lot:
    """Held at the profiles that its recipes give it, which may raise a `ControlError`."""
    for _, mode, phase, recipe in modelled(lot):
        length = lag_duration(compiled, lot, lag_of(mode, phase)) - source_of(mode).margins.delay
        recipe._run(recipe._nearest_size(batch_size(compiled, lot, mode)), length)
    courses = courses_of(compiled, lot)
    return held(compiled, opened(compiled, lot, courses), courses)
