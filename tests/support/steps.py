"""Plants with steps for tests: small ones to work out by hand, and random ones."""

import random

from petriplant.plant import Plant, load_plant
from support.plants import CASES, goal


def step(name, duration=None, **keys):
    return {"name": name, "duration": duration, **keys}


def works(tasks, horizon=None, orders=(), units=None, materials=None, **keys):
    """Each task is a list of steps, and has a unit of its own name unless it says otherwise."""
    tasks = {
        name: {"units": [name]} | ({"steps": task} if isinstance(task, list) else task)
        for name, task in tasks.items()
    }
    names = [unit for task in tasks.values() for unit in task["units"]]
    return Plant(
        **goal(horizon, orders),
        materials={"feed": {"initial": "unlimited"}, "product": {"price": 1}} | (materials or {}),
        units={name: {"batch": [0, 10]} | (units or {}).get(name, {}) for name in names},
        tasks=tasks,
        **keys,
    )


def cook_and_dry(horizon=30, cook=None, empty=None, dry=None, **keys):
    """A lot is cooked for 2 h, moved in 1 h and dried for 4 h. It gives 10 of the product."""
    tasks = {
        "kettle": [
            step("cook", 2, consumes={"feed": 1}) | (cook or {}),
            step("empty", 1, sends="mash") | (empty or {}),
        ],
        "dryer": [
            step("fill", receives="mash"),
            step("dry", 4, produces={"product": 1}) | (dry or {}),
        ],
    }
    return works(tasks, horizon, **keys)


def specialty(**keys):
    return load_plant(CASES / "specialty-chemical.yaml").replace(**keys)


def random_recipes(seed, failing=False):
    """One or two trains that conserve mass, with any mix of features, on a few shared units."""
    rng = random.Random(f"recipes {seed}")
    tasks, directives, pool = {}, [], [f"u{k}" for k in range(5)]
    trains = rng.choice([1, 1, 2])
    for train in range(trains):
        source = "tank" if train and rng.random() < 0.5 else "feed"
        target = "tank" if train < trains - 1 else "product"
        tasks |= _random_train(rng, f"t{train}", source, target, rng.sample(pool, 5))
        directives.append(
            {"task": f"t{train}a", "first": rng.choice([0, 1.5]), "interval": rng.choice([0, 4])}
        )
    units = {name: _random_unit(rng, failing) for name in pool}
    return Plant(
        horizon=rng.choice([25, 40]),
        materials={
            "feed": {"initial": rng.choice(["unlimited", 45])},
            "tank": {"storage": rng.choice([12, 30]), "price": 1},
            "product": {"price": 4},
        },
        utilities={"steam": {"limit": 10, "price": 0.02}, "operators": {"limit": 2}},
        units=units,
        tasks=tasks,
        directives=directives,
    )


def with_packing(plant, seed):
    """A plain task packs the product, for an order that must be met and one that may be late."""
    rng = random.Random(f"packing {seed}")
    pack = {"units": ["packer"], "consumes": {"product": 1}, "produces": {"packs": 1}}
    pack |= {"duration": rng.choice([1, "0.7 + size / 8"]), "hold": rng.random() < 0.5}
    orders = [{"amount": 4, "due": 24}, {"amount": 9, "due": 20, "late_cost": 0.1}]
    return plant.replace(
        materials=plant.materials | {"packs": {"price": 6}},
        units=plant.units | {"packer": {"batch": [0, 6], "failure": {"mtbf": 15, "repair": 2}}},
        tasks=plant.tasks | {"pack": pack},
        orders=[{"material": "packs", **order} for order in orders],
    )


def _random_train(rng, name, source, target, units):
    def some(prefix, fewest):
        return [_random_step(rng, f"{prefix}{k}") for k in range(rng.randint(fewest, 2))]

    dosed, chained = rng.random() < 0.5, rng.random() < 0.3
    first = [
        step("fill", rng.choice([0, 1]), consumes={source: 0.8 if dosed else 1}),
        *some("a", 1),
    ]
    tasks = {}
    if dosed:
        signal = {
            "task": f"{name}d",
            "lag": rng.choice([0, 0.7]),
            "at": rng.choice(["start", "end"]),
        }
        pulled = rng.random() < 0.3
        first[0] |= {} if pulled else {"signals": [signal]}
        first.append(step("dose", 0.5, receives={f"{name}dose": 0.2}))
        dosing = [step("weigh", 1, consumes={"feed": 1}), step("dose", sends=f"{name}dose")]
        dosing = [dosing[1] | {"consumes": {"feed": 1}}] if pulled else dosing
        tasks[f"{name}d"] = {"units": [units[1]], "steps": dosing}
    first.append(
        step(
            "empty",
            "0.2 + size / 20",
            sends=f"{name}out",
            longest_wait=rng.choice([None, None, 0, 2]),
        )
    )
    if chained:
        cooling = step("cool", receives=f"{name}out", sends=f"{name}cool", uses={"operators": 1})
        tasks[f"{name}c"] = {"units": [units[2]], "steps": [cooling]}
    last = [step("fill", receives=f"{name}{'cool' if chained else 'out'}"), *some("b", 1)]
    last[-1] |= {"produces": {target: 1}}
    tasks[f"{name}b"] = {"units": units[3 : rng.choice([4, 5])], "steps": last}
    return {f"{name}a": {"units": [units[0]], "steps": first, "cost": rng.choice([0, 1])}, **tasks}


