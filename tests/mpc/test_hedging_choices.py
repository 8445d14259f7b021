"""A hedge makes each choice that a planner would, on each kind of plant."""

import pytest

from petriplant.mpc import risk, schedule
from petriplant.plant import Plant, check, load_plant
from support.commands import CASES

pytestmark = pytest.mark.slow


def hedged(plant, work=3000, **options):
    result = schedule(plant, time_limit=None, work_limit=work, **options or {"hedge": "mean"})
    assert check(plant, result.batches).valid
    return result


def task(unit, makes, duration, takes="feed", **keys):
    return {
        "units": [unit],
        "consumes": {takes: 1},
        "produces": {makes: 1},
        "duration": duration,
    } | keys


def plant_of(tasks, orders, units, materials, horizon=40, **keys):
    materials = {"feed": {"initial": "unlimited"}} | materials
    return Plant(
        horizon=horizon, materials=materials, units=units, tasks=tasks, orders=orders, **keys
    )


def failing(plant, mtbf, **keys):
    failure = {"mtbf": mtbf, "repair": 2, **keys}
    return plant.replace(units={n: u.replace(failure=failure) for n, u in plant.units.items()})


def test_an_earlier_start_solves_the_newsvendor_problem():
    """A batch takes 4 to 8. It is to be late with the chance 1 / (1 + 9), so it starts at 12.4."""
    slow = {"duration": {"uniform": [1, 2]}}
    plant = plant_of(
        {"cook": task("kettle", "jam", 4, random=slow)},
        [{"material": "jam", "amount": 1, "due": 20, "late_cost": 9}],
        {"kettle": {"batch": [1, 1]}},
        {"jam": {"holding_cost": 1}},
    )

    result = hedged(plant)

    assert result.hedge.nominal_objective == pytest.approx(0, abs=1e-6)
    assert [batch.start for batch in result.batches] == [pytest.approx(12.4, abs=0.15)]
    assert result.sampled.mean == pytest.approx(-1.8, rel=0.02)


def test_idle_time_saves_a_costly_batch():
    """The packer is busy until 4 to 6, and what is cooked before it is free is lost."""
    slow = {"duration": {"uniform": [1, 1.5]}}
    plant = plant_of(
        {
            "rush": task("packer", "boxes", 4, random=slow),
            "cook": task("kettle", "hot", 4, cost=100),
            "pack": task("packer", "jam", 1, takes="hot"),
        },
        [
            {"material": "boxes", "amount": 1, "due": 6, "late_cost": 100},
            {"material": "jam", "amount": 1, "due": 5, "late_cost": 5},
        ],
        {name: {"batch": [1, 1]} for name in ("kettle", "packer")},
        {"boxes": {}, "hot": {"storage": 0}, "jam": {}},
    )

    result = hedged(plant)

    assert [b.start for b in result.batches if b.task == "cook"] == [pytest.approx(2.1, abs=0.12)]
    assert result.sampled.mean == pytest.approx(-110, rel=0.01)


def test_a_spare_batch_is_made_where_a_remake_would_be_late():
    """Each batch is lost with the chance 1 - exp(-0.25) = 0.22, and both with 0.049."""
    unit = {"batch": [1, 1], "failure": {"mtbf": 16, "repair": 5}}
    plant = plant_of(
        {"cook": task("left", "jam", 4, cost=1) | {"units": ["left", "right"]}},
        [{"material": "jam", "amount": 1, "due": 5}],
        {"left": unit, "right": unit},
        {"jam": {}},
    )

    result = hedged(plant, on_time=0.9)

    assert (sorted(batch.unit for batch in result.batches), result.objective) == (
        ["left", "right"],
        -2,
    )
    assert result.sampled.least.on_time == pytest.approx(1 - 0.2212**2, abs=0.005)


