"""The checker on deliveries, quarantine, shelf life, the costs of stock, and flows, by hand."""

import math

import pytest

from petriplant.plant import Batch, Deviation, Disturbance, Expiry, Plant, StepRun, check
from petriplant.plant._flows import Flow, flows_of
from petriplant.plant._inventory import Start, follow_flows, follow_stocks
from petriplant.plant._ledger import Parcel
from petriplant.plant._ruled_stock import keeping_costs
from support.stock_ticks import as_schedule


def case(moves=(), *orders, horizon=10, objective="profit", **keys):
    """`moves` are (time, amount), or (start, end, amount) for flows."""
    own = [move if len(move) == 3 else (move[0], *move) for move in moves]
    wanted = [{"material": "m", **order} for order in orders]
    return as_schedule({"m": keys}, {"m": own}, horizon, wanted, objective=objective)


def soonest(moves, *orders, **keys):
    return case(moves, *orders, horizon=None, objective="makespan", **keys)


def order(amount, due=None, late_cost=None):
    return {"amount": amount, "due": due, "late_cost": late_cost}


def comes(*pairs):
    return [{"time": time, "amount": amount} for time, amount in pairs]


AT_3 = comes((3, 5))
VERDICTS = {
    "taken as it is delivered": (case([(3, -5)], deliveries=AT_3, storage=0), None),
    "taken before it is delivered": (
        case([(2.9, -5)], deliveries=AT_3),
        "At 2.9 the stock of 'm' is -5: more is taken than there is.",
    ),
    "an unused delivery needs room": (
        case(deliveries=AT_3, storage=4),
        "At 3 the stock of 'm' is 5, above its storage of 4. "
        "A delivery comes then, and needs room.",
    ),
    "but not after the horizon": (case(deliveries=AT_3, storage=4, horizon=2), None),
    "nor after the makespan": (soonest([(2, 1)], order(1), deliveries=AT_3, storage=4), None),
    "taken at its release": (case([(1, 5), (3, -5)], quarantine=2), None),
    "taken in quarantine": (
        case([(1, 5), (2.5, -5)], quarantine=2),
        "At 2.5 more of 'm' is taken than is released. At 2.5, 5 is in quarantine until 3.",
    ),
    "a delivery in quarantine": (
        case([(4, -5)], quarantine=2, deliveries=AT_3),
        "5 is in quarantine until 5.",
    ),
    "the initial stock is released": (case([(0, -5)], quarantine=2, initial=5), None),
    "quarantine takes up room": (
        case([(1, 3), (2, 3), (3, -3)], quarantine=2, storage=5),
        "At 2 the stock of 'm' is 6, above its storage of 5.",
    ),
    "an order waits for the release": (
        case([(1, 5)], order(5, 2), quarantine=2),
        "Only 0 is there for the order for 5 of 'm' due at 2. At 2, 5 is in quarantine until 3.",
    ),
    "not released by the horizon": (
        case([(9, 5)], order(5), quarantine=2),
        "At 10, 5 is in quarantine until after the end.",
    ),
    "taken at its shelf life": (case([(1, 5), (4, -5)], shelf_life=3, quarantine=3), None),
    "made stock expires": (
        case([(1, 5), (2, -3)], shelf_life=3),
        "At 4, 2 of 'm' that was made at 1 is still in stock, and passes its shelf life of 3.",
    ),
    "but not just at the end": (case([(7, 5)], shelf_life=3), None),
    "the oldest is taken first": (case([(1, 5), (3, 5), (4, -5), (6, -5)], shelf_life=3), None),
    "also if that is bought": (
        case([(1, 5), (2, -5)], shelf_life=3, initial=5),
        "At 4, 5 of 'm' that was made at 1",
    ),
    "what is written off is gone": (
        case([(4, -5)], shelf_life=3, initial=5),
        "is -5: more is taken than there is. By 4, 5 has passed its shelf life of 3.",
    ),
    "a write-off makes room": (case(shelf_life=3, initial=5, storage=5, deliveries=AT_3), None),
    "an order waits for fresher stock": (case([(2, 5)], order(5), shelf_life=3, initial=5), None),
    "too old after the makespan": (
        soonest([(1, 5)], order(5, 9), shelf_life=3),
        "due at 9. By 9, 5 has passed its shelf life of 3.",
    ),
    "a line runs beside its supply": (case([(1, 5, 8), (1, 5, -8)], storage=0), None),
    "a line runs dry": (
        case([(1, 4), (1, 5, -8), (4, 4)]),
        "At 3 the stock of 'm' runs dry, and by 4 it is -2: more is taken than there is.",
    ),
    "a line passes more than the storage": (case([(0, 4, 8), (2, -4), (4, -4)], storage=4), None),
    "a line overflows": (
        case([(0, 4, 8), (3, -6)], storage=4),
        "At 2 the stock of 'm' overflows, and by 3 it is 6, above its storage of 4.",
    ),
    "a flow is released as it came": (case([(0, 4, 8), (2, 6, -8)], quarantine=2), None),
    "and not sooner": (
        case([(0, 4, 8), (2, 5, -8)], quarantine=2),
        "At 2 more of 'm' is taken than is released. At 5, 2 is in quarantine until 6.",
    ),
    "a flow ages as it came": (
        case([(0, 4, 8), (2, -4)], shelf_life=2),
        "At 4, 4 of 'm' that was made at 2 is still in stock",
    ),
}


