"""The cheapest way for the demands to take from a stock that has more rules than its bounds.

Most often that is as early as they can. Otherwise it is a linear program over the nodes.
"""

import math

import numpy as np

from ._curve import Floats
from ._hybrid import AMOUNT_TOLERANCE, TIME_TOLERANCE
from ._ledger import Ledger
from ._stock_course import Course
from ._tolerances import AMOUNT_EPS, LP_TOLERANCE

_REFINEMENTS, _PARTS = 4, 6
"""A stretch with a flow, next to a change in the rate of taking, is split so often, in so many."""
_MOST_NODES = 1000
"""Of the branch and bound that keeps a program from writing off what is not too old."""


def earliest(course: Course) -> Ledger:
    """Each queue in turn takes as early as it can."""
    ledger = _in_turn(course)
    return _in_turn(course.split(kinks)) if (kinks := _kinks(ledger)) else ledger


def cheapest(course: Course) -> Ledger:
    """If no way keeps the rules, the earliest, with its fault."""
    greedy = earliest(course)
    if not course.queues or _is_hopeless(greedy) or (not greedy.fault and _is_best(greedy)):
        return greedy
    best = _programmed(greedy.course.split(_after_write_offs(greedy.course)))
    for _ in range(_REFINEMENTS):
        if best is None or not (positions := _near_bends(best)):
            break
        if (finer := _programmed(best.course.split(positions))) is None:
            break
        best = finer
    return best if best and (greedy.fault or best.cost < greedy.cost - AMOUNT_EPS) else greedy


def _in_turn(course: Course) -> Ledger:
    """A write-off leaves less for later takes, so they are worked out again after each."""
    served, written_off = np.zeros_like(course.wanted), np.zeros(len(course.times))
    known = 0
    while course.queues:
        left = course.released - course.taken - written_off
        for row, queue, wanted in zip(served, course.queues, course.wanted, strict=True):
            np.minimum(np.minimum.accumulate(left[::-1])[::-1].clip(0.0), wanted, out=row)
            if queue.closes < course.times[-1]:
                stop = course.nodes_until(queue.closes)
                row[stop:] = row[stop - 1]
            left -= row
        if not course.perishable[-1]:
            break
        found = Ledger(course, served).written_off
        if not len(more := np.flatnonzero(found[known:] > written_off[known:] + AMOUNT_EPS)):
            break
        known += int(more[0]) + 1
        written_off[known - 1 :] = found[known - 1]
    return Ledger(course, served)


def _kinks(ledger: Ledger) -> list[float]:
    """The positions at which a queue that takes what flows in has had all that it will get."""
    course, found = ledger.course, []
    left = course.released - course.taken - ledger.written_off
    for served in ledger.served:
        flowing = (served[1:] > served[:-1] + AMOUNT_EPS) & (course.times[1:] > course.times[:-1])
        for k in flowing.nonzero()[0]:
            if left[k] < served[k + 1] < left[k + 1] - AMOUNT_EPS:
                found.append(k + (served[k + 1] - left[k]) / (left[k + 1] - left[k]))
        left = left - served
    return found


def _may_expire(course: Course) -> bool:
    return bool(course.perishable[-1] and Ledger(course, 0 * course.wanted).written_off[-1])


def _is_hopeless(greedy: Ledger) -> bool:
    """Whether it has a fault that no other way to take would mend."""
    course = greedy.course
    if not greedy.fault:
        return False
    overdrawn = (course.taken - course.released).max() > AMOUNT_TOLERANCE
    return overdrawn or (len(course.queues) == 1 and not _may_expire(course))


def _is_best(greedy: Ledger) -> bool:
    """Whether nothing is gained by waiting: for a write-off, a safety stock or another queue."""
    course, place = greedy.course, greedy.course.place
    if (place.holding_cost or place.price < 0) and _may_expire(course):
        return False
    if place.safety_cost:
        rates = (q.late_cost * (q.closes >= course.end) for q in course.queues)
        touched = greedy.levels[greedy.served.any(axis=0)]
        urgent = min(rates) + place.holding_cost >= place.safety_cost
        if not urgent and touched.min(initial=math.inf) < place.safety - AMOUNT_EPS:
            return False
    if len(course.queues) == 1:
        return True
    if place.holding_cost or place.safety_cost or greedy.written_off[-1]:
        return bool((course.wanted - greedy.served).max() <= AMOUNT_EPS)
    return greedy.late_cost <= AMOUNT_EPS


def _after_write_offs(course: Course) -> list[float]:
    """The positions just after each time at which something may be written off."""
    lengths = np.diff(course.times)
    after = np.flatnonzero((np.diff(course.perishable)[:-1] > 0) & (lengths[1:] > 0)) + 1
    return [k + TIME_TOLERANCE / lengths[k] for k in after if lengths[k] > 2 * TIME_TOLERANCE]


