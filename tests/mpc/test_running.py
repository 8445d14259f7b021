"""Planning from a running plant and running it, on plants that can be worked out by hand."""

import pytest

from petriplant.inputs import InputError
from petriplant.milp import validate
from petriplant.mpc import reschedule, schedule, simulate, simulate_scenarios
from petriplant.plant import Batch, Snapshot, check
from support.plants import UNTIMED, changed, failing, heaters, kondili, line, mixer, order

METHODS = pytest.mark.parametrize("method", ["tree", "milp"])
MIXING = {"task": "mix", "unit": "mixer", "start": 0, "size": 10}
COOKING = {"task": "cook", "unit": "kettle", "start": 0, "size": 10}


def spans(result):
    return [pytest.approx((batch.start, batch.end, batch.size)) for batch in result.batches]


def with_cleaning(plant):
    clean = {"units": "mixer", "duration": 1, "cost": 1, "restores": True}
    return plant.replace(tasks=plant.tasks | {"clean": clean})


@METHODS
@pytest.mark.parametrize(("delay", "profit"), [(0, 90), (0.5, 90), (1, 90), (1.25, 60)])
def test_delays_and_fractions_of_them(method, delay, profit):
    snapshot = Snapshot(time=1, running=[MIXING | {"delay": delay}])

    result = reschedule(mixer(7), snapshot, method=method, **UNTIMED)

    assert (result.status, result.objective) == ("optimal", pytest.approx(profit))
    assert spans(result)[0] == (0, 2 + delay, 10)


@METHODS
def test_breakdown_with_a_changeover_that_has_begun(method):
    plant = mixer(7, unit={"changeovers": [{"from": "mix", "to": "mix", "duration": 1.5}]})
    lost = MIXING | {"end": 0.3, "deviation": {"stopped": "failed"}}
    snapshot = Snapshot(time=1, done=[lost], down={"mixer": 1.2})

    result = reschedule(plant.replace(horizon=7.3), snapshot, method=method, **UNTIMED)

    assert spans(result)[1:] == [(1.8, 3.8, 10), (5.3, 7.3, 10)]


@METHODS
@pytest.mark.parametrize(("share", "terminated"), [(0.1, True), (0.95, False)])
def test_a_poor_batch_is_terminated(method, share, terminated):
    """Going on earns 30 x share; starting anew earns 30, less the fee of 2."""
    plant = mixer(3.5, termination={"cost": 2, "downtime": 0.5})
    snapshot = Snapshot(time=1, running=[MIXING | {"yield": share}])

    result = reschedule(plant, snapshot, method=method, **UNTIMED)

    assert result.objective == pytest.approx(max(28, 30 * share))
    assert (["terminated"] in [change.kinds for change in result.changes]) == terminated


@METHODS
def test_a_finished_batch_is_held_until_the_next_unit_is_repaired(method):
    plant = line(6, storage=0, cook={"hold": True, "batch": [0, 5]})
    snapshot = Snapshot(time=1, running=[COOKING | {"size": 5}], down={"packer": 3})

    result = reschedule(plant, snapshot, method=method, **UNTIMED)

    assert (result.objective, spans(result)[0], result.notes) == (10, (0, 3, 5), ())


@METHODS
def test_what_has_nowhere_to_go_is_discarded_and_named(method):
    snapshot = Snapshot(time=1, running=[COOKING], down={"packer": 3})

    result = reschedule(line(4, storage=4), snapshot, method=method, **UNTIMED)

    assert result.objective == pytest.approx(4)
    assert "has room for only 4 of 'cooked'" in result.notes[0]
    assert check(result.plant, result.batches, snapshot).valid


@METHODS
def test_wear_and_maintenance(method):
    """Without cleaning 10 + 5 + 2.5 fit; with one, which costs 1, 10 + 10 + 5."""
    plant = with_cleaning(mixer(7, unit={"wear": 0.5}))

    result = schedule(plant, method=method, **UNTIMED)
    hurt = reschedule(plant, Snapshot(time=2, capacity={"mixer": 1}), method=method, **UNTIMED)

    assert (result.status, result.objective) == ("optimal", pytest.approx(74))
    assert validate(plant, result.batches).objective == pytest.approx(74, abs=1e-3)
    assert hurt.objective == pytest.approx(3 * 15 - 1)
    assert spans(hurt)[0] == (2, 3, 9)


