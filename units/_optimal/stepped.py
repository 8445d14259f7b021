"""Collocation across steps in time: one smooth program for each window of durations."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._simulate import Trajectory, Vector
from .._steps import Steps
from .collocation import Collocation
from .dynamics import Dynamics
from .mesh import Mesh, laid
from .parameters import REFINEMENT, STEPS
from .run import Objective, Run


@dataclass(frozen=True, slots=True, eq=False)
class _Found:
    run: Run
    cost: float
    mesh: Mesh


@dataclass(slots=True, eq=False)
class Stepped:
    """Solves as a `Collocation` on `grid` and `edges` does, but with edges on the `steps`.

    A run that ends at a limit of its window is solved again beyond it, while that gains.
    The control intervals are `equal` if they must keep their shares of the duration.
    """

    dynamics: Dynamics
    steps: Steps
    grid: Vector
    edges: Vector
    equal: bool
    deadline: float = math.inf
    patient: bool = False
    stalled: bool = False
    _programs: dict[float, tuple[Mesh, Collocation]] = field(default_factory=dict)

    def solve(
        self,
        size: float,
        durations: tuple[float, float],
        objective: Objective | None,
        guess: Run,
        back_off: Vector,
        path: Trajectory | None = None,
    ) -> Run | None:
        """The optimum near `guess`, or None. With no `objective`, the run that misses the least."""

        def solved(duration: float, start: Run, course: Trajectory | None = None) -> _Found | None:
            duration = float(np.clip(duration, *durations))
            mesh, program = self._program(duration, durations[1])
            window = (max(durations[0], mesh.window[0]), min(durations[1], mesh.window[1]))
            start = replace(start.on(mesh.grid), duration=duration)
            run = program.solve(size, window, objective, start, back_off, course)
            self.stalled = program.stalled
            if not run:
                return None
            return _Found(run, run.cost(objective) if objective else program.miss, mesh)

        best = solved(guess.duration, guess, path)
        if not best and objective and not self.stalled and durations[0] < durations[1]:
            # The conditions cannot be met in this window. The least miss leads to a better one.
            nearest = self.solve(size, durations, None, guess, back_off, path)
            best = solved(nearest.duration, nearest) if nearest else None
        if not best:
            return None
        for direction in (-1, 1):
            stride, left = STEPS.first_stride, STEPS.most_windows
            while left and _held_back(best, direction, durations):
                if not objective and best.cost < STEPS.no_miss:
                    break
                found = solved(best.run.duration * (1 + stride) ** direction, best.run)
                if found and found.cost < best.cost - STEPS.least_gain * abs(best.cost):
                    # Many small windows are crossed in ever longer strides.
                    passed = abs(math.log(found.run.duration / best.run.duration))
                    best, stride, left = found, max(2 * passed, STEPS.first_stride), left - 1
                elif stride > STEPS.first_stride:
                    stride = STEPS.first_stride
                else:
                    break
        steps = self.steps.until(best.run.duration * (1 + 2 * STEPS.shortest))
        if objective and len(steps) and 0 < abs(steps[-1] / best.run.duration - 1) < STEPS.near:
            found = solved(steps[-1], best.run)
            if found and found.cost <= best.cost + STEPS.near * abs(best.cost):
                best = found
        return best.run

    def _program(self, duration: float, longest: float) -> tuple[Mesh, Collocation]:
        if duration not in self._programs:
            ahead = min(longest, STEPS.look_ahead * duration)
            steps = self.steps.until(ahead)
            if (steps <= duration).sum() > REFINEMENT.most_intervals:
                steps = steps[:0]
            mesh = laid(self.grid, self.edges, steps, duration, self.equal)
            mesh = replace(mesh, window=(mesh.window[0], min(ahead, mesh.window[1])))
            grids = (len(mesh.grid) - 1, 1, mesh.grid, mesh.edges)
            program = Collocation(self.dynamics, *grids, self.deadline, mesh, self.patient)
            self._programs = {duration: (mesh, program)}
        return self._programs[duration]


def _held_back(found: _Found, direction: int, durations: tuple[float, float]) -> bool:
    """Whether the run ends at that limit of its window, and may end beyond it."""
    limit, bound = (pair[direction > 0] for pair in (found.mesh.window, durations))
    at_limit = abs(found.run.duration - limit) <= STEPS.near * limit
    return at_limit and direction * (bound - limit) > 0
