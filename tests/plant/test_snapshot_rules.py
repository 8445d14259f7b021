"""Snapshots of plants with rules, worked out by hand, and schedules checked from them."""

import json

import pytest

from petriplant.inputs import InputError
from petriplant.plant import (
    Batch,
    ChangeoverRun,
    Deviation,
    Expiry,
    Snapshot,
    TankUse,
    check,
    load_snapshot,
)
from petriplant.plant._opening import Opening
from support.rule_snapshots import DAYS, mixing, paints

MIXING = {"task": "mix", "unit": "mixer", "start": 0, "size": 10}
PAINTED = [
    Batch("make_white", "maker", 0, 1, 10),
    Batch("fill_white", "filler", 4, 5, 10),
    Batch("make_navy", "maker", 5, 6, 10),
    Batch("fill_navy", "filler", 7, 8, 10),
]


def mix(start, end, size=10, **keys):
    return Batch("mix", "mixer", start, end, size, **keys)


def ages(plant, snapshot, name="resin"):
    return [
        (p.time, p.amount, p.released) for p in Opening.of(plant, snapshot).bygone[name].parcels
    ]


DELIVERED = {
    "initial": 10,
    "price": 1,
    "quarantine": 2,
    "shelf_life": 8,
    "deliveries": [{"time": 3, "amount": 10}, {"time": 6, "amount": 10}],
}


def test_the_oldest_stock_has_gone_first():
    snapshot = Snapshot(time=7, done=[mix(0, 2, 4), mix(5, 7, 9)])

    assert ages(mixing(DELIVERED), snapshot) == [(3, 7, 5), (6, 10, 8)]


@pytest.mark.parametrize(
    ("stock", "parcels"),
    [
        (12, [(3, 2, 5), (6, 10, 8)]),
        (35, [(0, 10, 0), (3, 10, 5), (5, 5, 7), (6, 10, 8)]),
        ([{"amount": 4, "arrived": 6}, {"amount": 5, "arrived": 1}], [(1, 5, 3), (6, 4, 8)]),
        ([{"amount": 4, "released": 8.5}, {"amount": 1}], [(5, 1, 7), (6.5, 4, 8.5)]),
        ({"amount": 4, "arrived": 2, "released": 9}, [(2, 4, 9)]),
        ([], []),
    ],
)
def test_a_stated_stock_has_the_ages_of_its_lots_or_the_youngest(stock, parcels):
    assert ages(mixing(DELIVERED), Snapshot(time=7, stocks={"resin": stock})) == parcels


def test_stated_ages_decide_what_can_be_taken():
    plant = mixing({"quarantine": 2, "shelf_life": 5, "price": 1})
    snapshot = Snapshot(time=7, stocks={"resin": [{"amount": 10, "arrived": 6}]})

    early, fine, late = (check(plant, [mix(t, t + 2)], snapshot) for t in (7.5, 11, 11.5))

    assert "in quarantine until 8" in early.violations[0]
    assert (fine.valid, fine.objective) == (True, 30)
    assert not late.valid
    assert check(plant, [], snapshot).expired == (Expiry("resin", 11, 10),)


def test_the_past_pays_for_its_stock_and_its_write_offs():
    keys = {"holding_cost": 0.5, "safety_stock": {"amount": 5, "cost": 1}}
    plant = mixing({"initial": 10, "price": 1, "shelf_life": 4} | keys)

    verdict = check(plant, [], Snapshot(time=9, done=[mix(1, 3, 6)]))

    assert verdict.expired == (Expiry("resin", 4, 4),)
    assert verdict.account["holding"] == pytest.approx(0.5 * (10 * 1 + 4 * 3))
    assert verdict.account["safety_stock"] == pytest.approx(1 * 3 + 5 * 16)
    assert verdict.objective == pytest.approx(18 - 6 - 4 - 11 - 83)


def test_what_is_made_or_running_may_expire_but_a_new_batch_may_not():
    plant = mixing(paint={"price": 3, "shelf_life": 5})
    snapshot = Snapshot(time=3, done=[mix(0, 2)], running=[MIXING | {"start": 2}])

    verdict = check(plant, [], snapshot)

    assert (verdict.valid, verdict.objective) == (True, 0)
    assert verdict.expired == (Expiry("paint", 7, 10), Expiry("paint", 9, 10))
    assert "passes its shelf life" in check(plant, [mix(4, 6)], snapshot).violations[0]


