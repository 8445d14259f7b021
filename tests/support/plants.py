"""Plants for tests: tiny ones to work out by hand, published ones, and random ones."""

import random
from pathlib import Path

from petriplant.plant import Plant, load_plant
from petriplant.plantnet._compile import compile_plant
from petriplant.plantnet._recipes import recipes_of

CASES = Path(__file__).parents[2] / "cases"
UNTIMED = {"time_limit": None, "work_limit": 3000}


def task(unit, takes, gives, duration, **keys):
    """A step that turns one material into another, one to one."""
    flows = {"consumes": {takes: 1}, "produces": {gives: 1}}
    return {"units": [unit], **flows, "duration": duration, **keys}


def compiled(plant):
    return compile_plant(plant, recipes_of(plant)[0])


def goal(horizon=None, orders=(), objective=None):
    """Profit within a horizon, or without one the makespan."""
    objective = objective or ("profit" if horizon else "makespan")
    return {"objective": objective, "horizon": horizon, "orders": list(orders)}


def order(amount, material="product", **keys):
    return {"material": material, "amount": amount, **keys}


def mixer(horizon=None, orders=(), objective=None, unit=None, materials=None, **mix):
    """One unit makes up to 10 of a product that is worth 3, in 2 hours."""
    return Plant(
        **goal(horizon, orders, objective),
        materials={"feed": {"initial": "unlimited"}, "product": {"price": 3}} | (materials or {}),
        units={"mixer": {"batch": [0, 10]} | (unit or {})},
        tasks={"mix": task("mixer", "feed", "product", 2) | mix},
    )


def line(horizon=None, orders=(), storage="unlimited", cook=None, pack=None):
    """A kettle cooks 10 in 2 hours, and a packer packs 5 in 1 hour. The product is worth 1."""
    return Plant(
        **goal(horizon, orders),
        materials={
            "feed": {"initial": "unlimited"},
            "cooked": {"storage": storage},
            "product": {"price": 1},
        },
        units={"kettle": {"batch": [0, 10]}, "packer": {"batch": [0, 5]}},
        tasks={
            "cook": task("kettle", "feed", "cooked", 2) | (cook or {}),
            "pack": task("packer", "cooked", "product", 1) | (pack or {}),
        },
    )


def heaters(horizon=None, orders=(), count=1, steam=None, unit=None, **model):
    """Each heater raises x to 1 at a rate u <= 1 and uses size * u^2 of steam.

    A constant u is best, so dur0 = 1 and Qr = size / duration.
    """
    names = [f"heater_{k + 1}" for k in range(count)]
    heating = {
        "controls": {"u": [0, 1]},
        "states": {"x": {"start": 0, "rate": "u"}},
        "at_end": ["x >= 1"],
        "uses": {"steam": "size * u^2"},
    }
    flows = {"consumes": {"feed": 1}, "produces": {"product": 1}}
    return Plant(
        **goal(horizon, orders),
        materials={"feed": {"initial": "unlimited"}, "product": {"price": 3}},
        utilities={"steam": {"price": 1} | (steam or {})},
        units={name: {"batch": [1, 4]} | (unit or {}) for name in names},
        models={"heating": heating | model},
        tasks={"heat": {"units": names, **flows, "model": "heating"}},
    )


def changed(plant, **sections):
    """`plant`, with some keys of the named entries in each section replaced."""
    return plant.replace(
        **{
            key: {
                name: entry.replace(**entries.get(name, {}))
                for name, entry in getattr(plant, key).items()
            }
            for key, entries in sections.items()
        }
    )


def reactor(horizon=25, running_cost=1.2, energy=4, feed=50, product=180, **kinetics):
    plant = load_plant(CASES / "reactor-purifier.yaml").replace(horizon=horizon)
    return changed(
        plant,
        materials={"feed": {"initial": feed}, "product": {"price": product}},
        utilities={"energy": {"price": energy}},
        units={"reactor": {"running_cost": running_cost}},
        tasks={"react": {"parameters": kinetics}},
    )


def kondili(horizon=10):
    return load_plant(CASES / "kondili.yaml").replace(horizon=horizon)


INTERMEDIATES = ("hot_a", "int_ab", "int_bc", "impure_e")


