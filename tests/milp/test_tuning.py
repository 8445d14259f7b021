"""The fixed-order LP under the rules of real plants, against closed forms and a reference MILP."""

import random

import pytest

from petriplant.milp._tuning import PRECEDENCE_RULES, Tuning, refined
from petriplant.petri._hybrid_rule import run_of
from petriplant.plant import Batch, Plant, check
from petriplant.plantnet._batches import batches_of, lots_of
from petriplant.plantnet._witnesses import changeovers_of, tanks_of
from petriplant.runs._interface import Budget
from support.plants import compiled
from support.rule_plants import RULES, rule_plant
from support.rule_runs import grid_batches
from support.seeds import seeds

DAYS = {"days": {"every": 12, "open": [{"start": 0, "end": 8}]}}


def task(unit, duration, source="raw", product="good", **keys):
    moves = {"consumes": {source: 1}, "produces": {product: 1}}
    return {"units": [unit], "duration": duration, **moves, **keys}


def plant_of(tasks, units, materials, **keys):
    materials = {"raw": {"initial": "unlimited"}, "good": {}} | materials
    keys.setdefault("objective", "profit" if "horizon" in keys else "makespan")
    return Plant(tasks=tasks, units=units, materials=materials, **keys)


def order(amount, **keys):
    return [{"material": "good", "amount": amount, **keys}]


def checked(plant, net, run):
    """The checker's objective, with the run's own tanks and changeovers."""
    lists = {"tanks": tanks_of(net, run.lots), "changeovers": changeovers_of(net, run.lots)}
    verdict = check(plant, batches_of(net, run.lots), **lists)
    assert verdict.valid, verdict.violations
    return verdict.objective


def best(plant, *drafts):
    """The objective of the refined drafts, each a task with its start, its end and its size."""
    net = compiled(plant)
    batches = [Batch(name, next(iter(plant.tasks[name].units)), *rest) for name, *rest in drafts]
    return checked(plant, net, refined(net.net, lots_of(net, batches)[0], Budget()))


def test_a_lot_waits_to_save_holding_cost():
    materials = {"good": {"price": 3, "holding_cost": 0.1}}
    keys = {"horizon": 20, "orders": order(7, due=13.3)}
    plant = plant_of({"make": task("U", 2.2)}, {"U": {"batch": [0, 10]}}, materials, **keys)
    assert best(plant, ("make", 0, 2.2, 7)) == pytest.approx(30 - 3 * 0.1 * 6.7)


def test_a_lot_slides_into_the_cheap_hours():
    steps = [{"from": t, "value": v} for t, v in ((0, 5), (2.5, 3), (4.1, 1), (6.3, 4))]
    keys = {"horizon": 12, "utilities": {"power": {"price": {"steps": steps}}}, "orders": order(1)}
    plant = plant_of(
        {"make": task("U", 3, uses={"power": 1})}, {"U": {"batch": [1, 1]}}, {}, **keys
    )
    assert best(plant, ("make", 0, 3, 1)) == pytest.approx(-(0.8 * 3 + 2.2))


@pytest.mark.parametrize(("breaks", "makespan"), [("avoid", 16), ("pause", 16), ("run", 12)])
def test_sizes_fill_a_shift(breaks, makespan):
    """The work is 12 h, of which the first shift has 8."""
    tasks = {"make": task("U", "1 + size / 2", breaks=breaks)}
    units = {"U": {"batch": [0, 14], "calendar": "days"}}
    plant = plant_of(tasks, units, {}, calendars=DAYS, orders=order(20))
    second = (12, 18) if breaks == "avoid" else (7, 13 + 4 * (breaks == "pause"))
    assert best(plant, ("make", 0, 6, 10), ("make", *second, 10)) == pytest.approx(makespan)


def test_a_line_starts_as_early_as_its_supply_lasts():
    tasks = {
        "mix": task("M", 2.4, product="bulk"),
        "fill": task("L", "0.5 + size / 10", "bulk", continuous=True),
    }
    units = {"M": {"batch": [0, 20]}, "L": {"batch": [0, 40]}}
    plant = plant_of(tasks, units, {"bulk": {}}, orders=order(30))
    drafts = ("mix", 0, 2.4, 15), ("mix", 3, 5.4, 20), ("fill", 5, 9, 35)
    assert best(plant, *drafts) == pytest.approx(4.8 + 3.5 / 3)


