"""Export to SNAKES, and the replay of a run on it, apart from our own firing rule."""

import math
import warnings
from collections import deque
from collections.abc import Iterable
from functools import cache
from typing import Any

from ._firing import Firing
from ._net import Net
from ._unfold import unfold

_LONGEST_MULTIARC = 50  # SNAKES lists an arc's tokens one by one, in quadratic time
_ROUNDING = 1e-9
"""A firing may be early by this much, relative above 1."""


@cache
def _snakes() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it imports modules that Python has deprecated
        import snakes.nets
    return snakes.nets


def _dots(count: int) -> Any:
    tokens = _snakes().MultiSet()
    if count:
        tokens.add([_snakes().dot], count)
    return tokens


def _counting_arc(weight: int, blocked_at: float) -> Any:
    """What SNAKES has no arc for: moving very many tokens, or taking from an inhibiting place."""
    nets = _snakes()

    class Counting(nets.Value):  # type: ignore[name-defined, misc]
        def check(self, binding: Any, tokens: Any) -> bool:
            return weight <= tokens(nets.dot) < blocked_at

        def modes(self, values: Any) -> list[Any]:
            if not self.check(None, values):
                raise nets.ModeError("too few or too many tokens")
            return [nets.Substitution()]

        def flow(self, binding: Any) -> Any:
            return _dots(weight)

        def copy(self) -> Any:
            return Counting(nets.dot)

    return Counting(nets.dot)


def _arc(weight: int, blocked_at: int = 0) -> Any:
    nets = _snakes()
    if (weight and blocked_at) or weight + blocked_at > _LONGEST_MULTIARC:
        return _counting_arc(weight, blocked_at or math.inf)
    tokens = [nets.Value(nets.dot)] * (weight or blocked_at)
    arc = nets.MultiArc(tokens) if len(tokens) > 1 else tokens[0]
    return arc if weight else nets.Inhibitor(arc)


def _transition(name: str, has_inputs: bool) -> Any:
    nets = _snakes()
    if has_inputs:
        return nets.Transition(name)

    class Source(nets.Transition):  # type: ignore[name-defined, misc]
        """Always enabled, where SNAKES finds no mode for a transition without inputs."""

        def modes(self) -> list[Any]:
            return [nets.Substitution()]

    return Source(name)


def _node_names(net: Net) -> dict[str, str]:
    names, taken = {}, {*net.places, *net.transitions}
    for transition in net.transitions:
        name = transition
        while transition in net.places and name in taken:
            name += "'"
        names[transition] = name
        taken.add(name)
    return names


def to_snakes(net: Net) -> Any:
    """The untimed net as a `snakes.nets.PetriNet` of black tokens.

    SNAKES has one set of names, so a transition that is named like a place gains a prime (').
    """
    nets = _snakes()
    result = nets.PetriNet(net.name or "net")
    for place, tokens in net.places.items():
        result.add_place(nets.Place(place, [], nets.tBlackToken))
        result.place(place).tokens = _dots(tokens)
    for name, spec in zip(_node_names(net).values(), net.transitions.values(), strict=True):
        result.add_transition(_transition(name, bool(spec.consumes or spec.inhibited_by)))
        for place in spec.consumes | spec.inhibited_by:
            arc = _arc(spec.consumes.get(place, 0), spec.inhibited_by.get(place, 0))
            result.add_input(place, name, arc)
        for place, weight in spec.produces.items():
            result.add_output(place, name, _arc(weight))
    return result


