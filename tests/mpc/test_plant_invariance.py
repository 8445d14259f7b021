"""How a plant is written does not change its optimum."""

import random
from functools import cache

import pytest

from petriplant.mpc import schedule
from petriplant.plant import Plant
from support.plants import random_plant_data
from support.seeds import seeds


def solved(data):
    return schedule(Plant(**data), time_limit=None, work_limit=20_000)


@cache
def optimum(seed):
    result = solved(random_plant_data(seed))
    assert result.status in ("optimal", "infeasible")
    return result.objective


def assert_same(data, seed, money=1.0):
    """The same proved optimum, or the same proof that there is no schedule."""
    result, expected = solved(data), optimum(seed)
    if expected is None:
        assert result.status == "infeasible"
    else:
        scale = money if data["objective"] == "profit" else 1.0
        assert result.status == "optimal"
        assert result.objective / scale == pytest.approx(expected, abs=1e-5)


def has_zero_wait(data):
    """A plant with steps refuses most materials that have no storage."""
    return any(material.get("storage") == 0 for material in data["materials"].values())


def with_tanks(count, wide):
    every = (seed for seed in range(1000) if not has_zero_wait(random_plant_data(seed)))
    chosen = [next(every) for _ in range(wide)]
    return chosen[:count] + [pytest.param(seed, marks=pytest.mark.slow) for seed in chosen[count:]]


@pytest.mark.parametrize("seed", with_tanks(4, 50))
def test_tasks_split_into_steps_without_a_wait(seed):
    data = random_plant_data(seed)
    for task in data["tasks"].values():
        if all(isinstance(share, int | float) for share in task["produces"].values()):
            hours = task.pop("duration")
            task["steps"] = [
                {"name": "first", "duration": hours / 2},
                {"name": "second", "duration": hours / 2, "longest_wait": 0},
            ]

    assert_same(data, seed)


IDLE_RULES = {
    "cleaning": lambda data: data["units"]["u"].update(cleaning={"every": 1000, "duration": 0.1}),
    "directive": lambda data: data.update(directives=[{"task": "feed_middle", "count": 1}]),
    "late outage": lambda data: (
        data["units"]["u"].setdefault("outages", []).append({"start": 100.3, "end": 101})
    ),
    "vast tank": lambda data: data["materials"]["other"].update(storage=1e7),
    "free changeover": lambda data: data["units"]["u"]["changeovers"].append(
        {"from": "feed_middle", "to": "middle_product", "duration": 0}
    ),
}


@pytest.mark.parametrize("rule", IDLE_RULES)
@pytest.mark.parametrize("seed", with_tanks(2, 20))
def test_a_rule_that_never_binds(rule, seed):
    data = random_plant_data(seed)
    IDLE_RULES[rule](data)

    assert_same(data, seed)


def in_other_units(data, amount, money):
    """Every amount is `amount` times its number, and every sum of money `money` times."""
    for material in data["materials"].values():
        for key in ("initial", "storage"):
            if material.get(key, "unlimited") != "unlimited":
                material[key] *= amount
        material["price"] *= money / amount
    for unit in data["units"].values():
        unit["batch"] = [size * amount for size in unit["batch"]]
        unit["running_cost"] *= money
        for changeover in unit["changeovers"]:
            changeover["cost"] *= money
    for task in data["tasks"].values():
        task["cost"] = f"{money} * ({str(task['cost']).replace('size', f'size / {amount}')})"
    for order in data["orders"]:
        order["amount"] *= amount
        if "late_cost" in order:
            order["late_cost"] *= money / amount
    return data


@pytest.mark.parametrize(("amount", "money"), [(1e-9, 1), (1e9, 1), (1, 1e-9), (1e-3, 1e9)])
@pytest.mark.parametrize("seed", seeds(3, 40))
def test_other_units_of_amount_and_money(amount, money, seed):
    assert_same(in_other_units(random_plant_data(seed), amount, money), seed, money)


@pytest.mark.parametrize("seed", seeds(4, 50))
def test_renamed_and_reordered_parts(seed):
    data, rng = random_plant_data(seed), random.Random(seed)
    parts = [name for key in ("materials", "units", "tasks") for name in data[key]]
    names = {name: f"part {rng.random()}" for name in parts}

    def rewritten(value):
        if isinstance(value, dict):
            keys = rng.sample(list(value), len(value))
            return {names.get(key, key): rewritten(value[key]) for key in keys}
        if isinstance(value, list):
            is_range = value and isinstance(value[0], int | float)
            return value if is_range else [rewritten(item) for item in value[::-1]]
        return names.get(value, value)

    assert_same(rewritten(data), seed)
