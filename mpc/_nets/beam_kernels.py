"""Kernels of the search of a net: the children of a level, and which of them to keep."""

from typing import NamedTuple

from ...petri._interface import HUGE, SHARE_EPS
from ...runs._interface import Floats, Ints
from .kernels import (
    Potentials,
    at_goal,
    clocks_from,
    copy_record,
    end_of,
    estimate,
    fire,
    hazard_rate,
    list_moves,
    marking_hash,
    same_marking,
    spread,
    unfire,
)
from .runs import SAME_MAKESPAN
from .tables import BOUND, CHAIN, FORCED, HAZARD, HEAD, MOVE, PARENT, TIME, Tables

# A child is a row with a record's first fields, these, and the tokens in the watched places.
LEAST_HAZARD, RANK, STATE, TOKENS = range(CHAIN, CHAIN + 4)
OPEN, GOAL, DEAD, TOO_LARGE = range(4)
PLAIN, ROBUST, RISKY = range(3)
FREE, SLEEPS, EAGER = range(3)
"""A transition may be EAGER: it must fire, and holding it back never helps. One that SLEEPS gains
nothing by firing just after an eager one if it could have fired before."""

LONGEST_CHAIN = 48
"""A child fires at most so many eager transitions first."""
_MOST_RIVALS = 500
"""A child is tested for dominance against at most so many records."""
_MOST_WAITS = 12
"""A wait is tried at each step if it has at most so many, and else at its quarters."""
_SAME_HAZARD = 1e-10
"""Hazards that differ by less than this share are equal."""


class Rules(NamedTuple):
    """What the search may skip, with room to work in.

    The swaps listed for a transition are symmetries of the net that map it to an earlier one.
    """

    mode: int
    step: float
    """What divides all times, or 0."""
    limits: Floats
    """The highest bound and hazard of interest, and their weights in a rank."""
    bias: Floats
    reductions: Ints
    swaps_at: Ints
    swaps: Ints
    place_images: Ints
    transition_images: Ints
    offered: Ints
    moves: Floats
    threats: Floats
    waits: Floats
    """The least bound of a child that waited to lower its risk; of one that did so off the step."""


def expand(
    net: Tables,
    guide: Potentials,
    rules: Rules,
    a: Floats,
    o: int,
    end: int,
    most: int,
    rows: Floats,
) -> tuple[int, int, int, int]:
    """List the children of the records from `o` to `end`, for at `most` so many.

    Returns the next record, the records done, the rows written, and how many of them are not OPEN.
    """
    done = count = closed = 0
    latest, riskiest, by_bound, by_hazard = rules.limits
    while o < end and done < most:
        filled = _children(net, guide, rules, a, o, rows, count)
        if filled == len(rows):
            break
        for k in range(count, filled):
            row = rows[k]
            if row[STATE] != DEAD and row[BOUND] <= latest and row[LEAST_HAZARD] <= riskiest:
                row[RANK] += by_bound * row[BOUND] + by_hazard * row[LEAST_HAZARD]
                for field in range(len(row)):
                    rows[count, field] = row[field]
                count, closed = count + 1, closed + (row[STATE] != OPEN)
        o, done = end_of(a, o), done + 1
    return o, done, count, closed


def _next_eager(rules: Rules, count: int) -> int:
    best = -1
    for k in range(count):
        eager = rules.reductions[int(rules.moves[k, 0])] == EAGER
        if eager and (best < 0 or rules.moves[k, 1] < rules.moves[best, 1]):
            best = k
    return best


def _children(
    net: Tables, guide: Potentials, rules: Rules, a: Floats, o: int, rows: Floats, count: int
) -> int:
    """A child fires the next few eager transitions, possibly none, and then one other."""
    now, then, moves = net.spare[0], net.spare[1], rules.moves
    copy_record(a, o, now, 0)
    spread(net, now, 0, 1)
    rules.offered[-1] += 1
    stamp = rules.offered[-1]
    for forced in range(LONGEST_CHAIN + 1):
        listed = list_moves(net, now, 0, moves)
        eager, before = _next_eager(rules, listed), count
        for k in range(listed):
            t, time = int(moves[k, 0]), moves[k, 1]
            if (eager >= 0 and time >= moves[eager, 1]) or rules.offered[t] == stamp:
                continue
            if rules.reductions[t] == SLEEPS:
                rules.offered[t] = stamp
            if not _has_symmetric_move(net, rules, t, now):
                count = _offer(net, guide, rules, t, time, now, rows, count)
        goes_on = False
        if eager >= 0:
            t, time = int(moves[eager, 0]), moves[eager, 1]
            goes_on = fire(net, t, time, now, 0, then) and not at_goal(net)
            if not goes_on or forced == LONGEST_CHAIN:
                unfire(net, t)
                goes_on, count = False, _offer(net, guide, rules, t, time, now, rows, count)
        for k in range(before, count):
            rows[k, PARENT], rows[k, FORCED] = o, forced
            rows[k, BOUND] = max(rows[k, BOUND], a[o + BOUND])
            rows[k, HAZARD] += a[o + HAZARD]
            rows[k, LEAST_HAZARD] += rows[k, HAZARD]
        if not goes_on:
            break
        now, then = then, now
    spread(net, now, 0, 0)
    return count


