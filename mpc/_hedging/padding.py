"""Nets in which each step takes longer and yields less, by what can go wrong with it.

Their searches are as quick as any, and find plans that are worth judging. Such a net has the same
activities, modes and lags as the true one, in the same order.
"""

import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean, pstdev

from ...milp._interface import Presolve
from ...petri._interface import (
    Activity,
    Curve,
    Demand,
    Factor,
    Floats,
    HybridNet,
    Lag,
    Mode,
    Surface,
)
from ...runs._interface import Budget
from .._scheduling.incumbent import Incumbent
from .._scheduling.lists import Listing, ListSearch, guide_of
from .._scheduling.neighbourhoods import Clock, Cooling
from .._scheduling.parameters import PARAMETERS as SEARCH
from .._scheduling.partial_order import can_reorder
from .._scheduling.search import Search
from .parameters import PARAMETERS
from .stage import Packed, Packer, Stage

_LEAST_FACTOR = 0.3
"""No duration and no yield is planned at less than this share."""
_YIELD_CAUTION, _DEEPEST = 2.5, 4
"""A yield gets so many times the caution of a duration. It is passed on through so many places."""
_URGENCY = 20.0
"""An order that has to be in time costs so many lots for each lot's length that it is late."""


Found = tuple[Packed, Listing | None]
"""A run of a padded net, and its list if that is known."""


@dataclass(frozen=True, slots=True)
class Padding:
    """Each step has its mean loss and `caution` times its standard deviation, or with None neither.

    Under an `urgency`, which is the cost of a lot, lateness is very dear for all dated demands. If
    they are `hard`, it is ruled out.
    """

    caution: float | None
    urgency: float = 0.0
    hard: bool = False


def _moments(*factors: Factor | None) -> tuple[float, float]:
    """The mean and the variance of their product."""
    mean, square = 1.0, 1.0
    for factor in filter(None, factors):
        numbers = factor.parameters
        own = sum(numbers) / len(numbers)
        if factor.distribution == "uniform":
            variance = (numbers[1] - numbers[0]) ** 2 / 12
        elif factor.distribution == "triangular":
            variance = sum((number - own) ** 2 for number in numbers) / 12
        else:
            own, variance = numbers[0], numbers[-1] ** 2
        mean, square = mean * own, square * (variance + own**2)
    return mean, max(0.0, square - mean**2)


def _steps(net: HybridNet, mode: Mode) -> Iterator[tuple[Lag, float, float, float]]:
    """Each with its length, and with the mean and the variance of what it takes longer."""
    failure = net.units[mode.unit].failure if mode.unit >= 0 else None
    for work, lag in zip(mode.execution.steps, mode.step_lags(), strict=True):
        if (length := lag.duration.at(mode.sizes[1])) > 0:
            mean, variance = _moments(mode.execution.duration, work.duration)
            stop = failure.repair + failure.loses_lot * length / 2 if failure else 0.0
            stops = mode.failure_rate * length
            yield (
                lag,
                length,
                (mean - 1) * length + stops * stop,
                variance * length**2 + stops * stop**2,
            )


def _usual_delay(net: HybridNet) -> float:
    """That of a step with which something does go wrong."""
    delays = []
    for mode in (m for a in net.activities if not a.pinned for role in a.roles for m in role):
        for _, _, mean, variance in _steps(net, mode):
            if variance:
                delays.append(variance / max(mean, math.sqrt(variance) / 8))
    return sum(delays) / len(delays) if delays else 0.0


def _stretched(surface: Surface, factor: float, sizes: Floats, slacks: Floats) -> Floats:
    return factor * surface(sizes, slacks)


def _slack_of(slack_of: Surface, factor: float, sizes: Floats, values: Floats) -> Floats:
    return slack_of(sizes, values / factor)


def _longer(curve: Curve, factor: float) -> Curve:
    surface = curve.surface and partial(_stretched, curve.surface, factor)
    slack_of = curve.slack_of and partial(_slack_of, curve.slack_of, factor)
    return Curve(curve.constant * factor, curve.slope * factor, surface, slack_of, curve.doubt)


def _is_roomy(net: HybridNet, place: int) -> bool:
    return min(net.places[place].capacity, net.places[place].life) == math.inf


def _share(mode: Mode, caution: float, passed: Mapping[int, float]) -> float:
    """That of its outputs to count on, with what its inputs have `passed` on."""
    mean, variance = _moments(mode.execution.yields)
    own = min(1.0, mean - _YIELD_CAUTION * caution * math.sqrt(variance))
    inputs = (passed.get(arc.place, 1.0) for arc in mode.arcs if not arc.gives)
    return max(_LEAST_FACTOR, own * min(inputs, default=1.0))


def _passed_shares(net: HybridNet, caution: float) -> dict[int, float]:
    """A surplus cannot wait in a tight place, and a lot that is short of its input shrinks. So the
    low yields into such a place are passed on, to the first place that has room."""
    passed, worn = dict[int, float](), {p for unit in net.units for p in unit.wear or ()}
    for _ in range(_DEEPEST):
        before = dict(passed)
        for mode in net.modes:
            share, taken = (
                _share(mode, caution, before),
                {a.place for a in mode.arcs if not a.gives},
            )
            for place in {arc.place for arc in mode.arcs} - taken - worn:
                if not _is_roomy(net, place):
                    passed[place] = min(passed.get(place, 1.0), share)
    return passed


