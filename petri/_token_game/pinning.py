"""A lot that is under way as pinned activities: the ways in which it may go on.

In each, all transitions that have fired are one, at the origin of the marked net.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._curve import ZERO, Curve
from .._hybrid import Activity, Arc, Claim, HybridNet, Lag, Mode, Unit
from .._lots import Lot
from .._places import Arrival
from .._working import busy_time, claim_spans, pausing, spans_of, timed, worked
from .codes import CUT, FINISHED, NEAR, SPOILS
from .history import ExecutedLot, Loss, Stay
from .marking import InUnit, Marking, PlannedLot, UnderWay
from .remainder import AT_ORIGIN, Remainder

_SPILL_COST = 1e-3
"""Discarding costs this share more than the outputs are worth, so that none is without need."""


@dataclass(slots=True, eq=False)
class Way:
    """The `numbers` of the lot's transitions in the `activity`, and the lot's `roles` in it.

    Its first role ends at `least_end` or later. Of its hazard, some lies behind the present.
    """

    activity: Activity
    begun: PlannedLot
    origin: float
    numbers: Mapping[int, int]
    roles: Sequence[int]
    least_end: float
    hazard_behind: float
    hazard_ahead: float
    net: HybridNet
    """The one before it was marked, whose calendars are on the marking's clock."""
    terminates: bool = False
    kept: float = 1.0
    """The share of its size that a draft has."""
    arrivals: Sequence[tuple[int, Arrival]] = ()
    """What it gives at a fixed time to a place with a life, which may then write it off."""

    def draft(self, planned: PlannedLot) -> Lot:
        """As near to what is `planned` as its lags allow."""
        sources = [planned.lot.modes[role].source for role in self.roles]
        modes = tuple(
            next((mode for mode in role if mode.source == source), role[0])
            for role, source in zip(self.activity.roles, sources, strict=True)
        )
        lot = Lot(self.activity, modes, self.activity.sizes[1], (), planned.lot.slacks_for(modes))
        times = list(_earliest(self.net, lot, self.origin).times)
        for transition, number in self.numbers.items():
            times[number] = max(times[number], planned.lot.times[transition] - self.origin)
        setups = {
            k: planned.lot.setups[role] - self.origin
            for k, role in enumerate(self.roles)
            if modes[k].enter and role in planned.lot.setups
        }
        return replace(lot, size=lot.size * self.kept, times=tuple(times), setups=setups)

    def loans(self) -> Iterator[tuple[int, float, float, float]]:
        """What the steps that are going on borrow: a place, a start, an end and a rate."""
        modes, coming = tuple(role[0] for role in self.activity.roles), {*self.numbers.values()}
        if not any(mode.claims for mode in modes):
            return
        lot = timed(
            self.net, Lot(self.activity, modes, self.activity.sizes[1], ()), {0: self.origin}
        )
        for mode in modes:
            for claim in (c for c in mode.claims if c.place >= 0 and c.first not in coming):
                for start, end in claim_spans(self.net, lot, mode, claim):
                    rate = claim.rate.at(lot.size)
                    yield claim.place, start - self.origin, end - self.origin, rate

    def planned(self, lot: Lot, played: Mapping[object, tuple[Activity, Mode]]) -> PlannedLot:
        """The lot under way as it is to go on, if this way's `lot` is run."""
        if not self.numbers:
            return replace(self.begun, terminated=self.terminates)
        whole = self.begun.lot
        times, modes = list(whole.times), list(whole.modes)
        for transition, number in self.numbers.items():
            times[transition] = round(lot.times[number] + self.origin, 11)
        for role, mode in zip(self.roles, lot.modes, strict=True):
            modes[role] = played[mode.source][1] if mode.enter else modes[role]
        slacks = lot.slacks_for(modes)
        setups = {self.roles[k]: time + self.origin for k, time in lot.setups.items()}
        whole = Lot(whole.activity, tuple(modes), whole.size, tuple(times), slacks, setups)
        return PlannedLot(whole, self.begun.number)


def _earliest(net: HybridNet, lot: Lot, origin: float) -> Lot:
    """A pinned lot with each transition as early as it can be, in the time since the `origin`."""
    if not any(mode.pauses for mode in lot.modes):
        return lot.timed({0: 0.0})
    return replace(lot, times=tuple(time - origin for time in timed(net, lot, {0: origin}).times))


