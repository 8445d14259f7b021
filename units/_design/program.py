"""CasADi expressions as a list of instructions, which one compiled kernel runs on many lanes.

No code is generated for a model. The kernel looks each instruction up once for a block of lanes,
so that interpreting costs little, and it is compiled once for all models.
"""

import math
from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from ...inputs import InputError
from ...runs._interface import Runner
from .._simulate import Vector
from .._tolerances import TINY

_NAMES = (
    "MUL ADD SUB DIV FMIN FMAX NEG FABS EXP SIN COS SQ TWICE ASSIGN SQRT INV LOG POW LT LE EQ NE "
    "NOT AND OR IF_ELSE_ZERO SIGN FLOOR CEIL TAN ASIN ACOS ATAN SINH COSH TANH ATAN2 ERF LOG1P "
    "EXPM1 HYPOT COPYSIGN FMOD ASINH"
)
_CODES = {getattr(casadi, f"OP_{name}"): k for k, name in enumerate(_NAMES.split())}
_CODES |= {casadi.OP_CONSTPOW: _CODES[casadi.OP_POW], casadi.OP_SQ: 0, casadi.OP_TWICE: 1}
_ROUNDER, _LOG2_E = 1.5 * 2.0**52, math.log2(math.e)
_LN2, _PI = (
    (0.6931471803691238, 1.9082149292705877e-10),
    (3.1415926534682512, 1.2154201013012384e-10),
)
"""In two parts, of which the first has exact products with whole numbers."""
_EXP_TERMS = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_SINE_TERMS = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1)])
_BLOCK = 64
_run = Runner(large=True)


