"""Planning from snapshots of plants with rules: by hand, on random plants, and at real size."""

import json
import random

import pytest

from petriplant.mpc import reschedule, risk, simulate
from petriplant.plant import (
    Batch,
    ChangeoverRun,
    Disturbance,
    Expiry,
    Plant,
    Snapshot,
    StepRun,
    check,
    load_plant,
)
from support.commands import ROOT, run
from support.rule_grid import grid_optimum
from support.rule_plants import RULES, rule_plant
from support.rule_snapshots import DAYS, mixing, paint_keys, paints

PATIENT = {"mtbf": 99, "repair": 1, "loses_batch": False}
MIXING = {"task": "mix", "unit": "mixer", "start": 0, "size": 10}


def planned(plant, snapshot, schedule=None, work=300, **options):
    """The answer, which the checker must give the same value and the repair must not beat."""
    result = reschedule(
        plant, snapshot, schedule=schedule, time_limit=None, work_limit=work, **options
    )
    lists = {"tanks": result.tanks, "changeovers": result.changeovers}
    verdict = check(plant, result.batches, result.snapshot, **lists)
    assert result.found
    if not result.unmet:
        assert (verdict.violations, verdict.objective) == ((), pytest.approx(result.objective))
    if not (result.unmet or result.repair.unmet):
        assert gain(plant, result.objective, result.repair.objective) >= -1e-6
    return result


def gain(plant, value, other):
    return value - other if plant.objective == "profit" else other - value


def times(result):
    return [(round(batch.start, 6), round(batch.end, 6)) for batch in result.batches]


def for_makespan(plant, material="paint", amount=20):
    return plant.replace(objective="makespan", orders=[{"material": material, "amount": amount}])


def test_a_paused_batch_goes_on_in_the_next_shift():
    plant = for_makespan(mixing(calendar=DAYS, breaks="pause"), amount=30)

    result = planned(plant, Snapshot(time=5, running=[MIXING | {"start": 3, "delay": 1}]))

    assert times(result) == [(3, 8), (8, 10), (12, 14)]


def test_a_late_batch_runs_into_overtime_and_keeps_its_crew():
    crew = {"crew": {"limit": {"calendar": "shifts", "open": 1, "closed": 0}}}
    plant = for_makespan(mixing(calendar=DAYS, utilities=crew, uses={"crew": 1}))

    result = planned(plant, Snapshot(time=3, running=[MIXING | {"start": 2, "delay": 1}]))

    assert times(result) == times(result.searched) == [(2, 5), (6, 8)]
    assert [(each.start, each.end) for each in result.validation.overtime] == [(4, 5)]


def test_the_tariff_is_that_of_the_plants_clock():
    power = {"price": {"every": 8, "steps": [{"from": 0, "value": 0}, {"from": 2, "value": 9}]}}
    plant = mixing({"initial": 20}, utilities={"power": power}, uses={"power": 2})

    result = planned(plant, Snapshot(time=5))

    assert (times(result), result.objective) == ([(8, 10), (16, 18)], pytest.approx(60))


def test_old_stock_is_used_while_it_keeps_and_young_stock_once_it_is_released():
    plant = mixing({"quarantine": 4, "shelf_life": 6, "price": 1})
    lots = [{"amount": 25, "arrived": 1}, {"amount": 10, "arrived": 5}]

    result = planned(plant, Snapshot(time=5, stocks={"resin": lots}, down={"mixer": 6}))

    assert result.expired == (Expiry("resin", 7, pytest.approx(15)),)
    assert (result.objective, result.status) == (pytest.approx(60), "optimal")


def test_a_late_delivery_shifts_its_batch():
    plant = for_makespan(mixing({"deliveries": [{"time": 6, "amount": 10}]}), amount=10)
    late = Snapshot(time=4, deliveries=[{"material": "resin", "planned": 6, "time": 9}])

    result = planned(plant, late, [Batch("mix", "mixer", 6, 8, 10)])

    assert times(result.repair) == times(result) == [(9, 11)]
    assert [change.kinds for change in result.changes] == [["start"]]
    assert result.plant is plant


def test_a_delivery_without_room_is_named():
    plant = mixing({"initial": 10, "storage": 10, "deliveries": [{"time": 3, "amount": 6}]})
    down = Snapshot(time=0, down={"mixer": 5})

    result = reschedule(plant, down, schedule=[Batch("mix", "mixer", 0, 2, 10)], work_limit=100)

    assert "refuses 6 of 'resin' at 3" in result.reason
    assert (result.status, result.objective) == ("feasible", pytest.approx(30))


