"""Planning again inside a closed loop: quickly, and with the same answer for the same state."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ...plant._opening import Opening
from ...plant._plant import Operation
from ...recipes._planned import Planned, carried_on
from ...runs._budget import Budget
from .._plant_search.obstacles import Obstacles
from .._scheduling.incumbent import Incumbent
from .._scheduling.search import Search
from .._scheduling.tuning import tuned
from .agenda import Agenda, Decision
from .batch_floor import BatchFloor
from .recovery import Plan, recovered, shifted
from .residual import Residual, Setting, Terms

_MOST_REMEMBERED = 2000
_WORK_OF_A_PRICED_MOVE = 4
"""On curves only such moves gain, so the limit counts them and not the work."""
_MANY_SLOTS = 400
"""On a grid with more recipes times steps, a search needs the old plan to start from."""


class Replanner:
    """Each search has so much `work`, and looks so far `ahead`.

    A plant on a time grid is planned on it. Another one rounds the present and each repair up to
    the `grain`, if there is one, so that runs meet states that have been planned before.
    """

    def __init__(
        self, setting: Setting, method: str, work: float, ahead: float, seed: int, grain: float = 0
    ) -> None:
        self.setting, self._method, self._work = setting, method, work
        self._ahead, self._seed, self._grain = ahead, seed, grain
        self.conservative = setting.conservative
        learns = any(operation.feedback for operation in setting.plant._operations.values())
        self.insists = setting.conservative or learns or ahead < math.inf
        """Whether its plans are taken, though margins or a short look ahead lose in projection."""
        self._known: OrderedDict[object, Plan | None] = OrderedDict()

    def agendas(self, floor: BatchFloor) -> list[Agenda]:
        """Plans for the floor as it stands, in which all that has not started may change."""
        opening, late, setting = floor.opening(), dict[Operation, float](), self.setting
        for job in (*floor.finished, *floor.jobs.values()):
            if job.truth and not job.surprise:
                late[job.operation] = max(
                    late.get(job.operation, 0.0), job.truth.duration - job.duration
                )
        planner = self
        if any(late.values()):  # what was late on a true unit will be so again
            learnt = Setting(
                setting.plant, setting.nominal, setting.conservative, setting.worn, late
            )
            planner = Replanner(learnt, self._method, self._work, self._ahead, self._seed)
        return [
            Agenda(floor.plant, opening, d) for d in planner._decisions(opening, floor.queued())
        ]

    def _decisions(self, opening: Opening, planned: Sequence[Planned]) -> list[Decision]:
        setting, step = self.setting, self.setting.step
        if not step and self._grain:
            opening = self._coarse(opening)
        until = opening.time + self._ahead
        terms = Terms(
            step=step,
            until=step * math.ceil(until / step - 1e-7) if step and until < math.inf else until,
        )
        found = recovered(setting, opening, terms, partial(self._solve, planned))
        if found is None and step:  # rounding can part what must go on without a wait
            found = recovered(
                setting, opening, replace(terms, step=None), partial(self._solve, planned)
            )
        if found is None:
            return []
        residual, plan = found
        decisions = [residual.decision(plan)]
        # Sooner is of no use for a profit, unless orders are late or a batch ends between ticks.
        timed = setting.plant.objective == "makespan" or any(o.late_cost for o in opening.orders)
        between = any(
            abs(math.remainder(u.batch.end, step or 1)) > 1e-7 for u in opening.running.values()
        )
        if residual.terms.step and (timed or between):
            true = Residual(setting, opening, replace(residual.terms, step=None))
            if exact := tuned(true.compiled.net, true.lots(true.adopted(plan)), Budget()):
                decisions.insert(0, true.decision(true.planned(exact.lots)))
        return decisions

    def _coarse(self, opening: Opening) -> Opening:
        def up(time: float) -> float:
            return self._grain * math.ceil(time / self._grain - 1e-9)

        now, plant = opening.time, self.setting.plant
        events = [order.due for order in opening.orders] + [plant.horizon]
        events += [outage.start for unit in plant.units.values() for outage in unit.outages]
        for underway in opening.running.values():
            events += [max(now, underway.batch.end), *(time for _, time, _ in underway.due)]
        time = min([up(now), *(time for time in events if time is not None and time >= now)])
        last = {
            unit: (task, time if left == now else left)
            for unit, (task, left) in opening.last.items()
        }
        down = {
            u: until if u in opening.running else up(until) for u, until in opening.down.items()
        }
        return replace(opening, time=time, last=last, down=down)

    def _solve(
        self, planned: Sequence[Planned], residual: Residual, hint: Sequence[Planned]
    ) -> Plan | None:
        step, horizon = residual.terms.step, residual.plant.horizon
        drafts = list(hint)
        if not hint and (not step or (horizon or 0) / step * len(residual.recipes) > _MANY_SLOTS):
            drafts = residual.drafts(shifted(self.setting, residual.opening, planned))
            drafts = [draft for draft in drafts if draft.end <= (horizon or math.inf) + 1e-7]
        spans = [
            (d.recipe.task if d.recipe._pinned else d.recipe, d.start, d.end, d.size, d.duration)
            for d in drafts
        ]
        key = residual.key(), *spans
        if key in self._known:
            self._known.move_to_end(key)
        else:
            self._known[key] = self._searched(residual, drafts)
            if len(self._known) > _MOST_REMEMBERED:
                self._known.popitem(last=False)
        return self._known[key]

    def _searched(self, residual: Residual, drafts: Sequence[Planned]) -> Plan | None:
        net = residual.compiled.net
        found = Incumbent(net)
        budget = Budget(work=self._work * (_WORK_OF_A_PRICED_MOVE if net.is_curved else 1))
        search = Search(found, self._method, self._seed)
        search.expected(budget)
        starts = [residual.lots(own) for own in (carried_on(residual.recipes), drafts)]
        for lots in () if found.settled else starts:
            found.offer(lots, budget)
        search.begin(budget, starts[1:])
        if not (found.best or found.settled) and Obstacles(residual.compiled).impossible_order(
            budget
        ):
            return None
        search.improve(budget)
        return residual.planned(found.best.lots) if found.best else None
