"""A first-order lag under PI control, whose designs have closed forms."""

import math

from petriplant.units import DesignProblem

LAG = {
    "parameters": {"tau": 2, "feed": 0, "cap": 10},
    "controls": {"u": [-10, "cap"]},
    "states": {"y": {"start": 1, "rate": "(u + feed - y) / tau"}},
}
LOOP = {"measured": "y", "control": "u", "gain": 2, "integral_time": 2}
"""Its integral time cancels the lag, and leaves a closed loop with a time constant of 1."""


def lag(**changes):
    keys = {
        "model": LAG,
        "design": {},
        "grades": {"low": {"y": 1}, "high": {"y": 3}},
        "production": 12,
        "transition": 2,
        "controller": LOOP,
        "cost": "transition_time + 20 * ise",
    }
    return DesignProblem(**keys | changes)


def one_grade(**changes):
    """The control settles at 3 - feed, and `cap` bounds it."""
    keys = {"grades": {"only": {"y": 3}}, "design": {"cap": [1, 10]}, "cost": "cap"}
    return lag(**keys | changes)


def left_over(height, ramp):
    """The error of that closed loop at the end of a ramp. It then decays as exp(-t)."""
    return height * (1 - math.exp(-ramp)) / ramp
