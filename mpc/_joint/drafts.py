"""A run whose lots are open, and the rows of its fixed-order LP as the start of a program."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...milp._interface import FixedOrder, rules_at
from ...petri._interface import Floats, Lot
from ...plantnet._interface import (
    CompiledPlant,
    Course,
    Formulary,
    courses_of,
    opened,
    separated,
    source_of,
)
from ...units._interface import Separable
from .parameters import PARAMETERS

Courses = Mapping[tuple[int, int], Course]
"""Those of a lot, by a role and the number of a lag."""
_LEEWAY = 1e-6
"""How far the starting point's times and sizes may be from the draft's."""
_AT_BOUND = 2e-8
"""A size or a time that is so near to its bound lies on it."""


@dataclass(frozen=True, slots=True)
class Draft:
    """Some `lots`, of which those with `courses`, by their positions, are open. They were made from
    the `origins`, which are lots of the search.

    One that has been solved has a `cost`, and the `ranks` that its events had in their order.
    """

    compiled: CompiledPlant
    lots: Sequence[Lot]
    courses: Mapping[int, Courses]
    origins: Sequence[Lot] = ()
    cost: float = math.inf
    ranks: Mapping[Hashable, int] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        compiled: CompiledPlant,
        lots: Sequence[Lot],
        known: Mapping[Lot, Courses] | None = None,
    ) -> "Draft":
        """With all its lots open. Some have courses that are `known`."""
        apart, separate = separated(compiled, lots)
        pairs = enumerate(zip(lots, separate, strict=True))
        courses = {k: (known or {}).get(lot) or courses_of(apart, twin) for k, (lot, twin) in pairs}
        return cls(apart, separate, {}, lots).with_courses({k: c for k, c in courses.items() if c})

    def with_courses(self, courses: Mapping[int, Courses]) -> "Draft":
        lots = enumerate(self.lots)
        free = [opened(self.compiled, lot, courses[k]) if k in courses else lot for k, lot in lots]
        return replace(self, lots=free, courses=courses)

    def in_search_modes(self) -> dict[Lot, Courses]:
        """Its origins at its own times and about its sizes, each with its courses."""
        found = {}
        for k, (origin, lot) in enumerate(zip(self.origins, self.lots, strict=True)):
            size = min(max(lot.size, origin.sizes[0]), origin.sizes[1])
            found[replace(origin, size=size, times=lot.times)] = self.courses.get(k, {})
        return found

    def order(self, turn: int) -> FixedOrder:
        """The limits that open lots borrow from are left to a timeline."""
        used = (c.target.model.uses for each in self.courses.values() for c in each.values())
        loose = {self.compiled.meters[name].place for names in used for name in names} - {-1}
        minimal, lean = rules_at(turn)
        return FixedOrder(
            self.compiled.net, self.lots, minimal, lean=lean * (turn > 0), loose=loose
        )

    def values(self, order: FixedOrder) -> dict[int, float]:
        """Those of the columns of its lots."""
        known = dict[int, float]()
        for lot, columns in zip(self.lots, order.columns, strict=True):
            known |= dict(zip(columns.times, lot.times, strict=True)) | {columns.size: lot.size}
            known |= {column: lot.duration(lag) for lag, column in columns.durations.items()}
            known |= {column: abs(arc.amount(lot.size)) for arc, column in columns.amounts.items()}
        return known

    def moved(self, order: FixedOrder, program: Separable) -> "Draft":
        """With the sizes and the times of a program's solution."""
        values, lows, highs = map(np.array, (program.values, program.lows, program.highs))
        values = np.where(values < lows + _AT_BOUND, lows, values)
        values = np.where(values > highs - _AT_BOUND, highs, values)
        lots = [
            replace(
                lot,
                size=float(values[columns.size]),
                times=tuple(values[list(columns.times)].tolist()),
                setups=columns.setup_starts(values),
            )
            for lot, columns in zip(self.lots, order.columns, strict=True)
        ]
        return replace(self, lots=lots)


def linear(order: FixedOrder, known: Mapping[int, float]) -> Separable | None:
    """The LP's columns and rows, from a point that is near the `known` values. None if it has
    none."""
    matrix, rows, limits = order.lp.as_arrays()
    if (start := _start(order, known, limits)) is None:
        return None
    program, matrix = Separable(zero=order.zero), matrix.tocsr()
    for value, (low, high), cost in zip(start, limits.tolist(), order.lp.costs, strict=True):
        program.column(value, low, high, cost)
    for k, (low, high) in enumerate(rows.tolist()):
        span = slice(*matrix.indptr[k : k + 2])
        program.row(
            low, high, zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        )
    return program


def _start(order: FixedOrder, known: Mapping[int, float], limits: Floats) -> Floats | None:
    columns, values = list(known), np.array(list(known.values()))
    for low, high in ((values - _LEEWAY, values + _LEEWAY), limits[columns].T):
        order.lp.bound_columns(columns, low, high)
        if order.lp.solve() is not None:
            start = order.lp.values().copy()
            start[columns] = values
            return start
    return None


def projected(formulary: Formulary, draft: Draft) -> Draft | None:
    """The nearest draft that keeps the linear rows, for one whose lots may overlap."""
    order = draft.order(0)
    if (program := linear(order, known := draft.values(order))) is None:
        return None
    program.costs = [0.0] * len(program.costs)
    weights = dict.fromkeys(known, PARAMETERS.time_weight)
    for columns in order.columns:
        weights |= dict.fromkeys([columns.size, *columns.amounts.values()], 1.0)
        weights |= {
            column: 1 / max(known[column], _LEEWAY) for column in columns.durations.values()
        }
    for column, weight in weights.items():
        program.add(formulary.square, [column], [weight, known[column]], [])
    if not program.solve(most=PARAMETERS.iterations):
        return None
    draft, courses, time = draft.moved(order, program), {}, draft.compiled.scales.time
    for k, own in draft.courses.items():
        lot, columns, courses[k] = draft.lots[k], order.columns[k], dict(own)
        for (role, number), course in own.items():
            mode = lot.modes[role]
            length = program.values[columns.durations[mode.lag(number)]] * time
            if (length := length - source_of(mode).margins.delay) < _LEEWAY * time:
                return None
            courses[k][role, number] = replace(course, run=replace(course.run, duration=length))
    return draft.with_courses(courses)
