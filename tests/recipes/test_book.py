"""Which sizes, durations and tasks a plant's recipes cover, against closed forms."""

import pickle

import pytest

from petriplant.mpc import schedule
from petriplant.plant import Batch, check
from petriplant.recipes import RecipeError, _points, fill_controls, recipe
from petriplant.recipes._book import recipe_book
from petriplant.recipes._needs import indispensable
from petriplant.runs._executor import Workers
from petriplant.runs._progress import quiet
from support.plants import changed, heaters, mixer, order, task

slow = pytest.mark.slow


def growing(horizon, steam, **keys):
    """dur0 = size, and a batch of duration d uses `steam` x size^2 / d."""
    return heaters(horizon, at_end=["x >= size"], uses={"steam": f"{steam} * u^2"}, **keys)


def profit(plant):
    return schedule(plant, method="tree", time_limit=None, work_limit=200).objective


@slow
@pytest.mark.parametrize("sizes", [[[0.25, 8]], [[0.25, 1], [1, 4]], [[0.25, 1], [1, 8]]])
def test_a_small_batch_may_take_the_whole_horizon(sizes):
    """3 s - 100 s^2 / 16 falls from the smallest size on, and is below 0 from 0.48."""
    units = {f"heater_{k + 1}": {"batch": batch} for k, batch in enumerate(sizes)}
    plant = changed(growing(16, 100, count=len(sizes)), units=units)
    assert profit(plant) == pytest.approx(0.75 - 100 / 256, rel=1e-4)


@slow
@pytest.mark.parametrize("approach", ["ia", "cubic"])
def test_a_size_that_cannot_be_slowed_leaves_the_others_free(approach):
    heat = recipe(growing(4, 8, always=["time <= 4"]), "heat", approach=approach)
    assert heat.durations(4) == pytest.approx((4, 4))
    for size in (1.1, 1.9, 3.3, 3.9):
        longest = heat.durations(size)[1]
        assert longest == pytest.approx(4 if approach == "ia" else min(4, 2.5 * size), rel=0.015)
        steam = pytest.approx(8 * size**2 / longest, rel=1e-3)
        assert heat.batch(size, longest).uses["steam"] == steam
        assert approach == "cubic" or heat.uses(size, longest)["steam"] == steam


def gapped(**keys):
    """No size between 2 and 3 meets the conditions."""
    return heaters(4, at_end=["x >= 1", "(size - 2.5)^2 * x >= 0.25 * x"], **keys)


@slow
def test_both_sides_of_a_gap_are_kept():
    (small, large), (note,) = recipe_book(gapped(), "ia", quiet)
    assert (*small.sizes, *large.sizes) == pytest.approx((1, 2, 3, 4), abs=0.012)
    assert "only for sizes of 1 to 1.996 and 3.004 to 4" in note
    assert recipe(gapped(), "heat").sizes == large.sizes
    assert recipe(gapped(), "heat", size=1.5).sizes == small.sizes
    batches = [Batch("heat", "heater_1", 0, 2, 1.5), Batch("heat", "heater_1", 2, 4, 3.5)]
    assert check(gapped(), fill_controls(gapped(), batches)).objective == pytest.approx(15 - 2.5)


@slow
@pytest.mark.parametrize(("feed", "best"), [(4, 12 - 4 / 4), (1.5, 4.5 - 1.5 / 4)])
def test_a_schedule_uses_either_side_of_a_gap(feed, best):
    plant = changed(gapped(), materials={"feed": {"initial": feed}})
    assert profit(plant) == pytest.approx(best, rel=1e-4)


@slow
def test_the_surface_follows_a_model_up_to_its_pole():
    """At the rate k u, dur0 = 1 / k and the use is size / (k^2 d)."""
    states = {"x": {"start": 0, "rate": "u * (1 + 0.01 / (size - 2.5)^2)"}}
    plant = heaters(4, states=states)
    for size in (1.3, 2.4, 2.47, 2.55, 3.9):
        heat, k = recipe(plant, "heat", size=size), 1 + 0.01 / (size - 2.5) ** 2
        assert heat.durations(size)[0] == pytest.approx(1 / k, rel=1e-3)
        assert heat.uses(size, 2)["steam"] == pytest.approx(size / k**2 / 2, rel=1e-2)


