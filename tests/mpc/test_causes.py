"""Why an order is late. A cause is true if easing what it names lets the order be ready sooner."""

import copy

import pytest

from petriplant.mpc import reschedule, schedule
from petriplant.plant import Batch, Plant, Snapshot
from support.planning import QUICK, WORK, pressed
from support.plants import changed, failing, heaters, line, mixer, order, task
from support.seeds import seeds
from support.steps import cook_and_dry


def due(amount, time, material="product", late_cost=1):
    return order(amount, material, due=time, late_cost=late_cost)


def cause_of(plant, **options):
    late = [status for status in schedule(plant, **WORK, **options).orders if status.cause]
    return late[-1].cause


def twins(**keys):
    """Two mixers could make the order in time."""
    plant = mixer(10, [due(20, 2)], materials={"product": {}}, cost=1)
    tasks = {"mix": plant.tasks["mix"].replace(units=["mixer", "other"], uses={"crew": 1})}
    units = dict.fromkeys(["mixer", "other"], plant.units["mixer"])
    return plant.replace(units=units, tasks=tasks, **keys)


def shared_tank():
    """The second paint cannot leave its unit before the first has left the tank."""
    return Plant(
        horizon=20,
        materials={"raw": {"initial": "unlimited"}, "a": {}, "b": {}, "A": {}, "B": {}},
        tanks={"T1": {"capacity": 20, "materials": ["a", "b"]}},
        units={name: {"batch": [10, 10]} for name in ("Fa", "Fb")}
        | {name: {"batch": [20, 20]} for name in ("Ma", "Mb")},
        tasks={f"make_{x}": task(f"M{x}", "raw", x, 1) for x in "ab"}
        | {f"fill_{x}": task(f"F{x}", x, x.upper(), 3) for x in "ab"},
        orders=[due(20, 7, "A", 2), due(20, 7, "B")],
    )


