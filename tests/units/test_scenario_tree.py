"""NMPC on a tree of uncertain parameters, against closed forms and a published reactor."""

from pathlib import Path

import numpy as np
import pytest

from petriplant.inputs import InputError
from petriplant.units import ClosedLoop, Model, Profile, load_unit, optimize
from support.loops import KETTLE, last, looped

TANK = {
    "parameters": {"k": 1},
    "controls": {"u": [0, 10]},
    "states": {"y": {"start": 0, "rate": "k * u"}},
    "always": "y <= 1",
}
FILL = {"type": "nmpc", "track": "y", "horizon": 1, "sampling": 0.25}


def filled(controller, k):
    true_unit = {"parameters": {"k": k}}
    return looped(controller, TANK, duration=1, set_points={"y": 5}, true_unit=true_unit)


def test_each_move_is_the_largest_that_is_safe_at_the_highest_gain():
    """At half that gain, each move fills half of what is left."""
    run = filled(FILL | {"uncertain": {"k": [0.5, 2]}}, k=1)

    assert run.controls.values["u"] == pytest.approx([2, 1, 0.5, 0.25], rel=1e-3)
    assert (run.missed, run.failures) == ((), 0)


def test_the_worst_unit_keeps_the_limit_that_a_nominal_plan_breaks():
    nominal, tree = (filled(FILL | keys, k=2) for keys in ({}, {"uncertain": {"k": [0.5, 2]}}))

    assert last(nominal, "y") == pytest.approx(2, rel=1e-3)
    assert last(tree, "y") == pytest.approx(1, rel=1e-4)
    assert tree.missed == ()


@pytest.mark.parametrize("stages", [1, 2, 3])
def test_the_first_move_is_that_of_dynamic_programming(stages):
    """y' = k u costs the integral of u^2, and 20 y^2 after three periods. With a new k in each
    period, the cost to go is P y^2 by Riccati's recursion; the last k stays, and is then known."""
    gains, h = np.array([0.5, 2.0]), 0.5
    to_go = 20 / (1 + 20 * gains**2 * h * (3 - stages))
    for _ in range(stages):
        feedback = np.mean(to_go * gains) / (1 + h * np.mean(to_go * gains**2))
        to_go = np.mean(h * feedback**2 + to_go * (1 - h * gains * feedback) ** 2)
    states = {"y": {"start": 1, "rate": "k * u"}, "effort": {"start": 0, "rate": "u^2"}}
    model = Model(parameters={"k": 1}, controls={"u": [-9, 9]}, states=states)
    tree = {"uncertain": {"k": {"values": gains.tolist()}}, "robust_horizon": stages}
    controller = {"type": "nmpc", "sampling": h, "batch_time": "planned"} | tree
    loop = ClosedLoop(model, controller, minimize="effort + 20 * y^2")

    run = loop.run(Profile([0, 3 * h], {"u": [0]}), until="planned")

    assert run.controls.values["u"][0] == pytest.approx(-feedback, rel=1e-4)


@pytest.mark.parametrize(("until", "k"), [("met", 0.6), ("met", 1.5), ("planned", 0.6)])
def test_the_batch_takes_as_long_as_its_true_unit_needs(until, k):
    controller = {"type": "nmpc", "sampling": 0.1, "uncertain": {"k": [0.6, 1.5]}}
    loop = ClosedLoop(Model(**KETTLE), controller, {"parameters": {"k": k}}, minimize="time")

    run = loop.run(Profile([0, 0.5], {"heat": [2]}), until=until)

    assert run.missed == ()
    assert run.duration == pytest.approx(0.5 / k, rel=1e-3)


def test_where_no_move_suits_all_scenarios_those_that_fit_the_readings_decide():
    """Once the band is narrower than one period's drift, only the true load can stay in it."""
    model = {
        "parameters": {"load": 0},
        "controls": {"u": [-5, 5]},
        "states": {"y": {"start": 0, "rate": "u + load"}},
        "always": ["y <= 0.05 + (time < 0.75)", "y >= -0.05 - (time < 0.75)"],
    }
    controller = FILL | {"uncertain": {"load": [-1, 1]}}
    keys = {"duration": 2, "set_points": {"y": 0}, "true_unit": {"parameters": {"load": 1}}}

    run = looped(controller, model, **keys)

    assert (run.missed, run.failures) == ((), 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("uncertain: {kk: [0, 2]}", "Did you mean 'k'"),
        ("uncertain: {k: [2, 0]}", "the lower limit 2 is above the upper limit 0"),
        ("uncertain: {k: [2, 3]}", "must hold the model's value, 1"),
        ("uncertain: {k: 0.3}", r"expected a range, as \[lowest, highest\]"),
        ("uncertain: {k: [0, 1, high]}", "expected a number"),
        ("uncertain: {k: {}}", "either a 'range' or some 'values'"),
        ("uncertain: {k: [0, 2]}, measured: [y, k]", "both measured and uncertain"),
        ("uncertain: {k: [0, 2]}, robust_horizon: 5", "243 scenarios"),
        ("robust_horizon: 2", "needs some parameters under 'uncertain'"),
    ],
)
def test_bad_settings_are_refused_with_their_line(tmp_path, keys, message):
    (path := tmp_path / "unit.yaml").write_text(
        "format: 1\nmodel:\n  parameters: {k: 1}\n  controls: {u: [0, 1]}\n"
        "  states: {y: {start: 0, rate: k * u}}\nduration: 1\nmaximize: y\n"
        f"controllers:\n  tree: {{type: nmpc, {keys}}}\n"
    )

    with pytest.raises(InputError, match=message) as refusal:
        load_unit(path)

    assert refusal.value.line == 9


@pytest.mark.slow
@pytest.mark.parametrize("corner", [{"dH": 1235, "k0": 9.1}, {"dH": 665, "k0": 4.9}])
def test_a_polymerisation_keeps_its_limits_at_the_ends_of_the_range(corner):
    """The reactor of Lucia et al. (2014), whose nominal NMPC overheats by 6 K. With the highest
    heat of reaction, its adiabatic temperature starts 0.37 K above the limit."""
    unit = load_unit(Path(__file__).parents[2] / "benchmarks" / "polymerisation.yaml")
    recipe = optimize(unit, intervals=20, starts=1).controls
    loop = ClosedLoop(unit.model, unit.controllers["tree"], {"parameters": corner}, minimize="time")

    values = loop.run(recipe, longest=4).trajectory.values

    assert abs(values["TR"] - 363.15).max() <= 2.004
    assert values["Tad"].max() <= max(values["Tad"][0], 382.154)
    assert values["Tad"][values["time"] > 0.01].max() <= 382.154
    assert values["mP"][-1] == pytest.approx(20680, rel=1e-4)
