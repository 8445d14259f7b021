"""Kernels for the levels of plain places and the stays in units over time."""

from .calendar_kernels import opening, worked
from .memory import Memory, Slot, Tally
from .tables import EPSILON, LEAST_VIOLATION, NEVER, SIZES, ModeRow, Tables, UnitRow
from .trail_kernels import OWED, SHIFT, SPLIT, STAY, copy_stay, end_of, log

_LOOK_BACK = 40
"""A lot looks for a gap among so many of its unit's last stays."""


def value(net: Tables, number: int, size: float, slack: float) -> float:
    curve = net.curves[number]
    if curve.slacks == 0:
        return curve.constant + curve.slope * size
    x, y = max(0.0, (size - curve.constant) / curve.slope), slack * (curve.slacks - 1)
    i, j = min(int(x), SIZES - 2), min(int(y), curve.slacks - 2)
    k, x, y = curve.samples + j * SIZES + i, x - i, y - j
    quick = (1 - x) * net.samples[k] + x * net.samples[k + 1]
    slow = (1 - x) * net.samples[k + SIZES] + x * net.samples[k + SIZES + 1]
    return (1 - y) * quick + y * slow


def event_at(m: Memory, place: int, time: float) -> int:
    """The last event that is no later."""
    low = m.stocks[place].first
    high = low + m.stocks[place].count - 1
    while low < high:
        if m.events[high].time <= time + EPSILON:
            return high
        middle = (low + high) // 2
        if m.events[middle].time <= time + EPSILON:
            low, high = middle, high - 1
        else:
            high = middle - 1
    return low


def split(m: Memory, place: int, time: float) -> int:
    """The event at this time, which is made if there is none."""
    k, end = event_at(m, place, time), end_of(m, place)
    if m.events[k].time >= time - EPSILON:
        return k
    for j in range(end, k, -1):
        m.events[j].time, m.events[j].level = m.events[j - 1].time, m.events[j - 1].level
    m.events[k + 1].time = time
    m.stocks[place].count += 1
    log(m, SPLIT, place, k + 1, end, 0.0)
    return k + 1


def shift(m: Memory, first: int, last: int, amount: float) -> None:
    for k in range(first, last):
        m.events[k].level += amount
    log(m, SHIFT, 0, first, last, amount)


def time_within(m: Memory, place: int, low: float, high: float, since: float) -> float:
    """The earliest time from which the level stays between two bounds for good."""
    k = end_of(m, place) - 1
    if not low - EPSILON <= m.events[k].level <= high + EPSILON:
        return NEVER
    while m.events[k].time > since:
        if not low - EPSILON <= m.events[k - 1].level <= high + EPSILON:
            return m.events[k].time
        k -= 1
    return since


def time_to_borrow(m: Memory, place: int, rate: float, begin: float, end: float) -> float:
    """The earliest beginning of a claim that lasts as long as one from `begin` to `end`."""
    length = end - begin
    k, last = event_at(m, place, begin), end_of(m, place) - 1
    while k <= last and m.events[k].time < end - EPSILON:
        if m.events[k].level < rate - EPSILON:
            if k == last:
                return NEVER
            begin = m.events[k + 1].time
            end = begin + length
        k += 1
    return begin


def setup_of(unit: UnitRow, before: int, after: int) -> int:
    return unit.setups + (before + 1) * unit.colours + after


def first_gap(net: Tables, m: Memory, number: int, fills: int) -> int:
    """How many of a unit's stays come before a new one for certain. A count of lots since the
    cleaning allows no gap to be filled, and nor does a set-up that borrows."""
    unit, count = net.units[number], m.timelines[number].count
    if fills == 0 or unit.fouling or unit.fouled + count >= unit.cleaned_every:
        return count
    if unit.claims_end > unit.claims:
        return count
    return max(0, count - _LOOK_BACK)


def _clear_of_reserved(net: Tables, mode: ModeRow, enter: float, leave: float) -> float:
    """When a stay can enter after the first reserved period that it is too near to, if any."""
    unit = net.units[mode.unit]
    for k in range(mode.reserved, mode.reserved_end):
        period, before, after = net.periods[k], 0.0, 0.0
        if unit.colours:
            before = net.setup_times[setup_of(unit, mode.colour, period.colour)]
            after = net.setup_times[setup_of(unit, period.colour, mode.colour)]
        if enter < period.end + after - EPSILON and leave + before > period.start + EPSILON:
            return period.end + after
    return enter


