"""The state equation summed over a whole run: how many lots of each mode, in any order.

It bounds the cost, shows that some demands cannot be met, and guides the first runs.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ..petri._interface import (
    AMOUNT_EPS,
    INTEGRALITY,
    RUNS_ON,
    SHARE_EPS,
    TIME_EPS,
    TIME_TOLERANCE,
    TINY,
    Activity,
    Arrival,
    Demand,
    Floats,
    HybridNet,
    Mode,
    Unit,
)
from ..runs._interface import LinearProgram
from ._loads import Load
from ._presolve import Envelope, Presolve
from ._variants import earns_by_use

_MOST_WHOLE, _MOST_POINTS, _NODES = 40, 2000, 100
"""With so few modes and points, lots are counted whole, by branch and bound over so many nodes."""
_MOST_STEPS = 200
"""Steps that exclude each other are looked for among so many."""
_ROUNDS, _PROBES = 6, 40
"""The solves that look for the least makespan: on the clock alone, and across closed time."""
_LACKING = 1e-5
"""A load that lacks so much time is sure not to fit, whatever the solver's tolerance."""
_LOT_COST = 1e-5
"""Of two equal mixes, the guide takes the one with fewer lots."""
_BEYOND_HORIZON = 1e-7
"""A bound that passes the horizon by this share proves that there is no run."""