@pytest.mark.parametrize("objective", ["profit", "makespan"])
def test_a_larger_batch_makes_up_for_a_low_yield(objective):
    """A yield of 0.82 or more has the chance 0.9, so the least size is 10 / 0.82 = 12.2."""
    lean = {"yield": {"uniform": [0.8, 1]}}
    plant = plant_of(
        {"cook": task("kettle", "jam", "2 + size / 10", cost="5 + size", random=lean)},
        [{"material": "jam", "amount": 10, "due": 30}],
        {"kettle": {"batch": [0, 20]}},
        {"jam": {}},
        objective=objective,
    )

    result = hedged(plant, on_time=0.9)

    assert result.hedge.promised
    assert sum(batch.size for batch in result.batches) == pytest.approx(12.3, abs=0.11)


def test_a_recipe_runs_faster_to_be_on_time():
    plant = load_plant(CASES / "reactor-purifier.yaml")
    react = plant.tasks["react"].replace(random={"duration": {"uniform": [1, 1.5]}})
    plant = plant.replace(
        horizon=10,
        materials={"feed": {"initial": 5}, "crude": {}},
        units={"reactor": plant.units["reactor"]},
        tasks={"react": react},
        orders=[{"material": "crude", "amount": 5, "due": 4.5}],
    )

    result, nominal = hedged(plant, on_time=0.8), hedged(plant, hedge=None)

    [batch] = result.batches
    assert nominal.batches[0].end > 4
    assert batch.end == pytest.approx(4.5 / 1.4, rel=0.03)
    assert result.hedge.promised
    assert result.hedge.cost > 0


def test_a_plant_with_steps_is_hedged():
    def job(name):
        steps = [{"name": "heat", "duration": 1}, {"name": "stir", "duration": 2}]
        steps[0]["consumes"], steps[1]["produces"] = {"feed": 1}, {name: 1}
        return {"units": {"old": {"cost": 1}, "new": {"cost": 3}}, "steps": steps}

    failure = {"mtbf": 6, "repair": 8, "loses_batch": False}
    plant = plant_of(
        {f"make_{name}": job(name) for name in "ab"},
        [
            {"material": "a", "amount": 1, "due": 4, "late_cost": 5},
            {"material": "b", "amount": 1, "due": 60, "late_cost": 5},
        ],
        {"old": {"batch": [1, 1], "failure": failure}, "new": {"batch": [1, 1]}},
        {"a": {}, "b": {}},
        horizon=80,
    )

    result = hedged(plant)

    assert {batch.task: batch.unit for batch in result.batches} == {
        "make_a": "new",
        "make_b": "old",
    }
    assert result.sampled.mean == pytest.approx(-4, abs=0.01)


@pytest.mark.parametrize(("case", "work"), [("paint", 15_000), ("api-plant", 15_000)])
def test_plants_with_rules_gain_on_other_runs_too(case, work):
    plant = load_plant(CASES / f"{case}.yaml")

    result = hedged(plant, work)

    again = risk(plant, schedule=result.batches, policy="repair", runs=2000, seed=9)
    low, high = again.outcomes.objectives.interval
    assert result.hedge.gain_interval[0] > 0
    assert abs(result.sampled.mean - (low + high) / 2) < 2 * (high - low)


def test_true_units_are_hedged_against_and_judge_the_figures():
    """The nominal plan fills the horizon, and its reactor is slower than its model."""
    plant = load_plant(CASES / "controlled-reactor.yaml")

    result = hedged(plant, 12_000)

    again = risk(plant, schedule=result.batches, policy="repair", runs=result.sampled.runs)
    assert result.hedge.nominal.mean < 0 < 70 < result.sampled.mean
    assert result.sampled.mean == pytest.approx(again.outcomes.objectives.mean, rel=1e-3)
    assert again.off_spec[0] == 0


def test_risk_counts_the_batches_that_are_off_spec():
    """In open loop and at the planned end, a slower reaction never reaches its conversion."""
    plant = load_plant(CASES / "controlled-reactor.yaml")
    react = plant.tasks["react"].replace(controller=None, until="planned")

    result = risk(plant.replace(tasks=plant.tasks | {"react": react}), policy="keep", runs=4)

    assert result.to_dict()["off_spec"] == {
        "share": 1,
        "interval": [pytest.approx(0.75, abs=0.1), 1],
    }
    assert risk(failing(load_plant(CASES / "kondili.yaml"), 20), runs=2).off_spec is None
