"""One problem, solved for each combination of values of some of its keys."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from inspect import signature
from itertools import combinations, product
from typing import Any

from ..inputs import InputError
from ..inputs._interface import FilePath, Record, Where, shown, unknown
from ..mpc import schedule
from ..petri import Net
from ..petri._interface import load_problem
from ..plant import GradePlant, Plant
from ..runs._interface import Cluster, Progress, WorkerError, Workers, clock, insisted, quiet
from ..units import ControlError, DesignProblem, UnitProblem, design, optimize
from ._changes import changed, paths_in
from ._sweep_result import SweepPoint, SweepResult
from ._sweep_sampling import SAMPLING_OPTIONS, sampled, sampled_figures, sampling_options
from ._values import require_few, values_in


@dataclass(frozen=True, slots=True)
class _Kind:
    """What solves a kind of problem, what its objective is called, and the figures of a result."""

    solve: Callable[..., Any]
    aim: Callable[[Any], str]
    figures: Mapping[str, str] = field(default_factory=dict)
    """The heading of each further column, and its path in the result's JSON."""


_OF_A_SCHEDULE = {"bound": "bound", "makespan": "makespan", "risk": "risk.probability"}
_KINDS: dict[type, _Kind] = {
    Plant: _Kind(schedule, lambda plant: plant.objective, _OF_A_SCHEDULE),
    Net: _Kind(schedule, lambda _: "makespan", _OF_A_SCHEDULE),
    GradePlant: _Kind(
        schedule, lambda _: "plan profit", {"bound": "bound", "realised": "realised_profit"}
    ),
    UnitProblem: _Kind(
        optimize,
        lambda unit: aim.text if (aim := unit.maximize or unit.minimize) else "objective",
        {"duration": "duration"},
    ),
    DesignProblem: _Kind(design, lambda _: "cost"),
}


def sweep(
    problem: Record | FilePath,
    values: Mapping[str, Iterable[Any] | str],
    *,
    runs: int | None = None,
    policy: str | None = None,
    workers: int = 1,
    cluster: Cluster = None,
    progress: Progress = quiet,
    **options: Any,
) -> SweepResult:
    """Solve a problem for each combination of `values`. A point that fails does not stop the rest.

    Args:
        problem: A plant, a net, grades, a unit, a design problem, or the path of a file with one.
        values: For each key, such as `units.kettle.batch[2]`, its values as a file would have them,
            or text such as `8..24:4`. Keys with commas between them take each value together.
        runs: Also sample the `risk` of each point of a plant or a net with so many runs, on common
            random numbers.
        policy: For those runs, as in `risk`.
        workers: Processes that share the points.
        cluster: A Dask scheduler's address, or an `Executor`, in their place.
        progress: Is told which point is being worked on.
        options: For each point: those of `schedule`, `optimize` or `design`, whichever solves it.
            With `runs`, also `every`, `ahead`, `tolerance`, `depth`, `window` and `deadline`.
    """
    if not isinstance(problem, Record):
        problem = load_problem(problem, *(k for k in _KINDS if k is not Net))
    kind = _kind_of(problem)
    paths = {key: paths_in(problem, key) for key in values}
    grid = {key: _listed(key, given) for key, given in values.items()}
    sampling = None
    if kind.solve is schedule or runs is not None or policy is not None:
        sampling = sampling_options(problem, runs, policy, options)
        options = {name: value for name, value in options.items() if name not in SAMPLING_OPTIONS}
    _require_usable(paths, options, kind)
    require_few(count := math.prod(map(len, grid.values())))
    settings = [dict(zip(grid, chosen, strict=True)) for chosen in product(*grid.values())]
    job, finished = partial(_point, problem, paths, options, sampling), dict[int, SweepPoint]()
    began, interrupted, reason = clock(), False, "The sweep was interrupted before this point."
    try:
        with insisted() as ctrl_c, Workers(workers, cluster) as pool:
            progress(f"Point 1 of {count}")
            with closing(pool.gather(job, settings, finished, _fatal)) as answers:
                for point in answers:
                    if ctrl_c.pressed or getattr(point.result, "interrupted", False):
                        raise KeyboardInterrupt
                    if point._refusal and not any(p.sampling for p in finished.values()):
                        raise point._refusal
                    progress(f"Point {min(len(finished) + 1, count)} of {count}")
    except (KeyboardInterrupt, WorkerError) as error:
        if not finished:
            raise
        if not (interrupted := isinstance(error, KeyboardInterrupt)):
            reason = f"Not solved: {error}"
    points = tuple(
        finished.get(position) or SweepPoint(setting, "unknown", reason=reason)
        for position, setting in enumerate(settings)
    )
    if all(point.status == "invalid" for point in points):
        raise InputError(f"no point can be solved. At the first: {points[0].reason}")
    return SweepResult(problem, kind.aim(problem), points, interrupted, clock() - began)


