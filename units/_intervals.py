"""What a batch uses in each interval of its controls."""

import numpy as np

from ._simulate import Profile, Trajectory, Vector


def by_interval(run: Trajectory, profile: Profile, utility: str) -> tuple[Vector, Vector]:
    """The highest rate of a utility in each interval, and the mean."""
    rate, gaps, edges = run.rates[utility], np.diff(run.time), np.array(profile.time)
    lasting = gaps > 0
    middles = (run.time[:-1] + gaps / 2)[lasting]
    owners = np.searchsorted(edges[1:-1], middles)
    peaks, amounts = np.zeros((2, len(edges) - 1))
    np.maximum.at(peaks, owners, np.maximum(rate[:-1], rate[1:])[lasting])
    np.add.at(amounts, owners, (gaps * (rate[:-1] + rate[1:]) / 2)[lasting])
    lengths = np.diff(edges)
    return peaks, amounts / np.where(lengths > 0, lengths, 1.0)
