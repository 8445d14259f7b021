"""The firing rule: Algorithm 1 of Lefebvre (2017), with inhibitors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..inputs import InputError
from ..inputs._interface import unknown
from ._net import Net

Tokens = tuple[int, ...]
Arcs = tuple[tuple[int, int], ...]
"""Pairs of a place's index and a weight."""
Clocks = tuple[tuple[float, int], ...]
"""One transition's clocks, oldest first: when they run out, and how many do so at that time."""


@dataclass(frozen=True, slots=True)
class Firing:
    """A transition that fires at a time."""

    transition: str
    time: float


class TimedState(NamedTuple):
    """A net just after a firing. A transition without a delay needs no clocks and has none."""

    time: float
    marking: Tokens
    clocks: tuple[Clocks, ...]


class FiringRule:
    """A net with its places and transitions numbered. It knows no delays on places."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.places, self.transitions = list(net.places), list(net.transitions)
        index = {place: p for p, place in enumerate(self.places)}

        def numbered(arcs: Mapping[str, int]) -> Arcs:
            return tuple((index[place], weight) for place, weight in arcs.items())

        specs = list(net.transitions.values())
        self.inputs = [numbered(spec.consumes) for spec in specs]
        self.outputs = [numbered(spec.produces) for spec in specs]
        self.inhibitors = [numbered(spec.inhibited_by) for spec in specs]
        self.delays = [spec.delay for spec in specs]
        self.rates = [spec.rate for spec in specs]
        self.goal = numbered(net.goal)
        self.controllable = [t for t, spec in enumerate(specs) if spec.controllable]
        self.uncontrollable = [t for t, spec in enumerate(specs) if not spec.controllable]
        names = {name for condition in net.forbid for name in condition.names}
        self.watched = [p for p, name in enumerate(self.places) if name in names]
        """The places that forbidden conditions look at."""
        watchers: list[set[int]] = [set() for _ in self.places]
        for t, delay in enumerate(self.delays):
            for p, _ in self.inputs[t] + self.inhibitors[t] if delay else ():
                watchers[p].add(t)
        self._affected = [
            set().union([t] if delay else [], *(watchers[p] for p, _ in inputs + outputs))
            for t, (delay, inputs, outputs) in enumerate(
                zip(self.delays, self.inputs, self.outputs, strict=True)
            )
        ]

    def start(self, marking: Tokens | None = None) -> TimedState:
        """The state at time 0, by default with the initial marking."""
        marking = marking or tuple(self.net.places.values())
        clocks = tuple(
            ((delay, degree),) if delay and (degree := self.degree(t, marking)) else ()
            for t, delay in enumerate(self.delays)
        )
        return TimedState(0.0, marking, clocks)

    def degree(self, t: int, marking: Tokens | list[int]) -> int:
        """How many times over `t` is enabled. A transition without inputs is enabled once."""
        for p, count in self.inhibitors[t]:
            if marking[p] >= count:
                return 0
        least = -1
        for p, weight in self.inputs[t]:
            times = marking[p] // weight
            if not times:
                return 0
            if least < 0 or times < least:
                least = times
        return abs(least)

    def ready_at(self, t: int, state: TimedState) -> float:
        """The earliest time at which the enabled transition `t` may fire."""
        clocks = state.clocks[t]
        return max(state.time, clocks[0][0]) if clocks else state.time

    def fire(self, t: int, state: TimedState, time: float) -> TimedState:
        """The state after the enabled transition `t` fires at `time`."""
        taken = list(state.marking)
        for p, weight in self.inputs[t]:
            taken[p] -= weight
        marking = taken.copy()
        for p, weight in self.outputs[t]:
            marking[p] += weight
        clocks = list(state.clocks)
        if running := clocks[t]:
            ready, count = running[0]
            clocks[t] = ((ready, count - 1), *running[1:]) if count > 1 else running[1:]
        for other in self._affected[t]:
            degree = self.degree(other, marking)
            kept = min(degree, self.degree(other, taken)) if degree and clocks[other] else 0
            clocks[other] = _renewed(clocks[other], kept, degree, time + self.delays[other])
        return TimedState(time, tuple(marking), tuple(clocks))

    def threats(self, marking: Tokens) -> list[int]:
        """The uncontrollable transitions that are enabled: any makes the marking dangerous."""
        return [t for t in self.uncontrollable if self.degree(t, marking)]

    def failure_rates(self, marking: Tokens, unknown: float = 0.0) -> list[float]:
        """Rate times enabling degree for each uncontrollable transition."""
        return [(self.rates[u] or unknown) * self.degree(u, marking) for u in self.uncontrollable]

    def forbidden_by(self, marking: Tokens) -> str | None:
        """The first forbidden condition that `marking` meets."""
        if not self.net.forbid:
            return None
        counts = dict(zip(self.places, map(float, marking), strict=True))
        return next((c.text for c in self.net.forbid if c.evaluate(counts)), None)

    def at_goal(self, marking: Tokens) -> bool:
        """Whether each place of the goal has exactly its count."""
        return all(marking[p] == count for p, count in self.goal)

    def index_of_enabled(self, transition: str, state: TimedState) -> int:
        """The number of a transition that a user wants to fire in `state`."""
        if transition not in self.net.transitions:
            raise unknown("transition", transition, self.transitions)
        t = self.transitions.index(transition)
        if not self.degree(t, state.marking):
            raise InputError(f"{transition!r} is not enabled at time {state.time:g}.")
        return t


def _renewed(clocks: Clocks, kept: int, degree: int, ready: float) -> Clocks:
    """The `kept` oldest clocks, and new ones that run out at `ready` up to `degree` in all."""
    result: list[tuple[float, int]] = []
    for due, count in clocks:
        if not kept:
            break
        count = min(count, kept)
        result.append((due, count))
        kept -= count
        degree -= count
    if degree:
        if result and result[-1][0] == ready:
            degree += result.pop()[1]
        result.append((ready, degree))
    return tuple(result)
