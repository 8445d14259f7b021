"""Kernels on the records of timed states: the firing rule, and estimates of the time to the goal.

A function that takes a record `a` at an offset `o` expects its marking to be spread out in
`net.marking`. All other entries of that array are 0.
"""

from typing import NamedTuple

from ...petri._interface import HUGE
from ...runs._interface import Floats, Ints
from .tables import CLOCKS, HEAD, MOST_CLOCKS, MOST_TOKENS, PLACES, TIME, Tables

GUIDE, LIMIT, RISK, CUT = range(4)
"""What a potential estimates: the time left, roughly or at least; the least hazard; a dead end."""
_NOTHING_LEFT = 1e-7
"""A potential below this, relative to its base, is the LP's rounding."""


class Potentials(NamedTuple):
    """Linear estimates, one in each column: `base` + marking x `duals` is what remains to be done.

    A running clock has done `holds` of it in each unit of time, less the `excess` by which its
    transition is a detour. After the last of it, `tails` more must pass.
    """

    kinds: Ints
    base: Floats
    duals: Floats
    holds: Floats
    excess: Floats
    tails: Floats
    weights: Floats
    sums: Floats


def clocks_from(a: Floats, o: int) -> int:
    return o + HEAD + 2 * int(a[o + PLACES])


def end_of(a: Floats, o: int) -> int:
    return clocks_from(a, o) + 3 * int(a[o + CLOCKS])


def copy_record(a: Floats, o: int, b: Floats, q: int) -> int:
    """Returns the end of the copy."""
    length = end_of(a, o) - o
    for i in range(length):
        b[q + i] = a[o + i]
    return q + length


def spread(net: Tables, a: Floats, o: int, factor: int) -> None:
    """Put the record's marking into `net.marking`, or with a factor of 0 clear it again."""
    for i in range(o + HEAD, clocks_from(a, o), 2):
        net.marking[int(a[i])] = factor * int(a[i + 1])


def marking_hash(a: Floats, o: int) -> int:
    code = 0
    for i in range(o + HEAD, clocks_from(a, o)):
        code = (code * 1_000_003 + int(a[i])) & 0xFFFF_FFFF
    return mixed(code)


def mixed(code: int) -> int:
    code = ((code ^ (code >> 15)) * 0x2C1B_3C6D) & 0xFFFF_FFFF
    return code ^ (code >> 14)


def same_marking(a: Floats, o: int, b: Floats, q: int) -> bool:
    if a[o + PLACES] != b[q + PLACES]:
        return False
    i, end = HEAD, clocks_from(a, o) - o
    while i < end and a[o + i] == b[q + i]:
        i += 1
    return i == end


def degree(net: Tables, t: int) -> int:
    for k in range(net.inhibitors_at[t], net.inhibitors_at[t + 1]):
        if net.marking[net.inhibitors[k, 0]] >= net.inhibitors[k, 1]:
            return 0
    least = -1
    for k in range(net.inputs_at[t], net.inputs_at[t + 1]):
        times, weight = net.marking[net.inputs[k, 0]], net.inputs[k, 1]
        if times < weight:
            return 0
        if weight > 1:
            times //= weight
        if least < 0 or times < least:
            least = times
    return abs(least)


def at_goal(net: Tables) -> bool:
    k = 0
    while k < len(net.goal) and net.marking[net.goal[k, 0]] == net.goal[k, 1]:
        k += 1
    return k == len(net.goal)


def list_enabled(net: Tables, at: Ints, listed: Ints, a: Floats, o: int, found: Floats) -> int:
    """Write each enabled one of `listed` into a row of `found` with its degree, and count them."""
    count, end = 0, clocks_from(a, o)
    for i in range(o + HEAD, end + 1, 2):
        p = int(a[i]) if i < end else len(net.marking)
        for k in range(at[p], at[p + 1]):
            times = degree(net, listed[k])
            if times:
                found[count, 0], found[count, 1] = listed[k], times
                count += 1
    return count


def list_moves(net: Tables, a: Floats, o: int, moves: Floats) -> int:
    """Write each enabled controllable transition into a row of `moves` with its earliest time."""
    count = list_enabled(net, net.untimed_at, net.untimed, a, o, moves)
    for k in range(count):
        moves[k, 1] = a[o + TIME]
    last = -1.0
    for i in range(clocks_from(a, o), end_of(a, o), 3):
        if a[i] != last:
            last = moves[count, 0] = a[i]
            moves[count, 1] = a[i + 1]
            count += 1
    return count


def hazard_rate(net: Tables, a: Floats, o: int, threats: Floats) -> float:
    rate = 0.0
    for k in range(list_enabled(net, net.threats_at, net.threats, a, o, threats)):
        rate += net.rates[int(threats[k, 0])] * threats[k, 1]
    return rate


def _move_tokens(net: Tables, at: Ints, arcs: Ints, t: int, sign: int) -> None:
    for k in range(at[t], at[t + 1]):
        net.marking[arcs[k, 0]] += sign * arcs[k, 1]


def unfire(net: Tables, t: int) -> None:
    _move_tokens(net, net.outputs_at, net.outputs, t, -1)
    _move_tokens(net, net.inputs_at, net.inputs, t, 1)


