"""Kernels of a net's Markov decision process: its states, and their expected times to the goal.

In a state the controller fires a transition that is ready, or waits for the next clock. Clocks
count from now. A wait may end in an uncontrollable firing, which is placed at a few points of it.
"""

import math
from typing import NamedTuple

from ...petri._interface import HUGE, SHARE_EPS, TINY
from ...runs._interface import Floats, Ints
from .._nets.kernels import (
    Potentials,
    at_goal,
    clocks_from,
    copy_record,
    end_of,
    estimate,
    fire,
    list_enabled,
    list_moves,
    marking_hash,
    mixed,
    same_marking,
    spread,
    unfire,
)
from .._nets.tables import CHAIN, CLOCKS, MOVE, TIME, Tables

# A row of `states`, which the tokens in the watched places follow. The edges from FIRST to SPLIT
# are firings; those from there to LAST are the outcomes of the wait, the undisturbed one first.
(RECORD, KIND, FIRST, SPLIT, LAST, WAIT, COST, VALUE, CHOICE, ESCAPE, REGRET, TOKENS) = range(12)
UNSEEN, SEEN, GOAL, LOST = range(4)
TARGET, CHANCE, LABEL = range(3)
STATES, EDGES, FLOATS = range(3)
POINTS = 3
"""The intervals into which a wait is cut."""
_SHORT_SPAN, _NEGLIGIBLE = 1e-5, 1e-12
"""A failure is uniform in an interval with less hazard, and one that is less likely is left out."""
_FIRING_COST, _TIE = 1e-13, 1e-14
"""As shares of the penalty. A tie is less than a firing costs, so that no cycle ties."""
_CONVERGED, _VALUE_SCALE, _ESCAPE_WEIGHT = 1e-7, 1e-4, 1e-2
"""Value iteration ends at this change: of a value, relative to at most that share of the penalty,
and of the chance to escape, by its weight."""
_DEVIATION, _RARITY = 1e-3, 1e-3
"""The regret of any choice but the best, and that of an outcome for each unit of -log(chance)."""


class Process(NamedTuple):
    """States whose clocks agree up to their transition's quantum are one. State 0 is a lost one."""

    step: float
    penalty: float
    """The value of never reaching the goal."""
    quanta: Floats
    urgent: Ints
    """1 for a transition that it is always right to fire; -1 for one that loses the goal."""
    states: Floats
    edges: Floats
    records: Floats
    buckets: Ints
    used: Ints
    moves: Floats
    threats: Floats


def _advance(b: Floats, time: float) -> None:
    """Count the clocks of the record from `time`."""
    end = first = clocks_from(b, 0)
    for i in range(first, end_of(b, 0), 3):
        left = b[i + 1] - time if b[i + 1] > time * (1 + SHARE_EPS) else 0.0
        if end > first and b[end - 3] == b[i] and b[end - 2] == left:
            b[end - 1] += b[i + 2]
        else:
            b[end], b[end + 1], b[end + 2] = b[i], left, b[i + 2]
            end += 3
    b[TIME], b[CLOCKS] = 0.0, (end - first) // 3


def _tick(m: Process, a: Floats, i: int) -> int:
    return math.ceil(a[i + 1] / m.quanta[int(a[i])] * (1 - SHARE_EPS))


def _same_clocks(m: Process, o: int, b: Floats) -> bool:
    a, i, end = m.records, clocks_from(b, 0), end_of(b, 0)
    if a[o + CLOCKS] != b[CLOCKS]:
        return False
    while i < end and a[o + i + 2] == b[i + 2] and _tick(m, a, o + i) == _tick(m, b, i):
        i += 3
    return i == end


def _number(net: Tables, guide: Potentials, m: Process, b: Floats) -> int:
    """The number of the state in `b`, whose marking is spread out. A new one gets its estimate."""
    code = marking_hash(b, 0)
    for i in range(clocks_from(b, 0), end_of(b, 0), 3):
        code = (code * 8191 + _tick(m, b, i)) & 0xFFFF_FFFF
    bucket = mixed(code) & (len(m.buckets) - 1)
    o = m.buckets[bucket]
    while o >= 0:
        if same_marking(m.records, o, b, 0) and _same_clocks(m, o, b):
            return int(m.records[o + MOVE])
        o = int(m.records[o + CHAIN])
    least, guess, _ = estimate(net, guide, b, 0)
    if least >= HUGE:
        return 0
    number, o = m.used[STATES], m.used[FLOATS]
    b[MOVE], b[CHAIN], m.buckets[bucket] = number, m.buckets[bucket], o
    m.used[STATES], m.used[FLOATS] = number + 1, copy_record(b, 0, m.records, o)
    row = m.states[number]
    row[RECORD], row[KIND], row[FIRST], row[SPLIT], row[LAST] = o, UNSEEN, 0, 0, 0
    row[CHOICE], row[WAIT] = -1, 0.0
    # A slight overestimate, so that an explored state wins a tie.
    row[VALUE], row[ESCAPE] = 1.002 * least + 0.002 * guess, 1.0
    if at_goal(net):
        row[KIND], row[VALUE], row[ESCAPE] = GOAL, 0.0, 0.0
    for k in range(len(net.watched)):
        row[TOKENS + k] = net.marking[net.watched[k]]
    return number


