"""The search for one unit's optimum: several starts, then refinement of the best."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...runs._interface import Progress
from .._problem import ControlError
from .._simulate import DivergenceError, Vector
from .._tolerances import ROUND_OFF
from .control import Optimiser
from .dynamics import Dynamics
from .guesses import Guesses
from .parameters import SEARCH, SHOOTING
from .refine import refine
from .run import Run, control_grid, divided
from .shooting import Layout, Shooting
from .steady import Steady, best_steady_state
from .stepped import program_on
from .turnpike import solve_turnpike
from .verifier import ALLOWED, Verifier


class _Starts(Optimiser):
    """The optimiser of recipes, but with a grid that moves onto steps in time."""

    def __init__(
        self, verifier: Verifier, pieces: int, grid: Vector, equal: bool, deadline: float
    ) -> None:
        super().__init__(verifier.model, verifier.final, pieces, grid, deadline)
        edges = divided(grid, pieces)
        self._only = program_on(self._dynamics, verifier.steps, grid, edges, equal, deadline)

    def _program(self) -> Any:
        return self._only


@dataclass(slots=True)
class Search:
    """Offers its runs to the `verifier`, which keeps the best, should the time end early."""

    verifier: Verifier
    starts: int
    rng: np.random.Generator
    deadline: float
    progress: Progress
    settled: bool = False
    steady: Steady | None = None
    _divergences: list[DivergenceError] = field(default_factory=list)
    _valued: list[tuple[float, bool]] = field(default_factory=list)
    _refusal: ControlError | None = None
    _drafts: list[Run] = field(default_factory=list)
    """The optima on the first grid, which the verifier sees only if they are worth refining."""

    def cut_short(self) -> None:
        """Verify the optima so far, the best first, until something passes."""
        self.settled = False
        for run in sorted(self._drafts, key=lambda run: run.cost(self.verifier.objective)):
            if not self.verifier.best:
                self.verifier.verify(run)

    def on_grid(self, intervals: int | None) -> None:
        """Solve on `intervals` equal epochs, or with None on a grid that adapts."""
        verifier = self.verifier
        grid = (
            control_grid(SEARCH.intervals)
            if intervals is None
            else np.linspace(0, 1, intervals + 1)
        )
        pieces = math.ceil(SEARCH.intervals / (len(grid) - 1))
        optimiser = _Starts(verifier, pieces, grid, intervals is not None, self.deadline)
        guesses = self._guesses(grid)
        constant = guesses.constant()
        try:
            runs = self._optima(optimiser, guesses, constant)
        except ControlError as error:
            runs, self._refusal = [], error
        for run in runs[: SEARCH.most_refined]:
            if verifier.best and self.settled and not _better(run, verifier.best.cost, verifier):
                break
            self._refine(optimiser, run, divided(grid, pieces), intervals is None)
        if not verifier.best:
            self._shoot(optimiser, constant, intervals)

    def on_turnpike(self, epochs: tuple[int, int], variant: bool) -> None:
        """Solve on a start-up, one steady epoch and a shutdown."""
        verifier = self.verifier
        dynamics = Dynamics(verifier.model, verifier.final)
        guesses = self._guesses(control_grid(SEARCH.intervals)).constant()
        self.progress("steady state")
        try:
            self.steady = best_steady_state(verifier, dynamics, guesses, self.deadline)
        except ControlError as error:
            raise ControlError(self._explained(str(error))) from None
        solve_turnpike(
            verifier, dynamics, self.steady, epochs, variant, guesses[0],
            self.starts, self.rng, self.deadline, self.progress,
        )  # fmt: skip
        self.settled = True

    def failure(self) -> ControlError:
        """Why no run has passed."""
        nearest = self.verifier.nearest
        cause = f"the solvers found no optimum of {self.verifier.final.text!r}"
        if nearest and nearest.passed:
            cause += ", though the conditions can be met"
        elif nearest and nearest.path and nearest.miss <= ALLOWED and math.isnan(nearest.cost):
            cause = f"the objective {self.verifier.final.text!r} has no value where the solvers end"
        elif self._refusal:
            cause = str(self._refusal)
        elif nearest:
            cause = f"the nearest profile that was found {nearest.phrase}"
        if self._divergences and "cannot be simulated" not in cause:
            cause += f"; at some settings, {self._divergences[0]}"
        return ControlError(self._explained(cause))

    def _explained(self, cause: str) -> str:
        """`cause`, after the objective if that has no value at the guess nearest the conditions."""
        if min(self._valued, default=(0.0, True))[1]:
            return cause
        objective = f"the objective {self.verifier.final.text!r} has no finite value"
        where = " near the conditions" if self.verifier.model._conditions() else ""
        missed = f", and {cause}" if " misses " in cause else ""
        return f"{objective} at the end of the profiles that were tried{where}{missed}"

    def _guesses(self, grid: Vector) -> Guesses:
        verifier = self.verifier
        task = (verifier.model, verifier.final, verifier.size, verifier.durations)
        return Guesses(
            *task, grid, self.deadline, self._divergences, verifier.objective.final, self._valued
        )

    def _optima(self, optimiser: Optimiser, guesses: Guesses, constant: list[Run]) -> list[Run]:
        """The different optima on the first grid, the best first."""
        verifier, objective, durations = (
            self.verifier,
            self.verifier.objective,
            self.verifier.durations,
        )
        self.progress("start 1")
        runs = self._drafts = optimiser.optima(
            durations, objective, constant[: SEARCH.careful_starts], enough=1
        )
        others = constant[1:]
        # The guesses with the best objective differ most from those nearest to the conditions.
        others = [*others[:1], *sorted(others[1:], key=lambda run: run.cost(objective))]
        others = others[: math.ceil((self.starts - 1) * 0.6)]
        others += guesses.random(self.starts - 1 - len(others), 2 * runs[0].duration, self.rng)
        if math.isfinite(self.deadline):
            verifier.verify(runs[0])
        for k, guess in enumerate(others):
            self.progress(f"start {k + 2}")
            runs += filter(None, [optimiser.improve(verifier.size, durations, objective, guess)])
        different: list[Run] = []
        for run in sorted(runs, key=lambda run: run.cost(objective)):
            if not different or _better(different[-1], run.cost(objective), verifier):
                different.append(run)
        return different

    def _refine(self, optimiser: Optimiser, run: Run, edges: Vector, adapt: bool) -> None:
        verifier = self.verifier
        before, verdict = verifier.best, verifier.verify(run)
        task = (verdict, edges, adapt, self.deadline, self.progress)
        settled, self.settled = self.settled, False
        now = refine(verifier, optimiser._dynamics, *task)
        self.settled = now or (settled and verifier.best is before)

    def _shoot(self, optimiser: Optimiser, guesses: list[Run], intervals: int | None) -> None:
        """Where collocation fails, shoot; then let collocation go on from there, if it can."""
        verifier, count = self.verifier, intervals or SHOOTING.epochs
        layout, grid = Layout((count,)), np.linspace(0, 1, count + 1)
        for guess in guesses[: min(self.starts, 2)]:
            self.progress("shooting")
            shooting = Shooting(verifier, optimiser._dynamics, layout, guess, self.deadline)
            shooting.solve(np.array([guess.duration]), guess.on(grid).scaled_controls)
        if verifier.best and intervals:
            self.settled = True
        elif verifier.best:
            self._refine(optimiser, verifier.best.run, divided(verifier.best.run.edges, 4), True)


def _better(run: Run, cost: float, verifier: Verifier) -> bool:
    return run.cost(verifier.objective) < cost - SEARCH.distinct_cost * abs(cost) - ROUND_OFF
