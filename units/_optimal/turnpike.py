"""The semi-uniform discretisation of Sahlodin and Barton (2017): start-up, steady, shutdown."""

from collections.abc import Iterator
from dataclasses import replace

import casadi
import numpy as np

from ...runs._interface import Progress
from .._algebraic import Roots
from .._simulate import Vector
from .dynamics import Dynamics
from .parameters import SHOOTING
from .run import Run
from .shooting import Layout, Shooting
from .steady import Steady
from .verifier import Verifier

_SLOWEST_RATE = 1e-100
"""Stands in for an eigenvalue of 0."""
_SHORTEST_TRANSIENT = 1e-6
"""The least first guess at a transient's length, as a share of the duration."""


def solve_turnpike(
    verifier: Verifier,
    dynamics: Dynamics,
    steady: Steady,
    epochs: tuple[int, int],
    variant: bool,
    reference: Run,
    starts: int,
    rng: np.random.Generator,
    deadline: float,
    progress: Progress,
) -> None:
    """Offer the optimum from each start to the verifier."""
    radii = np.where(
        steady.settling,
        SHOOTING.turnpike_relative * np.abs(steady.states) + SHOOTING.turnpike_absolute,
        np.inf,
    )
    away = (steady.states, radii) if variant and steady.settling.any() else None
    layout = Layout((epochs[0], 1, epochs[1]), {epochs[0]: steady.scaled_controls}, away)
    reference = replace(
        reference, states=np.vstack([reference.states[:-1], _ending(dynamics, steady, reference)])
    )
    shooting = Shooting(verifier, dynamics, layout, reference, deadline)
    for k, (lengths, scaled_controls) in enumerate(
        _starts(dynamics, steady, reference.size, epochs, rng)
    ):
        if k >= starts * (1 if verifier.best else 2):
            break
        progress(f"start {k + 1}")
        shooting.solve(lengths, scaled_controls)


def _ending(dynamics: Dynamics, steady: Steady, reference: Run) -> Vector:
    """The states after a batch that is steady throughout."""
    rates = dynamics.rates(
        steady.states, steady.scaled_controls, steady.duration / 2, reference.size
    )
    return steady.states + steady.duration * rates.full().ravel() * np.logical_not(steady.settling)


def _settling_time(dynamics: Dynamics, steady: Steady, size: float) -> float:
    """Three time constants of the slowest mode around the steady state, within the batch."""
    x = casadi.SX.sym("x", len(steady.states))
    rates = dynamics.rates(x, steady.scaled_controls, steady.duration / 2, size)
    jacobian = casadi.Function("slopes", [x], [casadi.jacobian(rates, x)])(steady.states).full()
    modes = np.linalg.eigvals(np.nan_to_num(jacobian[np.ix_(steady.settling, steady.settling)]))
    slowest = np.abs(modes.real).min(initial=np.inf)
    return float(
        np.clip(
            3 / max(slowest, _SLOWEST_RATE),
            _SHORTEST_TRANSIENT * steady.duration,
            steady.duration / 3,
        )
    )


def _starts(
    dynamics: Dynamics,
    steady: Steady,
    size: float,
    epochs: tuple[int, int],
    rng: np.random.Generator,
) -> Iterator[tuple[Vector, Vector]]:
    """Lengths around the settling time, with steady controls at first and then random ones."""
    settling = _settling_time(dynamics, steady, size)
    scaled_controls = np.tile(steady.scaled_controls, (sum(epochs) + 1, 1))

    def lengths(factors: Vector) -> Vector:
        first, last = np.minimum(settling * factors, 0.45 * steady.duration)
        return np.array([first, steady.duration - first - last, last])

    for factors in ((1.0, 1.0), (0.3, 0.3), (2.0, 2.0)):
        yield lengths(np.array(factors)), scaled_controls
    while True:
        shaken = (
            scaled_controls + (rng.random(scaled_controls.shape) - scaled_controls) * rng.random()
        )
        yield lengths(10 ** rng.uniform(-1, 0.5, 2)), shaken


def steady_values(verifier: Verifier, steady: Steady) -> dict[str, float]:
    """The controls, settling states and algebraic unknowns at the steady state, by name."""
    model = verifier.model
    bounds = model._bounds(verifier.size).items()
    values = {
        name: float(np.clip(low + (high - low) * scaled_control, low, high))
        for (name, (low, high)), scaled_control in zip(bounds, steady.scaled_controls, strict=True)
    }
    states = dict(zip(model.states, steady.states.tolist(), strict=True))
    given = {**model._constants(verifier.size), **values, **states, "time": steady.duration / 2}
    values |= {
        name: states[name] for name, settles in zip(states, steady.settling, strict=True) if settles
    }
    return values | (Roots(model).at(given) if model.algebraic else {})
