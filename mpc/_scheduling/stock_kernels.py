"""Kernels for what lots and demands move in timed places, and for what those places cost.

A timed place's own level is what can be taken. Its twin `whole` also has what is not yet released,
and its twin `aged` is all that has left less all that has reached its greatest age.
"""

from ...runs._interface import called
from .calendar_kernels import stretch, worked
from .memory import Memory, Score, Tally
from .ramp_kernels import (
    area_below,
    arrival_from,
    deepest,
    last_level,
    level_at,
    level_on,
    pour,
    ramp_at,
    time_to_move,
)
from .tables import EPSILON, LEAST_VIOLATION, NEVER, DemandRow, Tables
from .trail_kernels import OWED, WRITTEN, end_of, has_room, log, undo


def _take(net: Tables, m: Memory, place: int, start: float, end: float, amount: float) -> None:
    row = net.places[place]
    pour(m, place, start, end, -amount)
    if row.whole != place:
        pour(m, row.whole, start, end, -amount)
    if row.aged >= 0:
        pour(m, row.aged, start, end, amount)


def _give(net: Tables, m: Memory, place: int, start: float, end: float, amount: float) -> None:
    row = net.places[place]
    pour(m, place, start + row.delay, end + row.delay, amount)
    if row.whole != place:
        pour(m, row.whole, start, end, amount)
    if row.aged >= 0:
        pour(m, row.aged, start + row.life, end + row.life, -amount)


@called
def _write_off(net: Tables, m: Memory, place: int, since: float) -> None:
    """Work out anew what expires of the arrivals from a time on."""
    row = net.places[place]
    for k in range(arrival_from(net, place, since - row.life), row.arrivals_end):
        time, written = net.arrivals[k].time + row.life, m.written[k]
        if time >= net.facts[0].horizon - EPSILON:
            break
        left = min(max(0.0, written - level_at(m, row.aged, time)), net.arrivals[k].amount)
        if abs(left - written) > 0.1 * EPSILON and has_room(m, 12):
            log(m, WRITTEN, k, 0, 0, written)
            m.written[k] = left
            _take(net, m, place, max(0.0, time), max(0.0, time), left - written)


@called
def receive(net: Tables, m: Memory, place: int) -> None:
    """Begin a timed place with its arrivals, of which its initial level is one."""
    row = net.places[place]
    for k in range(row.arrivals, row.arrivals_end):
        arrival, m.written[k], m.status[0].trail = net.arrivals[k], 0.0, 0
        time, released = max(0.0, arrival.time), max(0.0, arrival.released)
        pour(m, place, released, released, arrival.amount)
        if row.whole != place:
            pour(m, row.whole, time, time, arrival.amount)
        if row.aged >= 0:
            expires = max(0.0, arrival.time + row.life)
            pour(m, row.aged, expires, expires, -arrival.amount)
    if row.perishes:
        _write_off(net, m, place, -NEVER)


@called
def move(net: Tables, m: Memory, number: int, time: float, amount: float) -> None:
    """Let the arc of this number move an amount, in the lot whose steps are loaded."""
    arc, work, calendar, end = net.arcs[number], 0.0, -1, time
    if arc.step >= 0:
        work, calendar = m.steps[arc.step].work, m.steps[arc.step].calendar
        end = worked(net, calendar, time, work)
    since = time
    while True:
        is_open, until = stretch(net, calendar, since) if work > EPSILON else (1.0, end)
        until = min(until, end)
        part = amount * (until - since) / work if work > EPSILON else amount
        if is_open and arc.gives:
            _give(net, m, arc.place, since, until, part)
        elif is_open:
            _take(net, m, arc.place, since, until, -part)
        if until >= end - 0.1 * EPSILON or m.status[0].full:
            break
        since = until
    if net.places[arc.place].perishes:
        _write_off(net, m, arc.place, time)


def _time_for(net: Tables, m: Memory, number: int, time: float, amount: float) -> float:
    arc = net.arcs[number]
    if arc.step < 0:
        return time_to_move(net, m, arc.place, amount, time, 0.0, -1)
    step = m.steps[arc.step]
    return time_to_move(net, m, arc.place, amount, time, step.work, step.calendar)