def _random_step(rng, name):
    stepped = [{"rate": rng.choice([2, 9]), "for": 0.6}, {"rate": rng.choice([1, 6])}]
    uses = [
        {},
        {"steam": rng.choice([4, 7])},
        {"steam": stepped},
        {"steam": "size / 2", "operators": 1},
    ]
    return step(
        name,
        rng.choice([1, 1.5, 3, "0.5 + size / 10"]),
        uses=rng.choice(uses),
        fouling=rng.choice([0, 0, 0.2]),
        random=rng.choice([None, None, {"uniform": [0.7, 1.5]}]),
        longest_wait=rng.choice([None, None, None, 0, 1]),
    )


def _random_unit(rng, failing):
    unit = {"batch": [0, 10], "running_cost": rng.choice([0, 0, 0.2])}
    if rng.random() < 0.3:
        unit["cleaning"] = {"every": rng.randint(1, 3), "duration": 1, "cost": 0.5}
    if rng.random() < 0.15:
        unit["outages"] = [{"start": 9, "end": 11}]
    if failing and rng.random() < 0.6:
        unit["failure"] = {"mtbf": 25, "repair": 2, "loses_batch": rng.random() < 0.5}
    return unit


def tiny_recipes(seed):
    """Two tasks with steps of whole hours and one size, few enough to try every timetable.

    The first hands its batch to the second through a tank or a transfer, or both make products.
    """
    rng = random.Random(f"tiny {seed}")

    def some(name, **keys):
        uses = rng.choice([{}, {}, {"steam": 6}, {"steam": [{"rate": 6, "for": 1}, {"rate": 2}]}])
        wait = None if name in ("fill", "load") else rng.choice([None, None, 0, 1])
        return step(name, rng.choice([1, 1, 2]), uses=uses, longest_wait=wait, **keys)

    link = rng.choice(["tank", "transfer", "none"])
    given = {"tank": {"produces": {"tank": 1}}, "none": {"produces": {"other": 1}}}
    taken = {"tank": {"consumes": {"tank": 1}}, "none": {"consumes": {"feed": 1}}}
    first = [
        some("fill", consumes={"feed": 1}),
        some("empty", **given.get(link, {"sends": "mash"})),
    ]
    second = [some("load", **taken.get(link, {"receives": "mash"}))]
    second.append(some("finish", produces={"product": 1}, fouling=rng.choice([0, 0, 1])))
    shared = link != "transfer" and rng.random() < 0.4
    horizon, objective = rng.randint(6, 8), rng.choice(["profit", "profit", "makespan"])
    units = {name: _tiny_unit(rng, horizon) for name in ["u", "v"][: 2 - shared]}
    at_once = link == "transfer" and first[1].get("uses") and second[0].get("uses")
    terms = rng.choice([{}, {"due": horizon - 1}, {"due": 4, "late_cost": 0.5}])
    ordered = objective == "makespan" or rng.random() < 0.5
    limit, price = rng.choice([8, 12]), rng.choice([0, 0.1])
    return Plant(
        objective=objective,
        horizon=horizon,
        materials={
            "feed": {"initial": rng.choice(["unlimited", 15])},
            "tank": {"storage": rng.choice([5, 10]), "initial": rng.choice([0, 5])},
            "other": {"price": 2},
            "product": {"price": 4},
        },
        utilities={"steam": {"limit": max(limit, 12 * bool(at_once)), "price": price}},
        units=units,
        tasks={
            "first": {"units": ["u"], "steps": first, "cost": rng.choice([0, 1])},
            "second": {"units": ["u" if shared else "v"], "steps": second},
        },
        orders=[{"material": "product", "amount": rng.choice([5, 5, 8]), **terms}] * ordered,
    )


def _tiny_unit(rng, horizon):
    unit = {"batch": [5, 5], "running_cost": rng.choice([0, 0, 0.5])}
    if rng.random() < 0.3:
        unit["cleaning"] = {"every": rng.randint(1, 2), "duration": 1, "cost": 0.5}
    if rng.random() < 0.3:
        ends = {key: rng.choice(["first", "second"]) for key in ("from", "to")}
        unit["changeovers"] = [ends | {"duration": 1, "cost": rng.choice([0, 2])}]
    if rng.random() < 0.2:
        start = rng.randrange(horizon)
        unit["outages"] = [{"start": start, "end": start + 1}]
    return unit
