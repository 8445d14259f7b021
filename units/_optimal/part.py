"""One batch's collocation as a part of a larger program, which also decides its size and times."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._intervals import by_interval
from .._model import Model
from .._separable import Indices, Separable
from .._simulate import CONDITION_TOLERANCE, Trajectory, Vector, scales_of, shortfall, simulate
from .blocks import ROOTS, Blocks
from .run import Run

_EMPTY = 3e-8
"""A stretch that is shorter, in the program's units, has no controls of its own."""
_EXACT = 1e-7
"""How far a formula or a peak may be from its simulation, relative to its scale."""
_MOST_DRIFT = 2e-3
"""With states that end further from the simulation, finer elements are needed."""
_AT_BOUND = 1e-6
"""A control that is so near to its lower bound, as a share of its range, lies on it."""


class Scaled(NamedTuple):
    """A quantity is a `column` times a `scale`."""

    column: int
    scale: float


@dataclass(frozen=True, slots=True)
class Stretch:
    """A part of a batch's time: the column of its `length`, the `edges` of its control intervals
    from 0 to 1, and what the use of each utility costs in it."""

    length: int
    edges: Vector
    prices: Mapping[str, float] = field(default_factory=dict)


class TooCoarseError(ArithmeticError):
    """The elements are too long for the dynamics."""


