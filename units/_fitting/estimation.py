"""The choice of a fit's weights, and the searches with them."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...runs._interface import Progress
from .._problem import ControlError
from .._simulate import DivergenceError, Vector
from .noise import NoiseModel
from .options import StatedNoise
from .parameters import FIT
from .replay import Replay
from .search import search
from .uncertainty import Linearised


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
        def improved(unknowns: Vector, error: float) -> None:
            self.best = unknowns
            self._progress(f"relative error {error:.3g}")

        _, self.converged = search(
            self._replay, self.best, self._replay.readings, weights, improved
        )
