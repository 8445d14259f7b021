"""What the reason for a "no" names in plants with rules, and that no reason is wrong."""

import random

import pytest

from petriplant.mpc import schedule
from petriplant.mpc._plant_search.obstacles import Obstacles
from petriplant.plant import Plant
from petriplant.runs._interface import Budget
from support.plants import UNTIMED, compiled, goal, order, task
from support.rule_grid import grid_optimum
from support.rule_plants import rule_plant

CALENDARS = {
    "days": {"every": 24, "open": [{"start": 6, "end": 14}]},
    "once": {"open": [{"start": 0, "end": 3}]},
    "short_then_long": {"open": [{"start": 0, "end": 1}, {"start": 30, "end": 40}]},
}
DAYS, FULL = {"calendar": "days"}, {"batch": [10, 10]}


def plant(*orders, horizon=None, kettle=(), packer=(), cook=(), pack=(), tanks=(), **materials):
    """A kettle cooks 10 in 2 hours, and a packer packs 10 in 1 hour."""
    crew = {"limit": {"calendar": "days", "open": 2, "closed": 1}}
    return Plant(
        **goal(horizon, orders),
        calendars=CALENDARS,
        utilities={"crew": crew, "steam": {"limit": 5}},
        materials={"feed": {"initial": 100}, "cooked": {}, "product": {"price": 1}} | materials,
        tanks=dict(tanks),
        units={
            "kettle": {"batch": [0, 10], **dict(kettle)},
            "packer": {"batch": [0, 10], **dict(packer)},
        },
        tasks={
            "cook": task("kettle", "feed", "cooked", 2) | dict(cook),
            "pack": task("packer", "cooked", "product", 1) | dict(pack),
        },
    )


def comes(time, amount, **keys):
    return {"deliveries": [{"time": time, "amount": amount}], **keys}


def tank(capacity, *materials):
    return {"T1": {"capacity": capacity, "materials": list(materials)}}