class Program:
    """Takes the `carried` values to the `following` ones again and again, and records outputs.

    The `fixed` values stay the same, and the `fed` ones are given for each step.
    """

    def __init__(
        self, fixed: Any, recorded: Any, carried: Any = None, following: Any = None, fed: Any = None
    ) -> None:
        carried, following, fed = (
            casadi.SX(0, 1) if part is None else part for part in (carried, following, fed)
        )
        given = casadi.vertcat(carried, fixed, fed)
        outputs = casadi.densify(casadi.cse(casadi.vertcat(following, recorded)))
        self._count, inputs = carried.numel(), given.numel()
        steps, constants, results = _instructions(casadi.Function("program", [given], [outputs]))
        moving = {*range(self._count), *range(inputs - fed.numel(), inputs)}
        setup, body = list[_Step](), list[_Step]()
        for step in steps:
            if step[2] in moving or step[3] in moving:
                moving.add(step[1])
            (body if step[1] in moving else setup).append(step)
        row = _rows([*range(inputs), *constants, *(step[1] for step in setup)], body, results)
        code = [(op, row[to], row[a], row[b]) for op, to, a, b in (*setup, *body)]
        self._code, self._setup = np.array(code, np.uint32).reshape(-1, 4), len(setup)
        self._results = np.array([row[value] for value in results], np.uint32)
        self._work = np.zeros(2 + max(row.values(), default=0))
        self._work[[row[value] for value in constants]] = list(constants.values())
        self.effort = len(body)

    def __call__(self, fixed: Vector) -> Vector:
        """The outputs of a program that carries nothing. Lanes are columns."""
        return self.run(np.zeros((0, fixed.shape[1])), fixed, 0)[0]

    def run(self, carried: Vector, fixed: Vector, steps: int, fed: Vector | None = None) -> Vector:
        """The outputs before each step and after the last. `carried` is moved on in place."""
        lanes = fixed.shape[1]
        record = np.empty((steps + 1, len(self._results) - self._count, lanes))
        space = np.empty(len(self._work) * _BLOCK + 8)
        work = space[-space.ctypes.data // 8 % 8 :][: len(space) - 8].reshape(-1, _BLOCK)  # aligned
        work[:] = self._work[:, None]
        fed = np.zeros((steps + 1, 0, lanes)) if fed is None else np.ascontiguousarray(fed)
        fixed = np.ascontiguousarray(fixed, float)
        _run(_execute, self._code, self._setup, self._results, work, carried, fixed, fed, record)
        return record


_Step = tuple[int, int, int, int]
"""An operation, the number of its value, and those of its operands. The inputs come first."""


def _instructions(function: Any) -> tuple[list[_Step], dict[int, float], list[int]]:
    inputs, held = function.numel_in(0), dict[int, int]()
    steps, constants, results = list[_Step](), {}, [0] * function.numel_out(0)
    for k in range(function.n_instructions()):
        op, value = function.instruction_id(k), inputs + k
        reads, writes = function.instruction_input(k), function.instruction_output(k)
        if op == casadi.OP_OUTPUT:
            if (source := held[reads[0]]) < inputs:  # the next step overwrites the inputs
                steps.append((_CODES[casadi.OP_ASSIGN], value, source, source))
            results[writes[1]] = value if source < inputs else source
            continue
        if op == casadi.OP_INPUT:
            value = reads[1]
        elif op == casadi.OP_CONST:
            constants[value] = function.instruction_constant(k)
        elif op in _CODES:
            steps.append((_CODES[op], value, held[reads[0]], held[reads[-1]]))
        else:
            name = next(n for n in dir(casadi) if n[:3] == "OP_" and getattr(casadi, n) == op)
            raise InputError(f"a design cannot use CasADi's operation {name}.", ("model",))
        held[writes[0]] = value
    return steps, constants, results


def _rows(
    persistent: Sequence[int], body: Sequence[_Step], results: Sequence[int]
) -> dict[int, int]:
    """A row of memory for each value. No step writes where it reads, which would bar SIMD."""
    row = {value: k for k, value in enumerate(persistent)}
    last = {value: k for k, step in enumerate(body) for value in step[2:]}
    kept, free, count = {*persistent, *results}, list[int](), len(row)
    for k, (_, value, *operands) in enumerate(body):
        row[value], count = (free.pop(), count) if free else (count, count + 1)
        free += [row[used] for used in set(operands) - kept if last[used] == k]
    return row


def _execute(
    code: Any, setup: int, results: Any, work: Any, carried: Any, fixed: Any, fed: Any, record: Any
) -> None:
    count, lanes = carried.shape
    steps, spare = record.shape[0], work[-1].view(np.int64)
    for first in range(0, lanes, work.shape[1]):
        n = min(work.shape[1], lanes - first)
        for i in range(count):
            _copy(work[i], carried[i, first:], n)
        for i in range(fixed.shape[0]):
            _copy(work[count + i], fixed[i, first:], n)
        for step in range(steps):
            for i in range(fed.shape[1]):
                _copy(work[count + fixed.shape[0] + i], fed[step, i, first:], n)
            for i in range(setup if step else 0, code.shape[0]):
                _apply(code[i, 0], work[code[i, 1]], spare, work[code[i, 2]], work[code[i, 3]], n)
            for i in range(record.shape[1]):
                _copy(record[step, i, first:], work[results[count + i]], n)
            for i in range(count if step < steps - 1 else 0):
                _copy(work[i], work[results[i]], n)
        for i in range(count):
            _copy(carried[i, first:], work[i], n)


def _copy(to: Any, source: Any, n: int) -> None:
    for k in range(n):
        to[k] = source[k]


def _apply(op: int, to: Any, spare: Any, a: Any, b: Any, n: int) -> None:
    """`op` counts through `_NAMES`.

    The common operations have a loop each, for SIMD. Comparisons find it: the indirect jumps of a
    table, and calls to the C library, cost more than the arithmetic on many virtual machines.
    """
    wide = (n + 15) & ~15  # a few idle lanes cost less than a scalar loop
    if op < 4:
        if op < 2:
            if op < 1:
                for k in range(wide):
                    to[k] = a[k] * b[k]
            else:
                for k in range(wide):
                    to[k] = a[k] + b[k]
        elif op < 3:
            for k in range(wide):
                to[k] = a[k] - b[k]
        else:
            for k in range(wide):
                to[k] = a[k] / b[k]
    elif op < 8:
        if op < 6:
            sign = 1.0 if op == 4 else -1.0
            for k in range(wide):
                to[k] = b[k] if sign * b[k] < sign * a[k] else a[k]
        elif op < 7:
            for k in range(wide):
                to[k] = -a[k]
        else:
            for k in range(wide):
                to[k] = abs(a[k])
    elif op < 9:
        _exp(to, spare, a, wide)
    elif op < 11:
        for k in range(wide):
            to[k] = _sine(a[k], 0.5 * (op - 9))
    else:
        for k in range(n):
            to[k] = _rare(op, a[k], b[k])


def _exp(to: Any, bits: Any, a: Any, n: int) -> None:
    """A Taylor series times a power of two, which is written as its `bits` in a spare row."""
    power = bits.view(np.float64)
    for k in range(n):  # beyond these bounds it is 0 or infinite; NaN stays
        floored = -709.0 if a[k] < -709.0 else a[k]
        to[k] = 710.0 if floored > 710.0 else floored
    for k in range(n):
        power[k] = to[k] * _LOG2_E + (_ROUNDER + 1023)
        whole = power[k] - (_ROUNDER + 1023)
        to[k] = to[k] - whole * _LN2[0] - whole * _LN2[1]
    for k in range(n):
        bits[k] <<= 52
    for k in range(n):
        square, even, odd = to[k] * to[k], 0.0, 0.0
        for term in range(0, 14, 2):
            odd, even = odd * square + _EXP_TERMS[term], even * square + _EXP_TERMS[term + 1]
        to[k] = (even + to[k] * odd) * power[k]


def _sine(x: float, shift: float) -> float:
    """The sine of `x` plus `shift` times pi."""
    turns = (x * (1 / math.pi) + shift + _ROUNDER) - _ROUNDER
    reduced, series = x - (turns - shift) * _PI[0] - (turns - shift) * _PI[1], 0.0
    for term in range(10):
        series = series * (reduced * reduced) + _SINE_TERMS[term]
    odd = turns - 2 * ((0.5 * turns + _ROUNDER) - _ROUNDER)
    return (1 - 2 * odd * odd) * reduced * series


def _rare(op: int, a: float, b: float) -> Any:
    # fmt: off
    return (
        a if op == 13 else np.sqrt(a) if op == 14 else 1 / a if op == 15
        else np.log(a) if op == 16 else np.power(a, b) if op == 17
        else 1.0 * (a < b) if op == 18 else 1.0 * (a <= b) if op == 19
        else 1.0 * (a == b) if op == 20 else 1.0 * (a != b) if op == 21
        else 1.0 * (a == 0) if op == 22 else 1.0 * ((a != 0) & (b != 0)) if op == 23
        else 1.0 * ((a != 0) | (b != 0)) if op == 24 else (b if a != 0 else 0.0) if op == 25
        else np.sign(a) if op == 26 else np.floor(a) if op == 27 else np.ceil(a) if op == 28
        else np.tan(a) if op == 29 else np.arcsin(a) if op == 30 else np.arccos(a) if op == 31
        else np.arctan(a) if op == 32 else np.sinh(a) if op == 33 else np.cosh(a) if op == 34
        else np.tanh(a) if op == 35 else np.arctan2(a, b) if op == 36
        else math.erf(a) if op == 37 else np.log1p(a) if op == 38 else np.expm1(a) if op == 39
        else np.hypot(a, b) if op == 40 else np.copysign(a, b) if op == 41
        else np.fmod(a, b) if op == 42 else np.arcsinh(a)
    )
    # fmt: on


def peaks(record: Vector) -> Vector:
    """The highest value along the first axis. It is NaN where a value is not finite."""
    return np.max(local_maxima(record), axis=0)


def local_maxima(record: Vector) -> Vector:
    """The first value along the first axis, the last, and the highest maximum between them.

    Each is smooth where `peaks` has a kink. A maximum is that of a parabola through three equally
    spaced points; if there is none, the lower end stands for it.
    """
    rows = np.ascontiguousarray(record).reshape(len(record), -1)
    found = np.array([rows[0], rows[-1], np.minimum(rows[0], rows[-1])])
    _run(_raise_to_peaks, rows, found[2])
    return np.where(np.isfinite(found), found, np.nan).reshape(3, *record.shape[1:])


def _raise_to_peaks(rows: Any, highest: Any) -> None:
    for step in range(1, rows.shape[0] - 1):
        before, here, after = rows[step - 1], rows[step], rows[step + 1]
        first, last = step == 1, step == rows.shape[0] - 2  # these also cover the ends
        for k in range(rows.shape[1]):
            up, down = here[k] - before[k], here[k] - after[k]
            top = here[k] + (up - down) * (up - down) / (8 * (up + down) + TINY)
            rising = (up >= 0) | (first & (3 * up + down >= 0))
            falling = (down >= 0) | (last & (3 * down + up >= 0))
            higher = rising & falling & (up + down >= 0) & (top > highest[k])
            highest[k] = (top if higher else highest[k]) + 0.0 * here[k]


def backed_off(record: Vector, group_size: int, deviations: float) -> Vector:
    """The mean plus some standard deviations of each `group_size` lanes in a row."""
    rows = record.reshape(-1, group_size)
    _run(_back_off, rows, float(deviations), found := np.empty(len(rows)))
    return found.reshape(*record.shape[:-1], -1)


def _back_off(rows: Any, deviations: float, found: Any) -> None:
    share = 1 / rows.shape[1]
    for i in range(rows.shape[0]):
        total = squares = 0.0
        for k in range(1, rows.shape[1]):
            gap = rows[i, k] - rows[i, 0]
            total += gap
            squares += gap * gap
        spread = np.sqrt(abs(share * squares - (share * total) ** 2))
        found[i] = rows[i, 0] + share * total + deviations * spread
