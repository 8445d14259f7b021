"""Kernels for what a lot and its set-up borrow under calendars, changing limits and tariffs."""

from ...petri._interface import AVOIDS
from ...runs._interface import called
from .calendar_kernels import MOMENT, opening, stretch, summed, worked
from .memory import Memory
from .tables import EPSILON, NEVER, Tables
from .timeline_kernels import event_at, setup_of, shift, split, value
from .trail_kernels import end_of, has_room

_MOST_SHORTAGES = 1000
"""A set-up is put off past so many shortages before it is given up."""
CHECK, BOOK, PRICE = range(3)


def _shortage(net: Tables, m: Memory, place: int, rate: float, time: float, end: float) -> float:
    """The end of the last stretch between two times in which a place lacks a rate; else 0."""
    row, found = net.places[place], 0.0
    k, last = event_at(m, place, time), end_of(m, place) - 1
    while time < end - EPSILON:
        until, limit, changes = m.events[k + 1].time if k < last else NEVER, row.initial, NEVER
        if row.limit >= 0:
            limit, changes = stretch(net, row.limit, time)
        time = min(until, changes)
        if m.events[k].level - row.initial + limit < rate - EPSILON:
            found = time
        k += k < last and until <= changes + EPSILON
    return NEVER if rate > row.initial + EPSILON else found


@called
def _borrow(
    net: Tables,
    m: Memory,
    task: int,
    target: int,
    rate: float,
    calendar: int,
    time: float,
    end: float,
) -> float:
    """Go through the open time of a loan from the place `target`. To CHECK it returns the end of
    its last shortage, and to PRICE it returns its time weighted by the tariff `target`."""
    found, time = 0.0, max(0.0, time)
    while time < end - EPSILON and found < NEVER:
        is_open, until = stretch(net, calendar, time)
        until = min(until, end)
        if is_open and task == CHECK:
            found = max(found, _shortage(net, m, target, rate, time, until))
        elif is_open and task == PRICE:
            found += summed(net, target, time, until)
        elif is_open:
            m.status[0].full |= int(m.stocks[target].count + 2 > m.stocks[target].room)
            if has_room(m, 3):
                first = split(m, target, time)
                shift(m, first, split(m, target, until), -rate)
        time = until
    return found


@called
def _set_up(net: Tables, m: Memory, task: int, number: int, setup: int, start: float) -> float:
    """`_borrow` for all claims of a unit's set-up. To PRICE it returns their cost."""
    unit, found = net.units[number], 0.0
    end = worked(net, unit.calendar, start, net.setup_times[setup])
    if end >= 0.5 * NEVER:
        return NEVER
    for k in range(unit.claims, unit.claims_end):
        claim = net.setup_claims[k]
        rate = net.setup_rates[claim.rates + setup - unit.setups]
        if rate and task == PRICE and claim.price:
            time = _borrow(net, m, task, claim.tariff, rate, unit.calendar, start, end)
            found += claim.price * rate * time
        elif rate and task != PRICE and claim.place >= 0:
            found = max(found, _borrow(net, m, task, claim.place, rate, unit.calendar, start, end))
    return found


def _wait_for_setup(net: Tables, m: Memory, row: int, role: int, take: bool) -> float:
    """Give a set-up the earliest time after the unit's last stay, and return when it ends."""
    mode, entry = net.modes[m.entries[row + role].mode], m.entries[row + role]
    unit, line = net.units[mode.unit], m.timelines[mode.unit]
    colour, start = unit.colour, unit.left
    if line.count:
        last = m.stays[line.first + line.count - 1]
        colour, start = last.colour, last.leave
    setup = setup_of(unit, colour, mode.colour)
    if colour < 0 or start <= -NEVER or net.setup_times[setup] == 0:
        return 0.0
    for _ in range(_MOST_SHORTAGES):
        blocked = _set_up(net, m, CHECK, mode.unit, setup, start)
        if blocked == 0:
            entry.setup, m.slots[role].setup_use = (
                start,
                _set_up(net, m, PRICE, mode.unit, setup, start),
            )
            if take:
                _set_up(net, m, BOOK, mode.unit, setup, start)
            return worked(net, unit.calendar, start, net.setup_times[setup])
        if blocked >= 0.5 * NEVER:
            break
        start = blocked
    return NEVER


