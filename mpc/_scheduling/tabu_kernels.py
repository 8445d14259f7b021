"""Kernels of the tabu search that reorders a finished run along its critical path.

The moves are those of Zhang, Li, Guan and Rao (2007), with the estimates of Balas and Vazacopoulos
(1998). Times are whole numbers, and no duration is 0.
"""

from typing import NamedTuple

from ...runs._interface import Ints, next_state

# The rows of `Graph.state`, with an entry for each operation and a last, empty one for "none".
(OPTION, MACHINE, LENGTH, BEFORE, AFTER, HEAD, TAIL, READY, REST, ORDER, PLACE) = range(11)
(PATH, MARK, SHIFTED, STARTS, BEST_ORDER, BEST_OPTION, ROWS) = range(11, 18)
# The entries of `Graph.status`.
RANDOM, TURN, MAKESPAN, BEST, IDLE, VALUE, TIES, MOVED, TARGET, FIELDS = range(10)


class Graph(NamedTuple):
    """Operations with fixed predecessors, each with `options`: rows of a machine and a duration.

    An operation on machine -1 needs none. `machines` has rows for when each is first free, and for
    its first operation. An operation starts at its HEAD, and TAIL runs from its start to the end;
    READY and REST are the same for its fixed neighbours alone.
    """

    earlier_at: Ints
    earlier: Ints
    later_at: Ints
    later: Ints
    options_at: Ints
    options: Ints
    machines: Ints
    state: Ints
    banned: Ints
    status: Ints


def _random(g: Graph, below: int) -> int:
    g.status[RANDOM] = next_state(g.status[RANDOM])
    return (g.status[RANDOM] * below) >> 31


def _slot(g: Graph, first: int, second: int) -> int:
    return (first * 4099 + second) & (len(g.banned) - 1)


def _free_at(g: Graph, machine: int, before: int) -> int:
    if before >= 0:
        return g.state[HEAD, before] + g.state[LENGTH, before]
    return g.machines[0, machine] if machine >= 0 else 0


def _update_times(g: Graph, first: int, last: int) -> None:
    """Heads from the `first` place in the order on, and tails from the `last` place back."""
    s, count, makespan = g.state, g.state.shape[1] - 1, 0
    for place in range(first, count):
        u, ready = s[ORDER, place], 0
        for k in range(g.earlier_at[u], g.earlier_at[u + 1]):
            ready = max(ready, s[HEAD, g.earlier[k]] + s[LENGTH, g.earlier[k]])
        s[READY, u], s[HEAD, u] = ready, max(ready, _free_at(g, s[MACHINE, u], s[BEFORE, u]))
    for place in range(last, -1, -1):
        u, rest = s[ORDER, place], 0
        for k in range(g.later_at[u], g.later_at[u + 1]):
            rest = max(rest, s[TAIL, g.later[k]])
        s[REST, u], s[TAIL, u] = rest, s[LENGTH, u] + max(rest, s[TAIL, s[AFTER, u]])
    for u in range(count):
        makespan = max(makespan, s[HEAD, u] + s[LENGTH, u])
    g.status[MAKESPAN] = makespan


def _join(g: Graph, machine: int, before: int, after: int) -> None:
    if before >= 0:
        g.state[AFTER, before] = after
    elif machine >= 0:
        g.machines[1, machine] = after
    if after >= 0:
        g.state[BEFORE, after] = before


def _link(g: Graph, u: int, option: int, before: int, after: int) -> None:
    s, machine = g.state, g.options[option, 0]
    s[OPTION, u], s[MACHINE, u], s[LENGTH, u] = option, machine, g.options[option, 1]
    _join(g, machine, before, u)
    _join(g, machine, u, after)


def _first_after(g: Graph, machine: int, before: int) -> int:
    if before >= 0:
        return g.state[AFTER, before]
    return g.machines[1, machine] if machine >= 0 else -1


def _arrange(g: Graph) -> None:
    """Put the operations on the machines of their OPTION, in their ORDER."""
    s, count = g.state, g.state.shape[1] - 1
    for machine in range(g.machines.shape[1]):
        g.machines[1, machine] = -1
    for place in range(count - 1, -1, -1):
        u = s[ORDER, place]
        s[PLACE, u] = place
        _link(g, u, s[OPTION, u], -1, _first_after(g, g.options[s[OPTION, u], 0], -1))
    _update_times(g, 0, count - 1)


