"""Finding times for changeovers that share utilities: greedily, and else by an exact search."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ..inputs._interface import listed, when
from ._gap_model import Clash, GapModel
from ._gaps import Gap, Room, Rooms
from ._work import Span

MOST_ROUNDS = 200
"""How often clashes are looked for and settled, among changeovers whose gaps overlap."""
MOST_CHOICES = 3000
"""The whole variables of one MILP."""
MOST_NODES, NODES_PER_CHANGEOVER = 20_000, 100
"""The nodes of branch and bound in one check: so many, and more for each changeover."""
_NODES_TO_START = 20
"""Building a MILP and solving its root counts as so many nodes, for every ten whole variables."""
_ADVICE = "State the times in the schedule's 'changeovers'."


@dataclass(slots=True)
class Placing:
    """The offset of each changeover. Those that are `unplaced` have found no room."""

    offsets: dict[Gap, float] = field(default_factory=dict)
    unplaced: set[Gap] = field(default_factory=set)
    violations: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def cost(self) -> float:
        return sum(gap.cost_at(offset) for gap, offset in self.offsets.items())


@dataclass(slots=True)
class _Allowance:
    nodes: int


class _NoFitError(Exception):
    """The changeovers of these `clashes` cannot be placed, or it is not `proved` that they can."""

    def __init__(self, clashes: Sequence[Clash], proved: bool) -> None:
        self.clashes, self.proved = clashes, proved


def place(gaps: Sequence[Gap], rooms: Rooms) -> Placing:
    """The cheapest offsets at which the changeovers fit into `rooms` together."""
    placing, sharing = Placing(), []
    for gap in gaps:
        best = gap.best(rooms, priced=True) if gap.limited or gap.is_priced else 0.0
        placing.offsets[gap] = best or 0.0
        if best is None:
            placing.unplaced.add(gap)
            placing.violations.append(_no_room(gap, rooms))
        elif gap.limited:
            sharing.append(gap)
    nodes = MOST_NODES + NODES_PER_CHANGEOVER * len(sharing)
    to_save, to_fit = _Allowance(nodes), _Allowance(nodes)
    for group in _overlapping(sharing):
        if len(group) > 1:
            _Search(group, rooms).settle(placing, to_save, to_fit)
    return placing


def _no_room(gap: Gap, rooms: Rooms) -> str:
    alone = [name for name in gap.limited if not gap.free_ranges({name: rooms[name]})]
    needs = " and ".join(f"{gap.limited[name]:g} of {name!r}" for name in alone[:1] or gap.limited)
    return (
        f"The {gap} needs {needs} for {gap.duration:g}, but from {when(gap.start)} to "
        f"{when(gap.end)} the limit never leaves so much for so long."
    )


def _overlapping(gaps: Sequence[Gap]) -> Iterator[list[Gap]]:
    group, end = list[Gap](), 0.0
    for gap in sorted(gaps, key=lambda gap: gap.start):
        if group and gap.start >= end:
            yield group
            group = []
        end = max(end, gap.end) if group else gap.end
        group.append(gap)
    yield group


class _Search:
    """Each changeover takes a place that is best for it alone. Where that makes some clash, a MILP
    settles just these. It keeps only some of the rules, so an answer without clashes is the best.
    """

    def __init__(self, gaps: Sequence[Gap], rooms: Rooms) -> None:
        self._span = min(gap.start for gap in gaps), max(gap.end for gap in gaps)
        self._rooms = {name: rooms[name] for gap in gaps for name in gap.limited}
        self._ranges = {gap: gap.free_ranges(rooms) for gap in gaps}
        self._gaps = sorted(gaps, key=lambda gap: gap.run_at(self._ranges[gap][-1][1]).end)
        self._on_units = defaultdict[str, list[Gap]](list)
        for gap in gaps:
            self._on_units[gap.unit].append(gap)

    def settle(self, placing: Placing, to_save: _Allowance, to_fit: _Allowance) -> None:
        priced = any(gap.is_priced for gap in self._gaps)
        try:
            fit = self._greedy() if priced else None
            placing.offsets |= fit or self._exact(False, to_fit)
        except _NoFitError as failure:
            placing.unplaced.update(self._gaps)
            placing.violations.append(_failure(failure))
            return
        try:
            placing.offsets |= self._exact(True, to_save) if priced else {}
        except _NoFitError:
            period = f"from {when(self._span[0])} to {when(self._span[1])}"
            placing.notes.append(
                f"The changeovers {period} fit, but the search for their cheapest times met its "
                f"limit, so they may cost more than they need. {_ADVICE}"
            )

    def _fresh_rooms(self) -> dict[str, Room]:
        return {name: room.part(*self._span) for name, room in self._rooms.items()}

    def _greedy(self) -> dict[Gap, float] | None:
        """The most urgent first, each at the cheapest place that is left."""
        rooms, offsets = self._fresh_rooms(), {}
        for gap in self._gaps:
            if (offset := gap.best(rooms, priced=True)) is None:
                return None
            gap.take(rooms, offset)
            offsets[gap] = offset
        return offsets

    def _exact(self, priced: bool, allowance: _Allowance) -> dict[Gap, float]:
        alone = {gap: gap.best(self._rooms, priced) or 0.0 for gap in self._gaps}
        known, settled = dict[Clash, None](), dict[Gap, float]()
        for _ in range(MOST_ROUNDS):
            offsets, rooms = self._around(settled, alone, priced)
            if not (clashes := dict.fromkeys(self._clashes(offsets, rooms))):
                return offsets
            if not (new := clashes.keys() - known.keys()):
                break
            known |= clashes
            for group in _connected(list(known)):
                if not new.isdisjoint(group):
                    settled |= self._solved(group, priced, allowance)
        raise _NoFitError(list(clashes), proved=False)

    def _around(
        self, settled: Mapping[Gap, float], alone: Mapping[Gap, float], priced: bool
    ) -> tuple[dict[Gap, float], Rooms]:
        """The others give way to those that are `settled`, and to each other, if that is free."""
        rooms, offsets = self._fresh_rooms(), dict(settled)
        for gap, offset in settled.items():
            gap.take(rooms, offset)
        for gap in (gap for gap in self._gaps if gap not in settled):
            free = gap.best(rooms, priced)
            if free is None or (priced and not gap.costs_only(free, gap.cost_at(alone[gap]))):
                free = alone[gap]
            gap.take(rooms, free)
            offsets[gap] = free
        return offsets, rooms

    def _clashes(self, offsets: Mapping[Gap, float], rooms: Rooms) -> Iterator[Clash]:
        for gap in self._gaps:
            for name in gap.limited:
                for span in gap.work_at(offsets[gap]):
                    for start, end in rooms[name].lacking(0.0, *span):
                        a, b, _ = max(rooms[name].pieces(start, end), key=lambda p: p[1] - p[0])
                        yield self._clash(gap, name, (a + b) / 2, offsets)

    def _clash(self, gap: Gap, name: str, time: float, offsets: Mapping[Gap, float]) -> Clash:
        """`gap` with the fewest of those that are worked at `time` which need too much."""
        others = []
        for on_unit in self._on_units.values():
            other = on_unit[max(0, bisect_right(on_unit, time, key=lambda each: each.start) - 1)]
            working = any(a <= time < b for a, b in other.work_at(offsets[other]))
            others += [other] * (working and other is not gap and name in other.limited)
        chosen, rate = [gap], gap.limited[name]
        for other in sorted(others, key=lambda other: -other.limited[name]):
            if rate <= self._rooms[name].at(time):
                chosen.append(other)
                rate += other.limited[name]
        chosen.sort(key=lambda each: each.unit)
        return Clash(tuple(chosen), name, *self._extent(chosen, name, rate, time))

    def _extent(self, gaps: Sequence[Gap], name: str, rate: float, time: float) -> Span:
        """The period around `time` in which they need too much, unless all of them are paused."""
        room, low, high = self._rooms[name], max(g.start for g in gaps), min(g.end for g in gaps)
        marks = {a for a, _, _ in room.pieces(low, high)}
        marks |= {t for gap in gaps for span in gap.spans for t in span if low < t < high}
        stretches, joined = list[Span](), False
        for a, b in pairwise([*sorted(marks), high]):
            working = [gap.calendar is None or bool(gap.calendar.at(a)) for gap in gaps]
            if all(working) and room.at(a) < rate:
                stretches.append((stretches.pop()[0] if joined else a, b))
                joined = True
            elif any(working):
                joined = False
        return next(((a, b) for a, b in stretches if a <= time <= b), (time, time))

    def _solved(
        self, clashes: Sequence[Clash], priced: bool, allowance: _Allowance
    ) -> dict[Gap, float]:
        ranges = {gap: self._ranges[gap] for clash in clashes for gap in clash.gaps}
        if allowance.nodes <= 0 or (model := GapModel(ranges, clashes, priced)).size > MOST_CHOICES:
            raise _NoFitError(clashes, proved=False)
        offsets = model.solve(min(allowance.nodes, MOST_NODES))
        allowance.nodes -= model.nodes + _NODES_TO_START * (1 + model.size // 10)
        if offsets is None or not model.proved:
            raise _NoFitError(clashes, model.proved)
        return offsets


def _connected(clashes: Sequence[Clash]) -> list[list[Clash]]:
    """The groups of clashes that have changeovers in common."""
    leaders: dict[Gap, Gap] = {}

    def leader(gap: Gap) -> Gap:
        while leaders.setdefault(gap, gap) is not gap:
            leaders[gap] = leaders[leaders[gap]]
            gap = leaders[gap]
        return gap

    for clash in clashes:
        for gap in clash.gaps[1:]:
            leaders[leader(gap)] = leader(clash.gaps[0])
    groups = defaultdict[Gap, list[Clash]](list)
    for clash in clashes:
        groups[leader(clash.gaps[0])].append(clash)
    return list(groups.values())


def _failure(failure: _NoFitError) -> str:
    gaps = [gap for clash in failure.clashes for gap in clash.gaps]
    units = listed(dict.fromkeys(gap.unit for gap in gaps))
    names = listed(dict.fromkeys(clash.utility for clash in failure.clashes))
    period = f"from {when(min(g.start for g in gaps))} to {when(max(g.end for g in gaps))}"
    if failure.proved:
        return f"The changeovers of {units} {period} cannot all keep within the limit of {names}."
    return (
        f"No times were found at which the changeovers of {units} {period} keep within the limit "
        f"of {names}, but the search met its own limit, so there may be some. {_ADVICE}"
    )