def _offer(
    net: Tables,
    guide: Potentials,
    rules: Rules,
    t: int,
    earliest: float,
    now: Floats,
    rows: Floats,
    count: int,
) -> int:
    """Add the child that fires `t`. If that raises the risk, add those that fire it later too."""
    child, time = net.spare[2], earliest
    rate = hazard_rate(net, now, 0, rules.threats) if rules.mode == RISKY else 0.0
    while count < len(rows):
        row, fits = rows[count], fire(net, t, time, now, 0, child)
        raised = hazard_rate(net, child, 0, rules.threats) if rules.mode != PLAIN else 0.0
        least, guess, hazard, state = 0.0, 0.0, 0.0, OPEN
        if rules.mode == ROBUST and raised:
            state = DEAD
        elif at_goal(net):
            state = GOAL
        elif not fits:
            state = TOO_LARGE
        else:
            least, guess, hazard = estimate(net, guide, child, 0)
            state = DEAD if least >= HUGE else OPEN
        row[TIME], row[MOVE], row[STATE], row[HAZARD] = time, t, state, rate * (time - now[TIME])
        row[BOUND], row[LEAST_HAZARD] = time + least, hazard
        row[RANK] = time + guess + rules.bias[t]
        for k in range(len(net.watched)):
            row[TOKENS + k] = net.marking[net.watched[k]]
        unfire(net, t)
        count += 1
        if state != OPEN or raised <= rate:
            break
        latest = earliest
        for i in range(clocks_from(now, 0), end_of(now, 0), 3):
            latest = max(latest, now[i + 1])
        if time >= latest - SHARE_EPS * latest:
            break
        rules.waits[0] = min(rules.waits[0], row[BOUND])
        wait = rules.step
        if wait * _MOST_WAITS < latest - earliest:
            rules.waits[1] = min(rules.waits[1], row[BOUND])
            wait = (latest - earliest) / 4
            if rules.step:
                wait = rules.step * round(wait / rules.step)
        time = min(latest, time + wait)
    return count


def _has_symmetric_move(net: Tables, rules: Rules, t: int, a: Floats) -> bool:
    """Whether a symmetry that leaves the state as it is maps `t` to an earlier transition."""
    first, last = clocks_from(a, 0), end_of(a, 0)
    for k in range(rules.swaps_at[t], rules.swaps_at[t + 1]):
        swap, i = rules.swaps[k], HEAD
        while i < first and net.marking[rules.place_images[swap, int(a[i])]] == a[i + 1]:
            i += 2
        while first <= i < last:
            image, j = rules.transition_images[swap, int(a[i])], first
            while j < last and (a[j] != image or a[j + 1] != a[i + 1] or a[j + 2] != a[i + 2]):
                j += 3
            if j == last:
                break
            i += 3
        if i == last:
            return True
    return False


def rebuild(net: Tables, rules: Rules, a: Floats, row: Floats, fired: Floats) -> int:
    """Make the child in `row` again, and write its firings into the rows of `fired`.

    Returns which of `net.spare` has it. Its marking is left spread out.
    """
    side = 0
    copy_record(a, int(row[PARENT]), net.spare[0], 0)
    spread(net, net.spare[0], 0, 1)
    for k in range(int(row[FORCED]) + 1):
        t, time = row[MOVE], row[TIME]
        if k < row[FORCED]:
            eager = _next_eager(rules, list_moves(net, net.spare[side], 0, rules.moves))
            t, time = rules.moves[eager, 0], rules.moves[eager, 1]
        fire(net, int(t), time, net.spare[side], 0, net.spare[1 - side])
        fired[k, 0], fired[k, 1], side = t, time, 1 - side
    return side


def keep(
    net: Tables,
    rules: Rules,
    a: Floats,
    end: int,
    buckets: Ints,
    rows: Floats,
    most: int,
    fired: Floats,
) -> tuple[int, int, int]:
    """Append at `most` so many of the children in `rows`, but none that a record dominates.

    Returns the new end of the records, the rows done and the children kept. With `most` 0, it only
    writes the firings of the first row into `fired`.
    """
    done = kept = 0
    while done < len(rows) and len(a) - end >= net.spare.shape[1]:
        row = rows[done]
        child = net.spare[rebuild(net, rules, a, row, fired)]
        rate = hazard_rate(net, child, 0, rules.threats) if rules.mode == RISKY else 0.0
        spread(net, child, 0, 0)
        if kept == most:
            break
        for field in range(CHAIN):
            child[field] = row[field]
        bucket = marking_hash(child, 0) & (len(buckets) - 1)
        rival, tries = buckets[bucket], 0
        while rival >= 0 and tries < _MOST_RIVALS and not _dominates(a, rival, child, rate):
            rival, tries = int(a[rival + CHAIN]), tries + 1
        if rival < 0 or tries == _MOST_RIVALS:
            child[CHAIN], buckets[bucket] = buckets[bucket], end
            end, kept = copy_record(child, 0, a, end), kept + 1
        done += 1
    return end, done, kept


def _dominates(a: Floats, o: int, b: Floats, rate: float) -> bool:
    """Whether the record can wait until its clocks are as short as in `b`, and be no worse."""
    ahead = b[TIME] - a[o + TIME]
    spare = SAME_MAKESPAN * b[TIME]
    if ahead < -spare or not same_marking(a, o, b, 0):
        return False
    i, j, last, wait = clocks_from(a, o), clocks_from(b, 0), end_of(b, 0), 0.0
    mine = theirs = 0.0  # the clocks passed, in all; the marking gives both the same number
    while j < last:
        if a[i + 1] > b[j + 1] + spare:
            return False
        wait = max(wait, a[i + 1] - b[j + 1] + ahead)
        lead = (mine + a[i + 2]) - (theirs + b[j + 2])
        if lead <= 0:
            mine, i = mine + a[i + 2], i + 3
        if lead >= 0:
            theirs, j = theirs + b[j + 2], j + 3
    return a[o + HAZARD] + rate * wait <= b[HAZARD] * (1 + _SAME_HAZARD)
