"""What is left of a lot under way, as modes whose lags begin at the origin of a marked net."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from .._curve import Curve
from .._hybrid import PAUSES, RUNS_ON, Arc, Claim, HybridNet, Lag, Mode
from .._working import later, pausing, spans_of, worked
from .marking import InUnit, Marking, UnderWay
from .net_tables import early_lags

AT_ORIGIN = ((0, 0.0, 0.0),)
_TIE = 1_000_000
"""The lags that tie a lot or a role to the present are numbered from here."""


class Remainder:
    """The `roles` of a `lot` that are not over, each with the modes that it may have.

    All transitions that have fired are the first, at the `origin`. The others get new `numbers`.
    If a step that is going on pauses, flows or meets a series, its work must not begin at the
    origin. The second transition then fires when that work `resumes`.
    """

    def __init__(
        self,
        net: HybridNet,
        marking: Marking,
        lot: UnderWay,
        origin: float,
        roles: Mapping[int, Sequence[Mode]],
    ) -> None:
        self._net, self._marking, self._lot, self._origin = net, marking, lot, origin
        self._now, self._size = marking.time, lot.planned.lot.size
        self._fired = int(any(map(self._is_timed, lot.in_units.values())))
        """The transition from which the lags go on."""
        self.resumes = self._resumption() if self._fired else origin
        ends = {k for modes in roles.values() for g in modes[0].lags for k in (g.first, g.second)}
        coming = sorted(ends - lot.fired.keys())
        self.numbers = {k: number for number, k in enumerate(coming, start=1 + self._fired)}
        self.transitions = 1 + self._fired + len(coming)

    def _is_working(self, stay: InUnit) -> bool:
        return stay.ends is not None and stay.ends > self._now

    def _flows(self, stay: InUnit) -> bool:
        step = stay.mode.step_lags()[stay.step]
        arcs = (*stay.mode.arcs, *stay.mode.execution.revenue)
        return stay.ends is not None and stay.moved < 1 and any(a.over == step.number for a in arcs)

    def _is_timed(self, stay: InUnit) -> bool:
        step = stay.mode.step_lags()[stay.step]
        claims = any(claim.first == step.first for claim in stay.mode.claims)
        ruled = step.breaks == PAUSES or (claims and not self._net.is_plain)
        return self._flows(stay) or (ruled and self._is_working(stay))

    def _resumption(self) -> float:
        """A flow stands still while its unit is down."""
        stays, units = self._lot.in_units.values(), self._marking.units
        repairs = (units[stay.mode.unit].down for stay in stays if self._flows(stay))
        return max(self._now, min([max(repairs, default=0.0), *(s.ends or 0.0 for s in stays)]))

    def _at(self, transition: int) -> int:
        return self.numbers.get(transition, 0)

    def mode(self, role: int, mode: Mode) -> Mode:
        at, stay, lead = self._at, self._lot.in_units.get(role), self._now - self._origin
        lags, windows = list(self._lags(mode, stay)), list(AT_ORIGIN)
        if not stay and not any(lag.second == at(mode.enter) for lag in lags):
            lags.append(Lag(_TIE + 1 + role, 0, at(mode.enter), Curve(lead), math.inf))
        if self._fired and any(lag.first == self._fired for lag in lags):
            lags.insert(0, Lag(_TIE, 0, self._fired, Curve(self.resumes - self._origin)))
        if stay and stay.ends is None and (down := self._marking.units[mode.unit].down) > self._now:
            windows.append((at(mode.step_lags()[stay.step].first), down - self._origin, math.inf))
        revenue = list(self._arcs(mode, stay, mode.execution.revenue))
        return replace(
            mode,
            enter=at(mode.enter),
            leave=at(mode.leave),
            sizes=(self._size, self._size),
            lags=tuple(lags),
            arcs=tuple(self._arcs(mode, stay, mode.arcs)),
            claims=tuple(self._claims(mode, stay)),
            cost=Curve(-sum(arc.constant for arc in revenue), -sum(arc.slope for arc in revenue)),
            windows=tuple(windows),
        )

    def _arcs(self, mode: Mode, stay: InUnit | None, arcs: Sequence[Arc]) -> Iterator[Arc]:
        """Outputs come at the stay's share. Its effect on the capacity has been counted."""
        steps, wear = mode.step_lags(), self._net.units[mode.unit].wear
        starts = {lag.first for lag in steps}
        for arc in arcs:
            transition, share = self._at(arc.transition), 1.0
            if (
                stay
                and not transition
                and self._flows(stay)
                and arc.over == steps[stay.step].number
            ):
                transition, share = self._fired, 1 - stay.moved
            if stay and (arc.gives if arc.flows else arc.transition not in starts):
                share *= stay.share
            if transition and share and not (stay and wear and arc.place in wear):
                yield Arc(arc.place, transition, arc.slope * share, arc.constant * share, arc.over)

    def _lags(self, mode: Mode, stay: InUnit | None) -> Iterator[Lag]:
        step = mode.step_lags()[stay.step] if stay else None
        early = early_lags(mode, step) if step else []
        for lag in mode.lags:
            first, second = self._at(lag.first), self._at(lag.second)
            if first and second:
                yield replace(lag, first=first, second=second)
            elif second and not any(lag.first == each.second for each in early):
                calendar = pausing(self._net, mode, lag)
                due = self._lot.fired[lag.first] + lag.duration.constant
                if stay and lag is step:
                    due = stay.ends or 0.0
                elif stay and lag in early:
                    due = later(calendar, stay.clock, lag.duration.constant)
                since = max(self._now, self.resumes)
                spare = max(0.0, lag.spare - max(0.0, since - due))
                calendar = calendar if self._fired and lag is step and due > since else None
                work = Curve(worked(calendar, self.resumes, max(due, since)))
                breaks = PAUSES if calendar else RUNS_ON
                yield Lag(lag.number, self._fired, second, work, spare, breaks=breaks)

    def _claims(self, mode: Mode, stay: InUnit | None) -> Iterator[Claim]:
        for claim in mode.claims:
            first, second = self._at(claim.first), self._at(claim.second)
            if first and second:
                yield replace(claim, first=first, second=second)
            elif stay and second and self._is_working(stay):
                rate = Curve(claim.rate.at(self._size))
                yield from self._going_on(replace(claim, rate=rate), stay, second)

    def _going_on(self, claim: Claim, stay: InUnit, second: int) -> Iterator[Claim]:
        """What is left of a claim of the present step. It holds while that stands still."""
        calendar, origin = pausing(self._net, stay.mode, stay.mode.lag_of(claim)), self._origin
        begins, ends = (later(calendar, stay.since, work) for work in (claim.begins, claim.ends))
        if ends <= self._now:
            return
        if not self._fired:
            is_weighed = claim.price and stay.mode.execution.termination
            early = max(self._now, begins) - origin if begins > self._now or is_weighed else 0.0
            yield replace(claim, first=0, second=second, begins=early, ends=ends - origin)
            return
        for start, end in spans_of(calendar, max(self._now, begins), min(ends, self.resumes)):
            yield replace(claim, first=0, second=1, begins=start - origin, ends=end - origin)
        done = worked(calendar, stay.since, self.resumes)
        if claim.ends > done:
            begins, ends = max(0.0, claim.begins - done), claim.ends - done
            yield replace(claim, first=1, second=second, begins=begins, ends=ends)
