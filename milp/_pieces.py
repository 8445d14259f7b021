"""A curved lag as linear pieces that enclose it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..petri._interface import Floats, Lag

_SEGMENTS, _SLACKS, _SAMPLES = 4, 18, 9
"""A curve is cut into so many ranges of size and of slack, with so many samples in each."""
_NO_RANGE = 1e-12
"""Stands for a range of durations of 0 in a divisor."""


@dataclass(frozen=True, slots=True)
class Piece:
    """The corners over a segment of sizes. A lot in the segment is a mean of these corners.

    Its duration then lies between the means of `shortest` and `longest`, and it costs no less than
    the mean of `costs`. That is known from samples, not proved.
    """

    sizes: list[float]
    shortest: list[float]
    longest: list[float]
    costs: list[float]


def pieces(lag: Lag, sizes: tuple[float, float], horizon: float, coarse: bool) -> list[Piece]:
    edges = np.linspace(*sizes, 2 if coarse or sizes[0] == sizes[1] else _SEGMENTS + 1)
    return [_piece(lag, np.array(ends), horizon) for ends in pairwise(edges)]


def _at(lag: Lag, sizes: Floats, slacks: Floats) -> tuple[Floats, Floats]:
    return lag.duration.over(sizes, slacks), lag.cost.over(sizes, slacks)


def _piece(lag: Lag, ends: Floats, horizon: float) -> Piece:
    slacks = _slacks(lag, ends, horizon)
    sizes = np.repeat(ends, len(slacks))
    durations, costs = (v.reshape(2, -1) for v in _at(lag, sizes, np.tile(slacks, 2)))
    under, over, overpriced = np.zeros((3, *durations.shape))
    for k in range(max(1, len(slacks) - 1)):
        cell = slice(k, k + 2)
        errors = _errors(lag, ends, slacks[cell], durations[:, cell], costs[:, cell])
        for worst, error in zip((under, over, overpriced), errors, strict=True):
            worst[:, cell] = np.maximum(worst[:, cell], error)
    under += lag.duration.doubt * durations * (np.arange(len(slacks)) == 0)
    corners = (np.maximum(0.0, durations - under), durations + over, costs - overpriced)
    return Piece(sizes.tolist(), *(values.ravel().tolist() for values in corners))


def _slacks(lag: Lag, ends: Floats, horizon: float) -> Floats:
    """Close together at the quickest, where the cost is steep, and no further than the horizon."""
    if not lag.duration.slack_of:
        return np.zeros(1)
    top = max(0.1, float(lag.duration.slack_of(ends, np.full(2, horizon)).max()))
    return top * np.linspace(0, 1, _SLACKS) ** 1.7


def _errors(
    lag: Lag, ends: Floats, slacks: Floats, durations: Floats, costs: Floats
) -> tuple[float, float, float]:
    """How far a cell's corners overstate a duration, understate one, and overstate a cost."""
    across = np.linspace(0, 1, _SAMPLES if lag.duration.slack_of else 8 * _SAMPLES)
    upward = np.linspace(slacks[0], slacks[-1], _SAMPLES)
    share, slack = (v.ravel() for v in np.meshgrid(across, upward))
    true_duration, true_cost = _at(lag, ends[0] + share * (ends[1] - ends[0]), slack)
    weights = np.column_stack([1 - share, share])
    (quick, slow), (first, last) = ((weights @ v[:, [0, -1]]).T for v in (durations, costs))
    along = np.clip((true_duration - quick) / np.maximum(slow - quick, _NO_RANGE), 0.0, 1.0)
    late = quick + along * (slow - quick) - true_duration
    overpriced = first + along * (last - first) - true_cost
    room = 1.05  # for what lies between the samples
    return room * late.max(), room * (-late).max(), room * overpriced.max()
