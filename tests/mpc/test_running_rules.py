"""Single rules of a plant in a run, against what can be worked out by hand."""

import json
import math

import pytest

from petriplant.inputs import InputError
from petriplant.mpc import risk, simulate
from petriplant.plant import (
    Batch,
    ChangeoverRun,
    Deviation,
    Disturbance,
    Plant,
    check,
    load_disturbances,
)

DAYS = {"days": {"every": 24, "open": [{"start": 0, "end": 8}]}}
FEED = {"initial": "unlimited"}


def task(unit, takes, gives, duration, **keys):
    flows = {"consumes": {takes: 1}, "produces": {gives: 1}}
    return {"units": [unit], **flows, "duration": duration, **keys}


def kettle(unit=(), utilities=(), product=(), **keys):
    """One unit on a day shift, which makes a product worth 10 in 4 hours."""
    return Plant(
        horizon=48,
        calendars=DAYS,
        materials={"feed": FEED, "product": {"price": 10, **dict(product)}},
        utilities=dict(utilities),
        units={"kettle": {"batch": [0, 10], "calendar": "days", **dict(unit)}},
        tasks={"cook": task("kettle", "feed", "product", 4, **keys)},
    )


def line(mix=(), fill=(), bulk=(), **keys):
    """A mixer makes bulk worth 1 in 2 hours, and a filler makes cans worth 10 of it in 4."""
    return Plant(
        **{"horizon": 24, **keys},
        materials={"feed": FEED, "bulk": {"price": 1, **dict(bulk)}, "cans": {"price": 10}},
        units={"mixer": {"batch": [0, 20]}, "filler": {"batch": [0, 20]}},
        tasks={
            "mix": task("mixer", "feed", "bulk", 2, **dict(mix)),
            "fill": task("filler", "bulk", "cans", 4, **dict(fill)),
        },
    )


def cook(start, end):
    return Batch("cook", "kettle", start, end, 10)


def mix(start, size=10):
    return Batch("mix", "mixer", start, start + 2, size)


def fill(start, size=10):
    return Batch("fill", "filler", start, start + 4, size)


def played(plant, plan, *script, policy="keep"):
    run = simulate(plant, script, schedule=plan, policy=policy)
    assert run.reason is None
    return run


def times(run, name):
    spans = [(batch.start, batch.end) for batch in run.batches if batch.task == name]
    return pytest.approx([time for span in spans for time in span], abs=1e-5)


def test_a_late_batch_finishes_in_overtime_and_the_next_waits_for_a_period_that_it_fits():
    plan = [cook(0, 4), cook(4, 8)]

    pushed = played(kettle(), plan, {"time": 1, "unit": "kettle", "delay": 1})
    late = played(kettle(), plan, {"time": 5, "unit": "kettle", "delay": 3})

    assert times(pushed, "cook") == [0, 5, 24, 28]
    assert pushed.overtime == ()
    assert times(late, "cook") == [0, 4, 4, 11]
    assert [(period.start, period.end) for period in late.overtime] == [pytest.approx((8, 11))]
    assert late.objective == pytest.approx(200)


def test_the_mean_overtime_is_that_of_the_random_duration():
    """The work takes from 2 to 6 hours, of which 4 are open: half the runs pass by 1 on average."""
    plant = kettle(random={"duration": {"uniform": [0.5, 1.5]}})

    result = risk(plant, schedule=[cook(4, 8)], runs=600, policy="keep")

    assert result.kept.overtime == pytest.approx(0.5, abs=0.08)
    assert result.to_dict()["mean_overtime"] == result.kept.overtime


def test_a_pause_is_free_and_a_delay_counts_working_time():
    tariff = {"every": 24, "steps": [{"from": 0, "value": 1}, {"from": 3, "value": 2}]}
    plant = kettle(
        {"running_cost": 1}, {"power": {"price": tariff}}, breaks="pause", uses={"power": 1}
    )

    run = played(plant, [cook(6, 26)], {"time": 12, "unit": "kettle", "delay": 2})

    assert times(run, "cook") == [6, 28]
    assert run.objective == pytest.approx(100 - 6 - (2 * 2 + 3 * 1 + 1 * 2))


def test_a_paused_batch_cannot_fail():
    plant = kettle({"failure": {"mtbf": 10, "repair": 1}}, breaks="pause")
    chance = -math.expm1(-4 / 10)

    result = risk(plant, schedule=[cook(6, 26)], runs=800, policy="keep")
    runs = [simulate(plant, schedule=[cook(6, 26)], keep=True, seed=seed) for seed in range(12)]

    assert result.planned.exposures[0].alone == pytest.approx(chance)
    assert result.kept.deviated == pytest.approx(chance, abs=0.05)
    failures = [event.time for run in runs for event in run.disturbances]
    assert failures
    assert all(time <= 8 or time >= 24 for time in failures)


