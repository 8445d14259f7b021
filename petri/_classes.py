"""Legal, robust, dangerous and forbidden markings: section 2.2 of Lefebvre (2017)."""

import numpy as np
from numpy.typing import NDArray

from ..runs._interface import Progress
from ._limits import Deadline, Stop
from ._packing import moves_for, packed
from ._space import StateSpace
from ._space_kernels import DEAD, GOAL, LEGAL, THREATENED, VIOLATING, trace_back

CLASSES = {
    "legal": (LEGAL, LEGAL),
    "robust": (LEGAL | THREATENED, LEGAL),
    "dangerous": (LEGAL | THREATENED, LEGAL | THREATENED),
    "forbidden": (LEGAL, 0),
}
KINDS = {"reachable": (0, 0), "dead": (DEAD, DEAD), **CLASSES}
"""The flags to look at, and the values that they must have."""


def of_kind(kind: str, flags: NDArray[np.uint8]) -> NDArray[np.bool_]:
    looked_at, wanted = KINDS[kind]
    return flags & looked_at == wanted


def count_of(kind: str, space: StateSpace) -> int:
    return sum(int(np.count_nonzero(of_kind(kind, flags))) for _, _, flags in space.chunks())


def flag_goals(space: StateSpace) -> None:
    goal, fields = space.rule.goal, space.fields
    if not goal or any(count > space.peak[p] for p, count in goal):
        return
    wanted = packed(fields, goal)
    mask = packed(fields, ((p, int(fields.mask[p] >> fields.shift[p])) for p, _ in goal))
    for _, words, flags in space.chunks():
        flags[(words & mask == wanted).all(axis=1)] |= GOAL


def nearest_dead(space: StateSpace) -> int | None:
    """The first dead marking that is not a goal, or failing that the first of all."""
    for looked_at in (DEAD | GOAL, DEAD):
        for first, _, flags in space.chunks():
            if len(found := np.flatnonzero(flags & looked_at == DEAD)):
                return first + int(found[0])
    return None


def flag_legal(space: StateSpace, deadline: Deadline, progress: Progress) -> Stop | None:
    """Search backward from the goals, by controllable firings and around what is forbidden."""
    rule, fields = space.rule, space.fields
    named = set().union(*(condition.names for condition in rule.net.forbid))
    watched = {name: p for p, name in enumerate(rule.places) if name in named}
    queue, head, count = np.zeros(space.count, np.int32), 0, 0
    for first, words, flags in space.chunks():
        if stop := deadline.passed():
            return stop
        counts = {
            name: ((words[:, fields.word[p]] & fields.mask[p]) >> fields.shift[p]).astype(float)
            for name, p in watched.items()
        }
        for condition in rule.net.forbid:
            flags[np.broadcast_to(condition.evaluate(counts) != 0, len(flags))] |= VIOLATING
        goals = np.flatnonzero(flags & (GOAL | VIOLATING) == GOAL)
        flags[goals] |= LEGAL
        queue[count : count + len(goals)] = first + goals
        count += len(goals)
    fixed = moves_for(rule, fields, backward=True), fields.tops, space.store, space.batch, queue
    while head < count:
        if stop := deadline.passed():
            return stop
        last = head + space.step(trace_back)
        head, count = space.run(trace_back, *fixed, head, last, count)
        progress(f"{count:,} legal markings of {space.count:,}")
    return None
