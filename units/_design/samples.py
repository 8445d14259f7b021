"""The realisations of a problem, and samples of what is random in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...runs._interface import key_of, uniform
from .._simulate import Vector
from .._tolerances import ROUND_OFF
from .parameters import SEARCH
from .problem import DesignProblem

_KNOT = 1 / 1.18
"""The distance between the knots of noise, in correlation times: its correlation is 1/e at 1."""


@dataclass(frozen=True, slots=True)
class Samples:
    """A row of `values` for each parameter, and a column for each sample.

    Its noise is drawn by the `key` and its run, and there is none with a key of 0. An odd run
    mirrors the one before it if they are `paired`.
    """

    values: Vector
    runs: Any
    key: int = 0
    paired: bool = False

    def __len__(self) -> int:
        return len(self.runs)

    def __getitem__(self, columns: Any) -> "Samples":
        return Samples(self.values[:, columns], self.runs[columns], self.key, self.paired)


class Uncertainty:
    """Each realisation is a `group` of samples, which differ in what is random."""

    def __init__(self, problem: DesignProblem, nominal: bool = False) -> None:
        self.problem, listed = problem, None if nominal else problem.realisations
        self.named: Sequence[Any] = listed.values if listed else [{}]
        self.weights = np.array(listed.probabilities if listed else [1.0])
        defaults = problem._parameters()
        self.names = list(defaults)
        self.groups = np.array([[*(defaults | dict(named)).values()] for named in self.named]).T
        self.laws = {} if nominal else problem.random
        self.noises = {} if nominal else problem.disturbances
        self.random = bool(self.laws or self.noises)

    def sigma_points(self, groups: Sequence[int], seed: int) -> Samples:
        """A few samples for each group, with the right means and variances: for the optimiser."""
        count = len(self.laws)
        if not self.noises:
            return self.axes(groups)
        half = max(SEARCH.noisy_samples // 2, 2 * count)
        draws = np.random.default_rng(key_of(seed)).normal(size=(half, count))
        normals = np.repeat(np.linalg.qr(draws)[0].T * math.sqrt(half), 2, axis=1)
        normals[:, 1::2] *= -1
        samples = self._samples(groups, normals, key_of(seed), exact=True)
        return Samples(samples.values, samples.runs, samples.key, paired=True)

    def axes(self, groups: Sequence[int], deviations: float | None = None) -> Samples:
        """Without noise, each random parameter in turn so many `deviations` up and down.

        By default they are as many as give the right variances.
        """
        count = len(self.laws)
        axes = (math.sqrt(count) if deviations is None else deviations) * np.eye(count)
        normals = np.hstack([axes, -axes]) if count else np.zeros((0, 1))
        return self._samples(groups, normals, 0, exact=deviations is None)

    def draw(self, groups: Sequence[int], count: int, seed: int, stream: int) -> Samples:
        """A Latin hypercube of `count` samples for each group. No two streams share anything."""
        from scipy.special import ndtri

        if not self.random:
            return self.sigma_points(groups, seed)
        rng = np.random.default_rng([key_of(seed), stream])
        strata = rng.permuted(np.tile(np.arange(count), (len(self.laws), 1)), axis=1)
        shares = np.clip((strata + rng.random(strata.shape)) / count, ROUND_OFF, 1 - ROUND_OFF)
        return self._samples(groups, ndtri(shares), int(rng.integers(1, 2**55)))

    def _samples(
        self, groups: Sequence[int], normals: Vector, key: int, exact: bool = False
    ) -> Samples:
        """If `exact`, uniform parameters keep the variance of `normals`, and not their ranks."""
        from scipy.special import ndtr

        count = normals.shape[1]
        values = np.repeat(self.groups[:, list(groups)], count, axis=1)
        for (name, law), normal in zip(self.laws.items(), normals, strict=True):
            mean = self.problem._parameters()[name] if law.mean is None else law.mean
            if law.uniform:
                share = np.clip(0.5 + normal / math.sqrt(12), 0, 1) if exact else ndtr(normal)
                drawn = law.uniform[0] + share * (law.uniform[1] - law.uniform[0])
            elif law.lognormal:
                variance = math.log1p(((law.deviation or 0.0) / mean) ** 2)
                drawn = mean * np.exp(math.sqrt(variance) * normal - variance / 2)
            else:
                drawn = mean + (law.deviation or 0.0) * normal
            values[self.names.index(name)] = np.tile(drawn, len(groups))
        return Samples(values, np.tile(np.arange(count), len(groups)), key)

    def noise(self, samples: Samples, times: Vector) -> Vector:
        """By time, disturbance, value or slope, and sample. `times` has a column for each sample.

        It is a cubic spline through independent normal numbers, scaled to a constant variance.
        """
        from scipy.special import ndtri

        found = np.zeros((len(times), len(self.problem.disturbances), 2, len(samples)))
        runs, lane = np.unique(samples.runs, return_inverse=True)
        for stream, noise in enumerate(self.noises.values()):
            spacing = _KNOT * noise.correlation_time
            knot, s = np.divmod(np.maximum(np.nan_to_num(times / spacing), 0.0), 1.0)
            knots = np.arange(first := int(knot.min()), int(knot.max()) + 4)[:, None]
            table = ndtri(uniform(samples.key, runs // (1 + samples.paired), stream, knots))
            table *= 1 - 2 * (runs % 2) * samples.paired
            index = (knot.astype(np.int64) - first) * len(runs) + lane
            a, b, c, d = (table.ravel()[index + k * len(runs)] for k in range(4))
            one, two, three = 3 * (c - a), 3 * (a + c) - 6 * b, d - a + 3 * (b - c)
            value = a + 4 * b + c + s * (one + s * (two + s * three))
            slope = one + s * (2 * two + 3 * s * three)
            q = s * (1 - s)
            variance = 18 - q * q * (18 + 20 * q)
            slope += value * q * (18 + 30 * q) * (1 - 2 * s) / variance
            scale = noise.deviation / np.sqrt(variance)
            found[:, stream, 0], found[:, stream, 1] = scale * value, scale / spacing * slope
        return found

    def few(self, most: int) -> list[int]:
        """All groups, or else `most` that lie far apart."""
        if len(self.named) <= most:
            return list(range(len(self.named)))
        spread = np.ptp(self.groups, axis=1, keepdims=True)
        points = (self.groups - self.groups.mean(axis=1, keepdims=True)) / (spread + (spread == 0))
        chosen, gaps = [], (points**2).sum(axis=0) + 1e3
        for _ in range(most):
            chosen.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, ((points - points[:, chosen[-1:]]) ** 2).sum(axis=0))
        return sorted(set(chosen))

    def describe(self, group: int) -> str:
        """A realisation, as a message names it."""
        values = ", ".join(f"{name} = {value:g}" for name, value in self.named[group].items())
        return f"realisation {group + 1} ({values})" if values else ""