class Part:
    """A batch of this `size` and `duration`, which its `stretches` add up to, near a `guess`.

    `model` has the first values of the free parameters. Their columns are the `parameters`, which
    are fixed until someone frees them, and those of the formulas are the `values`. `peaks` has a
    list for each stretch, with each limited utility's highest rate in each of its intervals.
    """

    def __init__(
        self,
        program: Separable,
        blocks: Blocks,
        model: Model,
        guess: Run,
        size: Scaled,
        duration: Scaled,
        stretches: Sequence[Stretch],
        pieces: int = 1,
    ) -> None:
        self._program, self._blocks, self._model, self._guess = program, blocks, model, guess
        self._size, self._duration, self._stretches = size, duration, stretches
        self._scales = scales_of(guess.states)
        known = self._along_guess()
        sides = [
            np.fmax(*(np.abs(f.evaluate(known)) for f in (c.low, c.high)))
            for c in blocks.conditions
        ]
        self._sides = [_scale(each) for each in sides]
        self._heights = {n: _scale(model.uses[n].evaluate(known)) for n in blocks.limited}
        self._rates = {n: model.uses[n].evaluate(known) + 0 * guess.edges for n in blocks.limited}
        self.parameters = {name: self._fixed(model.parameters[name]) for name in blocks.free}
        shared = [size, *self.parameters.values()]
        self._shared = [each.column for each in shared]
        self._numbers = [*(e.scale for e in shared), duration.scale, *self._scales, *self._sides]
        self._rows = defaultdict[int | str | None, list[int]](list)
        self._chain = [self._states_at(0.0)]
        self._controls: list[list[int]] = []
        self.peaks: list[list[dict[str, Scaled]]] = []
        free = [False] * len(self._scales)
        program.add(blocks.start, [*self._shared, *self._chain[0]], self._numbers, free)
        self._add_stretches(pieces)
        ends = [np.atleast_1d(formula.evaluate(known)) for formula in blocks.formulas]
        self.values = [
            Scaled(program.column(v[-1] / _scale(v)), _scale(v)) for v in map(np.nan_to_num, ends)
        ]
        self._add_end()

    def _along_guess(self) -> dict[str, Vector]:
        """Every quantity at the edges of the guess. An algebraic unknown has only its own guess."""
        model, guess = self._model, self._guess
        given = model._constants(guess.size) | {"time": guess.edges * guess.duration}
        given |= dict(zip(model.states, guess.states.T, strict=True))
        given |= {n: np.append(v, v[-1]) for n, v in guess.profile(model).values.items()}
        if model.algebraic:
            given |= dict(zip(model.algebraic, model._guesses(given), strict=True))
        return model._with_definitions(given)

    def _fixed(self, value: float) -> Scaled:
        scale = abs(value) or 1.0
        return Scaled(self._program.column(value / scale, value / scale, value / scale), scale)

    def _states_at(self, share: float) -> list[int]:
        edges, columns = self._guess.edges, (self._guess.states / self._scales).T
        return [self._program.column(np.interp(share, edges, column)) for column in columns]

    def _add_stretches(self, pieces: int) -> None:
        program, blocks, guess = self._program, self._blocks, self._guess
        lengths = np.array([program.values[each.length] for each in self._stretches])
        shares = np.append(0.0, np.cumsum(lengths)) / (lengths.sum() or 1.0)
        began, inequal = program.zero, [self._is_free(owner) for owner in blocks.owners]
        for stretch, first, last in zip(self._stretches, shares[:-1], shares[1:], strict=True):
            prices = [stretch.prices.get(name, 0.0) for name in self._model.uses]
            self.peaks.append([])
            for low, high in zip(stretch.edges[:-1], stretch.edges[1:], strict=True):
                middle = first + (last - first) * (low + high) / 2
                k = int(np.searchsorted(guess.edges[1:-1], middle))
                controls = [program.column(u, 0.0, 1.0) for u in guess.scaled_controls[k]]
                peaks = {
                    name: Scaled(program.column(max(0.0, self._rates[name][k]) / top, 0.0), top)
                    for name, top in self._heights.items()
                }
                states, share = self._chain[-1], (high - low) / pieces
                for offset in low + share * np.arange(pieces):
                    at = (first + (last - first) * (offset + share * root) for root in ROOTS)
                    points = [self._states_at(each) for each in at]
                    columns = [*self._shared, *states, *(c for point in points for c in point)]
                    columns += [
                        *controls,
                        stretch.length,
                        began,
                        *(p.column for p in peaks.values()),
                    ]
                    numbers = [*self._numbers, offset, share, *prices, *self._heights.values()]
                    row, states = program.add(blocks.element, columns, numbers, inequal), points[-1]
                    for position, owner in enumerate(blocks.owners):
                        self._rows[owner].append(row + position)
                self._chain.append(states)
                self._controls.append(controls)
                self.peaks[-1].append(peaks)
            if blocks.is_timed:
                before, began = began, program.column(last * lengths.sum())
                program.row(0.0, 0.0, [(before, 1.0), (stretch.length, 1.0), (began, -1.0)])

    def _is_free(self, owner: int | str | None) -> bool:
        return isinstance(owner, str) or (
            owner is not None and not self._blocks.conditions[owner].exact
        )

    def _add_end(self) -> None:
        at_end = [k for k, condition in enumerate(self._blocks.conditions) if condition.at_end]
        columns = [*self._shared, *self._chain[-1], *self._controls[-1], self._duration.column]
        columns += [value.column for value in self.values]
        numbers = [*self._numbers, *(value.scale for value in self.values)]
        free = [*map(self._is_free, at_end), *[False] * len(self.values)]
        row = self._program.add(self._blocks.end, columns, numbers, free)
        self._rows |= {k: [row + position] for position, k in enumerate(at_end)}
        self._first_value = row + len(at_end)

    def at(self, quantity: Scaled) -> float:
        return self._program.values[quantity.column] * quantity.scale

    @property
    def model(self) -> Model:
        """With the present values of the free parameters."""
        found = {name: self.at(each) for name, each in self.parameters.items()}
        return self._model._with(parameters=self._model.parameters | found)

    def _kept(self) -> tuple[Vector, Indices]:
        """The lengths of the intervals, and the positions of those that last."""
        values = self._program.values
        lengths = np.concatenate([values[s.length] * np.diff(s.edges) for s in self._stretches])
        lasting = np.concatenate(
            [[values[s.length] > _EMPTY] * (len(s.edges) - 1) for s in self._stretches]
        )
        lasting[-1] |= not lasting.any() or self._ends_on_controls
        return lengths.clip(0.0), np.flatnonzero(lasting)

    @property
    def _ends_on_controls(self) -> bool:
        """Whether the last controls count at the end, however short their time."""
        model, blocks = self._model, self._blocks
        formulas = [*model.at_end, *blocks.formulas]
        return not model._sources(n for f in formulas for n in f.names).isdisjoint(model.controls)

    def read(self) -> Run:
        """The batch at the program's present values."""
        values, (lengths, kept) = np.array(self._program.values), self._kept()
        ends = np.cumsum(lengths)[kept]
        grid = np.append(0.0, ends / ends[-1]) if ends[-1] else np.linspace(0, 1, len(kept) + 1)
        controls = values[np.array(self._controls, dtype=np.intp)][kept]
        controls = np.where(
            controls < _AT_BOUND, 0.0, np.where(controls > 1 - _EMPTY, 1.0, controls)
        )
        states = values[np.array(self._chain)][[0, *(kept + 1)]] * self._scales
        return Run(self.at(self._size), self.at(self._duration), controls, states, grid=grid)

    def corrected(self) -> bool:
        """Simulate the batch, move the bounds of the rows that it breaks, and say if it broke any.

        Raises an `ArithmeticError` if that cannot help.
        """
        run, model = self.read(), self.model
        true = simulate(model, profile := run.profile(model), run.size)
        shifts = [*self._condition_shifts(true), *self._value_shifts(true)]
        peaks = [each for stretch in self.peaks for each in stretch]
        for name, height in self._heights.items():
            allowed = np.array([self.at(peaks[k][name]) for k in self._kept()[1]])
            if (excess := (by_interval(true, profile, name)[0] - allowed).max() / height) > _EXACT:
                shifts.append((self._rows[name], 1.5 * excess))
        drift = np.abs(true._table(model.states)[-1] - run.states[-1]) / self._scales
        if drift.max() > _MOST_DRIFT:
            raise TooCoarseError
        for rows, shift in shifts:
            for row in rows:
                self._program.floors[row] += shift
                self._program.ceilings[row] += shift
        return bool(shifts)

    def _condition_shifts(self, true: Trajectory) -> list[tuple[list[int], float]]:
        shifts = []
        for k, condition in enumerate(self._blocks.conditions):
            if shortfall(condition, true)[0] <= 0.1 * CONDITION_TOLERANCE:
                continue
            gaps = condition.low.evaluate(true.values) - condition.high.evaluate(true.values)
            gap = float(np.atleast_1d(gaps)[-1] if condition.at_end else np.max(gaps))
            if not math.isfinite(gap) or (condition.exact and not condition.at_end):
                raise TooCoarseError
            shifts.append(
                (self._rows[k], (1.0 if condition.at_end else 1.5) * gap / self._sides[k])
            )
        return shifts

    def _value_shifts(self, true: Trajectory) -> list[tuple[list[int], float]]:
        end = true._end()
        pairs = zip(self._blocks.formulas, self.values, strict=True)
        errors = [(float(f.evaluate(end)) - self.at(value)) / value.scale for f, value in pairs]
        return [([self._first_value + k], e) for k, e in enumerate(errors) if abs(e) > _EXACT]


def _scale(values: object) -> float:
    return float(scales_of(np.atleast_1d(np.asarray(values, float))[:, None])[0])
