"""The plan that delivers the most in time, where no schedule keeps all hard orders."""

import pytest

from petriplant.mpc import schedule
from petriplant.plant import Batch, Plant, check
from support.commands import answer, written
from support.planning import QUICK, WORK, pressed
from support.plants import heaters, mixer, order, task
from support.rule_grid import grid_optimum
from support.seeds import seeds

RUSHED = """\
format: 1
objective: makespan
materials: {base: {initial: unlimited}, paint: {}}
units: {mixer: {batch: [0, 10]}}
tasks: {mix: {units: [mixer], consumes: {base: 1}, produces: {paint: 1}, duration: 2}}
orders:
  - {id: A, material: paint, amount: 25, due: 5}
  - {id: B, material: paint, amount: 10, due: 6}
"""


def lacks(effort):
    return {unmet.order: unmet.short for unmet in effort.unmet}


def test_the_status_stays_and_the_best_effort_misses_only_what_it_must(tmp_path):
    plant = written(tmp_path, RUSHED)

    data = answer("schedule", plant, status=1)

    effort = data["best_effort"]
    assert (data["status"], data["batches"], data["objective"]) == ("infeasible", [], None)
    assert [(unmet["id"], unmet["short"]) for unmet in effort["unmet"]] == [("A", 5)]
    assert [(o["ready"], o["short"]) for o in effort["orders"]] == [(8, 5), (6, 0)]
    assert (effort["objective"], effort["validation"]["valid"]) == (8, True)
    assert "'B'" not in data["reason"]


def test_under_a_profit_what_is_missed_is_made_late():
    plant = mixer(10, [order(25, due=4)], materials={"product": {}}, cost=1)

    effort = schedule(plant, **WORK).best_effort

    assert (lacks(effort), effort.orders[0].ready, effort.objective) == ({1: 5}, 6, -3)


def test_what_is_unmet_is_what_the_last_search_has_left_short():
    effort = schedule(Plant(**pressed(146, None)), **QUICK | {"work_limit": 60}).best_effort

    assert lacks(effort) == {each.order: each.short for each in effort.orders if each.short}


def test_a_schedule_has_no_best_effort():
    assert schedule(mixer(orders=[order(10, due=2)]), **WORK).to_dict()["best_effort"] is None


def test_the_larger_amount_comes_before_the_profit():
    plant = Plant(
        horizon=2,
        materials={"raw": {"initial": "unlimited"}, "bulk": {}, "fine": {"price": 1000}},
        units={"u": {}},
        tasks={
            "bulk": task("u", "raw", "bulk", 2, batch=[0, 900], cost=50),
            "fine": task("u", "raw", "fine", 2, batch=[0, 2]),
        },
        orders=[order(2, "fine", due=2), order(900, "bulk", due=2)],
    )

    effort = schedule(plant, **WORK).best_effort

    assert (lacks(effort), effort.objective) == ({1: 2}, -50)
    assert effort.orders[0].cause.kind == "unit"


def test_an_order_without_a_due_time_gets_what_the_stock_allows():
    plant = mixer(orders=[order(30)], materials={"feed": {"initial": 18}})

    effort = schedule(plant, **WORK).best_effort

    assert (lacks(effort), effort.objective) == ({1: 12}, 4)
    assert effort.orders[0].cause.name == "feed"


def test_batches_with_models_are_hurried_and_checked():
    plant = heaters(3, [order(10, due=2.001)])

    effort = schedule(plant, **WORK).best_effort

    assert lacks(effort) == {1: pytest.approx(2, abs=1e-3)}
    assert len(check(plant, effort.batches).violations) == 1


def test_the_changes_to_a_start_are_those_of_the_best_effort():
    start = [Batch("mix", "mixer", 1, 3, 10)]

    result = schedule(mixer(2, [order(20, due=2)]), start=start, **WORK)

    assert [change.kinds for change in result.best_effort.changes] == [["start"]]


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_no_schedule_on_a_grid_delivers_more_of_an_order_and_as_much_of_the_others(seed):
    for own in range(seed, seed + 20_000, 1000):
        data = pressed(own, late_cost=None)
        if effort := schedule(Plant(**data), **WORK).best_effort:
            break
    short = lacks(effort)
    cut = [o | {"amount": o["amount"] - short.get(k, 0)} for k, o in enumerate(data["orders"], 1)]
    end = data.get("horizon") or max(effort.makespan, 8)
    late = [data["orders"][k - 1] | {"amount": a, "late_cost": 0} for k, a in short.items()]
    excused = Plant(**data | {"orders": cut + late, "objective": "profit"} | {"horizon": end})

    assert not check(Plant(**data), effort.batches).valid
    assert check(excused, effort.batches, tanks=effort.tanks).valid
    assert [status.short for status in effort.orders] == pytest.approx(
        [short.get(k + 1, 0) for k in range(len(cut))], abs=1e-4
    )
    for k in short:
        more = [o | {"amount": o["amount"] + 0.1 * (j == k)} for j, o in enumerate(cut, 1)]
        last = data.get("horizon") if data["objective"] == "profit" else 9
        assert grid_optimum(data | {"orders": more, "objective": "profit", "horizon": last}) is None
