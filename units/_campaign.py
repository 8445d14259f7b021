"""How many batches a campaign should have: each count is solved, since their sum jumps."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs import InputError
from ..inputs._interface import Reported
from ..runs._interface import Progress, insisted, quiet
from ._optimize import Optimum, optimize
from ._problem import ControlError, UnitProblem
from ._tolerances import ROUND_OFF

_MOST_AT_ONCE = 60

_SHORTEST_BATCH = 1e-4
"""No batch is shorter than this share of the campaign."""


@dataclass(frozen=True, slots=True)
class Campaign(Reported):
    """The best number of `batches`, and the verified optimum of one `batch` among them.

    `incomes` has the campaign's income for each count that was solved, on a coarser grid.
    """

    batches: int
    batch: Optimum
    incomes: Mapping[int, float]
    seconds: float

    @property
    def income(self) -> float:
        """What all batches earn together."""
        return self.batches * self.batch.objective

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        return {
            "batches": self.batches,
            "duration": self.batch.duration,
            "income": self.income,
            "counts": [{"batches": n, "income": income} for n, income in self.incomes.items()],
            "seconds": self.seconds,
        }


def plan_campaign(
    problem: UnitProblem,
    *,
    batches: int | None = None,
    seed: int = 0,
    progress: Progress = quiet,
) -> Campaign:
    """Fill the unit's `campaign` with the best number of equal batches, or with `batches`."""
    if not (campaign := problem.campaign):
        raise InputError("the unit has no key 'campaign'.")
    began, (shortest, longest) = time.perf_counter(), problem.duration

    def durations(count: int) -> tuple[float, float]:
        return shortest, max(shortest, min(longest, campaign.time / count - campaign.pause))

    least = max(shortest, _SHORTEST_BATCH * campaign.time) + campaign.pause
    most = max(1, math.floor(campaign.time / least * (1 + ROUND_OFF)))
    if batches is not None and (type(batches) is not int or not 1 <= batches <= most):
        raise InputError(f"the campaign has room for 1 to {most} batches, not {batches!r}.")
    with insisted():
        incomes = {} if batches else _enumerated(problem, durations, most, progress)
    failure = None
    for count in [batches] if batches else sorted(incomes, key=lambda n: -incomes[n])[:3] or [1]:
        progress(f"{count} batches in full")
        try:
            best = optimize(problem.replace(duration=durations(count)), seed=seed, starts=3)
        except ControlError as error:
            failure = failure or ControlError(f"with {count} batches, {error}")
            continue
        incomes = dict(sorted((incomes | {count: count * best.objective}).items()))
        return Campaign(count, best, incomes, time.perf_counter() - began)
    assert failure is not None
    raise failure


def _enumerated(
    problem: UnitProblem,
    durations: Callable[[int], tuple[float, float]],
    most: int,
    progress: Progress,
) -> dict[int, float]:
    """The income for each count, each solved from the one before. Very many are first thinned."""
    from ._optimal.control import Optimiser
    from ._optimal.run import Objective, control_grid

    optimiser = Optimiser(problem.model, problem.maximize, grid=control_grid(24))
    objective, runs, low, high = Objective(final=-1.0), dict[int, Any](), 1, most
    while True:
        counts = np.geomspace(low, high, _MOST_AT_ONCE // 2).round().astype(int).tolist()
        counts = list(range(low, high + 1)) if high - low < _MOST_AT_ONCE else sorted(set(counts))
        run = runs.get(low)
        for count in counts:
            progress(f"{count} batches")
            bounds = durations(count)
            if not run or run.duration > bounds[1]:  # otherwise it is the best here too
                run = run and optimiser.improve(problem.size, bounds, objective, run)
            try:
                runs[count] = run = run or optimiser.solve(problem.size, bounds, objective)
            except ControlError:
                break  # less time will not meet the conditions either
        incomes = {count: count * found.final for count, found in runs.items()}
        if not incomes or high - low < _MOST_AT_ONCE:
            return incomes
        best = max(incomes, key=lambda count: incomes[count])
        low = max([n for n in counts if n < best], default=best)
        high = min([n for n in counts if n > best], default=best)
