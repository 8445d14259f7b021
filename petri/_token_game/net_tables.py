"""A hybrid net as the tables of the token game."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from ...runs._interface import as_arrays
from .._curve import ZERO, Curve
from .._hybrid import Activity, Arc, Claim, Factor, HybridNet, Lag, Mode, Unit, Work
from . import net_rows
from .net_rows import NetTables
from .random_kernels import FORMS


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

    Unless the net is `directed`, a last step that only gives outputs is how a lot is held.
    """

    def __init__(
        self, net: HybridNet, more: Iterable[tuple[Activity, Mode]] = (), directed: bool = False
    ) -> None:
        self.net, self._directed = net, directed
        self.tables = NetTables(*([] for _ in NetTables._fields))
        self.modes: list[Mode] = []
        self.numbers: dict[Mode, int] = {}
        self.is_curved: list[bool] = []
        self.groups: dict[Activity, int] = {}
        self.streams: dict[int, int] = {}
        """The counter of each stream of random factors."""
        self.wear_places = {place for unit in net.units for place in unit.wear or ()}
        self.has_limits = any(place.capacity < math.inf for place in net.places)
        for unit in net.units:
            self._add_unit(unit)
        modes = [(each, mode) for each in net.activities for role in each.roles for mode in role]
        for activity, mode in (*modes, *more):
            if activity not in self.groups:
                self._add_groups(activity)
            if mode not in self.numbers:
                self._add_mode(activity, mode)

    @cached_property
    def arrays(self) -> NetTables:
        return as_arrays(self.tables)

    def _add_unit(self, unit: Unit) -> None:
        flat, failure = self.tables, unit.failure
        rules = net_rows.UnitRules(len(flat.setups), unit.setup_times.shape[1], len(flat.outages))
        for before in range(-1, rules.colours):
            setups = unit.setup_times[before].tolist(), unit.setup_costs[before].tolist()
            flat.setups.extend(map(net_rows.Setup, *setups))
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
            flat.claims.append(net_rows.ClaimRow(claim.place, *terms, curve))
        step.claims_end, step.random = len(flat.claims), self._distribution(work.duration)
        step.sends, step.receives = int(work.sends), int(work.receives)
        gives = any(arc.gives and arc.transition == lag.first for arc in mode.arcs)
        shared = mode.execution.guarded or flat.flows[step.flows].limited or mode.claims
        step.enables = int(gives or bool(shared))
        return step

    def _add_flows(self, mode: Mode, transition: int, after: float = 0.0) -> None:
        flat = self.tables
        arcs = [a for a in mode.arcs if a.transition == transition]
        arcs = [arc for arc in arcs if arc.place not in self.wear_places]
        row = net_rows.Flows(transition, len(flat.arcs), len(flat.arcs) + len(arcs), after=after)
        flat.arcs.extend(net_rows.ArcRow(arc.place, arc.constant, arc.slope) for arc in arcs)
        row.limited = int(any(self.net.places[arc.place].capacity < math.inf for arc in arcs))
        for revenue in mode.execution.revenue:
            if revenue.transition == transition:
                row.revenue, row.revenue_slope = revenue.constant, revenue.slope
        flat.flows.append(row)


def _fires(mode: Mode, transition: int) -> bool:
    return any(transition in (lag.first, lag.second) for lag in mode.step_lags())


def _add_wear(row: net_rows.ModeRow, arcs: Sequence[Arc], worn: int) -> None:
    """The kernels keep a unit's capacity with the unit, since a lost lot gives it back too."""
    taken = next(arc for arc in arcs if not arc.gives)
    row.load, row.load_slope, row.restores = -taken.constant, -taken.slope, int(taken.place == worn)
    for arc in arcs:
        if arc.gives and arc.place == worn:
            row.wear = arc.amount(1.0) / -taken.amount(1.0)
