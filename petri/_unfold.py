"""Delays on places, as a net that has delays on transitions only."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ._net import Net, Transition
from ._tolerances import TIME_EPS


@dataclass(frozen=True, slots=True)
class Unfolding:
    """In `net`, a token in a delayed place becomes available by a transition: the place's timer.

    The place itself still counts all its tokens if the goal, a condition or an inhibitor looks at
    it. Otherwise it holds only those that are ready.
    """

    original: Net
    net: Net
    timers: dict[str, str]

    def with_timers(self, firings: Sequence[tuple[str, float]]) -> list[tuple[str, float]]:
        """A run of the original net as one of `net`, in which timers fire as soon as they can."""
        specs, wanted = self.original.transitions, Counter[str]()
        for name, _ in firings:
            wanted.update(specs[name].consumes if name in specs else {})
        run, due = list[tuple[str, float]](), list[tuple[str, float]]()
        for name, time in firings:
            due.sort(key=lambda firing: -firing[1])
            while due and due[-1][1] <= time + TIME_EPS * max(1.0, time):
                timer, ready = due.pop()
                run.append((timer, min(ready, time)))
            run.append((name, time))
            for place, weight in specs[name].produces.items() if name in specs else ():
                if place in self.timers:
                    ready = time + self.original.place_delays[place]
                    due += [(self.timers[place], ready)] * min(weight, wanted[place])
        return run


def unfold(net: Net) -> Unfolding:
    delays = {place: delay for place, delay in net.place_delays.items() if delay}
    if not delays:
        return Unfolding(net, net, {})
    taken = {*net.places, *net.transitions}

    def fresh(name: str) -> str:
        while name in taken:
            name += "'"
        taken.add(name)
        return name

    watched = {place for place, count in net.goal.items() if count}
    watched.update(*(condition.names for condition in net.forbid))
    watched.update(*(spec.inhibited_by for spec in net.transitions.values()))
    waiting = {place: fresh(f"{place} (waiting)") for place in delays}
    ready = {place: fresh(f"{place} (ready)") for place in delays if place in watched}
    timers = {place: fresh(f"wait in {place}") for place in delays}
    uncounted = delays.keys() - watched
    transitions = {}
    for name, spec in net.transitions.items():
        consumes = spec.consumes | {ready[p]: w for p, w in spec.consumes.items() if p in ready}
        produces = {p: w for p, w in spec.produces.items() if p not in uncounted}
        produces |= {waiting[p]: w for p, w in spec.produces.items() if p in waiting}
        transitions[name] = spec.replace(consumes=consumes, produces=produces)
    for place, delay in delays.items():
        transitions[timers[place]] = Transition(
            consumes={waiting[place]: 1}, produces={ready.get(place, place): 1}, delay=delay
        )
    places = net.places | dict.fromkeys(waiting.values(), 0)
    places |= {name: net.places[place] for place, name in ready.items()}
    goal = net.goal | {waiting[place]: 0 for place in net.goal if place in uncounted}
    plain = net.replace(places=places, place_delays={}, transitions=transitions, goal=goal)
    return Unfolding(net, plain, timers)
