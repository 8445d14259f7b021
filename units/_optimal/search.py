"""The search for one unit's optimum: several starts, then refinement of the best."""

import math
from dataclasses import dataclass, field, replace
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
from .programs import Programs
from .refine import refine
from .run import Run, control_grid, divided
from .shooting import Layout, Shooting
from .steady import Steady, best_steady_state
from .turnpike import solve_turnpike
from .verifier import ALLOWED, Verdict, Verifier


class _Starts(Optimiser):
    """The optimiser of recipes, but on a search's own `programs`."""

    def __init__(self, search: "Search", pieces: int, grid: Vector, equal: bool) -> None:
        verifier, deadline = search.verifier, search.deadline
        super().__init__(verifier.model, verifier.final, pieces, grid, deadline)
        self.programs = Programs(self._dynamics, verifier.steps, equal, deadline, search.offer)
        self.elements = divided(grid, pieces)
        self._first = self.programs.on(grid, self.elements)

    def _program(self) -> Any:
        return self._first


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
    _offered: list[Run] = field(default_factory=list)
    """Runs that are no optima, but seem to keep the conditions."""

    def offer(self, run: Run) -> None:
        """Note a run that seems to keep the conditions. A time limit needs one verified now."""
        self._offered.append(run)
        if math.isfinite(self.deadline) and not self.verifier.reserve:
            self._reserve_best()

    def _reserve_best(self) -> None:
        """Verify the offered runs that promise more than the reserve, until one is usable."""
        verifier = self.verifier
        offered, self._offered = self._offered, []
        for run in sorted(offered, key=lambda run: run.cost(verifier.objective)):
            if verifier.reserve and not _better(run, verifier.reserve.cost, verifier):
                break
            verifier.hold_in_reserve(run)

    def so_far(self) -> Verdict | None:
        """The answer of a search that ends early: the best optimum, unless the reserve beats it."""
        best, reserve = self.verifier.best, self.verifier.reserve
        if best and reserve and reserve.cost > best.cost - SEARCH.distinct_cost * abs(best.cost):
            return best
        self.settled = False
        return reserve

    def cut_short(self) -> None:
        """Verify the optima so far, the best first, until something passes."""
        self.settled, self.verifier.deadline = False, math.inf
        for run in sorted(self._drafts, key=lambda run: run.cost(self.verifier.objective)):
            if not self.verifier.best:
                self.verifier.verify(run)
        self._reserve_best()

    def on_grid(self, intervals: int | None) -> None:
        """Solve on `intervals` equal epochs, or with None on a grid that adapts."""
        verifier = self.verifier
        grid = (
            control_grid(SEARCH.intervals)
            if intervals is None
            else np.linspace(0, 1, intervals + 1)
        )
        pieces = math.ceil(SEARCH.intervals / (len(grid) - 1))
        optimiser = _Starts(self, pieces, grid, intervals is not None)
        guesses = replace(self._guesses(grid), offer=self.offer)
        constant = guesses.constant()
        if math.isfinite(self.deadline):
            self._reserve_best()
        try:
            runs = self._optima(optimiser, guesses, constant)
        except ControlError as error:
            runs, self._refusal = [], error
        for run in runs[: SEARCH.most_refined]:
            if verifier.best and self.settled and not _better(run, verifier.best.cost, verifier):
                break
            self._refine(optimiser, run, optimiser.elements, intervals is None)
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
        if dynamics.kinked and not verifier.best:
            advice = "the optimum may lie on a kink, so try it without the turnpike"
            raise ControlError(f"{self.failure()}; {advice}")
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

    def _optima(self, optimiser: _Starts, guesses: Guesses, constant: list[Run]) -> list[Run]:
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
        hurried = math.isfinite(self.deadline)
        if hurried and not (verdict := verifier.verify(runs[0])).usable:
            refine(verifier, optimiser.programs, verdict, optimiser.elements, False, self.progress)
        others += guesses.random(self.starts - 1 - len(others), 2 * runs[0].duration, self.rng)

        def start(number: int, guess: Run) -> None:
            self.progress(f"start {number}")
            if run := optimiser.improve(verifier.size, durations, objective, guess):
                least = min(other.cost(objective) for other in runs)
                runs.append(run)
                if hurried and _better(run, least, verifier):
                    verifier.verify(run)

        for number, guess in enumerate(others, 2):
            start(number, guess)
        for number, guess in enumerate(self._across_steps(runs), len(others) + 2):
            start(number, guess)
        different: list[Run] = []
        for run in sorted(runs, key=lambda run: run.cost(objective)):
            if not different or _better(different[-1], run.cost(objective), verifier):
                different.append(run)
        return different

    def _across_steps(self, runs: list[Run]) -> list[Run]:
        """The best of `runs`, stretched to end between other steps in time than any of them.

        The objective may have an optimum between each two steps. Of many, the nearest are taken,
        and a few from the whole range.
        """
        verifier = self.verifier
        shortest, longest = verifier.durations
        steps = verifier.steps.until(longest if shortest < longest else 0.0)
        limits = np.concatenate([[shortest], steps[steps > shortest], [longest]])
        ends = (limits[:-1] + limits[1:]) / 2
        tried = np.searchsorted(limits[1:-1], [run.duration for run in runs])
        ends = np.delete(ends, tried)
        best = min(runs, key=lambda run: run.cost(verifier.objective))
        nearest = np.argsort(np.abs(ends - best.duration))[: self.starts - 1]
        spread = np.linspace(0, len(ends) - 1, min(len(ends), self.starts // 2)).astype(int)
        return [replace(best, duration=float(end)) for end in ends[np.union1d(nearest, spread)]]

    def _refine(self, optimiser: _Starts, run: Run, edges: Vector, adapt: bool) -> None:
        verifier = self.verifier
        before, verdict = verifier.best, verifier.verify(run)
        settled, self.settled = self.settled, False
        now = refine(verifier, optimiser.programs, verdict, edges, adapt, self.progress)
        self.settled = now or (settled and verifier.best is before)

    def _shoot(self, optimiser: _Starts, guesses: list[Run], intervals: int | None) -> None:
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
