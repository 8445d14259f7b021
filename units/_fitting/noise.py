"""The size and the kind of each variable's noise, as far as the residuals tell them.

A reading's variance is `a^2 + (r * value)^2`, with an `a` and an `r` for each variable. A few
readings leave both in doubt, so a Gibbs sampler on the linearised model draws them from their
posterior, and the intervals average over the draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._simulate import Vector
from .._tolerances import NEGLIGIBLE, TINY
from .options import StatedNoise
from .parameters import FIT
from .replay import Replay

Mask = NDArray[np.bool_]

_RIDGE = 1e-14
"""Keeps a Cholesky factor real where the weights span many orders of magnitude."""


@dataclass(frozen=True, slots=True, eq=False)
class Noise:
    """What the residuals say of the noise.

    Each row of `draws` has a variance for every counted reading, scaled to its own weighted fit,
    which lies `shifts` from the present one. `variances` is the likeliest for all readings, and
    `sizes` has each variable's `a` and `r`. `excess` is the stated noise's factor on the
    variance, with its degrees of freedom. `borrowed` variables have another's noise.
    """

    draws: Vector
    shifts: Vector
    variances: Vector
    sizes: Sequence[tuple[float, float]]
    excess: tuple[float, float] | None
    borrowed: Sequence[int]


class NoiseModel:
    """The kinds of noise that each reading may have, where the model gives `values`."""

    def __init__(self, replay: Replay, stated: Sequence[StatedNoise], values: Vector) -> None:
        self._replay, self._stated, scale = replay, stated, replay.scale
        floors = np.array(FIT.floors)
        self._absolute = np.where(np.isinf(floors), 1.0, floors)
        self._relative = np.isfinite(floors).astype(float)
        level = np.maximum(abs(values), abs(replay.readings) / 3)
        self._shapes = np.outer(self._absolute, scale) ** 2 + np.outer(self._relative, level) ** 2
        given, floor = replay.of_readings("deviations") ** 2, np.full(len(scale), floors[0])
        for v, noise in enumerate(stated):
            own = replay.variable == v
            if noise.size and noise.kind == "absolute":
                given[own] = noise.size**2
            elif noise.size:
                floor[own] = FIT.stated_floor
                given[own] = (noise.size * np.hypot(level, floor * scale))[own] ** 2
        self._given = np.isfinite(given)
        self._shapes[:, self._given] = given[self._given]
        self._shapes /= np.nan_to_num(replay.of_readings("weights"), nan=1.0)
        self._zero = np.maximum(abs(values), abs(replay.readings)) < floor * scale
        self._zero &= replay.scales[replay.variable] > 0
        self._exact = abs(values - replay.readings) < NEGLIGIBLE * scale

    def counted(self, jacobian: Vector) -> Mask:
        """The readings that show noise: neither a 0 that the model has too, nor a typed start."""
        effects = abs(jacobian * self._replay.units).max(axis=1) / self._replay.scale
        return ~self._zero & ~(self._exact & (effects < FIT.no_effect))

    def assumed(self, usual: Vector) -> Vector:
        """Variances by what is stated alone. Other variables get the `usual` ones."""
        variances = usual.copy()
        for v, noise in enumerate(self._stated):
            own = self._replay.variable == v
            if self._given[own].any():
                variances[own] = self._shapes[0, own]
            elif noise.kind == "relative":
                variances[own] = self._shapes[FIT.relative_kinds - 1, own]
        return variances

    def estimate(self, basis: Vector, residuals: Vector, counted: Mask, weights: Vector) -> Noise:
        """The noise of the `counted` readings, which the fit can move along the `basis`."""
        leverage = np.zeros(len(counted))
        leverage[counted] = (np.linalg.qr(basis * np.sqrt(weights[counted, None]))[0] ** 2).sum(1)
        spare = np.where(counted, 1 - leverage, 0.0)
        groups, borrowed = self._groups(spare)
        gaps, shapes = residuals[counted], self._shapes[:, counted]
        chains = int(np.clip(FIT.chain_cells // max(basis.size, len(gaps)), 4, FIT.chains))
        rng = np.random.default_rng(0)
        size = max(gaps**2 @ weights[counted] / spare.sum(), TINY)
        least = (FIT.least_noise * self._replay.scale[counted]) ** 2
        variances = np.tile(np.maximum(size / weights[counted], least), (chains, 1))
        chances = np.zeros((len(groups), len(shapes)))
        draws, shifts = [], []
        for sweep in range(FIT.sweeps):
            centres, root = _weighted_fits(basis, gaps, variances)
            if kept := sweep >= FIT.sweeps - FIT.kept_sweeps:
                factors = ((gaps - centres @ basis.T) ** 2 / variances).sum(1) / spare.sum()
                draws.append(np.maximum(variances * factors[:, None], least))
                shifts.append(centres)
            normal = rng.standard_normal((*centres.shape, 1))
            drawn = centres + np.linalg.solve(root.transpose(0, 2, 1), normal)[..., 0]
            squares = (gaps - drawn @ basis.T) ** 2 + least
            for g, (members, priors) in enumerate(groups):
                if count := int((own := members[counted]).sum()):
                    sums = squares[:, own] @ (1 / shapes[:, own]).T
                    odds = priors - (np.log(shapes[:, own]).sum(1) + count * np.log(sums)) / 2
                    kinds = np.argmax(odds + rng.gumbel(size=odds.shape), axis=1)
                    sizes = sums[np.arange(chains), kinds] / rng.chisquare(count, chains)
                    variances[:, own] = sizes[:, None] * shapes[:, own][kinds]
                    odds = np.exp(odds - odds.max(axis=1, keepdims=True))
                    chances[g] += kept * (odds / odds.sum(axis=1, keepdims=True)).sum(0)
        all_shifts, squares = np.vstack(shifts), np.zeros(len(counted))
        squares[counted] = (gaps - basis @ all_shifts.mean(0)) ** 2 + least
        likeliest = self._likeliest([members for members, _ in groups], chances, squares, spare)
        return Noise(np.vstack(draws), all_shifts, *likeliest, borrowed)

    def _groups(self, spare: Vector) -> tuple[list[tuple[Mask, Vector]], list[int]]:
        """The readings that share a size of noise, with the log prior of each kind.

        Those of a stated noise share one factor on it. The second part lists who borrows.
        """
        kinds, priors = np.arange(len(FIT.floors)), np.log(FIT.priors)
        allowed = {"auto": kinds >= 0, "relative": kinds < FIT.relative_kinds}
        allowed["absolute"] = kinds == kinds[-1]
        own = {
            v: (self._replay.variable == v, np.where(allowed[noise.kind], priors, -np.inf))
            for v, noise in enumerate(self._stated)
            if not self._given[self._replay.variable == v].any()
        }
        freedom = {v: spare[members].sum() for v, (members, _) in own.items()}
        best = max(freedom, key=lambda v: freedom[v], default=0)
        borrowed = [v for v in own if v != best and freedom[v] < FIT.own_noise]
        for v in borrowed:
            own[best] = (own[best][0] | own.pop(v)[0], own[best][1])
        return [*own.values(), *[(self._given, priors)] * bool(self._given.any())], borrowed

    def _likeliest(
        self, groups: Sequence[Mask], chances: Vector, squares: Vector, spare: Vector
    ) -> tuple[Vector, list[tuple[float, float]], tuple[float, float] | None]:
        replay, variances, excess = self._replay, np.zeros(len(squares)), None
        sizes = [(0.0, 0.0)] * len(self._stated)
        for members, kind in zip(groups, chances.argmax(axis=1), strict=True):
            shape, freedom = self._shapes[kind, members], float(spare[members].sum())
            given = members is self._given
            factor = float((squares[members] / shape).sum() / max(freedom, 1.0))
            factor = 1.0 if given and freedom < 1 else max(factor, FIT.least_noise**2)
            variances[members] = factor * shape
            excess = (factor, freedom) if given else excess
            for v in np.unique(replay.variable[members]).tolist():
                own, noise = replay.variable == v, self._stated[v]
                if not given:
                    floor = self._absolute[kind] * replay.scale[own][0] * (kind > 0)
                    parts = float(floor), float(self._relative[kind])
                elif noise.size and noise.kind == "relative":
                    parts = 0.0, noise.size
                else:
                    parts = float(np.sqrt(self._shapes[0, own].mean())), 0.0
                sizes[v] = (parts[0] * factor**0.5, parts[1] * factor**0.5)
        return variances, sizes, excess


def _weighted_fits(basis: Vector, gaps: Vector, variances: Vector) -> tuple[Vector, Vector]:
    """For each row of `variances`, the least-squares step and the root of its information."""
    information = information_of(basis, variances)
    steps = np.linalg.solve(information, ((gaps / variances) @ basis)[..., None])[..., 0]
    return np.asarray(steps, float), np.asarray(np.linalg.cholesky(information), float)


def information_of(basis: Vector, variances: Vector) -> Vector:
    """The Fisher information for each row of `variances`."""
    information = (basis.T / variances[:, None, :]) @ basis
    sizes = np.trace(information, axis1=1, axis2=2)
    return information + _RIDGE * sizes[:, None, None] * np.eye(basis.shape[1])
