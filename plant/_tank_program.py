"""Sharing unlike tanks among materials over some moments, as an integer program.

Its unknowns say how many tanks of each kind a material has from each time on. A material ties up
as many of a kind as it has had at once within the cleaning time, and no kind is tied up beyond its
number. Stock moves freely among tanks, so it may be worth moving between two moments. Each move can
be made earlier until it meets a moment or the end of a cleaning, so those times are all it needs.
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ._stocks import slack
from ._tank_needs import Kind, Moment
from ._tolerances import ROUNDING

MOST_CHOICES, MOST_NODES = 5_000, 2_000
"""The whole-number unknowns of one program, and the nodes of its search."""
_INFEASIBLE = 2
"""The status by which SciPy says so."""
Counts = Mapping[tuple[Kind, str], int]
"""How many tanks of a kind a material has."""
Ties = Sequence[tuple[Kind, str, float]]
"""For some tanks the kind, the material that was in it, and when it is clean."""


class TooLargeError(Exception):
    """A program has more choices, or needs more nodes, than it may."""


def shared_anew(
    kinds: Sequence[Kind], ties: Ties, moments: Sequence[Moment], depth: int
) -> tuple[list[tuple[float, Counts]] | None, bool]:
    """Times with what holds from then on, if `depth` cleanings in a row are enough to find some;
    and whether more would give no further times."""
    shifts = {kind.cleaning for kind in kinds}
    times, closed = _times(moments, [clean for _, _, clean in ties], shifts, depth)
    counts = _solve(kinds, ties, moments, times, [*times[1:], math.inf])
    return None if counts is None else list(zip(times, counts, strict=True)), closed


def is_ruled_out(kinds: Sequence[Kind], ties: Ties, moments: Sequence[Moment], depth: int) -> bool:
    """Whether the needs cannot be met even at some times alone: at each moment, just before it,
    and up to `depth` cleanings from these."""
    ends = [moment.time - ROUNDING * max(1.0, moment.time) for moment in moments]
    shifts = {sign * kind.cleaning for kind in kinds for sign in (1, -1)}
    times, _ = _times(moments, ends, shifts, depth)
    return _solve(kinds, ties, moments, times, times) is None


def _times(
    moments: Sequence[Moment], more: Sequence[float], shifts: set[float], depth: int
) -> tuple[list[float], bool]:
    """The moments and `more` times, each shifted up to `depth` times; and whether that is all."""
    first, last = moments[0].time, moments[-1].time
    grain = 0.1 * ROUNDING * max(1.0, last)
    times = {round(moment.time / grain): moment.time for moment in moments}
    new, candidates = [moment.time for moment in moments], list(more)
    for _ in range(depth + 2):
        known = dict(times)
        for time in candidates:
            if first < time < last and (key := round(time / grain)) not in times:
                times[key] = time
                new.append(time)
        if len(known) > MOST_CHOICES:
            raise TooLargeError
        if not new:
            break
        new, candidates = [], [time + shift for time in new for shift in shifts]
    return sorted(known.values()), len(known) == len(times)


def _solve(
    kinds: Sequence[Kind],
    ties: Ties,
    moments: Sequence[Moment],
    times: Sequence[float],
    untils: Sequence[float],
) -> list[Counts] | None:
    """What is held from each of the `times` until the one of `untils`; None if nothing serves."""
    from scipy import sparse
    from scipy.optimize import milp

    starts = [moment.time for moment in moments]
    rooms = [moments[bisect_right(starts, time) - 1].room for time in times]
    held = [
        (k, kind, name)
        for k, room in enumerate(rooms)
        for name in room
        for kind in kinds
        if name in kind.materials
    ]
    if len(held) > MOST_CHOICES:
        raise TooLargeError
    columns, least = {key: column for column, key in enumerate(held)}, [0.0] * len(held)
    rows = list[tuple[dict[int, float], float, float]]()
    for k, room in enumerate(rooms):
        for name, need in room.items():
            usable = (kind for kind in kinds if name in kind.materials)
            shares = {columns[k, kind, name]: min(1.0, kind.capacity / need) for kind in usable}
            rows.append((shares, 1 - ROUNDING, math.inf))
        now = times[k] + slack(times[k])
        for kind in kinds:
            before = Counter(name for other, name, clean in ties if other is kind and clean > now)
            recent = range(min(k, bisect_right(untils, now - kind.cleaning)), k + 1)
            tied = dict[str, int]()
            for name in (*before, *(n for j in recent for n in rooms[j] if n in kind.materials)):
                if name not in tied:
                    tied[name] = len(least)
                    least.append(before[name])
            for j in recent:
                for name in (name for name in rooms[j] if name in kind.materials):
                    rows.append(({tied[name]: 1.0, columns[j, kind, name]: -1.0}, 0.0, math.inf))
            rows.append((dict.fromkeys(tied.values(), 1.0), 0.0, len(kind.names)))
    entries = [(k, column, x) for k, row in enumerate(rows) for column, x in row[0].items()]
    row_of, column_of, factors = zip(*entries, strict=True)
    matrix = sparse.csc_array((factors, (row_of, column_of)), shape=(len(rows), len(least)))
    found = milp(
        np.zeros(len(least)),
        integrality=np.arange(len(least)) < len(held),
        bounds=(least, math.inf),
        constraints=(matrix, [row[1] for row in rows], [row[2] for row in rows]),
        options={"node_limit": MOST_NODES},
    )
    if found.status == _INFEASIBLE:
        return None
    if found.x is None:
        raise TooLargeError
    counts = [dict[tuple[Kind, str], int]() for _ in times]
    for (k, kind, name), count in zip(held, found.x, strict=False):
        counts[k][kind, name] = round(count)
    return list(counts)