def _add_edge(
    net: Tables, guide: Potentials, m: Process, t: int, time: float, chance: float
) -> None:
    """Let `time` pass from the state in `net.spare[0]`, and then fire `t`, unless that is -1."""
    now, then, target = net.spare[0], net.spare[1], 0
    fits = copy_record(now, 0, then, 0) > 0 if t < 0 else fire(net, t, time, now, 0, then)
    if fits and (t < 0 or m.urgent[t] >= 0):
        _advance(then, time)
        target = _number(net, guide, m, then)
    if t >= 0:
        unfire(net, t)
    edge = m.edges[m.used[EDGES]]
    edge[TARGET], edge[CHANCE], edge[LABEL] = target, chance, t
    m.used[EDGES] += 1


def _add_wait(net: Tables, guide: Potentials, m: Process, wait: float, threats: int) -> float:
    """Add the outcomes of waiting so long, or with 0 for ever. Returns the expected wait."""
    rate = 0.0
    for k in range(threats):
        m.threats[k, 1] *= net.rates[int(m.threats[k, 0])]
        rate += m.threats[k, 1]
    if wait:
        _add_edge(net, guide, m, -1, wait, math.exp(-rate * wait))
    if not rate:
        return wait
    parts = min(POINTS, round(wait / m.step)) if m.step else POINTS * (wait > 0)
    early, owed = 0.0, 0.0 if parts else -math.expm1(-rate * wait) if wait else 1.0
    for part in range(parts + 1):
        late, chance = wait * (part + 1) / max(1, parts), owed
        if part < parts:  # share the interval between its ends, so that its mean time is right
            late = m.step * round(late / m.step) if m.step and part + 1 < parts else late
            span = rate * (late - early)
            mass = math.exp(-rate * early) * -math.expm1(-span)
            owed = mass * (
                1 / span - 1 / math.expm1(min(span, 700.0)) if span > _SHORT_SPAN else 0.5
            )
            chance += mass - owed
        for k in range(threats):
            if chance * m.threats[k, 1] > _NEGLIGIBLE * rate:
                _add_edge(
                    net, guide, m, int(m.threats[k, 0]), early, chance * m.threats[k, 1] / rate
                )
        early = late
    return -math.expm1(-rate * wait) / rate if wait else 1 / rate


def _q_value(m: Process, row: Floats, edge: int, column: int) -> float:
    """VALUE or ESCAPE after the firing on this edge, or from SPLIT on after the wait."""
    if edge < row[SPLIT]:
        return (
            m.states[int(m.edges[edge, TARGET]), column]
            + (column == VALUE) * _FIRING_COST * m.penalty
        )
    total = row[COST] * (column == VALUE)
    for k in range(edge, int(row[LAST])):
        total += m.edges[k, CHANCE] * m.states[int(m.edges[k, TARGET]), column]
    return total


def _best_edge(m: Process, row: Floats) -> tuple[int, float]:
    best, least = -1, m.penalty * (1 - SHARE_EPS)
    for edge in range(int(row[FIRST]), int(min(row[SPLIT] + 1, row[LAST]))):
        value = _q_value(m, row, edge, VALUE)
        if value < least - _TIE * m.penalty:
            best, least = edge, value
    return best, least if best >= 0 else m.penalty