def _shift(g: Graph, u: int, end: int, step: int, at: Ints, fixed: Ints, side: int) -> None:
    """Move `u`, and all that has to go with it, past the place `end` in the order."""
    s, moved, place = g.state, 0, g.state[PLACE, u]
    for source in range(s[PLACE, u], end + step, step):
        v = s[ORDER, source]
        goes = v == u or s[MARK, s[side, v]] == 1
        for k in range(at[v], at[v + 1]):
            goes = goes or s[MARK, fixed[k]] == 1
        if goes:
            s[MARK, v], s[SHIFTED, moved] = 1, v
            moved += 1
        else:
            s[ORDER, place], s[PLACE, v] = v, place
            place += step
    for k in range(moved):
        v = s[SHIFTED, k]
        s[ORDER, place], s[PLACE, v], s[MARK, v] = v, place, 0
        place += step


def _move(g: Graph, u: int, option: int, before: int) -> None:
    """Put `u` on the machine of `option`, just after `before`."""
    s = g.state
    left, right = s[BEFORE, u], s[AFTER, u]
    _join(g, s[MACHINE, u], left, right)
    after = _first_after(g, g.options[option, 0], before)
    _link(g, u, option, before, after)
    first = last = s[PLACE, u]
    if before >= 0 and s[PLACE, before] > last:
        last = s[PLACE, before]
        _shift(g, u, last, 1, g.earlier_at, g.earlier, BEFORE)
    elif after >= 0 and s[PLACE, after] < first:
        first = s[PLACE, after]
        _shift(g, u, first, -1, g.later_at, g.later, AFTER)
    _update_times(g, first, last)


def _critical_path(g: Graph) -> int:
    """Write one of the longest paths into PATH, and return its length."""
    s, makespan, u, ties = g.state, g.status[MAKESPAN], -1, 0
    for v in range(s.shape[1] - 1):
        critical = s[HEAD, v] + s[TAIL, v] == makespan
        if critical and s[HEAD, v] == (0 if s[BEFORE, v] >= 0 else _free_at(g, s[MACHINE, v], -1)):
            ties += 1
            u = v if _random(g, ties) == 0 else u
    length = 0
    while u >= 0:
        s[PATH, length], length = u, length + 1
        rest, chosen, ties = s[TAIL, u] - s[LENGTH, u], -1, 0
        if s[AFTER, u] >= 0 and s[TAIL, s[AFTER, u]] == rest:
            chosen, ties = s[AFTER, u], 1
        for k in range(g.later_at[u], g.later_at[u + 1]):
            if s[TAIL, g.later[k]] == rest:
                ties += 1
                chosen = g.later[k] if _random(g, ties) == 0 else chosen
        u = chosen
    return length


def _consider(g: Graph, value: int, banned: bool, moved: int, target: int) -> None:
    """Keep the best move that is allowed, or else any one that is banned."""
    status = g.status
    if banned and value >= status[BEST]:
        value = 1 << 61
    if value < status[VALUE]:
        status[VALUE], status[TIES] = value, 0
    if value == status[VALUE]:
        status[TIES] += 1
        if _random(g, status[TIES]) == 0:
            status[MOVED], status[TARGET] = moved, target


def _consider_shift(g: Graph, i: int, j: int) -> None:
    """Weigh moving the i-th operation of the path to the j-th place, within one block."""
    s, low, high = g.state, min(i, j), max(i, j)
    first, last, u = s[PATH, low], s[PATH, high], s[PATH, i]
    if high > low + 1:
        if i < j and s[TAIL, last] < s[REST, first]:
            return
        if i > j and s[HEAD, first] + s[LENGTH, first] < s[READY, last]:
            return
    for k in range(g.later_at[first], g.later_at[first + 1]):
        if g.later[k] == last:
            return
    time, banned, step = _free_at(g, s[MACHINE, u], s[BEFORE, first]), False, 1 if i < j else -1
    for k in range(low, high + 1):
        v = u if k == j else s[PATH, k + step]
        s[STARTS, k] = time = max(time, s[READY, v])
        time += s[LENGTH, v]
        if v != u:
            banned = (
                banned or g.banned[_slot(g, v, u) if i < j else _slot(g, u, v)] > g.status[TURN]
            )
    tail, value = s[TAIL, s[AFTER, last]], 0
    for k in range(high, low - 1, -1):
        v = u if k == j else s[PATH, k + step]
        tail = max(tail, s[REST, v]) + s[LENGTH, v]
        value = max(value, s[STARTS, k] + tail)
    _consider(g, value, banned, i, j)


