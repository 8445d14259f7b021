"""The lots of a plant's net as batches, and batches as lots."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np

from ..petri._interface import Activity, Lag, Lot, Mode, later, pausing
from ..plant import Batch, Deviation, Plant, StepRun
from ..plant._interface import capacity_after, in_time_order, work_end
from ..recipes._interface import ProfileRecipe, values_of
from ._compile import CompiledPlant
from ._modes import NO_MARGINS, Phase, Source
from ._tags import with_makers

_NEAR = 2e-6
_TOO_QUICK = 5e-4
"""A phase that is shorter than a mode's by this share did not run in that mode."""


def source_of(mode: Mode) -> Source:
    return cast(Source, mode.source)


def lag_of(mode: Mode, phase: Phase) -> Lag:
    return next(lag for lag in mode.lags if lag.number == phase.lag)


def tidy(value: float) -> float:
    """Without the noise that solvers leave in the last digits."""
    return float(f"{value:.12g}") + 0.0


def batch_size(compiled: CompiledPlant, lot: Lot, mode: Mode) -> float:
    source, (low, high) = source_of(mode), lot.sizes
    size = min(max(lot.size, low), high) * compiled.scales.sizes[lot.activity.name]
    low, high = source.operation.sizes
    return min(max(tidy(source.factor * size + source.constant), low), high)


def lag_duration(compiled: CompiledPlant, lot: Lot, lag: Lag) -> float:
    return tidy(lot.duration(lag) * compiled.scales.time)


def plant_time(compiled: CompiledPlant, time: float) -> float:
    return tidy(max(0.0, round(time, 11)) * compiled.scales.time)


def plain_batch(compiled: CompiledPlant, lot: Lot, mode: Mode) -> Batch:
    """Without its steps and its controls."""
    operation = source_of(mode).operation
    start, end = (plant_time(compiled, lot.times[k]) for k in (mode.enter, mode.leave))
    return Batch(operation.task, operation.unit, start, end, batch_size(compiled, lot, mode))


def batch_of(compiled: CompiledPlant, lot: Lot, mode: Mode, solved: bool = True) -> Batch:
    """If it is to be `solved`, each model is run on its true dynamics, which may raise."""
    source, batch, runs = source_of(mode), plain_batch(compiled, lot, mode), []
    for phase in (phase for phase in source.phases if phase.name):
        start, end = (plant_time(compiled, lot.times[k]) for k in (phase.first, phase.second))
        run = StepRun(phase.name, start, end)
        if phase.recipe and solved:
            duration = lag_duration(compiled, lot, lag_of(mode, phase)) - source.margins.delay
            true = phase.recipe._run(phase.recipe._nearest_size(batch.size), duration)
            run = replace(run, uses=true.uses, controls=true.controls)
        if phase.recipe and phase.recipe._target:
            batch = phase.recipe._target.onto(batch)
        runs.append(run)
    if source.operation.steps:
        return replace(batch, steps=tuple(runs))
    if source.margins is not NO_MARGINS:
        assumed = Deviation.model_validate(source.margins.model_dump(by_alias=True))
        batch = replace(batch, deviation=assumed or None)
    return replace(batch, uses=runs[0].uses, controls=runs[0].controls)


def with_restored_sizes(
    plant: Plant, batches: Iterable[Batch], capacities: Mapping[str, float] | None = None
) -> tuple[Batch, ...]:
    """`batches` by their start, in which the size of maintenance is the capacity it gives back."""
    left, found = dict(capacities or {}), []
    for batch in sorted(batches, key=lambda batch: (batch.start, batch.end)):
        operation = plant._operations.get((batch.task, batch.unit))
        if operation and (operation.restores or plant.units[batch.unit].wear):
            whole = plant._capacity(batch.unit)
            before = left.get(batch.unit, whole)
            left[batch.unit] = capacity_after(plant, batch, before)
            batch = replace(batch, size=whole - before) if operation.restores else batch
        found.append(batch)
    return in_time_order(found)


def batches_of(compiled: CompiledPlant, lots: Iterable[Lot], solved: bool = True) -> list[Batch]:
    """By their starts. In a plant with steps, those that are tied together share a number."""
    lots = list(lots)
    members = [
        (batch_of(compiled, t, mode, solved), mode, t.size) for t in lots for mode in t.modes
    ]
    batches = iter(with_makers(compiled.net.places, compiled.marks, members))
    groups = [[next(batches) for _ in lot.modes] for lot in lots]
    if compiled.plant._trains:
        groups = _handed_over(compiled, groups)
        groups.sort(key=lambda group: min((batch.start, batch.end) for batch in group))
        groups = [[replace(b, lot=k) for b in group] for k, group in enumerate(groups, start=1)]
    return list(in_time_order(batch for group in groups for batch in group))


