"""The command `diff`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ._options import Everything, Horizon, Json, PlantFile
from ._session import Session


def diff(
    plant_file: PlantFile,
    a: Annotated[Path, Argument(metavar="A", help="A schedule: JSON, YAML, CSV or a workbook.")],
    b: Annotated[Path, Argument(metavar="B", help="The schedule to compare with it.")],
    horizon: Horizon = None,
    whole: Everything = False,
    as_json: Json = False,
) -> None:
    """Show what differs between two schedules: batches, orders and costs.

    A schedule that is not valid is compared too, and the exit status is 0 all the same.
    """
    session = Session(as_json)
    with session.working():
        from .. import mpc
        from ..report._interface import diff_summary
        from ._terminal import show

        result = mpc.diff(plant_file, a, b, horizon=horizon)
    session.answer(result.to_dict(), lambda: show(diff_summary(result, whole)))
