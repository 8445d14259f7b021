"""Designing a unit: runs a method and verifies its answer, or says why there is none."""

from dataclasses import replace

import numpy as np

from ...runs._interface import Budget, Progress, Workers, key_of
from .cycle import Cycle
from .local import MARGIN
from .loop import quietly
from .parameters import SEARCH
from .problem import DesignProblem
from .pulses import shortest_pulse
from .result import Design, DesignResult, Slot
from .search import Search
from .sequential import in_sequence
from .space import Plan
from .steady_limits import find_references, first_design
from .verify import verified


def planned(
    problem: DesignProblem,
    method: str,
    nominal_only: bool,
    samples: int,
    seed: int,
    budget: Budget,
    workers: int,
    progress: Progress,
) -> DesignResult:
    """A `blind` search sees nothing of the uncertainty, which its verification has."""
    with Workers(workers) as pool, quietly(), budget.catching_ctrl_c():
        progress("steady states")
        cycle, rng = Cycle(problem), np.random.default_rng(key_of(seed))
        if fault := find_references(cycle, rng):
            return DesignResult(problem, method, None, None, fault, seconds=budget.elapsed)
        plan, fault = first_design(cycle, problem.back_off, not nominal_only, rng)
        space, overdesign, cycle.pulse = cycle.space, None, shortest_pulse(cycle)
        given = not space.free.any() and not space.reorders
        if fault and not given:
            return DesignResult(problem, method, None, None, fault, seconds=budget.elapsed)
        seen = cycle.nominal if nominal_only else cycle.uncertainty
        search, mask = Search(cycle, seen, samples, seed, rng, budget, pool, progress), space.free
        if method == "sequential":
            best, overdesign = in_sequence(search, rng)
            mask = space.mask(space.transition, space.production, space.knots)
        else:
            best = search.start(plan, mask, space.reorders)
            best = search.reorder(best, mask) if space.reorders else best
            best = search.polish(best, mask) if mask.any() else best
        timed_out = budget.spent and not budget.interrupted
        for attempt in range(1, SEARCH.attempts + 1):
            check, fault, excess = verified(
                cycle, best.plan, search.grid, samples, seed, attempt, progress
            )
            near = (
                best.excess <= 0
                and 0 < excess.max() < SEARCH.repairable_excess
                and not nominal_only
            )
            if (
                not fault
                or not near
                or not mask.any()
                or budget.spent
                or attempt == SEARCH.attempts
            ):
                break
            search.tightened += np.where(excess > 0, 1.5 * excess + MARGIN, 0.0)
            best = search.settle(best.plan, mask)
        if fault and not given and not nominal_only:
            why = "the search was stopped" if budget.spent else "of those tried, this came closest"
            fault = replace(fault, reason=f"No design keeps the limits; {why}. {fault.reason}")
        return DesignResult(
            problem,
            method,
            _design_of(cycle, best.plan),
            check,
            fault,
            tuple(dict(seen.named[group]) for group in search.critical if seen.named[group]),
            len(search.orders),
            search.rounds,
            overdesign,
            timed_out,
            budget.interrupted,
            budget.elapsed,
        )


def _design_of(cycle: Cycle, plan: Plan) -> Design:
    space, problem, values = cycle.space, cycle.problem, plan.values.tolist()
    slots, now, names = [], 0.0, list(problem.grades)
    for grade in plan.order:
        lengths = values[space.transition][grade], values[space.production][grade]
        slots.append(Slot(names[grade], now, *lengths))
        now += sum(lengths)
    tunings = plan.values[space.tuning].reshape(2, -1).T.tolist()
    tuning = {
        loop.control: {"gain": gain, "integral_time": reset}
        for loop, (gain, reset) in zip(problem._loops(), tunings, strict=True)
    }
    controls = None
    if not tuning:
        lanes = cycle.lanes([plan], cycle.nominal.sigma_points([0], 0), np.zeros(1, int))
        knots = cycle.knots(lanes)
        times = [float(window.start[0]) for window in cycle.windows(lanes, knots)]
        rows = np.roll(knots.reshape(-1, space.controls), 1, axis=0)
        columns = np.nan_to_num(np.vstack([rows, rows[0]])).T.tolist()
        controls = {"time": [*times, now], **dict(zip(cycle.loop.controls, columns, strict=True))}
    variables = dict(zip(problem.design, values[space.design], strict=True))
    return Design(variables, tuple(slots), tuning, controls)
