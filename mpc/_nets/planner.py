"""Scheduling a net: the searches, the replay of their answer, and why there is none."""

import math
from dataclasses import replace

from ...petri import Firing, Net, replay, run_risk
from ...petri._interface import (
    SHARE_EPS,
    NamedRule,
    Structure,
    exposures,
    obstacles_met,
    shown,
    structural_obstacle,
)
from ...plant import Validation
from ...runs._interface import Budget, Progress
from .._result import NetResult, TradeOff
from .retime import retimed
from .runs import Run, SearchOptions, played
from .search import NetSearch

_PAST_DEADLINE = 1e-5
"""Lifts a deadline that lies on a step past it, so that rounding up gives the next step."""


class NetPlanner:
    """Searches from the net's initial marking, all within one `budget`."""

    def __init__(self, net: Net, seed: int, budget: Budget, progress: Progress) -> None:
        self._net, self._named = net, NamedRule(net)
        self._seed, self._budget, self._progress = seed, budget, progress
        self._rule, self._start = self._named.rule, self._named.rule.start()
        self._structure = Structure(self._rule, budget)

    def schedule(self, options: SearchOptions) -> NetResult:
        """The run of the least makespan within the `options`; for a `front`, the trade-off too."""
        budget, single = self._budget, replace(options, front=False)
        result = NetResult(status="infeasible", net=self._net)
        if reason := structural_obstacle(self._structure, self._start):
            return replace(result, reason=reason, seconds=budget.elapsed)
        run, bound = self._best(single, budget.share(0.4 if options.front else 1.0))
        front = (
            self._search(replace(options, most_hazard=math.inf), budget, run)
            if options.front
            else None
        )
        if front:
            allowed = [r for r in front.best.runs if r.hazard <= options.most_hazard]
            run = min([*filter(None, [run]), *allowed], key=lambda r: r.makespan, default=None)
        result = replace(result, interrupted=budget.interrupted, seconds=budget.elapsed)
        self._progress("Checking the schedule")
        if front:
            result = replace(result, trade_off=self._trade_off(front, options))
        if run is None:
            proved = bound == math.inf
            status = result.status if proved else "unknown"
            return replace(result, status=status, reason=self._explain(options, proved))
        firings = self._firings(run)
        if violations := replay(self._net, firings, robust=options.robust):
            reason = f"The run that was found failed its replay. {' '.join(violations)}"
            return replace(result, status="unknown", reason=reason)
        optimal = bound >= run.makespan * (1 - SHARE_EPS)
        return replace(
            result,
            status="optimal" if optimal else "feasible",
            objective=run.makespan,
            bound=run.makespan if optimal else bound,
            makespan=run.makespan,
            risk=run_risk(self._net, firings),
            validation=Validation(run.makespan, ()),
            validated_by=("SNAKES",),
            firings=firings,
            exposures=exposures(self._net, firings),
        )

    def _search(
        self, options: SearchOptions, budget: Budget, known: Run | None = None
    ) -> NetSearch:
        def announce(run: Run) -> None:
            self._progress(f"Searching: makespan {run.makespan:g}")

        search = NetSearch(self._structure, self._start, options, budget, self._seed, announce)
        if known and known.steps:
            search.best.offer(played(self._rule, self._start, (t for t, _ in known.steps), options))
        return search.run()

    def _best(self, options: SearchOptions, budget: Budget) -> tuple[Run | None, float]:
        """The best run, and a bound that is infinite if there is proved to be none."""
        free = self._search(
            replace(options, most_hazard=math.inf), budget.share(0.3 if options.risky else 1)
        )
        quickest = free.best.quickest
        least = quickest.makespan if quickest else math.inf
        least = least if free.settled else min(least, free.bound)
        if not options.risky or least == math.inf:
            return quickest, least
        search = self._search(options, budget, quickest)
        run = search.best.quickest
        bound = run.makespan if run else math.inf
        bound = bound if search.settled else min(bound, search.bound)
        # The search waits in whole steps. A wait of a fraction could save less than one more.
        waiting, roughly = search.waits
        if waiting < bound:
            ceiling = min(
                bound, roughly, search.best.rounded_up(options.deadline * (1 + _PAST_DEADLINE))
            )
            bound = max(waiting, ceiling - search.step * (options.most_hazard > 0))
            run = run and retimed(self._rule, run, options.most_hazard)
        return run, max(least, bound)

    def _trade_off(self, search: NetSearch, options: SearchOptions) -> TradeOff:
        runs = [self._firings(run) for run in reversed(search.best.runs)]
        valid = [run for run in runs if not replay(self._net, run, robust=options.robust)]
        complete = search.settled and len(valid) == len(runs)
        complete &= not search.best.wants(search.waits[1])
        return TradeOff(tuple(valid), tuple(run_risk(self._net, run) for run in valid), complete)

    def _firings(self, run: Run) -> tuple[Firing, ...]:
        names, hidden = self._rule.transitions, self._named.timers
        return tuple(Firing(names[t], time) for t, time in run.steps if t not in hidden)

    def _explain(self, options: SearchOptions, proved: bool) -> str:
        run = "robust run" if options.robust else "run"
        goal = f"the goal {shown(self._net.goal)}"
        if options.deadline < math.inf:
            goal += f" by the horizon of {options.deadline:g}"
        if options.most_hazard < math.inf:
            goal += f" with a risk of at most {-math.expm1(-options.most_hazard):g}"
        verdict = f"No {run} reaches {goal}."
        if not proved:
            verdict = f"The search stopped before it found a {run} to {goal}."
        avoiding = options.robust or options.most_hazard < math.inf
        return verdict + obstacles_met(self._rule, self._start, avoiding)
