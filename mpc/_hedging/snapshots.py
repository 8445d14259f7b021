"""A plant from a snapshot, as something to hedge."""

from collections.abc import Callable
from dataclasses import replace

from ...petri._interface import Run
from ...plant._interface import Refusal
from ...plantnet._interface import Resumption
from ...runs._interface import Budget, Progress, Workers
from .._options import Aim
from .._rescheduling import Rescheduling, chosen, rescheduled, with_changes
from .._simulation.rescheduler import Rescheduler
from .figures import Figures
from .hedger import Checked, Hedger, Setting
from .parameters import PARAMETERS
from .stage import Stage


def hedged_rescheduling(
    start: Resumption,
    rescheduler_for: Callable[[Budget], Rescheduler],
    aim: Aim,
    min_gain: float,
    options: tuple[int, Workers, Progress],
    budget: Budget,
) -> tuple[Rescheduling, list[Refusal]]:
    """The answer that `reschedule` gives without a hedge is the nominal one. The `options` are a
    seed, workers and progress. It also gives what the repair has no room for."""
    goes_on = aim.needs_search(start.flat.is_random)
    rescheduler = rescheduler_for(budget.share(2 * PARAMETERS.nominal_share if goes_on else 0.95))
    repair = rescheduler.repair()
    seconds, best = budget.elapsed, rescheduler.search()
    nominal = rescheduled(start, repair, best, min_gain)
    if (candidate := chosen(start, repair, best, min_gain)) is None:
        return nominal, rescheduler.refused

    def check(run: Run) -> Checked | None:
        if (found := rescheduler.checked(run, budget.share(PARAMETERS.check_share))) is None:
            return None
        if found.standing[:2] > candidate.standing[:2]:
            return None
        proved = replace(found.result, bound=nominal.bound, bound_scope=nominal.bound_scope)
        result = with_changes(start, replace(found, result=proved))
        return Checked(
            replace(result, repair=nominal.repair, searched=nominal.searched), found.plan
        )

    marked = rescheduler.marked
    net = marked.compiled.net if marked else start.flat.net
    stage = Stage(net, start.flat, rescheduler.marking, marked.plan if marked else None)
    figures = Figures(start.plant, start.opening.orders, not start.flat.is_random, resumed=True)
    own, searched = rescheduler.runs_like(candidate.plan)
    parts = stage, start.plant, figures, Checked(nominal, candidate.plan)
    setting = Setting(*parts, list(filter(None, (own, searched))), own, check, seconds)
    result = Hedger(setting, *options).hedged(aim, budget, min_gain)
    assert isinstance(result, Rescheduling)
    return result, rescheduler.refused