def _handed_over(compiled: CompiledPlant, groups: list[list[Batch]]) -> list[list[Batch]]:
    """Join the groups of which one hands a material without storage whole to the other."""
    plant, owner = compiled.plant, list(range(len(groups)))
    given = defaultdict(list)

    def handed(batch: Batch, leaving: bool) -> Iterator[tuple[str, str, str]]:
        operation = plant._operations[batch.task, batch.unit].of(batch)
        outputs = {name: output.share for name, output in operation.produces.items()}
        for name, share in (outputs if leaving else operation.consumes).items():
            if not (plant.materials[name].storage or plant._tanks_of(name) or operation.continuous):
                time = batch.end if leaving else batch.start
                yield name, f"{time:.7g}", f"{share * batch.size:.7g}"

    def root(number: int) -> int:
        while owner[number] != number:
            number = owner[number]
        return number

    for number, group in enumerate(groups):
        for key in (key for batch in group for key in handed(batch, True)):
            given[key].append(number)
    for number, group in enumerate(groups):
        for key in (key for batch in group for key in handed(batch, False) if given[key]):
            owner[root(given[key].pop())] = root(number)
    joined = defaultdict[int, list[Batch]](list)
    for number, group in enumerate(groups):
        joined[root(number)] += group
    return list(joined.values())


def lots_of(compiled: CompiledPlant, batches: Iterable[Batch]) -> tuple[list[Lot], list[Batch]]:
    """The lots that some batches make, at their very times and sizes; and the batches left over."""
    lots, left_over = grouped(compiled, batches)
    return [lot for lot, _ in lots], left_over


def grouped(
    compiled: CompiledPlant, batches: Iterable[Batch]
) -> tuple[list[tuple[Lot, list[Batch]]], list[Batch]]:
    """As `lots_of`, with the batches of each lot."""
    batches = sorted(batches, key=lambda batch: (batch.start, batch.end))
    by_task, lots, left_over = defaultdict(list), [], []
    for batch in batches:
        by_task[batch.task].append(batch)
    for activity in (each for each in compiled.net.activities if not each.fixed):
        queues = [by_task.pop(source_of(role[0]).operation.task, []) for role in activity.roles]
        options = [
            [(mode, batch) for batch in queue if (mode := _mode(compiled, activity, role, batch))]
            for role, queue in zip(activity.roles, queues, strict=True)
        ]
        fitting = {id(batch) for candidates in options for _, batch in candidates}
        left_over += [batch for queue in queues for batch in queue if id(batch) not in fitting]
        for first in options[0]:
            members = _partners(first, options[1:])
            if len(members) == len(activity.roles):
                lots.append((_lot(compiled, activity, members), [batch for _, batch in members]))
            else:
                left_over += [batch for _, batch in members]
        left_over += [batch for candidates in options[1:] for _, batch in candidates]
    return lots, left_over + [batch for queue in by_task.values() for batch in queue]


Member = tuple[Mode, Batch]


def _partners(first: Member, options: Sequence[list[Member]]) -> list[Member]:
    """Take from each other role the earliest batch that shares its transfers with those so far."""
    chosen, known = {0: first}, times_of(first)
    pending = [role for role, candidates in enumerate(options, start=1) if candidates]
    while pending:
        tied = (role for role in pending if known.keys() & times_of(options[role - 1][0]).keys())
        pending.remove(role := next(tied, pending[0]))
        for position, member in enumerate(options[role - 1]):
            times = times_of(member)
            pairs = [(known[k], time) for k, time in times.items() if k in known]
            sizes = [lot_size_of(each) for each in (*chosen.values(), member)]
            pairs += pairwise(size for size in sizes if size is not None)
            if all(math.isclose(a, b, rel_tol=_NEAR, abs_tol=_NEAR) for a, b in pairs):
                chosen[role], known = options[role - 1].pop(position), known | times
                break
    return [chosen[role] for role in sorted(chosen)]


def lot_size_of(member: Member) -> float | None:
    source = source_of(member[0])
    return (member[1].size - source.constant) / source.factor if source.factor else None


def _runs(member: Member) -> Iterator[tuple[Phase, StepRun]]:
    """A plain batch that has phases for its entering and leaving works in the one between."""
    (mode, batch), phases = member, source_of(member[0]).phases
    runs, begun = iter(batch.steps or [_whole(batch)]), False
    for phase in phases:
        edge = batch.end if begun else batch.start
        run = next(runs) if phase.name else StepRun("", edge, edge)
        if phase.name and not batch.steps and phase is not phases[-1]:
            nominal = replace(batch, deviation=None)
            run = replace(run, end=work_end(source_of(mode).operation, nominal))
        begun = begun or bool(phase.name)
        yield phase, run


