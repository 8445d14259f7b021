"""Design under uncertainty: sampling and a whole design beside SciPy, its kernel beside CasADi.

Times are CPU seconds. Give the names of some parts to run only those.
"""

import math
import resource
import sys
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import casadi
import numpy as np
from scipy.integrate import solve_ivp

from petriplant.units import design, load_design
from petriplant.units._design import loop
from petriplant.units._design.program import Program

CASES = Path(__file__).parents[1] / "cases"
TOTALS = Counter()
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


class Compared(Program):
    """Repeats every 20th integration in CasADi. Only its evaluation on buffers is timed."""

    def __init__(self, fixed, recorded, carried=None, following=None, fed=None):
        super().__init__(fixed, recorded, carried, following, fed)
        if carried is not None:  # as in our kernel, what is constant is computed only once
            outputs = casadi.densify(casadi.cse(casadi.vertcat(following, recorded)))
            outputs, symbols, constants = casadi.extract_parametric(outputs, fixed)
            self.setup = casadi.Function("setup", [fixed], [casadi.vertcat(fixed, *constants)])
            inputs = [carried, casadi.vertcat(fixed, *symbols), fed]
            parts = [outputs[: carried.numel()], outputs[carried.numel() :]]
            self.step = casadi.Function("step", inputs, parts)

    def run(self, carried, fixed, steps, fed=None):
        TOTALS["calls"] += steps > 0
        if not steps or TOTALS["calls"] % 20:
            return super().run(carried, fixed, steps, fed)
        lanes = fixed.shape[1]
        series = np.zeros(0) if fed is None else fed.transpose(2, 0, 1)
        constants = np.repeat(self.setup(fixed).full().T, steps + 1, axis=0)
        inputs = [np.array(part, order="C").ravel() for part in (carried.T, constants, series)]
        record, ours = timed(super().run, carried, fixed, steps, fed)
        function = self.step.mapaccum(steps + 1).map(lanes)
        outputs = [np.zeros(function.nnz_out(k)) for k in range(2)]
        buffer, evaluate = function.buffer()
        for k, values in enumerate(inputs):
            buffer.set_arg(k, values.data)
        for k, values in enumerate(outputs):
            buffer.set_res(k, values.data)
        TOTALS.update(ours=ours, casadi=timed(evaluate)[1])
        theirs = outputs[1].reshape(lanes, steps + 1, -1).transpose(1, 2, 0)
        close = np.isclose(theirs, record, rtol=1e-6, atol=1e-6 * np.abs(record).max(axis=0))
        finite = np.isfinite(record)
        TOTALS.update(values=finite.sum(), same=close[finite].sum())
        return record


def interpreter() -> None:
    """The kernel beside `mapaccum` and `map`, on the integrations that whole designs ask for."""
    for case in ("robust-design", "robust-design-back-off", "robust-design-plug-flow"):
        TOTALS.clear()
        with patch.object(loop, "Program", Compared):
            design(load_design(CASES / f"{case}.yaml"))
        ours, theirs, same = TOTALS["ours"], TOTALS["casadi"], TOTALS["same"] / TOTALS["values"]
        print(f"{case}: {ours:.2f} s, CasADi {theirs:.2f} s, ratio {theirs / ours:.0f}")
        print(f"  {same:.2%} of the values agree")


if __name__ == "__main__":
    design(load_design(CASES / "robust-design-back-off.yaml").replace(**GIVEN), samples=20)
    for part in (sampling, whole, interpreter):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"peak memory so far: {peak:.0f} MB")
