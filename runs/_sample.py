"""What a sample of outcomes says, with 95 % intervals."""

import math
from collections.abc import Iterable
from statistics import NormalDist, fmean
from typing import Any

import numpy as np

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_Z = NormalDist().inv_cdf(0.975)
_MOST_BINS = 20
_DISTINCT_DIGITS = 9
"""Outcomes that agree to so many decimals are one value in a histogram."""


class Sample:
    """Independent outcomes. A figure for which there are too few of them is None."""

    __slots__ = ("_values",)

    def __init__(self, values: Iterable[float]) -> None:
        self._values = np.asarray(values if isinstance(values, np.ndarray) else list(values), float)

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(self._values.tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sample) and np.array_equal(self._values, other._values)

    def __hash__(self) -> int:
        return hash(self.values)

    def __repr__(self) -> str:
        return f"Sample(values={self.values})"

    @property
    def mean(self) -> float | None:
        return fmean(self._values) if self._values.size else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """Student's 95 % confidence interval for the mean."""
        from scipy.special import stdtrit

        if (count := len(self._values)) < 2:
            return None
        half = (
            float(stdtrit(count - 1, 0.975))
            * float(np.std(self._values, ddof=1))
            / math.sqrt(count)
        )
        return fmean(self._values) - half, fmean(self._values) + half

    @property
    def quantiles(self) -> dict[float, float]:
        """The outcomes that 5 %, 25 %, 50 %, 75 %, 95 % and 99 % of the sample do not exceed."""
        found = (
            np.quantile(self._values, _LEVELS, method="inverted_cdf") if self._values.size else ()
        )
        return dict(zip(_LEVELS, map(float, found), strict=False))

    def histogram(self) -> tuple[list[float], list[int]]:
        """The edges of equal bins of the outcomes, and their counts."""
        values = np.round(self._values, _DISTINCT_DIGITS)
        bins = min(_MOST_BINS, len(np.unique(values)), math.isqrt(len(values)) + 1)
        counts, edges = np.histogram(values, max(1, bins))
        return (edges.tolist(), counts.tolist()) if bins else ([], [])

    def _summary(self) -> dict[str, Any]:
        return {
            "mean": self.mean,
            "interval": list(self.interval or ()) or None,
            "quantiles": {f"{level:g}": value for level, value in self.quantiles.items()},
            "histogram": dict(zip(("edges", "counts"), self.histogram(), strict=True)),
        }


class Ratio:
    """The ratio of the means of paired outcomes, which are added a few at a time."""

    def __init__(self) -> None:
        self.sums, self._products = np.zeros(2), np.zeros((2, 2))

    def add(self, parts: Any, wholes: Any) -> None:
        pairs = np.array([parts, wholes])
        self.sums, self._products = self.sums + pairs.sum(axis=1), self._products + pairs @ pairs.T

    def with_interval(self) -> tuple[float, tuple[float, float]]:
        """The 95 % interval is by the delta method."""
        ratio = float(self.sums[0] / self.sums[1])
        residual = np.array([1.0, -ratio])
        spread = math.sqrt(max(0.0, residual @ self._products @ residual)) / abs(self.sums[1])
        return ratio, (ratio - _Z * float(spread), ratio + _Z * float(spread))


def share_interval(hits: int, count: int) -> tuple[float, float]:
    """Wilson's 95 % interval for a probability, which also holds near 0 and 1."""
    if not count:
        return 0.0, 1.0
    centre = (hits + _Z**2 / 2) / (count + _Z**2)
    half = _Z * math.sqrt(hits * (count - hits) / count + _Z**2 / 4) / (count + _Z**2)
    return (centre - half if hits else 0.0), (centre + half if hits < count else 1.0)
