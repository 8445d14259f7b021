"""Solving a model's algebraic equations with NumPy, for the simulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._model import Model

_Array = NDArray[np.float64]
_MOST_STEPS, _MOST_HALVINGS = 100, 40

_STEP_TOLERANCE = 1e-9
"""Newton's method ends at a relative step below this."""
_ROOT_TOLERANCE = 1e-8
"""A root with a larger relative error is refused."""
_STALL_TOLERANCE = 1e-5
"""Where round-off stops all progress, a relative error below this is accepted."""
_LEAST_SCALE = 1e-6
"""An unknown's scale is at least this share of its first value."""
_ZERO = 1e-100
"""A first value below this is what round-off has left of 0, and gives no scale."""
_DIFFERENCE_STEP = 1e-7
"""The relative step of the finite differences."""
_REGULARISATION = 1e-15
"""Added to the diagonal of the scaled Jacobian."""


class NoRootError(ArithmeticError):
    """Newton's method found no value for the unknown `name` at `time`."""

    def __init__(self, name: str, time: float) -> None:
        super().__init__(f"no value of {name!r} solves its equation at time {time:.4g}")


class Roots:
    """The algebraic unknowns along one batch: first from their guesses, then each from the last."""

    def __init__(self, model: Model) -> None:
        self._model, self._sides = model, model._equations()
        self._positive = np.array([[unknown.positive] for unknown in model.algebraic.values()])
        self._seen: list[tuple[float, _Array]] = []

    def at(self, given: Mapping[str, Any]) -> dict[str, float]:
        """The unknowns for the constants, controls, states and time in `given`."""
        root = self._solve(given, self._seen[-1][1] if self._seen else self._guess(given, 1))
        self._seen.append((given["time"], root))
        return dict(zip(self._model.algebraic, root[:, 0].tolist(), strict=True))

    def along(self, given: Mapping[str, Any]) -> dict[str, _Array]:
        """The unknowns at many times, on the branch that `at` followed since the last call."""
        times = given["time"]
        if self._seen:
            seen, self._seen = sorted(self._seen, key=lambda pair: pair[0]), self._seen[-1:]
            known = np.hstack([root for _, root in seen])
            start = np.array([np.interp(times, [time for time, _ in seen], row) for row in known])
        else:
            start = self._guess(given, len(times))
        return dict(zip(self._model.algebraic, self._solve(given, start), strict=True))

    def _guess(self, given: Mapping[str, Any], count: int) -> _Array:
        return np.array([np.broadcast_to(v, count) for v in self._model._guesses(given)], float)

    def _solve(self, given: Mapping[str, Any], start: _Array) -> _Array:
        with np.errstate(all="ignore"):
            root, error = self._newton(given, start)
            if (lost := error.max(axis=0) > _ROOT_TOLERANCE).any():
                again = np.where(lost, self._guess(given, len(lost)), root)
                root, error = self._newton(given, again)
        if error.max() > _ROOT_TOLERANCE:
            row, column = np.unravel_index(np.argmax(error > _ROOT_TOLERANCE), error.shape)
            time = np.broadcast_to(given["time"], error.shape[1])[column]
            raise NoRootError(list(self._model.algebraic)[row], time)
        return root

    def _residuals(self, given: Mapping[str, Any], unknowns: _Array) -> _Array:
        named = dict(zip(self._model.algebraic, unknowns, strict=True))
        values = self._model._with_definitions({**given, **named})
        return np.array([a.evaluate(values) - b.evaluate(values) for a, b in self._sides])

    def _newton(self, given: Mapping[str, Any], root: _Array) -> tuple[_Array, _Array]:
        """Damped steps, for a column of unknowns at each time. Also gives the relative error."""
        count = len(root)
        directions = np.hstack([np.zeros((count, 1)), np.eye(count)])[:, :, None]
        floor = _LEAST_SCALE * np.where(np.abs(root) < _ZERO, 1.0, np.abs(root)) * ~self._positive
        for _ in range(_MOST_STEPS):
            size = np.abs(root) + floor
            table = self._residuals(
                given, root[:, None] + directions * _DIFFERENCE_STEP * size[:, None]
            )
            residual = table[:, 0]
            jacobian = ((table[:, 1:] - table[:, :1]) / _DIFFERENCE_STEP).transpose(2, 0, 1)
            flat = ~jacobian.any(axis=1).T & (residual != 0) & (floor < 1e6) & ~self._positive
            if flat.any():
                floor = np.where(flat, 1e4 * floor, floor)  # the nudge drowned in rounding
                continue
            weights = np.abs(jacobian).max(axis=2).T
            weights = 1 / np.where(weights > 0, weights, 1.0)
            jacobian = jacobian * weights.T[:, :, None] + _REGULARISATION * np.eye(count)
            try:
                step = np.linalg.solve(jacobian, (weights * residual).T[:, :, None])[:, :, 0].T
            except np.linalg.LinAlgError:
                break
            error = np.nan_to_num(np.abs(step), nan=np.inf)
            if (done := error.max(axis=0) < _STEP_TOLERANCE).all():
                return root - step * size, error
            norm, length = np.abs(weights * residual).max(axis=0), np.ones(root.shape[1])
            for _ in range(_MOST_HALVINGS):
                trial = root - length * step * size
                trial = np.where(self._positive, np.maximum(trial, root / 100), trial)
                better = np.abs(weights * self._residuals(given, trial)).max(axis=0) < norm
                if (better | done).all():
                    break
                length = np.where(better | done, length, length / 2)
            if not (better & ~done).any():  # rounding, or no root, stops all progress
                return root, np.where(error < _STALL_TOLERANCE, 0.0, error)
            root = np.where(better, trial, root)
        return root, np.full(root.shape, np.inf)
