"""The checker's account of each utility: the whole plant's rate of use, against its limit."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..inputs._interface import when
from ..units import Trajectory
from ..units._interface import CONDITION_TOLERANCE, Vector
from ._plant import Plant
from ._schedule import Batch
from ._stocks import slack


def broken_limits(
    plant: Plant, runs: Sequence[tuple[Batch, Trajectory]], since: float
) -> Iterator[str]:
    """The highest peak of each utility that is above its limit for longer than an instant."""
    for name, utility in plant.utilities.items():
        users = [(b.start + run.time, run.rates[name]) for b, run in runs if name in run.rates]
        if utility.limit == math.inf or not users:
            continue
        edges, peaks = total_rate(users)
        over = peaks > utility.limit + CONDITION_TOLERANCE * max(1.0, utility.limit)
        over &= edges[1:] > since
        stretches = np.flatnonzero(np.diff(over, prepend=False, append=False)).reshape(-1, 2)
        # Batches that touch may each be off by the slack on times.
        lasting = [
            first + np.argmax(peaks[first:last])
            for first, last in stretches
            if edges[last] - edges[first] > 2 * slack(edges[last])
        ]
        if lasting:
            worst = max(lasting, key=lambda k: peaks[k])
            yield (
                f"At {when(edges[worst], 5)} the plant uses {name!r} at a rate of "
                f"{peaks[worst]:g}, above its limit of {utility.limit:g}."
            )


def total_rate(users: list[tuple[Vector, Vector]]) -> tuple[Vector, Vector]:
    """Every sampled time, and the highest total rate between each one and the next."""
    edges = np.unique(np.concatenate([time for time, _ in users]))
    opening, closing = np.zeros((2, len(edges) - 1))
    for time, rate in users:
        first, last = np.searchsorted(edges, [time[0], time[-1]])
        starts, ends = edges[first:last], edges[first + 1 : last + 1]
        k = np.searchsorted(time, starts, side="right") - 1  # a switch is sampled twice
        slope = (rate[k + 1] - rate[k]) / (time[k + 1] - time[k])
        opening[first:last] += rate[k] + slope * (starts - time[k])
        closing[first:last] += rate[k] + slope * (ends - time[k])
    return edges, np.maximum(opening, closing)
