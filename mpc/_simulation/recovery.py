"""Finding a plan from a marking: first one that gives nothing up, and then on easier terms."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from ...milp._interface import Presolve, StateEquation, exact_step
from ...petri._interface import (
    FINISHED,
    NEAR,
    REFUSES,
    FlatNet,
    Game,
    History,
    HybridNet,
    InUnit,
    Lot,
    Marking,
    Parcel,
    Plan,
    UnitState,
    may_spill,
)
from ...plantnet._interface import (
    CompiledPlant,
    MarkedNet,
    Terms,
    is_stepped,
    plan_of_history,
    with_stays,
)
from .parameters import PARAMETERS
from .waste import without_waste

Solver = Callable[[MarkedNet, Plan], Sequence[Lot] | None]
"""Finds a run of a marked net, and is given a plan to start from."""


def up(time: float, step: float) -> float:
    return step * math.ceil(time / step - NEAR) if math.isfinite(time) else time


def on_grid(marking: Marking, step: float) -> Marking:
    """With every time rounded up. Of a stock it is the age, so that none keeps longer."""

    def later(stay: InUnit) -> InUnit:
        ends = None if stay.ends is None else up(stay.ends, step)
        return replace(stay, since=up(stay.since, step), ends=ends, clock=up(stay.clock, step))

    def unit(state: UnitState) -> UnitState:
        start = state.setup_start and up(state.setup_start, step)
        return replace(
            state, left=up(state.left, step), down=up(state.down, step), setup_start=start
        )

    def older(parcel: Parcel) -> Parcel:
        released = up(parcel.released + parcel.spread, step)
        return Parcel(-up(-parcel.time, step), parcel.amount, released)

    now, marking = up(marking.time, step), with_stays(marking, later)
    units = list(map(unit, marking.units))
    parcels = {place: list(map(older, each)) for place, each in marking.parcels.items()}
    tanks = [replace(tank, left=up(tank.left, step)) for tank in marking.tanks]
    lots = [
        replace(lot, fired={transition: up(time, step) for transition, time in lot.fired.items()})
        for lot in marking.under_way
    ]
    return replace(marking, time=now, units=units, under_way=lots, parcels=parcels, tanks=tanks)


def _lengths(net: HybridNet) -> list[float]:
    return [sum(lag.duration.at(mode.sizes[1]) for lag in mode.stay()) for mode in net.modes]


def reach_of(net: HybridNet) -> float:
    """A time within which the orders are likely to be met."""
    span = StateEquation(Presolve(net)).guide(math.inf).span
    work = 2.6 * span + 4 * sum(_lengths(net)) + sum(place.delay for place in net.places)
    ends = (unit.calendar.after(0.0, work) for unit in net.units if unit.calendar)
    return max([work, *(end for end in ends if end < math.inf)])


class Recovery:
    """Plans on the `searched` net, for games on the `played` one, which is `flat` as tables."""

    def __init__(
        self, searched: CompiledPlant, played: CompiledPlant, flat: FlatNet, calm: bool
    ) -> None:
        self.searched, self._played, self._flat, self._calm = searched, played, flat, calm
        net = searched.net
        self.step = exact_step(net) if net.modes else None
        if self.step and self.step < PARAMETERS.finest_grid * min(_lengths(net)):
            self.step = None

    @cached_property
    def _reach(self) -> float:
        return reach_of(self.searched.net)

    def _history(self, marking: Marking, plan: Plan, eager: bool) -> History:
        game = Game(self._flat, marking, plan, calm=self._calm).foreseen(eager=eager)
        history = game.record(marking)
        game.finish()
        return history

    def outlook(self, marking: Marking, plan: Plan) -> History:
        """What becomes of a plan; or of the lots under way alone, if that saves more of them.

        Under rules, a search finds its way best from a plan that wastes nothing.
        """

        def lost(history: History) -> int:
            begun = history.lots[: len(marking.under_way)]
            return sum(any(stay.how != FINISHED for stay in lot.stays) for lot in begun)

        kept = self._history(marking, plan, eager=not plan.lots)
        for _ in range(0 if self._flat.net.is_plain else PARAMETERS.leaner_rounds):
            if (leaner := without_waste(self._flat.net, kept, marking)) is None:
                break
            kept = self._history(marking, leaner, eager=False)
        if not (is_stepped(marking) and lost(kept)):
            return kept
        free = [
            replace(lot.planned, free=range(len(lot.planned.lot.modes)))
            for lot in marking.under_way
        ]
        return min(kept, self._history(marking, Plan([], free), eager=True), key=lost)

    def marked(self, marking: Marking, outlook: History, terms: Terms) -> MarkedNet:
        nets = self.searched, self._played
        return MarkedNet(*nets, marking, outlook, terms, self.step, trusted=self._calm)

    def recovered(
        self, marking: Marking, outlook: History, terms: Terms, solve: Solver
    ) -> tuple[MarkedNet, Sequence[Lot]] | None:
        """The run on the hardest terms for which `solve` finds one, from the `outlook`."""
        draft = plan_of_history(outlook, marking)
        for easier in self._ladder(marking, outlook, terms):
            marked = self.marked(marking, outlook, easier)
            if (lots := solve(marked, draft)) is None:
                continue
            if marked.net.for_makespan == self.searched.net.for_makespan:
                return marked, lots
            # That was for a profit, to learn how much can be in time. Now for the makespan of it.
            for late in (True, False):
                cut = replace(
                    terms, spilling=easier.spilling, short=marked.shortfalls(lots), late=late
                )
                rest = self.marked(marking, outlook, cut)
                if (final := solve(rest, marked.plan(lots))) is not None:
                    return rest, final
        return None

    def _ladder(self, marking: Marking, outlook: History, terms: Terms) -> Iterator[Terms]:
        net, stays = (
            self.searched.net,
            [s for lot in marking.under_way for s in lot.in_units.values()],
        )
        yield terms
        arcs = (a for s in stays for a in s.mode.arcs if a.flows or not s.mode.execution.guarded)
        refuses = not self._calm and any(loss.kind == REFUSES for loss in outlook.losses)
        if refuses or any(may_spill(net, arc) for arc in arcs):
            yield (terms := replace(terms, spilling=True))
        if any(owed and d.binding for d, owed in zip(marking.demands, marking.owed, strict=True)):
            if min(net.horizon, terms.until) == math.inf:
                known = [
                    marking.time,
                    *(d.opens for d in marking.demands),
                    *(u.down for u in marking.units),
                    *(a.released for place in net.places for a in place.arrivals),
                ]
                until = max([*known, *(stay.ends or 0.0 for stay in stays)]) + self._reach
                terms = replace(terms, until=up(until, self.step) if self.step else until)
            yield replace(terms, forfeiting=True)
