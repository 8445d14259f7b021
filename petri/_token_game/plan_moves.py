"""What the lots of a plan are to give and to take, and which of them feed which."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .._lots import Lot
from .._working import work_end
from .codes import NEAR
from .net_tables import FlatNet


@dataclass(frozen=True, slots=True)
class Move:
    """A stay is to move an `amount` by a `firing`. Its step starts by the firing `start`, and may
    `hold` what it gives. A flow `lasts` for a while by a `calendar`, and its firing is the end of
    its step."""

    time: float
    lot: int
    stay: int
    firing: int
    start: int
    amount: float
    hold: float = 0.0
    lasts: float = 0.0
    calendar: int = -1


def moves_by_place(flat: FlatNet, lots: Sequence[Lot]) -> dict[int, tuple[list[Move], list[Move]]]:
    """For each place, what the lots give and what they take, by time."""
    found = defaultdict[int, tuple[list[Move], list[Move]]](lambda: ([], []))
    net, stay, firings = flat.tables, 0, 0
    for number, lot in enumerate(lots):
        for mode in lot.modes:
            row, start = net.modes[flat.numbers[mode]], 0
            for position, step in enumerate(net.steps[row.steps : row.steps_end]):
                start = start if step.releases else firings + net.flows[step.flows].transition
                if step.streams < step.streams_end:
                    lag = mode.step_lags()[position]
                    when = lot.times[lag.first], number, stay, firings + lag.second
                    lasts = work_end(flat.net, lot, mode, lag) - when[0]
                    for arc in net.streams[step.streams : step.streams_end]:
                        amount = arc.constant + arc.slope * lot.size
                        found[arc.place][amount < 0].append(
                            Move(*when, start, abs(amount), 0, lasts, step.calendar)
                        )
                for k in range(step.flows, step.last + 1):
                    flows, hold = net.flows[k], step.hold if k == step.last else 0.0
                    when = lot.times[flows.transition], number, stay, firings + flows.transition
                    for arc in net.arcs[flows.arcs : flows.arcs_end]:
                        amount = arc.constant + arc.slope * lot.size
                        found[arc.place][amount < 0].append(Move(*when, start, abs(amount), hold))
            stay += 1
        firings += lot.activity.transitions
    for moves in found.values():
        for side in moves:
            side.sort(key=lambda move: move.time)
    return found


def feeders_of(
    moves: Mapping[int, tuple[list[Move], list[Move]]], levels: Sequence[float], lots: Sequence[Lot]
) -> dict[int, dict[int, float]]:
    """For each lot, the size of each earlier one that it needs for a unit of its own size.

    What came first to a place is taken first, beginning with its level.
    """
    found = defaultdict[int, dict[int, float]](dict)
    for place, (supplies, takers) in moves.items():
        pending, left, giver, needs = supplies[::-1], levels[place], None, dict[object, float]()
        for taker in takers:
            wanted = taker.amount
            while wanted > NEAR and (left > NEAR or pending):
                if left <= NEAR:
                    giver = pending.pop()
                    left = giver.amount
                    continue
                part = min(wanted, left)
                wanted, left = wanted - part, left - part
                if giver and giver.lot < taker.lot:
                    size = lots[giver.lot].size * part / giver.amount / lots[taker.lot].size
                    needs[taker.lot, giver.lot] = size + needs.get((taker.lot, giver.lot), 0.0)
                    known = found[taker.lot].get(giver.lot, 0.0)
                    found[taker.lot][giver.lot] = max(known, needs[taker.lot, giver.lot])
    return found
