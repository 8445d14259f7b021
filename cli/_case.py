"""The commands `case list`, `case run` and `case copy`."""

import os
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ._options import Force, Json, Out, Seed
from ._session import Session


def list_(as_json: Json = False) -> None:
    """List the case studies."""
    from ..cases import list_cases
    from ..report._interface import Table
    from ._terminal import show

    cases = list_cases()
    data = {"cases": [{"name": name, "summary": summary} for name, summary in cases.items()]}
    table = Table("Cases", ["case", "what it shows"], list(cases.items()))
    Session(as_json).answer(data, lambda: show([table]))


def run(
    name: Annotated[
        str, Argument(metavar="CASE", help="A name from 'case list', or your own script or folder.")
    ],
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each schedule; by default none.")
    ] = None,
    seed: Seed = 0,
    workers: Annotated[int, Option(metavar="N", help="Processes to share sampled runs.")] = 1,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Work out the figures of a case study, or of your own script.

    A script of your own is executed as Python: run only one that you trust.
    """
    session = Session(as_json, out)
    with session.working() as progress, redirect_stdout(sys.stderr if as_json else sys.stdout):
        from ..cases import list_cases, run_case
        from ._terminal import show

        if name in list_cases() and os.path.exists(Path(name, "case.py")):
            print(f"This is the built-in case. For your folder, write ./{name}", file=sys.stderr)
        result = run_case(
            name, time_limit=time_limit, seed=seed, workers=workers, progress=progress
        )

    complete = not result.interrupted and all(figure.value is not None for figure in result.figures)
    session.answer(result.to_dict(), lambda: show(result._summary()), result.save, complete)


def copy(
    name: Annotated[str, Argument(metavar="NAME", help="A name from 'case list'.")],
    folder: Annotated[
        Path | None, Argument(metavar="DIR", help="By default a folder of the case's name.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Copy a case's script and files, to start your own from."""
    session, folder = Session(as_json), folder or Path(name)
    with session.working():
        from ..cases import copy_case
        from ._terminal import say

        files = copy_case(name, folder, overwrite=force)

    def show() -> None:
        say(f"Written to {folder}: {', '.join(file.name for file in files)}")
        say(f"Run it with: petriplant case run {shlex.quote(os.path.join(os.curdir, folder))}")

    session.answer({"files": list(map(str, files))}, show)
