"""A delay alone costs no batch its stock, whichever lot gets to the stock first."""

import pytest

from petriplant.mpc import risk, schedule, simulate
from petriplant.plant import Batch, Plant, load_plant
from support.commands import CASES


def two_takers(continuous):
    def pack(unit):
        keys = {"units": [unit], "consumes": {"bulk": 1}, "produces": {unit: 1}, "duration": 1}
        return keys | {"continuous": continuous}

    cook = {"units": ["kettle"], "consumes": {"feed": 1}, "produces": {"bulk": 1}, "duration": 2}
    return Plant(
        horizon=20,
        materials={"feed": {"initial": 20}, "bulk": {}, "cans": {"price": 1}, "jars": {"price": 1}},
        units={name: {"batch": [0, 10]} for name in ("kettle", "cans", "jars")},
        tasks={"cook": cook, "can": pack("cans"), "jar": pack("jars")},
    )


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("policy", ["keep", "repair"])
def test_a_later_taker_leaves_a_late_one_its_stock(continuous, policy):
    plan = [
        Batch("cook", "kettle", 0, 2, 10),
        Batch("cook", "kettle", 2, 4, 10),
        Batch("can", "cans", 2, 3, 10),
        Batch("jar", "jars", 4, 5, 10),
    ]
    script = [{"time": 1, "unit": "cans", "down": 4.5}, {"time": 3, "unit": "kettle", "delay": 4}]

    run = simulate(two_takers(continuous), script, schedule=plan, policy=policy)

    ends = {batch.task: batch.end for batch in run.batches}
    assert ends == pytest.approx({"cook": 8, "can": 6.5, "jar": 9})
    assert (run.objective, run.validation.valid) == (pytest.approx(20), True)


@pytest.mark.parametrize("quarantine", [0, 1])
def test_an_order_without_a_due_time_leaves_a_dated_one_its_stock(quarantine):
    cook = {"units": ["safe", "shaky"], "consumes": {"feed": 1}, "produces": {"jam": 1}}
    plant = Plant(
        horizon=60,
        materials={"feed": {"initial": 20}, "jam": {"quarantine": quarantine}},
        units={name: {"batch": [10, 10]} for name in ("safe", "shaky")},
        tasks={"cook": cook | {"duration": 5}},
        orders=[{"material": "jam", "amount": 10}, {"material": "jam", "amount": 10, "due": 8}],
    )
    plan = [Batch("cook", unit, 0, 5, 10) for unit in plant.units]

    run = simulate(plant, [{"time": 1, "unit": "shaky", "delay": 20}], schedule=plan, keep=True)

    assert [order["complete"] for order in run.orders] == [25 + quarantine, 8]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_stops_that_lose_nothing_only_delay_a_week_of_paint(seed):
    """With a month to catch up, every order is met in the end, and no tank is blocked for good."""
    plant = load_plant(CASES / "paint.yaml")
    plan = schedule(plant, time_limit=None, work_limit=2000, seed=seed).batches
    month = plant.replace(horizon=672, orders=[order.replace(due=672) for order in plant.orders])
    calm = simulate(month, [], schedule=plan, policy="keep")

    runs = risk(month, schedule=plan, policy="repair", runs=1000).outcomes

    assert runs.deviations > 900
    assert all(
        hits == 1000
        for hits, own in zip(runs.on_time, calm.orders, strict=True)
        if not own["short"]
    )
    assert runs.on_time.count(1000) > 110
