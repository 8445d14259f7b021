"""Kinks of abs, min and max are solved exactly, whichever way they bend."""

import math
from pathlib import Path

import casadi
import numpy as np
import pytest

from petriplant.inputs import Formula
from petriplant.units import ControlError, Model, load_unit, optimize
from petriplant.units._equations import Equations
from petriplant.units._kinks import Kinks
from petriplant.units._optimal.control import Optimiser
from petriplant.units._optimal.run import Objective
from support.problems import unit

DATA = Path(__file__).parents[1] / "data" / "units"
PUSH = {"u": [-1, 1]}


@pytest.mark.parametrize(
    ("cost", "least"),
    [
        ("abs(u - 1) + 0.1 * u^2", 0.1),  # on a convex kink
        ("(abs(u) - 2)^2", 0.0),  # from a concave one
        ("max(u, 1 - u, 0.2)", 0.5),
        ("abs(abs(u) - 2) + 1", 1.0),
        ("-min(u, 2 - u, 1e9)", -1.0),
        ("sqrt(max(u + 1, 0)) * 0.1 + (u - 3)^2 - 0.025 * u", 0.125),
        ("-abs(u) * 3", -15.0),
    ],
)
def test_a_program_with_kinks_reaches_its_minimum(cost: str, least: float) -> None:
    equations = Equations(Model(controls={"u": (-5, 5)}, states={"x": {"start": 0, "rate": "u"}}))
    kinks, u = Kinks(equations), casadi.SX.sym("u")
    value = kinks.function([equations.of([Formula(cost)])])(casadi.vertcat(0, u, 1, 0))

    found = kinks.ipopt({"x": u, "f": value, "g": casadi.SX(0, 1)}).solve(x0=[0], lbx=-5, ubx=5)

    assert found is not None
    assert Formula(cost).evaluate({"u": np.squeeze(found)}) == pytest.approx(least, abs=1e-6)


def case(problem, optimum, slow=False):
    return pytest.param(problem, optimum, marks=[pytest.mark.slow] if slow else [])


CART = {"x": (0, "v"), "v": (0, "u"), "j": (0, "abs(u)")}
EFFORT = {"x": (0, "u"), "j": (0, "u^2")}
KNOWN = {
    "the least fuel, with a coast on the kink": case(
        unit(CART, 3, minimize="j", controls=PUSH, at_end=["x == 1", "v == 0"]), 3 - math.sqrt(5)
    ),
    "a state that stays on the kink of a definition": case(
        unit(
            {"x": (1, "u"), "j": (0, "error")},
            3,
            minimize="j",
            controls=PUSH,
            define={"error": "max(x, -2 * x)"},
            uses={"power": "abs(u)"},
        ),
        0.5,
        slow=True,
    ),
    "a kink in the objective": case(
        unit(EFFORT, 1, minimize="j + 5 * abs(x - 0.5)", controls=PUSH), 0.25
    ),
    "the lesser of two products": case(
        unit({"x": (0, "u"), "y": (0, "2 - 2 * u")}, 3, maximize="min(x, y)", controls=PUSH), 2
    ),
    "a valve that saturates": case(
        unit({**EFFORT, "x": (0, "min(u, 0.5)")}, 1, maximize="x - 0.1 * j", controls=PUSH), 0.475
    ),
    "a corner of a condition": case(
        unit(
            {"x": (0, "u + 2 * w")},
            1,
            maximize="x",
            controls={**PUSH, "w": [-1, 1]},
            always="abs(u) + abs(w) <= 1",
        ),
        2,
    ),
    "a band that the control must keep out of": case(
        unit({"j": (0, "(u - 0.1)^2")}, 1, minimize="j", controls=PUSH, always="abs(u) >= 0.5"),
        0.16,
    ),
    "a weir that the level passes": case(
        unit(
            {"h": (0, "u - 2 * max(0, h - 1)")},
            [0, 10],
            minimize="time",
            controls={"u": [0, 2]},
            at_end="h >= 1.5",
        ),
        (1 + math.log(2)) / 2,
        slow=True,
    ),
    "a pump of tiny numbers": case(
        unit(
            {"x": (1e-6, "2e-2 * abs(u)"), "j": (0, "(1e6 * x - 4)^2")},
            1,
            minimize="j",
            controls={"u": [-5e-4, 5e-4]},
        ),
        0.9,
        slow=True,
    ),
    "a gain from either side": case(
        unit({**EFFORT, "j": (0, "abs(x) - u^2")}, 2, maximize="j", controls={"u": [-5, 5]}),
        2 / 3,
        slow=True,
    ),
    "guards that are never reached": case(
        unit(
            {"x": (1, "u / max(y, 1e-9)"), "y": (1, 0), "j": (0, "min(x, 1e9)^2 + u^2")},
            1,
            minimize="j",
            controls={"u": [-20, 20]},
        ),
        math.tanh(1),
        slow=True,
    ),
    "kinks of an algebraic unknown": case(
        unit(
            {"x": (1, "z"), "j": (0, "abs(x) + 0.1 * abs(z)")},
            3,
            minimize="j",
            controls={"u": [-2, 2]},
            algebraic={"z": {"guess": 0, "equation": "z^3 + z == u"}},
        ),
        0.6,
        slow=True,
    ),
}


@pytest.mark.parametrize(("problem", "optimum"), KNOWN.values(), ids=KNOWN)
def test_an_optimum_with_kinks_matches_its_closed_form(problem, optimum):
    best = optimize(problem, starts=2)
    assert best.objective == pytest.approx(optimum, rel=1e-4)
    assert best.settled


def test_a_reversible_pump_leaves_the_kink_where_it_starts():
    """At full speed, the error falls from 3 to 0 in 0.3 h, so its square adds up to 0.9."""
    best = optimize(load_unit(DATA / "abs.yaml"), starts=1)
    assert best.objective == pytest.approx(0.9, rel=1e-4)


def test_a_recipe_prices_a_use_with_a_kink():
    keys = {"controls": PUSH, "at_end": ["x == 1", "v == 0"], "uses": {"fuel": "abs(u)"}}
    model = unit(CART, 3, minimize="time", **keys).model
    optimiser, objective = Optimiser(model), Objective(uses={"fuel": 1.0})
    run, _ = optimiser.verified(optimiser.solve(1.0, (3, 3), objective), (3, 3), objective)
    assert run.uses["fuel"] == pytest.approx(3 - math.sqrt(5), rel=2e-3)


@pytest.mark.slow
def test_a_turnpike_that_fails_on_a_kink_says_so():
    problem = unit({"x": (1, "u"), "j": (0, "abs(x)")}, 3, minimize="j", controls=PUSH)
    with pytest.raises(ControlError, match="without the turnpike"):
        optimize(problem, turnpike=(1, 1), starts=1)
