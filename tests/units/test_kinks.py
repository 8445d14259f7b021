"""Kinks of abs, min and max are solved exactly, whichever way they bend."""

import casadi
import numpy as np
import pytest

from petriplant.inputs import Formula
from petriplant.units import Model
from petriplant.units._equations import Equations
from petriplant.units._kinks import Kinks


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
