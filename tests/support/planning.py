"""Random plants with schedules, for tests of orders, starts and pins."""

import copy
import random
from dataclasses import replace
from functools import cache

from petriplant.mpc import schedule
from petriplant.plant import Plant
from support.plants import random_plant
from support.rule_plants import rule_plant
from support.steps import random_recipes, with_packing

QUICK = {"method": "tree", "time_limit": None, "work_limit": 200}
WORK = {"time_limit": None, "work_limit": 1500}


def some_plant(seed):
    """With rules, with plain tasks whose durations depend on the size, or with steps."""
    if seed % 4 == 2:
        return random_plant(seed, "linear", longest=9)
    if seed % 4 == 3:
        return with_packing(random_recipes(seed), seed)
    return Plant(**rule_plant(seed))


@cache
def some_result(seed):
    """That of the first plant of its kind which has two batches at least."""
    for own in range(seed, seed + 40_000, 1000):
        if len((result := schedule(some_plant(own), **QUICK)).batches) > 1:
            return result
    raise AssertionError("no plant has a schedule")


def worth(result):
    """More is better, for either objective."""
    return result.objective if result.plant.objective == "profit" else -result.objective


def shifted(batch, by, **changes):
    steps = tuple(replace(s, start=s.start + by, end=s.end + by) for s in batch.steps)
    return replace(batch, start=batch.start + by, end=batch.end + by, steps=steps, **changes)


def keeps(batches, pin):
    return any(
        (batch.task, batch.unit, batch.start, batch.size, batch.pinned)
        == (pin.task, pin.unit, pin.start, pin.size, True)
        for batch in batches
    )


def pressed(seed, late_cost):
    """The data of a plant with rules whose orders are due so soon that some are late. Without a
    `late_cost` they are hard."""
    data, rng = copy.deepcopy(rule_plant(seed)), random.Random(f"pressed {seed}")
    products = [name for name, keys in data["materials"].items() if keys.get("price", 0) > 1]
    data["orders"] = [
        {"material": name, "amount": rng.choice([10, 20]), "due": rng.randint(3, 8)}
        | ({"late_cost": rng.choice(late_cost)} if late_cost else {})
        for name in products
        for _ in range(3 - len(products))
    ]
    if late_cost:
        data |= {"objective": "profit", "horizon": data.get("horizon", 14)}
    return data
