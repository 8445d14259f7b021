"""The policy `repair`, the comparison of policies, and the limits that hold for a whole run."""

import math

import numpy as np
import pytest

from petriplant.inputs import InputError
from petriplant.mpc import risk, schedule, simulate
from petriplant.plant import Batch
from support.commands import run
from support.plants import UNTIMED, changed, failing, kondili, line, mixer, order
from support.steps import cook_and_dry, step, works

COOK_AND_PACK = [
    Batch("cook", "kettle", 0, 2, 10),
    Batch("pack", "packer", 2, 3, 5),
    Batch("pack", "packer", 3, 4, 5),
]


def spans(result):
    return [(b.task, round(b.start, 6), round(b.end, 6), b.size) for b in result.batches]


def within(interval, value):
    """The interval is widened to 99.9 %, so that no seed needs picking."""
    return abs(value - np.mean(interval)) <= 1.7 * np.ptp(interval) / 2


def test_a_lost_batch_is_made_again_with_as_much_as_fed_it():
    script = [{"time": 2.5, "unit": "packer", "down": 1}]

    result = simulate(line(orders=[order(10)]), script, schedule=COOK_AND_PACK, policy="repair")

    assert spans(result) == [
        ("cook", 0, 2, 10),
        ("pack", 2, 2.5, 5),
        ("cook", 2.5, 4.5, 5),
        ("pack", 3.5, 4.5, 5),
        ("pack", 4.5, 5.5, 5),
    ]
    assert (result.completed, result.revisions, result.validation.valid) == (True, (), True)


def test_a_lost_lot_with_steps_is_made_again_under_a_new_number():
    plant = cook_and_dry(None, orders=[order(10)])
    script = [{"time": 2.5, "unit": "dryer", "down": 1}]

    result = simulate(plant, script, policy="repair")

    assert [(b.task, b.lot) for b in result.batches] == [
        *(("kettle", 1), ("dryer", 1), ("kettle", 2), ("dryer", 2))
    ]
    assert (result.completed, result.objective) == (True, 9.5)


def test_no_batch_starts_before_its_time():
    script = [{"time": 1, "unit": "kettle", "delay": -0.5}]

    result = simulate(line(orders=[order(10)]), script, schedule=COOK_AND_PACK, policy="repair")

    assert [batch.start for batch in result.batches] == [0, 2, 3]


def test_all_three_policies_against_closed_forms():
    """A batch of 2 h comes through with the chance e^(-2 / mtbf). Made again until it does, it
    takes (e^(2 / mtbf) - 1) (mtbf + repair) on average. It is in time only at the first try."""
    plant = failing(mixer(orders=[order(10, due=2, late_cost=1)]), mtbf=4, repair=1)

    result = risk(plant, runs=400)

    data, first_try = result.to_dict(), math.exp(-0.5)
    for outcomes in (data, data["repaired"]):
        assert outcomes["unfinished"] == 0
        assert within(outcomes["interval"], math.expm1(0.5) * 5)
    for outcomes in (data, data["repaired"], data["kept"]):
        assert within(outcomes["orders"][0]["interval"], first_try)
        assert outcomes["common_mean"] == pytest.approx(2)
    assert data["kept"]["unfinished"] == result.kept.deviations == 400 - data["common_runs"]


def test_a_line_that_is_repaired_against_a_closed_form():
    """Only the packer fails. Each of its failures costs what it had run, and the kettle's 2 h."""
    plant = failing(line(orders=[order(5)]), "packer", mtbf=2, repair=0)
    plan = [Batch("cook", "kettle", 0, 2, 5), Batch("pack", "packer", 2, 3, 5)]

    result = risk(plant, schedule=plan, runs=1000, policy="repair")

    tries = math.exp(0.5)
    assert result.replanned is None
    assert within(result.repaired.objectives.interval, 2 * tries + 2 * (tries - 1))


def test_a_policy_that_leaves_runs_unfinished_shows_no_mean_of_its_own(tmp_path):
    path = tmp_path / "plant.yaml"
    path.write_text(
        "format: 1\nobjective: makespan\n"
        "materials: {feed: {initial: unlimited}, tea: {}}\n"
        "units: {pot: {batch: [0, 10], failure: {mtbf: 4}}}\n"
        "tasks: {brew: {units: pot, consumes: {feed: 1}, produces: {tea: 1}, duration: 2}}\n"
        "orders: [{material: tea, amount: 10}]\n"
    )

    rows = run("risk", path, "--runs", 50, "--policy", "repair").output.splitlines()

    (alone,), (common,) = ([r for r in rows if r.startswith(k)] for k in ("mean make", "mean over"))
    assert len(alone.split()) == len(["mean", "makespan", "3.1"])
    assert common.split()[-2:] == ["2", "2"]
    assert any(row.startswith("runs that did not finish") for row in rows)


def test_a_policy_is_refused_by_name():
    with pytest.raises(InputError, match="Did you mean 'repair'"):
        simulate(mixer(4), policy="repar")
    with pytest.raises(InputError, match="cannot be 'repair' if the schedule is kept"):
        simulate(mixer(4), keep=True, policy="repair")


