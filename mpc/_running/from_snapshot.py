"""A new plan for a plant of plain batches, that changes no more than it must."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...milp._branching import Limits, OutOfTimeError
from ...milp._grid import GridModel, exact_step, grid_size
from ...milp._variants import variants_of
from ...petri._hybrid import Lot, Run, improves
from ...plant import Batch, Snapshot, Validation
from ...plant._opening import Opening
from ...plantnet._compile import CompiledPlant
from ...recipes._lowered import with_restored_sizes
from ...recipes._planned import carried_on, planned_from
from ...runs._budget import Budget
from ...runs._lp import LinearProgram
from ...runs._progress import Progress
from .._plant_search.planner import PlantPlanner, View
from .._rescheduling import Rescheduling, rescheduled
from .._scheduling.incumbent import Incumbent
from .._scheduling.search import Search
from .._scheduling.tuning import refined
from .agenda import Decision
from .changes import changes, steadied
from .recovery import Plan, recovered, shifted, shortfalls
from .residual import Residual, Setting, Terms

_MOST_STEADIED_SLOTS = 3000


class _ResidualView(View):
    def __init__(self, residual: Residual, snapshot: Snapshot) -> None:
        super().__init__(residual.setting.plant)
        self._residual, self._snapshot, self.opening = residual, snapshot, residual.opening

    def batches(self, compiled: CompiledPlant, lots: Sequence[Lot]) -> tuple[Batch, ...]:
        residual = self._residual
        coming = residual.realised(residual.planned(lots))
        coming = list(with_restored_sizes(self.plant, coming, residual.opening.capacity))
        return tuple(sorted([*self._snapshot.done, *coming], key=lambda b: (b.start, b.end)))

    def check(self, lots: Sequence[Lot], batches: Sequence[Batch]) -> Validation:
        forgiven = shortfalls(self._residual, self._residual.planned(lots))
        return self.checker.check(batches, self._snapshot, forgiven=forgiven)


class Rescheduler:
    def __init__(
        self,
        setting: Setting,
        snapshot: Snapshot,
        opening: Opening,
        options: tuple[str, int, Progress],
        gain: float,
        budget: Budget,
    ) -> None:
        self._setting, self._snapshot, self._opening = setting, snapshot, opening
        self._options, self._gain, self._budget = options, gain, budget
        known = (planned_from(setting.nominal, batch) for batch in snapshot.planned)
        self._planned = list(filter(None, known))
        self._kept = shifted(setting, opening, self._planned)
        self._last: tuple[Incumbent, Search] | None = None
        self._proved = False
        """Whether the last terms on which no plan was found allow none."""

    def _planner(self, residual: Residual) -> PlantPlanner:
        view = _ResidualView(residual, self._snapshot)
        return PlantPlanner(view, residual.compiled, *self._options)

    def result(self) -> Rescheduling:
        opening, snapshot = self._opening, self._snapshot
        answer = recovered(self._setting, opening, Terms(), self._solve)
        if answer is None or self._last is None:
            reason = "The search ended without a plan that fits the running batches."
            plant = self._setting.plant
            return Rescheduling(status="unknown", reason=reason, plant=plant, snapshot=snapshot)
        residual, (found, search) = answer[0], self._last
        found.runs.append(run := self._steadiest(residual, found.runs[-1]))
        result = self._planner(residual).conclude(found, self._budget, search)
        if result.found and residual.terms.spilling:
            result = replace(result, status="feasible", bound=None, bound_scope=None)
        short = shortfalls(residual, residual.planned(run.lots))
        return rescheduled(result, snapshot, opening, short, self._proved)

    def _solve(self, residual: Residual, hint: Plan) -> Plan | None:
        """On a time grid, first with the present rounded to it, where the search is exact."""
        budget = self._budget
        starts = [residual.drafts(self._kept), carried_on(residual.recipes), *[hint] * bool(hint)]
        last = residual.terms.forfeiting and self._setting.plant.objective == "profit"
        safe = last or refined(residual.compiled.net, residual.lots(starts[0]), budget) is not None
        # Until there is a plan, half of the time is kept for easier terms.
        for share in (0.85,) if safe else (0.5, 0.8):
            if (grid := self._on_grid(residual)) and grid.rounded:
                drafts = (grid.lots(grid.adopted(own)) for own in starts)
                found = self._planner(grid).search(budget, drafts, 0.7 * share)[0]
                starts += [residual.adopted(grid.planned(run.lots)) for run in found.runs[-2:]]
            self._last = self._planner(residual).search(budget, map(residual.lots, starts), share)
            if (found := self._last[0]).settled or found.best is None:
                break
            starts = [residual.planned(found.best.lots)]
        if found.best is None:
            self._proved = found.settled
            return None
        return residual.planned(found.best.lots)

    def _on_grid(self, residual: Residual) -> Residual | None:
        step = self._setting.step
        return (
            Residual(self._setting, self._opening, replace(residual.terms, step=step))
            if step
            else None
        )

    def _steadiest(self, residual: Residual, best: Run) -> Run:
        """Of the runs that are as good as the `best`, the one with the fewest changes."""
        compiled, wanted = residual.compiled, residual.drafts(Decision(self._planned))
        room = (1e-4 if compiled.net.is_curved else 1e-7) * max(1.0, abs(best.cost))
        kept = refined(compiled.net, residual.lots(residual.drafts(self._kept)), self._budget)
        runs = [best]
        if kept and kept.cost <= best.cost + room + self._gain / compiled.scales.cost:
            runs = [kept] if self._gain else [best, kept]
        if self._planned and self._options[0] != "tree" and not self._gain:
            nearest = self._nearest(residual, best, wanted)
            runs += [nearest] if nearest and not improves(best.cost, nearest) else []

        def count(run: Run) -> tuple[int, float]:
            sides = (
                [batch.plain() for batch in own] for own in (wanted, residual.planned(run.lots))
            )
            return sum(len(change.kinds) for change in changes(*sides)), run.cost

        return min((steadied(compiled, run, wanted) for run in runs), key=count)

    def _nearest(self, residual: Residual, best: Run, wanted: Plan) -> Run | None:
        """On a time grid, the MILP looks for a run as good that keeps more old batches."""
        grid, budget = self._on_grid(residual), self._budget
        if grid is None or budget.interrupted or not (step := exact_step(net := grid.compiled.net)):
            return None
        lots: Sequence[Lot] = grid.lots(grid.adopted(residual.planned(best.lots)))
        if grid.rounded and (run := refined(net, lots, budget)):
            lots = run.lots
        last = step * math.ceil(max([step, *(lot.end for lot in lots)]) / step - 1e-9)
        horizon, variants = net.horizon if net.horizon < math.inf else last, list(variants_of(net))
        if grid_size(net, variants, horizon / step, step) > _MOST_STEADIED_SLOTS:
            return None
        limits = Limits(lambda: budget.seconds_left - 0.1, 200)
        try:
            model = GridModel(net, variants, step, horizon, LinearProgram(), limits.seconds_left)
        except OutOfTimeError:
            return None
        if (values := model.nearest(limits, lots, grid.lots(grid.adopted(wanted)))) is None:
            return None
        drafts = residual.adopted(grid.planned(model.lots(values)))
        return refined(residual.compiled.net, residual.lots(drafts), budget)
