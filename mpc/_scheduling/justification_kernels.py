"""Kernels that cross two orders of the same operations, and justify the result.

Each operation in turn gets the earliest time at which it can borrow what it needs. The same is then
done backwards by the ends, and forwards again, which never lengthens a run (Valls et al., 2005).
Operations are numbered so that each comes after those that it follows.
"""

from typing import NamedTuple

from ...runs._interface import MODULUS, Floats, Ints, called, next_state
from .tables import EPSILON, NEVER

RANDOM, EFFORT, COUNT, FIELDS = range(4)
"""The status: the generator's state, the steps that were taken, and the members of the pool."""
_WINDOWS = 3
"""Of so many windows of time, the one with the most work in it is inherited."""


class Project(NamedTuple):
    """Row 0 of `arcs_at` leads to the `arcs` to earlier operations, and row 1 to later ones.

    What is free is a linked list of stretches of time, each with its `times`, `onward` and `free`.
    An operation ends where the stretch `ends_at` begins. The `pool` has a row of starts for each
    member, and `best` is the row of the best one ever; both end with the makespan.
    """

    lengths: Floats
    weights: Floats
    arcs_at: Ints
    arcs: Ints
    needs_at: Ints
    needs: Ints
    rates: Floats
    limits: Floats
    times: Floats
    onward: Ints
    free: Floats
    ends_at: Ints
    keys: Floats
    order: Ints
    starts: Floats
    pool: Floats
    best: Floats
    status: Ints


def _uniform(p: Project) -> float:
    p.status[RANDOM] = next_state(p.status[RANDOM])
    return float(p.status[RANDOM] / MODULUS)


def _sort(p: Project, side: int) -> None:
    """Shell's sort by the keys. Ties go by number, in the direction of the `side`."""
    count = gap = len(p.order)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for place in range(gap, count):
            number, k = p.order[place], place
            while k >= gap:
                ahead = p.keys[p.order[k - gap]] - p.keys[number]
                if ahead < 0 or (ahead == 0 and (p.order[k - gap] < number) != side):
                    break
                p.order[k], k = p.order[k - gap], k - gap
            p.order[k] = number
        p.status[EFFORT] += count


def _first_fit(p: Project, number: int, first: int) -> int:
    """The first stretch from this one on in which an operation can start."""
    at, steps = first, 0
    while at >= 0 and p.times[at] < p.times[first] + p.lengths[number] - EPSILON:
        fits, steps = True, steps + 1
        for k in range(p.needs_at[number], p.needs_at[number + 1]):
            fits &= p.free[at, p.needs[k]] >= p.rates[k]
        at = p.onward[at]
        first = first if fits or at < 0 else at
    p.status[EFFORT] += steps
    return first


