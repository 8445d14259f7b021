"""Loops around dead times and unstable units, and settings that cannot work."""

import math

import numpy as np
import pytest

from petriplant.inputs import InputError
from petriplant.units import Feedback
from support.loops import LAG, PI, last, looped

MPC = {"type": "mpc", "sampling": 0.5, "measured": "y", "controls": {"u": 0.1}}
U = {"controls": {"u": [-10, 10]}}
UNSTABLE = U | {"states": {"y": {"start": 0.5, "rate": "y + u"}}}


def course(run, times):
    return np.interp(times, run.trajectory.time, run.trajectory.values["y"])


@pytest.mark.parametrize("wait", [0.2, 2, 2.3])
@pytest.mark.parametrize("place", ["input", "output"])
def test_a_kalman_filter_moves_as_least_squares_on_the_delayed_step_response(wait, place):
    """The model is exact, so the filter must have nothing to correct."""
    model = U | {"blocks": {"y": {"input": "u", "gain": 2, "lag": 5, "dead_time": wait}}}
    if place == "output":
        model = U | {"blocks": {"x": {"input": "u", "gain": 2, "lag": 5}}}
        model["blocks"]["y"] = {"input": "x", "dead_time": wait}

    def step(since):
        return 2 * (1 - np.exp(-np.maximum(0.5 * since - wait, 0) / 5))

    ahead, moves = np.arange(1, 41), []
    rows = np.vstack([step(ahead[:, None] - np.arange(4)), 0.1 * np.eye(4)])
    for now in range(12):
        errors = np.ones(40) - sum(m * step(ahead + now - k) for k, m in enumerate(moves))
        moves.append(np.linalg.lstsq(rows, np.append(errors, np.zeros(4)))[0][0])

    run = looped(MPC | {"estimator": "kalman"}, model, duration=6)

    assert run.controls.values["u"] == pytest.approx(np.cumsum(moves), abs=0.02)


@pytest.mark.slow
def test_a_level_behind_a_dead_time_follows_as_one_without_it_but_later():
    level = U | {"states": {"y": {"start": 0, "rate": "flow / 4"}}}
    times = np.arange(0, 15, 0.5)

    prompt = looped(MPC | {"horizon": 34}, level | {"define": {"flow": "u"}}, duration=20)
    late = looped(MPC, level | {"blocks": {"flow": {"input": "u", "dead_time": 3}}}, duration=20)

    assert course(late, times + 3) == pytest.approx(course(prompt, times), abs=2e-3)


def test_plain_mpc_foresees_a_start_that_is_not_steady():
    """At full power y = 20 (1 - exp(-(t - 2) / 5)), which reaches 9 at 2 - 5 log 0.55."""
    model = U | {"blocks": {"y": {"input": "u", "gain": 2, "lag": 5, "dead_time": 2}}}

    run = looped(MPC | {"offset_free": False}, model, inputs={"u": 5}, set_points={"y": 10})

    assert run.scores["y"].rise == pytest.approx(2 - 5 * math.log(0.55), abs=0.1)


@pytest.mark.parametrize("estimator", ["auto", "kalman"])
def test_a_pure_dead_time_of_whole_samples_costs_only_that_time(estimator):
    model = U | {"blocks": {"y": {"input": "u", "gain": 2, "dead_time": 0.3}}}
    steps = {0: 4, 1.7: 1, 3.3: 5, 4.1: 2, 6.6: 7}
    tuned = MPC | {"sampling": 0.1, "estimator": estimator}

    run = looped(tuned, model, duration=10, set_points={"y": steps})

    assert run.scores["y"].iae == pytest.approx(0.3 * (4 + 3 + 4 + 3 + 5), rel=0.02)


@pytest.mark.parametrize(
    "controller",
    [MPC | {"sampling": 0.2, "horizon": 150}, {"type": "nmpc", "track": "y", "horizon": 10}],
    ids=["long horizon", "runaway recipe"],
)
def test_an_unstable_unit_is_held(controller):
    run = looped(controller, UNSTABLE, duration=30)

    assert (last(run, "y"), last(run, "u")) == pytest.approx((1, -1), abs=1e-3)


def test_linear_mpc_keeps_an_equation_from_both_sides():
    model = {
        "controls": {"a": [0, 10], "b": [0, 10]},
        "states": {"y": {"start": 0, "rate": "a + 2 * b - y"}},
        "always": ["a == b"],
    }

    run = looped(MPC | {"controls": {"a": 1, "b": 0.1}}, model, set_points={"y": 6})

    assert (last(run, "a"), last(run, "b")) == pytest.approx((2, 2), abs=1e-3)
    assert not run.violations


class Constant(Feedback):
    def __init__(self, value):
        self.value = value

    def move(self, time, measured, set_points):
        return {"u": self.value}


def test_an_array_of_one_number_is_a_move():
    assert last(looped(Constant(np.array([3.0]))), "u") == 3


@pytest.mark.parametrize(
    ("controller", "keys", "words"),
    [
        (MPC | {"limits": {"u": [20, 30]}}, {}, "outside the limits of 'u'"),
        (PI | {"limits": [20, 30]}, {}, "outside the limits of 'u'"),
        (PI, {"set_points": {"y": "log(time)"}}, "set_points.y: has no finite value at time 0"),
        (Constant("open"), {}, "must give 'u' one number"),
        (Constant, {}, "give an instance"),
    ],
)
def test_what_cannot_work_is_refused(controller, keys, words):
    with pytest.raises(InputError, match=words):
        looped(controller, LAG, **keys)