def _whole(batch: Batch) -> StepRun:
    return StepRun(batch.task, batch.start, batch.end, controls=batch.controls)


def _duration(run: StepRun) -> float:
    return run.controls.duration if run.controls else run.end - run.start


def times_of(member: Member) -> dict[int, float]:
    return {
        transition: time
        for phase, run in _runs(member)
        for transition, time in ((phase.first, run.start), (phase.second, run.end))
    }


def _mode(
    compiled: CompiledPlant, activity: Activity, role: Sequence[Mode], batch: Batch
) -> Mode | None:
    """Of the modes that fit a batch, the last: it reserves the least of each limited utility.

    One that has its very profile comes first, and then those that are nearest to its values.
    """
    scales, modes = compiled.scales, [m for m in role if source_of(m).operation.unit == batch.unit]
    names = [step.name for step in batch.steps]
    if not modes or names != [step.name for step in source_of(modes[0]).operation.steps]:
        return None
    if batch.steps and not math.isclose(
        batch.start, batch.steps[0].start, abs_tol=_NEAR, rel_tol=_NEAR
    ):
        return None
    if batch.steps and not math.isclose(
        batch.end, times_of((modes[0], batch))[modes[0].leave], abs_tol=_NEAR, rel_tol=_NEAR
    ):
        return None

    def misfit(mode: Mode) -> tuple[float, ...]:
        size = (lot_size_of((mode, batch)) or 0.0) / scales.sizes[activity.name]
        nearest = min(max(size, mode.sizes[0]), mode.sizes[1])
        shortest = [
            (lag_of(mode, phase).duration.at(nearest) * scales.time, run.end - run.start)
            for phase, run in _runs((mode, batch))
        ]
        slow = sum(least for least, length in shortest if least > length * (1 + _TOO_QUICK))
        return *unlikeness(mode, batch), round(abs(nearest - size), 6), slow

    return min(reversed(modes), key=misfit) if modes[1:] else modes[0]


def unlikeness(mode: Mode, batch: Batch) -> tuple[float, ...]:
    """How far a mode is from a batch in its profile, its lots, and the values that it comes to."""
    recipe, tag = source_of(mode).phases[0].recipe, source_of(mode).tag
    own, target = (recipe._batch, recipe._target) if recipe else (None, None)
    profile = 1.0
    if isinstance(recipe, ProfileRecipe):
        same = recipe._profile == batch.controls and recipe.sizes[0] <= batch.size * (1 + _NEAR)
        profile = 2.0 * (not same) + 0.5 * (own is None or own.size != batch.size)
    others = (own is None or own.start != batch.start) * bool(batch.properties)
    others += tag is not None and tag.mark != batch._maker
    distance = 0.0
    if target:
        stated = values_of(batch, list(target.values))
        pairs = [(target.values[slot], value) for slot, value in stated.items()]
        pairs += [
            (value, batch.inherits.get(name, value)) for name, value in target.inherits.items()
        ]
        distance = sum(abs(a - b) / (abs(a) + abs(b) or 1.0) for a, b in pairs)
    return profile >= 2, round(distance, 6), others, profile


def _lot(compiled: CompiledPlant, activity: Activity, members: Sequence[Member]) -> Lot:
    scales = compiled.scales
    sizes = (size for size in map(lot_size_of, members) if size is not None)
    size = next(sizes, math.inf) / scales.sizes[activity.name]
    size = activity.sizes[1] if size == math.inf else size
    times, slacks = dict[int, float](), dict[Lag, float]()
    for mode, batch in members:
        nearest = np.array([min(max(size, mode.sizes[0]), mode.sizes[1])])
        for phase, run in _runs((mode, batch)):
            times |= {phase.first: run.start / scales.time, phase.second: run.end / scales.time}
            if slack_of := (lag := lag_of(mode, phase)).duration.slack_of:
                length = _duration(run) + source_of(mode).margins.delay * bool(run.controls)
                slacks[lag] = float(slack_of(nearest, np.array([length / scales.time]))[0])
    for mode, lag in ((m, lag) for m, _ in members for lag in m.lags if lag.second not in times):
        calendar = pausing(compiled.net, mode, lag)  # it is an early output
        times[lag.second] = later(calendar, times[lag.first], lag.duration.constant)
    firings = tuple(times[k] for k in range(activity.transitions))
    return Lot(activity, tuple(mode for mode, _ in members), size, firings, slacks)
