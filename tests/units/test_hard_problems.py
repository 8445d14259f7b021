"""Singular arcs, stiffness, local optima and odd scales, against published or exact optima."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from petriplant.inputs import InputError
from petriplant.units import ControlError, load_unit, optimize
from support.problems import unit


def slow(problem, optimum):
    return pytest.param(problem, optimum, marks=pytest.mark.slow)


PUSH, FREE = {"u": [-1, 1]}, {"u": [-20, 20]}
REGULATOR = {"x": (1, "u"), "j": (0, "x^2 + u^2")}
KNOWN = {
    "a regulator behind a stiff lag": (
        unit(
            {"x": (1, "v"), "v": (0, "1e6 * (u - v)"), "j": (0, "x^2 + v^2")},
            1,
            minimize="j",
            controls=FREE,
        ),
        math.tanh(1),
    ),
    "negative states, and one that stays 0": (
        unit(
            {"x": (-1e5, "1e5 * u"), "idle": (0, "-idle"), "j": (0, "-(x / 1e5)^2 - u^2")},
            1,
            maximize="j",
            controls=FREE,
        ),
        -math.tanh(1),
    ),
    "a regulator behind an algebraic equation": slow(
        unit(
            {"x": (1, "z"), "j": (0, "x^2 + z^2")},
            1,
            minimize="j",
            controls=FREE,
            algebraic={"z": {"guess": 0, "equation": "z^3 + z == u + x"}},
        ),
        math.tanh(1),
    ),
    "a transient of a ten-thousandth of the batch": slow(
        unit(REGULATOR, 1e4, minimize="j", controls=FREE), 1
    ),
    "an unstable system": slow(
        unit({"x": (1, "2 * x + u"), "j": (0, "x^2 + u^2")}, 4, minimize="j", controls=FREE),
        2 + math.sqrt(5),
    ),
    "a bang, then a singular arc": slow(
        unit({"x": (1, "u"), "j": (0, "x^2")}, 3, minimize="j", controls=PUSH), 1 / 3
    ),
    "a limit on tiny numbers": slow(
        unit(
            {"x": (0, "v"), "v": (1e-8, "1e-8 * u"), "j": (0, "u^2 / 2")},
            1,
            minimize="j",
            controls=FREE,
            always="x <= 1e-8 / 9",
            at_end=["x == 0", "v == -1e-8"],
        ),
        4,
    ),
    "the brachistochrone": slow(
        unit(
            {"x": (0, "v * sin(a)"), "y": (0, "v * cos(a)"), "v": (0, "cos(a)")},
            [0, 100],
            minimize="time",
            controls={"a": [0, "pi"]},
            at_end=["x == pi", "y == 2"],
        ),
        math.pi,
    ),
    "Goddard's rocket": slow(
        unit(
            {"h": (1, "v"), "v": (0, "(u - drag) / m - 1 / h^2"), "m": (1, "-2 * u")},
            [0, 1],
            maximize="h - 1",
            controls={"u": [0, 3.5]},
            define={"drag": "310 * v^2 * exp(-500 * (h - 1))"},
            always="v >= 0",
            at_end="m == 0.6",
        ),
        0.012837,
    ),
    "the tank of Luus, which has a second optimum at 0.2444": slow(
        unit(
            {
                "x": (0.09, "r - (2 + u) * (x + 0.25)"),
                "y": (0.09, "0.5 - y - r"),
                "j": (0, "x^2 + y^2 + 0.1 * u^2"),
            },
            0.78,
            minimize="j",
            controls={"u": [0, 5]},
            define={"r": "(y + 0.5) * exp(25 * x / (x + 2))"},
        ),
        0.133094,
    ),
    "a feed along a safety limit": slow(
        unit(
            {"a": (2, "-r - u * a / V"), "b": (0.63, "u * (2 - b) / V - r"), "V": (0.7, "u")},
            [0, 100],
            minimize="time",
            controls={"u": [0, 0.1]},
            define={"r": "0.0482 * a * b"},
            always=["b <= 0.63", "V <= 1"],
            at_end="1.4 - a * V >= 0.6",
        ),
        19.8009,
    ),
    "two controls": slow(
        unit(
            {"x": (0, "u"), "y": (0, "w")},
            [0, 50],
            minimize="time",
            controls={"u": [-5, 5], "w": [-5, 5]},
            always="u^2 + w^2 <= 1",
            at_end=["x == 3", "y == -4"],
        ),
        5,
    ),
}


@pytest.mark.parametrize(("problem", "optimum"), KNOWN.values(), ids=KNOWN)
def test_the_known_optimum_is_reached_in_silence(problem, optimum, capfd):
    best = optimize(problem)
    assert best.objective == pytest.approx(optimum, rel=1e-3)
    assert best.settled
    assert capfd.readouterr() == ("", "")


def test_catalyst_mixing_follows_its_singular_arc():
    """The blend is 1 until 0.1363, then 0.2271 until 0.7252, then 0."""
    states = {"a": (1, "u * (10 * b - a)"), "b": (0, "u * (a - 10 * b) - (1 - u) * b")}
    best = optimize(unit(states, 1, maximize="1 - a - b", controls={"u": [0, 1]}))
    assert best.objective == pytest.approx(0.048056, rel=1e-4)
    times = [0.1, *np.linspace(0.25, 0.65, 20), 0.8]
    blend = np.interp(times, best.trajectory.time, best.trajectory.values["u"])
    assert blend == pytest.approx([1, *[0.2271] * 20, 0], abs=0.01)


@pytest.mark.slow
def test_a_limit_holds_between_the_points_of_a_coarse_grid():
    """One push makes the spring peak at twice its size, whenever that may be."""
    states = {"x": (0, "v"), "v": (0, "900 * (u - x)"), "j": (0, "u")}
    problem = unit(states, 1, maximize="j", controls=PUSH, always="x <= 1")
    best = optimize(problem, intervals=1)
    (push,) = best.controls.values["u"]
    spring = solve_ivp(
        lambda _, y: [y[1], 900 * (push - y[0])], (0, 1), [0, 0], rtol=1e-10, max_step=1e-4
    )
    assert spring.y[0].max() <= 1 + 1e-5
    assert push == pytest.approx(0.5, rel=1e-4)


def test_equal_intervals_are_kept():
    """With one step u, the cost is 1 + u + 4 u^2 / 3."""
    problem = unit(REGULATOR, 1, minimize="j", controls=FREE)
    assert optimize(problem, intervals=1, starts=1).objective == pytest.approx(13 / 16)
    assert optimize(problem, intervals=4, starts=1).controls.time == (0, 0.25, 0.5, 0.75, 1)


@pytest.mark.slow
def test_a_seed_decides_the_answer():
    problem = unit(REGULATOR, 1, minimize="j", controls=FREE)
    assert optimize(problem, seed=3).controls == optimize(problem, seed=3, time_limit=1e4).controls


def test_no_time_gives_no_answer():
    with pytest.raises(ControlError, match="time limit"):
        optimize(unit(REGULATOR, 1, minimize="j", controls=FREE), time_limit=1e-9)


def test_a_time_limit_leaves_the_best_verified_profile(monkeypatch):
    steps = []
    monkeypatch.setattr("time.perf_counter", lambda: 1e6 * ("start 2" in steps))
    problem = unit(REGULATOR, 1, minimize="j", controls=FREE)
    best = optimize(problem, time_limit=5, progress=steps.append)
    assert best.objective == pytest.approx(math.tanh(1), rel=1e-3)
    assert not best.settled
    assert best.converged


PENICILLIN = Path(__file__).parents[1] / "data" / "units" / "penicillin.yaml"


def penicillin_made(profile):
    """The product under `profile`, by another integrator, which also checks the limits."""

    def rates(_, state, u):
        x, p, s, v = state
        growth, making = 0.11 * s / (0.006 * x + s), 0.0055 * s / (1e-4 + s * (1 + 10 * s))
        eaten = x * (growth / 0.47 + making / 1.2 + 0.029 * s / (1e-4 + s))
        thinning = u / (500 * v)
        changes = [growth * x, making * x - 0.01 * p, u / v - eaten]
        return [*(changes - thinning * state[:3]), u / 500]

    state = [1.5, 0, 0, 7]
    for k, u in enumerate(profile.values["u"]):
        span = profile.time[k : k + 2]
        course = solve_ivp(rates, span, state, "BDF", args=(u,), rtol=1e-8, atol=1e-11).y
        assert (course[[0, 2, 3]].max(axis=1) <= np.array([40, 25, 10]) * (1 + 1e-5)).all()
        state = course[:, -1]
    return state[1] * state[3]


@pytest.mark.slow
def test_the_penicillin_fermenter_reaches_its_published_yield():
    """Banga et al. have about 87.98. Pulses of feed make a little more."""
    best = optimize(load_unit(PENICILLIN))
    assert 87.97 < best.objective < 88.3
    assert best.objective == pytest.approx(penicillin_made(best.controls), rel=1e-5)
    assert best.settled


@pytest.mark.slow
def test_a_hard_problem_has_a_profile_before_any_solver_starts(monkeypatch):
    steps = []
    monkeypatch.setattr("time.perf_counter", lambda: 1e6 * ("start 1" in steps))
    early = optimize(load_unit(PENICILLIN), time_limit=5, progress=steps.append)
    assert early.objective == pytest.approx(penicillin_made(early.controls), rel=1e-5)
    assert early.objective > 0
    assert not early.converged


def test_a_guess_that_a_time_limit_leaves_is_not_called_an_optimum(monkeypatch):
    steps = []
    monkeypatch.setattr("time.perf_counter", lambda: 1e6 * ("start 1" in steps))
    problem = unit(REGULATOR, 1, minimize="j", controls=FREE)
    early = optimize(problem, time_limit=5, progress=steps.append)
    assert early.objective == pytest.approx(1)  # of u = 0
    assert (early.to_dict()["converged"], early.settled) == (False, False)
    assert "no optimum" in early._repr_html_()


def test_ctrl_c_before_the_first_optimum_leaves_a_verified_guess():
    def interrupt(_):
        raise KeyboardInterrupt

    early = optimize(unit(REGULATOR, 1, minimize="j", controls=FREE), progress=interrupt)
    assert early.objective == pytest.approx(1)
    assert (early.interrupted, early.converged) == (True, False)


@pytest.mark.parametrize(
    ("states", "keys", "cause"),
    [
        ({"x": (0, "u"), "y": (0, "1 / x")}, {}, "the rate of 'y' has no finite value at time 0"),
        ({"x": (1, "x^2 + u^2")}, {}, "'x'"),
        pytest.param({"x": (1, "u * x^2")}, {}, "'x'", marks=pytest.mark.slow),
        (
            {"x": (1, "z")},
            {"algebraic": {"z": {"guess": 1, "equation": "z^2 + x == 0"}}},
            "no value of 'z' solves its equation",
        ),
    ],
)
def test_a_model_that_breaks_down_is_named(states, keys, cause, capfd):
    with pytest.raises(ControlError, match=cause):
        optimize(unit(states, 2, maximize="x", controls=PUSH, **keys))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"intervals": 0}, "intervals must be a whole number from 1"),
        ({"intervals": 2.5}, "intervals must be a whole number"),
        ({"starts": 0}, "starts must be"),
        ({"seed": -1}, "seed must be"),
        ({"time_limit": 0}, "above 0"),
        ({"time_limit": math.nan}, "above 0"),
        ({"turnpike": 2}, "two numbers"),
        ({"turnpike": (2, 0)}, "epochs in the shutdown"),
        ({"turnpike": (2, 2), "intervals": 5}, "not both"),
        ({"variant": True}, "form of the turnpike"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        optimize(unit(REGULATOR, 1, minimize="j", controls=FREE), **options)
