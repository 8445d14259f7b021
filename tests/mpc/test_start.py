"""Schedules that start from a given one, and pinned batches."""

import random
from dataclasses import replace

import pytest

from petriplant.inputs import InputError
from petriplant.mpc import schedule
from petriplant.plant import Batch, check
from support.commands import ROOT, answer, written
from support.planning import QUICK, WORK, keeps, shifted, some_result, worth
from support.plants import changed, failing, heaters, line, mixer, order
from support.seeds import seeds
from support.steps import cook_and_dry

FOLDER = ROOT / "tests" / "data" / "planning"
PLANT = FOLDER / "pins.yaml"


def mix(start, size=10, **keys):
    return Batch("mix", "mixer", start, start + 2, size, **keys)


def starts(result):
    return [batch.start for batch in result.batches]


def test_the_pinned_batch_stays_and_the_others_move_around_it():
    data = answer("schedule", PLANT, "--start", FOLDER / "pins-start.csv")

    assert (data["status"], data["objective"]) == ("optimal", 7)
    assert [b["start"] for b in data["batches"] if b.get("pinned")] == [3]
    assert [change["kinds"] for change in data["changes"]] == [["start"]]


def test_a_start_that_is_not_valid_is_repaired_and_not_searched(tmp_path):
    rows = "task,unit,size,start\nmix,mixer,10,3\nmix,mixer,10,4\nmix,mixer,10,9\n"
    start = written(tmp_path, rows, "start.csv")

    data = answer("schedule", PLANT, "--start", start)
    searched = answer("schedule", PLANT, "--start", start, "--min-gain", 0)

    assert (data["objective"], len(data["changes"])) == (11, 1)
    assert "overlaps 'mix'" in data["notes"][0]
    assert (searched["objective"], searched["repair"]["objective"]) == (6, 11)


def test_a_repair_that_loses_much_is_searched_from():
    plant = cook_and_dry(30, orders=[order(20, due=12, late_cost=5)], materials={"product": {}})
    first, *others = schedule(plant, **QUICK).batches
    start = [replace(first, size=6, pinned=True), *others[:3]]

    result = schedule(plant, start=start, min_gain=None, **QUICK)

    assert result.repair.objective == -5 * 4 * 18
    assert result.objective == pytest.approx(-5 * 4 * 5)
    assert result.notes[0].endswith("a search then found a better plan.")


def test_a_start_is_kept_unless_more_than_the_least_gain_is_made():
    plant, start = mixer(orders=[order(20)]), [mix(1), mix(3)]

    kept, better = (schedule(plant, start=start, min_gain=gain, **QUICK) for gain in (1, 0.9))

    assert (starts(kept), kept.changes, kept.status, kept.bound) == ([1, 3], (), "feasible", 4)
    assert starts(better) == [0, 2]


def test_a_start_that_is_as_good_as_any_is_not_changed():
    start = [mix(0.5), mix(3)]

    result = schedule(mixer(5), start=start, **QUICK)

    assert (result.status, starts(result), result.changes) == ("optimal", [0.5, 3], ())


def test_a_start_that_has_only_a_pin_is_planned_around_it():
    start = [mix(3, 4, pinned=True)]

    result = schedule(mixer(orders=[order(34)]), start=start, min_gain=None, **QUICK)

    assert result.objective == 9
    assert keeps(result.batches, start[0])


def test_a_lone_pin_that_needs_a_partner_is_planned_around_too():
    start = [Batch("pack", "packer", 2, 3, 5, pinned=True)]

    result = schedule(line(5), start=start, min_gain=None, **QUICK)

    assert (len(result.repair.batches), result.objective) == (2, 15)


def test_what_feeds_a_pin_is_brought_forward():
    plant = line(orders=[order(5)])
    start = [Batch("cook", "kettle", 5, 7, 5), Batch("pack", "packer", 4, 5, 5, pinned=True)]

    result = schedule(plant, start=start, min_gain=None, **QUICK)

    assert starts(result) == [2, 4]


