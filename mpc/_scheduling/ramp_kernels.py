"""Kernels for a level that jumps and ramps: that of a timed place, or of one of its twins."""

from ...runs._interface import called
from .calendar_kernels import stretch, summed, worked
from .memory import Memory
from .tables import EPSILON, NEVER, Tables
from .trail_kernels import CUT, POUR, copy_ramp, end_of, has_room, log, raise_ramps


def ramp_at(m: Memory, stock: int, time: float) -> int:
    """The last ramp that begins no later."""
    low = m.stocks[stock].first
    high = low + m.stocks[stock].count - 1
    while low < high:
        if m.ramps[high].time <= time + EPSILON:
            return high
        middle = (low + high) // 2
        if m.ramps[middle].time <= time + EPSILON:
            low, high = middle, high - 1
        else:
            high = middle - 1
    return low


def level_on(m: Memory, ramp: int, time: float) -> float:
    return m.ramps[ramp].level + m.ramps[ramp].rate * max(0.0, time - m.ramps[ramp].time)


def level_at(m: Memory, stock: int, time: float) -> float:
    return level_on(m, ramp_at(m, stock, time), time)


def last_level(m: Memory, stock: int) -> float:
    return m.ramps[end_of(m, stock) - 1].level


def _cut(m: Memory, stock: int, time: float) -> int:
    """The ramp that begins at this time, which is made if there is none."""
    k, end = ramp_at(m, stock, time), end_of(m, stock)
    if m.ramps[k].time >= time - EPSILON:
        return k
    for j in range(end, k, -1):
        copy_ramp(m, j - 1, j)
    m.ramps[k + 1].level, m.ramps[k + 1].time = level_on(m, k, time), time
    m.stocks[stock].count += 1
    log(m, CUT, stock, k + 1, end, 0.0)
    return k + 1


@called
def pour(m: Memory, stock: int, start: float, end: float, amount: float) -> None:
    """Add an amount for good, evenly between two times or at once."""
    if m.stocks[stock].count + 2 > m.stocks[stock].room:
        m.status[0].full = 1
    if has_room(m, 3):
        first = _cut(m, stock, start)
        last = _cut(m, stock, end) if end > start + EPSILON else first
        raise_ramps(m, stock, first, last, amount)
        log(m, POUR, stock, first, last, amount)


def arrival_from(net: Tables, place: int, time: float) -> int:
    """The first arrival of a place that comes no sooner."""
    row = net.places[place]
    low, high = row.arrivals, row.arrivals_end
    while low < high:
        middle = (low + high) // 2
        if net.arrivals[middle].time < time - EPSILON:
            low = middle + 1
        else:
            high = middle
    return low


@called
def time_to_move(
    net: Tables, m: Memory, place: int, amount: float, time: float, work: float, calendar: int
) -> float:
    """The earliest time from this one on at which a place has room for an `amount` for good, or
    has what a negative one takes. It moves evenly over so much `work`, or at once.

    What would be written off later can be taken. Room counts only up to the next arrival.
    """
    row, start, lead = net.places[place], time, 0.0
    stock, sign, spare, until, wanted = place, 1.0, 0.0, NEVER, abs(amount)
    arrival = arrival_from(net, place, time - row.life) if row.perishes else row.arrivals_end
    if amount >= 0:
        stock, sign, spare, arrival = row.whole, -1.0, row.capacity, row.arrivals_end
        coming = arrival_from(net, place, time + 2 * EPSILON)
        until = net.arrivals[coming].time if coming < row.arrivals_end else NEVER
    last = end_of(m, stock) - 1
    for k in range(ramp_at(m, stock, time), last + 1):
        since = max(m.ramps[k].time, time)
        if since >= until - EPSILON:
            break
        while (
            arrival < row.arrivals_end and net.arrivals[arrival].time + row.life < since + EPSILON
        ):
            spare, arrival = spare + m.written[arrival], arrival + 1
        level, rate = spare + sign * level_on(m, k, since), sign * m.ramps[k].rate
        if k == last:
            if level < wanted - EPSILON:
                return NEVER
            break
        short = m.ramps[k + 1].time
        if level + rate * (short - since) >= wanted - EPSILON:
            if level >= wanted - EPSILON:
                continue
            short = min(short, since + (wanted - level) / rate)
        if work <= EPSILON or wanted <= EPSILON:
            start = short
            continue
        moment = since  # by each such moment, it may have done only the work that the level allows
        while True:
            allowed = work * (level + rate * (moment - since)) / wanted
            lead = max(lead, summed(net, calendar, time, moment) - allowed)
            if moment >= short:
                break
            moment = min(short, stretch(net, calendar, moment)[1]) if rate > EPSILON else short
    return worked(net, calendar, time, lead) if lead > EPSILON else start


@called
def area_below(m: Memory, stock: int, sign: float, bound: float, end: float) -> float:
    """The integral up to the `end` of what the level, times the `sign`, lacks of a bound."""
    area, last = 0.0, end_of(m, stock) - 1
    for k in range(m.stocks[stock].first, last + 1):
        since = max(0.0, m.ramps[k].time)
        until = min(end, m.ramps[k + 1].time) if k < last else end
        if until > since:
            one = bound - sign * level_on(m, k, since)
            other = bound - sign * level_on(m, k, until)
            high, low = max(one, other), min(one, other)
            if low >= 0:
                area += (until - since) * (high + low) / 2
            elif high > 0:
                area += (until - since) * high * high / (2 * (high - low))
    return area


@called
def deepest(m: Memory, stock: int, sign: float, bound: float, start: float, end: float) -> float:
    """The most that the level, times the `sign`, lacks of a bound from `start` to `end`."""
    most, last = -NEVER, end_of(m, stock) - 1
    for k in range(ramp_at(m, stock, start), last + 1):
        since = max(start, m.ramps[k].time)
        if since > end:
            break
        until = min(end, m.ramps[k + 1].time) if k < last else since
        most = max(most, bound - min(sign * level_on(m, k, since), sign * level_on(m, k, until)))
    return most
