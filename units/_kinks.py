"""The kinks of `abs`, `min` and `max`, as auxiliary unknowns of a smooth nonlinear program.

At each point of the program, a kink's argument (`a` in `abs(a)`, `a - b` in `max(a, b)`) is split
into two parts, `above - below`, both at least 0. The kink is linear in them, and has its true value
if one of them is 0. Their product has a price in the objective:

- Where the optimum wants the kink's value as tight as it can be, this is the epigraph form, and one
  solve is exact, also on the kink itself.
- Where it gains from parts that overlap, the smaller one is then fixed at 0, which holds that point
  to one smooth side of the kink. A point that ends on the kink is tried on the other side too.
  If this fails, it all begins again at a higher price.

A program uses it in place of `casadi.Function` and `Ipopt`, and never sees the parts:

    kinks = Kinks(equations)
    model = kinks.function([equations.rates, cost], weights)  # of `equations.point`, and `weights`
    rates, cost = model(point, weights)                       # with symbols, at each point
    ipopt = kinks.ipopt({"x": ..., "p": ..., "f": ..., "g": ...})
    x = ipopt.solve(x0=..., p=..., lbx=..., ubx=..., lbg=..., ubg=...)

Without kinks, these are the plain function and the plain `Ipopt`. The program's unknowns should be
scaled to about 1. Kinks that no state or control moves stay as they are, and so do those inside
comparisons and algebraic equations.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ._equations import Equations
from ._ipopt import Ipopt
from ._simulate import Vector
from ._tolerances import ZERO_SCALE

_KINKS = (casadi.OP_FABS, casadi.OP_FMIN, casadi.OP_FMAX)
_LEAVES = (
    *(casadi.OP_LT, casadi.OP_LE, casadi.OP_EQ, casadi.OP_NE),
    *(casadi.OP_SIGN, casadi.OP_FLOOR, casadi.OP_CEIL, casadi.OP_CALL),
)
"""What is not looked into: steps, which have no slope, and calls."""

_PRICES = (1e1, 3e2, 1e4)
"""The prices of the mean overlap that are tried in turn, for an objective of size 1."""
_MOST_CLOSINGS = 12
"""The most solves with fixed parts, at each price."""
_OVERLAP = 1e-7
"""Two scaled parts overlap if both are above this."""
_ON_KINK = 1e-4
"""A point is on its kink if both are below this."""
_LEAST_GAIN = 1e-7
"""Such points change sides while the objective gains this share."""
_HARMLESS = 1e-7
"""An overlap is harmless if it moves no scaled row, nor the objective, by more than this."""
_NUDGE = 1e-2
"""A start on a kink is moved this far to one side, since Ipopt would keep the symmetry."""
_LEAST_PART, _CLOSED_PART = 1.00001e-10, 1e-20
"""A part stays above 0, for roots and powers of it, even when Ipopt relaxes its bound."""
_LARGEST_PART = 1e4
"""A bound on a scaled part, so that no overlap gains without end."""


@dataclass(frozen=True, slots=True, eq=False)
class _Split:
    """One kink at some points. Each expression has a column for each of them."""

    parts: Any
    """The symbols of the two parts, in units of `scales`."""
    scales: Any
    argument: Any
    """In terms of the parts of the kinks inside it."""
    true_argument: Any


class Kinks:
    """Collects the kinks of one program, while that is built from `equations`."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._splits: list[list[_Split]] = []
        """For each kink of each function, the calls that have met it."""

    def __bool__(self) -> bool:
        """Whether any function so far has a kink."""
        return bool(self._splits)

    def function(self, outputs: Sequence[Any], *more: Any) -> Callable[..., Any]:
        """The columns `outputs`, as a function of the equations' point and of `more` symbols.

        It takes symbols, with a column for each point, and answers as a CasADi function does.
        A kink costs nothing at a point where the program uses no output that depends on it.
        """
        inputs = [self._equations.point, *more]
        rewriter = _Rewriter(self._equations)
        smooth = [rewriter.column(output) for output in outputs]
        if not (count := len(rewriter.parts)):
            return casadi.Function("model", inputs, list(outputs))
        arguments = [casadi.vertcat(*rewriter.arguments), casadi.vertcat(*rewriter.true_arguments)]
        lifted = casadi.Function(
            "model", [*inputs, casadi.vertcat(*rewriter.parts)], [*smooth, *arguments]
        )
        scales = casadi.SX.sym("scale", 2 * count)
        splits: list[list[_Split]] = [[] for _ in range(count)]
        self._splits += splits

        def call(points: Any, *others: Any) -> Any:
            parts = casadi.SX.sym("part", 2 * count, points.size2())
            mapped = lifted.map(points.size2()) if points.size2() > 1 else lifted
            *results, argument, true = mapped(points, *others, casadi.diag(scales) @ parts)
            for k, met in enumerate(splits):
                pair = slice(2 * k, 2 * k + 2)
                met.append(_Split(parts[pair, :], scales[pair], argument[k, :], true[k, :]))
            return results[0] if len(results) == 1 else tuple(results)

        return call

    def ipopt(self, program: dict[str, Any], deadline: float = math.inf, **options: Any) -> Ipopt:
        """The solver of a `program` that is made of those functions. `options` are `Ipopt`'s."""
        used = _symbols(casadi.vertcat(program["f"], program["g"]))
        kept = []
        for met in reversed(self._splits):  # a kink comes after those inside it
            parts, argument, true = (
                casadi.horzcat(*(getattr(split, key) for split in met))
                for key in ("parts", "argument", "true_argument")
            )
            needed = [part.element_hash() in used for part in parts.elements()]
            if points := np.flatnonzero(np.reshape(needed, (-1, 2)).any(axis=1)).tolist():
                kept.append(
                    _Split(parts[:, points], met[0].scales, argument[:, points], true[:, points])
                )
                used |= _symbols(kept[-1].argument)
        if not kept:
            return Ipopt(program, deadline, **options)
        return _SplitIpopt(program, kept, deadline, **options)


