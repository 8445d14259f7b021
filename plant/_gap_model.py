"""A small MILP that places changeovers in their gaps so that none of some clashes happens."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations

from ._gaps import Gap
from ._stocks import slack
from ._work import Span

_EXACT = 1e-9
_WIDEST_MARGIN = 1.5
"""Changeovers that fit only if they overlap by round-off may do so by so many slacks on times."""
Terms = list[tuple[int, float]]


@dataclass(frozen=True, slots=True)
class Clash:
    """Changeovers that cannot all be going on at any one time from `start` to `end`."""

    gaps: tuple[Gap, ...]
    utility: str
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class _Cell:
    """A range of offsets in which a changeover's start, end and cost are linear."""

    offset: float
    length: float
    start: float
    end: float


def _cells(gap: Gap, ranges: Sequence[Span]) -> Iterator[_Cell]:
    """Where an end of the changeover meets a pause, that one offset is a cell of its own."""
    marks = sorted({*gap.offsets, *gap.bends})
    for low, high in ranges:
        corners, covered = gap.corners(low, high, marks), list[_Cell]()
        for a, b in pairwise(corners):
            if b - a > slack(gap.end):
                middle, half = gap.run_at((a + b) / 2), (b - a) / 2
                yield _Cell(a, b - a, middle.start - half, middle.end - half)
                covered += [_Cell(a, 0.0, middle.start - half, middle.end - half)]
                covered += [_Cell(b, 0.0, middle.start + half, middle.end + half)]
        lengths = dict[float, float]()
        for cell in covered:
            lengths[cell.offset] = min(lengths.get(cell.offset, math.inf), cell.end - cell.start)
        for offset in corners:
            run = gap.run_at(offset)
            if run.end - run.start < lengths.get(offset, math.inf) - slack(gap.end):
                yield _Cell(offset, 0.0, run.start, run.end)


class GapModel:
    """Periods have a time in common only if every two of them do. So a clash is avoided just if
    one of its changeovers ends before another starts, or lies outside the clash's period."""

    def __init__(
        self, ranges: Mapping[Gap, Sequence[Span]], clashes: Sequence[Clash], priced: bool
    ) -> None:
        from ..runs._interface import LinearProgram

        self._program, self._origin = LinearProgram(), min(gap.start for gap in ranges)
        self._margin = self._program.column(low=1.0, high=1.0)
        self._cells = {gap: list(_cells(gap, free)) for gap, free in ranges.items()}
        self._columns: dict[Gap, list[tuple[int, int]]] = {}
        self._starts: dict[Gap, Terms] = {}
        self._ends: dict[Gap, Terms] = {}
        self._orders: dict[tuple[Gap, Gap], int | None] = {}
        self._steepest = 1.0
        for gap in ranges:
            self._add_gap(gap, priced)
        for clash in clashes:
            self._add_clash(clash)
        self.nodes = 0
        """Those of the branch and bound."""
        self.proved = False
        """Whether the answer of `solve` is the cheapest, or its None means that there is none."""

    @property
    def size(self) -> int:
        return len(self._program.whole)

    def _add_gap(self, gap: Gap, priced: bool) -> None:
        program, columns = self._program, []
        self._starts[gap], self._ends[gap] = [], []
        for cell in self._cells[gap]:
            cost = gap.cost_at(cell.offset) * priced
            rise = gap.cost_at(cell.offset + cell.length) * priced - cost
            slope = rise / cell.length if cell.length else 0.0
            chosen, shift = program.whole_column(cost, high=1.0), program.column(slope)
            program.row(high=0.0, columns=[(shift, 1.0), (chosen, -cell.length)])
            self._starts[gap] += [(chosen, cell.start - self._origin), (shift, 1.0)]
            self._ends[gap] += [(chosen, cell.end - self._origin), (shift, 1.0)]
            self._steepest = max(self._steepest, abs(slope))
            columns.append((chosen, shift))
        program.row(1.0, 1.0, [(chosen, 1.0) for chosen, _ in columns])
        self._columns[gap] = columns

    def _reach(self, gap: Gap, end: bool) -> Span:
        """The earliest and the latest time of a changeover's start or its `end`."""
        times = [(cell.end if end else cell.start, cell.length) for cell in self._cells[gap]]
        return min(time for time, _ in times), max(time + length for time, length in times)

    def _add_clash(self, clash: Clash) -> None:
        ways = []
        for first, second in permutations(clash.gaps, 2):
            if (first, second) not in self._orders:
                self._orders[first, second] = self._before(first, second)
            ways.append(self._orders[first, second])
        for gap in clash.gaps:
            if clash.start > max(each.start for each in clash.gaps):
                ways.append(self._before(gap, clash.start))
            if clash.end < min(each.end for each in clash.gaps):
                ways.append(self._before(clash.end, gap))
        self._program.row(low=1.0, columns=[(way, 1.0) for way in ways if way is not None])

    def _before(self, first: Gap | float, second: Gap | float) -> int | None:
        """A switch that makes `first` end by the start of `second`; None if it never can."""
        ends = self._reach(first, True) if isinstance(first, Gap) else (first, first)
        starts = self._reach(second, False) if isinstance(second, Gap) else (second, second)
        allowed = slack(max(ends[0], starts[0]))
        if ends[0] > starts[1] + allowed:
            return None
        switch, widest = self._program.whole_column(high=1.0), max(0.0, ends[1] - starts[0])
        terms, high = [(switch, widest), (self._margin, -allowed)], widest
        if isinstance(first, Gap):
            terms += self._ends[first]
        else:
            high -= first - self._origin
        if isinstance(second, Gap):
            terms += [(column, -value) for column, value in self._starts[second]]
        else:
            high += second - self._origin
        self._program.row(high=high, columns=terms)
        return switch

    def solve(self, most_nodes: int) -> dict[Gap, float] | None:
        """The offsets. Once their order is chosen, they are moved to overlap least."""
        program = self._program
        values, self.nodes = program.whole_solution(most_nodes, _EXACT)
        self.proved = not program.stopped
        if values is None:
            return None
        chosen = values[program.whole].round()
        program.bound_columns(program.whole, chosen, chosen)
        program.bound_columns([self._margin], 0.0, _WIDEST_MARGIN)
        latest = max(gap.end for gap in self._cells)
        dear = 1.0 + self._steepest * slack(latest) * len(self._cells) ** 2
        program.highs.changeColCost(self._margin, dear)
        values = values if program.solve() is None else program.values()
        return {
            gap: cell.offset + min(cell.length, max(0.0, float(values[shift])))
            for gap, cells in self._cells.items()
            for cell, (switch, shift) in zip(cells, self._columns[gap], strict=True)
            if values[switch] > 0.5
        }
