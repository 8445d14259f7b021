"""The chance that a profile misses a condition, in open loop, under the spread of a true unit.

It is found by directional simulation (Bjerager, 1988): along each of some directions from the mean
of the parameters, the chance of the distances at which a condition is missed is known exactly.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ._model import Condition, Model
from ._simulate import CONDITION_TOLERANCE, DivergenceError, Profile, Vector, simulate
from ._tolerances import TINY
from ._true_unit import TrueUnit

_RADII, _FINE_RADII = 8, 600
"""The distances that are simulated in each direction, and those between them that are counted."""
_DIRECTIONS = {1: 2, 2: 24, 3: 128}
_MOST_DIRECTIONS = 512
"""By the number of parameters that have a spread, and for any more."""
_BEYOND = 1e-3
"""The chance of a greater distance than any that is simulated, as a share of the one allowed."""
_SAMPLES = 200
"""About so many times in a batch are looked at for the conditions that hold throughout."""
_ERRORS = (1e-7, 1e-10)
_LOST = -1e3
"""The margin of a batch that cannot be simulated."""
_ALIKE = 0.99
"""Two directions with a greater cosine count as one."""


@dataclass(frozen=True, slots=True)
class Misses:
    """The `chance` to miss any condition, of which the `worst` is missed most often.

    `directions` has those in which the parameters bring some condition nearest to its miss, in
    standard deviations and of length 1.
    """

    chance: float
    worst: Condition
    directions: tuple[tuple[float, ...], ...]


class SpreadUnit:
    """The `true` model of a unit, whose parameters have the standard deviations `widths`.

    A chance that is far below the one `allowed` is not told from 0.
    """

    def __init__(
        self, model: Model, unit: TrueUnit, allowed: float, inherited: Mapping[str, float]
    ) -> None:
        true = unit.model or model
        passed = {name: value for name, value in inherited.items() if name in true.parameters}
        states = {n: s._with(start=unit.start.get(n, s.start)) for n, s in true.states.items()}
        self.true = true._with(parameters=true.parameters | passed | unit.parameters, states=states)
        self.widths = {name: width for name, width in unit.spread.items() if width}
        self.allowed, self._conditions = allowed, true._conditions()

    def misses(self, profile: Profile, size: float) -> Misses:
        from scipy.interpolate import PchipInterpolator
        from scipy.special import chdtrc, chdtri

        count, directions = len(self.widths), _directions(len(self.widths))
        radii = np.linspace(0.0, math.sqrt(chdtri(count, _BEYOND * self.allowed)), _RADII + 1)
        points = np.vstack([np.zeros(count), *(radius * directions for radius in radii[1:])])
        found = self._margins(profile, size, points)
        at_mean = np.tile(found[0], (1, len(directions), 1))
        margins = np.vstack([at_mean, found[1:].reshape(_RADII, len(directions), -1)])
        edges = np.linspace(0.0, radii[-1], _FINE_RADII + 1)
        weights = -np.diff(np.append(chdtrc(count, edges[:-1] ** 2), 0.0)) / len(directions)
        ends = PchipInterpolator(radii, margins)(edges)
        ends = np.concatenate([ends, ends.min(axis=2, keepdims=True)], axis=2)
        low, high = np.minimum(ends[:-1], ends[1:]), np.maximum(ends[:-1], ends[1:])
        missed = np.where(low >= 0, 0.0, -low / np.maximum(high - low, np.abs(low) + TINY))
        *each, chance = (weights @ missed.sum(axis=1)).tolist()
        critical = _critical(directions, margins[_RADII // 2] - found[0])
        return Misses(chance, self._conditions[int(np.argmax(each))], critical)

    def _margins(self, profile: Profile, size: float, points: Vector) -> Vector:
        """For each point and each condition, by how much it holds at worst, relative above 1."""
        means, shifts = self.true.parameters, zip(self.widths.items(), points.T, strict=True)
        drawn = {name: means[name] + width * shift for (name, width), shift in shifts}
        if not self.true.algebraic:
            model = self.true._with(parameters=means | drawn)
            if (found := self._together(model, profile, size, len(points))) is not None:
                return found
        rows = np.full((len(points), len(self._conditions)), _LOST)
        for k, row in enumerate(rows):
            model = self.true._with(parameters=means | {n: v[k] for n, v in drawn.items()})
            try:
                values = simulate(model, profile, size).values
            except DivergenceError:
                continue
            row[:] = self._least({name: column[:, None] for name, column in values.items()}, 1)[0]
        return rows

    def _together(self, model: Model, profile: Profile, size: float, count: int) -> Vector | None:
        """All points in one integration, for a `model` whose parameters are arrays."""
        from ._lsoda import lsoda

        constants, names = model._constants(size), list(model.states)
        starts = (state.start.evaluate(constants) for state in model.states.values())
        state = np.column_stack([np.broadcast_to(start, count) for start in starts])
        least = np.full((count, len(self._conditions)), np.inf)
        for k, (start, end) in enumerate(pairwise(profile.time)):
            if end - start <= _ERRORS[1] * max(1.0, end):
                continue
            fixed = constants | {name: profile.values[name][k] for name in model.controls}

            def rates(flat: Vector, time: float, fixed: dict[str, Any] = fixed) -> Vector:
                given = dict(zip(names, flat.reshape(count, -1).T, strict=True))
                values = model._with_definitions({**fixed, "time": time, **given})
                found = np.empty((count, len(names)))
                for column, each in zip(found.T, model.states.values(), strict=True):
                    column[:] = each.rate.evaluate(values)
                return found.ravel()

            samples = math.ceil(_SAMPLES * (end - start) / profile.duration) * bool(model.always)
            times = np.linspace(start, end, samples + 2)
            run = lsoda(rates, state.ravel(), times, _ERRORS, 5000, times[-1:], band=len(names) - 1)
            if run is None or not np.isfinite(path := run[0].reshape(len(times), count, -1)).all():
                return None
            given = dict(zip(names, path.transpose(2, 0, 1), strict=True))
            now = self._least(
                model._with_definitions({**fixed, "time": times[:, None], **given}), count
            )
            at_end = [condition.at_end for condition in self._conditions]
            least, state = np.where(at_end, now, np.minimum(least, now)), path[-1]
        return least

    def _least(self, values: Mapping[str, Any], count: int) -> Vector:
        """The margins of `values` that have a row for each time, and `count` columns."""
        shape, columns = (len(values["time"]), count), []
        for condition in self._conditions:
            low, high = (
                np.broadcast_to(f.evaluate(values), shape) for f in (condition.low, condition.high)
            )
            with np.errstate(all="ignore"):
                margin = -np.abs(high - low) if condition.exact else high - low
                margin = margin / np.maximum(1.0, np.minimum(np.abs(low), np.abs(high)))
            margin = np.nan_to_num(margin, nan=_LOST).clip(_LOST, -_LOST) + CONDITION_TOLERANCE
            columns.append(margin[-1] if condition.at_end else margin.min(axis=0))
        return np.column_stack(columns)


def _directions(count: int) -> Vector:
    """Rows of length 1, spread evenly. The second half is the first, reversed."""
    half = _DIRECTIONS.get(count, _MOST_DIRECTIONS) // 2
    if count <= 2:
        angles = np.pi * np.arange(half) / half
        rows = np.column_stack([np.cos(angles), np.sin(angles)])[:, :count]
    else:
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        rows = ndtri(Sobol(count, seed=0).random(half))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return np.vstack([rows, -rows])


def _critical(directions: Vector, changes: Vector) -> tuple[tuple[float, ...], ...]:
    """For each condition, the direction in which its margin falls fastest; and the reverse, if the
    margin falls there too."""
    found = list[Vector]()
    for change in changes.T:
        slope = np.linalg.lstsq(directions, change, rcond=None)[0]
        steepest = directions[np.argmin(change)]
        steepest = (
            -slope / norm if (norm := np.linalg.norm(slope)) > -change.min() / 4 else steepest
        )
        for direction in (steepest, -steepest):
            falls = change[np.argmax(directions @ direction)] < -CONDITION_TOLERANCE
            if falls and all(direction @ other < _ALIKE for other in found):
                found.append(direction)
    return tuple(tuple(np.round(direction, 6).tolist()) for direction in found)
