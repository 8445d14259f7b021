"""A plant's model as an LP or MPS file, for other solvers."""

import tempfile
from pathlib import Path

from ..inputs import InputError
from ..inputs._interface import FilePath, save_file
from ..plant import Plant
from ..plantnet._interface import compile_plant, recipes_of
from ..runs._interface import Progress, quiet
from ._events import EventModel
from ._grid import GridModel, exact_step
from ._instants import longest_useful
from ._variants import count_variants, variants_of

SUFFIXES = (".lp", ".mps")
_MOST_SLOTS = 300_000


def write_model(
    plant: Plant, path: FilePath, *, points: int | None = None, progress: Progress = quiet
) -> None:
    """Write the event-point model on so many `points`, or without them the time-grid model.

    The suffix, `.lp` or `.mps`, tells the format. The file minimises the makespan, or the profit's
    negative. Curved recipes are piecewise linear, and fouling and cleaning are left out.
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
        EventModel(net, variants, points, longest_useful(net, points), program)
    else:
        GridModel(net, variants, step or 1.0, net.horizon, program)
    program.costs = [cost * compiled.scales.cost for cost in program.costs]
    with tempfile.TemporaryDirectory() as folder:
        program.highs.writeModel(str(draft := Path(folder, f"model{suffix}")))
        save_file(path, draft.read_bytes())
