"""Running and scheduling plants with steps, on recipes that can be worked out by hand."""

import math

import pytest

from petriplant.inputs import InputError
from petriplant.milp import validate
from petriplant.mpc import plant_net, reschedule, risk, schedule, simulate
from petriplant.petri import Firing, replay
from petriplant.plant import Snapshot, check
from petriplant.recipes import recipe
from support.plants import failing, heaters, order, task
from support.steps import cook_and_dry, specialty, step, works

QUICK = {"time_limit": None, "work_limit": 400}
THREE = [{"task": "kettle", "count": 3}]


def times(result, name):
    steps = (step for batch in result.batches for step in batch.steps if step.name == name)
    return [(round(step.start, 6), round(step.end, 6)) for step in steps]


def test_a_transfer_ties_up_both_units_and_the_signature_names_the_bottleneck():
    run = simulate(cook_and_dry(directives=THREE))

    signature = run.signature
    assert times(run, "empty") == times(run, "fill") == [(2, 3), (7, 8), (12, 13)]
    assert (signature.cycle_time, signature.throughput) == ({"kettle": 5}, {"product": 2})
    assert [(w.step, w.start, w.end, w.kind, w.name) for w in signature.waits] == [
        ("empty", 5, 7, "unit", "dryer"),
        ("empty", 10, 12, "unit", "dryer"),
    ]
    assert signature.bottleneck == "dryer"


def test_directives_give_first_start_count_interval_and_size():
    directive = {"task": "kettle", "first": 1, "count": 2, "interval": 6, "size": 4}

    run = simulate(cook_and_dry(directives=[directive]))

    assert (times(run, "cook"), run.objective) == ([(1, 3), (7, 9)], 8)


def test_a_task_takes_any_free_unit():
    plant = cook_and_dry(directives=THREE)
    units, dryer = plant.units | {"spare": {"batch": [0, 10]}}, plant.tasks["dryer"]

    run = simulate(
        plant.replace(
            units=units, tasks=plant.tasks | {"dryer": dryer.replace(units=["dryer", "spare"])}
        )
    )

    assert [b.unit for b in run.batches if b.task == "dryer"] == ["dryer", "spare", "dryer"]
    assert run.signature.waits == ()


def test_pulling_through_a_chain_from_a_tank():
    tasks = {
        "still": [step("boil", 3, produces={"tank": 1})],
        "pump": [step("draw", consumes={"tank": 1}, sends="raw")],
        "cooler": [step("cool", receives="raw", sends="cold")],
        "vat": [step("rinse", 1), step("fill", 2, receives="cold", produces={"product": 1})],
    }
    directives = [{"task": name, "count": 2} for name in ("still", "vat")]

    run = simulate(works(tasks, 20, materials={"tank": {"storage": 10}}, directives=directives))

    assert times(run, "draw") == times(run, "cool") == times(run, "fill") == [(3, 5), (6, 8)]
    assert run.signature.waits[0].name == "tank"


def test_signals_and_operators():
    tasks = {
        "a": [
            step(
                "x",
                3,
                uses={"crew": 1},
                signals=[{"task": "b", "lag": 1}, {"task": "c", "at": "end", "lag": 1}],
            )
        ],
        "b": [step("y", 1), step("z", 1, uses={"crew": 1})],
        "c": [step("w", 1)],
    }

    run = simulate(
        works(tasks, 9, utilities={"crew": {"limit": 1}}, directives=[{"task": "a", "count": 1}])
    )

    assert [times(run, name) for name in "yzw"] == [[(1, 2)], [(3, 4)], [(4, 5)]]


def test_fouling_grows_until_the_cleaning():
    units = {"a": {"cleaning": {"every": 2, "duration": 3, "cost": 4}}}
    tasks = {"a": [step("x", 1, fouling=0.5, produces={"product": 1})]}

    run = simulate(works(tasks, 20, units=units, directives=[{"task": "a", "count": 4}]))

    assert (times(run, "x"), run.objective) == ([(0, 1), (1, 2.5), (5.5, 6.5), (6.5, 8)], 36)