def explore(net: Tables, guide: Potentials, m: Process, pending: Ints) -> int:
    """Give each state in `pending` its edges, and put its likeliest best successor in its place.

    Returns how many it had room for. In an empty process, it adds the state in `net.spare[0]`.
    """
    now = net.spare[0]
    if m.used[STATES] == 1:
        spread(net, now, 0, 1)
        pending[0] = _number(net, guide, m, now)
        spread(net, now, 0, 0)
        return 1
    for position in range(len(pending)):
        row = m.states[pending[position]]
        if row[KIND] != UNSEEN:
            continue
        copy_record(m.records, int(row[RECORD]), now, 0)
        spread(net, now, 0, 1)
        moves = list_moves(net, now, 0, m.moves)
        threats = list_enabled(net, net.threats_at, net.threats, now, 0, m.threats)
        most = moves + 1 + (POINTS + 1) * threats
        floats = m.used[FLOATS] + most * (end_of(now, 0) + 2 * len(net.outputs) + 3 * len(m.quanta))
        full = m.used[STATES] + most > len(m.states) or m.used[EDGES] + most > len(m.edges)
        if full or floats > len(m.records):
            spread(net, now, 0, 0)
            return position
        wait, only = 0.0, -1
        for i in range(clocks_from(now, 0), end_of(now, 0), 3):
            wait = now[i + 1] if now[i + 1] and not 0 < wait < now[i + 1] else wait
        for k in range(moves):
            only = k if not m.moves[k, 1] and m.urgent[int(m.moves[k, 0])] > 0 else only
        row[KIND], row[FIRST] = SEEN, m.used[EDGES]
        for k in range(moves):
            if not m.moves[k, 1] and (only < 0 or k == only):
                _add_edge(net, guide, m, int(m.moves[k, 0]), 0.0, 1.0)
        row[SPLIT], row[WAIT] = m.used[EDGES], wait
        row[COST] = _add_wait(net, guide, m, wait, threats) if only < 0 else 0.0
        row[LAST] = m.used[EDGES]
        spread(net, now, 0, 0)
        best = _best_edge(m, row)[0]
        for edge in range(best, int(row[LAST]) if best >= row[SPLIT] else 0):
            best = edge if m.edges[edge, CHANCE] > m.edges[best, CHANCE] else best
        pending[position] = int(m.edges[best, TARGET]) if best >= 0 else 0
    return len(pending)


def _settle(m: Process, members: Ints, effort: int) -> int:
    """Value iteration on one strong component, from above. Returns the updates made."""
    for number in members:
        m.states[number, VALUE], m.states[number, ESCAPE] = m.penalty, 0.0
    spent, change = 0, 1.0
    while change > _CONVERGED and spent <= effort:
        spent, change = spent + len(members), 0.0
        for k in range(len(members) - 1, -1, -1):
            row = m.states[members[k]]
            edge, value = _best_edge(m, row)
            escape = _q_value(m, row, edge, ESCAPE) if edge >= 0 else 0.0
            waits = edge >= row[SPLIT] and row[WAIT] > 0
            if waits and m.states[int(m.edges[edge, TARGET]), KIND] == UNSEEN:
                escape = 1.0  # however unlikely a quiet wait is, it needs a firing to end in
            change = max(
                change,
                (row[VALUE] - value) / min(row[VALUE], _VALUE_SCALE * m.penalty),
                _ESCAPE_WEIGHT * abs(escape - row[ESCAPE]),
            )
            row[VALUE], row[CHOICE], row[ESCAPE] = max(value, TINY), edge, escape
    return spent


def solve(m: Process, room: Ints, effort: int) -> int:
    """Work out VALUE, CHOICE, the chance to ESCAPE what is seen, and the REGRET of reaching each.

    Tarjan's search gives the strong components, the last first. Returns the `effort` that is left.
    """
    low, path, cursor, stack, order = room[0], room[1], room[2], room[3], room[4]
    count = m.used[STATES]
    for number in range(count):
        low[number] = -1 if m.states[number, KIND] == SEEN else count
        m.states[number, REGRET] = HUGE
    depth, height, done = 1 if low[1] < 0 else 0, 1, 0
    path[0], stack[0], low[1], cursor[1], room[5, 1] = 1, 1, 0, int(m.states[1, FIRST]), 0
    while depth:
        u = path[depth - 1]
        if cursor[u] == m.states[u, LAST]:
            depth -= 1
            if low[u] == room[5, u]:
                members, height = stack[low[u] : height], low[u]
                effort -= _settle(m, members, effort)
                for k in range(len(members) - 1, -1, -1):
                    low[members[k]], order[done], done = count, members[k], done + 1
            continue
        v = int(m.edges[cursor[u], TARGET])
        if low[v] < 0:
            path[depth], stack[height], cursor[v] = v, v, int(m.states[v, FIRST])
            low[v] = room[5, v] = height
            depth, height = depth + 1, height + 1
        else:
            low[u], cursor[u] = min(low[u], low[v]), cursor[u] + 1
    m.states[1, REGRET] = 0.0
    for k in range(3 * done):
        _pass_on_regret(m, m.states[order[done - 1 - k % done]])
    return effort


def _pass_on_regret(m: Process, row: Floats) -> None:
    """Leaving the best choice counts 1, and the time that it loses; rare outcomes add a little."""
    loss = 0.0
    for edge in range(int(row[FIRST]), int(row[LAST])):
        if edge <= row[SPLIT]:
            gap = (_q_value(m, row, edge, VALUE) - row[VALUE]) / m.states[1, VALUE]
            loss = (
                0.0 if edge == row[CHOICE] else max(0.0, 1 - row[REGRET]) + _DEVIATION + 100 * gap
            )
        regret = row[REGRET] + loss - _RARITY * math.log(max(TINY, m.edges[edge, CHANCE]))
        target = m.states[int(m.edges[edge, TARGET])]
        target[REGRET] = min(target[REGRET], regret)
