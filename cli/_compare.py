"""The command `compare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ._options import Horizon, Json, Out, PlantFile, Seed
from ._schedule import Workers, recipe_workers
from ._session import Session, saving


def compare(
    file: PlantFile,
    horizon: Horizon = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For each approach.")] = 10.0,
    seed: Seed = 0,
    workers: Workers = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Show what flexible recipes are worth: schedule by SRA, IA and OOA."""
    session = Session(as_json, out)
    with session.working() as progress:
        from ..mpc import compare_recipes
        from ..report._interface import comparison_summary
        from ._terminal import show

        results = compare_recipes(
            file,
            horizon=horizon,
            time_limit=time_limit,
            seed=seed,
            workers=1 if workers is None else workers,
            recipe_workers=recipe_workers(workers),
            progress=progress,
        )

    def save(folder: Path) -> list[Path]:
        return [path for key, result in results.items() for path in saving(result)(folder / key)]

    data = {key: result.to_dict() for key, result in results.items()}
    found = any(result.found for result in results.values())
    session.answer(data, lambda: show(comparison_summary(results)), save, found)
