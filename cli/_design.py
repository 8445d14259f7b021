"""The command `design`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ._options import Json, Out, Seed
from ._session import Session, saving


def design(
    file: Annotated[Path, Argument(metavar="FILE", help="A design file.")],
    method: Annotated[
        str,
        Option(
            metavar="auto|sequential|nominal",
            help="auto decides everything together, by a critical set for the realisations and "
            "back-off for what is random; sequential sizes, tunes and schedules in turn; "
            "nominal ignores the uncertainty until it verifies.",
        ),
    ] = "auto",
    back_off: Annotated[
        float | None,
        Option(metavar="N", help="Keep N standard deviations from each limit, not the file's."),
    ] = None,
    samples: Annotated[
        int, Option(metavar="N", help="How many fresh random runs verify the design.")
    ] = 20_000,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Then verify the best design so far.")
    ] = None,
    seed: Seed = 0,
    workers: Annotated[int, Option(metavar="N", help="Processes to share the orders.")] = 1,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Size, tune and sequence a unit under uncertainty."""
    session = Session(as_json, out)
    with session.working() as progress:
        from .. import units
        from ..inputs import InputError
        from ..report._interface import design_summary
        from ._terminal import show

        problem = units.load_design(file)
        if back_off is not None and not (problem.random or problem.disturbances):
            raise InputError("--back-off needs 'random' parameters or 'disturbances' in the file.")
        result = units.design(
            problem if back_off is None else problem.replace(back_off=back_off),
            method=method,
            samples=samples,
            seed=seed,
            time_limit=time_limit,
            workers=workers,
            progress=lambda step: progress(f"Designing: {step}"),
        )
    data = result.to_dict()
    session.answer(data, lambda: show(design_summary(result)), saving(result), result.found)
