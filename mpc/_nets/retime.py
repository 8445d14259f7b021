"""The best times for a fixed order of firings. Where risk counts, they need not be the earliest."""

from itertools import pairwise

import numpy as np

from ...petri._interface import LP_TOLERANCE, SHARE_EPS, FiringRule
from ...runs._interface import LinearProgram
from .runs import Run, hazard_rate

_LEAST_GAIN = 1e-7
"""The LP's times replace the run's only if they save this share of its makespan."""


def retimed(rule: FiringRule, run: Run, most_hazard: float) -> Run:
    """`run`, from the initial marking, as quick as `most_hazard` allows."""
    lp, state = LinearProgram(tolerance=LP_TOLERANCE), rule.start()
    times = [lp.column(high=0.0), *(lp.column() for _ in run.steps)]
    exposure, waits = np.zeros(len(times)), []
    # With each firing's number for its time, a clock tells which firing started it.
    for k, (t, _) in enumerate(run.steps, start=1):
        exposure[k - 1 : k + 1] += hazard_rate(rule, state.marking) * np.array([-1, 1])
        waits.append((round(state.clocks[t][0][0] - rule.delays[t]) if rule.delays[t] else 0, t))
        lp.row(rule.delays[t], columns=[(k, 1.0), (waits[-1][0], -1.0)])
        state = rule.fire(t, state, k)
    for before, after in pairwise(times):
        lp.row(0.0, columns=[(after, 1.0), (before, -1.0)])
    lp.row(high=most_hazard * (1 - SHARE_EPS), columns=enumerate(exposure.tolist()))
    lp.costs[-1] = 1.0
    if (makespan := lp.solve(1.0)) is None or makespan > run.makespan * (1 - _LEAST_GAIN):
        return run
    exact = [0.0]
    for time, (since, t) in zip(lp.values()[1:].tolist(), waits, strict=True):
        exact.append(max(time, exact[-1], exact[since] + rule.delays[t]))
    steps = [(t, time) for (t, _), time in zip(run.steps, exact[1:], strict=True)]
    hazard = float(exposure @ exact)
    return Run(exact[-1], hazard, steps) if hazard <= most_hazard else run
