"""Design under uncertainty: sampling beside SciPy, and a whole design beside its simulations.

Times are CPU seconds. Give the names of some parts to run only those.
"""

import math
import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from petriplant.units import design, load_design

CASES = Path(__file__).parents[1] / "cases"
GIVEN = {
    "design": {"V": 21.03},
    "order": list("ACEDB"),
    "transition": {"A": 24.1, "C": 84.4, "E": 40.6, "D": 54.1, "B": 43.7},
    "controller": {"measured": "CB", "control": "Q", "gain": 5e6, "integral_time": 1000},
}


def scipy_cost(problem, chosen, values) -> float:
    """One cycle of the stirred tank, written out by hand for `solve_ivp`."""
    energy, heat, nu = ({**problem.model.parameters, **values}[key] for key in ("E", "dH", "nu"))
    volume, (gain, reset) = chosen.variables["V"], chosen.tuning["Q"].values()

    def slopes(t, x, began, level, slope, producing):
        flow, error = 0.4 + 0.08 * math.sin(nu * t), level + slope * (t - began) - x[0]
        rate = 1.3 * math.exp(-energy / 8.3144 / x[1]) * (3 - x[0])
        warming = (heat * rate + (gain * error + x[2]) / volume) / 4181.3
        cooling = flow / volume * (x[1] - 313.15)
        return (
            rate - flow / volume * x[0],
            warming - cooling,
            gain * error / reset,
            producing * error**2,
        )

    old = problem.grades[chosen.order[-1]]["CB"]
    rate = 0.4 * old / volume
    kelvin = energy / 8.3144 / math.log(1.3 * (3 - old) / rate)
    x = [old, kelvin, 0.4 * 4181.3 * (kelvin - 313.15) - heat * rate * volume, 0.0]
    for slot in chosen.schedule:
        new = problem.grades[slot.grade]["CB"]
        for began, length, *line in (
            (slot.start, slot.transition, old, (new - old) / slot.transition, 0),
            (slot.start + slot.transition, slot.production, new, 0, 1),
        ):
            span, arguments = (began, began + length), (began, *line)
            x = solve_ivp(slopes, span, x, "LSODA", args=arguments, rtol=1e-6, atol=1e-8).y[:, -1]
        old = new
    return 10 * volume + 0.2 * sum(slot.transition for slot in chosen.schedule) + 10 * x[3]


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def sampling() -> None:
    problem = load_design(CASES / "robust-design-back-off.yaml").replace(**GIVEN)
    result, ours = timed(design, problem, samples=20_000)
    draws = np.random.default_rng(0).normal([20_000, 5000], 500, (100, 2))
    costs, theirs = timed(
        lambda: [scipy_cost(problem, result.design, {"E": e, "dH": h}) for e, h in draws]
    )
    print(f"20,000 samples: {ours:.1f} s, mean cost {result.verification.cost:.2f}")
    print(f"solve_ivp, from 100: {200 * theirs:.0f} s, mean cost {np.mean(costs):.2f}")
    print(f"ratio {200 * theirs / ours:.0f}")


def whole() -> None:
    problem = load_design(CASES / "robust-design.yaml")
    result, ours = timed(design, problem)
    costs, theirs = timed(
        lambda: [
            scipy_cost(problem, result.design, values) for values in problem.realisations.values
        ]
    )
    print(f"design for 55 realisations: {ours:.0f} s, cost {result.cost:.2f}")
    print(f"solve_ivp, that one design: {theirs:.1f} s, cost {np.mean(costs):.2f}")
    print(f"the whole search takes as long as {ours / theirs:.1f} such evaluations")


if __name__ == "__main__":
    design(load_design(CASES / "robust-design-back-off.yaml").replace(**GIVEN), samples=20)
    for part in (sampling, whole):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