def test_a_move_that_breaks_a_due_time_is_taken_back():
    plant = mixer(orders=[order(10, due=2), order(20, due=8)])

    result = schedule(plant, start=[mix(3), mix(5), mix(20)], min_gain=None, **QUICK)

    assert starts(result) == [0, 3, 5]


def test_a_batch_on_a_unit_that_cannot_run_it_gets_another():
    start = [Batch("cook", "packer", 1, 3, 5), Batch("pack", "packer", 3, 4, 5)]

    result = schedule(line(orders=[order(5)]), start=start, min_gain=None, **QUICK)

    assert [change.kinds for change in result.changes] == [["unit"]]


def test_a_batch_of_a_task_that_the_plant_lacks_is_listed_as_dropped():
    result = schedule(mixer(2), start=[mix(0), Batch("old", "mixer", 2, 3, 1)], **QUICK)

    assert [(c.before.task, c.kinds) for c in result.changes] == [("old", ["dropped"])]


def test_one_pinned_batch_of_a_train_takes_the_other_along():
    plant = cook_and_dry(None, orders=[order(10)])
    kettle, dryer = schedule(plant, **QUICK).batches
    pin = shifted(dryer, 4, pinned=True)

    result = schedule(plant, start=[kettle, pin], min_gain=None, **QUICK)

    assert keeps(result.batches, pin)
    assert result.objective == 11


@pytest.mark.parametrize("recipes", ["sra", "ia", "ooa"])
def test_a_pinned_batch_with_a_model_gets_its_profile(recipes):
    plant = heaters(6, unit={"running_cost": 1})
    pin = Batch("heat", "heater_1", 2.5, 2.5, 3, pinned=True)

    result = schedule(plant, start=[pin], recipes=recipes, time_limit=None, work_limit=400)

    assert keeps(result.batches, pin)
    assert check(plant, result.batches).valid


def test_a_hedge_and_a_trade_off_keep_the_pins():
    plant = failing(mixer(12, [order(20, due=10, late_cost=1)], materials={"product": {}}), mtbf=20)
    start = [mix(5, pinned=True), mix(8)]

    hedged = schedule(plant, start=start, hedge="mean", **QUICK)
    front = schedule(plant, start=start, trade_off=True, **QUICK).trade_off

    assert keeps(hedged.batches, start[0])
    assert hedged.sampled
    assert all(keeps(each.batches, start[0]) for each in (*front.schedules, *front.on_time))


OUTAGE = {"outages": [{"start": 4, "end": 5}]}
CHANGEOVER = {"changeovers": [{"from": "mix", "to": "mix", "duration": 1}]}


@pytest.mark.parametrize(
    ("keys", "pins", "named", "words"),
    [
        ({}, [mix(0), mix(3), mix(4)], [3, 4], "overlaps"),
        ({"unit": OUTAGE}, [mix(0), mix(3)], [3], "runs into the outage"),
        ({}, [mix(0), mix(3, 12)], [3], "the size 12"),
        ({}, [mix(0), mix(19)], [19], "after the horizon"),
        ({"unit": CHANGEOVER}, [mix(0), mix(5), mix(7), mix(12)], [5, 7], "changeover takes 1"),
        ({"materials": {"feed": {"initial": 9}}}, [mix(0, 1), mix(3)], [3], "stock of 'feed'"),
    ],
)
def test_pins_that_cannot_all_hold_are_named(keys, pins, named, words):
    start = [replace(pin, pinned=True) for pin in pins]

    result = schedule(mixer(20, [order(1)], **keys), start=start, **WORK)

    assert result.status == "infeasible"
    assert [pin.start for pin in pins if str(pin) in result.reason] == named
    assert words in result.reason