def replay(net: Net, firings: Iterable[Firing], *, robust: bool = False) -> list[str]:
    """Run `firings` on SNAKES, and list what they break: nothing, for a legal run to the goal.

    A legal run fires controllable transitions only, none before its delay has passed, and visits
    no forbidden marking; with `robust`, no dangerous one either.
    """
    unfolding = unfold(net)
    steps = unfolding.with_timers([(firing.transition, firing.time) for firing in firings])
    net, run = unfolding.net, [Firing(*step) for step in steps]
    player = _Player(net, len(run))
    violations = player.unsafe(robust)
    for firing in run:
        if obstacle := player.obstacle(firing):
            return [*violations, f"{firing.transition!r} at {firing.time:g} {obstacle}."]
        player.fire(firing)
        violations += player.unsafe(robust)
    return violations + [
        f"The run ends with {player.count(place)} tokens in {place!r}; the goal is {count}."
        for place, count in net.goal.items()
        if player.count(place) != count
    ]


class _Player:
    """A SNAKES net, with the time at which each enabling of each transition began."""

    def __init__(self, net: Net, length: int) -> None:
        self._net, self._model, self._now = net, to_snakes(net), 0.0
        self._names = _node_names(net)
        self._most_clocks = length + 1  # the run cannot use more, however many tokens there are
        self._since = {name: deque[float]() for name, t in net.transitions.items() if t.delay}
        self._readers: dict[str, list[str]] = {place: [] for place in net.places}
        for name in self._since:
            for place in net.transitions[name].consumes | net.transitions[name].inhibited_by:
                self._readers[place].append(name)
        self._failures = [name for name, t in net.transitions.items() if not t.controllable]
        self._wind_clocks(self._since, {})

    def count(self, place: str) -> int:
        return self._model.place(place).tokens(_snakes().dot)

    def _node(self, transition: str) -> Any:
        return self._model.transition(self._names[transition])

    def _wind_clocks(self, names: Iterable[str], taken: dict[str, int]) -> None:
        for name in names:
            spec, since = self._net.transitions[name], self._since[name]
            left = {p: self.count(p) - taken.get(p, 0) for p in spec.consumes | spec.inhibited_by}
            degree = min((left[p] // weight for p, weight in spec.consumes.items()), default=1)
            if any(left[p] >= count for p, count in spec.inhibited_by.items()):
                degree = 0
            while len(since) > degree:
                since.pop()
            if not taken:
                since.extend([self._now] * (min(degree, self._most_clocks) - len(since)))

    def obstacle(self, firing: Firing) -> str | None:
        spec = self._net.transitions.get(firing.transition)
        if spec is None or not spec.controllable:
            return "is not a controllable transition of the net"
        if not self._node(firing.transition).modes():
            return "is not enabled"
        if not math.isfinite(firing.time):
            return "needs a finite time"
        since = self._since.get(firing.transition)
        ready = max(self._now, since[0] + spec.delay if since else 0.0)
        if firing.time < ready - _ROUNDING * max(1.0, ready):
            return f"cannot fire before {ready:g}"
        return None

    def fire(self, firing: Firing) -> None:
        self._now = firing.time
        spec = self._net.transitions[firing.transition]
        touched = {name for place in spec.consumes | spec.produces for name in self._readers[place]}
        if firing.transition in self._since:
            self._since[firing.transition].popleft()
            touched.add(firing.transition)
        if spec.consumes:
            self._wind_clocks(touched, spec.consumes)
        node = self._node(firing.transition)
        if max([0, *spec.consumes.values(), *spec.produces.values()]) <= _LONGEST_MULTIARC:
            node.fire(node.modes()[0])
        else:  # SNAKES has found it enabled, but would move the tokens one by one
            for place in spec.consumes | spec.produces:
                change = spec.produces.get(place, 0) - spec.consumes.get(place, 0)
                self._model.place(place).tokens = _dots(self.count(place) + change)
        self._wind_clocks(touched, {})

    def unsafe(self, robust: bool) -> list[str]:
        found = [
            f"At {self._now:g} the marking meets the forbidden {condition.text!r}."
            for condition in self._net.forbid
            if condition.evaluate(
                {p: float(self.count(p)) for p in condition.names if p in self._net.places}
            )
        ]
        return found + [
            f"At {self._now:g} the uncontrollable {name!r} is enabled."
            for name in self._failures
            if robust and self._node(name).modes()
        ]
