"""The plan of `reschedule`: the least repair of the plan in force, and the search from there."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from ...milp._interface import refined
from ...petri._interface import (
    FINISHED,
    NEAR,
    Game,
    History,
    Lot,
    Plan,
    Run,
    Standing,
    improves,
    run_of,
)
from ...plant import Batch, ChangeoverRun, Disturbance, Snapshot, TankUse, Validation
from ...plant._interface import Refusal, in_time_order
from ...plantnet._interface import (
    CompiledPlant,
    MarkedNet,
    Recorder,
    Resumption,
    Terms,
    plan_of_history,
    tanks_in,
    with_margins,
    without_expiry,
)
from ...runs._interface import Budget, Progress
from ...units import ControlError
from .._holds import Holds
from .._pins import with_marks
from .._plant_search.planner import PlantPlanner
from .._plant_search.view import View
from .._result import PlantResult
from .._scheduling.incumbent import Incumbent
from .._scheduling.search import Search
from .loop import keeps_limits
from .parameters import PARAMETERS
from .recovery import Recovery, on_grid
from .steadying import count_changes, nearest, steadied
from .waste import without_waste


@dataclass(frozen=True, slots=True)
class Candidate:
    """A checked `result`, which leaves orders `short` by their positions. That may be `proved`
    unavoidable within its `scope`. Its `standing` has the cost that the checker gives. It is
    carried out by the `plan`."""

    result: PlantResult
    plan: Plan
    standing: Standing
    short: Mapping[int, float]
    proved: bool = False
    scope: str = ""


@dataclass(frozen=True, slots=True)
class _Played:
    plan: Plan | None
    """None if it was played again, at its true times or with smaller lots."""
    history: History
    standing: Standing
    short: Mapping[int, float]
    tanks: Sequence[TankUse] | None
    losses: Sequence[Disturbance]


class _MarkedView(View):
    """A run of a marked net is shown as the token game carries it out."""

    def __init__(self, rescheduler: "Rescheduler", marked: MarkedNet) -> None:
        super().__init__(rescheduler.view.plant, rescheduler.view.checker, rescheduler.view.pins)
        self._rescheduler, self._marked = rescheduler, marked
        self.opening = rescheduler.view.opening

    def batches(self, compiled: CompiledPlant, lots: Sequence[Lot]) -> tuple[Batch, ...]:
        self.played = self._rescheduler.played(self._marked.plan(lots))
        return self._rescheduler.batches(self.played)

    def check(
        self, compiled: CompiledPlant, lots: Sequence[Lot], batches: Sequence[Batch]
    ) -> Validation:
        return self._rescheduler.check(batches, self.played)


class Rescheduler:
    """No new plan has a hazard above `hazard`. The `options` are a method, a seed and progress.
    Each plan keeps the `holds`."""

    def __init__(
        self,
        start: Resumption,
        hazard: float,
        options: tuple[str, int, Progress],
        budget: Budget,
        holds: Holds,
    ) -> None:
        plant, self._start, self._options, self._budget = start.plant, start, options, budget
        self._plant, self._hazard, self._flat = plant, hazard, start.flat
        self.view, self._holds = View(start.given, pins=holds.fixed), holds
        self.view.opening = start.opening
        self.marking = start.marking
        if plant.conservative:
            self.marking = with_margins(plant.compiled, start.marking)
        running = {unit: underway.batch for unit, underway in start.opening.running.items()}
        self._recorder = Recorder(plant, start.snapshot.planned, running, strict=True)
        self._draft, self._reserve, self._proved = start.kept, 0.0, False
        self.refused: list[Refusal] = []
        """What the repair finds no room for, of the deliveries."""
        self._last: tuple[Incumbent, Search] | None = None
        self.marked: MarkedNet | None = None
        """The net on which the search has found its plan."""

    def played(self, plan: Plan, repairs: bool = False) -> _Played:
        """Orders share a stock by the planned times. If one is short, the true times may help."""
        first = self._once(plan, repairs)
        again = first.short and self._once(plan_of_history(first.history, self.marking), False)
        if again and again.standing.beats(first.standing) and self._is_allowed(again):
            return replace(again, plan=None)
        return first

    def _once(self, plan: Plan, repairs: bool) -> _Played:
        game = Game(self._flat, self.marking, plan, calm=True).foreseen(repairs)
        history, standing = game.record(self.marking), game.finish()
        lists = tanks_in(self._plant.compiled, game), self._plant.losses(game)
        return _Played(plan, history, standing, self._start.shortfalls(game), *lists)

    def batches(self, played: _Played) -> tuple[Batch, ...]:
        coming = self._recorder.batches(played.history.stays, controls=True)
        coming = without_expiry(self.view.plant, coming, self._start.opening, played.losses)
        return with_marks(self.view.pins, in_time_order([*self._start.snapshot.done, *coming]))

    def check(self, batches: Sequence[Batch], played: _Played) -> Validation:
        runs = self._start.changeovers_in(self._recorder, played.history)
        return self._verdict(batches, played.short, played.tanks, runs)

    def _verdict(
        self,
        batches: Sequence[Batch],
        short: Mapping[int, float],
        tanks: Sequence[TankUse] | None,
        changeovers: Sequence[ChangeoverRun] | None,
    ) -> Validation:
        """With these tanks and changeovers; if they fail, the checker looks for others."""

        def check(**lists: Any) -> Validation:
            found = self.view.checker.check(batches, self._start.snapshot, forgiven=short, **lists)
            return self.view.with_pins(found, batches)

        verdict = check(tanks=tanks, changeovers=changeovers)
        if verdict.valid or (tanks is None and changeovers is None):
            return verdict
        if tanks is not None and changeovers is not None and (other := check(tanks=tanks)).valid:
            return other
        return check()

    def _candidate(self, result: PlantResult, played: _Played) -> Candidate:
        cost = (result.objective or 0.0) / self._plant.compiled.sign
        standing = played.standing._replace(cost=cost)
        scope = " within the limit on the risk" * (self._plant.robust or self._hazard < math.inf)
        plan = plan_of_history(played.history, self.marking)
        return Candidate(result, plan, standing, played.short, self._proved, scope)

    def _repairs(self) -> Iterator[_Played]:
        """The plan shifted right, and with its lost lots made again if that is better; or else
        with as much of it as the limit on the risk and the plant's rules allow."""
        kept, remakes = self._start.kept, self._start.remakes()
        plays = [self.played(kept)]
        if remakes or any(stay.how != FINISHED for stay in plays[0].history.stays):
            again = self.played(replace(kept, lots=[*remakes, *kept.lots]), repairs=True)
            plays.insert(0 if again.standing.beats(plays[0].standing) else 1, again)
        refused = (loss for loss in plays[0].losses if loss.cause == "refused")
        self.refused = [Refusal(x.material or "", x.time, -(x.change or 0.0)) for x in refused]
        for played in plays:
            yield from filter(self._is_allowed, self._leaner(played))
        lots = sorted(kept.lots, key=lambda planned: planned.lot.start)
        share = 0.0 if self._flat.net.is_plain else PARAMETERS.kept_share
        share = PARAMETERS.kept_under_risk if self._hazard < math.inf else share
        while lots:
            lots = lots[: int(len(lots) * share)]
            yield from filter(self._is_allowed, self._leaner(self.played(replace(kept, lots=lots))))

    def _leaner(self, played: _Played) -> Iterator[_Played]:
        """It, and if stock expires in it, with less and less of what its new lots waste."""
        yield played
        spoils = any(loss.cause == "expired" for loss in played.losses)
        for _ in range(PARAMETERS.leaner_rounds if spoils else 0):
            if (plan := without_waste(self._flat.net, played.history, self.marking)) is None:
                return
            yield (played := replace(self.played(plan), plan=None))

    def _is_allowed(self, played: _Played) -> bool:
        return keeps_limits(played.history, self.marking, self._hazard, False)

    def _valid_repairs(self) -> Iterator[tuple[_Played, tuple[Batch, ...], Validation]]:
        for played in self._repairs():
            try:
                batches = self.batches(played)
            except ControlError:
                continue
            if (verdict := self.check(batches, played)).valid:
                yield played, batches, verdict

    def repairs(self) -> Iterator[tuple[Batch, ...]]:
        return (batches for _, batches, _ in self._valid_repairs())

    def repair(self) -> Candidate | None:
        """The first of the repairs that passes the checker. It takes no heed of the budget."""
        began, found = self._budget.elapsed, None
        for played, batches, verdict in islice(self._valid_repairs(), 1):
            found = self._candidate(self.view.result(batches, verdict), played)
            self._draft = plan_of_history(played.history, self.marking)
        self._reserve = PARAMETERS.reserve * (self._budget.elapsed - began)
        plain = not (self._plant.robust or self._plant.conservative or self._hazard < math.inf)
        if plain and (same := self._start.unchanged(found.result.batches if found else None)):
            verdict = self._verdict(same, {}, *self._start.stated_lists())
            standing = Standing(0.0, 0.0, verdict.objective / self._plant.compiled.sign)
            if verdict.valid and not (found and found.standing.beats(standing)):
                return Candidate(self.view.result(same, verdict), self._start.kept, standing, {})
        return found

    def search(self) -> Candidate | None:
        """None if it has no time, or finds no plan that passes the checker."""
        whole = self._budget
        if whole.seconds_left <= self._reserve or whole.work_left <= 0:
            return None
        self._budget = whole.part(whole.seconds_left - self._reserve)
        self._recovery = Recovery(self._plant.for_search(), self._plant.compiled, self._flat, True)
        terms = Terms(hazard=self._hazard, planned=self._holds.planned)
        outlook = self._recovery.outlook(self.marking, self._draft)
        answer = self._recovery.recovered(self.marking, outlook, terms, self._solve)
        if answer is None or self._last is None:
            return None
        marked, (incumbent, search) = answer[0], self._last
        incumbent.runs.append(self._steadiest(marked, incumbent.runs[-1]))
        self.marked = marked
        planner = self._planner(marked)
        result = planner.conclude(incumbent, whole, search)
        assert isinstance(planner.view, _MarkedView)
        if not (result.found and self._is_allowed(played := planner.view.played)):
            return None
        if marked.terms.spilling or not marked.is_exact or not _is_as_planned(played):
            result = replace(result, status="feasible", bound=None, bound_scope=None)
        return self._candidate(result, played)

    def jointly(self, approach: str, budget: Budget) -> Snapshot | None:
        """The snapshot with the plan of the search, once its recipes are optimised together."""
        if self.marked is None or self._last is None:
            return None
        planner = replace(self._planner(self.marked), approach=approach)
        if (refined := planner.refined(*self._last, budget)) is None:
            return None
        return self._start.planning(refined[0], refined[1].lots, self.marked.origin)

    def runs_like(self, plan: Plan) -> tuple[Run | None, Run | None]:
        """A plan as a run of the `marked` net, and the best run of the search."""
        if self.marked is None or self._last is None:
            return None, None
        return run_of(self.marked.compiled.net, self.marked.lots(plan)), self._last[0].best

    def checked(self, run: Run, budget: Budget) -> Candidate | None:
        """Another run of the `marked` net, if it passes the checker."""
        assert self.marked is not None
        planner = self._planner(self.marked)
        result = planner.checked(run, budget)
        assert isinstance(planner.view, _MarkedView)
        if result is None or not self._is_allowed(planner.view.played):
            return None
        return self._candidate(result, planner.view.played)

    def _planner(self, marked: MarkedNet) -> PlantPlanner:
        return PlantPlanner(_MarkedView(self, marked), marked.compiled, *self._options)

    def _on_grid(self, marked: MarkedNet, plan: Plan) -> MarkedNet | None:
        """The net with the present rounded to its time grid, where the search is exact."""
        if not (step := self._recovery.step):
            return None
        if (rounded := on_grid(self.marking, step)) == self.marking:
            return marked
        outlook = self._recovery.outlook(rounded, plan)
        return self._recovery.marked(rounded, outlook, marked.terms)

    def _solve(self, marked: MarkedNet, draft: Plan) -> Sequence[Lot] | None:
        budget, plans = self._budget, [draft, replace(draft, lots=())]
        plans += [] if self._flat.net.is_plain else [self._draft, self._start.kept]
        if budget.spent and self._last and not run_of(marked.compiled.net, marked.lots(draft)):
            return None
        last = marked.terms.forfeiting and not self._plant.compiled.net.for_makespan
        safe = last or Incumbent(marked.compiled.net).offer(marked.lots(draft), budget)
        # Until there is a plan, half of the time is kept for easier terms.
        for share in (PARAMETERS.safe_share,) if safe else PARAMETERS.first_shares:
            if (grid := self._on_grid(marked, draft)) and grid is not marked:
                part = PARAMETERS.grid_share * share
                runs = self._planner(grid).search(budget, map(grid.lots, plans), part)[0].runs
                plans += [grid.plan(run.lots) for run in runs[-2:]]
            self._last = self._planner(marked).search(budget, map(marked.lots, plans), share)
            if (incumbent := self._last[0]).settled or incumbent.best is None:
                break
            plans = [marked.plan(incumbent.best.lots)]
        if incumbent.best is None:
            self._proved = incumbent.settled and marked.is_exact
        return incumbent.best.lots if incumbent.best else None

    def _steadiest(self, marked: MarkedNet, best: Run) -> Run:
        net, budget, kept = marked.compiled.net, self._budget, self._start.kept
        if not kept.lots or budget.seconds_left <= 0:
            return steadied(net, best, marked.lots(kept), budget)
        equal = PARAMETERS.equal_curved_cost if net.is_curved else PARAMETERS.equal_cost
        runs, wanted = [best], marked.lots(kept)
        same_order = refined(net, marked.lots(self._draft), budget)
        if same_order and not improves(best.cost, same_order, equal):
            runs.append(same_order)
        if self._options[0] != "tree" and (grid := self._on_grid(marked, marked.plan(best.lots))):
            lots: Sequence[Lot] | None = grid.lots(marked.plan(best.lots))
            if grid is not marked and (run := refined(grid.compiled.net, lots or (), budget)):
                lots = run.lots
            if lots := nearest(grid.compiled.net, lots or (), grid.lots(kept), budget):
                run = refined(net, marked.lots(grid.plan(lots)), budget)
                runs += [run] if run and not improves(best.cost, run) else []
        steady = (steadied(net, run, wanted, budget) for run in runs)
        return min(steady, key=lambda run: (count_changes(wanted, run), run.cost))


def _is_as_planned(played: _Played) -> bool:
    """Only then is the cost of the run that of the schedule."""
    if played.plan is None:
        return False
    new = [lot for lot in played.history.lots if not lot.fired_before]
    pairs = [(lot.planned.lot, lot.as_run()) for lot in new if lot.is_whole]
    return len(pairs) == len(played.plan.lots) and all(
        abs(planned.size - run.size) <= NEAR
        and abs(planned.start - run.start) <= 10 * NEAR * max(1, run.start)
        for planned, run in pairs
    )
