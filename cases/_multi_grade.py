"""The noncyclic schedules of Petersen et al. (2017): five scenarios on one stirred tank."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..mpc import GradeResult, schedule, simulate_grades
from ..plant import GradePlant, load_grades
from ._study import Figure, Study

SUMMARY = "Seven grades on an unstable reactor, in five scenarios (Petersen et al., 2017)"
REMARKS = (
    "Realised profits, but for plan_profit_extra. The paper prints no table of transitions, so the "
    "reference table is partly inferred. Its cyclic order is not the best one on that table."
)
_PUBLISHED = {"s1": 18588, "s2": 7420, "s3": 4993, "s4": 16024, "s5": 20820}
_AFTER_THE_UPSET = (1.24, 1.28, 1.04, 0.86, 0.56, 0.86, 1.14)


def _market(plant: GradePlant, prices: Sequence[float], demands: Sequence[float]) -> GradePlant:
    rows = zip(plant.grades.items(), prices, demands, strict=True)
    grades = {name: grade.replace(price=p, demand=d) for (name, grade), p, d in rows}
    return plant.replace(grades=grades)


def _scenarios(first: GradePlant) -> dict[str, GradePlant]:
    """With a table in `first`, the upset has its reference times too."""
    second = _market(first, (23, 22, 29, 26, 25, 23, 21), (1000, 900, 1200, 860, 800, 1100, 1400))
    upset: dict[str, Any] = {"until": 3, "to": {"CA": 0.37}}
    if first.times:
        upset["times"] = dict(zip(first.grades, _AFTER_THE_UPSET, strict=True))
    prices = dict(zip(first.grades, (22, 25, 29, 28, 23, 21, 21), strict=True))
    return {
        "s1": first,
        "s2": second,
        "s3": second.replace(initial="P3", events=[{"time": 2, "upset": upset}]),
        "s4": second.replace(
            initial="P5", events=[{"time": 4, "demand": {"P3": 2000, "P4": 1460}}]
        ),
        "s5": first.replace(events=[{"time": 8, "price": prices}]),
    }


def figures(study: Study) -> Iterator[Figure]:
    def planned(name: str, plant: GradePlant) -> GradeResult:
        return study.keep(
            name, schedule(plant, recipe_workers=study.workers, **study.options(name))
        )

    def run(name: str, plant: GradePlant, **options: Any) -> float | None:
        if not (plant.events or options["control"]):
            return planned(name, plant).realised_profit
        options |= study.options(name) | {"time_limit": None, "workers": study.workers}
        return study.keep(name, simulate_grades(plant, **options)).realised_profit

    reference = load_grades(study.file("multi-grade.yaml"))
    tabled, solved = _scenarios(reference), _scenarios(reference.replace(times={}))
    for ending, plants in (("", tabled), ("_own_transitions", solved), ("_nmpc", solved)):
        for name, plant in plants.items():
            profit = run(name + ending, plant, control=ending == "_nmpc")
            yield Figure(f"profit_{name}{ending}", profit, _PUBLISHED[name])
    for name, published in (("s1", 9984), ("s2", 3824)):
        profit = planned(f"{name}_cyclic", tabled[name].replace(cyclic=True)).realised_profit
        yield Figure(f"profit_{name}_cyclic", profit, published)
    yield Figure("profit_s5_kept", run("s5_kept", tabled["s5"], control=False, keep=True))
    extra = _market(
        reference, (23, 24, 29, 26, 25, 21, 21), (1000, 900, 1200, 1200, 800, 4000, 4000)
    )
    yield Figure("plan_profit_extra", planned("extra", extra).plan_profit, 12273)
