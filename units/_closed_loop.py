"""A model under a controller on a true unit: built once, and run for batch after batch."""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..inputs import InputError
from ..inputs._interface import (
    Expression,
    Name,
    NonNegative,
    Number,
    OneOrMany,
    Positive,
    Record,
    under,
)
from ..runs._interface import insisted
from ._controllers import Controller, require_fit
from ._feedback import Brief
from ._model import Model
from ._problem import ControlError, Until, require_measures, require_recipe, require_signals
from ._signal import Course
from ._simulate import DivergenceError, Profile, Trajectory, Vector
from ._true_unit import TrueUnit

if TYPE_CHECKING:
    from ._loop.scores import Score, Violation
    from ._loop.simulator import LoopSimulator

_CAP = 3
"""Unless it is given a longest duration, a batch is ended after this many planned ones."""

_SIDE_STEP = 1e-8
"""A set point is read this share of the batch before or after a switch."""


@dataclass(frozen=True, slots=True, eq=False)
class LoopRun:
    """One batch as it truly went, under the `controls` that reached the unit.

    `cost` is the uses at their prices plus the running cost. `stopped` says why the batch broke
    off, if it did. `failures` counts the moves that a controller could not work out.
    """

    controls: Profile
    trajectory: Trajectory = field(repr=False)
    set_points: Mapping[str, Vector] = field(repr=False)
    scores: Mapping[str, "Score"]
    violations: tuple["Violation", ...]
    objective: float | None
    income: float | None
    cost: float
    output: float | None
    off_spec: float | None
    failures: int
    move_seconds: tuple[float, ...] = field(repr=False)
    arcs: tuple[Mapping[str, Any], ...] = ()
    stopped: str | None = None

    @property
    def duration(self) -> float:
        """How long the batch took."""
        return self.controls.duration

    @property
    def uses(self) -> Mapping[str, float]:
        """How much of each utility it used."""
        return self.trajectory.uses

    @property
    def missed(self) -> tuple[str, ...]:
        """A phrase for each condition that it broke, and for its breaking off."""
        return (*filter(None, [self.stopped]), *(violation.text for violation in self.violations))

    def to_dict(self) -> dict[str, Any]:
        """The batch as it stands in JSON."""
        plain = ("duration", "objective", "income", "output", "off_spec", "failures", "stopped")
        return {
            **{key: getattr(self, key) for key in plain},
            "scores": {name: asdict(score) for name, score in self.scores.items()},
            "violations": [asdict(violation) for violation in self.violations],
            "uses": dict(self.uses),
            "arcs": [dict(arc) for arc in self.arcs],
            "moves": len(self.move_seconds),
            "move_seconds": statistics.median(self.move_seconds or [0.0]),
            "controls": self.controls.to_dict(),
        }


class BrokenOff(KeyboardInterrupt):
    """Ctrl-C, with the `run` up to then."""

    def __init__(self, run: LoopRun) -> None:
        self.run = run


class _Loop(Record):
    model: Model
    controller: Controller
    true_unit: TrueUnit = Field(default_factory=TrueUnit)
    set_points: dict[Name, Course] = Field(default_factory=dict)
    inputs: dict[Name, Expression] = Field(default_factory=dict)
    maximize: Expression | None = None
    minimize: Expression | None = None
    specs: Annotated[tuple[Expression, ...], OneOrMany] = ()
    output: Expression | None = None
    income: Expression | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        model, true = self.model, self.true_unit.model
        with under("true_unit"):
            self.true_unit._require_fit(model)
        with under("controller"):
            require_fit(self.controller, model, true, None)
        require_signals(model, true, self.set_points, self.inputs)
        if self.maximize and self.minimize:
            raise InputError("give only one of 'maximize' and 'minimize'.")
        require_measures(self, true or model)
        return self


class _Batch(Record):
    size: Positive
    prices: dict[Name, Number]
    running_cost: Number
    until: Until
    shortest: NonNegative
    longest: Positive