def test_a_tank_that_is_being_cleaned_cannot_be_filled():
    plant = for_makespan(paints(), "navy_cans", 10)
    cleaning = Snapshot(time=3, tanks={"T1": {"last": "white", "emptied": 2.5}}, down={"filler": 7})
    making = {"task": "make_navy", "unit": "maker", "start": 3, "size": 10}

    result = planned(plant, cleaning.replace(running=[making]))

    assert result.batches[0].deviation.outputs["navy"].amount == pytest.approx(0)
    assert result.objective == pytest.approx(8)


def test_a_flow_stands_still_while_its_unit_is_down():
    plant = mixing({"initial": 10}, {"holding_cost": 1}, continuous=True, failure=PATIENT)

    result = planned(plant, Snapshot(time=1, down={"mixer": 4}), [Batch("mix", "mixer", 0, 2, 10)])

    (batch,) = result.batches
    assert [(p.start, p.end, p.part) for p in batch.deviation.flowed] == [(0, 1, 0.5), (4, 5, 0.5)]
    assert result.objective == pytest.approx(-(2.5 + 3 * 5 + 7.5 + 10 * 15))
    later = Snapshot(time=2).following(plant, result.batches)
    assert check(plant, result.batches, later).objective == pytest.approx(result.objective)


def test_a_margin_on_the_yield_spares_what_has_flowed():
    plant = mixing({"initial": 10}, continuous=True, conservative={"yield": 0.8})

    result = planned(plant, Snapshot(time=1, running=[MIXING]), conservative=True)

    assert result.objective == pytest.approx(3 * (5 + 0.8 * 5))


def test_a_batch_of_steps_that_is_held_goes_on_as_planned():
    steps = [{"name": "fill", "duration": 1}, {"name": "stir", "duration": 1}]
    plant = mixing({"initial": 10}, {"holding_cost": 1}, duration=None, steps=steps, hold=5)
    runs = StepRun("fill", 0, 1), StepRun("stir", 1, 2)

    result = planned(plant, Snapshot(time=3), [Batch("mix", "mixer", 0, 6, 10, steps=runs)])

    assert (times(result.repair), times(result)) == ([(0, 6)], [(0, 7)])
    assert (result.batches[0].steps, result.objective) == (runs, pytest.approx(-130))


def test_a_changeover_may_have_begun_before_the_snapshot():
    switch = [{"from": "mix", "to": "mix", "duration": 3, "uses": {"crew": 1}}]
    crew = {"limit": {"steps": [{"from": 0, "value": 0}, {"from": 4, "value": 1}]}}
    plant = for_makespan(mixing(changeovers=switch, utilities={"crew": crew}))

    result = planned(plant, Snapshot(time=4, done=[Batch("mix", "mixer", 0, 2, 10)]))

    assert (times(result), result.status) == ([(0, 2), (5, 7)], "optimal")
    assert result.changeovers == (ChangeoverRun("mixer", "mix", "mix", 2, 5),)


def test_a_repair_discards_what_would_expire():
    plant = paints(white={"shelf_life": 2})
    plan = [Batch("make_white", "maker", 1, 2, 10), Batch("fill_white", "filler", 3, 4, 10)]

    result = planned(plant, Snapshot(time=0, down={"filler": 9}), plan)

    assert "keeps only 0 of 'white'" in result.repair.notes[0]
    assert (result.repair.objective, result.objective) == pytest.approx((0, 30))


def test_the_commands_take_the_tanks_of_the_schedule_in_force(tmp_path):
    data = paint_keys(2)
    batches = [Batch("make_white", "maker", 0, 1, 10), Batch("fill_white", "filler", 4, 5, 10)]
    tanks = [{"tank": "T2", "material": "white", "start": 1, "end": 4}]
    files = {
        "plant": data,
        "now": {"time": 2, "down": {"filler": 6}},
        "plan": {"batches": [batch.to_dict() for batch in batches], "tanks": tanks},
    }
    for name, keys in files.items():
        (tmp_path / f"{name}.json").write_text(json.dumps({"format": 1} | keys))
    plant, now, plan = (tmp_path / f"{name}.json" for name in files)

    new = run("reschedule", plant, now, "--schedule", plan, "--work-limit", 100, "--json")
    (tmp_path / "new.json").write_text(new.stdout)
    checked = run("check", plant, tmp_path / "new.json", "--snapshot", now, "--schedule", plan)

    first = json.loads(new.stdout)["tanks"][0]
    assert (first["tank"], first["material"], first["start"]) == ("T2", "white", 1)
    assert (new.exit_code, checked.exit_code) == (0, 0)


