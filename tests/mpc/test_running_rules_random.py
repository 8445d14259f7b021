"""On random plants with rules and failures, the token game and the checker must agree."""

import random
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from petriplant.mpc import risk, schedule, simulate
from petriplant.petri._token_game.play_kernels import play
from petriplant.plant import Disturbance, Plant, check, load_plant, load_schedule
from support.kernels import from_the_front
from support.rule_plants import RULES, rule_plant
from support.seeds import seeds
from support.steps import random_recipes

PLANTS = Path(__file__).parents[1] / "data" / "plants"
QUICK = {"method": "tree", "time_limit": None, "work_limit": 30}
FACTORS = {"duration": {"uniform": [0.6, 1.6]}, "yield": {"uniform": [0.6, 1.2]}}


@pytest.fixture
def plain_python(monkeypatch):
    monkeypatch.setattr("petriplant.runs._kernels.Runner.compiled", lambda *_: False)
    monkeypatch.setattr("petriplant.petri._token_game.game.play", from_the_front(play))


def troubled(seed):
    rng = random.Random(f"trouble {seed}")
    data = rule_plant(seed, rng.sample(list(RULES), rng.choice([3, 4, 5])))
    for unit in data["units"].values():
        unit["failure"] = {"mtbf": 8, "repair": rng.choice([0.5, 2])}
        unit["failure"]["loses_batch"] = rng.random() < 0.5
    for task in data["tasks"].values():
        task["random"] = {key: FACTORS[key] for key in rng.sample(list(FACTORS), rng.randint(1, 2))}
    return Plant(**data)


@cache
def with_schedule(seed):
    """The first plant from this seed on that has a schedule with batches."""
    for own in range(1000 * seed, 1000 * seed + 50):
        if (result := schedule(plant := troubled(own), **QUICK)).batches:
            return plant, result
    raise AssertionError("no plant has a schedule")


def outline(batches):
    rows = sorted((b.unit, round(b.start, 3), b.task, b.start, b.end, b.size) for b in batches)
    return [row[2] for row in rows], [number for row in rows for number in row[3:]]


def assert_same(batches, planned):
    (tasks, numbers), (planned_tasks, planned_numbers) = outline(batches), outline(planned)
    assert tasks == planned_tasks
    assert numbers == pytest.approx(planned_numbers, abs=1e-4)


def random_script(plant, rng):
    units, end = list(plant.units), int(plant.horizon or 8)
    kinds = [
        lambda: {"unit": rng.choice(units), "delay": rng.choice([0.3, 1, 4, -0.2, -3])},
        lambda: {"unit": rng.choice(units), "yield": rng.choice([0, 0.5, 1.2])},
        lambda: {"unit": rng.choice(units), "down": rng.choice([0.5, 2])},
        lambda: {"material": rng.choice(list(plant.materials)), "change": rng.choice([-9, 3, 12])},
        lambda: {"order": {"material": list(plant.materials)[-1], "amount": 2, "due": end}},
    ]
    times = [rng.choice([rng.randint(0, end), rng.uniform(0, end)]) for _ in range(3)]
    return [Disturbance(time=time, **rng.choice(kinds)()) for time in times]


@pytest.mark.usefixtures("plain_python")
@pytest.mark.parametrize("seed", seeds(6, 36))
def test_every_run_passes_the_checker_and_an_undisturbed_one_is_the_plan(seed):
    plant, result = with_schedule(seed)
    hindsight = len(plant.orders) > len({order.material for order in plant.orders})
    hindsight |= any(material.safety_stock for material in plant.materials.values())
    sign = 1 if plant.objective == "profit" else -1

    planned = check(plant, result.batches).objective  # the batches alone leave the changeovers free
    calm = simulate(plant, [], schedule=result.batches, keep=True)

    assert_same(calm.batches, result.batches)
    assert calm.validation.violations == ()
    assert calm.objective == pytest.approx(planned, abs=1e-3)
    assert sign * (planned - result.objective) > -1e-3
    for policy in ("keep", "repair"):
        options = {"schedule": result.batches, "policy": policy, "seed": seed}
        run, sampled = simulate(plant, **options), risk(plant, runs=1, **options)
        scripted = simulate(plant, random_script(plant, random.Random(seed)), **options)

        assert run.validation.violations == scripted.validation.violations == ()
        assert sampled.nominal == pytest.approx(planned, abs=1e-3)
        if run.completed:
            lead = sign * (run.objective - sampled.outcomes.objectives.mean)
            assert -1e-4 < lead < (np.inf if hindsight else 1e-4)


