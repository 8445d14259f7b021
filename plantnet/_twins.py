"""The same lots in another net of one plant."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..petri._interface import Activity, HybridNet, Lot, Mode, Plan, PlannedLot, replay
from ._compile import CompiledPlant

Twins = Mapping[object, tuple[Activity, Mode]]


def by_source(net: HybridNet) -> Twins:
    free = (activity for activity in net.activities if not (activity.pinned or activity.fixed))
    return {mode.source: (each, mode) for each in free for role in each.roles for mode in role}


def translated(lot: Lot, modes: Twins, shift: float, pace: float = 1.0) -> Lot | None:
    """In a net whose clock goes at another `pace`, and is ahead by `shift`."""
    found = [modes.get(mode.source) for mode in lot.modes]
    if not all(found):
        return None
    activities, twins = zip(*filter(None, found), strict=True)
    times = tuple(round(time * pace + shift, 11) + 0.0 for time in lot.times)
    setups = {role: round(time * pace + shift, 11) for role, time in lot.setups.items()}
    return Lot(activities[0], twins, lot.size, times, lot.slacks_for(twins), setups)


class Staging:
    """Makes a run of the `searched` net a plan for the `played` one, whatever their scales."""

    def __init__(self, searched: CompiledPlant, played: CompiledPlant) -> None:
        self._net, self._scales = searched.net, (searched.scales, played.scales)
        self._modes = by_source(played.net)

    def __call__(self, lots: Sequence[Lot]) -> Plan:
        old, new = self._scales
        pace, planned = old.time / new.time, []
        for lot in lots:
            twin = translated(lot, self._modes, 0.0, pace)
            assert twin is not None
            size = lot.size * old.sizes[lot.activity.name] / new.sizes[lot.activity.name]
            planned.append(PlannedLot(twin if size == lot.size else replace(twin, size=size)))
        fillings = replay(self._net, lots).fillings if self._net.tanks else ()
        held = [replace(each, start=each.start * pace, end=each.end * pace) for each in fillings]
        return Plan(planned, fillings=held)