def kondili_cookbook(horizon):
    plant = kondili(horizon)
    materials = {name: {"initial": 500} for name in ("feed_a", "feed_b", "feed_c")}
    materials |= {name: {"price": -100} for name in INTERMEDIATES}
    materials |= {name: {"storage": 500} for name in ("product_1", "product_2")}
    costs = {name: {"cost": 1} for name in plant.tasks}
    return changed(plant, materials=materials, units={"reactor_2": {"batch": [0, 80]}}, tasks=costs)


def kondili_variable(horizon):
    return load_plant(CASES / "kondili-variable.yaml").replace(horizon=horizon)


def sequential(horizon):
    return load_plant(CASES / "five-task-line.yaml").replace(horizon=horizon)


def tight_kondili(seed):
    """Little or no storage, and smallest batches of up to 80 % of each unit."""
    rng = random.Random(seed)
    plant = rng.choice([kondili, kondili, kondili_cookbook])(rng.choice([8, 9, 10, 11, 12]))
    storages = rng.choice([[0], [0, 10, 25, 50], [10, 25, 50, 100]])
    shares = rng.choice([[0], [0, 0.2, 0.5], [0.2, 0.5, 0.8]])
    return changed(
        plant,
        materials={name: {"storage": rng.choice(storages)} for name in INTERMEDIATES},
        units={
            name: {"batch": [rng.choice(shares) * unit.batch[1], unit.batch[1]]}
            for name, unit in plant.units.items()
        },
    )


def random_plant(seed, durations="fixed", longest=6):
    """Two or three tasks on one or two units, with any mix of features.

    `durations` are `fixed` at whole hours, `linear` or `curved` in the size, or `modelled`.
    """
    if durations == "modelled":
        return _with_models(random_plant(seed, "linear", min(4, longest)), random.Random(seed))
    return Plant(**random_plant_data(seed, durations, longest))


def random_plant_data(seed, durations="fixed", longest=6):
    """The keys of a `random_plant` without models."""
    rng = random.Random(f"{durations} {seed}")
    units = ["u", "v"][: rng.choice([1, 2, 2, 2])]
    routes = [("feed", "middle"), ("middle", "product")]
    routes += rng.choice([[], [("feed", "other")], [("middle", "other")], [("feed", "product")]])
    tasks = {
        f"{takes}_{gives}": _random_task(rng, takes, gives, units, durations)
        for takes, gives in routes
    }
    horizon, objective = rng.randint(3, longest), rng.choice(["profit", "profit", "makespan"])
    count = rng.choice([0, 0, 1, 2] if objective == "profit" else [1, 1, 2])
    wanted = [gives for _, gives in routes] + ["product"] * 2
    storage = rng.choice([0, 0, 2, 5, "unlimited"])
    return {
        "objective": objective,
        "horizon": horizon,
        "materials": {
            "feed": {"initial": rng.choice(["unlimited", 7, 20]), "price": rng.choice([0, 1])},
            "middle": {
                "initial": rng.choice([0, 0, 2]) if storage else 0,
                "storage": storage,
                "price": rng.choice([0, 0, -1, 2]),
            },
            "product": {"price": rng.randint(3, 9), "storage": rng.choice([0, 6] + [1e3] * 2)}
            if rng.random() < 0.3
            else {"price": rng.randint(3, 9)},
            "other": {"price": rng.randint(-1, 4)},
        },
        "units": {name: _random_unit(rng, list(tasks), horizon) for name in units},
        "tasks": tasks,
        "orders": [_random_order(rng, wanted, horizon) for _ in range(count)],
    }


def _with_models(plant, rng):
    """Most tasks heat their batch instead. Few choices keep the number of recipes small."""
    growing = heaters(4, at_end=["x >= 0.6 + size / 8"]).models["heating"]
    models = {"plain": heaters(4).models["heating"], "growing": growing}
    tasks = {
        name: spec.replace(duration=None, model=rng.choice(list(models)), batch=[1, 4])
        if rng.random() < 0.7
        else spec
        for name, spec in plant.tasks.items()
    }
    steam = {"price": rng.choice([0.5, 2]), "limit": rng.choice(["unlimited", "unlimited", 5])}
    return plant.replace(models=models, tasks=tasks, utilities={"steam": steam})


