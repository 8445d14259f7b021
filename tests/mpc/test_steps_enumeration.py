"""On tiny plants with steps, the search reaches the optimum, and claims nothing that is false."""

import pytest

from petriplant.mpc import schedule
from support.seeds import seeds
from support.step_enumeration import best_objective, schedules
from support.steps import tiny_recipes


@pytest.mark.parametrize("seed", seeds(6, 100))
def test_the_optimum_is_that_of_enumeration(seed):
    plant = tiny_recipes(seed)
    while len(candidates := schedules(plant)) > 1500:
        plant = plant.replace(horizon=plant.horizon - 1)
    best = best_objective(plant, candidates)
    sign = 1 if plant.objective == "profit" else -1

    for method in ("auto", "tree", "milp"):
        result = schedule(plant, method=method, time_limit=None, work_limit=2000)

        if best is None:
            assert result.status in ("infeasible", "unknown"), method
            continue
        assert result.status != "infeasible", method
        assert result.bound is None or sign * result.bound >= sign * best - 1e-5, method
        if method != "milp" or result.status == "optimal":
            assert result.objective == pytest.approx(best, abs=1e-5), method
