"""The tree of commands. Each imports what it needs only when it runs, to keep `--help` quick."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from . import (
    _case,
    _compare,
    _design,
    _diff,
    _fit,
    _net_files,
    _new,
    _optimize,
    _recipe,
    _risk,
    _schedule,
    _simulate,
    _sweep,
)


def _group(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


app = _group(
    "Schedule a batch plant or a timed Petri net, and optimise how each batch is run.\n\n"
    "To begin, 'petriplant new' writes plant.yaml, and 'petriplant schedule plant.yaml' plans it. "
    "Each command has its own --help.\n\n"
    "The exit status is 0 for an answer, 1 when the answer is no, and 2 for bad input."
)
for command in (
    _new.new,
    _schedule.schedule,
    _schedule.check,
    _diff.diff,
    _risk.risk,
    _sweep.sweep,
    _schedule.reschedule,
    _simulate.simulate,
    _net_files.analyze,
    _recipe.recipe,
    _compare.compare,
    _optimize.optimize,
    _design.design,
    _fit.fit,
    _net_files.convert,
    _new.schema,
):
    # Unless it is given, the line in the list of commands is cut short, not wrapped.
    app.command(short_help=(command.__doc__ or "").partition("\n")[0] or None)(command)
cases = _group("List, run or copy the case studies, or run your own.")
cases.command("list")(_case.list_)
cases.command("run")(_case.run)
cases.command("copy")(_case.copy)
app.add_typer(cases, name="case")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"petriplant {version('petriplant')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name may not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")


def run(arguments: Sequence[str] | None) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more threads only slow small matrices down
    app(arguments, prog_name="petriplant")
