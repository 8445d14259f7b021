"""Kernels that give shared tanks to the places that need them: in time, and in a list's order.

A tank's stays follow those of the units, and have the place as their colour. A stay that is no
longer needed is cut short, if need be to nothing.
"""

from ...runs._interface import called
from .memory import Memory
from .ramp_kernels import level_on, ramp_at
from .tables import EPSILON, NEVER, Tables
from .timeline_kernels import occupy
from .trail_kernels import LEAVE, end_of, has_room, log


def _set_leave(m: Memory, stay: int, time: float) -> None:
    if has_room(m, 1):
        log(m, LEAVE, 0, stay, 0, m.stays[stay].leave)
        m.stays[stay].leave = time


@called
def vacate(net: Tables, m: Memory, place: int, time: float) -> None:
    """Take a place out of its tanks from a time on."""
    for link in range(net.places[place].tanks, net.places[place].tanks_end):
        line = m.timelines[len(net.units) + net.tank_links[link]]
        for k in range(line.first + line.count - 1, line.first - 1, -1):
            stay = m.stays[k]
            if stay.leave > stay.enter:
                if stay.leave <= time:
                    break
                if stay.colour == place:
                    _set_leave(m, k, max(stay.enter, time))


def _look(net: Tables, m: Memory, tank: int, place: int, time: float) -> None:
    """Work out what a tank offers a place at a time."""
    line, cleaning, offer = (
        m.timelines[len(net.units) + tank],
        net.tanks[tank].cleaning_time,
        m.offers[tank],
    )
    offer.held, offer.free, offer.until, offer.stay, offer.own = time, time, NEVER, -1, 0
    for k in range(line.first + line.count - 1, line.first - 1, -1):
        stay = m.stays[k]
        own, empty = stay.colour == place, stay.leave <= stay.enter
        if own and abs(stay.leave - time) <= EPSILON:
            offer.stay = k
        if empty or (own and stay.enter > time + EPSILON):
            continue
        if own:
            offer.held, offer.own = max(time, stay.leave), int(stay.leave + cleaning > time)
            break
        if stay.enter - cleaning > time + EPSILON:
            offer.until = stay.enter - cleaning
        else:
            offer.free = max(offer.free, stay.leave + cleaning)
            if stay.enter <= time:
                break


def _excess(
    m: Memory, stock: int, room: float, since: float, until: float
) -> tuple[float, float, float]:
    """The first stretch between two times in which a level is above the `room`, and its peak."""
    start, peak, last = NEVER, room, end_of(m, stock) - 1
    for k in range(ramp_at(m, stock, since), last + 1):
        time = max(since, m.ramps[k].time)
        if time >= until - EPSILON:
            break
        then = min(until, m.ramps[k + 1].time) if k < last else until
        one = level_on(m, k, time)
        other = level_on(m, k, then) if k < last else one
        if start < NEVER and one <= room + EPSILON:
            return start, time, peak
        if start == NEVER and max(one, other) > room + EPSILON:
            start = time if one >= room - EPSILON else time + (room - one) / m.ramps[k].rate
        peak = max(peak, one, other)
        if start < NEVER and other <= room + EPSILON:
            return (
                start,
                then if other >= room - EPSILON else time + (room - one) / m.ramps[k].rate,
                peak,
            )
    return start, until, peak


def _best_tank(net: Tables, m: Memory, place: int, start: float, end: float, lack: float) -> int:
    """Of those that are free: one that lasts, that the place has just had, and that fits well."""
    chosen, best = -1, -NEVER
    for link in range(net.places[place].tanks, net.places[place].tanks_end):
        tank = net.tank_links[link]
        _look(net, m, tank, place, start)
        offer, size = m.offers[tank], net.tanks[tank].capacity
        if max(offer.free, offer.held) <= start + EPSILON:
            lasts = 100.0 if offer.until >= end - EPSILON else 1 - 1 / (1 + offer.until - start)
            fit = 1 + lack / size if size >= lack - EPSILON else size / lack
            merit = 100 * lasts + 20 * (offer.stay >= 0) + 10 * offer.own + fit
            merit += 0.01 / net.tanks[tank].places + 1e-4 / (1 + offer.until - start)
            if merit > best:
                chosen, best = tank, merit
    return chosen