@pytest.mark.parametrize(("schedule", "fault"), VERDICTS.values(), ids=VERDICTS)
def test_a_schedule_breaks_just_what_it_should(schedule, fault):
    violations = check(*schedule).violations
    assert len(violations) == bool(fault), violations
    assert all(fault in text for text in violations), violations


NUDGES = {
    "release": lambda e: case([(1, 5), (4 - 4 * e, -5)], quarantine=3),
    "shelf life": lambda e: case([(1, 5), (4 + 4 * e, -5)], shelf_life=3),
    "delivery": lambda e: case([(3, -5 - 5 * e)], deliveries=AT_3),
    "flow": lambda e: case([(1, 4), (1, 5, -8), (3 + 3 * e, 4)]),
}


@pytest.mark.parametrize("nudged", NUDGES.values(), ids=NUDGES)
def test_rounding_is_allowed_and_no_more(nudged):
    assert [check(*nudged(e)).valid for e in (0.9e-6, 5e-6)] == [True, False]


SAFE = {"amount": 4, "cost": 3}
ACCOUNTS = {
    "a delivery is bought at its price": (case([(3, -2)], deliveries=AT_3, price=7), -14, {}),
    "a write-off costs its price": (
        case([(4, -2)], deliveries=AT_3, price=7, shelf_life=2),
        -35,
        {"expired": 21},
    ),
    "quarantined stock counts": (case([(9, 5)], quarantine=2, price=7), 35, {}),
    "holding, in quarantine too": (
        case([(1, 5), (4, -3)], quarantine=2, holding_cost=2),
        -54,
        {"holding": 2 * (5 * 3 + 2 * 6)},
    ),
    "holding a flow": (case([(2, 6, 8)], holding_cost=1), -48, {"holding": 8 * 4 / 2 + 8 * 4}),
    "a flow passes the safety stock": (
        case([(2, 6, 8)], safety_stock=SAFE),
        -36,
        {"safety_stock": 3 * (4 * 2 + 4 * 2 / 2)},
    ),
    "a cheap order spares the safety stock": (
        case([], order(5, 2, 1), initial=6, safety_stock=SAFE),
        -24,
        {"late": 3 * 8, "safety_stock": 0},
    ),
    "a dear one does not": (
        case([], order(5, 2, 4), initial=6, safety_stock=SAFE),
        -72,
        {"late": 0, "safety_stock": 3 * 3 * 8},
    ),
    "a late order takes a flow as it comes": (
        case([(2, 6, 8)], order(6, 3, 1)),
        -4,
        {"late": 4 * 2 / 2},
    ),
    # A unit made at t saves the first order 10 - t, and the second 3 x (10 - 8). So the first takes
    # the 4 that come until 4, at a mean time of 2, and lacks 4 for 10; the second lacks 4 for 2.
    "a flow is shared where the savings cross": (
        case([(0, 8, 8)], order(8, 0, 1), order(8, 8, 3)),
        -72,
        {"late": 4 * 2 + 4 * 10 + 3 * 4 * 2},
    ),
    # The same at 10 - t = 3.3 x 2, which no grid of halves or tenths meets.
    "wherever that is": (
        case([(0, 7, 7)], order(7, 0, 1), order(7, 8, 3.3)),
        -(3.4**2 / 2 + 3.6 * 10 + 3.4 * 6.6),
        {},
    ),
}