def _kind_of(problem: object) -> _Kind:
    if type(problem) not in _KINDS:
        raise InputError(f"a {type(problem).__name__} is no problem that can be swept.")
    return _KINDS[type(problem)]


def _listed(key: str, values: Iterable[Any] | str) -> list[Any]:
    try:
        if not isinstance(values, Iterable):
            raise InputError(f"expected a list of values, not {shown(values)}.")
        given = values_in(values) if isinstance(values, str) else list(values)
        if not given:
            raise InputError("needs at least one value.")
    except InputError as error:
        raise InputError(error.cause, (key,)) from None
    return [value.tolist() if hasattr(value, "tolist") else value for value in given]


def _require_usable(paths: Mapping[str, list[Where]], options: Iterable[str], kind: _Kind) -> None:
    if not paths:
        raise InputError("a sweep needs a key and its values, such as horizon=8,10,12.")
    every = sorted((where for group in paths.values() for where in group), key=len)
    for outer, inner in combinations(every, 2):
        if inner[: len(outer)] == outer:
            raise InputError("is given values twice.", inner)
    known = list(signature(kind.solve).parameters)[1:]
    for name in options:
        if name not in known:
            raise unknown(f"option of {kind.solve.__name__}", name, known)


def _point(
    problem: Record,
    paths: Mapping[str, list[Where]],
    options: Mapping[str, Any],
    sampling: Mapping[str, Any] | None,
    values: dict[str, Any],
) -> SweepPoint:
    point = _solved(problem, paths, options, values)
    if sampling is None or point.objective is None or point.result.interrupted:
        return point
    return _with_risk(point, sampling)


def _fatal(values: dict[str, Any], error: WorkerError) -> SweepPoint:
    return SweepPoint(values, "unknown", reason=f"Not solved: {error}")


def _with_risk(point: SweepPoint, options: Mapping[str, Any]) -> SweepPoint:
    """Whatever becomes of the sampling, the point keeps its schedule."""
    try:
        with insisted():
            result = sampled(point.result, options)
    except KeyboardInterrupt:
        return replace(point, reason="Not sampled: the sweep was interrupted.")
    except InputError as error:
        in_the_file = bool(error.where) and error.where[0] not in options
        refusal = None if in_the_file else error
        return replace(point, reason=f"Not sampled: {error}", _refusal=refusal)
    except Exception as error:
        return replace(point, reason=f"Not sampled: {type(error).__name__}: {error}")
    data, reason = result.to_dict(), point.reason
    if data["interrupted"]:
        reason = "The sampling was interrupted."
    elif data["reason"]:
        reason = f"In the sampling: {data['reason']}"
    figures = {**point.figures, **sampled_figures(data)}
    return replace(point, figures=figures, reason=reason, sampling=result)


def _solved(
    problem: Record,
    paths: Mapping[str, list[Where]],
    options: Mapping[str, Any],
    values: dict[str, Any],
) -> SweepPoint:
    changes = {where: value for key, value in values.items() for where in paths[key]}
    kind = _kind_of(problem)
    try:
        result = kind.solve(changed(problem, changes), **options)
    except InputError as error:
        return SweepPoint(values, "invalid", reason=str(error))
    except ControlError as error:
        return SweepPoint(values, "unknown", reason=str(error))
    except Exception as error:  # a solver's own failure must not cost the other points
        return SweepPoint(values, "unknown", reason=f"It failed: {type(error).__name__}: {error}")
    data = result.to_dict()
    if data.get("bound_scope"):  # a table cannot say for which schedules such a bound holds
        data["bound"] = None
    figures = dict(_figures(data, kind.figures))
    reason = "The search was interrupted." if data.get("interrupted") else data.get("reason")
    return SweepPoint(values, data["status"], data["objective"], figures, reason, result)


def _figures(data: Any, paths: Mapping[str, str]) -> Iterator[tuple[str, float | None]]:
    for name, path in paths.items():
        value = data
        for key in path.split("."):
            value = value and value.get(key)
        yield name, value