def _symbols(expression: Any) -> set[int]:
    return {symbol.element_hash() for symbol in casadi.symvar(expression)}


class _Rewriter:
    """Writes expressions anew with two symbols for each kink. Equal kinks share theirs."""

    def __init__(self, equations: Equations) -> None:
        self._moving = casadi.vertcat(equations.x, equations.u, equations.w)
        self._unknowns = {equations.values[z].element_hash() for z in equations.model.algebraic}
        self._numbers: dict[int, int] = {}
        """For each node that was seen, the number of its form."""
        self._forms: dict[tuple[Any, ...], int] = {}
        self._rewritten: list[Any] = []
        """For each form, its new expression, or None if it has no kink."""
        self._nodes: list[Any] = []
        """Keeps the nodes alive, since their hashes are their addresses."""
        self.parts: list[Any] = []
        self.arguments: list[Any] = []
        self.true_arguments: list[Any] = []

    def column(self, expressions: Any) -> Any:
        """`expressions`, with their kinks in terms of `parts`."""
        nodes = casadi.densify(casadi.SX(expressions)).elements()
        pending = list(nodes)
        while pending:
            node = pending[-1]
            leaf = node.element_hash() in self._unknowns or node.op() < 0 or node.op() in _LEAVES
            operands = [] if leaf else [node.dep(k) for k in range(node.n_dep())]
            if unseen := [o for o in operands if o.element_hash() not in self._numbers]:
                pending += unseen
            else:
                self._visit(pending.pop(), operands)
        return casadi.vertcat(casadi.SX(0, 1), *map(self._new, nodes))

    def _new(self, node: Any) -> Any:
        rewritten = self._rewritten[self._numbers[node.element_hash()]]
        return node if rewritten is None else rewritten

    def _visit(self, node: Any, operands: list[Any]) -> None:
        numbers = [self._numbers[operand.element_hash()] for operand in operands]
        name = float(node) if node.is_constant() else node.element_hash()
        form = (node.op(), *numbers) if numbers else (node.op(), name)
        if form not in self._forms:
            self._forms[form], new = len(self._rewritten), None
            if operands and node.op() in _KINKS and casadi.depends_on(node, self._moving):
                new = self._split(node.op(), operands)
            elif any(self._rewritten[number] is not None for number in numbers):
                build = casadi.SX.unary if len(operands) == 1 else casadi.SX.binary
                new = build(node.op(), *map(self._new, operands))
            self._rewritten.append(new)
        self._numbers[node.element_hash()] = self._forms[form]
        self._nodes.append(node)

    def _split(self, op: int, operands: list[Any]) -> Any:
        self.parts.append(parts := casadi.SX.sym("part", 2))
        if op == casadi.OP_FABS:
            self.arguments.append(self._new(operands[0]))
            self.true_arguments.append(operands[0])
            return parts[0] + parts[1]
        sign = 1 if op == casadi.OP_FMAX else -1
        # The value is one side and a part. That side is a constant if it keeps the value's sign,
        # as in sqrt(max(x, 0)), and never one that may be far away, as in min(x, 1e9).
        base, other = sorted(operands, key=lambda side: not side.is_constant())
        if base.is_constant() and sign * float(base) < 0:
            base, other = other, base
        self.arguments.append(sign * (self._new(other) - self._new(base)))
        self.true_arguments.append(sign * (other - base))
        return self._new(base) + sign * parts[0]


