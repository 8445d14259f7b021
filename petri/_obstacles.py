"""Naming what keeps a net from its goal."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from ..inputs._interface import listed
from ._firing import FiringRule, TimedState, Tokens
from ._state_equation import StateEquation
from ._structure import Structure, earliest_firings

_MOST_VISITED = 300_000  # markings times transitions


def structural_obstacle(structure: Structure, state: TimedState) -> str | None:
    """Why the arcs alone keep the controllable transitions from reaching the goal, if they do."""
    rule, marking = structure.rule, state.marking
    live = earliest_firings(structure, state, rule.controllable)
    for p, count in rule.goal:
        if (tokens := marking[p]) == count:
            continue
        arcs = rule.outputs if count > tokens else rule.inputs
        movers = [t for t, weights in enumerate(arcs) if any(q == p for q, _ in weights)]
        if any(t in live for t in movers):
            continue
        said = f"The goal wants {count} in {rule.places[p]!r}, which starts with {tokens}, but"
        if not movers:
            return f"{said} no transition {'fills' if count > tokens else 'drains'} it."
        t = next((t for t in movers if t in rule.controllable), movers[0])
        if t in rule.uncontrollable:
            return f"{said} only the uncontrollable {rule.transitions[t]!r} changes that."
        filled = {q for u in live for q, _ in rule.outputs[u]}
        short = [q for q, weight in rule.inputs[t] if marking[q] < weight and q not in filled]
        places = listed(rule.places[q] for q in short)
        if t in earliest_firings(structure, state, range(len(rule.transitions))):
            cause = "only after an uncontrollable firing"
            return f"{said} {rule.transitions[t]!r} gets its tokens in {places} {cause}."
        return f"{said} {rule.transitions[t]!r} never has the tokens that it needs from {places}."

    def impossible(goal: Mapping[int, int]) -> bool:
        equation = StateEquation(rule, rule.controllable, goal)
        return equation.whole_cost(marking, np.zeros(len(rule.transitions))) == math.inf

    if not impossible(conflict := dict(rule.goal)):
        return None
    for p in list(conflict)[:50]:
        if impossible(rest := {q: count for q, count in conflict.items() if q != p}):
            conflict = rest
    wanted = " and ".join(f"{count} in {rule.places[p]!r}" for p, count in conflict.items())
    return f"No number of controllable firings leaves exactly {wanted}: the tokens do not add up."


def obstacles_met(rule: FiringRule, state: TimedState, robust: bool) -> str:
    """A sentence on the first marking of each kind at which a run would have to stop."""
    met: dict[str, Tokens] = {}
    queue, seen = deque([state]), {state.marking}
    while queue and len(met) < 5 and len(seen) * len(rule.transitions) < _MOST_VISITED:
        marking = (state := queue.popleft()).marking
        enabled = [t for t in rule.controllable if rule.degree(t, marking)]
        if condition := rule.forbidden_by(marking):
            met.setdefault(f"meets the forbidden {condition!r}", marking)
        elif robust and (threats := rule.threats(marking)):
            met.setdefault(f"enables the uncontrollable {rule.transitions[threats[0]]!r}", marking)
        elif not enabled and not rule.at_goal(marking):
            met.setdefault("is a deadlock", marking)
        else:
            for after in (rule.fire(t, state, state.time) for t in enabled):
                if after.marking not in seen:
                    seen.add(after.marking)
                    queue.append(after)
    examples = [
        f"{shown({p: n for p, n in zip(rule.places, marking, strict=True) if n})} {obstacle}"
        for obstacle, marking in met.items()
    ]
    return f" On the way, {'; '.join(examples)}." if examples else ""


def no_way(structure: Structure, robust: bool) -> str:
    """Why a controller finds no way from the initial marking."""
    rule, start = structure.rule, structure.rule.start()
    verdict = f"The controller finds no {'robust ' * robust}way to the goal {shown(rule.net.goal)}."
    return structural_obstacle(structure, start) or verdict + obstacles_met(rule, start, robust)


def shown(counts: Mapping[str, int]) -> str:
    entries = [f"{place}: {count}" for place, count in counts.items()]
    return "{" + ", ".join(entries[:15] + ["..."] * (len(entries) > 15)) + "}"
