"""A continuous unit under control, whose set points a schedule changes as it runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...inputs import Formula
from .._controllers import Layer, Mpc, Nmpc
from .._equations import Equations
from .._feedback import Brief, Feedback
from .._loop.cascade import built
from .._loop.process import Process
from .._loop.simulator import LoopSimulator
from .._model import Model
from .._signal import Signal
from .._simulate import Profile, Vector
from .._tolerances import ROUND_OFF
from .._true_unit import TrueUnit
from .grade_mpc import GradeMpc, Tuning, dead_time
from .parameters import CONTROLLER
from .steady_states import Point, SteadyStates, with_inputs


def never_settles(unit: TrueUnit) -> bool:
    """Whether noise or a changing disturbance keeps a loop around `unit` from settling."""
    noisy = any(s.noise or s.relative_noise or s.missing for s in unit.sensors.values())
    formulas = (signal.formula for signal in unit.disturbances.values())
    return noisy or any(formula is not None and "time" in formula.names for formula in formulas)


class ContinuousLoop:
    """`place` the true unit, `aim` it at an operating point, and `step` on."""

    def __init__(
        self,
        model: Model,
        layers: Sequence[Layer] | Tuning,
        unit: TrueUnit,
        rate_limits: Mapping[str, float],
        span: float,
        seed: int,
    ) -> None:
        self._model, self._settings, self._unit, self._span = model, layers, unit, span
        self._rng = np.random.default_rng(seed)
        self._process = process = Process(model, unit)
        self._drawn = unit._drawn(model, self._rng)
        parameters = process.model.parameters | unit.parameters | self._drawn
        self.steady_states = SteadyStates(Equations(process.model._with(parameters=parameters)))
        """Those of the true unit."""
        self._rate_limits = {**rate_limits, **unit._rate_limits()}
        self._limits = unit._limits(model, 1.0)
        self._set_points: dict[str, Signal] = {}
        self._layers: list[Any] = []
        self._watched = [*process.equations.states, *model.controls]
        self._still: list[tuple[float, Vector]] = []
        """The times and values since the loop last moved noticeably."""
        expensive = isinstance(layers, Tuning) or all(
            isinstance(each, Nmpc | Mpc) for each in layers
        )
        self._may_skip = expensive and not never_settles(unit)

    @property
    def failures(self) -> int:
        """The moves that the controllers could not work out."""
        return sum(layer.failures for layer in self._layers)

    def place(self, point: Point, time: float, window: float) -> None:
        """Put the true unit at `point`, and start its controllers afresh from there."""
        model, inputs = self._model, {name: point[name] for name in self._model.controls}
        starts = {n: Formula(repr(point[n])) for n in model.states if n in point}
        states = {n: s._with(start=starts.get(n, s.start)) for n, s in model.states.items()}
        model = model._with(states=states)
        self.aim(point)
        self._process.reset(1.0, inputs, self._span, self._drawn, with_inputs(point, model), time)
        layers: list[Feedback] = (
            [GradeMpc(self._settings, model)]
            if isinstance(self._settings, Tuning)
            else built(self._settings, model, self._set_points)
        )
        brief = Brief(
            model, 1.0, Profile([0.0, window], {name: [u] for name, u in inputs.items()}), inputs,
            self._limits, (self._span, self._span), rate_limits=self._rate_limits,
            noise=self._unit._noise(), set_points=point,
        )  # fmt: skip
        self._simulator = LoopSimulator(self._process, layers, brief, self._set_points, self._rng)
        self._layers += layers

    def aim(self, point: Point) -> None:
        """Make the values at `point` the set points."""
        known = [n for n in (*self._model._visible(), *self._model.states) if n in point]
        names = (n for n in known if n in self._process.column and n not in self._model.parameters)
        self._set_points |= {name: Signal(None, (0.0,), (point[name],)) for name in names}
        self._still.clear()

    def step(self, end: float, longest: float) -> Point:
        """Run on to the next move, for the `longest` time at most; or if steady, to `end`."""
        process, still = self._process, self._still
        quiet = process.time - still[0][0] if len(still) >= CONTROLLER.steady_steps else 0.0
        if quiet and quiet > 2 * dead_time(process.model, self._unit, process.now()):
            steps = (signal.next_step(still[0][0]) for signal in self._unit.disturbances.values())
            if (stop := min(end, min(steps, default=end))) > process.time:
                self._simulator.skip(stop)
                return process.now()
            still.clear()
        self._simulator.step(min(end, process.time + longest))
        now = process.now()
        if self._may_skip:
            values = np.array([now[name] for name in self._watched])
            if (
                still
                and not (
                    abs(values - still[0][1]) <= CONTROLLER.steady_change * abs(values) + ROUND_OFF
                ).all()
            ):
                still.clear()
            still.append((process.time, values))
        return now

    def measured(self) -> Point:
        """What the sensors show."""
        return self._simulator.measured()
