"""Blocks against their closed forms, and fitting them to step tests."""

import numpy as np
import pytest

from petriplant.inputs import InputError
from petriplant.units import Model, Profile, fit, simulate
from support.loops import last, looped

BLOCK = {"input": "u", "dead_time": "theta", "lag": "tau", "gain": "K"}
MODEL = {"parameters": {"K": 2, "tau": 5, "theta": 3.3}, "controls": {"u": [0, 5]}}
MODEL["blocks"] = {"y": BLOCK}


def answer(time, gain=2, tau=5, theta=3.3):
    return gain * (1 - np.exp(-np.maximum(time - theta, 0) / tau))


def test_a_dead_time_is_exact_in_the_loop_and_close_elsewhere():
    exact = looped("open_loop", MODEL, inputs={"u": 1}).trajectory
    close = simulate(Model(**MODEL), Profile([0, 40], {"u": [1]}))

    assert exact.values["y"] == pytest.approx(answer(exact.time), abs=1e-6)
    assert close.values["y"] == pytest.approx(answer(close.time), abs=0.15)


def test_a_curve_follows_two_lags():
    block = {"input": "u", "lag": [1, 2], "curve": [3, 0, 1], "start": 1}
    path = looped("open_loop", MODEL | {"blocks": {"y": block}}, inputs={"u": 0}).trajectory

    lagged = 2 * np.exp(-path.time / 2) - np.exp(-path.time)
    assert path.values["y"] == pytest.approx(3 * lagged**2 + 1, abs=1e-6)


def test_a_dead_time_may_depend_on_the_rate():
    model = MODEL | {"controls": {"u": [1, 5]}, "states": {"clock": {"start": 0, "rate": 1}}}
    model["blocks"] = {"y": {"input": "clock", "dead_time": "12 / u"}}

    run = looped("open_loop", model, recipe={"time": [0, 20, 40], "u": [2, 4]})

    assert np.interp(15, run.trajectory.time, run.trajectory.values["y"]) == pytest.approx(9)
    assert last(run, "y") == pytest.approx(37)


def test_a_horizon_within_the_dead_time_is_refused():
    mpc = {"type": "mpc", "measured": "y", "controls": "u", "sampling": 1, "horizon": 3}

    with pytest.raises(InputError, match=r"horizon: within these 3 time units.*hardly move 'y'"):
        looped(mpc, MODEL)


def test_a_copy_writes_its_blocks_out_anew():
    model = Model(**MODEL)

    assert model.replace(parameters=model.parameters) == model
    assert model.replace(blocks={"z": {"input": "u", "lag": 1}})._visible()[:2] == ["u", "z"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"blocks": {"y": BLOCK | {"input": "v"}}}, "blocks.y.input: unknown name 'v'"),
        ({"blocks": {"y": BLOCK | {"lag": -1}}}, "blocks.y.lag: must be above 0"),
        ({"blocks": {"y": BLOCK | {"start": "u"}}}, "blocks.y.start: must be known at the start"),
        ({"blocks": {"y": BLOCK, "z": {"input": "z"}}}, "blocks.z.input: 'z' is used before"),
        ({"define": {"y": 1}}, "define.y: 'y' is taken by the block"),
    ],
)
def test_bad_blocks(changes, message):
    with pytest.raises(InputError, match=message):
        Model(**MODEL | changes)


def test_a_fit_finds_gain_lag_and_dead_time(tmp_path):
    time = np.arange(0, 80.0)
    true = {"gain": 3.1, "tau": 7.5, "theta": 5.4}
    y = answer(time - 5, **true) - 0.5 * answer(time - 45, **true)
    y += np.random.default_rng(0).normal(0, 0.01, len(time))
    rows = [
        f"{t};{(t >= 5) - 0.5 * (t >= 45)};{'' if t == 20 else v}"
        for t, v in zip(time, y, strict=True)
    ]
    (path := tmp_path / "steps.csv").write_text("\n".join(["Time;u;y", *rows]).replace(".", ","))

    found = fit(Model(**MODEL), path, ["K", "tau", "theta"])

    for name, value in zip(found.parameters, true.values(), strict=True):
        assert abs(found.parameters[name] - value) < 4 * found.errors[name] < 0.03 * value
    assert found.r2["y"] > 0.999
    assert found.model.parameters == found.parameters


def test_a_fit_says_what_the_data_do_not_fix(tmp_path):
    model = Model(**MODEL | {"blocks": {"y": {"input": "u", "lag": 5, "gain": "K"}}})
    rows = [f"{t},1,{answer(t, 3, 5, 0)}" for t in range(10)]
    (path := tmp_path / "steps.csv").write_text("\n".join(["time,u,y", *rows]))

    found = fit(model, path, ["K", "tau"])

    assert (found.parameters["K"], found.errors["tau"]) == (pytest.approx(3, rel=1e-4), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,u,yy\n0,0,0", r":1: unknown column 'yy'"),
        ("time,y\n0,0", r":1: has no column for 'u'"),
        ("time,u,y\n0,,0\n1,0,0", r":2: u: expected a number"),
        ("time,u,y\n0,0,0\n0,1,0", r":3: time: must rise"),
        ("time,u,y\n0,0,0,5", r":2: the row has 4 cells"),
        ("", "no column for 'time'"),
    ],
)
def test_bad_step_tests(text, message, tmp_path):
    (path := tmp_path / "steps.csv").write_text(text)

    with pytest.raises(InputError, match=message):
        fit(Model(**MODEL), path, ["K"])