def solved(seed, rules=None):
    """A random plant, and its best schedule on a time grid."""
    data = rule_plant(seed, rules)
    for unit in list(data["units"].values())[seed % 2 :: 2]:
        unit["failure"] = PATIENT
    best = grid_optimum(rule_plant(seed, rules))
    if not (best and best.batches):  # there is nothing to make
        return solved(seed + 100, rules)
    return Plant(**data), [Batch(**keys) for keys in best.batches]


def slow(values):
    return [pytest.param(*each, marks=pytest.mark.slow) for each in values]


ALONE = [(seed, [rule]) for seed, rule in enumerate(RULES)]
MIXED = [(seed, None) for seed in (1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 13, 14, 16, 17, 18, 19, 20, 21)]


@pytest.mark.parametrize(("seed", "rules"), [*MIXED[:4], *slow(MIXED[4:] + ALONE)])
def test_a_schedule_keeps_its_value_from_any_time_on(seed, rules):
    plant, batches = solved(seed, rules)
    whole = check(plant, batches)

    for halves in range(int(2 * (plant.horizon or whole.objective)) + 1):
        verdict = check(plant, batches, Snapshot(time=halves / 2).following(plant, batches))

        assert verdict.violations == ()
        assert verdict.objective == pytest.approx(whole.objective)


@pytest.mark.parametrize(("seed", "rules"), [*MIXED[:2], *slow(MIXED[2:14])])
def test_a_new_plan_is_no_worse_and_a_breakdown_gets_a_checked_one(seed, rules):
    (plant, batches), rng = solved(seed, rules), random.Random(seed)
    batch, whole = rng.choice(batches), check(plant, batches)
    now = Snapshot(time=batch.start + 0.5)

    same = planned(plant, now, batches, work=100)
    broken = planned(plant, now.replace(down={batch.unit: now.time + 2}), batches, work=100)

    assert same.repair.changes == ()
    assert (more := gain(plant, same.objective, whole.objective)) >= -1e-6
    assert more > 1e-6 or same.changes == ()
    starts = [new.start for new in broken.batches if new.unit == batch.unit]
    assert not any(now.time <= start < now.time + 2 - 1e-6 for start in starts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "time", "down"), [("paint", 53, {"L5": 58}), ("api-plant", 200, {"R201": 260})]
)
def test_a_real_plant_with_a_unit_down(name, time, down):
    plant = load_plant(ROOT / "cases" / f"{name}.yaml")
    baseline = ROOT / "tests" / "data" / "plants" / f"{name}-baseline.json"
    value = check(plant, baseline).objective

    undisturbed = check(plant, baseline, Snapshot(time=time).following(plant, baseline))
    result = planned(plant, Snapshot(time=time, down=down), baseline, work=3000)

    assert (undisturbed.violations, undisturbed.objective) == ((), pytest.approx(value))
    assert result.repair.objective < value
    assert result.objective > result.repair.objective
    assert result.changeovers
    assert bool(result.tanks) == bool(plant.tanks)


def test_replanning_uses_old_stock_on_another_shift():
    plant = mixing({"initial": 20, "shelf_life": 9}, calendar=DAYS)
    plan = [Batch("mix", "mixer", 0, 2, 10), Batch("mix", "mixer", 2, 4, 10)]
    down = [Disturbance(time=2, unit="mixer", down=4.5)]

    result = simulate(plant, schedule=plan, disturbances=down)

    assert (result.validation.violations, result.validation.objective) == ((), pytest.approx(60))


def test_a_rolling_horizon_meets_deliveries_and_shifts():
    deliveries = [{"time": time, "amount": 10} for time in (1, 7, 13)]
    plant = mixing({"deliveries": deliveries, "quarantine": 1, "shelf_life": 3}, calendar=DAYS)

    result = simulate(plant, ahead=6, work_limit=100)

    assert times(result) == [(2, 4), (8, 10), (14, 16)]
    assert (result.validation.violations, result.validation.objective) == ((), pytest.approx(90))


@pytest.mark.slow
def test_replanning_under_failures_saves_stock_that_a_kept_plan_lets_expire():
    resin = {"initial": 60, "shelf_life": 9, "price": 1}
    plant = mixing(resin, calendar=DAYS, breaks="pause", failure={"mtbf": 4, "repair": 0.5})

    result = risk(plant, runs=12, time_limit=None).to_dict()

    assert result["mean"] > result["kept"]["mean"]
    assert result["mean_expired"]["resin"] < result["kept"]["mean_expired"]["resin"]