def _random_task(rng, takes, gives, units, durations):
    hours = rng.choice([1, 1, 2])
    slope = rng.choice([0, 0.1, 0.17, 0.25])
    formulas = {
        "fixed": [hours],
        "linear": [f"{0.8 * hours} + {slope} * size"],
        "curved": [f"{0.8 * hours} + {slope} * size^1.5 / 2", f"{0.8 * hours} + 0.3 * sqrt(size)"],
    }
    costs = [0, 0, 1, "2 + 0.5 * size"] + ["0.4 * size^2", "2 * sqrt(size)"] * (
        durations == "curved"
    )
    produces = {gives: 1}
    if rng.random() < 0.25:
        after = rng.randint(0, hours) if durations == "fixed" else rng.choice([0, 0.5, 0.8]) * hours
        early = rng.choice(["middle", "other", gives])
        produces = {gives: 0.5} | {early: {"share": 0.5, "after": after}}
    return {
        "units": rng.sample(units, rng.choice([1, 1, len(units)])),
        "consumes": {takes: 1},
        "produces": produces,
        "duration": rng.choice(formulas[durations]),
        "cost": rng.choice(costs),
        "hold": rng.choice([False, False, False, True, 1]),
    }


def _random_unit(rng, tasks, horizon):
    largest = rng.randint(3, 6)
    unit = {
        "batch": [rng.choice([0, 0, 0, 2, largest]), largest],
        "running_cost": rng.choice([0, 0, 0.5, 2]),
        "changeovers": [
            {
                "from": rng.choice(tasks),
                "to": rng.choice(tasks),
                "duration": rng.choice([0, 1, 2]),
                "cost": rng.choice([0, 3]),
            }
            for _ in range(rng.choice([0, 0, 1, 3]))
        ],
    }
    if rng.random() < 0.25:
        start = rng.randrange(horizon)
        unit["outages"] = [{"start": start, "end": start + 1}]
    if rng.random() < 0.25:
        unit["failure"] = {"mtbf": rng.choice([10, 50]), "repair": 1}
    return unit


def _random_order(rng, materials, horizon):
    terms = rng.choice(
        [{}, {"due": rng.randint(2, horizon + 1)}, {"due": rng.randint(0, horizon), "late_cost": 1}]
    )
    return order(rng.randint(1, 6), rng.choice(materials), **terms)


def random_reactor(seed):
    """Other prices, one of three kinetics, any horizon, and often too little feed."""
    rng = random.Random(seed)
    return reactor(
        horizon=round(rng.uniform(7, 45), 1),
        running_cost=rng.choice([0.5, 1.2, 2.6, 4, 10]),
        energy=rng.choice([1, 2.6, 4, 5]),
        feed=rng.choice([50, 50, round(rng.uniform(3, 14), 1)]),
        product=rng.choice([175, 180, 180, 200]),
        **rng.choice([{}, {"beta": 0.02}, {"alpha": 1.3, "beta": 0.03}]),
    )


def failing(plant, *units, mtbf=10, repair=2, **keys):
    """`plant`, in which these units fail; by default all of them."""
    failure = {"failure": {"mtbf": mtbf, "repair": repair, **keys}}
    return changed(plant, units=dict.fromkeys(units or plant.units, failure))


def troubled_plant(seed, durations="fixed", wear=True):
    """A random plant with failures, and often with random durations and yields, wear and more."""
    plant, rng = random_plant(seed, durations, longest=9), random.Random(f"trouble {seed}")
    variations = [
        {"duration": {"uniform": [0.7, 1.6]}},
        {"yield": {"triangular": [0.5, 1, 1.1]}},
        {"duration": {"lognormal": [1, 0.2]}, "yield": {"normal": [0.9, 0.1]}},
    ]
    units = {
        name: {
            "failure": {
                "mtbf": rng.choice([3, 8]),
                "repair": rng.choice([0, 0.4, 1, 2]),
                "loses_batch": rng.random() < 0.5,
            },
            "wear": wear * rng.choice([0, 0, 0, 0.3]),
        }
        for name in plant.units
    }
    tasks = {
        name: {
            "random": rng.choice([None] * 5 + variations),
            "termination": rng.choice([None, None, {"cost": 1, "downtime": rng.choice([0, 1])}]),
            "conservative": rng.choice([None, {"delay": 1}, {"yield": 0.8}]),
        }
        for name in plant.tasks
    }
    plant = changed(plant, units=units, tasks=tasks)
    worn = [name for name, unit in plant.units.items() if unit.wear and rng.random() < 0.7]
    care = {"restore": {"units": worn, "duration": 1, "restores": True}} if worn else {}
    horizon = None if plant.objective == "makespan" and rng.random() < 0.6 else plant.horizon
    return plant.replace(tasks=plant.tasks | care, horizon=horizon)
