"""Designs against closed forms, enumeration and SciPy."""

import math
import signal
from itertools import pairwise, permutations
from statistics import NormalDist

import casadi
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from petriplant.units import DesignProblem, design
from petriplant.units._design.program import _NAMES, Program, peaks
from petriplant.units._design.samples import Uncertainty
from support.designs import LAG, LOOP, lag, left_over, one_grade
from support.seeds import seeds


def best_ramp(height):
    def cost(ramp):
        return ramp + 20 * left_over(height, ramp) ** 2 / 2

    return minimize_scalar(cost, bounds=(0.5, 12), method="bounded")


def test_a_given_design_is_only_verified():
    model = LAG | {"uses": {"power": "u"}}

    check = design(lag(model=model, rate_limits={"u": 5})).verification

    error = left_over(2, 2)
    assert check.measures["ise"] == pytest.approx(error**2, rel=1e-4)
    assert check.measures["iae"] == pytest.approx(2 * error, rel=1e-4)
    assert check.measures["power"] == pytest.approx(2 * 28, rel=1e-4)  # the errors cancel
    worst = {limit.limit: limit.worst for limit in check.limits}
    assert worst["u <= cap"] == pytest.approx(3 + 2 * error - error, rel=1e-4)  # y + tau y'
    assert worst["d(u)/dt <= 5"] == pytest.approx(2, rel=1e-3)  # the gain times the ramp's slope
    assert (check.valid, check.probability, check.interval) == (True, 0, (0, 0))


def test_transition_times_meet_the_closed_form():
    result = design(lag(transition=[0.5, 12]))

    best = best_ramp(2)
    assert (result.status, result.cost) == ("feasible", pytest.approx(2 * best.fun, rel=1e-4))
    assert [slot.transition for slot in result.design.schedule] == pytest.approx([best.x] * 2, 0.02)


def test_limit_in_production_sets_the_ramp():
    band = "abs(y - y_set_point) <= 0.5"

    result = design(lag(transition=[0.5, 12], cost="transition_time", in_production=band))

    assert left_over(2, result.design.schedule[0].transition) == pytest.approx(0.5, rel=2e-3)


def test_a_limit_binds_even_if_the_ramp_hardly_moves_it():
    """Its Lagrange multiplier is above the first price of the optimiser's slack."""
    limit = "y_set_point + 0.03 * (y_set_point - y) <= 3 + 0.03 * 0.5"

    result = design(lag(transition=[0.5, 12], cost="transition_time", in_production=limit))

    ramps = {slot.grade: slot.transition for slot in result.design.schedule}
    assert left_over(2, ramps["high"]) == pytest.approx(0.5, rel=0.05)
    assert ramps["low"] == pytest.approx(0.5)


@pytest.mark.parametrize("count", [4, pytest.param(7, marks=pytest.mark.slow)])
def test_order_of_grades_with_two_loops_meets_enumeration(count):
    points = [(0, 0), (3, 3), (0, 2.5), (3, 0.5), (1.5, 4), (1.5, -1), (4, 2)][:count]
    model = {
        "controls": {"u": [-20, 20], "v": [-20, 20]},
        "states": {k: {"start": 0, "rate": f"({u} - {k}) / 2"} for k, u in ("yu", "zv")},
    }
    problem = lag(
        model=model,
        grades={f"g{k}": {"y": y, "z": z} for k, (y, z) in enumerate(points)},
        controller=[LOOP | {"measured": "z", "control": "v"}, LOOP],
        transition=[0.5, 12],
    )

    price = {(a, b): best_ramp(math.dist(a, b)).fun for a, b in permutations(points, 2)}
    tours = ((points[0], *rest, points[0]) for rest in permutations(points[1:]))
    best = min(sum(price[pair] for pair in pairwise(t)) for t in tours)
    assert design(problem).cost == pytest.approx(best, rel=1e-3)


def test_critical_set_finds_the_realisation_that_binds():
    feeds = {"feed": [0, 0.3, -0.8, 0.5, -0.2], "tau": [1, 2, 3]}

    result = design(problem := one_grade(realisations=feeds))
    blind = design(problem, method="nominal")

    assert (result.method, result.cost) == ("critical-set", pytest.approx(3.8, rel=1e-3))
    assert result.verification.limits[1].realisation["feed"] == -0.8
    assert (blind.status, blind.fault.realisation["feed"]) == ("unknown", -0.8)
    assert blind.verification.probability == pytest.approx(2 / 5)


