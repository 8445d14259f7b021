"""The net of a running plant from a marking, for the search.

Its clock starts a little before the marking's time. Each lot that is under way is a pinned activity
from that origin, with one more for its termination, and an idle unit is out of use until now. On a
time grid this is the state-space model of Gupta and Maravelias (2017).
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..petri._interface import (
    FINISHED,
    NEAR,
    REFUSES,
    Activity,
    Arc,
    Demand,
    History,
    InUnit,
    Levels,
    Lot,
    Marking,
    Mode,
    Pinning,
    Place,
    Plan,
    PlannedLot,
    Unit,
    Way,
    as_planned,
    flows_of,
    later,
    ledgers_of,
    limit_hazard,
    open_demands,
    pausing,
    planned_takes,
    replay,
    tightened,
)
from ..plant import Batch
from ._batches import source_of
from ._compile import CompiledPlant
from ._marked_places import marked_place, marked_tanks, overloads, with_limit_raised, without
from ._marked_units import idle_unit, setup_begins, shifted_unit
from ._pins import on_pins, pinned_net
from ._twins import by_source, translated

_FORFEIT, _MOST_FORFEIT = 100.0, 1e4
"""An unmet order costs so many times all that lots earn or cost; and a small one up to so many."""


@dataclass(frozen=True, slots=True)
class Terms:
    """What a plan may give up: outputs that do not fit, if `spilling`; orders, if `forfeiting`.

    It plans `until` then only, and its hazard is at most `hazard`. Demands, by their number, go
    `short` by so much, which may then have to come `late`. It keeps the batches in `planned` that
    are pinned.
    """

    spilling: bool = False
    forfeiting: bool = False
    until: float = math.inf
    hazard: float = math.inf
    short: Mapping[int, float] = field(default_factory=dict)
    late: bool = False
    planned: Sequence[Batch] = ()


def is_stepped(marking: Marking) -> bool:
    return any(lot.planned.lot.modes[0].execution.guarded for lot in marking.under_way)


def with_stays(marking: Marking, change: Callable[[InUnit], InUnit]) -> Marking:
    lots = (
        replace(lot, in_units={role: change(stay) for role, stay in lot.in_units.items()})
        for lot in marking.under_way
    )
    return replace(marking, under_way=list(lots))


def with_margins(compiled: CompiledPlant, marking: Marking) -> Marking:
    """Until a running batch ends, it is expected with its conservative margins. It gets no delay
    that would take it into an outage or beyond the horizon."""
    net = compiled.net

    def cautious(stay: InUnit) -> InUnit:
        margins = source_of(stay.mode).operation.conservative
        if not margins or stay.ends is None or stay.ends <= marking.time * (1 + NEAR):
            return stay
        delay = margins.delay / compiled.scales.time
        calendar = pausing(net, stay.mode, stay.mode.step_lags()[stay.step])
        cuts = (start for start, _ in net.units[stay.mode.unit].outages if start > stay.entered)
        delay *= later(calendar, stay.ends, delay) <= min([net.horizon, *cuts])
        ends, clock = (later(calendar, time, delay) for time in (stay.ends, stay.clock))
        return replace(stay, ends=ends, clock=clock, share=stay.share * margins.yield_)

    return with_stays(marking, cautious)


class MarkedNet:
    """The `compiled` net of what is left, in the time since its `origin`.

    It has the modes of `searched`, and its plans those of the `played` net. The lots that are lost
    in the `outlook` only keep their units until then. `step` is that of the net's time grid.
    If the past is `trusted`, a set-up may have begun when the last lot left its unit. Otherwise
    one that borrows something has begun only if the marking says so, and `spilling` also refuses
    the deliveries that the outlook does.
    """

    def __init__(
        self,
        searched: CompiledPlant,
        played: CompiledPlant,
        marking: Marking,
        outlook: History,
        terms: Terms,
        step: float | None,
        trusted: bool = True,
    ) -> None:
        self.marking, self.terms, self._net, self._played = marking, terms, searched.net, played
        net, now, self._trusted = searched.net, marking.time, trusted
        self._in_units = {
            stay.mode.unit: (lot, stay)
            for lot in marking.under_way
            for stay in lot.in_units.values()
        }
        lead = step or min(
            (mode.lags[0].duration.at(mode.sizes[1]) for mode in net.modes), default=1
        )
        lead = lead if step else max(lead, 0.1) / 4
        idle = [number for number in range(len(net.units)) if number not in self._in_units]
        begins = (setup_begins(net, marking, number, trusted) for number in idle)
        self.origin = min([now - lead, *begins])
        if step:
            self.origin = step * math.floor(self.origin / step + NEAR)
        self.is_exact = True
        """Whether it allows all that the plant does. Another plan might save a lot with steps."""
        self._units, self._places = list(net.units), list(self._marked_places(outlook))
        self.ways = [
            Pinning(net, marking, lot, self.origin, self._units).ways(
                record, outlook.losses, terms.spilling
            )
            for lot, record in zip(marking.under_way, outlook.lots, strict=False)
        ]
        most_hazard = limit_hazard([choice for lot in self.ways for choice in lot], terms.hazard)
        ways = [way for lot in self.ways for choice in lot for way in choice]
        self.is_exact &= all(map(self._is_exact, ways))
        for number, arrival in (pair for way in ways for pair in way.arrivals):
            arrivals = sorted([*self._places[number].arrivals, arrival], key=lambda a: a.time)
            self._places[number] = replace(self._places[number], arrivals=tuple(arrivals))
        self._raise_limits(idle if trusted else ())
        units = (
            self._busy_unit(k) if k in self._in_units else idle_unit(unit, marking, k, trusted)
            for k, unit in enumerate(self._units)
        )
        ends = [way.least_end + self.origin for way in ways]
        ends += [batch.end / searched.scales.time for batch in terms.planned if batch.pinned]
        self._end = min(net.horizon, max([terms.until, *ends]))
        self._demands = list(self._open_demands())
        demands, activities = [demand for _, demand in self._demands], self._free_activities()
        for choice in (choice for lot in self.ways for choice in lot):
            activities += self._exactly_one(choice, demands)
        net = replace(
            net,
            places=tuple(self._places),
            units=tuple(shifted_unit(unit, self.origin) for unit in units),
            activities=tuple(activities),
            demands=tuple(demands),
            for_makespan=net.for_makespan and not terms.forfeiting,
            horizon=max(self._end, now) - self.origin,
            most_hazard=most_hazard,
            tanks=tuple(marked_tanks(net, marking, self.origin)),
            tariffs=tuple(tariff.since(self.origin) for tariff in net.tariffs),
        )
        if terms.planned:
            net = pinned_net(searched, net, terms.planned, self.origin)
        self.net, self._searched = net, searched
        """Before it is tightened, it shares its modes with the nets from other markings."""

    @cached_property
    def compiled(self) -> CompiledPlant:
        net, misfits = tightened(self.net)
        return replace(self._searched, net=net, misfits=misfits)

    def _is_exact(self, way: Way) -> bool:
        """After a termination, a set-up borrows for all of the downtime. And what an arc gives
        cannot be written off, as it can in the plant if its lot is under way."""
        mode, net = way.activity.roles[0][0], self._net
        begun = (m for role in way.activity.roles for m in role if not m.enter)
        lives = (net.places[arc.place].life for m in begun for arc in m.arcs if arc.gives)
        if self.marking.time + min(lives, default=math.inf) < net.horizon:
            return False
        if way.terminates and self._net.units[mode.unit].setup_claims:
            return self._units[mode.unit] is self._net.units[mode.unit]
        own = way.begun.lot.modes[0]
        flows = any(arc.flows for arc in own.arcs) and not way.terminates
        return bool(way.numbers) or not (own.execution.guarded or flows)

    def _raise_limits(self, trusted: Sequence[int]) -> None:
        """Work that is going on cannot be stopped by a limit. Nor do the set-ups of the `trusted`
        units meet one before now."""
        loans = [loan for lot in self.ways for choice in lot for loan in choice[0].loans()]
        claims = [claim for k in trusted for claim in self._net.units[k].setup_claims]
        for number in {*(loan[0] for loan in loans), *(claim.place for claim in claims)} - {-1}:
            place, now = self._places[number], self.marking.time - self.origin
            least = overloads(place, [loan[1:] for loan in loans if loan[0] == number])
            self.is_exact &= all(end <= now + NEAR for _, end, _ in least)
            if rates := [float(claim.rates.max()) for claim in claims if claim.place == number]:
                highest = max([place.initial, *(rate for _, _, rate in least)])
                least.append((0.0, now, sum(rates) + highest))
            if least:
                self._places[number] = with_limit_raised(place, least)

    def _marked_places(self, outlook: History) -> Iterator[Place]:
        """A lot under way has its effect on the capacity at once, since its unit is busy anyway."""
        levels = list(self.marking.levels)
        lost = {s.mode.unit for s in outlook.stays if s.resumed and s.how != FINISHED}
        for number, unit in enumerate(self._net.units):
            if unit.wear:
                whole, left = (
                    self._net.places[unit.wear[0]].initial,
                    self.marking.units[number].capacity,
                )
                if number in self._in_units:
                    lot, stay = self._in_units[number]
                    worn = (a for a in stay.mode.arcs if a.gives and a.place == unit.wear[1])
                    left = max(0.0, left - sum(arc.amount(lot.planned.lot.size) for arc in worn))
                    left = whole if stay.restores and number not in lost else left
                levels[unit.wear[0]], levels[unit.wear[1]] = left, whole - left
        for number, level in enumerate(levels):
            place, exact = marked_place(
                self._net, self.marking, number, level, self.origin, self.terms.spilling
            )
            self.is_exact &= exact
            if self.terms.spilling and not self._trusted:
                refused = (x for x in outlook.losses if (x.kind, x.place) == (REFUSES, number))
                place = without(place, [(x.start - self.origin, x.amount) for x in refused])
            yield place

    def _busy_unit(self, number: int) -> Unit:
        unit = self._units[number]
        outages = tuple(period for period in unit.outages if period[1] > self.marking.time)
        return replace(unit, outages=outages, fouled=self._in_units[number][1].fouled)

    def _free_activities(self) -> list[Activity]:
        """A unit that is down with a lot in it has no outage, so its modes have a window."""
        down = {k: self.marking.units[k].down - self.origin for k in self._in_units}
        down = {
            unit: time
            for unit, time in down.items()
            if time + self.origin
            > max(self.marking.time, self._in_units[unit][1].ends or 0.0) + NEAR
        }

        def repaired(mode: Mode) -> Mode:
            if mode.unit not in down:
                return mode
            return replace(mode, windows=((mode.enter, down[mode.unit], math.inf),))

        if not down:
            return list(self._net.activities)
        return [
            replace(each, roles=tuple(tuple(map(repaired, role)) for role in each.roles))
            for each in self._net.activities
        ]

    def _exactly_one(self, ways: Sequence[Way], demands: list[Demand]) -> Iterator[Activity]:
        """Each takes the one token of a place, and gives one that is due."""
        begun, done = len(self._places), len(self._places) + 1
        self._places += Place(ways[0].activity.name, 1.0), Place(ways[0].activity.name, 0.0)
        demands.append(Demand(done, 1.0))
        for way in ways:
            first, *others = way.activity.roles
            arcs = Arc(begun, first[0].enter, 0.0, -1.0), Arc(done, first[0].leave, 0.0, 1.0)
            first = tuple(replace(mode, arcs=(*mode.arcs, *arcs)) for mode in first)
            way.activity = replace(way.activity, roles=(first, *others))
            yield way.activity

    @cached_property
    def _forfeit(self) -> float:
        net = self._net
        modes = ([m for role in each.roles for m in role] for each in net.activities)
        costs = sum(max(map(rough_cost, each)) for each in modes)
        rates = max((demand.late_cost for demand in self.marking.demands), default=0.0)
        smallest = min(demand.amount for demand in self.marking.demands)
        waiting = rates * net.horizon if rates else 0.0
        return (1 + costs + waiting) * min(_MOST_FORFEIT, _FORFEIT / min(1.0, smallest))

    def _open_demands(self) -> Iterator[tuple[int, Demand]]:
        """A hard one that is overdue is of no use to a profit, and yet it comes before all else."""
        terms, net = self.terms, self._net
        for number, demand in open_demands(self.marking).items():
            if demand.opens > self._end + NEAR:
                continue
            overdue = demand.closes > max(self.marking.time, self.marking.demands[number].closes)
            forfeit = demand.forfeit
            if demand.binding and (terms.forfeiting or (overdue and not net.for_makespan)):
                forfeit = self._forfeit
            elif demand.late_cost and not demand.binding:
                forfeit = max(0.0, forfeit - demand.late_cost * (net.horizon - self._end))
            times = demand.opens - self.origin, demand.closes - self.origin
            demand = replace(demand, opens=times[0], closes=times[1], forfeit=forfeit)
            if (short := min(demand.amount, terms.short.get(number, 0.0))) and terms.late:
                yield number, replace(demand, amount=short, closes=math.inf)
            if demand.amount > short:
                yield number, replace(demand, amount=demand.amount - short)

    def shortfalls(self, lots: Sequence[Lot]) -> dict[int, float]:
        """What a run gives up of each demand, by its number."""
        net, flows, found = self.net, flows_of(self.net, lots), dict[int, float]()
        places = {demand.place for _, demand in self._demands}
        last = max((lot.end for lot in lots), default=0.0)
        ledgers = ledgers_of(net, flows, last)[0] if places & net.timed_places else {}
        for place in places:
            rivals = [(number, demand) for number, demand in self._demands if demand.place == place]
            demands = [demand for _, demand in rivals]
            if place in ledgers:
                parts = {id(demand): taken for demand, taken in ledgers[place].takes()}
                got = [sum(flow.amount for flow in parts[id(demand)]) for demand in demands]
            else:
                moves = [(flow.start, flow.amount) for flow in flows[place]]
                stock = Levels.of(net.places[place].initial, moves, [d.opens for d in demands])
                takes = planned_takes(stock, net.places[place].capacity, demands)
                got = [float(np.sum(taken)) for taken in takes]
            for (number, demand), amount in zip(rivals, got, strict=True):
                if (short := demand.amount - amount) > 10 * NEAR:
                    found[number] = short
        return found

    def lots(self, plan: Plan, tight: bool = True) -> list[Lot]:
        """A plan as drafts for this net. Lots that it has no modes for are left out."""
        modes, drafts = by_source(self.compiled.net if tight else self.net), []
        continued = plan.continued or [lot.planned for lot in self.marking.under_way]
        for planned, choices in zip(continued, self.ways, strict=True):
            drafts += [choice[-1 if planned.terminated else 0].draft(planned) for choice in choices]
        for planned in plan.lots:
            lot = translated(planned.lot, modes, -self.origin)
            if lot and lot.end <= self.net.horizon * (1 + NEAR):
                drafts.append(replace(lot, size=min(max(lot.size, lot.sizes[0]), lot.sizes[1])))
        return on_pins(self.compiled.net, drafts) if self.terms.planned else drafts

    def plan(self, lots: Sequence[Lot]) -> Plan:
        modes, by_activity = by_source(self._played.net), {lot.activity: lot for lot in lots}
        continued = []
        for begun, choices in zip(self.marking.under_way, self.ways, strict=True):
            way = (
                next(way for way in choices[0] if way.activity in by_activity) if choices else None
            )
            continued.append(
                way.planned(by_activity[way.activity], modes) if way else begun.planned
            )
        new = (translated(lot, modes, self.origin) for lot in lots if not lot.activity.pinned)
        fillings = replay(self.net, lots).fillings if self.net.tanks else ()
        held = [replace(f, start=f.start + self.origin, end=f.end + self.origin) for f in fillings]
        return Plan([PlannedLot(lot) for lot in new if lot], continued, fillings=held)


def rough_cost(mode: Mode) -> float:
    size = mode.sizes[1]
    lags = (abs(lag.cost.at(size)) + mode.running_cost * lag.duration.at(size) for lag in mode.lags)
    return abs(mode.cost.at(size)) + sum(lags)


def plan_of_history(history: History, marking: Marking) -> Plan:
    """What was executed from a `marking` on, without the lots that began and were lost."""
    count = len(marking.under_way)
    new = [as_planned(lot) for lot in history.lots[count:] if lot.is_whole]
    continued = [as_planned(lot) for lot in history.lots[:count]]
    return Plan(new, continued, fillings=history.fillings)
