"""The command `sweep`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ._options import Cluster, Conservative, Json, MaxRisk, Out, Robust, Seed, WorkLimit
from ._session import Session, saving


def sweep(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A plant, net, unit, grade or design file.")
    ],
    settings: Annotated[
        list[str],
        Option(
            "--set",
            metavar="KEY=VALUES",
            help="A key of the file, such as materials.ale.price or orders.1.due, and its values: "
            "1,2,5 or FROM..TO:STEP. Give it again for every combination with another key.",
        ),
    ],
    method: Annotated[
        str | None, Option(metavar="NAME", help="As in 'schedule' or 'design'.")
    ] = None,
    recipes: Annotated[
        str | None, Option(metavar="ia|sra|ooa|cubic", help="As in 'schedule'.")
    ] = None,
    robust: Robust = False,
    max_risk: MaxRisk = None,
    conservative: Conservative = False,
    runs: Annotated[
        int | None,
        Option(metavar="N", help="Also sample each point's risk with N runs, as 'risk' does."),
    ] = None,
    policy: Annotated[
        str | None, Option(metavar="NAME", help="For those runs, as in 'risk'.")
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="For each point; 10 for a schedule by default."),
    ] = None,
    work_limit: WorkLimit = None,
    seed: Seed = 0,
    workers: Annotated[int, Option(metavar="N", help="Processes to share the points.")] = 1,
    cluster: Cluster = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Solve a file for a range of values of its keys.

    For example: petriplant sweep plant.yaml --set horizon=24..72:12

    Ctrl-C keeps the points that are done.
    """
    session = Session(as_json, out)
    with session.working() as progress:
        from .. import cases
        from ._terminal import show

        given: dict[str, Any] = {"method": method, "recipes": recipes, "max_risk": max_risk}
        given |= {"robust": robust or None, "conservative": conservative or None}
        given |= {"time_limit": time_limit, "work_limit": work_limit, "seed": seed}
        given |= {"runs": runs, "policy": policy}
        options = {name: value for name, value in given.items() if value is not None}
        if work_limit is not None:
            options["time_limit"] = time_limit
        result = cases.sweep(
            file, _by_key(settings), workers=workers, cluster=cluster, progress=progress, **options
        )
    session.answer(result.to_dict(), lambda: show(result._summary()), saving(result), result.found)


def _by_key(settings: Sequence[str]) -> dict[str, str]:
    from ..inputs import InputError

    values: dict[str, str] = {}
    for setting in settings:
        key, sign, text = setting.partition("=")
        if not sign or not (key := key.strip()):
            raise InputError(f"--set takes KEY=VALUES, such as horizon=8,10,12, not {setting!r}.")
        if key in values:
            raise InputError(f"--set names {key!r} twice.")
        values[key] = text
    return values
