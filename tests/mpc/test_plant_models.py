"""Plants whose batches have dynamics. A heater's batch uses size / duration of steam."""

import math

import pytest

from petriplant.mpc import schedule
from petriplant.plant import check
from support.plants import changed, heaters, order, task

pytestmark = pytest.mark.parametrize(
    "method", ["tree", *(pytest.param(name, marks=pytest.mark.slow) for name in ("milp", "auto"))]
)


def solved(plant, method, **options):
    result = schedule(plant, method=method, time_limit=None, work_limit=300, **options)
    assert result.status == "feasible", result.reason
    assert check(plant, result.batches).valid
    assert result.validated_by == ("checker", "event-point model")[: 1 + (method != "tree")]
    assert result.bound_scope
    return result


def test_the_horizon_is_shared_equally(method):
    result = solved(heaters(2.5), method)
    assert result.objective == pytest.approx(2 * (12 - 4 / 1.25), rel=1e-5)
    for batch in result.batches:
        assert batch.controls.values["u"] == pytest.approx([0.8] * 48, rel=1e-2)


def test_batches_at_full_speed_fill_a_round_horizon(method):
    assert solved(heaters(3), method).objective == pytest.approx(3 * (12 - 4), rel=1e-5)


def test_dear_steam_slows_the_plant(method):
    """n batches earn n (12 - 4 * 4 n / 3): one is best."""
    result = solved(heaters(3, steam={"price": 4}), method)
    assert result.objective == pytest.approx(12 - 16 / 3, rel=1e-5)


def test_a_makespan_takes_the_quickest_batches(method):
    assert solved(heaters(orders=[order(7)]), method).objective == pytest.approx(2, rel=1e-6)


def test_standard_recipes_tie_the_duration_to_the_size(method):
    """A batch lasts sqrt(2 size), and costs as much; two hours allow a size of 2."""
    result = solved(heaters(2, unit={"running_cost": 0.5}), method, recipes="sra")
    assert result.objective == pytest.approx(3 * 2 - 2, rel=1e-4)


@pytest.mark.parametrize(("limit", "makespan"), [(8, 1), (4, math.sqrt(2)), (2, 2)])
def test_heaters_share_a_limited_utility(method, limit, makespan):
    """Two at once each get half of the limit, and 4 u^2 <= limit / 2."""
    plant = heaters(None, [order(8)], count=2, steam={"limit": limit}, unit={"batch": [4, 4]})
    assert solved(plant, method).objective == pytest.approx(makespan, rel=1e-4)


@pytest.mark.slow
def test_heaters_take_turns_if_neither_can_run_on_half(method):
    keys = {"steam": {"limit": 5}, "unit": {"batch": [4, 4]}, "controls": {"u": [1, 1]}}
    result = solved(heaters(None, [order(8)], count=2, **keys), method)
    assert result.objective == pytest.approx(2, rel=1e-6)


def test_a_batch_is_slowed_to_end_just_when_it_is_due(method):
    plant = changed(heaters(3, [order(4, due=2.5)]), materials={"product": {"storage": 0}})
    assert solved(plant, method).objective == pytest.approx(12 - 4 / 2.5, rel=1e-5)


def stuck():
    states = {"x": {"start": 0, "rate": "u - 2 * x"}}
    return heaters(4, unit={"batch": [2, 2]}, states=states)


@pytest.mark.slow
def test_a_task_without_a_recipe_names_its_condition(method):
    result = schedule(stuck(), method=method)
    assert (result.status, result.batches) == ("unknown", ())
    assert "'x >= 1' at the end" in result.reason


@pytest.mark.slow
def test_a_unit_without_a_recipe_rules_out_every_proof(method):
    """A local solver that finds no profile has not shown that there is none."""
    units = {"heater_1": {"model": "heating"}, "pot": {"duration": 2}}
    plant = stuck().replace(
        units={**stuck().units, "pot": {"batch": [2, 2]}},
        tasks={"heat": task("pot", "feed", "product", None) | {"units": units}},
    )
    result = solved(plant, method)
    assert result.objective == 12
    assert "No recipe for 'heat' on 'heater_1'" in result.notes[0]
    odd = changed(plant, materials={"product": {"storage": 0}}).replace(orders=[order(1, due=4)])
    assert schedule(odd, method=method).status == "infeasible"  # each batch would make 2
    smaller = changed(odd, units={"heater_1": {"batch": [1, 2]}})
    assert schedule(smaller, method=method).status == "unknown"
