"""When a lot works by the clock, and what it moves and borrows meanwhile."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ._hybrid import PAUSES, Claim, HybridNet, Lag, Mode
from ._lots import Lot
from ._series import Series, Span
from ._tolerances import TIME_EPS


@dataclass(frozen=True, slots=True)
class Flow:
    """A place gains an `amount`, evenly from `start` to `end`; at once if these are the same."""

    start: float
    end: float
    amount: float


def pausing(net: HybridNet, mode: Mode, lag: Lag) -> Series | None:
    """The calendar on which a lag counts its time; None for the clock."""
    return net.units[mode.unit].calendar if lag.breaks == PAUSES else None


def later(calendar: Series | None, start: float, work: float) -> float:
    """When so much work is done. Without a calendar all time counts."""
    return calendar.after(start, work) if calendar and work < math.inf else start + work


def worked(calendar: Series | None, start: float, end: float) -> float:
    """The working time between two times; none if they are out of order."""
    return max(0.0, calendar.integral(start, end) if calendar else end - start)


def timed(net: HybridNet, lot: Lot, known: Mapping[int, float]) -> Lot:
    """As `Lot.timed`, but with the pauses."""
    times, lags = dict(known), [(mode, lag) for mode in lot.modes for lag in mode.lags]
    for k in (k for k in range(lot.activity.transitions) if k not in known):
        ends = (
            later(pausing(net, mode, lag), times[lag.first], lot.duration(lag))
            for mode, lag in lags
            if lag.second == k
        )
        times[k] = max(ends, default=min(known.values()))
    return replace(lot, times=tuple(times[k] for k in range(lot.activity.transitions)))


def spans_of(calendar: Series | None, start: float, end: float) -> list[Span]:
    """The stretches of work between two times."""
    spans = calendar.open_spans(start, end) if calendar else [(start, end)]
    return [(a, b) for a, b in spans if b - a > TIME_EPS]


def work_end(net: HybridNet, lot: Lot, mode: Mode, lag: Lag) -> float:
    """When the work of a lag is done. The lot may then still wait."""
    end = lot.times[lag.second]
    if not lag.spare:
        return end
    return min(end, later(pausing(net, mode, lag), lot.times[lag.first], lot.duration(lag)))


def work_spans(net: HybridNet, lot: Lot, mode: Mode, lag: Lag) -> list[Span]:
    return spans_of(pausing(net, mode, lag), lot.times[lag.first], work_end(net, lot, mode, lag))


def claim_spans(net: HybridNet, lot: Lot, mode: Mode, claim: Claim) -> list[Span]:
    """When a claim holds."""
    lag = mode.lag_of(claim)
    calendar, start = pausing(net, mode, lag), lot.times[lag.first]
    end = min(work_end(net, lot, mode, lag), later(calendar, start, claim.ends))
    return spans_of(calendar, min(later(calendar, start, claim.begins), end), end)


def claim_rate(lot: Lot, mode: Mode, claim: Claim) -> float:
    slack = lot.slacks.get(mode.lag_of(claim), 0.0) if claim.rate.surface else 0.0
    return claim.rate.at(lot.size, slack)


def priced_time(net: HybridNet, tariff: int, spans: Iterable[Span]) -> float:
    """The length of some spans, each moment weighted by a tariff of the net. -1 is none."""
    if tariff < 0:
        return sum(end - start for start, end in spans)
    return sum(net.tariffs[tariff].integral(start, end) for start, end in spans)


def busy_time(net: HybridNet, lot: Lot, mode: Mode) -> float:
    """A role's stay in its unit, without its pauses."""
    time = lot.times[mode.leave] - lot.times[mode.enter]
    for lag in mode.stay() if mode.pauses else ():
        if calendar := pausing(net, mode, lag):
            start, end = lot.times[lag.first], work_end(net, lot, mode, lag)
            time -= end - start - calendar.integral(start, end)
    return time


def flows_of(net: HybridNet, lots: Sequence[Lot]) -> dict[int, list[Flow]]:
    """What the arcs of some lots do to each place."""
    flows = defaultdict[int, list[Flow]](list)
    for lot in lots:
        for mode in lot.modes:
            for arc in mode.arcs:
                time, amount = lot.times[arc.transition], arc.amount(lot.size)
                spans = work_spans(net, lot, mode, mode.lag(arc.over)) if arc.flows else []
                total = sum(end - start for start, end in spans)
                parts = [Flow(start, end, amount * (end - start) / total) for start, end in spans]
                flows[arc.place] += parts or [Flow(time, time, amount)]
    return flows