PLAIN = {"product": {}}
SHIFTS = {"days": {"every": 24, "open": [{"start": 0, "end": 3}]}}
TARIFF = {"steps": [{"from": 0, "value": 5}, {"from": 3, "value": 0}]}
CASES = {
    "busy": (lambda: mixer(10, [due(30, 4)]), "unit", "mixer", "is busy"),
    "slow": (lambda: mixer(10, [due(10, 1)]), "unit", "mixer", "needs too long"),
    "outage": (
        lambda: mixer(10, [due(10, 3)], unit={"outages": [{"start": 1, "end": 4}]}),
        *("unit", "mixer", "out of service"),
    ),
    "first stage": (lambda: line(20, [due(30, 5)], cook={"duration": 4}), "unit", "kettle", "busy"),
    "last stage": (lambda: line(20, [due(30, 5)], pack={"duration": 2}), "unit", "packer", "busy"),
    "steps": (lambda: cook_and_dry(20, orders=[due(30, 9)]), "unit", "dryer", "busy"),
    "delivery": (
        lambda: mixer(
            20,
            [due(10, 11)],
            materials={"feed": {"deliveries": [{"time": 3, "amount": 10}]}},
            duration=10,
        ),
        *("material", "feed", "the delivery of 'feed' at 3 h"),
    ),
    "quarantine": (
        lambda: mixer(10, [due(10, 3)], materials={"product": {"quarantine": 4}}),
        *("material", "product", "quarantine"),
    ),
    "no stock": (
        lambda: mixer(10, [due(20, 8)], materials={"feed": {"initial": 15}}),
        *("material", "feed", "lacks 5 at the end because there is not enough 'feed'"),
    ),
    "utility": (lambda: twins(utilities={"crew": {"limit": 1}}), "utility", "crew", "not enough"),
    "two busy units": (
        lambda: twins(utilities={"crew": {}}, orders=[due(60, 3)]),
        *("unit", "mixer", "is busy"),
    ),
    "calendar": (
        lambda: changed(
            mixer(30, [due(20, 6)]).replace(calendars=SHIFTS), units={"mixer": {"calendar": "days"}}
        ),
        *("calendar", "days", "is 20 h late"),
    ),
    "tank": (shared_tank, "tank", "T1", "no room"),
    "dear batch": (
        lambda: mixer(10, [due(10, 4, late_cost=0.1)], materials=PLAIN, cost=100),
        *("cost", None, "by choice"),
    ),
    "tariff": (
        lambda: changed(
            mixer(10, [due(10, 2, late_cost=0.1)], materials=PLAIN).replace(
                utilities={"p": {"price": TARIFF}}
            ),
            tasks={"mix": {"uses": {"p": 1}}},
        ),
        *("cost", None, "is 3 h late by choice"),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_cause_is_the_one_that_the_plant_was_built_to_have(name):
    build, kind, thing, words = CASES[name]

    cause = cause_of(build())

    assert (cause.kind, cause.name) == (kind, thing)
    assert words in cause.text


def test_a_delivery_is_not_hidden_by_the_queue_in_which_its_batch_waits():
    stocks = {"herb": {"deliveries": [{"time": 10, "amount": 10}]}, "pesto": {}}
    plant = mixer(14, [due(10, 4, "pesto")], materials=stocks)
    plant = plant.replace(tasks=plant.tasks | {"blend": task("mixer", "herb", "pesto", 2)})
    start = [
        Batch("mix" if time < 10 else "blend", "mixer", time, time + 2, 10)
        for time in range(0, 12, 2)
    ]

    (late,) = schedule(plant, start=start, min_gain=float("inf")).orders

    assert late.cause.text == (
        "The order is 8 h late because it has to wait for the delivery of 'herb' at 10 h."
    )


def test_a_cause_that_explains_only_a_part_says_so():
    plant = mixer(20, [due(20, 1)], materials={"product": {"quarantine": 3}})

    assert "6 h late, mostly because 'product' has to wait" in cause_of(plant).text


def test_a_frozen_batch_is_a_cause():
    plan = [Batch("mix", "mixer", 3, 5, 10)]

    new = reschedule(mixer(5, [due(20, 4)]), Snapshot(time=0), schedule=plan, freeze=3, **QUICK)

    assert new.orders[0].cause.text.endswith("the batch 'mix' on 'mixer' at 3 is frozen.")


def test_a_frozen_batch_that_a_breakdown_has_pushed_is_no_cause():
    now, plan = Snapshot(time=0, down={"mixer": 3}), [Batch("mix", "mixer", 0, 2, 10)]

    (late,) = reschedule(mixer(5, [due(10, 2)]), now, schedule=plan, freeze=1, **QUICK).orders

    assert "out of service" in late.cause.text


def test_a_pin_is_a_cause():
    plant, pin = mixer(6, [due(20, 4)]), Batch("mix", "mixer", 1, 3, 10, pinned=True)

    cause = cause_of(plant, start=[pin])

    assert (cause.kind, cause.name) == ("pin", "mix")
    assert "the batch 'mix' on 'mixer' at 1 is pinned" in cause.text


def test_a_unit_that_a_robust_plan_may_not_use_is_a_cause():
    cause = cause_of(failing(mixer(10, [due(10, 4)])), robust=True)

    assert (cause.kind, cause.name) == ("unit", "mixer")
    assert "can fail" in cause.text


def test_a_breakdown_is_a_cause():
    now, plan = Snapshot(time=0, down={"mixer": 3}), [Batch("mix", "mixer", 0, 2, 10)]

    (late,) = reschedule(mixer(6, [due(10, 2)]), now, schedule=plan, **QUICK).orders

    assert late.cause.text == (
        "The order is 3 h late because the unit 'mixer' is out of service when it is needed."
    )


def test_the_steam_of_models_is_a_cause():
    plant = heaters(4, [due(8, 1, late_cost=5)], count=2, steam={"limit": 4, "price": 0})

    cause = cause_of(plant, recipes="sra")

    assert (cause.kind, cause.name) == ("utility", "steam")


def eased(data, cause):
    """The data of a plant in which the thing that is named holds nothing up."""
    data, name = copy.deepcopy(data), cause.name
    if cause.kind == "unit":
        data["units"][name].pop("outages", None)
        more = [f"{name} {k}" for k in (2, 3)]
        data["units"] |= dict.fromkeys(more, data["units"][name])
        for keys in (keys for keys in data["tasks"].values() if name in keys["units"]):
            keys["units"] = [*keys["units"], *more]
            if "too long" in cause.text:
                keys["duration"] /= 2
                keys["produces"] = dict.fromkeys(keys["produces"], 1)
    elif cause.kind == "calendar":
        for unit in data["units"].values():
            unit.pop("calendar", None)
    elif cause.kind == "utility":
        del data["utilities"][name]["limit"]
    elif cause.kind == "tank":
        for material in data["tanks"][name]["materials"]:
            data["materials"][material]["storage"] = 1000
    elif cause.kind == "material":
        keys = data["materials"][name]
        for rule in ("quarantine", "shelf_life", "storage"):
            keys.pop(rule, None)
        if "tanks" in data and name != "raw":
            keys["storage"] = 1000
        if name == "raw" or "deliveries" in keys:
            keys["initial"] = 1000
    return data


def can_be_sooner(data, orders, late):
    """Whether a checked schedule has that order sooner, or more of it, and no other one worse."""
    wanted = []
    for status in orders:
        amount = sum(peg.amount for peg in status.pegs)
        time = data["horizon"] if status.ready is None else max(status.ready, status.due)
        if status is late and status.ready is None:
            amount += 0.01
        elif status is late:
            time -= min(0.05, -status.slack)
        wanted.append({"material": status.material, "amount": round(amount, 6), "due": time})
    return schedule(Plant(**data | {"orders": wanted}), **WORK).found


UNSEEN = pytest.mark.xfail(strict=True, reason="a flow is slower than its shelf life allows")


@pytest.mark.parametrize(
    "seed", [*seeds(2, 39), pytest.param(39, marks=[UNSEEN, pytest.mark.slow])]
)
def test_easing_the_cause_lets_the_order_be_ready_sooner(seed):
    for own in range(seed, seed + 20_000, 1000):
        data = pressed(own, late_cost=[0.2, 2, 5])
        orders = schedule(Plant(**data), **WORK).orders
        if late := [status for status in orders if status.cause]:
            break

    for status in (each for each in late if "more than that" not in each.cause.text):
        assert can_be_sooner(eased(data, status.cause), orders, status), status.cause
