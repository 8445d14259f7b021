"""The shared tanks of the time-grid model. Tanks that are alike are counted together."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..petri._interface import HybridNet, Tank
from ..runs._interface import LinearProgram
from ._formulation import Terms
from ._ticks import Ticks


def shared_tanks(net: HybridNet) -> Counter[Tank]:
    """How many there are of each kind. A tank that has only one place is just more storage."""
    kinds = Counter[Tank]()
    for tank in (tank for tank in net.tanks if len({*tank.places, tank.colour} - {-1}) > 1):
        kind = Tank("", tank.capacity, tuple(sorted(tank.places)), tank.cleaning_time)
        is_clean = tank.colour < 0 or tank.left + tank.cleaning_time <= 0
        kinds[kind if is_clean else replace(kind, colour=tank.colour, left=tank.left)] += 1
    return kinds


def add_tanks(
    net: HybridNet,
    ticks: Ticks,
    program: LinearProgram,
    axis: Sequence[int],
    levels: Mapping[int, Mapping[int, Sequence[int]]],
) -> None:
    """`levels` has, by place and by tick of the `axis`, the columns that must fit from then on."""
    rooms: dict[tuple[int, int], Terms] = defaultdict(list)
    for tank, count in shared_tanks(net).items():
        for key, held in _add_kind(tank, count, ticks, program, axis).items():
            rooms[key].append((held, -tank.capacity))
    shared = {place for tank in shared_tanks(net) for place in tank.places}
    own = {place: net.places[place].own_room or 0.0 for place in shared}
    for tank in (tank for tank in net.tanks if len({*tank.places, tank.colour} - {-1}) == 1):
        for place in shared.intersection(tank.places):
            own[place] += tank.capacity
    for (place, tick), room in rooms.items():
        for level in levels[place][tick]:
            program.row(high=own[place], columns=[(level, 1.0), *room])


def _add_kind(
    tank: Tank, count: int, ticks: Ticks, program: LinearProgram, axis: Sequence[int]
) -> dict[tuple[int, int], int]:
    """The column of how many each place holds from each tick on.

    A tank that a place gives up is cleaned at once. To go on with the same place, it is kept.
    """
    cleaning, clean_from = ticks.of(tank.cleaning_time), ticks.of(tank.left + tank.cleaning_time)
    held, given_up = dict[tuple[int, int], int](), list[Terms]()
    for k, tick in enumerate(axis):
        given_up.append([])
        for place in tank.places:
            most = count if place == tank.colour or tick >= clean_from else 0
            held[place, tick] = now = program.whole_column(high=most)
            if k and cleaning:
                given_up[k].append((fewer := program.column(high=count), 1.0))
                before = held[place, axis[k - 1]]
                program.row(0.0, columns=[(fewer, 1.0), (now, 1.0), (before, -1.0)])
        dirty = given_up[bisect_right(axis, tick - cleaning) :]
        in_use = [(held[place, tick], 1.0) for place in tank.places]
        program.row(high=count, columns=in_use + [term for terms in dirty for term in terms])
    return held
