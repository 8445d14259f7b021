"""The stays of a token game as batches, with how each differed from its recipe."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..petri._interface import (
    AVOIDS,
    CUT,
    EXPIRED,
    FAILED,
    NEAR,
    TERMINATED,
    Stay,
    StepRecord,
    Truly,
    early_lags,
    worked,
)
from ..plant import Batch, ChangeoverRun, StepRun
from ..plant._interface import (
    NONE,
    Operation,
    arrivals,
    duration_of,
    mean_price,
    recorded,
    with_sources,
)
from ..recipes import Recipe
from ..recipes._interface import ProfileRecipe
from ..runs._interface import key_of
from ..units import ClosedLoop, LoopRun
from ._batches import lag_of, source_of, tidy
from ._flowed import flowed_in
from ._modes import Phase, early_times
from ._run_lists import changeovers_in
from ._running import RunningPlant
from ._tags import with_makers

_STOPPED = {
    FAILED: "failed",
    TERMINATED: "terminated",
    EXPIRED: "expired",
    CUT: "cut",
}
_SAME_PROFILE = 5e-7
"""A profile serves again for a size and a duration that differ by no more than this share."""
_SAME_YIELD = 1e-5
"""A true yield that is so near to the planned one differs only by the integration."""


def _is_batch(stay: Stay) -> bool:
    source = source_of(stay.mode)
    worked = any(source.phases[step.position].name for step in stay.steps)
    return worked or stay.resumed or bool(source.operation.steps)


class Recorder:
    """It uses the profiles of `known` batches where they fit, and solves others anew.

    `running` has the batches that were in their units at the first marking, as far as they had
    come. A `strict` one raises a `ControlError` where the true dynamics refuse a duration, and any
    other records the difference as a delay.
    """

    def __init__(
        self,
        plant: RunningPlant,
        known: Iterable[Batch] = (),
        running: Mapping[str, Batch] | None = None,
        strict: bool = False,
    ) -> None:
        self._plant, self._scales, self._strict = plant, plant.scales, strict
        self._running, self._profiles = running or {}, defaultdict[object, list[Batch]](list)
        self.truths: dict[Stay, LoopRun] = {}
        """What became of the stays that ran on true units."""
        for batch in known:
            for run in batch.steps or [StepRun(batch.task, 0, 0, batch.uses, batch.controls)]:
                if run.controls and (batch.deviation or NONE).measured is None:
                    solved = replace(batch, uses=run.uses, controls=run.controls)
                    self._profiles[batch.task, batch.unit, run.name].append(solved)

    def size_of(self, stay: Stay) -> float:
        source, scale = source_of(stay.mode), self._scales.sizes[stay.lot.planned.lot.activity.name]
        low, high = source.operation.sizes
        return min(max(tidy(source.factor * stay.lot.size * scale + source.constant), low), high)

    def batches(self, stays: Iterable[Stay], controls: bool = False) -> list[Batch]:
        """A stay that was lost before any step of its own is no batch."""
        found = ((self._batch(stay, controls), stay.mode, stay.lot.size) for stay in stays)
        members, compiled = [(b, mode, size) for b, mode, size in found if b], self._plant.compiled
        return list(with_sources(with_makers(compiled.net.places, compiled.marks, members)))

    def changeovers(
        self, stays: Iterable[Stay], done: Sequence[Batch] = ()
    ) -> list[ChangeoverRun] | None:
        """Those before the batches of some stays, which follow the batches that are `done`."""
        return changeovers_in(self._plant.compiled, filter(_is_batch, stays), done)

    def _batch(self, stay: Stay, controls: bool) -> Batch | None:
        source, time = source_of(stay.mode), self._scales.time
        operation, number = source.operation, stay.lot.number if self._plant.plant._trains else None
        batch = Batch(operation.task, operation.unit, stay.entered * time, 0.0, self.size_of(stay))
        batch = self._running[batch.unit] if stay.resumed else batch
        batch = replace(batch, end=stay.left * time, lot=number)
        if (recipe := source.phases[0].recipe) and recipe._target and not stay.resumed:
            batch = recipe._target.onto(batch)
        steps = [(source.phases[step.position], step) for step in stay.steps]
        steps = [(phase, step) for phase, step in steps if phase.name]
        share, stopped = stay.share * source.margins.yield_, _STOPPED.get(stay.how)
        more: dict[str, Any] = {}
        if operation.continuous:
            more["flowed"] = flowed_in(self._plant.compiled, stay, batch)
        if operation.steps:
            earlier = batch.steps[: stay.steps[0].position] if stay.steps else batch.steps
            runs = (self._step_run(stay, batch, phase, step, controls) for phase, step in steps)
            batch = replace(batch, steps=(*earlier, *runs))
            more["overtime"] = self._works_overtime(stay)
            given = {} if stopped else self._outputs(stay, batch)
            return recorded(operation, batch, 0.0, share, stopped, given, **more)
        if not steps:
            if not stay.resumed:
                return None
            delay = (batch.deviation or NONE).delay
            return recorded(
                operation, batch, delay, share, stopped, self._outputs(stay, batch), **more
            )
        ((phase, step),) = steps
        duration = step.duration * time - source.margins.delay
        if truth := self.truths.get(stay):
            batch = replace(batch, uses=truth.uses, controls=truth.controls)
            more |= {"measured": dict(truth.uses), "missed": truth.missed}
        elif controls and operation.model and phase.recipe and not stay.resumed:
            run = self.solved(phase.recipe, phase.name, operation, batch.size, duration)
            batch = replace(batch, uses=run.uses, controls=run.controls)
        duration = truth.duration if truth else duration_of(operation, batch) or duration
        delay = (step.due - step.start) * time - duration
        return recorded(operation, batch, delay, share, stopped, self._outputs(stay, batch), **more)

    def _works_overtime(self, stay: Stay) -> bool:
        calendar = self._plant.compiled.net.units[stay.mode.unit].calendar
        lags = stay.mode.step_lags() if calendar else []
        avoiding = (step for step in stay.steps if lags and lags[step.position].breaks == AVOIDS)
        closed = ((s.end - s.start - worked(calendar, s.start, s.end), s.end) for s in avoiding)
        return any(time > 5 * NEAR * max(1 / self._scales.time, end) for time, end in closed)

    def solved(
        self, recipe: Recipe, step: str, operation: Operation, size: float, duration: float
    ) -> Batch:
        own = operation.outcomes or isinstance(recipe, ProfileRecipe)
        for known in () if own else self._profiles.get((operation.task, operation.unit, step), ()):
            pairs = (known.size, size), (known.controls.duration if known.controls else 0, duration)
            if all(math.isclose(*pair, rel_tol=_SAME_PROFILE) for pair in pairs):
                return known
        solve = recipe._run if self._strict else recipe._nearest_run
        return solve(recipe._nearest_size(size), duration)

    def _step_run(
        self, stay: Stay, batch: Batch, phase: Phase, step: StepRecord, controls: bool
    ) -> StepRun:
        time, operation = self._scales.time, source_of(stay.mode).operation
        run = StepRun(phase.name, step.start * time, step.end * time, cut=step.output is None)
        if stay.resumed and step.position < len(batch.steps):
            run = replace(run, controls=batch.steps[step.position].controls)
        elif controls and phase.recipe:
            true = self.solved(
                phase.recipe, phase.name, operation, batch.size, step.duration * time
            )
            run = replace(run, uses=true.uses, controls=true.controls)
        needs = [step.fouling + (run.controls.duration / time if run.controls else step.duration)]
        for partner in (other for other in stay.lot.stays if other is not stay):
            phases = source_of(partner.mode).phases
            needs += [
                s.duration + s.fouling for s in partner.steps if phases[s.position].lag == phase.lag
            ]
        delay = step.due - step.start - max(needs)
        if abs(delay) > NEAR * max(1 / time, step.end):
            run = replace(run, delay=delay * time)
        if step.output and operation.steps[step.position].produces:
            run = replace(run, share=step.output.share)
        return run

    def _outputs(self, stay: Stay, batch: Batch) -> dict[str, tuple[float, float]]:
        """The time and the amount of each of the task's own outputs."""
        source, fired = source_of(stay.mode), {output.transition: output for output in stay.outputs}
        operation, found = source.operation.of(batch), {}
        if operation.continuous:
            return {}
        if stay.resumed:
            before = arrivals(operation, self._running[batch.unit])
            found = {name: (time, amount) for name, time, amount in before}
        for name, output in operation.produces.items():
            transition = stay.mode.leave
            if output.after is not None:
                lag = lag_of(stay.mode, next(phase for phase in source.phases if phase.name))
                early = [
                    lag.first,
                    *(each.second for each in early_lags(stay.mode, lag) if each.duration.constant),
                ]
                transition = early[[0.0, *early_times(operation)].index(output.after)]
            if given := fired.get(transition):
                amount = output.share * batch.size * given.share * source.margins.yield_
                place = self._plant.compiler.layout.stocks.get(name, -1)
                amount -= (
                    given.spilled.get(place, 0.0) * self._scales.amounts[place]
                    if given.spilled
                    else 0
                )
                found[name] = given.time * self._scales.time, max(0.0, amount)
            elif transition not in stay.lot.fired_before:
                found[name] = batch.end, 0.0
        return found