@pytest.mark.parametrize(("schedule", "profit", "lines"), ACCOUNTS.values(), ids=ACCOUNTS)
def test_the_profit_is_as_worked_out(schedule, profit, lines):
    verdict = check(*schedule)
    assert verdict.valid
    assert verdict.objective == pytest.approx(profit, abs=1e-6)
    assert {key: verdict.account[key] for key in lines} == pytest.approx(lines, abs=1e-6)


def test_the_account_has_only_the_lines_of_the_plant_s_rules():
    assert not check(*case(deliveries=AT_3)).account.keys() & {"holding", "safety_stock", "expired"}


MAKESPANS = {
    "until the release": (soonest([(2, 5)], order(5), quarantine=3), 5),
    "of what is needed": (soonest([(1, 5), (2, 5)], order(5), quarantine=3), 4),
    "a needed delivery": (soonest([(1, 2)], order(5), deliveries=AT_3, quarantine=1), 4),
    "an unneeded one": (soonest([(1, 5)], order(5), deliveries=AT_3, quarantine=1), 2),
    "a part of a flow": (soonest([(0, 4, 8)], order(6), quarantine=3), 6),
    "not the due time": (soonest([(2, 5)], order(5, 20), quarantine=3), 5),
    "what replaces expired stock": (
        soonest([], order(5, 4), initial=5, shelf_life=2, deliveries=AT_3),
        3,
    ),
    "within a horizon": (case([(2, 5)], order(5), quarantine=3, objective="makespan"), 5),
    "stock costs nothing": (soonest([(2, 5)], order(5, 9), holding_cost=1, safety_stock=SAFE), 2),
}


@pytest.mark.parametrize(("schedule", "makespan"), MAKESPANS.values(), ids=MAKESPANS)
def test_the_makespan_runs_until_all_that_orders_need_is_released(schedule, makespan):
    verdict = check(*schedule)
    assert (verdict.violations, verdict.objective) == ((), pytest.approx(makespan))


def test_the_rules_hold_until_the_last_release():
    materials = {"slow": {"quarantine": 6}, "fresh": {"shelf_life": 3}}
    moves, wanted = {"slow": [(1, 1, 5)], "fresh": [(2, 2, 5)]}, [{"material": "slow", "amount": 5}]

    verdict = check(*as_schedule(materials, moves, None, wanted, objective="makespan"))

    assert verdict.objective == 7
    assert [text[:18] for text in verdict.violations] == ["At 5, 5 of 'fresh'"]


def test_write_offs_are_listed_and_the_level_can_be_drawn():
    plant, batches = case([(4, 6, -4)], deliveries=AT_3, quarantine=1, shelf_life=4)

    stock = follow_stocks(plant, batches)["m"]

    assert check(plant, batches).expired == (Expiry("m", 7, 1),)
    assert list(dict.fromkeys(stock.corners())) == [
        *((0, 0, 0), (3, 0, 0), (3, 5, 5), (4, 5, 5), (4, 5, 0)),
        *((6, 1, 0), (7, 1, 0), (7, 0, 0), (10, 0, 0)),
    ]
    assert stock.corners(until=5)[-1] == (5, 3, 0)


def change(time, amount):
    return Disturbance(time=time, material="m", change=amount)


def test_a_run_discards_what_expires_and_it_is_listed():
    schedule = case([(1, 5), (2, 5), (5, -5)], shelf_life=3, price=2)

    verdict = check(*schedule, disturbances=[change(4, -5)])

    assert not check(*schedule).valid
    assert (verdict.valid, verdict.expired) == (True, (Expiry("m", 4, 5),))
    assert (verdict.objective, verdict.account["expired"]) == (0, 10)


