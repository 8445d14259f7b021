"""Optimal control of one model: several starts, and profiles verified by simulation."""

import math
from dataclasses import replace

import numpy as np

from ...inputs import Formula
from .._model import Model
from .._problem import ControlError
from .._simulate import (
    CONDITION_TOLERANCE,
    DivergenceError,
    Trajectory,
    Vector,
    shortfall,
    simulate,
)
from .collocation import Collocation
from .dynamics import Dynamics
from .guesses import Guesses
from .parameters import FIXED_GRID, SEARCH
from .run import Objective, Run, control_grid


class Optimiser:
    """Solves one model's control problems. Ipopt is a local solver: nothing here is a proof."""

    def __init__(
        self,
        model: Model,
        final: Formula | None = None,
        pieces: int = 1,
        grid: Vector | None = None,
        deadline: float = math.inf,
        intervals: int = SEARCH.intervals,
    ) -> None:
        self.model, self.pieces = model, pieces
        self._final, self._grid, self._deadline = final, grid, deadline
        self._edges = control_grid(intervals) if grid is None else grid
        self._dynamics = Dynamics(model, final)
        self._programs: dict[int, Collocation] = {}
        self._no_back_off = np.zeros(len(self._dynamics.conditions))

    def _program(self) -> Collocation:
        if self.pieces not in self._programs:
            self._programs[self.pieces] = Collocation(
                self._dynamics,
                len(self._edges) - 1,
                self.pieces,
                self._grid,
                deadline=self._deadline,
            )
        return self._programs[self.pieces]

    def improve(
        self, size: float, durations: tuple[float, float], objective: Objective, guess: Run
    ) -> Run | None:
        """The optimum near `guess`, not yet verified, or None."""
        return self._program().solve(size, durations, objective, guess, self._no_back_off)

    def solve(self, size: float, durations: tuple[float, float], objective: Objective) -> Run:
        """The best optimum from several starts, not yet verified."""
        guesses = Guesses(self.model, self._final, size, durations, self._edges).constant()
        return min(
            self.optima(durations, objective, guesses[: SEARCH.careful_starts]),
            key=lambda run: run.cost(objective),
        )

    def optima(
        self,
        durations: tuple[float, float],
        objective: Objective,
        guesses: list[Run],
        enough: int = 2,
    ) -> list[Run]:
        """The optima near `guesses`, until there are `enough`. A `ControlError` if none."""
        found: list[Run] = []
        misses: list[tuple[float, str]] = []
        for guess in guesses:
            size = guess.size
            # Ipopt takes long to fail. After a failure, it first looks for the least miss instead.
            run = None if misses and not found else self.improve(size, durations, objective, guess)
            if not run and not found:
                nearest = self._program().solve(size, durations, None, guess, self._no_back_off)
                misses.append(self._worst_miss(nearest or guess))
                if nearest and misses[-1][0] < SEARCH.nearly_feasible:
                    run = self.improve(size, durations, objective, nearest)
                if (
                    not run
                    and len(misses) > 1
                    and (not nearest or misses[-1][0] < SEARCH.nearly_feasible)
                ):
                    run = self.improve(size, durations, objective, guess)
            found += [run] if run else []
            if len(found) == enough:
                break
        if found:
            return found
        worst, phrase = min(misses)
        if worst <= CONDITION_TOLERANCE:
            raise ControlError("Ipopt found no optimum, though the conditions can be met")
        raise ControlError(f"the nearest profile that was found {phrase}")

    def verified(
        self, run: Run, durations: tuple[float, float], objective: Objective
    ) -> tuple[Run, Trajectory]:
        """`run`, solved again on finer elements until SciPy's integration confirms it."""
        back_off, conditions = self._no_back_off.copy(), self._dynamics.conditions
        phrase = "drifts from the simulation"
        for _ in range(12):
            try:
                trajectory = simulate(self.model, run.profile(self.model), run.size)
            except DivergenceError as error:
                drift, misses, phrase = np.inf, [], f"cannot be simulated: {error}"
            else:
                drift = self._drift(run, trajectory)
                misses = [shortfall(condition, trajectory) for condition in conditions]
                worst, missed = max(misses, default=(0.0, ""))
                if worst <= 0.2 * CONDITION_TOLERANCE:
                    if drift < FIXED_GRID.allowed_drift or self.pieces >= FIXED_GRID.most_pieces:
                        return replace(run, uses=trajectory.uses), trajectory
                else:
                    phrase = missed
            inexact = any(
                c.exact and m[0] > FIXED_GRID.equation_miss
                for c, m in zip(conditions, misses, strict=False)
            )
            if (
                drift > FIXED_GRID.refining_drift or inexact
            ) and self.pieces < FIXED_GRID.most_pieces:
                self.pieces *= 2
            elif misses:  # a path condition is broken between the collocation points
                last = (run.states[-1], run.scaled_controls[-1], run.duration, run.size)
                scales = np.maximum(1.0, self._dynamics.magnitudes(*last).full().ravel())
                back_off += 1.5 * scales * np.maximum(0.0, [miss for miss, _ in misses])
            if not (again := self._program().solve(run.size, durations, objective, run, back_off)):
                break
            run = again
        raise ControlError(f"the best profile that was found {phrase}")

    def peak_rates(self, run: Run) -> dict[str, float]:
        """Each utility's highest rate of use at the edges of the control intervals."""
        times, uses = run.edges * run.duration, self._dynamics.uses.map(len(run.scaled_controls))
        rates = [
            uses(run.states[k].T, run.scaled_controls.T, times[k], run.size)
            for k in (slice(None, -1), slice(1, None))
        ]
        peaks = np.hstack([rate.full() for rate in rates]).max(axis=1)
        return dict(zip(self.model.uses, peaks.tolist(), strict=True))

    def _drift(self, run: Run, trajectory: Trajectory) -> float:
        """How far the collocation's end states and uses are from the simulated ones."""
        paths = [trajectory.values[name] for name in self.model.states]
        gaps = [
            abs(path[-1] - end) / max(np.abs(path).max(), FIXED_GRID.least_state)
            for path, end in zip(paths, run.states[-1], strict=True)
        ]
        gaps += [
            abs(run.uses[k] - use) / max(abs(use), FIXED_GRID.least_use)
            for k, use in trajectory.uses.items()
        ]
        return float(max(gaps))

    def _worst_miss(self, run: Run) -> tuple[float, str]:
        try:
            trajectory = simulate(self.model, run.profile(self.model), run.size)
        except DivergenceError as error:
            return np.inf, f"cannot be simulated: {error}"
        misses = [shortfall(condition, trajectory) for condition in self._dynamics.conditions]
        return max(misses, default=(0.0, ""))
