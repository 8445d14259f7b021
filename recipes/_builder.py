"""Choosing the points of a request's tables, in rounds whose points do not depend on each other."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any, TypeVar

import numpy as np

from ..runs._interface import Workers
from ..units import ControlError
from ..units._interface import ROUND_OFF, Run, Vector
from ._coupling import varies_with_size
from ._journal import Journal
from ._parameters import COARSE, TABLE
from ._points import DurationSweep, Points, base, last_breakpoint, resized, roughly, sweep_durations
from ._table import EDGE, WINDOW, Request, Table, spline

_INSTANT = 1e-6
"""A batch that takes less than this share of the horizon has ended at once."""
_LEAST_SCALE = 1e-6
"""Added to the values that a spline's error is relative to."""
_SIZES_DONE, _PACE = 0.4, 0.3
"""About the share of the work that the base durations take, and of what is left that a round
does."""

_T = TypeVar("_T")
Steps = Callable[[str, float], None]
"""Is told what is being solved, and about what share of the table is done."""


class _GapError(ControlError):
    """A size within a range has no recipe."""


class TableBuilder:
    """Gives one table for each range of sizes in which the model can meet its conditions."""

    def __init__(
        self, request: Request, progress: Steps, workers: Workers, journal: Journal
    ) -> None:
        self._request, self._progress, self._tuned = request, progress, request.parameters
        self._points, self._done = Points(request, workers, journal), 0.0
        self._bases: dict[float, Run] = {}
        self._refusals: dict[float, str] = {}

    def build(self) -> list[Table]:
        self._probe()
        model, (low, high) = self._request.model, self._request.sizes
        heavy = len(model.states) * self._points.pieces >= TABLE.heavy
        if heavy and low < high and varies_with_size(model):
            self._tuned = COARSE
        tables: dict[tuple[float, float], Table | None] = {}
        ranges = self._ranges()
        if self._bases[max(self._bases)].duration < _INSTANT * (self._request.reach or 1e3):
            raise ControlError("nothing under 'at_end' keeps the batch from ending at once")
        gaps = 0
        while ends := next((ends for ends in ranges if ends not in tables), None):
            try:
                tables[ends] = self._table(sorted(set(ends)))
            except _GapError:
                tables[ends], gaps = None, gaps + 1
                ranges = self._ranges() if gaps <= self._tuned.most_gaps else ranges
        if found := [table for ends in ranges if (table := tables[ends])]:
            return found
        raise ControlError(self._refusals[max(self._refusals)])

    def _tell(self, step: str, until: float) -> None:
        self._progress(step, self._done)
        self._done += _PACE * (1 + (until == 1)) * max(0.0, until - self._done)

    def _probe(self) -> None:
        """Solve the ends and the middle, and more sizes if the model may fail at some only."""
        low, high = self._request.sizes
        sizes = [high, low, (low + high) / 2]
        for size in sizes:
            self._solve_bases([size])
        while varies_with_size(self._request.model) and 1 < len(set(sizes)) < self._tuned.probes:
            self._solve_bases(middles := _middles(sizes))
            sizes += middles
            if not self._bases or not middles:
                break
        if not self._bases:
            raise ControlError(self._refusals[high])

    def _ranges(self) -> list[tuple[float, float]]:
        """The ends of each range of sizes with a recipe, after closing in on its edges."""
        low, high = self._request.sizes
        width = max(self._tuned.edge_width * (high - low), ROUND_OFF * high)
        while True:
            known = sorted({*self._bases, *self._refusals})
            middles = [
                (left + right) / 2
                for left, right in pairwise(known)
                if (left in self._bases) != (right in self._bases) and right - left > width
            ]
            if not middles:
                break
            self._solve_bases(middles)
        stretches = [
            list(sizes) for good, sizes in groupby(known, self._bases.__contains__) if good
        ]
        return [(sizes[0], sizes[-1]) for sizes in stretches]

    def _solve_bases(self, sizes: Iterable[float]) -> None:
        new = [size for size in sizes if size not in self._bases and size not in self._refusals]
        points = []
        for size in new:
            guess = min(self._bases.values(), key=lambda run: abs(run.size - size), default=None)
            points.append(partial(base, size=size, guess=guess))
        if new:
            self._tell(f"size {_shown(new)}", _SIZES_DONE)
        for size, found in zip(new, self._points.solve(points), strict=True):
            if isinstance(found, str):
                self._refusals[size] = found
            else:
                self._bases[size] = found

    def _durations(self, sizes: Sequence[float]) -> list[float]:
        self._solve_bases(sizes)
        if self._refusals.keys() & sizes:
            raise _GapError
        return [self._bases[size].duration for size in sizes]

    def _table(self, ends: list[float]) -> Table:
        sizes, error = _refined(
            ends, self._durations, self._tuned.duration_error, self._tuned.most_durations
        )
        smooth = error <= self._tuned.duration_error
        if not smooth:
            sizes = _closed_in(
                sizes,
                self._durations,
                self._tuned.duration_error / 3,
                self._tuned.most_kinked_durations,
            )
        breakpoints, limited = self._choose_breakpoints(sizes)
        sweeps: dict[float, DurationSweep] = {}
        add_sweeps = partial(self._add_sweeps, sweeps, breakpoints, limited)
        chosen, use_error = _refined(
            ends, add_sweeps, self._tuned.use_error, self._tuned.most_sweeps
        )
        # Where the sizes are alike, such an error is due to local optima, which no points mend.
        spreads = self._durations(sizes), [sweeps[size].scale for size in chosen]
        unlike = any(max(values) > self._tuned.steep_ratio * min(values) for values in spreads)
        if steep := unlike and use_error > self._tuned.steep_use_error:
            chosen = _closed_in(
                chosen, add_sweeps, 2 * self._tuned.use_error, self._tuned.most_steep_sweeps
            )
        sizes = sorted({*sizes, *chosen})
        stuck = [size for size in chosen if not sweeps[size].scale]
        height = 1 if stuck == chosen else len(breakpoints)
        swept = [sweeps[size].runs[:height] for size in chosen]
        runs = [*(self._bases[size] for size in sizes), *(run for runs in swept for run in runs)]
        peaks = [self._points.optimiser.peak_rates(run) for run in runs]
        coarse = self._tuned is COARSE
        edge = max(EDGE, min(error, self._tuned.duration_error) / (1 if coarse else 2)) * (
            height > 1
        )
        return Table(
            sizes,
            _with_edge(self._durations(sizes), np.where(np.isin(sizes, stuck), 0.0, edge), smooth),
            breakpoints[:height],
            swept,
            [sweeps[size].scale for size in chosen],
            {name: max(peak[name] for peak in peaks) for name in self._request.model.uses},
            self._points.pieces,
            smooth,
            steep,
            coarse,
        )

    @property
    def _one_sweep_serves(self) -> bool:
        return self._tuned is COARSE and not varies_with_size(self._request.model)

    def _beyond_dur0(self, points: Sequence[Callable[..., _T]]) -> list[_T]:
        rough = [partial(roughly, point) for point in points]
        return self._points.solve(rough if self._tuned is COARSE else points)

    def _choose_breakpoints(self, sizes: list[float]) -> tuple[list[float], bool]:
        """Breakpoints that span the horizon, and whether the model cannot be run so slowly."""
        if not self._request.flexible:
            return [0.0], False
        quickest, reach = min(sizes, key=lambda s: self._bases[s].duration), self._request.reach
        shortest = self._bases[quickest].duration
        ratio = reach / shortest if reach else self._tuned.ratio_without_horizon
        wanted = math.sqrt(
            math.log(min(max(ratio, self._tuned.least_ratio), self._tuned.most_ratio))
        )
        tried = {sizes[0], sizes[-1]}
        if min(self._durations(list(tried))) > 1.01 * shortest:
            tried.add(quickest)
        tried = {sizes[-1]} if self._one_sweep_serves else tried
        tops = self._beyond_dur0(
            [partial(last_breakpoint, run=self._bases[size], top=wanted) for size in sorted(tried)]
        )
        if not (top := max(tops)):
            return [0.0], False
        shares = np.linspace(0, 1, max(7, math.ceil(top / self._tuned.breakpoint_step) + 1)) ** 1.2
        return (top * shares).tolist(), min(tops) < wanted

    def _add_sweeps(
        self,
        sweeps: dict[float, DurationSweep],
        breakpoints: list[float],
        limited: bool,
        sizes: list[float],
    ) -> list[Vector]:
        """Add sweeps, and give their uses. Where the solver fails, `breakpoints` is cut short."""

        def solve(sizes: list[float]) -> None:
            points = []
            for size in sizes:
                other = min(sweeps.keys() - {size}, key=lambda s: (abs(s - size), s), default=None)
                near = [] if other is None else sweeps[other].runs
                run = self._bases[size]
                if other is not None and self._one_sweep_serves:
                    points.append(partial(resized, sweep=sweeps[other], size=size))
                    continue
                points.append(
                    partial(
                        sweep_durations,
                        run=run,
                        breakpoints=breakpoints,
                        near=near,
                        limited=limited,
                    )
                )
            sweeps.update(zip(sizes, self._beyond_dur0(points), strict=True))

        unguided = not sweeps and len(sizes) > 1
        if new := [size for size in sizes if size not in sweeps]:
            self._durations(new)
            self._tell(f"durations at size {_shown(new)}", 1.0)
            solve(new[-1:] if self._one_sweep_serves and not sweeps else [])
            solve([size for size in new if size not in sweeps])
        if unguided and not self._one_sweep_serves:
            solve([size for size in sizes if len(sweeps[size].runs) < len(breakpoints)])
        del breakpoints[min(len(sweeps[size].runs) for size in sizes) :]
        uses = ([list(run.uses.values()) for run in sweeps[size].runs] for size in sizes)
        return [np.array(rows[: len(breakpoints)]) for rows in uses]


