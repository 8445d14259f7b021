"""The list search alone on plants with rules: the checker must agree with what its kernels say."""

import math
import random

import pytest

from petriplant.milp._interface import Presolve, StateEquation
from petriplant.mpc._scheduling.annealing_kernels import anneal
from petriplant.mpc._scheduling.lists import ListSearch
from petriplant.plant import Plant, check
from petriplant.plantnet._interface import batches_of, compile_plant, recipes_of
from petriplant.runs._interface import Budget
from support.kernels import from_the_front
from support.rule_plants import RULES, rule_plant
from support.seeds import seeds


def uneven_plant(seed):
    """Up to five rules, durations that lie on no grid, and some tasks in two steps."""
    rng = random.Random(seed)
    data = rule_plant(seed, rng.sample(list(RULES), rng.randint(2, 5)))
    stepped = rng.random() < 0.4
    for material in data["materials"].values() if stepped else ():
        if material.get("storage") == 0:
            material["storage"] = 10
    for task in data["tasks"].values():
        if any(isinstance(output, dict) for output in task["produces"].values()):
            continue  # an early output must lie within its plain task
        task["duration"] = (
            f"{task['duration'] * rng.uniform(0.5, 1):.3f} + size / {rng.randint(23, 90)}"
        )
        if stepped and rng.random() < 0.7:
            first = {
                "name": "fill",
                "duration": 0.4,
                "breaks": rng.choice(["avoid", "pause", "run"]),
            }
            second = {
                "name": "work",
                "duration": task.pop("duration"),
                "uses": task.pop("uses", {}),
            }
            task["steps"] = [first, second | {"longest_wait": rng.choice([0, 0.5, "unlimited"])}]
    return Plant(**data)


def searched(plant, work):
    """The best list's batches, and its value as the kernels have it. None if there is none."""
    compiled = compile_plant(plant, recipes_of(plant)[0])
    if not compiled.net.modes:
        return None
    presolve, budget = Presolve(compiled.net), Budget(math.inf)
    guide = StateEquation(presolve).guide(1.0)
    lists = ListSearch(presolve, guide, random.Random(0), 1 + guide.count)
    for acceptance in (0.1, 0.03, 0.01):
        lists.build(budget)
        lists.anneal(acceptance, -math.inf, work / 3, budget)
    if lists.best == math.inf:
        return None
    return batches_of(compiled, lists.best_lots()), lists.best * compiled.sign


@pytest.mark.parametrize("seed", seeds(12, 150))
def test_a_list_that_counts_as_feasible_is_valid_and_worth_what_it_says(seed):
    plant = uneven_plant(seed)
    if (found := searched(plant, 30)) is None:
        pytest.skip("no list is feasible")

    verdict = check(plant, found[0])

    assert verdict.violations == ()
    gain = verdict.objective - found[1]  # the checker may serve the orders more cheaply
    assert (gain if plant.objective == "profit" else -gain) >= -1e-4


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_the_compiled_kernels_give_the_list_of_plain_python(seed, monkeypatch):
    plant = uneven_plant(seed)
    monkeypatch.setattr("petriplant.runs._kernels.Runner.compiled", lambda *_: True)
    compiled = searched(plant, 40)
    monkeypatch.setattr("petriplant.runs._kernels.Runner.compiled", lambda *_: False)
    monkeypatch.setattr("petriplant.mpc._scheduling.lists.anneal", from_the_front(anneal))

    assert searched(plant, 40) == compiled
