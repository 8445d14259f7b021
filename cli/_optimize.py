"""The command `optimize`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ._options import Json, Out, Seed
from ._session import Session, saving


def optimize(
    file: Annotated[Path, Argument(metavar="UNIT", help="A unit file.")],
    intervals: Annotated[
        int | None, Option(metavar="N", help="Use N equal epochs. By default the grid adapts.")
    ] = None,
    turnpike: Annotated[
        str | None,
        Option(
            metavar="NS,ND",
            help="Use a start-up of NS epochs, the best steady state, and a shutdown of ND epochs.",
        ),
    ] = None,
    variant: Annotated[
        bool, Option("--variant", help="Keep start-up and shutdown away from the steady state.")
    ] = False,
    starts: Annotated[int, Option(metavar="N", help="How many first guesses to solve from.")] = 6,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Then give the best verified profile so far.")
    ] = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find the optimal control of one unit."""
    session = Session(as_json, out)
    with session.working() as progress:
        from .. import units
        from ..report._interface import optimum_summary
        from ._terminal import show

        optimum = units.optimize(
            units.load_unit(file),
            intervals=intervals,
            turnpike=None if turnpike is None else _epochs(turnpike),
            variant=variant,
            starts=starts,
            seed=seed,
            time_limit=time_limit,
            progress=lambda step: progress(f"Optimising: {step}"),
        )
    session.answer(optimum.to_dict(), lambda: show(optimum_summary(optimum)), saving(optimum))


def _epochs(text: str) -> tuple[int, int]:
    from ..inputs import InputError

    try:
        first, last = map(int, text.split(","))
    except ValueError:
        cause = f"--turnpike takes two numbers of epochs, such as 2,2, not {text!r}."
        raise InputError(cause) from None
    return first, last
