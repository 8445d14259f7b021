"""A unit file's controllers, side by side on its true unit."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..inputs import InputError
from ..inputs._interface import Reported, require_count, require_seed, require_time_limit, unknown
from ..runs._interface import Progress, insisted, quiet, raise_if_dropped
from ._campaign import Campaign, plan_campaign
from ._closed_loop import BrokenOff, ClosedLoop, LoopRun
from ._optimize import optimize
from ._problem import UnitProblem
from ._simulate import Profile

_SHARED = ("set_points", "inputs", "maximize", "minimize", "specs", "output", "income")
_MOST_BATCHES = 100_000


@dataclass(frozen=True, slots=True)
class LoopResult(Reported):
    """For each controller, the last of its batches in `runs`, and a line on each in `history`."""

    problem: UnitProblem = field(repr=False)
    recipe: Profile = field(repr=False)
    runs: Mapping[str, LoopRun]
    history: Mapping[str, Sequence[Mapping[str, Any]]] = field(repr=False)
    campaign: Campaign | None
    interrupted: bool
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        controllers = {
            name: run.to_dict() | {"batches": [dict(line) for line in self.history[name]]}
            for name, run in self.runs.items()
        }
        return {
            "controllers": controllers,
            "recipe": self.recipe.to_dict(),
            "campaign": self.campaign and self.campaign.to_dict(),
            "interrupted": self.interrupted,
            "seconds": self.seconds,
        }


def simulate_loop(
    problem: UnitProblem,
    *,
    controllers: Sequence[str] | None = None,
    batches: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Progress = quiet,
) -> LoopResult:
    """Run each of the unit's controllers, or those named, for some `batches` in a row.

    All meet the same random parameters and noise. Ctrl-C and the `time_limit` keep what is done.
    """
    known: Mapping[str, Any] = problem.controllers or {"open_loop": "open_loop"}
    names = [controllers] if isinstance(controllers, str) else list(controllers or known)
    for name in names:
        if name not in known:
            raise unknown("controller", name, known)
    require_seed(seed)
    batches = problem.batches if batches is None else batches
    require_count("the number of batches", batches, 1, _MOST_BATCHES)
    require_time_limit(time_limit)
    began, campaign, (shortest, longest) = time.perf_counter(), None, problem.duration
    if problem.campaign:
        campaign = plan_campaign(problem, seed=seed, progress=lambda s: progress(f"campaign: {s}"))
        if campaign.batch.interrupted:
            raise KeyboardInterrupt
        recipe, longest = campaign.batch.controls, campaign.batch.problem.duration[1]
    else:
        recipe = _recipe(problem, seed, time_limit, progress)
    runs, history = dict[str, LoopRun](), dict[str, list[dict[str, Any]]]()
    keys, interrupted = {key: getattr(problem, key) for key in _SHARED}, False

    def tell(now: float) -> None:
        raise_if_dropped()
        if time_limit and time.perf_counter() > began + time_limit:
            raise KeyboardInterrupt
        progress(f"{name}: batch {number + 1}, at {now:.4g} {problem.time_unit}")

    try:
        for name in dict.fromkeys(names):
            loop = ClosedLoop(problem.model, known[name], problem.true_unit, **keys)
            for number in range(batches):
                with insisted():
                    run = loop.run(
                        recipe, problem.size, seed=(seed, number), until=problem.until,
                        shortest=shortest, longest=longest, progress=tell,
                    )  # fmt: skip
                runs[name] = run
                history.setdefault(name, []).append(_line(run))
    except InputError as error:
        in_controller = error.where[:1] not in [("true_unit",), ("inputs",), ("set_points",)]
        raise InputError(
            error.cause, (*("controllers", name) * in_controller, *error.where)
        ) from None
    except KeyboardInterrupt as stop:
        if isinstance(stop, BrokenOff) and name not in runs:
            runs[name], history[name] = stop.run, []
        if not runs:
            raise
        interrupted = True
    seconds = time.perf_counter() - began
    return LoopResult(problem, recipe, runs, history, campaign, interrupted, seconds)


def _recipe(
    problem: UnitProblem, seed: int, time_limit: float | None, progress: Progress
) -> Profile:
    """The file's own recipe, or else its optimum, or else its first inputs held throughout."""
    if problem.recipe:
        return problem.recipe
    if problem.maximize or problem.minimize:
        best = optimize(
            problem, seed=seed, time_limit=time_limit, progress=lambda s: progress(f"recipe: {s}")
        )
        if best.interrupted:
            raise KeyboardInterrupt
        return best.controls
    constants = problem.model._constants(problem.size)
    bounds = problem.model._bounds(problem.size)
    values = {name: [min(max(0.0, low), high)] for name, (low, high) in bounds.items()}
    values |= {name: [formula.evaluate(constants)] for name, formula in problem.inputs.items()}
    return Profile([0.0, problem.duration[1]], values)


def _line(run: LoopRun) -> dict[str, Any]:
    line = {key: getattr(run, key) for key in ("duration", "objective", "income", "off_spec")}
    return line | {"missed": list(run.missed)}