def _padded_mode(net: HybridNet, mode: Mode, caution: float, share: float) -> Mode:
    factors = {
        lag: max(_LEAST_FACTOR, 1 + (mean + caution * math.sqrt(variance)) / length)
        for lag, length, mean, variance in _steps(net, mode)
    }
    lags = (replace(g, duration=_longer(g.duration, factors.get(g, 1.0))) for g in mode.lags)
    worn = net.units[mode.unit].wear or () if mode.unit >= 0 else ()
    arcs = (
        replace(arc, slope=arc.slope * share)
        if arc.gives and _is_roomy(net, arc.place) and arc.place not in worn
        else arc
        for arc in mode.arcs
    )
    return replace(mode, lags=tuple(lags), arcs=tuple(arcs))


def _padded_activity(
    net: HybridNet, activity: Activity, caution: float, passed: Mapping[int, float]
) -> Activity:
    roles = (
        tuple(_padded_mode(net, mode, caution, _share(mode, caution, passed)) for mode in role)
        for role in activity.roles
    )
    return activity if activity.pinned else replace(activity, roles=tuple(roles))


def _padded_demands(net: HybridNet, padding: Padding) -> Iterator[Demand]:
    """A makespan prices no lateness, so there the demands that have to be in time stay hard."""
    sooner = _usual_delay(net) * (1 + 2 * (padding.caution or 0.0))
    for demand in net.demands:
        urgent = demand.dated and (padding.urgency or demand.closes < math.inf)
        if urgent and (net.for_makespan or padding.hard):
            yield replace(demand, closes=demand.opens, forfeit=math.inf)
            continue
        if urgent:
            rate = _URGENCY * max(1.0, padding.urgency) / demand.amount
            forfeit = demand.forfeit + rate * max(1.0, net.horizon - demand.opens)
            demand = replace(demand, closes=math.inf, late_cost=demand.late_cost + rate)
            demand = replace(demand, forfeit=forfeit)
        if not (demand.late_cost and sooner):
            yield demand
            continue
        early, opens = PARAMETERS.early_part * demand.amount, max(0.0, demand.opens - sooner)
        forfeit = demand.forfeit + demand.late_cost * (demand.opens - opens)
        yield replace(demand, amount=early, opens=opens, forfeit=forfeit)
        yield replace(demand, amount=demand.amount - early)


def _with_truths(stage: Stage) -> HybridNet:
    """The stage's net, in which a controlled mode has the random factor that its truths show."""
    flat, factors = stage.flat, {}
    for mode, truths in flat.truths.items():
        size, length = mode.sizes[1], sum(g.duration.at(mode.sizes[1]) for g in mode.step_lags())
        durations = [each.factor + (each.constant + each.slope * size) / length for each in truths]
        factors[mode.source] = Factor("normal", (fmean(durations), pstdev(durations)), 0)

    def known(mode: Mode) -> Mode:
        factor = mode.execution.duration or factors.get(mode.source)
        return replace(mode, execution=replace(mode.execution, duration=factor))

    activities = (
        replace(each, roles=tuple(tuple(map(known, role)) for role in each.roles))
        for each in stage.net.activities
    )
    return replace(stage.net, activities=tuple(activities)) if factors else stage.net


def padded(stage: Stage, padding: Padding) -> HybridNet:
    net = _with_truths(stage)
    activities, caution = net.activities, padding.caution
    if caution is not None:
        passed = _passed_shares(net, caution)
        activities = tuple(_padded_activity(net, each, caution, passed) for each in activities)
        demands = (replace(d, amount=d.amount / passed.get(d.place, 1.0)) for d in net.demands)
        net = replace(net, demands=tuple(demands))
    return replace(net, activities=activities, demands=tuple(_padded_demands(net, padding)))


def is_annealed(net: HybridNet, lots: int) -> bool:
    """Whether its search would be little but an annealing of long lists."""
    return lots > SEARCH.few_lots and not can_reorder(net)


def searched(
    padding: Padding,
    draft: tuple[Packed, Listing],
    seed: int,
    limits: tuple[float, float],
    stage: Stage,
) -> tuple[list[Found], float]:
    """The best runs that a search of a padded net finds within some seconds and work, the
    best first; and the work that it has done. An annealing goes on from the draft."""
    net, budget = padded(stage, padding), Budget(*limits)
    found, packer = Incumbent(net), Packer(net)
    lots = packer.unpack(draft[0])
    with budget.catching_ctrl_c():
        if is_annealed(net, len(lots)):
            lists = ListSearch(Presolve(net), guide_of(lots), random.Random(seed), 1 + len(lots))
            return _cooled(lists, packer, draft[1], budget), budget.work_done
        search = Search(found, "tree", seed)
        search.begin(budget, [lots])
        search.improve(budget)
    return [(packer.pack(run.lots), None) for run in found.runs[:-4:-1]], budget.work_done


def _cooled(lists: ListSearch, packer: Packer, draft: Listing, budget: Budget) -> list[Found]:
    """The best list, and some that the annealing passed in its second half."""
    clock, passed = Clock(budget), list[Listing]()
    lists.restore(draft, budget)
    cooling = Cooling(clock, clock.left)
    cooling.restarts()
    while not budget.spent:
        acceptance = cooling.between(PARAMETERS.first_padded, PARAMETERS.last_padded)
        lists.anneal(acceptance, -math.inf, min(SEARCH.work_slice, budget.work_left), budget)
        if clock.now > cooling.length * (1 + len(passed) / PARAMETERS.passed_lists) / 2:
            passed.append(lists.listing())
    found = list[Found]()
    for listing in (lists.listing(best=lists.best < math.inf), *reversed(passed)):
        lists.restore(listing, budget)
        found.append((packer.pack(lists.last_lots()), listing))
    return found
