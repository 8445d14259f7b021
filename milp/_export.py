"""A plant's model as an LP or MPS file, for other solvers."""

import math
import tempfile
from pathlib import Path

from ..inputs import InputError
from ..inputs._interface import FilePath, save_file
from ..petri._interface import HybridNet
from ..plant import Plant
from ..plantnet._interface import compile_plant, recipes_of
from ..runs._interface import Progress, quiet
from ._event_rules import relaxed_rules
from ._events import EventModel
from ._exactness import exact_step, is_exact
from ._grid import GridModel
from ._instants import longest_useful
from ._variants import count_variants, variants_of

_COMMENTS = {".lp": "\\", ".mps": "*"}
"""What begins a comment in each format."""
SUFFIXES = tuple(_COMMENTS)
_MOST_SLOTS = 300_000
_OFF_THE_GRID = "A schedule whose times lie between the ticks of the model may be better."


def write_model(
    plant: Plant, path: FilePath, *, points: int | None = None, progress: Progress = quiet
) -> list[str]:
    """Write the event-point model on so many `points`, or without them the time-grid model.

    The suffix, `.lp` or `.mps`, tells the format. The file minimises the makespan, or the profit's
    negative. Curved recipes are piecewise linear, and fouling and cleaning are left out.
    Returns notes on where the model differs from the plant; the file has them as comments.
    """
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError("the name must end in '.lp' or '.mps'.", file=str(path))
    if points is not None and points < 2:
        raise InputError(f"must be at least 2, not {points}.", ("points",))
    compiled = compile_plant(plant, recipes_of(plant, progress=progress)[0])
    net, step = compiled.net, exact_step(compiled.net)
    if points is None and not (step and plant.horizon):
        lacks = {"it has no horizon": plant.horizon, "its durations fit no time grid": step}
        reasons = " and ".join(reason for reason, given in lacks.items() if not given)
        raise InputError(
            f"the plant has no time-grid model, since {reasons}. Give the number of event points: "
            "--points N, or points=N in Python."
        )
    places = points * points / 2 if points else net.horizon / (step or 1.0)
    if places * count_variants(net) > _MOST_SLOTS:
        raise InputError(f"the model would have more than {_MOST_SLOTS:,} possible batches.")
    from ._program import PulpModel  # PuLP is slow to import

    program, variants = PulpModel(), list(variants_of(net))
    if points:
        EventModel(net, variants, points, horizon := longest_useful(net, points), program)
        notes = _relaxing([*_relaxed_by_both(net), *relaxed_rules(net, horizon)])
    else:
        GridModel(net, variants, step or 1.0, net.horizon, program)
        notes = _relaxing(_relaxed_by_both(net)) + [_OFF_THE_GRID] * (not is_exact(net))
    program.costs = [cost * compiled.scales.cost for cost in program.costs]
    with tempfile.TemporaryDirectory() as folder:
        program.highs.writeModel(str(draft := Path(folder, f"model{suffix}")))
        comments = "".join(f"{_COMMENTS[suffix]} {note}\n" for note in notes)
        save_file(path, comments.encode() + draft.read_bytes())
    return notes


def _relaxed_by_both(net: HybridNet) -> list[str]:
    rules = {
        "fouling": any(lag.fouling for mode in net.modes for lag in mode.lags),
        "cleaning": any(unit.cleaned_every < math.inf for unit in net.units),
        "rates that change within work of no fixed length": any(
            (claim.begins or claim.ends < math.inf) and not mode.lag_of(claim).duration.is_constant
            for mode in net.modes
            for claim in mode.claims
        ),
    }
    return [rule for rule, relaxed in rules.items() if relaxed]


def _relaxing(rules: list[str]) -> list[str]:
    if not rules:
        return []
    names = " and ".join(filter(None, [", ".join(rules[:-1]), rules[-1]]))
    return [f"The model relaxes {names}, so its solutions may break the plant's rules."]
