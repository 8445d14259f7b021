"""Races and samples of plans. They give the same numbers here, in processes and on a cluster."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from ...runs._interface import Budget, Workers, abandonable
from .measure import Measure, mean_and_error
from .parameters import PARAMETERS
from .stage import Packed, Runs, Stage

_S = TypeVar("_S")
_T = TypeVar("_T")
_WORK_PER_GAME, _WORK_PER_LOT, _WORK_PER_CALL = 0.4, 0.05, 0.15
"""That of making a plan's tables, and of one call of the kernel."""


@dataclass(frozen=True, slots=True)
class Race:
    """A plan against the runs of a `rival`, which it may pass by an `allowance`.

    It begins with the `first` runs from the one at `offset`, and goes on with twice as many.
    """

    lots: Packed
    rival: Runs
    measure: Measure
    allowance: float
    first: int
    offset: int


@dataclass(frozen=True, slots=True)
class Verdict:
    """The plan is worse than its rival by `rise`, with a standard `error`, after so many `calls`
    and `played` runs. It has its `runs` only if it stayed in the race to the end."""

    rise: float
    error: float
    played: int
    calls: int
    runs: Runs | None = None


def _race(key: int, race: Race, stage: Stage) -> Verdict:
    game, rival = stage.game_of(race.lots), race.rival
    calm, size = game.foreseen().finish(), len(rival)
    if calm[:2] > rival.calm[:2]:
        return Verdict(math.inf, 0.0, 1, 1)
    parts, played, order = list[Runs](), 0, (race.offset + np.arange(size)) % size
    while True:
        count = min(size, max(race.first, 2 * played))
        start, end = race.offset + played, race.offset + count
        for numbers in (range(start, min(size, end)), range(max(0, start - size), end - size)):
            parts += [stage.runs(calm, stage.outcomes(game, key, numbers))] if numbers else []
        runs, played = Runs.joined(parts), count
        rises = race.measure.scores(runs) - race.measure.scores(rival.taken(order[:count]))
        rise, error = mean_and_error(rises)
        if count == size:
            return Verdict(rise, error, played, len(parts), runs.taken(np.argsort(order)))
        if rise - PARAMETERS.doubt * error * math.sqrt(1 - count / size) > race.allowance:
            return Verdict(rise, error, played, len(parts))


def _sample(key: int, lots: Packed, numbers: range, stage: Stage) -> Runs:
    game = stage.game_of(lots)
    return stage.runs(game.foreseen().finish(), stage.outcomes(game, key, numbers))


def _on(subject: _S, task: Callable[[_S], _T]) -> _T:
    return task(subject)


def chunks_of(count: int, work_per_run: float, first: int = 0) -> list[range]:
    """So many runs from the `first` on, as tasks."""
    size, end = max(1, int(PARAMETERS.chunk_work / work_per_run)), first + count
    return [range(start, min(end, start + size)) for start in range(first, end, size)]


class Crew(Generic[_S]):
    """Does tasks on one `subject`, which is sent to each worker once."""

    def __init__(self, subject: _S, workers: Workers) -> None:
        self._subject, self._inline = subject, workers.inline
        self._map: Any = workers.mapper(partial(_on, subject))

    def each(self, tasks: Iterable[Callable[[_S], _T]], budget: Budget) -> Iterator[_T]:
        """Their results in turn. Ctrl-C does not wait for a worker, and ends them."""
        if self._inline or budget.interrupted:
            yield from (task(self._subject) for task in tasks)
            return
        with closing(self._map(tasks)) as results:
            while True:
                with abandonable() as ctrl_c:
                    result = next(results, None)
                if ctrl_c.pressed or result is None:
                    return
                yield result


class Judge(Crew[Stage]):
    """Plays the plans of a `stage`, and counts the work."""

    def __init__(self, stage: Stage, workers: Workers) -> None:
        super().__init__(stage, workers)
        self.stage, self.workers = stage, workers

    def run_work(self, lots: Packed) -> float:
        return self.stage.work_per_stay * max(1, sum(len(lot[1]) for lot in lots))

    def game_work(self, lots: Packed) -> float:
        return _WORK_PER_GAME + _WORK_PER_LOT * len(lots) * (1 + bool(self.stage.net.tanks))

    def races(self, races: Sequence[Race], key: int, budget: Budget) -> list[Verdict]:
        tasks = [partial(_race, key, race) for race in races]
        verdicts = list(self.each(tasks, budget)) if tasks[1:] else [t(self.stage) for t in tasks]
        for race, verdict in zip(races, verdicts, strict=False):
            budget.spend(self.game_work(race.lots) + _WORK_PER_CALL * verdict.calls)
            budget.spend(self.run_work(race.lots) * verdict.played)
        return verdicts

    def side_by_side(
        self, plans: Sequence[Packed], key: int, numbers: range, budget: Budget
    ) -> list[Runs]:
        """As many of these runs as the budget allows, the same for all plans. It may be none."""
        run_work = sum(map(self.run_work, plans))
        chunks, parts = chunks_of(len(numbers), run_work / len(plans), numbers.start), []
        tasks = (partial(_sample, key, lots, chunk) for chunk in chunks for lots in plans)
        for count, runs in enumerate(self.each(tasks, budget), start=1):
            parts.append(runs)
            if count % len(plans) == 0:
                budget.spend(sum(map(self.game_work, plans)) + run_work * len(runs))
                if budget.spent:
                    break
        parts = parts[: len(parts) - len(parts) % len(plans)]
        return [Runs.joined(parts[k :: len(plans)]) for k in range(len(plans) * bool(parts))]
