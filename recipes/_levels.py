"""A few values of the shares and properties of a model, for the search to choose from.

They follow the extremes that ever longer batches reach, so they lie closer where a further step
takes longer.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs import Formula
from ..runs._interface import insisted
from ..units import ControlError, Model, Profile, Trajectory
from ..units._interface import TIME_RTOL, Objective, Run, Vector
from ._cache import Store
from ._coupling import varies_with_size
from ._parameters import COARSE, LEVELS
from ._target import with_end_conditions

if TYPE_CHECKING:
    from ..units._interface import Optimiser

_STORE = Store("levels", method=1)
_INSTANT = 1e-6
"""A batch that takes less than this share of the longest duration has ended at once."""


@dataclass(frozen=True, slots=True)
class Level:
    """The `values` of the formulas after a batch of this `size`, under these `controls`."""

    values: list[float]
    size: float
    controls: dict[str, list[float]]

    @property
    def profile(self) -> Profile:
        return Profile(
            self.controls["time"], {n: v for n, v in self.controls.items() if n != "time"}
        )


@dataclass(frozen=True, slots=True)
class Levels:
    """The formulas at the positions `independent` make the others follow. If the levels are
    `steered`, each can be kept at other sizes and durations, and so can have a table."""

    levels: list[Level]
    independent: list[int]
    steered: bool


def levels_of(
    model: Model,
    formulas: Sequence[Formula],
    sizes: tuple[float, float],
    reach: float | None,
    most: int,
) -> Levels:
    """Raises a `ControlError` if the model meets its conditions at none of three sizes."""
    key = _STORE.key(model._fingerprint(), [f.fingerprint() for f in formulas], sizes, reach, most)
    if (found := _STORE.get(key)) is None:
        with insisted():
            found = asdict(_Finder(model, formulas, reach, most).levels(sizes))
        _STORE.put(key, found)
    return Levels(**found | {"levels": [Level(**level) for level in found["levels"]]})


def quickest(model: Model, sizes: tuple[float, float], reach: float | None) -> Run:
    """On the coarse grid, at the largest size that has one of the ends and the middle."""
    from ..units._interface import Optimiser

    optimiser, longest = Optimiser(model, intervals=COARSE.intervals), reach or 1e3
    durations, errors = (TIME_RTOL * longest, longest), []
    for size in dict.fromkeys([sizes[1], sum(sizes) / 2, sizes[0]]):
        try:
            return optimiser.solve(size, durations, Objective(time=1.0))
        except ControlError as error:
            errors.append(f"at size {size:g}, {error}")
    raise ControlError(errors[0])


def ends_at_once(run: Run, reach: float | None) -> bool:
    return run.duration < _INSTANT * (reach or 1e3)


class _Finder:
    def __init__(
        self, model: Model, formulas: Sequence[Formula], reach: float | None, most: int
    ) -> None:
        self._model, self._formulas, self._reach, self._most = model, formulas, reach, most

    def levels(self, sizes: tuple[float, float]) -> Levels:
        first = quickest(self._model, sizes, self._reach)
        independent, by_size = _independent(self._model, self._formulas, first)
        steered = len(independent) <= 1 and not by_size and bool(self._model.controls)
        if steered or not independent:
            return Levels(self._steered(first, independent), independent, True)
        found = []
        for size in self._sizes(sizes, first.size, by_size):
            with suppress(ControlError):
                start = (
                    first
                    if size == first.size
                    else quickest(self._model, (size, size), self._reach)
                )
                found += self._spread_out(start, independent)
        if not found:
            raise ControlError("no profile was found that meets the conditions")
        return Levels(found, independent, False)

    def _sizes(self, sizes: tuple[float, float], largest: float, by_size: bool) -> list[float]:
        """Several, where a smaller batch cannot be steered to the same values."""
        rigid = by_size or (not self._model.controls and varies_with_size(self._model))
        return list(dict.fromkeys(np.linspace(largest, sizes[0], 1 + 3 * rigid).tolist()))

    def _optimiser(self, model: Model, final: Formula | None = None) -> "Optimiser":
        from ..units._interface import Optimiser

        return Optimiser(model, final, intervals=COARSE.intervals)

    def _extremes(self, first: Run, position: int) -> Iterator[tuple["Optimiser", Run, Any]]:
        """The least and the greatest value of a formula within ever longer times."""
        optimiser = self._optimiser(self._model, self._formulas[position])
        instant = ends_at_once(first, self._reach)
        if instant and not self._reach:
            raise ControlError("nothing under 'at_end' keeps the batch from ending at once")
        longest = self._reach or COARSE.ratio_without_horizon * first.duration
        shortest = longest / LEVELS.ratio_without_end if instant else first.duration
        longest = min(longest, LEVELS.ratio_without_end * shortest)
        times = np.geomspace(shortest, max(longest, 1.01 * shortest), LEVELS.durations + 1).tolist()
        least, times = (shortest, times) if instant else (0.99 * shortest, times[1:])
        for sign in (-1.0, 1.0):
            last, objective, idle = None if instant else first, Objective(final=sign), 0
            for time in times:
                durations = (least, time)
                run = optimiser.improve(first.size, durations, objective, last) if last else None
                if run is None and (last is None or last is first):
                    with suppress(ControlError):
                        run = optimiser.solve(first.size, durations, objective)
                if run is None:
                    break
                unmoved = last is not None and math.isclose(run.final, last.final, rel_tol=1e-4)
                last, idle = run, idle + 1 if unmoved else 0
                yield optimiser, run, (durations, objective)
                if idle == 2:
                    break

    def _level(self, run: Run, true: Trajectory) -> Level:
        end = true._end()
        values = [float(formula.evaluate(end)) for formula in self._formulas]
        return Level(values, run.size, run.profile(self._model).to_dict())

    def _quickest_level(self, model: Model, guess: Run) -> Level:
        optimiser, objective = self._optimiser(model), Objective(time=1.0)
        durations = (TIME_RTOL * guess.duration, max(self._reach or 0.0, 16 * guess.duration))
        run = optimiser.improve(guess.size, durations, objective, guess)
        run = run or optimiser.solve(guess.size, durations, objective)
        return self._level(*optimiser.verified(run, durations, objective))

    def _steered(self, first: Run, independent: Sequence[int]) -> list[Level]:
        from ..units._interface import hurried

        if not independent:
            return [self._quickest_level(self._model, first)]
        runs = [run for _, run, _ in self._extremes(first, independent[0])] or [first]
        if not ends_at_once(first, self._reach):
            runs.append(first)
        formula, found = self._formulas[independent[0]], []
        reached = [_end_value(self._model, formula, run) for run in runs]
        for value in _either_side(reached, _end_value(self._model, formula, first), self._most):
            guess = runs[int(np.argmin(np.abs(np.array(reached) - value)))]
            with suppress(ControlError), hurried():
                pinned = with_end_conditions(self._model, [(formula, "==", value)])
                found.append(self._quickest_level(pinned, guess))
        return found or [self._quickest_level(self._model, first)]

    def _spread_out(self, first: Run, independent: Sequence[int]) -> list[Level]:
        """Of the extremes of all formulas, each next one is the furthest from those so far."""
        runs = [each for k in independent for each in self._extremes(first, k)]
        found = []
        if not ends_at_once(first, self._reach):
            found.append(self._quickest_level(self._model, first))
        points = np.array(
            [[_end_value(self._model, f, run) for f in self._formulas] for _, run, _ in runs]
        )
        spans = np.ptp(points, axis=0) if runs else 1.0
        seen = [level.values for level in found]
        for _ in range(min(len(runs), LEVELS.profiles_per_table * self._most)):
            gaps = [
                np.abs((points - each) / np.where(spans, spans, 1.0)).max(axis=1) for each in seen
            ]
            nearest = np.min(gaps, axis=0) if gaps else np.ones(len(runs))
            if nearest.max() < LEVELS.least_gap:
                break
            optimiser, run, problem = runs[k := int(np.argmax(nearest))]
            seen.append(points[k])
            with suppress(ControlError):
                found.append(self._level(*optimiser.verified(run, *problem)))
        return found


def _point(model: Model, run: Run) -> tuple[Any, Vector]:
    """The model's equations, and their point at the end of a run."""
    from ..units._interface import Equations

    equations, controls = Equations(model), run.profile(model).values.values()
    last = [column[-1] for column in controls]
    return equations, np.array([*run.states[-1], *last, *equations.nominal(run.size), run.duration])


