"""Sampling the closed loop of a net or a plant."""

import math
from collections.abc import Iterable
from typing import Any, overload

from ..inputs import InputError
from ..inputs._interface import FilePath, checked_count, checked_limit, time_option, unknown
from ..petri import Net
from ..petri._interface import load_problem
from ..plant import Batch, Plant
from ..plant._interface import clock_of
from ..runs._interface import Cluster, Progress, Workers, quiet
from ._asked import recording
from ._net_risk import RiskResult, net_risk
from ._operating import Operating
from ._options import require_goal
from ._plant_risk import PlantRiskResult
from ._plant_sampling import plant_risk
from ._simulation.loop import POLICIES, REPLAN


@overload
def risk(net: Net, **options: Any) -> RiskResult: ...
@overload
def risk(net: Plant, **options: Any) -> PlantRiskResult: ...
@overload
def risk(net: Net | Plant | FilePath, **options: Any) -> Any: ...


@recording  # type: ignore[misc]
def risk(
    net: Net | Plant | FilePath,
    *,
    runs: int = 1000,
    policy: str = "expected",
    robust: bool = False,
    depth: int = 5,
    window: float | str | None = None,
    deadline: float | str | None = None,
    schedule: Iterable[Batch] | None = None,
    method: str = "tree",
    recipes: str = "ia",
    max_risk: float | None = None,
    conservative: bool = False,
    every: float | str | None = None,
    ahead: float | str | None = None,
    tolerance: float | str = 0.0,
    work_limit: int = 100,
    trace: FilePath | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    cluster: Cluster = None,
    progress: Progress = quiet,
) -> RiskResult | PlantRiskResult:
    """Run the closed loop of a net or a plant many times, under random failures.

    For a net, `policy`, `robust`, `depth` and `window` are the `Controller`'s, and the result gives
    the chance to meet the `deadline`. A plant's schedule is kept, repaired and replanned. The
    policy `repair` leaves out the last of these, and `keep` the last two. Its other options are
    those of `simulate_scenarios`.

    `trace` is a file for one line of JSON a run. Ctrl-C and `time_limit` keep the runs that are
    done. The same seed gives the same runs for any `workers`. A `cluster`, which is a Dask
    scheduler's address or an `Executor`, takes the place of local workers.
    """
    runs, workers = checked_count("runs", runs), checked_count("workers", workers)
    seconds, file = checked_limit("time_limit", time_limit), None
    if isinstance(net, str) or hasattr(net, "__fspath__"):
        file, net = str(net), load_problem(net, Plant)
    if not isinstance(net, Net | Plant):
        raise InputError(f"a net, a plant or its file is needed, not a {type(net).__name__}.")
    require_goal(net, file)
    clock = clock_of(net)
    by = checked_limit("deadline", time_option("deadline", deadline, clock, instant=True))
    deadline, window = by if by < math.inf else None, time_option("window", window, clock)
    with Workers(min(workers, runs), cluster) as pool:
        sampling = (runs, trace, seconds, pool, progress)
        if isinstance(net, Net):
            plants_only = {
                "schedule": schedule,
                "max_risk": max_risk,
                "every": every,
                "ahead": ahead,
            }
            if key := next((key for key, value in plants_only.items() if value is not None), None):
                raise InputError("this option is for plants, not for nets.", (key,))
            steering = {"robust": robust, "depth": depth, "window": window, "seed": seed}
            return net_risk(net, file, policy, steering, deadline, *sampling)
        if policy not in (*POLICIES, "expected"):
            raise unknown("policy for a plant", str(policy), POLICIES)
        if deadline is not None:
            raise InputError(
                "a plant's deadlines are the 'due' times of its orders.", ("deadline",)
            )
        policy = policy if policy in POLICIES else REPLAN
        operating = Operating(
            schedule, method, recipes, robust, max_risk, conservative, policy, every,
            ahead, tolerance, work_limit, seed,
        )  # fmt: skip
        return plant_risk(net, operating, *sampling)
