"""One search with several seeds at once."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ..runs._interface import WORKERS, Cluster, WorkerError, Workers, abandonable, first_done, held
from ._result import PlantResult, Result

_R = TypeVar("_R", bound=Result)
_BEST_FIRST = ("optimal", "feasible", "infeasible", "unknown")


def best_of_seeds(
    here: Callable[[], _R],
    there: Callable[[int], _R],
    seeds: range,
    sign: int,
    cluster: Cluster = None,
) -> _R:
    """Search `here`, and `there` in a worker for each seed. `sign` x objective is to be least.

    A seed whose search is lost costs only a note.
    """
    if not seeds:
        return here()
    with Workers(len(seeds), cluster) as workers:
        tasks = list(map(workers.sender(there), seeds))
        try:
            local = here()
            if local.status in ("optimal", "infeasible"):
                return local
            patience = WORKERS.seed_wait_seconds + WORKERS.seed_wait_factor * local.seconds
            with held() as ctrl_c, abandonable(), suppress(TimeoutError):
                for task in () if local.interrupted else tasks:
                    first_done([task], patience)
            interrupted = local.interrupted or ctrl_c.pressed
            results, lost = [local], {}
            for seed, task in zip(seeds, tasks, strict=True):
                if task.succeeded():
                    results.append(task.result())
                else:
                    lost[seed] = task.error
        finally:
            for task in tasks:
                task.cancel()
    best = min(results, key=partial(_rank, sign))
    notes = best.notes if interrupted else (*best.notes, *_notes(lost))
    seconds = max(result.seconds for result in results)
    return replace(best, notes=notes, interrupted=interrupted, seconds=seconds)


def _rank(sign: int, result: Result) -> tuple[int, float]:
    """Without a schedule, the best effort that is short of the least comes first."""
    value = sign * (result.objective or 0.0)
    if isinstance(result, PlantResult) and not result.found:
        effort = result.best_effort
        value = sum(unmet.short for unmet in effort.unmet) if effort else math.inf
    return _BEST_FIRST.index(result.status), value


def _notes(lost: dict[int, BaseException | None]) -> list[str]:
    """A sentence for each cause, with the seeds that it cost."""
    seeds_by_cause: dict[str, list[str]] = {}
    for seed, error in lost.items():
        if error is None:
            cause = "no answer came in time."
        elif isinstance(error, WorkerError):
            cause = str(error)
        else:
            cause = f"{type(error).__name__}: {error}"
        seeds_by_cause.setdefault(cause, []).append(str(seed))
    return [
        f"The search with seed {' and '.join(seeds)} is left out: {cause}"
        for cause, seeds in seeds_by_cause.items()
    ]
