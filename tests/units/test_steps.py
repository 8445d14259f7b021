"""Formulas that jump at given times are simulated and optimised exactly."""

from pathlib import Path

import casadi
import numpy as np
import pytest

from petriplant.units import Profile, load_unit, optimize, simulate
from support.problems import unit

DATA = Path(__file__).parents[1] / "data" / "units"
VALVE, POWER = {"u": [0, 1]}, {"u": [0, 5]}
TIME = casadi.SX.sym("time")


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("1e6 * (3.3 < time < 3.300001)", 1),
        ("1e6 * (abs(late - 3) < 1e-6)", 2),
        ("1e5 * (time - 3 * floor(time / 3) > 2.99999)", 3),
        ("ceil(time) + sign(size - time)", 55 - 8),
        ("min(time, 4, 10 - time)", 24),
        (casadi.if_else(casadi.fabs(TIME - 7) < 1e-6, 1e6, 0), 2),
    ],
)
def test_a_simulation_adds_up_every_pulse(rate, total):
    model = unit({"x": (0, rate)}, 10, minimize="x", define={"late": "time - 2"}).model
    assert simulate(model, Profile((0, 10), {})).values["x"][-1] == pytest.approx(total, rel=1e-7)


def test_a_switch_that_misses_a_step_by_round_off_is_on_it():
    model = unit(
        {"x": (0, "u")}, 1, minimize="x", controls=VALVE, define={"open": "time < 0.3"}
    ).model
    path = simulate(model, Profile((0, 0.1 + 0.2, 1), {"u": (1, 0)}))
    assert np.array_equal(path.values["open"], path.values["u"])


def case(problem, optimum, slow=False, **options):
    return pytest.param(problem, optimum, options, marks=[pytest.mark.slow] if slow else [])


DEARER = {"x": (0, "u"), "j": (0, "u^2 * (1 + 3 * (time >= 0.37))")}
KNOWN = {
    "a price that rises": case(
        unit(DEARER, 1, minimize="j", controls=POWER, at_end="x >= 1"), 1 / (0.37 + 0.63 / 4)
    ),
    "the same, with a free duration": case(
        unit(DEARER, [0, 10], minimize="j + time", controls=POWER, at_end="x >= 1"), 4 - 3 * 0.37
    ),
    "a fine after a deadline": case(
        unit({"x": (0, "u")}, [0, 10], maximize="x - 100 * (time > 8)", controls=VALVE), 8
    ),
    "a bonus at the longest duration": case(
        unit({"x": (0, "1 + u")}, [0, 8], minimize="x - 100 * (time >= 8)", controls=VALVE), -92
    ),
    "a limit on the control that is lifted for an hour": case(
        unit(
            {"x": (0, "u")},
            [0, 20],
            minimize="time",
            controls=POWER,
            always="u <= 1 + 2 * (2 <= time < 3)",
            at_end="x >= 6",
        ),
        4,
        slow=True,
    ),
    "a limit on a state that drops": case(
        unit(
            {"x": (0, "2 * u - 1"), "j": (0, "x")},
            4,
            maximize="j",
            controls=VALVE,
            always="x <= 3 - 2 * (time >= 3)",
        ),
        4.5,
    ),
    "an equation that changes": case(
        unit(
            {"x": (0, "u + w")},
            3,
            maximize="x",
            controls={**POWER, "w": [0, 3]},
            always="u + 2 * w == 1 + (time >= 1)",
        ),
        5,
    ),
    "equal epochs, with a step inside one": case(
        unit(
            {"x": (0, "u * (1 + (time >= 1.3))")},
            [0, 20],
            minimize="time",
            controls=VALVE,
            at_end="x >= 6",
        ),
        1.3 + 4.7 / 2,
        slow=True,
        intervals=7,
    ),
    "a better end beyond a bad stretch": case(
        unit(
            {"j": (0, "u * ((time < 1) + 5 * (8 < time < 9)) - 0.3")},
            [0, 10],
            maximize="j",
            controls=VALVE,
        ),
        3.3,
        slow=True,
        starts=6,
    ),
    "a set point that steps, under a kink": case(
        unit({"x": (0, "u"), "j": (0, "abs(x - (time >= 2))")}, 5, minimize="j", controls=VALVE),
        0.25,
        slow=True,
    ),
    "a price that alternates by the hour": case(  # best after 12 cheap hours and 11 dear ones
        unit(
            {"x": (0, "u"), "j": (0, "u^2 * (1 + floor(time) - 2 * floor(time / 2))")},
            [0, 100],
            minimize="j + time",
            controls=POWER,
            at_end="x >= 20",
        ),
        20**2 / (12 + 11 / 2) + 23,
        slow=True,
        starts=6,
    ),
}


@pytest.mark.parametrize(("problem", "optimum", "options"), KNOWN.values(), ids=KNOWN)
def test_an_optimum_across_steps_matches_its_closed_form(problem, optimum, options):
    best = optimize(problem, **{"starts": 1, **options})
    assert best.objective == pytest.approx(optimum, rel=1e-5)
    assert best.settled


@pytest.mark.slow
def test_a_reactor_switches_its_controls_where_its_coolant_steps():
    best = optimize(load_unit(DATA / "steps-in-time.yaml"), starts=1)
    assert best.objective == pytest.approx(4474, abs=1)
    for step in (1200, 3600, 7200):
        assert np.abs(np.array(best.controls.time) - step).min() < 1e-8
