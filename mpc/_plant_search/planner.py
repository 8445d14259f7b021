"""Scheduling a plant: the search of its net, and the checks on the answer."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...milp._interface import Limits, OutOfTimeError, Variant, judge, tuned
from ...petri._interface import Lot, Mode, Run, closes, run_of
from ...plant import Batch, Validation
from ...plant._interface import in_time_order
from ...plantnet._interface import (
    CompiledPlant,
    drafts_of,
    source_of,
)
from ...runs._interface import Budget, Progress
from ...units import ControlError
from .._exposure import risk_of
from .._joint.parameters import PARAMETERS as JOINT
from .._result import PlantResult, checked_result
from .._scheduling.incumbent import Incumbent
from .._scheduling.parameters import PARAMETERS
from .._scheduling.search import Search
from .._scheduling.slack import with_slack
from .blocked import blocked_setups
from .obstacles import Obstacles
from .reasons import Reasons
from .relaxed import relaxed_bound
from .view import View

if TYPE_CHECKING:
    from .._joint.refiner import Refined

_LEAST_OVERALL, _RESCUE_SHARE = 15.0, 0.95
_SECONDS_TO_CHECK, _PER_BATCH, _PER_ORDER, _PER_PROFILE = 0.15, 3.5e-4, 1e-3, 0.12
_KNOWN_PROFILE = 0.4
"""A profile that is known needs only its check, which is this share of the time."""
_ALMOST_SURE = 1 - 1e-16
"""The highest probability whose hazard is finite."""
_SOME_UNITS = "the units that have a recipe"
_MOST_JUDGED, _PER_JUDGED = 400, 1e-3
"""Beyond this many steps the checker alone validates; each soft order counts them twice more."""
_NOT_JOINT = (
    "The recipes could not be optimised together within the limit, so each batch runs as in its "
    "table. More time may give a better schedule."
)
_SURFACE_DOUBT = 2e-3
"""A cost that is read from surfaces may be off by this share."""


@dataclass(frozen=True, slots=True)
class PlantPlanner:
    view: View
    compiled: CompiledPlant
    method: str
    seed: int
    progress: Progress
    approach: str = "sra"
    """That to recipes, which says whether the best runs are solved again with their dynamics."""
    starts: Sequence[Sequence[Batch]] = ()
    """Schedules that the search starts from."""
    conservative: bool = False
    rescue: Callable[[Budget], None] | None = None
    """Gets most of the second half of the budget, if the first has given no run."""

    @property
    def overall(self) -> bool:
        return self.approach == "ooa"

    @property
    def is_joint(self) -> bool:
        if self.overall:
            return any(map(_models_in, self.compiled.net.modes))
        return self.approach == "ia" and self.compiled.is_coupled

    def limited(self, hazard: float, starts: Sequence[Sequence[Batch]]) -> "PlantPlanner":
        compiled = replace(self.compiled, net=replace(self.compiled.net, most_hazard=hazard))
        return replace(self, compiled=compiled, starts=starts)

    def schedule(self, budget: Budget) -> PlantResult:
        return self.planned(budget)[0]

    def planned(self, budget: Budget) -> tuple[PlantResult, Run | None]:
        """With the best run of the search."""
        given = list(filter(None, map(self.given, self.starts)))
        drafts = [drafts_of(self.compiled, start) for start in self.starts]
        found, search = self.search(budget, drafts, joint=self.is_joint)
        joint = self._jointly(found, search, budget)
        if joint and found.best and self._is_clear(joint[1], found.best):
            result = joint[0]
        else:
            if found.best and (self.method != "milp" or len(found.best.lots) <= PARAMETERS.tiny):
                slack = with_slack(search.presolve, found.best, self.seed, budget.seconds_left / 3)
                found.runs += [slack] * (slack is not found.best)
            result = self.conclude(found, budget, search)
            given += joint[:1] if joint else ()
            if self.is_joint and not joint and any(batch.controls for batch in result.batches):
                result = replace(result, notes=(*result.notes, _NOT_JOINT))
        sign = math.copysign(1.0, self.compiled.sign)
        for start in given:
            if not result.found or sign * (start.objective or 0) < sign * (result.objective or 0):
                result = self._with_bound(start, found, 0.0)
        return result, found.best

    def _is_clear(self, joint: Run, searched: Run) -> bool:
        """Whether the search's own run need not be checked too. Its cost is a guess, so it loses a
        tie if it is long, and under the overall approach."""
        doubt = _SURFACE_DOUBT * max(1.0, abs(searched.cost))
        yields = self.overall or len(searched.lots) > JOINT.whole
        return joint.cost <= searched.cost + (doubt if yields else -doubt)

    def given(self, batches: Sequence[Batch]) -> PlantResult | None:
        """A schedule to start from as a result, if it is one that could have been found."""
        plant, net = self.view.plant, self.compiled.net
        batches = in_time_order(batches)
        if self.conservative or not (verdict := self.view.check_given(batches)).valid:
            return None
        result = checked_result(plant, batches, verdict)
        hazard = -sum(math.log1p(-min(each.alone, _ALMOST_SURE)) for each in result.exposures)
        allowed = 0.0 if self.compiled.robust else net.most_hazard
        if verdict.deviations or hazard > allowed:
            return None
        return replace(result, risk=risk_of(plant, batches))

    def search(
        self,
        budget: Budget,
        drafts: Iterable[Sequence[Lot]] = (),
        share: float = 1.0,
        joint: bool = False,
    ) -> tuple[Incumbent, Search]:
        """It leaves the time to check a run, and takes a `share` of the rest. If the recipes of its
        runs are to be optimised in a `joint` program, it leaves time for that too.
        """
        compiled = self.compiled

        def announce(run: Run) -> None:
            value = f"{compiled.plant.objective} {run.cost * compiled.sign + 0.0:.6g}"
            self.progress(f"Searching: {'a plan for the rest' if self.view.opening else value}")

        found = Incumbent(compiled.net, announce)
        found.rivals = {} if joint else None
        found.accept(run_of(compiled.net, []))
        search = Search(found, self.method, self.seed, self.progress)
        seconds = budget.seconds_left - self._reserve(search.expected(budget), budget)
        share *= self._search_share(search.expected(budget)) if joint else 1.0
        part = budget.part(seconds * share, budget.work_left * share)
        for lots in (drafts := list(drafts)):
            found.offer(lots, part)
        search.begin(part, drafts)
        if not (found.best or found.settled) and Obstacles(compiled).impossible_order(part):
            found.learn(math.inf)
        if self.rescue and not found.best:
            seconds, work = part.seconds_left / 2, part.work_left / 2
            search.improve(part, lambda: part.seconds_left < seconds or part.work_left < work)
            if not (found.best or found.settled or budget.interrupted):
                self.rescue(part.share(_RESCUE_SHARE))
        if not search.stalled:
            search.improve(part)
        return found, search

    def _reserve(self, expected: Mapping[Mode, float], budget: Budget) -> float:
        """Seconds to keep back for solving the profiles of so many batches, and for the check."""
        wanted = _SECONDS_TO_CHECK + _PER_ORDER * len(self.compiled.net.demands)
        for mode in self.compiled.net.modes:
            profiles: float = sum(bool(lag.duration.doubt) for lag in mode.lags)
            profiles += _KNOWN_PROFILE * (_models_in(mode) - profiles)
            wanted += expected.get(mode, 0.0) * (
                _PER_BATCH * len(mode.execution.steps) + _PER_PROFILE * profiles
            )
        steps = sum(count * len(mode.lags) for mode, count in expected.items())
        wanted += _PER_JUDGED * steps * (self.method != "tree" and steps <= _MOST_JUDGED)
        return min(wanted, 0.3 * budget.seconds_left)

    def check_seconds(self, lots: Sequence[Lot]) -> float:
        return self._reserve(Counter(mode for lot in lots for mode in lot.modes), Budget())

    def checked(self, run: Run, budget: Budget) -> PlantResult | None:
        """A run from elsewhere as a result, if it passes its check. Nothing is proved of it."""
        try:
            run, batches = self._realised(run, budget)
        except ControlError:
            return None
        if not (validation := self.view.check(self.compiled, run.lots, batches)).valid:
            return None
        result = self._success(Incumbent(self.compiled.net), run, batches, validation, budget)
        return replace(result, notes=(*result.notes, *Obstacles(self.compiled).notes(said=())))

    def refined(self, found: Incumbent, search: Search, budget: Budget) -> "Refined | None":
        """The best runs with their recipes optimised together. Under the overall approach, the best
        one is solved even if the time is up."""
        from .._joint.refiner import Refiner, count_models

        if (
            not (self.is_joint and found.best and count_models(found.best.lots))
            or budget.interrupted
        ):
            return None
        seconds = budget.seconds_left - min(
            self.check_seconds(found.best.lots), budget.seconds_left / 4
        )
        grace = _LEAST_OVERALL * self.overall
        refiner = Refiner(self.compiled, budget.part(seconds), self.progress, grace)
        return refiner.refined(found.ranked(), search.presolve, self.seed)

    def _jointly(
        self, found: Incumbent, search: Search, budget: Budget
    ) -> tuple[PlantResult, Run] | None:
        if not self.is_joint or (refined := self.refined(found, search, budget)) is None:
            return None
        self.progress("Checking the schedule")
        result = replace(self, compiled=refined[0]).checked(refined[1], budget)
        return (self._with_bound(result, found, 0.0), refined[1]) if result else None

    def _search_share(self, expected: Mapping[Mode, float]) -> float:
        """The rest of the budget is for the recipes of its runs."""
        models = sum(count for mode, count in expected.items() if _models_in(mode))
        if not self.compiled.is_coupled:
            return JOINT.uncoupled_search_share
        return JOINT.search_share if models <= JOINT.whole else JOINT.long_search_share

    def conclude(self, found: Incumbent, budget: Budget, search: Search) -> PlantResult:
        """The best of the runs that passes its check, or why there is none."""
        self.progress("Checking the schedule")
        faults, why = [], Reasons(self, found, budget, search)
        for run in reversed(found.runs):
            try:
                run, batches = self._realised(run, budget)
            except ControlError as error:
                faults.append(str(error))
                continue
            if (validation := self.view.check(self.compiled, run.lots, batches)).valid:
                result = self._success(found, run, batches, validation, budget)
                notes = [f"A better schedule was dropped. {fault}" for fault in faults[:1]]
                if not batches and not faults:
                    notes += why.why_idle()
                notes += Obstacles(self.compiled).notes(said=notes)
                return replace(result, notes=(*result.notes, *notes))
            faults.append(validation.violations[0])
        if faults:
            return why.failure("unknown", f"No schedule passed its check. {faults[0]}")
        refusal = why.why_none()
        reasons = [refusal.reason or "", *blocked_setups(self.compiled)]
        return replace(refusal, reason=" ".join(reasons))

    def _realised(self, run: Run, budget: Budget) -> tuple[Run, tuple[Batch, ...]]:
        """Solve each batch on its true dynamics. A recipe that proves wrong corrects itself."""
        for _ in range(4 + 2 * len(run.lots)):
            try:
                return run, self.view.batches(self.compiled, run.lots)
            except ControlError:
                if (mended := tuned(self.compiled.net, run.lots, budget)) is None:
                    raise
                run = mended
        return run, self.view.batches(self.compiled, run.lots)

    def _success(
        self,
        found: Incumbent,
        run: Run,
        batches: tuple[Batch, ...],
        validation: Validation,
        budget: Budget,
    ) -> PlantResult:
        view = self.view
        result = view.result(batches, validation)
        if (confirmed := self._judged(run.lots, budget)) is not None:
            note = "The event-point model did not confirm the schedule in its time."
            judges = "checker", *["event-point model"] * confirmed
            notes = (*result.notes, *[note] * (not confirmed))
            result = replace(result, validated_by=judges, notes=notes)
        offset = validation.objective / self.compiled.sign - run.cost if view.opening else 0.0
        return self._with_bound(result, found, offset)

    def _judged(self, lots: Sequence[Lot], budget: Budget) -> bool | None:
        """Whether the event-point model accepts the lots; None if it is not asked."""
        net = self.compiled.net
        steps = sum(len(Variant(net, t.activity, t.modes).steps) for t in lots[: _MOST_JUDGED + 1])
        weight = steps * (1 + 2 * sum(bool(demand.late_cost) for demand in net.demands))
        if self.method == "tree" or weight > _MOST_JUDGED or budget.interrupted:
            return None
        grace = Budget(max(0.7, budget.seconds_left))
        try:
            return judge(net, lots, Limits(lambda: grace.seconds_left)).accepted
        except OutOfTimeError:
            return False

    def _with_bound(self, result: PlantResult, found: Incumbent, offset: float) -> PlantResult:
        """The user's cost has an `offset` that those of the net lack."""
        compiled, objective = self.compiled, result.objective or 0.0
        cost = objective / compiled.sign - offset
        if compiled.restricted:
            return result
        bound = relaxed_bound(compiled.net) if compiled.is_coupled else found.bound
        if not (math.isfinite(bound) and closes(cost, bound)):  # a curve may beat its samples
            return result
        scope = " and ".join(self.scopes()) or None
        met = closes(bound, cost)
        return replace(
            result,
            status="optimal" if met and not scope else "feasible",
            bound=objective if met else (bound + offset) * compiled.sign + 0.0,
            bound_scope=scope,
        )

    def scopes(self) -> Iterator[str]:
        if self.compiled.net.is_curved or self.compiled.is_coupled:
            yield "piecewise-linear recipes" + " on coarse tables" * self.compiled.is_coupled
        if not self.compiled.complete:
            yield _SOME_UNITS


def _models_in(mode: Mode) -> int:
    return sum(bool(phase.recipe and phase.recipe._target) for phase in source_of(mode).phases)