def test_a_batch_waits_for_a_limit_that_lasts_and_late_work_passes_one_with_a_note():
    limit = {"steps": [{"from": 0, "value": 1}, {"from": 6, "value": 0}, {"from": 9, "value": 1}]}
    plant = line(fill={"uses": {"crew": 1}}, utilities={"crew": {"limit": limit}})

    pushed = played(plant, [mix(0), fill(2)], {"time": 1, "unit": "mixer", "delay": 1})
    late = played(plant, [mix(0), fill(2)], {"time": 3, "unit": "filler", "delay": 1})

    assert times(pushed, "fill") == [9, 13]
    assert times(late, "fill") == [2, 7]
    assert "late work" in late.notes[0]


def test_late_work_may_meet_work_that_resumes_but_no_batch_may_start_into_it():
    plant = Plant(
        horizon=48,
        calendars=DAYS,
        materials={"feed": FEED, "product": {"price": 1}},
        utilities={"crew": {"limit": 1}},
        units={"kettle": {"batch": [0, 10], "calendar": "days"}, "oven": {"batch": [0, 10]}},
        tasks={
            "cook": task("kettle", "feed", "product", 4, breaks="pause", uses={"crew": 1}),
            "bake": task("oven", "feed", "product", 4, uses={"crew": 1}),
        },
    )
    bake, delay = Batch("bake", "oven", 20, 24, 10), {"time": 21, "unit": "oven", "delay": 1}

    resumed = played(plant, [cook(6, 26), bake], delay)
    pushed = played(plant, [cook(24, 28), bake], delay)

    assert "At 24 the plant uses 'crew' at a rate of 2" in resumed.notes[0]
    assert times(pushed, "cook") == [25, 29]
    assert not check(plant, [pushed.batches[0], cook(24, 28)]).valid


def test_a_changeover_waits_for_the_crew_that_a_late_one_keeps():
    wash = [{"from": ["a", "b"], "to": ["a", "b"], "duration": 2, "uses": {"crew": 1}}]
    plant = Plant(
        horizon=20,
        materials={"feed": FEED, "product": {"price": 1}},
        utilities={"crew": {"limit": 1, "price": 1}},
        units={name: {"batch": [0, 10], "changeovers": wash} for name in ("one", "two")},
        tasks={
            name: task("one", "feed", "product", 2) | {"units": ["one", "two"]} for name in "ab"
        },
    )
    starts = [("a", "one", 0), ("b", "one", 4), ("a", "two", 2), ("b", "two", 6)]
    plan = [Batch(name, unit, start, start + 2, 10) for name, unit, start in starts]

    run = played(plant, plan, {"time": 1, "unit": "one", "delay": 1})

    assert run.changeovers == (
        ChangeoverRun("one", "a", "b", 3, 5),
        ChangeoverRun("two", "a", "b", 5, 7),
    )
    assert times(run, "b") == [5, 7, 7, 9]
    assert run.objective == pytest.approx(40 - 4)


def test_stock_expires_after_a_delay_and_the_record_repeats_the_run():
    plant = line(bulk={"shelf_life": 4})
    plan = [mix(0, 20), fill(2), fill(6)]

    run = played(plant, plan, {"time": 3, "unit": "filler", "delay": 1})
    again = played(plant, plan, *run.disturbances)

    assert [(e.material, e.time, e.amount) for e in run.expired] == [("bulk", 6, pytest.approx(10))]
    assert run.disturbances[-1].cause == "expired"
    assert times(run, "fill") == [2, 7]
    assert run.objective == pytest.approx(100)
    assert (again.batches, again.objective) == (run.batches, run.objective)


def test_the_mean_that_expires_is_sampled():
    """The second batch is lost whenever the first takes longer than planned."""
    plant = line(fill={"random": {"duration": {"uniform": [0.5, 1.5]}}}, bulk={"shelf_life": 4})

    result = risk(plant, schedule=[mix(0, 20), fill(2), fill(6)], runs=500, policy="keep")

    assert result.kept.expired == {"bulk": pytest.approx(5, abs=0.7)}
    assert result.kept.objectives.mean == pytest.approx(200 - 10 * result.kept.expired["bulk"])


