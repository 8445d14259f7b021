"""The idle units of a net from a marking: when each is free, and how far its set-up may be."""

import math
from dataclasses import replace

import numpy as np

from ..petri._interface import HybridNet, Marking, Unit, UnitState, with_colour, worked


def _borrows(unit: Unit, colour: int) -> bool:
    """Whether some set-up after a colour does."""
    return any(claim.rates[colour].any() for claim in unit.setup_claims)


def setup_begins(net: HybridNet, marking: Marking, number: int, trusted: bool) -> float:
    """The origin lies before each set-up that may be going on, so the models can count it."""
    unit, state, now = net.units[number], marking.units[number], marking.time
    if state.colour < 0 or (not trusted and _borrows(unit, state.colour)):
        return now
    if any(claim.tariff >= 0 and claim.rates[state.colour].any() for claim in unit.setup_claims):
        return state.left  # it may have been worked when the price was low
    longest = float(unit.setup_times[state.colour].max(initial=0.0))
    if unit.calendar and longest:
        spare = unit.calendar.integral(state.left, now) - longest
        return min(now, unit.calendar.after(state.left, max(0.0, spare)))
    return max(state.left, now - longest)


def idle_unit(unit: Unit, marking: Marking, number: int, trusted: bool) -> Unit:
    """It is out of use until now, or until it is repaired. Its times are the marking's."""
    state, now = marking.units[number], marking.time
    periods, free = [period for period in unit.outages if period[1] > now], max(now, state.down)
    while periods and periods[0][0] <= free:
        free = max(free, periods.pop(0)[1])
    unit = replace(unit, outages=((-math.inf, free), *periods), fouled=state.fouled)
    if not trusted and _borrows(unit, state.colour):
        return _with_setups_left(unit, state, now)
    if unit.setup_times[state.colour].any() or unit.setup_costs[state.colour].any():
        return replace(unit, colour=state.colour, left=state.left)
    dirty = state.fouled >= unit.cleaned_every
    if (
        dirty
        and state.left > -math.inf
        and worked(unit.calendar, state.left, now) < unit.cleaning_time
    ):
        return replace(unit, left=state.left)
    return unit


def _with_setups_left(unit: Unit, state: UnitState, now: float) -> Unit:
    """With a colour of its own, after which each set-up takes what it still needs from now on."""
    whole = unit.setup_times[state.colour]
    borrows = sum(claim.rates[state.colour] for claim in unit.setup_claims) > 0
    done = np.where(borrows, 0.0, worked(unit.calendar, state.left, now))
    if state.setup_start is not None:
        done[state.setup_colour] = worked(unit.calendar, state.setup_start, now)
    claims = (
        replace(c, rates=with_colour(c.rates, c.rates[state.colour])) for c in unit.setup_claims
    )
    return replace(
        unit,
        setup_times=with_colour(unit.setup_times, np.maximum(0.0, whole - done)),
        setup_costs=with_colour(unit.setup_costs, unit.setup_costs[state.colour]),
        setup_claims=tuple(claims),
        colour=len(whole),
        left=now,
    )


def shifted_unit(unit: Unit, origin: float) -> Unit:
    """On a clock that starts at the `origin`. No set-up begins before that."""
    left = unit.left - origin
    return replace(
        unit,
        outages=tuple((max(0.0, start - origin), end - origin) for start, end in unit.outages),
        left=max(0.0, left) if unit.colour >= 0 else left,
        calendar=unit.calendar and unit.calendar.since(origin),
    )
