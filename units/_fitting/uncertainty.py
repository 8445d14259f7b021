"""Standard errors and intervals of a fit, and which unknowns the data cannot tell apart."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from .._simulate import DivergenceError, Vector
from .._tolerances import TINY
from .noise import Noise, NoiseModel, information_of
from .options import StatedNoise
from .parameters import FIT
from .replay import Replay
from .search import search


class Linearised:
    """The fit near `unknowns`, which were found with `weights`.

    Without a degree of freedom, nothing is known of the `noise`, and it is None.
    """

    def __init__(
        self, replay: Replay, stated: Sequence[StatedNoise], unknowns: Vector, weights: Vector
    ) -> None:
        self._replay, self.weights, self.values = replay, weights, replay(unknowns)
        self._unknowns, self.residuals = unknowns, replay.readings - self.values
        jacobian = replay.jacobian(unknowns, self.values, central=True)
        sizes = np.maximum(replay.units, abs(unknowns))
        effects = abs(jacobian * sizes / replay.scale[:, None]).max(axis=0)
        jacobian[:, effects < FIT.no_effect] = 0.0
        model = NoiseModel(replay, stated, self.values)
        self.counted = counted = model.counted(jacobian)
        self._slopes = jacobian
        self._jacobian = jacobian = jacobian[counted]
        # The rank must not depend on the weights, which can differ by many orders of magnitude.
        self._even = 1 / (abs(self.values) + replay.scale / 10)[counted]
        self._directions, null = self._split(jacobian)
        self.ties = np.abs(null @ null.T) > FIT.unidentified**2
        """For each two unknowns, whether a change of one can make up for one of the other."""
        self.loose = self.ties.diagonal()
        self.at_bound = (unknowns == replay.low) | (unknowns == replay.high)
        self._free = self._split(jacobian * ~self.at_bound)[0]
        self.freedom = int(counted.sum()) - self._free.shape[1]
        self.noise: Noise | None = None
        if self.freedom > 0:
            self.noise = model.estimate(jacobian @ self._free, self.residuals, counted, weights)

    def _split(self, jacobian: Vector) -> tuple[Vector, Vector]:
        """The directions that the data fix, made orthonormal under the weights, and the others."""
        even = jacobian * self._even[:, None]
        lengths = np.linalg.norm(even, axis=0)
        lengths[lengths == 0] = 1.0
        squares, turned = np.linalg.eigh((even / lengths).T @ (even / lengths))
        fixed = squares > FIT.rank_tolerance**2
        directions = turned[:, fixed] / lengths[:, None]
        weighted = (jacobian @ directions) * np.sqrt(self.weights[self.counted, None])
        if fixed.any():
            directions = directions @ np.linalg.inv(np.linalg.qr(weighted, mode="r"))
        return directions, turned[:, ~fixed]

    def _influence(self, weights: Vector) -> Vector:
        """How much each counted reading moves each unknown in a fit with these weights."""
        basis, own = self._jacobian @ self._directions, weights[self.counted]
        information = information_of(basis, 1 / own[None])[0]
        return self._directions @ np.linalg.solve(information, basis.T * own)

    def covariance(self, noise: Noise, weights: Vector) -> Vector:
        """That of a fit with these weights under the likeliest noise: the sandwich formula."""
        influence = self._influence(weights)
        return (influence * noise.variances[self.counted]) @ influence.T

    def step(self, weights: Vector) -> Vector:
        """How far the unknowns would move under other weights."""
        basis, root = self._jacobian @ self._free, np.sqrt(weights[self.counted])
        gaps = self.residuals[self.counted] * root
        return self._free @ np.linalg.lstsq(basis * root[:, None], gaps, rcond=None)[0]

    @cached_property
    def trends(self) -> dict[int, float]:
        """The variables whose neighbouring residuals are alike, each with that correlation."""
        if self.noise is None:
            return {}
        replay, counted, found = self._replay, self.counted, {}
        gaps = self.residuals[counted] - self._jacobian @ self.step(1 / self.noise.variances)
        scores = gaps / np.sqrt(self.noise.variances[counted])
        for v in range(len(replay.scales)):
            own = replay.variable[counted] == v
            pairs = np.diff(replay.batch[counted][own]) == 0
            if pairs.any() and abs(gaps / replay.scale[counted])[own].max() > FIT.trend_size:
                series = scores[own]
                alike = float((series[1:] * series[:-1])[pairs].mean() / (series**2).mean())
                if alike * np.sqrt(pairs.sum()) > FIT.trend_score:
                    found[v] = min(alike, FIT.most_correlation)
        return found

    def spreads(self, noise: Noise, weighed: bool) -> tuple[Vector, Vector]:
        """Each unknown's standard error, and half the width of its interval.

        Each draw of the noise gives a t distribution, and the interval holds 95 % of their
        mixture. If the fit is `weighed` by the estimated noise, each draw also has its own centre.
        """
        from scipy.optimize import brentq
        from scipy.special import stdtr, stdtrit

        influence = self._influence(self.weights)
        if weighed:
            basis, directions = self._jacobian @ self._directions, self._directions
            parts = np.array_split(noise.draws, FIT.kept_sweeps)
            inverses = np.linalg.inv(np.concatenate([information_of(basis, p) for p in parts]))
            variances = ((directions @ inverses) * directions).sum(axis=2)
            centres = noise.shifts @ self._free.T
        else:
            variances = noise.draws @ (influence**2).T
            centres = np.zeros_like(variances)
        deviations = np.sqrt(np.maximum(variances, TINY))

        def surplus(half: float, k: int) -> float:
            ends = (np.array([[half], [-half]]) - centres[:, k]) / deviations[:, k]
            upper, lower = stdtr(self.freedom, ends)
            return float((upper - lower).mean() - FIT.level)

        quantile = stdtrit(self.freedom, (1 + FIT.level) / 2)
        widest = 2 * (abs(centres) + quantile * deviations).max(axis=0)
        halves = np.array(
            [brentq(surplus, 0, most, (k,), 1e-9 * most) for k, most in enumerate(widest)]
        )
        errors = np.minimum(np.sqrt((variances + centres**2).mean(axis=0)), halves / 1.96)
        widening = self._widening(influence**2 * noise.variances[self.counted])
        return errors * widening, halves * widening

    def interval(self, noise: Noise, k: int, half: float) -> tuple[float, float]:
        """An unknown's interval within its bounds: `half` to each side if the model is linear."""
        covariance = self.covariance(noise, self.weights)[k]
        step = half * covariance / covariance[k]
        low, high = np.clip(
            [self._end(k, -step), self._end(k, step)], self._replay.low[k], self._replay.high[k]
        )
        return float(low), float(high)

    def _end(self, k: int, step: Vector) -> float:
        """The unknown at which the model has the values that the linearised one has after `step`.

        So an interval does not depend on how a parameter is written, such as k or its logarithm.
        """
        replay, straight = self._replay, self._unknowns + step
        if self.at_bound.any() or self.loose.any():
            return float(straight[k])
        targets = self.values + self._slopes @ step
        if ((replay.low <= straight) & (straight <= replay.high)).all():
            with suppress(DivergenceError):
                gaps = (targets - replay(straight))[self.counted]
                if abs(self._influence(self.weights)[k] @ gaps) < FIT.bend * abs(step[k]):
                    return float(straight[k])
        bent, converged = search(replay, self._unknowns, targets, self.weights)
        free = converged and not ((bent == replay.low) | (bent == replay.high)).any()
        share = (bent[k] - self._unknowns[k]) / step[k]
        return float(bent[k] if share > (0 if free else 1) else straight[k])

    def _widening(self, shares: Vector) -> Vector:
        """Readings with alike residuals are worth fewer independent ones, as in an AR(1) series."""
        factors = np.ones(len(self._replay.scales))
        for v, alike in self.trends.items():
            factors[v] = (1 + alike) / (1 - alike)
        widened = shares @ factors[self._replay.variable[self.counted]]
        return np.sqrt((widened + TINY) / (shares.sum(axis=1) + TINY))
