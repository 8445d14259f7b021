"""A plan as the tables of the token game, with how its lots depend on each other."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...runs._interface import as_arrays
from .._borrowing import uses_of, with_setups
from .._curve import Curve
from .._hybrid import Demand, Lag, Mode
from .._hybrid_rule import setups_of, visits_of
from .._lots import Lot
from .._places import Filling
from .._working import work_end
from . import plan_rows
from .codes import NEAR, SAMPLES
from .marking import Marking, Plan, PlannedLot, UnderWay
from .net_rows import Span
from .net_tables import FlatNet, claims_of, curves_of, early_lags
from .plan_moves import Move, feeders_of, moves_by_place
from .plan_rows import PlanTables
from .plan_takes import allowances, at_will, flows_to_come, open_demands, timed_allowances

_SURFACE_ERROR = 1e-3
"""A planned step that is this share shorter than its curve was solved on the true dynamics."""


class _Use(NamedTuple):
    """A step's highest `rate` of a limited place."""

    start: float
    lot: int
    firing: int
    rate: float


class FlatPlan:
    """The `tables` of a plan from a marking. Its `lots` begin with those that are under way.

    The demand with each number has its row in `rows`.
    """

    def __init__(self, flat: FlatNet, marking: Marking, plan: Plan, rows: Sequence[int]) -> None:
        self._flat, self.marking, self._directed, self._rows = flat, marking, plan.directed, rows
        self.source = plan
        self.tables = PlanTables(*([] for _ in PlanTables._fields))
        continued = plan.continued or [lot.planned for lot in marking.under_way]
        coming = plan.lots if plan.directed else sorted(plan.lots, key=lambda each: each.lot.start)
        self.lots = [*continued, *coming]
        self._queues: dict[object, int] = {}
        self._options: dict[object, tuple[int, int, float]] = {}
        for number, planned in enumerate(self.lots):
            self._add_lot(planned, marking.under_way[number] if number < len(continued) else None)
        self.queues = len(flat.net.units) + len(self._queues)
        lots, self._fired = [planned.lot for planned in self.lots], set(self._past_firings())
        moves = {} if plan.directed else moves_by_place(flat, lots)
        past = [level - self._past(moves.get(k)) for k, level in enumerate(marking.levels)]
        for place in flat.stocks:  # what arrives is not made again, any more than the first stock
            past[place] += sum(
                a.amount for a in flat.net.places[place].arrivals if a.time >= marking.time
            )
        for number, feeders in feeders_of(moves, past, lots).items():
            row = self.tables.lots[number]
            row.feeders, row.feeders_end = self._links(list(feeders.items()))
        self._moves = {
            place: tuple([m for m in side if m.firing not in self._fired] for side in both)
            for place, both in moves.items()
        }
        self._add_moves()
        self._fillings = defaultdict[int, list[Filling]](list)
        self._add_turns()
        if flat.is_ruled and not plan.directed:
            self._add_holds()
            self._add_setups()
        self.is_tied = self._add_ties()
        self._add_allowances()
        if not plan.directed:
            self._add_gates()

    @cached_property
    def arrays(self) -> PlanTables:
        return as_arrays(self.tables)

    def _past_firings(self) -> Iterator[int]:
        for row, lot in zip(self.tables.lots, self.marking.under_way, strict=False):
            yield from (row.firings + transition for transition in lot.fired)

    def _past(self, moves: tuple[list[Move], list[Move]] | None) -> float:
        """What the lots under way have given to a place already."""
        return sum(m.amount for m in moves[0] if m.firing in self._fired) if moves else 0.0

    def _links(self, links: Sequence[tuple[int, float]]) -> tuple[int, int]:
        self.tables.links.extend(plan_rows.Link(*link) for link in links)
        return len(self.tables.links) - len(links), len(self.tables.links)

    def _add_lot(self, planned: PlannedLot, begun: UnderWay | None) -> None:
        flat, lot, number = self.tables, planned.lot, len(self.tables.lots)
        row = plan_rows.LotRow(len(flat.stays), len(flat.stays) + len(lot.modes), size=lot.size)
        row.groups, row.firings = self._flat.groups[lot.activity], len(flat.firings)
        row.firings_end = row.firings + lot.activity.transitions
        row.smallest = lot.size if lot.modes[0].execution.guarded else min(lot.size, lot.sizes[0])
        for role, mode in enumerate(lot.modes):
            stay = plan_rows.PlannedStay(number, queue=mode.unit, fixed=1, opening=mode.enter)
            stay.enters, stay.leaves = lot.times[mode.enter], lot.times[mode.leave]
            modes: Sequence[Mode] = [mode]
            if begun and role in begun.in_units:
                modes = [begun.in_units[role].mode]
            elif role in planned.free:
                modes = fitting_modes(lot.activity.roles[role], lot.size) or modes
                queue = self._queues.setdefault((lot.activity, role), len(self._queues))
                stay.queue, stay.fixed = len(self._flat.net.units) + queue, 0
            stay.options, stay.options_end, length = self._add_options(
                lot, role, modes, row.smallest
            )
            row.length = max(row.length, length)
            flat.stays.append(stay)
        if self._directed or lot.modes[1:]:
            row.length = 0.0 if self._directed else _least_length(lot)
        flat.firings.extend(
            plan_rows.PlannedFiring(time, planned.intervals.get(transition, 0.0))
            for transition, time in enumerate(lot.times)
        )
        flat.lots.append(row)

    def _add_options(
        self, lot: Lot, role: int, modes: Sequence[Mode], smallest: float
    ) -> tuple[int, int, float]:
        """Their range, and the length of the first. Equal lots share them."""
        flat, key = self.tables, (*modes, *lot.modes, lot.size, smallest)
        curved = any(self._flat.is_curved[self._flat.numbers[mode]] for mode in modes)
        if key in self._options and (self._directed or not curved):
            return self._options[key]
        first = len(flat.options)
        partners = [mode for other, mode in enumerate(lot.modes) if other != role]
        for mode in modes:
            option = plan_rows.Option(self._flat.numbers[mode])
            for lag in mode.step_lags():
                shared = (g for other in partners for g in other.lags if g.number == lag.number)
                lengths = [_duration(lot, each) for each in (lag, *shared, *early_lags(mode, lag))]
                option.length += max(lengths)
            if self._flat.is_curved[option.mode]:
                option.curves = len(flat.curves)
                for lag, curve in curves_of(mode):
                    flat.curves.extend(_samples(lot, lag, curve, smallest))
            flat.options.append(option)
        self._options[key] = first, len(flat.options), flat.options[first].length
        return self._options[key]

    def _add_moves(self) -> None:
        flat = self.tables
        for place in range(len(self._flat.net.places)):
            edges = []
            for side in self._moves.get(place, ([], [])):
                edges += [len(flat.moves), len(flat.moves) + len(side)]
                flat.moves.extend(
                    plan_rows.Move(m.time, m.stay, m.firing, m.time + m.lasts, m.amount, m.calendar)
                    for m in side
                )
            flat.places.append(plan_rows.PlaceMoves(*edges))

    def _add_turns(self) -> None:
        flat, own = self.tables, self._fillings
        for filling in sorted(self.source.fillings, key=lambda each: (each.start, each.end)):
            own[filling.tank].append(filling)
        for tank in range(len(self._flat.net.tanks)):
            flat.tanks.append(Span(len(flat.turns), len(flat.turns) + len(own[tank])))
            flat.turns.extend(plan_rows.Turn(self._flat.stocks[f.place], f.end) for f in own[tank])

    def _add_holds(self) -> None:
        for planned, row in zip(self.lots, self.tables.lots, strict=True):
            lot = planned.lot
            for mode in lot.modes:
                for lag in (lag for lag in mode.step_lags() if lag.spare):
                    held = lot.times[lag.second] - work_end(self._flat.net, lot, mode, lag)
                    self.tables.firings[row.firings + lag.first].held = held

    def _add_setups(self) -> None:
        """The times that the lots give. Where one gives none, a time is looked for that fits."""
        net, lots = self._flat.net, [planned.lot for planned in self.lots]
        if not any(unit.setup_claims for unit in net.units):
            return
        busy = {s.mode.unit for lot in self.marking.under_way for s in lot.in_units.values()}
        units = (
            unit if k in busy else replace(unit, colour=state.colour, left=state.left)
            for k, (unit, state) in enumerate(zip(net.units, self.marking.units, strict=True))
        )
        net = replace(net, units=tuple(units))
        setups = [setup for setup in setups_of(net, lots, visits_of(net, lots)) if setup.rates()]
        timed = lots
        if any(setup.role not in lots[setup.lot].setups for setup in setups):
            timed = with_setups(lots, setups, uses_of(net, lots)) or lots
        for row, lot, found in zip(self.tables.lots, lots, timed, strict=True):
            for role, time in {**found.setups, **lot.setups}.items():
                self.tables.stays[row.stays + role].prepares = time

    def _room_at(self, number: int, time: float) -> float:
        """That of a place, with the tanks that the plan gives it."""
        net, fillings = self._flat.net, self.source.fillings
        if (storage := net.places[number].own_room) is None or not fillings:
            return net.places[number].capacity
        for tank, own in self._fillings.items():
            last = bisect_right(own, time + NEAR, key=lambda filling: filling.start) - 1
            if last >= 0 and own[last].place == number and time + NEAR < own[last].end:
                storage += net.tanks[tank].capacity
        return storage

    def _add_ties(self) -> bool:
        """Tie each step to the later stays that must make room for its outputs, and to theirs."""
        flat, direct = self.tables, defaultdict[int, list[tuple[Move, float]]](list)
        queues = {}
        for place, (supplies, takers) in self._moves.items():
            level, capacity = self.marking.levels[place], self._flat.net.places[place].capacity
            if capacity == math.inf:
                continue
            self._mark_overbooking(level, capacity, supplies, takers)
            waiting, needed = takers[::-1], dict[int, Move]()
            for supply in supplies:
                level, capacity = level + supply.amount, self._room_at(place, supply.time)
                if supply.lasts:  # a flow slows down by itself
                    continue
                while waiting and level > capacity + NEAR * max(1.0, supply.amount):
                    if waiting[-1].time > supply.time + NEAR * max(1.0, supply.time):
                        break
                    taker = waiting.pop()
                    level, needed[flat.stays[taker.stay].queue] = level - taker.amount, taker
                queues[supply.start] = flat.stays[supply.stay].queue
                hold = max(0.0, supply.hold - flat.firings[supply.start].held)
                direct[supply.start] += [
                    (taker, supply.time - taker.time + hold) for taker in needed.values()
                ]
        ties: dict[int, list[tuple[int, float]]] = {}
        for start in sorted(direct, key=lambda firing: -flat.firings[firing].time):
            chained = [
                (stay, slack + more)
                for taker, slack in direct[start]
                if flat.stays[taker.stay].queue != queues[start]
                for stay, more in [(taker.stay, 0.0), *ties.get(taker.start, ())]
                if flat.stays[stay].queue != queues[start] and slack + more < math.inf
            ]
            chained.sort(key=lambda tie: (flat.stays[tie[0]].enters, -tie[1]))
            ties[start] = list({flat.stays[tie[0]].queue: tie for tie in chained}.values())
            flat.firings[start].ties, flat.firings[start].ties_end = self._links(ties[start])
        return any(ties.values())

    def _mark_overbooking(
        self, level: float, capacity: float, supplies: Sequence[Move], takers: Sequence[Move]
    ) -> None:
        firings, waiting, marked = self.tables.firings, list(takers[::-1]), list[int]()
        for supply in sorted(supplies, key=lambda supply: firings[supply.start].time):
            start = firings[supply.start].time
            until = start + NEAR * max(1.0, start) * (1 if supply.time > start else -1)
            while waiting and waiting[-1].time <= until:
                level -= waiting.pop().amount
            level += supply.amount
            marked = [*(k for k in marked if firings[k].time >= start - NEAR), supply.start]
            for firing in marked if level > capacity + NEAR * max(1.0, level) else ():
                firings[firing].overbooks = 1

    def _add_gates(self) -> None:
        """Steps that cannot run side by side under a limit keep their order."""
        flat, users = self.tables, defaultdict[int, list[_Use]](list)
        for number, (planned, row) in enumerate(zip(self.lots, flat.lots, strict=True)):
            lot = planned.lot
            for mode in (mode for mode in lot.modes if mode.claims and mode.execution.guarded):
                for lag in mode.step_lags():
                    claims = (claim for claim in claims_of(mode, lag) if claim.place >= 0)
                    rates = sorted((claim.rate.at(lot.size), claim.place) for claim in claims)
                    for place, rate in {place: rate for rate, place in rates}.items():
                        firing = row.firings + lag.first
                        users[place].append(_Use(lot.times[lag.first], number, firing, rate))
        gates = defaultdict[int, list[int]](list)
        for place, steps in users.items():
            limit = self.marking.levels[place] * (1 + NEAR)
            for before, after in pairwise(sorted(steps)):
                apart = before.start < after.start - NEAR and before.lot != after.lot
                if apart and before.rate + after.rate > limit:
                    gates[after.firing].append(before.firing)
        for firing, earlier in gates.items():
            flat.firings[firing].gates = len(flat.gates)
            flat.gates.extend(earlier)
            flat.firings[firing].gates_end = len(flat.gates)

    def _add_allowances(self) -> None:
        net, marking, found = self._flat.net, self.marking, self.tables.allowances
        rivals = defaultdict[int, dict[int, Demand]](dict)
        for number, demand in open_demands(marking).items():
            rivals[demand.place][self._rows[number]] = demand
        shares = {
            row.stays + role: stay.share
            for row, lot in zip(self.tables.lots, marking.under_way, strict=False)
            for role, stay in lot.in_units.items()
        }
        lots = [planned.lot for planned in self.lots]
        timed = rivals.keys() & net.timed_places and not self._directed
        flows = flows_to_come(net, marking, lots) if timed else {}
        for place, demands in rivals.items():
            if self._directed or all(demand.closes < math.inf for demand in demands.values()):
                found += at_will(demands)
            elif place in net.timed_places:
                end = net.horizon if net.horizon < math.inf else max([0.0, *(x.end for x in lots)])
                terms = flows.get(place, ()), self.source.fillings, end
                found += timed_allowances(net, marking, demands, *terms)
            else:
                supplies, takers = self._moves.get(place, ([], []))
                supplies = [replace(m, amount=m.amount * shares.get(m.stay, 1.0)) for m in supplies]
                found += allowances(net, marking, demands, supplies, takers)
        found.sort(key=lambda allowance: allowance.time)