def test_a_pin_is_not_blamed_for_a_delivery_that_finds_no_room():
    feed = {"storage": 20, "initial": 10, "deliveries": [{"time": 1, "amount": 90}]}
    plant = mixer(9, materials={"feed": feed})

    result = schedule(plant, start=[mix(4, pinned=True)], **WORK)

    assert result.status == "infeasible"
    assert "pinned" not in result.reason


def test_pins_that_overlap_give_the_status_1(tmp_path):
    rows = "task,unit,size,start,pinned\nmix,mixer,10,3,yes\nmix,mixer,10,4,yes\n"

    data = answer("schedule", PLANT, "--start", written(tmp_path, rows, "s.csv"), status=1)

    assert data["reason"].startswith("The pins cannot all hold. 'mix' on 'mixer' at 4 overlaps")


def test_a_pin_that_costs_a_hard_order_is_named_with_the_best_effort():
    result = schedule(mixer(orders=[order(20, due=4)]), start=[mix(1, pinned=True)], **WORK)

    assert not result.found
    assert "It keeps the pinned batch 'mix' on 'mixer' at 1." in result.reason
    assert [unmet.short for unmet in result.best_effort.unmet] == [10]
    assert result.best_effort.orders[0].cause.kind == "pin"


@pytest.mark.parametrize(
    "options", [{"min_gain": 1}, {"min_gain": 1, "start": [], "trade_off": True}]
)
def test_a_least_gain_that_has_no_meaning_is_refused(options):
    with pytest.raises(InputError, match="min_gain"):
        schedule(mixer(5), **options)


def test_a_start_with_too_much_risk_is_no_answer():
    plant = changed(failing(mixer(6)), tasks={"mix": {"cost": 1}})

    result = schedule(plant, start=[mix(0), mix(2), mix(4)], max_risk=0.2, min_gain=None, **QUICK)

    assert len(result.batches) == 1
    assert "more risk than is allowed" in result.notes[0]


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_a_valid_start_is_never_exchanged_for_a_worse_plan(seed):
    given = some_result(seed)

    for work in (1, 40):
        result = schedule(
            given.plant, start=given.batches, seed=seed + 1, time_limit=None, work_limit=work
        )

        assert worth(result) >= worth(given) - 1e-9
        assert bool(result.changes) <= (worth(result) > worth(given))


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_pins_hold_from_a_start_that_is_valid_or_lacks_the_other_batches(seed):
    given, rng = some_result(seed), random.Random(seed)
    chosen = rng.sample(range(len(given.batches)), 2)
    start = [replace(batch, pinned=k in chosen) for k, batch in enumerate(given.batches)]
    pins = [batch for batch in start if batch.pinned]

    for batches in (start, pins):
        result = schedule(given.plant, start=batches, time_limit=None, work_limit=600)

        assert all(keeps(result.batches, pin) for pin in pins), result.reason
        assert sum(batch.pinned for batch in result.batches) == 2
        assert check(given.plant, result.batches).valid
        assert (
            result.bound is None
            or result.status == "optimal"
            or worth(replace(result, objective=result.bound)) >= worth(given) - 1e-6
        )
        assert result.status != "optimal" or worth(result) >= worth(given) - 1e-6


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_a_moved_batch_is_repaired_and_if_it_is_pinned_it_stays_or_is_named(seed):
    given, rng = some_result(seed), random.Random(seed)
    start, k = list(given.batches), rng.randrange(len(given.batches))
    by = max(-start[k].start, rng.choice([-2, -1, 1, 2, 3])) or 1

    start[k] = shifted(start[k], by)
    repaired = schedule(given.plant, start=start, min_gain=None, **QUICK)
    start[k] = replace(start[k], pinned=True)
    pinned = schedule(given.plant, start=start, min_gain=None, **QUICK)

    assert check(given.plant, repaired.batches).valid
    assert repaired.repair or check(given.plant, start).valid
    assert keeps(pinned.batches, start[k]) if pinned.found else str(start[k]) in pinned.reason