def time_to_enter(
    net: Tables, m: Memory, mode: ModeRow, slot: Slot, enter: float, leave: float, fills: int
) -> float:
    """The earliest time at which the unit has a gap for a stay until `leave` at least."""
    unit, line = net.units[mode.unit], m.timelines[mode.unit]
    end, lowest = line.first + line.count, line.first + first_gap(net, m, mode.unit, fills)
    k, outage = end, unit.outages
    while k > lowest and m.stays[k - 1].enter >= leave - EPSILON:
        k -= 1
    while True:
        colour, left = unit.colour, unit.left
        if k > line.first:
            colour, left = m.stays[k - 1].colour, m.stays[k - 1].leave
        gap = cost = onward = 0.0
        if unit.colours:
            setup = setup_of(unit, colour, mode.colour)
            gap, cost = net.setup_times[setup], net.setup_costs[setup]
        count = unit.fouled + k - line.first
        if count >= unit.cleaned_every and count % unit.cleaned_every == 0:
            gap, cost = max(gap, unit.cleaning_time), cost + unit.cleaning_cost
        enter = max(
            enter, left + gap if unit.calendar < 0 else worked(net, unit.calendar, left, gap)
        )
        while True:
            if mode.opens >= 0:
                enter = opening(net, mode.opens, enter, slot.unbroken)
                paused = worked(net, mode.opens, enter, slot.pausing) - slot.pausing
                leave = max(leave, paused + slot.length)
            leave = max(leave, enter + slot.length)
            while outage < unit.outages_end and net.periods[outage].end <= enter + EPSILON:
                outage += 1
            if outage < unit.outages_end and net.periods[outage].start < leave - EPSILON:
                enter = net.periods[outage].end
                continue
            if mode.reserved == mode.reserved_end:
                break
            clear = _clear_of_reserved(net, mode, enter, leave)
            if clear <= enter + EPSILON:
                break
            enter = clear
        if k < end and unit.colours:
            setup = setup_of(unit, mode.colour, m.stays[k].colour)
            saved, onward = setup_of(unit, colour, m.stays[k].colour), net.setup_times[setup]
            gap = gap + onward - net.setup_times[saved]
            cost = cost + net.setup_costs[setup] - net.setup_costs[saved]
        ready = leave + onward
        if k < end and unit.calendar >= 0 and ready <= m.stays[k].enter + EPSILON:
            ready = worked(net, unit.calendar, leave, onward)
        if k == end or ready <= m.stays[k].enter + EPSILON:
            slot.position, slot.setup_time, slot.setup_cost = k, gap, cost
            slot.idle = enter - max(0.0, left)
            return enter
        k += 1


def occupy(m: Memory, owner: int, colour: int, position: int, enter: float, leave: float) -> None:
    line = m.timelines[owner]
    end = line.first + line.count
    for k in range(end, position, -1):
        copy_stay(m, k - 1, k)
    stay = m.stays[position]
    stay.enter, stay.leave, stay.colour = enter, leave, colour
    line.count += 1
    log(m, STAY, owner, position, end, 0.0)


def deliver(net: Tables, m: Memory, number: int, amount: float, tally: Tally) -> None:
    """Let a demand take up to `amount`, each part as early as it can be spared."""
    demand = net.demands[number]
    place, total = demand.place, amount
    if m.status[0].trail + m.stocks[place].count + 8 > len(m.trail):
        return
    first = split(m, place, demand.opens)
    end = end_of(m, place)
    part_end, late = end, 0.0
    if demand.closes < NEVER and demand.forfeit < NEVER:
        for k in range(first, end):
            total = min(total, m.events[k].level)
    total = amount = max(0.0, min(total, m.events[end - 1].level))
    for k in range(end - 2, first - 1, -1):  # `total` is what has been taken up to each event
        if m.events[k].level < total - EPSILON:
            less = max(0.0, m.events[k].level)
            late += (total - less) * (m.events[k + 1].time - demand.opens)
            shift(m, k + 1, part_end, -total)
            total, part_end = less, k + 1
            if total <= EPSILON:
                break
    if total > EPSILON:
        shift(m, first, part_end, -total)
    log(m, OWED, number, 0, 0, m.owed[number])
    m.owed[number] -= amount
    tally.cost += demand.late_cost * late
    if demand.closes < NEVER and late > 0:
        tally.violation += LEAST_VIOLATION + late / demand.amount
