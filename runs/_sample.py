"""What a sample of outcomes says, with 95 % intervals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist, fmean
from typing import Any

import numpy as np

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_Z = NormalDist().inv_cdf(0.975)
_MOST_BINS = 20
_DISTINCT_DIGITS = 9
"""Outcomes that agree to so many decimals are one value in a histogram."""


@dataclass(frozen=True, slots=True, init=False)
class Sample:
    """Independent outcomes. A figure for which there are too few of them is None."""

    values: tuple[float, ...]

    def __init__(self, values: Iterable[float]) -> None:
        object.__setattr__(self, "values", tuple(values))

    @property
    def mean(self) -> float | None:
        return fmean(self.values) if self.values else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """Student's 95 % confidence interval for the mean."""
        from scipy.special import stdtrit

        if (count := len(self.values)) < 2:
            return None
        half = (
            float(stdtrit(count - 1, 0.975)) * float(np.std(self.values, ddof=1)) / math.sqrt(count)
        )
        return fmean(self.values) - half, fmean(self.values) + half

    @property
    def quantiles(self) -> dict[float, float]:
        """The outcomes that 5 %, 25 %, 50 %, 75 %, 95 % and 99 % of the sample do not exceed."""
        found = np.quantile(self.values, _LEVELS, method="inverted_cdf") if self.values else ()
        return dict(zip(_LEVELS, map(float, found), strict=False))

    def histogram(self) -> tuple[list[float], list[int]]:
        """The edges of equal bins of the outcomes, and their counts."""
        values = np.round(self.values, _DISTINCT_DIGITS)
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


def ratio_interval(parts: Any, wholes: Any) -> tuple[float, tuple[float, float]]:
    """The ratio of the means of paired outcomes, and its 95 % interval by the delta method."""
    ratio = float(parts.sum() / wholes.sum())
    spread = float(np.sqrt(((parts - ratio * wholes) ** 2).sum()) / abs(wholes.sum()))
    return ratio, (ratio - _Z * spread, ratio + _Z * spread)


def share_interval(hits: int, count: int) -> tuple[float, float]:
    """Wilson's 95 % interval for a probability, which also holds near 0 and 1."""
    if not count:
        return 0.0, 1.0
    centre = (hits + _Z**2 / 2) / (count + _Z**2)
    half = _Z * math.sqrt(hits * (count - hits) / count + _Z**2 / 4) / (count + _Z**2)
    return (centre - half if hits else 0.0), (centre + half if hits < count else 1.0)
