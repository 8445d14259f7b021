"""Steady states of many lanes at once, by Newton's method along a homotopy."""

from typing import Any

import numpy as np

from .._simulate import Vector
from .._tolerances import NEGLIGIBLE, TINY
from .loop import Loop
from .parameters import STEADY

_RANK_TOLERANCE = 1e-14
"""A singular value of the Jacobian below this share of the largest counts as 0."""
_UNDETERMINED = 1e-6
"""An unknown with a larger component in that null space is not fixed by the balances."""


class Steady:
    """The unknowns are the settling states, the algebraic unknowns and the controls, in rows.

    The `references` have a column for each grade. They tell which steady state is meant.
    """

    def __init__(self, loop: Loop, set_points: Vector) -> None:
        self.loop, self.set_points = loop, set_points
        self.count = len(loop.settling) + len(loop.problem.model.algebraic) + len(loop.controls)
        self.references = np.full((self.count, len(set_points)), np.nan)
        self.sizes = np.ones((self.count, 1))

    def at(self, grades: Any, parameters: Vector) -> Vector:
        """On the set points of each lane's grade. A lane without a steady state is NaN."""
        return self._solve(self.references[:, grades], parameters, self.set_points[grades].T, 0.0)

    def held(self, near: Vector, parameters: Vector) -> Vector:
        """With the controls held as they are in `near`."""
        return self._solve(near, parameters, near[-len(self.loop.controls) :], 1.0)

    def inspect(self, unknowns: Vector, grades: Any, parameters: Vector) -> list[Vector]:
        """The low and high sides of the limits, all states, their rates, and the uses."""
        given = np.vstack([unknowns, parameters, self.set_points[grades].T, 0 * unknowns[:1]])
        limits, states = len(self.loop.limits), len(self.loop.states)
        return np.split(
            self.loop.steady_outputs(given), np.cumsum([limits, limits, states, states])
        )

    def find_reference(self, grade: int, parameters: Vector, rng: Any) -> bool:
        """Look from many starts, for each column of `parameters` in turn; whether one was found.

        Of several steady states it takes one without false signs, within the limits, and near
        the model's `start`.
        """
        lanes = np.arange(max(STEADY.starts, 2 * parameters.shape[1]))
        parameters, controls = (
            parameters[:, lanes // 2 % parameters.shape[1]],
            len(self.loop.controls),
        )
        grades, count = np.full(len(lanes), grade), self.count - controls
        given = np.vstack(
            [np.zeros((self.count, len(lanes))), parameters, np.zeros((controls + 1, len(lanes)))]
        )
        low, high = np.split(self.loop.initial_guess(given)[count:], 2)
        shares = rng.random(low.shape) ** rng.choice([1, 1, 4], len(lanes))
        near = np.clip(0, low, high)  # wide bounds are tried at every order of magnitude
        given[count : self.count] = near + shares * np.where(
            rng.random(low.shape) * (high - low) < high - near, high - near, low - near
        )
        start = self.loop.initial_guess(given)[:count]
        spread = rng.choice([0.01, 0.1, 0.5], len(lanes)) * rng.normal(size=start.shape)
        guess = np.vstack(
            [start * np.exp(spread) + (start == 0) * np.abs(spread), given[count : self.count]]
        )
        if np.isnan(self.references).all():
            self.sizes = np.nan_to_num(np.median(np.abs(guess), axis=1, keepdims=True)) + NEGLIGIBLE
        relaxed = self.held(guess[:, ::2], parameters[:, ::2])
        guess[:, ::2] = np.where(np.isfinite(relaxed), relaxed, guess[:, ::2])
        for k, known in enumerate(self.references.T[np.isfinite(self.references[0])]):
            guess[:, 2 * k + 1] = known
        found = self._solve(guess, parameters, self.set_points[grades].T, 0.0)
        if not (solved := np.isfinite(found).all(axis=0)).any():
            return False
        lows, highs = self.inspect(found, grades, parameters)[:2]
        excess = (lows - highs) / (np.abs(lows) + np.abs(highs) + TINY)
        outside = np.nan_to_num(np.maximum(excess, 0), nan=1).sum(axis=0)
        signs = ((start > 0) & (found[:count] < -NEGLIGIBLE * start)).sum(axis=0)
        signs = signs + 0.5 * ((start == 0) & (found[:count] < -NEGLIGIBLE)).any(axis=0)
        moved = np.abs(found[:count] - start) / (np.abs(found[:count]) + np.abs(start) + TINY)
        keys = [moved.sum(axis=0), outside, signs, outside > NEGLIGIBLE, signs >= 1, ~solved]
        best = np.lexsort(keys)[0]
        self.references[:, grade] = found[:, best]
        largest = np.nanmax(np.abs(self.references), axis=1, keepdims=True)
        self.sizes = np.where(largest > NEGLIGIBLE * self.sizes, largest, self.sizes)
        return True

    def unfixed(self, parameters: Vector) -> list[int]:
        """The unknowns that the balances leave undetermined at every reference."""
        grades, count = len(self.set_points), self.count
        given = np.vstack([self.references, parameters, self.set_points.T, np.zeros((1, grades))])
        jacobian = self.loop.balance(given)[count:].T.reshape(-1, count, count)
        if not np.isfinite(jacobian).all():
            return []
        jacobian = jacobian * self.sizes.T
        for axis in (2, 1):
            jacobian /= np.abs(jacobian).max(axis=axis, keepdims=True) + TINY
        _, sizes, directions = np.linalg.svd(jacobian)
        if (sizes[:, -1] > _RANK_TOLERANCE * sizes[:, 0]).any():
            return []
        return np.flatnonzero(np.abs(directions[0, -1]) > _UNDETERMINED).tolist()

    def _solve(self, guess: Vector, parameters: Vector, targets: Vector, held: float) -> Vector:
        inputs = np.vstack([parameters, targets, np.full((1, guess.shape[1]), held)])
        found = np.full(guess.shape, np.nan)
        for stages in (1, 4, 24):
            if not (left := np.isnan(found[0]) & np.isfinite(guess).all(axis=0)).any():
                break
            point, lane_inputs = guess[:, left], inputs[:, left]
            first = self.loop.balance(np.vstack([point, lane_inputs]))[: self.count]
            for stage in range(1, stages + 1):
                accuracy = STEADY.accuracy if stage == stages else STEADY.stage_accuracy
                point = self._newton(point, lane_inputs, (1 - stage / stages) * first, accuracy)
            found[:, left] = point
        return found

    def _newton(self, point: Vector, inputs: Vector, offset: Vector, accuracy: float) -> Vector:
        """A lane whose steps stop shrinking is given up: it might land on another branch."""
        point, found = point.copy(), np.full(point.shape, np.nan)
        active, count = np.flatnonzero(np.isfinite(point[0])), self.count
        before = np.full(len(active), np.inf)
        for _ in range(STEADY.iterations):
            if not len(active):
                break
            here = point[:, active]
            rows = self.loop.balance(np.vstack([here, inputs[:, active]]))
            sizes = np.abs(here) + 0.1 * self.sizes
            jacobian = rows[count:].T.reshape(-1, count, count) * sizes.T[:, None, :]
            weights = 1 / (np.abs(jacobian).max(axis=2, keepdims=True) + TINY)
            residuals = weights * (rows[:count] - offset[:, active]).T[:, :, None]
            sound = np.isfinite(rows).all(axis=0)
            jacobian, residuals = jacobian * weights, np.nan_to_num(residuals)
            jacobian[~sound] = np.eye(count)
            try:
                step = np.linalg.solve(jacobian, residuals)[:, :, 0].T
            except np.linalg.LinAlgError:  # as with a level under held controls, which then stays
                step = (np.linalg.pinv(jacobian) @ residuals)[:, :, 0].T
            length = np.abs(step).max(axis=0)
            point[:, active] = here - step * sizes
            done = (
                sound
                & (length < accuracy)
                & (np.abs(residuals).max(axis=(1, 2)) < count * accuracy)
            )
            found[:, active[done]] = point[:, active[done]]
            going = sound & ~done & (length < np.maximum(before, STEADY.small_step))
            active, before = active[going], length[going]
        return found
