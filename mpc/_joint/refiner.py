"""Which lots of a run have their recipes optimised together, and the fine solution that is kept.

A short run is solved whole, after a comparison with others. A long one is solved a window of
batches at a time, while the others hold their profiles.
"""

import random
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ...milp._interface import Presolve
from ...petri._interface import Lot, Run, improves, run_of
from ...plantnet._interface import (
    CompiledPlant,
    Formulary,
    courses_of,
    held,
    modelled,
    realised,
    separated,
)
from ...runs._interface import Budget, Progress, abandonable
from ...units import ControlError
from ...units._interface import OutOfTimeError, TooCoarseError
from .._scheduling.sketches import Sketcher
from .comparison import Comparison, gains
from .drafts import Draft
from .parameters import PARAMETERS
from .program import Program

Refined = tuple[CompiledPlant, Run]
"""A run in modes of its own, with the net that has its places."""
_EMPTY = 1e-6
"""A lot that is smaller has shrunk to nothing."""


def count_models(lots: Sequence[Lot]) -> int:
    return sum(1 for lot in lots for _ in modelled(lot))


class Refiner:
    """With a `grace`, it solves any run whole, and may take so many seconds whatever the budget."""

    def __init__(
        self, compiled: CompiledPlant, budget: Budget, progress: Progress, grace: float = 0.0
    ) -> None:
        self._compiled, self._budget, self._progress = compiled, budget, progress
        self._deadline = time.perf_counter() + max(grace, budget.seconds_left)
        self._last_call = self._deadline + PARAMETERS.overrun * budget.seconds_left
        self._formulary, self._is_overall = Formulary(), bool(grace)
        self._best: Refined | None = None

    def refined(self, runs: Sequence[Run], presolve: Presolve, seed: int) -> Refined | None:
        """From the search's best run, which comes first, and its rivals. None if Ipopt fails."""
        with suppress(OutOfTimeError, ControlError), abandonable():
            if self._is_overall or count_models(runs[0].lots) <= PARAMETERS.whole:
                self._whole(runs, presolve, random.Random(seed))
            else:
                self._in_windows(runs[0])
        return self._best

    def _whole(self, runs: Sequence[Run], presolve: Presolve, rng: random.Random) -> None:
        comparison = Comparison(self._formulary, self._budget, self._deadline, self._progress)
        comparison.add_runs(self._compiled, runs)
        if comparison.drafts and self._compiled.is_coupled:
            comparison.anneal(self._compiled, Sketcher(presolve, rng), rng)
        self._progress("The recipes of the best run together")
        for draft in comparison.drafts:
            # The rough solution is confirmed first, so that it stands if the fine one comes late.
            rough = self._finish(draft, PARAMETERS.rough_intervals, self._last_call, 1)
            if self._finish(rough or draft, PARAMETERS.intervals, self._deadline) or rough:
                return

    def _in_windows(self, run: Run) -> None:
        compiled, lots = separated(self._compiled, run.lots)
        self._progress("Solving the batches")
        if not self._keep(compiled, [realised(compiled, lot) for lot in lots]):
            return
        assert self._best is not None
        first, cost, width = 0, self._best[1].cost, PARAMETERS.window
        while not self._budget.spent:
            lots = list(self._best[1].lots)
            every = [k for k, lot in enumerate(lots) if count_models([lot])]
            courses = {k: courses_of(compiled, lots[k]) for k in every[first : first + width]}
            span = f"{first + 1} to {first + len(courses)} of {len(every)}"
            self._progress(f"The recipes of the batches {span} together")
            draft = Draft(compiled, lots, {}).with_courses(courses)
            self._finish(draft, PARAMETERS.window_intervals, self._deadline)
            if not (first := (first + width * 3 // 4) * (first + width < len(every))):
                if not gains(self._best[1].cost, cost, PARAMETERS.least_gain):
                    return
                cost = self._best[1].cost

    def _finish(
        self, draft: Draft, intervals: int, deadline: float, slides: int = PARAMETERS.slides
    ) -> Draft | None:
        """Solve it, and keep it if the simulations and the replay confirm it. Events that have met
        are then tried in the other order."""
        draft, finer, turn = replace(draft, ranks={}), 1, 0
        while finer <= PARAMETERS.most_pieces and turn < slides:
            try:
                program = Program(self._formulary, draft, intervals, finer, turn)
                if turn and (self._budget.spent or not program.has_ties):
                    break
                if not self._confirmed(program, draft.cost if turn else None, deadline):
                    break
            except TooCoarseError:
                finer *= 2
                continue
            except ArithmeticError:
                break
            draft, compiled = program.solution(), draft.compiled
            lots = enumerate(draft.lots)
            fixed = [
                held(compiled, t, draft.courses[k]) if k in draft.courses else t for k, t in lots
            ]
            if not self._keep(compiled, fixed):
                break
            turn += 1
        return draft if turn else None

    def _confirmed(self, program: Program, to_beat: float | None, deadline: float) -> bool:
        try:
            solved = program.solve(deadline)
            better = solved and (
                to_beat is None or gains(program.cost, to_beat, PARAMETERS.least_gain)
            )
            return better and program.confirmed(deadline)
        finally:
            self._budget.spend(PARAMETERS.work_per_step * program.nlp.work)

    def _keep(self, compiled: CompiledPlant, lots: Sequence[Lot]) -> bool:
        """Lots that have shrunk to nothing are left out, if the run can do without them."""
        filled = [lot for lot in lots if lot.size > _EMPTY or lot.activity.pinned]
        runs = (
            run_of(compiled.net, each) for each in [*[filled] * (len(filled) < len(lots)), lots]
        )
        run = min(filter(None, runs), key=lambda each: each.cost, default=None)
        if run is None or not improves(run.cost, self._best and self._best[1]):
            return False
        self._best = compiled, run
        return True
