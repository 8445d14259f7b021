"""An ester plant, with and without each coupling of its recipes with the schedule."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..mpc import PlantResult
from ..plant import Plant, check, load_plant
from ._study import Figure, Study

SUMMARY = (
    "An ester plant: what staggering, a tariff, yields, a shared specification and back-off earn"
)
REMARKS = (
    "Over three days, three reactors either keep to a third of the steam and the cooling each, or "
    "stagger their profiles. The other figures are for one day on one reactor and its finisher, "
    "with one coupling each. A 'fixed' yield or handover is the best of five values. A "
    "'mean' counts the batches that miss their conversion as lost."
)
_WORK, _DAY_WORK, _RUNS = 5000, 1000, 200
"""A time limit of the user's takes the place of the work."""
_TARIFF = {
    "steps": [{"from": 0, "value": 0.1}, {"from": 8, "value": 0.7}, {"from": 16, "value": 0.1}]
}
"""Its mean is the flat price of steam."""


def _planned(study: Study, name: str, plant: Plant, work: int = _DAY_WORK) -> PlantResult:
    return study.schedule(name, plant, work_limit=None if study.time_limit else work)


def _with_task(plant: Plant, name: str, **keys: Any) -> Plant:
    return plant.replace(tasks=plant.tasks | {name: plant.tasks[name].replace(**keys)})


def _best(study: Study, name: str, plants: Mapping[float, Plant]) -> Iterator[Figure]:
    """Of plants that each have one value for all batches."""
    profits = {v: _planned(study, f"{name}-{v}", p).objective or 0.0 for v, p in plants.items()}
    yield Figure(f"{name}_fixed", max(profits.values()))
    yield Figure(f"{name}_fixed_percent", 100 * max(profits, key=lambda value: profits[value]))


def _staggering(study: Study, plant: Plant) -> Iterator[Figure]:
    third = plant.models["ester"].replace(controls={"Qs": [0, 900 / 3], "Qc": [0, 700 / 3]})
    prices = {name: {"price": utility.price} for name, utility in plant.utilities.items()}
    apart = plant.replace(models={"ester": third}, utilities=prices)
    yield Figure("fixed_shares", _planned(study, "fixed-shares", apart, _WORK).objective)
    yield Figure("staggered", _planned(study, "staggered", plant, _WORK).objective)


def _yields(study: Study, day: Plant) -> Iterator[Figure]:
    def finishing(goal: float, share: float | str) -> Plant:
        return _with_task(day, "finish", parameters={"goal": goal}, produces={"ester": share})

    yield from _best(study, "yield", {x: finishing(x, x) for x in (0.93, 0.95, 0.96, 0.97, 0.98)})
    yield Figure("yield_decided", _planned(study, "yield", finishing(0.91, "x")).objective)


def _handovers(study: Study, day: Plant) -> Iterator[Figure]:
    def fixed(x: float) -> Plant:
        plant = _with_task(day, "react", parameters={"handover": x})
        return _with_task(plant, "finish", parameters={"x0": x})

    yield from _best(study, "handover", {x: fixed(x) for x in (0.85, 0.9, 0.93, 0.94, 0.95)})
    lot = {"crude": {"share": 1, "properties": {"conversion": "x"}}}
    free = _with_task(day, "react", parameters={"handover": 0.7}, produces=lot)
    free = _with_task(free, "finish", inherits={"x0": "conversion"})
    yield Figure("handover_decided", _planned(study, "handover", free).objective)


def _backing_off(study: Study, day: Plant) -> Iterator[Figure]:
    spread = _with_task(day, "finish", true_unit={"spread": {"k": 0.03}}, until="planned")
    plants = {"no_margin": spread, "backed_off": _with_task(spread, "finish", off_spec=0.02)}
    for name, plant in plants.items():
        plan = _planned(study, name, plant)
        runs = study.risk(f"{name}-runs", plant, schedule=plan.batches, policy="keep", runs=_RUNS)
        yield Figure(f"{name}_planned", plan.objective)
        yield Figure(f"{name}_mean", runs.outcomes.objectives.mean)
        yield Figure(f"{name}_off_spec_percent", runs.off_spec and 100 * runs.off_spec[0])


def figures(study: Study) -> Iterator[Figure]:
    yield from _staggering(study, load_plant(study.file("esters.yaml")))
    day = load_plant(study.file("esters-day.yaml"))
    flat = _planned(study, "day", day)
    yield Figure("day", flat.objective)
    priced = day.replace(utilities=day.utilities | {"steam": {"price": _TARIFF}})
    yield Figure("tariff_ignored", check(priced, flat.batches).objective)
    yield Figure("tariff_followed", _planned(study, "tariff", priced).objective)
    yield from _yields(study, day)
    yield from _handovers(study, day)
    yield from _backing_off(study, day)
