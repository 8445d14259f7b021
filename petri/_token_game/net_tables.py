"""A hybrid net as the tables of the token game."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate

from ...runs._interface import as_arrays, copied
from .._curve import ZERO, Curve
from .._hybrid import AVOIDS, PAUSES, Activity, Arc, Claim, Factor, HybridNet, Lag, Mode, Unit, Work
from .._series import Series
from .._series_kernels import add_series
from . import net_rows
from .net_rows import NetTables
from .random_kernels import FORMS

_TRUTH_STREAMS = 1 << 24
"""The first of their random streams, which no net reaches with its own."""


def early_lags(mode: Mode, step: Lag) -> list[Lag]:
    """Those that lead from the start of a step to its early outputs, the soonest first."""
    lags = (lag for lag in mode.lags if lag.first == step.first and not lag.spare)
    found = [lag for lag in lags if step.first < lag.second < step.second]
    return sorted(found, key=lambda lag: lag.duration.constant)


def signal_lags(mode: Mode) -> list[Lag]:
    return [lag for lag in mode.lags if lag.second == mode.enter]


def claims_of(mode: Mode, step: Lag) -> list[Claim]:
    return [claim for claim in mode.claims if claim.first == step.first]


def curves_of(mode: Mode) -> Iterator[tuple[Lag, Curve]]:
    """In the order in which the kernels number them, each with its step."""
    for work, lag in zip(mode.execution.steps, mode.step_lags(), strict=True):
        rates = (claim.rate for claim in claims_of(mode, lag))
        yield from ((lag, curve) for curve in (lag.duration, lag.cost, work.metered, *rates))


class FlatNet:
    """The `tables` of a net, and of `more` modes, each with its activity.

    Unless the net is `directed`, a last step that only gives outputs is how a lot is held. The
    arrivals that are `late`, by their places and times, have the times at which they were expected.
    """

    def __init__(
        self,
        net: HybridNet,
        more: Iterable[tuple[Activity, Mode]] = (),
        directed: bool = False,
        late: Mapping[tuple[int, float], float] | None = None,
    ) -> None:
        self.net, self._directed, self._late = net, directed, late or {}
        self.tables = NetTables(*([] for _ in NetTables._fields))
        self.modes: list[Mode] = []
        self.numbers: dict[Mode, int] = {}
        self.is_curved: list[bool] = []
        self.groups: dict[Activity, int] = {}
        self.streams: dict[int, int] = {}
        """The counter of each stream of random factors."""
        self.wear_places = {place for unit in net.units for place in unit.wear or ()}
        self.has_limits = any(place.capacity < math.inf for place in net.places)
        self.has_limits |= bool(net.timed_places)
        self.is_ruled = not net.is_plain or any(map(_has_own_rates, net.modes))
        self._series: dict[Series | None, int] = {None: -1}
        self.truths: Mapping[Mode, Sequence[net_rows.Truth]] = {}
        self.stocks = {place: k for k, place in enumerate(sorted(net.timed_places))}
        """The row of each timed place."""
        for unit in net.units:
            self._add_unit(unit)
        self._add_places()
        modes = [(each, mode) for each in net.activities for role in each.roles for mode in role]
        for activity, mode in (*modes, *more):
            if activity not in self.groups:
                self._add_groups(activity)
            if mode not in self.numbers:
                self._add_mode(activity, mode)
        claims = [row.claims_end - row.claims for row in self.tables.steps]
        claims += [row.claims_end - row.claims for row in self.tables.setups]
        self.most_loans = self.is_ruled * (1 + 2 * len(net.units) * max(claims, default=0))

    @cached_property
    def arrays(self) -> NetTables:
        return as_arrays(self.tables)

    @cached_property
    def is_controlled(self) -> bool:
        return any(mode.execution.controlled for mode in self.net.modes)

    @cached_property
    def is_random(self) -> bool:
        """Whether two runs of a plan can differ, or one from its plan."""
        fails = any(unit.failure.mtbf < math.inf for unit in self.net.units)
        return fails or bool(self.tables.distributions) or self.is_controlled

    def with_truths(self, truths: Mapping[Mode, Sequence[net_rows.Truth]]) -> "FlatNet":
        """A twin in whose random games each stay of these modes goes as one of their rows did."""
        twin = copy.copy(self)
        vars(twin).pop("arrays", None)
        twin.tables, twin.streams, twin.truths = copied(self.tables), dict(self.streams), truths
        for mode, rows in truths.items():
            number, first = self.numbers[mode], len(twin.tables.truths)
            draw = Factor("uniform", (first, first + len(rows)), _TRUTH_STREAMS + number)
            twin.tables.modes[number].truths = twin._distribution(draw)
            twin.tables.truths.extend(rows)
        return twin

    def _series_row(self, series: Series | None) -> int:
        if series not in self._series:
            self._series[series] = add_series(self.tables.series, self.tables.changes, series)
        return self._series[series]

    def _tariff_row(self, tariff: int) -> int:
        return self._series_row(self.net.tariffs[tariff]) if tariff >= 0 else -1

    def _add_places(self) -> None:
        flat, net = self.tables, self.net
        flat.limits.extend(self._series_row(place.limit) for place in net.places)
        for number in self.stocks:
            place = net.places[number]
            row = net_rows.StockRules(
                number, place.delay, place.life, deliveries=len(flat.deliveries)
            )
            if not net.for_makespan:
                row.holding_cost, row.safety_cost = place.holding_cost, place.safety_cost
            row.safety, row.tanked = place.safety, int(place.own_room is not None)
            row.own_room = place.capacity if place.own_room is None else place.own_room
            row.aged = int(bool(place.delay or place.arrivals) or place.life < math.inf)
            coming = sorted((each.time, each.amount) for each in place.arrivals if each.time >= 0)
            expected = [self._late.get((number, time), time) for time, _ in coming]
            soonest = list(accumulate(reversed(expected), min))[::-1]
            flat.deliveries.extend(
                net_rows.Delivery(*each, time) for each, time in zip(coming, soonest, strict=True)
            )
            row.deliveries_end = len(flat.deliveries)
            flat.stocks.append(row)
        for tank in net.tanks:
            suits = len(flat.suits), len(flat.suits) + len(tank.places)
            flat.tanks.append(net_rows.TankRules(tank.capacity, tank.cleaning_time, *suits))
            flat.suits.extend(self.stocks[place] for place in tank.places)

    def _add_setup_claims(self, unit: Unit, first: int) -> None:
        """To the set-ups from the row `first` on."""
        flat, colours = self.tables, unit.setup_times.shape[1]
        for k, setup in enumerate(flat.setups[first:]):
            setup.claims = len(flat.claims)
            for claim in unit.setup_claims if setup.time else ():
                if rate := float(claim.rates[k // colours - 1, k % colours]):
                    row = net_rows.ClaimRow(claim.place, rate, price=claim.price)
                    row.tariff = self._tariff_row(claim.tariff)
                    flat.claims.append(row)
            setup.claims_end = len(flat.claims)

    def _add_unit(self, unit: Unit) -> None:
        flat, failure = self.tables, unit.failure
        rules = net_rows.UnitRules(len(flat.setups), unit.setup_times.shape[1], len(flat.outages))
        for before in range(-1, rules.colours):
            setups = unit.setup_times[before].tolist(), unit.setup_costs[before].tolist()
            flat.setups.extend(map(net_rows.Setup, *setups))
        if unit.setup_claims:
            self._add_setup_claims(unit, rules.setups)
        rules.calendar = self._series_row(unit.calendar)
        flat.outages.extend(net_rows.Period(*outage) for outage in unit.outages)
        rules.outages_end, rules.cleaned_every = len(flat.outages), unit.cleaned_every
        rules.cleaning_time, rules.cleaning_cost = unit.cleaning_time, unit.cleaning_cost
        rules.mtbf, rules.repair = failure.mtbf, failure.repair
        rules.loses_lot, rules.stream = int(failure.loses_lot), failure.stream
        rules.capacity = self.net.places[unit.wear[0]].initial if unit.wear else math.inf
        flat.units.append(rules)

    def _add_groups(self, activity: Activity) -> None:
        """The roles with the fewest units choose first."""
        flat, self.groups[activity] = self.tables, len(self.tables.groups)
        roles = sorted(enumerate(activity.roles), key=lambda pair: len({m.unit for m in pair[1]}))
        starts = {role: [lag.first for lag in modes[0].step_lags()] for role, modes in roles}
        for transition in range(activity.transitions):
            first = len(flat.members)
            for role, steps in starts.items():
                if transition in steps:
                    flat.members.append(net_rows.Member(role, steps.index(transition)))
            flat.groups.append(net_rows.Span(first, len(flat.members)))

    def _distribution(self, factor: Factor | None) -> int:
        if factor is None:
            return -1
        first, second, third = (*factor.parameters, 0.0, 0.0)[:3]
        if factor.distribution == "lognormal":
            variance = math.log1p((second / first) ** 2)
            first, second = math.log(first) - variance / 2, math.sqrt(variance)
        counter = self.streams.setdefault(factor.stream, len(self.streams))
        form = FORMS.index(factor.distribution)
        row = net_rows.Distribution(form, first, second, third, factor.stream, counter)
        self.tables.distributions.append(row)
        return len(self.tables.distributions) - 1

    def _add_mode(self, activity: Activity, mode: Mode) -> None:
        flat, execution = self.tables, mode.execution
        self.numbers[mode] = len(self.modes)
        self.modes.append(mode)
        self.is_curved.append(any(curve.surface for _, curve in curves_of(mode)))
        row = net_rows.ModeRow(mode.unit, mode.colour, len(flat.steps), 0, len(flat.signals))
        lags, curves = mode.step_lags(), 0
        for work, lag in zip(execution.steps, lags, strict=True):
            step = self._step(mode, work, lag, curves)
            if self.is_ruled:
                self._add_rules(step, activity, mode, lag)
            curves += 3 + step.claims_end - step.claims
            if lag is not lags[0]:
                step.wait = min(other.spare for other in mode.lags if other.second == lag.first)
            if lag is lags[-1] is not lags[0] and self._releases(activity, step, lag):
                step.releases, step.hold, step.wait = 1, step.wait, 0.0
            flat.steps.append(step)
        for lag in signal_lags(mode):
            senders = (k for k, role in enumerate(activity.roles) if _fires(role[0], lag.first))
            flat.signals.append(net_rows.Signal(lag.first, lag.duration.constant, next(senders)))
        row.steps_end, row.signals_end = len(flat.steps), len(flat.signals)
        row.running_cost, row.guarded = mode.running_cost, int(execution.guarded)
        row.controlled, row.has_margins = int(execution.controlled), int(execution.has_margins)
        row.duration_factor = self._distribution(execution.duration)
        row.yield_factor = self._distribution(execution.yields)
        row.termination_cost, row.downtime = execution.termination or (0.0, 0.0)
        if wear := self.net.units[mode.unit].wear:
            _add_wear(row, [arc for arc in mode.arcs if arc.place in wear], wear[1])
        flat.modes.append(row)

    def _add_rules(self, step: net_rows.Step, activity: Activity, mode: Mode, lag: Lag) -> None:
        flat, calendar = self.tables, self.tables.units[mode.unit].calendar
        step.calendar = calendar if lag.breaks == PAUSES else -1
        step.avoids, step.enables = int(lag.breaks == AVOIDS and calendar >= 0), 1
        step.streams = len(flat.streams)
        for arc in _streams(mode, mode.arcs, lag.number):
            flat.streams.append(net_rows.ArcRow(arc.place, arc.constant, arc.slope))
            price = self.net.places[arc.place].price * arc.gives
            step.output += price * arc.constant
            step.output_slope += price * arc.slope
        step.streams_end = len(flat.streams)
        for arc in _streams(mode, mode.execution.revenue, lag.number):
            step.worth, step.worth_slope = arc.constant, arc.slope
        partners = (other for role in activity.roles for other in role)
        streams = (_streams(m, m.execution.revenue, lag.number) for m in (mode, *partners))
        step.flowing = int(any(streams))

    def _releases(self, activity: Activity, step: net_rows.Step, lag: Lag) -> bool:
        group, start = self.tables.groups[self.groups[activity] + lag.first], self.tables.flows[-2]
        idle = lag.duration == ZERO and not lag.fouling and start.arcs == start.arcs_end
        alone = group.end == group.first + 1
        return idle and alone and step.wait > 0 and not self._directed

    def _step(self, mode: Mode, work: Work, lag: Lag, curves: int) -> net_rows.Step:
        flat = self.tables
        step = net_rows.Step(len(flat.flows), curves=curves, fouling=lag.fouling, hold=lag.spare)
        self._add_flows(mode, lag.first)
        for early in early_lags(mode, lag):
            self._add_flows(mode, early.second, early.duration.constant)
        step.last = len(flat.flows)
        self._add_flows(mode, lag.second)
        step.duration, step.duration_slope = lag.duration.constant, lag.duration.slope
        step.cost, step.cost_slope = lag.cost.constant, lag.cost.slope
        step.metered, step.metered_slope = work.metered.constant, work.metered.slope
        step.claims = len(flat.claims)
        for curve, claim in enumerate(claims_of(mode, lag), curves + 3):
            terms = claim.rate.constant, claim.rate.slope, claim.price, claim.begins, claim.ends
            tariff = self._tariff_row(claim.tariff)
            spread = int(claim.profiled and claim.place < 0)
            flat.claims.append(net_rows.ClaimRow(claim.place, *terms, curve, tariff, spread))
        step.claims_end, step.random = len(flat.claims), self._distribution(work.duration)
        step.sends, step.receives = int(work.sends), int(work.receives)
        gives = any(arc.gives and arc.transition == lag.first for arc in mode.arcs)
        shared = mode.execution.guarded or flat.flows[step.flows].limited or mode.claims
        step.enables = int(gives or bool(shared))
        return step

    def _add_flows(self, mode: Mode, transition: int, after: float = 0.0) -> None:
        flat = self.tables
        arcs = [arc for arc in mode.arcs if _fires_at(mode, arc) == transition]
        arcs = [arc for arc in arcs if arc.place not in self.wear_places]
        row = net_rows.Flows(transition, len(flat.arcs), len(flat.arcs) + len(arcs), after=after)
        flat.arcs.extend(net_rows.ArcRow(arc.place, arc.constant, arc.slope) for arc in arcs)
        places = [arc.place for arc in arcs]
        row.limited = int(
            any(self.net.places[k].capacity < math.inf or k in self.stocks for k in places)
        )
        for revenue in mode.execution.revenue:
            if _fires_at(mode, revenue) == transition:
                row.revenue += revenue.constant
                row.revenue_slope += revenue.slope
        flat.flows.append(row)


def _has_own_rates(mode: Mode) -> bool:
    """Whether it has one step, whose claims are not those of a model."""
    modelled = any(lag.duration.doubt for lag in mode.lags)
    return bool(mode.claims) and not (mode.execution.guarded or modelled)


def _fires_at(mode: Mode, arc: Arc) -> int:
    """Its transition, or -1 if it flows. One over a lag that takes no time fires at once."""
    if not arc.flows:
        return arc.transition
    lag = mode.lag(arc.over)
    if lag.duration != ZERO or lag.fouling or _is_shared(mode, lag):
        return -1
    return lag.second if arc.gives else lag.first


def _is_shared(mode: Mode, lag: Lag) -> bool:
    return any(w.lag == lag.number and (w.sends or w.receives) for w in mode.execution.steps)


def _streams(mode: Mode, arcs: Sequence[Arc], lag: int) -> list[Arc]:
    return [arc for arc in arcs if arc.over == lag and _fires_at(mode, arc) < 0]


def _fires(mode: Mode, transition: int) -> bool:
    return any(transition in (lag.first, lag.second) for lag in mode.step_lags())


def _add_wear(row: net_rows.ModeRow, arcs: Sequence[Arc], worn: int) -> None:
    """The kernels keep a unit's capacity with the unit, since a lost lot gives it back too."""
    taken = next(arc for arc in arcs if not arc.gives)
    row.load, row.load_slope, row.restores = -taken.constant, -taken.slope, int(taken.place == worn)
    for arc in arcs:
        if arc.gives and arc.place == worn:
            row.wear = arc.amount(1.0) / -taken.amount(1.0)
