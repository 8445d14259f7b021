"""How much memory the list search needs for a net."""

from collections import Counter

import numpy as np

from ...petri._interface import HybridNet, Mode
from ...runs._interface import blank, fill
from . import memory
from .flatten_stocks import twins_of
from .memory import LISTS, MOVES, Memory
from .tables import Tables

_MOST_CELLS = 4_000_000
"""All places together have room for so many events, and all units for so many stays."""
_DEEPEST = 2000
"""A lot waits for a chain of at most so many producers."""
_MOST_PIECES = 50
"""Room is kept for so many stretches of work of each lot that pauses, at most."""


def _pieces(net: HybridNet, mode: Mode) -> int:
    """About how many stretches of work a lot has, with one to spare."""
    if not (mode.pauses and (calendar := net.units[mode.unit].calendar)):
        return 1
    work = sum(lag.duration.at(mode.sizes[1]) for lag in mode.stay())
    return 2 + int(min(_MOST_PIECES, 2 * work / (calendar.longest_period or 1.0)))


def _events(net: HybridNet, mode: Mode) -> Counter[int]:
    """How many events a role adds to each place."""
    pieces, events = _pieces(net, mode), Counter[int]()
    for arc in mode.arcs:
        events[arc.place] += 2 * pieces if arc.flows else 1
    for claim in mode.claims:
        events[claim.place] += 2 * pieces
    for setup in net.units[mode.unit].setup_claims if mode.unit >= 0 else ():
        events[setup.place] += 4
    return events


def new_memory(net: HybridNet, tables: Tables, room: int, plain: bool) -> Memory:
    """For lists with `room` for so many lots."""
    roles, width = tables.facts[0].roles, tables.facts[0].transitions
    per_lot, changes = Counter[int](), 1
    for activity in net.activities:
        of_activity = Counter[int]()
        for role in activity.roles:
            most = Counter[int]()
            for mode in role:
                most |= (added := _events(net, mode))
                flowing = sum(count for place, count in added.items() if place in net.timed_places)
                changes = max(changes, 1 + 2 * added.total() + 8 * flowing)
            of_activity += most
        per_lot |= of_activity
    share = min(room, max(16, _MOST_CELLS // max(1, per_lot.total())))
    owners = [*range(len(net.places)), *twins_of(tables)]
    timed = [k in net.timed_places for k in owners]
    rooms = [share * per_lot[k] + len(net.demands_on.get(k, ())) + 8 for k in owners]
    rooms = [
        2 * count + 4 * len(net.places[k].arrivals) if k in net.timed_places else count
        for k, count in zip(owners, rooms, strict=True)
    ]
    lines = len(net.units) + len(net.tanks)
    stays = min(room * roles, max(16, _MOST_CELLS // max(1, lines)))
    trail = (room * changes + 250) * roles + 4 * len(net.demands) + 2 * max([0, *rooms])
    trail += any(timed) * (30 * len(net.demands) + 20 * len(tables.arrivals))
    steps = max((row.steps for row in tables.activities), default=1)
    ramps, events = (
        np.cumsum([0, *np.multiply(rooms, kind)], dtype=int)
        for kind in (timed, np.logical_not(timed))
    )
    m = Memory(
        *(blank(kind, count, plain) for kind, count in (
            (memory.Status, 1), (memory.Policy, 1), (memory.Score, 2), (memory.MoveRecord, MOVES),
            (memory.Entry, LISTS * room * roles), (int, LISTS), (memory.Tally, room + 2),
            *[(float, room * width)] * 3,
            (memory.Stock, len(rooms)), (memory.Event, events[-1]),
            (memory.Timeline, lines), (memory.Stay, stays * lines),
            (memory.Step, steps), (memory.Slot, roles), (memory.Change, trail),
            (float, len(net.demands)), (memory.Wait, min(room, _DEEPEST)),
            (memory.Ramp, ramps[-1]), (float, len(tables.arrivals)), (memory.Offer, len(net.tanks)),
        ))
    )  # fmt: skip
    fill(m.stocks, "room", 0, rooms)
    fill(m.stocks, "first", 0, np.where(timed, ramps[:-1], events[:-1]).tolist())
    fill(m.timelines, "room", 0, [stays] * lines)
    fill(m.timelines, "first", 0, range(0, stays * lines, stays))
    return m