def test_a_lot_that_is_too_old_already_is_written_off_at_once():
    plant = mixing({"initial": 10, "price": 1, "shelf_life": 30})
    snapshot = Snapshot(time=1, stocks={"resin": [{"amount": 10, "arrived": -40}]})

    verdict = check(plant, [], snapshot)

    assert (verdict.expired, verdict.objective) == ((Expiry("resin", 1, 10),), -10)


@pytest.mark.parametrize(
    ("change", "start", "most"),
    [
        ({"planned": 6, "time": 9}, 8, 0),
        ({"planned": 6, "time": 9}, 9, 10),
        ({"planned": 6, "amount": 4}, 8, 4),
        ({"planned": 6, "time": 2, "amount": 7}, 5, 7),
        ({"time": 5, "amount": 3}, 5, 3),
    ],
)
def test_deliveries_that_come_otherwise(change, start, most):
    plant = mixing({"price": 1, "deliveries": [{"time": 6, "amount": 10}]})
    snapshot = Snapshot(time=4, deliveries=[{"material": "resin"} | change])

    verdict = check(plant, [mix(start, start + 2, most)], snapshot)

    assert (verdict.valid, verdict.objective) == (True, 2 * most)
    assert most == 10 or not check(plant, [mix(start, start + 2, most + 0.1)], snapshot).valid


@pytest.mark.parametrize(
    ("keys", "time", "end"),
    [
        ({}, 5, 7),
        ({"delay": 3.5}, 5, 12.5),
        ({"remaining": 2}, 5, 8),
        ({"remaining": 2}, 3.5, 7.5),
        ({"progress": 0.25}, 5, 7.5),
    ],
)
def test_a_paused_batch_counts_working_time(keys, time, end):
    plant = mixing(calendar=DAYS, breaks="pause")
    snapshot = Snapshot(time=time, running=[MIXING | {"start": 3} | keys])

    assert Opening.of(plant, snapshot).running["mixer"].batch.end == end
    assert check(plant, [], snapshot).valid


@pytest.mark.parametrize(("until", "end"), [(5.5, 7), (6.5, 7.5), (11, 13)])
def test_a_paused_batch_is_not_lost_when_its_unit_goes_down(until, end):
    plant = mixing(calendar=DAYS, breaks="pause")

    snapshot = Snapshot(time=5, down={"mixer": until}).following(plant, [mix(3, 7)])

    assert Opening.of(plant, snapshot).running["mixer"].batch.end == end


def test_a_step_that_pauses_counts_working_time():
    steps = [{"name": "fill", "duration": 1}, {"name": "stir", "duration": 4}]
    plant = mixing(calendar=DAYS, breaks="pause", duration=None, steps=steps)
    snapshot = Snapshot(time=7, running=[MIXING | {"start": 1, "step": "stir", "remaining": 1}])

    stir = Opening.of(plant, snapshot).running["mixer"].batch.steps[-1]

    assert (stir.start, stir.end) == (2, 8)


def test_a_late_batch_finishes_in_overtime():
    snapshot = Snapshot(time=4.5, running=[MIXING | {"start": 2, "remaining": 1}])

    verdict = check(mixing(calendar=DAYS), [], snapshot)

    assert verdict.valid
    assert [(each.start, each.end) for each in verdict.overtime] == [(4, 5.5)]


@pytest.mark.parametrize(
    ("keys", "down", "made", "holding"),
    [
        ({}, {}, 5, 10 + 10 * 18),
        ({"delay": 2}, {}, 2.5, 20 + 10 * 16),
        ({"progress": 0.25}, {}, 2.5, 1.25 + 1.5 * 6.25 + 10 * 17.5),
        ({}, {"mixer": 4}, 5, 2.5 + 3 * 5 + 7.5 + 10 * 15),
    ],
)
def test_a_continuous_batch_is_part_way(keys, down, made, holding):
    failure = {"mtbf": 99, "repair": 1, "loses_batch": False}
    plant = mixing({"initial": 10}, {"holding_cost": 1}, continuous=True, failure=failure)
    snapshot = Snapshot(time=1, running=[MIXING | keys], down=down)

    verdict = check(plant, [], snapshot)

    assert Opening.of(plant, snapshot).stocks == pytest.approx({"resin": 10 - made, "paint": made})
    assert (verdict.valid, verdict.objective) == (True, pytest.approx(-holding))


