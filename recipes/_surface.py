"""The recipe of a task with a model: splines through a table, and batches on the true dynamics."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs import Formula
from ..plant import Batch, Plant
from ..plant._interface import Operation
from ..units import ControlError, Model
from ..units._interface import TINY, Run, Vector
from ._parameters import TABLE
from ._recipe import Recipe
from ._table import EDGE, WINDOW, Request, Table, base_run, spline
from ._target import Target

if TYPE_CHECKING:
    from ..units._interface import Optimiser

_MADE_AGAIN = ("_curves", "_limits", "_optimiser")

_CAP_ROOM = 1e-7
"""A utility's cap is relaxed by this share, so that a run that was solved at the cap keeps it."""
_SMALL_USE = 1e-3
"""An error in a use is relative to at least this share of the table's largest use."""


def capped(model: Model, caps: Mapping[str, float]) -> Model:
    """`model`, with the rate of use of each utility in `caps` held below its cap."""
    define, always = dict(model.define), list(model.always)
    caps = {utility: cap for utility, cap in caps.items() if cap < math.inf}
    for utility, cap in caps.items():
        name = "rate_of_" + "".join(c if c.isalnum() else "_" for c in utility)
        while name in {*define, *model.states, *model.controls, *model.parameters}:
            name += "_"
        define[name] = model.uses[utility]
        always.append(Formula(f"{name} <= {cap * (1 + _CAP_ROOM):.9g}"))
    return model.replace(define=define, always=always) if caps else model


