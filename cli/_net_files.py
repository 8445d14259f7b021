"""The commands `analyze` and `convert`."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ._options import Goal, Json, with_goal
from ._session import Session, saving

if TYPE_CHECKING:
    from ..petri import Net
    from ..runs._interface import Progress

_PICTURES, _MODELS = (".png", ".svg", ".pdf"), (".lp", ".mps")


def analyze(
    file: Annotated[Path, Argument(metavar="NET", help="YAML, JSON, PNML or a job shop.")],
    goal: Goal = None,
    max_markings: Annotated[
        int, Option(metavar="N", help="Stop at this many markings.")
    ] = 10_000_000,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop after this long.")
    ] = None,
    max_memory: Annotated[
        float, Option(metavar="MB", help="Stop when the markings take this much.")
    ] = 1600,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the analysis and every marking here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Count a net's markings; find deadlocks, bounds and invariants.

    Timing plays no part. With a goal, it also counts the legal, robust, dangerous and forbidden
    markings. Ctrl-C ends the search and gives what is known so far.
    """
    session = Session(as_json, out)
    with session.working() as progress:
        from .. import petri
        from ..report._interface import analysis_summary
        from ._terminal import show

        analysis = petri.analyze(
            with_goal(petri.load_net(file, timed=False), goal),
            max_markings=max_markings,
            time_limit=time_limit,
            max_memory=max_memory,
            progress=progress,
        )
    session.answer(analysis.to_dict(), lambda: show(analysis_summary(analysis)), saving(analysis))


def convert(
    source: Annotated[
        Path, Argument(metavar="SOURCE", help="A net (YAML, JSON, PNML, job shop) or a plant.")
    ],
    target: Annotated[
        Path,
        Argument(
            metavar="TARGET", help="Ends in .yaml, .json, .pnml, .png, .svg, .pdf, .lp or .mps."
        ),
    ],
    goal: Goal = None,
    untimed: Annotated[bool, Option("--untimed", help="Leave out delays and rates.")] = False,
    points: Annotated[
        int | None, Option(metavar="N", help="For .lp and .mps: event points, in place of a grid.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a net, or a plant's net, in another format or as a picture; or a plant's MILP."""
    session = Session(as_json)
    if target.suffix.lower() in _MODELS:
        with session.working() as progress:
            from ..milp import write_model
            from ..plant import load_plant

            notes = write_model(load_plant(source), target, points=points, progress=progress)
        lines = [f"Written to {target}.", *(f"Note: {note}" for note in notes)]
        session.answer({"file": str(target), "notes": notes}, lambda: print(*lines, sep="\n"))
        return
    with session.working() as progress:
        from ..inputs import InputError
        from ..inputs._interface import listed
        from ..petri import save_net
        from ..petri._interface import WRITERS

        drawn = target.suffix.lower() in _PICTURES
        if not drawn and target.suffix.lower() not in WRITERS:
            suffixes = listed([*WRITERS, *_PICTURES, *_MODELS], "or")
            raise InputError(f"the name must end in {suffixes}.", file=str(target))
        net, notes = _source_net(source, not untimed, drawn, progress)
        if os.path.exists(target) and target.samefile(source):
            raise InputError("this is the source; give the result another name.", file=str(target))
        net = with_goal(net, goal)
        if drawn:
            from ..report._interface import save_drawing

            save_drawing(net, target)
        else:
            save_net(net, target)
    counts = {"places": len(net.places), "transitions": len(net.transitions)}
    summary = (
        f"Written to {target}: "
        + ", ".join(f"{n} {kind[: -1 if n == 1 else None]}" for kind, n in counts.items())
        + "."
    )
    lines = [summary, *(f"Note: {note}" for note in notes)]
    session.answer({"file": str(target), **counts, "notes": notes}, lambda: print(*lines, sep="\n"))


def _source_net(
    source: Path, timed: bool, drawn: bool, progress: "Progress"
) -> tuple["Net", list[str]]:
    """The net to write, and notes on what it leaves out. A picture may do without timing."""
    from ..inputs import InputError
    from ..petri import load_net
    from ..petri._interface import load_problem, untimed
    from ..plant import Plant

    try:
        problem = load_problem(source, Plant, timed=timed)
    except InputError as error:
        if drawn:
            with suppress(InputError):
                note = f"It is drawn without timing. Line {error.line}: {error.cause}"
                return load_net(source, timed=False), [note]
        raise
    if not isinstance(problem, Plant):
        return problem, []
    from ..mpc import plant_net
    from ..mpc._interface import left_out_of_net

    net = plant_net(problem, progress=progress)
    return net if timed else untimed(net), left_out_of_net(problem)
