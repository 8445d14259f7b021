"""First guesses at a batch, made by simulating simple control profiles."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

import numpy as np

from ...inputs import Formula
from .._ipopt import check_deadline
from .._model import Model
from .._problem import ControlError
from .._simulate import DivergenceError, Vector, trace
from .._tolerances import NEGLIGIBLE, TIME_RTOL
from .parameters import GUESSES
from .run import Run


@dataclass(frozen=True, slots=True, eq=False)
class Guesses:
    """Runs on the control grid `edges`, each stopped where it comes nearest to the conditions.

    Where many times are as near, a second run stops at the one with the least `sign` x `final`.
    """

    model: Model
    final: Formula | None
    size: float
    durations: tuple[float, float]
    edges: Vector
    deadline: float = math.inf
    divergences: list[DivergenceError] = field(default_factory=list)
    """Why some controls could not be simulated for the longest duration."""
    sign: float = 0.0
    valued: list[tuple[float, bool]] = field(default_factory=list)
    """Each run's distance from the conditions, and whether `final` has a value where it stops."""
    offer: Callable[[Run], None] = lambda _: None
    """Gets each run that seems to keep the conditions, as soon as it is made."""

    def constant(self) -> list[Run]:
        """Runs at constant controls, the nearest to the conditions first."""
        stops = []
        for scaled_control in self._levels():
            for longest in self._spans():
                try:
                    stops.append(self._stopped_best(np.array([scaled_control]), longest))
                    break
                except DivergenceError as error:
                    self.divergences.append(error)
        if not stops:
            raise ControlError(f"the model cannot be simulated: {self.divergences[-1]}")
        sign = self.sign if any(len(pairs) > 1 for pairs in stops) else 0.0
        scored = sorted(chain(*stops), key=lambda pair: (pair[0], sign * pair[1].final))
        return [run for _, run in scored]

    def random(self, count: int, longest: float, rng: np.random.Generator) -> Iterator[Run]:
        """Up to `count` runs of a few random steps, which last no more than `longest`."""
        longest = float(np.clip(longest, *self.durations))
        for k in range(count if self.model.controls else 0):
            with suppress(DivergenceError):
                stops = self._stopped_best(
                    rng.random((2 + k % 3, len(self.model.controls))), longest
                )
                yield stops[k % len(stops)][1]

    def _levels(self) -> Iterator[list[float]]:
        count = len(self.model.controls)
        for level in (0.5, 0.1, 0.9, 0.01, 1.0, 0.0) if count else (0.0,):
            yield [level] * count
        if count > 1:
            yield from (np.random.default_rng(0).random((6, count)) ** 2).tolist()

    def _spans(self) -> Iterator[float]:
        """Lengths to simulate, ever shorter, for a model that diverges in the long run."""
        shortest, longest = self.durations
        for _ in range(10):
            yield longest
            if longest <= shortest:
                return
            longest = max(shortest, longest / 4)

    def _stopped_best(self, steps: Vector, longest: float) -> list[tuple[float, Run]]:
        """The runs with `steps` of equal length, and how far each is from the conditions."""
        check_deadline(self.deadline)
        model, conditions = self.model, self.model._conditions()

        def scaled_controls(shares: Vector) -> Vector:
            return steps[((shares[:-1] + shares[1:]) / 2 * len(steps)).astype(int)]

        # Intervals that grow geometrically resolve every time scale that the model may have.
        grid = np.union1d(np.geomspace(GUESSES.shortest, 1, 25), np.linspace(0, 1, len(steps) + 1))
        blank = Run(self.size, longest, scaled_controls(grid), np.empty(0), grid=grid)
        watch = partial(check_deadline, self.deadline)
        run = trace(model, blank.profile(model), self.size, watch=watch)
        score = np.zeros(len(run.time))
        for condition in conditions:
            low, high = condition.low.evaluate(run.values), condition.high.evaluate(run.values)
            gap = np.abs(low - high) if condition.exact else np.maximum(0.0, low - high)
            miss = (
                np.nan_to_num(gap / (np.abs(low) + np.abs(high) + NEGLIGIBLE), nan=1.0) + 0 * score
            )
            score += miss if condition.at_end else np.maximum.accumulate(miss)
        score[run.time < max(self.durations[0] * (1 - TIME_RTOL), GUESSES.shortest * longest)] = (
            np.inf
        )
        finals = np.zeros(len(run.time)) + (self.final.evaluate(run.values) if self.final else 0.0)
        valued, finals = np.isfinite(finals), np.nan_to_num(finals, posinf=0.0, neginf=0.0)
        score += GUESSES.undefined_penalty * ~valued

        def stopped(k: int) -> Run:
            end = float(run.time[k])
            times = self.edges * end
            states = np.array([np.interp(times, run.time, run.values[n]) for n in model.states]).T
            uses = {n: float(np.mean(rate[: k + 1]) * end) for n, rate in run.rates.items()}
            self.valued.append((float(score[k]), bool(valued[k])))
            held = scaled_controls(times / longest)
            return Run(self.size, end, held, states, uses, float(finals[k]), self.edges)

        best = int(
            np.argmin(np.where(score <= score.min() + NEGLIGIBLE, self.sign * finals, np.inf))
        )
        best_score = float(score[best])
        if not any(condition.at_end for condition in conditions):
            score += GUESSES.off_centre_penalty * np.abs(run.time / longest - 0.5)
        k = int(np.argmax(score <= score.min() + NEGLIGIBLE))
        stops = [(float(score[k]), stopped(k))]
        if self.sign * (finals[k] - finals[best]) > GUESSES.least_gain * abs(finals[k]):
            stops.append((best_score, stopped(best)))
        for distance, stop in stops:
            if distance <= GUESSES.off_centre_penalty:
                self.offer(stop)
        return stops
