"""An ester plant, with and without each coupling of its recipes with the schedule."""

from collections.abc import Iterator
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
    "with one coupling each. A 'mean' counts the batches that miss their conversion as lost."
)
_WORK, _DAY_WORK, _RUNS = 5000, 600, 200
"""A time limit of the user's takes the place of the work."""
_TARIFF = {
    "steps": [{"from": 0, "value": 0.1}, {"from": 8, "value": 0.7}, {"from": 16, "value": 0.1}]
}
"""Its mean is the flat price of steam."""


def _planned(study: Study, name: str, plant: Plant, work: int = _DAY_WORK) -> PlantResult:
    return study.schedule(name, plant, work_limit=None if study.time_limit else work)


def _with_task(plant: Plant, name: str, **keys: Any) -> Plant:
    return plant.replace(tasks=plant.tasks | {name: plant.tasks[name].replace(**keys)})


def _staggering(study: Study, plant: Plant) -> Iterator[Figure]:
    third = plant.models["ester"].replace(controls={"Qs": [0, 900 / 3], "Qc": [0, 700 / 3]})
    prices = {name: {"price": utility.price} for name, utility in plant.utilities.items()}
    apart = plant.replace(models={"ester": third}, utilities=prices)
    yield Figure("fixed_shares", _planned(study, "fixed-shares", apart, _WORK).objective)
    yield Figure("staggered", _planned(study, "staggered", plant, _WORK).objective)


def _two_stages(day: Plant) -> Plant:
    lot = {"crude": {"share": 1, "properties": {"conversion": "x"}}}
    plant = _with_task(day, "react", parameters={"handover": 0.7}, produces=lot)
    return _with_task(plant, "finish", inherits={"x0": "conversion"})


def _backing_off(study: Study, day: Plant) -> Iterator[Figure]:
    spread = _with_task(day, "finish", true_unit={"spread": {"k": 0.03}}, until="planned")
    plants = {"no_margin": spread, "backed_off": _with_task(spread, "finish", off_spec=0.02)}
    for name, plant in plants.items():
        plan = _planned(study, name, plant)
        runs = study.risk(f"{name}-runs", plant, schedule=plan.batches, policy="keep", runs=_RUNS)
        yield Figure(f"{name}_planned", plan.objective)
        yield Figure(f"{name}_mean", runs.outcomes.objectives.mean)
        yield Figure(f"{name}_off_spec", runs.off_spec and runs.off_spec[0])


def figures(study: Study) -> Iterator[Figure]:
    yield from _staggering(study, load_plant(study.file("esters.yaml")))
    day = load_plant(study.file("esters-day.yaml"))
    flat = _planned(study, "day", day)
    yield Figure("day", flat.objective)
    priced = day.replace(utilities=day.utilities | {"steam": {"price": _TARIFF}})
    yield Figure("tariff_ignored", check(priced, flat.batches).objective)
    yield Figure("tariff_followed", _planned(study, "tariff", priced).objective)
    free = _with_task(day, "finish", parameters={"goal": 0.91}, produces={"ester": "x"})
    yield Figure("yield_decided", _planned(study, "yield", free).objective)
    yield Figure("handover_decided", _planned(study, "handover", _two_stages(day)).objective)
    yield from _backing_off(study, day)
