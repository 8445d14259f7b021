"""The net of a plant with steps from a marking: the state in which a running plant stands.

Its clock starts at that moment. Each lot that is under way is a pinned activity, in which all
transitions that have fired are one.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..petri._hybrid import ZERO, Activity, Arc, Claim, Curve, Lag, Mode, Unit
from ..plant._opening import Opening
from ..plant._trains import Train
from ._activities import TrainActivity
from ._batches import source_of
from ._compile import CompiledPlant, Compiler

_TIE = 1_000_000
"""The lags that tie a role to the present are numbered from here."""


@dataclass(frozen=True, slots=True)
class InUnit:
    """A batch that has been in its step, or has waited for the next, `since` then.

    It met the fouling of so many batches, its outputs come at a `share`, and the `early` ones that
    are still to come have these times.
    """

    unit: str
    since: float
    fouled: int
    share: float
    early: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Begun:
    """A lot under way. Of the groups that have `started`, those that still run have their `ends`.

    `signals` has the time that each allows, by the task that waits for it and its position.
    """

    number: int
    train: Train
    size: float
    batches: Mapping[str, InUnit]
    over: Collection[str]
    started: Collection[int]
    ends: Mapping[int, float]
    signals: Mapping[tuple[str, int], float]


def compile_marking(
    compiler: Compiler, opening: Opening, begun: Sequence[Begun]
) -> tuple[CompiledPlant, dict[str, Begun]]:
    """With the lot that each pinned activity stands for, by its name. An order that is overdue may
    come at any time."""
    layout, now = compiler.layout, opening.time
    for name, number in (*layout.stocks.items(), *layout.promised.items()):
        compiler.places[number] = replace(compiler.places[number], initial=opening.stocks[name])
    orders = [
        order._with(amount=max(0.0, owed), due=None if opening.is_overdue(k) else order.due)
        for k, (order, owed) in enumerate(zip(opening.orders, opening.owed, strict=True))
    ]
    compiler.demands = [
        replace(d, opens=max(0.0, d.opens - now), closes=max(0.0, d.closes - now))
        for d in compiler.demands_of(orders)
    ]
    compiler.horizon -= now
    held = {batch.unit: batch for lot in begun for batch in lot.batches.values()}
    compiler.units = [_unit(compiler, u, opening, held.get(u.name)) for u in compiler.units]
    fitting = (_within_capacity(activity, opening) for activity in compiler.activities)
    compiler.activities, pinned = list(filter(None, fitting)), {}
    for lot in begun:
        if activity := _Pinning(compiler, lot, opening).activity():
            compiler.activities.append(activity)
            compiler.require_one(activity.name, [activity])
            pinned[activity.name] = lot
    return compiler.finished(), pinned


def _unit(compiler: Compiler, unit: Unit, opening: Opening, batch: InUnit | None) -> Unit:
    now, name = opening.time, unit.name
    outages = [(max(0.0, start - now), end - now) for start, end in unit.outages if end > now]
    if batch:
        return replace(unit, outages=tuple(outages), fouled=batch.fouled)
    if (down := opening.down.get(name, now) - now) > 0:
        down = max([down, *(end for start, end in outages if start <= down)])
        outages = [(0.0, down), *(outage for outage in outages if outage[0] >= down)]
    task, left = opening.last.get(name, ("", -math.inf))
    colour = compiler.layout.colours[name].get(task, -1)
    fouled = opening.fouled.get(name, 0)
    return replace(unit, outages=tuple(outages), colour=colour, left=left - now, fouled=fouled)


def _within_capacity(activity: Activity, opening: Opening) -> Activity | None:
    def modes(role: Sequence[Mode]) -> Iterator[Mode]:
        for mode in role:
            source, (low, high) = source_of(mode), mode.sizes
            spare = opening.capacity.get(source.operation.unit, math.inf) - source.constant
            high = min(high, spare / source.factor) if source.factor else high
            if spare >= 0 and high >= low and high > 0:
                yield replace(mode, sizes=(low, high))

    activity = replace(activity, roles=tuple(tuple(modes(role)) for role in activity.roles))
    return activity if all(activity.roles) and activity.sizes[0] <= activity.sizes[1] else None


class _Pinning:
    """What is left of a lot under way."""

    def __init__(self, compiler: Compiler, lot: Begun, opening: Opening) -> None:
        self._compiler, self._lot, self._now, self._down = compiler, lot, opening.time, opening.down
        operations = [
            operation
            for (task, unit), operation in compiler.plant._operations.items()
            if task in lot.train.tasks
            if (
                lot.batches[task].unit == unit
                if task in lot.batches
                else task in lot.over or operation in compiler.allowed
            )
        ]
        self._whole = TrainActivity(compiler.layout, lot.train, compiler.plant._phases, operations)
        self._past = {self._whole.starts[group] for group in lot.started}
        self._past |= {self._whole.ends[group] for group in lot.started if group not in lot.ends}
        self._early: dict[int, float] = {}
        self._numbers: dict[int, int] = {}

    def activity(self) -> Activity | None:
        """None if no unit is left for one of its batches."""
        lot, whole = self._lot, self._whole.activity()
        if whole is None:
            return None
        roles = [
            [m for m in role if m.sizes[0] * (1 - 1e-6) <= lot.size <= m.sizes[1] * (1 + 1e-6)]
            for task, role in zip(lot.train.tasks, whole.roles, strict=True)
            if task not in lot.over
        ]
        if not (roles and all(roles)):
            return None
        for role in roles:
            self._note_begun(role[0])
        ends = {k for role in roles for lag in role[0].lags for k in (lag.first, lag.second)}
        self._numbers = {k: n for n, k in enumerate(sorted(ends - self._past), start=1)}
        modes = tuple(tuple(self._mode(m, k) for m in role) for k, role in enumerate(roles))
        return Activity(f"\0lot {lot.number}", 1 + len(self._numbers), modes, pinned=True)

    def _note_begun(self, mode: Mode) -> None:
        """The early outputs of a batch in its unit, and the room that its step has reserved."""
        compiler, whole, task = self._compiler, self._whole, source_of(mode).operation.task
        if (batch := self._lot.batches.get(task)) is None:
            return
        for transition in whole.early.get(task, ()):
            names = (compiler.places[a.place].name for a in mode.arcs if a.transition == transition)
            if times := [batch.early[name] for name in names if name in batch.early]:
                self._early[transition] = max(times)
            elif transition - 1 in self._past or transition - 1 in self._early:
                self._past.add(transition)
        running = {whole.starts[group] for group in self._lot.ends}
        promised = compiler.layout.promised.values()
        for arc in mode.arcs:
            if arc.gives and arc.transition in running and arc.place in promised:
                place = compiler.places[arc.place]
                level = min(place.capacity, place.initial + arc.amount(self._lot.size))
                compiler.places[arc.place] = replace(place, initial=level)

    def _at(self, transition: int) -> int:
        return self._numbers.get(transition, 0)

    def _mode(self, mode: Mode, role: int) -> Mode:
        source, at = source_of(mode), self._at
        batch = self._lot.batches.get(source.operation.task)
        lags, windows = list(self._lags(mode, batch)), [(0, 0.0, 0.0)]
        if not batch and not any(lag.second == at(mode.enter) for lag in lags):
            lags.append(Lag(_TIE + role, 0, at(mode.enter), spare=math.inf))
        if batch and (down := self._down.get(batch.unit, 0.0) - self._now) > 0:
            windows.append(
                (
                    min(at(p.first) or at(p.second) for p in source.phases if at(p.second)),
                    down,
                    math.inf,
                )
            )
        share = batch.share if batch else 1.0
        arcs = (
            Arc(arc.place, at(arc.transition), arc.slope * factor, arc.constant * factor)
            for arc in mode.arcs
            if at(arc.transition) and (factor := share if arc.gives else 1.0)
        )
        phases = (replace(p, first=at(p.first), second=at(p.second)) for p in source.phases)
        return replace(
            mode,
            enter=at(mode.enter),
            leave=at(mode.leave),
            sizes=(self._lot.size, self._lot.size),
            lags=tuple(lags),
            arcs=tuple(arcs),
            claims=tuple(self._claims(mode, batch)),
            windows=tuple(windows),
            source=replace(source, phases=tuple(phases)),
        )

    def _lags(self, mode: Mode, batch: InUnit | None) -> Iterator[Lag]:
        lot, now, task = self._lot, self._now, source_of(mode).operation.task
        signals = [lag for lag in mode.lags if lag.second == mode.enter]
        for lag in mode.lags:
            first, second = self._at(lag.first), self._at(lag.second)
            if first and second:
                yield replace(lag, first=first, second=second)
            elif not second or lag.first in self._whole.early.get(task, ()):
                continue
            elif lag in signals:
                time = lot.signals.get((task, signals.index(lag)), now)
                yield Lag(lag.number, 0, second, Curve(max(0.0, time - now)), math.inf)
            elif lag.second in self._early or lag.number in lot.ends:
                time = self._early.get(lag.second) or lot.ends.get(lag.number, now)
                yield Lag(lag.number, 0, second, Curve(max(0.0, time - now)))
            else:
                waited = now - batch.since if batch else 0.0
                yield Lag(lag.number, 0, second, ZERO, max(0.0, lag.spare - waited))

    def _claims(self, mode: Mode, batch: InUnit | None) -> Iterator[Claim]:
        for claim in mode.claims:
            first, second = self._at(claim.first), self._at(claim.second)
            gone = self._now - batch.since if batch and not first else 0.0
            if second and claim.ends > gone:
                period = {"begins": max(0.0, claim.begins - gone), "ends": claim.ends - gone}
                yield replace(claim, first=first, second=second, **period)  # type: ignore[arg-type]
