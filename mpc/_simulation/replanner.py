"""Planning again inside a closed loop: quickly, and with the same answer for the same marking."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ...milp._interface import tuned
from ...petri._interface import History, Lot, Marking, Plan, PlannedLot, UnderWay, UnitState
from ...plantnet._interface import MarkedNet, Terms, is_stepped, plan_of_history, with_margins
from ...runs._interface import Budget
from .._plant_search.obstacles import Obstacles
from .._scheduling.incumbent import Incumbent
from .._scheduling.search import Search
from .parameters import PARAMETERS
from .recovery import Recovery, on_grid, up


class Replanner:
    """Each search has so much `work`, and looks so far `ahead`. Its `terms` hold for every plan.

    A plant on a time grid is planned on it. Another plain one rounds the present and each repair
    up to the `grain`, if there is one, so that runs meet markings that were planned before.
    """

    def __init__(
        self,
        recovery: Recovery,
        terms: Terms,
        search: tuple[str, float, int],
        ahead: float,
        conservative: bool,
        grain: float = 0.0,
    ) -> None:
        self._recovery, self.terms, self._ahead, self._grain = recovery, terms, ahead, grain
        (self._method, self._work, self._seed), self._conservative = search, conservative
        self._known: OrderedDict[object, Plan | None] = OrderedDict()
        net = recovery.searched.net
        fouled = {mode.unit for mode in net.modes if any(lag.fouling for lag in mode.lags)}
        self._has_memory = [
            bool(unit.setup_times.any() or unit.setup_costs.any() or unit.cleaned_every < math.inf)
            or number in fouled
            for number, unit in enumerate(net.units)
        ]

    def on(self, recovery: Recovery) -> "Replanner":
        search = self._method, self._work, self._seed
        return Replanner(recovery, self.terms, search, self._ahead, self._conservative)

    def is_small(self, now: float, lots: int) -> bool:
        """Whether what is left has a time grid on which a search needs no plan to start from."""
        net, step = self._recovery.searched.net, self._recovery.step
        span = min(net.horizon - now, self._ahead)
        slots = max(lots, span / step if step and span < math.inf else 0)
        return bool(step) and slots * len(net.modes) <= PARAMETERS.many_slots

    def plans(self, marking: Marking, kept: Plan, exact: bool, budget: Budget) -> list[Plan]:
        """Those in which all that has not begun may change, from the plan that is `kept` so far.

        If they are to be `exact`, one of them takes the rounding back.
        """
        recovery, step = self._recovery, self._recovery.step
        true = with_margins(recovery.searched, marking) if self._conservative else marking
        rounded = on_grid(true, step) if step else self._coarse(true)
        plan = self._plan(rounded, kept, budget)
        if plan is None and step and not budget.spent:  # rounding can part what must not wait
            plan = self._plan(rounded := true, kept, budget)
        if plan is None:
            return []
        numbers = (lot.planned.number for lot in marking.under_way)
        continued = zip(plan.continued or (), numbers, strict=True)
        plans = [replace(plan, continued=[replace(lot, number=k) for lot, k in continued])]
        if exact and step and rounded is not true:
            marked = recovery.marked(true, recovery.outlook(true, plans[0]), self._terms(rounded))
            if run := tuned(marked.compiled.net, marked.lots(plans[0]), Budget()):
                plans.insert(0, marked.plan(run.lots))
        return plans

    def improved(
        self, marking: Marking, outlook: History, kept: Plan, budget: Budget
    ) -> list[Plan]:
        """The local search from the `outlook` of a long plan, whose marking no other run meets.

        Under rules it also starts from the plan that is `kept`, if the outlook loses lots of that.
        """
        loses = len(plan_of_history(outlook, marking).lots) < len(kept.lots)
        others = [kept] if loses and not self._recovery.searched.net.is_plain else []
        solve = partial(self._resumed, budget, others)
        found = self._recovery.recovered(marking, outlook, self._terms(marking), solve)
        return [found[0].plan(found[1])] if found else []

    def _coarse(self, marking: Marking) -> Marking:
        if not (self._grain and self._recovery.searched.net.is_plain) or is_stepped(marking):
            return marking
        now, net = marking.time, self._recovery.searched.net
        stays = {
            stay.mode.unit: stay for lot in marking.under_way for stay in lot.in_units.values()
        }
        events = [net.horizon, *(demand.opens for demand in marking.demands if demand.dated)]
        events += [start for unit in net.units for start, _ in unit.outages]
        events += [max(now, stay.ends or 0.0) for stay in stays.values()]
        time = min([up(now, self._grain), *(time for time in events if time >= now)])
        units = [
            replace(unit, left=time if unit.left == now else unit.left)
            if number in stays
            else replace(
                unit, left=time if unit.left == now else unit.left, down=up(unit.down, self._grain)
            )
            for number, unit in enumerate(marking.units)
        ]
        return replace(marking, time=max(now, time), units=units)

    def _terms(self, marking: Marking) -> Terms:
        until, step = marking.time + self._ahead, self._recovery.step
        return replace(self.terms, until=up(until, step) if step else until)

    def _plan(self, marking: Marking, kept: Plan, budget: Budget) -> Plan | None:
        terms = self._terms(marking)
        unguided = self.is_small(marking.time, len(kept.lots)) and not is_stepped(marking)
        marking, kept = self._plain(marking, unguided), Plan([]) if unguided else kept
        key = _key(marking), *(_lot_key(lot.lot) for lot in kept.lots)
        if key in self._known:
            self._known.move_to_end(key)
            return self._known[key]
        solve = partial(self._searched, budget)
        found = self._recovery.recovered(
            marking, self._recovery.outlook(marking, kept), terms, solve
        )
        plan = found[0].plan(found[1]) if found else None
        if not budget.spent:
            self._known[key] = plan
            if len(self._known) > PARAMETERS.remembered:
                self._known.popitem(last=False)
        return plan

    def _plain(self, marking: Marking, unguided: bool) -> Marking:
        """Without what makes no difference to a plan, so that more markings are equal."""

        def unit(state: UnitState, has_memory: bool) -> UnitState:
            down = state.down if state.down > marking.time else 0.0
            if has_memory:
                return replace(state, down=down)
            return UnitState(down=down, capacity=state.capacity)

        def lot(begun: UnderWay) -> UnderWay:
            if not unguided:
                return begun
            stays = {
                k: replace(stay, fouled=0) if not self._has_memory[stay.mode.unit] else stay
                for k, stay in begun.in_units.items()
            }
            planned = PlannedLot(begun.planned.lot.timed(begun.fired))
            return replace(begun, planned=planned, in_units=stays)

        levels, owed = ([round(x, 11) for x in each] for each in (marking.levels, marking.owed))
        units, lots = map(unit, marking.units, self._has_memory), map(lot, marking.under_way)
        return replace(marking, levels=levels, units=list(units), owed=owed, under_way=list(lots))

    def _resumed(
        self, whole: Budget, others: Sequence[Plan], marked: MarkedNet, draft: Plan
    ) -> Sequence[Lot] | None:
        """The whole search follows only if the annealing finds nothing."""
        net = marked.net
        if self._method != "tree" or self._recovery.step or self._recovery.searched.net.is_curved:
            return self._searched(whole, marked, draft)
        incumbent = Incumbent(net)
        drafts = [marked.lots(plan, tight=False) for plan in (*others, draft)]
        for attempt in range(1 if net.is_plain else PARAMETERS.resumed_attempts):
            for lots in () if incumbent.best else drafts:
                budget = Budget(work=self._work * PARAMETERS.resumed_share, whole=whole)
                Search(incumbent, "local", self._seed + attempt).resume(lots, budget)
        return incumbent.best.lots if incumbent.best else self._searched(whole, marked, draft)

    def _searched(self, whole: Budget, marked: MarkedNet, draft: Plan) -> Sequence[Lot] | None:
        net = marked.compiled.net
        incumbent = Incumbent(net)
        budget = Budget(
            work=self._work * (PARAMETERS.curved_work if net.is_curved else 1), whole=whole
        )
        search = Search(incumbent, self._method, self._seed)
        search.expected(Budget(work=budget.work_left))
        starts = [marked.lots(replace(draft, lots=())), marked.lots(draft)]
        for lots in () if incumbent.settled else starts[: 1 + bool(draft.lots)]:
            incumbent.offer(lots, budget)
        search.begin(budget, starts[1:] if draft.lots else ())
        if not (incumbent.best or incumbent.settled) and Obstacles(
            marked.compiled
        ).impossible_order(budget):
            return None
        search.improve(budget)
        return incumbent.best.lots if incumbent.best else None


def _lot_key(lot: Lot) -> object:
    return lot.modes, lot.size, lot.times, *lot.slacks.values(), *lot.setups.items()


def _key(marking: Marking) -> object:
    def stay(begun: UnderWay) -> object:
        stays = (
            (k, s.fouled, s.step, s.since, s.ends, s.clock, s.share, s.restores, s.moved)
            for k, s in begun.in_units.items()
        )
        return _lot_key(begun.planned.lot), *begun.fired.items(), *stays, *begun.over

    demands = ((d.place, d.opens, d.closes, d.late_cost) for d in marking.demands)
    lots = map(stay, marking.under_way)
    stocks = *marking.levels, *marking.tanks, *((k, *each) for k, each in marking.parcels.items())
    return marking.time, *stocks, *marking.units, *marking.owed, *demands, *lots
