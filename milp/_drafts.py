"""A draft of a lot, moved so that it keeps the calendars of its units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..petri._interface import (
    AVOIDS,
    TIME_TOLERANCE,
    HybridNet,
    Lot,
    fouling_of,
    later,
    pausing,
    steps_of,
    visits_of,
    work_end,
)
from ._moments import SAME_TIME

_MOST_SHIFTS = 30
"""A lot is tried in so many open periods."""


def in_open_time(net: HybridNet, lots: Sequence[Lot]) -> Sequence[Lot]:
    """Each lot at its time or the next that its calendars allow, and with the right pauses."""
    if not any(unit.calendar for unit in net.units):
        return lots
    fouling = fouling_of(visits_of(net, lots))
    return [
        _fitted(net, lot, [fouling.get((k, role), 0) for role in range(len(lot.modes))])
        for k, lot in enumerate(lots)
    ]


def is_under_way(lot: Lot, transition: int) -> bool:
    return lot.activity.pinned and lot.times[transition] <= TIME_TOLERANCE


def _fitted(net: HybridNet, draft: Lot, fouled: Sequence[int]) -> Lot:
    """The draft itself if it fits nowhere; it may yet fit with another size."""
    lot = draft
    for _ in range(_MOST_SHIFTS):
        lot = _with_pauses(net, lot, fouled)
        delay = max(_delays(net, lot), default=0.0) if lot.end < math.inf else math.inf
        if delay == math.inf or (delay and is_under_way(lot, 0)):
            break
        if not delay:
            return lot
        lot = replace(lot, times=tuple(time + delay for time in lot.times))
    return draft


def _with_pauses(net: HybridNet, lot: Lot, fouled: Sequence[int]) -> Lot:
    if not any(mode.pauses for mode in lot.modes):
        return lot
    calendars = {lag: pausing(net, mode, lag) for mode in lot.modes for lag in mode.lags}
    times, steps = list(lot.times), [step[0] for step in steps_of(lot, fouled)]
    for k in range(len(times)):
        ends = [
            (later(calendars[lag], times[lag.first], work - TIME_TOLERANCE / 2), lag.spare)
            for work, lag, _ in steps
            if lag.second == k
        ]
        low = max((end + TIME_TOLERANCE / 2 for end, _ in ends), default=times[k])
        high = min((end + TIME_TOLERANCE / 2 + spare for end, spare in ends), default=low)
        if not low - TIME_TOLERANCE / 2 <= times[k] <= high + TIME_TOLERANCE / 2:
            times[k] = max(low, min(times[k], high))
    return lot if tuple(times) == lot.times else replace(lot, times=tuple(times))


def _delays(net: HybridNet, lot: Lot) -> Iterator[float]:
    """How long it is to the next opening, for each start and each work that meets closed time."""
    for mode in (mode for mode in lot.modes if mode.unit >= 0):
        if (calendar := net.units[mode.unit].calendar) is None:
            continue
        avoiding = (lag for lag in mode.lags if lag.breaks == AVOIDS)
        works = [(lot.times[lag.first], work_end(net, lot, mode, lag)) for lag in avoiding]
        works = [(start, end) for start, end in works if end - start > SAME_TIME]
        if not is_under_way(lot, mode.enter):
            works.append((lot.times[mode.enter], lot.times[mode.enter]))
        for start, end in works:
            _, closes, is_open = calendar.stretch_at(start + TIME_TOLERANCE)
            if not is_open:
                yield closes - start
            elif end > closes + SAME_TIME:
                yield calendar.stretch_at(closes + SAME_TIME)[1] - start
