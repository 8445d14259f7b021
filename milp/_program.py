"""PuLP on HiGHS. Everything in which PuLP 3 and 4 differ is kept in here."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pulp

from ..runs._interface import LinearProgram
from ._branching import EXACT_GAP, Limits, Outcome, OutOfTimeError, branch

Term = Any
"""A number, or a PuLP variable or expression."""
Pin = tuple[Term, float, float]
"""A variable, and the range to hold it in."""

total: Callable[[Iterable[Term]], Term] = pulp.lpSum

_OLD_PULP = int(pulp.__version__.partition(".")[0]) < 4
_weighted = pulp.LpAffineExpression if _OLD_PULP else pulp.lpSum_vars_coefs
"""The sum of some pairs of a variable and its factor; many times quicker than by operators."""


@dataclass(frozen=True, slots=True)
class Solution(Outcome):
    def __getitem__(self, term: Term) -> float:
        expression = total([term])
        return expression.constant + sum(k * self.values[_column(v)] for v, k in expression.items())


def _column(variable: Term) -> int:
    return variable.index if _OLD_PULP else variable.id


class _Loaded(Exception):
    """Ends PuLP's solve once HiGHS has the model: the two PuLP lines read results differently."""


class _Loader(pulp.HiGHS):  # type: ignore[misc]
    def callSolver(self, lp: Any, **_: Any) -> None:
        raise _Loaded


class Program:
    """A cost to minimise: append to `costs`, `require` constraints, and then `solve`."""

    def __init__(self) -> None:
        self._problem = pulp.LpProblem("plant", pulp.LpMinimize)
        self._count = 0
        self._highs: Any = None
        self.one = self.variable(1.0, 1.0)
        """Carries the cost's constant, which PuLP 3 would drop."""
        self.costs: list[Term] = []

    def variable(self, low: float = 0.0, high: float = math.inf, kind: str = "Continuous") -> Term:
        self._count += 1
        bounds = (bound if math.isfinite(bound) else None for bound in (low, high))
        return self._problem.add_variable(f"x{self._count}", *bounds, cat=kind)

    def binary(self) -> Term:
        return self.variable(0.0, 1.0, "Integer")

    def require(self, *constraints: Any) -> None:
        for constraint in constraints:
            self._problem += constraint

    def _load(self) -> Any:
        cost = total(self.costs)
        self._problem += cost - cost.constant + cost.constant * self.one
        self._problem += self.binary() >= self.one  # HiGHS reports a bound only for a MIP
        return _loaded(self._problem)

    def solve(
        self,
        limits: Limits,
        gap: float = EXACT_GAP,
        pins: Sequence[Pin] = (),
        start: Solution | None = None,
    ) -> Solution:
        """The best point within `pins` that is found in `limits`, if possible from `start`."""
        self._highs = self._highs or self._load()
        columns = [(_column(variable), low, high) for variable, low, high in pins]
        found = branch(self._highs, limits, gap, columns, start.values if start else None)
        return Solution(*(getattr(found, name) for name in Outcome.__slots__))


def _loaded(problem: Any) -> Any:
    with suppress(_Loaded):
        problem.solve(_Loader(msg=False))
    problem.solverModel.setOptionValue("output_flag", False)
    return problem.solverModel


class PulpModel(LinearProgram):
    """Numbered rows and columns as a PuLP problem, which keeps their numbers in HiGHS."""

    def __init__(self, seconds_left: Callable[[], float] = lambda: math.inf) -> None:
        super().__init__()
        self._seconds_left = seconds_left

    def _load(self) -> Any:
        problem, whole, variables = pulp.LpProblem("plant", pulp.LpMinimize), set(self.whole), []
        for number, bounds in enumerate(self._columns):
            low, high = (bound if math.isfinite(bound) else None for bound in bounds)
            kind = "Integer" if number in whole else "Continuous"
            variables.append(problem.add_variable(f"x{number:08}", low, high, cat=kind))
        problem += _weighted(list(zip(variables, self.costs, strict=True)))
        problem += total(variables) >= -1.0  # PuLP 3 leaves out a variable that no row has
        matrix, limits, _ = self.as_arrays()
        matrix = matrix.tocsr()
        for number, (low, high) in enumerate(limits.tolist()):
            if self._seconds_left() <= 0:
                raise OutOfTimeError
            cells = slice(*matrix.indptr[number : number + 2])
            terms = zip(matrix.indices[cells].tolist(), matrix.data[cells].tolist(), strict=True)
            row = _weighted([(variables[k], value) for k, value in terms] or [(variables[0], 0.0)])
            if low == high:
                problem += row == low
            if -math.inf < low < high:
                problem += row >= low
            if low < high < math.inf:
                problem += row <= high
        highs = _loaded(problem)
        highs.deleteRows(1, np.zeros(1, np.int32))
        return highs
