"""Recipes against closed forms, and against the reactor's values from 300 exact control steps."""

import math

import pytest

from petriplant.inputs import InputError
from petriplant.plant import Batch, check
from petriplant.recipes import RecipeError, fill_controls, recipe
from support.plants import changed, heaters, line, mixer, reactor


def test_reactor_needs_the_true_shortest_time_at_every_size():
    react = recipe(reactor(), "react")
    for size in (2, 3.3, 5):
        assert 2.2967 <= react.durations(size)[0] <= 2.2967 * 1.002


@pytest.mark.parametrize(
    ("duration", "energy"),
    [(2.5, 3.0694), (2.75, 2.9570), (3.25, 2.8369), (4, 2.7405), (5, 2.6676), (10, 2.5308)],
)
def test_reactor_uses_the_true_energy(duration, energy):
    react = recipe(reactor(), "react")
    for size in (2, 4.1, 5):
        assert react.uses(size, duration)["energy"] == pytest.approx(size * energy, rel=5e-4)


def test_reactor_surface_follows_the_steep_edge():
    plant = reactor()
    react = recipe(plant, "react")
    for extra in (0, 0.001, 0.02):
        batch = react.batch(3, react.durations(3)[0] + extra)
        assert batch.uses == pytest.approx(react.uses(3, batch.end), rel=2e-3)
        assert check(plant, [batch, Batch("purify", "purifier", batch.end, batch.end + 6, 3)]).valid


@pytest.mark.parametrize(("size", "duration", "energy"), [(2, 3.411, 5.622), (5, 4.850, 13.381)])
def test_reactor_has_the_true_standard_recipe(size, duration, energy):
    standard = recipe(reactor(), "react", approach="sra")
    shortest, longest = standard.durations(size)
    assert shortest == longest == pytest.approx(duration, rel=1e-3)
    assert standard.uses(size, shortest)["energy"] == pytest.approx(energy, rel=1e-3)


@pytest.mark.parametrize(("size", "duration"), [(1, 1), (2.2, 1.01), (3, 1.7), (4, 3.9)])
def test_heater_follows_its_closed_form(size, duration):
    heat = recipe(heaters(4, unit={"running_cost": 0.5}, steam={"price": 2}), "heat")
    assert heat.durations(size)[0] == pytest.approx(1, abs=1e-9)
    assert heat.uses(size, duration)["steam"] == pytest.approx(size / duration, rel=1e-3)
    assert heat.cost(size, duration) == pytest.approx(duration / 2 + 2 * size / duration, rel=1e-3)
    batch = heat.batch(size, duration)
    assert batch.uses["steam"] == pytest.approx(size / duration, rel=1e-5)
    assert batch.controls.values["u"] == pytest.approx([1 / duration] * 48, rel=1e-3)


def test_standard_recipe_balances_time_against_steam():
    """d / 2 + size / d is least at d = sqrt(2 size)."""
    standard = recipe(heaters(4, unit={"running_cost": 0.5}), "heat", approach="sra")
    for size in (1, 1.37, 2.9, 4):
        assert standard.durations(size)[0] == pytest.approx(math.sqrt(2 * size), rel=1e-4)
        assert standard.batch(size).uses["steam"] == pytest.approx(math.sqrt(size / 2), rel=1e-4)


@pytest.mark.slow
def test_a_limited_utility_slows_large_batches():
    """size * u^2 <= 2 gives dur0 = sqrt(size / 2), once that is above 1."""
    heat = recipe(heaters(4, steam={"limit": 2}), "heat")
    for size in (1 + k / 100 for k in range(301)):
        shortest = max(1, math.sqrt(size / 2))
        assert shortest * (1 - 2e-5) <= heat.durations(size)[0] <= shortest * (1 + 3e-4)
    assert heat.batch(1.7).end == 1


def test_the_longest_duration_respects_a_control_that_cannot_be_off():
    heat = recipe(heaters(4, controls={"u": [0.5, 1]}, at_end=["x == 1"]), "heat")
    assert 1.95 < heat.durations(2)[1] <= 2


@pytest.mark.slow
def test_sizes_without_a_profile_are_left_out():
    heat = recipe(heaters(4, at_end=["x >= size"], always=["time <= 3"], uses={}), "heat")
    assert heat.sizes[0] == 1
    assert 2.95 < heat.sizes[1] <= 3


def test_a_formula_is_its_own_recipe():
    mix = recipe(mixer(9, unit={"running_cost": 2}, duration="1 + size^2", cost="5 * size"), "mix")
    assert mix.durations(3) == (10, 10)
    assert (mix.uses(3, 10), mix.cost(3, 10)) == ({}, 35)
    assert mix.batch(3) == Batch("mix", "mixer", 0, 10, 3)


@pytest.mark.parametrize(
    ("size", "duration", "cause"),
    [
        (0.9, 2, "sizes of 1 to 4"),
        (4.1, 2, "sizes of 1 to 4"),
        (math.nan, 2, "sizes of 1 to 4"),
        (2, 0.99, "lasts 1 to"),
        (2, 100, "lasts 1 to"),
        (2, math.nan, "lasts 1 to"),
    ],
)
def test_nothing_is_extrapolated(size, duration, cause):
    heat = recipe(heaters(4), "heat")
    for question in (heat.uses, heat.cost, heat.batch):
        with pytest.raises(InputError, match=cause):
            question(size, duration)


def test_unknown_names_are_refused():
    with pytest.raises(InputError, match="'cook'"):
        recipe(line(4), "cok")
    with pytest.raises(InputError, match="runs on 'kettle'"):
        recipe(line(4), "cook", "packer")
    with pytest.raises(InputError, match="'sra'"):
        recipe(line(4), "cook", approach="sar")


def test_an_end_condition_out_of_reach_is_named():
    states = {"x": {"start": 0, "rate": "u - 2 * x"}}
    with pytest.raises(RecipeError, match=r"'heat' on 'heater_1'.*'x >= 1' at the end"):
        recipe(heaters(4, unit={"batch": [2, 2]}, states=states), "heat")


def test_a_batch_that_could_end_at_once_has_no_recipe():
    with pytest.raises(RecipeError, match="ending at once"):
        recipe(heaters(4, at_end=[]), "heat")


def heat(start, end, size=2):
    return Batch("heat", "heater_1", start, end, size)


def test_missing_controls_are_the_cheapest_that_fit():
    plant = heaters(4)
    filled = fill_controls(plant, [heat(0, 1), heat(1.5, 4, size=3)])
    assert [(batch.start, batch.end) for batch in filled] == [(0, 1), (1.5, 4)]
    verdict = check(plant, filled)
    assert verdict.valid
    assert verdict.objective == pytest.approx(3 * 5 - 2 / 1 - 3 / 2.5, rel=1e-5)


def test_a_held_batch_runs_only_as_long_as_is_cheapest():
    """With a pilot flame, the use is size / d + d / 2: least at d = 2 for a size of 2."""
    plant = heaters(4, uses={"steam": "size * u^2 + 0.5"})
    (batch,) = fill_controls(changed(plant, tasks={"heat": {"hold": True}}), [heat(0, 4)])
    assert (batch.end, batch.uses["steam"]) == pytest.approx((4, 2), rel=1e-3)


def test_batches_that_need_or_allow_no_controls_are_left_alone():
    plant = heaters(4)
    solved = recipe(plant, "heat").batch(2, 3)
    batches = (solved, heat(0, 0.5), heat(0, 2, size=9), heat(2, 1), Batch("heat", "oven", 0, 2, 2))
    assert fill_controls(plant, batches) == batches