@pytest.mark.parametrize(("taken", "valid"), [((5, -4), True), ((5, -5), False), ((4, -1), False)])
def test_a_loss_takes_the_released_stock_and_then_the_quarantined(taken, valid):
    schedule = case([(1, 5), taken], initial=2, quarantine=4)
    assert check(*schedule, disturbances=[change(2, -3)]).valid == valid


def test_stock_that_is_found_is_released_and_ages_from_then():
    verdict = check(*case([(2, -1)], quarantine=3, shelf_life=4), disturbances=[change(2, 3)])
    assert (verdict.valid, verdict.expired) == (True, (Expiry("m", 6, 2),))


def line(**task):
    return Plant(
        horizon=40,
        calendars={"days": {"every": 12, "open": [{"start": 0, "end": 8}]}},
        materials={"bulk": {"initial": 100}, "lids": {"initial": 100}, "cans": {}},
        units={"line": {"batch": [0, 40], "calendar": "days"}},
        tasks={
            "fill": {"units": ["line"], "consumes": {"bulk": 1}, "produces": {"cans": 0.5}}
            | {"continuous": True, "breaks": "pause", "hold": True, **task}
        },
    )


@pytest.mark.parametrize(
    ("end", "deviation", "bulk", "cans"),
    [
        (20, None, [(7, 8, -10), (12, 15, -30)], [(7, 8, 5), (12, 15, 15)]),
        (16, {"delay": 1, "yield": 0.5}, [(7, 8, -8), (12, 16, -32)], [(7, 8, 2), (12, 16, 8)]),
        (13, {"stopped": "failed"}, [(7, 8, -10), (12, 13, -10)], [(7, 8, 5), (12, 13, 5)]),
    ],
)
def test_a_line_moves_only_while_it_works(end, deviation, bulk, cans):
    plant = line(duration=4)
    batch = Batch("fill", "line", 7, end, 40, deviation=deviation and Deviation(**deviation))

    flows = flows_of(plant, [batch])

    assert check(plant, [batch]).valid
    assert (flows["bulk"], flows["cans"]) == (bulk, cans)


def test_each_step_spreads_its_flows_and_the_task_s_own_go_with_the_first_and_the_last():
    steps = [{"name": "pour", "duration": 2}, {"name": "cap", "duration": 4}]
    plant = line(steps=[steps[0], steps[1] | {"consumes": {"lids": 2}}])
    batch = Batch("fill", "line", 0, 7, 10, steps=(StepRun("pour", 0, 2), StepRun("cap", 3, 7)))
    stopped = batch._stopped(4, "failed")

    assert [check(plant, [each]).valid for each in (batch, stopped)] == [True, True]
    whole = {"bulk": [(0, 2, -10)], "lids": [(3, 7, -20)], "cans": [(3, 7, 5)]}
    assert flows_of(plant, [batch]) == whole
    assert flows_of(plant, [stopped]) == whole | {"lids": [(3, 4, -5)], "cans": [(3, 4, 1.25)]}


def test_an_unlimited_stock_is_drawn_evenly_too():
    stock = follow_stocks(*case([(1, 3, -4)], initial=math.inf))["m"]
    assert (stock.change, stock.corners(until=2)[-1]) == (-4, (2, -2, 0))


@pytest.mark.parametrize(("flow", "valid"), [(Flow(4, 8, -8), True), (Flow(4, 6, -10), False)])
def test_a_start_has_stock_of_given_ages_and_a_batch_that_is_part_way(flow, valid):
    plant, _ = case(shelf_life=5, quarantine=2, holding_cost=1, deliveries=comes((1, 9), (8, 1)))
    parcels = [Parcel(-1, 7, 1), Parcel(1, 3, 3), Parcel(4, 4, 6)]

    found = follow_flows(plant, {"m": [flow.after(5)]}, 8, Start(5, {"m": parcels}))

    assert (not found.violations) == valid
    if valid:
        assert found.expired == (Expiry("m", 5, 7), Expiry("m", 6, 1))
        assert found.stocks["m"].holding_cost == pytest.approx((7 + 5) / 2 + 4 * 2 / 2 + 1 * 2)
        assert keeping_costs(plant.materials["m"], found.stocks["m"], 6) == (6, 0)
