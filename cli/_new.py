"""The commands `new` and `schema`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from ._options import Force, Json
from ._session import Session

_NEXT = {
    "plant": "schedule {}",
    "net": "schedule {}",
    "unit": "optimize {}",
    "grades": "schedule {}",
    "design": "design {}",
    "schedule": "check plant.yaml {}",
    "slots": "check grades.yaml {}",
    "snapshot": "reschedule plant.yaml {}",
    "disturbances": "simulate plant.yaml --disturbances {}",
    "events": "simulate grades.yaml --disturbances {}",
}
_PLANTS = dict.fromkeys(["paint", "api-plant"], _NEXT["plant"])
Kind = Annotated[str, Argument(metavar="KIND", help=f"One of: {', '.join(_NEXT)}.")]
_STARTERS = f"One of: {', '.join(_NEXT)}; or a plant of real size: {', '.join(_PLANTS)}."


def new(
    kind: Annotated[str, Argument(metavar="KIND", help=_STARTERS)] = "plant",
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="By default KIND.yaml, in this folder.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented file to start from.

    It runs as it is. A JSON Schema beside it gives editors completion.
    """
    session = Session(as_json)
    with session.working():
        from ..cases import new_file
        from ..inputs import InputError
        from ._terminal import say

        if file is None and kind.lower().endswith((".yaml", ".yml")):
            command = f"petriplant new plant {shlex.quote(kind)}"
            raise InputError(f"the kind of file comes before its name, as in: {command}")
        files = new_file(kind, file, overwrite=force)

    def show() -> None:
        command = (_NEXT | _PLANTS)[kind]
        say(f"Written: {', '.join(map(str, files))}")
        say(f"Next:    petriplant {command.format(shlex.quote(str(files[0])))}")

    session.answer({"files": list(map(str, files))}, show)


def schema(kind: Kind) -> None:
    """Print the JSON Schema of a kind of file, for editors."""
    with Session(as_json=False).working():
        from ..cases._interface import schema_text

        text = schema_text(kind)
    print(text, end="")