@called
def wait_for_timed_stocks(net: Tables, m: Memory, row: int, at: int) -> bool:
    """Until the inputs are there, and there is room for the outputs if there ever is. Returns
    whether a firing has been put off."""
    entry, moved = m.entries[row], False
    for sweep in range(2):
        for role in range(net.activities[entry.activity].roles):
            mode = net.modes[m.entries[row + role].mode]
            for k in range(mode.arcs, mode.arcs_end):
                arc, stock = net.arcs[k], m.stocks[net.arcs[k].place]
                amount = arc.constant + arc.slope * entry.size
                time = before = m.times[at + arc.transition]
                if sweep or not arc.timed or abs(amount) <= EPSILON or time >= 0.5 * NEVER:
                    stock.pending *= 1 - sweep
                elif not arc.gives:
                    stock.pending -= amount
                    time = _time_for(net, m, k, time, -stock.pending)
                elif net.places[arc.place].capacity < NEVER and amount > stock.pending:
                    time = _time_for(net, m, k, time, amount - stock.pending)
                    time = time if time < NEVER else before
                m.times[at + arc.transition], moved = time, moved or time > before + EPSILON
    return moved


@called
def time_with_room(net: Tables, m: Memory, number: int, time: float, amount: float) -> float:
    """When an output that has been given at a time would fit, as the other lots are now."""
    arc, mark = net.arcs[number], m.status[0].trail
    found = time_to_move(net, m, arc.place, 0.0, time, 0.0, -1)
    if arc.step >= 0 and time < found < NEVER:
        move(net, m, number, time, -amount)
        found = max(time + 100 * EPSILON, _time_for(net, m, number, time, amount))
        undo(m, mark)
    return found


def _serve(
    net: Tables, m: Memory, number: int, start: float, end: float, amount: float, tally: Tally
) -> None:
    demand = net.demands[number]
    _take(net, m, demand.place, start, end, amount)
    m.owed[number] -= amount
    late = amount * ((start + end) / 2 - demand.opens)
    tally.cost += demand.late_cost * late
    if end > min(demand.closes, net.facts[0].horizon) + EPSILON:
        tally.violation += LEAST_VIOLATION + late / demand.amount


@called
def _serve_spare(
    net: Tables, m: Memory, number: int, most: float, until: float, tally: Tally
) -> None:
    """Let a demand take up to the `most`, each part as early as it can be spared for good and no
    later than `until`. It leaves its `floor` in the place."""
    demand = net.demands[number]
    place, floor = demand.place, demand.floor
    total = min(most, last_level(m, place) - floor)
    if total > EPSILON and until < NEVER:
        total = min(total, -deepest(m, place, 1.0, floor, until, NEVER))
    k, end = ramp_at(m, place, until), until
    if k == end_of(m, place) - 1:
        end = max(demand.opens, m.ramps[k].time)
    while total > EPSILON:  # `total` is what it has taken by the `end`
        since, rate = max(m.ramps[k].time, demand.opens), m.ramps[k].rate
        first, final = level_on(m, k, since) - floor, max(0.0, level_on(m, k, end) - floor)
        if final < total - EPSILON:
            _serve(net, m, number, end, end, total - final, tally)
            total = final
        if max(0.0, first) < total - EPSILON:
            start, stop = since + max(0.0, -first) / rate, min(end, since + (total - first) / rate)
            _serve(net, m, number, start, stop, total - max(0.0, first), tally)
            total = max(0.0, first)
        if since <= demand.opens + EPSILON:
            break
        k, end = k - 1, since
    if total > EPSILON:
        _serve(net, m, number, demand.opens, demand.opens, total, tally)


def _serve_expiring(net: Tables, m: Memory, number: int, until: float, tally: Tally) -> None:
    demand = net.demands[number]
    row = net.places[demand.place]
    for k in range(arrival_from(net, demand.place, demand.opens - row.life), row.arrivals_end):
        time, part = max(demand.opens, net.arrivals[k].released), min(m.written[k], m.owed[number])
        if part > EPSILON and time <= until + EPSILON:
            _serve(net, m, number, time, time, part, tally)
            _write_off(net, m, demand.place, time)


@called
def deliver_timed(net: Tables, m: Memory, number: int, kept: float, tally: Tally) -> None:
    """Let a demand take what it can, but for what is `kept` for others. It has what would expire
    before what is late."""
    demand, horizon = net.demands[number], net.facts[0].horizon
    place, perishes = demand.place, net.places[demand.place].perishes
    if not has_room(m, 2):
        return
    log(m, OWED, number, 0, 0, m.owed[number])
    for sweep in range(1 - perishes, 2):
        until = min(demand.closes, horizon) if demand.forfeit < NEVER else NEVER
        if perishes:
            until = until if sweep else demand.opens
            _serve_expiring(net, m, number, until, tally)
        _serve_spare(net, m, number, min(m.owed[number], last_level(m, place) - kept), until, tally)
        if perishes:
            _write_off(net, m, place, demand.opens)
    if demand.floor:
        rest = min(m.owed[number], -deepest(m, place, 1.0, kept, horizon, NEVER))
        _serve(net, m, number, horizon, horizon, max(0.0, rest), tally)


