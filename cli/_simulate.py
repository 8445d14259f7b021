"""The command `simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from . import _grades, _simulate_unit
from ._options import (
    Ahead,
    Cluster,
    Conservative,
    Effort,
    Every,
    Horizon,
    InForce,
    Json,
    MaxRisk,
    Method,
    Out,
    Recipes,
    Robust,
    Seed,
    Tolerance,
)
from ._session import Session, saving

_FOR_A_UNIT = {"controller", "batches", "time_limit"}
_FOR_GRADES = {"phase", "control", "time_limit"}
_ALSO_FOR_GRADES = {"scripts", "keep", "work_limit", "workers"}
_FOR_ALL = {"file", "seed", "out", "as_json"}


def _given(context: Context, option: str) -> bool:
    source = context.get_parameter_source(option)
    return source is not None and source.name == "COMMANDLINE"


def _kind(file: Path, context: Context) -> str:
    """What `file` holds. Refuses the options that are for another kind of file."""
    from ..inputs import InputError
    from ..inputs._interface import Document

    held = Document(file).kind or ""
    if command := {"design": "design", "net": "risk"}.get(held):
        raise InputError(
            f"{file} is a {held} file, but a plant, a unit or a grade file is needed. "
            f"`petriplant {command}` simulates a {held}."
        )
    kind = {"unit": "unit", "grade": "grade file"}.get(held, "plant")
    for option in context.command.params:
        name = option.name or ""
        takes = {
            "plant": name not in _FOR_A_UNIT | _FOR_GRADES,
            "unit": name in _FOR_A_UNIT | _FOR_ALL,
            "grade file": name in _FOR_GRADES | _ALSO_FOR_GRADES | _FOR_ALL,
        }
        if _given(context, name) and not takes[kind]:
            kinds = " or a ".join(other for other in takes if takes[other])
            raise InputError(f"{option.opts[0]} is only for a {kinds}.")
    return kind


def simulate(
    context: Context,
    file: Annotated[Path, Argument(metavar="FILE", help="A plant, a unit or a grade file.")],
    scripts: Annotated[
        list[Path] | None,
        Option("--disturbances", metavar="FILE", help="What happens. Each file is a scenario."),
    ] = None,
    random: Annotated[
        bool | None,
        Option(help="Let failures and variations happen.  [default: without --disturbances]"),
    ] = None,
    in_force: InForce = None,
    directives: Annotated[
        bool, Option(help="Run by the plant's sequence directives, if it has any.")
    ] = True,
    horizon: Horizon = None,
    keep: Annotated[
        bool, Option("--keep", help="Never plan again: only shift the schedule right.")
    ] = False,
    policy: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="'replan', the default; 'repair' only makes lost batches again; 'keep' as --keep.",
        ),
    ] = None,
    every: Every = None,
    ahead: Ahead = None,
    tolerance: Tolerance = 0.0,
    conservative: Conservative = False,
    method: Method = "tree",
    recipes: Recipes = "ia",
    robust: Robust = False,
    max_risk: MaxRisk = None,
    work_limit: Effort = 500,
    seed: Seed = 0,
    workers: Annotated[int, Option(metavar="N", help="Processes to share the scenarios.")] = 1,
    cluster: Cluster = None,
    controller: _simulate_unit.Controllers = None,
    batches: _simulate_unit.Batches = None,
    time_limit: _simulate_unit.TimeLimit = None,
    phase: _grades.Phases = None,
    control: _grades.Control = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Run a plant, a unit or grades in closed loop, under scripted or random disturbances.

    A unit runs under each of its controllers.
    After Ctrl-C, a plant's run ends on the plan that it has.
    """
    session = Session(as_json, out)
    with session.working():
        kind = _kind(file, context)
    if kind == "grade file":
        effort = {"work_limit": work_limit} if _given(context, "work_limit") else {}
        _grades.simulate(
            session, file, scripts or (), phase or (), keep=keep, control=control,
            time_limit=time_limit, seed=seed, workers=workers, **effort,
        )  # fmt: skip
        return
    if kind == "unit":
        _simulate_unit.simulate(file, controller, batches, time_limit, seed, out, as_json)
        return
    with session.working() as progress:
        from .. import mpc
        from ..plant import load_plant
        from ..report._interface import scenarios_summary, simulation_summary
        from ._terminal import show

        plant = load_plant(file)
        plant = plant if horizon is None else plant.replace(horizon=horizon)
        runs = mpc.simulate_scenarios(
            plant,
            scripts or [None],
            schedule=in_force,
            random=random,
            directives=directives,
            keep=keep,
            policy=policy,
            every=every,
            ahead=ahead,
            tolerance=tolerance,
            conservative=conservative,
            method=method,
            recipes=recipes,
            robust=robust,
            max_risk=max_risk,
            work_limit=work_limit,
            seed=seed,
            workers=workers,
            cluster=cluster,
            progress=progress,
        )
    ran = not any(run.reason for run in runs)
    if len(runs) == 1:
        session.answer(
            runs[0].to_dict(), lambda: show(simulation_summary(runs[0])), saving(runs[0]), ran
        )
        return
    named = {
        f"{k}-{path.stem}": run
        for k, (path, run) in enumerate(zip(scripts or (), runs, strict=True), 1)
    }

    def save(folder: Path) -> list[Path]:
        return [path for name, run in named.items() for path in saving(run)(folder / name)]

    data = {"scenarios": [{"name": name} | run.to_dict() for name, run in named.items()]}
    session.answer(data, lambda: show(scenarios_summary(named)), save, ran)
