"""Rows of the fixed-order LP that keep a level from falling below 0, whatever the times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..petri._interface import AMOUNT_EPS
from ._moments import SAME_TIME, Moment, Terms, Timing, scaled

_SHORT = 1e-6
"""A draft whose level is so far below 0 breaks the rule by more than noise."""


@dataclass(frozen=True, slots=True)
class Ramp:
    """A move flows at a `rate` until its `end`. To first order, the rate changes by `drift`."""

    end: Moment
    rate: float
    drift: Terms = ()


@dataclass(slots=True)
class Move:
    """The sum of `terms` moves `at` a time, or flows from then on. In the draft it is `planned`."""

    at: Moment
    terms: Terms
    planned: float
    ramp: Ramp | None = None

    @property
    def end(self) -> Moment:
        return self.ramp.end if self.ramp else self.at

    def later(self, time: float) -> "Move":
        ramp = self.ramp and replace(self.ramp, end=self.ramp.end.later(time))
        return Move(self.at.later(time), self.terms, self.planned, ramp)

    def by(self, time: float) -> float:
        """What has moved in the draft by a time that is not before its start."""
        if self.ramp is None or time >= self.ramp.end.when - SAME_TIME:
            return self.planned
        return self.planned * max(0.0, time - self.at.when) / (self.end.when - self.at.when)


def add_gates(
    timing: Timing,
    initial: float,
    producers: Sequence[Move],
    consumers: Sequence[Move],
    minimal: bool,
    mends: bool = False,
) -> None:
    """Each consumer waits at a gate for its producers: all that come before it in the draft, or
    the `minimal` ones. If it `mends` the draft, those may also come later.

    Whatever the times, the consumers so far are then among those up to some gate, and that gate's
    producers have all fired.
    """
    if any(move.ramp for move in (*producers, *consumers)):
        _FlowGates(timing, initial, producers, minimal, mends).add(consumers)
        return
    lp = timing.lp
    pending = sorted(producers, key=lambda move: move.at.when)[::-1]
    planned, gate, level = initial, None, (timing.one, initial)
    for consumer in sorted(consumers, key=lambda move: move.at.when):
        planned -= consumer.planned
        admitted = []
        while pending and _admits(pending[-1], consumer.at.when, planned, minimal, mends):
            admitted.append(pending.pop())
            planned += admitted[-1].planned
        if admitted:
            before, gate = gate, timing.free(consumer.at.when)
            if before is not None:
                timing.ordered(before, gate)
            for producer in admitted:
                timing.ordered(producer.at, gate)
        if gate is not None:
            timing.ordered(gate, consumer.at)
        left = lp.column()
        given = [term for producer in admitted for term in producer.terms]
        lp.row(0.0, 0.0, [level, *given, *scaled(consumer.terms, -1.0), (left, -1.0)])
        level = left, 1.0


def _admits(producer: Move, time: float, level: float, minimal: bool, mends: bool) -> bool:
    if producer.at.when > time + SAME_TIME:
        return minimal and mends and level < -_SHORT
    return not minimal or level <= -AMOUNT_EPS


class _FlowGates:
    """With flows, the level is checked just before and just after each gate.

    What a producer has given is concave in time from its start on, and what a consumer has taken is
    convex up to its end. So between two gates the level lies above the line through its values
    there, and a gate need not fire at the very start or end of a flow.
    """

    def __init__(
        self, timing: Timing, initial: float, producers: Sequence[Move], minimal: bool, mends: bool
    ) -> None:
        self._timing, self._lp, self._rule = timing, timing.lp, (minimal, mends)
        self._pending = sorted(producers, key=lambda move: move.at.when)[::-1]
        self._giving: list[Move] = []
        self._taking: list[Move] = []
        self._level: list[tuple[int, float]] = [(timing.one, initial)]
        self._planned = initial
        """These two count only the moves that are over."""

    def add(self, consumers: Sequence[Move]) -> None:
        waiting = sorted(consumers, key=lambda move: move.at.when)[::-1]
        moves = *consumers, *self._pending
        instants: list[float] = []
        for time in sorted({at.when for move in moves for at in (move.at, move.end)}):
            instants += [time] * (not instants or time > instants[-1] + SAME_TIME)
        gate = None
        for time, following in zip(instants, [*instants[1:], *instants[-1:]], strict=True):
            starting = []
            while waiting and waiting[-1].at.when <= time + SAME_TIME:
                starting.append(waiting.pop())
            if starting or self._taking:
                before, gate = gate, self._timing.free(time)
                if before is not None:
                    self._timing.ordered(before, gate)
                self._pass(gate, starting, following)

    def _pass(self, gate: Moment, starting: list[Move], following: float) -> None:
        """The rows of one gate. The next is at the time `following`, if a consumer flows."""
        timing, time = self._timing, gate.when
        for move in [move for move in self._giving if move.end.when < time - SAME_TIME]:
            self._giving.remove(move)
            self._count(move, gate)
        given = [self._so_far(move, gate, True) for move in self._giving]
        taken = [(move, self._so_far(move, gate, False)) for move in self._taking]
        if taken:
            self._lp.row(0.0, columns=[*self._level, *given, *(term for _, term in taken)])
        for move in starting:
            timing.ordered(gate, move.at)
        moves, self._taking = [*self._taking, *starting], []
        for move in moves:
            if move.end.when > time + SAME_TIME:
                self._taking.append(move)
            else:
                self._level += scaled(move.terms, -1.0)
                self._planned -= move.planned
        while self._pending and self._needs(self._pending[-1], time, following):
            if (move := self._pending.pop()).ramp and move.end.when >= time - SAME_TIME:
                self._giving.append(move)
                given.append(self._so_far(move, gate, True))
            else:
                self._count(move, gate)
        self._level = [(timing.column_of(self._level), 1.0)]
        flowing = (term for move, term in taken if move.end.when > time + SAME_TIME)
        self._lp.row(0.0, columns=[*self._level, *given, *flowing])

    def _count(self, producer: Move, gate: Moment) -> None:
        self._timing.ordered(producer.end, gate)
        self._level += producer.terms
        self._planned += producer.planned

    def _needs(self, producer: Move, time: float, following: float) -> bool:
        level = self._planned_at(time)
        if self._taking and producer.at.when <= time + SAME_TIME:
            level = min(level, self._planned_at(following))
        return _admits(producer, time, level, *self._rule)

    def _planned_at(self, time: float) -> float:
        given = sum(move.by(time) for move in self._giving)
        return self._planned + given - sum(move.by(time) for move in self._taking)

    def _so_far(self, move: Move, gate: Moment, gives: bool) -> tuple[int, float]:
        """A term that is at most what a flow has added to the level at a gate."""
        assert move.ramp is not None
        column, ramp = self._lp.column(), move.ramp
        line = scaled(self._timing.length(move.at, gate), ramp.rate)
        line += scaled(ramp.drift, max(0.0, gate.when - move.at.when))
        if not gives:
            self._lp.row(high=0.0, columns=[*line, (column, -1.0)])
            return column, -1.0
        for most in (line, move.terms):
            self._lp.row(0.0, columns=[*most, (column, -1.0)])
        return column, 1.0
