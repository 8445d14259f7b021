"""How batches go on their true units, as rows from which the compiled token game can draw.

A controller may take longer by a share of the recipe's duration, by a fixed time, or with the size.
So the delay is fitted as a plane over duration and size, and each observed batch gives one row: the
plane, its own distance from that, its further cost, and whether it was on spec.
"""

from collections.abc import Sequence

import numpy as np

from ...petri._interface import FlatNet, Mode, Observed, Truth

_LEAST_OWN = 5
"""A mode with fewer observations than this has those of its role, or else all."""
_RIDGE = 0.003
"""Holds a slope at 0 unless the observations differ by more than about its root, as a share."""


def _rows(seen: Sequence[Observed]) -> list[Truth]:
    points = np.array([(each.planned, each.size) for each in seen])
    delays = np.array([each.duration - each.planned for each in seen])
    scales = np.maximum(points.mean(axis=0), 1e-9)
    apart = (points - points.mean(axis=0)) / scales
    spread = apart.T @ apart + _RIDGE * len(seen) * np.eye(2)
    slopes = np.linalg.solve(spread, apart.T @ (delays - delays.mean())) / scales
    factor, slope = 1 + float(slopes[0]), float(slopes[1])
    return [
        Truth(factor, constant, slope, each.cost, each.share)
        for each, constant in zip(seen, (delays - points @ slopes).tolist(), strict=True)
    ]


def truths_of(flat: FlatNet, seen: Sequence[Observed]) -> dict[Mode, list[Truth]]:
    found = {}
    for role in (role for activity in flat.net.activities for role in activity.roles):
        numbers = {flat.numbers[mode] for mode in role}
        alike = [each for each in seen if each.mode in numbers] or seen
        for mode in (mode for mode in role if mode.execution.controlled and alike):
            own = [each for each in alike if each.mode == flat.numbers[mode]]
            found[mode] = _rows(own if len(own) >= _LEAST_OWN else alike)
    return found
