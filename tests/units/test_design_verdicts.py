"""Designs that one simulated cycle would pass or fail wrongly, against closed forms."""

import math

import numpy as np
import pytest

from petriplant.inputs import InputError
from petriplant.units import design
from support.designs import LAG, LOOP, lag, left_over, one_grade


def with_rate(rate, **more):
    return LAG | {"states": {"y": {"start": 1, "rate": rate}}} | more


def test_an_unstable_loop_is_not_valid_for_starting_at_steady_state():
    result = design(one_grade(design={}, controller=LOOP | {"gain": -5}))

    assert (result.verification.valid, result.fault.grade) == (False, "only")
    assert "unstable on grade 'only'. It is stable if the gain of 'u' has" in result.fault.reason


def test_the_search_keeps_the_loop_stable_in_every_realisation():
    """With y' = (cap u + feed y) / 2, the poles add up to (feed - 2 cap) / 2."""
    model = with_rate("(cap * u + feed * y) / tau", controls={"u": [-99, 99]})

    result = design(one_grade(model=model, realisations={"feed": [1, 6, 3]}))

    assert result.cost == pytest.approx(3, rel=2e-3)


def test_stability_holds_within_the_back_off():
    model = with_rate("(cap * u + feed * y) / tau", controls={"u": [-99, 99]})
    random = {"feed": {"mean": 4, "deviation": 0.5}}

    assert design(one_grade(model=model, random=random), samples=20).cost == pytest.approx(
        2.5, 2e-3
    )


def test_open_controls_cannot_hold_an_unstable_grade():
    result = design(one_grade(design={}, model=with_rate("y - u"), controller="open_loop"))

    assert "cannot be held without feedback" in result.fault.reason


def test_a_saturating_control_is_sized_to_hold_every_grade():
    """Only the error would show that a smaller cap never reaches 3 - feed, and it has no price."""
    keys = {"controller": LOOP | {"saturates": True}, "realisations": {"feed": [0, -1]}}

    sized = design(lag(design={"cap": [1, 10]}, cost="cap", **keys))
    given = design(lag(design={"cap": 3.5}, **keys))

    assert sized.cost == pytest.approx(4, rel=1e-3)
    assert given.to_dict()["fault"] == {
        "grade": "high",
        "limit": "u <= cap",
        "realisation": {"feed": -1},
    }


@pytest.mark.parametrize(("zero", "unit"), [(1e6, 1), (0, 1e-14)])
def test_a_limit_is_kept_whatever_its_zero_and_its_unit(zero, unit):
    def checked(limit):
        model = with_rate(
            f"(u * {unit} - (y - {zero})) / tau", always=f"y <= {zero + limit * unit}"
        )
        model["states"]["y"]["start"] = zero + unit
        grades = {name: {"y": zero + y * unit} for name, y in (("low", 1), ("high", 3))}
        return design(lag(model=model, grades=grades, controller=LOOP | {"gain": 2 / unit}))

    assert (checked(3.01).found, checked(2.99).found) == (True, False)


def test_a_short_pulse_is_not_stepped_over():
    """It lifts y by 1, less what the loop takes back meanwhile."""
    model = with_rate("(u + 20 * (time > 20.31) * (time < 20.41) - y) / 2", always="y <= 3.3")

    result = design(one_grade(design={}, model=model, production=120))

    peak = 3 + 20 * (math.exp(-0.05) - math.exp(-0.1))  # the step response of the error
    assert not result.found
    assert result.verification.limits[0].worst == pytest.approx(peak, rel=0.01)


def test_a_quick_overshoot_after_a_kink_sets_the_ramp():
    """The loop is of second order with a damping of 0.5, and a frequency of 100."""
    model = with_rate("(u - y) * 100")
    loop = LOOP | {"gain": 1e-4, "integral_time": 1e-6}
    problem = lag(model=model, controller=loop, transition=[0.5, 12], rate_limits={"u": 1})

    result = design(problem.replace(cost="transition_time", production=100))

    s, w = np.linspace(0, 10, 100_001), math.sqrt(0.75)
    speed = 1 - np.exp(-s / 2) * (np.cos(w * s) - np.sin(w * s) / (2 * w))  # of y + y' / 100
    assert result.cost == pytest.approx(2 * 2 * speed.max(), rel=5e-3)


@pytest.mark.slow
def test_quick_noise_does_not_begin_as_a_lasting_offset():
    """The control is the noise through 1 / (s + 1), at time 0 as later."""
    noise = {"feed": {"deviation": 1, "correlation_time": 0.118}}
    problem = one_grade(design={}, production=6, disturbances=noise)

    check = design(problem, samples=1000).verification.limits[1]

    w = np.linspace(1e-6, 300, 30_000)
    spectrum = np.sinc(0.1 * w / 2 / np.pi) ** 8
    deviation = math.sqrt(spectrum @ (1 / (1 + w**2)) / spectrum.sum())
    assert check.worst - 3 == pytest.approx(2 * deviation, rel=0.12)


def test_noise_too_quick_to_simulate_is_refused():
    with pytest.raises(InputError, match=r"correlation_time: is too short .* least is 0\.0012"):
        lag(disturbances={"feed": {"deviation": 1, "correlation_time": 1e-5}})


def test_a_sum_of_a_sum_needs_no_steady_state():
    sums = {"made": {"start": 0, "rate": "y"}, "held": {"start": 0, "rate": "made"}}
    model = LAG | {"states": LAG["states"] | sums}

    result = design(one_grade(design={}, model=model, cost="held"))

    assert result.cost == pytest.approx(3 * 12**2 / 2)


def test_a_limit_that_moves_is_not_judged_at_steady_state():
    model = LAG | {"always": "y <= 2 + time"}
    grades = {"high": {"y": 3}, "low": {"y": 1}}

    result = design(lag(model=model, grades=grades, design={"cap": [1, 10]}, cost="cap"))

    assert result.cost == pytest.approx(3 + left_over(2, 2), rel=1e-3)


def test_a_cost_of_round_off_is_verified():
    problem = one_grade(design={}, cost="ise", random={"feed": {"deviation": 0.3}})

    assert design(problem, samples=50).cost == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cost": "log(-ise)"}, "the cost 'log(-ise)' has no finite value"),
        ({"in_production": "sqrt(y - 2) <= 5"}, "'sqrt(y - 2) <= 5 in production' has no finite"),
    ],
)
def test_a_formula_without_a_value_is_named(changes, words):
    assert words in design(lag(**changes)).fault.reason


def test_realisations_that_change_nothing_narrow_no_interval():
    """They share their draws, so ten of them are no more evidence than one."""
    model = LAG | {"always": "u <= 3.5", "parameters": LAG["parameters"] | {"idle": 0}}
    problem = one_grade(design={}, model=model, cost="u", random={"feed": {"deviation": 0.3}})

    one = design(problem, samples=200).verification
    ten = design(problem.replace(realisations={"idle": [*range(10)]}), samples=2000).verification

    assert ten.interval == pytest.approx(one.interval)
    assert ten.cost_interval == pytest.approx(one.cost_interval)
    assert np.ptp(ten.cost_interval) == pytest.approx(2 * 1.96 * 0.3 / math.sqrt(200), rel=0.05)


def test_a_conserved_total_is_refused_and_not_guessed():
    states = {"a": {"start": 0.5, "rate": "y - u * a"}, "y": {"start": 0.5, "rate": "u * a - y"}}
    problem = lag(model=LAG | {"states": states}, grades={"only": {"y": 0.3}})

    with pytest.raises(InputError, match="leave the steady value of 'a' open"):
        design(problem)