def _shown(sizes: Sequence[float]) -> str:
    return f"{sizes[0]:.4g}" + (f" to {sizes[-1]:.4g}" if len(sizes) > 1 else "")


def _middles(sizes: Iterable[float]) -> list[float]:
    pairs = pairwise(sorted(set(sizes)))
    return [middle for low, high in pairs if low < (middle := (low + high) / 2) < high]


def _with_edge(durations: list[float], edges: Vector, smooth: bool) -> list[float]:
    """Raise the durations by `edges`, but keep short decimals, so that 3 batches of 1 fit into 3.

    For a `smooth` spline either all are kept or none, since a mix would make a step.
    """
    rounded = [float(f"{duration:.5g}") for duration in durations]
    exact = np.isclose(rounded, durations, rtol=WINDOW / 2, atol=0.0)
    raised = np.array(durations) * (1 + edges)
    return np.where(exact.all() if smooth else exact, rounded, raised).tolist()


def _refined(
    ends: list[float], values_at: Callable[[list[float]], Sequence[Any]], error: float, most: int
) -> tuple[list[float], float]:
    """Halve the gaps between sizes until a spline predicts the new points within `error`.

    Returns the sizes, and the relative error with which the last of them were predicted.
    """
    values = dict(zip(ends, map(np.atleast_1d, values_at(ends)), strict=True))
    worst = 0.0
    while len(values) < most and (middles := _middles(known := sorted(values))):
        values |= zip(middles, map(np.atleast_1d, values_at(middles)), strict=True)
        height = min(map(len, values.values()))
        true = np.array([values[size][:height] for size in middles])
        if not true.size:
            break
        predicted = spline(known, np.array([values[size][:height] for size in known]))(middles)
        worst = float(
            (np.abs(predicted - true) / (np.abs(true).max(axis=(0, 1)) + _LEAST_SCALE)).max()
        )
        if worst <= error:
            break
    return sorted(values), worst


def _closed_in(
    sizes: list[float], values_at: Callable[[list[float]], Sequence[Any]], error: float, most: int
) -> list[float]:
    """More sizes, each in the gap where a shape-keeping curve may still be furthest off."""
    values_at(_middles(sizes))  # each of these gaps is halved, so all can be solved at once
    known, gaps = list(sizes), [(math.inf, *pair) for pair in pairwise(sizes)]
    while len(known) < most and max(gaps)[0] > error:
        gaps.sort()
        gaps, worst = gaps[:-2], gaps[-2:]  # the halves of one gap, which two workers can share
        middles = [(low + high) / 2 for _, low, high in worst]
        values = np.array([np.atleast_1d(value) for value in values_at([*known, *middles])])
        curve = spline(known, values[: len(known)], smooth=False)
        for (_, low, high), middle, true in zip(worst, middles, values[len(known) :], strict=True):
            off = float(
                (np.abs(curve(middle) - true) / (np.abs(true).max(axis=0) + ROUND_OFF)).max()
            )
            gaps += [(off, low, middle), (off, middle, high)]
        known = sorted({*known, *middles})
    return known