@called
def wait_for_calendar(net: Tables, m: Memory, row: int, at: int, role: int, take: bool) -> int:
    """Put off one firing of a role that its set-up or closed time does not allow, and return
    which; else -1. The unit's gap is yet to be found."""
    mode = net.modes[m.entries[row + role].mode]
    unit, m.slots[role].setup_use, m.entries[row + role].setup = net.units[mode.unit], 0.0, -NEVER
    if unit.claims_end > unit.claims:
        ready = _wait_for_setup(net, m, row, role, take)
        if ready > m.times[at + mode.enter] + EPSILON:
            m.times[at + mode.enter] = ready
            return mode.enter
    for k in range(mode.lags, mode.lags_end):
        lag, work = net.lags[k], m.steps[net.lags[k].step].work
        if lag.breaks == AVOIDS and lag.first != mode.enter and work > EPSILON:
            time = opening(net, unit.calendar, m.times[at + lag.first], work)
            if time > m.times[at + lag.first] + EPSILON:
                m.times[at + lag.first] = time
                return lag.first
    return -1


@called
def load_calendar(net: Tables, m: Memory, row: int, role: int) -> None:
    """What a role's first step asks of its unit's open time."""
    mode, slot = net.modes[m.entries[row + role].mode], m.slots[role]
    slot.unbroken, slot.pausing = MOMENT, 0.0
    for k in range(mode.lags, mode.lags_end):
        lag, step = net.lags[k], m.steps[net.lags[k].step]
        if lag.in_stay and lag.first == mode.enter and step.work > EPSILON:
            slot.unbroken = step.work if lag.breaks == AVOIDS else MOMENT
            slot.pausing = step.work * (step.calendar >= 0)


def _claimed(net: Tables, m: Memory, task: int, row: int, at: int, role: int, number: int) -> float:
    """`_borrow` for a claim of a role. To PRICE it returns its cost."""
    claim = net.claims[number]
    step, target = m.steps[claim.step], claim.tariff if task == PRICE else claim.place
    if min(step.work, claim.ends) <= claim.begins + EPSILON:
        return 0.0
    rate = value(net, claim.rate, m.entries[row].size, m.entries[row + role].slack)
    begin = worked(net, step.calendar, m.times[at + step.first], claim.begins)
    end = worked(net, step.calendar, m.times[at + step.first], min(step.work, claim.ends))
    found = _borrow(net, m, task, target, rate, step.calendar, begin, end)
    return found * claim.price * rate if task == PRICE else found


@called
def wait_for_claims(net: Tables, m: Memory, row: int, at: int, role: int, take: bool) -> int:
    """As `wait_for_calendar`, for the claims of a role."""
    mode = net.modes[m.entries[row + role].mode]
    for k in range(mode.claims, mode.claims_end):
        for task in range(BOOK + 1 if take else BOOK):
            blocked = _claimed(net, m, task, row, at, role, k) if net.claims[k].place >= 0 else 0.0
            if blocked:
                step = m.steps[net.claims[k].step]
                start = m.times[at + step.first]
                delay = max(
                    2 * EPSILON, summed(net, step.calendar, start, blocked) - net.claims[k].begins
                )
                never = blocked >= 0.5 * NEVER
                m.times[at + step.first] = (
                    NEVER if never else worked(net, step.calendar, start, delay)
                )
                return step.first
    return -1


@called
def paused_time(net: Tables, m: Memory, row: int, at: int, role: int) -> float:
    mode, paused = net.modes[m.entries[row + role].mode], 0.0
    for k in range(mode.lags, mode.lags_end):
        step = m.steps[net.lags[k].step]
        if net.lags[k].in_stay and step.calendar >= 0:
            start = m.times[at + step.first]
            paused += worked(net, step.calendar, start, step.work) - start - step.work
    return paused


@called
def timed_cost(net: Tables, m: Memory, row: int, at: int, role: int) -> float:
    """What a role and its set-up pay for what they use, less the running cost of its pauses."""
    mode = net.modes[m.entries[row + role].mode]
    cost = m.slots[role].setup_use
    if mode.running_cost:
        cost -= mode.running_cost * paused_time(net, m, row, at, role)
    for k in range(mode.claims, mode.claims_end):
        if net.claims[k].price:
            cost += _claimed(net, m, PRICE, row, at, role, k)
    return cost