def _fill(net: Tables, m: Memory, tank: int, place: int, start: float, end: float) -> None:
    line = m.timelines[len(net.units) + tank]
    if m.offers[tank].stay >= 0:
        _set_leave(m, m.offers[tank].stay, end)
        return
    position = line.first + line.count
    while position > line.first and m.stays[position - 1].enter > start:
        position -= 1
    m.status[0].full |= int(line.count >= line.room)
    if has_room(m, 1):
        occupy(m, len(net.units) + tank, place, position, start, end)


@called
def cover(net: Tables, m: Memory, place: int, time: float) -> tuple[float, float]:
    """Give a place, which has none after this time, the tanks that its level needs from then on.

    Returns the time at which it first finds none and the time at which it may, or else NEVER.
    """
    row = net.places[place]
    while time < NEVER and m.status[0].full == 0:
        room, until = row.own_room, NEVER
        for link in range(row.tanks, row.tanks_end):
            tank = net.tank_links[link]
            _look(net, m, tank, place, time)
            if m.offers[tank].held > time + EPSILON:
                room, until = room + net.tanks[tank].capacity, min(until, m.offers[tank].held)
        start, end, peak = _excess(m, row.whole, room, time, until)
        m.status[0].effort += 1
        if start == NEVER or end <= start + EPSILON:
            time = until if start == NEVER else start + 2 * EPSILON
            continue
        tank = _best_tank(net, m, place, start, end, peak - room)
        if tank < 0:
            for link in range(row.tanks, row.tanks_end):
                offer = m.offers[net.tank_links[link]]
                end = min(end, offer.free) if offer.held <= start + EPSILON else end
            return start, end
        _fill(net, m, tank, place, start, min(end, m.offers[tank].until))
        time = start
    return NEVER, NEVER


@called
def uncovered(net: Tables, m: Memory, place: int, time: float, end: float) -> float:
    """Cover a place from a time on as far as can be. Returns for how long it lacks a tank."""
    lacking = 0.0
    while time < end:
        start, time = cover(net, m, place, time)
        lacking += max(0.0, min(time, end) - start) + (start <= end)
    return lacking


def _own(net: Tables, m: Memory, tank: int, place: int, sign: float) -> None:
    stock = m.stocks[place]
    was_over = stock.marking > stock.space + EPSILON
    stock.space += sign * net.tanks[tank].capacity
    m.offers[tank].owner = place if sign > 0 else -1
    m.status[0].over += int(stock.marking > stock.space + EPSILON) - int(was_over)


def _acquire(net: Tables, m: Memory, place: int) -> None:
    stock = m.stocks[place]
    while stock.marking > stock.space + EPSILON:
        chosen, best, lack = -1, 0.0, stock.marking - stock.space
        for link in range(net.places[place].tanks, net.places[place].tanks_end):
            tank = net.tank_links[link]
            size = net.tanks[tank].capacity
            fit = 1 + lack / size if size >= lack - EPSILON else size / lack
            if m.offers[tank].owner < 0 and fit + 0.01 / net.tanks[tank].places > best:
                chosen, best = tank, fit + 0.01 / net.tanks[tank].places
        if chosen < 0:
            return
        _own(net, m, chosen, place, 1.0)


@called
def share_tanks(net: Tables, m: Memory, place: int) -> None:
    """In a pass that knows no times: after its marking has changed, a place gives up the tanks that
    it can spare, or takes free ones."""
    stock, freed = m.stocks[place], False
    for link in range(net.places[place].tanks, net.places[place].tanks_end):
        tank = net.tank_links[link]
        spare = stock.space - stock.marking
        if m.offers[tank].owner == place and net.tanks[tank].capacity <= spare + EPSILON:
            _own(net, m, tank, place, -1.0)
            freed = True
    _acquire(net, m, place)
    for other in range(len(net.places) if freed and m.status[0].over else 0):
        _acquire(net, m, other)
