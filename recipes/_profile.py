"""The recipe that one control profile is: a fixed duration, and its true rates over time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..plant import Batch, Plant
from ..plant._interface import Operation
from ..units import ControlError, Profile, Trajectory, simulate
from ..units._interface import ROUND_OFF, Run, Vector, by_interval
from ._coupling import varies_with_size
from ._recipe import Recipe
from ._requests import size_range
from ._target import Target, formula_of

Piece = tuple[float, float, float]
"""A start and an end in a batch's own time, and a rate between them."""
_SAME_RATE = 2e-7
"""Neighbouring rates that differ by less than this share of the highest are one."""
_SAME_SIZE = 1e-9


class ProfileRecipe(Recipe):
    """The `profile` of a batch of this `size`, which comes to the values of its `target`.

    It serves smaller batches too if their dynamics are the same. If it `shrinks`, other ones are
    solved anew for the same duration and values, within its rates. With `most` pieces, its rates
    are rounded to so many steps. One that stands for a `batch` of a schedule has that batch's lot.
    """

    def __init__(
        self,
        plant: Plant,
        operation: Operation,
        target: Target,
        size: float,
        profile: Profile,
        shrinks: bool = False,
        most: int | None = None,
        batch: Batch | None = None,
    ) -> None:
        formulas = [formula_of(operation, slot) for slot in target.values]
        self._scales = not varies_with_size(target.model, formulas)
        smallest = (
            size_range(operation)[0] if self._scales or (shrinks and profile.values) else size
        )
        super().__init__(plant, operation, (min(smallest, size), size))
        self._target, self._profile, self._most, self._batch = target, profile, most, batch
        self._solved, self._needed = {size: profile}, 0.0

    def __getstate__(self) -> dict[str, object]:
        """A trajectory is made again where it is needed."""
        return {key: value for key, value in vars(self).items() if key != "_course"}

    @cached_property
    def _course(self) -> Trajectory:
        assert self._target is not None
        return simulate(self._target.model, self._profile, self.sizes[1])

    @cached_property
    def _ends(self) -> list[tuple[Mapping[str, float], dict[str, tuple[Vector, Vector]]]]:
        """At its smallest and its largest size: the uses, and each interval's peak and mean."""
        assert self._target is not None
        (low, high), runs = self.sizes, [self._course]
        if self._scales and low < high:
            runs.insert(0, simulate(self._target.model, self._profile, low))
        ends = [(r.uses, {n: by_interval(r, self._profile, n) for n in r.uses}) for r in runs]
        if len(ends) == 1:
            (uses, rates), share = ends[0], low / high
            less = {name: (peaks, share * means) for name, (peaks, means) in rates.items()}
            ends.insert(0, ({name: share * use for name, use in uses.items()}, less))
        return ends

    @property
    def _linear(self) -> bool:
        return self._operation.cost._degree() <= 1 or self.sizes[0] == self.sizes[1]

    @property
    def _is_shape(self) -> bool:
        return self._most is not None

    @property
    def _pieces(self) -> float:
        return self._needed

    def _duration(self, size: Vector, slack: Vector) -> Vector:
        return np.full(len(size), self._profile.duration)

    def _uses(self, size: Vector, slack: Vector) -> dict[str, Vector]:
        (least, _), (most, _) = self._ends
        return {name: np.interp(size, self.sizes, [least[name], most[name]]) for name in most}

    def _peaks(self, utility: str) -> list[Piece]:
        """Steps that the rate of a utility stays below, at any of its sizes."""
        peaks = np.maximum(*(rates[utility][0] for _, rates in self._ends))
        cuts = _cuts(peaks, np.diff(self._profile.time), self._most)
        pieces = (self._piece(a, b, peaks[a:b].max()) for a, b in pairwise(cuts))
        return [piece for piece in pieces if piece[2] > _SAME_RATE * peaks.max()]

    def _means(self, utility: str) -> list[tuple[Piece, float]]:
        """Steps with the mean rate at its largest size, each with that at its smallest."""
        (_, least), (_, most) = self._ends
        lengths, means = np.diff(self._profile.time), most[utility][1]
        found = []
        for a, b in pairwise(_cuts(means, lengths, self._most and 2 * self._most)):
            small, large = (
                float(rates[a:b] @ lengths[a:b] / (lengths[a:b].sum() or 1.0))
                for rates in (least[utility][1], means)
            )
            found += [(self._piece(a, b, large), small)] * bool(large or small)
        return found

    def _piece(self, first: int, last: int, rate: float) -> Piece:
        return self._profile.time[first], self._profile.time[last], float(rate)

    def _guess(self, size: float, duration: float) -> Run:
        assert self._target is not None
        model, course = self._target.model, self._course
        profile = self._solved.get(size, self._profile)
        bounds = model._bounds(size if size in self._solved else self.sizes[1])
        shares = [
            (np.array(profile.values[name]) - low) / (high - low or 1.0)
            for name, (low, high) in bounds.items()
        ]
        controls = np.array(shares).reshape(len(bounds), len(profile.time) - 1).T.clip(0.0, 1.0)
        states = [np.interp(profile.time, course.time, course.values[n]) for n in model.states]
        grid = np.array(profile.time) / (profile.duration or 1.0)
        return Run(self.sizes[1], profile.duration, controls, np.array(states).T, grid=grid)

    def _run(self, size: float, duration: float) -> Batch:
        assert self._target is not None
        own = math.isclose(size, self.sizes[1], rel_tol=_SAME_SIZE)
        profile, uses = self._profile, self._ends[1][0]
        if not own:
            if not self._scales and size not in self._solved:
                self._solved[size] = self._smaller(size)
            profile = self._solved.get(size, profile)
            uses = simulate(self._target.model, profile, size).uses
        batch = Batch(self.task, self.unit, 0.0, profile.duration, size, dict(uses), profile)
        return self._target.onto(batch)

    def _nearest_run(self, size: float, duration: float) -> Batch:
        """Where no profile is found, its own; the checker then says what that misses."""
        try:
            return self._run(size, duration)
        except ControlError:
            self._solved[size] = self._profile
            return self._run(size, duration)

    def _smaller(self, size: float) -> Profile:
        from ._resolve import resolved

        assert self._target is not None
        limited = (n for n in self._course.uses if self._plant._limit(n).lowest < math.inf)
        middles = [(start + end) / 2 for start, end in pairwise(self._profile.time)]
        caps = {
            name: [
                max((r for a, b, r in self._peaks(name) if a <= t <= b), default=0.0)
                for t in middles
            ]
            for name in limited
        }
        guess = replace(self._guess(size, self._profile.duration), size=size)
        return resolved(self._plant, self._operation, self._target, guess, caps)


def _cuts(rates: Vector, lengths: Vector, most: int | None) -> Sequence[int]:
    """The intervals at which steps begin, and the last one ends. Neighbours are joined while that
    adds next to nothing to the area below the steps, and until there are at `most` so many."""
    cuts, tops, same = [0], list[float](), _SAME_RATE * np.abs(rates).max(initial=ROUND_OFF)
    for k, rate in enumerate(rates.tolist()):
        if tops and np.ptp(rates[cuts[-2] : k + 1]) <= same:
            cuts[-1], tops[-1] = k + 1, max(tops[-1], rate)
        else:
            cuts, tops = [*cuts, k + 1], [*tops, rate]
    while most and len(tops) > most:
        widths = [lengths[a:b].sum() for a, b in pairwise(cuts)]
        added = [
            abs(tops[k] - tops[k + 1]) * widths[k + (tops[k + 1] < tops[k])]
            for k in range(len(tops) - 1)
        ]
        k = int(np.argmin(added))
        tops[k : k + 2] = [max(tops[k : k + 2])]
        del cuts[k + 1]
    return cuts
