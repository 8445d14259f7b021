"""The command `recipe`."""

from itertools import chain
from typing import Annotated, Any

from typer import Argument, Option

from . import _grades
from ._options import Json, Out, PlantFile, Recipes, time_flag
from ._schedule import recipe_workers
from ._session import Session, saving


def recipe(
    plant_file: PlantFile,
    task: Annotated[
        str | None, Argument(metavar="TASK", help="One of its tasks; none for a grade file.")
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="NAME", help="By default, the task's first unit.")
    ] = None,
    recipes: Recipes = "ia",
    size: Annotated[
        float | None, Option(metavar="AMOUNT", help="Also solve one batch of this size.")
    ] = None,
    duration: Annotated[Any, time_flag("Of that batch; by default the shortest.")] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Processes; by default one a core.")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, in place of local workers.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Show how long a task takes, and what it uses and costs, by its size.

    For a grade file, show the steady states and the transitions.
    """
    session = Session(as_json, out)
    count = recipe_workers(None) if workers is None else workers
    with session.working():
        from ..inputs import InputError
        from ..plant import load_plant

        if _grades.kind_of(plant_file) != "grade" and task is None:
            load_plant(plant_file)  # a fault in the file comes first
            raise InputError("Missing argument 'TASK': only a grade file needs none.")
    if task is None:
        _grades.transitions(session, plant_file, count, cluster)
        return
    with session.working() as progress:
        from ..inputs._interface import plain, time_option
        from ..plant._interface import clock_of
        from ..recipes._interface import nearest, outcome_notes, ranges_of, size_notes
        from ..report._interface import Text, recipe_summary
        from ._terminal import show

        if duration is not None and size is None:
            raise InputError("--duration needs --size.")
        plant = load_plant(plant_file)
        duration = time_option("duration", duration, clock_of(plant))
        ranges = ranges_of(
            plant, plain(task), unit and plain(unit), recipes, count, cluster, progress
        )
        found, notes = nearest(ranges, size), size_notes(ranges)
        notes += outcome_notes(found)
        if len(ranges) > 1:
            notes.append("--size chooses the range that is shown.")
        batch = None if size is None else found.batch(size, duration)
        data = found.to_dict() | ({"batch": batch.to_dict()} if batch else {})

    summary = chain(recipe_summary(found, batch), map(Text, notes))
    session.answer(data | ({"notes": notes} if notes else {}), lambda: show(summary), saving(found))
