"""A large nonlinear program that is made of linear rows and of many copies of a few small blocks.

CasADi differentiates each block once. The program's derivatives are put together from theirs, so a
program of thousands of unknowns is built in milliseconds.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._ipopt import Ipopt

Indices = NDArray[np.intp]
_EVERY = {"max_iter": 300, "bound_relax_factor": 1e-9, "mumps_pivtol": 1e-8}
_COLD = ({**_EVERY, "mu_init": 1e-5, "max_iter": 150}, {**_EVERY, "mu_strategy": "adaptive"})
"""The first is quick from a start that is nearly right; the second is tried when it stalls."""
_SET_UP = 30
"""Setting up a solve takes about as long as so many iterations."""
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_WARM = {**_EVERY, "max_iter": 60, "warm_start_init_point": "yes", "mu_init": 1e-8}
_WARM |= {f"warm_start_{key}": 1e-10 for key in _PUSHES}
"""For the same program again, with bounds that have moved a little."""


class Block:
    """A `cost` and some `rows`, as SX expressions of a few `unknowns` and of `numbers`."""

    def __init__(self, unknowns: Any, numbers: Any, cost: Any, rows: Any) -> None:
        cost, rows = (
            casadi.densify(casadi.SX(cost)),
            casadi.densify(casadi.vertcat(casadi.SX(0, 1), rows)),
        )
        weight, multipliers = casadi.SX.sym("w"), casadi.SX.sym("m", rows.numel())
        slopes = casadi.jacobian(rows, unknowns)
        bends = casadi.hessian(weight * cost + casadi.dot(multipliers, rows), unknowns)[0]
        given = [unknowns, numbers]
        self.height = rows.numel()
        self.cost = casadi.Function("cost", given, [cost])
        self.rows = casadi.Function("rows", given, [rows])
        gradient = casadi.densify(casadi.gradient(cost, unknowns))
        self.gradient = casadi.Function("gradient", given, [gradient])
        self.slopes = casadi.Function("slopes", given, [_entries(slopes)])
        self.bends = casadi.Function("bends", [*given, weight, multipliers], [_entries(bends)])
        self.slope_places, self.bend_places = (
            [np.array(each, dtype=np.intp) for each in matrix.sparsity().get_triplet()]
            for matrix in (slopes, bends)
        )


def _entries(matrix: Any) -> Any:
    return casadi.vertcat(casadi.SX(0, 1), *matrix.nonzeros())


class Separable:
    """`values` has each column's start, and after a solve its optimum. Between two solves, only the
    bounds may change: those of the columns in `lows` and `highs`, and those of the rows in `floors`
    and `ceilings`."""

    def __init__(self, zero: int | None = None) -> None:
        self.values, self.lows, self.highs, self.costs = (list[float]() for _ in range(4))
        self.floors, self.ceilings = list[float](), list[float]()
        self._terms: list[tuple[int, int, float]] = []
        self._copies = defaultdict[Block, list[tuple[Sequence[int], Sequence[float], int]]](list)
        self._solvers: dict[str, Ipopt] = {}
        self._multipliers: dict[str, Any] = {}
        self.cost, self.work = math.inf, 0.0
        """The last optimum; and the iterations so far, times the number of columns."""
        self.iterations = 0
        """Those of the last solve."""
        self.zero = self.column(0.0, 0.0, 0.0) if zero is None else zero
        """A column that is fixed at 0: its first, or else one that is still to be added."""

    def column(
        self, value: float, low: float = -math.inf, high: float = math.inf, cost: float = 0.0
    ) -> int:
        self.values.append(float(value))
        self.lows.append(low)
        self.highs.append(high)
        self.costs.append(cost)
        return len(self.values) - 1

    def row(self, low: float, high: float, terms: Iterable[tuple[int, float]] = ()) -> int:
        self._terms += ((len(self.floors), column, factor) for column, factor in terms if factor)
        self.floors.append(low)
        self.ceilings.append(high)
        return len(self.floors) - 1

    def add(
        self, block: Block, columns: Sequence[int], numbers: Sequence[float], free: Sequence[bool]
    ) -> int:
        """A copy of a block, and its first row. Its rows are 0, or at least 0 if they are
        `free`."""
        self._copies[block].append((columns, numbers, len(self.floors)))
        self.floors += [0.0] * block.height
        self.ceilings += [math.inf if each else 0.0 for each in free]
        return len(self.floors) - block.height

    def solve(
        self, scale: float = 1.0, deadline: float = math.inf, most: int = 0, warm: bool = True
    ) -> bool:
        """Whether Ipopt has found a local optimum. It minimises the cost times `scale`.

        It may be told to give up after at `most` so many iterations. All solves have the first
        one's scale, deadline and limit.
        """
        if not self._solvers:
            program, options = self._program(scale)
            kinds = {"cold": _COLD, "hasty": ({**_COLD[1], "max_iter": most},), "warm": (_WARM,)}
            self._solvers = {
                k: Ipopt(program, deadline, each, options) for k, each in kinds.items()
            }
            self._cost = casadi.Function("cost", [program["x"]], [program["f"] / scale])
        bounds = {"lbx": self.lows, "ubx": self.highs, "lbg": self.floors, "ubg": self.ceilings}
        for kind in ["warm"] * bool(warm and self._multipliers) + ["hasty" if most else "cold"]:
            ipopt, more = self._solvers[kind], self._multipliers if kind == "warm" else {}
            before, found = ipopt.iterations, ipopt.solve(x0=self.values, **bounds, **more)
            self.work += (ipopt.iterations - before + _SET_UP) * len(self.values)
            self.iterations = ipopt.iterations - before
            if found is not None:
                self.values, self._multipliers = found.tolist(), ipopt.multipliers
                self.cost = float(self._cost(found))
                return True
        return False

    def _program(self, scale: float) -> tuple[dict[str, Any], dict[str, Any]]:
        """The program, and the options that give Ipopt its derivatives."""
        width, height = len(self.values), len(self.floors)
        x, none = casadi.MX.sym("x", width), casadi.MX.sym("p", 0)
        weight, multipliers = casadi.MX.sym("w"), casadi.MX.sym("m", height)
        rows, columns, factors = np.array(self._terms).reshape(-1, 3).T
        rows, columns = rows.astype(np.intp), columns.astype(np.intp)
        cost = casadi.dot(casadi.DM(self.costs), x)
        g, gradient = _Sum(height, 1), _Sum(width, 1)
        slopes, bends = _Sum(height, width), _Sum(width, width)
        g.add(rows, 0 * rows, casadi.DM(factors) * _gathered(x, columns[None]))
        gradient.add(np.arange(width), np.zeros(width, np.intp), casadi.MX(casadi.DM(self.costs)))
        slopes.add(rows, columns, casadi.MX(casadi.DM(factors)))
        for block, copies in self._copies.items():
            at, numbers, firsts = (np.array(each) for each in zip(*copies, strict=True))
            own, count = firsts[:, None] + np.arange(block.height), len(copies)
            given = _gathered(x, at), casadi.DM(numbers.reshape(count, -1).T)
            cost += casadi.sum2(block.cost.map(count)(*given))
            g.add(own, 0 * own, block.rows.map(count)(*given))
            gradient.add(at, 0 * at, block.gradient.map(count)(*given))
            (i, j), (k, m) = block.slope_places, block.bend_places
            slopes.add(own[:, i], at[:, j], block.slopes.map(count)(*given))
            second = block.bends.map(count)(*given, scale * weight, _gathered(multipliers, own))
            bends.add(at[:, k], at[:, m], second, at[:, k] <= at[:, m])
        f, all_rows = scale * cost, casadi.densify(g.total())
        options = {
            "grad_f": casadi.Function("nlp_grad_f", [x, none], [f, scale * gradient.total()]),
            "jac_g": casadi.Function("nlp_jac_g", [x, none], [all_rows, slopes.total()]),
            "hess_lag": casadi.Function(
                "nlp_hess_l", [x, none, weight, multipliers], [bends.total()]
            ),
            "no_nlp_grad": True,
        }
        return {"x": x, "f": f, "g": all_rows}, options


def _gathered(vector: Any, positions: Indices) -> Any:
    """A column for each row of `positions`."""
    if not positions.size:
        return casadi.MX(0, len(positions))
    return casadi.reshape(vector[positions.ravel().tolist()], positions.shape[1], len(positions))


class _Sum:
    """A sparse matrix whose entries add up from several vectors."""

    def __init__(self, *shape: int) -> None:
        self._shape, self._parts = shape, list[tuple[Indices, Indices, Any, Any]]()

    def add(self, rows: Indices, columns: Indices, values: Any, kept: Any = True) -> None:
        if rows.size:
            taken = np.broadcast_to(kept, rows.shape).ravel()
            self._parts.append((rows.ravel(), columns.ravel(), taken, casadi.vec(values)))

    def total(self) -> Any:
        if not self._parts:
            return casadi.MX(*self._shape)
        *lists, values = zip(*self._parts, strict=True)
        rows, columns, taken = map(np.concatenate, lists)
        height, width = self._shape
        places, position = np.unique((columns * height + rows)[taken], return_inverse=True)
        entries = np.ones(len(position)), (position, np.flatnonzero(taken))
        adding = casadi.DM(sparse.csc_matrix(entries, shape=(len(places), len(taken))))
        firsts = np.searchsorted(places // height, np.arange(width + 1))
        pattern = casadi.Sparsity(height, width, firsts.tolist(), (places % height).tolist())
        return casadi.MX(pattern, adding @ casadi.vertcat(*values))
