"""NMPC on models with kinks and with steps in time, against closed forms."""

import pytest

from petriplant.units import ClosedLoop, Model, Profile
from support.loops import looped

NMPC = {"type": "nmpc", "sampling": 0.1}
PLANNED = NMPC | {"batch_time": "planned"}


def model(bounds, start=0, cost=0, **keys):
    states = {"y": {"start": start, "rate": keys.pop("rate")}, "cost": {"start": 0, "rate": cost}}
    return Model(controls={"u": bounds}, states=states, **keys)


def batch(model, controller, duration, first, true_unit=None, **keys):
    loop = ClosedLoop(model, controller, true_unit, **keys)
    run = loop.run(Profile([0, duration], {"u": [first]}), until="planned", longest=5)
    assert (run.missed, run.failures) == ((), 0)
    return run


@pytest.mark.parametrize(
    ("rate", "bounds", "course", "iae"),
    [
        ("abs(u)", [-4, 4], 6, 4.5),
        ("max(u - 1, 0)", [0, 2], {1: 1}, 0.5),
        ("min(u, 1)", [-3, 3], 2, 2),
        pytest.param(
            "2 * max(u, 0) + min(u, 0) / 2", [-1, 1], {0: 1, 1: 0}, 1.25, marks=pytest.mark.slow
        ),
    ],
)
def test_a_set_point_is_reached_at_full_speed_from_a_kink(rate, bounds, course, iae):
    """The error falls in a straight line, so its integral is a triangle."""
    controller = NMPC | {"track": "y", "horizon": 1}
    run = looped(controller, model(bounds, rate=rate), duration=3, set_points={"y": course})

    assert run.scores["y"].iae == pytest.approx(iae, rel=1e-3)
    assert run.failures == 0


@pytest.mark.slow
def test_an_optimum_that_stays_on_a_kink():
    run = batch(model([-1, 1], 1, "abs(y)", rate="u"), PLANNED, 2, 0, minimize="cost")

    assert run.objective == pytest.approx(0.5, rel=1e-4)


def test_a_price_that_steps_within_the_tail_is_foreseen_exactly():
    """The best u is inverse to the price: the cost is 1 over the integral of 1 / price."""
    tariff = model([0, 5], cost="(1 + 3 * (time >= 0.7)) * u^2", rate="u", at_end="y >= 1")

    run = batch(tariff, PLANNED, 2, 0.5, minimize="cost")

    assert run.controls.values["u"][0] == pytest.approx(1 / (0.7 + 1.3 / 4), rel=1e-4)
    assert run.objective == pytest.approx(1 / (0.7 + 1.3 / 4), rel=1e-5)


def test_a_limit_on_a_control_that_steps_at_a_sample_holds_on_both_sides():
    limited = model([0, 5], rate="u", always="u <= 2 - 1.5 * (time >= 1)")

    assert batch(limited, PLANNED, 2, 0.5, maximize="y").objective == pytest.approx(2.5, rel=1e-3)


def test_a_limit_on_a_state_that_steps_between_samples_is_met_just_in_time():
    limited = model([-1, 1], 2, "y", rate="u", always="y <= 2 - (time >= 1.55)")

    path = batch(limited, PLANNED, 2, -0.5, maximize="cost").trajectory

    assert path.values["y"][path.time >= 1.55][0] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("rate", "objective", "planned"),
    [
        ("u * (1 - 2 * (time >= 1.37)) - 0.1", "y", 2.5),
        ("u - 0.4 * time", "y - 5 * (time >= 1.37)", 1),
    ],
)
def test_a_free_end_stops_on_the_step_after_which_it_loses(rate, objective, planned):
    run = batch(model([0, 1], rate=rate), NMPC, planned, 1, maximize=objective)

    assert 1.37 - 1e-4 < run.duration < 1.37 + 1e-4
    assert run.objective > 0.99


def test_a_slower_unit_waits_out_a_pause_that_its_recipe_never_reached():
    rate = "k * u * (1 - (time >= 1.03) * (time < 2.77))"
    paused = model([0, 1], rate=rate, parameters={"k": 1}, at_end="y >= 1")

    run = batch(paused, NMPC | {"estimate": "k"}, 1, 1, {"parameters": {"k": 0.8}}, minimize="time")

    assert run.duration == pytest.approx(1 / 0.8 + 1.74, rel=1e-4)


@pytest.mark.slow
def test_a_tree_keeps_a_limit_whenever_its_uncertain_step_comes():
    """The control can offset half of a load, and must make up for the rest in advance."""
    loaded = model([-0.5, 1], rate="u + (time >= onset) * (time < onset + 0.5)", always="y <= 0",
                   parameters={"onset": 0.55})  # fmt: skip
    tree = NMPC | {"track": "y", "horizon": 1.5, "uncertain": {"onset": [0.55, 0.85]}}

    for onset in (0.55, 0.85):
        loop = ClosedLoop(loaded, tree, {"parameters": {"onset": onset}}, set_points={"y": 0})
        assert loop.run(Profile([0, 1.4], {"u": [0]})).missed == ()
