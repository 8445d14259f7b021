"""Why a search has no schedule, or one without batches."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ...petri._interface import Demand
from ...runs._interface import Budget, quiet
from .._result import PlantResult
from .._scheduling.incumbent import Incumbent
from .._scheduling.search import Search
from .obstacles import Obstacles, is_certain

if TYPE_CHECKING:
    from .planner import PlantPlanner

_MILP_GAVE_UP = "The MILP found nothing in the models that fit its limit: try the method 'auto'"


class Reasons:
    """For what the `search` of a `planner` has `found` within a `budget`."""

    def __init__(
        self, planner: "PlantPlanner", found: Incumbent, budget: Budget, search: Search
    ) -> None:
        self.view, self.compiled = planner.view, planner.compiled
        self._planner, self._found, self._budget, self._search = planner, found, budget, search

    def why_idle(self) -> list[str]:
        compiled, found, search = self.compiled, self._found, self._search
        cautious = compiled.robust or compiled.net.most_hazard < math.inf
        if compiled.net.for_makespan or self.view.opening:
            return []
        if not (found.settled or search.stalled):
            cause = Obstacles(compiled).why_idle(None)
            return [cause or f"{self._ending()} before a schedule that pays was found."]
        if self._planner.method == "milp" and not found.settled:
            return [Obstacles(compiled).why_idle(None) or f"{_MILP_GAVE_UP}."]
        advice = "No batch was found that pays and fits: see the prices, costs, stocks and storage."
        return [] if cautious else [Obstacles(compiled).why_idle(advice) or advice]

    def why_none(self) -> PlantResult:
        """Why there is no schedule. Orders are added by their due times until one is too many."""
        compiled, found, search = self.compiled, self._found, self._search
        grace = Budget(max(0.5, min(5.0, self._budget.seconds_left)))
        obstacles = Obstacles(compiled)
        orders, exact = obstacles.binding, not (compiled.restricted or any(self._planner.scopes()))
        if found.settled and (reason := obstacles.impossible_order(grace)):
            proved = exact or is_certain(compiled, grace)
            return self.failure("infeasible" if proved else "unknown", reason)
        idle = self._broken_when_idle(orders)
        if found.settled and idle and not orders:
            reason = f"No whole batches fit {obstacles.limits()}.{idle}"
            return self.failure("infeasible" if exact else "unknown", reason)
        if found.settled and self.view.pins and not orders:
            return self.failure("infeasible" if exact else "unknown", "No schedule keeps the pins.")
        if not found.settled or not orders:
            wanted = str(orders[0].source) if orders else "its rules"
            wanted = f"all {len(orders):,} orders that must be kept" if orders[1:] else wanted
            ending = "" if search.stalled else f" {self._ending()}."
            if search.stalled and self._planner.method == "milp":
                ending = f" {_MILP_GAVE_UP}."
            reason = f"The search ended without a schedule that meets {wanted}.{idle}{ending}"
            return self.failure("unknown", reason)
        for count in range(1, len(orders)):
            dropped = set(map(id, orders[count:]))
            demands = tuple(d for d in compiled.net.demands if id(d) not in dropped)
            fewer = replace(compiled, net=replace(compiled.net, demands=demands))
            if grace.spent or obstacles.needs_all_orders():
                break
            part = grace.part(grace.seconds_left / 2, work=2000)
            planner = replace(self._planner, compiled=fewer, progress=quiet, rescue=None)
            trial = planner.search(part)[0]
            if trial.settled and not trial.best:
                orders = orders[:count]
                break
        beside = " beside the orders that are due no later" * (len(orders) > 1)
        reason = (
            f"No schedule meets {orders[-1].source}{beside}: the totals would allow it, but no "
            f"whole batches fit {obstacles.limits()}.{idle}"
        )
        return self.failure("infeasible" if exact else "unknown", reason)

    def _broken_when_idle(self, orders: Sequence[Demand]) -> str:
        """What deliveries break if no batch makes room for them, as further sentences."""
        if self.view.opening or not any(place.arrivals for place in self.compiled.net.places):
            return ""
        wanted = [str(demand.source) for demand in orders]
        faults = (
            x for x in self.view.checker.check(()).violations if not any(w in x for w in wanted)
        )
        return next((f" Without batches: {fault}" for fault in faults), "")

    def failure(self, status: str, reason: str) -> PlantResult:
        plant, most = self.view.plant, self.compiled.net.most_hazard
        if self.compiled.robust and any(u.failure.mtbf < math.inf for u in self.compiled.net.units):
            reason += " A robust schedule uses no unit that can fail."
        elif most < math.inf:
            reason += f" The probability of a failure may be {-math.expm1(-most):.4g} at most."
        proved = status == "infeasible"
        return PlantResult(status="infeasible" if proved else "unknown", reason=reason, plant=plant)

    def _ending(self) -> str:
        if self._budget.interrupted:
            return "It was interrupted"
        return "The work limit was reached" if self._search.out_of_work else "The time ran out"
