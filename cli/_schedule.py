"""The commands `schedule`, `reschedule` and `check`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from . import _grades
from ._options import (
    Cluster,
    Conservative,
    Freeze,
    Goal,
    Hedge,
    Horizon,
    InForce,
    Json,
    MaxRisk,
    Method,
    OnTime,
    Out,
    PlantFile,
    Recipes,
    Robust,
    Seed,
    TimeLimit,
    WorkLimit,
    with_goal,
)
from ._session import Session, saving

Workers = Annotated[
    int | None,
    Option(metavar="N", help="Processes; by default one to search, and one a core for recipes."),
]


def recipe_workers(workers: int | None) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return workers or min(8, cores or 1)


def schedule(
    file: Annotated[Path, Argument(metavar="FILE", help="A plant, a net or a grade file.")],
    method: Method = "auto",
    recipes: Recipes = "ia",
    robust: Robust = False,
    max_risk: MaxRisk = None,
    trade_off: Annotated[
        bool,
        Option(
            "--trade-off",
            help="Also give the least risk, and the best chance to be on time, for each objective.",
        ),
    ] = False,
    hedge: Hedge = None,
    on_time: OnTime = None,
    conservative: Conservative = False,
    start: Annotated[
        str | None,
        Option(metavar="FILE", help="A schedule to improve, or to repair. Its pins stay."),
    ] = None,
    min_gain: Annotated[
        float | None,
        Option(metavar="AMOUNT", help="Keep the start, or its repair, unless more is gained."),
    ] = None,
    goal: Goal = None,
    horizon: Horizon = None,
    time_limit: TimeLimit = None,
    work_limit: WorkLimit = None,
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find a checked schedule for a plant, a net or grades.

    Ctrl-C ends the search and gives the best schedule so far. The exit status is 1 if there is
    none, or if it does not keep the chance of --on-time.
    """
    session = Session(as_json, out)
    with session.working() as progress:
        from .. import mpc
        from ..petri import load_net
        from ..report._interface import grades_summary, schedule_summary
        from ._terminal import show

        problem: Any = with_goal(load_net(file), goal) if goal else file
        result = mpc.schedule(
            problem,
            method=method,
            recipes=recipes,
            robust=robust,
            max_risk=max_risk,
            trade_off=trade_off,
            hedge=hedge,
            on_time=on_time,
            conservative=conservative,
            start=start,
            min_gain=min_gain if start else min_gain or 0.0,
            horizon=horizon,
            time_limit=_seconds(time_limit, work_limit),
            work_limit=work_limit,
            seed=seed,
            workers=1 if workers is None else workers,
            recipe_workers=recipe_workers(workers),
            cluster=cluster,
            progress=progress,
        )
    graded = isinstance(result, mpc.GradeResult)
    summary = grades_summary(result) if graded else schedule_summary(result)
    kept = result.found and not result.reason
    session.answer(result.to_dict(), lambda: show(summary), saving(result), kept)


def reschedule(
    plant_file: PlantFile,
    snapshot_file: Annotated[Path, Argument(metavar="SNAPSHOT", help="The plant as it stands.")],
    in_force: InForce = None,
    min_gain: Annotated[
        float, Option(metavar="AMOUNT", help="Keep the least repair unless more is gained.")
    ] = 0.0,
    freeze: Freeze = 0.0,
    method: Method = "auto",
    recipes: Recipes = "ia",
    robust: Robust = False,
    max_risk: MaxRisk = None,
    hedge: Hedge = None,
    on_time: OnTime = None,
    conservative: Conservative = False,
    horizon: Horizon = None,
    time_limit: TimeLimit = None,
    work_limit: WorkLimit = None,
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Plan from a snapshot of the running plant, and list what changes.

    The exit status is 1 if an order or a pin cannot be kept; the best plan that remains is still
    given.
    """
    session = Session(as_json, out)
    with session.working() as progress:
        from .. import mpc
        from ..plant import load_plant
        from ..report._interface import rescheduling_summary
        from ._terminal import show

        plant = load_plant(plant_file)
        result = mpc.reschedule(
            plant,
            snapshot_file,
            schedule=in_force,
            method=method,
            recipes=recipes,
            robust=robust,
            max_risk=max_risk,
            hedge=hedge,
            on_time=on_time,
            conservative=conservative,
            min_gain=min_gain,
            freeze=freeze,
            horizon=horizon,
            time_limit=_seconds(time_limit, work_limit),
            work_limit=work_limit,
            seed=seed,
            workers=1 if workers is None else workers,
            recipe_workers=recipe_workers(workers),
            cluster=cluster,
            progress=progress,
        )
    kept = result.found and not (result.unmet or result.reason)
    session.answer(
        result.to_dict(), lambda: show(rescheduling_summary(result)), saving(result), kept
    )


def check(
    plant_file: PlantFile,
    schedule_file: Annotated[
        Path, Argument(metavar="SCHEDULE", help="Its batches or slots, as JSON, YAML or CSV.")
    ],
    horizon: Horizon = None,
    snapshot_file: Annotated[
        Path | None, Option("--snapshot", metavar="FILE", help="Replay from this snapshot on.")
    ] = None,
    in_force: Annotated[
        Path | None,
        Option("--schedule", metavar="FILE", help="The schedule that the snapshot builds on."),
    ] = None,
    find_controls: Annotated[
        bool,
        Option("--find-controls", help="Give a batch without controls the cheapest that fit it."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Replay any schedule of a plant, and list what it breaks."""
    session = Session(as_json)
    with session.working():
        from ..inputs import InputError

        graded = _grades.kind_of(plant_file) == "grade"
        if graded and (snapshot_file or in_force):
            raise InputError("--snapshot and --schedule are only for a batch plant.")
    if graded:
        _grades.check(session, plant_file, schedule_file, horizon)
        return
    with session.working() as progress:
        from .. import plant as plants
        from ..plant._interface import recorded_disturbances, stated_in
        from ..recipes import fill_controls
        from ..report._interface import validation_summary
        from ._terminal import show

        plant = plants.load_plant(plant_file)
        if horizon is not None:
            plant = plant.replace(horizon=horizon)
        batches, tanks, changeovers = stated_in(schedule_file, plant)
        if find_controls:
            batches = fill_controls(plant, batches, progress=progress)
        snapshot, disturbances = None, tuple[plants.Disturbance, ...]()
        if snapshot_file:
            snapshot = plants.load_snapshot(snapshot_file, plant, in_force)
        elif in_force:
            raise InputError("--schedule needs --snapshot.")
        else:
            disturbances = recorded_disturbances(schedule_file, plant)
        verdict = plants.check(
            plant, batches, snapshot, disturbances, tanks=tanks, changeovers=changeovers
        )
        unfit = [
            b for b in batches if find_controls and not b.controls and plant.tasks[b.task].model
        ]
        notes = (f"No profile was found that fits the size and the times of {b}." for b in unfit)
        verdict = replace(verdict, notes=(*verdict.notes, *notes))
    session.answer(verdict.to_dict(), lambda: show(validation_summary(verdict)), yes=verdict.valid)


def _seconds(time_limit: float | None, work_limit: int | None) -> float | None:
    """The default time limit holds only where neither limit is given."""
    return 10.0 if time_limit is None and work_limit is None else time_limit
