"""`reschedule` repairs the plan in force first, and never answers with less."""

import math
import os
import signal
from pathlib import Path

import pytest

from petriplant.inputs import InputError
from petriplant.mpc import reschedule, schedule
from petriplant.plant import Batch, Snapshot, check, load_plant, load_schedule
from support.commands import ROOT
from support.plants import UNTIMED, failing, line, mixer, order
from support.steps import cook_and_dry, step, works

FAULTS = ROOT.parent / "shared" / "faults"
IDLING = [Batch("mix", "mixer", start, start + 2, 10) for start in (0, 3, 6)]


def kinds(result):
    return [kind for change in result.changes for kind in change.kinds]


@pytest.mark.parametrize(("min_gain", "objective"), [(0, 150), (59, 150), (61, 90)])
def test_the_least_gain_decides_between_the_repair_and_the_search(min_gain, objective):
    snapshot = Snapshot(time=2.5, down={"mixer": 4})

    result = reschedule(mixer(12), snapshot, schedule=IDLING, min_gain=min_gain, **UNTIMED)

    data = result.to_dict()
    assert (result.repair.objective, result.searched.objective, result.gain) == (90, 150, 60)
    assert kinds(result.repair) == ["start"]
    assert result.objective == objective
    assert result.status == ("optimal" if objective == 150 else "feasible")
    assert (data["repair"]["objective"], data["gain"], data["bound"]) == (90, 60, 150)


def test_without_time_the_answer_is_the_repair_which_makes_the_lost_batch_again():
    plan = [Batch("cook", "kettle", 0, 2, 5), Batch("pack", "packer", 2, 3, 5)]
    snapshot = Snapshot(time=2.5, down={"packer": 3})

    result = reschedule(line(orders=[order(5)]), snapshot, schedule=plan, time_limit=0)

    assert (result.objective, result.unmet, result.searched) == (5.5, (), None)
    assert kinds(result) == ["added", "added"]


def test_orders_that_must_be_met_come_before_the_least_gain():
    plant = mixer(12, [order(20, due=6)], cost=40)
    plan = [Batch("mix", "mixer", 0, 2, 10), Batch("mix", "mixer", 4, 6, 10)]
    snapshot = Snapshot(time=1, orders=[order(10, due=6)])

    result = reschedule(plant, snapshot, schedule=plan, min_gain=1e9, **UNTIMED)

    assert result.repair.unmet
    assert (result.unmet, result.objective) == ((), -30)


def test_ctrl_c_keeps_the_repaired_plan():
    def interrupt(step):
        if step == "Repairing the plan":
            os.kill(os.getpid(), signal.SIGINT)

    result = reschedule(mixer(12), Snapshot(time=1), schedule=IDLING, progress=interrupt)

    assert (result.interrupted, result.objective, result.changes) == (True, 90, ())


def test_a_limit_on_the_risk_holds_for_the_repair_too():
    """A hazard of 0.2 for each batch leaves room for two."""
    plant = failing(mixer(12))

    result = reschedule(plant, Snapshot(time=0), schedule=IDLING, max_risk=0.34, **UNTIMED)

    assert (result.objective, result.repair.objective) == (60, 60)
    assert result.risk.probability <= 0.34


def test_maintenance_that_is_under_way_restores_the_capacity():
    worn = mixer(4, unit={"batch": [5, 5], "wear": 0.1}, duration=1)
    plant = worn.replace(
        tasks=worn.tasks | {"fix": {"units": "mixer", "restores": True, "duration": 2}}
    )
    plan = [Batch("mix", "mixer", 0, 1, 5), Batch("fix", "mixer", 1, 3, 0)]
    plan.append(Batch("mix", "mixer", 3, 4, 5))

    result = reschedule(plant, Snapshot(time=2), schedule=plan, **UNTIMED)

    assert (result.status, result.objective) == ("optimal", 30)


def test_a_batch_that_ends_as_its_unit_goes_down_still_feeds_the_next():
    plan = [Batch("cook", "kettle", 0, 2, 5), Batch("pack", "packer", 2, 3, 5)]
    snapshot = Snapshot(time=2, down={"kettle": 9})

    result = reschedule(line(9, storage=0), snapshot, schedule=plan, **UNTIMED)

    assert (result.objective, result.changes) == (5, ())


def test_so_does_a_transfer():
    plant = cook_and_dry(7)
    snapshot = Snapshot(time=3, down={"kettle": 5})

    result = reschedule(plant, snapshot, schedule=schedule(plant, **UNTIMED).batches, **UNTIMED)

    assert result.objective == 10


def test_the_checker_too_refuses_a_transfer_with_one_end():
    alone = {"task": "kettle", "unit": "kettle", "start": 0, "size": 10, "step": "empty"}

    with pytest.raises(InputError, match=r"'kettle' on 'kettle' at 0 .* has no other end"):
        check(cook_and_dry(), [], Snapshot(time=2.5, running=[alone | {"since": 2}]))


def test_an_order_without_a_due_time_was_served_before_a_soft_one():
    orders = [order(10, due=1, late_cost=1), order(10)]
    plant = mixer(4, orders, materials={"product": {"storage": 0}}, cost=100)
    plan = [Batch("mix", "mixer", 0, 2, 10)]

    result = reschedule(plant, Snapshot(time=3), schedule=plan, **UNTIMED)

    assert (result.unmet, result.objective) == ((), check(plant, plan).objective)


def in_force(plant: Path, plan: Path):
    if not plant.exists():
        pytest.skip("the large plants are not here")
    return (loaded := load_plant(plant)), load_schedule(plan, loaded)