@METHODS
def test_conservative_times_and_yields(method):
    plant = mixer(orders=[order(16)], conservative={"delay": 1, "yield": 0.8})

    plan = schedule(plant, method=method, conservative=True, **UNTIMED)
    run = simulate(plant, [], method=method, conservative=True)

    assert spans(plan) == [(0, 3, 10), (3, 6, 10)]
    assert (run.objective, run.orders[0]["complete"]) == (4, 4)


@pytest.mark.parametrize("objective", ["profit", "makespan"])
def test_the_order_that_fails_is_named_with_the_best_that_remains(objective):
    plant = mixer(12, [order(10, due=6), order(20, due=7)], objective)

    result = reschedule(plant, Snapshot(time=1, down={"mixer": 3}), **UNTIMED)

    assert sum(unmet.short for unmet in result.unmet) == pytest.approx(10)
    assert result.reason.startswith("No plan keeps every order: the order for")
    assert result.objective == pytest.approx(120 if objective == "profit" else 9)
    assert not check(plant, result.batches, result.snapshot).valid


def test_a_new_order_changes_only_what_it_must():
    plant = mixer(12, [order(10, due=4), order(10, due=10)], cost="1 + 4 * size")
    plan = [Batch("mix", "mixer", 2, 4, 10), Batch("mix", "mixer", 7, 9, 10)]
    snapshot = Snapshot(time=1, orders=[order(5, due=12)])

    result = reschedule(plant, snapshot, schedule=plan, **UNTIMED)

    assert [change.kinds for change in result.changes] == [["added"]]
    assert result.changes[0].after.size == pytest.approx(5)


def test_a_small_gain_need_not_change_the_plan():
    plan = [Batch("mix", "mixer", 1, 3, 10)]
    options = {"schedule": plan, **UNTIMED}

    assert reschedule(mixer(5), Snapshot(time=0), **options).objective == 60
    assert reschedule(mixer(5), Snapshot(time=0), min_gain=31, **options).changes == ()


def test_a_batch_runs_hotter_to_win_back_time():
    """Steam is size / duration, so the batch takes all the time that is left."""
    plant = heaters(4, [order(4, due=4)], steam={"price": 2.9})
    plant = changed(plant, materials={"feed": {"initial": 4}})
    first = schedule(plant, method="tree", **UNTIMED)

    result = reschedule(
        plant,
        Snapshot(time=0, down={"heater_1": 2}),
        schedule=first.batches,
        method="tree",
        **UNTIMED,
    )

    assert [b.uses["steam"] for b in (*first.batches, *result.batches)] == pytest.approx(
        [1, 2], 1e-3
    )
    assert result.changes[0].kinds == ["start", "length"]


def test_kept_schedule_shifts_right_and_shrinks():
    script = [
        {"time": 1, "unit": "kettle", "delay": 0.5},
        {"time": 1, "unit": "kettle", "yield": 0.7},
    ]
    plan = [
        Batch("cook", "kettle", 0, 2, 10),
        Batch("pack", "packer", 2, 3, 5),
        Batch("pack", "packer", 3, 4, 5),
    ]

    run = simulate(line(5), script, schedule=plan, keep=True)

    assert spans(run) == [(0, 2.5, 10), (2.5, 3.5, 5), (3.5, 4.5, 2)]
    assert (run.objective, run.revisions) == (pytest.approx(7), ())


def test_a_batch_without_storage_waits_to_start_for_the_unit_that_takes_it():
    plant = line(9, storage=0, cook={"batch": [0, 5]})
    plan = [Batch("cook", "kettle", 1, 3, 5), Batch("pack", "packer", 3, 4, 5)]

    run = simulate(plant, [{"time": 0.5, "unit": "packer", "down": 5}], schedule=plan, keep=True)

    assert spans(run) == [(3.5, 5.5, 5), (5.5, 6.5, 5)]