def fire(net: Tables, t: int, time: float, a: Floats, o: int, b: Floats) -> bool:
    """Fire `t`, in `net.marking` too, and write the new state at the start of `b`.

    False if that state has more tokens or clocks than a record may hold.
    """
    first, last = clocks_from(a, o), end_of(a, o)
    _move_tokens(net, net.inputs_at, net.inputs, t, -1)
    for i in range(first, last, 3):
        net.counts[0, int(a[i])] = degree(net, int(a[i]))
    _move_tokens(net, net.outputs_at, net.outputs, t, 1)
    fits = _write_marking(net, t, a, o, b)
    begin = end = clocks_from(b, 0)
    for i in range(first, last, 3):
        u, ready, count = int(a[i]), max(a[i + 1], time), int(a[i + 2])
        if i == first or a[i - 3] != u:
            count -= u == t
            if net.inhibitors_at[u] < net.inhibitors_at[u + 1]:
                net.counts[0, u] = min(net.counts[0, u], degree(net, u))
        count = min(count, net.counts[0, u] - net.counts[1, u])
        end = _add_clocks(net, u, ready, count, b, begin, end)
    for at, arcs in ((net.inputs_at, net.inputs), (net.outputs_at, net.outputs)):
        for k in range(at[t], at[t + 1]):
            for j in range(net.watchers_at[arcs[k, 0]], net.watchers_at[arcs[k, 0] + 1]):
                end = _start_clocks(net, net.watchers[j], time, b, begin, end)
    if net.delays[t]:
        end = _start_clocks(net, t, time, b, begin, end)
    for i in range(begin, end, 3):
        net.counts[1, int(b[i])] = 0
    b[TIME], b[CLOCKS] = time, (end - begin) // 3
    return fits and b[CLOCKS] < len(net.delays) + MOST_CLOCKS


def _write_marking(net: Tables, t: int, a: Floats, o: int, b: Floats) -> bool:
    end, fits = HEAD, True
    for i in range(o + HEAD, clocks_from(a, o), 2):
        tokens = net.marking[int(a[i])]
        if tokens:
            b[end], b[end + 1] = a[i], tokens
            end += 2
    for k in range(net.outputs_at[t], net.outputs_at[t + 1]):
        p, i = net.outputs[k, 0], end
        fits = fits and net.marking[p] < MOST_TOKENS
        while i > HEAD and b[i - 2] > p:
            i -= 2
        if i == HEAD or b[i - 2] < p:
            for j in range(end - 1, i - 1, -1):
                b[j + 2] = b[j]
            b[i], b[i + 1] = p, net.marking[p]
            end += 2
    b[PLACES] = (end - HEAD) // 2
    return fits


def _start_clocks(net: Tables, u: int, time: float, b: Floats, begin: int, end: int) -> int:
    missing = degree(net, u) - net.counts[1, u]
    return _add_clocks(net, u, time + net.delays[u], missing, b, begin, end)


def _add_clocks(
    net: Tables, u: int, ready: float, count: int, b: Floats, begin: int, end: int
) -> int:
    """Add the youngest clocks of `u` to those between `begin` and `end`, and return the new end."""
    if count <= 0:
        return end
    net.counts[1, u] += count
    i = end
    while i > begin and b[i - 3] > u:
        i -= 3
    if i > begin and b[i - 3] == u and b[i - 2] == ready:
        b[i - 1] += count
        return end
    for j in range(end - 1, i - 1, -1):
        b[j + 3] = b[j]
    b[i], b[i + 1], b[i + 2] = u, ready, count
    return end + 3


def estimate(net: Tables, guide: Potentials, a: Floats, o: int) -> tuple[float, float, float]:
    """The least time to the goal, a weighted guess at it, and the least hazard on the way."""
    sums, width = guide.sums, len(guide.base)
    for r in range(width):
        sums[0, r], sums[1, r], sums[2, r] = guide.base[r], 0.0, 0.0
    for i in range(o + HEAD, clocks_from(a, o), 2):
        p, tokens = int(a[i]), a[i + 1]
        for r in range(width):
            sums[0, r] += tokens * guide.duals[p, r]
    for i in range(clocks_from(a, o), end_of(a, o), 3):
        t, count = int(a[i]), a[i + 2]
        elapsed = net.delays[t] - (a[i + 1] - a[o + TIME])
        for r in range(width if elapsed > 0 else 0):
            done = elapsed * guide.holds[t, r] - guide.excess[t, r]
            if done > 0:
                sums[1, r] += count * done
                sums[2, r] = max(sums[2, r], elapsed)
    least = guess = hazard = 0.0
    for r in range(width):
        kind = guide.kinds[r]
        if sums[0, r] < _NOTHING_LEFT * (1 + abs(guide.base[r])):
            continue
        if kind == CUT:
            return HUGE, 0.0, 0.0
        if kind == RISK:
            hazard = max(hazard, sums[0, r] - sums[1, r])
            continue
        left = max(0.0, sums[0, r] - min(sums[1, r], sums[2, r]))
        guess += guide.weights[r] * left
        if kind == LIMIT:
            least = max(least, left + guide.tails[r])
    return least, guess, hazard
