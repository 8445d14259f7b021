"""A net as it runs, in the user's names: the firing rule, and the delays of places."""

import math
from collections.abc import Iterable

from ..inputs import InputError
from ..inputs._interface import unknown
from ._firing import Firing, FiringRule, TimedState
from ._net import Net
from ._tolerances import TIME_EPS
from ._unfold import unfold


class NamedRule:
    """`rule` is that of the unfolded net: the user's transitions, and then the places' `timers`."""

    def __init__(self, net: Net) -> None:
        self.net, self.rule = net, FiringRule(unfold(net).net)
        self._numbers = {name: t for t, name in enumerate(net.transitions)}
        self.timers = range(len(net.transitions), len(self.rule.transitions))

    def number(self, transition: str) -> int:
        if transition not in self._numbers:
            raise unknown("transition", str(transition), self._numbers)
        return self._numbers[transition]

    def next_available(self, state: TimedState) -> tuple[float, int]:
        """When a token next becomes available, and by which timer; an infinite time if never."""
        waiting = ((state.clocks[t][0][0], t) for t in self.timers if state.clocks[t])
        return min(waiting, default=(math.inf, -1))

    def advanced(self, state: TimedState, time: float) -> TimedState:
        """The state in which every token that is due by `time` is available."""
        while self.timers and (due := self.next_available(state))[0] <= time + TIME_EPS * (
            1 + time
        ):
            state = self.rule.fire(due[1], state, max(state.time, min(due[0], time)))
        return state

    def ready_at(self, t: int, state: TimedState) -> float:
        """When `t` may fire if nothing else does; infinite if never."""
        while not self.rule.degree(t, state.marking):
            if (time := self.next_available(state)[0]) == math.inf:
                return time
            state = self.advanced(state, time)
        return self.rule.ready_at(t, state)

    def fire(self, t: int, state: TimedState, time: float) -> TimedState:
        return self.rule.fire(t, self.advanced(state, time), time)

    def earliest(self, state: TimedState, order: Iterable[int]) -> tuple[Firing, ...]:
        """Fire the transitions in `order`, each as early as it may."""
        firings = []
        for t in order:
            if t not in self.timers:
                name = self.rule.transitions[t]
                if (time := self.ready_at(t, state)) == math.inf:
                    raise InputError(f"{name!r} is not enabled at time {state.time:g}.")
                state = self.fire(t, state, time)
                firings.append(Firing(name, time))
        return tuple(firings)


def earliest_run(net: Net, transitions: Iterable[str]) -> tuple[Firing, ...]:
    """Fire `transitions` in this order, each as early as its clock allows."""
    game = NamedRule(net)
    return game.earliest(game.rule.start(), map(game.number, transitions))