def test_what_came_in_a_flow_expires_as_it_came():
    plant = line({"continuous": True}, bulk={"shelf_life": 3})

    run = played(plant, [mix(0), fill(2)], {"time": 1, "unit": "filler", "down": 3})

    lost = run.disturbances[-1]
    assert (lost.time, lost.until, lost.change) == pytest.approx((3, 4, -5))
    assert [batch.size for batch in run.batches] == pytest.approx([10, 5])


def test_a_delivery_without_room_is_discarded_and_what_was_released_stays():
    bulk = {"initial": 8, "storage": 10, "quarantine": 5, "deliveries": [{"time": 2, "amount": 9}]}
    down = {"time": 0, "unit": "filler", "down": 3}

    run = played(line(bulk=bulk), [fill(1, 8)], down)

    assert run.disturbances[-1] == Disturbance(
        time=2, material="bulk", change=run.disturbances[-1].change, cause="refused"
    )
    assert run.disturbances[-1].change == pytest.approx(-7)
    assert times(run, "fill") == [3, 7]
    assert run.objective == pytest.approx(8 * 9 - 7)
    with pytest.raises(InputError, match="no delivery brings so much"):
        check(line(), [], disturbances=run.disturbances)


def test_the_makespan_lasts_until_a_late_batch_is_released():
    plant = line(
        bulk={"quarantine": 3},
        horizon=None,
        objective="makespan",
        orders=[{"material": "bulk", "amount": 10}],
    )
    varied = plant.replace(
        tasks=plant.tasks
        | {"mix": plant.tasks["mix"].replace(random={"duration": {"uniform": [2, 2.0001]}})}
    )

    assert played(plant, [mix(0)], {"time": 1, "unit": "mixer", "delay": 2}).objective == 7
    sampled = risk(varied, schedule=[mix(0)], runs=3, policy="keep")
    assert sampled.kept.objectives.mean == pytest.approx(7, abs=1e-3)


def test_a_batch_is_held_until_the_tank_is_empty_and_clean():
    plant = Plant(
        horizon=24,
        materials={"feed": FEED, "red": {}, "blue": {}, "cans": {"price": 1}},
        tanks={"tank": {"capacity": 10, "materials": ["red", "blue"], "cleaning": 1}},
        units={"mixer": {"batch": [0, 10]}, "filler": {"batch": [0, 10]}},
        tasks={f"mix_{c}": task("mixer", "feed", c, 2, hold=True) for c in ("red", "blue")}
        | {f"fill_{c}": task("filler", c, "cans", 4, continuous=True) for c in ("red", "blue")},
    )
    plan = [
        Batch("mix_red", "mixer", 0, 2, 10),
        Batch("fill_red", "filler", 2, 6, 10),
        Batch("mix_blue", "mixer", 2, 7, 10),
        Batch("fill_blue", "filler", 7, 11, 10),
    ]

    run = played(plant, plan, {"time": 3, "unit": "filler", "delay": 2})

    assert times(run, "mix_blue") == [2, 9]
    assert [(use.material, use.start, use.end) for use in run.tanks] == [
        ("red", 2, pytest.approx(8)),
        ("blue", pytest.approx(9), pytest.approx(13)),
    ]
    assert run.objective == pytest.approx(20)


def test_a_starved_line_stands_still_and_a_late_order_takes_what_flows():
    order = {"material": "cans", "amount": 20, "due": 2, "late_cost": 1}
    plant = line(fill={"continuous": True}, orders=[order])
    plan = [mix(0), mix(2), fill(2, 20)]

    run = played(plant, plan, {"time": 3, "unit": "mixer", "delay": 3})

    flowed = run.batches[-1].deviation.flowed
    assert [x for p in flowed for x in (p.start, p.end, p.part)] == pytest.approx(
        [2, 4, 0.5, 7, 9, 0.5]
    )
    assert run.validation.account["late"] == pytest.approx(10 * 1 + 10 * 6)
    assert run.orders[0]["complete"] == pytest.approx(9)


def test_a_line_slows_down_to_the_one_that_it_feeds():
    """The mixer gives 10 an hour and the filler takes 5, into a store of 10."""
    plant = line({"continuous": True}, {"continuous": True}, {"storage": 10})
    plan = [mix(0, 20), fill(0, 20)]

    run = played(plant, plan, {"time": 0.5, "unit": "filler", "delay": 3.5})

    # From 0.5 on the filler takes 2.5 an hour, so the store is full at 1.5, with 5 still to mix.
    assert times(run, "mix") == [0, 3.5]
    assert times(run, "fill") == [0, 7.5]


