"""A plant from its first marking, as something to hedge."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ...milp._interface import tuned
from ...petri._interface import FlatNet, Marking, Run, run_of
from ...plantnet._interface import CompiledPlant, RunningPlant, Staging, drafts_of
from ...recipes import Recipe
from ...recipes._interface import own_recipes
from ...runs._interface import Budget, Workers
from .._options import Aim
from .._plant_front import with_trade_off
from .._plant_search.planner import PlantPlanner
from .._result import PlantResult
from .figures import Figures
from .front import chances_front
from .hedger import Checked, Hedger, Setting
from .parameters import PARAMETERS
from .stage import Stage

_SECOND_SHARE = 0.7
"""If the first search finds no schedule at all, a second gets this share of what is left."""


class PlantHedging:
    """The options of `schedule` that need runs, for the plant of a `planner`."""

    def __init__(
        self,
        planner: PlantPlanner,
        recipes: Sequence[Recipe],
        compile_with: Callable[[Sequence[Recipe]], CompiledPlant],
        workers: Workers,
    ) -> None:
        self._planner, self._workers = planner, workers
        self._recipes, self._compile_with = recipes, compile_with
        self._set_stage(planner.compiled, recipes)

    def _set_stage(self, compiled: CompiledPlant, recipes: Sequence[Recipe]) -> None:
        self._running = running = RunningPlant(compiled.plant, recipes, False, False, ())
        net, self._staging = running.compiled.net, Staging(compiled, running.compiled)
        self._stage = Stage(compiled.net, FlatNet(net), Marking.first(net), self._staging)
        self._figures = Figures(running, compiled.plant.orders, not self._stage.flat.is_random)

    def _planned(self, result: PlantResult) -> Checked:
        """As `risk` would carry it out."""
        assert result.validation is not None
        plan = self._running.whole_plan_of(result.batches)
        return Checked(result, self._running.following(plan, result.validation))

    def _check(
        self, planner: PlantPlanner, proof: PlantResult, budget: Budget, run: Run
    ) -> Checked | None:
        if (result := planner.checked(run, budget.share(PARAMETERS.check_share))) is None:
            return None
        result = replace(result, bound=proof.bound, bound_scope=proof.bound_scope)
        if planner.compiled.net.kept_apart:  # batches do not name the places of their lots
            return Checked(result, self._staging(run.lots))
        return self._planned(result)

    def _hedger(
        self, planner: PlantPlanner, nominal: PlantResult, own: Run | None, budget: Budget
    ) -> Hedger:
        if profiles := own_recipes(nominal.plant, nominal.batches, self._recipes):
            wider = self._compile_with(recipes := [*self._recipes, *profiles])
            net = replace(wider.net, most_hazard=planner.compiled.net.most_hazard)
            planner, own = replace(planner, compiled=replace(wider, net=net)), None
            self._set_stage(planner.compiled, recipes)
        compiled = planner.compiled
        known = planner.starts if own else (nominal.batches, *planner.starts)
        drafts = (drafts_of(compiled, batches) for batches in known)
        mended = (run_of(compiled.net, t) or tuned(compiled.net, t, budget) for t in drafts)
        runs = [own, *mended] if own else list(mended)
        check = partial(self._check, planner, nominal, budget)
        parts = self._stage, self._running, self._figures, self._planned(nominal)
        seconds = planner.check_seconds(runs[0].lots if runs[0] else ())
        setting = Setting(*parts, list(filter(None, runs)), runs[0], check, seconds)
        return Hedger(setting, planner.seed, self._workers, planner.progress)

    def schedule(self, aim: Aim | None, trade_off: bool, budget: Budget) -> PlantResult:
        """With both, the answer is the hedged schedule, and the trade-offs get half the budget."""
        if aim is None:
            return self._with_trade_offs(budget)
        result = self._hedged(aim, budget.share(0.5) if trade_off else budget)
        if not (trade_off and result.found):
            return result
        return replace(result, trade_off=self._with_trade_offs(budget).trade_off)

    def _hedged(self, aim: Aim, budget: Budget) -> PlantResult:
        """If the nominal schedule is sure to be the answer, it gets nearly all of the budget."""
        planner, is_random = self._planner, self._stage.flat.is_random
        share = PARAMETERS.coupled_share if planner.is_joint else PARAMETERS.nominal_share
        share = share if is_random else 0.5
        goes_on = aim.needs_search(is_random)
        nominal, own = planner.planned(budget.share(share if goes_on else 0.95))
        if nominal.status == "unknown" and goes_on and not budget.spent:
            nominal, own = planner.planned(budget.share(_SECOND_SHARE))
        if not nominal.found:
            return nominal
        return self._hedger(planner, nominal, own, budget).hedged(aim, budget)

    def _with_trade_offs(self, budget: Budget) -> PlantResult:
        """That against the risk of a failure, and if runs can differ, that against the chances."""
        planner, stage = self._planner, self._stage
        if not (stage.flat.is_random and stage.dated):
            return with_trade_off(planner, budget)
        if planner.method == "milp" or planner.overall:
            result = with_trade_off(planner, budget)
            note = "The trade-off has no chances to be on time under 'milp' or 'ooa'."
            return replace(result, notes=(*result.notes, note))
        result = with_trade_off(planner, budget.share(1 - PARAMETERS.front_share))
        if not result.trade_off:
            return result
        nominal, quick = replace(result, trade_off=None), replace(planner, method="tree")
        front = chances_front(self._hedger(quick, nominal, None, budget), planner.seed, budget)
        return replace(result, trade_off=replace(result.trade_off, on_time=front))
