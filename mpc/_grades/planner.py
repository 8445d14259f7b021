"""A checked schedule of grades: the tree proposes, and the slot model and the checker judge."""

import math
from dataclasses import replace

from ...inputs._interface import listed
from ...petri import replay
from ...plant import GradePlant, check_slots
from ...plant._interface import Market, Runs
from ...recipes import TransitionTable
from ...recipes._interface import TransitionSolver
from ...runs._interface import Budget, Progress, Workers, quiet
from .net import run_of
from .result import GradeResult, SlotCount
from .search import Search, beats
from .tree import GradeTree

_SCOPE = "these transition times"
_TREE_SHARE = 0.85
_LARGEST_MODEL = 30_000
"""Slots times pairs of grades: beyond this, building the slot model outlasts any time limit."""
_PROVED, _SAME_PROFIT = 1e-7, 1e-6
"""The relative gap that counts as closed, and within which the slot model must agree on a
profit."""


def schedule_grades(
    plant: GradePlant, method: str, seconds: float, work: float, pool: Workers, progress: Progress
) -> GradeResult:
    table = TransitionSolver(plant).table(plant, None, progress, pool)
    if method != "tree":
        # before the clock starts
        from ...milp._interface import SlotModel  # noqa: F401
    with (budget := Budget(seconds, work)).catching_ctrl_c():
        result = GradePlanner(table, progress).schedule(method, budget)
    return replace(result, interrupted=budget.interrupted, seconds=budget.elapsed)


class GradePlanner:
    """Plans the plant of one table."""

    def __init__(self, table: TransitionTable, progress: Progress = quiet) -> None:
        self._table, self._progress = table, progress
        self._market = Market.of(table.plant, table.times)
        self._best: Runs = ()
        self._profit, self._bound = -math.inf, math.inf
        self._counts: list[SlotCount] = []

    def schedule(self, method: str, budget: Budget) -> GradeResult:
        if method != "milp":
            self._search(budget.share(_TREE_SHARE if method == "auto" else 1.0))
        if method != "tree" and not self._closed:
            self._solve(budget)
        return self._result(method != "tree")

    @property
    def _closed(self) -> bool:
        gap = self._bound - self._profit
        return self._bound == -math.inf or (bool(self._best) and gap <= _PROVED * abs(self._profit))

    def _offer(self, runs: Runs) -> None:
        if beats(-(profit := self._market.profit(runs)), -self._profit):
            self._best, self._profit = runs, profit
            self._progress(f"Plan profit {profit:.6g}")

    def _search(self, budget: Budget) -> None:
        tree = GradeTree(self._market)
        search = Search(tree)
        # One descent is always made, so that even a limit of nothing gives a schedule.
        for part in (Budget(work=4 * len(self._market.names) + 4), budget):
            for goal in search.goals(part):
                self._offer(tree.runs(goal))
        self._bound = -search.bound

    def _solve(self, budget: Budget) -> None:
        """The slot model for each number of slots: first those that pass the demand filter."""
        from ...milp._interface import Limits, SlotModel, ceiling, passes_filter

        market, bounds = self._market, []
        grades, near = range(len(market.names)), len(self._best)
        counts = sorted(market.counts, key=lambda n: (not passes_filter(market, n), abs(n - near)))
        for done, count in enumerate(counts):
            bound, profit = ceiling(market, count), None
            hopeless = bound <= self._profit
            if not (hopeless or budget.spent or count * len(grades) ** 2 > _LARGEST_MODEL):
                self._progress(f"Slot model: {count} slots")
                part = budget.share(1.0 if near or done + 1 == len(counts) else 0.5)
                model = SlotModel(market, [grades] * count)
                solution = model.solve(Limits(lambda b=part: b.seconds_left, part.work_left))  # type: ignore[misc]
                budget.spend(solution.nodes)
                bound = min(bound, -solution.bound)
                if solution.cost is not None:
                    self._offer(runs := model.runs(solution))
                    profit = market.profit(runs)
            bounds.append(bound)
            if profit is not None or hopeless:
                filtered = hopeless and not passes_filter(market, count)
                self._counts.append(SlotCount(count, filtered, profit))
        self._bound = min(self._bound, max(bounds))

    def _accepted(self) -> bool:
        """Whether the slot model has the best plan, at the same profit."""
        from ...milp._interface import Limits, SlotModel

        model = SlotModel(self._market, [[grade] for grade, _ in self._best])
        cost = model.solve(Limits(), self._best).cost
        size = abs(self._market.base) + abs(self._profit - self._market.base)
        return cost is not None and abs(cost + self._profit) <= _SAME_PROFIT * max(1.0, size)

    def _result(self, with_milp: bool) -> GradeResult:
        table, market = self._table, self._market
        scope = _SCOPE if table.transitions or table.obstacles else None
        blank = GradeResult(
            status="unknown", plant=table.plant, table=table, notes=tuple(table.notes)
        )
        if not self._best:
            status = "infeasible" if self._closed and not scope else "unknown"
            return replace(blank, status=status, reason=self._obstacle())  # type: ignore[arg-type]
        names = [market.names[grade] for grade, _ in self._best]
        ways = (table.transitions.get(pair) for pair in zip([None, *names], names, strict=False))
        slots = [
            replace(s, transition=w) for s, w in zip(market.slots(self._best), ways, strict=True)
        ]
        verdict = check_slots(table.plant, slots)
        if faults := [*verdict.violations, *replay(*run_of(market, slots))]:
            return replace(blank, reason=f"The best schedule fails its check. {faults[0]}")
        judges = ["SNAKES", *["slot MILP"] * (with_milp and self._accepted()), "checker"]
        bound = verdict.objective if self._closed else max(self._bound, verdict.objective)
        return replace(
            blank,
            status="optimal" if self._closed and not scope else "feasible",
            objective=verdict.objective,
            bound=bound,
            bound_scope=scope,
            makespan=market.horizon,
            validation=verdict,
            validated_by=tuple(judges),
            slots=tuple(slots),
            realised_profit=verdict.realised_profit,
            off_spec=verdict.off_spec,
            counts=tuple(sorted(self._counts, key=lambda count: count.slots)),
        )

    def _obstacle(self) -> str:
        market = self._market
        if not self._closed:
            return "No schedule was found within the limit."
        soonest, grades = list(market.times[-1]), range(len(market.names))
        for _ in grades:
            soonest = [min(soonest[g] + market.times[g][h] for g in grades) for h in grades]
        if late := [
            name for name, t in zip(market.names, soonest, strict=True) if t > market.horizon
        ]:
            return (
                f"No transitions lead to {listed(late)} within the horizon of {market.horizon:g}."
            )
        count = market.counts[0]
        return (
            f"No order of {count} slots has transitions that fit the horizon of {market.horizon:g}."
        )
