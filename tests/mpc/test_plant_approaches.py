"""The overall approach, cubic fits, and their comparison, against converged values."""

import pytest

from petriplant.milp._presolve import Presolve
from petriplant.mpc import schedule
from petriplant.mpc._joint.refiner import Refiner
from petriplant.petri._lots import Run
from petriplant.plant import Batch, load_plant
from petriplant.plantnet._batches import batches_of, lots_of
from petriplant.plantnet._compile import compile_plant
from petriplant.recipes import recipe
from petriplant.recipes._book import recipe_book
from petriplant.runs._budget import Budget
from petriplant.runs._executor import Workers
from petriplant.runs._progress import quiet
from support.commands import CASES, answer
from support.plants import heaters

REACTOR = CASES / "reactor-purifier.yaml"


@pytest.mark.slow
def test_the_comparison_has_the_true_optima(tmp_path):
    data = answer("compare", REACTOR, "--horizon", 10, "--time-limit", 60, "--out", tmp_path)

    profits = {approach: result["objective"] for approach, result in data.items()}
    assert profits == pytest.approx({"sra": 31.6277, "ia": 37.3424, "ooa": 37.3424}, abs=0.01)
    assert (tmp_path / "ooa" / "gantt.png").exists()


def test_one_nlp_takes_a_poor_plan_to_the_true_optimum():
    """It needs only the order of events."""

    plant = load_plant(REACTOR).replace(horizon=10)
    react, purify = recipe_book(plant, "ia", quiet)[0]
    compiled = compile_plant(plant, [react, purify])
    spans = (react, (0, 4)), (purify, (4, 10))
    poor = lots_of(compiled, [Batch(r.task, r.unit, *times, 3) for r, times in spans])[0]

    runs, refiner = [Run(20 / compiled.sign, tuple(poor))], Refiner(compiled, Budget(), quiet)
    _, run = refiner.refined(runs, Presolve(compiled.net), 0)

    first = batches_of(compiled, run.lots, solved=False)[0]
    assert run.cost * compiled.sign == pytest.approx(37.3424, abs=0.01)
    assert (first.size, first.end - first.start) == pytest.approx((3.6948, 2.6103), abs=2e-3)


@pytest.mark.slow
def test_the_cubic_is_coarser_but_its_schedule_holds():
    plant = load_plant(REACTOR)
    spline, cubic = (recipe(plant, "react", approach=a).errors() for a in ("ia", "cubic"))

    result = schedule(plant, recipes="cubic", horizon=10, method="tree")

    assert spline["duration"] < 1e-4
    assert spline["use"] < 0.01 < cubic["use"] < 0.1
    assert 35 < result.objective < 37.34


@pytest.mark.slow
def test_recipes_built_side_by_side_are_the_same(tmp_path, monkeypatch):
    plant = load_plant(REACTOR).replace(horizon=4)
    slower = plant.tasks["react"].replace(parameters={"beta": 0.02})
    plant = plant.replace(tasks=plant.tasks | {"again": slower})
    books = []
    for workers in (1, 2):
        monkeypatch.setenv("PETRIPLANT_CACHE", str(tmp_path / str(workers)))
        with Workers(workers) as pool:
            books.append([r.durations(3) for r in recipe_book(plant, "sra", quiet, pool)[0]])

    assert books[1] == books[0]
    assert len(list(tmp_path.glob("2/recipes/*.json"))) == 2


@pytest.mark.slow
def test_the_bound_lies_above_the_converged_optimum():
    result = schedule(REACTOR, time_limit=None)

    assert 120.5751 < result.bound < 1.03 * result.objective


@pytest.mark.slow
def test_the_overall_approach_pays_a_tariff_once():
    """n batches share 3 / 2 + 3 / 3, the integral of 1 / price. Each earns 12 - 4 n / 2.5."""
    price = {"steps": [{"from": 0, "value": 2}, {"from": 3, "value": 3}]}

    result = schedule(
        heaters(6, steam={"price": price}), recipes="ooa", time_limit=None, work_limit=300
    )

    assert result.objective == pytest.approx(4 * (12 - 4 * 4 / 2.5), abs=1e-4)
