"""Linear models that predict a unit's outputs: from step responses, or from its states."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._feedback import Brief, Feedback, Values
from .._simulate import DivergenceError, Vector
from .._tolerances import NEGLIGIBLE, ROUND_OFF
from .._true_unit import TrueUnit
from .parameters import MPC
from .process import Process
from .sampled import Sampled, trusted_samples
from .simulator import LoopSimulator


class StepResponse:
    """Predicts by adding up `steps`: for each sample, each output's response to each input."""

    def __init__(self, steps: Vector, horizon: int, offset_free: bool) -> None:
        self._all, self.steps, self._offset_free = steps, steps[1 : horizon + 1], offset_free
        self.final = steps[-1]

    def reset(self, inputs: Vector, _: Vector) -> None:
        self._course = np.tile(self.final @ inputs, (len(self._all), 1))
        self._bias = np.zeros(self._all.shape[1])

    def advance(self, change: Vector) -> None:
        self._course += self._all @ change
        self._course[:-1] = self._course[1:]

    def free(self, outputs: Vector) -> Vector:
        """The outputs over the horizon if nothing moves, given what is measured now."""
        if self._offset_free:
            self._bias = np.where(np.isfinite(outputs), outputs - self._course[0], self._bias)
        return self._course[1 : len(self.steps) + 1] + self._bias


class StateSpace:
    """Predicts from (states, held inputs, input disturbances, output disturbances, 1).

    A stable model runs on its own beside the unit. Any other needs a Kalman filter to follow it.
    """

    def __init__(self, model: Sampled, horizon: int, offset_free: bool) -> None:
        nx, ny = len(model.next), len(model.outputs)
        nu = model.next.shape[1] - nx - 1
        self._counts = (nx, nu, ny)
        size, held = nx + 2 * nu + ny + 1, slice(nx, nx + nu)
        wide, both = np.zeros((nx + ny, size)), np.vstack([model.next, model.outputs])
        wide[:, : nx + nu], wide[:, nx + nu : nx + 2 * nu] = both[:, :-1], both[:, held]
        wide[:, -1], wide[nx:, nx + 2 * nu : -1] = both[:, -1], np.eye(ny)
        self._a = np.vstack([wide[:nx], np.eye(size)[nx:]])
        self._c, self._offset_free = wide[nx:], offset_free
        growth = float(abs(np.linalg.eigvals(self._a[:nx, :nx])).max(initial=0))
        self.stable = growth < 1 - MPC.stability_margin
        horizon = int(min(horizon, sum(model.lengths) + max(trusted_samples(growth), 2)))
        rows = [self._c @ self._a]
        for _ in range(horizon - 1):
            rows.append(rows[-1] @ self._a)
        self._ahead = np.array(rows)
        self.steps = self._ahead[:, :, held]
        self._gain = np.zeros((size, ny))
        self._gain[nx + 2 * nu : -1] = np.eye(ny) * offset_free

    def filter(self, states: Vector, inputs: Vector, noise: Vector) -> None:
        """Use a Kalman filter, given the typical sizes of the states and inputs, and the noise."""
        (nx, nu, _), a, c = self._counts, self._a, self._c
        answers, soon = abs(self.steps * inputs).max(axis=2).T, 1 + len(self.steps) // 4
        begun = np.argmax(answers > NEGLIGIBLE * answers.max(axis=1, keepdims=True), axis=1)
        outputs = np.array([row[: k + soon].max() for row, k in zip(answers, begun, strict=True)])
        outputs += ROUND_OFF
        pushes = a[:nx, nx : nx + nu] * MPC.input_noise * inputs
        drifts = self._offset_free * np.concatenate(
            [MPC.input_noise * inputs, MPC.output_drift * outputs]
        )
        q = np.diag(np.concatenate([MPC.state_noise * states, np.zeros(nu), drifts, [0.0]]) ** 2)
        q[:nx, :nx] += pushes @ pushes.T
        r, p = np.diag(noise**2 + (MPC.least_sensor_noise * outputs) ** 2), q
        transition = csr_array(a) if len(a) > 50 else a
        for _ in range(1000):  # unlike the algebraic Riccati equation, it needs no detectability
            self._gain = np.linalg.solve(c @ p @ c.T + r, c @ p).T
            p = p - self._gain @ (c @ p)
            p = p - (p @ c.T - self._gain @ r) @ self._gain.T  # Joseph's form, in fewer steps
            p = transition @ (transition @ (p + p.T)).T / 2 + q

    def reset(self, inputs: Vector, states: Vector) -> None:
        _, nu, ny = self._counts
        self._z = np.concatenate([states, inputs, np.zeros(nu + ny), [1.0]])

    def advance(self, change: Vector) -> None:
        nx, nu, _ = self._counts
        self._z[nx : nx + nu] += change
        self._z = self._a @ self._z

    def free(self, outputs: Vector) -> Vector:
        innovation = outputs - self._c @ self._z
        self._z += self._gain @ np.where(np.isfinite(innovation), innovation, 0.0)
        return self._ahead @ self._z


class _Stepper(Feedback):
    def __init__(self, values: Values, sampling: float) -> None:
        self._values, self.sampling = values, sampling
        self.readings: list[Values] = []

    def move(self, time: float, measured: Values, set_points: Values) -> Values:
        self.readings.append(measured)
        return self._values


def step_tests(
    brief: Brief,
    steady: Values,
    inner: Sequence[Feedback],
    inputs: Sequence[str],
    outputs: Callable[[Any], list[Any]],
    period: float,
    horizon: int,
) -> Vector | None:
    """The model's responses to small steps from `steady`, through its dead times and `inner` loops.

    None if they do not settle.
    """
    process = Process(brief.model, TrueUnit())
    held = {name: steady[name] for name in brief.model.controls}

    def response(changes: Values, samples: int) -> Vector:
        span = samples * period
        test = replace(
            brief, inputs=held, durations=(span, span), until="planned",
            rate_limits={}, _testing=True,
        )  # fmt: skip
        process.reset(brief.size, held, span, steady=steady)
        values = {name: steady[name] for name in process.names if name in steady} if inner else held
        stepper = _Stepper({**values, **changes}, period)
        LoopSimulator(process, [stepper, *inner], test, {}).run()
        return np.array([outputs(seen) for seen in (*stepper.readings[:samples], process.now())])

    blocks = process.equations.delayed
    waits = sum(steady[f"{block}__dead_time"] for block in blocks)
    samples = max(2 * horizon, math.ceil(1.5 * waits / period))
    while samples <= MPC.longest_test:
        columns = []
        try:
            for name in inputs:
                low, high = brief.limits.get(name, (0.0, 0.0))
                size = max(abs(steady[name]), 0.1 * (high - low)) or 1.0
                step = MPC.test_step * min(size, high - low or math.inf)
                down, up = steady[name] - step, steady[name] + step
                down, up = (max(down, low), min(up, high)) if high > low else (down, up)
                difference = response({name: up}, samples) - response({name: down}, samples)
                columns.append(difference / (up - down))
        except DivergenceError:
            return None
        steps = np.stack(columns, axis=2)
        steps[0] = 0.0
        wander = np.ptp(steps[-samples // 4 :], axis=0)
        if (wander <= MPC.settled * abs(steps).max(axis=(0, 2))[:, None]).all():
            return steps
        samples *= 2
    return None
