"""Branch and bound on a model that HiGHS has loaded, within limits that hold."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import highspy
import numpy as np

from ..petri._interface import Floats
from ..runs._interface import NO_HEURISTICS

Pin = tuple[int, float, float]
"""A column, and the range to hold it in."""

_STATUS = highspy.HighsModelStatus
_FEASIBLE = 2
EXACT_GAP, ROUGH_GAP = 1e-8, 1e-4
"""The gaps at which a solve stops: for a proof, and where the model is only an approximation."""
_FEASIBILITY, _LEAST_SECONDS = 1e-7, 1e-3
"""HiGHS's tolerance on rows and whole numbers, and the shortest time limit that it gets."""


class OutOfTimeError(Exception):
    """The time ended while a model was being built."""


@dataclass(frozen=True, slots=True)
class Limits:
    """When a solve ends without its proof. The seconds are asked for again and again.

    HiGHS `polls` at the same points of its work on any machine, so that limit repeats an answer.
    """

    seconds_left: Callable[[], float] = lambda: math.inf
    nodes: float = math.inf
    polls: float = math.inf


@dataclass(frozen=True, slots=True)
class Outcome:
    """`cost` is None if no point was found. `bound` is infinite if there is none."""

    cost: float | None
    bound: float
    finished: bool
    nodes: int
    values: Floats
    iterations: int = 0


def branch(
    highs: Any,
    limits: Limits,
    gap: float = EXACT_GAP,
    pins: Sequence[Pin] = (),
    start: Floats | None = None,
    heuristics: bool = True,
    cutoff: float = math.inf,
) -> Outcome:
    """The best point within `pins` that is found in `limits`, if possible from `start`.

    With a `cutoff`, points that cost more are not looked for, and the bound says nothing.
    """
    highs.clearSolver()
    options = {
        "time_limit": max(limits.seconds_left(), _LEAST_SECONDS),  # its clock starts anew for a MIP
        "mip_max_nodes": int(min(max(limits.nodes, 1), 2**31 - 1)),
        "mip_rel_gap": gap,
        "mip_abs_gap": EXACT_GAP,
        "mip_feasibility_tolerance": _FEASIBILITY,
        "presolve": "choose",
        "objective_bound": cutoff,
        # Restarting on the narrow ranges of pins, HiGHS has called a worse point optimal.
        "mip_allow_restart": not pins,
    }
    for name, value in (options | dict.fromkeys(NO_HEURISTICS, heuristics)).items():
        highs.setOptionValue(name, value)
    columns = np.array([column for column, _, _ in pins], np.int32)
    model = highs.getLp()
    usual = np.array([model.col_lower_, model.col_upper_])[:, columns]
    wanted = np.array([pin[1:] for pin in pins], float).reshape(-1, 2).T
    highs.changeColsBounds(len(columns), columns, *np.clip(wanted, *usual))
    if start is not None and len(start):
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    polls = count()

    def poll(event: Any) -> None:
        event.interrupt(next(polls) > limits.polls or limits.seconds_left() <= 0)

    highs.cbMipInterrupt.subscribe(poll)
    highs.run()
    highs.cbMipInterrupt.unsubscribe(poll)
    outcome = _read(highs)
    highs.setOptionValue("objective_bound", math.inf)
    highs.changeColsBounds(len(columns), columns, *usual.copy())
    return outcome


def _read(highs: Any) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    nodes, iterations = max(0, info.mip_node_count), max(0, info.simplex_iteration_count)
    if status == _STATUS.kInfeasible:
        return Outcome(None, math.inf, True, nodes, np.zeros(0), iterations)
    stopped = (_STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kInterrupt)
    trusted = info.valid and status in (_STATUS.kOptimal, *stopped)
    found = trusted and info.primal_solution_status == _FEASIBLE
    return Outcome(
        info.objective_function_value if found else None,
        info.mip_dual_bound if trusted and abs(info.mip_dual_bound) < 1e20 else -math.inf,
        status == _STATUS.kOptimal,
        nodes,
        np.array(highs.getSolution().col_value if found else ()),
        iterations,
    )
