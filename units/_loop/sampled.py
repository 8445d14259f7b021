"""A linear model from sample to sample, whose dead times are queues of past values."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import expm

from .._simulate import Vector
from .._tolerances import TIME_RTOL
from .parameters import MPC


@dataclass(frozen=True, slots=True, eq=False)
class Sampled:
    """The `next` states and the present `outputs`, both from (states, held inputs, 1).

    The model's own states come first, and then a queue of each of these `lengths`.
    """

    next: Vector
    outputs: Vector
    lengths: list[int]


def sampled(jacobian: Vector, drift: Vector, waits: Vector, period: float) -> Sampled:
    """`slopes` are of (rates, what enters each dead time, outputs) by (states, inputs, what leaves
    each dead time), and `drift` is the value of the first two where all of those are 0.

    A dead time's queue has the mean of what entered in each past sample, the latest first. That
    drives the states: exactly for a held input, and to second order for any other. If an output
    reads the dead time directly, the values that will leave at the sampling instants follow.
    """
    nw = len(waits)
    nx = len(drift) - nw
    nu = jacobian.shape[1] - nx - nw
    whole = np.floor(waits / period + TIME_RTOL).astype(int)
    parts = np.maximum(waits / period - whole, 0.0).round(9)
    read, instants = jacobian[nx + nw :, nx + nu :].any(axis=0), (1 - parts).round(9)
    lengths = (whole + 1) * (1 + read)
    *heads, count = (nx + np.append(0, np.cumsum(lengths))).tolist()
    size = count + nu + 1
    # Until they are solved for, the means of the coming sample are further columns.
    columns = np.eye(size + nw)
    rows = np.column_stack([jacobian[: nx + nw], drift])
    rates = np.zeros((nx + 2 * nw + nu + 1,) * 2)  # of (states, means, inputs, what leaves, 1)
    rates[: nx + nw, :nx], rates[: nx + nw, nx + nw :] = rows[:, :nx], rows[:, nx:]
    rates[:nx] *= period
    later = np.eye(count, size + nw, k=-1)  # each queue moves up by one
    later[heads] = columns[size:]
    now = np.vstack([columns[:nx], np.zeros((nw, size + nw))])
    for begin, end in pairwise(sorted({0.0, *parts.tolist(), *instants.tolist(), 1.0})):
        ages = whole + (begin < parts)
        leaving = [heads[k] + age - 1 if age else size + k for k, age in enumerate(ages)]
        held = columns[[*range(count, size - 1), *leaving, size - 1]]
        now = expm(rates * (end - begin))[: nx + nw] @ np.vstack([now, held])
        for k in np.flatnonzero(read & (instants == end)):
            later[heads[k] + whole[k] + 1] = rows[nx + k] @ np.vstack([now[:nx], held])
    later[:nx] = now[:nx]
    means = np.linalg.pinv(np.eye(nw) - now[nx:, size:]) @ now[nx:, :size]
    seen = columns[[*range(nx), *range(count, size - 1), *(heads + lengths - 1)], :size]
    return Sampled(
        later[:, :size] + later[:, size:] @ means, jacobian[nx + nw :] @ seen, lengths.tolist()
    )


def trusted_samples(growth: float) -> float:
    """For how many samples an error may grow by this factor before rounding spoils the moves."""
    return math.log(1e4) / math.log(growth) if growth > 1 + MPC.least_growth else math.inf