@called
def _serial(p: Project, side: int) -> float:
    """Give the operations their starts in the order of the keys, and return the makespan. On
    `side` 1 time runs backwards."""
    _sort(p, side)
    p.times[0], p.onward[0], used, makespan = 0.0, -1, 1, 0.0
    for place in range(len(p.limits)):
        p.free[0, place] = p.limits[place]
    for number in p.order:
        at = 0
        for k in range(p.arcs_at[side, number], p.arcs_at[side, number + 1]):
            other = p.ends_at[p.arcs[k]]
            at = other if p.times[other] > p.times[at] else at
        at = _first_fit(p, number, at)
        p.starts[number] = p.times[at]
        end = p.times[at] + p.lengths[number]
        while p.times[at] < end - EPSILON:
            if p.onward[at] < 0 or p.times[p.onward[at]] > end + EPSILON:
                p.times[used], p.onward[used], p.onward[at] = end, p.onward[at], used
                for place in range(len(p.limits)):
                    p.free[used, place] = p.free[at, place]
                used += 1
            for k in range(p.needs_at[number], p.needs_at[number + 1]):
                p.free[at, p.needs[k]] -= p.rates[k]
            at = p.onward[at]
        p.ends_at[number], makespan = at, max(makespan, end)
    p.status[EFFORT] += used * (3 + len(p.limits) // 4)
    return makespan


def _turn_round(p: Project, makespan: float) -> None:
    """The keys for the other direction. Chance settles ties, but never against an arc."""
    for number in range(len(p.keys)):
        key = makespan - p.starts[number] - p.lengths[number] * (1 - 0.01 * _uniform(p))
        p.keys[number] = key


def _keep_arcs(p: Project, side: int) -> None:
    count = len(p.keys)
    for step in range(count):
        number = count - 1 - step if side else step
        for k in range(p.arcs_at[side, number], p.arcs_at[side, number + 1]):
            p.keys[number] = max(p.keys[number], p.keys[p.arcs[k]])


def _parent(p: Project) -> int:
    one, other = int(_uniform(p) * len(p.pool)), int(_uniform(p) * len(p.pool))
    return one if p.pool[one, -1] < p.pool[other, -1] else other


def _cross(p: Project, side: int) -> None:
    """Keys that keep a window of one member, and have the order of another around it."""
    one, other, count = _parent(p), _parent(p), len(p.keys)
    span, most, opens = p.pool[one, count], -1.0, 0.0
    width = span * (0.2 + 0.6 * _uniform(p))
    for _ in range(_WINDOWS):
        time, work = (span - width) * min(max(1.4 * _uniform(p) - 0.2, 0.0), 1.0), 0.0
        for number in range(count):
            start = p.pool[one, number]
            inside = min(start + p.lengths[number], time + width) - max(start, time)
            work += p.weights[number] * max(0.0, inside)
        if work > most:
            most, opens = work, time
    for number in range(count):
        start, key = p.pool[one, number], p.pool[other, number]
        if opens <= start <= opens + width:
            key = start
        else:
            key += 4 * span * (1 if start > opens else -1)
        p.keys[number] = -key - p.lengths[number] if side else key
    for _ in range(1 + int(4 * _uniform(p))):
        number = int(_uniform(p) * count)
        p.keys[number] += 0.3 * span * (_uniform(p) - 0.5)
    p.status[EFFORT] += 2 * count


def _admit(p: Project, makespan: float, apart: float) -> None:
    """A new member replaces its worst near duplicate if it is no worse than any, or else the worst
    member of all."""
    count, replaced, duplicate = len(p.keys), p.status[COUNT], -1
    if replaced == len(p.pool):
        replaced = 0
        for member in range(len(p.pool)):
            replaced = member if p.pool[member, count] > p.pool[replaced, count] else replaced
        if makespan > p.pool[replaced, count] + EPSILON:
            return
        for member in range(len(p.pool)):
            distance, number = 0.0, 0
            while number < count and distance <= apart * makespan * count:
                distance += abs(p.pool[member, number] - p.starts[number])
                number += 1
            p.status[EFFORT] += number // 4
            if distance <= apart * makespan * count:
                if p.pool[member, count] < makespan - EPSILON:
                    return
                duplicate = (
                    member
                    if duplicate < 0 or p.pool[member, count] > p.pool[duplicate, count]
                    else duplicate
                )
    else:
        p.status[COUNT] += 1
    p.starts[count] = makespan
    better = makespan < p.best[count] - EPSILON
    for number in range(count + 1):
        p.pool[duplicate if duplicate >= 0 else replaced, number] = p.starts[number]
        p.best[number] = p.starts[number] if better else p.best[number]


def breed(p: Project, apart: float, target: float, effort: int) -> None:
    """Go on until so much `effort` is spent, or a makespan reaches the `target`. Two members are
    near duplicates if their starts lie less `apart` than this share of the makespan, on average."""
    count = len(p.keys)
    p.status[EFFORT] = 0
    while p.status[EFFORT] < effort and p.best[count] > target:
        side = 0
        if p.status[COUNT] == len(p.pool):
            side = int(_uniform(p) < 0.5)
            _cross(p, side)
        else:  # the first member is the best run itself
            noise = p.best[count] * _uniform(p) if p.best[count] < NEVER else 0.0
            for number in range(count):
                p.keys[number] = p.best[number] + noise * _uniform(p)
        makespan = 0.0
        for turn in range(2 if side else 3):
            if turn:
                _turn_round(p, makespan)
            _keep_arcs(p, (side + turn) % 2)
            makespan = _serial(p, (side + turn) % 2)
        _admit(p, makespan, apart)