class ClosedLoop:
    """A `model` under a `controller`, on a `true_unit` that may differ from it.

    The controller and the true unit are given as in a unit file; a controller may also be a
    `Feedback` of your own. `keys` are a unit file's `set_points`, `inputs`, `maximize`,
    `minimize`, `specs`, `output` and `income`.
    """

    def __init__(
        self, model: Model, controller: Any = "open_loop", true_unit: Any = None, **keys: Any
    ) -> None:
        from ._loop.cascade import built
        from ._loop.process import Process

        self._setup = setup = _Loop(model=model, controller=controller, true_unit=true_unit, **keys)
        self._process = Process(setup.model, setup.true_unit)
        self._layers = built(setup.controller, setup.model, setup.set_points)
        self._brief: tuple[Any, Brief] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process builds it anew, and so does not know what it has learnt."""
        return _rebuilt, (dict(self._setup),)

    def forget(self) -> None:
        """Drop what the controller has learnt from run to run."""
        for layer in self._layers:
            layer.forget()

    def run(
        self,
        recipe: Profile,
        size: float = 1.0,
        *,
        seed: int | Sequence[int] = 0,
        prices: Mapping[str, float] | None = None,
        running_cost: float = 0.0,
        until: Until = "met",
        shortest: float = 0.0,
        longest: float | None = None,
        progress: Callable[[float], None] = lambda _: None,
    ) -> LoopRun:
        """Run one batch for which `recipe` is the plan.

        It goes on `until` the conditions at the end are `met`, or the `planned` end has come, or
        `both`; and at most for the `longest` time, by default three times the recipe's.
        """
        from ._loop.simulator import LoopSimulator

        require_recipe(self._setup.model, recipe)
        batch = _Batch(
            size=size, prices=dict(prices or {}), running_cost=running_cost, until=until,
            shortest=shortest, longest=_CAP * recipe.duration if longest is None else longest,
        )  # fmt: skip
        if not self._brief or self._brief[0] != (recipe, batch):
            self._brief = ((recipe, batch), self._brief_for(recipe, batch))
        brief, process, unit = self._brief[1], self._process, self._setup.true_unit
        try:
            parameter_rng, noise = np.random.default_rng(seed).spawn(2)
        except (TypeError, ValueError):
            raise InputError(f"the seed must be a whole number from 0 on, not {seed!r}.") from None
        process.reset(
            batch.size, brief.inputs, recipe.duration, unit._drawn(brief.model, parameter_rng)
        )
        try:
            simulator = LoopSimulator(process, self._layers, brief, self._setup.set_points, noise)
        except DivergenceError as error:
            raise ControlError(f"the recipe cannot be simulated on the model: {error}") from None
        try:
            with insisted():
                simulator.run(progress)
        except DivergenceError as error:
            return self._scored(simulator, brief, f"breaks off, as {error}")
        except KeyboardInterrupt:
            raise BrokenOff(self._scored(simulator, brief, "was interrupted")) from None
        run, readings = self._scored(simulator, brief, None), simulator.measured(fresh=True)
        for layer in self._layers:
            layer.learn(readings)
        return run

    def _brief_for(self, recipe: Profile, batch: _Batch) -> Brief:
        setup, unit = self._setup, self._setup.true_unit
        if batch.shortest > batch.longest:
            raise InputError("must not be above the longest duration.", ("shortest",))
        setup.model._check_opening(batch.size)
        constants = setup.model._constants(batch.size)
        with under("true_unit"):
            limits = unit._limits(setup.model, batch.size)
        inputs = {n: min(max(recipe.values[n][0], low), high) for n, (low, high) in limits.items()}
        for name, formula in setup.inputs.items():
            inputs[name], (low, high) = float(formula.evaluate(constants)), limits[name]
            if not low <= inputs[name] <= high:
                cause = f"is {inputs[name]:g}, outside the control's limits, {low:g} to {high:g}."
                raise InputError(cause, ("inputs", name))
        return Brief(
            setup.model, batch.size, recipe, inputs, limits, (batch.shortest, batch.longest),
            batch.until, unit._rate_limits(), unit._noise(),
            setup.maximize or setup.minimize, -1.0 if setup.maximize else 1.0,
            batch.prices, batch.running_cost,
            {n: s.at(min(s.times, default=0), 0, constants) for n, s in setup.set_points.items()},
        )  # fmt: skip

    def _scored(self, simulator: "LoopSimulator", brief: Brief, stopped: str | None) -> LoopRun:
        from ._loop.scores import produced, scored, violations

        setup, path = self._setup, self._process.trajectory()
        targets = self._targets(simulator, brief, path.time)
        signals = [*setup.set_points.values(), *setup.true_unit.disturbances.values()]
        scores, events = {}, [time for signal in signals for time in signal.times]
        for name, target in targets.items():
            signal = setup.set_points.get(name)
            stepped = bool(signal and not (signal.formula and "time" in signal.formula.names))
            scores[name] = scored(path.time, path.values[name], target, events if stepped else None)
        last = path._end()
        objective, income = (
            None if formula is None or stopped else _finite(formula.evaluate(last))
            for formula in (brief.objective, setup.income or setup.maximize)
        )
        made = produced(setup.specs, setup.output, path) if setup.specs or setup.output else ()
        output, off_spec = [_finite(amount) for amount in made] or (None, None)
        cost = sum(brief.prices.get(name, 0.0) * use for name, use in path.uses.items())
        return LoopRun(
            simulator.profile(), path, targets, scores,
            violations(self._process.equations.conditions, path), objective, income,
            cost + brief.running_cost * self._process.time, output, off_spec,
            sum(layer.failures for layer in self._layers), tuple(simulator.seconds),
            tuple(arc for layer in self._layers for arc in layer._arcs()), stopped,
        )  # fmt: skip

    def _targets(self, simulator: "LoopSimulator", brief: Brief, time: Vector) -> dict[str, Vector]:
        """Each set point over time: the user's, and those that came from a plan or a cascade."""
        # A switch appears twice, and its first sample still belongs to the time before it.
        closing = np.append(np.diff(time) == 0, True)
        seen = time + np.where(closing, -_SIDE_STEP, _SIDE_STEP) * brief.recipe.duration
        targets, constants = {}, brief.model._constants(brief.size)
        for name, signal in self._setup.set_points.items():
            if signal.formula is not None:
                level = signal.formula.evaluate({**constants, "time": time})
                targets[name] = np.broadcast_to(level, time.shape).astype(float)
            else:
                levels = np.array([simulator.first[name], *signal.levels])
                targets[name] = levels[np.searchsorted(signal.times, seen)]
        for name, moves in simulator.handed.items():
            times, levels = np.array(moves).T
            targets.setdefault(name, levels[np.maximum(np.searchsorted(times, seen) - 1, 0)])
        return targets


def _rebuilt(keys: dict[str, Any]) -> ClosedLoop:
    return ClosedLoop(**keys)


def _finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None