def test_a_record_of_a_random_run_repeats_it_as_a_script():
    plant = failing(line(8, cook={"random": {"duration": {"uniform": [0.8, 1.3]}}}), mtbf=4)

    run = simulate(plant, seed=1)
    again, calm = simulate_scenarios(plant, [run.disturbances, []], seed=1)

    assert any(event.down for event in run.disturbances)
    assert spans(again) == [(batch.start, batch.end, batch.size) for batch in run.batches]
    assert calm.objective == calm.planned.objective > run.objective


def test_a_delay_within_the_tolerance_is_not_planned_for():
    script = [{"time": 1, "unit": "kettle", "delay": 1}]

    patient, strict = (simulate(line(6), script, tolerance=limit) for limit in (1, 0))

    assert patient.revisions == ()
    assert strict.objective >= patient.objective


@pytest.mark.slow
def test_models_run_with_controls_that_pass_the_checker():
    run = simulate(heaters(4), [{"time": 0.5, "unit": "heater_1", "down": 1}], work_limit=60)

    assert run.validation.valid
    assert run.batches[0].deviation.stopped == "failed"
    assert all(batch.controls for batch in run.batches)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"unit": "mixr", "down": 1}, "Did you mean 'mixer'"),
        ({"unit": "mixer"}, "needs exactly one of"),
        ({"delay": 1}, "needs 'unit'"),
        ({"order": order(1, due=0.5)}, "before the order is placed"),
    ],
)
def test_bad_disturbances(event, words):
    with pytest.raises(InputError, match=words):
        simulate(mixer(4), [{"time": 1} | event])


@pytest.mark.slow
@pytest.mark.parametrize("time", [2.0, 3.5, 5.37])
def test_tree_and_state_space_model_agree_on_kondili(time):
    plant = kondili(10)
    options = {"schedule": schedule(plant).batches, "time_limit": None, "work_limit": 4000}
    snapshot = Snapshot(time=time, down={"reactor_1": time + 2})

    tree, milp = (reschedule(plant, snapshot, method=m, **options) for m in ("tree", "milp"))

    assert tree.objective == pytest.approx(milp.objective, rel=0.01)


def sluggish(**keys):
    """The heater is half as strong as its model, which takes 1 h at full power."""
    model = {"parameters": {"gain": 1}, "states": {"x": {"start": 0, "rate": "gain * u"}}}
    true = {"true_unit": {"parameters": {"gain": 0.5}}}
    return changed(heaters(orders=[order(8)], **model), tasks={"heat": true | keys})


@pytest.mark.slow
def test_a_batch_on_a_true_unit_gives_its_real_duration_and_use():
    run = simulate(sluggish(), [], work_limit=60)

    assert run.validation.valid
    assert (run.planned.objective, run.objective) == pytest.approx((2, 4), rel=1e-3)
    assert run.validation.account["utilities"] == pytest.approx(2 * 4 * 2, rel=1e-3)
    assert [event.delay for event in run.disturbances] == pytest.approx([1, 1], rel=1e-3)


@pytest.mark.slow
def test_a_task_under_a_scenario_tree_finishes_on_its_weaker_unit():
    """At full power, half the gain takes twice the time."""
    tree = {"type": "nmpc", "sampling": 0.25, "uncertain": {"gain": [0.5, 1]}}
    run = simulate(sluggish(controller=tree), [], work_limit=60)

    assert run.completed
    assert run.validation.valid
    assert run.objective >= 4 - 1e-3


def test_a_batch_that_misses_its_condition_is_lost():
    run = simulate(sluggish(until="planned"), [], keep=True)

    assert not run.completed
    assert {(b.deviation.yield_, b.deviation.missed[0][:15]) for b in run.batches} == {
        (0, "misses 'x >= 1'")
    }


def test_a_controller_that_does_not_fit_its_task_is_refused():
    with pytest.raises(InputError, match=r"tasks\.heat\.controller\.estimate.*Did you mean 'gain'"):
        sluggish(controller={"type": "nmpc", "estimate": "gian"})
    with pytest.raises(InputError, match="only a task with a 'model'"):
        mixer(4, controller="open_loop")
