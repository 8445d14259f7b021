"""Weighted least squares within bounds, and the choice of its weights."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from ...runs._interface import Progress
from .._problem import ControlError
from .._simulate import DivergenceError, Vector
from .._tolerances import TINY
from .noise import NoiseModel
from .options import StatedNoise
from .parameters import FIT
from .replay import Replay
from .uncertainty import Linearised

_SHIFT = 2.0
"""SciPy's first trust region and its tolerance are relative, so the unknowns are kept off 0."""
_FAILED = 1e6
"""The weighted residual of each reading where the model fails."""


class Estimation:
    """Finds the unknowns. `best` has them at any time, so that Ctrl-C loses nothing.

    The `weighting` is "equal", or by each variable's "spread", the "weights" or the "noise".
    """

    def __init__(
        self,
        replay: Replay,
        stated: Sequence[StatedNoise],
        weights: Mapping[str, float],
        progress: Progress,
    ) -> None:
        self._replay, self._stated, self._progress = replay, stated, progress
        self.best, self.converged = replay.first, False
        try:
            replay(replay.first)
        except DivergenceError as error:
            raise ControlError(f"at the model's own parameters, {error}") from None
        spreads = np.nanstd(replay.data.joined("readings"), axis=1)
        self.spreads = np.where(spreads > 0, spreads, 1.0)
        own = replay.of_readings("weights")
        deviations = np.isfinite(replay.of_readings("deviations")).any()
        self._asked = deviations or any(noise.kind != "auto" for noise in stated)
        self._fixed = bool(weights) or (np.isfinite(own).any() and not self._asked)
        alike = self.spreads.max() <= FIT.alike_spreads * self.spreads.min()
        self.weighting = "weights" if self._fixed else "equal" if alike else "spread"
        factors = np.array([weights.get(name, 1.0) for name in replay.data.outputs])
        factors = 1 / self.spreads**2 if self.weighting == "spread" else factors
        self._usual = factors[replay.variable] * np.nan_to_num(own, nan=1.0)

    def run(self) -> Linearised:
        """Fit by the usual weights, and then by the noise where that is asked for or pays."""
        replay, weights = self._replay, self._usual
        self._solve(weights)
        if self._asked:
            weights = 1 / NoiseModel(replay, self._stated, replay(self.best)).assumed(1 / weights)
        local = Linearised(replay, self._stated, self.best, self._usual)
        if self._fixed or not (self._asked or self._pays(local)):
            return local
        self.weighting = "noise"
        for _ in range(FIT.most_rounds):
            weights = weights if local.noise is None else 1 / local.noise.variances
            self._solve(weights)
            local = Linearised(replay, self._stated, self.best, weights)
            if self._settled(local):
                break
        return local

    def _pays(self, local: Linearised) -> bool:
        """Weights from few residuals, or from those of a wrong model, do more harm than good."""
        noise, count = local.noise, len(self._replay.parameters)
        if noise is None or local.freedom < FIT.readings_to_weigh * len(self._stated):
            return False
        now, then = (
            local.covariance(noise, weights).diagonal()[:count]
            for weights in (local.weights, 1 / noise.variances)
        )
        gains = (now > FIT.gain_to_weigh**2 * then) & ~local.loose[:count]
        return bool(gains.any()) and not local.trends

    def _settled(self, local: Linearised) -> bool:
        if local.noise is None:
            return True
        weights = 1 / local.noise.variances
        variances = local.covariance(local.noise, weights).diagonal()
        return bool((local.loose | (local.step(weights) ** 2 <= FIT.settled**2 * variances)).all())

    def _solve(self, weights: Vector) -> None:
        from scipy.optimize import least_squares

        replay, units = self._replay, self._replay.units
        # Weighted readings of about 1 keep SciPy's tolerance on the gradient meaningful.
        root = np.sqrt(weights / max(np.mean(weights * replay.readings**2), TINY))
        root = root if replay.readings.any() else np.sqrt(weights / weights.max())
        last: dict[bytes, Vector] = {}
        least, self.converged = math.inf, False

        def unknowns(shifted: Vector) -> Vector:
            return np.clip((shifted - _SHIFT) * units, replay.low, replay.high)

        def misfit(at: Vector, slack: float = 0.0) -> Vector:
            nonlocal least
            gaps = np.full(len(root), _FAILED)
            last.clear()
            with suppress(DivergenceError):
                last[at.tobytes()] = values = replay(at)
                gaps = np.clip((values - replay.readings) * root, -_FAILED, _FAILED)
                if gaps @ gaps < least * (1 + slack):
                    least, self.best = float(gaps @ gaps), at
                    self._progress(f"relative error {math.sqrt(least / len(gaps)):.3g}")
            return gaps

        def jacobian(shifted: Vector) -> Vector:
            at = unknowns(shifted)
            if (values := last.get(at.tobytes())) is None:
                return np.zeros((len(root), len(at)))
            return replay.jacobian(at, values) * root[:, None] * units

        found = least_squares(
            lambda shifted: misfit(unknowns(shifted)), self.best / units + _SHIFT, jacobian,
            (replay.low / units + _SHIFT, replay.high / units + _SHIFT), ftol=FIT.cost_tolerance,
            xtol=FIT.step_tolerance, gtol=1e-12, max_nfev=FIT.most_steps,
        )  # fmt: skip
        for bounds in (replay.low, replay.high):  # the method only ever comes close to a bound
            for k in np.flatnonzero(abs(self.best - bounds) < FIT.near_bound * units):
                misfit(np.where(np.arange(len(units)) == k, bounds, self.best), FIT.cost_tolerance)
        self.converged = bool(found.success)
