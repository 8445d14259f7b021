"""The options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

if TYPE_CHECKING:
    from ..petri import Net

PlantFile = Annotated[Path, Argument(metavar="PLANT", help="A plant file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write data and plots into this folder.")]
Force = Annotated[bool, Option("--force", help="Replace files that exist.")]
Seed = Annotated[int, Option(metavar="N", help="Seeds every random choice.")]
Recipes = Annotated[
    str,
    Option(
        metavar="ia|sra|ooa|cubic",
        help="ia leaves a modelled batch its choice of duration; sra fixes it by the size; "
        "ooa ends with all dynamics in one NLP; cubic is ia on cubic fits.",
    ),
]
Robust = Annotated[
    bool, Option("--robust", help="Never let an uncontrollable transition be enabled.")
]
Method = Annotated[
    str,
    Option(
        metavar="auto|tree|milp",
        help="tree searches the net; milp solves the PuLP model; auto does both in turn.",
    ),
]
Conservative = Annotated[
    bool, Option("--conservative", help="Plan each task with its conservative margins.")
]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler, in place of local processes.")
]
InForce = Annotated[
    Path | None, Option("--schedule", metavar="FILE", help="The plant's schedule in force.")
]
Effort = Annotated[int, Option("--work-limit", metavar="NODES", help="For each new plan.")]
TimeLimit = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="For solving, recipes aside.  [default: 10, or none with --work-limit]",
    ),
]
WorkLimit = Annotated[
    int | None, Option(metavar="NODES", help="Stop after this much search, repeatably.")
]
Goal = Annotated[
    list[str] | None,
    Option(metavar="PLACE=COUNT", help="Replaces a net's goal. Give it once for each place."),
]


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _probability(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise BadParameter(f"expected a probability, such as 0.05 or 5%, not {text!r}.") from None


MaxRisk = Annotated[
    float | None,
    Option(
        metavar="P",
        parser=_probability,
        help="The highest chance of a failure or other deviation, such as 0.05 or 5%.",
    ),
]


Hedge = Annotated[
    str | None,
    Option(
        metavar="mean|cvar=A",
        help="The best mean objective under failures: in all runs, or in their worst share A.",
    ),
]
OnTime = Annotated[
    float | None,
    Option(
        metavar="P",
        parser=_probability,
        help="The chance with which each order is to be on time, such as 0.95 or 95%.",
    ),
]


def time_flag(help: str) -> Any:
    """An option that takes a number of the file's `time_unit`, or a time such as `90 min`."""
    return Option(metavar="TIME", parser=_number_or_text, help=help)


Every = Annotated[Any, time_flag("Also plan again at this interval, such as 2 or '90 min'.")]
Ahead = Annotated[Any, time_flag("Plan again only this far ahead.")]
Tolerance = Annotated[Any, time_flag("A delay of up to this is no reason to plan again.")]
Freeze = Annotated[
    Any,
    Option(
        metavar="TIME",
        parser=_number_or_text,
        help="Batches that were to start within this time move only as far as they must.",
        show_default=False,
    ),
]
Horizon = Annotated[
    Any,
    Option(
        metavar="H",
        parser=_number_or_text,
        help="Replaces the horizon, such as 36 or '5 d'; for a net, the time to finish by.",
    ),
]


def with_goal(net: "Net", entries: Sequence[str] | None) -> "Net":
    """`net` with the goal that the `--goal` options give, if there are any."""
    from ..inputs import InputError

    goal: dict[str, int] = {}
    for entry in entries or ():
        place, _, count = entry.rpartition("=")
        place = place if place in net.places else place.strip()
        if not place or not count.strip().isdecimal() or len(count) > 30:
            raise InputError(f"--goal takes PLACE=COUNT, such as done=3, not {entry!r}.")
        if place in goal:
            raise InputError(f"--goal names {place!r} twice.")
        goal[place] = int(count)
    try:
        return net.replace(goal=goal) if goal else net
    except InputError as error:
        raise InputError(f"--goal: {error.cause}") from None
