"""The public function of design: checks its arguments, and picks the method."""

import math

from ...inputs import InputError
from ...inputs._interface import FilePath, require_count, require_seed, require_time_limit, unknown
from ...runs._interface import Budget, Progress, quiet
from .problem import DesignProblem, load_design
from .result import DesignResult

_METHODS = ("auto", "critical-set", "back-off", "nominal", "sequential")
_MOST_SAMPLES = 2_000_000


def design(
    problem: DesignProblem | FilePath,
    *,
    method: str = "auto",
    samples: int = 20_000,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int = 1,
    progress: Progress = quiet,
) -> DesignResult:
    """Choose a unit's size, its controller, the order of its grades and their times, together.

    The answer is verified on every realisation, and on fresh `samples` of what is random. The
    `time_limit` and Ctrl-C end the search; the best design so far is then verified.
    """
    from .planner import planned  # loads CasADi and SciPy

    problem = problem if isinstance(problem, DesignProblem) else load_design(problem)
    method = _method(problem, method)
    nominal_only = method == "nominal" and _method(problem, "auto") != method
    require_count("the number of samples", samples, 20, _MOST_SAMPLES)
    require_seed(seed)
    require_time_limit(time_limit)
    budget = Budget(time_limit or math.inf)
    return planned(problem, method, nominal_only, samples, seed, budget, workers, progress)


def _method(problem: DesignProblem, method: str) -> str:
    if method not in _METHODS:
        raise unknown("method", str(method), _METHODS)
    random, listed = problem.random or problem.disturbances, problem.realisations
    if method == "critical-set" and not listed:
        raise InputError("the critical-set method needs a list of 'realisations'.")
    if method == "back-off" and not random:
        raise InputError("the back-off method needs 'random' parameters or 'disturbances'.")
    if method in ("nominal", "sequential"):
        return method
    used = ["critical-set"] * bool(listed) + ["back-off"] * bool(random)
    return " and ".join(used) or "nominal"
