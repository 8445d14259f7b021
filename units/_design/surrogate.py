"""What the optimiser sees of a problem, and the grid that is good enough for the least work."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._simulate import Vector
from .._tolerances import ROUND_OFF
from .cycle import Cycle, Grid
from .holding import Holding
from .local import Rated, ratings
from .parameters import GRID
from .samples import Samples
from .space import Plan


@dataclass(frozen=True, slots=True)
class Surrogate:
    """The cost and the excesses of some groups. `margins` are added, by group, window and limit.

    The rows of `holding` follow the windows.
    """

    cycle: Cycle
    samples: Samples
    weights: Vector
    grid: Grid
    back_off: float
    margins: Vector | None = None
    holding: Holding | None = None

    def __call__(self, plans: Sequence[Plan]) -> tuple[Vector, Vector]:
        costs, excess = self._evaluate(plans)
        return costs @ self.weights, excess + (
            0 if self.margins is None else self.margins[:, :, None]
        )

    def by_group(self, plans: Sequence[Plan]) -> tuple[Vector, Vector]:
        """Costs by plan and group, and the highest excess by plan, group, window and limit."""
        costs, excess = self._evaluate(plans)
        return costs, excess.max(axis=3)

    def _evaluate(self, plans: Sequence[Plan]) -> tuple[Vector, Vector]:
        group_size = len(self.samples) // len(self.weights)
        costs, excess = self.cycle.evaluate(
            plans, self.samples, group_size, self.grid, self.back_off
        )
        if self.holding:
            held = self.holding(plans)
            excess = np.concatenate([excess, np.stack([held, held - 1, held - 1], 3)], axis=2)
        return costs, excess


def _candidate_grids(cycle: Cycle, plans: Sequence[Plan], coarsest: float) -> list[Grid]:
    """Grids by their work. Runge-Kutta appears only with steps at which it is stable."""
    space = cycle.space
    longest = max(space.high[space.transition].max(), space.high[space.production].max())
    noises = [noise.correlation_time / 2 for noise in cycle.problem.disturbances.values()]
    first = min(longest / GRID.fewest_steps, coarsest, *noises)
    count = max(1, math.ceil(math.log(first * GRID.most_steps / longest, GRID.ratio)))
    steps = [first / GRID.ratio**k for k in range(count)]
    fastest = np.quantile(cycle.fastest(plans), 0.9)
    grids = [Grid(False, step) for step in steps if step * fastest <= GRID.stability_limit]
    grids += [Grid(True, step) for step in steps if step * fastest > GRID.stability_limit]
    return sorted(grids, key=lambda grid: cycle.loop.stepper(grid.stiff).effort / grid.step)


def calibrated(
    on: Callable[[Grid], Surrogate],
    plans: Sequence[Plan],
    out_of_time: Callable[[], bool],
    coarsest: float,
) -> tuple[Grid, list[Rated], Vector]:
    """The first grid on which the best of `plans` come out as on a finer one.

    With it come the plans, the most promising first, and their costs by group.
    """
    hopeless, leaders, cycle = 0, list[Plan](), on(Grid(False, math.inf)).cycle
    for grid in _candidate_grids(cycle, plans, coarsest):
        if leaders and not out_of_time() and not _agree(on, grid, leaders):
            continue
        found, costs = _ranked(on(grid), plans, out_of_time)
        known, leaders = (
            leaders,
            [candidate.plan for candidate in found[:3] if math.isfinite(candidate.cost)],
        )
        hopeless += not leaders
        if (
            out_of_time()
            or hopeless > 6
            or known == leaders != []
            or (leaders and _agree(on, grid, leaders))
        ):
            if grid.step > cycle.pulse and coarsest > cycle.pulse:
                return calibrated(on, plans, out_of_time, cycle.pulse)
            return grid, found, costs
    return grid, *_ranked(on(grid), plans, out_of_time)


def _ranked(
    evaluator: Surrogate, plans: Sequence[Plan], out_of_time: Callable[[], bool]
) -> tuple[list[Rated], Vector]:
    found, costs = list[Rated](), list[Vector]()
    size = max(4, 512 // len(evaluator.samples))
    for first in range(0, len(plans), size):
        if found and out_of_time():
            break
        group_costs, excess = evaluator.by_group(part := plans[first : first + size])
        found += ratings(part, group_costs @ evaluator.weights, excess)
        costs += list(group_costs)
    sizes = [abs(candidate.cost) for candidate in found if math.isfinite(candidate.cost)]
    scale = float(np.quantile(sizes, 0.25)) / 20 if sizes else 0.0
    ranks = np.argsort([candidate.merit(scale or 1.0) for candidate in found], kind="stable")
    return [found[k] for k in ranks], np.array(costs)[ranks]


def _agree(on: Callable[[Grid], Surrogate], grid: Grid, plans: Sequence[Plan]) -> bool:
    """Whether half the step changes little, for at least half of `plans`."""
    (cost, excess), (finer_cost, finer) = (
        on(each).by_group(plans) for each in (grid, grid.finer(2))
    )
    cost, finer_cost = cost.mean(axis=1), finer_cost.mean(axis=1)
    close = np.abs(excess - finer) <= GRID.accuracy + GRID.relative_accuracy * np.abs(finer)
    same = np.abs(cost - finer_cost) <= GRID.accuracy * np.abs(finer_cost) + ROUND_OFF
    return bool((close.reshape(len(plans), -1).all(axis=1) & same).mean() >= 0.5)