@pytest.mark.parametrize(
    ("options", "most"), [({"max_risk": 0.2}, 0.2), ({"robust": True}, 0.0)], ids=["0.2", "robust"]
)
def test_the_limit_on_the_risk_holds_for_each_new_plan(options, most):
    plant = failing(kondili(10), "reactor_1", mtbf=15)
    script = [
        {"time": 0.5, "unit": "reactor_2", "down": 1},
        {"time": 4, "unit": "still", "down": 1},
    ]

    result = simulate(plant, script, work_limit=50, **options)

    assert result.revisions
    for revision in result.revisions:
        ahead = [b.end - b.start for b in revision.batches if b.unit == "reactor_1"]
        assert -math.expm1(-sum(ahead) / 15) <= most + 1e-9


def test_each_new_plan_keeps_the_margins():
    plant = mixer(orders=[order(20)], conservative={"delay": 1})

    result = simulate(plant, [{"time": 1, "unit": "mixer", "down": 1}], conservative=True)

    assert [b.start for b in result.revisions[0].batches] == pytest.approx([2, 5])


def test_the_time_limit_holds_within_a_run():
    """The first run would be planned again some 700 times."""
    plant = failing(mixer(800), mtbf=1, loses_batch=False, repair=0.1)
    plan = [Batch("mix", "mixer", 2 * k, 2 * k + 2, 10) for k in range(400)]

    result = risk(plant, schedule=plan, runs=3, time_limit=0)

    assert result.replanned.runs == result.kept.runs == 1
    assert "within the first run" in result.notes[0]


def test_a_cleaning_that_never_falls_due_changes_no_run():
    """The kettle holds each batch for a packer, with no storage between them."""
    plain = line(12, storage=0, cook={"hold": 2, "batch": [0, 5]})
    cleaned = changed(plain, units={"kettle": {"cleaning": {"every": 99, "duration": 1}}})
    plan, script = schedule(plain, **UNTIMED).batches, [{"time": 1.5, "unit": "packer", "down": 1}]

    first, second = (simulate(p, script, schedule=plan, keep=True) for p in (plain, cleaned))

    assert spans(first) == spans(second)
    assert first.objective == second.objective == 25


def two_kettles(horizon, orders=()):
    """Cooked batches keep for 1 h, and share a press. An oven bakes plain batches of its cake."""
    cook = [step("cook", 4, consumes={"feed": 1}), step("drop", 1, sends="mash", longest_wait=1)]
    tasks = {
        "cook": {"units": ["k1", "k2"], "steps": cook},
        "press": [step("load", receives="mash"), step("press", 1.5, produces={"cake": 1})],
        "oven": {"consumes": {"cake": 1}, "produces": {"product": 1}, "duration": 1.3},
    }
    units = {name: {"batch": [10, 10]} for name in ("k1", "k2", "press", "oven")}
    return works(tasks, horizon, orders, units, {"cake": {}})


@pytest.mark.parametrize("time", [1, 3.5, 6, 8.5])
@pytest.mark.parametrize("kettle", ["k1", "k2"])
def test_making_a_lot_again_costs_no_other_lot(time, kettle):
    plant = two_kettles(None, [order(60)])
    plan = schedule(plant, time_limit=None, work_limit=200).batches
    script = [{"time": time, "unit": kettle, "down": 2}]

    result = simulate(plant, script, schedule=plan, policy="repair")

    assert {b.deviation.stopped for b in result.batches if b.deviation} <= {"failed"}
    assert result.completed


def test_a_new_plan_for_steps_keeps_its_plain_batches():
    plant = two_kettles(24, [order(60, due=22, late_cost=0.1)])
    script = [{"time": 12, "order": order(10, due=23)}]
    plan = schedule(plant, time_limit=None, work_limit=200)

    result = simulate(plant, script, schedule=plan.batches)

    assert [each["short"] for each in result.to_dict()["orders"]][1] == 0
    assert result.objective >= plan.objective - 10 * 0.1 * 2


def test_a_new_plan_may_have_to_give_an_order_up_while_a_batch_runs():
    plant = failing(line(12, [order(20, due=8)], storage=10), "kettle", mtbf=20, repair=2)

    result = risk(plant, runs=60)

    assert result.to_dict()["runs"] == 60


@pytest.mark.parametrize(
    ("options", "limit"),
    [({"max_risk": 0.1}, "0.1"), ({"robust": True}, "0"), ({"max_risk": 0.2}, None)],
)
def test_a_given_schedule_above_the_limit_on_the_risk_gets_a_note(options, limit):
    plant, given = failing(line(4), "kettle"), {"schedule": COOK_AND_PACK, "policy": "keep"}
    note = f"The given schedule has a risk of 0.181, above the limit of {limit}, which holds only"

    for result in (simulate(plant, **given, **options), risk(plant, runs=5, **given, **options)):
        assert result.notes == ((f"{note} for new plans.",) if limit else ())