def test_a_batch_that_waits_too_long_is_lost_and_a_schedule_starts_it_later():
    plant = cook_and_dry(17, empty={"longest_wait": 0.5}, directives=THREE)

    run, result = simulate(plant), schedule(plant, **QUICK)

    assert [b.deviation.stopped for b in run.batches if b.deviation] == ["expired"]
    assert (result.status, result.objective) == ("optimal", 30)
    assert times(result, "cook") == [(0, 2), (4.5, 6.5), (9.5, 11.5)]


def test_a_deadlock_says_who_waits_for_whom():
    tasks = {
        "a": {"units": ["u"], "steps": [step("x", 1), step("y", 1, sends="p")]},
        "b": {"units": ["v"], "steps": [step("x", receives="p")]},
        "c": {"units": ["v"], "steps": [step("x", 1), step("y", 1, sends="q")]},
        "d": {"units": ["u"], "steps": [step("x", receives="q", produces={"product": 1})]},
    }
    plant = works(tasks, 9, directives=[{"task": "a"}, {"task": "c"}])

    run = simulate(plant)

    assert run.reason.startswith("Deadlock at 1: ")
    assert run.deadlock == (
        "'a' of lot 1 in 'u' waits to start 'y' for the unit 'v', which holds 'c' of lot 6",
        "'c' of lot 6 in 'v' waits to start 'y' for the unit 'u', which holds 'a' of lot 1",
    )
    assert schedule(plant, **QUICK).objective == 40


def test_makespan_with_sizes_that_fit_the_order():
    """Three lots are needed. The dryer takes 1 + 0.4 x size for each, after the first 2 h."""
    plant = cook_and_dry(None, dry={"duration": "0.4 * size"}, orders=[order(25)])

    result = schedule(plant, **QUICK)

    assert result.objective == pytest.approx(2 + 3 + 10)
    assert result.validated_by == ("checker", "event-point model")


@pytest.mark.slow
def test_units_of_different_sizes_are_all_filled():
    tasks = {"make": {"units": ["big", "small"], "steps": [step("x", 2, produces={"product": 1})]}}

    result = schedule(works(tasks, 168, units={"small": {"batch": [2, 6]}}), **QUICK)

    assert (result.objective, result.bound) == pytest.approx((84 * (10 + 6),) * 2)


def test_the_order_that_is_due_first_is_made_first():
    tasks = {name: {"units": ["u"], "steps": [step("x", 2, produces={name: 1})]} for name in "abc"}
    orders = [order(50, "a"), order(30, "b", due=12), order(25, "c", due=6)]
    plant = works(tasks, None, orders, materials={name: {} for name in "abc"})

    result = schedule(plant, time_limit=None, work_limit=5)

    assert "".join(batch.task for batch in result.batches) == "cccbbbaaaaa"


def test_an_order_that_cannot_be_met_is_named():
    result = schedule(cook_and_dry(10, orders=[order(25)]), **QUICK)

    assert result.status == "infeasible"
    assert "the order for 25 of 'product'" in result.reason


def test_plain_tasks_and_zero_wait_beside_steps():
    tasks = {
        "kettle": {"steps": [step("cook", 2)], "produces": {"mash": 1}},
        "dry": task("dryer", "mash", "product", 3),
    }

    result = schedule(works(tasks, 8, materials={"mash": {"storage": 0}}), **QUICK)

    assert (result.objective, times(result, "cook")) == (20, [(0, 2), (3, 5)])


def test_a_model_ends_its_step_on_a_state_event():
    cooling = {"states": {"T": {"start": 80, "rate": "-T / size"}}, "at_end": "T <= 40"}
    tasks = {"a": {"steps": [step("cool", model="cooling")], "batch": [2, 2]}}
    plant = works(tasks, 9, models={"cooling": cooling}, directives=[{"task": "a", "count": 1}])

    (cool,) = simulate(plant).batches[0].steps

    assert cool.end == pytest.approx(2 * math.log(2), rel=1e-4)
    assert recipe(plant, "a.cool").durations(2)[0] == pytest.approx(cool.end)