@slow
def test_a_gap_beside_the_middle_is_found():
    plant = heaters(4, at_end=["x >= 1", "(size - 3.25)^2 * x >= 0.04 * x"])
    small, large = recipe_book(plant, "sra", quiet)[0]
    assert (small.sizes[1], large.sizes[0]) == pytest.approx((3.05, 3.45), abs=0.012)


def with_pot(orders=(), takes="feed", price=1):
    """The heater's model cannot reach its end. A pot turns 2 into tea in 2 hours."""
    plant = heaters(4, unit={"batch": [2, 2]}, states={"x": {"start": 0, "rate": "u - 2 * x"}})
    return plant.replace(
        materials={**plant.materials, "tea": {"price": price}},
        units={**plant.units, "pot": {"batch": [2, 2]}},
        tasks={**plant.tasks, "brew": task("pot", takes, "tea", 2)},
        orders=orders,
    )


@slow
def test_a_task_without_a_recipe_is_left_out():
    result = schedule(with_pot(), method="tree")
    assert (result.status, result.objective) == ("feasible", 4)
    assert "'x >= 1' at the end" in result.notes[0]
    assert result.notes[1] == "The task 'heat' is left out."
    with pytest.raises(RecipeError, match=r"'heat' on 'heater_1'.*'x >= 1' at the end"):
        recipe_book(with_pot([order(2)]), "ia", quiet)


@pytest.mark.parametrize(
    ("keys", "needed"),
    [
        ({}, None),
        ({"orders": [order(2, due=3, late_cost=1)]}, None),
        ({"orders": [order(2, "tea")], "price": 0}, None),
        ({"orders": [order(2)]}, "heat"),
        ({"takes": "product", "price": 9}, "heat"),
        ({"price": 0}, "heat"),
    ],
)
def test_a_task_is_needed_for_an_order_or_for_all_value(keys, needed):
    plant = with_pot(**keys)
    assert indispensable(plant, [recipe(plant, "brew")], ["heat"]) == needed


@pytest.mark.parametrize("approach", ["ia", "cubic"])
def test_recipes_travel_with_their_plant(approach):
    plant = heaters(4, count=2)
    recipes = recipe_book(plant, approach, quiet)[0]
    recipes[0].batch(2, 2)
    recipes[0]._corrections[2.0] = 0.25
    copy, copies = pickle.loads(pickle.dumps((plant, recipes)))
    for original, other in zip(recipes, copies, strict=True):
        assert other._operation is copy._operations[original.task, original.unit]
        assert (other.durations(2), other.uses(3, 2)) == (
            original.durations(2),
            original.uses(3, 2),
        )
    assert copies[0].durations(2)[0] == pytest.approx(1.25)
    assert copies[1].batch(3, 2).uses["steam"] == pytest.approx(1.5, rel=1e-5)


def test_a_formula_needs_no_workers():
    assert recipe(mixer(9), "mix", workers=8).durations(3) == (2, 2)


@slow
@pytest.mark.parametrize("count", [1, 3])
def test_tables_are_the_same_for_any_workers(count, tmp_path, monkeypatch):
    """Three heaters under a limit have three tables, of which two workers share the last."""
    plant, books = heaters(4, count=count, steam={"limit": 3}), []
    monkeypatch.setattr(_points.Points, "_workers_ready", lambda self: not self._workers.inline)
    for number in (1, 2):
        monkeypatch.setenv("PETRIPLANT_CACHE", str(tmp_path / str(number)))
        with Workers(number) as workers:
            recipes = recipe_book(plant, "ia", quiet, workers)[0]
        books.append([each._table.to_dict() for each in recipes])
    assert books[0] == books[1]