def test_a_continuous_batch_that_is_lost_keeps_what_it_has_given():
    plant = mixing({"initial": 10}, continuous=True)

    snapshot = Snapshot(time=1.5, down={"mixer": 4}).following(plant, [mix(0, 2)])

    assert snapshot.done == (mix(0, 1.5, deviation=Deviation(stopped="failed")),)
    assert Opening.of(plant, snapshot).stocks == {"resin": 2.5, "paint": 7.5}


def test_the_makespan_remembers_a_release_before_the_snapshot():
    plant = mixing(paint={"quarantine": 3}, orders=[{"material": "paint", "amount": 10}])
    plant = plant.replace(objective="makespan")

    verdicts = [check(plant, [], Snapshot(time=time, done=[mix(0, 2)])) for time in (3, 9)]

    assert [verdict.objective for verdict in verdicts] == [5, 5]


def test_past_changeovers_pay_the_tariff_of_their_stated_times():
    power = {"price": {"steps": [{"from": 0, "value": 1}, {"from": 4, "value": 5}]}}
    switch = [{"from": "mix", "to": "mix", "duration": 1, "uses": {"power": 2}}]
    plant = mixing(changeovers=switch, utilities={"power": power})
    snapshot = Snapshot(time=9, done=[mix(0, 2), mix(6, 8)])
    stated = snapshot.replace(changeovers=[ChangeoverRun("mixer", "mix", "mix", 5, 6)])

    assert [check(plant, [], each).account["utilities"] for each in (snapshot, stated)] == [2, 10]


def test_the_tanks_follow_from_the_schedule():
    plant = paints()

    holding, emptied = (Snapshot(time=time).following(plant, PAINTED) for time in (2, 4.5))

    assert Opening.of(plant, holding).tanks == [TankUse("T1", "white", 1, 2)]
    assert Opening.of(plant, emptied).tanks == [TankUse("T1", "white", 1, 4)]
    assert check(plant, PAINTED, holding).tanks == check(plant, PAINTED).tanks


@pytest.mark.parametrize(
    ("tank", "valid"),
    [
        ({"last": "white", "emptied": 4}, True),
        ({"last": "white", "emptied": 4.25}, False),
        ({"last": "white"}, False),
        ("white", False),
        ({"last": "navy"}, True),
        (None, True),
    ],
)
def test_a_tank_is_cleaned_from_when_it_was_emptied(tank, valid):
    snapshot = Snapshot(time=4.5, tanks={"T1": tank}).following(paints(), PAINTED)

    assert check(paints(), PAINTED, snapshot).valid == valid


def test_a_schedule_file_says_which_of_two_tanks_is_used(tmp_path):
    plant = paints(tanks=2)
    periods = [TankUse("T2", "white", 1, 4), TankUse("T1", "navy", 6, 7)]
    data = {"batches": [b.to_dict() for b in PAINTED], "tanks": [p.to_dict() for p in periods]}
    (path := tmp_path / "schedule.json").write_text(json.dumps(data))

    snapshot = Snapshot(time=2).following(plant, path)
    moved = Snapshot(time=2, tanks={"T1": "white"}).following(plant, path)

    assert Opening.of(plant, snapshot).tanks == [TankUse("T2", "white", 1, 2)]
    assert Opening.of(plant, moved).tanks == [TankUse("T1", "white", 1, 2)]
    assert check(plant, path, snapshot).tanks == tuple(periods)
    assert check(plant, path, Snapshot(time=2).following(plant, PAINTED)).valid


