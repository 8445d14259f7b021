"""The NMPC that a continuous unit gets if its file names no controller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from ...inputs import Formula
from .._controllers import Grid, Nmpc
from .._equations import Equations
from .._feedback import Brief, Values
from .._loop.nmpc import NonlinearMpc
from .._loop.process import Process
from .._model import Model
from .._simulate import DivergenceError
from .._true_unit import TrueUnit
from .changes import growth_rate, tracking_weights
from .parameters import CONTROLLER
from .steady_states import Point, with_inputs

_STABLE_GROWTH = 1e-6
"""A model whose deviations grow by less than this share over the horizon counts as stable."""


def dead_time(model: Model, unit: TrueUnit, point: Point) -> float:
    """For how long a move may go unseen at `point`, at most."""
    waits = [point.get(f"{block}__dead_time", 0.0) for block in model.blocks]
    waits.append(max((s.dead_time + (s.sampling or 0) for s in unit.sensors.values()), default=0))
    waits.append(max((actuator.dead_time for actuator in unit.actuators.values()), default=0))
    return sum(waits)


@dataclass(frozen=True, slots=True)
class Tuning:
    """The objective of the transitions; and by state, the typical size of an error in its rate."""

    settings: Nmpc
    offsets: Mapping[str, float]
    learning: float
    predicts: bool

    @classmethod
    def of(
        cls,
        equations: Equations,
        unit: TrueUnit,
        band: Mapping[str, float],
        steady_states: Sequence[Point],
        horizon: float,
        step: float,
    ) -> Self:
        model, delayed_equations = equations.model, Equations(equations.model, exact=True)
        true = (Equations(unit.model, exact=True) if unit.model else delayed_equations).values
        low, high = (
            {n: pick(p[n] for p in steady_states) for n in steady_states[0]} for pick in (min, max)
        )
        weights = {
            n: w for n, w in tracking_weights(equations, band, low, high).items() if n in true
        }
        horizon, wait, grids = max(horizon, 20 * step), dead_time(model, unit, high), {}
        predicts = (
            bool(delayed_equations.delayed)
            and growth_rate(equations, steady_states) * horizon < _STABLE_GROWTH
        )
        foreseen = predicts * dead_time(model, TrueUnit(), high)
        spread = CONTROLLER.predicted_spread * foreseen + CONTROLLER.unpredicted_spread * (
            wait - foreseen
        )
        # A move by a hundredth of the range costs like a step at the band's edge: no chatter then.
        edge = step * min(
            CONTROLLER.widest_band**2, *(weights[name] * width**2 for name, width in band.items())
        )
        for name, (bottom, top) in model._bounds(1.0).items():
            used = max(high[name] - low[name], 0.05 * (top - bottom)) or 1.0
            penalty = edge / (0.01 * (top - bottom) or 1.0) ** 2
            penalty += (spread / used) ** 2 / step
            grids[name] = Grid(intervals=10, tail=24, move_penalty=penalty)
        read = model._read()
        if not set(read) <= true.keys():
            read = tuple(dict.fromkeys(name for name in (*read, *band) if name in true))
        differs = unit.model or unit.parameters or unit.spread or unit.disturbances
        learning = max(horizon, CONTROLLER.offset_dead_times * wait)
        offsets = {
            name: (max(abs(low[name]), abs(high[name])) or 1.0) / learning
            for name in (delayed_equations.states if differs else ())
        }
        settings = Nmpc(track=weights, measured=read, horizon=horizon, sampling=step, grids=grids)
        return cls(settings, offsets, learning, predicts)


class GradeMpc(NonlinearMpc):
    """Estimates an offset in each rate, so that a wrong model leaves no steady error.

    It plans with filters for dead times. Like a Smith predictor, it runs its model both ways, and
    shifts each reading by their difference. An unstable model cannot be run so.
    """

    def __init__(self, tuning: Tuning, model: Model) -> None:
        both = (model, model._with(blocks={})) if tuning.predicts else ()
        self._tuning, self._copies = tuning, [Process(each, TrueUnit()) for each in both]
        define, states, offsets = dict(model.define), dict(model.states), {}
        for k, (name, size) in enumerate(tuning.offsets.items()):
            offsets[f"offset__{k}"], define[f"rate__{k}"] = 0.0, states[name].rate
            states[name] = states[name]._with(rate=Formula(f"rate__{k} + {size!r} * offset__{k}"))
        model = model._with(parameters=model.parameters | offsets, define=define, states=states)
        super().__init__(tuning.settings._with(estimate=tuple(offsets)), model, ())

    def start(self, brief: Brief) -> None:
        super().start(brief)
        steady = with_inputs(dict(brief.set_points), brief.model)
        for copy in self._copies:
            copy.reset(1.0, brief.inputs, brief.durations[1], steady=steady)
        if self._tuning.offsets:  # let the estimates converge, as after a long steady state
            for update in range(CONTROLLER.warm_up_updates):
                self._estimator.update(
                    update * self._tuning.learning / CONTROLLER.warm_up_updates, steady
                )
            self._estimator.point[-1] = 0.0

    def move(self, time: float, measured: Values, set_points: Values) -> Values:
        try:
            for copy in self._copies:
                copy.inputs = {name: measured[name] for name in copy.inputs}
                copy.advance(time)
        except DivergenceError:
            self._copies = []
        if self._copies:
            exact, filtered = (copy.now() for copy in self._copies)
            shifted = {n: measured[n] + filtered[n] - exact[n] for n in self._measured}
            measured = {**measured, **shifted}
        return super().move(time, measured, set_points)
