"""On random small plants, the tree, the MILP, the checker and enumeration must agree."""

import math

import pytest

from petriplant.milp import validate
from petriplant.mpc import schedule
from petriplant.mpc._scheduling.annealing_kernels import anneal
from petriplant.plant import check
from support.enumeration import best_objective, count_timetables
from support.kernels import from_the_front
from support.plants import random_plant, troubled_plant
from support.seeds import seeds


def answers(plant, **work):
    """Each method's result, once none contradicts the checker, the event points or the others."""
    results = [schedule(plant, method=m, time_limit=None, work_limit=w) for m, w in work.items()]
    sign = 1 if plant.objective == "profit" else -1
    best = max((sign * result.objective for result in results if result.found), default=None)
    for result in results:
        assert not (result.batches and result.notes)
        if not result.found:
            assert result.reason.startswith(("No schedule meets", "The search ended"))
            assert result.status == "unknown" or best is None
            continue
        truth = check(plant, result.batches)
        assert (truth.violations, truth.objective) == ((), result.objective)
        assert sign * (validate(plant, result.batches).objective - truth.objective) >= -1e-3
        if result.bound is not None and not result.bound_scope:
            assert sign * result.bound >= best - 1e-4
        if result.status == "optimal":
            assert (result.bound, result.bound_scope) == (result.objective, None)
        busy = sum(
            (batch.end - batch.start) / failure.mtbf
            for batch in result.batches
            if (failure := plant.units[batch.unit].failure)
        )
        assert result.risk.probability == pytest.approx(1 - math.exp(-busy))
    return results


@pytest.mark.parametrize("seed", seeds(25, 250))
def test_fixed_durations_give_the_optimum_of_enumeration(seed):
    plant = random_plant(seed, longest=5)
    tree, milp = answers(plant, tree=20_000, milp=20_000)
    assert milp.status in ("optimal", "infeasible")
    assert tree.objective == pytest.approx(milp.objective, abs=1e-5)
    if count_timetables(plant) <= 120:
        assert milp.objective == pytest.approx(best_objective(plant), abs=1e-5)


@pytest.mark.parametrize("seed", seeds(1, 24))
def test_durations_that_grow_with_the_size(seed):
    tree, milp = answers(random_plant(seed, "linear", 3), tree=1500, milp=8)
    assert tree.found or not milp.found
    if milp.status == "optimal":
        assert tree.objective == pytest.approx(milp.objective, rel=0.02, abs=1e-5)


@pytest.mark.parametrize("durations", ["curved", "modelled"])
@pytest.mark.parametrize("seed", seeds(1, 12))
def test_curves_and_models(durations, seed):
    tree, milp = answers(random_plant(seed, durations, 3), tree=600, milp=2)
    assert tree.found or not milp.found


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_compiled_list_search_gives_the_schedule_of_plain_python(seed, monkeypatch):
    plant = troubled_plant(seed, "linear")
    options = {"method": "tree", "time_limit": None, "work_limit": 3000}
    monkeypatch.setattr("petriplant.runs._kernels.Runner.compiled", lambda *_: True)
    compiled = schedule(plant, **options)
    monkeypatch.setattr("petriplant.runs._kernels.Runner.compiled", lambda *_: False)
    monkeypatch.setattr("petriplant.mpc._scheduling.lists.anneal", from_the_front(anneal))

    assert schedule(plant, **options).batches == compiled.batches
