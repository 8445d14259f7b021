"""The optimum of one unit, a recipe, and their control profiles."""

from bisect import bisect_right

from ...petri._interface import TINY
from ...plant import Batch
from ...recipes import Recipe
from ...units import Optimum, Profile
from .parts import Summary, Table, Text, Title

_SHARES = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
_SHAPE_WIDTH = 20
_LEVELS = "▁▂▃▄▅▆▇█"
PROFILE_HEADS = ["control", *(f"{share:.0%}" for share in _SHARES), "shape"]


def optimum_summary(optimum: Optimum) -> Summary:
    problem, unit = optimum.problem, optimum.problem.time_unit
    aim = problem.maximize or problem.minimize
    assert aim is not None
    yield Title(problem.name)
    yield Text(f"{aim.text} = {optimum.objective:.7g} after {optimum.duration:.6g} {unit}")
    if turnpike := optimum.turnpike:
        phases = zip(("start-up", "steady", "shutdown"), turnpike.lengths, strict=True)
        yield Table("Turnpike", ["phase", f"length ({unit})"], list(phases))
        steady = [[name, f"{value:.6g}"] for name, value in turnpike.steady_state.items()]
        yield Table("Turnpike", ["steady state", "value"], steady)
    yield _profile_table(optimum.controls)
    kind = "A local optimum" if optimum.converged else "A feasible profile and no optimum"
    yield Text(f"{kind}, verified by integration, found in {optimum.seconds:.2f} s.")
    if optimum.interrupted:
        yield Text("The search was interrupted.", "warning")
    elif not optimum.settled:
        cause = "The search ended early: more time or a finer grid may give a better one."
        yield Text(cause, "warning")


def recipe_summary(recipe: Recipe, batch: Batch | None = None) -> Summary:
    points, unit = recipe.to_dict()["points"], recipe._plant.time_unit
    yield Title(f"{recipe.task} on {recipe.unit}")
    yield Table(
        "Points",
        ["size", f"duration ({unit})", *points[0]["uses"], "cost"],
        [[p["size"], p["duration"], *p["uses"].values(), p["cost"]] for p in points],
    )
    if len(points) > len({point["size"] for point in points}):
        words = "Each size starts at its shortest duration, dur0; the uses are the least possible."
        yield Text(words, section="Points")
    if any((errors := recipe.errors()).values()):
        worst = f"{errors['duration']:.3%} in the shortest duration and {errors['use']:.3%} in use"
        yield Text(f"At points that it was not fitted to, it is off by at most {worst}.")
    if batch:
        uses = "".join(f" and uses {use:.6g} of {name}" for name, use in batch.uses.items())
        yield Text(f"A batch of {batch.size:g} lasts {batch.end:.6g} {unit}{uses}.")
        if batch.controls:
            yield _profile_table(batch.controls)


def _profile_table(profile: Profile) -> Table:
    caption = "Control profile, by share of the duration"
    return Table("Controls", PROFILE_HEADS, profile_rows(profile), caption, digits=4)


def profile_rows(profile: Profile) -> list[list[object]]:
    """For each control, its values at shares of the duration and a sketch of its course."""
    middles = [(k + 0.5) / _SHAPE_WIDTH for k in range(_SHAPE_WIDTH)]
    rows: list[list[object]] = []
    for name, values in profile.values.items():
        at = {
            share: values[
                min(len(values), bisect_right(profile.time, share * profile.duration)) - 1
            ]
            for share in (*_SHARES, *middles)
        }
        low, high = min(at[share] for share in middles), max(at[share] for share in middles)
        step = max(high - low, 0.2 * abs(high), TINY) / (len(_LEVELS) - 1)
        low -= step * (len(_LEVELS) // 2) * (abs(high) > TINY and high - low < step / 2)  # level
        shape = "".join(_LEVELS[round((at[share] - low) / step)] for share in middles)
        rows.append([name, *(at[share] for share in _SHARES), shape])
    return rows