def _consider_machines(g: Graph, i: int) -> None:
    """Weigh moving the i-th operation of the path to each place on its other machines."""
    s, u = g.state, g.state[PATH, i]
    count, done = s.shape[1], s[HEAD, u] + s[LENGTH, u]
    for option in range(g.options_at[u], g.options_at[u + 1]):
        if option == s[OPTION, u]:
            continue
        machine, before = g.options[option, 0], -1
        banned = g.banned[_slot(g, count + option, 0)] > g.status[TURN]
        while before < 0 or s[TAIL, before] > s[REST, u] or s[HEAD, before] < done:
            after = _first_after(g, machine, before)
            may_follow = s[TAIL, after] - s[LENGTH, after] < s[TAIL, u]
            if may_follow or s[HEAD, after] + s[LENGTH, after] > s[READY, u]:
                start = max(s[READY, u], _free_at(g, machine, before))
                value = start + g.options[option, 1] + max(s[REST, u], s[TAIL, after])
                _consider(g, value, banned, i, -1 - (option * count + before + 1))
            if after < 0:
                break
            before = after


def _choose(g: Graph) -> None:
    s, length, low = g.state, _critical_path(g), 0
    g.status[VALUE], g.status[MOVED] = 1 << 62, -1
    while low < length:
        high = low
        while high + 1 < length and s[AFTER, s[PATH, high]] == s[PATH, high + 1]:
            high += 1
        # A path gets shorter only if a block gets another first or last operation, inside it.
        for k in range(low + 1, high + 1):
            if low > 0 or k == high:
                _consider_shift(g, low, k)
                if k > low + 1:
                    _consider_shift(g, k, low)
        for k in range(low + 1, high):
            if high + 1 < length:
                _consider_shift(g, k, high)
                if k < high - 1:
                    _consider_shift(g, high, k)
        low = high + 1
    for i in range(length):
        _consider_machines(g, i)


def improve(g: Graph, fresh: bool, turns: int, patience: int, target: int, tenure: int) -> int:
    """Make up to `turns` moves, and return how many. It stops at the makespan `target`, or
    after `patience` moves without a gain. If `fresh`, it starts anew from ORDER and OPTION."""
    s, status, count = g.state, g.status, g.state.shape[1]
    if fresh:
        _arrange(g)
        status[BEST], status[TURN] = 1 << 60, status[TURN] + 4 * tenure
    for turn in range(turns):
        if status[MAKESPAN] < status[BEST]:
            status[BEST], status[IDLE] = status[MAKESPAN], 0
            for k in range(count - 1):
                s[BEST_ORDER, k], s[BEST_OPTION, k] = s[ORDER, k], s[OPTION, k]
        if status[BEST] <= target or status[IDLE] >= patience:
            return turn
        _choose(g)
        i, j = status[MOVED], status[TARGET]
        if i < 0:
            return turn
        status[TURN], status[IDLE] = status[TURN] + 1, status[IDLE] + 1
        u, until = s[PATH, i], status[TURN] + tenure + _random(g, tenure + 1)
        if j < 0:
            g.banned[_slot(g, count + s[OPTION, u], 0)] = until
            option, before = (-1 - j) // count, (-1 - j) % count - 1
        else:
            for k in range(i + 1, j + 1):
                g.banned[_slot(g, u, s[PATH, k])] = until
            for k in range(j, i):
                g.banned[_slot(g, s[PATH, k], u)] = until
            option, before = s[OPTION, u], s[PATH, j] if i < j else s[BEFORE, s[PATH, j]]
        _move(g, u, option, before)
    return turns
