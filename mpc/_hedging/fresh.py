"""Runs of checked schedules that no search has seen, on the true units where there are any."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ...petri._interface import Floats, Game, Mode, Observed, Plan
from ...plantnet._interface import Recorder, RunningPlant, TrueUnits
from ...runs._interface import Budget, Workers, key_of
from .judge import Crew, chunks_of
from .parameters import PARAMETERS
from .stage import Runs, Stage

_LEAST_TRUE_RUNS = 3


@dataclass(frozen=True, slots=True)
class Details:
    """In some of a plan's `runs`: when each demand was `ready`, and the `harms` to each stay. Each
    of the `stays` has its mode and its planned start."""

    runs: Runs
    ready: Floats
    harms: Floats
    stays: Sequence[tuple[Mode, float]]


class _Plans:
    """What a worker needs to play some plans."""

    def __init__(self, stage: Stage, running: RunningPlant, plans: Sequence[Plan]) -> None:
        self.stage, self.games = stage, list(map(stage.game, plans))
        self._running = running if stage.flat.is_controlled else None

    @cached_property
    def _true_units(self) -> TrueUnits | None:
        return TrueUnits(self._running) if self._running else None

    def true_run(self, start: Game, seed: int, number: int) -> Game:
        assert self._true_units is not None
        assert self._running is not None
        game = start.copy()
        game.randomise(key_of(seed), number)
        game.clock.repairs = 1
        game.record(self.stage.marking)
        self._true_units.begin(Recorder(self._running), seed, number)
        game.control = self._true_units.run
        game.finish()
        return game

    def outcomes(self, start: Game, seed: int, numbers: range) -> Floats:
        if self._running is None:
            return self.stage.outcomes(start, key_of(seed), numbers)
        return np.array([self.true_run(start, seed, number).outcome() for number in numbers])


def _play(
    which: int, seed: int, numbers: range, details: bool, plans: _Plans
) -> tuple[Runs, Floats]:
    """With the columns of the details, if any."""
    game = plans.games[which].copy()
    calm, width = game.foreseen().finish(), game.width
    game.clock.details = int(details)
    outcomes = plans.outcomes(game, seed, numbers)
    return plans.stage.runs(calm, outcomes), outcomes[:, width:].copy()


def _observed(seed: int, number: int, plans: _Plans) -> list[Observed]:
    return plans.true_run(plans.games[0], seed, number).observed


class Fresh:
    """Samples of some `plans`, all on the same runs."""

    def __init__(
        self, stage: Stage, running: RunningPlant, plans: Sequence[Plan], workers: Workers
    ) -> None:
        self._stage, self._plans = stage, _Plans(stage, running, plans)
        self._crew = Crew(self._plans, workers)
        self._stays = [
            [(m, each.lot.times[m.enter]) for each in game.plan.lots for m in each.lot.modes]
            for game in self._plans.games
        ]
        self._controlled = sum(m.execution.controlled for own in self._stays for m, _ in own)
        self._run_work = stage.work_per_stay * max(1, sum(map(len, self._stays)))
        self._run_work += PARAMETERS.work_per_truth * self._controlled
        if stage.flat.is_controlled:
            self._run_work = max(self._run_work, PARAMETERS.chunk_work)

    def sample(self, seed: int, budget: Budget) -> tuple[list[Runs], list[Details]]:
        """Of each plan: as many runs as the budget allows, and a few even if it is spent."""
        count, (least, detailed, most) = len(self._stays), self._sizes(budget)
        work, edges = self._run_work / count, pairwise([0, least, detailed, most])
        chunks = [chunk for first, end in edges for chunk in chunks_of(end - first, work, first)]
        tasks = [
            partial(_play, k, seed, numbers, numbers.stop <= detailed)
            for numbers in chunks
            for k in range(count)
        ]
        parts, needed = [], count * sum(numbers.stop <= least for numbers in chunks)
        for part in self._crew.each(tasks, budget):
            parts.append(part)
            budget.spend(work * len(part[0]))
            if len(parts) >= needed and len(parts) % count == 0 and budget.seconds_left <= 0:
                break
        parts += (task(self._plans) for task in tasks[len(parts) : needed])
        parts, runs, details = parts[: len(parts) - len(parts) % count], [], []
        for k, stays in enumerate(self._stays):
            runs.append(Runs.joined([part[0] for part in parts[k::count]]))
            table = np.vstack([parts[k][1], *(p[1] for p in parts[k::count][1:] if p[1].size)])
            ready, harms = np.hsplit(table, [len(self._stage.marking.demands)])
            details.append(Details(runs[-1].taken(slice(len(table))), ready, harms, stays))
        return runs, details

    def _sizes(self, budget: Budget) -> tuple[int, int, int]:
        """The least runs, those with details, and the most."""
        flat, work = self._stage.flat, self._run_work
        if not flat.is_random:
            return 1, 1, 1
        least = _LEAST_TRUE_RUNS if flat.is_controlled else PARAMETERS.least_fresh
        least = int(max(least, min(PARAMETERS.most_details, PARAMETERS.grace_work / work)))
        most = int(max(least, min(PARAMETERS.most_fresh, budget.work_left / work)))
        cells = len(self._stage.marking.demands) + max(map(len, self._stays)) + 1
        detailed = min(PARAMETERS.most_details, PARAMETERS.most_cells // cells, most)
        return least, max(least, detailed), most

    def observed(self, seed: int, budget: Budget) -> list[Observed]:
        """The stays under feedback control in some runs of the first plan; in one at least."""
        found, runs = [], math.ceil(PARAMETERS.most_truths / max(1, self._controlled))
        tasks = (partial(_observed, seed, number) for number in range(runs))
        for stays in self._crew.each(tasks, budget) if self._controlled else ():
            found += stays
            budget.spend(self._run_work)
            if budget.spent:
                break
        return found
