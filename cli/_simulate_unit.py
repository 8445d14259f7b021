"""The command `simulate`, for a unit."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ._session import Session, saving

Controllers = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="For a unit: run only this controller. May be repeated."),
]
Batches = Annotated[int | None, Option(metavar="N", help="For a unit: run N batches in a row.")]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="For a unit or grades: then show what is done.")
]


def simulate(
    file: Path,
    controller: list[str] | None,
    batches: int | None,
    time_limit: float | None,
    seed: int,
    out: Path | None,
    as_json: bool,
) -> None:
    """Run a unit in closed loop under each of its controllers, and compare them."""
    session = Session(as_json, out)
    with session.working() as progress:
        from .. import units
        from ..inputs import InputError
        from ..inputs._interface import Document, plain
        from ..report._interface import loop_summary
        from ._terminal import show

        document = Document(file)
        problem = document.read(units.UnitProblem)
        try:
            result = units.simulate_loop(
                problem,
                controllers=controller and [plain(name) for name in controller],
                batches=batches,
                seed=seed,
                time_limit=time_limit,
                progress=progress,
            )
        except InputError as error:
            if not error.where:
                raise
            with document.locating():
                raise
    finished = not any(run.stopped for run in result.runs.values()) or result.interrupted
    session.answer(result.to_dict(), lambda: show(loop_summary(result)), saving(result), finished)