TOO_LONG = {"kettle": DAYS, "cook": {"duration": 9}}
NO_PERIOD = (
    "'cook' takes at least 9, and the longest open period of 'kettle' lasts 8 ('breaks: pause'"
)
STEPS = [{"name": "heat", "duration": 1}, {"name": "boil", "duration": 9}]
IMPOSSIBLE = {
    "no open period": (plant(order(5), **TOO_LONG), NO_PERIOD),
    "none for a step": (
        plant(order(5), kettle=DAYS, cook={"duration": None, "steps": STEPS}),
        "the step 'boil' of 'cook' takes at least 9",
    ),
    "none in time": (
        plant(order(5, due=20), kettle={"calendar": "short_then_long"}),
        "'cook' fits into no open period of 'kettle' from 0 until 30 ('breaks: pause'",
    ),
    "none that is left": (
        plant(order(5), kettle={"calendar": "once"}, feed=comes(2, 10)),
        "'cook' fits into no open period of 'kettle' from 2 on",
    ),
    "not open in time": (
        plant(order(5, due=5), packer=DAYS),
        "made at 7, after 5, since the calendar of 'packer' is closed from 2 until 6.",
    ),
    "never open again": (
        plant(order(5), kettle={"calendar": "once"}, feed=comes(4, 10)),
        "the calendar of 'kettle' is closed from 4 on",
    ),
    "a pause": (
        plant(order(5, due=20), kettle=DAYS, cook={"duration": 9, "breaks": "pause"}),
        "'cook' is held up when 'kettle' closes at 14",
    ),
    "too little open time": (
        plant(order(50, due=24), kettle=DAYS),
        "at most 40 can be there by 24, limited by the open time in the calendar of 'kettle'",
    ),
    "above a changing limit": (
        plant(order(5), cook={"uses": {"crew": 3}}),
        "'cook' uses 'crew' at a rate of at least 3, and its limit is never above 2",
    ),
    "before its delivery": (
        plant(order(5, "feed", due=3), feed=comes(4, 10, initial=2)),
        "due at 3: only 2 is there until a delivery comes at 4, and no task makes it.",
    ),
    "before the delivery of an input": (
        plant(order(5, due=8), feed=comes(4, 10, quarantine=2)),
        "'cook' needs 'feed', which comes at 4 and is released from quarantine at 6",
    ),
    "before enough is delivered": (
        plant(order(15, due=8), feed=comes(9, 10, initial=10)),
        "limited by the stock of 'feed' (10; more is delivered only at 9)",
    ),
    "before its release": (
        plant(order(5, due=6), product={"quarantine": 4}),
        "can be made at 3 and released from quarantine at 7, after 6",
    ),
    "before the release of an input": (
        plant(order(5, due=6), cooked={"quarantine": 4}),
        "since 'pack' needs 'cooked', which is in quarantine until 6",
    ),
    "expired when it is due": (
        plant(order(5, "feed", due=9), feed={"initial": 10, "shelf_life": 4}),
        "none of its stock is still fresh, since it has passed its shelf life of 4 by 4",
    ),
    "expired before it can be used": (
        plant(order(5), kettle=DAYS, feed={"initial": 10, "shelf_life": 4}),
        "'feed' has passed its shelf life of 4 by 4, and 'cook' can take it only at 6",
    ),
    "fresh only at night": (
        plant(order(5), kettle=DAYS, feed=comes(15, 10, shelf_life=4)),
        "'feed' has passed its shelf life of 4 by 19",
    ),
    "made too long before": (
        plant(order(5, due=24), packer=DAYS, product={"shelf_life": 4}),
        "what is made before 20 passes its shelf life of 4, and the calendar of 'packer' lets no",
    ),
    "no room for a delivery": (
        plant(horizon=20, feed=comes(3, 50, initial=20, storage=40)),
        "the delivery of 50 of 'feed' finds no room at 3: the stock is then at least 50, and it "
        "has a storage of 40.",
    ),
    "nor for its quarantine": (
        plant(horizon=20, tanks=tank(8, "feed"), feed=comes(9, 10, quarantine=1)),
        "finds no room at 9: the stock is then at least 10, and it has room for only 8 with the "
        "tank 'T1'",
    ),
    "nor for what is made of it": (
        plant(
            horizon=20,
            feed=comes(19, 10, initial=10, storage=10),
            cooked={"storage": 1},
            product={"storage": 1},
        ),
        "what is left over by 20, with the deliveries, does not fit the storage of",
    ),
    "no tank is large enough": (
        plant(order(10), kettle=FULL, pack={"continuous": True}, tanks=tank(6, "cooked")),
        "'cooked' has room for only 6 with the tank 'T1', and the sizes cannot agree: 'cook' on "
        "'kettle' gives at least 10 of it",
    ),
}


@pytest.mark.parametrize(("plant", "cause"), IMPOSSIBLE.values(), ids=IMPOSSIBLE)
def test_a_no_is_proved_and_names_its_rule(plant, cause):
    result = schedule(plant, **UNTIMED)
    assert cause in result.reason
    assert result.status == "infeasible"


def test_two_deliveries_that_need_one_tank_are_named():
    both = {"oil": comes(1, 5), "wax": comes(2, 5)}

    result = schedule(plant(horizon=4, tanks=tank(9, "oil", "wax"), **both), **UNTIMED)

    assert not result.found
    assert "Without batches: At 2 no tank is free for 'wax': 'T1' holds 'oil'." in result.reason


POSSIBLE = {
    "a delivery adds stock": plant(order(15, due=8), feed=comes(4, 10, initial=5)),
    "a write-off makes room": plant(
        horizon=6, kettle=DAYS, feed=comes(4, 10, initial=10, storage=10, shelf_life=4)
    ),
    "a tank adds room": plant(order(5), kettle=FULL, tanks=tank(5, "cooked", "product")),
    "a line passes more than the storage": plant(
        order(10),
        kettle=FULL,
        packer=FULL,
        cook={"continuous": True},
        pack={"continuous": True, "duration": 2},
        cooked={"storage": 1},
    ),
    "a delivery after the end needs no room": plant(
        order(5), feed=comes(50, 100, initial=5, storage=10)
    ),
    "a batch holds until it is fresh enough": plant(
        order(5, due=24), packer=DAYS, pack={"hold": 6}, product={"shelf_life": 4}
    ),
    "a later step takes a later delivery": plant(
        order(5, "cooked", due=1),
        feed=comes(3, 10),
        cook={
            "consumes": {},
            "produces": {},
            "duration": None,
            "steps": [
                {"name": "drain", "duration": 1, "produces": {"cooked": 1}},
                {"name": "refill", "duration": 1, "consumes": {"feed": 1}},
            ],
        },
    ),
}