def _end_value(model: Model, formula: Formula, run: Run) -> float:
    equations, point = _point(model, run)
    return float(formula.evaluate(equations.named(point)))


def _independent(model: Model, formulas: Sequence[Formula], run: Run) -> tuple[list[int], bool]:
    """The formulas that do not follow from those before, and whether one moves with the size alone.

    Their slopes are compared a little beside the end of a run, where none vanishes by chance.
    """
    import casadi

    equations, point = _point(model, run)
    moving = np.ones(len(point), dtype=bool)
    moving[-2 - len(model.parameters) : -2] = False
    slopes = equations.function(casadi.jacobian(equations.of(formulas), equations.point))
    scales = np.where(np.abs(point) > LEVELS.least_scale, np.abs(point), 1.0)
    beside = point + moving * scales * 0.01 * (1 + np.sqrt(2) * np.arange(len(point)) % 1)
    rows = np.nan_to_num(slopes(beside).full() * scales)[:, moving]
    rows /= np.where((norms := np.linalg.norm(rows, axis=1, keepdims=True)) > 0, norms, 1.0)
    found = list[int]()
    for k in range(len(formulas)):
        if np.linalg.matrix_rank(rows[[*found, k]], tol=1e-9) > len(found):
            found.append(k)
    return found, any(not np.delete(rows[k], -2).any() for k in found)


def _either_side(reached: Sequence[float], quickest: float, most: int) -> list[float]:
    """As many below that of the quickest batch as above it, however far each side reaches."""
    below, above = [v for v in reached if v <= quickest], [v for v in reached if v >= quickest]
    sides = quickest - min(reached), max(reached) - quickest
    if most < 3 or min(sides) <= LEVELS.least_gap * max(sides):
        return _chosen(reached, most)
    return _chosen(below, most // 2 + 1)[:-1] + _chosen(above, (most + 1) // 2)


def _chosen(reached: Sequence[float], most: int) -> list[float]:
    """So many of the values, or between them. The outermost keep a little inside."""
    low, high = min(reached), max(reached)
    if (span := high - low) <= 1e-4 * max(abs(low), abs(high)):
        return [(low + high) / 2]
    values = [low]
    for value in sorted(reached):
        values += [value] * (value > values[-1] + LEVELS.least_gap * span)
    values = [min(max(v, low + LEVELS.inset * span), high - LEVELS.inset * span) for v in values]
    while len(values) < most:
        first, second = max(pairwise(values), key=lambda pair: pair[1] - pair[0])
        values = sorted([*values, (first + second) / 2])
    if most < 3:
        return [values[round(len(values) * (k + 1) / (most + 1) - 0.5)] for k in range(most)]
    while len(values) > most:
        del values[min(range(1, len(values) - 1), key=lambda k: values[k + 1] - values[k - 1])]
    return values
