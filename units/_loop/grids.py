"""A grid for each control, laid over one set of elements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._controllers import Grid
from .._simulate import Vector
from .._tolerances import PERIOD_RTOL, TIME_RTOL
from .parameters import NMPC


@dataclass(frozen=True, slots=True)
class Elements:
    """What a program must know of its elements, whatever their widths."""

    stages: tuple[int, ...]
    """The stage of the tree that each lies in."""
    first: int = 1
    """How many make up the first interval."""
    fine: int = 0
    """In this many, the conditions also hold at some times between the collocation points."""
    stepped: bool = False
    """Whether the model may step at their edges."""


class Grids:
    """Each control has a head of fixed intervals, and a tail that stretches with the batch.

    As the end draws near, heads lose their last intervals and tails their values, so that no
    value lasts much less than a `period`. The first `stages` periods end on edges of elements, and
    `cuts` are more edges, in periods. Each of those stages, and then the rest, has some `spare`
    elements, by which edges are put on the model's steps in time.
    """

    def __init__(
        self,
        grids: Sequence[Grid],
        period: float,
        stages: int = 1,
        cuts: Sequence[float] = (),
        spare: Sequence[int] = (),
    ) -> None:
        self._grids, self._period, self._spare = grids, period, spare
        self._heads = [(g.width or period) * np.arange(1, g.intervals + 1) for g in grids]
        needed = period * np.array([*cuts, *range(1, stages + 1)])
        edges = np.sort(np.concatenate([needed, *self._heads]))
        self._edges = edges[np.diff(edges, prepend=0.0) > PERIOD_RTOL * period]
        self._count = len(self._edges) + max(NMPC.least_tail, *(grid.tail for grid in grids))
        starts = np.append(0.0, self._edges) / period + PERIOD_RTOL
        self._stages = np.full(self._count, stages)
        self._stages[: len(starts)] = np.minimum(starts, stages)
        more = spare[0] if spare else 0
        first = (starts < min(1.0, *(head[0] / period for head in self._heads))).sum()
        self.elements = Elements(
            tuple(
                sorted(
                    [*self._stages.tolist(), *(k for k, n in enumerate(spare) for _ in range(n))]
                )
            ),
            int(first) + more,
            int((starts < max(cuts)).sum()) + more if cuts else 0,
            bool(spare),
        )

    def laid(self, left: float, steps: Vector) -> tuple[Vector, Vector, Vector, float]:
        """For about this much time `left`, with `steps` on the way: the fixed part and the share of
        each element's width, whether each control may switch at its start, and the heads' length.

        All edges up to the last step are fixed.
        """
        fixed, share, switches, head = self._usual(left)
        if not self._spare:
            return fixed, share, switches, head
        usual, near = np.append(0.0, np.cumsum(fixed + share * left)), NMPC.on_step * self._period
        flexible = np.array([grid.tail > 1 and head > 0 for grid in self._grids])
        starts, anchor = dict(zip(usual.tolist(), switches, strict=False)), head
        for stage, spare in enumerate(self._spare):
            low, high = usual[self._stages.searchsorted([stage, stage + 1])]
            wanted = len(starts) + spare
            for step in steps[(steps >= low - near) & (steps < high - near)].tolist():
                start = next((each for each in starts if abs(each - step) <= near), step)
                if start in starts or len(starts) < wanted:
                    switch = flexible & (start > head + near and self._answerable(start))
                    starts[start] = starts.get(start, False) | switch
                    anchor = max(anchor, start)
            while len(starts) < wanted:  # what is left over halves the widest elements
                edges = np.array([*sorted(each for each in starts if low <= each < high), high])
                widest = int(np.argmax(np.diff(edges)))
                starts[float(edges[widest : widest + 2].mean())] = np.zeros_like(flexible)
        edges = np.array([*sorted(starts), left])
        share = np.diff(np.maximum(edges - anchor, 0.0)) / (left - anchor)
        switches = np.array([starts[start] for start in sorted(starts)])
        return np.diff(edges) - share * left, share, switches, head

    def _answerable(self, step: float) -> bool:
        """Whether a plan may count on a move at a step: it is on a sample, or still far off."""
        periods = step / self._period
        return periods > NMPC.far_step or abs(periods - round(periods)) < PERIOD_RTOL

    def _usual(self, left: float) -> tuple[Vector, Vector, Vector, float]:
        edges = self._edges[self._edges < left - 0.25 * self._period]
        head, tail_count = float(edges.max(initial=0.0)), self._count - len(edges)
        even = np.linspace(0.0, 1.0, tail_count + 1)
        # A long tail is finer at first, where the unit answers the moves of the head.
        bend = float(np.clip(1 - tail_count * self._period / (left - head), 0.0, 0.7))
        cuts = (1 - bend) * even + bend * even**2
        share = np.append(np.zeros(len(edges)), np.diff(cuts))
        fixed = np.append(np.diff(edges, prepend=0.0), -head * np.diff(cuts))
        switches = np.zeros((self._count, len(self._grids)), dtype=bool)
        switches[0] = True
        most = max(1, math.floor((left - head) / self._period + PERIOD_RTOL))
        for k, (grid, head_edges) in enumerate(zip(self._grids, self._heads, strict=True)):
            head_edges = head_edges if grid.tail else head_edges[:-1]
            reached = head_edges[head_edges <= head * (1 + TIME_RTOL)]
            switches[1 + np.searchsorted(edges, reached * (1 - PERIOD_RTOL)), k] = True
            values = min(grid.tail, most)
            switches[len(edges) + np.arange(1, values) * tail_count // max(values, 1), k] = True
        return fixed, share, switches, head