class TrueUnits:
    """Runs batches under their tasks' controllers, on the units as they truly are.

    It builds each controller once. What that learns from batch to batch lasts for one run.
    """

    def __init__(self, plant: RunningPlant) -> None:
        self._plant, self._loops = plant, dict[object, ClosedLoop]()
        self._streams = {
            operation: k for k, operation in enumerate(plant.plant._operations.values())
        }
        self.begin(Recorder(plant), 0, 0)

    def begin(self, recorder: Recorder, seed: int, run: int) -> None:
        self._recorder, self._seeds = recorder, (key_of(seed), run)
        self._counts = defaultdict[Operation, int](int)
        for loop in self._loops.values():
            loop.forget()

    def run(self, stay: Stay) -> Truly:
        """As a `Game` asks its `control`."""
        source, plant, scales = source_of(stay.mode), self._plant.plant, self._plant.scales
        operation, recipe, size = (
            source.operation,
            source.phases[0].recipe,
            self._recorder.size_of(stay),
        )
        assert operation.feedback is not None
        assert operation.model is not None
        assert recipe is not None
        controller, true_unit, until = operation.feedback
        assert recipe._target is not None
        inherits = recipe._target.inherits
        if (key := (operation, *inherits.items())) not in self._loops:
            if true := true_unit.model:
                passed = {name: inherits[name] for name in inherits.keys() & true.parameters.keys()}
                true_unit = true_unit._with(model=true._with(parameters=true.parameters | passed))
            model = operation.model_with(inherits) or operation.model
            self._loops[key] = ClosedLoop(model, controller, true_unit)
        planned = recipe._nearest_run(
            recipe._nearest_size(size), stay.steps[0].duration * scales.time
        )
        assert planned.controls is not None
        self._counts[operation] += 1
        prices = {name: plant._price(name).mean for name in operation.model.uses}
        self._recorder.truths[stay] = truth = self._loops[key].run(
            planned.controls,
            size,
            seed=[*self._seeds, self._streams[operation], self._counts[operation]],
            prices=prices,
            running_cost=plant.units[operation.unit].running_cost,
            until=until,
        )
        cost, start = 0.0, stay.entered * scales.time
        for name in prices:  # the mode's claims pay for the planned use above the lowest price
            tariff = plant._price(name)
            price = mean_price(tariff, start, start + truth.duration)
            cost += price * truth.uses.get(name, 0.0)
            cost -= (price - tariff.lowest) * planned.uses.get(name, 0.0)
        lost = truth.stopped or any(violation.at_end for violation in truth.violations)
        share = 0.0 if lost else _true_yield(operation, recipe._target.under("produces"), truth)
        return Truly(truth.duration / scales.time, cost / scales.cost, share, not truth.missed)

    def late(self, now: float) -> dict[Operation, float]:
        """The longest delay of each operation that has shown by `now`."""
        found, time = dict[Operation, float](), self._plant.scales.time
        for stay, truth in self._recorder.truths.items():
            operation, planned = source_of(stay.mode).operation, stay.steps[0].duration
            delay = truth.duration - planned * time
            if stay.entered + planned <= now * (1 + NEAR) and delay > found.get(operation, 0.0):
                found[operation] = delay
        return found


def _true_yield(operation: Operation, planned: Mapping[str, float], truth: LoopRun) -> float:
    """What its first output that is a formula truly comes to, as a share of the plan."""
    end = truth.trajectory._end()
    for name, formula in operation.outcomes.produces.items():
        if planned.get(name) and formula.names - {"pi"} <= end.keys():
            share = float(formula.evaluate(end)) / planned[name]
            return 1.0 if abs(share - 1) < _SAME_YIELD else share if share > 0 else 0.0
    return 1.0