def test_a_line_without_input_is_cut_off_and_a_lost_one_is_made_again_for_the_rest():
    plant, plan = line(fill={"continuous": True}), [mix(0), fill(2)]

    dry = played(plant, plan, {"time": 3, "material": "bulk", "change": -5})
    lost = played(plant, plan, {"time": 3, "unit": "filler", "down": 1}, policy="repair")

    assert times(dry, "fill") == [2, 4]
    assert dry.batches[-1].deviation.stopped == "cut"
    assert [batch.size for batch in lost.batches] == pytest.approx([10, 10, 7.5])
    assert lost.objective == pytest.approx(100)


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ([(2, 4, 0.5), (4, 6, 0.4)], "moves 0.9 times its size"),
        ([(2, 4, 0.5), (5, 7, 0.5)], "flows from 5 to 7, when it is not at work"),
        ([(2, 3, 1.0)], "more is taken than there is"),
    ],
)
def test_the_checker_does_not_take_stated_flows_on_trust(periods, words):
    flowed = [dict(zip(("start", "end", "part"), period, strict=True)) for period in periods]
    uneven = Batch("fill", "filler", 2, 6, 20, deviation=Deviation(flowed=flowed))

    verdict = check(line(fill={"continuous": True}), [mix(0), mix(2), uneven])

    assert words in verdict.violations[0]


def test_a_step_that_cannot_wait_works_overtime_and_one_that_can_waits_for_the_morning():
    def run(wait):
        steps = [
            {"name": "heat", "duration": 4, "consumes": {"feed": 1}},
            {"name": "cool", "duration": 3, "produces": {"product": 1}, "longest_wait": wait},
        ]
        plant = kettle().replace(
            tasks={"cook": {"units": ["kettle"], "steps": steps}},
            directives=[{"task": "cook", "count": 1}],
        )
        return simulate(plant, [{"time": 1, "unit": "kettle", "delay": 2}])

    assert times(run(0), "cook") == [0, 9]
    assert run(0).validation.valid
    assert [(period.start, period.end) for period in run(0).overtime] == [pytest.approx((8, 9))]
    assert times(run(None), "cook") == [0, 27]


def test_a_run_without_a_horizon_ends_when_a_batch_fits_no_more():
    limit = {"steps": [{"from": 0, "value": 1}, {"from": 6, "value": 0}]}
    plant = line(
        fill={"uses": {"crew": 1}},
        utilities={"crew": {"limit": limit}},
        horizon=None,
        objective="makespan",
        orders=[{"material": "cans", "amount": 10}],
    )

    run = played(plant, [mix(0), fill(2)], {"time": 1, "unit": "mixer", "delay": 1})

    assert not run.completed
    assert [batch.task for batch in run.batches] == ["mix"]


def test_the_record_of_a_run_with_dates_is_checked_from_its_file(tmp_path):
    plant = line({"continuous": True}, {"continuous": True}, {"shelf_life": 3})
    plant = plant.replace(start="2027-01-04 06:00")
    run = played(plant, [mix(0), fill(0)], {"time": 1, "unit": "filler", "delay": 4})
    (path := tmp_path / "executed.json").write_text(json.dumps(run.to_dict()))

    verdict = check(plant, path, disturbances=load_disturbances(path, plant))

    assert run.expired
    assert verdict == run.validation


def test_a_wait_for_the_morning_is_put_down_to_the_calendar():
    steps = [{"name": "heat", "duration": 4}, {"name": "cool", "duration": 3}]
    plant = kettle().replace(
        tasks={"cook": {"units": ["kettle"], "steps": steps, "produces": {"product": 1}}},
        directives=[{"task": "cook", "count": 1}],
    )

    (wait,) = simulate(plant, [{"time": 1, "unit": "kettle", "delay": 2}]).signature.waits

    assert (wait.kind, wait.name, wait.step) == ("calendar", "kettle", "cool")
    assert (wait.start, wait.end) == pytest.approx((6, 24))


def test_a_unit_that_works_all_its_shifts_is_fully_used():
    plant = kettle().replace(
        tasks={"cook": {"units": ["kettle"], "steps": [{"name": "heat", "duration": 4}]}},
        directives=[{"task": "cook", "count": 4}],
    )

    run = simulate(plant, [])

    assert times(run, "cook") == [0, 4, 4, 8, 24, 28, 28, 32]
    assert run.signature.units["kettle"] == pytest.approx({"working": 1, "waiting": 0})


def test_a_kept_batch_that_finds_no_shift_before_the_horizon_is_noted():
    run = played(kettle(), [cook(24, 28), cook(28, 32)], {"time": 25, "unit": "kettle", "delay": 1})

    assert times(run, "cook") == [24, 29]
    assert run.notes == ("The run left out 1 of the 2 planned batches, of 'cook'.",)