def _near_bends(ledger: Ledger) -> list[float]:
    """More positions in the stretches with a flow at whose ends the takes change their rate, and in
    those in which the level meets the safety stock."""
    course = ledger.course
    lengths = np.diff(course.times)
    stretches = np.flatnonzero(lengths > 0)
    rates = np.diff(ledger.served)[:, stretches] / lengths[stretches]
    between = ledger.served[:, stretches[1:]] - ledger.served[:, stretches[:-1] + 1]
    bends = (np.abs(np.diff(rates)) + between > 10 * AMOUNT_TOLERANCE).any(axis=0)
    near = np.zeros(len(lengths), bool)
    near[stretches[1:][bends]] = near[stretches[:-1][bends]] = True
    near[stretches[:1]] = near[stretches[-1:]] = True
    if course.place.safety_cost:
        lack = course.place.safety - ledger.levels
        sides = np.sign(lack) * (np.abs(lack) > AMOUNT_TOLERANCE)
        near |= sides[1:] != sides[:-1]
    moving = np.diff(course.arrived + course.released + course.taken + course.aged) > AMOUNT_EPS
    chosen = np.flatnonzero(near & moving & (lengths > 10 * _PARTS * TIME_TOLERANCE))
    return [k + part / _PARTS for k in chosen for part in range(1, _PARTS)]


def _programmed(course: Course) -> Ledger | None:
    """The cheapest takes that are linear between the nodes; None if none keep the rules."""
    from ..runs._interface import LinearProgram

    lp, place, slack = LinearProgram(tolerance=LP_TOLERANCE), course.place, AMOUNT_TOLERANCE / 2
    lengths = np.diff(course.times, prepend=course.times[0], append=course.times[-1])
    weights = (lengths[1:] + lengths[:-1]) / 2
    stock, aged = course.arrived - course.taken, course.aged - course.taken
    highest = (course.released - course.taken).clip(0.0) + AMOUNT_EPS
    lowest = np.maximum(aged, stock - course.room) - slack
    gone = [lp.column(-place.holding_cost * weight) for weight in weights]
    sums = [lp.row(0.0, 0.0, [(column, -1.0)]) for column in gone]
    for k, column in enumerate(gone):
        lp.row(lowest[k], highest[k], [(column, 1.0)])
        if place.safety_cost and weights[k]:
            lack = lp.column(place.safety_cost * weights[k])
            lp.row(place.safety - stock[k], columns=[(lack, 1.0), (column, -1.0)])

    def running_total(costs: Floats, most: Floats, most_gains: Floats) -> list[int]:
        terms = zip(costs.tolist(), most.tolist(), sums, strict=True)
        columns = [lp.column(cost, 0.0, high, [(row, 1.0)]) for cost, high, row in terms]
        for before, after, gain in zip(columns, columns[1:], most_gains.tolist(), strict=False):
            lp.row(0.0, gain, [(after, 1.0), (before, -1.0)])
        return columns

    served = []
    for queue, wanted in zip(course.queues, course.wanted, strict=True):
        costs, gains = -queue.late_cost * weights, np.full(len(gone), math.inf)
        costs[-1] -= 0.0 if queue.binding else queue.worth - queue.late_cost * course.times[-1]
        gains[course.nodes_until(queue.closes) - 1 :] = 0.0
        served.append(running_total(costs, wanted, gains))
        if queue.binding:
            lp.row(wanted[-1] - slack, columns=[(served[-1][-1], 1.0)])
    if _may_expire(course):
        costs, gains = np.zeros(len(gone)), np.diff(course.perishable).clip(0.0)
        costs[course.nodes_until(course.end) - 1] = place.price
        lost = running_total(costs, course.perishable, gains)
        for k in (np.flatnonzero(gains) + 1).tolist():  # only what is too old is written off
            expires, span = lp.whole_column(high=1.0), max(0.0, highest[k] - aged[k])
            lp.row(
                high=0.0, columns=[(lost[k], 1.0), (lost[k - 1], -1.0), (expires, -gains[k - 1])]
            )
            lp.row(high=aged[k] + span + AMOUNT_EPS, columns=[(gone[k], 1.0), (expires, span)])
        lp.is_whole(True)
        options = {"mip_max_nodes": _MOST_NODES, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
        for name, value in (options | {"mip_feasibility_tolerance": LP_TOLERANCE}).items():
            lp.highs.setOptionValue(name, value)
    if lp.solve() is None:
        return None
    ledger = Ledger(course, np.maximum.accumulate(lp.values()[np.array(served)].clip(0.0), axis=1))
    return None if ledger.fault else ledger
