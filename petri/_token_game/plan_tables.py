"""A plan as the tables of the token game, with how its lots depend on each other."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...runs._interface import as_arrays
from .._curve import Curve
from .._deliveries import Levels, planned_takes
from .._hybrid import Demand, Lag, Mode
from .._lots import Lot
from . import plan_rows
from .codes import NEAR, SAMPLES
from .marking import Marking, Plan, PlannedLot, UnderWay
from .net_tables import FlatNet, claims_of, curves_of, early_lags
from .plan_rows import PlanTables

_SURFACE_ERROR = 1e-3
"""A planned step that is this share shorter than its curve was solved on the true dynamics."""


@dataclass(frozen=True, slots=True)
class Move:
    """A stay is to move an `amount` by a `firing`. Its step starts by the firing `start`, and may
    `hold` what it gives."""

    time: float
    lot: int
    stay: int
    firing: int
    start: int
    amount: float
    hold: float = 0.0


class _Use(NamedTuple):
    """A step's highest `rate` of a limited place."""

    start: float
    lot: int
    firing: int
    rate: float


def moves_by_place(flat: FlatNet, lots: Sequence[Lot]) -> dict[int, tuple[list[Move], list[Move]]]:
    """For each place, what the lots give and what they take, by time."""
    found = defaultdict[int, tuple[list[Move], list[Move]]](lambda: ([], []))
    net, stay, firings = flat.tables, 0, 0
    for number, lot in enumerate(lots):
        for mode in lot.modes:
            row, start = net.modes[flat.numbers[mode]], 0
            for step in net.steps[row.steps : row.steps_end]:
                start = start if step.releases else firings + net.flows[step.flows].transition
                for k in range(step.flows, step.last + 1):
                    flows, hold = net.flows[k], step.hold if k == step.last else 0.0
                    when = lot.times[flows.transition], number, stay, firings + flows.transition
                    for arc in net.arcs[flows.arcs : flows.arcs_end]:
                        amount = arc.constant + arc.slope * lot.size
                        found[arc.place][amount < 0].append(Move(*when, start, abs(amount), hold))
            stay += 1
        firings += lot.activity.transitions
    for moves in found.values():
        for side in moves:
            side.sort(key=lambda move: move.time)
    return found


