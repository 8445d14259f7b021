"""An extended Kalman filter: the states, and some parameters, from the readings that there are."""

import math
from collections.abc import Mapping, Sequence

import casadi
import numpy as np
from scipy.linalg import expm

from .._equations import BufferedFunction, Equations, integrated
from .._feedback import Brief, Values
from .._simulate import DivergenceError, Vector
from .parameters import ESTIMATOR


class Estimator:
    """Keeps the best `point` (x, u, p, t). A measured parameter is taken as it is read.

    Parameters with `levels` are estimated too, and may at first lie anywhere among those.
    """

    def __init__(
        self,
        equations: Equations,
        measured: Sequence[str],
        estimated: Sequence[str],
        levels: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self._estimated = estimated = list(dict.fromkeys([*estimated, *(levels or {})]))
        self._levels = [(levels or {}).get(name, [0.0]) for name in estimated]
        self._equations, self._count = equations, len(equations.states)
        first = self._count + len(equations.controls)
        places = {name: first + k for k, name in enumerate(equations.parameters)}
        self._given = {name: places[name] for name in measured if name in places}
        self._read = [n for n in measured if n not in places and n not in equations.controls]
        self._unknown = [*range(self._count), *(places[name] for name in estimated)]
        self._rates = BufferedFunction(equations.function(equations.rates))
        self._dynamics, self._readings = (
            BufferedFunction(
                equations.function(
                    casadi.horzcat(f, casadi.jacobian(f, equations.point)[:, self._unknown]).T
                )
            )
            for f in (equations.rates, equations.of(self._read or ["time"]))
        )

    def reset(self, brief: Brief, sizes: Vector) -> None:
        """Begin at the model's start. `sizes` are typical of the states."""
        equations, self._brief = self._equations, brief
        self.point = equations.initial_point(brief.size, brief.inputs)
        self._first = self.point[self._unknown[self._count :]]
        self._units = np.append(sizes, np.where(self._first == 0, 1.0, abs(self._first)))
        for k, levels in enumerate(self._levels):
            if width := max(levels) - min(levels):
                self._units[self._count + k] = width / ESTIMATOR.parameter_deviation
            if width and min(levels) * max(levels) <= 0:  # it has no sign to keep
                self._first[k] = 0.0
        is_state = np.arange(len(self._units)) < self._count
        self._covariance = np.diag(
            np.where(is_state, ESTIMATOR.state_deviation, ESTIMATOR.parameter_deviation) ** 2
        )
        self._process_noise = np.diag(
            np.where(is_state, ESTIMATOR.state_noise, ESTIMATOR.parameter_noise) ** 2
        )

    def update(self, time: float, measured: Values) -> None:
        point, count = self.point, self._count
        point[count : count + len(self._equations.controls)] = [
            measured[n] for n in self._equations.controls
        ]
        if time > point[-1]:
            self._predict(time)
        for name, place in self._given.items():
            if math.isfinite(measured[name]):
                point[place] = measured[name]
        if self._read:
            self._correct(np.array([measured[name] for name in self._read]))

    def estimates(self) -> dict[str, tuple[float, float]]:
        """The mean and the standard deviation of each estimated parameter."""
        deviations = np.sqrt(abs(np.diag(self._covariance))) * self._units
        pairs = list(zip(self.point[self._unknown], deviations, strict=True))
        return dict(zip(self._estimated, pairs[self._count :], strict=True))

    def _linear(self, buffered: BufferedFunction) -> tuple[Vector, Vector]:
        """Values at the point, and their slopes by the scaled unknowns."""
        buffered.given[0] = self.point
        buffered.call()
        table = buffered.result.reshape(-1, 1 + len(self._unknown))
        return table[:, 0].copy(), np.nan_to_num(table[:, 1:] * self._units, posinf=0, neginf=0)

    def _predict(self, time: float) -> None:
        count, rates, gap = self._count, self._rates, time - self.point[-1]
        rates.given[0] = self.point

        def rhs(state: Vector, now: float) -> Vector:
            rates.given[0, :count], rates.given[0, -1] = state, now
            rates.call()
            return rates.result[0]

        before = self._linear(self._dynamics)[1]
        try:
            span = np.array([self.point[-1], time])
            self.point[:count] = integrated(rhs, self.point[:count], span, self._equations.states)[
                -1
            ]
        except DivergenceError:
            self._covariance += ESTIMATOR.state_deviation**2 * np.eye(len(self._covariance))
        self.point[-1] = time
        change = np.zeros(self._covariance.shape)
        change[:count] = (before + self._linear(self._dynamics)[1]) / 2 / self._units[:count, None]
        with np.errstate(all="ignore"):
            transition = expm(change * gap)
            covariance = transition @ self._covariance @ transition.T
        self._covariance = covariance if np.isfinite(covariance).all() else self._covariance
        self._covariance = (
            self._covariance + self._process_noise * gap / self._brief.recipe.duration
        )

    def _correct(self, readings: Vector) -> None:
        expected, jacobian = self._linear(self._readings)
        sizes = abs(jacobian).max(axis=1)
        good = np.flatnonzero(np.isfinite(readings - expected) & (sizes > 0))
        noise = np.array([self._brief._deviation(self._read[k], expected[k]) for k in good])
        jacobian, spread = (
            jacobian[good] / sizes[good, None],
            (noise / sizes[good]) ** 2 + ESTIMATOR.least_variance,
        )
        total = jacobian @ self._covariance @ jacobian.T + np.diag(spread)
        gain = np.linalg.solve(total, jacobian @ self._covariance).T
        kept = np.eye(len(gain)) - gain @ jacobian
        self._covariance = kept @ self._covariance @ kept.T + (gain * spread) @ gain.T
        before, step = self.point.copy(), gain @ ((readings - expected)[good] / sizes[good])
        for share in (1.0, 0.5, 0.1, 0.0):  # noise must not lead to where the model has no value
            self.point[self._unknown] = before[self._unknown] + share * step * self._units
            if np.isfinite(self._linear(self._dynamics)[0]).all():
                break
        places, sign = self._unknown[self._count :], np.sign(self._first)
        found, floor = (
            self.point[places],
            ESTIMATOR.least_parameter * self._first,
        )  # an estimate keeps its sign
        self.point[places] = np.where(sign * (found - floor) < 0, floor, found)
