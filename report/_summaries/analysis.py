"""The analysis of a net."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby, islice

from ...petri import Analysis
from ...petri._interface import Bound, Invariants
from .parts import Facts, Summary, Text, Title

_MOST_ITEMS, _MOST_LINES = 40, 15
_OPTIONS = {"markings": "--max-markings", "time": "--time-limit", "memory": "--max-memory"}


def analysis_summary(analysis: Analysis) -> Summary:
    net, at_least = analysis.net, "" if analysis.complete else "at least "
    dead = analysis.dead_markings
    yield Title(net.name)
    lines = {
        "Net": f"{len(net.places)} places, {len(net.transitions)} transitions",
        "Markings": f"{at_least}{analysis.markings:,}, after {analysis.seconds:.2f} s",
        "Dead": f"{at_least}{dead:,}" if dead or analysis.complete else "none found",
        "Bounded": {True: "yes", False: "no", None: "not known"}[analysis.bounded],
    }
    lines |= {kind.capitalize(): f"{count:,}" for kind, count in (analysis.classes or {}).items()}
    yield Facts(lines)
    if analysis.stopped_by:
        what = "The markings were not classified" if analysis.complete else "It stopped short"
        option = _OPTIONS.get(analysis.stopped_by)
        yield Text(f"{what}: {analysis.reason}{f' ({option})' if option else ''}.", "warning")
    if deadlock := analysis.deadlock:
        lines = {"after": _firings(deadlock.path), "marking": _counts(deadlock.marking)}
        goal = "The nearest dead marking is the goal"
        yield Facts(lines, goal if deadlock.is_goal else "A deadlock")
    if witness := analysis.witness:
        lines = {"after": _firings(witness.prefix), "repeat": _firings(witness.pump)}
        yield Facts(lines | {"to gain": _counts(witness.gain)}, "Why it is unbounded")
    yield _bounds(analysis.bounds)
    yield from _invariants("Place", analysis.place_invariants, net.places)
    yield from _invariants("Transition", analysis.transition_invariants, None)


def _joined(items: Iterable[str], between: str = ", ") -> str:
    shown = list(islice(items, _MOST_ITEMS + 1))
    if len(shown) > _MOST_ITEMS:
        shown[-1] = "... (see --json)"
    return between.join(shown)


def _firings(path: Iterable[str]) -> str:
    runs = ((name, sum(1 for _ in repeats)) for name, repeats in groupby(path))
    return _joined(name + (f" x{n}" if n > 1 else "") for name, n in runs) or "no firing"


def _counts(marking: Mapping[str, int]) -> str:
    return _joined(f"{place}: {count}" for place, count in marking.items() if count) or "empty"


def worded(bound: Bound) -> str:
    if bound.at_least == bound.at_most:
        return "unbounded" if bound.exact is None else str(bound.exact)
    return f"{bound.at_least} {'or more' if bound.at_most == math.inf else f'to {bound.at_most}'}"


def _bounds(bounds: Mapping[str, Bound]) -> Facts:
    groups: dict[Bound, list[str]] = {}
    for place in sorted(bounds, key=lambda place: -bounds[place].at_least):
        groups.setdefault(bounds[place], []).append(place)
    lines = {
        worded(bound): _joined(places) for bound, places in islice(groups.items(), _MOST_ITEMS)
    }
    if len(groups) > _MOST_ITEMS:
        lines["..."] = f"and {len(groups) - _MOST_ITEMS:,} more (see --json)"
    return Facts(lines, "Most tokens in each place")


def _invariants(kind: str, invariants: Invariants, start: Mapping[str, int] | None) -> Summary:
    count, lines = len(invariants.minimal), {}
    found = f"{count:,}" if invariants.complete else f"at least {count:,}; the search was cut short"
    for number, weights in enumerate(invariants.minimal[:_MOST_LINES], start=1):
        terms = _joined((f"{w} {name}" if w > 1 else name for name, w in weights.items()), " + ")
        total = f" = {sum(w * start[p] for p, w in weights.items())}" if start else ""
        lines[f"{number}."] = terms + total
    if count > _MOST_LINES:
        lines["..."] = f"and {count - _MOST_LINES:,} more (see --json)"
    yield Facts(lines, f"{kind} invariants: {found}")
