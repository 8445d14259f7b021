"""The checker's account of a given list of tanks: what it breaks, and the room that it gives."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ..inputs._interface import listed, when
from ._flows import Flow
from ._plant import Plant
from ._schedule import TankUse
from ._stocks import slack


def broken_tanks(
    plant: Plant, uses: Sequence[TankUse], past: Sequence[TankUse], since: float
) -> Iterator[str]:
    """What the `uses` break from the time `since` on, after each tank's last use in the `past`."""
    for use in uses:
        if use.material not in (allowed := plant.tanks[use.tank].materials):
            yield (
                f"At {when(use.start)} the tank {use.tank!r} holds {use.material!r}, but it is "
                f"only for {listed(allowed)}."
            )
    for name, periods in _by_tank([*past, *_from(uses, since)]).items():
        cleaning, last = plant.tanks[name].cleaning, periods[0]
        for use in periods[1:]:
            gap, said = use.start - last.end, f"At {when(use.start)} the tank {name!r}"
            if use.material != last.material and gap < -slack(use.start):
                yield (
                    f"{said} takes {use.material!r}, but it holds {last.material!r} until "
                    f"{when(last.end)}."
                )
            elif use.material != last.material and gap < cleaning - slack(use.start):
                yield (
                    f"{said} takes {use.material!r}, but its cleaning after {last.material!r} "
                    f"lasts until {when(last.end + cleaning)}."
                )
            last = use if use.end >= last.end else last


def room_lent(
    plant: Plant, uses: Sequence[TankUse], since: float, end: float
) -> dict[str, list[Flow]]:
    """The changes of each material's room. A tank that is held until the `end` stays held."""
    lent = defaultdict[str, list[Flow]](list)
    for name, periods in _by_tank(_from(uses, since)).items():
        capacity = plant.tanks[name].capacity
        for use in periods:
            lent[use.material].append(Flow(use.start, use.start, capacity))
            if use.end < end - slack(end) or (use.end < math.inf and use is not periods[-1]):
                lent[use.material].append(Flow(use.end, use.end, -capacity))
    return lent


def widened(
    plant: Plant, uses: Sequence[TankUse], names: Sequence[str], since: float, end: float
) -> list[TankUse]:
    """The periods in which tanks stand idle beside these `uses`, given to the materials `names`.

    A tank goes to the one that it held last, or else to the one that it holds next.
    """
    found, periods = list[TankUse](), _by_tank(uses)
    for tank, spec in plant.tanks.items():
        first, last = TankUse(tank, "", -math.inf, -math.inf), TankUse(tank, "", math.inf, math.inf)
        for before, after in pairwise([first, *periods.get(tank, ()), last]):
            wishes = (before.material, after.material, *names)
            if name := next((n for n in wishes if n in names and n in spec.materials), None):
                start = max(since, before.end + spec.cleaning * (before.material != name))
                stop = min(end, after.start - spec.cleaning * (after.material != name))
                found += [TankUse(tank, name, start, stop)] * (stop > start)
    return found


def joined(uses: Iterable[TankUse]) -> list[TankUse]:
    """In the order of time, and with the periods of a tank and a material that touch as one."""
    periods = (use for each in _by_tank(uses).values() for use in each)
    return sorted(periods, key=lambda use: (use.start, use.tank, use.end))


def _from(uses: Sequence[TankUse], since: float) -> list[TankUse]:
    """The part of each use from a time on. The past is taken on trust."""
    coming = (use for use in uses if use.start >= since or use.end > since + slack(since))
    return [replace(use, start=max(since, use.start)) for use in coming]


def _by_tank(uses: Iterable[TankUse]) -> dict[str, list[TankUse]]:
    found = defaultdict[str, list[TankUse]](list)
    for use in sorted(uses, key=lambda use: (use.start, use.end)):
        periods = found[use.tank]
        last = periods[-1] if periods else None
        if last and last.material == use.material and use.start <= last.end + slack(last.end):
            periods[-1] = replace(last, end=max(last.end, use.end))
        else:
            periods.append(use)
    return found