@pytest.mark.parametrize("plant", POSSIBLE.values(), ids=POSSIBLE)
def test_what_the_rules_allow_is_not_ruled_out(plant):
    assert Obstacles(compiled(plant)).impossible_order(Budget(60)) is None
    assert schedule(plant, **UNTIMED).found


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (TOO_LONG, NO_PERIOD),
        ({"cook": {"uses": {"steam": 6}}}, "'cook' uses 'steam' at a rate of at least 6"),
        ({"kettle": DAYS, "feed": {"initial": 9, "shelf_life": 4}}, "passed its shelf life of 4"),
    ],
)
def test_a_plant_that_makes_nothing_says_why_once(keys, cause):
    result = schedule(plant(horizon=16, **keys), time_limit=None, work_limit=50)
    assert not result.batches
    assert [cause in note for note in result.notes] == [True]


def test_a_task_that_can_never_run_is_noted_beside_a_schedule():
    result = schedule(plant(order(5), cooked={"initial": 5}, **TOO_LONG), **UNTIMED)
    assert result.objective == 1
    assert any(f"No batch of 'cook' on 'kettle' can run: {NO_PERIOD}" in x for x in result.notes)


def test_what_is_in_quarantine_at_the_horizon_is_still_made():
    idle = plant(horizon=4, product={"price": 1, "quarantine": 9}, cook={"cost": 99})
    assert "No batch was found that pays" in schedule(idle, **UNTIMED).notes[0]


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 250), marks=pytest.mark.slow)])
def test_what_is_ruled_out_has_no_schedule_on_a_grid(seeds):
    rules = ["calendar", "pause", "deliveries", "quarantine", "shelf_life", "tanks", "continuous"]
    refused = 0
    for seed in seeds:
        rng = random.Random(seed)
        data = rule_plant(seed, rng.sample(rules, 3)) | {"objective": "profit", "horizon": 12}
        names = [name for name in data["materials"] if data["materials"][name].get("price", 0) > 2]
        wanted = order(rng.choice([5, 10, 20]), rng.choice(names), due=rng.randint(4, 12))
        data["orders"] = [wanted]

        if reason := Obstacles(compiled(Plant(**data))).impossible_order(Budget(60)):
            assert grid_optimum(data) is None, (seed, reason)
            refused += 1
    assert 0.15 < refused / len(seeds) < 0.85


@pytest.mark.parametrize(("duration", "found"), [(8, True), (8.5, False)])
def test_a_changeover_that_outlasts_its_crew_is_named(duration, found):
    washes = [{"from": "any", "to": "any", "duration": duration, "uses": {"crew": 2}}]
    both = {"units": ["kettle"], "family": "any"}
    washing = plant(order(10), kettle={"changeovers": washes}, cook=both, pack=both)

    result = schedule(washing, time_limit=None, work_limit=200)

    assert result.found == found
    assert found or "'cook' to 'pack' can never be worked: it needs 'crew'" in result.reason
    assert found or "for 8.5, and the limit allows that for 8 at most" in result.reason


@pytest.mark.slow
@pytest.mark.parametrize("at_night", [2, 16, "unlimited"])
def test_a_model_runs_within_a_limit_that_is_higher_while_its_unit_is_closed(at_night):
    """Two batches fit the 8 hours at the rate 1, and each uses 4."""
    states = {"x": {"start": 0, "rate": "q"}}
    model = {
        "controls": {"q": [0, 4]},
        "states": states,
        "at_end": ["x >= 4"],
        "uses": {"power": "q^2"},
    }
    heating = Plant(
        horizon=14,
        calendars=CALENDARS,
        utilities={"power": {"price": 1, "limit": DAYS | {"open": 1.2, "closed": at_night}}},
        materials={"feed": {"initial": 20}, "product": {"price": 10}},
        units={"kettle": DAYS | FULL},
        models={"heating": model},
        tasks={
            "heat": {
                "units": ["kettle"],
                "consumes": {"feed": 1},
                "produces": {"product": 1},
                "model": "heating",
            }
        },
    )

    result = schedule(heating, time_limit=None, work_limit=300)

    assert result.objective == pytest.approx(192, abs=0.01)
    assert result.bound is None
