"""Symmetries of a net: parts, such as identical machines or jobs, that can swap their roles."""

from collections import defaultdict
from itertools import pairwise

from ._firing import FiringRule

Swap = dict[int, int]
"""The image of each node that moves. Transitions are numbered after the places."""
_Arcs = list[dict[int, tuple[int, ...]]]
_MOST_SWAPS, _MOST_TRIES, _MOST_ROUNDS = 100, 1000, 12


def swaps_of(rule: FiringRule) -> list[Swap]:
    """Some of the involutions that keep arcs, timing, the goal and the forbidden conditions."""
    count, goal, watched = len(rule.places), dict(rule.goal), set(rule.watched)
    arcs: _Arcs = [{} for _ in range(count + len(rule.transitions))]
    for t, kinds in enumerate(zip(rule.inputs, rule.outputs, rule.inhibitors, strict=True)):
        weights = [dict(kind) for kind in kinds]
        for p in set().union(*weights):
            arcs[p][count + t] = arcs[count + t][p] = tuple(kind.get(p, 0) for kind in weights)
    labels: list[object] = [
        (tokens, goal.get(p), p in watched and p + 1)
        for p, tokens in enumerate(rule.start().marking)
    ]
    labels += [("t", t.delay, t.rate, t.controllable) for t in rule.net.transitions.values()]
    colours = _refined(labels, arcs)
    alike = defaultdict(list)
    for node in range(count, len(arcs)):
        alike[colours[node]].append(node)
    swaps: list[Swap] = []
    pairs = [pair for nodes in alike.values() for pair in pairwise(nodes)]
    for first, second in pairs[:_MOST_TRIES]:
        known = len(swaps) == _MOST_SWAPS or any(swap.get(first) == second for swap in swaps)
        if not known and (swap := _grown(first, second, colours, arcs)):
            swaps.append(swap)
    return swaps


def _refined(labels: list[object], arcs: _Arcs) -> list[int]:
    """Colours that differ where nodes or their surroundings do."""
    colours, classes = list[int](), 0
    for _ in range(_MOST_ROUNDS):
        numbers: dict[object, int] = {}
        colours = [numbers.setdefault(label, len(numbers)) for label in labels]
        if len(numbers) in (classes, len(labels)):
            break
        classes = len(numbers)
        labels = [
            (colour, *sorted((colours[other], arc) for other, arc in adjacent.items()))
            for colour, adjacent in zip(colours, arcs, strict=True)
        ]
    return colours


def _grown(first: int, second: int, colours: list[int], arcs: _Arcs) -> Swap | None:
    """Swap two nodes, then the neighbours that they do not share, and so on; then verify it."""
    swap, pending = {first: second, second: first}, [(first, second)]
    while pending:
        one, other = pending.pop()
        sides = [
            sorted(
                (colours[node], arc, node)
                for node, arc in arcs[source].items()
                if node not in swap and arcs[image].get(node) != arc
            )
            for source, image in ((one, other), (other, one))
        ]
        for (colour, _, mine), (its_colour, _, theirs) in zip(*sides, strict=False):
            if colour == its_colour and mine not in swap and theirs not in swap:
                swap[mine], swap[theirs] = theirs, mine
                pending.append((mine, theirs))
    for node, image in swap.items():
        if {swap.get(other, other): arc for other, arc in arcs[node].items()} != arcs[image]:
            return None
    return swap