class SurfaceRecipe(Recipe):
    """dur0(size) and Qr(size, duration), or with a single breakpoint the standard recipe."""

    def __init__(
        self,
        plant: Plant,
        operation: Operation,
        request: Request,
        table: Table,
        caps: Mapping[str, float],
        target: Target,
    ) -> None:
        low, high = operation.sizes
        super().__init__(plant, operation, (max(low, table.sizes[0]), min(high, table.sizes[-1])))
        self._request, self._table, self._target = request, table, target
        self._draws = {name: min(cap, max(0.0, table.peaks[name])) for name, cap in caps.items()}
        self._corrections: dict[float, float] = {}
        self._top = table.breakpoints[-1]
        uses = np.array([[list(run.uses.values()) for run in sweep] for sweep in table.sweeps])
        self._use_table, self._least_use = uses, uses.min(initial=0.0)
        self._runs: dict[tuple[float, float], Run] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Curves and solvers are made again where they are needed."""
        return {k: v for k, v in vars(self).items() if k not in _MADE_AGAIN}

    @cached_property
    def _curves(self) -> tuple[Callable[[Vector], Vector], ...]:
        """dur0 by the size, each breakpoint's uses by the size, and their weights by w."""
        table = self._table
        return (
            spline(table.sizes, np.array(table.durations), table.smooth),
            spline([sweep[0].size for sweep in table.sweeps], self._use_table, not table.steep),
            spline(table.breakpoints, np.eye(len(table.breakpoints))),
        )

    def _base(self, size: Vector) -> Vector:
        return self._curves[0](size)

    def _scale(self, size: Vector) -> Vector:
        """The factor on the breakpoints. Between two sweeps, it is the lower of two curves:
        one suits a model that limits the duration, and one a model that limits its ratio to dur0.
        """
        if min(self._table.scales) == 1:
            return np.ones(len(size))
        ratio, longest = self._limits(size).T
        room = np.minimum(ratio, longest - np.log(self._curves[0](size)))
        return np.sqrt(np.maximum(0.0, room)) / (self._table.breakpoints[-1] or math.inf)

    @cached_property
    def _limits(self) -> Callable[[Vector], Vector]:
        """The logarithms of the longest duration over dur0, and of that duration, by the size."""
        sizes = [sweep[0].size for sweep in self._table.sweeps]
        ratios = (np.array(self._table.scales) * self._table.breakpoints[-1]) ** 2
        longest = ratios + np.log(self._curves[0](np.array(sizes)))
        return spline(sizes, np.column_stack([ratios, longest]), smooth=False)

    @property
    def _flexible(self) -> bool:
        return self._top > 0

    def _duration(self, size: Vector, slack: Vector) -> Vector:
        base = self._base(size)
        if self._corrections:
            known = np.array(sorted(self._corrections.items()))
            base = base + np.interp(size, known[:, 0], known[:, 1])
        return base * np.exp((slack * self._top * self._scale(size)) ** 2)

    def _slack(self, size: Vector, duration: Vector) -> Vector:
        ratio = np.maximum(1.0, duration / self._duration(size, np.zeros(len(size))))
        top = self._top * self._scale(size)
        return np.minimum(1.0, np.sqrt(np.log(ratio)) / np.where(top > 0, top, math.inf))

    def _uses(self, size: Vector, slack: Vector) -> dict[str, Vector]:
        _, by_size, by_breakpoint = self._curves
        if not self._use_table.size:
            return {}
        uses = np.einsum("pru,pr->up", by_size(size), by_breakpoint(slack * self._top))
        return dict(zip(self._request.model.uses, np.maximum(uses, self._least_use), strict=True))

    @cached_property
    def _optimiser(self) -> "Optimiser":
        from ..units._interface import Optimiser

        assert self._target is not None
        model = capped(self._target.exact(self._operation), self._draws)
        return Optimiser(
            model, pieces=self._table.pieces, intervals=self._request.parameters.intervals
        )

    @property
    def _pieces(self) -> float:
        return self._table.pieces * self._request.parameters.intervals

    @property
    def _is_coarse(self) -> bool:
        return self._table.coarse

    def _guess(self, size: float, duration: float) -> Run:
        solved = self._runs.get((round(size, 9), round(duration, 9)))
        return solved or self._nearest(size, duration)[0]

    def _nearest(self, size: float, duration: float) -> list[Run]:
        """The runs of the table's nearest size, those of the nearest duration first."""
        sweep = min(self._table.sweeps, key=lambda runs: abs(runs[0].size - size))
        return sorted(sweep, key=lambda run: abs(math.log(run.duration / duration)))

    def _run(self, size: float, duration: float) -> Batch:
        """Raises a `ControlError` if the dynamics refuse; the recipe then corrects its range."""
        key = (round(size, 9), round(duration, 9))
        if key not in self._runs:
            slack = float(self._slack(np.array([size]), np.array([duration]))[0])
            guesses = self._nearest(size, duration)
            try:
                self._runs[key] = self._solve(size, duration, guesses[:2])
            except ControlError as error:
                self._correct(size, duration, slack, min(guesses, key=lambda run: run.duration))
                batch = f"{self._operation}, at size {size:g} and duration {duration:g}"
                raise ControlError(f"For {batch}, {error}.") from None
        run = self._runs[key]
        profile = run.profile(self._request.model)
        assert self._target is not None
        return self._target.onto(
            Batch(self.task, self.unit, 0.0, duration, size, run.uses, profile)
        )

    @cached_property
    def _errors(self) -> dict[str, float]:
        request = replace(self._request, model=self._optimiser.model)
        worst = {"duration": 0.0, "use": 0.0}
        for k in range(
            1, TABLE.error_trials + 1
        ):  # irrational steps keep off the table's own points
            size = self.sizes[0] + (k * math.sqrt(2) % 1) * (self.sizes[1] - self.sizes[0])
            slack = np.array([0.9 * (k - 0.6) / TABLE.error_trials])
            shortest = self._shortest(size)
            duration = float(self._duration(np.array([size]), slack)[0])
            guess = min((runs[0] for runs in self._table.sweeps), key=lambda r: abs(r.size - size))
            true = base_run(self._optimiser, request, size, guess).duration
            worst["duration"] = max(worst["duration"], abs(shortest / true - 1))
            fitted = self._fitted_uses(size, duration)
            for name, use in self._run(size, duration).uses.items():
                scale = max(abs(use), _SMALL_USE * np.abs(self._use_table).max(), TINY)
                worst["use"] = max(worst["use"], float(abs(fitted[name] - use) / scale))
        return worst

    def _solve(self, size: float, duration: float, guesses: list[Run]) -> Run:
        optimiser, objective = self._optimiser, self._request.use_objective
        at_edge = not self._flexible or duration < self._shortest(size) * (1 + WINDOW)
        room = WINDOW * max(1.0, duration) * at_edge
        durations = (duration - room, duration + room)
        for guess in guesses:
            if run := optimiser.improve(size, durations, objective, guess):
                return optimiser.verified(run, durations, objective)[0]
        raise ControlError("no profile meets the conditions")

    def _correct(self, size: float, duration: float, slack: float, guess: Run) -> None:
        """Move the edge that a refused batch lay at to where the true dynamics have it."""
        vars(self).pop("_quickest", None)
        if slack * self._top * self._scale(np.array([size]))[0] > 0.1:
            self._top *= 0.9 * slack
            return
        request = replace(self._request, model=self._optimiser.model)
        true = base_run(self._optimiser, request, size, guess).duration
        if self._flexible:
            true = max(true * (1 + 10 * EDGE), duration * (1 + 10 * EDGE))
        elif size in self._corrections:
            true = max(true, duration) * (1 + 10 * EDGE)
        self._corrections[size] = true - float(self._base(np.array(size)))
