"""Linear programs that are changed and solved again thousands of times, directly on HiGHS."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Terms = Iterable[tuple[int, float]]
"""Pairs of a row's or a column's number and a coefficient."""

_STATUS, _KIND = highspy.HighsModelStatus, highspy.HighsVarType
NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}
"""Options that spare a small model the start-up of HiGHS's own searches."""
_FEASIBILITY_TOLERANCE = 1e-7
_INTEGRALITY_TOLERANCE = 1e-9
_HIGHS_INFINITY = 1e20
_NO_ITERATION_LIMIT = 2**31 - 1
_POLLED_COLUMNS = 6000
"""Above this size a solve lasts long enough to be worth a callback that can stop it."""
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kIterationLimit)
_NO_SOLUTION = (_STATUS.kInfeasible, _STATUS.kObjectiveBound)


class LinearProgram:
    """A cost to minimise. Add rows and columns in any order, then `solve`."""

    def __init__(self, tolerance: float = _FEASIBILITY_TOLERANCE) -> None:
        self.costs: list[float] = []
        self.whole: list[int] = []
        self._columns: list[tuple[float, float]] = []
        self._rows: list[tuple[float, float]] = []
        self._entries: list[tuple[int, int, float]] = []
        self._tolerance = tolerance
        self._highs: Any = None
        self.infeasible = False
        """Whether the last solve proved that there is no solution, rather than gave up."""
        self.stopped = False
        """Whether it met a limit. Another solve goes on from there."""

    def column(
        self, cost: float = 0.0, low: float = 0.0, high: float = math.inf, rows: Terms = ()
    ) -> int:
        number = len(self.costs)
        self.costs.append(cost)
        self._columns.append((low, high))
        self._entries += [(row, number, value) for row, value in rows]
        return number

    def whole_column(self, cost: float = 0.0, low: float = 0.0, high: float = math.inf) -> int:
        """It takes whole values only while the program `is_whole`."""
        self.whole.append(self.column(cost, low, high))
        return self.whole[-1]

    def is_whole(self, whole: bool) -> None:
        kinds = np.full(len(self.whole), _KIND.kInteger if whole else _KIND.kContinuous)
        self.highs.changeColsIntegrality(len(kinds), np.array(self.whole, np.int32), kinds)

    def row(self, low: float = -math.inf, high: float = math.inf, columns: Terms = ()) -> int:
        number = len(self._rows)
        self._rows.append((low, high))
        self._entries += [(number, column, value) for column, value in columns]
        return number

    def as_arrays(self) -> tuple[Any, Vector, Vector]:
        """The sparse matrix, and the bounds of each row and each column. Call it before a solve."""
        from scipy.sparse import csc_matrix

        rows, columns, values = np.array(self._entries, dtype=float).reshape(-1, 3).T
        shape = len(self._rows), len(self._columns)
        matrix = csc_matrix((values, (rows.astype(int), columns.astype(int))), shape)
        return matrix, np.array(self._rows, float).reshape(-1, 2), np.array(self._columns, float)

    @property
    def highs(self) -> Any:
        """The solver, loaded with what has been added. Further changes are made on it."""
        if self._highs is None:
            self._highs = self._load()
        return self._highs

    def _load(self) -> Any:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # devex: cheap to restart
        highs.setOptionValue("primal_feasibility_tolerance", self._tolerance)
        width, height = max(1, len(self.costs)), max(1, len(self._rows))
        entries = np.array(self._entries, dtype=float).reshape(-1, 3)
        cells = (entries[:, 1] * height + entries[:, 0]).astype(np.int64)
        cells, position = np.unique(cells, return_inverse=True)  # repeated entries add up
        rows = np.array(self._rows or [(0.0, 0.0)], dtype=float).T.copy()
        columns = np.array(self._columns or [(0.0, 0.0)], dtype=float).T.copy()
        highs.addRows(height, *rows, 0, np.zeros(height, np.int32), np.zeros(0, np.int32), [])
        highs.addCols(
            width,
            np.array(self.costs or [0.0]),
            *columns,
            len(cells),
            np.searchsorted(cells // height, np.arange(width)).astype(np.int32),
            (cells % height).astype(np.int32),
            np.bincount(position, entries[:, 2], len(cells)),
        )
        self._entries = []
        return highs

    def bound_columns(self, columns: Sequence[int] | Any, low: Any, high: Any) -> None:
        zeros = np.zeros(len(columns))
        self.highs.changeColsBounds(
            len(columns), np.asarray(columns, np.int32), low + zeros, high + zeros
        )

    def set_costs(self, costs: Vector) -> None:
        self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def limit_cost(self, costs: Vector, most: float) -> None:
        """Keep to solutions whose `costs` are at `most` so high, for other costs to choose from."""
        paid = np.flatnonzero(costs).astype(np.int32)
        self.highs.addRow(-math.inf, most, len(paid), paid, costs[paid])

    def least(self, most_nodes: int, seconds: float) -> float:
        """A bound on the cost with the `whole` columns, after a branch and bound of so many
        nodes. It is infinite if there is no solution, and -inf if nothing is known."""
        if (relaxed := self.solve(seconds)) is None:
            return math.inf if self.infeasible else -math.inf
        highs, values = self.highs, self.values()[self.whole]
        if np.abs(values - values.round()).max(initial=0.0) < _INTEGRALITY_TOLERANCE:
            return relaxed
        self.is_whole(True)
        options = {"mip_max_nodes": most_nodes, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
        for name, value in (options | NO_HEURISTICS).items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("time_limit", seconds)  # its clock starts anew for a MIP
        highs.run()
        status, bound = highs.getModelStatus(), highs.getInfo().mip_dual_bound
        self.is_whole(False)
        if status == _STATUS.kInfeasible:
            return math.inf
        ended = status in (_STATUS.kOptimal, _STATUS.kSolutionLimit, _STATUS.kTimeLimit)
        return max(relaxed, bound) if ended and abs(bound) < _HIGHS_INFINITY else relaxed

    def whole_solution(self, most_nodes: int, tolerance: float) -> tuple[Vector | None, int]:
        """The best values with the `whole` columns, and the nodes of the branch and bound."""
        highs = self.highs
        self.is_whole(True)
        limits = {"mip_max_nodes": most_nodes, "mip_feasibility_tolerance": tolerance}
        for name, value in (limits | {"mip_rel_gap": 0.0} | NO_HEURISTICS).items():
            highs.setOptionValue(name, value)
        highs.run()
        status, nodes = highs.getModelStatus(), highs.getInfo().mip_node_count
        values = self.values() if highs.getSolution().value_valid else None
        self.is_whole(False)
        self.infeasible = status == _STATUS.kInfeasible
        self.stopped = not self.infeasible and status != _STATUS.kOptimal
        return None if self.infeasible else values, max(0, nodes)

    def solve(
        self, seconds: float | Callable[[], float] = math.inf, iterations: int = _NO_ITERATION_LIMIT
    ) -> float | None:
        """The least cost, or None. A large program asks again and again for the `seconds` left."""
        highs, left = self.highs, seconds if callable(seconds) else lambda: seconds
        highs.setOptionValue("time_limit", highs.getRunTime() + left())  # LP times add up
        highs.setOptionValue("simplex_iteration_limit", iterations)

        def poll(event: Any) -> None:
            event.interrupt(left() <= 0)

        if polls := callable(seconds) and len(self.costs) > _POLLED_COLUMNS:
            highs.cbSimplexInterrupt.subscribe(poll)
        highs.run()
        if highs.getModelStatus() not in (_STATUS.kOptimal, *_STOPPED, *_NO_SOLUTION):
            highs.clearSolver()  # a stale basis is the usual cause
            highs.run()
        if polls:
            highs.cbSimplexInterrupt.unsubscribe(poll)
        status = highs.getModelStatus()
        highs.setOptionValue("simplex_iteration_limit", _NO_ITERATION_LIMIT)
        self.infeasible, self.stopped = status in _NO_SOLUTION, status in _STOPPED
        return highs.getObjectiveValue() if status == _STATUS.kOptimal else None

    @property
    def iterations(self) -> int:
        """Those of the last solve."""
        return max(0, self.highs.getInfoValue("simplex_iteration_count")[1])

    def values(self) -> Vector:
        return np.array(self.highs.getSolution().col_value)