def limit_hazard(choices: Sequence[Sequence[Way]], most: float) -> float:
    """The limit for a net with one way of each choice, if the `most` may lie ahead.

    Lots under way that pass it by themselves are allowed. A termination is then charged with the
    hazard that it avoids, so that it makes no room for a new lot that can fail.
    """
    ahead = sum(choice[0].hazard_ahead for choice in choices)
    for going, *terminations in choices if ahead > most else ():
        for way in terminations:
            ((mode,),) = way.activity.roles
            rate = mode.failure_rate + going.hazard_ahead / way.least_end
            way.activity = replace(way.activity, roles=((replace(mode, failure_rate=rate),),))
    return sum(choice[0].hazard_behind for choice in choices) + max(most, ahead * (1 + NEAR))


def may_spill(net: HybridNet, arc: Arc) -> bool:
    """Whether an arc of a lot under way may find no room, no taker in time, or nothing to take."""
    place = net.places[arc.place]
    return (place.capacity < math.inf or place.life < math.inf) if arc.gives else arc.flows


class Pinning:
    """A termination with a downtime adds a colour to its unit among the `units`."""

    def __init__(
        self, net: HybridNet, marking: Marking, lot: UnderWay, origin: float, units: list[Unit]
    ) -> None:
        self._net, self._marking, self._lot, self._units = net, marking, lot, units
        self._origin, self._now, self._size = origin, marking.time, lot.planned.lot.size
        self._name = f"\0lot {marking.under_way.index(lot)}"

    def ways(self, outlook: ExecutedLot, losses: Sequence[Loss], spilling: bool) -> list[list[Way]]:
        """Exactly one way of each list is taken. A lot that is lost has a list for each unit.

        A flow that stalls in the `outlook` may not under another plan. If `spilling`, it does.
        """
        lot, lost = self._lot, any(stay.how != FINISHED for stay in outlook.stays)
        all_in = len(lot.in_units) + len(lot.over) == len(lot.planned.lot.modes)
        if all_in and any(map(self._stalls, outlook.stays)):
            lost = spilling or (lost and lot.planned.lot.modes[0].execution.guarded)
        going = None if lost else self._going_on(spilling)
        if going and going.activity.sizes[0] < self._size and not self._net.is_plain:
            going.kept = self._kept(outlook.stays[0], losses)
        choices = (
            [[going]] if going else [[self._as_foreseen(s)] for s in outlook.stays if s.resumed]
        )
        for stay in self._lot.in_units.values():
            if stay.mode.execution.termination:
                choices[0].append(self._terminated(stay, choices[0][0]))
        return choices

    def _kept(self, stay: Stay, losses: Sequence[Loss]) -> float:
        """The least share of an output that finds room, and is taken before it expires."""
        shares = [1.0]
        for arc in (arc for arc in stay.mode.arcs if arc.gives and arc.amount(self._size)):
            since = self._now + self._net.places[arc.place].life - NEAR
            spoilt = (x for x in losses if (x.kind, x.place) == (SPOILS, arc.place))
            lost = sum(
                x.amount
                for x in spoilt
                if since <= x.start <= since + stay.left - self._now + 2 * NEAR
            )
            lost += sum(output.spilled.get(arc.place, 0.0) for output in stay.outputs)
            shares.append(1 - lost / arc.amount(self._size))
        return max(0.0, min(shares))

    def _stalls(self, stay: Stay) -> bool:
        """Whether its flow is late or cut off for a lack of input or of room."""
        flowing = [step for step in stay.steps if step.progress]
        if not flowing or stay.how not in (FINISHED, CUT):
            return False
        state, unit = self._lot.in_units[stay.role], self._net.units[stay.mode.unit]
        cuts = (self._net.horizon, *(start for start, end in unit.outages if end > self._now))
        if (state.ends or 0.0) > min(cuts) + NEAR:
            return False
        near = 10 * NEAR * max(1.0, stay.left)
        return stay.how == CUT or any(
            step.progress[-1][0] > state.ends + near
            if state.ends is not None and step.position == state.step
            else step.due - step.start > step.duration + step.fouling + near
            for step in flowing
        )

    def _exposed_from(self, stay: InUnit) -> float:
        return max(self._now, self._marking.units[stay.mode.unit].down) - self._origin

    def _way(self, activity: Activity, numbers: Mapping[int, int], roles: Sequence[int]) -> Way:
        modes = tuple(role[0] for role in activity.roles)
        lot = _earliest(self._net, Lot(activity, modes, self._size, ()), self._origin)
        times, behind, ahead = lot.times, 0.0, 0.0
        for role, mode in zip(roles, modes, strict=True):
            stay, busy = self._lot.in_units.get(role), times[mode.leave] - times[mode.enter]
            past = min(self._exposed_from(stay), times[mode.leave]) if stay else 0.0
            if mode.pauses and mode.failure_rate:
                busy, past = self._without_pauses(lot, mode, past)
            behind += mode.failure_rate * past
            ahead += mode.failure_rate * (busy - past)
        planned, last = self._lot.planned, max(times)
        return Way(activity, planned, self._origin, numbers, roles, last, behind, ahead, self._net)

    def _without_pauses(self, lot: Lot, mode: Mode, past: float) -> tuple[float, float]:
        """The busy time of a role, and that part of it which lies within so long of the origin."""
        origin, busy = self._origin, past
        lot = replace(lot, times=tuple(time + origin for time in lot.times))
        for lag in mode.stay():
            start, end = lot.times[lag.first], min(lot.times[lag.second], origin + past)
            busy -= worked(None, start, end) - worked(pausing(self._net, mode, lag), start, end)
        return busy_time(self._net, lot, mode), busy

    def _going_on(self, spilling: bool) -> Way | None:
        """None if no unit is left for one of its roles."""
        lot, whole = self._lot, self._lot.planned.lot
        searched = next((a for a in self._net.activities if a.name == whole.activity.name), None)
        roles = {}
        for role in (role for role in range(len(whole.modes)) if role not in lot.over):
            modes = searched.roles[role] if searched and role not in lot.in_units else ()
            low, high = self._size * (1 - 5 * NEAR), self._size * (1 + 5 * NEAR)
            roles[role] = [mode for mode in modes if mode.sizes[0] <= high and low <= mode.sizes[1]]
            if role in lot.in_units:
                roles[role] = [lot.in_units[role].mode]
        if not all(roles.values()):
            return None
        rest = Remainder(self._net, self._marking, lot, self._origin, roles)
        pinned = [[rest.mode(role, mode) for mode in modes] for role, modes in roles.items()]
        activity = Activity(self._name, rest.transitions, tuple(map(tuple, pinned)), True)
        arrivals = list[tuple[int, Arrival]]()
        if not whole.modes[0].execution.guarded:
            mode, arrivals = self._with_arrivals(activity, spilling)
            activity = replace(activity, roles=((self._spilling(mode) if spilling else mode,),))
        return replace(self._way(activity, rest.numbers, list(roles)), arrivals=arrivals)

    def _with_arrivals(
        self, activity: Activity, spilling: bool
    ) -> tuple[Mode, list[tuple[int, Arrival]]]:
        """A plain lot's mode without the arcs that are better stated as arrivals, and those."""
        ((mode,),), places = activity.roles, self._net.places
        ageing = [arc for arc in mode.arcs if arc.gives and places[arc.place].life < math.inf]
        tight = any(arc.gives and places[arc.place].capacity < math.inf for arc in mode.arcs)
        if not ageing or mode.execution.termination or (spilling and tight):
            return mode, []
        held = any(lag.spare for lag in mode.stay())
        fixed = [a for a in ageing if not (a.flows or (held and a.transition == mode.leave))]
        times = _earliest(self._net, Lot(activity, (mode,), self._size, ()), self._origin).times
        arrivals = [
            (arc.place, Arrival(time, arc.amount(self._size), time + places[arc.place].delay))
            for arc in fixed
            for time in [times[arc.transition]]
        ]
        return replace(mode, arcs=tuple(arc for arc in mode.arcs if arc not in fixed)), arrivals

    def _spilling(self, mode: Mode) -> Mode:
        """Its size stands for the share of its outputs that it keeps."""
        if not (self._size and any(may_spill(self._net, arc) for arc in mode.arcs)):
            return mode
        worth = -mode.cost.at(self._size)
        loss = max(0.0, -worth) + _SPILL_COST * (1 + abs(worth))
        cost = Curve(mode.cost.constant + loss, mode.cost.slope - loss / self._size)
        return replace(mode, sizes=(0.0, self._size), cost=cost)

    def _bare(self, mode: Mode, end: float, leave: int = 1) -> Mode:
        """It only keeps its unit until the `end`."""
        lags = (Lag(0, 0, leave, Curve(max(self._now, end) - self._origin)),)
        bare = replace(mode, enter=0, leave=leave, sizes=(self._size, self._size), lags=lags)
        return replace(bare, arcs=(), claims=(), cost=ZERO, windows=AT_ORIGIN)

    def _as_foreseen(self, stay: Stay) -> Way:
        """It moves what it does in the outlook, and keeps its step's claims until it leaves."""
        state, pieces = self._lot.in_units[stay.role], list(self._pieces(stay))
        leave = len(stay.outputs) + 2 * len(pieces) + 1
        mode, wear = self._bare(stay.mode, stay.left, leave), self._net.units[stay.mode.unit].wear
        lags, arcs = list(mode.lags), list[Arc]()
        for number, output in enumerate(stay.outputs, start=1):
            lags.append(Lag(2 * number, 0, number, Curve(output.time - self._origin)))
            lags.append(Lag(2 * number + 1, number, leave, spare=math.inf))
            for arc in (
                a for a in stay.mode.arcs if a.transition == output.transition and not a.flows
            ):
                amount = arc.amount(self._size) * output.share - output.spilled.get(arc.place, 0.0)
                if abs(amount) > NEAR and arc.place not in (wear or ()):
                    arcs.append(Arc(arc.place, number, 0.0, amount))
        worth = 0.0
        for k, (step, begins, ends, part, share) in enumerate(pieces):
            first = len(stay.outputs) + 2 * k + 1
            lags.append(Lag(2 * first, 0, first, Curve(begins - self._origin)))
            lags.append(Lag(2 * first + 1, first, first + 1, Curve(ends - begins)))
            lags.append(Lag(2 * first + 2, first + 1, leave, spare=math.inf))
            for arc in (*stay.mode.arcs, *stay.mode.execution.revenue):
                amount = arc.amount(self._size) * part * (share if arc.gives else 1.0)
                if arc.over == step and arc.place < 0:
                    worth += amount
                elif arc.over == step and amount:
                    arcs.append(Arc(arc.place, first, 0.0, amount, 2 * first + 1))
        start = stay.mode.step_lags()[state.step].first if state.ends is not None else -1
        rates = sorted(
            (c.rate.at(self._size), c.place) for c in stay.mode.claims if c.first == start
        )
        highest = {place: rate for rate, place in rates if place >= 0}
        claims = (Claim(place, 0, leave, Curve(rate)) for place, rate in highest.items())
        mode = replace(
            mode, lags=tuple(lags), arcs=tuple(arcs), claims=tuple(claims), cost=Curve(-worth)
        )
        name = f"{self._name} in {stay.mode.unit}"
        return self._way(Activity(name, leave + 1, ((mode,),), True), {}, [stay.role])

    def _pieces(self, stay: Stay) -> Iterator[tuple[int, float, float, float, float]]:
        """Each period in which it flows evenly: the lag, the times, the part and the yield."""
        for step in stay.steps:
            lag = stay.mode.step_lags()[step.position]
            calendar = pausing(self._net, stay.mode, lag)
            for (start, before, share), (end, after, _) in pairwise(step.progress):
                spans = spans_of(calendar, start, end) if after - before > NEAR else []
                pace = (after - before) / (worked(calendar, start, end) or 1.0)
                yield from ((lag.number, a, b, pace * (b - a), share) for a, b in spans)

    def _terminated(self, stay: InUnit, otherwise: Way) -> Way:
        """It has as much hazard behind it as the other way."""
        cost, downtime = stay.mode.execution.termination or (0.0, 0.0)
        lead, number = self._now - self._origin, stay.mode.unit
        mode = replace(self._bare(stay.mode, self._now), cost=Curve(cost))
        mode = replace(mode, failure_rate=otherwise.hazard_behind / lead)
        if downtime := max(downtime, self._marking.units[number].down - self._now):
            unit, colour = self._units[number], self._units[number].setup_times.shape[1]
            if unit.calendar:
                downtime = unit.calendar.integral(self._now, self._now + downtime)
            times = with_colour(
                unit.setup_times, np.maximum(downtime, unit.setup_times[mode.colour])
            )
            costs = with_colour(unit.setup_costs, unit.setup_costs[mode.colour])
            claims = tuple(
                replace(claim, rates=with_colour(claim.rates, claim.rates[mode.colour]))
                for claim in unit.setup_claims
            )
            self._units[number] = replace(
                unit, setup_times=times, setup_costs=costs, setup_claims=claims
            )
            mode = replace(mode, colour=colour)
        activity = Activity(f"{self._name} terminated", 2, ((mode,),), True)
        return replace(self._way(activity, {}, [0]), terminates=True)


def with_colour(setups: np.ndarray, after: np.ndarray) -> np.ndarray:
    """With one more colour, which has these set-ups `after` it and none before."""
    return np.pad(np.insert(setups, len(setups) - 1, after, axis=0), ((0, 0), (0, 1)))
