"""How well a batch went: its errors from the set points, its violations and its off-spec output."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import trapezoid

from ...inputs import Formula
from .._model import Condition
from .._simulate import CONDITION_TOLERANCE, Trajectory, Vector, shortfall
from .._tolerances import TIME_RTOL, TINY
from .parameters import SCORES


@dataclass(frozen=True, slots=True)
class Score:
    """The integrals of one variable's error, and its response to the first step of its set point.

    `rise` and `settling` count from that step, and `overshoot` is a share of it. `settles` is
    None where the set point keeps moving.
    """

    iae: float
    ise: float
    itae: float
    rise: float | None = None
    overshoot: float | None = None
    settling: float | None = None
    settles: bool | None = None


@dataclass(frozen=True, slots=True)
class Violation:
    """A `condition` that is missed: by how much at `worst`, for how much `time`, and in words."""

    condition: str
    at_end: bool
    worst: float
    time: float
    text: str


def scored(time: Vector, values: Vector, target: Vector, events: Sequence[float] | None) -> Score:
    """`events` are the times of all steps, which end the response to an earlier one. With None, the
    target keeps moving."""
    error = np.clip(np.nan_to_num(target - values, nan=1e100), -1e100, 1e100)
    iae, ise, itae = (float(trapezoid(e, time)) for e in (abs(error), error**2, time * abs(error)))
    if events is None:
        return Score(iae, ise, itae)
    edges = [0, *(np.flatnonzero(np.diff(target)) + 1).tolist(), len(time)]
    step = float(error[0])
    if len(edges) > 2 and abs(step) <= SCORES.band * abs(target[edges[1]] - target[0]):
        edges, step = edges[1:], float(target[edges[1]] - target[0])
    began = float(time[edges[0]])
    time, error = time[edges[0] : edges[1]] - began, error[edges[0] : edges[1]]
    answer = time <= min((t - began for t in events if t > began * (1 + TIME_RTOL)), default=np.inf)
    rise = overshoot = None
    if abs(step) > 0.02 * abs(error).max() + SCORES.least_step * abs(target).max():
        time, error = time[answer], error[answer]
        left = error / step
        overshoot = max(0.0, float(-left.min()))
        if (risen := np.flatnonzero(left <= 1 - SCORES.risen)).size:
            rise = _crossing(time, left, int(risen[0]) - 1, 1 - SCORES.risen)
    else:  # only a disturbance moves it
        step = max(float(abs(error).max()), SCORES.least_disturbance * float(abs(target).max()))
    band = SCORES.band * abs(step)
    last = int(np.flatnonzero(abs(error) > band).max(initial=-1))
    if last >= 0 and time[last] >= (1 - SCORES.settled_for) * time[-1]:
        return Score(iae, ise, itae, rise, overshoot, None, False)
    return Score(iae, ise, itae, rise, overshoot, _crossing(time, abs(error), last, band), True)


def _crossing(time: Vector, falling: Vector, k: int, level: float) -> float:
    """When `falling` passes `level`, between the samples k and k + 1."""
    if k < 0:
        return 0.0
    return float(np.interp(-level, -falling[k : k + 2], time[k : k + 2]))


def _excess(low: Formula, high: Formula, exact: bool, path: Trajectory) -> tuple[Vector, Vector]:
    """By how much a comparison is missed at each time, and by how much beyond its tolerance."""
    a, b, _ = np.broadcast_arrays(low.evaluate(path.values), high.evaluate(path.values), path.time)
    gap = np.clip(np.nan_to_num(abs(a - b) if exact else a - b, nan=1e100), -1e100, 1e100)
    return gap, gap - CONDITION_TOLERANCE * np.fmax(1.0, np.fmin(abs(a), abs(b)))


def _widths_above(time: Vector, excess: Vector) -> Vector:
    """How much of each gap between two samples has an `excess` above 0."""
    above, size = np.maximum(excess, 0.0), abs(excess)
    return np.diff(time) * (above[:-1] + above[1:]) / np.maximum(size[:-1] + size[1:], TINY)


def violations(conditions: Sequence[Condition], path: Trajectory) -> tuple[Violation, ...]:
    found = []
    for c in conditions:
        miss, text = shortfall(c, path)
        if miss > CONDITION_TOLERANCE:
            gap, excess = _excess(c.low, c.high, c.exact, path)
            time = 0.0 if c.at_end else float(_widths_above(path.time, excess).sum())
            worst = float(gap[-1] if c.at_end else gap.max())
            found.append(Violation(c.text, c.at_end, worst, time, text))
    return tuple(found)


def produced(
    specs: Sequence[Formula], output: Formula | None, path: Trajectory
) -> tuple[float, float]:
    """All output, and the part that misses one of `specs`. Without a rate of `output`, in time."""
    rate = np.broadcast_to(output.evaluate(path.values) if output else 1.0, path.time.shape)
    worst = np.full(path.time.shape, -1e100)
    for left, sign, right in (part for spec in specs for part in spec._comparisons()):
        low, high = (right, left) if ">" in sign else (left, right)
        worst = np.maximum(worst, _excess(low, high, sign == "==", path)[1])
    mean = (rate[:-1] + rate[1:]) / 2
    return float(mean @ np.diff(path.time)), float(mean @ _widths_above(path.time, worst))