def feeders_of(
    moves: Mapping[int, tuple[list[Move], list[Move]]], levels: Sequence[float], lots: Sequence[Lot]
) -> dict[int, dict[int, float]]:
    """For each lot, the size of each earlier one that it needs for a unit of its own size.

    What came first to a place is taken first, beginning with its level.
    """
    found = defaultdict[int, dict[int, float]](dict)
    for place, (supplies, takers) in moves.items():
        pending, left, giver, needs = supplies[::-1], levels[place], None, dict[object, float]()
        for taker in takers:
            wanted = taker.amount
            while wanted > NEAR and (left > NEAR or pending):
                if left <= NEAR:
                    giver = pending.pop()
                    left = giver.amount
                    continue
                part = min(wanted, left)
                wanted, left = wanted - part, left - part
                if giver and giver.lot < taker.lot:
                    size = lots[giver.lot].size * part / giver.amount / lots[taker.lot].size
                    needs[taker.lot, giver.lot] = size + needs.get((taker.lot, giver.lot), 0.0)
                    known = found[taker.lot].get(giver.lot, 0.0)
                    found[taker.lot][giver.lot] = max(known, needs[taker.lot, giver.lot])
    return found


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
        for number, feeders in feeders_of(moves, past, lots).items():
            row = self.tables.lots[number]
            row.feeders, row.feeders_end = self._links(list(feeders.items()))
        self._moves = {
            place: tuple([m for m in side if m.firing not in self._fired] for side in both)
            for place, both in moves.items()
        }
        self._add_moves()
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
                flat.moves.extend(plan_rows.Move(m.time, m.stay, m.firing) for m in side)
            flat.places.append(plan_rows.PlaceMoves(*edges))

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
                level += supply.amount
                while waiting and level > capacity + NEAR * max(1.0, supply.amount):
                    if waiting[-1].time > supply.time + NEAR * max(1.0, supply.time):
                        break
                    taker = waiting.pop()
                    level, needed[flat.stays[taker.stay].queue] = level - taker.amount, taker
                queues[supply.start] = flat.stays[supply.stay].queue
                direct[supply.start] += [
                    (taker, supply.time - taker.time + supply.hold) for taker in needed.values()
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
        """Demands take what they can. Where they compete, they take it as the plan has it."""
        marking, rivals = self.marking, defaultdict[int, dict[int, Demand]](dict)
        for number, demand in open_demands(marking).items():
            rivals[demand.place][self._rows[number]] = demand
        found = self.tables.allowances
        shares = {
            row.stays + role: stay.share
            for row, lot in zip(self.tables.lots, marking.under_way, strict=False)
            for role, stay in lot.in_units.items()
        }
        for place, demands in rivals.items():
            supplies, takers = self._moves.get(place, ([], []))
            supplies = [replace(m, amount=m.amount * shares.get(m.stay, 1.0)) for m in supplies]
            hard = all(demand.closes < math.inf for demand in demands.values())
            in_turn = not takers and _may_take_in_turn(marking.levels[place], supplies, demands)
            if hard or self._directed or in_turn:
                found += (plan_rows.Allowance(d.opens, row, math.inf) for row, d in demands.items())
                continue
            moves = [(max(marking.time, move.time), move.amount) for move in supplies]
            moves += [(max(marking.time, move.time), -move.amount) for move in takers]
            opening = [demand.opens for demand in demands.values()]
            stock = Levels.of(marking.levels[place], moves, opening)
            capacity = self._flat.net.places[place].capacity
            takes = planned_takes(stock, capacity, list(demands.values()))
            last = min(max(opening), self._flat.net.horizon)
            for (row, demand), taken in zip(demands.items(), takes, strict=True):
                patient = not demand.dated and capacity == math.inf  # it lets the dated go first
                times = np.maximum(stock.times, last if patient else -math.inf).tolist()
                instants = np.flatnonzero(taken > 0).tolist()
                found += (plan_rows.Allowance(times[k], row, float(taken[k])) for k in instants)
                wanted = demand.binding or not any(d.binding for d in demands.values())
                if wanted and not takers and taken.sum() < demand.amount - NEAR:
                    found.append(plan_rows.Allowance(times[-1], row, math.inf))
        found.sort(key=lambda allowance: allowance.time)


def _may_take_in_turn(
    level: float, supplies: Sequence[Move], demands: Mapping[int, Demand]
) -> bool:
    """Whether first come, first served is best: the demands are alike, or all are met in time."""
    if len({(d.late_cost, d.binding, d.closes < math.inf) for d in demands.values()}) == 1:
        return True
    pending = list(supplies[::-1])
    for demand in sorted(demands.values(), key=lambda demand: demand.opens):
        while pending and pending[-1].time <= demand.opens + NEAR:
            level += pending.pop().amount
        if (level := level - demand.amount) < -NEAR:
            return False
    return True


def open_demands(marking: Marking) -> dict[int, Demand]:
    """By their numbers, each with what it is owed. One that is overdue may come at any time."""
    found, now = {}, marking.time
    for number, (demand, owed) in enumerate(zip(marking.demands, marking.owed, strict=True)):
        if owed > 0:
            closes = demand.closes if demand.closes >= now - NEAR * max(1.0, now) else math.inf
            opens, forfeit = max(now, demand.opens), demand.forfeit
            forfeit -= demand.late_cost * (opens - demand.opens)
            terms = opens, max(opens, closes), demand.late_cost, max(0.0, forfeit)
            found[number] = Demand(demand.place, owed, *terms, demand.source, demand.dated)
    return found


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
