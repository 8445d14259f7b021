"""The command `fit`."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ._options import Json, Out, time_flag
from ._session import Session, saving

UnitFile = Annotated[Path, Argument(metavar="UNIT", help="A unit file.")]
Data = Annotated[
    Path,
    Argument(
        metavar="CSV",
        help="A table with the columns time, each control, the measured variables, and for "
        "several batches, batch. Times may repeat, and cells may be empty.",
    ),
]
Parameters = Annotated[
    list[str], Argument(metavar="PARAMETER...", help="The parameters of the model to fit.")
]
Start = Annotated[
    Any,
    time_flag("When each batch truly starts, such as 0.  [default: its first row]"),
]
Bounds = Annotated[
    list[str] | None,
    Option(
        metavar="[NAME=]LOW:HIGH",
        help="Keep a parameter, or all, within bounds, such as k=0:5 or k=0:inf. May be repeated.",
    ),
]
Noise = Annotated[
    list[str] | None,
    Option(
        metavar="[NAME=]NOISE",
        help="The noise of a measured variable, or of all: absolute, relative, or a standard "
        "deviation such as 0.05 or 3%. May be repeated.  [default: estimated]",
    ),
]
Weights = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=W",
        help="Multiply a variable's squared errors by W, and the others' by 1. May be repeated.",
    ),
]
FitStart = Annotated[
    list[str] | None,
    Option(
        metavar="STATE",
        help="Estimate this state's initial value in each batch. With a column batch, that is "
        "the default for measured states. May be repeated.",
    ),
]
ModelStart = Annotated[
    list[str] | None,
    Option(metavar="STATE", help="Keep the model's initial value of this state. May be repeated."),
]
Ignore = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Leave this column out. May be repeated.")
]


def fit(
    file: UnitFile,
    data: Data,
    parameters: Parameters,
    start: Start = None,
    bounds: Bounds = None,
    noise: Noise = None,
    weight: Weights = None,
    fit_start: FitStart = None,
    model_start: ModelStart = None,
    ignore: Ignore = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Fit parameters of a unit's model to lab data or step tests.

    It gives each value with its standard error and 95 % interval, and warns of parameters that the
    data cannot tell apart. A column such as 'c sd' or 'weight' weighs single readings. One such as
    'c start', or one with a parameter's name, gives each batch its exact value.
    """
    session = Session(as_json, out)
    with session.working() as progress:
        from .. import units
        from ..report._interface import fit_summary
        from ..units._interface import load_model
        from ._terminal import show

        model, size, time_unit = load_model(file)
        result = units.fit(
            model,
            data,
            parameters,
            size=size,
            time_unit=time_unit,
            start=start,
            bounds=_entries("--bounds", "NAME=LOW:HIGH, such as k=0:5 or k=0:inf", bounds, _range),
            noise=_entries("--noise", "NAME=NOISE", noise, str),
            weights=_entries("--weight", "NAME=W, such as c=2", weight, float),
            fit_start=fit_start or (),
            model_start=model_start or (),
            ignore=ignore or (),
            progress=lambda step: progress(f"Fitting: {step}"),
        )
    session.answer(result.to_dict(), lambda: show(fit_summary(result)), saving(result))


def _entries(
    flag: str, form: str, entries: Sequence[str] | None, read: Callable[[str], Any]
) -> dict[str, Any]:
    """The values of a repeated option by name. One without a name is for all, under `*`."""
    from ..inputs import InputError

    found: dict[str, Any] = {}
    for entry in entries or ():
        name, _, text = entry.rpartition("=")
        if (name := name.strip() or "*") in found:
            raise InputError(f"{flag} is given twice for {'all' if name == '*' else repr(name)}.")
        try:
            found[name] = read(text)
        except ValueError:
            raise InputError(f"{flag} takes {form}, not {entry!r}.") from None
    return found


def _range(text: str) -> tuple[float | None, float | None]:
    low, high = (float(side) if side.strip() else None for side in re.split(r":|\.\.", text))
    return low, high