def test_cost_is_the_mean_over_all_realisations():
    """The mean of (cap - 5 - feed)^2 is least at the mean of 5 + feed."""
    feeds = np.linspace(0, 1, 12)
    listed = [{"feed": feed, "probability": feed / feeds.sum()} for feed in feeds]

    result = design(one_grade(realisations=listed, cost="(cap - 5 - feed)^2"))

    mean = feeds @ feeds / feeds.sum()
    assert result.design.variables["cap"] == pytest.approx(5 + mean, abs=2e-3)


@pytest.mark.parametrize(
    ("law", "deviation", "share"),
    [
        ({"deviation": 0.4}, 0.4, NormalDist().cdf(-1.5)),
        ({"uniform": [-1, 1]}, 1 / math.sqrt(3), (1 - 1.5 / math.sqrt(3)) / 2),
    ],
)
def test_back_off_keeps_its_standard_deviations(law, deviation, share):
    model = LAG | {"controls": {"u": [-10, 10]}, "always": "u <= cap"}

    result = design(one_grade(model=model, random={"feed": law}, back_off=1.5), samples=4000)

    check = result.verification.limits[0]
    assert result.objective == pytest.approx(3 + 1.5 * deviation, rel=3e-3)
    assert check.interval[0] < share < check.interval[1] < share + 0.01


def test_lognormal_has_the_given_mean_and_deviation():
    problem = lag(random={"tau": {"mean": 3, "deviation": 1, "lognormal": True}})

    taus = Uncertainty(problem).draw([0], 20_000, 0, 1).values[0]

    assert (taus.mean(), taus.std()) == pytest.approx((3, 1), rel=0.01)
    assert np.median(taus) == pytest.approx(3 / math.sqrt(1 + 1 / 9), rel=1e-3)


def test_noise_has_its_deviation_its_correlation_and_its_slope():
    uncertainty = Uncertainty(lag(disturbances={"feed": {"deviation": 0.5, "correlation_time": 3}}))
    times = np.array([[0.5], [2.3], [3.5], [3.500001], [30.0]])

    noise = uncertainty.noise(uncertainty.draw([0], 20_000, 0, 1), times)[:, 0]

    assert noise[:, 0].std(axis=1) == pytest.approx(0.5, rel=0.02)
    assert np.corrcoef(noise[:, 0])[0, [2, 4]] == pytest.approx([1 / math.e, 0], abs=0.04)
    assert (noise[3, 0] - noise[2, 0]) / 1e-6 == pytest.approx(noise[2, 1], abs=1e-4)


@pytest.mark.slow
def test_squared_error_under_noise_meets_its_spectrum():
    """The error is the noise through s / ((2 s + 1)(s + 1)); its spectrum is a cubic spline's."""
    noise = {"feed": {"deviation": 0.5, "correlation_time": 1.18}}
    problem = one_grade(design={}, production=60, disturbances=noise, cost="ise")

    result = design(problem, samples=400)

    w = np.linspace(1e-6, 30, 30_000)
    spectrum, gain = np.sinc(w / 2 / np.pi) ** 8, w**2 / (1 + 4 * w**2) / (1 + w**2)
    assert result.cost == pytest.approx(60 * 0.25 * (spectrum @ gain) / spectrum.sum(), rel=0.05)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_open_loop_control_nears_the_quickest_change(seed):
    """At its bounds, 0 and 4, the control takes 2 ln 3 for each change; straight pieces lag.

    Each first guess misses the narrow band by some hundred times its width.
    """
    problem = lag(
        model=LAG | {"controls": {"u": [0, 4]}},
        controller={"type": "open_loop", "transition_pieces": 8, "production_pieces": 2},
        transition=[0.5, 8],
        in_production="abs(y - y_set_point) <= 0.01",
        cost="transition_time",
    )

    result = design(problem, seed=seed)

    controls, (_, high) = result.design.controls, result.design.schedule
    assert 4 * math.log(3) * 0.99 < result.cost < 4 * math.log(3) * 1.15

    def rate(t, y):
        return (np.interp(t, controls["time"], controls["u"]) - y) / 2

    path = solve_ivp(rate, (0, high.start + high.transition), [3], max_step=0.02)
    assert path.y[0, -1] == pytest.approx(3, abs=0.0101)