@pytest.mark.slow
def test_a_step_is_optimised_as_a_recipe():
    """There is feed for one batch. Steam is size / duration, so it takes all of the 3 h left."""
    model = heaters(4).models
    steps = [
        step("fill", 1, consumes={"feed": 1}),
        step("heat", model="heating", produces={"product": 1}),
    ]
    materials = {"feed": {"initial": 4}, "product": {"price": 3}}
    tasks = {"a": {"steps": steps, "batch": [4, 4]}}
    plant = works(tasks, 4, materials=materials, models=model, utilities={"steam": {"price": 1}})

    result = schedule(plant, time_limit=None, work_limit=3000)

    assert result.objective == pytest.approx(12 - 4 / 3, rel=2e-3)


def test_rescheduling_from_the_middle_of_a_step_that_is_described_by_hand():
    running = [
        {"task": "dryer", "unit": "dryer", "start": 2, "size": 10, "step": "dry", "remaining": 5},
        {
            "task": "kettle",
            "unit": "kettle",
            "start": 3,
            "size": 10,
            "step": "empty",
            "waiting": True,
        },
    ]
    snapshot = Snapshot(time=6, running=running)

    result = reschedule(cook_and_dry(21), snapshot, **QUICK)

    assert times(result, "fill")[1:] == [(11, 12), (16, 17)]
    assert result.objective == check(result.plant, result.batches, snapshot).objective == 30


def test_a_transfer_with_one_end_in_a_snapshot_is_refused():
    alone = {
        "task": "kettle",
        "unit": "kettle",
        "start": 0,
        "size": 10,
        "step": "empty",
        "since": 2,
    }

    with pytest.raises(InputError, match="'kettle' on 'kettle' at 0 cannot be where it is"):
        reschedule(cook_and_dry(), Snapshot(time=2.5, running=[alone]), **QUICK)


def test_a_failure_loses_the_lot_and_the_loop_plans_another():
    plant = failing(cook_and_dry(None, orders=[order(10)]), "dryer")

    run = simulate(plant, [{"time": 2.5, "unit": "dryer", "down": 1}], work_limit=30)

    assert [b.deviation.stopped for b in run.batches if b.deviation] == ["failed"] * 2
    assert (run.completed, run.objective) == (True, 9.5)


def test_risk_against_a_closed_form():
    plant = failing(cook_and_dry(7), "dryer", mtbf=20)

    result = risk(plant, runs=400, policy="keep")

    low, high = result.kept.objectives.interval
    assert result.planned.risk.probability == pytest.approx(1 - math.exp(-0.25))
    assert low - 0.3 < 10 * math.exp(-0.25) < high + 0.3
    assert schedule(plant.replace(horizon=30), max_risk=0.4, **QUICK).objective == 20


def test_a_run_is_a_run_of_the_net():
    plant = cook_and_dry(directives=THREE)
    firings = []
    for batch in simulate(plant).batches:
        for run in (run for run in batch.steps if run.name != "fill"):
            name = f"{run.name!r} of {batch.task!r} on {batch.unit!r}"
            name += " with 'fill' of 'dryer' on 'dryer'" * (run.name == "empty")
            firings += [(run.start, 1, f"start {name}"), (run.end, 0, f"finish {name}")]

    net = plant_net(plant).replace(goal={"'dryer' idle": 1})

    assert not replay(net, [Firing(name, time) for time, _, name in sorted(firings)])


def test_the_milp_schedules_and_validates_steps():
    plant = cook_and_dry(17, empty={"longest_wait": 0.5})

    result = schedule(plant, method="milp", **QUICK)

    assert (result.status, result.objective) == ("optimal", 30)
    assert validate(plant, result.batches).objective == pytest.approx(30, abs=1e-3)
    assert not validate(plant.replace(horizon=16), result.batches).accepted


def test_specialty_chemical_week():
    signature = simulate(specialty()).signature

    assert (signature.lots, signature.bottleneck) == ({"react": 8}, "steam")
    assert signature.cycle_time["react"] == pytest.approx(19.057)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_ninth_batch_is_found_and_proved(seed):
    result = schedule(specialty(), time_limit=None, work_limit=3000, seed=seed)

    assert (result.status, result.objective) == ("optimal", 900)
