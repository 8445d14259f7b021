"""Formulas that yield numbers or CasADi expressions. They are parsed, never executed."""

import math
import operator
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from ._errors import InputError, Where, unknown
from ._parser import COMPARISONS, ONE_ARGUMENT, Tree, parse

_Operators = Mapping[str, Callable[..., Any]]
_CONSTANTS = {"pi": math.pi}
_ARITHMETIC: _Operators = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "neg": operator.neg,
}


def _zero_or_one(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: test(*operands) * 1.0


_NUMPY_NAMES = {"ln": "log", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_NUMERIC: _Operators = {
    **_ARITHMETIC,
    **{name: getattr(np, _NUMPY_NAMES.get(name, name)) for name in ONE_ARGUMENT},
    **{"/": np.divide, "^": np.float_power, "min": np.minimum, "max": np.maximum},
    **{
        sign: _zero_or_one(test)
        for sign, test in {
            **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
            **{"==": np.equal, "!=": np.not_equal},
            **{"and": np.logical_and, "or": np.logical_or, "not": np.logical_not},
        }.items()
    },
}


@cache
def _symbolic() -> _Operators:
    import casadi

    names = {
        **{name: name for name in ONE_ARGUMENT},
        **{"ln": "log", "abs": "fabs", "/": "rdivide", "^": "power", "min": "fmin", "max": "fmax"},
        **{"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"},
        **{"and": "logic_and", "or": "logic_or", "not": "logic_not"},
    }
    return {**_ARITHMETIC, **{sign: getattr(casadi, name) for sign, name in names.items()}}


class Formula:
    """A formula in named quantities, from its text or from a scalar CasADi expression.

    The symbols of a CasADi expression stand for the quantities of the same name.
    """

    __slots__ = ("_tree", "names", "text")

    def __init__(self, source: Any) -> None:
        self.text = str(source).strip()
        self._tree = parse(source) if isinstance(source, str) else _from_casadi(source)
        self.names = frozenset(_names(self._tree))

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.fingerprint() == other.fingerprint()

    def __hash__(self) -> int:
        return hash(self.fingerprint())

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value for numbers or NumPy arrays. What is undefined gives NaN or infinity."""
        with np.errstate(all="ignore"):
            return _walk(self._tree, values, _NUMERIC)

    def symbolic(self, values: Mapping[str, Any]) -> Any:
        """The CasADi expression, for CasADi symbols or numbers."""
        return _walk(self._tree, values, _symbolic())

    def fingerprint(self) -> str:
        """Text that is equal for formulas that differ only in spacing and spelling."""
        return repr(self._tree)

    def _require_known(self, known: Collection[str], where: Where) -> None:
        for name in sorted(self.names):
            if name not in known and name not in _CONSTANTS:
                for whole in known:
                    odd = name in whole and not whole.replace(" ", "_").isidentifier()
                    if odd and whole in self.text and whole not in self.names:
                        raise InputError(f'in a formula, write "{whole}" with its quotes.', where)
                raise unknown("name", name, known, where)

    def _degree(self) -> float:
        """0 for a constant, 1 for a formula that is linear by its form, otherwise more."""
        return _degree(self._tree)

    def _is_condition(self) -> bool:
        tree = self._tree
        if not isinstance(tree, tuple):
            return False
        return (tree[2][0][0] if tree[0] == "chain" else tree[0]) in _LOGIC

    def _comparisons(self) -> list[tuple["Formula", str, "Formula"]]:
        """(left, sign, right) of each comparison, all of which must hold for the formula to."""
        pending, found = [self._tree], []
        while pending:
            match pending.pop(0):
                case ("chain", first, steps) if steps[0][0] == "and":
                    pending += [first, *(operand for _, operand in steps)]
                case (sign, left, right) if sign in COMPARISONS and sign != "!=":
                    found.append((self._part(left), sign, self._part(right)))
                case _:
                    raise InputError(f"{self.text!r} is not a comparison with <=, >= or ==.")
        return found

    def _switches(self) -> list["Formula"]:
        """Formulas that are constant but where this one jumps or bends, the inner ones first."""
        return [self._part(tree) for tree in _switches(self._tree)]

    def _part(self, tree: Tree) -> "Formula":
        part = object.__new__(Formula)
        part.text, part._tree, part.names = self.text, tree, frozenset(_names(tree))
        return part


_LOGIC = (*COMPARISONS, "and", "or", "not")


def _walk(tree: Tree, values: Mapping[str, Any], operators: _Operators) -> Any:
    if isinstance(tree, float):
        return tree
    if isinstance(tree, str):
        if tree in values:
            return values[tree]
        if tree in _CONSTANTS:
            return _CONSTANTS[tree]
        raise unknown("name", tree, values)
    if tree[0] == "chain":
        result = _walk(tree[1], values, operators)
        for sign, operand in tree[2]:
            result = operators[sign](result, _walk(operand, values, operators))
        return result
    apply = tree[0] if callable(tree[0]) else operators[tree[0]]
    return apply(*[_walk(operand, values, operators) for operand in tree[1:]])


def _operands(tree: tuple[Any, ...]) -> tuple[Tree, ...]:
    return (tree[1], *(operand for _, operand in tree[2])) if tree[0] == "chain" else tree[1:]


def _names(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, tuple):
        for operand in _operands(tree):
            yield from _names(operand)


def _switches(tree: Tree) -> Iterator[Tree]:
    if not isinstance(tree, tuple):
        return
    operands = _operands(tree)
    for operand in operands:
        yield from _switches(operand)
    if isinstance(tree[0], _CasadiCall):
        yield from tree[0].switches()
    elif tree[0] in ("<", "<=", ">", ">=", "sign", "floor", "ceil"):
        yield tree
    elif tree[0] == "abs":
        yield ("<", tree[1], 0.0)
    elif tree[0] == "chain" and tree[2][0][0] in ("min", "max"):
        for k, operand in enumerate(operands[1:]):
            yield ("<", ("chain", tree[1], tree[2][:k]) if k else tree[1], operand)


def _degree(tree: Tree) -> float:
    if not isinstance(tree, tuple):
        return float(isinstance(tree, str) and tree not in _CONSTANTS)
    degrees = [_degree(operand) for operand in _operands(tree)]
    signs = [sign for sign, _ in tree[2]] if tree[0] == "chain" else [tree[0]]
    if not any(degrees) or signs[0] in ("+", "-", "neg"):
        return max(degrees)
    if signs[0] in ("*", "/"):
        divides = any(sign == "/" and d for sign, d in zip(signs, degrees[1:], strict=True))
        return math.inf if divides else sum(degrees)
    return math.inf


class _CasadiCall:
    """An operator made from a user's CasADi expression, for numbers and symbols alike."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __repr__(self) -> str:
        return self._function.serialize()

    def __call__(self, *operands: Any) -> Any:
        if any(type(operand).__module__.startswith("casadi") for operand in operands):
            return self._function(*operands)
        arrays = np.broadcast_arrays(*operands)
        rows = [array.reshape(1, -1) for array in arrays]
        return self._function(*rows).full().reshape(arrays[0].shape)[()]

    def switches(self) -> Iterator[Tree]:
        """What `Formula._switches` finds inside the expression."""
        import casadi

        steps = (casadi.OP_LT, casadi.OP_LE, casadi.OP_SIGN, casadi.OP_FLOOR, casadi.OP_CEIL)
        for node in self._function.instructions_sx().elements():
            if node.op() in steps:
                yield _from_casadi(node)
            elif node.op() == casadi.OP_FABS:
                yield ("<", _from_casadi(node.dep(0)), 0.0)
            elif node.op() in (casadi.OP_FMIN, casadi.OP_FMAX):
                yield ("<", _from_casadi(node.dep(0)), _from_casadi(node.dep(1)))


def _from_casadi(expression: Any) -> Tree:
    import casadi

    if not isinstance(expression, casadi.SX | casadi.MX | casadi.DM) or not expression.is_scalar():
        raise InputError("a formula is text, or a CasADi expression with one element.")
    if isinstance(expression, casadi.DM):
        return float(expression)
    if not (symbols := casadi.symvar(expression)):
        return float(casadi.evalf(expression))
    for sign, code in {"<": casadi.OP_LT, "<=": casadi.OP_LE, "==": casadi.OP_EQ}.items():
        if expression.is_op(code):
            return (sign, _from_casadi(expression.dep(0)), _from_casadi(expression.dep(1)))
    if not all(symbol.is_scalar() for symbol in symbols):
        raise InputError("each CasADi symbol in a formula must be a scalar with its own name.")
    function = casadi.Function("formula", symbols, [expression]).expand()
    return (_CasadiCall(function), *(symbol.name() for symbol in symbols))
