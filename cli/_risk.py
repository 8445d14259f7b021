"""The command `risk`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ._options import (
    Ahead,
    Cluster,
    Conservative,
    Effort,
    Every,
    Goal,
    InForce,
    Json,
    MaxRisk,
    Method,
    Out,
    Recipes,
    Robust,
    Seed,
    Tolerance,
    time_flag,
    with_goal,
)
from ._session import Session, saving


def risk(
    file: Annotated[Path, Argument(metavar="FILE", help="A plant, or a net with a goal.")],
    runs: Annotated[int, Option(metavar="N", help="How many runs to sample.")] = 1000,
    policy: Annotated[
        str,
        Option(
            metavar="NAME",
            help="A net: 'expected' plans with the failure rates, 'nominal' without them, 'paper' "
            "as Lefebvre (2017) does. A plant: 'replan' also repairs and keeps the schedule, "
            "'repair' also keeps it, and 'keep' does only that.",
        ),
    ] = "expected",
    robust: Robust = False,
    depth: Annotated[int, Option(metavar="H", help="For 'paper': firings to look ahead.")] = 5,
    window: Annotated[
        Any, time_flag("For 'paper': time to look ahead; by default the longest delay.")
    ] = None,
    deadline: Annotated[Any, time_flag("A net: also the chance to finish by then.")] = None,
    trace: Annotated[
        Path | None, Option(metavar="FILE", help="Write each run as a line of JSON.")
    ] = None,
    goal: Goal = None,
    in_force: InForce = None,
    method: Method = "tree",
    recipes: Recipes = "ia",
    max_risk: MaxRisk = None,
    conservative: Conservative = False,
    every: Every = None,
    ahead: Ahead = None,
    tolerance: Tolerance = 0.0,
    work_limit: Effort = 100,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop after this long, also within a run.")
    ] = None,
    seed: Seed = 0,
    workers: Annotated[int, Option(metavar="N", help="Processes to share the runs.")] = 1,
    cluster: Cluster = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Run the closed loop of a net or a plant many times under random failures.

    Ctrl-C keeps the runs that are done.
    """
    session = Session(as_json, out)
    with session.working() as progress:
        from .. import mpc
        from ..inputs import InputError
        from ..petri import load_net
        from ..report._interface import risk_summary
        from ..runs._interface import UnsavedError
        from ._terminal import show

        net = with_goal(load_net(file), goal) if goal else file
        if trace and trace.exists() and file.exists() and trace.samefile(file):
            raise InputError("this is the input; give the trace another name.", file=str(trace))
        sample = partial(
            mpc.risk,
            net,
            runs=runs,
            policy=policy,
            robust=robust,
            depth=depth,
            window=window,
            deadline=deadline,
            schedule=in_force,
            method=method,
            recipes=recipes,
            max_risk=max_risk,
            conservative=conservative,
            every=every,
            ahead=ahead,
            tolerance=tolerance,
            work_limit=work_limit,
            trace=trace,
            time_limit=time_limit,
            seed=seed,
            workers=workers,
            cluster=cluster,
            progress=progress,
        )
        try:
            result, unsaved = sample(), None
        except UnsavedError as error:
            result, unsaved = error.result, error
    yes = bool(result.completed)
    session.answer(
        result.to_dict(), lambda: show(risk_summary(result)), saving(result), yes, unsaved
    )
