"""A checked schedule as a precedence network: what each piece of its work has to wait for.

The batches keep their sizes, their order on each unit, and their turns at each stock, tank and
utility. All of that is read from the checker's accounts.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...plant import Batch, Plant, TankUse
from ...plant._interface import Checker, Operation, Step, open_spans, slack, work_end
from ...recipes import Recipe
from .loans import Loan, Pool, as_steps
from .moves import DELIVERY, Move, Queue
from .network import Calendar, Easing, Mask, Moment, Network, Periods, Times, Work
from .pegging import Pegging
from .sequences import like_units, sequences_of

FASTER = 0.9
"""A unit whose speed is eased takes this share of its time."""
_SLOWED = 0.99
"""A batch whose recipe could take less than this share of its time has been slowed down."""


@dataclass(slots=True)
class Stay:
    """A `batch` with its pieces of work, each with its planned end, and its leaving."""

    batch: Batch
    works: list[tuple[Work, float]]
    leaves: Work

    @property
    def enters(self) -> Moment:
        return self.works[0][0], 0.0


def easings_of(plant: Plant, batches: Sequence[Batch]) -> Iterator[Easing]:
    """All that may hold an order up, but for the queues and the speeds of the units."""
    yield from (pin_easing(batch) for batch in batches if batch.pinned)
    for name, material in plant.materials.items():
        rules = {
            "deliveries": material.deliveries,
            "quarantine": material.quarantine,
            "shelf_life": material.shelf_life < math.inf,
        }
        yield from (Easing("material", name, rule) for rule, given in rules.items() if given)
        if material.initial < math.inf and plant._storage(name) < math.inf:
            yield room_easing(plant, name)
    yield from (Easing("utility", name, "limit") for name in sorted(plant._contested))
    for name, unit in plant.units.items():
        yield from [Easing("calendar", unit.calendar, "closed")] if unit.calendar else ()
        yield Easing("unit", name, "down")


def pin_easing(batch: Batch) -> Easing:
    return Easing("pin", batch.task, str(batch))


def room_easing(plant: Plant, material: str) -> Easing:
    tanks = plant._tanks_of(material)
    return Easing("tank", tanks[0], "room") if tanks else Easing("material", material, "storage")


class Precedence:
    """The `stays` of the batches in a `network`, at their earliest times in each of some cases.

    The `barred` units may not be used any more. A batch with a model may be as quick as its
    `recipes` allow, unless it runs at the limit of a utility.
    """

    def __init__(
        self,
        pegging: Pegging,
        cases: Sequence[frozenset[Easing]],
        barred: Collection[str],
        recipes: Sequence[Recipe],
    ) -> None:
        self.pegging, self.plant, self.network = pegging, pegging.plant, Network(cases)
        self.now = pegging.opening.time if pegging.opening else 0.0
        dues = (order.due or 0.0 for order in pegging.orders)
        last = max([1.0, self.plant.horizon or 0.0, *(batch.end for batch in pegging.batches)])
        self._until = 2 * max(last, min(max(dues), 100 * last))
        self._calendars: dict[object, Calendar] = {}
        self._changeovers: dict[str, list[tuple[Work, float]]] = defaultdict(list)
        self._pools: dict[str, Pool] = {}
        barred = {*barred, *(pegging.opening.down if pegging.opening else ())}
        sequences = sequences_of(self.plant, pegging.batches, self.now, barred)
        units = {number: name for name, numbers in sequences.items() for number in numbers}
        self.stays = [self._stay(batch, units[k]) for k, batch in enumerate(pegging.batches)]
        self.on_units = {name: [self.stays[k] for k in each] for name, each in sequences.items()}
        for name, stays in self.on_units.items():
            self._share_unit(name, stays)
        for group in pegging.tied:
            self._tie([self.stays[number] for number in group])
        for name, supply, use in pegging.links:
            self._feed(name, supply, use)
        for name in pegging.traffic:
            self._find_room(name)
        self._share_tanks()
        self._share_utilities()
        self._hurry(recipes)
        self.network.settle()

    def eased(self, kind: str, name: str, rule: str) -> Mask:
        return self.network.eased(Easing(kind, name, rule))

    def speed(self, unit: str) -> Times:
        return np.where(self.eased("unit", unit, "speed"), FASTER, 1.0)

    def shifts(self, unit: str) -> Calendar | None:
        name, table = self.plant.units[unit].calendar, self.plant._calendar(unit)
        if name and table and name not in self._calendars:
            periods = Periods.where(table, bool, self._until)
            self._calendars[name] = Calendar(periods, self.eased("calendar", name, "closed"))
        return self._calendars.get(name)

    def uptime(self, unit: str) -> Calendar | None:
        """The time outside its outages, and from when a snapshot has it up again."""
        down = sorted((outage.start, outage.end) for outage in self.plant.units[unit].outages)
        if self.pegging.opening and (until := self.pegging.opening.down.get(unit)):
            down = sorted([(self.now, until), *down])
        if down and ("up", unit) not in self._calendars:
            ends = np.maximum.accumulate([0.0, *(end for _, end in down)]).tolist()
            starts = [*(start for start, _ in down), max(self._until, ends[-1])]
            spans = [(end, start) for end, start in zip(ends, starts, strict=True) if start > end]
            periods = Periods(spans, starts[-1])
            self._calendars["up", unit] = Calendar(periods, self.eased("unit", unit, "down"))
        return self._calendars.get(("up", unit))

    def supplied(self, utility: str, rate: float) -> Calendar:
        """The time in which a utility's limit allows a rate."""
        limit = self.plant._limit(utility)
        least = min((v for v in limit.values if v >= rate - slack(rate)), default=limit.highest)
        if (key := ("limit", utility, least)) not in self._calendars:
            periods = Periods.where(limit, lambda value: value >= least, self._until)
            self._calendars[key] = Calendar(periods, self.eased("utility", utility, "limit"))
        return self._calendars[key]

    def _work(self, unit: str, start: float, end: float, pauses: bool, speeds: bool) -> Work:
        """What has begun stays as it is."""
        if start < self.now - slack(self.now):
            return self.network.work(start, end - start, start)
        spans = open_spans(self.plant._calendar(unit) if pauses else None, start, end)
        length = sum(b - a for a, b in spans) * (self.speed(unit) if speeds else 1.0)
        work = self.network.work(start, length, self.now)
        work.pauses = self.shifts(unit) if pauses else None
        return work

    def _stay(self, batch: Batch, unit: str) -> Stay:
        network, operation = self.network, self.plant._operations[batch.task, batch.unit]
        works, shifts = list[tuple[Work, float]](), self.shifts(unit)
        for start, end, breaks, step in _pieces(operation, batch):
            tied = bool(step and (step.sends or step.receives))
            work = self._work(unit, start, end, breaks == "pause", speeds=not tied)
            if shifts and (breaks == "avoid" or not works):
                work.gates.append((shifts, 0.0, float(breaks == "avoid")))
            if works and step:
                network.precede((works[-1][0], 1.0), (work, 0.0))
                network.precede((work, 0.0), (works[-1][0], 1.0), -step.longest_wait)
            works.append((work, end))
        first, last = works[0][0], works[-1][0]
        leaves = network.work(batch.end, 0.0, self.now)
        network.precede((last, 1.0), (leaves, 0.0))
        network.precede((leaves, 0.0), (last, 1.0), -max(operation.hold, batch.end - works[-1][1]))
        if uptime := self.uptime(unit):
            rest = sum(float(work.length[0]) for work, _ in works) / (first.length[0] or math.inf)
            first.gates.append((uptime, 0.0, float(rest)))
        if batch.pinned:
            pin = network.eased(pin_easing(batch))
            network.precede(network.origin, (first, 0.0), batch.start, pin)
        return Stay(batch, works, leaves)

    def _share_unit(self, name: str, stays: Sequence[Stay]) -> None:
        """More units of one kind would also take the batches that wait for a like one."""
        network, unit, shifts = self.network, self.plant.units[name], self.shifts(name)
        fouled = 1
        listed = self.pegging.verdict.changeovers if self.plant._contested else ()
        runs = sorted((run.start, run.end) for run in listed if run.unit == name)
        for before, stay in pairwise(stays):
            alike = stay.batch.unit, *like_units(self.plant, stay.batch)
            queue = network.eased(*(Easing("unit", each, "queue") for each in alike))
            gap = self.plant._preparation(name, before.batch.task, stay.batch.task, fouled)[0]
            network.precede((before.leaves, 0.0), stay.enters, gap, queue, shifts)
            fouled = unit.fouling_of(fouled) + 1
            k = bisect_right(runs, (before.batch.end - slack(before.batch.end),))
            for start, end in runs[k : k + 1]:
                if start < end <= stay.batch.start + slack(end):
                    change = self._work(name, start, end, pauses=True, speeds=False)
                    network.precede((before.leaves, 0.0), (change, 0.0))
                    network.precede((change, 1.0), stay.enters, eased=queue)
                    self._changeovers[name].append((change, end))

    def _tie(self, stays: Sequence[Stay]) -> None:
        """Steps that a transfer joins start together, and a signal comes before its batch."""
        transfers = list[Work]()
        for stay in stays:
            steps = self.plant._operations[stay.batch.task, stay.batch.unit].steps
            for (work, _), step in zip(stay.works, steps, strict=False):
                transfers += [work] if step.sends or step.receives else []
                for signal in step.signals:
                    moment = work, float(signal.at == "end")
                    for other in (each for each in stays if each.batch.task == signal.task):
                        self.network.precede(moment, other.enters, signal.lag)
        for first, second in pairwise(sorted(transfers, key=lambda work: work.planned)):
            if second.planned - first.planned <= slack(second.planned):
                self.network.precede((first, 0.0), (second, 0.0))
                self.network.precede((second, 0.0), (first, 0.0))

    def _within(self, unit: str, work: Work, end: float, time: float) -> Moment:
        if time <= work.planned or time >= end:
            return work, float(time > work.planned)
        calendar = self.plant._calendar(unit) if work.pauses else None
        worked = sum(b - a for a, b in open_spans(calendar, work.planned, time))
        return work, min(1.0, worked / (float(work.length[0]) or math.inf))

    def moment(self, move: Move, time: float, gives: bool) -> Moment:
        """That of a batch's move at one of its planned times."""
        stay, near = self.stays[move.owner], slack(time)
        if gives and move.start == move.end and time >= stay.batch.end - near:
            return stay.leaves, 0.0
        middle = (move.start + move.end) / 2
        if gives:
            work, end = next((w for w in stay.works if middle <= w[1] + near), stay.works[-1])
        else:
            begun = (w for w in reversed(stay.works) if w[0].planned <= middle + near)
            work, end = next(begun, stay.works[0])
        return self._within(stay.batch.unit, work, end, time)

    def released(self, name: str, supply: Move) -> Times:
        """When all of a supply can be taken."""
        wait = np.where(self.eased("material", name, "quarantine"), 0.0, supply.wait)
        if supply.owner >= 0:
            work, share = self.moment(supply, supply.end, gives=True)
            return work.at(share) + wait
        sooner = self.eased("material", name, "deliveries") & (supply.owner == DELIVERY)
        return np.where(sooner, min(self.now, supply.end), supply.end) + wait

    def _feed(self, name: str, supply: Move, use: Move) -> None:
        network, life = self.network, self.plant.materials[name].shelf_life
        rules = (Easing("material", name, rule) for rule in ("quarantine", "deliveries"))
        quarantine, delivery = rules
        for given, taken in {(supply.start, use.start), (supply.end, use.end)}:
            taking, lag = self.moment(use, taken, gives=False), min(supply.wait, taken - given)
            if supply.owner >= 0:
                giving = self.moment(supply, given, gives=True)
                network.precede(giving, taking, min(0.0, lag))
                network.precede(taking, giving, -life, self.eased("material", name, "shelf_life"))
                if lag > 0:
                    network.precede(giving, taking, lag, network.eased(quarantine))
            elif given + lag > 0:
                sooner = [delivery] if supply.owner == DELIVERY else []
                network.precede(network.origin, taking, given, network.eased(*sooner))
                network.precede(network.origin, taking, lag, network.eased(quarantine))
                either = network.eased(*sooner, quarantine)
                network.precede(network.origin, taking, given + lag, either)

    def _taking(self, take: Move, time: float) -> tuple[Moment, float]:
        """A moment and the time since it. An order takes nothing before it is due."""
        if take.owner < len(self.stays):
            return self.moment(take, time, gives=False), 0.0
        return self.network.origin, self.pegging.orders[take.owner - len(self.stays)].due or 0.0

    def _find_room(self, name: str) -> None:
        """An output waits until enough has been taken, and is not made too soon for its order."""
        plant, traffic, takes = self.plant, self.pegging.traffic[name], self.pegging.takes[name]
        life, room = plant.materials[name].shelf_life, self.network.eased(room_easing(plant, name))
        if life == plant._storage(name) == math.inf:
            return
        uses = [use for use in self.pegging.verdict.tanks if use.material == name]
        fresh, supplies = self.eased("material", name, "shelf_life"), Queue(traffic.supplies)
        for end, supply in zip(supplies.positions[1:], supplies.moves, strict=True):
            if supply.owner < 0:
                continue
            giving, near = self.moment(supply, supply.end, gives=True), traffic.noise
            held = (use for use in uses if use.start - slack(use.start) <= supply.end <= use.end)
            capacity = plant._storage(name) + sum(plant.tanks[use.tank].capacity for use in held)
            for over, lag, eased in ((end - capacity, 0.0, room), (end, -life, fresh)):
                if over > 2 * near and lag > -math.inf:
                    for _, take in takes.between(over - 2 * near, over - near):
                        taking, since = self._taking(take, take.end)
                        self.network.precede(taking, giving, since + lag, eased)

    def _share_tanks(self) -> None:
        """What enters a tank waits until the material before has left it."""
        by_tank, traffic = defaultdict[str, list[TankUse]](list), self.pegging.traffic
        for use in sorted(self.pegging.verdict.tanks, key=lambda use: use.start):
            by_tank[use.tank].append(use)
        for tank, uses in by_tank.items():
            for before, use in pairwise(uses):
                if before.material == use.material or before.material not in traffic:
                    continue
                takes = self.pegging.takes[before.material].moves
                gone = [move for move in takes if move.start <= before.end + slack(before.end)]
                eased = self.network.eased(room_easing(self.plant, use.material))
                for supply in traffic[use.material].supplies if gone else ():
                    early, late = use.start - slack(use.start), use.end
                    if supply.owner >= 0 and supply.end >= early and supply.start < late:
                        taking, since = self._taking(gone[-1], min(gone[-1].end, before.end))
                        giving = self.moment(supply, max(supply.start, use.start), gives=True)
                        lag = since + self.plant.tanks[tank].cleaning
                        self.network.precede(taking, giving, lag, eased)

    def _share_utilities(self) -> None:
        for name, loans in self._loans().items():
            limit, eased = self.plant._limit(name), self.eased("utility", name, "limit")
            self._pools[name] = pool = Pool(limit)
            for loan in sorted(loans, key=lambda loan: loan.start):
                for returned in pool.lend(loan):
                    self.network.precede(returned, loan.begins, eased=eased)
                if limit.is_constant:
                    continue
                (work, first), last = loan.begins, loan.ends[1]
                supplied, nearly = self.supplied(name, pool.lent), last - (last - first) / 100
                spans = [(first, first), (nearly, nearly)] if work.pauses else [(first, last)]
                work.gates += [(supplied, *span) for span in spans]

    def _loans(self) -> dict[str, list[Loan]]:
        """Those of each utility for which work may have to wait."""
        found = {name: list[Loan]() for name in sorted(self.plant._contested)}
        if not found:
            return found
        checker, verdict, opening = Checker(self.plant), self.pegging.verdict, self.pegging.opening
        snapshot, batches = opening.snapshot if opening else None, self.pegging.batches
        checker.check(batches, snapshot, tanks=verdict.tanks, changeovers=verdict.changeovers)
        works = self._changeovers
        for stay in self.stays:
            works[stay.batch.unit] += stay.works
        for own in works.values():
            own.sort(key=lambda pair: (pair[0].planned, pair[1]))
        for batch, run in checker.loads:
            own, begins = works[batch.unit], batch.start + slack(batch.start)
            k = bisect_right(own, begins, key=lambda pair: pair[0].planned)
            for name in found.keys() & run.rates.keys() if k else ():
                for start, end, rate in as_steps(batch.start + run.time, run.rates[name]):
                    first, last = (self._within(batch.unit, *own[k - 1], t) for t in (start, end))
                    found[name].append(Loan(start, end, rate, first, last))
        return found

    def _hurry(self, recipes: Sequence[Recipe]) -> None:
        own = defaultdict[tuple[str, str], list[Recipe]](list)
        for recipe in (each for each in recipes if each._target and not each._operation.is_step):
            own[recipe.task, recipe.unit].append(recipe)
        for stay in (each for each in self.stays if each.batch.controls and not each.batch.steps):
            batch, (work, end) = stay.batch, stay.works[0]
            fitting = (
                r for r in own[batch.task, batch.unit] if r.sizes[0] <= batch.size <= r.sizes[1]
            )
            least = min((recipe.durations(batch.size)[0] for recipe in fitting), default=math.inf)
            if batch.start >= self.now and least < _SLOWED * (end - batch.start):
                full = [
                    n
                    for n in batch.uses
                    if n in self._pools and self._pools[n].is_full(batch.start, end)
                ]
                hurried = self.network.eased(*(Easing("utility", name, "limit") for name in full))
                share = least / (end - batch.start)
                work.length = work.length * (np.where(hurried, share, 1.0) if full else share)

    def spare(self, utility: str, rate: float) -> Times:
        """When a further rate of a utility is free for good."""
        eased, times = self.eased("utility", utility, "limit"), [self.network.zero]
        times += [work.at(share) for work, share in self._pools[utility].free_from(rate)]
        return np.where(eased, 0.0, np.max(times, axis=0))


def _pieces(operation: Operation, batch: Batch) -> Iterator[tuple[float, float, str, Step | None]]:
    """The times of each piece of a batch's work, what it does about breaks, and its step."""
    for run, step in zip(batch.steps, operation.steps, strict=False):
        yield run.start, run.end, operation.breaks_of(step), step
    if not (batch.steps and operation.steps):
        yield batch.start, work_end(operation, batch), operation.breaks, None