@pytest.mark.usefixtures("plain_python")
@pytest.mark.parametrize("seed", seeds(2, 10))
def test_what_the_closed_loop_executes_passes_the_checker(seed):
    plant, result = with_schedule(seed)

    run = simulate(plant, schedule=result.batches, work_limit=10, seed=seed)

    assert run.validation.violations == ()


@pytest.mark.usefixtures("plain_python")
@pytest.mark.parametrize("name", ["paint", "api-plant"])
@pytest.mark.parametrize("failing", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_plants_of_real_size(name, failing):
    plant = load_plant(Path(__file__).parents[2] / "cases" / f"{name}.yaml")
    baseline = PLANTS / f"{name}-baseline.json"

    run = simulate(plant, schedule=baseline, policy="repair", random=failing)

    assert run.validation.violations == ()
    assert bool(run.disturbances) == failing
    if not failing:
        assert_same(run.batches, load_schedule(baseline, plant))
        assert run.objective == pytest.approx(check(plant, baseline).objective)


def ruled_recipes(seed):
    """Steps and transfers under directives, with shifts, washes, flows, a tariff and tanks."""
    rng, plant = random.Random(f"ruled {seed}"), random_recipes(seed, failing=True)
    data = plant.model_dump(by_alias=True, exclude_unset=True)
    data["calendars"] = {"days": {"every": 12, "open": [{"start": 0, "end": rng.choice([8, 10])}]}}
    for task in data["tasks"].values():
        task |= {"breaks": rng.choice(["avoid", "pause", "run"]), "continuous": rng.random() < 0.35}
    for name, unit in data["units"].items():
        own = [key for key, task in data["tasks"].items() if name in task["units"]]
        if rng.random() < 0.4:
            unit["calendar"] = "days"
        if own and rng.random() < 0.3:
            wash = {"from": own, "to": own, "duration": 1, "uses": {"operators": 1}}
            unit["changeovers"] = [wash]
    tariff = {"every": 5, "steps": [{"from": 0, "value": 0.1}, {"from": 2, "value": 0}]}
    data["utilities"]["steam"]["price"] = tariff
    data["materials"]["tank"] |= rng.choice([{}, {"quarantine": 1}, {"shelf_life": 6}])
    if rng.random() < 0.4:
        del data["materials"]["tank"]["storage"]
        shared = {"capacity": 15, "materials": ["tank", "product"], "cleaning": 1}
        data["tanks"] = {"shared": shared, "store": {"capacity": 100, "materials": ["product"]}}
    return Plant(**data)


@pytest.mark.usefixtures("plain_python")
@pytest.mark.parametrize("seed", seeds(8, 60))
def test_runs_under_directives(seed):
    run = simulate(ruled_recipes(seed), seed=seed)

    assert run.batches
    assert run.validation.violations == ()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_loop_gives_the_runs_of_plain_python(seed, monkeypatch, request):
    plant, result = with_schedule(seed)
    options = {"schedule": result.batches, "policy": "repair", "runs": 15, "seed": seed}
    monkeypatch.setattr("petriplant.petri._token_game.game._MANY_LOTS", 0)
    compiled = risk(plant, **options)
    request.getfixturevalue("plain_python")

    plain = risk(plant, **options)

    for ours, theirs in ((compiled.kept, plain.kept), (compiled.repaired, plain.repaired)):
        assert np.allclose(ours.objectives.values, theirs.objectives.values, atol=1e-7)
        assert (ours.on_time, ours.deviations) == (theirs.on_time, theirs.deviations)
        assert ours.overtime == pytest.approx(theirs.overtime)
        assert ours.expired == pytest.approx(theirs.expired)