class StateEquation:
    """Each column counts the lots of a mode at a point of its envelope. `taken` has the column of
    what each demand takes, and `stocks` the row of each place."""

    def __init__(self, presolve: Presolve, whole: bool = True) -> None:
        self._presolve, self.net = presolve, presolve.net
        self.lp = lp = LinearProgram()
        self.stocks = [lp.row(-p.initial, p.capacity - p.initial) for p in self.net.places]
        self._extra = lp.column(high=0.0)
        """How much later the run ends than the loads have been set for."""
        self._columns: dict[Mode, range] = {}
        self._constant = 0.0
        hazard = lp.row(high=self.net.most_hazard)
        for mode in presolve.times:
            self._add_mode(presolve.envelopes[mode], hazard)
        self._tie_roles()
        self.loads = [*self._unit_loads(), *self._place_loads(), *self._clique_loads()]
        self.taken = [self._add_demand(demand) for demand in self.net.demands]
        self._arrivals: list[tuple[int, Arrival]] = []
        for number in sorted(self.net.timed_places):
            self._add_supply(number)
        few = len(self._columns) <= _MOST_WHOLE and len(lp.costs) <= _MOST_POINTS
        for columns in self._columns.values() if whole and few else ():
            count = lp.whole_column()
            lp.row(0.0, 0.0, [(count, -1.0), *((column, 1.0) for column in columns)])
        self._costs = np.array(lp.costs)

    def _add_mode(self, envelope: Envelope, hazard: int) -> None:
        mode, first = envelope.mode, len(self.lp.costs)
        points = (envelope.sizes.tolist(), envelope.stay.tolist(), envelope.costs.tolist())
        for size, stay, cost in zip(*points, strict=True):
            rows = [(self.stocks[arc.place], arc.amount(size)) for arc in mode.arcs]
            self.lp.column(cost, rows=[*rows, (hazard, mode.failure_rate * stay)])
        self._columns[mode] = range(first, len(self.lp.costs))

    def _add_demand(self, demand: Demand) -> int:
        forfeit = 0.0 if demand.binding else demand.forfeit
        self._constant += forfeit * demand.amount
        rows = [(self.stocks[demand.place], -1.0)]
        return self.lp.column(-forfeit, demand.amount * demand.binding, demand.amount, rows)

    def _add_supply(self, number: int) -> None:
        """Its arrivals, of which those after the end do not count; and what may be written off."""
        net, lp, place, row = self.net, self.lp, self.net.places[number], self.stocks[number]
        arrivals = [each for each in place.arrivals if each.time <= net.horizon + TIME_TOLERANCE]
        self._arrivals += ((lp.column(rows=[(row, 1.0)]), each) for each in arrivals)
        ages = [(0.0, place.initial), *((each.time, each.amount) for each in arrivals)]
        if perishing := sum(amount for time, amount in ages if time + place.life < net.horizon):
            lp.column(place.price, high=perishing, rows=[(row, -1.0)])

    def _terms(self, mode: Mode, values: Floats) -> Iterable[tuple[int, float]]:
        return zip(self._columns.get(mode, ()), values.tolist(), strict=False)

    def _tie_roles(self) -> None:
        """All roles of an activity have as many lots, of the same total size."""
        envelopes = self._presolve.envelopes
        for first, *others in (activity.roles for activity in self.net.activities):
            for other, power in ((other, power) for other in others for power in (0, 1)):
                sides = [(mode, 1.0) for mode in first] + [(mode, -1.0) for mode in other]
                terms = (self._terms(m, sign * envelopes[m].sizes ** power) for m, sign in sides)
                self.lp.row(0.0, 0.0, [term for part in terms for term in part])

    def _load(
        self, name: str, parts: Sequence[tuple[Envelope, int, int, Floats]], capacity: float = 1.0
    ) -> Load:
        """Each part is a mode, the transitions between which it counts, and by how much."""
        times = self._presolve.times
        terms = [term for each, _, _, values in parts for term in self._terms(each.mode, values)]
        return Load(
            self.lp.row(columns=[*terms, (self._extra, -capacity)]),
            name,
            min(times[envelope.mode][first] for envelope, first, _, _ in parts),
            min(envelope.tails[second] for envelope, _, second, _ in parts),
            capacity,
            overhang=max(float(each.stay.max()) * _gives_early(each) for each, *_ in parts),
        )

    def _usable(self) -> Iterable[Envelope]:
        return map(self._presolve.envelopes.__getitem__, self._columns)

    def _unit_loads(self) -> Iterable[Load]:
        parts = defaultdict(list)
        for envelope in self._usable():
            mode = envelope.mode
            parts[mode.unit].append((envelope, mode.enter, mode.leave, envelope.stay))
        for number, unit in enumerate(self.net.units):
            if parts[number] and unit.calendar:
                yield from self._calendar_loads(unit, [part[0] for part in parts[number]])
            elif parts[number]:
                yield replace(self._load(unit.name, parts[number]), outages=unit.outages)

    def _calendar_loads(self, unit: Unit, envelopes: Sequence[Envelope]) -> Iterable[Load]:
        """Work that heeds the calendar needs open time. Other work begins with a lot's entering."""
        whole = [(each, each.mode.enter, each.mode.leave, each.stay) for each in envelopes]
        heeding = [(each, enter, leave, _open_work(each)) for each, enter, leave, _ in whole]
        if any(part[3].any() for part in heeding):
            load = self._load(unit.name, heeding)
            yield replace(load, outages=unit.outages, series=unit.calendar)
        if any(lag.breaks == RUNS_ON for each in envelopes for lag in each.mode.stay()):
            overrun = max(float(each.stay.max()) for each in envelopes)
            yield replace(self._load(unit.name, whole), series=unit.calendar, overrun=overrun)
            if unit.outages:
                yield replace(self._load(unit.name, whole), outages=unit.outages)

    def _place_loads(self) -> Iterable[Load]:
        parts = defaultdict(list)
        for envelope in self._usable():
            for claim in envelope.mode.claims:
                parts[claim.place].append(
                    (envelope, claim.first, claim.second, envelope.use(claim))
                )
        for number, place in enumerate(self.net.places):
            if parts[number]:
                load = self._load(place.name, parts[number], place.initial)
                yield replace(load, overhang=math.inf if load.overhang else 0.0, series=place.limit)

    def _clique_loads(self) -> Iterable[Load]:
        """Steps of which no two can run at once count as one unit."""
        if not any(claim.place >= 0 for mode in self._columns for claim in mode.claims):
            return
        steps = [
            (activity, number, shares)
            for activity in self.net.activities
            if all(any(mode in self._columns for mode in role) for role in activity.roles)
            for number, shares in _shares(self.net, activity).items()
            if any(share > 0.5 + SHARE_EPS for share in shares.values())
        ][:_MOST_STEPS]
        clash = {
            (i, j)
            for (i, one), (j, other) in permutations(enumerate(step[2] for step in steps), 2)
            if any(share + other.get(name, 0.0) > 1 + SHARE_EPS for name, share in one.items())
        }
        cliques = set()
        for first in range(len(steps)):
            for order in (range(len(steps)), reversed(range(len(steps)))):
                clique = [first]
                clique += (k for k in order if all((k, member) in clash for member in clique))
                cliques.add(tuple(sorted(clique)))
        for members in sorted(cliques):
            parts = [
                (envelope, lag.first, lag.second, envelope.lengths[number])
                for activity, number, _ in map(steps.__getitem__, members)
                for envelope in (self._presolve.envelopes[mode] for mode in activity.roles[0])
                if envelope.mode in self._columns and (lag := envelope.lags.get(number))
            ]
            if parts:
                yield replace(self._load("", parts), overhang=math.inf)

    def set_end(self, end: float, final: bool = True) -> None:
        """Count what is done by the `end`. Unless that is `final`, more may follow."""
        for load in self.loads:
            self.lp.highs.changeRowBounds(load.row, -math.inf, load.room(end, final))
        for column, arrival in self._arrivals:
            counts = final or arrival.released <= end + TIME_TOLERANCE
            sure = final and self.net.horizon < math.inf
            self.lp.bound_columns([column], arrival.amount * sure, arrival.amount * counts)

    def bound(self, seconds: float) -> float:
        """A cost that no run beats: infinite if there is no run, and -inf if nothing is known."""
        net, lp = self.net, self.lp
        if earns_by_use(net):
            return -math.inf
        if not net.for_makespan:
            self.set_end(net.horizon)
            lp.set_costs(self._costs)
            return lp.least(_NODES, seconds) + self._constant
        self._price_time()
        end = self._least_end(lambda share: lp.least(_NODES, seconds * share))
        return end if end <= net.horizon * (1 + _BEYOND_HORIZON) else math.inf

    def _first_filled(self) -> float:
        """No sooner is all released that the demands must have."""
        net, times = self.net, [0.0]
        for number, demands in net.demands_on.items():
            amounts = [demand.amount for demand in demands if demand.binding]
            amount = sum(amounts) if number in net.timed_places else max(amounts, default=0.0)
            if amount > net.places[number].initial + AMOUNT_EPS:
                times.append(self._presolve.first_there(number, amount))
        return max(times)

    def _least_end(self, solve: Callable[[float], float]) -> float:
        """A bound on the makespan. `solve` has a share of the time to bound what the loads lack."""

        def lacking(end: float, solves: int) -> float:
            self.set_end(end)
            return max(0.0, solve(1 / solves))

        end = self._first_filled()
        for _ in range(_ROUNDS if end < math.inf else 0):
            end += (extra := lacking(end, _ROUNDS))
            if extra < TIME_EPS or end == math.inf:
                return end
        if end == math.inf or not any(load.series for load in self.loads):
            return end
        if lacking(math.inf, _PROBES) > _LACKING:
            return math.inf
        enough = math.inf
        for probe in range(_PROBES):  # closed time adds nothing, so every other probe leaps
            time = min(2 * end + 1, (end + enough) / 2) if probe % 2 == 0 else end
            if (extra := lacking(time, _PROBES)) > _LACKING:
                end = time + extra
            elif time == end:
                return end + extra
            else:
                enough = time
        return end

    def _price_time(self) -> Floats:
        costs = np.zeros(len(self._costs))
        costs[self._extra] = 1.0
        self.lp.set_costs(costs)
        self.lp.bound_columns([self._extra], 0.0, math.inf)
        return costs

    def guide(self, seconds: float) -> "Guide":
        net, lp = self.net, self.lp
        end = 0.0 if net.for_makespan else net.horizon
        costs = self._price_time() if net.for_makespan else self._costs.copy()
        if net.for_makespan and not net.is_plain:
            end = self._least_end(lambda share: lp.solve(seconds * share) or 0.0)
            end = end if end < math.inf else 0.0
        self.set_end(end)
        for columns in self._columns.values():
            costs[columns] += _LOT_COST
        lp.set_costs(costs)
        if lp.solve(seconds) is None:
            return Guide({}, {}, end or 1.0)
        values, envelopes = lp.values(), self._presolve.envelopes
        lots = {mode: float(values[columns].sum()) for mode, columns in self._columns.items()}
        sizes = {
            mode: float(values[columns] @ envelopes[mode].sizes) / lots[mode]
            for mode, columns in self._columns.items()
            if lots[mode] > SHARE_EPS
        }
        return Guide({mode: lots[mode] for mode in sizes}, sizes, end + values[self._extra] or 1.0)