def test_a_stock_that_the_schedule_does_not_expect_gets_a_free_tank():
    plant = paints(tanks=2)

    snapshot = Snapshot(time=2, stocks={"navy": 5}).following(plant, PAINTED)

    held = {use.material: use.tank for use in Opening.of(plant, snapshot).tanks}
    assert sorted(held) == ["navy", "white"]
    assert held["navy"] != held["white"]


def test_a_snapshot_with_the_new_keys_is_read_back(tmp_path):
    plant = paints(2, white={"quarantine": 1, "deliveries": [{"time": 9, "amount": 5}]})
    snapshot = Snapshot(
        time=2,
        stocks={"white": [{"amount": 3, "arrived": 1.5}], "navy": 0},
        tanks={"T1": "white", "T2": {"last": "navy", "emptied": 1}},
        deliveries=[{"material": "white", "planned": 9, "time": 11}],
        tank_periods=[TankUse("T1", "white", 1, 4)],
        changeovers=[ChangeoverRun("maker", "make_white", "make_navy", 1, 2)],
    )

    (path := tmp_path / "now.json").write_text(json.dumps(snapshot.to_dict()))

    assert load_snapshot(path, plant) == snapshot


def lots(*entries):
    return {"stocks": {"white": [{"amount": 1} | entry for entry in entries]}}


def delivery(**keys):
    return {"deliveries": [{"material": "white"} | keys]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stocks": {"white": 11}}, "stocks.white: .* above the 10 that its storage and its tanks"),
        ({"stocks": {"white": 1, "navy": 1}}, "tanks: no tank was found for 1 of the 1 of 'white'"),
        ({"stocks": {"white": 1}, "tanks": {"T1": "navy"}}, "Say which of 'T1' hold it"),
        ({"stocks": {"white": [3]}}, r"stocks.white\[1\]: expected a lot"),
        ({"stocks": {"white": -1}}, "stocks.white: must not be negative"),
        (lots({"arived": 1}), "Did you mean 'arrived'"),
        (lots({"arrived": 6}), r"stocks.white\[1\].arrived: is after the time 5"),
        (lots({"arrived": 2, "released": 1}), "released: is before it arrived"),
        (lots({"arrived": 4.5}, {"arrived": 1, "released": 6}), r"\[2\]: .* oldest first.* by 5.5"),
        ({"stocks": {"navy": {"amount": 1, "released": 6}}}, "has no 'quarantine'"),
        ({"tanks": {"T2": "white"}}, "tanks.T2: .*'T1'"),
        ({"tanks": {"T1": "whit"}}, "Did you mean 'white'"),
        ({"tanks": {"T1": "raw"}}, "tanks.T1: cannot hold 'raw'"),
        ({"tanks": {"T1": {"holds": "white", "last": "navy"}}}, "give 'holds' for a tank in use"),
        ({"tanks": {"T1": {"emptied": 1}}}, "needs 'last'"),
        ({"tanks": {"T1": {"last": "navy", "emptied": 6}}}, "emptied: is after the time 5"),
        ({"tank_periods": [TankUse("T9", "white", 0, 1)]}, r"tank_periods\[1\].tank"),
        (delivery(planned=8, time=10), r"deliveries\[1\].planned: .* The nearest is at 9"),
        (delivery(time=10), "a new delivery needs a 'time' and an 'amount'"),
        (delivery(planned=9), "give its new 'time' or 'amount'"),
        (delivery(material="raw", time=6, amount=1), "is unlimited in the plant"),
        ({"deliveries": delivery(planned=9, amount=0)["deliveries"] * 2}, "changed already"),
    ],
)
def test_what_cannot_be_is_refused(keys, words):
    white = {"quarantine": 1, "shelf_life": 9, "deliveries": [{"time": 9, "amount": 5}]}

    with pytest.raises(InputError, match=words):
        Opening.of(paints(white=white), Snapshot(time=5, **keys))


def test_a_paused_batch_needs_a_unit_that_opens_again():
    plant = mixing(calendar={"open": [{"start": 0, "end": 4}]}, breaks="pause")

    with pytest.raises(InputError, match="its unit does not open again"):
        Opening.of(plant, Snapshot(time=3, running=[MIXING | {"start": 2, "delay": 1}]))