def fitting_modes(role: Sequence[Mode], size: float) -> list[Mode]:
    """On each unit, the first that takes the size."""
    fit = [m for m in role if m.sizes[0] * (1 - NEAR) <= size <= m.sizes[1] * (1 + NEAR)]
    return [mode for k, mode in enumerate(fit) if all(mode.unit != other.unit for other in fit[:k])]


def _duration(lot: Lot, lag: Lag) -> float:
    duration, planned = lot.duration(lag), lot.times[lag.second] - lot.times[lag.first]
    solved = lag.duration.doubt and abs(duration - planned) < _SURFACE_ERROR * duration
    return planned if solved and (planned < duration or not lag.spare) else duration


def _least_length(lot: Lot) -> float:
    """The longest path through the lags of a lot."""
    times = [0.0] * lot.activity.transitions
    for lag in sorted((g for mode in lot.modes for g in mode.lags), key=lambda lag: lag.second):
        times[lag.second] = max(times[lag.second], times[lag.first] + _duration(lot, lag))
    return max(times)


def _samples(lot: Lot, lag: Lag, curve: Curve, smallest: float) -> list[float]:
    """A smaller lot keeps the duration of a flexible recipe, as far as its size allows."""
    sizes = np.linspace(smallest, lot.size, SAMPLES)
    slacks = np.full(SAMPLES, lot.slacks.get(lag, 0.0))
    if curve.surface and lag.duration.slack_of and smallest < lot.size:
        durations = np.full(SAMPLES - 1, lot.duration(lag))
        slacks[:-1] = lag.duration.slack_of(sizes[:-1], durations).clip(0.0, 1.0)
    values = curve.over(sizes, slacks).tolist()
    return [*values[:-1], _duration(lot, lag)] if curve is lag.duration else values
