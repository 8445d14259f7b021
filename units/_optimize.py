"""The optimal control of one unit file."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs import InputError
from ..inputs._interface import Reported, require_count, require_seed, require_time_limit
from ..runs._interface import Progress, insisted, quiet
from ._problem import ControlError, UnitProblem
from ._simulate import DivergenceError, Profile, Trajectory, simulate

_MOST_INTERVALS, _MOST_EPOCHS, _MOST_STARTS = 2000, 100, 1000


@dataclass(frozen=True, slots=True)
class Turnpike:
    """The best `steady_state`, and the `lengths` of start-up, steady stretch and shutdown."""

    steady_state: Mapping[str, float]
    lengths: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        """The turnpike as it stands in JSON."""
        return {"steady_state": dict(self.steady_state), "lengths": list(self.lengths)}


@dataclass(frozen=True, slots=True)
class Optimum(Reported):
    """The best profile found, and its `objective` in an independent simulation.

    It has `settled` unless the time, or the refinement of its grid, ended early, or Ctrl-C has
    `interrupted` the search. After such an end, the profile may keep the conditions without
    having `converged` to an optimum.
    """

    problem: UnitProblem
    objective: float
    controls: Profile
    trajectory: Trajectory
    seconds: float
    settled: bool = True
    turnpike: Turnpike | None = None
    interrupted: bool = False
    converged: bool = True

    @property
    def duration(self) -> float:
        """How long the batch takes."""
        return self.controls.duration

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON. A local optimum is `feasible`: nothing proves more."""
        return {
            "status": "feasible",
            "objective": self.objective,
            "duration": self.duration,
            "controls": self.controls.to_dict(),
            "uses": dict(self.trajectory.uses),
            "settled": self.settled,
            "converged": self.converged,
            **({"turnpike": self.turnpike.to_dict()} if self.turnpike else {}),
            "interrupted": self.interrupted,
            "seconds": self.seconds,
        }


def optimize(
    problem: UnitProblem,
    *,
    intervals: int | None = None,
    turnpike: tuple[int, int] | None = None,
    variant: bool = False,
    starts: int = 6,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Progress = quiet,
) -> Optimum:
    """Find the unit's best control profile, or raise a `ControlError`.

    The control grid adapts, unless it is to have equal `intervals`, or to be a `turnpike` with
    these numbers of epochs in its start-up and its shutdown. In the `variant` of a turnpike, both
    keep away from the steady state. `seed` decides the random ones among the `starts`.
    Ctrl-C and the `time_limit` give the best profile that has been verified, if there is one.
    """
    from ._ipopt import OutOfTimeError
    from ._optimal.search import Search
    from ._optimal.shooting import phase_lengths
    from ._optimal.turnpike import steady_values
    from ._optimal.verifier import Verifier

    if not (problem.maximize or problem.minimize):
        raise InputError("give one of the keys 'maximize' and 'minimize'.")
    _check_grid(intervals, turnpike, variant)
    require_count("the number of starts", starts, 1, _MOST_STARTS)
    require_seed(seed)
    require_time_limit(time_limit)
    began = time.perf_counter()
    deadline = began + (time_limit or math.inf)
    verifier = Verifier(problem, deadline)
    search = Search(verifier, starts, np.random.default_rng(seed), deadline, progress)
    interrupted, trajectory = False, None
    try:
        with insisted():
            if turnpike:
                search.on_turnpike(turnpike, variant)
            else:
                search.on_grid(intervals)
            verifier.snap_to_bounds()
        best = verifier.best
    except KeyboardInterrupt:
        search.cut_short()
        if not (best := search.so_far()):
            raise
        interrupted = True
    except OutOfTimeError:
        if not (best := search.so_far()):
            raise ControlError("the time limit ended before a profile was verified") from None
        trajectory = best.path  # there is no time for one with fewer samples
    if not best:
        raise search.failure()
    profile, stretch = best.run.profile(problem.model), None
    try:
        trajectory = trajectory or simulate(problem.model, profile, problem.size)
    except DivergenceError as error:
        raise ControlError(
            f"the best profile that was found cannot be simulated: {error}"
        ) from None
    if turnpike and search.steady:
        lengths = phase_lengths(best.run, (turnpike[0], 1, turnpike[1]))
        stretch = Turnpike(steady_values(verifier, search.steady), tuple(lengths))
    objective, seconds = best.cost * verifier.objective.final, time.perf_counter() - began
    ending = (search.settled, stretch, interrupted, best is verifier.best)
    return Optimum(problem, objective, profile, trajectory, seconds, *ending)


def _check_grid(intervals: int | None, turnpike: tuple[int, int] | None, variant: bool) -> None:
    if intervals is not None:
        require_count("the number of intervals", intervals, 1, _MOST_INTERVALS)
    if turnpike is None:
        if variant:
            raise InputError("the variant is a form of the turnpike: give its epochs too.")
        return
    if intervals is not None:
        raise InputError("give either equal intervals or a turnpike, not both.")
    if not isinstance(turnpike, tuple | list) or len(turnpike) != 2:
        raise InputError(f"a turnpike has two numbers of epochs, such as (2, 2), not {turnpike!r}.")
    for phase, count in zip(("start-up", "shutdown"), turnpike, strict=True):
        require_count(f"the number of epochs in the {phase}", count, 1, _MOST_EPOCHS)