@pytest.mark.slow
def test_a_plan_of_two_months_is_never_lost():
    folder = FAULTS / "running"
    plant, plan = in_force(folder / "two-months.yaml", folder / "two-months-plan.json")

    result = reschedule(plant, Snapshot(time=350), schedule=plan, time_limit=None, work_limit=50)

    assert (result.repair.objective, result.repair.changes) == (1_389_880, ())
    assert result.objective >= 1_389_880


@pytest.mark.slow
@pytest.mark.parametrize("mixer_name", ["D1", "D2", "D3"])
def test_a_short_stop_in_the_paint_plant_only_shifts_batches(mixer_name):
    plant, plan = in_force(FAULTS / "search/paint.yaml", FAULTS / "search/paint-plan.json")

    for time in (2, 28, 60):
        snapshot = Snapshot(time=time, down={mixer_name: time + 2})
        result = reschedule(plant, snapshot, schedule=plan, time_limit=0)

        assert sum(kind in ("added", "dropped", "unit") for kind in kinds(result)) <= 5


def cooking(**keys):
    return {"task": "kettle", "unit": "kettle", "start": 0, "size": 10, **keys}


def drying(**keys):
    return {"task": "dryer", "unit": "dryer", "start": 2, "size": 10, **keys}


@pytest.mark.parametrize(
    ("time", "running", "words"),
    [
        (1, [cooking(step="cook"), cooking(step="cook", start=0.5)], "at 0.5 overlaps"),
        (0, [cooking(step="empty", waiting=True)], "leaves no time for 'cook'"),
        (5, [cooking(step="empty", waiting=True)], "has waited 3 for 'empty', but may wait only 1"),
        (2.5, [cooking(step="empty", since=2), drying(step="fill", size=8)], "moves 10 of 'mash'"),
        (
            4,
            [cooking(step="cook", start=3), drying(step="dry", since=3)],
            "'steam' at a rate of 12",
        ),
    ],
)
def test_steps_that_cannot_be_are_refused_by_the_checker_and_the_planner(time, running, words):
    rising = {"uses": {"steam": [{"rate": 2, "for": 1.5}, {"rate": 6}]}}
    plant = cook_and_dry(
        cook={"uses": {"steam": 6}},
        empty={"longest_wait": 1},
        dry=rising,
        utilities={"steam": {"limit": 10}},
    )
    snapshot = Snapshot(time=time, running=running)

    with pytest.raises(InputError, match=words):
        check(plant, [], snapshot)
    with pytest.raises(InputError, match=words):
        reschedule(plant, snapshot, schedule=[], **UNTIMED)


def test_the_checker_prices_a_short_order_as_the_planner_does():
    """The hard order takes the 10 that are there at 4. The soft one then waits 2 h for its own."""
    orders = [order(20, due=4), order(10, due=4, late_cost=0.5)]
    plant, snapshot = mixer(6, orders), Snapshot(time=0, down={"mixer": 2})

    result = reschedule(plant, snapshot, **UNTIMED)

    verdict = check(plant, result.batches, snapshot)
    assert [unmet.short for unmet in result.unmet] == [pytest.approx(10)]
    assert result.objective == pytest.approx(verdict.objective) == 60 - 10
    assert len(verdict.violations) == 1


def test_a_step_whose_output_fits_nowhere_is_noted():
    tasks = {"kettle": [step("cook", 2, consumes={"feed": 1}, produces={"product": 1})]}
    plant = works(tasks, 3, materials={"product": {"price": 1, "storage": 10}})
    snapshot = Snapshot(time=1, stocks={"product": 6}, running=[cooking(step="cook")])

    result = reschedule(plant, snapshot, **UNTIMED)

    assert "has room for only 40 % of what 'cook' gives" in result.notes[0]


def test_a_soft_order_does_not_take_what_a_shifted_plan_needs_for_a_hard_one():
    plant = mixer(12, [order(10, due=2, late_cost=0.1), order(10, due=5)])
    snapshot = Snapshot(time=0, down={"mixer": 2})

    result = reschedule(plant, snapshot, schedule=IDLING[:2], time_limit=0)

    assert result.unmet == ()
    assert result.objective == pytest.approx(60 - 10 * 0.1 * 4)


@pytest.mark.parametrize("rival", [{}, {"due": 2, "late_cost": 0.1}], ids=["undated", "soft"])
def test_a_low_yield_under_way_is_not_charged_to_a_hard_order_that_the_stock_covers(rival):
    plant = mixer(12, [order(15, due=5), order(20, **rival)])
    running = {"task": "mix", "unit": "mixer", "start": 3, "size": 10, "yield": 0.5}
    snapshot = Snapshot(time=4, running=[running], stocks={"product": 10}, delivered={"product": 0})
    plan = [Batch("mix", "mixer", start, start + 2, 10) for start in (1, 3, 5, 7)]

    result = reschedule(plant, snapshot, schedule=plan, **UNTIMED)

    assert result.unmet == result.repair.unmet == ()


def test_a_termination_makes_no_room_for_more_risk_once_the_limit_is_passed():
    plant = failing(line(horizon=4, orders=[order(5, due=4)]), mtbf=10)
    cook = plant.tasks["cook"].replace(termination=True)
    plant = plant.replace(tasks=plant.tasks | {"cook": cook})
    running = {"task": "cook", "unit": "kettle", "start": 0.5, "size": 5}
    snapshot = Snapshot(time=1, running=[running], stocks={"cooked": 5})

    result = reschedule(plant, snapshot, max_risk=0.01, **UNTIMED)

    assert [batch.task for batch in result.batches] == ["cook"]
    assert result.risk.probability == pytest.approx(1 - math.exp(-0.15))
    assert "risk of 0.139, above the limit of 0.01" in result.notes[0]
    assert "every order within the limit on the risk" in result.reason
