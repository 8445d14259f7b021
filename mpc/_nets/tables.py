"""A net and its timed states as flat arrays, for kernels.

A state is a record in an array of floats: the fields below, then a (place, tokens) pair for each
marked place, then a (transition, ready, count) triple for each group of clocks, all in order.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...petri._interface import FiringRule, TimedState
from ...runs._interface import Floats, Ints, compressed_rows

TIME, HAZARD, BOUND, PARENT, MOVE, FORCED, CHAIN, PLACES, CLOCKS, HEAD = range(10)
MOST_TOKENS = 4e15  # floats hold whole numbers exactly up to twice this
MOST_CLOCKS = 5000
"""Groups of clocks in one state, beyond one for each transition."""


class Tables(NamedTuple):
    """The entries of `x` for a transition or place k are `x[x_at[k]:x_at[k + 1]]`.

    `untimed` and `threats` list each transition under one of its input places, and one without
    inputs under an extra last place. `marking`, `counts` and `spare` are room to work in.
    """

    inputs_at: Ints
    inputs: Ints
    outputs_at: Ints
    outputs: Ints
    inhibitors_at: Ints
    inhibitors: Ints
    watchers_at: Ints
    watchers: Ints
    untimed_at: Ints
    untimed: Ints
    threats_at: Ints
    threats: Ints
    delays: Floats
    rates: Floats
    goal: Ints
    watched: Ints
    """The places that forbidden conditions look at."""
    marking: Ints
    counts: Ints
    spare: Floats


def tables_of(rule: FiringRule, usable: Collection[int], unknown_rate: float) -> Tables:
    """Of the controllable transitions, only the `usable` ones may fire or have clocks."""
    count = len(rule.places)
    demand = np.bincount([p for arcs in rule.inputs for p, _ in arcs], minlength=count).tolist()

    def keyed(transitions: Iterable[int]) -> tuple[Ints, Ints]:
        lists: list[list[int]] = [[] for _ in range(count + 1)]
        for t in transitions:
            lists[min((p for p, _ in rule.inputs[t]), key=demand.__getitem__, default=-1)].append(t)
        return compressed_rows(lists)

    watchers: list[list[int]] = [[] for _ in range(count)]
    for t in sorted(usable):
        for p in dict(rule.inputs[t] + rule.inhibitors[t]) if rule.delays[t] else ():
            watchers[p].append(t)
    room = HEAD + 2 * count + 3 * (2 * len(rule.transitions) + MOST_CLOCKS)
    return Tables(
        *compressed_rows(rule.inputs, 2),
        *compressed_rows(rule.outputs, 2),
        *compressed_rows(rule.inhibitors, 2),
        *compressed_rows(watchers),
        *keyed(t for t in sorted(usable) if not rule.delays[t]),
        *keyed(rule.uncontrollable),
        np.array(rule.delays, float),
        np.array([rate or unknown_rate for rate in rule.rates], float),
        np.array(rule.goal, np.int64).reshape(-1, 2)[np.argsort([not n for _, n in rule.goal])],
        np.array(rule.watched, np.int64),
        np.zeros(count, np.int64),
        np.zeros((2, len(rule.transitions)), np.int64),
        np.empty((3, room)),
    )


def record_of(state: TimedState, usable: Collection[int]) -> Floats:
    places = [(p, tokens) for p, tokens in enumerate(state.marking) if tokens]
    clocks: dict[tuple[int, float], int] = {}
    for t in sorted(usable):
        for ready, count in state.clocks[t]:
            key = t, max(ready, state.time)
            clocks[key] = clocks.get(key, 0) + count
    head = np.zeros(HEAD)
    head[[TIME, PARENT, CHAIN, PLACES, CLOCKS]] = state.time, -1, -1, len(places), len(clocks)
    return np.concatenate([head, np.ravel(places), np.ravel([(*k, n) for k, n in clocks.items()])])


def marking_at(records: Floats, at: int, places: int) -> tuple[int, ...]:
    pairs = records[at + HEAD : at + HEAD + 2 * int(records[at + PLACES])].astype(np.int64)
    marking = np.zeros(places, np.int64)
    marking[pairs[::2]] = pairs[1::2]
    return tuple(marking.tolist())


def forbidden(rule: FiringRule, watched: Ints, tokens: Floats) -> NDArray[np.bool_]:
    """For each row of `tokens` in the `watched` places, whether it meets a forbidden condition."""
    counts = {rule.places[p]: column for p, column in zip(watched, tokens.T, strict=True)}
    met = np.zeros(len(tokens), bool)
    for condition in rule.net.forbid:
        met |= condition.evaluate(counts) != 0
    return met