@dataclass(frozen=True, slots=True)
class Guide:
    """The best mix of lots: the `lots` of each mode, their mean `sizes`, and its `span`."""

    lots: Mapping[Mode, float]
    sizes: Mapping[Mode, float]
    span: float

    @property
    def count(self) -> int:
        """About how many stays in a unit a run has."""
        return sum(math.ceil(lots - INTEGRALITY) for lots in self.lots.values())


def _open_work(envelope: Envelope) -> Floats:
    lags = (lag for lag in envelope.mode.stay() if lag.breaks != RUNS_ON)
    return sum((envelope.lengths[lag.number] for lag in lags), np.zeros(len(envelope.sizes)))


def _gives_early(envelope: Envelope) -> bool:
    return any(arc.gives and arc.transition != envelope.mode.leave for arc in envelope.mode.arcs)


def _shares(net: HybridNet, activity: Activity) -> dict[int, dict[object, float]]:
    """For each step, the share of each unit and place that it is sure to have throughout."""
    shares: dict[int, dict[object, float]] = defaultdict(lambda: defaultdict(float))
    for role in activity.roles:
        sure = [_held(net, mode) for mode in role]
        for number, name in sure[0]:
            shares[number][name] += min(held.get((number, name), 0.0) for held in sure)
    return shares


def _held(net: HybridNet, mode: Mode) -> dict[tuple[int, object], float]:
    held: dict[tuple[int, object], float] = {}
    for lag in mode.stay():
        if mode.unit >= 0:
            held[lag.number, net.units[mode.unit]] = 1.0
        claims = [c for c in mode.claims if c.place >= 0 and mode.lag_of(c) is lag]
        for place in {claim.place for claim in claims}:
            linear = [claim for claim in claims if claim.place == place and not claim.rate.surface]
            rates = (
                sum(min(map(c.rate.at, mode.sizes)) for c in linear if c.begins <= time < c.ends)
                for time in {0.0, *(claim.ends for claim in linear)} - {math.inf}
            )
            held[lag.number, place] = min(rates) / (net.places[place].initial or TINY)
    return held