def _await(net: Tables, m: Memory, place: int, amount: float, since: float, tally: Tally) -> None:
    ready = time_to_move(net, m, place, -amount, since, 0.0, -1)
    tally.makespan = max(tally.makespan, ready if since < ready < NEVER else 0.0)


def _is_patient(demand: DemandRow) -> bool:
    return demand.forfeit >= NEVER and demand.closes >= NEVER and demand.late_cost == 0


@called
def serve_demands(net: Tables, m: Memory, place: int, tally: Tally, score: Score) -> None:
    """All those of a timed place. One that must be met at no particular time lets the others go
    first. The makespan lasts until what they take is released."""
    row, kept, owed = net.places[place], 0.0, 0.0
    awaits = net.facts[0].for_makespan and (row.delay > 0 or row.arrivals_end > row.arrivals)
    for number in range(row.demands, row.demands_end):
        kept += m.owed[number] * _is_patient(net.demands[number])
        owed += m.owed[number]
    if awaits and owed > EPSILON:
        _await(net, m, place, owed, 0.0, tally)
    for patient in range(1 + (kept > 0)):
        for number in range(row.demands, row.demands_end):
            demand = net.demands[number]
            if _is_patient(demand) != patient or m.owed[number] <= EPSILON:
                continue
            if awaits and row.perishes:
                _await(net, m, place, m.owed[number], max(0.0, demand.opens - row.life), tally)
            if row.perishes or last_level(m, place) > EPSILON:
                deliver_timed(net, m, number, kept * (demand.forfeit < NEVER), tally)
                m.status[0].effort += 2
            if m.owed[number] > 10 * EPSILON and demand.forfeit < NEVER:
                tally.cost += demand.forfeit * m.owed[number]
            elif m.owed[number] > 10 * EPSILON:
                score.short += m.owed[number] / demand.amount


def stale_until(net: Tables, place: int, end: float) -> float:
    """Nothing that a lot gave may expire before this time."""
    row = net.places[place]
    for number in range(row.demands, row.demands_end):
        end = max(end, net.demands[number].opens)
    return end - 2 * EPSILON


@called
def account(net: Tables, m: Memory, place: int, end: float, tally: Tally) -> None:
    """Add what a timed place costs up to the `end`, and the rules of it that are broken."""
    row, broken = net.places[place], 0.0
    if row.holding_cost:
        tally.cost += row.holding_cost * area_below(m, row.whole, -1.0, 0.0, end)
    if row.safety_cost:
        tally.cost += row.safety_cost * area_below(m, row.whole, 1.0, row.safety, end)
    if row.capacity < NEVER and row.arrivals_end > row.arrivals:
        broken = deepest(m, row.whole, -1.0, -row.capacity, 0.0, end)
    if row.perishes:
        broken = max(broken, deepest(m, place, 1.0, 0.0, 0.0, NEVER))
        for k in range(row.arrivals, row.arrivals_end):
            tally.cost += row.price * m.written[k]
    if row.aged >= 0:
        stale = deepest(m, row.aged, 1.0, 0.0, 0.0, stale_until(net, place, end))
        m.status[0].stale += stale > 10 * EPSILON
        broken = max(broken, stale)
    if broken > 10 * EPSILON:
        tally.violation += LEAST_VIOLATION + broken


@called
def time_too_old(m: Memory, aged: int, start: float, end: float, until: float) -> float:
    """For how long, at most, what expires from `start` to `end` would have to keep beyond that.
    Nothing has to keep beyond the time `until`."""
    longest, last = 0.0, end_of(m, aged) - 1
    for first in range(ramp_at(m, aged, start), last + 1):
        since = max(start, m.ramps[first].time)
        if since > min(end + EPSILON, until):
            break
        lack, time = -level_on(m, first, since), since
        for k in range(first, last):
            if lack <= 10 * EPSILON or time >= until:
                break
            rate, then = m.ramps[k].rate, m.ramps[k + 1].time
            if rate * (then - time) >= lack:
                time, lack = time + lack / rate, 0.0
            else:
                jump = m.ramps[k + 1].level - level_on(m, k, then)
                time, lack = then, lack - max(0.0, rate) * (then - time) - max(0.0, jump)
        taken = until + 2 * EPSILON if lack > 10 * EPSILON else min(time, until + 2 * EPSILON)
        longest = max(longest, taken - since)
    return longest
