"""Kernels that make a lot wait by choice: for a lower price, or to keep its output young."""

import math

from ...runs._interface import called
from .calendar_kernels import stretch
from .list_kernels import below, copy_lot, roles_of, row_of, size_limit, uniform
from .memory import DRAFT, PLACED, Memory
from .ramp_kernels import deepest
from .stock_kernels import stale_until, time_too_old
from .tables import EPSILON, NEVER, Tables


def _next_use(net: Tables, m: Memory, position: int, place: int) -> float:
    """A time at which something takes from a place: some demand, or the next lot that does."""
    row, count = net.places[place], m.lengths[DRAFT]
    if row.demands_end > row.demands and uniform(m) < 0.7:
        return net.demands[row.demands + below(m, row.demands_end - row.demands)].opens
    for other in range(position + 1, count):
        entry = m.entries[row_of(net, m, DRAFT, other)]
        mode = net.modes[entry.mode]
        for k in range(mode.arcs, mode.arcs_end):
            if net.arcs[k].place == place and not net.arcs[k].gives:
                return entry.start
    return net.facts[0].horizon


def _price_change(net: Tables, m: Memory, time: float) -> float:
    """One of the next times at which some tariff changes."""
    tariff = below(m, net.facts[0].tariffs)
    for _ in range(1 + int(-1.5 * math.log(1 - uniform(m)))):
        time = stretch(net, tariff, time)[1] if time < NEVER else time
    return time


@called
def postpone(net: Tables, m: Memory, position: int) -> None:
    """Give a lot of the draft another release time, or take those of some lots away."""
    row, draw = row_of(net, m, DRAFT, position), uniform(m)
    entry, mode = m.entries[row], net.modes[m.entries[row].mode]
    length, transition = entry.end - entry.start, 0
    if draw < 0.3:
        count = int(math.exp(uniform(m) * math.log(m.lengths[DRAFT] + 1.0)))
        for other in range(position, min(m.lengths[DRAFT], position + count)):
            m.entries[row_of(net, m, DRAFT, other)].release = 0.0
        return
    if draw < 0.6 and net.facts[0].tariffs:
        time = _price_change(net, m, entry.start) - length * (uniform(m) < 0.4)
    elif draw < 0.8 and mode.arcs_end > mode.arcs and net.arcs[mode.arcs_end - 1].gives:
        arc = net.arcs[mode.arcs_end - 1]
        time = min(_next_use(net, m, position, arc.place), net.facts[0].horizon)
        time -= net.places[arc.place].delay + length * below(m, 3) * (uniform(m) < 0.3)
        transition = mode.leave if arc.step >= 0 else arc.transition
    else:
        time = entry.start + 4 * length * (uniform(m) - 0.4) * math.exp(-3 * uniform(m))
    entry.release, entry.released = time if 0 < time < 0.5 * NEVER else 0.0, transition


def _freshen_output(
    net: Tables, m: Memory, row: int, number: int, first: float, last: float, end: float
) -> bool:
    """For an output that is given from the time `first` to the `last`."""
    entry, arc, place = m.entries[row], net.arcs[number], net.places[net.arcs[number].place]
    until = stale_until(net, arc.place, end)
    late = time_too_old(m, place.aged, first + place.life, last + place.life, until)
    if late <= EPSILON:
        return False
    if arc.slope and m.policy[0].cuts_stale:
        stale = deepest(m, place.aged, 1.0, 0.0, first + place.life, min(until, last + place.life))
        size = entry.size - stale / arc.slope
        if stale > 0 and size > max(100 * EPSILON, size_limit(net, m, row, -1) - EPSILON):
            entry.size, m.status[0].again = size, 1
            return True
    if entry.released != arc.transition or entry.release < first + late:
        entry.release, entry.released = first + late, arc.transition
    return True


@called
def freshen(net: Tables, m: Memory, which: int, end: float) -> bool:
    """Release each placed lot whose output would expire so much later that it would not, or cut
    that part off, after which the list must be repaired `again`. That goes into the list `which`,
    from which it was placed. Returns whether there was any."""
    found, m.status[0].again = False, 0
    for position in range(m.lengths[PLACED]):
        row, at = row_of(net, m, which, position), position * net.facts[0].transitions
        copy_lot(net, m, row_of(net, m, PLACED, position), row)  # with the modes that it has chosen
        for role in range(0 if m.entries[row].dropped else roles_of(net, m.entries[row])):
            mode = net.modes[m.entries[row + role].mode]
            for k in range(mode.arcs, mode.arcs_end):
                arc = net.arcs[k]
                if arc.gives and net.places[arc.place].aged >= 0:
                    first = m.times[at + arc.transition]
                    last = m.times[at + mode.leave] if arc.step >= 0 else first
                    found = _freshen_output(net, m, row, k, first, last, end) or found
    return found