@pytest.mark.parametrize(
    "changes",
    [
        {"states": {"v": {"start": 0, "rate": "1e5 * (u - v)"}}},
        {"algebraic": {"v": {"guess": 1, "equation": "v^3 + v == u^3 + u"}}},
    ],
    ids=["stiff", "algebraic"],
)
def test_a_quick_valve_changes_nothing(changes):
    states = changes.get("states", {}) | {"y": {"start": 1, "rate": "(v - y) / tau"}}

    result = design(lag(model=LAG | changes | {"states": states}, transition=[0.5, 12]))

    assert result.cost == pytest.approx(2 * best_ramp(2).fun, rel=1e-3)


def test_a_saturating_loop_may_lean_on_its_bound():
    model = LAG | {"controls": {"u": [0.5, 3.5]}}

    strict = design(lag(model=model))
    leaning = design(lag(model=model, controller=LOOP | {"saturates": True}))

    assert (strict.found, leaning.found) == (False, True)
    assert leaning.verification.course.highest["u"].max() == 3.5
    assert leaning.cost > design(lag()).cost


def test_model_from_casadi_expressions():
    y, u, size = map(casadi.SX.sym, ["y", "u", "size"])
    model = {"controls": {"u": [-9, 9]}, "states": {"y": {"start": 1, "rate": (u - y) / size}}}

    result = design(lag(model=model, design={"size": 2}))

    assert result.cost == pytest.approx(4 + 20 * left_over(2, 2) ** 2, rel=1e-4)


@pytest.mark.slow
def test_unstable_reactor_keeps_its_limits_in_scipy_and_on_any_number_of_workers():
    """An exothermic reactor, held on its unstable branch by cooling."""
    problem = DesignProblem(
        model={
            "parameters": {"UA": 2.09, "feed": 350},
            "controls": {"Tc": [270, 340]},
            "define": {"r": "7.2e10 * exp(-8750 / T) * CA"},
            "states": {
                "CA": {"start": 0.5, "rate": "1 - CA - r"},
                "T": {"start": 350, "rate": "feed - T + 209 * r - UA * (T - Tc)"},
            },
            "always": "T <= 378",
        },
        design={"UA": [1, 5]},
        grades={f"at {T}": {"T": T} for T in (350, 375, 360, 368)},
        production=3,
        transition=[0.1, 3],
        controller={"measured": "T", "control": "Tc", "gain": [0.5, 30], "integral_time": [0.1, 5]},
        rate_limits={"Tc": 120},
        cost="5 * UA + 10 * transition_time + ise",
        realisations={"feed": [345, 350, 355]},
    )

    result = design(problem)

    area, (gain, reset) = result.design.variables["UA"], result.design.tuning["Tc"].values()
    slots, costs = result.design.schedule, []
    times = [t for s in slots for t in (s.start, s.start + s.transition)]
    levels = np.roll(np.repeat([problem.grades[s.grade]["T"] for s in slots], 2), 1)

    def slopes(t, x, feed):
        error, r = np.interp(t, times, levels) - x[1], 7.2e10 * np.exp(-8750 / x[1]) * x[0]
        heat = feed - x[1] + 209 * r - area * (x[1] - gain * error - x[2])
        producing = np.searchsorted(times, t, "right") % 2 == 0
        return [1 - x[0] - r, heat, gain * error / reset, producing * error**2]

    for feed in (345, 350, 355):
        hot = levels[0]
        left = 1 / (1 + 7.2e10 * math.exp(-8750 / hot))
        start = [left, hot, hot - (feed - hot + 209 * (1 - left)) / area, 0]
        path = solve_ivp(slopes, (0, times[-1] + 3), start, args=(feed,), max_step=0.004, rtol=1e-8)
        cooling = gain * (np.interp(path.t, times, levels) - path.y[1]) + path.y[2]
        assert path.y[1].max() <= 378.01
        assert 269.99 <= cooling.min() <= cooling.max() <= 340.01
        assert np.abs(np.diff(cooling) / np.diff(path.t)).max() <= 120.1
        costs.append(5 * area + 10 * sum(s.transition for s in slots) + path.y[3, -1])
    assert result.cost == pytest.approx(np.mean(costs), rel=1e-3)
    assert design(problem, workers=2).design == result.design
    assert design(problem, method="sequential").cost > result.cost