class _SplitIpopt(Ipopt):
    """Solves a program with the parts of its kinks, and answers without them."""

    def __init__(
        self, program: dict[str, Any], splits: list[_Split], deadline: float, **options: Any
    ) -> None:
        price, rows, overlap = casadi.SX.sym("price"), [], 0
        for split in splits:
            above, below, scales = split.parts[0, :], split.parts[1, :], split.scales
            gap = split.argument - scales[0] * above + scales[1] * below
            rows.append(gap.T / casadi.mmax(scales))
            overlap += casadi.dot(above, below) / above.numel()
        x, given = program["x"], program.get("p", casadi.SX(0, 1))
        whole = {
            "x": casadi.vertcat(x, *(casadi.vec(split.parts) for split in splits)),
            "p": casadi.vertcat(given, *(split.scales for split in splits), price),
            "f": program["f"] + price * overlap,
            "g": casadi.vertcat(program["g"], *rows),
        }
        super().__init__(whole, deadline, **options)
        true = casadi.horzcat(*(split.true_argument for split in splits)).T
        reach = casadi.densify(casadi.sum2(casadi.fabs(casadi.jacobian(true, x))))
        self._arguments = casadi.Function("arguments", [x, given], [true, reach])
        self._values = casadi.Function("values", [whole["x"], whole["p"]], [whole["f"], whole["g"]])
        self._ends = np.cumsum([split.argument.numel() for split in splits])
        self._count, self._rows = x.numel(), program["g"].numel()

    def solve(self, **arguments: Any) -> Vector | None:
        """The program's own unknowns at a local optimum where every kink has its true value."""
        count, pairs = self._count, self._ends[-1]
        scales, parts = self._start(arguments["x0"], arguments.get("p", []))

        def extended(key: str, size: int, default: float, more: Vector) -> Vector:
            return np.append(np.broadcast_to(np.ravel(arguments.get(key, default)), size), more)

        given = np.concatenate([np.ravel(arguments.get("p", [])), scales, [0.0]])
        x = extended("x0", count, 0.0, parts)
        size = max(1.0, abs(np.nan_to_num(float(self._values(x, given)[0]), posinf=0, neginf=0)))
        arguments |= {
            "lbx": extended("lbx", count, -np.inf, np.full(2 * pairs, _LEAST_PART)),
            "ubx": extended("ubx", count, np.inf, np.full(2 * pairs, _LARGEST_PART)),
            "lbg": extended("lbg", self._rows, -np.inf, np.zeros(pairs)),
            "ubg": extended("ubg", self._rows, np.inf, np.zeros(pairs)),
        }
        arguments["x0"] = x
        for price in _PRICES:
            arguments["p"] = np.append(given[:-1], price * size)
            if (found := super().solve(**arguments)) is None:
                if self.may_be_feasible and price == _PRICES[0]:
                    continue  # at a low price, the overlap may have led Ipopt astray
                return None
            arguments["x0"] = found
            if "lam_x0" in arguments:
                arguments |= self.multipliers
            if (exact := self._closed(found, given, arguments, size)) is not None:
                return exact[:count]
        self.may_be_feasible = True
        return None

    def _closed(
        self, x: Vector, given: Vector, arguments: dict[str, Any], size: float
    ) -> Vector | None:
        """The optimum near `x` without an overlap: where there is one, a part is fixed at 0."""
        closed = np.zeros((self._ends[-1], 2), dtype=bool)
        best, least = None, math.inf
        for _ in range(_MOST_CLOSINGS):
            parts, true = x[self._count :].reshape(-1, 2), self._true_parts(x, given)
            wrong = parts.min(axis=1) > _OVERLAP
            if wrong.any() and self._harm(x, true, given, arguments, size) > _HARMLESS:
                lower = true[:, 1] > _OVERLAP
                closed[wrong] = np.column_stack([lower, ~lower])[wrong]
            else:
                cost = float(self._values(x, given)[0])
                if cost > least - _LEAST_GAIN * size:
                    break
                best, least = x, cost
                wrong = closed.any(axis=1) & (parts.max(axis=1) < _ON_KINK)
                closed[wrong] = ~closed[wrong]
            if not wrong.any():
                break
            fixed = np.append(np.zeros(self._count, dtype=bool), closed)
            bounds = {key: np.where(fixed, _CLOSED_PART, arguments[key]) for key in ("lbx", "ubx")}
            if (found := super().solve(**{**arguments, **bounds, "x0": x})) is None:
                break
            x = found
        return best

    def _start(self, x: Vector, given: Vector) -> tuple[Vector, Vector]:
        """The scales of each kink's two parts, and all scaled parts at the unknowns `x`."""
        true, reach = (
            np.split(np.nan_to_num(column.full().ravel(), posinf=0, neginf=0), self._ends[:-1])
            for column in self._arguments(x, given)
        )
        scales, scaled = [], []
        for argument, moves in zip(true, reach, strict=True):
            parts = np.maximum(0.0, np.column_stack([argument, -argument]))
            typical = next((s for s in (np.median(moves), parts.max()) if s > ZERO_SCALE), 1.0)
            scales.append(np.maximum(parts.max(axis=0), typical))
            parts /= scales[-1]
            parts[parts.max(axis=1) < _LEAST_PART, 0] = _NUDGE
            scaled.append(parts.ravel())
        return np.concatenate(scales), np.concatenate(scaled)

    def _true_parts(self, x: Vector, given: Vector) -> Vector:
        """The two scaled parts of each point, as the program's own unknowns in `x` make them."""
        counts = np.diff(self._ends, prepend=0)
        first = -1 - 2 * len(counts)
        true = self._arguments(x[: self._count], given[:first])[0].full()
        scales = np.repeat(given[first:-1].reshape(-1, 2), counts, axis=0)
        return np.maximum(0.0, np.hstack([true, -true])) / scales

    def _harm(
        self, x: Vector, true: Vector, given: Vector, bounds: dict[str, Any], size: float
    ) -> float:
        """How much worse the rows and the objective of `x` are with the `true` parts."""
        cost, rows = self._values(np.append(x[: self._count], true), given)
        rows = rows.full().ravel()
        misses = np.maximum(bounds["lbg"] - rows, rows - bounds["ubg"])
        worst = np.append(misses, float(cost - self._values(x, given)[0]) / size).max()
        return float(np.nan_to_num(worst, nan=np.inf))
