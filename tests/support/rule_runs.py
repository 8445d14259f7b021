"""Valid schedules of the random plants with rules, and harder variants of those plants."""

import copy

from petriplant.plant import Batch
from support.rule_grid import grid_optimum


def grid_batches(data):
    """Those of the reference's optimum; none if it has none."""
    optimum = grid_optimum(data, longest=16)
    keys = "task", "unit", "start", "end", "size"
    return [Batch(*(batch[key] for key in keys)) for batch in optimum.batches] if optimum else []


def with_more_orders(data, rng):
    """Orders with a choice compete with batches, with each other and with the costs of stock."""
    data = copy.deepcopy(data)
    stocked = [name for name, m in data["materials"].items() if m.get("initial") != "unlimited"]
    for name in rng.choices(stocked, k=3 * (data["objective"] == "profit")):
        material = data["materials"][name]
        late = {"due": rng.randint(1, 8), "late_cost": rng.choice([0.3, 1, 2])}
        order = {"material": name, "amount": rng.choice([2, 4, 7])}
        data["orders"].append(order | late if rng.random() < 0.8 else order)
        if rng.random() < 0.4:
            material["holding_cost"] = 0.2
        if rng.random() < 0.4:
            material["safety_stock"] = {"amount": 6, "cost": rng.choice([0.5, 1.5])}
        if rng.random() < 0.5 and "storage" not in material:
            material["deliveries"] = [{"time": rng.randint(0, 5), "amount": 6}]
            material.setdefault("shelf_life", data["horizon"] - 3)
    return data