def test_sequential_method_sizes_at_steady_state_and_then_overdesigns():
    """At steady state a cap of 3 will do, but the ramp needs 3.865."""
    problem = lag(design={"cap": [1, 10]}, cost="cap")

    baseline, together = design(problem, method="sequential"), design(problem)

    assert (baseline.overdesign, baseline.cost) == (1.3, pytest.approx(3.9, rel=1e-3))
    assert together.cost == pytest.approx(3 + left_over(2, 2), rel=1e-3)


def test_sequential_method_lengthens_a_ramp_that_no_size_mends():
    """The control's rate is the gain times the ramp's slope, so a ramp takes at least 8."""
    problem = lag(transition=[0.5, 12], rate_limits={"u": 0.5}, cost="transition_time")

    assert design(problem, method="sequential").cost == pytest.approx(16, rel=1e-3)


def test_ctrl_c_gives_the_best_design_so_far_verified():
    def interrupt(step):
        if step.startswith("first guess 1"):
            signal.raise_signal(signal.SIGINT)

    result = design(lag(transition=[0.5, 12]), progress=interrupt)

    assert (result.interrupted, result.status, result.verification.valid) == (
        True,
        "feasible",
        True,
    )


def test_no_time_at_all_still_verifies_a_first_guess():
    result = design(lag(transition=[0.5, 12]), time_limit=1e-9)

    assert (result.timed_out, result.verification.valid) == (True, True)


@pytest.mark.parametrize(
    ("changes", "fault", "words"),
    [
        (
            {"model": LAG | {"states": {"y": {"start": 1, "rate": "2 * tanh(u) - y"}}}},
            ("high", None, None),
            "Grade 'high' has no steady state: no value of 'u' was found that holds y = 3",
        ),
        (
            {"design": {"cap": [1, 2.5]}},
            ("high", "u <= cap", None),
            "inside 'u <= cap': at best, with cap = 2.5, it is over the limit by 0.5.",
        ),
        (
            {"design": {"cap": [1, 4]}, "realisations": {"feed": [0, -2, 1]}},
            ("high", "u <= cap", {"feed": -2}),
            "in realisation 2 (feed = -2)",
        ),
        (
            {"design": {"feed": [-5, 5]}, "model": LAG | {"controls": {"u": [0, 1]}}},
            None,
            "with any design that also suits",
        ),
        (
            {"transition": {"low": 8, "high": [1, 2]}, "rate_limits": {"u": 1}},
            ("high", "d(u)/dt <= 1", None),
            "breaks 'd(u)/dt <= 1' on the way from 'low' to 'high': it is over the limit by 1",
        ),
        (
            {"model": LAG | {"states": {"y": {"start": 1, "rate": "y^2 - u"}}}},
            None,
            "the loop diverges",
        ),
    ],
)
def test_no_design_names_what_is_at_fault(changes, fault, words):
    result = design(lag(**changes))

    assert (result.status, result.cost) == ("unknown", None)
    assert words in result.reason
    assert fault in (None, tuple(result.to_dict()["fault"].values()))


def test_kernel_agrees_with_casadi_on_every_operation():
    x = casadi.SX.sym("x", 2)
    rows = [x[0]]
    for code in (getattr(casadi, f"OP_{name}") for name in _NAMES.split()):
        rows += [casadi.SX.binary(code, x[0], x[1]), casadi.SX.binary(code, x[1], x[0])]
    rows = casadi.vertcat(*rows, x[0] ** 2.5)
    points = np.c_[np.random.default_rng(0).normal(size=(2, 150)), [0, 1], [0.5, 0.5]]

    expected = casadi.Function("f", [x], [rows])(points).full()
    np.testing.assert_allclose(Program(x, rows)(points), expected, rtol=1e-12)


def test_peaks_are_found_between_points_and_next_to_the_ends():
    times = np.arange(8)[:, None] * 0.2

    found = peaks(np.cos(times - [0.07, 0.5, 1.33, 2.0, math.nan]))

    assert found[:4] == pytest.approx([1, 1, 1, math.cos(0.6)], abs=2e-4)
    assert math.isnan(found[4])
