"""A grid for each control, laid over one set of elements."""

import math
from collections.abc import Sequence

import numpy as np

from .._controllers import Grid
from .._simulate import Vector
from .._tolerances import PERIOD_RTOL, TIME_RTOL
from .parameters import NMPC


class Grids:
    """Each control has a head of fixed intervals, and a tail that stretches with the batch.

    As the end draws near, heads lose their last intervals and tails their values, so that no
    value lasts much less than a `period`. The first `stages` periods end on edges of elements, and
    `cuts` are more edges, in periods.
    """

    def __init__(
        self, grids: Sequence[Grid], period: float, stages: int = 1, cuts: Sequence[float] = ()
    ) -> None:
        self._grids, self._period = grids, period
        self._heads = [(g.width or period) * np.arange(1, g.intervals + 1) for g in grids]
        needed = period * np.array([*cuts, *range(1, stages + 1)])
        edges = np.sort(np.concatenate([needed, *self._heads]))
        self._edges = edges[np.diff(edges, prepend=0.0) > PERIOD_RTOL * period]
        self.count = len(self._edges) + max(NMPC.least_tail, *(grid.tail for grid in grids))
        starts = np.append(0.0, self._edges) / period + PERIOD_RTOL
        self.fine = int((starts < max(cuts, default=0.0)).sum())
        """How many elements lie before the last cut."""
        self.stages = [min(int(start), stages) for start in starts]
        """The period in which each element starts, counted up to `stages`."""
        self.stages += [stages] * (self.count - len(starts))

    def laid(self, left: float) -> tuple[Vector, Vector, Vector, float]:
        """For about this much time `left`: the fixed part and the share of each element's width,
        whether each control may switch at its start, and the length of the heads."""
        edges = self._edges[self._edges < left - 0.25 * self._period]
        head, tail_count = float(edges.max(initial=0.0)), self.count - len(edges)
        even = np.linspace(0.0, 1.0, tail_count + 1)
        # A long tail is finer at first, where the unit answers the moves of the head.
        bend = float(np.clip(1 - tail_count * self._period / (left - head), 0.0, 0.7))
        cuts = (1 - bend) * even + bend * even**2
        share = np.append(np.zeros(len(edges)), np.diff(cuts))
        fixed = np.append(np.diff(edges, prepend=0.0), -head * np.diff(cuts))
        switches = np.zeros((self.count, len(self._grids)), dtype=bool)
        switches[0] = True
        most = max(1, math.floor((left - head) / self._period + PERIOD_RTOL))
        for k, (grid, head_edges) in enumerate(zip(self._grids, self._heads, strict=True)):
            head_edges = head_edges if grid.tail else head_edges[:-1]
            reached = head_edges[head_edges <= head * (1 + TIME_RTOL)]
            switches[1 + np.searchsorted(edges, reached * (1 - PERIOD_RTOL)), k] = True
            values = min(grid.tail, most)
            switches[len(edges) + np.arange(1, values) * tail_count // max(values, 1), k] = True
        return fixed, share, switches, head
