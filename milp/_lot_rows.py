"""The fixed-order LP's columns and rows for a lot: its lags, its calendars and what it moves."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..petri._interface import (
    AVOIDS,
    Arc,
    Claim,
    Curve,
    Floats,
    HybridNet,
    Lag,
    Lot,
    Mode,
    claim_rate,
    claim_spans,
    pausing,
    priced_time,
    steps_of,
    work_end,
    work_spans,
)
from ._drafts import is_under_way
from ._gates import Move, Ramp
from ._loan_rows import LoanRows, Working
from ._moments import BEFORE_CLOSING, SAME_TIME, Moment, Terms, Timing, scaled


@dataclass(frozen=True, slots=True)
class Columns:
    """Those of one lot. Only a curved lag has one for its duration, and only a set-up that borrows
    has one for its start, by its role. So have the `amounts` of the arcs that are decided.

    `metered` has the rates of a curved lag that pay a tariff, each with its mean price in the
    draft. Their cost is left to whoever adds that of the lag."""

    times: tuple[int, ...]
    size: int
    durations: dict[Lag, int]
    setups: dict[int, int] = field(default_factory=dict)
    amounts: dict[Arc, int] = field(default_factory=dict)
    metered: dict[Lag, list[tuple[Curve, float]]] = field(default_factory=dict)

    def moved(self, arc: Arc, one: int) -> Terms:
        if arc in self.amounts:
            return ((self.amounts[arc], 1.0),)
        return (self.size, abs(arc.slope)), (one, abs(arc.constant))

    def setup_starts(self, values: Floats) -> dict[int, float]:
        return {role: float(values[column]) for role, column in self.setups.items()}


class LotRows:
    """A lot whose size changes the rate of a flow may grow or shrink by the share `trust` of its
    largest size. The rows are exact only if it does not, and else `drifts` is set."""

    def __init__(self, net: HybridNet, timing: Timing, loans: LoanRows, trust: float) -> None:
        self._net, self._timing, self._loans, self._trust = net, timing, loans, trust
        self.given, self.taken = (defaultdict[int, list[Move]](list) for _ in range(2))
        self.hazard: list[tuple[int, float]] = []
        self.drifts = False

    def add(self, lot: Lot, fouled: Sequence[int], near: Lot, finish: int | None) -> Columns:
        """In the order of the draft `lot`, and with the size and the rates of one `near` it."""
        timing, lp = self._timing, self._timing.lp
        times = tuple(lp.column(0.0, low, high) for low, high in self._windows(lot))
        sizes = self._sizes(near)
        columns = Columns(times, lp.column(0.0, *sizes), {})
        works = self._add_lags(lot, fouled, columns)
        for mode in lot.modes:
            enter, leave = times[mode.enter], times[mode.leave]
            timing.pay([(timing.one, mode.cost.constant), (columns.size, mode.cost.slope)], 1.0)
            busy = [(leave, 1.0), (enter, -1.0)]
            for work in (works[lag] for lag in mode.stay()) if works and mode.pauses else ():
                busy += [*work.length, *timing.length(work.end, work.start)]
            if mode.running_cost:
                timing.pay(busy, mode.running_cost)
            if mode.failure_rate:
                self.hazard += scaled(busy, mode.failure_rate)
            if finish is not None:
                lp.row(0.0, columns=[(finish, 1.0), (leave, -1.0)])
            for arc in mode.arcs:
                if arc.decided:
                    columns.amounts[arc] = lp.column()
                terms = columns.moved(arc, timing.one)
                if sizes[0] == sizes[1] and arc.place in self._net.timed_places and not arc.decided:
                    terms = ((timing.one, abs(arc.amount(sizes[0]))),)
                at = Moment(lot.times[arc.transition], times[arc.transition])
                move = Move(at, terms, abs(arc.amount(lot.size)))
                moves = (self.given if arc.gives else self.taken)[arc.place]
                if arc.flows:
                    moves += self._flows(move, works[mode.lag(arc.over)], near, mode, arc)
                else:
                    moves.append(move)
            for claim in mode.claims:
                work, rate = works[mode.lag_of(claim)], claim_rate(lot, mode, claim)
                self._loans.add_claim(claim, work, lot, columns.size, rate)
                if claim.profiled and claim.rate.surface:
                    self._meter(lot, mode, claim, rate, columns)
            if works:
                self._add_calendar(lot, mode, columns, works)
        for lag, column in columns.durations.items():
            if lag.duration.slack_of and _is_held(lot, lag):
                lp.row(lot.duration(lag), lot.duration(lag), [(column, 1.0)])
        return columns

    def _meter(self, lot: Lot, mode: Mode, claim: Claim, rate: float, columns: Columns) -> None:
        """A model's use changes with its size and its duration. That is paid at the mean price, and
        only what the clock adds to it is paid at the draft's rate."""
        lag, spans = mode.lag_of(claim), claim_spans(self._net, lot, mode, claim)
        if length := sum(end - start for start, end in spans):
            price = claim.price * priced_time(self._net, claim.tariff, spans) / length
            columns.metered.setdefault(lag, []).append((claim.rate, price))
            self._timing.pay([(columns.durations[lag], rate)], -price)

    def _windows(self, lot: Lot) -> list[list[float]]:
        windows = [[0.0, self._net.horizon] for _ in lot.times]
        for mode in lot.modes:
            limits = list(mode.windows)
            for start, end in self._net.units[mode.unit].outages if mode.unit >= 0 else ():
                later = lot.times[mode.enter] + lot.times[mode.leave] > start + end
                if later and not (lot.activity.pinned and lot.times[mode.enter] <= 0):
                    limits.append((mode.enter, end, math.inf))
                elif not later or lot.times[mode.enter] < start:
                    limits.append((mode.leave, 0.0, start))
            for transition, earliest, latest in limits:
                window = windows[transition]
                window[:] = max(window[0], earliest), min(window[1], latest)
        return windows

    def _sizes(self, lot: Lot) -> tuple[float, float]:
        if any(c.rate.surface and not c.profiled for mode in lot.modes for c in mode.claims):
            return lot.size, lot.size
        low, high = lot.sizes
        if low == high or not self._net.timed_places or not any(_rates_vary(lot)):
            return low, high
        flowing = {arc.over for arc in lot.arcs()}
        curved = any(g.is_curved and g.number in flowing for m in lot.modes for g in m.lags)
        size, width = min(max(lot.size, low), high), self._trust * high * (not curved)
        self.drifts |= bool(width)
        return max(low, size - width), min(high, size + width)

    def _add_lags(self, lot: Lot, fouled: Sequence[int], columns: Columns) -> dict[Lag, Working]:
        """Returns the work of each lag, if anything depends on it."""
        timing, lp, times, size = self._timing, self._timing.lp, columns.times, columns.size
        owners = {lag: mode for mode in lot.modes for lag in mode.lags}
        works = {}
        for step in steps_of(lot, fouled):
            for position, (planned, lag, fouling) in enumerate(step):
                length = [(times[lag.second], 1.0), (times[lag.first], -1.0)]
                if lag.is_curved:
                    columns.durations[lag] = lp.column()
                    least, varies = fouling, (columns.durations[lag], -1.0)
                else:
                    least, varies = fouling + lag.duration.constant, (size, -lag.duration.slope)
                    timing.pay([(timing.one, lag.cost.constant), (size, lag.cost.slope)], 1.0)
                mode = owners[lag]
                if not (calendar := pausing(self._net, mode, lag)):
                    lp.row(least, math.inf if position else least + lag.spare, [*length, varies])
                if self._net.is_plain and not mode.claims:
                    continue
                start, end = (Moment(lot.times[k], times[k]) for k in (lag.first, lag.second))
                if calendar or lag.spare:
                    length = [(timing.one, least), (varies[0], -varies[1])]
                    clear = not self._slides(mode)
                    leaves, end = end, timing.after(calendar, start, length, planned, clear)
                    if calendar:
                        lp.row(0.0, lag.spare, timing.length(end, leaves))
                works[lag] = Working(start, end, length, calendar)
        return works

    def _slides(self, mode: Mode) -> bool:
        """Whether it does no harm if a start at a closing time is put off until the next opening,
        and an end at an opening is brought forward to the last closing time."""
        places = (self._net.places[arc.place] for arc in mode.arcs if not arc.flows)
        harmless = all(place.capacity == place.life == math.inf for place in places)
        return mode.pauses and len(mode.lags) == 1 and not mode.windows and harmless

    def _add_calendar(
        self, lot: Lot, mode: Mode, columns: Columns, works: dict[Lag, Working]
    ) -> None:
        """The start, and each work that avoids closed time, keep their open periods."""
        if mode.unit < 0 or (calendar := self._net.units[mode.unit].calendar) is None:
            return
        timing, enter = self._timing, Moment(lot.times[mode.enter], columns.times[mode.enter])
        if not is_under_way(lot, mode.enter):
            opens, closes, _ = calendar.stretch_at(enter.when + SAME_TIME / 5)
            margin = 0.0 if self._slides(mode) else min(BEFORE_CLOSING, closes - enter.when)
            timing.within(enter, opens, closes - margin)
        for lag in (lag for lag in mode.lags if lag.breaks == AVOIDS):
            work = works[lag]
            opens, closes, is_open = calendar.stretch_at(work.start.probe)
            if is_open or work_end(self._net, lot, mode, lag) > work.start.probe:
                timing.within(work.start, opens, math.inf)
                timing.within(work.end, -math.inf, closes)
            else:
                timing.lp.row(high=0.0, columns=work.length)

    def _flows(self, whole: Move, work: Working, near: Lot, mode: Mode, arc: Arc) -> list[Move]:
        """One for each stretch of the work. Together they move just the `whole`."""
        timing, spans = self._timing, self._timing.spans(work.calendar, work.start, work.end)
        planned = sum(end.when - start.when for start, end in spans)
        length = sum(b - a for a, b in work_spans(self._net, near, mode, mode.lag(arc.over)))
        if min(planned, length) <= SAME_TIME:
            return [Move(work.end if arc.gives else work.start, whole.terms, whole.planned)]
        rate, moves = abs(arc.amount(near.size)) / length, []
        drift = scaled([*whole.terms, *scaled(work.length, -rate)], 1 / planned)
        for start, end in spans:
            time = end.when - start.when
            terms = [*scaled(timing.length(start, end), rate), *scaled(drift, time)]
            ramp = Ramp(end, rate, drift)
            part = whole.planned * time / planned
            moves.append(Move(start, terms if spans[1:] else whole.terms, part, ramp))
        return moves


def _is_held(lot: Lot, lag: Lag) -> bool:
    """Whether a flow's rate depends on the slack of a curved lag."""
    return any(arc.over == lag.number for arc in lot.arcs())


def _rates_vary(lot: Lot) -> Iterator[bool]:
    """For each arc that flows, whether its rate depends on the size."""
    lags = [lag for mode in lot.modes for lag in mode.lags]
    for arc in (arc for arc in lot.arcs() if arc.flows):
        own = (lag for lag in lags if lag.number == arc.over)
        yield bool(arc.constant) or any(
            g.is_curved or g.duration.constant or g.fouling for g in own
        )