def test_a_late_order_is_served_as_it_flows():
    tasks = {"fill": task("L", "1 + size / 5", continuous=True, cost="size / 100")}
    keys = {"horizon": 30, "orders": order(10, due=1.5, late_cost=2)}
    plant = plant_of(tasks, {"L": {"batch": [0, 10]}}, {}, **keys)
    assert best(plant, ("fill", 4, 6.6, 8)) == pytest.approx(-0.1 - 2 * 5 * 1.5 / 2)


def test_stock_is_released_and_used_before_it_is_too_old():
    tasks = {"mix": task("M", 1, product="bulk"), "pack": task("P", 2.5, "bulk")}
    materials = {
        "raw": {"deliveries": [{"time": 0.7, "amount": 20}], "quarantine": 0.4},
        "bulk": {"quarantine": 1.2, "shelf_life": 2},
        "good": {"quarantine": 3.1},
    }
    units = {"M": {"batch": [0, 10]}, "P": {"batch": [0, 10]}}
    plant = plant_of(tasks, units, materials, orders=order(20))
    drafts = ("mix", 2, 3, 10), ("pack", 5, 7.5, 10), ("mix", 6, 7, 10), ("pack", 9, 11.5, 10)
    assert best(plant, *drafts) == pytest.approx(1.1 + 1 + 1.2 + 5 + 3.1)


def test_a_safety_stock_is_filled_early_and_no_further():
    good = {"holding_cost": 0.1, "safety_stock": {"amount": 6, "cost": 1}}
    plant = plant_of(
        {"make": task("U", 1.5)}, {"U": {"batch": [0, 10]}}, {"good": good}, horizon=10
    )
    assert best(plant, ("make", 4, 5.5, 9)) == pytest.approx(-6 * 1.5 - 0.6 * 8.5)


def test_a_tank_is_cleaned_once_its_line_has_drawn_it():
    tasks = {f"mix_{c}": task("M", 0.9, product=c) for c in "ab"}
    tasks |= {f"fill_{c}": task("L", 2.2, c, continuous=True) for c in "ab"}
    tanks = {"T": {"capacity": 10, "materials": ["a", "b"], "cleaning": 0.6}}
    units = {"M": {"batch": [10, 10]}, "L": {"batch": [10, 10]}}
    plant = plant_of(tasks, units, {"a": {}, "b": {}}, tanks=tanks, orders=order(20))
    drafts = ("mix_a", 0, 0.9), ("fill_a", 2, 4.2), ("mix_b", 6, 6.9), ("fill_b", 8, 10.2)
    assert best(plant, *((*d, 10) for d in drafts)) == pytest.approx(0.9 + 2.2 + 0.6 + 2.2)


def test_a_changeover_waits_for_its_crew_and_pauses_overnight():
    limit = {"steps": [{"from": 0, "value": 0}, {"from": 6.5, "value": 1}]}
    entry = {"from": "a", "to": "b", "duration": 2.4, "uses": {"crew": 1}}
    units = {"U": {"batch": [1, 1], "calendar": "days", "changeovers": [entry]}}
    tasks = {"a": task("U", 1), "b": task("U", 1.3)}
    keys = {"calendars": DAYS, "utilities": {"crew": {"limit": limit}}, "orders": order(2)}
    plant = plant_of(tasks, units, {}, **keys)
    assert best(plant, ("a", 1, 2, 1), ("b", 16, 17.3, 1)) == pytest.approx(12.9 + 1.3)


@pytest.mark.parametrize("group", seeds(1, 5))
def test_the_order_of_an_optimum_gives_that_optimum(group):
    """Under each rule for the precedences. Off the grid it may be better still."""
    rng, names, count = random.Random(group), list(RULES), 0
    for seed in range(4 * group, 4 * group + 4):
        data = rule_plant(seed, sorted({*names[2 * seed % len(names) :][:2], rng.choice(names)}))
        if not (batches := grid_batches(data)):
            continue
        net = compiled(plant := Plant(**data))
        optimum, count = check(plant, batches).objective / net.sign, count + 1
        lots = run_of(net.net, lots_of(net, batches)[0]).lots
        known = run_of(net.net, lots).cost
        for lean, minimal in enumerate(PRECEDENCE_RULES, start=-1):
            run = Tuning(net.net, lots, minimal, Budget(), lean=lean).solve(0.3)

            assert run.cost <= known + 1e-5, data["name"]
            assert checked(plant, net, run) == pytest.approx(run.cost * net.sign, abs=2e-3)
        assert refined(net.net, lots, Budget()).cost <= optimum + 1e-5, data["name"]
    assert count >= 2
